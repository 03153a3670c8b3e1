"""Plots of where the paths go."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qmcosc import _seeds
from qmcosc._checks import flag, integer
from qmcosc._errors import InputError, ReliabilityWarning
from qmcosc._files import FilePath
from qmcosc._types import Floats
from qmcosc.engine.paths import sample
from qmcosc.estimators.observables import Density
from qmcosc.models import Model
from qmcosc.models.base import MAX_SITES, checked_model
from qmcosc.models.exact import exact as exact_values
from qmcosc.models.in_units import InUnits
from qmcosc.models.molecule.base import Molecular
from qmcosc.models.molecule.distribution import Distribution
from qmcosc.models.particle import OneCoordinate
from qmcosc.plot._figure import PLAIN, Canvas, colour, only, row_label, with_unit
from qmcosc.plot._picture import add_picture
from qmcosc.plot._potential import draw_potential, has_potential, potential_curve
from qmcosc.proposals import Proposal
from qmcosc.results.result import Result
from qmcosc.results.table import unit_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_PATHS = 64
_FINER = 256
_CURVE_BINS, _POOL, _POOL_NUMBERS = 400, 4096, 2**24


def _centres(edges: Floats) -> Floats:
    return np.asarray((edges[1:] + edges[:-1]) / 2)


def _nearly_continuous(model: OneCoordinate) -> OneCoordinate:
    """On a lattice so fine that no figure could tell it from the continuum."""
    factor = min(_FINER, MAX_SITES // model.sites)
    by_kelvin = getattr(model, "temperature", None) is not None
    spacing: dict[str, Any] = {} if by_kelvin else {"spacing": model.spacing / factor}
    return replace(model, sites=model.sites * factor, **spacing)


def _add_potential(canvas: Canvas, model: OneCoordinate, edges: Floats, heights: Floats) -> None:
    """On a second axis, which reaches a little above V at the edge of the density."""
    x, v = potential_curve(model, edges[0], edges[-1])
    held = np.interp(x, _centres(edges), heights) >= 0.01 * np.nanmax(heights)
    rise = float(np.max(v[held] - model.profile.minimum, initial=0)) or 1 / model.time
    behind = canvas.ax.twinx()
    line = draw_potential(behind, model, edges[0], edges[-1], model.profile.minimum + 1.5 * rise)
    behind.set_ylabel(with_unit("V", model.unit_of("e0")), color="0.4", **PLAIN)
    behind.tick_params(direction="in", colors="0.4")
    # The points and the legend stay in front.
    canvas.ax.set_zorder(behind.get_zorder() + 1)
    canvas.ax.patch.set_visible(False)
    canvas.ax.tick_params(right=False)
    canvas.name(line, "potential")
    canvas.has_backdrop = True


def _exact_curves(model: Model, edges: Floats) -> Floats:
    try:
        with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
            return np.atleast_2d(exact_values(model, {"curve": Density(edges=edges)})["curve"])
    except InputError:
        # The model cannot be solved, or was saved without its function.
        return np.empty((0, len(edges) - 1))


def density(
    result: Result,
    name: str | None = None,
    *,
    exact: bool = True,
    continuum: bool = True,
    potential: bool = True,
    ax: Axes | None = None,
    path: FilePath | None = None,
) -> Figure:
    """The density of x, or a molecule's `Distribution`, with a point for each bin.

    For `Schwinger` it is that of the charge Q.

    Args:
        result: A run of `estimate` or `hmc` that measured a `Density`.
        name: That density's name. None takes the only one.
        exact: Whether to add the exact curve of the same lattice, if the model can be solved.
        continuum: For one particle, whether to add that of the continuum too, if `exact` is on.
        potential: For one particle, whether to draw its potential and walls, on a second axis.
        ax: The matplotlib axes to draw on. None makes a new figure.
        path: A .png, .pdf or .svg file to save the figure in as well.
    """
    name = only(result, Density, name)
    for setting, value in {"exact": exact, "continuum": continuum, "potential": potential}.items():
        flag(setting, value)
    wanted, xlabel, title = result.observables[name], result.model.symbol, None
    if isinstance(wanted, Distribution):
        exact, xlabel = False, wanted.label(result.model.molecule)
        title = f"{result.model.temperature:g} K"
    canvas, edges = Canvas(ax, path), np.array(wanted.edges)
    heights, errors = np.atleast_2d(result[name].value, result[name].error)
    for row, (height, error) in enumerate(zip(heights, errors, strict=True)):
        label = row_label(row, len(heights), "measured" if exact else title)
        canvas.points(_centres(edges), height, error, label, row)
    counted = result.model.density_symbol
    if exact and counted:
        # A whole number has no curve but the bins' own steps.
        for steps in _exact_curves(result.model, edges):
            canvas.curve(np.repeat(edges, 2)[1:-1], np.repeat(steps, 2), "exact")
    elif exact:
        fine = np.linspace(edges[0], edges[-1], _CURVE_BINS + 1)
        if continuum and has_potential(result.model):
            for curve in _exact_curves(_nearly_continuous(result.model), fine):
                canvas.curve(_centres(fine), curve, "continuum", colour(1), "--")
        for row, curve in enumerate(_exact_curves(result.model, fine)):
            canvas.curve(_centres(fine), curve, None if row else "exact")
    canvas.ax.set_ylim(0, 1.3 * float(np.nanmax(heights + errors)))
    if potential and has_potential(result.model):
        _add_potential(canvas, result.model, edges, heights[0])
    if isinstance(result.model, InUnits):
        xlabel = with_unit(xlabel, result.model.unit_of("x"))
    ylabel = with_unit("density", unit_in(result, name))
    return canvas.finish(counted or xlabel, ylabel, trusted=result.diagnostics.trusted)


def paths(
    model: Model | Result,
    n: int = 3,
    *,
    proposal: Proposal | None = None,
    seed: _seeds.Seed = None,
    ax: Axes | None = None,
    path: FilePath | None = None,
) -> Figure:
    """`n` typical paths of a model, or of a result's model: they are picked by their weights.

    A field shows its mean over each time slice, beside a picture of the first configuration. A
    rotor shows its angle unwound. A gauge field shows the angle of the loop round each time slice,
    which turns Q times.

    Args:
        model: The lattice action, or a `Result` that has one.
        n: How many paths, from 1 to 64.
        proposal: How the paths to pick from are drawn. None chooses one, for a result too.
        seed: As for `estimate`. None takes a result's seed, and otherwise draws a fresh one.
        ax: The matplotlib axes to draw on. None makes a new figure.
        path: A .png, .pdf or .svg file to save the figure in as well.
    """
    if isinstance(model, Result):
        model, seed = model.model, model.seed if seed is None else seed
    numbers = math.prod(checked_model(model).shape)
    n, seed, canvas = integer("n", n, 1, MAX_PATHS), _seeds.resolve(seed), Canvas(ax, path)
    size = max(min(_POOL, 1 << max(_POOL_NUMBERS // numbers, 1).bit_length() - 1), n)
    pool, logs = sample(model, 1 << (size - 1).bit_length(), proposal=proposal, seed=seed)
    # The largest of the log-weights plus Gumbel noise are a weighted draw without repeats.
    picked = pool[np.argsort(-logs - np.random.default_rng(seed).gumbel(size=len(logs)))[:n]]
    weights = np.exp(logs - logs.max())
    effective = weights.sum() ** 2 / np.sum(weights**2)
    if not (trusted := effective > min(4 * n, len(pool) / 2)):
        warnings.warn(
            f"the weights leave {effective:.0f} effective paths, too few to pick {n} typical ones; "
            "use another proposal, such as Annealed()",
            ReliabilityWarning,
            stacklevel=2,
        )
    # A ring is drawn closed.
    steps = np.arange(model.links + 1)
    rings = picked[:, steps % model.shape[0]].reshape(n, len(steps), -1)
    times = steps * model.spacing
    for index, ring in enumerate(model.curves(rings)):
        for row, curve in enumerate(ring.T):
            label = None if index else row_label(row, ring.shape[1])
            if label and isinstance(model, Molecular):
                label = f"{model.molecule.atoms[row]}({row})"
            canvas.curve(times, curve, label, colour(row if ring.shape[1] > 1 else index))
    canvas.ax.set_xlim(0, times[-1])
    if isinstance(model, Molecular):
        moved = f"distance from the minimum, {model.molecule.units.length}"
        return canvas.finish("imaginary time, fs", moved, trusted=trusted)
    if (plane := model.picture(picked[0])) is not None:
        add_picture(canvas.ax, plane, model.symbol, widen=ax is None)
    ylabel = with_unit(f"{model.symbol}(t)", model.unit_of("x"))
    return canvas.finish(with_unit("t", model.unit_of("t")), ylabel, trusted=trusted)
