"""Tables of quantiles by normal score (see csrc/samplers/cascade/quantiles.h)."""

from dataclasses import dataclass

import numpy as np

from qmcosc import _core
from qmcosc._types import Floats
from qmcosc.core.quartic import Quartic, site_densities

# Curves are evenly spaced up to `_EVEN_RANGE`, and then twice as far apart in each further octave.
_PER_OCTAVE, _EVEN_RANGE, _MOST_CURVES = 32, 4.0, 2**13
_PER_SCORE, _LAST_SCORE, _NODES = 16, 6, 256
# A spline needs one more knot at each end.
_SCORES = np.arange(-_LAST_SCORE * _PER_SCORE - 1, _LAST_SCORE * _PER_SCORE + 2) / _PER_SCORE


@dataclass(frozen=True, kw_only=True, eq=False)
class Quantiles:
    """`curves` is [stiffness, tilt, knot]."""

    curves: Floats
    first_stiffness: float = 0.0
    per_octave: int = _PER_OCTAVE
    even_range = _EVEN_RANGE
    per_score = _PER_SCORE
    knots = len(_SCORES)

    @property
    def stiffnesses(self) -> int:
        return len(self.curves)

    @property
    def tilts(self) -> int:
        return int(self.curves.shape[1])


def _graded(low: float, high: float, per_octave: int) -> tuple[Floats, Floats]:
    """The whole places that span these tilts or stiffnesses, and the values there."""
    mantissas, exponents = np.frexp(1 + np.abs([low, high]) / _EVEN_RANGE)
    first, last = np.floor(np.copysign(per_octave * (exponents + 2 * mantissas - 2), [low, high]))
    places = np.arange(first, last + 2)
    octaves, into = np.divmod(np.abs(places) / per_octave, 1)
    return places, np.sign(places) * _EVEN_RANGE * (2**octaves * (1 + into) - 1)


def _curves(x: Floats, logs: Floats) -> Floats:
    """A row of quantiles for each row of `logs`, the logarithm of a density for each step in x."""
    # Within a step, the density is taken to be exponential.
    half = np.abs(np.diff(logs)) / 2 + 1e-8
    peaks = np.maximum(logs[:, 1:], logs[:, :-1]) - logs.max(axis=1, keepdims=True)
    masses = np.exp(peaks) * -np.expm1(-2 * half) / half
    below, above = masses.cumsum(axis=1)[:, :-1], masses[:, ::-1].cumsum(axis=1)[:, -2::-1]
    tails = np.minimum(below, above) / (below + above)
    scores = np.copysign(_core.inverse_normal(tails.ravel()).reshape(tails.shape), below - above)
    rows = np.array([np.interp(_SCORES, *pair) for pair in zip(scores, x[:, 1:-1], strict=True)])
    # This keeps every slope above 0.
    return np.asarray(rows + 1e-12 * np.abs(rows).max() * _SCORES)


def standard_quantiles(tilt: float, low: float, high: float) -> Quantiles:
    """Of exp(tilt·y - stiffness·y² - y⁴), up to this tilt, for stiffnesses from low to high."""
    for per_octave in _PER_OCTAVE >> np.arange(_PER_OCTAVE.bit_length()):
        tilts, (places, levels) = _graded(0, tilt, per_octave)[1], _graded(low, high, per_octave)
        if len(levels) * len(tilts) <= _MOST_CURVES:
            break
    curves = np.empty((len(levels), len(tilts), len(_SCORES)))
    for row, stiffness in zip(curves, levels, strict=True):
        row[:] = _curves(*site_densities(tilts, stiffness, 1.0, _NODES))
    return Quantiles(curves=curves, first_stiffness=places[0], per_octave=per_octave)


def site_quantiles(lattice: Quartic) -> Quantiles:
    """Of a site given all the adjacent ones, where the tilt is its field times `lattice.unit`."""
    fields = _graded(0, lattice.last, _PER_OCTAVE)[1] / lattice.unit
    curves = _curves(*site_densities(fields, lattice.square, lattice.fourth, _NODES))
    return Quantiles(curves=np.tile(curves, (2, 1, 1)))


def positive_quantiles(stiffness: float, width: float) -> Quantiles:
    """Of width·|y| at no tilt, as a table whose curves are all alike."""
    reach = site_densities(np.zeros(1), stiffness, 1.0, _NODES)[0].max()
    # Short first steps follow the quantiles down to 0. A step grows as y^(3/4).
    y = reach * np.linspace(0, 1, 64 * _NODES)[None] ** 4
    logs = -(y**2) * (stiffness + y**2) + 0.75 * np.log(y + 1e-300)
    return Quantiles(curves=np.tile(width * _curves(y, logs)[0], (2, 2, 1)))
