"""How much of each control variate to subtract.

Any fixed coefficients leave the estimate unbiased, and these come from a pilot. The best ones move
with the number of samples, so a run then corrects them along three directions, fitted across its
replicates and fitted again within the jackknife, which thereby counts their cost.
"""

import math

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.core.capabilities import Controls
from qmcosc.stats.pooling import Totals

_FEWEST_TO_REFIT = 20

Coefficients = tuple[tuple[float, ...], ...]


def _chosen(action: Action, controls: Controls, columns: Floats) -> Floats:
    """For each of the own columns, its features, along a new last axis."""
    measured = columns[..., action.columns : action.columns + controls.columns]
    return controls.features(measured)[..., controls.choice]


def fit_coefficients(action: Action, controls: Controls, scatter: Floats) -> Coefficients:
    """Least squares over replicates, so that it is the quasi-Monte Carlo error that falls."""
    design = np.moveaxis(_chosen(action, controls, scatter), 0, 1)
    if not (np.isfinite(design).all() and np.isfinite(scatter).all()):
        design, scatter = np.zeros_like(design), np.zeros_like(scatter)
    left, sizes, right = np.linalg.svd(design, full_matrices=False)
    # A control that is constant but for rounding must not be fitted to the noise.
    usable = sizes > np.maximum(1e-10 * math.sqrt(len(scatter)), 1e-9 * sizes[:, :1])
    along = np.einsum("crk,rc->ck", left, scatter[:, : action.columns])
    fitted = np.einsum("ck,ckj->cj", np.where(usable, along / np.maximum(sizes, 1e-300), 0), right)
    return tuple(map(tuple, fitted.tolist()))


def suit(controls: Controls, coefficients: Coefficients | None) -> bool:
    """Whether these coefficients have the shape for these controls."""
    return coefficients is not None and np.shape(coefficients) == controls.choice.shape


def subtract_controls(
    action: Action, controls: Controls | None, coefficients: Coefficients | None, columns: Floats
) -> Floats:
    """The model's own columns, less the controls."""
    own = columns[..., : action.columns]
    if controls is None or coefficients is None:
        return own
    chosen = _chosen(action, controls, columns)
    return np.asarray(own - np.einsum("...cj,cj->...c", chosen, np.array(coefficients)))


def controlled(
    action: Action,
    controls: Controls | None,
    coefficients: Coefficients | None,
    totals: Totals,
    means: Floats,
) -> Floats:
    """The model's own columns less the controls, for the rows of the totals' `Pool`."""
    own, count = subtract_controls(action, controls, coefficients, means), len(totals.counts)
    if controls is None or not controls.refitted or count < _FEWEST_TO_REFIT:
        return own
    scatter = totals.residuals(action.columns + controls.columns)
    if not np.isfinite(scatter).all():
        return own
    left, directions = subtract_controls(action, controls, coefficients, scatter), controls.refitted
    parts = (scatter[:, : action.columns] - left)[:, directions]
    sizes = np.sqrt((parts**2).sum(axis=0))
    # A direction that is constant but for rounding drops out.
    sizes = np.where(sizes > 1e-12, sizes, np.inf)
    parts = parts / sizes

    def products(other: Floats) -> Floats:
        """Centred sums over all replicates, and then over all but each one."""
        each = np.einsum("ra,rb->rab", parts, other)
        return np.concatenate(
            [each.sum(axis=0)[None], each.sum(axis=0) - each * count / (count - 1)]
        )

    slopes = np.linalg.solve(products(parts) + 1e-6 * np.eye(len(directions)), products(left))
    slopes = np.concatenate([slopes, np.repeat(slopes[:1], count, axis=0)])
    pooled = (means[:, : action.columns] - own)[:, directions] / sizes
    return np.asarray(own - np.einsum("ra,rab->rb", pooled, slopes))


def idle_controls(action: Action, asked: bool, controls: Controls | None) -> tuple[str, ...]:
    """A note, if control variates are turned on but the model has none."""
    idle = asked and controls is None and not action.has_inbuilt_controls
    return ("this model has no control variates, so controls= has no effect",) * idle
