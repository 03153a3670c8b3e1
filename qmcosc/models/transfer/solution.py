"""What every exact solver returns, and what they share."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats, Ints

LEVELS = 6

T = TypeVar("T")
Values = dict[str, float | Floats]


@dataclass(frozen=True)
class Solution:
    """Named values, `correlator(power, lags)`, and `bins(edges)`, the probability of each bin.
    `others` gives the values of further kinds of observable, by their classes. `warnings` say why
    the values may not be those that the user means."""

    values: Values
    correlator: Callable[[int, Ints], Floats]
    bins: Callable[[Floats], Floats]
    others: Mapping[type, Callable[[Any], Any]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def with_levels(self, count: float) -> "Solution":
        """With no more than the lowest `count` levels."""
        if "levels" not in self.values or count >= LEVELS:
            return self
        kept: Values = {"levels": np.asarray(self.values["levels"])[: int(count)]}
        return replace(self, values=self.values | kept | ({"gap": math.nan} if count < 2 else {}))


class UnsolvableError(InputError):
    """There is no exact value. The argument is the reason."""

    def __str__(self) -> str:
        return f"this cannot be solved exactly: {self.args[0]}; use hmc as the cross-check"


def settle(
    attempt: Callable[[int], tuple[T, Floats, Floats]],
    sizes: Iterable[int],
    tolerance: float,
    last_resort: float,
) -> T:
    """Enlarge the basis until a solution's figures stand still.

    `attempt(size)` gives a solution, its figures, each in a unit that makes it of order 1, and
    their rounding errors. With the sizes used up, a change below `last_resort` will do.
    """
    before, change = None, math.inf
    for size in sizes:
        solution, figures, rounding = attempt(size)
        if before is not None:
            change = float(np.max(np.abs(figures - before) - rounding))
            if change <= tolerance:
                return solution
        before = figures
    if change <= last_resort:
        return solution
    state = (
        f"the values still change by {change:.0e} in" if change < math.inf else "it needs more than"
    )
    raise UnsolvableError(
        f"{state} the largest basis, as happens when the time sites × spacing is very short, "
        "the wells are very far apart or the potential is rough"
    )


def growing(first: float, factor: float, limit: int) -> list[int]:
    """Sizes that rise by a factor."""
    count = math.floor(math.log(limit / first) / math.log(factor)) + 1
    return [round(first * factor**k) for k in range(count)] if count > 1 else []


def spectrum(energies: Floats, rounding: Floats) -> Values:
    """`levels` and `gap`, without what rounding has made meaningless."""
    levels = energies[:LEVELS][rounding[:LEVELS] < 1e-6 * np.abs(energies[:LEVELS])]
    return {"gap": meaningful(energies[1] - energies[0], rounding[1], math.nan), "levels": levels}


def meaningful(value: float, error: float, otherwise: float) -> float:
    """A positive value cut to the digits that its rounding error leaves, if it leaves any."""
    if not value > 10 * error:
        return otherwise
    return round(float(value), -math.floor(math.log10(error)))
