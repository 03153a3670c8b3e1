"""The transfer operator of a particle, and the traces of its powers.

The operator is taken as K^½ e^(−aV) K^½, with K = exp(−ap²/2M), in a basis of waves. K is exact
there, so the basis need only resolve the wave functions, however small the spacing is; and the
matrix elements are integrals, so kinks in V do little harm.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, reduce

import numpy as np

from qmcosc._types import Flags, Floats, Ints
from qmcosc.models.transfer.bases import Basis
from qmcosc.models.transfer.quadrature import NODES, panels
from qmcosc.potentials.piecewise import EPS

# V − min V on the grid that one array of points for each coordinate spans.
Height = Callable[[Sequence[Floats]], Floats]

# Terms below e⁻⁴⁰ of the largest are left out.
NEGLIGIBLE = 40.0
_BLOCK = 2**21


class Operator:
    """The eigenvalues λₙ, descending, as `logs` = ln λₙ, and the eigenvectors as columns."""

    def __init__(self, basis: Basis, height: Height, spacing: float) -> None:
        self.basis, self.height, self.spacing = basis, height, spacing
        self.nodes = [axis.nodes for axis in basis.axes]
        self.heights = height(self.nodes)
        self.boltzmann = np.exp(-spacing * self.heights)
        # On a fine lattice λ is so near 1 that only 1 − λ keeps its digits.
        loss = basis.kinetic_loss() + basis.matrix(-np.expm1(-spacing * self.heights))
        if np.diag(loss).min() < 0.9:
            losses, self.vectors = np.linalg.eigh(loss)
            self.logs = np.log1p(-np.minimum(losses, 1 - EPS))
            norm = losses[-1]
        else:
            values, self.vectors = np.linalg.eigh(-basis.matrix(self.boltzmann))
            norm = max(-values[0], 1e-280)
            self.logs = np.log(np.maximum(-values, EPS * norm))
        self.energies = -self.logs / spacing
        self.rounding = 8 * EPS * norm * np.exp(-self.logs) / spacing

    def resolved(self, count: int) -> Flags:
        """Which of the lowest `count` energies rounding leaves six digits."""
        return np.asarray(self.rounding[:count] < 1e-6 * self.energies[:count])

    def matrix(self, values: Floats) -> Floats:
        """The operator with a function of x inserted, over λ₀, in the basis."""
        return self.basis.matrix(values * self.boltzmann) * math.exp(-self.logs[0])

    def along(self, axis: int, values: Floats) -> Floats:
        """Values on one axis's nodes, shaped to broadcast over the grid."""
        return values.reshape([-1 if i == axis else 1 for i in range(len(self.nodes))])


