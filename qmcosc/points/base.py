"""What every point set can do."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Literal

import numpy as np

from qmcosc._checks import integer
from qmcosc._errors import InputError, warn_caller
from qmcosc._seeds import Seed, keys, resolve
from qmcosc._types import Floats, Words
from qmcosc.points.stream import Stream

if TYPE_CHECKING:
    from scipy.stats.qmc import QMCEngine

Optimization = Literal["random-cd", "lloyd"] | None

MAX_ENTRIES = 2**30
_MAX_INDEX = 2**64


def warn_unbalanced(name: str, n: int) -> None:
    """Warn if `n` points are not a whole net or lattice."""
    if n & (n - 1):
        below = 1 << (n.bit_length() - 1)
        warn_caller(
            f"{name}={n} is not a power of two, so the points are unbalanced and the error is "
            f"larger than it need be; use {below} or {2 * below}",
            UserWarning,
        )


def digest(table: Words) -> str:
    """A hash of a table's numbers, whatever the form of the file that held them."""
    content = repr(table.shape).encode() + table.astype("<u8").tobytes()
    return hashlib.sha256(content).hexdigest()[:32]


@dataclass(frozen=True, kw_only=True, eq=False)
class PointSet(ABC):
    """A sequence of points in the unit cube, and the way to randomise it."""

    @property
    @abstractmethod
    def randomized(self) -> bool:
        """Whether each point is uniform over seeds, so that replicates give an error bar."""

    @property
    @abstractmethod
    def max_points(self) -> int:
        """The length of the sequence."""

    @property
    @abstractmethod
    def max_dim(self) -> int:
        """The number of dimensions that the table has."""

    @property
    def fingerprint(self) -> str | None:
        """A hash of the table, if it was read from a file."""
        return None

    @property
    def prefers_powers_of_two(self) -> bool:
        """Whether the points are balanced only in runs of 2**m."""
        return True

    @abstractmethod
    def _stream(self, dims: int, samples: int, weights: Floats | None) -> Stream:
        """`stream`, for sizes that the table has."""

    def stream(self, dim: int, samples: int, weights: Floats | None = None) -> Stream:
        """The core's recipe for points below index `samples`, on which the points do not depend.

        `weights`, one per coordinate, says how much each matters to a rule built for the task.
        """
        dims = min(integer("dim", dim, 1, _MAX_INDEX), self.max_dim)
        samples = integer("samples", samples, 1, _MAX_INDEX)
        self._check_end(f"samples={samples}", samples)
        return self._stream(dims, samples, None if weights is None else weights[:dims])

    def generate(self, n: int, dim: int, *, seed: Seed = None, start: int = 0) -> Floats:
        """Points `start` to `start + n - 1`, as an `(n, dim)` array in [0, 1).

        Args:
            n: How many points. A net or a lattice is balanced only at a power of two.
            dim: The coordinates of each, at most `max_dim`.
            seed: A whole number from 0, a `SeedSequence` or a `Generator`. None draws a fresh one.
            start: The index of the first. Calls with one seed give parts of one sequence.
        """
        from qmcosc import _core

        dim = self._check_dim(dim)
        n = integer("n", n, 0, _MAX_INDEX)
        start = integer("start", start, 0, _MAX_INDEX)
        self._check_end(f"start={start} with n={n}" if start else f"n={n}", start + n)
        if n * dim > MAX_ENTRIES:
            raise InputError(
                f"n={n} with dim={dim} is more than the {MAX_ENTRIES} numbers of one call; "
                "take the points in parts, with start="
            )
        key = int(keys(resolve(seed), 1)[0])
        if start == 0 and self.prefers_powers_of_two:
            warn_unbalanced("n", n)
        out = np.empty((n, dim))
        if n:
            _core.generate(self.stream(dim, start + n), key, start, out)
        return out

    def engine(
        self, dim: int, seed: Seed = None, *, optimization: Optimization = None
    ) -> "QMCEngine":
        """The points of `generate` for `seed`, as a `scipy.stats.qmc.QMCEngine`.

        Args:
            dim: The coordinates of each point, from 0 to `max_dim`.
            seed: A whole number from 0, a `SeedSequence` or a `Generator`. None draws a fresh one.
            optimization: SciPy's way to improve each draw, "random-cd" or "lloyd", after which the
                points are no longer a net or a lattice.
        """
        from qmcosc.points._scipy_engine import engine_class

        dim = self._check_dim(dim, least=0)
        kind = engine_class(self)
        return kind(dim, scramble=self.randomized, optimization=optimization, seed=seed)

    def _check_dim(self, dim: int, least: int = 1) -> int:
        dim = integer("dim", dim, least, _MAX_INDEX)
        if dim > self.max_dim:
            raise InputError(
                f"dim={dim} is more than the {self.max_dim} dimensions of {self!r}; "
                "use fewer, or a point set with more"
            )
        return dim

    def _check_end(self, asked: str, end: int) -> None:
        if end > self.max_points:
            raise InputError(
                f"{asked} goes past the {self.max_points} (2**{self.max_points.bit_length() - 1}) "
                f"points of {self!r}; use fewer, or a point set with more"
            )

    def _identity(self) -> tuple[object, ...]:
        # One path can name two tables, if the file changed between the readings.
        return type(self), self.fingerprint, *(getattr(self, f.name) for f in fields(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PointSet) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())
