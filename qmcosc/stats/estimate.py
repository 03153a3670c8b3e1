"""A number, or an array of them, with its error bar."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcosc._checks import real
from qmcosc._errors import InputError
from qmcosc._types import Floats


def plain(values: ArrayLike) -> Any:
    """A float for a single number, and otherwise a read-only array."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array if array.ndim else float(array)


def jackknife_error(left_out: Floats) -> Floats:
    """The standard error from estimates that each leave one replicate out."""
    spread = left_out - left_out.mean(axis=0)
    size = np.abs(spread).max(axis=0)
    size = np.where(size > 0, size, 1)
    return np.asarray(size * np.sqrt((len(left_out) - 1) * np.mean((spread / size) ** 2, axis=0)))


def with_error(value: float, error: float) -> str:
    """As physicists write it, with two digits of the error: 3.85791(15)."""
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        return f"{value:.10g}({error:g})"
    last = int(f"{error:.1e}".partition("e")[2]) - 1
    lead = max(math.floor(math.log10(abs(value))) if value else last, last + 1)
    power = 0 if last <= 0 and -4 <= lead < 7 else lead
    unit, places = 10.0**power, power - last
    digits = f"{error / unit:.1f}" if places == 1 else str(round(error / 10.0**last))
    return f"{value / unit:.{places}f}({digits})" + (f"e{power:+03d}" if power else "")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate:
    """A value with its error bar: floats, or arrays for an array observable.

    Args:
        value: The estimate from all replicates together.
        error: Its standard error, which includes `systematic`.
        replicates: Each replicate's own estimate, along the first axis.
        jackknife: The estimates that leave one replicate out, along the first axis.
        systematic: The part of the error that the replicates do not show, such as rounding.
    """

    value: Any
    error: Any
    replicates: Floats
    jackknife: Floats
    systematic: Any = 0.0

    @staticmethod
    def from_jackknife(
        value: ArrayLike, jackknife: Floats, replicates: Floats, systematic: ArrayLike = 0.0
    ) -> "Estimate":
        return Estimate(
            value=plain(value),
            error=plain(np.hypot(jackknife_error(jackknife), systematic)),
            replicates=plain(replicates),
            jackknife=plain(jackknife),
            systematic=plain(np.broadcast_to(systematic, np.shape(value))),
        )

    def widened(self, bound: ArrayLike) -> "Estimate":
        """With a further systematic error.

        Args:
            bound: That error, which is added in quadrature.
        """
        error, systematic = np.hypot(self.error, bound), np.hypot(self.systematic, bound)
        return replace(self, error=plain(error), systematic=plain(systematic))

    @property
    def statistical(self) -> Any:
        """The part of the error that the replicates show."""
        return plain(jackknife_error(self.jackknife))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of the confidence interval, by Student's t.

        Args:
            level: The probability that it holds the true value, between 0 and 1.
        """
        from scipy.special import stdtrit

        if not 0 < real("level", level) < 1:
            raise InputError(f"level={level} is no probability; use 0 < level < 1, such as 0.95")
        half = stdtrit(len(self.replicates) - 1, (1 + level) / 2) * self.error
        return plain(self.value - half), plain(self.value + half)

    def __float__(self) -> float:
        return float(self.value)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            _same(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)
        )

    def __str__(self) -> str:
        if np.ndim(self.value) == 0:
            return with_error(self.value, self.error)
        values, errors = self.value.ravel(), self.error.ravel()
        return np.array2string(
            np.arange(values.size).reshape(self.value.shape),
            formatter={"int": lambda i: with_error(values[i], errors[i])},
            threshold=16,
            edgeitems=3 if self.value.ndim < 3 else 1,
            max_line_width=88,
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self})"


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray | float):
        return np.array_equal(a, b, equal_nan=True)
    return bool(a == b)
