"""A particle's potential and walls, as a backdrop."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from qmcosc._types import Floats
from qmcosc.models import Model
from qmcosc.models.particle import OneCoordinate
from qmcosc.potentials.calls import call
from qmcosc.results.settings import is_absent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_POINTS = 600


def has_potential(model: Model) -> TypeGuard[OneCoordinate]:
    return isinstance(model, OneCoordinate) and not is_absent(model)


def potential_curve(model: OneCoordinate, low: float, high: float) -> tuple[Floats, Floats]:
    """Places from low to high that lie between the walls, and V there."""
    x = np.linspace(max(low, model.walls[0]), min(high, model.walls[1]), _POINTS + 2)[1:-1]
    return x, call(model.functions()[0], x, x.shape)


def draw_potential(ax: Axes, model: OneCoordinate, low: float, high: float, top: float) -> Line2D:
    """From its bottom up to `top`. Walls go straight up."""
    x, v = potential_curve(model, low, high)
    bottom = model.profile.minimum
    above = top + (top - bottom)
    v = np.r_[
        above if low <= model.walls[0] else v[0], v, above if high >= model.walls[1] else v[-1]
    ]
    (line,) = ax.plot(
        np.r_[x[0], x, x[-1]], np.fmin(v, above), color="0.6", linewidth=1.5, zorder=1
    )
    ax.set_ylim(bottom - 0.02 * (top - bottom), top)
    return line
