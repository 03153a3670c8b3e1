"""The fit of a `Shape` to the potential."""

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from qmcosc._types import Floats, Ints
from qmcosc.models.lattice import laplacian
from qmcosc.models.molecule.shape import (
    Shape,
    draw,
    harmonic_shape,
    positions_of,
    quadratic,
    smooth,
)
from qmcosc.models.molecule.species import Species
from qmcosc.models.molecule.surfaces import Surface
from qmcosc.models.molecule.warps import warps

# The fit has so many rounds, each on paths that take about so many nanoseconds.
_ROUNDS, _OPERATIONS, _FEWEST_PATHS, _MOST_PATHS = 4, 4e8, 32, 512
_MOST_NUMBERS = 2**20
# The weights of a round are tempered until they keep this share of its paths.
_LEAST_ESS = 0.4
# A step is kept unless it widens the log-weights of so many other paths by more than this factor.
_TEST_PATHS, _LEEWAY = 96, 1.05


def _slopes(species: Species, surface: Surface, step: float, xi: Floats) -> tuple[Floats, Floats]:
    """The primitive action of each bead, and its gradient."""
    energies, gradients = surface.evaluate(positions_of(species, step, xi))
    slopes = (step**1.5 * species.displacements.T) @ gradients.reshape(len(energies), -1).T
    return step * energies.reshape(xi.shape[1:]), slopes.reshape(xi.shape)


def cubic_terms(species: Species, surface: Surface, beta: float, beads: int) -> Floats:
    """The action's third derivatives along ξ, by differences over half the width of each mode."""
    shape = harmonic_shape(species, beta, beads)
    widths = 0.5 * np.sqrt(shape.propagator(beads).mean(axis=1)) + 1e-3
    i, j = np.tril_indices(species.modes)
    steps = np.diag(widths)
    moves = np.hstack([steps[:, i] + steps[:, j] * (i != j), np.zeros((species.modes, 1))])
    both = _slopes(species, surface, shape.step, np.stack([moves, -moves], axis=1))[1].sum(axis=1)
    even = np.zeros((species.modes,) * 3)
    even[:, i, j] = even[:, j, i] = both[:, :-1] - both[:, -1:]
    own = np.einsum("kii->ki", even)
    mixed = (even - own[:, :, None] - own[:, None, :]) / 2
    return np.asarray(np.where(np.eye(species.modes), even, mixed) / np.outer(widths, widths))


def best_order(species: Species, cubic: Floats, beta: float, beads: int) -> Ints:
    """A term ξᵢ ξₖ² is followed only if i comes after k. So the last place goes to the mode that
    loses most by standing before the others, such as the breathing of all bonds, and so on."""
    propagator = harmonic_shape(species, beta, beads).propagator(beads)
    lags = fft.ifft(propagator).real
    losses = np.einsum("ikk->ik", cubic) ** 2 * (lags @ lags.T**2)
    losses /= losses.max() + 1e-300
    left, last = list(range(species.rotations, species.modes)), list[int]()
    while left:
        among = losses[np.ix_(left, left)]
        gains = among.sum(axis=1) - among.sum(axis=0) + 1e-4 * np.arange(len(left))
        last.insert(0, left.pop(int(np.argmax(gains))))
    return np.array([*range(species.rotations), *last])


