"""A field whose first axis is time, and what its symmetry and its wells say of its correlators."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.channel import Channel
from qmcosc.proposals.field import Field


@dataclass(frozen=True, kw_only=True, eq=False)
class TimedField(Field):
    spacing: float

    def channel(self, power: int) -> Channel:
        mirror = np.linalg.solve(self.coordinates.basis, -2 * self.coordinates.origin).astype(float)
        symmetric, image = _is_even(self, mirror), mirror - self.wells.fits[0].centre
        others = [
            fit
            for fit in self.wells.fits[1:]
            if not (symmetric and np.allclose(fit.centre, image, 0, 0.1))
        ]
        found = channel_of(
            power,
            symmetric=symmetric,
            wells=len(self.wells.minima),
            harmonic=self.is_harmonic,
            vibration=_well_frequency(self) / (2 * self.spacing),
            other_well=others[0].excess / (self.shape[0] * self.spacing) if others else math.inf,
        )
        return replace(
            found,
            crowded=found.crowded or self.components > 1,
            doublet=found.doublet and self.variables == self.shape[0],
        )


def channel_of(
    power: int, *, symmetric: bool, wells: int, harmonic: bool, vibration: float, other_well: float
) -> Channel:
    """For xᵖ of one coordinate. `symmetric` tells whether V(-x) = V(x)."""
    odd, even = symmetric and power % 2 == 1, symmetric and power % 2 == 0
    # In V = |x|, the softest of the usual even wells, x reaches its second level at 2.3 gaps.
    ratio = 2.3 if odd else Channel.ratio
    return Channel(
        constant=not odd,
        ratio=math.inf if harmonic and power == 1 else ratio,
        crowded=even and wells > 1,
        quanta=2 if even else 1,
        ambiguous=power % 2 == 0 and not symmetric,
        harmonic=harmonic,
        doublet=wells == 2 and not even,
        vibration=vibration,
        other_well=other_well,
    )


def _is_even(field: Field, mirror: Floats) -> bool:
    """Whether V(-x) = V(x) where the paths are."""
    wander = np.sin(np.outer(np.arange(1, 65) ** 2, np.sqrt(np.arange(field.components) + 2)))
    xi = (field.wells.minima[:8, None] + 2 * wander).reshape(-1, field.components)
    with np.errstate(all="ignore"):
        here, there = field.wells.energy(xi), field.wells.energy(mirror - xi)
    allowed = 1e-11 * np.median(here) + 4 * field.uncertainty
    return bool(np.allclose(here, there, rtol=1e-11, atol=allowed))


def _well_frequency(field: Field) -> float:
    """aω of the slowest small oscillation along an axis, in any well."""
    step = 0.1
    moves = step * np.eye(field.components)
    left, bottom, right = (
        field.wells.energy(field.wells.minima[:, None] + k * moves) for k in (-1, 0, 1)
    )
    stiffness = float(np.min(left - 2 * bottom + right)) / step**2
    return math.acosh(1 + max(stiffness, 0) / (2 * field.reference.link))
