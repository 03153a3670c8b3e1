"""The audit of a run in several coordinates: which of the paths along each valley it cannot have
met, and how far they would move its values.

The shares are rough, since a valley stands for all coordinates by one. They serve to warn, and
never enter an estimate or its error.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.core.stages import Sampler
from qmcosc.potentials.landscape import scatter
from qmcosc.potentials.scouts import Scouts, scouts
from qmcosc.potentials.valleys import valleys
from qmcosc.proposals.chains.ladder import AnnealedSampler
from qmcosc.proposals.field import Field
from qmcosc.proposals.samplers import BareGaussian, CentroidSampler

# It takes about this many paths of a kind for the error bar to reflect them.
_ENOUGH = 5.0
# Paths that weigh less than this many times the usual, or that a chain leaves within so many
# trajectories, are the ordinary tails of the distribution, which a run meets as often as it should.
_HEAVY, _SLOW = 10.0, 8.0
# Control variates remove the noise of the well's own Gaussian. Paths that are this many times as
# likely as it says hold the noise that is left, however small their weights.
_UNFORESEEN = 3.0
# The biases are overstated, by about these factors for weighted paths and for chains: a run that
# has too few paths of a kind has some, and its controls make up for others.
_EXCESS, _CHAIN_EXCESS = 4.0, 1.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Gap:
    """Paths that a run misses: their share of the weight, a place that they go to, and how far
    they move each of the model's observables."""

    share: float
    place: Floats
    biases: dict[str, Floats]

    def moves(self, errors: Mapping[str, Floats]) -> list[str]:
        """The observables that it moves by more than these errors."""
        return [k for k, bias in self.biases.items() if k in errors and np.any(bias > errors[k])]


@dataclass(frozen=True, kw_only=True, eq=False)
class Effort:
    """A run as the audit sees it: `count` effective paths from a Gaussian `start`, each followed by
    so many `moves`; or, with no start, `count` chains of that many moves."""

    count: float
    start: BareGaussian | None = None
    moves: float = 0.0

    @property
    def paths(self) -> float:
        """How many paths are measured."""
        return self.count * (self.moves if self.start is None else 1)

    @staticmethod
    def of(sampler: Sampler, effective: float) -> "Effort":
        """That of so many effective samples."""
        moves = 0
        if isinstance(sampler, AnnealedSampler):
            moves, sampler = len(sampler.betas), sampler.start
        assert isinstance(sampler, BareGaussian)
        return Effort(count=effective, start=sampler, moves=moves)


class Audit:
    """The valleys of one action, and a sample of the paths along each."""

    def __init__(self, action: Action) -> None:
        self._routes: list[_Route] = []
        if isinstance(action, Field) and action.surface is not None:
            dynamics, frame = action.surface.landscape.dynamics, action.coordinates
            centre = frame.origin + frame.basis @ action.wells.fits[0].centre
            for valley in valleys(action.surface, centre):
                paths = scouts(valley, dynamics.mass / dynamics.spacing, action.sites)
                self._routes.append(_Route(paths, action, dynamics.spacing))

    def __bool__(self) -> bool:
        """Whether there is any valley to miss."""
        return bool(self._routes)

    def gaps(self, effort: Effort) -> list[Gap]:
        """What the run misses in each valley, and which wells it misses whole."""
        with np.errstate(all="ignore"):
            gaps = [route.gap(effort) for route in self._routes]
            if self._routes and effort.start is not None and not effort.moves:
                gaps.append(_missed_wells(self._routes[0].field, effort.start, effort.count))
        return [gap for gap in gaps if gap.share > 0]

    def passes(self, effort: Effort, errors: Mapping[str, Floats]) -> bool:
        """Whether what the run misses moves no observable by more than these errors."""
        return not any(gap.moves(errors) for gap in self.gaps(effort))


