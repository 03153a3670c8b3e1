"""Paths that lie wholly on a far plateau, too high for any sampler or other check to go there.

Each weighs next to nothing, but the plateau's volume, and x² or x⁴ on it, can make up for that.
Their share is a sum over centroids on a ladder of radii along rays from the best well. It is
rough, and only warns.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qmcosc._types import Floats
from qmcosc.models.base import Model
from qmcosc.potentials.calls import Curve, place
from qmcosc.potentials.landscape import directions
from qmcosc.proposals.field import Field
from qmcosc.stats.estimate import Estimate

_RUNG = math.log(2) / 4
# In widths of the well along its axes, and in units of an ellipsoid along the rays.
_DISTANCES, _RADII = np.exp(_RUNG * np.arange(161)), np.exp(_RUNG * np.arange(-48, 81))
_RAYS, _MOST_CENTROIDS = 32, 1024
# The ellipsoids are the contours at which staying costs so much more action than in the well.
_LEVELS = (64.0, 256.0)
# Where staying costs less than this, samplers may go, and the other checks know if they do.
_HIGH = 20.0
# Centroids whose share times distance⁴, in widths of the well, is below this move no digit.
_LOG_NEGLIGIBLE = -40.0


def far_fault(model: Model, estimates: Mapping[str, Estimate]) -> str | None:
    """Which values the paths on a far plateau may move by more than their error, if any."""
    if (height := model.far_potential()) is None or not isinstance(
        field := model.core_action, Field
    ):
        return None
    values = {name: np.asarray(estimate.value) for name, estimate in estimates.items()}
    mean = np.atleast_1d(values["x"])
    covariance = np.atleast_2d(values["xx" if "xx" in values else "x2"]) - np.outer(mean, mean)
    if not np.isfinite(covariance).all():
        return None
    with np.errstate(all="ignore"):
        outskirts, scales = _Outskirts(field, height, model.spacing), field.mass_scales
        precision = np.linalg.pinv(covariance / np.outer(scales, scales))
        for frame in outskirts.frames():
            x, shares = outskirts.centroids(frame, mean / scales, precision)
            x = x * scales
            powers = {"x": x, "x2": x**2, "x4": x**4, "xx": x[:, None] * x[..., None]}
            biases = {
                name: np.abs(np.tensordot(shares, power - values[name], 1))
                for name, power in powers.items()
                if name in values
            } | {"log_z": shares.sum()}
            names = [
                name
                for name, estimate in estimates.items()
                if np.any(biases.get(name, shares.sum() * np.abs(values[name])) > estimate.error)
            ]
            if names:
                where = x[np.argmax(shares * ((x - mean) ** 2).sum(axis=1))]
                return (
                    f"the run misses paths on a high, wide plateau, at about "
                    f"x={place(where.squeeze())}, which hold about {shares.sum():.0e} of the "
                    f"weight and may move {', '.join(names)} by more than the error; no remedy "
                    "is known but a potential that rises faster far out"
                )
    return None


@dataclass(frozen=True, eq=False)
class _Outskirts:
    """Weights are Gaussian variational ones, against a free ring at the bottom of the potential.
    The well's is worked out in the same way as the plateau's, so that their errors cancel."""

    field: Field
    height: Curve
    spacing: float

    @cached_property
    def _centre(self) -> Floats:
        frame = self.field.coordinates
        return np.asarray(frame.origin + frame.basis @ self.field.wells.fits[0].centre)

    @cached_property
    def _width(self) -> float:
        return float(np.linalg.norm(self.field.coordinates.basis[:, 0]))

    def _stay(self, x: Floats) -> Floats:
        """The action of a path that stays at each point."""
        heights = self.height(x.reshape(-1, x.shape[-1])).reshape(x.shape[:-1])
        return self.field.sites * self.spacing * np.where(heights > -np.inf, heights, np.inf)

    @cached_property
    def _log_home(self) -> float:
        """ln of the weight of the best well."""
        field, fit = self.field, self.field.wells.fits[0]
        kinetic, stiffness = field.reference.kinetic, fit.stiffness[:, None]
        precision = kinetic + stiffness
        steps = np.diag(np.sqrt(3 * (1 / precision).mean(axis=1)))
        middle = field.wells.energy(fit.centre[None])[0]
        sides = field.wells.energy(fit.centre + np.concatenate([steps, -steps]))
        entropy = (stiffness / precision - np.log(precision / np.r_[1, kinetic[1:]])).sum() / 2
        return float(entropy - field.sites * (middle + (sides - middle).sum() / 6))

    @cached_property
    def _zero_point(self) -> float:
        """The action that the well's paths owe to its narrowness."""
        free = self.field.components * math.log(self.field.reference.link / self.field.sites**2) / 2
        return max(-self._log_home - free, 0.0)

    def frames(self) -> list[Floats]:
        """The semi-axes of ellipsoids that follow the contours, one a row."""
        surface, axes = self.field.surface, np.eye(1)
        if surface is not None:
            axes = surface.landscape.normal_axes(surface.wells[0], surface.lengths)
        distances = self._width * _DISTANCES[:, None]
        points = distances[..., None] * axes
        stays = self._stay(self._centre + np.array([points, -points])).min(axis=0)
        reaches = (
            np.where(stays < self._zero_point + level, distances, self._width).max(axis=0)
            for level in _LEVELS
        )
        return [reach[:, None] * axes for reach in reaches]

    def centroids(self, frame: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
        """Far places, and the share of all weight that each stands for. The run's own paths have
        this `mean` and `precision`."""
        n = len(frame)
        rays = directions(_RAYS, n) if n > 1 else np.eye(1)
        rays = np.concatenate([rays, -rays]) @ frame
        x = (self._centre + rays[:, None] * _RADII[:, None]).reshape(-1, n)
        # The measure of a centroid is (sites/2π)^(n/2) dξ.
        sphere = math.log(2) + n / 2 * math.log(self.field.sites / 2) - math.lgamma(n / 2)
        cell = sphere + math.log(_RUNG / len(rays)) + np.linalg.slogdet(frame / self._width)[1]
        volumes = np.tile(cell + n * np.log(_RADII), len(rays)) - self._log_home
        # Beyond this, a Gaussian as wide as the run's paths has under 1e-18 of its weight.
        apart = (((x - mean) @ precision) * (x - mean)).sum(axis=1)
        far = np.flatnonzero(apart > 100 + 3 * n)
        x, volumes, stays = x[far], volumes[far], self._stay(x[far])
        kept = np.flatnonzero(volumes - stays + 2 * np.log(apart[far]) > _LOG_NEGLIGIBLE)
        if not len(kept):
            return x[kept], volumes[kept]
        stride = 1 + len(kept) // _MOST_CENTROIDS
        x, volumes, stays = (array[kept[::stride]] for array in (x, volumes, stays))
        stays = stays + self._fluctuations(x, stays)
        logs = np.where(stays > self._zero_point + _HIGH, volumes - stays, -np.inf)
        logs += math.log(stride)
        return x, np.exp(logs - np.logaddexp.reduce(logs, initial=0.0))

    def _fluctuations(self, x: Floats, stays: Floats) -> Floats:
        """What they add to the action at each centroid. Along each axis the ring is either free or
        held as in the well, whichever costs less."""
        field, total = self.field, np.zeros_like(stays)
        kinetic = field.reference.kinetic[1:]
        for axis, held in zip(
            field.coordinates.basis.T, field.wells.fits[0].stiffness, strict=True
        ):
            costs = []
            for stiffness in (0.0, held):
                # Three Gauss-Hermite nodes.
                step = axis * math.sqrt(3 * np.sum(1 / (kinetic + stiffness)) / field.sites)
                rise = self._stay(np.array([x + step, x - step])).sum(axis=0) - 2 * stays
                squeeze = np.log1p(stiffness / kinetic) - stiffness / (kinetic + stiffness)
                costs.append(np.maximum(rise, 0) / 6 + squeeze.sum() / 2)
            total += np.min(costs, axis=0)
        return total
