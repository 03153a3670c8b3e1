"""A polynomial in the distances between atoms, which stands in for a dear potential (see
csrc/models/molecule/surrogate.c).

Its variables are y = (1 - rest/r)/spread, in which a bond is nearly harmonic (Simons, Parr and
Finlan, J. Chem. Phys. 59, 3229). They need no bonds to be named, and do not change as it turns.
"""

import heapq
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from qmcosc._types import Floats, Ints
from qmcosc.models.molecule.surfaces import Surface

_HIGHEST_DEGREE = 8
# The penalties that are tried, as shares of a quadratic term's squared size. One of every so many
# geometries is held out to choose among them.
_RIDGES, _HELD_OUT = (1e-3, 1e-5, 1e-7, 1e-9), 6
_NUMBERS = 2**22  # of the design matrix, at a time


def _monomials(pairs: Ints, steps: Floats, most: int) -> tuple[Ints, Ints]:
    """The `most` monomials that are lowest in degree and most local, each as its parent and its
    last factor. `steps` counts the bonds between any two atoms."""
    spans = steps[pairs[:, 0], pairs[:, 1]]
    gaps = steps[pairs[:, None, :, None], pairs[None, :, None, :]].min(axis=(2, 3))
    prices = 1 + 0.25 * (spans - 1)
    parents, factors = [0], [0]
    queue = [(0.5 * float(price), (pair,), 0) for pair, price in enumerate(prices)]
    heapq.heapify(queue)
    while queue and len(parents) < most:
        price, members, parent = heapq.heappop(queue)
        parents.append(parent)
        factors.append(members[-1])
        if len(members) < _HIGHEST_DEGREE:
            apart = gaps[list(members)].max(axis=0) + (np.arange(len(pairs)) != members[-1])
            for pair, more in enumerate(
                (prices + 0.4 * apart).tolist()[members[-1] :], members[-1]
            ):
                heapq.heappush(queue, (price + more, (*members, pair), len(parents) - 1))
    return np.array(parents), np.array(factors)


@dataclass(frozen=True, kw_only=True, eq=False)
class Surrogate(Surface):
    """Monomial 0 is 1, and monomial m is monomial `parents[m]` times y of pair `factors[m]`."""

    pairs: Ints
    rests: Floats
    spreads: Floats
    parents: Ints
    factors: Ints
    coefficients: Floats

    @staticmethod
    def blank(symbols: Any, rest: Floats, x: Floats, steps: Floats, terms: int) -> "Surrogate":
        """With no coefficients yet, for geometries like `x` about the minimum `rest`."""
        pairs = np.column_stack(np.triu_indices(len(rest), 1))
        rests, lengths = (_arms(each, pairs)[1] for each in (rest[None], x))
        parents, factors = _monomials(pairs, steps, terms)
        return Surrogate(
            symbols=symbols,
            pairs=pairs,
            rests=rests[0],
            spreads=2 * np.sqrt(np.mean((1 - rests / lengths) ** 2, axis=0)) + 1e-6,
            parents=parents,
            factors=factors,
            coefficients=np.zeros(len(parents)),
        )

    @property
    def cost(self) -> float:
        return 0.5 * len(self.parents) + 3 * len(self.pairs)

    def recipe(self, beads: int, slopes: bool = True, turn: int = 0) -> Any:
        return self._stage("surrogate", beads, fit=self)

    def _design(self, x: Floats, length: float) -> Floats:
        """[monomial, geometry, row]: its value, and then its gradient times `length`."""
        arms, lengths = _arms(x, self.pairs)
        y = np.zeros((len(self.pairs), len(x), 1 + x[0].size))
        y[..., 0] = ((1 - self.rests / lengths) / self.spreads).T
        slopes = arms * (length * self.rests / self.spreads / lengths**3)[..., None]
        for pair, (i, j) in enumerate(self.pairs):
            y[pair, :, 1 + 3 * i : 4 + 3 * i] = slopes[:, pair]
            y[pair, :, 1 + 3 * j : 4 + 3 * j] = -slopes[:, pair]
        rows = np.zeros((len(self.parents), *y.shape[1:]))
        rows[0, :, 0] = 1
        for m in range(1, len(rows)):
            parent, factor = rows[self.parents[m]], y[self.factors[m]]
            rows[m] = parent * factor[:, :1]
            rows[m, :, 1:] += parent[:, :1] * factor[:, 1:]
        return rows

    def _normal_equations(
        self, x: Floats, targets: Floats, weights: Floats, length: float
    ) -> tuple[Floats, Floats]:
        count = len(self.parents)
        gram, right = np.zeros((count, count)), np.zeros(count)
        for part in np.array_split(np.arange(len(x)), -(-count * targets.size // _NUMBERS)):
            rows = (self._design(x[part], length) * weights[part, None]).reshape(count, -1)
            gram += rows @ rows.T
            right += rows @ (targets[part] * weights[part, None]).ravel()
        return gram, right

    def fitted(self, x: Floats, energies: Floats, gradients: Floats) -> "Surrogate":
        """By least squares, in which geometries far above the typical energy count for less."""
        typical = float(np.median(np.abs(energies)))
        # An error of the gradient counts as the error of the energy that it makes over this length.
        length = 0.5 * typical / float(np.median(np.linalg.norm(gradients, axis=(1, 2))))
        targets = np.column_stack([energies, length * gradients.reshape(len(x), -1)])
        weights, held = (
            1 / (1 + (energies / (2 * typical)) ** 2),
            np.arange(len(x)) % _HELD_OUT == 0,
        )
        gram, right = self._normal_equations(x[~held], targets[~held], weights[~held], length)
        degrees = np.zeros(len(right))
        for m in range(1, len(right)):
            degrees[m] = degrees[self.parents[m]] + 1
        penalties = np.median(np.diag(gram)[degrees <= 2]) * 4.0 ** (degrees - 2)

        def solved(ridge: float) -> Surrogate:
            matrix = gram.copy()
            matrix[np.diag_indices(len(gram))] += ridge * penalties + 1e-12 * np.diag(gram)
            factor = linalg.cho_factor(matrix.T, overwrite_a=True)
            return replace(self, coefficients=linalg.cho_solve(factor, right))

        def misfit(ridge: float) -> float:
            found, slopes = solved(ridge).attempt(x[held])
            errors = np.column_stack([found, length * slopes.reshape(len(found), -1)])
            return float(np.sum(((errors - targets[held]) * weights[held, None]) ** 2))

        best = min(_RIDGES, key=misfit)
        rest = self._normal_equations(x[held], targets[held], weights[held], length)
        gram += rest[0]
        right += rest[1]
        return solved(best)


def _arms(x: Floats, pairs: Ints) -> tuple[Floats, Floats]:
    arms = x[:, pairs[:, 0]] - x[:, pairs[:, 1]]
    return arms, np.linalg.norm(arms, axis=2)
