"""Plots of a molecule's results against the temperature."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from qmcosc._errors import InputError, ReliabilityWarning
from qmcosc._files import FilePath
from qmcosc.engine.run import estimate
from qmcosc.fits._series import checked_results, differences
from qmcosc.plot._figure import Canvas, colour
from qmcosc.results.result import Result
from qmcosc.units import atomic

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TEMPERATURE = "temperature, K"


def _by_temperature(results: Iterable[Result], name: str, source: str) -> list[Result]:
    runs = checked_results(results)
    if not all(name in run.harmonic for run in runs):
        raise InputError(f"a result has no {name}; use those of {source}")
    if other := [setting for setting in differences(runs) if setting != "temperature"]:
        raise InputError(f"the results differ in {other[0]}; vary the temperature alone")
    return sorted(runs, key=lambda run: run.model.temperature)


def isotope_ratio(
    results: Iterable[Result], *, ax: Axes | None = None, path: FilePath | None = None
) -> Figure:
    """1000 ln β of each substitution against the temperature, beside Urey's harmonic values.

    Args:
        results: Those of `qmcosc.isotope_ratio` at several temperatures.
        ax: The matplotlib axes to draw on. None makes a new figure.
        path: A .png, .pdf or .svg file to save the figure in as well.
    """
    runs, canvas = _by_temperature(results, "log_beta", "isotope_ratio"), Canvas(ax, path)
    kelvin, labels = [run.model.temperature for run in runs], runs[0].model.labels
    table = [(r["log_beta"].value, r["log_beta"].error, r.harmonic["log_beta"]) for r in runs]
    for index, (value, error, urey) in enumerate(1000 * np.reshape(table, (len(runs), 3, -1)).T):
        canvas.points(kelvin, value, error, labels[index], index)
        canvas.curve(kelvin, urey, "harmonic" * (index == len(labels) - 1), colour(index))
    trusted = all(run.diagnostics.trusted for run in runs)
    return canvas.finish(_TEMPERATURE, "1000 ln β", trusted=trusted)


def quantum_correction(
    results: Iterable[Result], *, ax: Axes | None = None, path: FilePath | None = None
) -> Figure:
    """What the quantum nuclei add to the free energy, against the temperature.

    It makes a short classical run at each temperature, so it needs the potential.

    Args:
        results: Those of `qmcosc.thermochemistry` or `estimate` at several temperatures.
        ax: The matplotlib axes to draw on. None makes a new figure.
        path: A .png, .pdf or .svg file to save the figure in as well.
    """
    runs, canvas = _by_temperature(results, "log_q", "thermochemistry"), Canvas(ax, path)
    unit, rows, trusted = runs[0].model.unit_of("energy"), [], True
    for run in runs:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReliabilityWarning)
            classical = estimate(run.model.molecule.classical(), samples=2048, seed=run.seed + 1)
        kt = atomic("K") * run.model.temperature / atomic(unit)
        value, error = classical["log_q"].value - run["log_q"].value, classical["log_q"].error
        harmonic = classical.harmonic["log_q"] - run.harmonic["log_q"]
        rows.append(kt * np.array([value, np.hypot(error, run["log_q"].error), harmonic]))
        trusted &= run.diagnostics.trusted and classical.diagnostics.trusted
    kelvin, (values, errors, harmonics) = [r.model.temperature for r in runs], np.transpose(rows)
    canvas.points(kelvin, values, errors, "path integral")
    canvas.curve(kelvin, harmonics, "harmonic")
    return canvas.finish(_TEMPERATURE, f"F − F(classical), {unit}", trusted=trusted)
