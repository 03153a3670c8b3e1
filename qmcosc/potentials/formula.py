"""Potentials given as text."""

from copy import copy
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from qmcosc import _checks
from qmcosc._errors import InputError, InputTypeError
from qmcosc._types import Floats
from qmcosc.potentials.compiler import Program, compile_steps
from qmcosc.potentials.expansion import Terms, expand
from qmcosc.potentials.grammar import MAX_COORDINATES as MAX_COORDINATES
from qmcosc.potentials.grammar import OPERATIONS, Step, coordinate_names, parse


@dataclass(frozen=True)
class Formula:
    """A potential such as "(x^2 - 4)^2 + 0.1*x". The text is parsed, never run as Python.

    Args:
        text: The expression, in which a power is written ^ or **.
        coordinates: With n, the variables are x1 to xn, of which the first three are also x, y and
            z, and the formula takes arrays of shape (…, n). With None it is a function of x, taken
            entry by entry.
    """

    text: str
    coordinates: int | None = None
    _program: tuple[Step, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.text, str):
            raise InputTypeError(
                f"the formula {self.text!r} is not text; use a string such as 'x^4'"
            )
        if self.coordinates is not None:
            count = _checks.integer("coordinates", self.coordinates, 1, MAX_COORDINATES)
            _checks.store(self, coordinates=count)
        _checks.store(self, _program=parse(self.text, coordinate_names(self.coordinates or 1)))

    def __str__(self) -> str:
        return self.text

    def __call__(self, x: ArrayLike) -> Floats:
        points = np.asarray(x, dtype=float)
        if self.coordinates is None:
            points = points[..., None]
        elif points.shape[-1:] != (self.coordinates,):
            raise InputError(
                f"an array of shape {points.shape} does not fit this formula; "
                f"use shape (…, {self.coordinates})"
            )
        stack: list[Floats | float] = []
        with np.errstate(all="ignore"):
            for step in self._program:
                if isinstance(step, str):
                    count = OPERATIONS[step].nin
                    stack[-count:] = [_apply(step, stack[-count:])]
                else:
                    stack.append(points[..., step] if isinstance(step, int) else float(step))
        return np.broadcast_to(stack[0], points.shape[:-1]).copy()

    def compiled(
        self, factor: float = 1.0, zero: float = 0.0, origin: float = 0.0, scale: float = 1.0
    ) -> Program:
        """The vector program for `factor` × (formula(`origin` + `scale`·ξ) - `zero`) against ξ,
        and its exact gradient."""
        steps: list[Step] = []
        for step in self._program:
            steps.append(step)
            if isinstance(step, int):
                steps += [Fraction(scale), "*", Fraction(origin), "+"]
        steps += [Fraction(zero), "-", Fraction(factor), "*"]
        return compile_steps(steps, self.coordinates or 1)

    def scaled(self, scales: Floats) -> "Formula":
        """The same potential as a function of y, where x = scales·y. Its text is unchanged."""
        steps: list[Step] = []
        for step in self._program:
            steps += [step, Fraction(scales[step]), "*"] if isinstance(step, int) else [step]
        other = copy(self)
        _checks.store(other, _program=tuple(steps))
        return other

    def polynomial(self) -> Terms | None:
        """Exact coefficients by tuples of exponents, or None if this is no polynomial."""
        return expand(self._program, self.coordinates or 1)


def _apply(name: str, arguments: list[Floats | float]) -> Floats | float:
    base, exponent = arguments[0], arguments[-1]
    # The library's pow is many times slower than a few products.
    if name == "^" and isinstance(exponent, float) and exponent in (2, 3, 4, 6):
        square = base * base
        if exponent == 2:
            return square
        return (
            square * base if exponent == 3 else square * square * (1 if exponent == 4 else square)
        )
    result: Floats | float = OPERATIONS[name](*arguments)
    return result
