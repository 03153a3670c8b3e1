"""Calls of a user's function, with its answer checked."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qmcosc._errors import InputError, InputTypeError
from qmcosc._types import Floats

Function = Callable[[Floats], Any]
Curve = Callable[[Floats], Floats]

WALL_ADVICE = "give a Particle hard walls, with domain=(low, high)"


class Absent:
    """Marks the stand-in for a function that a saved file could not hold."""

    name: str


def function_name(function: object) -> str:
    """A function's own name; that of the function within a `partial`; else the class's."""
    if isinstance(function, Absent):
        return function.name
    named = getattr(function, "func", function)
    return str(getattr(named, "__name__", type(named).__name__))


def call(function: Function, x: Floats, shape: tuple[int, ...], name: str = "potential") -> Floats:
    """Real values of the given shape, which may not be finite. The function gets a copy of x."""
    try:
        with np.errstate(all="ignore"):
            answer = np.asarray(function(x.copy()))
    except OverflowError:
        # Python's own floats raise where NumPy's give inf, as under numpy.vectorize.
        if not shape or len(x) == 1:
            return np.full(shape, np.inf)
        halves = np.array_split(x, 2)
        return np.concatenate([call(function, h, (len(h), *shape[1:]), name) for h in halves])
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"the {name} failed on an array x of shape {x.shape} ({type(error).__name__}: "
            f"{error}); it must be vectorised and defined for every x, so use numpy's functions "
            "in place of math's, and numpy.where in place of if"
        ) from error
    if answer.shape != shape:
        raise InputError(
            f"the {name} returned shape {answer.shape} for x of shape {x.shape}; "
            f"it must be vectorised and return shape {shape}"
        )
    if answer.dtype.kind == "c":
        worst = np.unravel_index(np.argmax(np.nan_to_num(answer.imag) != 0), shape)
        raise InputError(
            f"the {name} is complex at x={place(x[worst[: x.ndim]])}; return real values"
        )
    if answer.dtype.kind not in "fiub":
        raise InputTypeError(f"the {name} returned values of type {answer.dtype}; return floats")
    return answer.astype(float)


def require_finite(x: Floats, values: Floats, name: str = "potential") -> Floats:
    """The values, unless one is NaN or infinite."""
    bad = ~np.isfinite(values)
    if not bad.any():
        return values
    first = np.unravel_index(np.argmax(bad), values.shape)
    where = f"x={place(x[first[: x.ndim]])}"
    if np.isnan(values[first]):
        limited = f", unless you {WALL_ADVICE}" * (x.ndim == 1)
        raise InputError(f"the {name} is NaN at {where}; it must be defined for every x{limited}")
    if values[first] < 0:
        raise InputError(
            f"the {name} is unbounded below, or rounding makes it divide by 0: it is -inf at "
            f"{where}; keep it finite"
        )
    raise InputError(
        f"the {name} has a hard wall: it is inf at {where}, within the particle's reach; "
        f"use a steep but smooth wall, such as an exponential, or {WALL_ADVICE}"
    )


def place(x: Floats) -> str:
    """A point or a direction, as an error message shows it."""
    if np.ndim(x) == 0:
        return f"{float(x) + 0.0:.6g}"
    return "(" + ", ".join(f"{value + 0.0:.4g}" for value in x) + ")"
