"""The order in which the cascade draws the sites, and which earlier sites each one sees."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qmcosc._types import CInts, Flags, Floats, Ints
from qmcosc.core.quartic import Quartic

# csrc/samplers/cascade/draw.c takes at most so many sites at a time.
_BATCH = 8


def _shifted(shape: tuple[int, ...], sites: Ints, steps: Ints) -> Ints:
    """Where each step leads from each site, as [site, step]. A step is the site to which it takes
    the origin."""
    moved = np.zeros((len(sites), len(steps)), np.int64)
    axes = zip(shape, np.unravel_index(sites, shape), np.unravel_index(steps, shape), strict=True)
    for side, start, step in axes:
        along = start[:, None] + step
        moved = side * moved + np.where(along < side, along, along - side)
    return moved


def _summed(lattice: Quartic) -> Flags:
    """The sites that are integrated out: one colour of the checkerboard, less the seam that an
    odd side leaves in it."""
    places = np.indices(lattice.shape).reshape(-1, lattice.sites)
    sides = np.array(lattice.shape)[:, None]
    seam = (sides % 2 == 1) & (sides > 1) & (places == sides - 1)
    return np.asarray((lattice.colours == 1) & ~seam.any(axis=0))


def _turns(lattice: Quartic) -> Ints:
    """When each site is drawn. Each level halves the spacing, and takes the centres of the cells
    before their faces and edges. Within each of these come interleaved grids, one a turn."""
    places = np.indices(lattice.shape).reshape(-1, lattice.sites)
    either = np.bitwise_or.reduce(places, axis=0)
    spacing = np.where(either > 0, either & -either, 2 * max(lattice.shape))
    odd, grid = places // spacing % 2, places // (2 * spacing) % 2
    # Where a side is no multiple of the grids' period, its last sites lie too near its first.
    period, sides = 4 * spacing, np.array(lattice.shape)[:, None]
    rest = (sides > period) & (places // period == sides // period)
    keys = [
        _summed(lattice),
        -spacing,
        -odd.sum(axis=0),
        *odd,
        *(grid[1:] ^ grid[0]),
        grid[0],
        *rest,
    ]
    return np.unique(np.array(keys, np.int64), axis=1, return_inverse=True)[1].ravel()


def _nearest_earlier(shape: tuple[int, ...], turns: Ints, sites: Ints, count: int) -> Ints:
    """For each of the `sites`, the steps to the nearest that have earlier turns, and then -1s."""
    places = np.indices(shape).reshape(-1, len(turns))
    distances = (np.minimum(places, np.array(shape)[:, None] - places) ** 2).sum(axis=0)
    steps, found = np.argsort(distances, kind="stable"), np.full((len(sites), count), -1)
    left, reach = np.arange(len(sites)), 4 * count
    while len(left):
        earlier = turns[_shifted(shape, sites[left], steps[:reach])] < turns[sites[left], None]
        ranks = earlier.cumsum(axis=1, dtype=np.intc)
        rows, columns = np.nonzero(earlier & (ranks <= count))
        found[left[rows], ranks[rows, columns] - 1] = steps[columns]
        left, reach = left[(ranks[:, -1] < count) & (reach < len(steps))], 2 * reach
    return found


def sample_of_steps(lattice: Quartic, count: int, most: int) -> tuple[Ints, Floats]:
    """The steps to `count` neighbours for some of the drawn sites, and how many each stands for."""
    turns, drawn = _turns(lattice), np.count_nonzero(~_summed(lattice))
    edges = np.unique(np.rint(np.linspace(0, drawn**0.5, most + 1) ** 2).astype(int))
    sites = np.argsort(turns, kind="stable")[(edges[:-1] + edges[1:]) // 2]
    return _nearest_earlier(lattice.shape, turns, sites, count), np.diff(edges).astype(float)


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """`order` lists the `drawn` sites and then those that are integrated out. Drawn sites that
    have the same `steps` to their neighbours are of one kind, and share a fit."""

    order: Ints
    drawn: int
    kinds: Ints  # for each drawn site
    steps: Ints  # [kind, neighbour], and -1 where there are too few
    sources: CInts  # [drawn site, neighbour]
    ends: Ints  # of batches of sites that do not see each other, after the first site
    seam_links: Ints  # pairs of adjacent sites that are both drawn

    @property
    def neighbours(self) -> int:
        return int(self.steps.shape[1])

    @property
    def counts(self) -> Ints:
        """The sites of each kind."""
        return np.bincount(self.kinds)


def sources_of(lattice: Quartic, sites: Ints, steps: Ints) -> Ints:
    """The neighbours of these sites. A missing one is the row of zeros after the last site."""
    return np.where(steps < 0, lattice.sites, _shifted(lattice.shape, sites, np.maximum(steps, 0)))


def lay_out(lattice: Quartic, neighbours: int) -> Layout:
    turns, summed = _turns(lattice), _summed(lattice)
    order, drawn = np.argsort(turns, kind="stable"), int(np.count_nonzero(~summed))
    found = _nearest_earlier(lattice.shape, turns, order[:drawn], neighbours)
    # Kinds are numbered as they first occur.
    numbers: dict[bytes, int] = {}
    kinds = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in found])
    steps = found[np.unique(kinds, return_index=True)[1]]
    sources = np.empty(found.shape, np.intc)
    for kind, row in enumerate(steps):
        sources[kinds == kind] = sources_of(lattice, order[:drawn][kinds == kind], row)
    bounds = np.cumsum(np.bincount(turns[~summed]))
    ends = [np.r_[start + _BATCH : end : _BATCH, end] for start, end in pairwise(bounds)]
    ahead = lattice.adjacent[:, : lattice.degree // 2]
    starts, axes = np.nonzero(~summed[:, None] & ~summed[ahead])
    return Layout(
        order=order,
        drawn=drawn,
        kinds=kinds,
        steps=steps,
        sources=sources,
        ends=np.concatenate([np.zeros(0, np.int64), *ends]),
        seam_links=np.stack([starts, ahead[starts, axes]], axis=1),
    )
