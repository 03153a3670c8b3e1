"""Checks of a particle's domain and of its ends."""

import math
from typing import Any, Literal, TypeAlias

from qmcosc._checks import real
from qmcosc._errors import InputError, InputTypeError

Domain: TypeAlias = tuple[float | None, float | None]
Ends: TypeAlias = Literal["periodic", "open"] | tuple[float, float]
NO_WALLS = (-math.inf, math.inf)
# Walls and ends lie within so much of the origin, and walls no closer than so much of their size.
_FARTHEST, _NARROWEST = 1e20, 1e-9


def _pair(name: str, value: Any, example: str) -> tuple[Any, Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputTypeError(f"{name}={value!r} is no pair; use {example}")
    return value[0], value[1]


def _place(name: str, value: object) -> float:
    if abs(place := real(name, value)) > _FARTHEST:
        raise InputError(f"{name}={place:g} is out of range; use units in which it is within 1e20")
    return place


def _is_absent(wall: object, side: int) -> bool:
    return wall is None or (isinstance(wall, float) and wall == side * math.inf)


def checked_domain(domain: object) -> Domain | None:
    """With None for a side that has no wall, and None if neither has."""
    if domain is None:
        return None
    low, high = _pair("domain", domain, "(low, high), with None for no wall")
    low = None if _is_absent(low, -1) else _place("domain[0]", low)
    high = None if _is_absent(high, 1) else _place("domain[1]", high)
    if low is not None and high is not None:
        if low >= high:
            raise InputError(f"domain=({low:g}, {high:g}) is empty; give the lower wall first")
        if high - low < max(_NARROWEST * max(abs(low), abs(high)), 1 / _FARTHEST):
            raise InputError(
                f"domain=({low!r}, {high!r}) is too narrow to resolve; choose the units and the "
                "origin of x to suit it"
            )
    return None if low is None and high is None else (low, high)


def walls_of(domain: Domain | None, table: tuple[float, float] | None) -> tuple[float, float]:
    """Where the domain has no wall, there is the end of the `table`, or else infinity."""
    first, last = map(float, table or NO_WALLS)
    given = domain or (None, None)
    low, high = first if given[0] is None else given[0], last if given[1] is None else given[1]
    # A wall that is typed as the table's end may differ from it in the last digits.
    slack = 1e-12 * (last - first)
    if table is not None and not first - slack <= low < high <= last + slack:
        raise InputError(
            f"domain={domain} does not lie within the table, which runs from x={first:.12g} to "
            f"{last:.12g}; add points, or put the walls within that range"
        )
    if table is not None:
        checked_domain(table)
    return max(low, first), min(high, last)


def checked_ends(ends: object, sites: int) -> Ends:
    example = '"periodic", "open" or (first, last)'
    if isinstance(ends, str) and ends not in ("periodic", "open"):
        raise InputError(f"ends={ends!r} is not known; use {example}")
    if isinstance(ends, str) and ends == "periodic":
        return "periodic"
    if sites < 2:
        raise InputError("a path with ends needs a site between them; use sites >= 2")
    if isinstance(ends, str):
        return "open"
    first, last = _pair("ends", ends, example)
    return _place("ends[0]", first), _place("ends[1]", last)


def require_within(ends: Ends, walls: tuple[float, float]) -> None:
    for end in () if isinstance(ends, str) else ends:
        if not walls[0] < end < walls[1]:
            where = "on a wall of" if end in walls else "outside"
            raise InputError(
                f"the end x={end:g} lies {where} the domain "
                f"from {walls[0]:g} to {walls[1]:g}, where no path goes; move it inside"
            )
