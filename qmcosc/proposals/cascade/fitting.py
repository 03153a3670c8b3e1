"""The fit of each kind of site to the examples (see csrc/samplers/cascade/fit.c)."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from qmcosc import _core
from qmcosc._types import Floats, Ints
from qmcosc.core.quartic import Quartic
from qmcosc.proposals.allowance import Allowance
from qmcosc.proposals.cascade.examples import Examples
from qmcosc.proposals.cascade.layout import Layout, sample_of_steps, sources_of

FEWEST_NEIGHBOURS, MOST_NEIGHBOURS = 8, 64
# A density has a weight for each neighbour and then so many more, of which this one is the constant
# of x². csrc/samplers/cascade/density.h lists them.
_FIXED_TERMS, _CONSTANT_TERM = 84, 49
# A kind of n sites gets `_EXAMPLES`·√n examples, which shares their cost out best.
# All kinds together get at most `_ALL_EXAMPLES`·√sites, and at most `_MOST_EXAMPLES`.
_EXAMPLES, _ALL_EXAMPLES, _MOST_EXAMPLES = 6e4, 2.5e5, 1.6e7
# The examples in a tile, the tiles on which Newton's method converges, and an example's operations.
_TILE, _FIRST_TILES, _USUAL_COST = 128, 8, 120
# A weight's first value is worth so many examples, unless it is one of the three leading weights.
_RIDGE, _LEADING_RIDGE = 100.0, 0.01
# A fit with a larger number in it has diverged.
LARGEST_ENTRY = 1e12
# One more neighbour is worth its time if it takes so much off the variance of a log-weight.
_WORTH_A_NEIGHBOUR = 0.004


@dataclass(frozen=True, eq=False)
class Fit:
    """A row for each kind of site, as `Cascade.fit` holds it."""

    table: Floats

    @staticmethod
    def width(neighbours: int) -> int:
        return 4 + 2 * neighbours + _FIXED_TERMS

    @property
    def neighbours(self) -> int:
        return (int(self.table.shape[1]) - self.width(0)) // 2

    @property
    def ranges(self) -> Floats:
        """The largest tilt in the examples, and the least and the largest stiffness."""
        return self.table[:, :3]

    @property
    def pulls(self) -> Floats:
        """How far the site's normal score moves the magnetisation, but for a common factor."""
        return self.table[:, 3]

    @property
    def predictors(self) -> Floats:
        return self.table[:, 4 : 4 + self.neighbours]

    @property
    def weights(self) -> Floats:
        """The last is the coefficient of x⁴."""
        return self.table[:, 4 + self.neighbours :]


@dataclass(frozen=True, kw_only=True, eq=False)
class _KindFit:
    stage = "cascade_fit"
    lattice: Quartic
    fields: Floats
    tiles: int
    targets: Ints
    sources: Ints
    predictor: Floats
    grid: Floats
    ridge: Floats
    least_fourth: float
    weights: Floats
    ranges: Floats
    first_tiles = _FIRST_TILES


