"""Exact values for a `Track`, from its transfer operator in the sines of a box.

The free kernel is diagonal there, images and all. Where the particle has no wall, the box ends
beyond its reach.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats, Ints
from qmcosc.estimators.observables import CorrelatorMatrix, HeatCapacity
from qmcosc.models.particle.track import Track
from qmcosc.models.transfer.bases import Sines
from qmcosc.models.transfer.differences import STRETCHES, curvature, slope
from qmcosc.models.transfer.operator import Operator, Ring
from qmcosc.models.transfer.quadrature import NODES, panels
from qmcosc.models.transfer.solution import (
    LEVELS,
    Solution,
    UnsolvableError,
    Values,
    growing,
    settle,
    spectrum,
)
from qmcosc.potentials import Tabulated

_LARGEST, _MOST_BREAKS = 2000, 300
_BLOCK = 2**21


def _operator(track: Track, size: int) -> Operator:
    shape, walls, edges = track.profile, track.walls, track.table.edges
    # The box must not move with the spacing, which is stretched by a few percent.
    margin = 2.0 ** math.ceil(math.log2(5 / math.sqrt(track.link)))
    low = walls.low if math.isfinite(walls.low) else shape.low - margin
    high = walls.high if math.isfinite(walls.high) else shape.high + margin
    breaks = np.r_[shape.kinks, edges[:: len(edges) // _MOST_BREAKS + 1]]
    basis = Sines(low, high, size, 1 / track.link, breaks)

    def height(points: Sequence[Floats]) -> Floats:
        return track.site_action(points[0]) / track.spacing

    return Operator(basis, height, track.spacing)


class _Paths(ABC):
    """Averages over a track's paths, in a basis of `size` sines."""

    def __init__(self, track: Track, size: int) -> None:
        self.track, self.size, self.operator = track, size, _operator(track, size)
        (self.basis,) = self.operator.basis.axes
        self.ratios = self.operator.logs - self.operator.logs[0]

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
        masses = self.basis.weights * self.density(self.basis.nodes)
        return masses / float(masses.sum())

    def figures(self) -> Floats:
        """What must stand still as the basis grows."""
        xi = self.shifted(self.basis.nodes)
        first, second, fourth = (self.probabilities @ xi**power for power in (1, 2, 4))
        return np.array([first, *np.log([second, fourth]), np.arcsinh(self.log_trace)])

    @cached_property
    def stretched_traces(self) -> Floats:
        return np.array([type(self)(self.track.stretched(s), self.size).log_trace for s in STRETCHES])

    def means(self) -> dict[str, float]:
        x, time = self.position(self.basis.nodes), self.track.sites * self.track.spacing
        powers = {"x": x, "x2": x**2, "x4": x**4}
        means = {name: float(self.probabilities @ power) for name, power in powers.items()}
        return means | {"e0": -slope(self.stretched_traces) / time, "log_z": self.log_z}

    def bins(self, edges: Floats) -> Floats:
        edges = (edges - self.track.profile.origin) / self.track.profile.scale
        cuts = np.union1d(self.basis.edges, self._sources(edges))
        masses = []
        for start in range(0, len(cuts) - 1, 128):
            nodes, weights = panels(cuts[start : start + 129])
            masses.append((weights * self.density(nodes)).reshape(-1, NODES).sum(axis=1))
        index = np.searchsorted(edges, self.shifted((cuts[1:] + cuts[:-1]) / 2), side="right")
        totals = np.bincount(index, np.concatenate(masses), minlength=len(edges) + 1)
        return np.asarray(totals[1:-1] / totals.sum())

    def _sources(self, edges: Floats) -> Floats:
        """All ξ that stand for one of these positions. The shift may fold the line."""
        grid = np.union1d(self.basis.nodes, self.basis.edges)
        targets = np.sort(np.concatenate([edges, *(2 * w - edges for w in self.track.walls.places)]))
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


