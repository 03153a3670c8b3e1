"""`Cascade`: its settings, what it can serve, and its tuning."""

from dataclasses import dataclass, field, replace
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from qmcosc._checks import integer, store
from qmcosc._errors import InputError
from qmcosc.core.action import Action, Stages
from qmcosc.core.quartic import Quartic
from qmcosc.proposals.base import Proposal
from qmcosc.proposals.cascade.controls import CascadeControls
from qmcosc.proposals.cascade.examples import draw_examples
from qmcosc.proposals.cascade.fitting import (
    FEWEST_NEIGHBOURS,
    LARGEST_ENTRY,
    MOST_NEIGHBOURS,
    Fit,
    best_neighbours,
    fit_kinds,
)
from qmcosc.proposals.cascade.layout import lay_out
from qmcosc.proposals.cascade.sampler import cascade_stages
from qmcosc.proposals.field import Field, as_field
from qmcosc.proposals.pilot import Pilot

MOST_SITES = 2**16
# The field's range may be so many times the width of a site among its neighbours.
MOST_WIDTHS = 200

Table = tuple[tuple[float, ...], ...]
# The fits for each action that is still in use, by the `neighbours` that were asked for.
_FITS: WeakKeyDictionary[Action, dict[int | None, Table]] = WeakKeyDictionary()


@dataclass(frozen=True, kw_only=True)
class Cascade(Proposal):
    """For `Phi4`: the sites are drawn from coarse to fine, each from a density that is fitted to
    cluster chains, and the last half are integrated out.

    The weights come from the true action, so a poor fit costs efficiency alone.

    Args:
        neighbours: How many earlier sites each site sees, a multiple of 4 from 8 to 64. None is
            tuned.
        fit: The fitted densities, as an earlier result's proposal holds them. None fits them.
        controls: Whether to subtract control variates, which pays away from the transition.
        coefficients: How much of each control variate to subtract. None fits them on a pilot run.
    """

    # Its log-weights are sums of many small terms, so a low ESS comes with a mild tail.
    least_ess = 0.05

    controls: bool = False
    neighbours: int | None = None
    fit: Table | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.neighbours is not None:
            count = integer("neighbours", self.neighbours, FEWEST_NEIGHBOURS, MOST_NEIGHBOURS)
            if count % 4:
                raise InputError(f"neighbours={count} is no multiple of 4; use {count - count % 4}")
            store(self, neighbours=count)
        if self.fit is not None:
            fit = _checked_fit(self.fit)
            if self.neighbours not in (None, fit.neighbours):
                raise InputError(
                    f"the fit is for neighbours={fit.neighbours}, not {self.neighbours}; "
                    "leave one of them out"
                )
            store(self, fit=_as_table(fit), neighbours=fit.neighbours)

    def searched(self, pilot: Pilot) -> Self:
        lattice = _lattice_of(pilot.action)
        if self.fit is not None:
            return self
        known = _FITS.setdefault(pilot.action, {})
        if self.neighbours in known:
            return replace(self, fit=known[self.neighbours])
        examples = draw_examples(pilot, lattice)
        layout = lay_out(lattice, self.neighbours or best_neighbours(examples))
        table = _as_table(fit_kinds(examples, layout, pilot.allowance, pilot.threads))
        if not pilot.allowance.was_cut:
            known[self.neighbours] = table
        return replace(self, fit=table)

    def stages(self, action: Action) -> Stages:
        lattice, fit = _lattice_of(action), Fit(np.array(self.fit))
        layout = lay_out(lattice, fit.neighbours)
        if len(layout.steps) != len(fit.table):
            raise InputError(
                f"the fit was made for another shape than {lattice.shape}; use Cascade(), which "
                "fits anew"
            )
        controls = CascadeControls(as_field(action, self).controls(8)) if self.controls else None
        return cascade_stages(action, lattice, layout, fit, controls)


def obstacle(action: Action) -> str | None:
    """Why the cascade cannot serve this action, if so."""
    if not isinstance(action, Field) or (lattice := action.quartic) is None:
        return "Cascade serves Phi4 alone"
    if lattice.sites > MOST_SITES:
        return f"Cascade takes at most {MOST_SITES} sites, not {lattice.sites}"
    size = np.hypot(lattice.well, action.reference.variance(action.wells.stiffness)[0] ** 0.5)
    if (widths := size / lattice.width_at(size)) > MOST_WIDTHS:
        return (
            f"the field ranges over {widths:.3g} times the width of one site, and Cascade takes at "
            f"most {MOST_WIDTHS}"
        )
    return None


def _lattice_of(action: Action) -> Quartic:
    if cause := obstacle(action):
        raise InputError(f"{cause}; leave the proposal out, to have one chosen")
    assert isinstance(action, Field)
    assert action.quartic is not None
    return action.quartic


def _as_table(fit: Fit) -> Table:
    return tuple(map(tuple, fit.table.tolist()))


def _checked_fit(given: object) -> Fit:
    try:
        table = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    widths = map(Fit.width, range(FEWEST_NEIGHBOURS, MOST_NEIGHBOURS + 1, 4))
    if table.ndim == 2 and len(table) and table.shape[1] in widths:
        fit = Fit(table)
        tilts, lows, highs = fit.ranges.T
        bounded = np.all(np.abs(table) < LARGEST_ENTRY) and np.all(fit.weights[:, -1] < 0)
        if bounded and np.all((tilts >= 0) & (lows <= highs)):
            return fit
    raise InputError(
        "fit is no table that Cascade has made; take it from a result, or leave it out"
    )
