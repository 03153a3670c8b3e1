"""Piecewise polynomials of degree 7, and their adaptive fit to a function."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.potentials.calls import place

ORDER = 8
MAX_PIECES = 16384
EPS = float(np.finfo(float).eps)

_NODES = (1 - np.cos(np.pi * np.arange(ORDER) / (ORDER - 1))) / 2
_CHECKS = np.concatenate([[0.004], (_NODES[1:] + _NODES[:-1]) / 2, [0.996]])
# The largest error may lie between the checked points.
_SAFETY = 2.0


class JumpError(InputError):
    """A function is not continuous. The arguments are the place and the size of the jump."""

    def __str__(self) -> str:
        return (
            f"the function jumps by {self.args[1]:.3g} at x={place(self.args[0])}; it must be "
            "finite and continuous, so smooth the step, with tanh for example"
        )


@dataclass(frozen=True, eq=False)
class Piecewise:
    """On piece i, Σₖ coefficients[i, k] (x − edges[i])ᵏ. The outer pieces extend to infinity."""

    edges: Floats
    coefficients: Floats

    def __call__(self, x: ArrayLike) -> Floats:
        return self._evaluate(self.coefficients, x)

    def derivative(self, x: ArrayLike, times: int = 1) -> Floats:
        coefficients = self.coefficients
        for _ in range(times):
            coefficients = coefficients[:, 1:] * np.arange(1, coefficients.shape[1])
        return self._evaluate(coefficients, x)

    def _evaluate(self, coefficients: Floats, x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        piece = np.searchsorted(self.edges[1:-1], x, side="right")
        offset = x - self.edges[piece]
        value: Floats = coefficients[:, -1][piece]
        for column in coefficients.T[-2::-1]:
            value = value * offset + column[piece]
        return value


def tabulate(
    function: Callable[[Floats], Floats],
    low: float,
    high: float,
    tolerance: float,
    *,
    breaks: ArrayLike = (),
) -> tuple[Piecewise, float]:
    """A continuous table of a vectorised function, and a bound on its error.

    Pieces are halved until they match the function, at points that were not fitted, to
    `tolerance` or to rounding. `breaks` are edges to start from, such as known kinks.
    """
    if not (np.isfinite(high - low) and low < high and tolerance > 0):
        raise InputError(
            f"low={low}, high={high} and tolerance={tolerance} make no table; "
            "use finite low < high and tolerance > 0"
        )
    inner = np.asarray(breaks, dtype=float)
    edges = np.union1d([low, high], inner[(low < inner) & (inner < high)])
    left, right = edges[:-1], edges[1:]
    narrowest = 2.0**-42 * max(high - low, abs(low), abs(high))
    starts, rows, bound = [], [], 0.0
    while len(left):
        width = right - left
        coefficients, error, rounding = _fit(function, left, right)
        done = error <= np.maximum(tolerance, rounding)
        stuck = ~done & (width <= narrowest)
        if stuck.any():
            _refuse_jumps(function, left[stuck], right[stuck], low, high)
        done |= stuck
        starts.append(left[done])
        rows.append(coefficients[done] / width[done, None] ** np.arange(ORDER))
        bound = max(bound, error[done].max(initial=0.0))
        left, right = left[~done], right[~done]
        if sum(map(len, starts)) + 2 * len(left) > MAX_PIECES and len(left):
            raise InputError(
                f"the function is too rough near x={left[np.argmax(error[~done])]:.6g}: "
                f"{MAX_PIECES} pieces do not resolve it; smooth its narrow features or its noise"
            )
        middle = (left + right) / 2
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
    start = np.concatenate(starts)
    order = np.argsort(start)
    return Piecewise(np.append(start[order], high), np.concatenate(rows)[order]), float(bound)


def _fit(
    function: Callable[[Floats], Floats], left: Floats, right: Floats
) -> tuple[Floats, Floats, Floats]:
    """Per piece: the interpolant on [0, 1], its error, and the error that rounding explains."""
    x = left[:, None] + (right - left)[:, None] * np.concatenate([_NODES, _CHECKS])
    x[:, ORDER - 1] = right
    values = np.asarray(function(x.flatten()), dtype=float).reshape(x.shape)
    if not np.isfinite(values).all():
        raise InputError(
            f"the function is not finite at x={x[~np.isfinite(values)][0]:.6g}; "
            "a table needs finite values"
        )
    rise = values - values[:, :1]
    # Two steps, since the product of the two matrices would amplify rounding 10⁴ times.
    # einsum keeps the bits independent of BLAS and its threads.
    to_chebyshev, to_powers = _transforms()
    series = np.einsum("pn,kn->pk", rise[:, :ORDER], to_chebyshev)
    coefficients = np.einsum("pk,kj->pj", series, to_powers)
    coefficients[:, 0] = 0.0
    fitted = np.einsum("pj,cj->pc", coefficients, _CHECKS[:, None] ** np.arange(ORDER))
    error = _SAFETY * np.abs(fitted - rise[:, ORDER:]).max(axis=1)
    coefficients[:, 0] = values[:, 0]
    slope = np.abs(rise).max(axis=1) / (right - left)
    rounding = 8 * EPS * (np.abs(values).max(axis=1) + slope * np.abs(x).max(axis=1))
    return coefficients, error, rounding


@cache
def _transforms() -> tuple[Floats, Floats]:
    """From values at the Lobatto nodes to Chebyshev coefficients, and on to powers on [0, 1]."""
    k = np.arange(ORDER)
    halved = np.where((k == 0) | (k == ORDER - 1), 0.5, 1.0)
    cosines = np.cos(np.pi * np.outer(k, k[::-1]) / (ORDER - 1))
    powers = np.zeros((ORDER, ORDER))
    powers[0, 0], powers[1, :2] = 1, (-1, 2)
    for n in range(2, ORDER):
        powers[n] = 4 * np.roll(powers[n - 1], 1) - 2 * powers[n - 1] - powers[n - 2]
    return 2 / (ORDER - 1) * np.outer(halved, halved) * cosines, powers


def _refuse_jumps(
    function: Callable[[Floats], Floats], left: Floats, right: Floats, low: float, high: float
) -> None:
    """A jump is as large across a tiny piece as across a far wider one; a cusp is not."""
    width = right - left
    margin = 1000 * width
    x = np.clip(
        [left - margin, left - width, left, right, right + width, right + margin], low, high
    )
    values = function(x.ravel()).reshape(x.shape)
    step = np.ptp(values[1:-1], axis=0)
    jumps = step > 0.9 * np.ptp(values, axis=0)
    if jumps.any():
        worst = np.argmax(np.where(jumps, step, 0))
        at = 0.0 if abs(left[worst]) < margin[worst] else left[worst]
        raise JumpError(float(at), float(step[worst]))
