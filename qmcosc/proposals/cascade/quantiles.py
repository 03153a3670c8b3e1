"""Tables of quantiles by normal score (see csrc/samplers/cascade/quantiles.h)."""

from dataclasses import dataclass

import numpy as np

from qmcosc import _core
from qmcosc._types import Floats
from qmcosc.core.quartic import Quartic, site_densities

# Curves are evenly spaced up to `_EVEN_RANGE`, and then twice as far apart in each further octave.
_PER_OCTAVE, _EVEN_RANGE, _MOST_NUMBERS = 32, 4.0, 2**21
_PER_SCORE, _LAST_SCORE, _NODES = 16, 6, 256
# Between two deep wells a quantile jumps, at a score that moves with the tilt. A table blurs that
# jump, so there it has so many times the knots and the tilts.
_FINER = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Quantiles:
    """`curves` is [stiffness, tilt, knot]."""

    curves: Floats
    first_stiffness: float = 0.0
    stiffnesses_per_octave: int = _PER_OCTAVE
    tilts_per_octave: int = _PER_OCTAVE
    even_range = _EVEN_RANGE

    @property
    def stiffnesses(self) -> int:
        return len(self.curves)

    @property
    def tilts(self) -> int:
        return int(self.curves.shape[1])

    @property
    def knots(self) -> int:
        return int(self.curves.shape[2])

    @property
    def per_score(self) -> float:
        return (self.knots - 3) / (2 * _LAST_SCORE)


def _knots(finer: int) -> Floats:
    """Their scores. A spline needs one more at each end."""
    last = _LAST_SCORE * _PER_SCORE * finer + 1
    return np.arange(-last, last + 1) / (_PER_SCORE * finer)


def _graded(low: float, high: float, per_octave: int) -> tuple[Floats, Floats]:
    """The whole places that span these tilts or stiffnesses, and the values there."""
    mantissas, exponents = np.frexp(1 + np.abs([low, high]) / _EVEN_RANGE)
    first, last = np.floor(np.copysign(per_octave * (exponents + 2 * mantissas - 2), [low, high]))
    places = np.arange(first, last + 2)
    octaves, into = np.divmod(np.abs(places) / per_octave, 1)
    return places, np.sign(places) * _EVEN_RANGE * (2**octaves * (1 + into) - 1)


def _curves(x: Floats, logs: Floats, knots: Floats) -> Floats:
    """A row of quantiles for each row of `logs`, the logarithm of a density for each step in x."""
    # Within a step, the density is taken to be exponential.
    half = np.abs(np.diff(logs)) / 2 + 1e-8
    peaks = np.maximum(logs[:, 1:], logs[:, :-1]) - logs.max(axis=1, keepdims=True)
    masses = np.exp(peaks) * -np.expm1(-2 * half) / half
    below, above = masses.cumsum(axis=1)[:, :-1], masses[:, ::-1].cumsum(axis=1)[:, -2::-1]
    tails = np.minimum(below, above) / (below + above)
    scores = np.copysign(_core.inverse_normal(tails.ravel()).reshape(tails.shape), below - above)
    rows = np.array([np.interp(knots, *pair) for pair in zip(scores, x[:, 1:-1], strict=True)])
    # This keeps every slope above 0.
    return np.asarray(rows + 1e-12 * np.abs(rows).max() * knots)


def standard_quantiles(tilt: float, low: float, high: float, deep: bool) -> Quantiles:
    """Of exp(tilt·y - stiffness·y² - y⁴), up to this tilt, for stiffnesses from low to high."""
    finer = _FINER if deep else 1
    knots = _knots(finer)
    for per_octave in _PER_OCTAVE >> np.arange(_PER_OCTAVE.bit_length()):
        tilts = _graded(0, tilt, finer * per_octave)[1]
        places, levels = _graded(low, high, per_octave)
        if len(levels) * len(tilts) * len(knots) <= _MOST_NUMBERS:
            break
    curves = np.empty((len(levels), len(tilts), len(knots)))
    for row, stiffness in zip(curves, levels, strict=True):
        row[:] = _curves(*site_densities(tilts, stiffness, 1.0, finer * _NODES), knots)
    return Quantiles(
        curves=curves,
        first_stiffness=places[0],
        stiffnesses_per_octave=per_octave,
        tilts_per_octave=finer * per_octave,
    )


def site_quantiles(lattice: Quartic) -> Quantiles:
    """Of a site given all the adjacent ones, where the tilt is its field times `lattice.unit`."""
    finer = _FINER if lattice.is_deep else 1
    fields = _graded(0, lattice.last, finer * _PER_OCTAVE)[1] / lattice.unit
    densities = site_densities(fields, lattice.square, lattice.fourth, finer * _NODES)
    curves = np.tile(_curves(*densities, _knots(finer)), (2, 1, 1))
    return Quantiles(curves=curves, tilts_per_octave=finer * _PER_OCTAVE)


def positive_quantiles(stiffness: float, width: float) -> Quantiles:
    """Of width·|y| at no tilt, as a table whose curves are all alike."""
    reach = site_densities(np.zeros(1), stiffness, 1.0, _NODES)[0].max()
    # Short first steps follow the quantiles down to 0. A step grows as y^(3/4).
    y = reach * np.linspace(0, 1, 64 * _NODES)[None] ** 4
    logs = -(y**2) * (stiffness + y**2) + 0.75 * np.log(y + 1e-300)
    return Quantiles(curves=np.tile(width * _curves(y, logs, _knots(1))[0], (2, 2, 1)))
