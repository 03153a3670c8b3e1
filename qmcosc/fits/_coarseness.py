"""Whether a lattice is fine enough for its potential to have a series in the spacing.

Values on coarse lattices can follow a few powers closely and still head for the wrong limit, so
the fit alone cannot tell. To second order in V, a transition of energy E adds
|Vₘₙ|² (z coth z - 1)/E to the lattice's artefacts, with z = aE/2. That is the z²/3 of a series only
while z is small, and steep walls and narrow features make transitions of large E.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from qmcosc._types import Floats
from qmcosc.models import Model
from qmcosc.proposals.field import Field
from qmcosc.results.absent import AbsentFunction
from qmcosc.results.settings import functions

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


def _along(field: Field, axis: int) -> _Transitions:
    """The transitions on a line through the best well, from a grid that closes in on the paths."""
    centre = field.wells.fits[0].centre
    reach = centre[axis] - _REACH, centre[axis] + _REACH
    low, high = reach if field.transfer is None else field.transfer.bounds
    for count in (128, 192):
        line, step = np.linspace(low, high, count, retstep=True)
        xi = np.tile(centre, (count, 1))
        xi[:, axis] = line
        with np.errstate(all="ignore"):
            u = np.fmin(field.wells.energy(xi), _HIGHEST)
        hop = 1 / (2 * field.reference.link * step**2)
        levels, states = eigh_tridiagonal(u + 2 * hop, np.full(count - 1, -hop))
        weights = np.exp(-field.sites * (levels - levels[0]))
        held = line[states**2 @ weights > 1e-12 * weights.sum()]
        low, high = max(held[0] - step, low), min(held[-1] + step, high)
    occupied = np.count_nonzero(weights > 1e-8)
    strengths = ((states[:, :occupied].T * u) @ states) ** 2
    energies = np.asarray(levels - levels[:occupied, None], dtype=float)
    up = energies > 0
    return _Transitions(energies[up], (strengths * (weights[:occupied, None] - weights))[up])


def coarsest_spacing(model: Model) -> float | None:
    """The model's spacing if that is fine enough, or else one that is. None if there is no
    potential to examine."""
    if any(isinstance(f, AbsentFunction) for f in functions(model, {}).values()):
        return None
    field, scale = model.core_action, 1.0
    if not isinstance(field, Field):
        return None
    for axis in np.unique(np.linspace(0, field.components - 1, _MOST_DIRECTIONS).round()):
        transitions = _along(field, int(axis))
        while transitions.shortfall(scale) > _SHORTFALL:
            scale *= 0.8
    return scale * model.spacing
