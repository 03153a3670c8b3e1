"""The axes, marks, labels and files that all plots share."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qmcosc._errors import InputError, InputTypeError
from qmcosc._files import FilePath, check_writable, checked_path, write_atomically
from qmcosc.fits._fit import checked_result
from qmcosc.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg")
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>P"
_MOST_MARKS, _MOST_ENTRIES = 400, 12
_SYMBOLS = {
    "x": "⟨x⟩",
    "x2": "⟨x²⟩",
    "x4": "⟨x⁴⟩",
    "e0": "E₀",
    "log_z": "ln Z",
    "log_q": "ln Q",
    "log_beta": "ln β",
    "chi": "χ",
    "q2": "⟨Q²⟩",
    "phi2": "⟨φ²⟩",
    "chi2": "χ₂",
    "heat_capacity": "C/k",
    "binder": "Binder cumulant",
}
# A user's names must reach neither mathtext nor TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def symbol(name: str) -> str:
    return _SYMBOLS.get(name, name)


def with_unit(label: str, unit: str) -> str:
    """An axis's label."""
    return f"{label}, {unit}" if unit else label


def raised(power: int) -> str:
    return "" if power == 1 else str(power).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def _format(path: FilePath) -> str:
    ending = checked_path(path).suffix.lower()[1:]
    if ending not in FORMATS:
        raise InputError(f"{path} names no format for a plot; end it with .png, .pdf or .svg")
    check_writable(path)
    return ending


def render(figure: Figure, path: FilePath, dpi: int = 300) -> bytes:
    """The content for `path`. It has no date, so that the same figure gives the same bytes."""
    from matplotlib import rc_context

    ending, data = _format(path), io.BytesIO()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(ending)
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "qmcosc"}):
        figure.savefig(data, format=ending, dpi=dpi, metadata=undated)
    return data.getvalue()


def save(figure: Figure, path: FilePath) -> None:
    """Write at 300 dots per inch, or with TrueType fonts. A failure leaves an old file whole.

    Args:
        figure: A matplotlib figure, such as each plot returns.
        path: The file, whose ending gives the format: .png, .pdf or .svg.
    """
    write_atomically(path, render(figure, path))


class Canvas:
    """One plot in the making. It checks `ax` and `path` at once, and draws nothing until asked."""

    def __init__(self, ax: Axes | None, path: FilePath | None) -> None:
        try:
            from matplotlib.axes import Axes
            from matplotlib.figure import Figure
        except ImportError as error:
            raise ImportError("plots need matplotlib; run `pip install matplotlib`") from error
        if path is not None:
            _format(path)
        if ax is None:
            ax = Figure(figsize=(4.8, 3.4), layout="constrained").add_subplot()
            ax.tick_params(which="both", direction="in", top=True, right=True)
        elif not isinstance(ax, Axes):
            raise InputTypeError(f"ax is a {type(ax).__name__}; use one matplotlib Axes, or None")
        self.ax, self._path = ax, path
        self.has_backdrop = False  # if so, the legend gets a ground of its own
        self._entries: list[tuple[Any, str]] = []

    def name(self, artist: Any, label: str | None) -> None:
        if label:
            self._entries.append((artist, label))

    def points(
        self, x: ArrayLike, value: ArrayLike, error: ArrayLike, label: str | None, index: int = 0
    ) -> None:
        """Marks with error bars or, where they would run together, a line with a band."""
        y, bar = np.asarray(value), np.asarray(error)
        if y.size > _MOST_MARKS:
            self.ax.fill_between(x, y - bar, y + bar, color=colour(index), alpha=0.3, linewidth=0)
            self.name(self.ax.plot(x, y, color=colour(index), linewidth=1)[0], label)
            return
        marks = self.ax.errorbar(
            x,
            y,
            bar,
            fmt=_MARKERS[index % len(_MARKERS)],
            color=colour(index),
            markersize=4 if y.size < 30 else 2.5,
            elinewidth=0.9,
            capsize=2 if y.size < 30 else 0,
            zorder=3,
        )
        self.name(marks, label)

    def curve(
        self, x: ArrayLike, y: ArrayLike, label: str | None, shade: str = "0.25", style: str = "-"
    ) -> None:
        self.name(self.ax.plot(x, y, color=shade, linewidth=1, linestyle=style)[0], label)

    def finish(
        self, xlabel: str, ylabel: str, *, trusted: bool = True, legend: Any = "best"
    ) -> Figure:
        self.ax.set_xlabel(xlabel, **PLAIN)
        self.ax.set_ylabel(ylabel, **PLAIN)
        if self.ax.get_yscale() == "linear":
            self.ax.ticklabel_format(axis="y", useOffset=False)
        if not trusted:
            self.ax.set_title("not to be trusted: see the warning", color=colour(1), size="small")
        if entries := self._entries[-_MOST_ENTRIES:]:
            # Set afterwards, since a legend drops a label that starts with an underscore.
            box = self.ax.legend(
                [artist for artist, _ in entries],
                ["-"] * len(entries),
                loc=legend,
                frameon=self.has_backdrop,
                edgecolor="none",
                fontsize="small",
            )
            for text, (_, label) in zip(box.get_texts(), entries, strict=True):
                text.set(text=label, **PLAIN)
        # In a subfigure, `ax.figure` is not yet the one that can be saved.
        figure: Figure = self.ax.figure.figure
        if self._path is not None:
            save(figure, self._path)
        return figure


def only(result: Result, kind: type, name: str | None) -> str:
    """`name`, or that of the result's one observable of this kind."""
    found = [k for k, v in checked_result(result).observables.items() if isinstance(v, kind)]
    if not found:
        raise InputError(f"the result has no {kind.__name__}; run again with one as an observable")
    if name is None and len(found) == 1:
        return found[0]
    if name is None or name not in found:
        raise InputError(f"name={name!r} picks no {kind.__name__}; use one of {found}")
    return name


def row_label(index: int, rows: int, otherwise: str | None = None) -> str | None:
    return f"coordinate {index}" if rows > 1 else otherwise
