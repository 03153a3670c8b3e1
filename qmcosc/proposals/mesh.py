"""Where to put the nodes of a mesh, so that it resolves a potential in one coordinate.

Each place has a length over which the paths' action is nearly linear. It is short in a narrow well
and at a wall, long on a plateau, and grows no faster than the distance from such a feature.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qmcosc._types import Floats

# No site goes where its own action is this high.
FORBIDDEN = 45.0
_DISTANCES = 2.0 ** np.arange(-24.0, 1.0)
# Beside a hard wall the action goes as -ln of the distance. The length is this share of the
# distance there, plus this share of a free link.
_WALL_SLOPE, _WALL_LENGTH = 0.5, 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class Necklace:
    """S = Σ [link (ξᵢ₊₁ - ξᵢ)²/2 + action(ξᵢ)] over `sites` links, within `low`…`high`.

    `landmarks` crowd around the features of `action`, and `wells` are its minima. Hard `walls` add
    `link_action` for each link. Unless it `is_ring`, it has two ends, whose action counts half, and
    which are free or stay at `pins`.
    """

    action: Callable[[Floats], Floats]
    link: float
    sites: int
    low: float
    high: float
    wells: Floats
    landmarks: Floats
    walls: tuple[float, ...] = ()
    link_action: Callable[[Floats, Floats], Floats] | None = None
    is_ring: bool = True
    pins: tuple[float, float] | None = None

    @cached_property
    def resolution(self) -> tuple[Floats, Floats]:
        """Ascending places, no further apart than their lengths, and those lengths."""
        ladder = (self.high - self.low) * 2.0 ** np.arange(-14.0, -3.0)
        flanks = self.wells[:4, None] + np.concatenate([-ladder, ladder])
        even = np.linspace(self.low, self.high, 65)
        x = np.unique(np.concatenate([even, self.wells, self.landmarks, flanks.ravel()]))
        x = x[(self.low <= x) & (x <= self.high)]
        lengths = self._lengths(x)
        while True:
            lengths = _graded(x, lengths)
            wide = np.flatnonzero(np.diff(x) > np.minimum(lengths[:-1], lengths[1:]))
            if not len(wide):
                return x, lengths
            middles = (x[wide] + x[wide + 1]) / 2
            x, lengths = (
                np.insert(x, wide + 1, middles),
                np.insert(lengths, wide + 1, self._lengths(middles)),
            )

    def _lengths(self, x: Floats) -> Floats:
        distances = (self.high - self.low) * _DISTANCES
        with np.errstate(over="ignore", invalid="ignore"):
            here = self.action(x)[:, None]
            bends = (
                self.action(x[:, None] + distances) + self.action(x[:, None] - distances) - 2 * here
            )
            # A path stays within a distance for about this many sites.
            stays = np.clip(2 * self.link * distances**2, 1, self.sites)
            # A feature that is too weak for one stay adds up over many, and is no parabola.
            features = np.abs(bends[:, 1:] - 4 * bends[:, :-1]) * min(self.sites, 300)
            scores = np.fmin(np.maximum(np.abs(bends * stays)[:, 1:], features), 8)
        scores[:, -1] = np.maximum(scores[:, -1], 1)
        first = np.argmax(scores >= 1, axis=1)
        lengths = distances[1:][first] / np.cbrt(scores[np.arange(len(x)), first])
        for wall in self.walls:
            least = _WALL_LENGTH * min(self.link**-0.5, distances[-1] / 4)
            lengths = np.minimum(lengths, least + _WALL_SLOPE * np.abs(x - wall))
        return np.asarray(
            np.minimum(np.where(here[:, 0] < FORBIDDEN, lengths, np.inf), distances[-1] / 8)
        )


def _graded(x: Floats, lengths: Floats) -> Floats:
    """The largest lengths, up to these, that change no faster than x."""
    from_left = np.minimum.accumulate(lengths - x) + x
    from_right = np.minimum.accumulate((lengths + x)[::-1])[::-1] - x
    return np.asarray(np.minimum(from_left, from_right))


def extent(necklace: Necklace, rarity: Floats) -> Floats:
    """How many lengths lie below each place of `resolution`. Places that few paths visit count
    for less: `rarity` is -ln of their probability."""
    x, lengths = necklace.resolution
    density = 1 / (lengths * (1 + np.clip(rarity, 0, 2 * FORBIDDEN) / 8))
    return np.concatenate([[0.0], np.cumsum(np.diff(x) * (density[:-1] + density[1:]) / 2)])


def place_nodes(necklace: Necklace, rarity: Floats, count: int) -> Floats:
    """`count` nodes from `low` to `high`, with equal extents between them."""
    below = extent(necklace, rarity)
    return np.interp(np.linspace(0, below[-1], count), below, necklace.resolution[0])
