"""Symbols of elements and isotopes, with their masses and sizes from `periodictable`."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from qmcosc._errors import InputError, InputTypeError
from qmcosc._extras import extra
from qmcosc.units import atomic

_SYMBOL = re.compile(r"(\d{1,3})?([A-Za-z]{1,2})(?:-?(\d{1,3}))?", re.ASCII)
_HYDROGENS = {"D": 2, "T": 3}


class Nuclide(NamedTuple):
    """`number` is the mass number, if one was named. `mass` is in amu, and None for an element
    that has no natural isotope."""

    element: str
    number: int | None
    mass: float | None

    @property
    def symbol(self) -> str:
        heavy = {("H", number): name for name, number in _HYDROGENS.items()}
        return heavy.get((self.element, self.number or 0), f"{self.number or ''}{self.element}")


def _table() -> Any:
    return extra("periodictable", "atoms").elements


def nuclide(symbol: object, place: str = "") -> Nuclide:
    """What "O", "o", "18O", "O18", "D" or the atomic number 8 stands for. `place` is for errors."""
    table, text = _table(), str(symbol).strip()
    if isinstance(symbol, bool) or not (isinstance(symbol, str) or text.isdecimal()):
        raise InputTypeError(f"{place}{symbol!r} is no symbol; use one such as 'O', 'D' or '18O'")
    elements = {element.symbol: element for element in table if element.number > 0}
    if text.isdecimal() and len(text) < 4 and 1 <= int(text) <= len(elements):
        text = table[int(text)].symbol
    match = _SYMBOL.fullmatch(text)
    before, name, after = match.groups() if match else (None, "", None)
    name, number = name.capitalize(), int(digits) if (digits := before or after) else None
    if name in _HYDROGENS and number is None:
        name, number = "H", _HYDROGENS[name]
    if name not in elements or (before and after):
        raise InputError(
            f"{place}{text!r:.40} is no known element; use a symbol such as 'O', 'D' or '18O', "
            "and give its mass for anything more exotic"
        )
    element = elements[name]
    if number is None:
        commonest = max(element, key=lambda isotope: isotope.abundance, default=None)
        natural = commonest is not None and commonest.abundance > 0
        return Nuclide(name, None, commonest.mass if natural and commonest else None)
    if number not in element.isotopes:
        raise InputError(
            f"{place}{text!r} is no known isotope of {name}; a number beside a symbol is its mass "
            "number, so leave it out if it only counts the atoms"
        )
    return Nuclide(name, number, element[number].mass)


def covalent_radius(element: str) -> float:
    """In bohr. Elements past curium, for which none is tabulated, take that of curium."""
    return float(_table().symbol(element).covalent_radius or 1.69) * atomic("angstrom")


def formula(symbols: Sequence[str]) -> str:
    """Such as "OH2" or "[18O]HD", in the order of the atoms."""
    counts = Counter(f"[{symbol}]" if symbol[0].isdigit() else symbol for symbol in symbols)
    return "".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in counts.items())