class Ring:
    """Averages over periodic paths of `sites` steps. Coordinates are counted from `origin`."""

    def __init__(self, operator: Operator, sites: int, origin: Sequence[float]) -> None:
        self.operator, self.sites, self.origin = operator, sites, origin
        self.offsets = operator.nodes[0]
        self.ratios = operator.logs - operator.logs[0]
        self.trace = float(np.exp(sites * self.ratios).sum())
        self.log_z = float(sites * operator.logs[0] + math.log(self.trace))

    @cached_property
    def probabilities(self) -> Floats:
        """Of the grid points, for one site."""
        weights = reduce(np.multiply.outer, [axis.weights for axis in self.operator.basis.axes])
        return _normalised(weights * self.density(self.operator.nodes, self.operator.heights))

    def mean(self, values: Floats) -> float:
        """The mean of a function on the grid, which may overflow where no path goes."""
        return float((self.probabilities * np.where(self.probabilities > 0, values, 0)).sum())

    def coordinate(self, axis: int) -> Floats:
        """One coordinate, in the user's origin, on the grid."""
        return self.operator.along(axis, self.origin[axis] + self.operator.nodes[axis])

    def correlator(self, axis: int, power: int, lags: Ints) -> Floats:
        """⟨xᵖ(0) xᵖ(t)⟩."""
        values = self.coordinate(axis) ** power
        return self.products(values, values, lags)

    def matrix(self, x: Floats, powers: Sequence[int], lags: Ints) -> Floats:
        """⟨xᵖ(0) x^q(t)⟩ as [p, q, lag], from x on the grid."""
        return np.array([[self.products(x**p, x**q, lags) for q in powers] for p in powers])

    def products(self, first: Floats, second: Floats, lags: Ints) -> Floats:
        """⟨F(0) G(t)⟩ = Σₘₙ λₘ^(d−t−1) λₙ^(t−1) Fₘₙ Gₘₙ / Z, from F and G on the grid."""
        d, vectors = self.sites, self.operator.vectors
        lags = np.minimum(lags % d, -lags % d)
        low = self._alive((d + 1) // 2 - 1)
        squares = vectors[:, :low].T @ self.operator.matrix(first) @ vectors
        if second is first:
            squares = squares**2
        else:
            squares *= vectors[:, :low].T @ self.operator.matrix(second) @ vectors
        result = np.empty(len(lags))
        step = max(_BLOCK // len(self.ratios), 1)
        for start in range(0, len(lags), step):
            t = np.maximum(lags[start : start + step], 1)[:, None]
            high = max(self._alive(int(t.min()) - 1) + 8, low)
            near = np.exp((t - 1) * self.ratios[:high]) @ squares[:, :high].T
            far = np.exp(np.maximum(d - t - 1, 0) * self.ratios[:low])
            result[start : start + step] = (near * far).sum(axis=1)
        return np.where(lags == 0, self.mean(first * second), result / self.trace)

    def bins(self, axis: int, edges: Floats) -> Floats:
        """The probability of each bin of one coordinate."""
        axes = self.operator.basis.axes
        known = axes[axis].edges
        edges = np.clip(edges - self.origin[axis], known[0], known[-1])
        cuts = np.union1d(edges, known)
        masses = []
        for start in range(0, len(cuts) - 1, 128):
            points, weights = list(self.operator.nodes), [each.weights for each in axes]
            points[axis], weights[axis] = panels(cuts[start : start + 129])
            density = self.density(points, self.operator.height(points))
            mass = np.moveaxis(reduce(np.multiply.outer, weights) * density, axis, 0)
            masses.append(mass.reshape(len(mass) // NODES, -1).sum(axis=1))
        index = np.searchsorted(edges, cuts[:-1], side="right")
        totals = np.bincount(index, np.concatenate(masses), minlength=len(edges) + 1)
        return _normalised(totals.astype(float))[1:-1]

    def sum_moments(self) -> tuple[float, float]:
        """⟨(Σx)²⟩ and ⟨(Σx)⁴⟩ of the first coordinate, from the trace with a source h, to h⁴."""
        x = self.coordinate(0)
        factor = [self.operator.matrix(x**k) / math.factorial(k) for k in range(5)]
        power = factor
        for bit in f"{self.sites:b}"[1:]:
            power = _series_product(power, power)
            if bit == "1":
                power = _series_product(power, factor)
        trace, _, second, _, fourth = (float(np.trace(term)) for term in power)
        return 2 * second / trace, 24 * fourth / trace

    def _alive(self, steps: int) -> int:
        return int(np.count_nonzero(steps * self.ratios > -NEGLIGIBLE))

    def density(self, points: Sequence[Floats], heights: Floats) -> Floats:
        """Of one site on the grid that the points span, but for a factor."""
        count = self._alive(self.sites - 1)
        vectors = self.operator.vectors[:, :count]
        vectors = vectors * np.exp((self.sites - 1) / 2 * self.ratios[:count])
        squares = self.operator.basis.squares(vectors, points)
        return squares * np.exp(-self.operator.spacing * heights)


def _normalised(values: Floats) -> Floats:
    return values / float(values.sum())


def _series_product(first: list[Floats], second: list[Floats]) -> list[Floats]:
    return [
        reduce(np.add, (first[j] @ second[k - j] for j in range(k + 1))) for k in range(len(first))
    ]