def _missed_wells(field: Field, start: BareGaussian, count: float) -> Gap:
    """The wells that a sampler passes over, even the best, as they are too narrow for it.

    A valley knows only one direction in which they are. Here each is a Gaussian in all, and it
    takes exp(KL divergence) draws to meet it (Chatterjee and Diaconis, arXiv:1511.01437). The
    `count` effective paths are in the well that is easiest to meet.
    """
    fits, kinetic, frame = field.wells.fits, field.reference.kinetic, field.coordinates
    centres = np.array([fit.centre for fit in fits])
    variances = 1 / (kinetic + np.array([fit.stiffness for fit in fits])[..., None])
    precision = kinetic + start.paths.stiffness[:, None]
    terms = precision * variances - 1 - np.log(precision * variances)
    terms[..., 0] += field.sites * precision[:, 0] * (centres - start.paths.centre) ** 2
    if isinstance(start, CentroidSampler):
        terms[:, 0, 0] = 0
    divergences = terms.sum(axis=(1, 2)) / 2
    shares = np.exp([-fit.excess for fit in fits])
    shares /= shares.sum()
    harder = divergences - divergences.min()
    missed = shares * np.exp(-count * np.exp(-harder) / _ENOUGH) * (harder > math.log(_HEAVY))
    share, met = float(missed.sum()), shares - missed + 1e-12 * (harder == 0)
    change, x = (missed - share * met / met.sum()) / _EXCESS, frame.origin + centres @ frame.basis.T
    widths = (frame.basis * (change @ variances.mean(axis=2))) @ frame.basis.T
    x, widths = x * field.mass_scales, widths * np.outer(field.mass_scales, field.mass_scales)
    return Gap(
        share=share,
        place=x[np.argmax(missed)],
        biases={
            "x": np.abs(change @ x),
            "xx": np.abs((x.T * change) @ x + widths),
            "log_z": np.array(share / _EXCESS),
        },
    )


