"""The powers of the transfer operator on a mesh (see csrc/samplers/joining.c).

The kernel of n links is a free Gaussian times exp(-Rₙ(x, y)). Rₙ is smooth however fine the lattice
is, and a logarithm keeps its tails, so a few dozen nodes give every probability to some percent.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from types import SimpleNamespace

import numpy as np

from qmcosc import _core
from qmcosc._types import CInts, Floats
from qmcosc.proposals.mesh import Necklace, extent, place_nodes

# The core reads whole rows of lanes, and so up to this many numbers past the last node.
PADDING = 16
# The scores of a table run from -5 to 5, and this one is 0.
MIDDLE = 10
# A survey's nodes lie this many lengths apart, within these limits on their number.
_SURVEY_STEP, _FEWEST, _MOST = 0.7, 24, 160
_OFF_WALL = 0.3  # of a cell


@dataclass(frozen=True, eq=False)
class Mesh:
    """The nodes, and the wider of the cells beside each, both padded."""

    nodes: int
    x: Floats
    widths: Floats


@dataclass(frozen=True, eq=False)
class Halves:
    """The two halves of a span, as csrc/samplers/mesh.h describes them."""

    share: float
    curvature: float
    left: Floats
    right: Floats
    band: int


@dataclass(frozen=True, eq=False)
class Joint:
    """The tables of the site between two halves."""

    halves: Halves
    windows: CInts
    quantiles: Floats
    smooth: CInts


class Powers:
    """The kernels of a necklace on the nodes `x`. A span has quantiles if it is in `bands`, for
    ends that are up to that many nodes apart."""

    def __init__(self, necklace: Necklace, x: Floats, bands: dict[int, int] | None = None) -> None:
        self.necklace, self.x, self.bands = necklace, x, bands or {}
        cells = np.diff(x, prepend=x[0], append=x[-1])
        self.weights = (cells[:-1] + cells[1:]) / 2
        widths = np.maximum(cells[:-1], cells[1:])
        self.mesh = Mesh(len(x), *np.pad([x, widths], ((0, 0), (0, PADDING)), "edge"))
        self.heights = np.fmin(necklace.action(x), 200.0)
        one_link = np.add.outer(self.heights, self.heights) / 2
        if necklace.link_action is not None:
            # It is infinite on a wall. The value a little way in makes the outer cells draw more
            # paths than they hold, rather than too few.
            inner = np.clip(x, x[0] + _OFF_WALL * cells[1], x[-1] - _OFF_WALL * cells[-2])
            one_link += necklace.link_action(inner[:, None], inner)
        self._rows = {1: _padded(one_link)}
        self._joints: dict[int, Joint] = {}

    def rows(self, links: int) -> Floats:
        """R of so many links, padded for the core."""
        if links not in self._rows:
            self.joint(links)
        return self._rows[links]

    def joint(self, links: int) -> Joint:
        if links not in self._joints:
            left, right, band = links // 2, links - links // 2, self.bands.get(links, 0)
            curvature = self.necklace.link * links / (2 * left * right)
            halves = Halves(left / links, curvature, self.rows(left), self.rows(right), band)
            self._joints[links], action = _joined(self.mesh, halves)
            self._rows[links] = _padded((action + action.T) / 2)
        return self._joints[links]

    def loose_end(self, links: int) -> tuple[Joint, Floats]:
        """The tables of a free end so many links after a site, and ln of the kernel's integral
        over that end, for the site at each node."""
        rows = self.rows(links)
        halves = Halves(0.0, self.necklace.link / (2 * links), rows, np.zeros_like(rows), 0)
        joint, action = _joined(self.mesh, halves)
        return joint, -action[:, 0]

    def _from_end(self, side: int, links: int) -> Floats:
        """ln of the weight of the paths from the first end or the last to each node."""
        if self.necklace.pins is None:
            return self.loose_end(links)[1]
        pin, count = self.necklace.pins[side], len(self.x)
        action = [np.interp(pin, self.x, row) for row in self.rows(links)[:count, :count]]
        return np.asarray(-self.necklace.link / (2 * links) * (self.x - pin) ** 2 - action)

    def _normalised(self, logs: Floats) -> Floats:
        return np.asarray(logs - np.logaddexp.reduce(logs + np.log(self.weights)))

    def log_kernel(self, links: int) -> Floats:
        """ln of the kernel of so many links between every two nodes."""
        count, stiffness = len(self.x), self.necklace.link / links
        free = (
            math.log(stiffness / (2 * math.pi)) - stiffness * np.subtract.outer(self.x, self.x) ** 2
        )
        return np.asarray(free / 2 - self.rows(links)[:count, :count])

    @cached_property
    def log_trace(self) -> float:
        diagonal = np.diag(self.log_kernel(self.necklace.sites))
        return float(np.logaddexp.reduce(diagonal + np.log(self.weights)))

    @cached_property
    def middle_density(self) -> Floats:
        """ln of the density of the site at half time, at the nodes."""
        d = self.necklace.sites
        if self.necklace.is_ring:
            return np.asarray(np.diag(self.log_kernel(d)) - self.log_trace)
        return self._normalised(self._from_end(0, d // 2) + self._from_end(1, d - d // 2))

    @cached_property
    def log_density(self) -> Floats:
        """Of a site at any time. With ends it is rough: a blend of the middle and the ends."""
        necklace, middle = self.necklace, self.middle_density
        if necklace.is_ring:
            return middle
        if necklace.pins is None:
            outer = self._from_end(0, necklace.sites)
        else:
            # Paths pass every place between the pins and the middle's peak.
            passed = (*necklace.pins, self.x[np.argmax(middle)])
            outer = -necklace.link / 8 * (self.x - self.x.clip(min(passed), max(passed))) ** 2
        return self._normalised(np.logaddexp(middle, self._normalised(outer)))

    @cached_property
    def probabilities(self) -> Floats:
        """That a site lies at each node."""
        return np.asarray(self.weights * np.exp(self.log_density))

    @cached_property
    def rarity(self) -> Floats:
        """-ln of the probability of each length of the necklace's `resolution`, from the least."""
        places, lengths = self.necklace.resolution
        rarity = -np.interp(places, self.x, self.log_density) - np.log(lengths)
        return np.asarray(rarity - rarity.min())


