"""The share of the paths that lie where a sampler in one coordinate does not go.

It comes from a coarse transfer operator, and is used to choose and to warn, never in an estimate
or its error. Three kinds of place escape a sampler:

- a tail that is heavier than the part which was seen suggests, as over a plateau or a second well;
- a well or a wall that is too sharp for the sampler to resolve;
- the far side of a barrier that neighbouring sites cross in one step.
"""

import math
from abc import ABC, abstractmethod
from statistics import NormalDist

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.stages import Mapped, Sampler
from qmcosc.proposals.chains.ladder import AnnealedSampler
from qmcosc.proposals.field import Field
from qmcosc.proposals.guide import BridgeMap
from qmcosc.proposals.mesh import FORBIDDEN, Necklace
from qmcosc.proposals.meshed import MeshedMap, mesh_for
from qmcosc.proposals.necklaces import is_local, necklace_of
from qmcosc.proposals.samplers import BareGaussian, GaussianPaths, GaussianSampler
from qmcosc.proposals.squaring import Powers, survey
from qmcosc.proposals.strand import Strand

# It takes about this many visits to a place for the error bar to reflect it.
_ENOUGH = 30.0
# A barrier of this action, above both ends of a link, parts them.
_PARTING = 2.0
# Gaussians run into walls, and so resolve one that is this much sharper than a well they miss.
_WALL = 3.0
# Weights make up for a density whose logarithm is too low by this much.
_TOLERATED = 2.0
_DEFAULT_RUN = 32 * 8192


