"""The profile of a polynomial. Changes of variable are exact, so a far origin costs no digits."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.potentials.calls import WALL_ADVICE
from qmcosc.potentials.expansion import MAX_DEGREE
from qmcosc.potentials.features import basins
from qmcosc.potentials.piecewise import EPS
from qmcosc.potentials.reach import OFFSETS, Dynamics, reach
from qmcosc.potentials.standard import Profile, differentiate, horner


def exact_coefficients(series: Any) -> list[Fraction]:
    """Ascending powers of x for any numpy.polynomial series, with its domain and window."""
    numbers = np.concatenate([series.coef, series.domain, series.window])
    if numbers.dtype.kind == "c" or not np.isfinite(numbers.astype(float)).all():
        raise InputError(
            f"the potential's coefficients {series.coef} or its domain are complex, NaN or "
            "infinite; use finite real numbers"
        )
    *coefficients, x0, x1, u0, u1 = (Fraction(float(number)) for number in numbers)
    while len(coefficients) > 1 and not coefficients[-1]:
        coefficients.pop()
    if len(coefficients) > MAX_DEGREE + 1:
        raise InputError(
            f"the potential has degree {len(coefficients) - 1}; use at most {MAX_DEGREE}, "
            "or pass it as a function"
        )
    if x0 == x1:
        raise InputError(f"the potential's domain {series.domain} is empty; use distinct ends")
    if not isinstance(series, np.polynomial.Polynomial):
        plain = type(series)(series.coef[: len(coefficients)].astype(float))
        coefficients = list(map(Fraction, plain.convert(kind=np.polynomial.Polynomial).coef))
    slope = (u1 - u0) / (x1 - x0)
    return substitute(coefficients, u0 - slope * x0, slope)


def substitute(
    coefficients: Sequence[Fraction], origin: Fraction | float, scale: Fraction | float = 1
) -> list[Fraction]:
    """The coefficients of p(origin + scale·u) in powers of u, by Taylor shift in integers."""
    degree = len(coefficients) - 1
    (p, q), (r, s) = origin.as_integer_ratio(), scale.as_integer_ratio()
    common = math.lcm(*(c.denominator for c in coefficients))
    whole = [
        c.numerator * (common // c.denominator) * q ** (degree - k)
        for k, c in enumerate(coefficients)
    ]
    for first in range(degree if p else 0):
        for k in range(degree - 1, first - 1, -1):
            whole[k] += p * whole[k + 1]
    return [Fraction(c * r**k, common * q ** (degree - k) * s**k) for k, c in enumerate(whole)]


def polynomial_profile(coefficients: Sequence[Fraction], dynamics: Dynamics) -> Profile:
    """The profile of Σₖ coefficients[k] xᵏ."""
    exact = list(coefficients)
    while exact and not exact[-1]:
        exact.pop()
    _require_confining(exact)
    try:
        with np.errstate(all="ignore"):
            return _profile(exact, dynamics)
    except (OverflowError, np.linalg.LinAlgError):
        raise InputError(
            "the potential's coefficients span too many orders of magnitude for floating point; "
            "use units in which x and V are nearer to 1"
        ) from None


def _profile(exact: list[Fraction], dynamics: Dynamics) -> Profile:
    # Roots come out well near the point of expansion, so move that to the deepest minimum.
    bottom = float(-exact[-2] / exact[-1] / (len(exact) - 1))
    local = substitute(exact, bottom)
    if exact[0] < local[0]:
        bottom, local = 0.0, exact
    for _ in range(8):
        height = np.array([0.0, *map(float, local[1:])])
        turning = _turning_points(height)
        lowest = bottom + float(turning[np.argmin(horner(height, turning))])
        moved = substitute(exact, lowest) if lowest != bottom else local
        if moved[0] >= local[0]:
            break
        bottom, local = lowest, moved
    minimum = local[0]

    dips = turning[horner(differentiate(differentiate(height)), turning) > 0]
    outermost = {0.0, float(dips.min(initial=0.0)), float(dips.max(initial=0.0))}
    x = np.union1d(turning, [anchor + OFFSETS for anchor in outermost])
    extent = reach(lambda y: horner(height, y), x, horner(height, x), 0.0, dynamics)
    even = not any(exact[1::2])
    origin, scale, low, high = extent.frame(even, bottom)

    standard = substitute(exact, origin, scale)
    standard[0] -= minimum
    rounded = np.array(list(map(float, standard)))
    _require_digits(rounded, (bottom - origin) / scale, dynamics, bottom)
    return Profile(
        origin=origin,
        scale=scale,
        minimum=float(minimum),
        low=low,
        high=high,
        wells=_wells(rounded, (bottom - origin + turning) / scale, low, high),
        kinks=np.empty(0),
        coefficients=rounded,
        table=None,
        error=0.0,
    )


def _require_confining(exact: list[Fraction]) -> None:
    degree = len(exact) - 1
    if degree < 1:
        raise InputError(
            "the potential is constant, so it is not confining as x → ±inf; add a term like x^2, "
            f"or {WALL_ADVICE}"
        )
    if degree % 2 or exact[-1] < 0:
        side = "±" if degree % 2 == 0 else "-" if exact[-1] > 0 else "+"
        raise InputError(
            f"the potential is unbounded below as x → {side}inf, where its term "
            f"{float(exact[-1]):g}·x^{degree} wins; make the highest power even and positive, or "
            f"{WALL_ADVICE}"
        )


def _require_digits(rounded: Floats, xi: float, dynamics: Dynamics, bottom: float) -> None:
    """Refuse wells so far apart, for their width, that rounding would swamp the action."""
    blur = EPS * float(horner(np.abs(rounded), abs(xi)))
    if blur * dynamics.spacing > 1e-4:
        raise InputError(
            f"rounding blurs the potential by {blur:.2g} at x={bottom:.6g}, since its wells are "
            "so far apart for their width; treat each well on its own"
        )


def _turning_points(coefficients: Floats) -> Floats:
    """Real parts of all roots of the derivative, since rounding makes multiple roots complex."""
    return np.sort(np.roots(differentiate(coefficients)[::-1]).real)


def _wells(coefficients: Floats, turning: Floats, low: float, high: float) -> Floats:
    xi = np.concatenate([[low], turning[(low < turning) & (turning < high)], [high]])
    noise = 16 * EPS * horner(np.abs(coefficients), np.abs(xi))
    found = basins(xi, horner(coefficients, xi), noise)
    return np.array([xi[first : last + 1].mean() for first, last in found])
