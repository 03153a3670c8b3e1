"""A picture of a field configuration."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qmcosc._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A longer lattice is stretched, since square sites would leave a thin line.
_MOST_OBLONG = 4


def add_picture(ax: Axes, plane: Floats, symbol: str, *, widen: bool) -> None:
    """Show plane[time, place] in half the space of `ax`, and `widen` the figure to make up."""
    from matplotlib.ticker import MaxNLocator

    figure, space = ax.figure, ax.get_subplotspec()
    if space is None:
        whole = ax.get_position()
        left, right = whole.splitx(0.5)
        ax.set_position(right.shrunk(0.8, 1).anchored("E", right))
        panel = figure.add_axes(left.shrunk(0.9, 1).bounds)
    else:
        halves = space.subgridspec(1, 2)
        ax.set_subplotspec(halves[1])
        panel = figure.add_subplot(halves[0])
    if widen:
        figure.figure.set_figwidth(1.8 * figure.figure.get_figwidth())
    reach, oblong = float(np.abs(plane).max()), max(plane.shape) / min(plane.shape)
    image = panel.imshow(
        plane.T,
        cmap="RdBu_r",
        vmin=-reach,
        vmax=reach,
        origin="lower",
        interpolation="nearest",
        aspect="equal" if oblong <= _MOST_OBLONG else "auto",
    )
    panel.set(xlabel="t", ylabel="x")
    for axis in panel.xaxis, panel.yaxis:
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    figure.colorbar(image, ax=panel).ax.set_title(symbol)
