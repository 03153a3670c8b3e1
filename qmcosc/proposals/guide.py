"""The bridge's tables: the order in which sites are placed, and a quantile table for each span."""

import math
from dataclasses import dataclass
from functools import lru_cache
from types import SimpleNamespace

import numpy as np

from qmcosc import _core
from qmcosc._types import Floats, Ints
from qmcosc.core.stages import Map, Normals
from qmcosc.proposals.field import Field

# Tables cover normal scores within ±REACH, and go straight on from there.
REACH = 6.0
_ROOT_SCORES, _TABLE_ENTRIES = 4097, 5_000_000
# Site 0's density p gets wide tails, as p + share·p^power. The weight then falls to 0 where the
# quantile jumps between wells; a bare jump can split every replicate alike, and so hide its error.
_WIDE_SHARE, _WIDE_POWER = 0.03, 0.4
# A site that needs this normal score to reach the other well does so once in a hundred paths.
_RARE_CROSSING = 2.3
NO_MIRROR = -math.inf


@dataclass(frozen=True, eq=False)
class Guide:
    """Row j of `steps` is the site that coordinate j places, its two ends, and its table."""

    steps: Ints
    spans: tuple[Floats, ...]
    variances: Floats


@dataclass(frozen=True, eq=False)
class Span:
    """The table of a site between two others, as [left][right][score][quantile, slope].

    Where the middle of the two ends lies below `mirror`, the site's normal changes sign. With the
    mirror between two wells, a low normal then leads towards the other well from either. That
    brings the integrand nearer to a sum of functions of one coordinate each, which suits
    quasi-Monte Carlo.
    """

    nodes: Floats
    mirror: float = NO_MIRROR

    @property
    def ends(self) -> int:
        return int(self.nodes.shape[1])

    @property
    def scores(self) -> int:
        return int(self.nodes.shape[2])


@dataclass(frozen=True, kw_only=True, eq=False)
class BridgeMap(Map):
    """Row j of `steps` is the site that normal j places, its two ends, and its table in `spans`.
    The tables cover `nodes` ends from `low` to `high`, and scores within `reach`."""

    stage = "bridge"
    cost = 3.0  # operations for each site
    sites: int
    normals: Normals
    steps: Ints
    spans: tuple[Span, ...]
    nodes: int
    low: float
    high: float
    variances: Floats
    reach: float = REACH

    @property
    def dims(self) -> int:
        return self.sites


def narrowest_well(field: Field) -> float:
    """The least width of a well that holds weight."""
    stiffness = max(fit.stiffness[0] for fit in field.wells.occupied)
    return math.sqrt(field.reference.variance(np.array([stiffness]))[0])


def guide_for(field: Field, ends: int) -> Guide:
    """Tables on `ends` nodes for each end. The last are kept for later runs."""
    assert field.transfer is not None
    energies = field.wells.energy(np.linspace(*field.transfer.bounds, ends)[:, None])
    width = narrowest_well(field)
    jumps = len(field.wells.occupied) > 1
    return _build(
        tuple(energies.tolist()),
        field.transfer.bounds,
        field.reference.link,
        field.sites,
        width,
        jumps,
    )


def mirror_for(field: Field, guide: Guide) -> float:
    """Halfway between the wells, if there are two and paths seldom cross; else `NO_MIRROR`.

    Where paths often cross, a mirror would make the side of a site hang on several normals at once,
    which doubles the error of the gap.
    """
    assert field.transfer is not None
    centres = np.sort([fit.centre[0] for fit in field.wells.occupied])
    if len(centres) != 2 or len(guide.spans) == 1:
        return NO_MIRROR
    longest, mirror = guide.spans[-1], float(centres.mean())
    ends = np.linspace(*field.transfer.bounds, len(longest))
    scores = np.linspace(-REACH, REACH, longest.shape[2])
    wells = np.abs(ends - centres[:, None]).argmin(axis=1)
    up, down = (np.interp(mirror, longest[end, end, :, 0], scores) for end in wells)
    return NO_MIRROR if min(up, -down) < _RARE_CROSSING else mirror