def _joined(mesh: Mesh, halves: Halves) -> tuple[Joint, Floats]:
    """The tables, and R of the whole span."""
    count, band = mesh.nodes, halves.band
    joined, windows = np.empty((count, count)), np.empty((count, count, 2))
    # The cells of the last node have corners past it.
    quantiles = np.zeros(((count + 1) * (2 * band + 1) if band else 1, 2 * MIDDLE + 1, 2))
    outputs = {"joined": joined, "windows": windows, "quantiles": quantiles}
    _core.run_routine(
        SimpleNamespace(stage="joining", mesh=mesh, halves=halves, **outputs), four_lanes=True
    )
    return Joint(
        halves, windows.astype(np.intc), quantiles, _smooth(quantiles, count, band)
    ), joined


def _smooth(quantiles: Floats, count: int, band: int) -> CInts:
    """For each cell of ends, the first and last score between which its four corners have nearly
    straight quantiles of like slopes. Those blend into a map that rises, and leaves no gaps."""
    if not band:
        return np.zeros((0, 2), np.intc)
    rises, slopes = np.diff(quantiles[..., 0]), quantiles[..., 1]
    straight = (np.maximum(slopes[:, 1:], slopes[:, :-1]) < 1.4 * rises) & (
        np.minimum(slopes[:, 1:], slopes[:, :-1]) > 0.7 * rises
    )
    rises = np.where(straight, rises, np.nan)
    corners = [rises[at : at + count * (2 * band + 1)] for at in (0, 1, 2 * band, 2 * band + 1)]
    alike = reduce(np.maximum, corners) < 1.5 * reduce(np.minimum, corners)
    below, above = (
        np.logical_and.accumulate(side, axis=1).sum(axis=1)
        for side in (alike[:, MIDDLE - 1 :: -1], alike[:, MIDDLE:])
    )
    scores = np.stack([MIDDLE - below, MIDDLE + above], axis=1, dtype=np.intc)
    unserved = (np.minimum(below, above) < 1).reshape(count, -1)
    # The outermost cells lack corners, and stand for all ends that are further apart.
    unserved[:, [0, -1]] = True
    scores[unserved.ravel()] = 1, -1
    return scores


def _padded(action: Floats) -> Floats:
    rows = np.zeros((len(action) + 1, len(action) + PADDING))
    rows[:-1, :-PADDING] = action
    return rows


@lru_cache(maxsize=4)
def survey(necklace: Necklace) -> Powers:
    """A coarse operator, which tells where the paths go."""
    rarity = necklace.action(necklace.resolution[0])
    for _ in range(2):
        wanted = extent(necklace, rarity)[-1] / _SURVEY_STEP
        count = round(min(max(wanted, _FEWEST), _MOST))
        powers = Powers(necklace, place_nodes(necklace, rarity, count))
        if wanted <= _MOST:
            break
        # With too few nodes for the whole range, a second pass spends them where paths go.
        rarity = powers.rarity
    return powers