class _Round:
    """Paths of one shape, and the change of shape that best evens their weights.

    Were the weights even, the slope of the log-weight along each mode's noise would be 0. A change
    of that mode's pull or stiffness adds to this slope, so the change is a regression on it. Each
    path gives a slope at every bead, which makes that far less noisy than a fit of the weights.
    """

    def __init__(self, species: Species, surface: Surface, shape: Shape, normals: Floats) -> None:
        self.shape, beads = shape, normals.shape[-1]
        self.propagator = shape.propagator(beads)
        self.precision = np.divide(
            1, self.propagator, out=np.zeros_like(self.propagator), where=self.propagator > 0
        )
        self.paths, self.noise = draw(shape, normals)
        energies, slopes = _slopes(species, surface, shape.step, self.paths)
        springs = smooth(self.paths, laplacian(beads))
        self.restoring = smooth(self.noise, self.precision[:, None])
        self.slopes = slopes + springs
        frames = np.eye(3) + np.einsum(
            "kp,kij->pij", self.paths.mean(axis=2), math.sqrt(shape.step) * species.frame
        )
        volumes = np.maximum(np.linalg.det(frames), 1e-3)
        frames[volumes == 1e-3] = np.eye(3)
        pulls = np.einsum("pij,kji->kp", np.linalg.inv(frames), species.frame)
        self.slopes -= (math.sqrt(shape.step) / beads * pulls)[..., None]
        squares = np.einsum("kpt->p", self.noise * self.restoring - self.paths * springs)
        self.logs = squares / 2 - energies.sum(axis=1) + np.log(volumes)
        self.weights = _tempered(self.logs)

    def improved(self) -> Shape:
        shape, (count, _, beads) = self.shape, self.paths.shape
        stiffness, centroid = shape.stiffness.copy(), shape.centroid.copy()
        pulls, weights = shape.pulls.copy(), self.weights[:, None] / beads
        means = np.einsum("kpt,pt->k", self.paths, np.broadcast_to(weights, self.paths.shape[1:]))
        centred = self.paths - means[:, None, None]
        lags = fft.irfft(
            np.einsum("kpf,p->kf", np.abs(fft.rfft(centred)) ** 2, weights[:, 0]), beads
        )
        rows = np.concatenate([np.ones((1, self.paths[0].size)), self.paths.reshape(count, -1)])
        # From u = (1, ξ) to (1, ξ - means).
        centring = np.eye(count + 1)
        centring[1:, 0] = -means
        for k in reversed(range(count)):
            propagator, noise = self.propagator[k], self.noise[k]
            misfit = smooth(self.slopes[k] - self.restoring[k], propagator)
            if k >= shape.rotations:
                own = shape.pulls[k, : k + 1, : k + 1]
                carried = smooth(self.slopes[k], propagator).ravel()
                self.slopes[:k] += ((own + own.T)[1:] @ rows[: k + 1] * carried).reshape(
                    k, -1, beads
                )
                change = self._pull_change(centred[:k], misfit, propagator, lags[:k])
                change = centring[: k + 1, : k + 1].T @ change @ centring[: k + 1, : k + 1]
                pulls[k, : k + 1, : k + 1] -= np.tril(change) + np.triu(change, 1).T
                factor = self._stiffening(noise.mean(axis=1), misfit.mean(axis=1))
                centroid[k] *= factor
            if beads > 1:
                wiggle = noise - noise.mean(axis=1, keepdims=True)
                spread = np.sum(weights * wiggle * smooth(wiggle, propagator))
                softest = self.precision[k, 1]
                stiffness[k] += np.clip(
                    np.sum(weights * wiggle * misfit) / spread, -softest / 3, softest
                )
        return replace(shape, stiffness=stiffness, centroid=centroid, pulls=pulls)

    def _stiffening(self, noise: Floats, misfit: Floats) -> float:
        noise = noise - self.weights @ noise
        return float(
            np.clip(1 + self.weights @ (noise * misfit) / (self.weights @ noise**2), 0.6, 2)
        )

    def _pull_change(
        self, modes: Floats, misfit: Floats, propagator: Floats, lags: Floats
    ) -> Floats:
        """The quadratic in (1, earlier modes) that best explains the misfit.

        The terms are nearly orthogonal, so each is regressed by itself. The linear ones, the
        squares and the products then get a factor each, which one half of the paths sets for the
        direction that the other half has found. That shrinks whatever is noise.
        """
        count, paths, beads = modes.shape
        weights = np.repeat(self.weights / beads, beads)
        level = float(weights @ misfit.ravel())
        weighted, half = weights * (misfit.ravel() - level), paths // 2 * beads
        rows = np.concatenate([np.ones((1, paths * beads)), modes.reshape(count, -1)])
        lags, kernel = np.vstack([np.ones(beads), lags]), fft.ifft(propagator).real
        norms = (lags * kernel) @ lags.T * (1 + np.eye(count + 1)) + 1e-300
        first, second = (
            np.tril((rows[:, part] * weighted[part]) @ rows[:, part].T)
            for part in (slice(half), slice(half, None))
        )
        i, j = np.indices(norms.shape)
        groups = [(j == 0) & (i > 0), (i == j) & (i > 0), (i > j) & (j > 0)]
        directions = [(first + second) / norms * group for group in groups]
        gains = [4 * np.sum(first * second / norms * group) for group in groups]
        terms = np.array([quadratic(direction, rows) for direction in directions])
        levels = terms @ weights
        terms -= levels[:, None]
        smoothed = smooth(terms.reshape(3, paths, beads), propagator).reshape(3, -1)
        gram = (terms * weights) @ smoothed.T
        factors = np.linalg.solve(gram + np.diag(0.02 * np.diag(gram) + 1e-200), gains).clip(0, 1.5)
        change: Floats = np.tensordot(factors, directions, 1)
        change[0, 0] = level / propagator[0] - factors @ levels
        return change


