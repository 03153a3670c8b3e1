"""What the exact solvers of a `Track` share: from the density of a site to the observables."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.models.particle.track import Track
from qmcosc.models.transfer.differences import STRETCHES, slope
from qmcosc.models.transfer.quadrature import NODES, panels

MOST_BREAKS = 300


class Grid(NamedTuple):
    """A quadrature rule in ξ, on the panels between `edges`."""

    edges: Floats
    nodes: Floats
    weights: Floats


def breaks_of(track: Track) -> Floats:
    """Where a panel should end, since the potential is not smooth there."""
    edges = track.table.edges
    return np.asarray(np.r_[track.profile.kinks, edges[:: len(edges) // MOST_BREAKS + 1]])


class Averages(ABC):
    """Averages over a track's paths. They come closer as `size` grows."""

    grid: Grid

    def __init__(self, track: Track, size: int) -> None:
        self.track, self.size = track, size

    @property
    @abstractmethod
    def log_trace(self) -> float:
        """ln ∫dξ exp(-S), with a normalised kernel for each link."""

    @abstractmethod
    def density(self, xi: Floats) -> Floats:
        """Of the sites that are measured, but for a factor."""

    @abstractmethod
    def correlator(self, power: int, lags: Ints) -> Floats: ...

    @property
    def log_z(self) -> float:
        kernels = self.track.sites / 2 * math.log(self.track.link / (2 * math.pi))
        return self.log_trace - kernels + self.track.log_measure

    def shifted(self, xi: Floats) -> Floats:
        return self.track.walls.reflected(xi + self.track.shift(xi))

    def position(self, xi: Floats) -> Floats:
        return self.track.position(self.shifted(xi))

    @cached_property
    def probabilities(self) -> Floats:
        masses = self.grid.weights * self.density(self.grid.nodes)
        return masses / float(masses.sum())

    def figures(self) -> Floats:
        """What must stand still as the basis grows."""
        xi = self.shifted(self.grid.nodes)
        first, second, fourth = (self.probabilities @ xi**power for power in (1, 2, 4))
        return np.array([first, *np.log([second, fourth]), np.arcsinh(self.log_trace)])

    @cached_property
    def stretched_traces(self) -> Floats:
        return np.array(
            [type(self)(self.track.stretched(s), self.size).log_trace for s in STRETCHES]
        )

    def means(self) -> dict[str, float]:
        x, time = self.position(self.grid.nodes), self.track.sites * self.track.spacing
        powers = {"x": x, "x2": x**2, "x4": x**4}
        means = {name: float(self.probabilities @ power) for name, power in powers.items()}
        return means | {"e0": -slope(self.stretched_traces) / time, "log_z": self.log_z}

    def bins(self, edges: Floats) -> Floats:
        edges = (edges - self.track.profile.origin) / self.track.profile.scale
        cuts = np.union1d(self.grid.edges, self._sources(edges))
        masses = []
        for start in range(0, len(cuts) - 1, 128):
            nodes, weights = panels(cuts[start : start + 129])
            masses.append((weights * self.density(nodes)).reshape(-1, NODES).sum(axis=1))
        index = np.searchsorted(edges, self.shifted((cuts[1:] + cuts[:-1]) / 2), side="right")
        totals = np.bincount(index, np.concatenate(masses), minlength=len(edges) + 1)
        return np.asarray(totals[1:-1] / totals.sum())

    def _sources(self, edges: Floats) -> Floats:
        """All ξ that stand for one of these positions. The shift may fold the line."""
        grid = np.union1d(self.grid.nodes, self.grid.edges)
        targets = np.sort(
            np.concatenate([edges, *(2 * w - edges for w in self.track.walls.places)])
        )
        passed = np.searchsorted(targets, grid + self.track.shift(grid))
        counts, lowest = np.abs(np.diff(passed)), np.minimum(passed[1:], passed[:-1])
        cell = np.repeat(np.arange(len(counts)), counts)
        wanted = targets[lowest[cell] + np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]]
        left, right, rises = grid[cell], grid[cell + 1], np.diff(passed)[cell] > 0
        for _ in range(48):
            middle = (left + right) / 2
            beyond = (middle + self.track.shift(middle) > wanted) == rises
            left, right = np.where(beyond, left, middle), np.where(beyond, middle, right)
        return left
