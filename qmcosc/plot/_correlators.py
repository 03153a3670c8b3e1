"""Plots against Euclidean time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qmcosc._errors import InputTypeError
from qmcosc._files import FilePath
from qmcosc._types import Flags, Floats
from qmcosc.estimators.observables import Correlator
from qmcosc.fits import effective
from qmcosc.fits._fit import checked_result
from qmcosc.fits.spectrum import GapFit
from qmcosc.plot._figure import Canvas, colour, only, raised, row_label, with_unit
from qmcosc.results.result import Result
from qmcosc.results.table import unit_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NOISIER = 10


def _trusted(result: Result, fit: GapFit | None) -> bool:
    if not isinstance(fit, GapFit | None):
        raise InputTypeError(f"fit={fit!r} is no fit of a gap; use what fit_gap returns, or None")
    return result.diagnostics.trusted if fit is None else fit.trusted


def _time(result: Result) -> str:
    return with_unit("t", unit_in(result, "t"))


def _clear(values: Floats, errors: Floats) -> Flags:
    """The effective masses that may set the axis: those whose errors are small beside the change
    among the best of them, or near the least."""
    usable = errors < 0.1 * values
    if not usable.any():
        return usable
    best = errors <= _NOISIER * errors[usable].min()
    return np.asarray(usable & (best | (errors < np.ptp(values[usable & best]) / 4)))


def _formula(result: Result, name: str) -> str:
    power = result.observables[name].power
    x = result.model.symbol + raised(power)
    return result.model.correlator_text(power) or f"⟨{x}(0) {x}(t)⟩"


def correlator(
    result: Result,
    name: str | None = None,
    *,
    fit: GapFit | None = None,
    ax: Axes | None = None,
    path: FilePath | None = None,
) -> Figure:
    """The correlator, with the curve of `fit`. The scale is logarithmic if it falls far.

    Args:
        result: A run of `estimate` or `hmc` that measured a `Correlator`.
        name: That correlator's name. None takes the only one.
        fit: What `fit_gap` returned for it, to draw as a curve. None draws the points alone.
        ax: The matplotlib axes to draw on. None makes a new figure.
        path: A .png, .pdf or .svg file to save the figure in as well.
    """
    name = only(result, Correlator, name)
    trusted, canvas = _trusted(result, fit), Canvas(ax, path)
    values, errors = np.atleast_2d(result[name].value, result[name].error)
    times = np.arange(values.shape[1]) * result.model.spacing
    for row, (value, error) in enumerate(zip(values, errors, strict=True)):
        canvas.points(
            times,
            value,
            error,
            row_label(row, len(values), None if fit is None else "measured"),
            row,
        )
    if fit is not None:
        fine = np.linspace(*fit.window, 400)
        canvas.curve(fine, fit.curve(fine), f"fit, gap = {fit}")
    if values.max() > 20 * max(values.min(), errors.max()):
        canvas.ax.set_yscale("log")
        canvas.ax.set_ylim(bottom=max(values.min(), errors.min()) / 2)
    return canvas.finish(
        _time(result), with_unit(_formula(result, name), unit_in(result, name)), trusted=trusted
    )


def effective_mass(
    result: Result,
    name: str | None = None,
    *,
    fit: GapFit | None = None,
    ax: Axes | None = None,
    path: FilePath | None = None,
) -> Figure:
    """The effective mass, with the gap of `fit` and its error as a band across the fit's window.

    Args:
        result: A run of `estimate` or `hmc` that measured a `Correlator`.
        name: That correlator's name, or that of your own function. None takes the only one.
        fit: What `fit_gap` returned for it, to draw as a band. None draws the points alone.
        ax: The matplotlib axes to draw on. None makes a new figure.
        path: A .png, .pdf or .svg file to save the figure in as well.
    """
    if name is None or not callable(checked_result(result).observables.get(name)):
        name = only(result, Correlator, name)
    trusted, masses = _trusted(result, fit), effective.effective_mass(result, name)
    canvas = Canvas(ax, path)
    values, errors = np.atleast_2d(masses.value, masses.error)
    for row, (value, error) in enumerate(zip(values, errors, strict=True)):
        canvas.points(masses.times, value, error, row_label(row, len(values)), row)
    clear = np.array([_clear(*row) for row in zip(values, errors, strict=True)])
    levels = values[clear]
    if fit is not None:
        low, high = fit.value - fit.error, fit.value + fit.error
        shade = colour(1) if len(values) == 1 else "0.3"
        band = canvas.ax.fill_between(fit.window, low, high, color=shade, alpha=0.3, linewidth=0)
        (middle,) = canvas.ax.plot(fit.window, [fit.value] * 2, color=shade, linewidth=0.8)
        canvas.name((band, middle), f"gap = {fit}")
    if fit is not None and trusted and len(levels):
        # Close enough to see the band, and how the points come down to it.
        reach = max(np.quantile(abs(levels - fit.value) + errors[clear], 0.7), 3 * fit.error)
        canvas.ax.set_ylim(max(fit.value - 1.5 * reach, 0), fit.value + 3 * reach)
    elif len(levels):
        margin = 0.1 * np.ptp(levels) + 3 * np.median(errors[clear])
        canvas.ax.set_ylim(max(levels.min() - margin, 0), levels.max() + margin)
    if len(levels):
        # Past the last bar that fits the axis there is nothing to read.
        legible = masses.times[(errors < np.ptp(canvas.ax.get_ylim())).any(axis=0)]
        canvas.ax.set_xlim(0, legible.max(initial=0) + 2 * result.model.spacing)
    ylabel = with_unit("effective mass", unit_in(result, "gap"))
    return canvas.finish(_time(result), ylabel, trusted=trusted)
