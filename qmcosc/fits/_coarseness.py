"""Whether a lattice is fine enough for its potential to have a series in the spacing.

Values on coarse lattices can follow a few powers closely and still head for the wrong limit, so
the fit alone cannot tell. To second order in V, a transition of energy E adds
|Vₘₙ|² (z coth z - 1)/E to the lattice's artefacts, with z = aE/2. That is the z²/3 of a series only
while z is small, and steep walls and narrow features make transitions of large E.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from qmcosc._types import Floats
from qmcosc.models import Model
from qmcosc.models.particle import OneCoordinate
from qmcosc.models.particle.contact import has_singular_wall
from qmcosc.proposals.field import Field
from qmcosc.results.settings import is_absent

# A lattice is fine enough if its artefacts fall short of their leading term by less than this.
_SHORTFALL = 0.1
_MOST_DIRECTIONS, _REACH, _HIGHEST = 16, 30.0, 1e4


@dataclass(frozen=True)
class _Transitions:
    """Their energies, in units of 1/a, and their thermal strengths."""

    energies: Floats
    strengths: Floats

    def shortfall(self, scale: float) -> float:
        """At `scale` times the spacing."""
        z = np.maximum(scale * self.energies / 2, 1e-3)
        leading = self.strengths * self.energies
        missing = leading * (1 - 3 * (z / np.tanh(z) - 1) / z**2)
        return float(missing.sum() / leading.sum()) if leading.any() else 0.0


def _transitions(
    action: Callable[[Floats], Floats], ends: tuple[float, float], link: float, sites: int
) -> _Transitions:
    """Those on a line, from a grid that closes in on the paths."""
    low, high = ends
    for count in (128, 192):
        line, step = np.linspace(low, high, count, retstep=True)
        with np.errstate(all="ignore"):
            u = np.fmin(action(line), _HIGHEST)
        hop = 1 / (2 * link * step**2)
        levels, states = eigh_tridiagonal(u + 2 * hop, np.full(count - 1, -hop))
        weights = np.exp(-sites * (levels - levels[0]))
        held = line[states**2 @ weights > 1e-12 * weights.sum()]
        low, high = max(held[0] - step, low), min(held[-1] + step, high)
    occupied = np.count_nonzero(weights > 1e-8)
    strengths = ((states[:, :occupied].T * u) @ states) ** 2
    energies = np.asarray(levels - levels[:occupied, None], dtype=float)
    up = energies > 0
    return _Transitions(energies[up], (strengths * (weights[:occupied, None] - weights))[up])


def _along(field: Field, axis: int) -> _Transitions:
    """Those on a line through the best well."""
    centre = field.wells.fits[0].centre
    reach = centre[axis] - _REACH, centre[axis] + _REACH

    def action(line: Floats) -> Floats:
        xi = np.tile(centre, (len(line), 1))
        xi[:, axis] = line
        return field.wells.energy(xi)

    ends = reach if field.transfer is None else field.transfer.bounds
    return _transitions(action, ends, field.reference.link, field.sites)


def coarsest_spacing(model: Model) -> float | None:
    """The model's spacing if that is fine enough, or else one that is. None if there is no
    potential to examine."""
    if is_absent(model):
        return None
    action, scale = model.core_action, 1.0
    if isinstance(action, Field):
        axes = np.unique(np.linspace(0, action.components - 1, _MOST_DIRECTIONS).round())
        lines = [_along(action, int(axis)) for axis in axes]
    elif isinstance(model, OneCoordinate):
        # A singular wall has transitions of every energy, and powers of its own for them.
        track, shape = model.track, model.track.profile
        ends = shape.low, shape.high
        lines = (
            []
            if has_singular_wall(track)
            else [_transitions(track.table, ends, track.link, track.sites)]
        )
    else:
        return None
    for transitions in lines:
        while transitions.shortfall(scale) > _SHORTFALL:
            scale *= 0.8
    return scale * model.spacing
