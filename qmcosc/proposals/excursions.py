"""The paths that a Gaussian proposal misses, and that its weights therefore cannot show.

An excursion leaves a well, stays elsewhere for a while, and comes back. Its probability comes from
the WKB integral, and its weight from a classical profile. Both are good to a small factor, which
is enough to choose a proposal or to warn; neither ever enters an estimate or its error.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qmcosc._types import Floats
from qmcosc.core.action import Stages
from qmcosc.core.capabilities import HarmonicFit
from qmcosc.core.gaussians import OCCUPIED
from qmcosc.proposals.chains.ladder import AnnealedSampler
from qmcosc.proposals.field import Field
from qmcosc.proposals.samplers import BareGaussian, CentroidSampler

Flags = NDArray[np.bool_]

_NODES, _TIMES, _STAYS, _MOST_SOURCES = 33, 64, 6, 4
# Paths that weigh less than this many times the mean are drawn about as often as they should be.
_HEAVY_TO_WELL, _HEAVY_ELSEWHERE = 3.0, 30.0
# It takes about this many paths of a kind for the error bar to reflect them.
_ENOUGH = 5.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Excursions:
    """A row for each kind of path. `profiles` are (kinds, times, components), `actions` their ΣU
    above that of the well that they leave, and `effects` how they change the field's columns."""

    field: Field
    profiles: Floats
    log_shares: Floats
    actions: Floats
    effects: Floats
    to_well: Flags

    @property
    def visited(self) -> Floats:
        """Points on the ways to wells that more than one path in 10⁷ takes."""
        likely = self.profiles[self.to_well & (self.log_shares > math.log(1e-7))]
        return likely.reshape(-1, self.field.components)

    def missed(self, stages: Stages, effective: float) -> tuple[float, Floats]:
        """The share of the weight that a run of so many effective samples misses, and the shift in
        each column. Annealing moves paths about their well, but not into another."""
        sampler = stages.sampler
        if annealed := isinstance(sampler, AnnealedSampler):
            sampler = sampler.start
        if not isinstance(sampler, BareGaussian) or not len(self.profiles):
            return 0.0, np.zeros(self.field.columns)
        log_weights = self._log_weights(sampler)
        if annealed:
            # The moves take paths downhill into the best well, so only what lies beyond counts.
            log_weights = log_weights - log_weights[0]
        heavy = np.where(self.to_well, _HEAVY_TO_WELL, np.inf if annealed else _HEAVY_ELSEWHERE)
        drawn = effective * np.exp(np.minimum(self.log_shares - log_weights, 0))
        shares = np.exp(self.log_shares - drawn / _ENOUGH) * (log_weights > np.log(heavy))
        return float(shares.max()), (shares[:, None] * np.abs(self.effects)).max(axis=0)

    def rare(self, effective: float) -> tuple[float, Floats]:
        """The same for a method that draws every kind of path at its true rate."""
        shares = np.exp(self.log_shares - effective * np.exp(self.log_shares) / _ENOUGH)
        shares *= self.to_well
        return float(shares.max()), (shares[:, None] * np.abs(self.effects)).max(axis=0)

    def _log_weights(self, sampler: BareGaussian) -> Floats:
        stiffness, normals = sampler.paths.stiffness, sampler.paths.normals
        offsets, sites = self.profiles - sampler.paths.centre, self.field.sites
        if isinstance(sampler, CentroidSampler):
            offsets[..., 0] -= offsets[..., 0].mean(axis=1, keepdims=True)
        logs = sites / 2 * (offsets**2 * stiffness).sum(axis=2).mean(axis=1) - self.actions
        if normals.stretched:
            # The widest wave, shared equally between its sine and its cosine.
            wave = _waves(offsets[..., 0], 2)[:, 1]
            far, z = wave / normals.widths[0], np.linspace(0, 9, 91)
            near = np.interp(far, z + normals.cubic * z**3, z)
            logs -= far**2 - near**2 - 2 * np.log1p(3 * normals.cubic * near**2)
        return np.asarray(logs)