def _tempered(logs: Floats) -> Floats:
    """Weights that sum to 1."""
    for power in 0.7 ** np.arange(60):
        weights = np.exp(power * (logs - logs.max()))
        if weights.sum() ** 2 >= _LEAST_ESS * len(logs) * (weights @ weights):
            break
    return np.asarray(weights / weights.sum())


def cubic_shape(species: Species, surface: Surface, beta: float, beads: int) -> Shape:
    """The harmonic shape, with the pulls of the potential's cubic terms."""
    shape = harmonic_shape(species, beta, beads)
    cubic = cubic_terms(species, surface, beta, beads)
    variances = shape.propagator(beads).mean(axis=1)
    for k in range(species.rotations, species.modes):
        shape.pulls[k, 1 : k + 1, 1 : k + 1] = -np.tril(cubic[k, :k, :k] / (1 + np.eye(k)))
        shape.pulls[k, 0, 0] = -np.diag(cubic[k])[k:] @ variances[k:] / 2
    return shape


def fitted_shape(species: Species, surface: Surface, beta: float, beads: int) -> Shape:
    """For the primitive action on so many beads. Species with alike modes get alike shapes, since
    the paths of the fit come from the same numbers."""
    shape, count = cubic_shape(species, surface, beta, beads), species.modes
    work = beads * (surface.cost + 200 * count + 0.2 * count**3)
    paths = min(_OPERATIONS / work, _MOST_NUMBERS / (count * beads), _MOST_PATHS)
    paths, random = int(max(paths, _FEWEST_PATHS)), np.random.default_rng(0)

    def spread(shape: Shape) -> float:
        """That of the log-weights, always on the same numbers. No single wild path counts much."""
        same, size = np.random.default_rng(1), (count, paths, beads)
        rounds = (_Round(species, surface, shape, same.standard_normal(size)) for _ in range(tests))
        logs = np.concatenate([each.logs for each in rounds])
        return float(np.std(np.maximum(logs, np.quantile(logs, 0.01))))

    tests = math.ceil(_TEST_PATHS / paths)
    least = spread(shape)
    for _ in range(_ROUNDS):
        # Each path comes with its negative, which keeps odd and even terms apart.
        half = random.standard_normal((count, paths // 4 * 2, 1, beads))
        normals = np.concatenate([half, -half], axis=2).reshape(count, -1, beads)
        with np.errstate(all="ignore"):
            wanted = _Round(species, surface, shape, normals).improved()
        if not np.isfinite(wanted.pulls.sum() + wanted.stiffness.sum() + wanted.centroid.sum()):
            break
        # With many modes, or paths that are far from Gaussian, a whole step may be mostly noise.
        steps = ((step, spread(step)) for step in (wanted, shape.towards(wanted, 0.3)))
        if not (better := next((pair for pair in steps if pair[1] < _LEEWAY * least), None)):
            break
        shape, least = better[0], min(better[1], least)
    return replace(shape, warps=warps(species, surface, shape, beads))
