"""Two columns of numbers, from a file as a program, an editor or a spreadsheet saved it."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from qmcosc._errors import InputError
from qmcosc._files import FilePath
from qmcosc._text import read_text
from qmcosc._types import Floats

MAX_BYTES = 2**26
# Where several split a file equally well, the first is taken.
_DELIMITERS = (";", "\t", " ", ",", "|")
_JUDGED_ROWS = 200
_COMMENT = re.compile(r"(?m)(?:[#!]|//|^[ \t]*[%@]).*")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[ed][-+]?\d+)?", re.I | re.A)
_NO_VALUE = re.compile(r"[-+]?(?:nan|inf|infinity)|n/?a|null|none|\*+", re.I)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FOR_FLOAT = str.maketrans(",dD", ".ee")


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def is_data(self) -> bool:
        return len(self.cells) > 1 and all(map(_is_value, self.cells))


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NO_VALUE.fullmatch(cell))


def read_columns(path: FilePath, columns: tuple[int, int] | None) -> tuple[Floats, list[int]]:
    """The numbers as [row, column], and the line of each row. Without `columns` the file must
    have just two."""
    text = read_text(path, MAX_BYTES).replace("\r\n", "\n").replace("\r", "\n")
    text = _COMMENT.sub("", text.replace("−", "-").replace("\xa0", " "))
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    judged = lines[:: len(lines) // _JUDGED_ROWS + 1]
    try:
        delimiter = max(_DELIMITERS, key=lambda d: sum(row.is_data for row in _split(judged, d)))
        rows = _body(path, list(_split(lines, delimiter)))
    except csv.Error as error:
        raise InputError(f"{path} is no table ({error}); save two columns as text") from error
    picked = _picked(path, rows, columns)
    cells = [row.cells[k] for row in rows for k in picked]
    for index, cell in enumerate(cells):
        if not _NUMBER.fullmatch(cell) or not math.isfinite(float(cell.translate(_FOR_FLOAT))):
            raise InputError(
                f"{path}, line {rows[index // 2].line}: {cell[:40]!r} is no finite number; "
                "correct it, or remove the row"
            )
    _check_commas(path, cells, rows, delimiter)
    numbers = np.array(" ".join(cells).translate(_FOR_FLOAT).split(), dtype=float)
    return numbers.reshape(-1, 2), [row.line for row in rows]


def _split(lines: Iterable[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """The rows that have any cell, without their empty ones."""
    for number, line in lines:
        # Spaces and tabs may be mixed. Each line is read alone, so a stray quote spoils no other.
        line = line.replace("\t", " ") if delimiter == " " else line
        (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        if kept := [stripped for cell in cells if (stripped := cell.strip())]:
            yield Row(number, kept)


def _body(path: FilePath, rows: list[Row]) -> list[Row]:
    """The rows below the titles and the header."""
    first = next((index for index, row in enumerate(rows) if row.is_data), None)
    if first is None:
        raise InputError(
            f"{path} has no row of two numbers; give x and V in two columns, with commas, "
            "semicolons, tabs or spaces between them, and no units or thousands separators"
        )
    # Rows just above that start with a number are damaged data, and must not pass for titles.
    while first and _looks_like_data(rows[first - 1], len(rows[first].cells)):
        first -= 1
    return rows[first:]


def _looks_like_data(row: Row, width: int) -> bool:
    if len(row.cells) == 1:
        # A whole number alone may count the points.
        return _is_value(row.cells[0]) and not row.cells[0].isdecimal()
    return len(row.cells) <= width and _is_value(row.cells[0])


def _picked(path: FilePath, rows: list[Row], columns: tuple[int, int] | None) -> tuple[int, int]:
    ((width, _),) = Counter(len(row.cells) for row in rows).most_common(1)
    if odd := next((row for row in rows if len(row.cells) != width), None):
        raise InputError(
            f"{path}, line {odd.line}: {' '.join(odd.cells)[:60]!r} has {len(odd.cells)} "
            f"value{'s' * (len(odd.cells) > 1)} where most rows have {width}; complete the row, "
            "or start it with # if it is a remark"
        )
    if width < 2 or (width > 2 if columns is None else max(columns) >= width):
        raise InputError(
            f"{path} has {width} column{'s' * (width > 1)}; name those of x and V, counted from 0, "
            "as in columns=(0, 1). If its commas are decimal ones too, save it with semicolons"
        )
    return columns or (0, 1)


def _check_commas(path: FilePath, cells: list[str], rows: list[Row], delimiter: str) -> None:
    """Refuse commas within numbers, unless they are surely decimal."""
    commas = [index for index, cell in enumerate(cells) if "," in cell]
    if not commas:
        return
    where = f"{path}, line {rows[commas[0] // 2].line}: the comma in {cells[commas[0]]!r}"
    if point := next((cell for cell in cells if "." in cell), None):
        raise InputError(
            f"{where} stands beside the point in {point!r}; use one decimal mark, and no "
            "thousands separators"
        )
    grouped = all(_THOUSANDS.fullmatch(cells[index]) for index in commas)
    if grouped and delimiter != ";" and len(commas) < len(cells):
        raise InputError(
            f"{where} may be decimal or mark thousands; write decimals with a point, and "
            "thousands with no separator"
        )
