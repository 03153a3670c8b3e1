"""A particle's energy levels in its potential."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qmcosc._errors import InputTypeError
from qmcosc._files import FilePath
from qmcosc.estimators.observables import CorrelatorMatrix
from qmcosc.fits.levels import LevelsFit, exact_gaps, fit_levels
from qmcosc.models.particle import OneCoordinate
from qmcosc.plot._figure import PLAIN, Canvas, colour, only, with_unit
from qmcosc.plot._potential import draw_potential, has_potential, potential_curve
from qmcosc.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _allowed(model: OneCoordinate, energy: float) -> tuple[float, float]:
    """The outermost places at which a classical particle of this energy turns."""
    shape = model.profile
    x, v = potential_curve(model, *(shape.origin + shape.scale * np.array([shape.low, shape.high])))
    inside = x[v <= max(energy, v.min())]
    return float(inside[0]), float(inside[-1])


def levels(
    result: Result,
    name: str | None = None,
    *,
    fit: LevelsFit | None = None,
    ax: Axes | None = None,
    path: FilePath | None = None,
) -> Figure:
    """The fitted levels with their errors, in the potential, and the same lattice's exact ones.

    The ground state is drawn at `e0`, and each gap is counted from there.

    Args:
        result: A run of `estimate` or `hmc` that measured a `CorrelatorMatrix`.
        name: That matrix's name. None takes the only one.
        fit: What `fit_levels` returned for it. None makes that fit.
        ax: The matplotlib axes to draw on. None makes a new figure.
        path: A .png, .pdf or .svg file to save the figure in as well.
    """
    name, model = only(result, CorrelatorMatrix, name), result.model
    if not isinstance(fit, LevelsFit | None):
        raise InputTypeError(
            f"fit={fit!r} is no fit of levels; use what fit_levels returns, or None"
        )
    canvas, fit = Canvas(ax, path), fit or fit_levels(result, name)
    known = has_potential(model)
    ground = result["e0"].value + (model.profile.minimum if known else 0.0)
    rungs = [(ground, result["e0"].error, "E₀")]
    rungs += [(ground + gap.value, gap.error, f"E₀ + {gap}") for gap in fit.gaps]
    top = ground + 1.3 * fit.gaps[-1].value + 0.3 * result["e0"].value
    low, high = _allowed(model, top) if known else (0.0, 1.0)
    exact = ground + exact_gaps(model) if known else np.empty(0)
    for index, (energy, error, text) in enumerate(rungs):
        span = _allowed(model, energy) if known else (low, high)
        canvas.ax.fill_between(
            span, energy - error, energy + error, color=colour(0), alpha=0.3, lw=0
        )
        canvas.curve(span, [energy] * 2, None if index else "measured", colour(0))
        canvas.ax.text(high + 0.08 * (high - low), energy, text, va="center", size="small", **PLAIN)
        if 0 < index <= len(exact):
            canvas.curve(span, [exact[index - 1]] * 2, "exact" if index == 1 else None, "k", ":")
    margin = 0.08 * (high - low)
    if known:
        draw_potential(canvas.ax, model, low - margin, high + margin, top)
    else:
        canvas.ax.set_xticks([])
    canvas.ax.set_xlim(low - margin, high + 7 * margin)
    xlabel = with_unit("x", model.unit_of("x")) if known else ""
    return canvas.finish(
        xlabel, with_unit("energy", fit.unit), trusted=fit.trusted, legend="upper right"
    )