@dataclass(frozen=True, eq=False)
class _Route:
    """One valley's paths in the field's frame."""

    paths: Scouts
    field: Field
    spacing: float

    @cached_property
    def _xi(self) -> Floats:
        """The valley's cells."""
        frame = self.field.coordinates
        offsets = self.paths.valley.points - frame.origin
        return np.asarray(np.linalg.solve(frame.basis, offsets.T).T, float)

    @cached_property
    def _heading(self) -> Floats:
        """The change in ξ for a unit of distance along the valley."""
        basis = self.field.coordinates.basis
        return np.asarray(np.linalg.solve(basis, self.paths.valley.direction), float)

    @cached_property
    def _home(self) -> Floats:
        """The shares of the paths that stay by the best Gaussian, and 0 for the others."""
        fit, valley = self.field.wells.fits[0], self.paths.valley
        middle = valley.along[np.argmin(((self._xi - fit.centre) ** 2) @ fit.stiffness)]
        offsets = ((valley.along[self.paths.cells] - middle) ** 2).mean(axis=1)
        near = max(2 * self._covariance(fit.stiffness)[0, 0], offsets.min())
        return np.asarray(self.paths.shares * (offsets <= near))

    def _covariances(self, precision: Floats) -> Floats:
        """Between the marks, for each row of precisions by frequency."""
        lags = np.fft.ifft(1 / precision).real
        marks = self.paths.marks
        return np.asarray(lags[..., marks[:, None] - marks])

    def _covariance(self, stiffness: Floats) -> Floats:
        """Of the distance along the valley, for a Gaussian with a stiffness in each component."""
        squares = self._heading**2
        return self._covariances(squares.sum() * self.field.reference.kinetic + squares @ stiffness)

    def _missed(self, effort: Effort) -> Floats:
        """For each path, the chance that the run has too few like it."""
        if effort.start is None:
            stays, visits = self._mixing
            # A stay that outlasts a chain is weighted by where the chains began.
            missed = np.maximum(np.exp(-effort.paths * visits / _ENOUGH), stays > effort.moves)
            rare = self._too_few(self._surprise, effort.paths * self.paths.shares, _UNFORESEEN)
            return np.asarray(np.maximum((missed * (stays > _SLOW)).max(axis=0), rare))
        logs = self._log_weights(effort.start)
        drawn = effort.count * self.paths.shares * np.exp(-logs) / self._home.sum()
        missed = np.maximum(
            self._too_few(logs, drawn, _HEAVY), self._too_few(self._surprise, drawn, _UNFORESEEN)
        )
        if effort.moves:
            # The moves carry paths from the well to where a chain would go in as many.
            missed *= np.exp(-effort.moves / (4 * self._mixing[0].max(axis=0)))
        return np.asarray(missed)

    def _log_weights(self, start: BareGaussian) -> Floats:
        """Of each path, were this sampler to draw it, against that of a usual path."""
        centre = start.paths.centre
        precision = self.field.reference.kinetic + start.paths.stiffness[:, None]
        if not isinstance(start, CentroidSampler):
            return self._against_gaussian(centre, precision)
        # The first component's centroid is integrated, but only over the grid.
        precision[0, 0] = 1e-8 * precision[0, 1:].min(initial=1)
        centroids = self._xi[self.paths.cells, 0].mean(axis=1)
        beyond = np.abs(centroids[:, None] - start.grid).min(axis=1) > 2 * start.step
        return np.where(beyond, np.inf, self._against_gaussian(centre, precision))

    @cached_property
    def _surprise(self) -> Floats:
        """ln of how much likelier each path is than the best Gaussian says."""
        fit = self.field.wells.fits[0]
        precision = self.field.reference.kinetic + fit.stiffness[:, None]
        return self._against_gaussian(fit.centre, precision)

    def _against_gaussian(self, centre: Floats, precision: Floats) -> Floats:
        inverses = np.linalg.inv(self._covariances(precision))
        rows = (self._xi[self.paths.cells] - centre).transpose(2, 0, 1)
        logs = self.paths.log_densities + ((rows @ inverses) * rows).sum(axis=(0, 2)) / 2
        return np.asarray(logs - _median(logs, self._home))

    @staticmethod
    def _too_few(logs: Floats, drawn: Floats, least: float) -> Floats:
        """For each path whose ratio exp(logs) is above `least`, the chance that the run has too few
        with such a ratio or more. It has `drawn` paths like each."""
        order, met = np.argsort(-logs), np.empty_like(logs)
        met[order] = np.cumsum(drawn[order])
        return np.asarray(np.exp(-met / _ENOUGH) * (logs > math.log(least)))

    @cached_property
    def _mixing(self) -> tuple[Floats, Floats]:
        """For a chain, how many trajectories it stays among paths like each, and how often in a
        trajectory it goes there; a row for each feature by which paths differ."""
        valley, cells = self.paths.valley, self.paths.cells
        along = valley.along[cells] + valley.sizes[cells] * scatter(len(cells), 1) / 2
        # A trajectory renews the Gaussian of the chain's mass.
        mass = self._covariance(
            np.max([fit.stiffness for fit in self.field.wells.occupied], axis=0)
        )
        site, centroid = math.sqrt(mass[0, 0]), math.sqrt(mass.mean())
        features = (along.mean(1), centroid), (along.max(1), site), (along.min(1), site)
        found = [_diffusion(f / step, self.paths.shares, self._home) for f, step in features]
        stays, visits = np.swapaxes(found, 0, 1)
        return stays, visits

    def gap(self, effort: Effort) -> Gap:
        missed, excess = self._missed(effort), _EXCESS if effort.start else _CHAIN_EXCESS
        valley, cells, shares = self.paths.valley, self.paths.cells, self.paths.shares

        def occupation(weights: Floats) -> Floats:
            counts = np.bincount(
                cells.ravel(), np.repeat(weights, cells.shape[1]), len(valley.sizes)
            )
            return np.asarray(counts / cells.shape[1])

        share, x = float(shares @ missed), valley.points * self.field.mass_scales
        # Against the paths that the run does meet, so that symmetry cancels what it should.
        change = (occupation(shares * missed) - share * occupation(self._met(missed))) / excess
        away = np.abs(change) * valley.along**2
        return Gap(
            share=share,
            place=x[np.argmax(away)],
            biases={
                "x": np.abs(change @ x),
                "xx": np.abs((x.T * change) @ x),
                # The virial is taken as twice the potential.
                "e0": np.abs(2 * change @ valley.actions / self.spacing),
                "log_z": np.array(share / excess),
            },
        )

    def _met(self, missed: Floats) -> Floats:
        met = self.paths.shares * (1 - missed) + 1e-6 * self._home
        return np.asarray(met / met.sum())


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def _diffusion(places: Floats, shares: Floats, home: Floats) -> tuple[Floats, Floats]:
    """The length of a stay beyond each place, and the rate of visits from home, for a walk with
    steps of about 1. As in Kramers' theory, stretches of low density add up like resistors."""
    stays, visits, middle = np.zeros_like(places), np.ones_like(places), _median(places, home)
    for outward in (places - middle, middle - places):
        order = np.argsort(outward)
        far = outward[order]
        beyond = np.r_[np.cumsum(shares[order][::-1])[::-1], 0]
        near = beyond[np.searchsorted(far, far - 0.5)] - beyond[np.searchsorted(far, far + 0.5)]
        out = np.flatnonzero(far > 0)
        # Where no path was found for more than a step, there is a barrier.
        gaps = far[out] - far[out - 1]
        flux = 0.4 * np.maximum(np.minimum(near[out], near[out - 1]), shares[order][out])
        flux *= np.exp(-np.minimum(gaps**2 / 2, 100))
        resistance = np.maximum(np.cumsum(gaps / flux), np.maximum.accumulate(1 / flux))
        stays[order[out]], visits[order[out]] = beyond[out] * resistance, 1 / resistance
    return stays, visits
