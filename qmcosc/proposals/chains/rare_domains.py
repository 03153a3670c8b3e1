"""Domains of the other sign that are too rare for cluster chains to have met."""

from collections.abc import Mapping

import numpy as np

from qmcosc.proposals.excursions import excursions
from qmcosc.proposals.field import Field
from qmcosc.proposals.hops import missed_hops
from qmcosc.stats.estimate import Estimate
from qmcosc.stats.pooling import Totals

# A domain lasts for about so many trajectories.
_LIFETIME = 4
# Below this Binder cumulant, fluctuations make domains common, whatever their classical action.
_ORDERED = 0.66


def domain_fault(field: Field, totals: Totals, estimates: Mapping[str, Estimate]) -> str | None:
    """Which values they may move by more than the error, if any."""
    if estimates["binder"].value < _ORDERED:
        return None
    moves = float(totals.counts.sum())
    walls, hops = excursions(field).rare(moves / _LIFETIME), missed_hops(field, None, moves)
    columns = totals.sums[:, : field.columns].sum(axis=0) / moves
    biases = field.shifts(columns, np.maximum(walls[1], hops[1]))
    if not (names := [name for name in biases if np.any(biases[name] > estimates[name].error)]):
        return None
    return (
        f"domains of the other sign hold about {max(walls[0], hops[0]):.0e} of the weight, too "
        f"little for the chains to meet, and may move {', '.join(names)} by more than the error"
    )
