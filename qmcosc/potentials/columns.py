"""Two columns of numbers, from a file as a program, an editor or a spreadsheet saved it."""

import csv
import re
from collections import Counter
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
_COMMENT = re.compile(r"#.*|!.*|//.*|\n[ \t]*[%@].*|\n&\s*\Z")
# What a spreadsheet writes for a failed cell must not pass for a comment.
_SHEET_ERROR = re.compile(r"#(?:N/A|NAME\?|[A-Z]+(?:/0)?!)")
_ENERGY_NAME = re.compile(
    r"[veu](?:\b|_|tot|rel|pot)|energ|potential|cm|hartree|m?ev\b|kj|kcal", re.I
)
_PLACE_NAME = re.compile(r"[xrq](?:\b|_)|dist|position|angst|å|bohr", re.I)
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[ed][-+]?\d+)?", re.I | re.A)
_NO_VALUE = re.compile(r"[-+]?(?:nan|inf|infinity)|n/?a|null|none|\*+", re.I)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FOR_FLOAT = str.maketrans(",dD", ".ee")


Columns = tuple[int, int] | None


class Row(NamedTuple):
    """A line's `cells` without the empty ones. If it has such gaps, `stood` holds all."""

    line: int
    cells: tuple[str, ...]
    stood: tuple[str, ...]

    def is_data(self, columns: Columns) -> bool:
        """Whether it has numbers in these columns or, with none named, nothing else."""
        if columns is not None and max(columns) < len(self.cells):
            return all(_is_value(self.cells[column]) for column in columns)
        return len(self.cells) > 1 and all(map(_is_value, self.cells))


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NO_VALUE.fullmatch(cell))


def read_columns(path: FilePath, columns: Columns) -> tuple[Floats, list[int]]:
    """The numbers as [row, column], and the line of each row. Without `columns` the file must
    have just two."""
    text = read_text(path, MAX_BYTES).replace("\r\n", "\n").replace("\r", "\n")
    text = _SHEET_ERROR.sub("n/a", text.replace("−", "-").replace("\xa0", " "))
    as_written = ("\n" + text).split("\n")
    text = _COMMENT.sub(lambda found: "\n" * found[0].startswith("\n"), "\n" + text)
    lines = [(n, line) for n, line in enumerate(text.split("\n")) if line.strip()]
    judged = lines[:: len(lines) // _JUDGED_ROWS + 1]

    def rows_of_data(delimiter: str) -> int:
        return sum(row.is_data(columns) for row in _split(path, judged, delimiter))

    delimiter = max(_DELIMITERS, key=rows_of_data)
    rows = _body(path, _split(path, lines, delimiter), columns)
    first, second = _picked(path, rows, columns)
    # The header may be written as a comment.
    above = rows[0].line - 1
    for header in _split(path, [(above, as_written[above].lstrip("#!%/ \t"))], delimiter):
        _check_header(path, header, rows[0], columns)
    _check_gaps(path, rows, delimiter)
    cells = [cell for row in rows for cell in (row.cells[first], row.cells[second])]
    readable = [cell if _NUMBER.fullmatch(cell) else "nan" for cell in cells]
    numbers = np.array(" ".join(readable).translate(_FOR_FLOAT).split(), dtype=float)
    if len(bad := np.flatnonzero(~np.isfinite(numbers))):
        raise InputError(
            f"{path}, line {rows[bad[0] // 2].line}: {cells[bad[0]][:40]!r} is no finite number; "
            "correct it, or remove the row"
        )
    _check_commas(path, cells, rows, delimiter)
    _check_first_row(path, rows, numbers[::2])
    return numbers.reshape(-1, 2), [row.line for row in rows]


def _split(path: FilePath, lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    """The rows that have any cell."""
    # A stray quote, as in a title, must not swallow the lines below it.
    texts = (line.replace('"', "") if line.count('"') % 2 else line for _, line in lines)
    if delimiter == " ":
        texts = (text.replace("\t", " ") for text in texts)
    try:
        split = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
        return [
            Row(number, cells, () if len(stood) == len(cells) else tuple(stood))
            for (number, _), stood in zip(lines, split, strict=True)
            if (cells := tuple(filter(None, map(str.strip, stood))))
        ]
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"{path} is no table, as a cell is too long or a quote stays open; save two columns "
            "as text"
        ) from error


def _body(path: FilePath, rows: list[Row], columns: Columns) -> list[Row]:
    """The rows below the titles and the header."""
    first = next((index for index, row in enumerate(rows) if row.is_data(columns)), None)
    if first is None:
        raise InputError(
            f"{path} has no row of two numbers; give x and V in two columns, with commas, "
            "semicolons, tabs or spaces between them, and no units or thousands separators. If "
            "other columns hold text, name those of x and V, as in columns=(1, 2)"
        )
    # Rows just above that hold a number are damaged data, and must not pass for titles.
    while first and _looks_like_data(rows[first - 1], len(rows[first].cells)):
        first -= 1
    return rows[first:]


def _check_header(path: FilePath, header: Row, first: Row, columns: Columns) -> None:
    """Refuse a header that speaks against the columns that would be read."""
    names, where = header.cells, f"{path}, line {header.line}: the header"
    if columns is None:
        if len(names) == 2 and _ENERGY_NAME.match(names[0]) and _PLACE_NAME.match(names[1]):
            raise InputError(
                f"{where} puts the energy first; give columns=(1, 0) if it is so, and "
                "columns=(0, 1) if not"
            )
    elif len(names) == len(first.stood) and not all(
        map(str.strip, first.stood[: max(columns) + 1])
    ):
        raise InputError(
            f"{where} names a column that is empty, so columns={columns} may count it or not; "
            "remove that column"
        )


def _check_first_row(path: FilePath, rows: list[Row], x: Floats) -> None:
    """Refuse whole numbers that stand apart from the points below, such as a count or "0,1"."""
    whole = [all(cell.isdecimal() for cell in row.cells) for row in rows[:2]]
    if (
        len(x) > 3
        and whole == [True, False]
        and abs(x[1] - x[0]) > 3 * np.abs(np.diff(x[1:])).max()
    ):
        raise InputError(
            f"{path}, line {rows[0].line}: {' '.join(rows[0].cells)[:60]!r} may be a header or a "
            "point; start it with # if it is a header, and else give one of its numbers a decimal"
        )


def _looks_like_data(row: Row, width: int) -> bool:
    if len(row.cells) == 1:
        # A whole number alone may count the points.
        return _is_value(row.cells[0]) and not row.cells[0].isdecimal()
    has_fraction = any(_is_value(cell) and not cell.isdecimal() for cell in row.cells)
    if has_fraction and all(map(_is_value, row.cells[:2])):
        return True
    return len(row.cells) <= width and (_is_value(row.cells[0]) or has_fraction)


def _picked(path: FilePath, rows: list[Row], columns: Columns) -> tuple[int, int]:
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


def _check_gaps(path: FilePath, rows: list[Row], delimiter: str) -> None:
    """Refuse rows whose empty cells stand in different columns. Blanks that align are no cells."""
    if delimiter == " " or not any(row.stood for row in rows):
        return
    whole = [row.stood or row.cells for row in rows]
    if delimiter == "\t" and len(set(map(len, whole))) > 1:
        return
    filled = [tuple(k for k, cell in enumerate(cells) if cell.strip()) for cells in whole]
    for row, places in zip(rows, filled, strict=True):
        if places != filled[0]:
            raise InputError(
                f"{path}, line {row.line}: its values stand in other columns than those of line "
                f"{rows[0].line}; fill the empty cells, or remove the rows that have them"
            )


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
