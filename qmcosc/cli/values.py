"""Option values that are more than one number. The library checks their ranges."""

import math
import re
from collections.abc import Callable
from typing import Any

import click

from qmcosc.cli.errors import tell

MAX_VALUES = 100_001
_MAX_BITS = 1000
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
# No item of a list starts with a needless zero, so this comma stands within one number.
_INNER_COMMA = re.compile(r"\d+,0\d+")


def question_commas(text: str) -> None:
    """Refuse 1,024 and 0,015, which a list would take for two numbers."""
    if found := _INNER_COMMA.search(text):
        raise click.BadParameter(
            f"is {found[0]} one number? Write decimals with a point and thousands with no "
            "separator, since commas stand between numbers"
        )


class Parsed(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A type made of a function that raises `ValueError` for what it cannot read."""

    def __init__(self, name: str, parse: Callable[[str], Any], example: str) -> None:
        self.name, self.parse, self.example = name, parse, example

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        try:
            question_commas(value)
            # Numbers copied from an article often carry a typographic minus.
            return self.parse(value.replace("−", "-").strip())
        except (ValueError, OverflowError):
            self.fail(f"{value!r} cannot be read; use {self.example}", param, ctx)


def whole(text: str) -> int:
    """8192, 1e6 or 2^13."""
    if _THOUSANDS.fullmatch(text.strip()):
        raise click.BadParameter(
            f"does {text} have a thousands separator? Write {re.sub('[.,]', '', text)} if so, "
            "and else leave out the decimals"
        )
    base, caret, exponent = text.replace("**", "^").partition("^")
    if caret:
        if not 0 <= int(exponent) <= 64 or int(base) < 0:
            raise ValueError(text)
        number = int(int(base) ** int(exponent))
    elif re.fullmatch(r"\s*[-+]?[\d_]+\s*", text):
        number = int(text)
    elif float(text).is_integer():
        number = int(float(text))
    else:
        raise ValueError(text)
    if number.bit_length() > _MAX_BITS:
        raise click.BadParameter(f"{text[:20]}... is too large; use a number below 2^{_MAX_BITS}")
    return number


def shape(text: str) -> tuple[int, ...]:
    """8x8, 8×8 or 8,8."""
    if volume := re.fullmatch(r"\s*(\d+)\s*(?:\^|\*\*)\s*([234])\s*", text):
        sides = "x".join([volume[1]] * int(volume[2]))
        tell(f"Warning: {text} is a single line of {whole(text)} sites; for a box, write {sides}")
    return tuple(whole(side) for side in re.split("[xX×✕⨯,]", text))


def evenly(text: str, ends: int = 0) -> list[float]:
    """FIRST:LAST:COUNT as `COUNT + ends` equally spaced numbers, rounded to what one would type."""
    low, high, count = text.split(":")
    first, last, steps = float(low), float(high), whole(count) + ends - 1
    if not (0 < steps < MAX_VALUES and math.isfinite(last - first) and first != last):
        raise ValueError(text)
    digits = 12 - math.floor(math.log10(abs(last - first)))
    inner = (round(first + (last - first) * i / steps, digits) + 0.0 for i in range(1, steps))
    return [first, *inner, last]


def _tolerance(text: str) -> tuple[str | None, float]:
    name, equals, number = text.rpartition("=")
    return name.strip() if equals else None, float(number)


def _window(text: str) -> tuple[float, float | None]:
    first, _, last = text.partition(":")
    window = float(first), float(last) if last else None
    if not 0 <= window[0] < (math.inf if window[1] is None else window[1]):
        raise ValueError(text)
    return window


def _one_or_more(text: str) -> float | tuple[float, ...]:
    return tuple(map(float, text.split(","))) if "," in text else float(text)


def _places(text: str) -> tuple[float | None, float | None]:
    """LOW:HIGH, of which either may be empty."""
    words = (word.strip() for word in text.split(":" if ":" in text else ","))
    low, high = (None if word.lower() in ("", "none") else float(word) for word in words)
    return None if low == -math.inf else low, None if high == math.inf else high


def _ends(text: str) -> str | tuple[float | None, float | None]:
    if text.lower() in ("periodic", "open"):
        return text.lower()
    if None in (places := _places(text)):
        raise ValueError(text)
    return places


WHOLE = Parsed("integer", whole, "a whole number such as 8192, 1e6 or 2^13")
POWERS = Parsed("number,...", lambda text: tuple(map(float, text.split(","))), "a list such as 2,4")
REAL = Parsed("number", float, "a number such as 0.015 or -1.6e1")
REALS = Parsed("number[,...]", _one_or_more, "a number, or several with commas between")
WHOLES = Parsed(
    "integer,...",
    lambda text: tuple(map(whole, text.split(","))),
    "whole numbers with commas between",
)
SHAPE = Parsed("LxL...", shape, "the lattice's sides, as in 8x8")
BINS = Parsed(
    "low:high:bins",
    lambda text: evenly(text, ends=1),
    f"LOW:HIGH:BINS with up to {MAX_VALUES - 1} bins, as in -4:4:80",
)
DOMAIN = Parsed("low:high", _places, "LOW:HIGH, with nothing for no wall, as in 0:1 or 0:")
ENDS = Parsed("open|first:last", _ends, "periodic, open, or the places FIRST:LAST, as in 0:1")
TOLERANCE = Parsed("[name=]number", _tolerance, "a number or NAME=NUMBER, as in 1e-5 or e0=1e-5")
WINDOW = Parsed("first[:last]", _window, "FIRST or FIRST:LAST, rising times from 0, as in 1.5:4")