def best_neighbours(examples: Examples) -> int:
    """Judged by what a linear prediction gains from them."""
    # In an ordered field that gain never ends, but the cubic terms make up for it.
    most = max(MOST_NEIGHBOURS * examples.lattice.degree // 8, FEWEST_NEIGHBOURS)
    steps, counts = sample_of_steps(examples.lattice, most, 48)
    left = examples.predictions(steps)[1]
    # A prediction that leaves 1 + ε times the variance adds ε to that of a log-weight.
    losses = np.einsum("k,kn->n", counts, np.log(left))
    choices = np.arange(FEWEST_NEIGHBOURS, most + 1, 4)
    # Small lattices have so even weights that a smaller gain still shows in their errors.
    worth = _WORTH_A_NEIGHBOUR * min(examples.lattice.sites / 1024, 1)
    return int(choices[np.argmin(losses[choices] + worth * choices)])


def _grid(examples: Examples) -> Floats:
    """Nodes on which to sum a site's density."""
    width = examples.lattice.width_at(1.3 * math.sqrt(examples.covariance[0]))
    reach = max(examples.fields.max(), -examples.fields.min()) + width
    return np.linspace(-reach, reach, max(math.ceil(2 * reach / (1.1 * width)), 14))


def _first_weights(
    lattice: Quartic, neighbours: int, variance: float, left: float
) -> tuple[Floats, float]:
    """A density about the linear prediction, which leaves the variance `left` of the site's whole
    `variance`; and a floor for its coefficient of -x⁴, without which it has no standard form."""
    least = max(lattice.fourth / 2, 1e-3 / (left * variance))
    fourth, explained = max(lattice.fourth, least), variance - left
    weights = np.zeros(neighbours + _FIXED_TERMS)
    slope = max(1 / left - 8 * fourth * explained, 1 / variance)
    square = fourth * (2 * explained + 3 * left) - slope / 2
    if lattice.is_deep:
        square = -lattice.square
    weights[_leading(neighbours)] = slope, square, -fourth
    return weights, least


def _leading(neighbours: int) -> list[int]:
    """The terms of the prediction times x, of x² alone, and of x⁴."""
    return [neighbours, neighbours + _CONSTANT_TERM, -1]


def _fit_kind(examples: Examples, grid: Floats, steps: Ints, tiles: int) -> Floats:
    """One row of a fit, from so many tiles of examples."""
    lattice, neighbours = examples.lattice, len(steps)
    # Any site may stand for one of this kind, since translations change no probability.
    places = min(max(math.ceil(2 * tiles * _TILE / examples.count), 16), lattice.sites)
    targets = np.arange(places) * lattice.sites // places
    (predictor,), ((variance, *_, left),) = examples.predictions(steps[None])
    weights, least = _first_weights(lattice, neighbours, variance, left)
    ridge, ranges = np.full(len(weights), _RIDGE), np.zeros(3)
    ridge[_leading(neighbours)] = _LEADING_RIDGE
    routine = _KindFit(
        lattice=lattice,
        fields=examples.fields,
        tiles=tiles,
        targets=targets,
        sources=sources_of(lattice, targets, steps),
        predictor=predictor,
        grid=grid,
        ridge=ridge,
        least_fourth=least,
        weights=weights,
        ranges=ranges,
    )
    _core.run_routine(routine)
    if tiles and not np.all(np.abs(np.r_[weights, ranges]) < LARGEST_ENTRY):
        return _fit_kind(examples, grid, steps, 0)  # The first weights serve, if less well.
    pull = (1 - predictor.sum()) / math.sqrt(left)
    return np.concatenate([ranges, [pull], predictor, weights])


def _tiles(examples: Examples, layout: Layout, cost: float) -> Ints:
    """The tiles of examples for each kind. There are fewer where each `cost`s much."""
    sites, roots = examples.lattice.sites, np.sqrt(layout.counts)
    most = min(_ALL_EXAMPLES * math.sqrt(sites), _MOST_EXAMPLES)
    each = min(_EXAMPLES, most / roots.sum()) * min(_USUAL_COST / cost, 1)
    return np.ceil(np.minimum(each * roots, examples.count * sites / 2) / _TILE).astype(np.int64)


def fit_kinds(examples: Examples, layout: Layout, allowance: Allowance, threads: int) -> Fit:
    """The kinds are independent, so the number of threads changes no bit."""
    grid, sites = _grid(examples), examples.lattice.sites
    cost = 50 + layout.neighbours + 1.5 * len(grid)
    wanted, fit_one = _tiles(examples, layout, cost), partial(_fit_kind, examples, grid)
    rows: list[Floats] = []
    seconds_each = 1e-9 * cost * _TILE
    with ThreadPoolExecutor(threads) as pool:
        for first in range(0, len(wanted), threads):
            began, tiles = time.perf_counter(), wanted[first : first + threads]
            whole, share = int(tiles.sum()), tiles.sum() / wanted[first:].sum()
            granted = allowance.at_most(whole, seconds_each, share * allowance.seconds_left)
            tiles = 0 * tiles if allowance.refuses() else -(-tiles * granted // whole)
            rows += pool.map(fit_one, layout.steps[first : first + threads], tiles.tolist())
            allowance.charge(int(tiles.sum()) * _TILE // sites, cost * sites)
            seconds_each = (time.perf_counter() - began) / max(tiles.sum(), 8 * _FIRST_TILES)
    # Six digits are more than the examples tell, and keep a saved fit short.
    return Fit(np.char.mod("%.6g", np.array(rows)).astype(float))
