"""Exact values for a `Track`, from its transfer operator in the sines of a box.

The free kernel is diagonal there, images and all. Where the particle has no wall, the box ends
beyond its reach.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.estimators.observables import CorrelatorMatrix
from qmcosc.models.particle.averages import Averages, Grid, breaks_of
from qmcosc.models.particle.track import Track
from qmcosc.models.transfer.bases import Sines
from qmcosc.models.transfer.operator import Operator, Ring

_BLOCK = 2**21


def operator_of(track: Track, size: int) -> Operator:
    shape, walls = track.profile, track.walls
    # The box must not move with the spacing, which is stretched by a few percent.
    margin = 2.0 ** math.ceil(math.log2(5 / math.sqrt(track.link)))
    low = walls.low if math.isfinite(walls.low) else shape.low - margin
    high = walls.high if math.isfinite(walls.high) else shape.high + margin
    basis = Sines(low, high, size, 1 / track.link, breaks_of(track))

    def height(points: Sequence[Floats]) -> Floats:
        return track.site_action(points[0]) / track.spacing

    return Operator(basis, height, track.spacing)


class _InSines(Averages):
    """In a basis of `size` sines."""

    def __init__(self, track: Track, size: int) -> None:
        super().__init__(track, size)
        self.operator = operator_of(track, size)
        (self.basis,) = self.operator.basis.axes
        self.grid = Grid(self.basis.edges, self.basis.nodes, self.basis.weights)
        self.ratios = self.operator.logs - self.operator.logs[0]


class Rings(_InSines):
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


class Lines(_InSines):
    """Paths with ends. A state is a vector in the operator's eigenbasis, half a link after a site,
    and in units of the largest eigenvalue for each site that it has passed."""

    def _end(self, side: int, power: int) -> Floats:
        """The state after the first site or the last, with a power of its position."""
        track, ends = self.track, self.track.ends
        if track.pins is None or isinstance(ends, str):
            xi, waves = self.basis.nodes, self.basis.on_nodes
            weights = (
                self.basis.weights * np.exp(-track.end_action(xi)) * self.position(xi) ** power
            )
        else:
            waves = self.basis.smoothed(np.array([track.pins[side]]))
            weights = np.array([ends[side] ** power])
        return np.asarray(weights @ waves @ self.operator.vectors)

    @cached_property
    def _states(self) -> tuple[Floats, Floats]:
        return self._end(0, 0), self._end(1, 0)

    @cached_property
    def _overlap_and_blur(self) -> tuple[float, float]:
        first, last = self._states
        decay = np.exp((self.track.sites - 1) * self.ratios)
        overlap = float(first @ (decay * last))
        # Each state has a rounding error in every component, in proportion to its norm.
        blur = sum(
            np.linalg.norm(a) * np.linalg.norm(decay * b)
            for a, b in (self._states, self._states[::-1])
        )
        return overlap, float(blur)

    @property
    def is_faint(self) -> bool:
        """Whether the propagator is so small that rounding takes its last digits."""
        overlap, blur = self._overlap_and_blur
        return not overlap > 1e-4 * blur

    @property
    def _overlap(self) -> float:
        overlap, blur = self._overlap_and_blur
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
            return np.asarray(
                waves @ (self.operator.vectors @ (state * np.exp((links - 1) * self.ratios)))
            )

        both = sum(arrived(first, t) * arrived(last, d - t) for t in (d // 2, (d + 1) // 2))
        return np.asarray(np.maximum(both, 0) * np.exp(-self.track.site_action(xi)))

    def correlator(self, power: int, lags: Ints) -> Floats:
        d, vectors = self.track.sites, self.operator.vectors
        values = self.position(self.basis.nodes)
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
