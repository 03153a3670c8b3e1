"""Orthonormal bases on a box, for one coordinate and for two.

With K = exp(−ap²/2M), a basis gives 1 − K, and the matrix of K^½ g K^½ for any g on its grid.
"""

import math
from collections.abc import Sequence
from copy import copy
from typing import Protocol

import numpy as np

from qmcosc._types import Floats
from qmcosc.models.transfer.quadrature import PHASE, panels


class Basis(Protocol):
    @property
    def axes(self) -> Sequence["Waves"]:
        """The waves of each coordinate, whose nodes span the grid."""

    def kinetic_loss(self) -> Floats:
        """The matrix of 1 − K."""

    def matrix(self, values: Floats) -> Floats:
        """The matrix of K^½ g K^½, from g on the grid."""

    def squares(self, vectors: Floats, points: Sequence[Floats]) -> Floats:
        """Σₙ (K^½ φₙ)² for the columns φₙ, on the grid that the points of each axis span."""


class Waves:
    """About `size` sines and cosines for a particle that stays within low…high.

    `breaks` are places where the integrands are not smooth.
    """

    def __init__(
        self, low: float, high: float, size: int, step: float, breaks: Floats | None = None
    ) -> None:
        # One step of variance `step` = a/M must not reach from one end round to the other.
        margin = 4.5 * math.sqrt(step)
        self.start, self.length = low - margin, high - low + 2 * margin
        self.wavenumbers = 2 * np.pi / self.length * np.arange(size // 2 + 1)
        exponent = step / 2 * np.concatenate([self.wavenumbers, self.wavenumbers[1:]]) ** 2
        self._exponents, self.losses = exponent, -np.expm1(-exponent)
        self._amplitudes = np.exp(-exponent / 2) * math.sqrt(2 / self.length)
        self._amplitudes[0] /= math.sqrt(2)

        count = math.ceil(2 * self.wavenumbers[-1] * self.length / PHASE)
        outer = np.linspace(0, margin, math.ceil(count * margin / self.length) + 1)
        edges = [low - outer, np.linspace(low, high, count + 1), high + outer]
        if breaks is not None:
            edges.append(breaks[(low < breaks) & (breaks < high)])
        self.edges = np.unique(np.concatenate(edges, axis=None, dtype=float))
        self.nodes, self.weights = panels(self.edges)
        self.on_nodes = self.smoothed(self.nodes)

    @property
    def axes(self) -> Sequence["Waves"]:
        return (self,)

    def stretched(self, factor: float) -> "Waves":
        """The same waves, for a spacing that is so many times as large."""
        other = copy(self)
        other.losses = -np.expm1(-factor * self._exponents)
        other._amplitudes = self._amplitudes * np.exp((1 - factor) / 2 * self._exponents)
        other.on_nodes = other.smoothed(self.nodes)
        return other

    def smoothed(self, x: Floats) -> Floats:
        """K^½ applied to each wave, with a row for each x."""
        phase = np.outer(x - self.start, self.wavenumbers)
        waves: Floats = np.hstack([np.cos(phase), np.sin(phase[:, 1:])]) * self._amplitudes
        return waves

    def kinetic_loss(self) -> Floats:
        return np.diag(self.losses)

    def matrix(self, values: Floats) -> Floats:
        return self.on_nodes.T @ (self.on_nodes * (self.weights * values)[:, None])

    def squares(self, vectors: Floats, points: Sequence[Floats]) -> Floats:
        (x,) = points
        waves = self.on_nodes if x is self.nodes else self.smoothed(x)
        total: Floats = ((waves @ vectors) ** 2).sum(axis=1)
        return total


class Sines(Waves):
    """The lowest `size` standing waves between hard walls at `low` and `high`."""

    def __init__(self, low: float, high: float, size: int, step: float, breaks: Floats) -> None:
        self.start, self.length = low, high - low
        self.wavenumbers = np.pi / self.length * np.arange(1, size + 1)
        exponent = step / 2 * self.wavenumbers**2
        self._exponents, self.losses = exponent, -np.expm1(-exponent)
        self._amplitudes = np.exp(-exponent / 2) * math.sqrt(2 / self.length)
        even = np.linspace(low, high, math.ceil(2 * np.pi * size / PHASE) + 1)
        self.edges = np.union1d(even, breaks[(low < breaks) & (breaks < high)])
        self.nodes, self.weights = panels(self.edges)
        self.on_nodes = self.smoothed(self.nodes)

    def smoothed(self, x: Floats) -> Floats:
        return np.asarray(np.sin(np.outer(x - self.start, self.wavenumbers)) * self._amplitudes)


class Products:
    """The `size` products of one-coordinate states that have the least summed energy."""

    def __init__(
        self, axes: Sequence[Waves], states: Sequence[Floats], energies: Sequence[Floats], size: int
    ) -> None:
        self.axes = axes
        total = np.add.outer(*energies)
        self._i, self._j = np.unravel_index(np.argsort(total, axis=None)[:size], total.shape)
        self._states = states[0][:, : self._i.max() + 1], states[1][:, : self._j.max() + 1]

    def stretched(self, factor: float) -> "Products":
        """The same states, for a spacing that is so many times as large."""
        other = copy(self)
        other.axes = [axis.stretched(factor) for axis in self.axes]
        return other

    def kinetic_loss(self) -> Floats:
        first, second = (
            (states.T @ (waves.losses[:, None] * states))[np.ix_(index, index)]
            for waves, states, index in zip(
                self.axes, self._states, (self._i, self._j), strict=True
            )
        )
        same_i, same_j = self._i[:, None] == self._i, self._j[:, None] == self._j
        loss: Floats = first * same_j + same_i * second - first * second
        return loss

    def matrix(self, values: Floats) -> Floats:
        first, second = (w.on_nodes @ s for w, s in zip(self.axes, self._states, strict=True))
        weighted = values * np.outer(self.axes[0].weights, self.axes[1].weights)
        result = np.empty((len(self._i), len(self._i)))
        for i in range(first.shape[1]):
            rows = np.flatnonzero(self._i == i)
            partial = (first * first[:, i, None]).T @ weighted
            result[rows] = second[:, self._j[rows]].T @ (partial[self._i].T * second[:, self._j])
        return result

    def squares(self, vectors: Floats, points: Sequence[Floats]) -> Floats:
        first, second = (
            w.smoothed(x) @ s for w, x, s in zip(self.axes, points, self._states, strict=True)
        )
        total = np.zeros((len(first), len(second)))
        table = np.zeros((first.shape[1], second.shape[1]))
        for vector in vectors.T:
            table[self._i, self._j] = vector
            total += (first @ table @ second.T) ** 2
        return total
