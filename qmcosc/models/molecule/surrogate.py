"""A polynomial in internal coordinates, which stands in for a dear potential (see
csrc/models/molecule/surrogate.c)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from qmcosc._types import Floats, Ints
from qmcosc.models.molecule.surfaces import Surface
from qmcosc.models.molecule.variables import Variables

# The penalties that are tried, as shares of a quadratic term's squared size. One of every so many
# geometries is held out to choose among them.
_RIDGES, _HELD_OUT = (1e-3, 1e-5, 1e-7, 1e-9), 6
_REWEIGHINGS = 2
_NUMBERS = 2**22  # of the design matrix, at a time


@dataclass(frozen=True, kw_only=True, eq=False)
class Surrogate(Surface):
    """With y the `variables` over their `spreads`, monomial 0 is 1, and monomial m is monomial
    `parents[m]` times y[factors[m]]."""

    variables: Variables
    spreads: Floats
    parents: Ints
    factors: Ints
    coefficients: Floats

    @staticmethod
    def blank(symbols: Sequence[str], variables: Variables, x: Floats, terms: int) -> "Surrogate":
        """With no coefficients yet, for geometries like `x`."""
        parents, factors = variables.monomials(terms)
        return Surrogate(
            symbols=symbols,
            variables=variables,
            spreads=2 * np.sqrt(np.mean(variables.rows(x[::4])[..., 0] ** 2, axis=1)) + 1e-6,
            parents=parents,
            factors=factors,
            coefficients=np.zeros(len(parents)),
        )

    @property
    def cost(self) -> float:
        return 0.5 * len(self.parents) + 5 * len(self.spreads)

    def recipe(self, beads: int, slopes: bool = True, turn: int = 0) -> Any:
        return self._stage("surrogate", beads, fit=self)

    def _design(self, x: Floats, length: float) -> Floats:
        """[monomial, geometry, row]: its value, and then its gradient times `length`."""
        y = self.variables.rows(x) / self.spreads[:, None, None]
        y[..., 1:] *= length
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

    def _solved(self, gram: Floats, right: Floats, ridge: float) -> "Surrogate":
        """The penalty grows fourfold with each degree."""
        degrees, matrix = np.zeros(len(right)), gram.copy()
        for m in range(1, len(right)):
            degrees[m] = degrees[self.parents[m]] + 1
        penalties = ridge * np.median(np.diag(gram)[degrees <= 2]) * 4.0 ** (degrees - 2)
        matrix[np.diag_indices(len(gram))] += penalties + 1e-12 * np.diag(gram)
        factor = linalg.cho_factor(matrix.T, overwrite_a=True)
        return replace(self, coefficients=linalg.cho_solve(factor, right))

    def _misses(self, x: Floats, targets: Floats, length: float) -> Floats:
        energies, gradients = self.attempt(x)
        found = np.column_stack([energies, length * gradients.reshape(len(x), -1)])
        return np.asarray(np.linalg.norm(found - targets, axis=1))

    def fitted(self, x: Floats, energies: Floats, gradients: Floats) -> "Surrogate":
        """By least squares. Geometries far above the typical energy count for less, and so do those
        that the last fit missed by far, such as those past a barrier."""
        typical = float(np.median(np.abs(energies)))
        # An error of the gradient counts as the error of the energy that it makes over this length.
        length = 0.5 * typical / float(np.median(np.linalg.norm(gradients, axis=(1, 2))))
        targets = np.column_stack([energies, length * gradients.reshape(len(x), -1)])
        weights = plain = 1 / (1 + (energies / (2 * typical)) ** 2)
        held = np.arange(len(x)) % _HELD_OUT == 0
        for _ in range(_REWEIGHINGS):
            equations = self._normal_equations(x[~held], targets[~held], weights[~held], length)
            misses = [self._solved(*equations, r)._misses(x, targets, length) for r in _RIDGES]
            best = int(np.argmin([np.sqrt(plain * miss)[held].mean() for miss in misses]))
            weights = plain / np.hypot(
                1, misses[best] / (3 * np.median(misses[best][held]) + 1e-300)
            )
        return self._solved(*self._normal_equations(x, targets, weights, length), _RIDGES[best])
