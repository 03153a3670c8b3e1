"""The last check of a run in one coordinate, by the transfer operator.

The operator decides whether to warn, and nothing else. No value or error is taken from it.
"""

from collections.abc import Mapping

import numpy as np

from qmcosc.core.action import Action
from qmcosc.models.base import Model
from qmcosc.proposals.chains.method import Chains
from qmcosc.proposals.coverage import Walkers, unwalked
from qmcosc.proposals.field import Field
from qmcosc.proposals.method import Method
from qmcosc.proposals.strand import Strand
from qmcosc.stats.diagnostics import replicate_warning
from qmcosc.stats.estimate import Estimate

# With 32 replicates, a sound value is this many errors off once in 10⁴ runs.
_TOO_FAR = 4.5
# The relative error of the operator's values.
_ACCURACY = 3e-9


def cross_check(model: Model, method: Method, estimates: Mapping[str, Estimate]) -> str | None:
    """The fault, if the run has missed paths that the operator knows of."""
    action = method.readout.action
    # Cluster chains need not cross a barrier, and have a check of their own.
    is_chains = isinstance(method, Chains) and not method.has_clusters
    if action.transfer is None and not isinstance(action, Strand):
        return None
    if replicate_warning(len(method.ledger.counts), method.words.replicates):
        return None  # So few give no error to compare with, and are warned of already.
    if model.expected is not None:
        return _disagreement(action, model.expected, estimates)
    # What weighted paths miss has been estimated already, with their weights.
    return _unvisited(action, method, estimates) if is_chains else None


def _disagreement(
    action: Action, expected: Mapping[str, float], estimates: Mapping[str, Estimate]
) -> str | None:
    """Which values are too far from the expected ones, if any."""
    sizes = action.sizes(expected) | {"log_z": 1 + abs(expected["log_z"])}
    pulls = {
        name: (abs(found.value - expected[name]) - _ACCURACY * sizes[name]) / found.error
        for name, found in estimates.items()
        if name in expected and found.error > 0
    }
    if not (far := {name: pull for name, pull in pulls.items() if pull > _TOO_FAR}):
        return None
    return (
        f"the transfer operator puts {', '.join(far)} up to {max(far.values()):.3g} errors away, "
        "as happens when paths that matter are seldom or never drawn"
    )


def _unvisited(action: Action, chains: Method, estimates: Mapping[str, Estimate]) -> str | None:
    """Which values the places that the chains do not reach may move by more than their error."""
    totals = chains.totals()
    moves = float(totals.counts.sum())
    if isinstance(action, Strand):
        share, moved = unwalked(action, moves)
    else:
        assert isinstance(action, Field)
        share, moved = Walkers(action, moves).unseen()
    biases = action.shifts(totals.sums[:, : action.columns].sum(axis=0) / moves, moved)
    if not (names := [name for name in biases if np.any(biases[name] > estimates[name].error)]):
        return None
    return (
        f"the chains may seldom or never reach paths that hold about {share:.0e} of the weight, "
        f"and could move {', '.join(names)} by more than the error"
    )