def excursions(field: Field) -> Excursions:
    parts = [_stays(field)]
    if field.sites > 1:
        for source, fit in _sources(field)[:_MOST_SOURCES]:
            goals = field.wells.minima[np.abs(field.wells.minima - source).max(axis=1) > 1e-9]
            to_well = np.ones(len(goals), bool)
            if field.transfer is not None:
                goals = np.concatenate([goals, np.linspace(*field.transfer.bounds, 16)[1:-1, None]])
                to_well = np.arange(len(goals)) < len(to_well)
            if len(goals):
                parts.append(_trips(field, source, fit, goals, to_well))
    profiles, log_shares, actions, to_well = (
        np.concatenate(part) for part in zip(*parts, strict=True)
    )
    kept = log_shares > -2 * OCCUPIED
    return Excursions(
        field=field,
        profiles=profiles[kept],
        log_shares=log_shares[kept],
        actions=actions[kept],
        effects=_effects(field, profiles[kept]),
        to_well=to_well[kept].astype(bool),
    )


def _sources(field: Field) -> list[tuple[Floats, HarmonicFit]]:
    """The minima within each Gaussian that holds weight, or its centre if it has none."""
    sources = []
    for fit in field.wells.occupied:
        distances = (
            (field.wells.minima - fit.centre) ** 2 / field.reference.variance(fit.stiffness)
        ).sum(axis=1)
        inside = field.wells.minima[distances < 4]
        sources += [(place, fit) for place in (inside if len(inside) else [fit.centre])]
    return sources


def _stays(field: Field) -> tuple[Floats, ...]:
    """Paths that never leave one well."""
    centres = np.array([fit.centre for fit in field.wells.fits])
    excess = np.array([fit.excess for fit in field.wells.fits])
    profiles = np.repeat(centres[:, None], min(max(field.shape), _TIMES), axis=1)
    return profiles, -excess, excess, np.ones(len(excess))


