"""Gaussian fluctuations about a centroid that is integrated out for every sample."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qmcosc._checks import integer, store
from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action, Stages
from qmcosc.core.capabilities import Controls
from qmcosc.core.gaussians import OCCUPIED, normal_quadrature
from qmcosc.core.stages import (
    NORMAL_COST,
    Normals,
)
from qmcosc.proposals import modes
from qmcosc.proposals.base import LATEST_EDITION, Proposal, edition_field
from qmcosc.proposals.field import Field, as_field
from qmcosc.proposals.pilot import Pilot
from qmcosc.proposals.samplers import CentroidSampler, GaussianPaths

_MOST_NODES, _FEWEST_FOR_TWO_KERNELS = 2048, 6
# The two widest modes of a single coordinate get heavy tails: z becomes z + _STRETCH·z³.
_STRETCH = 0.03


@dataclass(frozen=True, kw_only=True)
class Centroid(Proposal):
    """x = c + y with Σy = 0: y is sampled from a Gaussian, and c is integrated.

    With several coordinates c lies along the softest direction. A model may sum over a variable of
    its own instead, such as a winding number, and then takes no `mu2_sim`.

    Args:
        mu2_sim: The `mu2` of the harmonic action of y: one number, or one for each normal mode of
            several coordinates. None is tuned.
        controls: Whether to subtract control variates.
        coefficients: How much of each control variate to subtract. None fits them on a pilot run.
        edition: 1 samples as qmcosc 0.1 did, with larger errors. The runs that it saved have that.
    """

    mu2_sim: modes.Mu2 | None = None
    edition: int = edition_field()

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, mu2_sim=modes.checked_mu2(self.mu2_sim))
        store(self, edition=integer("edition", self.edition, 1, LATEST_EDITION))

    def searched(self, pilot: Pilot) -> Self:
        if pilot.action.summed() is not None:
            if self.mu2_sim is not None:
                raise InputError(
                    f"mu2_sim={self.mu2_sim} has no meaning for this model; leave it out"
                )
            return self
        field = as_field(pilot.action, self)
        if self.mu2_sim is not None:
            return self
        stiffness = np.r_[field.wells.stiffness[:1], _others(field)[1]]
        # The error of a long run comes from the rare paths that cross between wells, which a pilot
        # is too short to meet. A wider Gaussian draws more of them.
        crosses = field.shape == (field.variables,) and len(field.wells.occupied) > 1
        return modes.search(
            pilot,
            lambda factor: replace(self, mu2_sim=modes.mu2_of(field, factor * stiffness)),
            1.0 if field.is_harmonic else 0.36 if crosses else 0.6,
            0.6,
        )

    def stages(self, action: Action) -> Stages:
        if (own := action.summed()) is not None:
            return own
        field = as_field(action, self)
        stiffness = modes.stiffness_of(field, self.mu2_sim)
        precision = field.reference.kinetic + stiffness[:, None]
        if np.any(precision.ravel()[1:] <= 0):
            least = (
                -field.reference.kinetic[1:].min() / field.reference.unit
                if field.components == 1
                else 0
            )
            raise InputError(
                f"mu2_sim={self.mu2_sim} gives no covariance; "
                f"use mu2_sim > {least:.6g}, or leave it out to have it tuned"
            )
        slots, widths, log_constant = modes.ranked_modes(field, precision, skip=1)
        centre = np.r_[0.0, _others(field)[0]]
        grid, step = _nodes(field, precision)
        measuring = modes.measuring_cost(field, self.controls)
        if field.polynomial is not None:
            node = 0.5 * field.polynomial.degree
        else:
            node, measuring = field.variables * measuring, 0
        per_site = NORMAL_COST + field.transform.cost + measuring
        controls = self._controls(field)
        plain = field.is_harmonic or field.shape != (field.variables,) or field.variables < 3
        paths = GaussianPaths(
            sites=field.sites,
            components=field.components,
            transform=field.transform,
            normals=Normals(
                slots=slots, widths=widths, stretched=0 if plain else 2, cubic=_STRETCH
            ),
            centre=centre,
            stiffness=stiffness,
        )
        return Stages(
            sampler=CentroidSampler(
                paths=paths,
                potential=field.potential,
                estimator=field.estimator_with(controls),
                grid=grid,
                step=step,
                direction=field.direction,
                polynomial=field.polynomial,
                corrections=field.corrections,
                controls=controls,
            ),
            log_constant=log_constant + math.log(step * math.sqrt(field.sites)),
            cost=50 + field.variables * per_site + len(grid) * node,
            importance=np.r_[widths**2, np.full(2, np.r_[1, widths][len(widths) // 2] ** 2)],
            controls=controls,
        )

    def _controls(self, field: Field) -> Controls | None:
        if not self.controls:
            return None
        # One kernel leaves a parabola no noise, and on few sites a second adds more than it takes.
        simple = field.is_harmonic or field.sites < _FEWEST_FOR_TWO_KERNELS
        if self.edition == 1 or field.polynomial is None or simple:
            return field.controls(4)
        return field.doubled_controls(apart=True)


def _others(field: Field) -> tuple[Floats, Floats]:
    """The centre and the stiffness of the components that have no centroid."""
    centre, stiffness = modes.covering(field) if field.components > 1 else np.zeros((2, 1))
    return centre[1:], stiffness[1:]


def _smeared_actions(field: Field, precision: Floats, c: Floats) -> Floats:
    """The action of the centroid c, less its minimum, for a narrow and for a wide y."""
    z, weights = normal_quadrature(field.components)
    if field.components > 1:
        z, weights = z[::8], 8 * weights[::8]
    along = np.eye(field.components)[0]
    fits = field.wells.fits[:1] if field.components == 1 else field.wells.fits
    anchors = np.array([fit.centre * (1 - along) for fit in fits if fit.excess < 2 * OCCUPIED])
    actions = []
    for sign, spectrum in (
        (-1, field.reference.kinetic + field.wells.stiffness[:, None]),
        (1, precision),
    ):
        variances = 1 / np.where(np.arange(field.sites) > 0, spectrum, np.inf)
        total = variances.sum(axis=1) + 1e-100
        swing = np.sqrt(2 * np.sum(variances**2, axis=1)) / total
        y = z * np.sqrt(total * np.exp(2 * sign * swing) / field.sites)
        paths = anchors[:, None, None] + c[:, None, None] * along + y
        with np.errstate(over="ignore", invalid="ignore"):
            action = field.sites * np.fmin(
                (field.wells.energy(paths) * weights).sum(axis=-1), 1e100
            )
        actions.append(action.min(axis=0) - action.min())
    return np.array(actions)


def _nodes(field: Field, precision: Floats) -> tuple[Floats, float]:
    """The nodes that hold weight, and the step. The range must be safe; the step sets noise."""
    cheap = field.polynomial is not None
    depth = 50 if field.components > 1 else 40 if field.is_harmonic else 30
    half = 1.5 * max(1.0, np.abs(field.wells.minima[:, 0]).max())
    width = 1 / math.sqrt(field.sites * max(fit.stiffness[0] for fit in field.wells.fits))
    for _ in range(20):
        count = min(math.ceil(3 * half / width), 2**15)
        c = np.linspace(-half, half, 2 * count + 1)
        actions = _smeared_actions(field, precision, c)
        if actions[:, [0, -1]].min() > depth:
            break
        half *= 1.5
    held = actions.min(axis=0) < depth
    held[1:] |= held[:-1].copy()
    held[:-1] |= held[1:].copy()

    # The trapezoid rule errs by the integrand's Fourier transform at the grid's frequency.
    steps = width * np.geomspace(0.7, 2.5, 12)
    weights = np.exp(-actions[:, held])
    waves = np.exp(2j * np.pi * c[held] / steps[:, None])
    errors = np.abs(np.einsum("sc,hc->sh", weights, waves)) / weights.sum(axis=1)[:, None]
    enough = errors.max(axis=0) < (1e-15 if field.is_harmonic else 1e-6 if cheap else 1e-3)
    step = float(steps[max(np.cumprod(enough).sum() - 1, 0)])
    step = max(step, held.sum() * (c[1] - c[0]) / _MOST_NODES)
    cells = np.arange(math.floor(c[held][0] / step), c[held][-1] / step)
    first, last = np.searchsorted(c[held], [step * cells - (c[1] - c[0]), step * (cells + 1)])
    return step * cells[last > first], step
