"""How far the particle gets, judged from samples of the potential.

A periodic path through x whose lowest potential is ε has an action of at least
Tε + 2∫√(2M(V − ε)) dx. With V counted from the zero-point energy, the least of this over ε
estimates −ln of the density. V is replaced by its lowest value further out, so that a barrier,
which a coarse lattice can hop, never hides the well behind it.
"""

import math
from dataclasses import dataclass

import numpy as np

from qmcosc import _checks
from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.potentials.calls import Curve

# e⁻⁴¹·⁴ = 1e-18; the rest allows for prefactors.
CUT = 48.0
FARTHEST = 2.0**80
_LADDER = 2.0 ** np.arange(-80, 80.1, 0.25)
OFFSETS = np.concatenate([-_LADDER[::-1], [0.0], _LADDER])

_LEVELS = np.linspace(0, 1, 13)[:, None]
_CELLS = np.linspace(0, 1, 129)
_TRIAL_NODES = np.linspace(-1, 1, 17)[1:-1]
_TRIAL_WEIGHTS = np.cos(np.pi * _TRIAL_NODES / 2) ** 2 / 8
_TRIAL_SHIFTS = np.array([-0.875, 0.0, 0.875])[:, None, None]
_TRIAL_WIDTHS = 2.0 ** np.arange(-1, 8, 0.5)


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """What the spread depends on besides V. States up to `energy` count as occupied."""

    mass: float
    spacing: float
    time: float
    energy: float

    @classmethod
    def of(cls, mass: float, spacing: float, sites: int, energy: float = 0.0) -> "Dynamics":
        mass, spacing = _checks.positive("mass", mass), _checks.positive("spacing", spacing)
        time = spacing * _checks.positive("sites", sites)
        return cls(mass=mass, spacing=spacing, time=time, energy=energy)


@dataclass(frozen=True)
class Reach:
    """The density is negligible outside low…high, and its bulk is middle ± half_width."""

    low: float
    high: float
    middle: float
    half_width: float

    def frame(self, even: bool, shift: float = 0.0) -> tuple[float, float, float, float]:
        """Origin, scale, low and high, the last two standardised, for x moved by `shift`.

        Origin and scale are round in binary, so that the origin hits a centre of symmetry
        such as 100.
        """
        unit = 2.0 ** math.floor(math.log2(self.half_width) - 3)
        scale = round(16 * self.half_width / unit) * unit / 16
        origin = 0.0 if even else round((shift + self.middle) / unit) * unit + 0.0
        low, high = (shift - origin + self.low) / scale, (shift - origin + self.high) / scale
        if even:
            low, high = min(low, -high), max(-low, high)
        return origin, scale, low, high


def reach(height: Curve, x: Floats, v: Floats, bottom: float, dynamics: Dynamics) -> Reach:
    """The reach in `height` = V − min V, sampled as v at ascending x, and lowest at `bottom`."""

    def walled(points: Floats) -> Floats:
        return np.fmin(height(points), np.inf)

    with np.errstate(over="ignore", invalid="ignore"):
        v = np.fmin(v, np.inf)
        zero_point = _zero_point(walled, x, v, bottom, dynamics.mass)
    return extent(walled, x, v, bottom, dynamics, zero_point)


def extent(
    height: Curve, x: Floats, v: Floats, bottom: float, dynamics: Dynamics, zero_point: float
) -> Reach:
    """The same for a `height` that is never NaN, and a ground state below `zero_point`."""
    with np.errstate(over="ignore", invalid="ignore"):
        right, left = x >= bottom, x <= bottom
        high, inner_high = _edge(height, x[right], v[right], zero_point, dynamics)
        low, inner_low = _edge(
            lambda y: height(-y), -x[left][::-1], v[left][::-1], zero_point, dynamics
        )
    half_width = (inner_high + inner_low) / 2
    if not half_width > max(1e-11 * abs(bottom), 4 / FARTHEST):
        raise InputError(
            f"the well at x={bottom:.6g} is too narrow to resolve, or the potential is unbounded "
            "below there; keep it finite, and choose the units and origin of x to suit the well"
        )
    return Reach(-low, high, (inner_high - inner_low) / 2, half_width)


def _zero_point(height: Curve, x: Floats, v: Floats, bottom: float, mass: float) -> float:
    """An upper bound on the ground-state energy, from half a cosine of the best width and place."""
    distance = np.abs(x - bottom)
    length = distance[mass * distance**2 * v >= 0.5].min(initial=FARTHEST)
    width = length * _TRIAL_WIDTHS
    points = bottom + width[:, None] * (_TRIAL_NODES + _TRIAL_SHIFTS)
    values = height(points.ravel()).reshape(points.shape)
    energies = (values * _TRIAL_WEIGHTS).sum(axis=-1) + np.pi**2 / (8 * mass * width**2)
    # Between close walls no trial function fits; the caller reports those.
    return max(float(energies.min()), 0.0) if np.isfinite(energies).any() else 0.0


def _edge(
    height: Curve, x: Floats, v: Floats, zero_point: float, dynamics: Dynamics
) -> tuple[float, float]:
    """Where the density is negligible and where its bulk ends, going right from the minimum."""
    a, time = dynamics.spacing, dynamics.time
    energy = max(zero_point, dynamics.energy)
    # One site at x costs aV(x), which is the tighter limit on a coarse lattice.
    ceiling = (CUT + math.log1p(a * zero_point)) / a + dynamics.energy
    bulk = min(zero_point + 2 / time, 2 / a)
    floor = np.minimum.accumulate(v[::-1])[::-1]
    start = max(int(np.searchsorted(floor, min(zero_point, bulk) / 2, side="right")) - 1, 0)
    stop = int(np.searchsorted(floor, ceiling, side="right")) + 1
    x, floor = x[start:stop], floor[start:stop]
    for zoom in range(12):
        excess = np.maximum(floor[:-1] - energy - _LEVELS * (CUT / time), 0)
        barrier = np.cumsum(np.sqrt(8 * dynamics.mass * excess) * np.diff(x), axis=1)
        beyond = ((barrier + CUT * _LEVELS).min(axis=0) >= CUT) | (floor[1:] > ceiling)
        if not beyond.any():
            raise InputError(
                f"the potential does not confine the particle within |x| < {FARTHEST:.0e}; "
                "make it rise faster, or use other units for x"
            )
        last = int(np.argmax(beyond)) + 1
        edge = float(x[last])
        coarse = not zoom or edge - x[last - 1] > (edge - x[0]) / 32
        if not coarse and floor[last] <= 2 * floor[last - 1]:
            break
        first = x[0] if coarse else x[last - 1]
        extra = first + (edge - first) * _CELLS[1:-1]
        x, index = np.unique(np.concatenate([x, extra]), return_index=True)
        floor = np.concatenate([floor, height(extra)])[index]
        floor = np.minimum.accumulate(floor[::-1])[::-1]
    return edge, float(np.interp(bulk, np.minimum(floor, 1e300), x))