class _Rings(_Paths):
    @cached_property
    def _ring(self) -> Ring:
        return Ring(self.operator, self.track.sites, [0.0])

    @property
    def log_trace(self) -> float:
        return self._ring.log_z

    def density(self, xi: Floats) -> Floats:
        return self._ring.density([xi], self.operator.height([xi]))

    def correlator(self, power: int, lags: Ints) -> Floats:
        values = self.position(self.basis.nodes) ** power
        return self._ring.products(values, values, lags)

    def matrix(self, wanted: CorrelatorMatrix) -> Floats:
        lags = np.arange(wanted.last_lag(self.track.sites) + 1)
        return self._ring.matrix(self.position(self.basis.nodes), wanted.powers, lags)


class _Lines(_Paths):
    """Paths with ends. A state is a vector in the operator's eigenbasis, half a link after a site,
    and in units of the largest eigenvalue for each site that it has passed."""

    def _end(self, side: int, power: int) -> Floats:
        """The state after the first site or the last, with a power of its position."""
        track, ends = self.track, self.track.ends
        if track.pins is None or isinstance(ends, str):
            xi, waves = self.basis.nodes, self.basis.on_nodes
            weights = self.basis.weights * np.exp(-track.end_action(xi)) * self.position(xi) ** power
        else:
            waves = self.basis.smoothed(np.array([track.pins[side]]))
            weights = np.array([ends[side] ** power])
        return np.asarray(weights @ waves @ self.operator.vectors)

    @cached_property
    def _states(self) -> tuple[Floats, Floats]:
        return self._end(0, 0), self._end(1, 0)

    @cached_property
    def _overlap(self) -> float:
        first, last = self._states
        decay = np.exp((self.track.sites - 1) * self.ratios)
        overlap = float(first @ (decay * last))
        # Each state has a rounding error in every component, in proportion to its norm.
        blur = sum(np.linalg.norm(a) * np.linalg.norm(decay * b) for a, b in (self._states, self._states[::-1]))
        return overlap if overlap > 1e-8 * blur else math.nan

    @property
    def log_trace(self) -> float:
        track = self.track
        pinned = 0.0 if track.pins is None else float(track.end_action(np.array(track.pins)).sum())
        return math.log(self._overlap) + (track.sites - 1) * float(self.operator.logs[0]) - pinned

    def density(self, xi: Floats) -> Floats:
        d, (first, last) = self.track.sites, self._states
        waves = self.basis.on_nodes if xi is self.basis.nodes else self.basis.smoothed(xi)

        def arrived(state: Floats, links: int) -> Floats:
            return waves @ (self.operator.vectors @ (state * np.exp((links - 1) * self.ratios)))

        both = sum(arrived(first, t) * arrived(last, d - t) for t in (d // 2, (d + 1) // 2))
        return np.asarray(np.maximum(both, 0) * np.exp(-self.track.site_action(xi)))

    def correlator(self, power: int, lags: Ints) -> Floats:
        d, vectors, values = self.track.sites, self.operator.vectors, self.position(self.basis.nodes)
        inserted = vectors.T @ self.operator.matrix(values**power) @ vectors

        def after(side: int, sites: Ints) -> Floats:
            """The states after so many sites from an end, with the power at the last of them."""
            decay = np.exp(np.maximum(sites - 1, 0)[:, None] * self.ratios)
            inner = (self._states[side] * decay) @ inserted
            return np.where(sites[:, None] > 0, inner, self._end(side, power))

        parts = []
        for t in np.array_split(np.maximum(lags, 1), len(lags) * self.size // _BLOCK + 1):
            fewer, more = (d - t) // 2, (d - t + 1) // 2
            both = after(0, fewer) * after(1, more) + after(0, more) * after(1, fewer)
            parts.append((both * np.exp((t[:, None] - 1) * self.ratios)).sum(axis=1))
        same_site = self.probabilities @ values ** (2 * power)
        return np.where(lags == 0, same_site, np.concatenate(parts) / (2 * self._overlap))


def _roughness(track: Track) -> float:
    """The scatter of a table's points, if there are too many for the quadrature to follow."""
    potential, shape = track.potential, track.profile
    if not isinstance(potential, Tabulated) or len(track.table.edges) < _MOST_BREAKS:
        return shape.error
    low, high = track.position(np.array([-1.0, 1.0]))
    misses = potential.misses()[(low <= potential.x) & (potential.x <= high)]
    return shape.error + float(np.median(misses)) if len(misses) else shape.error


def _first_size(track: Track, time: float) -> float:
    """Waves up to time·p²/2M = 25, which a trace needs, and half as many as `time` has links."""
    length = track.profile.high - track.profile.low + 10 / math.sqrt(track.link)
    return max(length * math.sqrt(50 * track.link * track.spacing / time) / math.pi, 48)


def _paths(track: Track, largest: int, last_resort: float) -> _Paths:
    time = track.sites * track.spacing
    blur = np.array(max(time, 1 / max(float(track.profile(np.array([-1, 1])).max()), 1 / time)))
    blur *= _roughness(track)

    def attempt(size: int) -> tuple[_Paths, Floats, Floats]:
        paths = (_Rings if track.ends == "periodic" else _Lines)(track, size)
        with np.errstate(invalid="ignore", divide="ignore"):
            return paths, paths.figures(), blur

    sizes = growing(_first_size(track, time), 1.4, largest)
    return settle(attempt, sizes, 1e-9, last_resort)


def quick_means(track: Track) -> dict[str, float] | None:
    """The means alone, to nine digits, if a modest basis gives them."""
    if track.sites * track.spacing * _roughness(track) > 1e-6:
        return None
    try:
        return _paths(track, 400, 1e-9).means()
    except UnsolvableError:
        return None


def lowest_levels(track: Track, tolerance: float = 1e-10) -> tuple[Track, Operator]:
    """An operator whose range holds the lowest levels, whether or not the paths occupy them."""
    cold = replace(track, ends="periodic")
    rough = _levels(cold if track.pins else track, 1e-3)
    energy = float(rough.energies[:LEVELS].max(where=_resolved(rough), initial=rough.energies[0]))
    wider = replace(cold, sites=math.ceil(20 / (energy * track.spacing)), energy=energy)
    return wider, _levels(wider, tolerance)


def _resolved(operator: Operator) -> np.typing.NDArray[np.bool_]:
    return np.asarray(operator.rounding[:LEVELS] < 1e-6 * operator.energies[:LEVELS])


def _levels(track: Track, tolerance: float) -> Operator:
    blur = _roughness(track)

    def attempt(size: int) -> tuple[Operator, Floats, Floats]:
        operator = _operator(track, size)
        energies = operator.energies[:LEVELS]
        rounding = (operator.rounding[:LEVELS] + blur) / energies
        return operator, np.log(energies), np.where(_resolved(operator), 4 * rounding, np.inf)

    return settle(attempt, growing(48, 1.4, _LARGEST), tolerance, max(tolerance, 1e-7))


def solve(track: Track) -> Solution:
    try:
        paths = _paths(track, _LARGEST, 1e-7)
    except UnsolvableError:
        if track.pins is None:
            raise
        raise UnsolvableError(
            "the propagator between these ends is lost in rounding, or needs too large a basis"
        ) from None
    values: Values = {**paths.means()}
    # Between fixed ends the potential need not confine, and then has no levels.
    with suppress(*[InputError] * (track.pins is not None)):
        wider, operator = lowest_levels(track)
        values |= spectrum(operator.energies, operator.rounding + wider.profile.error)
    solution = Solution(values, paths.correlator, paths.bins)
    if not isinstance(paths, _Rings):
        return solution
    heat = curvature(paths.stretched_traces, paths.log_trace)
    return replace(solution, others={CorrelatorMatrix: paths.matrix, HeatCapacity: lambda _: heat})
