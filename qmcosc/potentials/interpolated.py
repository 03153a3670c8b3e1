"""A potential that is given by points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qmcosc._checks import integer, store
from qmcosc._errors import InputError, InputTypeError
from qmcosc._files import FilePath
from qmcosc._types import Floats
from qmcosc.potentials.columns import read_columns
from qmcosc.potentials.piecewise import ORDER, Piecewise

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

FEWEST_POINTS, MOST_POINTS = 4, 10**6


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated:
    """The cubic spline through some points, as the potential of a `Particle`.

    Its range is the particle's domain. A run warns if the particle reaches an end of it that
    `domain` does not name as a wall.

    Args:
        x: From 4 to a million different places, in any order.
        v: The potential at each of them.
    """

    x: Any
    v: Any

    def __post_init__(self) -> None:
        x, v = _numbers("x", self.x), _numbers("v", self.v)
        if len(x) != len(v):
            raise InputError(f"x has {len(x)} values and v has {len(v)}; give one v for each x")
        order = _rising(x, "the table", lambda i, j: f"x[{i}] and x[{j}]")
        store(self, x=x[order], v=v[order])
        self.x.flags.writeable = self.v.flags.writeable = False

    @classmethod
    def read(cls, path: FilePath, columns: tuple[int, int] | None = None) -> "Tabulated":
        """The points in a text file, a row for each.

        Commas, semicolons, tabs or spaces may stand between the numbers, which may have decimal
        commas or Fortran's exponents. Titles, a header, comments and blank rows are passed over.

        Args:
            path: The file, which may be compressed.
            columns: Those of x and V, counted from 0. A file of just two needs none.
        """
        if columns is not None:
            if not isinstance(columns, tuple | list) or len(columns) != 2:
                raise InputTypeError(f"columns={columns!r} is no pair; use one such as (0, 2)")
            columns = (
                integer("columns", columns[0], 0, 9999),
                integer("columns", columns[1], 0, 9999),
            )
        numbers, lines = read_columns(path, columns)
        _rising(numbers[:, 0], str(path), lambda i, j: f"lines {lines[i]} and {lines[j]}")
        return cls(numbers[:, 0], numbers[:, 1])

    @cached_property
    def _spline(self) -> "CubicSpline[np.float64]":
        return _spline_through(self.x, self.v)

    def __call__(self, x: ArrayLike) -> Floats:
        """The curve, and NaN outside the points' range."""
        return self._spline(np.asarray(x, dtype=float), extrapolate=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tabulated) and np.array_equal([self.x, self.v], [other.x, other.v])

    def __hash__(self) -> int:
        return hash((len(self.x), self.x.sum(), self.v.sum()))

    def __repr__(self) -> str:
        return f"Tabulated({len(self.x)} points from x={self.x[0]:g} to {self.x[-1]:g})"

    @cached_property
    def turning_points(self) -> Floats:
        roots = np.asarray(self._spline.derivative().roots(extrapolate=False), dtype=float)
        return np.asarray(roots[np.isfinite(roots)])

    def pieces(self, low: float, high: float) -> Piecewise:
        """The cubics that cover low…high."""
        first = int(np.searchsorted(self.x[1:-1], low, "right"))
        stop = int(np.searchsorted(self.x[:-1], high, "left"))
        cubics = self._spline.c[::-1, first:stop].T
        return Piecewise(self.x[first : stop + 1], np.pad(cubics, ((0, 0), (0, ORDER - 4))))

    def misses(self, stride: int = 2, derivative: int = 0) -> Floats:
        """At each point, how far a curve through only every `stride`-th point misses this one, or
        its derivative."""
        kept = np.union1d(np.arange(0, len(self.x), stride), len(self.x) - 1)
        left_out = self.x[stride // 2 : -1 : stride]
        if derivative:
            # At a point itself, both slopes rest on the same two neighbours.
            left_out = (left_out + self.x[stride // 2 + 1 :: stride]) / 2
        thinned = _spline_through(self.x[kept], self.v[kept])
        misses = np.abs(thinned(left_out, derivative) - self._spline(left_out, derivative))
        return np.asarray(np.interp(self.x, left_out, misses))

    def swings(self) -> tuple[Floats, Floats]:
        """The places and the depths of dips that the curve has where the points have none."""
        x = self.turning_points
        cell = np.searchsorted(self.x[1:-1], x, "right")
        rises = np.diff(self.v)
        before, after = rises[np.maximum(cell - 1, 0)], rises[np.minimum(cell + 1, len(rises) - 1)]
        depths = np.minimum(self.v[cell], self.v[cell + 1]) - self(x)
        foreseen = (np.minimum(before, rises[cell]) < 0) & (np.maximum(after, rises[cell]) > 0)
        return x[~foreseen & (depths > 0)], depths[~foreseen & (depths > 0)]


def _spline_through(x: Floats, v: Floats) -> "CubicSpline[np.float64]":
    from scipy.interpolate import CubicSpline

    return CubicSpline(x, v)


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "fiu" or array.ndim != 1:
        raise InputTypeError(
            f"{name} is no list of real numbers; give one, or use Tabulated.read for a file"
        )
    if len(bad := np.flatnonzero(~(np.abs(array) < 1e100))):
        raise InputError(
            f"{name}[{bad[0]}] is {array[bad[0]]}; use finite numbers below 1e100, or leave that "
            "point out"
        )
    return array.astype(float)


def _rising(x: Floats, source: str, places: Callable[[int, int], str]) -> Any:
    """The order that sorts x. `places` names two entries, for a message."""
    if not FEWEST_POINTS <= len(x) <= MOST_POINTS:
        raise InputError(
            f"{source} has {len(x)} point{'s' * (len(x) != 1)}; give from {FEWEST_POINTS} to "
            f"{MOST_POINTS}"
        )
    order = np.argsort(x, kind="stable")
    if len(same := np.flatnonzero(np.diff(x[order]) <= 1e-13 * np.abs(x).max())):
        first, second = sorted(order[same[0] : same[0] + 2].tolist())
        raise InputError(
            f"{source} has x={x[first]:.12g} twice, at {places(first, second)}; keep one of them"
        )
    return order
