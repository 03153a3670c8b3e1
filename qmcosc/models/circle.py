"""Angles with a density ∝ exp(coupling·cos p), as the rotor's links and a gauge field's plaquettes
have: how to draw them, and exact sums over a ring of them that closes."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.stages import Coordinates
from qmcosc.models.transfer.quadrature import PHASE, panels
from qmcosc.models.transfer.solution import UnsolvableError, meaningful
from qmcosc.potentials import Piecewise, tabulate
from qmcosc.potentials.piecewise import EPS

_MAX_MOMENTUM = 20_000
# Where the density does not vanish at ±π, a fractional momentum's factor falls only as 1/ν.
_SMOOTH_COUPLING, _MOST_SLOW = 20, 600


@dataclass(frozen=True, eq=False)
class Angles(Coordinates):
    """The angles, moved into [-π, π] (see csrc/models/angles.c)."""

    stage = "angles"
    sites: int


class _VonMises:
    """The distribution of one angle, down to a density of exp(-depth)."""

    def __init__(self, coupling: float, depth: float) -> None:
        self.coupling = coupling
        self.nodes, self.weights = np.polynomial.legendre.leggauss(8)
        self.edges = np.linspace(0, _largest_angle(coupling, depth), 257)
        cells = self._between(self.edges[:-1], self.edges[1:])
        self.beyond = np.r_[np.cumsum(cells[::-1])[::-1], 0]
        self.total = 2 * float(self.beyond[0])

    def density(self, p: Floats) -> Floats:
        return np.asarray(np.exp(-2 * self.coupling * np.sin(p / 2) ** 2))

    def _between(self, low: Floats, high: Floats) -> Floats:
        half = (high - low) / 2
        values = self.density((low + half)[..., None] + half[..., None] * self.nodes)
        return np.asarray(half * (values * self.weights).sum(axis=-1))

    def quantile(self, z: Floats) -> Floats:
        """The angle that has the normal score z, by Newton's method within its cell."""
        tail = np.array([math.erfc(abs(score) / math.sqrt(2)) for score in z.ravel()])
        mass = tail.reshape(z.shape) * self.beyond[0]
        cell = np.clip(np.searchsorted(-self.beyond, -mass), 1, len(self.edges) - 1)
        p = high = self.edges[cell]
        for _ in range(7):
            p = p + (self.beyond[cell] + self._between(p, high) - mass) / self.density(p)
        return np.asarray(np.sign(z) * p)


def _largest_angle(coupling: float, depth: float) -> float:
    return math.pi if 2 * coupling <= depth else 2 * math.asin(math.sqrt(depth / 2 / coupling))


@lru_cache(maxsize=8)
def angle_quantile(coupling: float, reach: float) -> tuple[Piecewise, float]:
    """The angle as a function of its normal score, for scores up to ±`reach`, and the integral of
    exp(-coupling (1 - cos p)) over the circle."""
    angle = _VonMises(coupling, max(reach**2 / 2 + 40, 90))
    return tabulate(angle.quantile, -reach, reach, 1e-13 * angle.edges[-1])[0], angle.total


class Factors(NamedTuple):
    """f(ν) = ⟨cos νp⟩ for one free angle p, and -f′ and -f″, at some momenta ν."""

    value: Floats
    slope: Floats
    bend: Floats


def highest_momentum(coupling: float, count: int, whole: bool = True) -> int:
    """Where f(ν)^count ends, for momenta that are `whole` numbers or not."""
    top = math.ceil(10 * math.sqrt(coupling / max(count - 2, 1))) + 30
    if top > _MAX_MOMENTUM:
        raise UnsolvableError(f"a coupling of {coupling:.3g} is too large for the sum over momenta")
    if whole or coupling > _SMOOTH_COUPLING:
        return top
    return max(top, min(math.ceil(10 ** (12 / max(count - 1, 1))), _MOST_SLOW))


def angle_factors(coupling: float, momenta: Floats) -> Factors:
    """For the density ∝ exp(coupling·cos p)."""
    from scipy.special import ive

    largest = _largest_angle(coupling, 50)
    count = 16 + int(2 * largest * np.abs(momenta).max() / PHASE)
    p, weights = panels(np.linspace(0, largest, count + 1))
    weights = weights * np.exp(-2 * coupling * np.sin(p / 2) ** 2)
    weights /= weights.sum()
    phases = np.outer(momenta, p)
    if np.all(momenta == np.round(momenta)):
        value = ive(np.abs(momenta), coupling) / ive(0, coupling)
    else:
        value = 1 - 2 * np.sin(phases / 2) ** 2 @ weights
    return Factors(
        np.asarray(value), np.sin(phases) @ (weights * p), np.cos(phases) @ (weights * p**2)
    )


def ring_sums(factors: Factors, count: int) -> tuple[float, float]:
    """For `count` angles that add up to 2πQ: ln Z and ⟨Q²⟩ = −Z″/Z, where Z(θ) is the sum of
    f(ν)^count over the momenta ν = n + θ/2π."""
    scale = np.abs(factors.value).max()
    value, slope, bend = (part / scale for part in factors)
    total = float(np.sum(value**count))
    log_z = count * math.log(scale) + math.log(total)
    if count < 3:
        # Going round the circle takes three steps, each shorter than π.
        return log_z, 0.0
    gains = count * value ** (count - 1) * bend
    losses = count * (count - 1) * value ** (count - 2) * slope**2
    norm = 4 * math.pi**2 * total
    # Where winding is very rare the two sums cancel, and the powers have lost `count` ulps.
    rounding = (16 + count) * EPS * (np.abs(losses).sum() + 1e-2 * np.abs(gains).sum()) / norm
    square = (gains.sum() - losses.sum()) / norm
    return log_z, math.copysign(meaningful(abs(square), rounding, 0.0), square) + 0.0
