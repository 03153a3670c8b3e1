"""A lattice of links in an even quartic potential, and the distribution of one of its sites given
the adjacent ones (see csrc/terms/quartic.h)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qmcosc._types import CInts, Floats, Ints

_CELLS_PER_OCTAVE = 128
# A density is followed down to exp(-_DEPTH) of its peak.
_DEPTH = 50.0
_MOST_NODES = 4096


def site_densities(
    fields: Floats, square: float, fourth: float, nodes: int
) -> tuple[Floats, Floats]:
    """For each field ≥ 0, a row of even steps across exp(field·x - square·x² - fourth·x⁴), and a
    row of its exponent. There are so many `nodes`, and more where two deep wells need them."""
    field, reach = fields[:, None], np.full((len(fields), 1), np.inf)
    if square > 0:
        reach = field / square + math.sqrt(_DEPTH / square)
    if fourth > 0:
        wells = math.sqrt(2 * max(-square, 0) / fourth) + (2 * _DEPTH / fourth) ** 0.25
        reach = np.minimum(reach, np.cbrt(2 * field / fourth) + wells)
    more = 5 * -square / math.sqrt(fourth) if square < 0 else 0
    low, high = -reach, reach
    # Two coarse looks narrow the range down.
    for count in (32, 32, nodes):
        x = low + (high - low) * np.linspace(0, 1, int(min(count + more, _MOST_NODES)))
        logs = x * (field - x * (square + fourth * x * x))
        held, step = logs >= logs.max(axis=1, keepdims=True) - _DEPTH, x[:, 1:2] - x[:, :1]
        low = np.where(held, x, np.inf).min(axis=1, keepdims=True) - step
        high = np.where(held, x, -np.inf).max(axis=1, keepdims=True) + step
    return x, logs


def _cumulants(x: Floats, logs: Floats, count: int) -> Floats:
    """A row for each density: ln of its integral, and its cumulants from the first on."""
    top = logs.max(axis=1)
    terms = np.exp(logs - top[:, None])
    total = terms.sum(axis=1)
    mean = np.einsum("ij,ij->i", terms, x) / total
    central, cumulants, offsets = [np.ones(len(x))], [np.zeros(len(x))], x - mean[:, None]
    for n in range(1, count):
        terms *= offsets
        central.append(terms.sum(axis=1) / total)
        lower = (math.comb(n - 1, k - 1) * cumulants[k] * central[n - k] for k in range(1, n))
        cumulants.append(central[n] - sum(lower))
    log_integral = top + np.log(total * (x[:, -1] - x[:, 0]) / (x.shape[1] - 1))
    return np.stack([log_integral, mean, *cumulants[2:]], axis=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Quartic:
    """S = Σ_links coupling/2·(ξᵢ - ξⱼ)² + Σ (constant + mass·ξ² + fourth·ξ⁴) on a periodic lattice.

    An axis of one site has no links, and one of two has two between each pair.
    """

    shape: tuple[int, ...]
    coupling: float
    constant: float
    mass: float
    fourth: float

    @property
    def sites(self) -> int:
        return math.prod(self.shape)

    @property
    def degree(self) -> int:
        """The links at a site."""
        return 2 * sum(side > 1 for side in self.shape)

    @property
    def square(self) -> float:
        """The coefficient of a site's ξ², with its links multiplied out."""
        return self.mass + self.degree * self.coupling / 2

    @cached_property
    def adjacent(self) -> CInts:
        """For each site, the next one along each axis that has links, and then the one before."""
        index = np.arange(self.sites, dtype=np.intc).reshape(self.shape)
        axes = [axis for axis, side in enumerate(self.shape) if side > 1]
        steps = [np.roll(index, step, axis).ravel() for step in (-1, 1) for axis in axes]
        return np.array(steps, np.intc).reshape(self.degree, self.sites).T.copy()

    @property
    def colours(self) -> Ints:
        """Each site's colour on a checkerboard, 0 or 1."""
        return np.asarray(np.indices(self.shape).sum(axis=0).ravel() % 2)

    @property
    def is_deep(self) -> bool:
        """Whether a site has two distinct wells even among its neighbours, like an Ising spin."""
        return self.square < -3 * math.sqrt(self.fourth)

    def width_at(self, x: float) -> float:
        """About the standard deviation of a site whose adjacent sites hold it near x."""
        bottom = max(-self.square, 0) / (2 * self.fourth) if self.fourth else 0
        curvature = 2 * self.square + 12 * self.fourth * max(x * x, bottom)
        return 1 / math.sqrt(curvature + 3 * math.sqrt(self.fourth))

    @property
    def well(self) -> float:
        """Where the potential is least, from 0 up."""
        return math.sqrt(-self.mass / (2 * self.fourth)) if self.mass < 0 else 0.0

    @cached_property
    def unit(self) -> float:
        """The standard deviation of a site in no field. ln F is smooth over fields of 1/unit."""
        densities = site_densities(np.zeros(1), self.square, self.fourth, 128)
        return math.sqrt(_cumulants(*densities, 3)[0, 2])

    @cached_property
    def last(self) -> float:
        """The largest 1 + unit·field in the table. Links only narrow a site's distribution, and
        the table goes twice as far as a site with none would."""
        reach = 2 * site_densities(np.zeros(1), self.mass, self.fourth, 128)[0].max()
        return float(1 + self.unit * self.degree * self.coupling * reach)

    @cached_property
    def taylor(self) -> Floats:
        """The series of ln F in 1 + unit·field, about the centre of each cell."""
        steps = 1 + (np.arange(_CELLS_PER_OCTAVE) + 0.5) / _CELLS_PER_OCTAVE
        factors = [math.factorial(n) * self.unit**n for n in range(8)]
        fields = ((steps * 2.0**k - 1) / self.unit for k in range(math.frexp(self.last)[1]))
        densities = (site_densities(part, self.square, self.fourth, 128) for part in fields)
        return np.concatenate([_cumulants(*part, 8) for part in densities]) / factors
