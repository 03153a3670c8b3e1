"""Plots with one point for each run."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from qmcosc._checks import one_of
from qmcosc._errors import InputError, InputTypeError
from qmcosc._files import FilePath
from qmcosc.fits._fit import Fit
from qmcosc.fits._series import Quantity, checked_results, differences, measured
from qmcosc.fits.continuum import ContinuumFit
from qmcosc.fits.convergence import Convergence
from qmcosc.plot._figure import Canvas, colour, raised, symbol, with_unit
from qmcosc.results.result import Result
from qmcosc.results.table import unit_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def convergence(
    study: Convergence,
    names: str | Iterable[str] | None = None,
    *,
    ax: Axes | None = None,
    path: FilePath | None = None,
) -> Figure:
    """One replicate's error against its samples, with the fitted power laws.

    Args:
        study: What `qmcosc.convergence` returned.
        names: One or more scalar observables. None takes every one that has a fit.
        ax: The matplotlib axes to draw on. None makes a new figure.
        path: A .png, .pdf or .svg file to save the figure in as well.
    """
    if not isinstance(study, Convergence):
        raise InputTypeError(f"study is a {type(study).__name__}; use what convergence returns")
    scalars = [name for name, rate in study.items() if np.ndim(rate.alpha.value) == 0]
    if names is None:
        names = [name for name in scalars if np.isfinite(study[name].alpha.value)] or scalars
    chosen = [
        one_of("names", name, scalars) for name in ([names] if isinstance(names, str) else names)
    ]
    canvas, sizes = Canvas(ax, path), np.array(study.samples, dtype=float)
    for index, name in enumerate(chosen):
        rate = study[name]
        alpha = rate.alpha.value
        label = f"{symbol(name)}, α = {rate.alpha}" if np.isfinite(alpha) else symbol(name)
        canvas.points(sizes, rate.errors.value, rate.errors.error, label, index)
        canvas.curve(sizes, np.exp(rate.log_c.value) * sizes**alpha, None, colour(index))
    canvas.ax.set_xscale("log", base=2)
    if any(study[name].errors.value.max() > 0 for name in chosen):
        canvas.ax.set_yscale("log")
        low, high = canvas.ax.get_ylim()
        # Room for the legend.
        canvas.ax.set_ylim(top=high * (high / low) ** min(0.07 * len(chosen), 0.6))
    return canvas.finish("samples N", "error of one replicate", trusted=study.trusted)


def _changing_side(shapes: list[Any]) -> list[Any]:
    """Lattices are shown by the first side in which they differ."""
    sides = list(zip(*shapes, strict=False))
    return list(next((side for side in sides if len(set(side)) > 1), sides[0]))


def _scanned(runs: list[Result], parameter: str | None) -> tuple[str, list[float]]:
    """The setting that varies, and its values."""
    if parameter is None:
        varying = differences(runs)
        varying = ["spacing"] if varying == ["sites", "spacing"] else varying
        varying = varying or [
            name for name in ("samples", "replicates") if len({getattr(r, name) for r in runs}) > 1
        ]
        if len(varying) != 1:
            found = f"in {', '.join(varying)}" if varying else "in no setting"
            raise InputError(f"the results differ {found}; name the parameter for the x axis")
        (parameter,) = varying
    for holders in ([r.model for r in runs], [r.proposal for r in runs], runs):
        settings = [getattr(holder, parameter, None) for holder in holders]
        numbers = _changing_side(settings) if parameter == "shape" and all(settings) else settings
        if all(isinstance(number, Real) for number in numbers):
            return parameter, [float(number) for number in numbers if number is not None]
    raise InputError(
        f"parameter={parameter!r} is no numerical setting of these results; "
        "name one, or give its values as x"
    )


def scan(
    results: Iterable[Result],
    name: Quantity,
    *,
    parameter: str | None = None,
    x: Iterable[float] | None = None,
    ax: Axes | None = None,
    path: FilePath | None = None,
) -> Figure:
    """A quantity against the parameter in which the runs differ.

    Args:
        results: The runs, which give a point each.
        name: The quantity, as for `qmcosc.continuum`.
        parameter: The setting on the x axis, of the model, the proposal or the run. None finds the
            one that varies. With `x` it is only the axis's label.
        x: That parameter's value for each run, where it is no setting: a coefficient of a
            potential, say.
        ax: The matplotlib axes to draw on. None makes a new figure.
        path: A .png, .pdf or .svg file to save the figure in as well.
    """
    runs = checked_results(results)
    xlabel, places = _scanned(runs, parameter) if x is None else (parameter or "parameter", list(x))
    if len(places) != len(runs):
        raise InputError(f"x has {len(places)} values for {len(runs)} results; use one for each")
    canvas, (label, points) = Canvas(ax, path), measured(runs, name)
    table = np.array([(at, p.value, p.error) for at, p in zip(places, points, strict=True)], float)
    trusted = np.array([not isinstance(point, Fit) or point.trusted for point in points])
    trusted &= [run.diagnostics.trusted for run in runs]
    for index, (rows, legend) in enumerate([(trusted, None), (~trusted, "not to be trusted")]):
        if rows.any():
            places_shown, values, errors = table[rows][np.argsort(table[rows, 0])].T
            canvas.points(places_shown, values, errors, legend, index)
    in_kelvin = xlabel == "temperature" and bool(runs[0].harmonic or unit_in(runs[0], "e0"))
    xlabel = with_unit(xlabel, "K" if in_kelvin else unit_in(runs[0], xlabel))
    return canvas.finish(xlabel, with_unit(symbol(label), unit_in(runs[0], label)))


def continuum(fit: ContinuumFit, *, ax: Axes | None = None, path: FilePath | None = None) -> Figure:
    """The points against the leading power of the spacing, the fitted curve, and the limit.

    Args:
        fit: What `qmcosc.continuum` returned.
        ax: The matplotlib axes to draw on. None makes a new figure.
        path: A .png, .pdf or .svg file to save the figure in as well.
    """
    if not isinstance(fit, ContinuumFit):
        raise InputTypeError(f"fit is a {type(fit).__name__}; use what continuum returns")
    canvas, power = Canvas(ax, path), fit.powers[0]
    values, errors = np.array([(point.value, point.error) for point in fit.points]).T
    canvas.points(fit.spacings**power, values, errors, "lattice")
    fine = np.linspace(0, 1.03 * fit.spacings.max() ** power, 200)
    terms = ", ".join(map(_power_of_a, fit.powers))
    label = f"fit in {terms}, χ²/dof = {fit.chi2:.1f}/{fit.dof}"
    canvas.curve(fine, fit.curve(fine ** (1 / power)), label)
    canvas.points([0], [fit.value], [fit.error], f"continuum: {fit}", 1)
    canvas.ax.locator_params(axis="x", nbins=6)
    return canvas.finish(
        _power_of_a(power), with_unit(symbol(fit.name), fit.unit), trusted=fit.trusted
    )


def _power_of_a(power: float) -> str:
    return f"a{raised(int(power))}" if float(power).is_integer() else f"a^{power:g}"