def _trips(
    field: Field, source: Floats, fit: HarmonicFit, goals: Floats, to_well: Flags
) -> tuple[Floats, ...]:
    # On a lattice of several dimensions the cheapest walls lie across the longest axis.
    d = max(field.shape)
    area, lengths = field.sites / d, np.linalg.norm(goals - source, axis=1) + 1e-12
    routes = _relaxed(field, source, goals)
    heights = area * (field.wells.energy(routes) - field.wells.energy(source))
    link = area * field.reference.link
    omega = np.sqrt(
        ((goals - source) / lengths[:, None]) ** 2 @ fit.stiffness / field.reference.link
    )
    omega = 2 * np.arcsinh(omega / 2) + 1e-12
    above = np.maximum(heights - omega[:, None] / 2, 0)
    barrier = np.sqrt(2 * link * above).mean(axis=1) * lengths
    # A coarse lattice jumps the barrier in one step, and a short one has no time to cross it.
    width = np.maximum((above > 0).mean(axis=1), 0.5) * lengths
    cost = np.maximum(np.minimum(2 * barrier, link * width**2), 2 * link * width**2 / d)
    attempts = np.maximum((omega * d / math.pi) ** 2 / 8, 1) * (10 if field.components > 1 else 1)
    # Another well may be wider, and so lack the zero-point energy of this one.
    heights = np.where(to_well[:, None], above, heights)

    stays = np.maximum(np.geomspace(d / 2, np.minimum(2 / omega, d / 2), _STAYS, axis=1), 1)
    times = np.linspace(-d / 2, d / 2, min(d, _TIMES), endpoint=False)
    rate, half = omega[:, None, None] / 2, stays[..., None] / 2
    along = (np.tanh(rate * (times + half)) - np.tanh(rate * (times - half))) / 2
    place = along * (_NODES - 1)
    cell, rows = np.minimum(place.astype(int), _NODES - 2), np.arange(len(goals))[:, None, None]
    into = place - cell
    profiles = routes[rows, cell] + into[..., None] * (routes[rows, cell + 1] - routes[rows, cell])
    actions = d * (heights[rows, cell] * (1 - into) + heights[rows, cell + 1] * into).mean(axis=2)
    # Shorter stays take a share of the attempts in proportion.
    log_shares = np.log(attempts[:, None] * 2 * stays / d) - cost[:, None] - fit.excess
    log_shares -= above[:, -1:] * np.maximum(stays - 2 / omega[:, None], 0)
    if field.reference.friction is not None:
        waves = _waves(profiles[..., 0], len(times) // 2 + 1) ** 2
        # Half the profile's friction, since the true path finds a cheaper shape.
        log_shares -= d / 2 * (waves * field.reference.friction[: waves.shape[-1]]).sum(axis=-1)
    return (
        profiles.reshape(-1, len(times), field.components),
        np.minimum(log_shares, 0).ravel(),
        actions.ravel(),
        np.repeat(to_well, _STAYS).astype(float),
    )


def _waves(profiles: Floats, count: int) -> Floats:
    """The amplitudes of the lowest frequencies along the last axis."""
    times = profiles.shape[-1]
    phases = np.exp(2j * np.pi / times * np.outer(np.arange(times), np.arange(count)))
    return np.asarray(np.abs(np.einsum("...t,tk->...k", profiles, phases)) / times)


def _relaxed(field: Field, source: Floats, goals: Floats) -> Floats:
    """Straight routes, with each node moved sideways to where the potential is least."""
    along = np.linspace(0, 1, _NODES)[:, None]
    routes = source + along * (goals - source)[:, None]
    if field.components == 1:
        return np.asarray(routes)
    unit = ((goals - source) / np.linalg.norm(goals - source, axis=1, keepdims=True))[:, None]

    def sideways(vectors: Floats) -> Floats:
        return np.asarray(vectors - unit * (vectors * unit).sum(axis=-1, keepdims=True))

    # The nudge takes a route off a ridge of symmetry.
    routes = routes + sideways(0.2 * along * (1 - along) * np.cos(1 + np.arange(field.components)))
    steps, energies = (
        np.full((*routes.shape[:2], 1), 1 / field.wells.stiffness.max()),
        field.wells.energy(routes),
    )
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(25):
            trial = routes - np.clip(steps * sideways(field.wells.gradient(routes)), -0.5, 0.5)
            found = field.wells.energy(trial)
            better = (found < energies)[..., None]
            routes, energies = np.where(better, trial, routes), np.fmin(found, energies)
            steps *= np.where(better, 1.5, 0.4)
    return np.asarray(routes)


def _columns(field: Field, profiles: Floats) -> Floats:
    """What the core would measure on these paths, with the virial taken as twice the potential."""
    virial = 2 * field.wells.energy(profiles).mean(axis=1, keepdims=True)
    mean = profiles.mean(axis=1)
    if field.components == 1:
        square = profiles * profiles
        powers = [part.mean(axis=1) for part in (square, square * profiles, square * square)]
        return np.concatenate([mean, *powers, virial, mean**2, mean**4], axis=1)
    first, second = np.triu_indices(field.components)
    products = np.einsum("kta,ktb->kab", profiles, profiles)[:, first, second] / profiles.shape[1]
    return np.concatenate([mean, products, virial], axis=1)


def _effects(field: Field, profiles: Floats) -> Floats:
    """Against the mean over the wells, so that symmetry cancels what it should."""
    shares = np.exp([-fit.excess for fit in field.wells.fits])
    wells = _columns(field, np.array([fit.centre for fit in field.wells.fits])[:, None])
    effects = _columns(field, profiles) - shares @ wells / shares.sum()
    # Any further columns are small corrections.
    return np.pad(effects, ((0, 0), (0, field.columns - effects.shape[1])))
