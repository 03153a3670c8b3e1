"""Exact values for a `Track` with ends, by carrying a wave function along it link by link.

Every term is positive, so a propagator keeps its digits however small it is. A sum over
eigenvectors loses them. The grid must resolve one link, so this serves only coarse lattices.
"""

import math
from functools import cached_property

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.models.particle.averages import Averages, Grid, breaks_of
from qmcosc.models.particle.track import Track
from qmcosc.models.transfer.quadrature import NODES, panels

# A panel may span so many lengths of a free link.
_PANEL = 8.0
_MOST_BREAKS = 40


def _breaks(track: Track) -> Floats:
    shape, breaks = track.profile, np.sort(breaks_of(track))
    breaks = np.r_[shape.kinks, breaks[:: len(breaks) // _MOST_BREAKS + 1]]
    return np.asarray(breaks[(shape.low < breaks) & (breaks < shape.high)])


def fewest_nodes(track: Track) -> int:
    """The `size` from which `Steps` resolves the links."""
    lengths = (track.profile.high - track.profile.low) * math.sqrt(track.link)
    return NODES * max(math.ceil(lengths / _PANEL), 4)


class Steps(Averages):
    """On about `size` nodes, and more where the potential needs them. A state holds the weight of
    the paths from one end to each node, the node's own action and width included."""

    def __init__(self, track: Track, size: int) -> None:
        super().__init__(track, size)
        even = np.linspace(track.profile.low, track.profile.high, size // NODES + 1)
        edges = np.union1d(even, _breaks(track))
        self.grid = Grid(edges, *panels(edges))
        self._sites = self.grid.weights * np.exp(-track.site_action(self.grid.nodes))

    def _kernel(self, x: Floats, y: Floats) -> Floats:
        link, x = self.track.link, x[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            action = link / 2 * (x - y) ** 2 + self.track.walls.link_action(x, y)
        # Numbers near the least that a float holds would slow the products down.
        return np.where(action < 650, np.exp(-action) * math.sqrt(link / (2 * math.pi)), 0)

    @cached_property
    def _link(self) -> Floats:
        return self._kernel(self.grid.nodes, self.grid.nodes)

    def _end(self, side: int) -> tuple[Floats, Floats, Floats]:
        """Where the first site or the last may lie, its weights there, and its positions."""
        track, (_, nodes, weights) = self.track, self.grid
        if track.pins is None or isinstance(track.ends, str):
            return nodes, weights * np.exp(-track.end_action(nodes)), self.position(nodes)
        pin = np.array([track.pins[side]])
        return pin, np.exp(-track.end_action(pin)), np.array([track.ends[side]])

    def _carried(self, side: int) -> tuple[Floats, Floats]:
        """What arrives at each inner site from one end, in that order and scaled to a peak of 1,
        and ln of each scale."""
        places, weights, _ = self._end(side)
        arriving = self._kernel(self.grid.nodes, places) @ weights
        rows, logs = np.empty((self.track.sites - 1, len(arriving))), np.empty(self.track.sites - 1)
        for site in range(len(rows)):
            logs[site] = np.log(arriving.max())
            rows[site] = arriving / arriving.max()
            arriving = self._link @ (self._sites * rows[site])
        return rows, np.cumsum(logs)

    @cached_property
    def _both(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        return self._carried(0), self._carried(1)

    @property
    def log_trace(self) -> float:
        (first, first_logs), (last, last_logs) = self._both
        site = len(first) // 2
        overlap = float((first[site] * self._sites) @ last[-1 - site])
        # A weight that has lost its lowest terms to underflow is not to be had.
        logs = float(first_logs[site] + last_logs[-1 - site])
        return math.log(overlap) + logs if overlap > 1e-200 else math.nan

    def _arriving(self, side: int, links: int, xi: Floats) -> Floats:
        """At any places, so many links from an end, and on the scale of `_carried`'s logarithms."""
        rows, logs = self._both[side]
        if links == 1:
            places, weights, _ = self._end(side)
            return np.asarray(self._kernel(xi, places) @ weights / np.exp(logs[0]))
        carried = self._kernel(xi, self.grid.nodes) @ (self._sites * rows[links - 2])
        return np.asarray(carried / np.exp(logs[links - 1] - logs[links - 2]))

    def density(self, xi: Floats) -> Floats:
        d, ((first, _), (last, _)) = self.track.sites, self._both
        total = np.zeros(len(xi))
        for t in (d // 2, (d + 1) // 2):
            both = self._arriving(0, t, xi) * self._arriving(1, d - t, xi)
            total += both / ((first[t - 1] * self._sites) @ last[d - t - 1])
        return np.asarray(total * np.exp(-self.track.site_action(xi)))

    def correlator(self, power: int, lags: Ints) -> Floats:
        d = self.track.sites
        pairs = [[((d - lag + up) // 2, (d + lag + up) // 2) for up in (0, 1)] for lag in lags]
        means = {pair: self._product(power, *pair) for both in pairs for pair in both}
        return np.array([(means[one] + means[other]) / 2 for one, other in pairs])

    def _product(self, power: int, early: int, late: int) -> float:
        """⟨xᵖ xᵖ⟩ of two sites, counted from the first."""
        d, nodes = self.track.sites, self.grid.nodes

        def site(side: int, links: int) -> tuple[Floats, Floats, Floats]:
            if links == 0:
                return self._end(side)
            return nodes, self._sites * self._both[side][0][links - 1], self.position(nodes)

        (places, weights, x), (far_places, far_weights, far_x) = site(0, early), site(1, d - late)
        if early == late:
            weights = weights * self._both[1][0][d - late - 1]
            return float(weights @ x ** (2 * power) / weights.sum())
        # The plain weights go along, as the denominator.
        states = np.stack([weights * x**power, weights], axis=1)
        for _ in range(late - early - 1):
            kernel = self._link if places is nodes else self._kernel(nodes, places)
            places, states = nodes, self._sites[:, None] * (kernel @ states)
            states /= states[:, 1].max()
        kernel = self._link if places is far_places else self._kernel(far_places, places)
        inserted, plain = (kernel @ states).T
        return float((far_weights * far_x**power) @ inserted / (far_weights @ plain))