def bisection(sites: int) -> tuple[Ints, Ints]:
    """The left end and the length of every span of two links or more, level by level."""
    levels, spans = [np.zeros((2, 0), np.int64)], np.array([[0], [sites]])
    while (spans := spans[:, spans[1] > 1]).size:
        spans = spans[:, np.lexsort((spans[0], -spans[1]))]
        levels.append(spans)
        (left, length), half = spans, spans[1] // 2
        spans = np.concatenate([[left, half], [left + half, length - half]], axis=1)
    left, length = np.concatenate(levels, axis=1)
    return left, length


def _scores(ends: int, widths: Floats, jumps: bool, extent: float) -> list[int]:
    """For each span, whose free path has these `widths` in those of a well. `extent` is the
    lattice's length, in the time that a free path takes to cross one."""
    # A span much shorter than the well is wide is nearly Gaussian, and few scores do.
    scores = np.minimum(np.select([widths < 0.6, widths < 1], [13, 25], 49), ends)
    # Between two wells the quantile jumps, and the cell of that jump makes the largest weights.
    # They multiply, so a longer lattice needs finer cells.
    long = (widths > 1.4) & jumps
    fitting = _TABLE_ENTRIES // (ends**2 * max(int(long.sum()), 1))
    finer = min(ends * 3 // 2 if extent < 1000 else ends * 3, fitting) | 1
    return [int(count) for count in np.maximum(scores, long * finer)]


def _table(
    left: Floats,
    right: Floats,
    low: float,
    high: float,
    share: float,
    width: float,
    reach: float,
    scores: int,
    points: int,
) -> tuple[Floats, Floats]:
    """The quantile table between two spans, and R of their union (see csrc/samplers/guide.h)."""
    ends = left.shape[1]
    if ends < 4 or scores < 2 or points < 8 or points % 4 or right.shape[1] != ends:
        raise ValueError("the grids are too small, or do not match")
    side = ends if width else 1
    nodes, joined = np.empty((side, side, scores, 2)), np.empty((side, side))
    grids = {"ends": ends, "scores": scores, "points": points, "low": low, "high": high}
    spans = {"left": left, "right": right, "share": share, "width": width, "reach": reach}
    routine = SimpleNamespace(stage="guide", **grids, **spans, nodes=nodes, joined=joined)
    # Four lanes on every processor, so that the tables are the same on all.
    _core.run_routine(routine, four_lanes=True)
    return nodes, joined


@lru_cache(maxsize=1)
def _build(
    energies: tuple[float, ...],
    bounds: tuple[float, float],
    link: float,
    sites: int,
    well: float,
    jumps: bool,
) -> Guide:
    (left, length), (low, high) = bisection(sites), bounds
    lengths, which = np.unique(length, return_inverse=True)
    actions, spans = {1: np.add.outer(energies, energies) / 2}, []

    def points(width: float, per_width: float, most: int) -> int:
        window = min(2 * (REACH + 2.5) * width, 1.25 * (high - low))
        return min(max(4 * math.ceil(per_width * window / min(width, well) / 4), 32), most)

    widths = np.sqrt(lengths // 2 * (lengths - lengths // 2) / (lengths * link))
    counts = _scores(len(energies), widths / well, jumps, sites / (well**2 * link))
    for n, width, scores in zip(lengths.tolist(), widths.tolist(), counts, strict=True):
        nodes, actions[n] = _table(
            actions[n // 2],
            actions[n - n // 2],
            *bounds,
            n // 2 / n,
            width,
            REACH,
            scores,
            points(width, 3, 512),
        )
        spans.append(nodes)
    diagonal = np.diag(actions[sites])[None] - np.diag(actions[sites]).min()
    diagonal = -np.logaddexp(-diagonal, math.log(_WIDE_SHARE) - _WIDE_POWER * diagonal)
    root = _table(
        diagonal, diagonal, *bounds, 0, 0, REACH, _ROOT_SCORES, points(math.inf, 24, 8192)
    )[0]
    steps = np.stack([left + length // 2, left, left + length, which + 1], axis=1)
    return Guide(
        np.concatenate([np.zeros((1, 4), np.intc), steps], dtype=np.intc),
        (np.tile(root, (2, 2, 1, 1)), *spans),
        np.r_[1.0, np.minimum(widths, well)[which] ** 2 * length / sites],
    )
