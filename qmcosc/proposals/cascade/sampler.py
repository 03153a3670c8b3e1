"""The recipe of the cascade (see csrc/samplers/cascade/draw.c)."""

import math
from dataclasses import dataclass

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.action import Action, Stages
from qmcosc.core.quartic import Quartic
from qmcosc.core.stages import Estimator, Sampler, Term
from qmcosc.proposals.cascade.controls import CascadeControls
from qmcosc.proposals.cascade.fitting import Fit
from qmcosc.proposals.cascade.layout import Layout
from qmcosc.proposals.cascade.quantiles import (
    Quantiles,
    positive_quantiles,
    site_quantiles,
    standard_quantiles,
)

# No table goes past this tilt, or past these stiffnesses.
_MOST_TILT, _STIFFNESSES = 1e6, (-300.0, 1e5)


@dataclass(frozen=True, kw_only=True, eq=False)
class CascadeSampler(Sampler):
    """With no `estimator`, it gives the means of the model's own columns given the drawn sites."""

    stage = "cascade"
    lattice: Quartic
    layout: Layout
    quantiles: Quantiles
    first: Quantiles
    last: Quantiles
    predictors: Floats
    weights: Floats
    widths: Floats
    mirror: Floats
    potential: Term
    estimator: Estimator | None
    measured: Estimator  # the own columns, and then those of all controls

    @property
    def virial(self) -> Floats:
        return np.array([self.lattice.constant, 2 * self.lattice.mass, 3 * self.lattice.fourth])

    @property
    def dims(self) -> int:
        """A coordinate for each site, and one for the sign of the whole field."""
        return self.lattice.sites + 1

    @property
    def columns(self) -> int:
        return self.measured.columns

    @property
    def draws_hops(self) -> bool:
        return self.estimator is not None


def _mirror(pulls: Floats) -> Floats:
    """The normal of the reflection that takes the second score to the direction of the pulls. The
    first score is left as it is."""
    normal = np.r_[0, pulls[1:]]
    normal[1:2] += np.copysign(math.hypot(*normal), normal[1:2])
    return np.asarray(normal / (math.hypot(*normal) or 1))


def _quantiles(fit: Fit, deep: bool) -> Quantiles:
    """For all sites but the first, with a margin beyond the examples."""
    tilts, lows, highs = fit.ranges[min(len(fit.ranges) - 1, 1) :].T
    low, high = np.clip([lows.min(), highs.max()], *_STIFFNESSES)
    margin = 1 + (high - low) / 8
    return standard_quantiles(
        min(1.5 * tilts.max() + 4, _MOST_TILT), low - margin, high + margin, deep
    )


def cascade_stages(
    action: Action, lattice: Quartic, layout: Layout, fit: Fit, controls: CascadeControls | None
) -> Stages:
    widths = (-fit.weights[:, -1]) ** -0.25
    sampler = CascadeSampler(
        lattice=lattice,
        layout=layout,
        quantiles=_quantiles(fit, lattice.is_deep),
        first=positive_quantiles(fit.ranges[0, 1], widths[0]),
        last=site_quantiles(lattice),
        predictors=fit.predictors,
        weights=fit.weights,
        widths=widths,
        mirror=_mirror(fit.pulls[layout.kinds]),
        potential=action.potential,
        estimator=None if controls is None else action.estimator_with(controls.local),
        measured=action.estimator_with(controls),
    )
    cost = 40 + layout.drawn * (10 + 0.15 * layout.neighbours) + 2 * lattice.sites
    if controls is not None:
        cost += lattice.sites * (5 + 2 * action.transform.cost)
    # The first site's two signs, the normal densities, and the widths of the standard forms.
    log_constant = math.log(2) + layout.drawn * math.log(2 * math.pi) / 2
    log_constant += math.fsum(np.log(widths[layout.kinds[1:]])) - lattice.sites * lattice.constant
    return Stages(
        sampler=sampler,
        log_constant=log_constant,
        cost=cost,
        importance=1 / np.arange(1.0, sampler.dims + 1) ** 2,
        controls=controls,
        bulky=True,
    )