class Explorer(ABC):
    """How a sampler explores: it surely covers the places from `low` to `high`, and resolves wells
    that are as narrow as `finest`."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self.width = math.sqrt(field.reference.variance(field.wells.stiffness)[0])
        self.low = self.high = float(field.wells.centres[0, 0])
        self.finest = self.width / 4

    @abstractmethod
    def tails(self, powers: Powers) -> Floats:
        """The probability at each node that lies too far out."""

    def sharp(self, necklace: Necklace, x: Floats) -> Floats:
        """1 at the places that it cannot resolve, and otherwise 0."""
        lengths = np.interp(necklace.wells, *necklace.resolution)
        near = np.abs(x[:, None] - necklace.wells) < 4 * lengths
        return np.asarray((near & (lengths < self.finest)).any(axis=1), float)

    def hopping(self, powers: Powers) -> float:
        """The probability of a link across a barrier, unless it draws such links."""
        return hops(powers)

    def is_safe(self, necklace: Necklace) -> bool:
        """Whether it needs no survey: where the action bends upwards, the density falls ever
        faster."""
        return (
            _is_convex(self.field, -math.inf, self.low)
            and _is_convex(self.field, self.high, math.inf)
            and not (has_barrier(necklace) or self.sharp(necklace, necklace.resolution[0]).any())
        )

    def unseen(self) -> tuple[float, Floats]:
        """The share of the paths that it misses, and how far they may move each own column."""
        necklaces = [necklace_of(self.field)]
        if not is_local(self.field):
            # Friction suppresses hops, but favours narrow wells. One ring bounds each effect.
            necklaces.append(necklace_of(self.field, heaviest=True))
        shares, moved = zip(*map(self._unseen, necklaces), strict=True)
        return max(shares), np.max(moved, axis=0)

    def _unseen(self, necklace: Necklace) -> tuple[float, Floats]:
        field = self.field
        if self.is_safe(necklace):
            return 0.0, np.zeros(field.columns)
        powers = survey(necklace)
        p, hopping = powers.probabilities, self.hopping(powers)
        offsets = _offsets(powers, field.columns)
        missed = np.maximum(self.tails(powers), p * self.sharp(necklace, powers.x))
        # A hop hardly moves a site's value, but its large force enters the controls.
        moved = missed @ np.abs(offsets) + 10 * hopping * np.sqrt(p @ offsets**2)
        # A path has about one chance to stray in each oscillation time, and to hop on each link.
        times = field.sites * math.sqrt(field.wells.stiffness[0] / necklace.link)
        share = min(max(times, 1), field.sites) * float(missed.sum()) + field.sites * hopping
        return min(share, 1.0), moved


class Gaussians(Explorer):
    """Gaussians stay about the wells that they were fitted to, and keep away from steep walls."""

    def __init__(self, field: Field) -> None:
        super().__init__(field)
        self.low, self.high = float(field.wells.centres.min()), float(field.wells.centres.max())

    def tails(self, powers: Powers) -> Floats:
        first, last = np.abs(powers.x[:, None] - [self.low, self.high]).argmin(axis=0)
        return _beyond(powers, first, last)

    def sharp(self, necklace: Necklace, x: Floats) -> Floats:
        walls = _finer_than(self.finest / _WALL, necklace, x)
        return np.maximum(super().sharp(necklace, x), walls)


class OneGaussian(Gaussians):
    """So many `samples` of these `paths` end a few widths out, however steadily the true density
    goes on from there."""

    def __init__(self, field: Field, paths: GaussianPaths, samples: float) -> None:
        super().__init__(field)
        self.centre, self.stiffness = float(paths.centre[0]), float(paths.stiffness[0])
        self.spread = math.sqrt(field.reference.variance(paths.stiffness)[0])
        # In widths. About five of the samples lie further out.
        self.reach = -NormalDist().inv_cdf(5 / max(samples, 100))

    def is_safe(self, necklace: Necklace) -> bool:
        ends = self.centre + self.reach * self.spread * np.array([[-1.0], [1.0]])
        pulls = self.field.wells.gradient(ends) / (ends - self.centre)
        return bool(np.all(pulls >= self.stiffness)) and super().is_safe(necklace)

    def tails(self, powers: Powers) -> Floats:
        z = (powers.x - self.centre) / self.spread
        drawn = -(z**2) / 2 - math.log(math.sqrt(2 * math.pi) * self.spread)
        short = _shortfall(powers, drawn + _TOLERATED) * (np.abs(z) > self.reach)
        return np.maximum(short, super().tails(powers))


class CoarseMesh(Explorer):
    """A bridge on the nodes `x` goes where its own operator puts weight, hops and all."""

    def __init__(self, field: Field, x: Floats) -> None:
        super().__init__(field)
        self.x, self.finest = x, 0.0
        self.log_density = Powers(necklace_of(field), x).log_density

    def tails(self, powers: Powers) -> Floats:
        # Between two nodes it draws as if nothing lay there.
        return _shortfall(powers, np.interp(powers.x, self.x, self.log_density) + 2 * _TOLERATED)

    def hopping(self, powers: Powers) -> float:
        return 0.0


class EvenTables(Explorer):
    """A bridge with evenly spaced `nodes` goes where as many true paths as its `samples` would."""

    def __init__(self, field: Field, nodes: int, samples: float = _DEFAULT_RUN) -> None:
        super().__init__(field)
        necklace = necklace_of(field)
        self.finest, self.samples = (necklace.high - necklace.low) / (nodes - 1) / 2.5, samples

    def tails(self, powers: Powers) -> Floats:
        p, least = powers.probabilities, _ENOUGH / max(self.samples, 10 * _ENOUGH)
        first, last = (int(np.argmax(np.cumsum(side) >= least)) for side in (p, p[::-1]))
        return _beyond(powers, first, len(p) - 1 - last)

    def suffice(self) -> bool:
        """Whether they follow the potential so well that no run of this size could tell."""
        powers = survey(necklace_of(self.field))
        p = powers.probabilities
        # A wall that the tables blur is visited, but with wild weights.
        blurred = p @ _finer_than(self.finest, powers.necklace, powers.x)
        scatter = np.sqrt(p @ _offsets(powers, self.field.columns) ** 2)
        return bool(blurred < 1e-4 and np.all(self.unseen()[1] <= 1e-7 * scatter))


class Walkers(Explorer):
    """Markov chains of so many `moves` in all, which must pass every place on their way."""

    def __init__(self, field: Field, moves: float) -> None:
        super().__init__(field)
        self.moves = moves

    def tails(self, powers: Powers) -> Floats:
        x, visits = powers.x, powers.log_density + math.log(self.moves * self.width / _ENOUGH)
        start, closed = int(np.argmax(visits)), np.flatnonzero(visits < 0)
        first = int(closed[closed < start].max(initial=-1)) + 1
        last = int(closed[closed > start].min(initial=len(x))) - 1
        # Moves that suit the well are rejected in a soft tail, however steadily that falls.
        soft = (x < x[first]) & (not _is_convex(self.field, -math.inf, x[first]))
        soft |= (x > x[last]) & (not _is_convex(self.field, x[last], math.inf))
        return np.where(soft, powers.probabilities, _beyond(powers, first, last))


def unseen_by(field: Field, sampler: Sampler, effective: float) -> tuple[float, Floats]:
    """`Explorer.unseen` for a run of so many effective samples. A mesh of the tuned size goes
    wherever the survey does, and annealing finds no more wells than its start."""
    start = sampler.start if isinstance(sampler, AnnealedSampler) else sampler
    if type(sampler) is GaussianSampler and not sampler.paths.normals.stretched:
        return OneGaussian(field, sampler.paths, effective).unseen()
    if isinstance(start, BareGaussian):
        return Gaussians(field).unseen()
    if isinstance(start, Mapped) and isinstance(start.map, BridgeMap):
        return EvenTables(field, start.map.nodes, effective).unseen()
    if isinstance(start, Mapped) and isinstance(start.map, MeshedMap):
        mesh = start.map.mesh
        if mesh.nodes < mesh_for(necklace_of(field)):
            return CoarseMesh(field, mesh.x[: mesh.nodes]).unseen()
    return 0.0, np.zeros(field.columns)


def unwalked(strand: Strand, moves: float) -> tuple[float, Floats]:
    """`Explorer.unseen` for Markov chains on a strand: all that lies past the first places on
    either side of the peak that so many `moves` seldom visit."""
    powers = survey(strand.necklace)
    p, start = powers.probabilities, int(np.argmax(powers.log_density))
    width = math.sqrt(strand.width_squared)
    closed = np.flatnonzero(powers.log_density + math.log(moves * width / _ENOUGH) < 0)
    first = int(closed[closed < start].max(initial=0))
    last = int(closed[closed > start].min(initial=len(p) - 1))
    missed = _beyond(powers, first, last)
    return float(missed.sum()), missed @ np.abs(_offsets(powers, strand.columns))


def _shortfall(powers: Powers, log_density: Floats) -> Floats:
    """The probability at each node beyond what this density gives it."""
    lacking = -np.expm1(np.minimum(log_density - powers.log_density, 0))
    return np.asarray(powers.probabilities * lacking)


def _beyond(powers: Powers, first: int, last: int) -> Floats:
    """The probability at each node outside first…last, beyond that of an exponential tail.

    A tail that falls ever faster holds no surprise: the largest terms of a run show its size.
    """
    x, logs = powers.x, powers.log_density
    envelope = np.full(len(x), np.inf)
    for outward in (np.arange(last, len(x)), np.arange(first, -1, -1)):
        steps = np.abs(np.diff(x[outward]))
        steepest = np.minimum.accumulate(np.minimum(np.diff(logs[outward]) / steps, 0))
        envelope[outward[1:]] = logs[outward[0]] + np.cumsum(steepest * steps)
    return _shortfall(powers, envelope + 1)


def _finer_than(finest: float, necklace: Necklace, x: Floats) -> Floats:
    return np.asarray(np.interp(x, *necklace.resolution) < finest, float)


def _is_convex(field: Field, low: float, high: float) -> bool:
    """Whether the action bends upwards wherever a site can go from `low` to `high`."""
    x = necklace_of(field).resolution[0]
    x = x[(low <= x) & (x <= high), None]
    return bool(
        np.all(np.diff(field.wells.gradient(x[field.wells.energy(x) < FORBIDDEN])[:, 0]) >= 0)
    )


def has_barrier(necklace: Necklace) -> bool:
    """Whether a link can have a barrier between its ends."""
    heights = necklace.action(necklace.resolution[0])
    sides = np.minimum.accumulate(heights), np.minimum.accumulate(heights[::-1])[::-1]
    return necklace.sites > 1 and bool(np.any(heights > np.maximum(*sides) + _PARTING))


def hops(powers: Powers) -> float:
    """The probability that a link spans a barrier."""
    necklace, x, heights = powers.necklace, powers.x, powers.heights
    if not has_barrier(necklace):
        return 0.0
    places, tops = necklace.resolution[0], heights.copy()
    np.maximum.at(tops, np.searchsorted(x, places).clip(max=len(x) - 1), necklace.action(places))
    highest = np.maximum.accumulate(np.triu(np.broadcast_to(tops, (len(x), len(x))), 1), axis=1)
    parted = highest > np.maximum.outer(heights, heights) + _PARTING
    logs = powers.log_kernel(1) + powers.log_kernel(necklace.sites - 1) - powers.log_trace
    logs += np.log(np.outer(powers.weights, powers.weights))
    return min(2 * float(np.exp(np.minimum(logs[parted], 0)).sum()), 1.0)


def _offsets(powers: Powers, count: int) -> Floats:
    """What a path that stays at each node adds to the `count` own columns, less their means. Those
    begin with the first four powers, the virial, and the square and the fourth power of the path's
    mean. Any more are small corrections."""
    x = powers.x
    virial = powers.heights + x * np.gradient(powers.heights, x) / 2
    columns = np.stack([x, x**2, x**3, x**4, virial, x**2, x**4], axis=1)
    columns = np.pad(columns, ((0, 0), (0, count)))[:, :count]
    return np.asarray(columns - powers.probabilities @ columns)
