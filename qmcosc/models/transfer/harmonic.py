"""Closed forms for Gaussian path integrals."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.estimators.observables import HeatCapacity
from qmcosc.models.transfer.differences import heat_capacity
from qmcosc.models.transfer.solution import LEVELS, Solution, Values
from qmcosc.potentials import Surface
from qmcosc.potentials.landscape import scatter


def oscillators(
    hessian: Floats,
    centre: Floats,
    minimum: float,
    *,
    mass: float,
    spacing: float,
    sites: int,
    friction: float = 0.0,
    order: int = 2,
    scales: Floats | None = None,
) -> Solution:
    """V = minimum + (y − centre)·hessian·(y − centre)/2, and x = scales·y is measured. Every array
    has an axis of coordinates."""
    plain, modes = np.linalg.eigh(hessian)
    # The fourth order stiffens each mode by this share, and shifts its position by the same.
    added = (order == 4) * spacing**2 * plain / (12 * mass)
    stiffness, modes = plain * (1 + added), modes * (1 + added)
    if scales is not None:
        centre, modes = scales * centre, scales[:, None] * modes
    frequency = np.abs(np.fft.fftfreq(sites)) * 2 * np.pi
    free = 4 * mass / spacing * np.sin(frequency / 2) ** 2 + friction * frequency
    variances, log_z = np.empty(len(centre)), -sites * spacing * minimum
    for mode, k in enumerate(stiffness):
        variances[mode] = np.mean(1 / (free + spacing * k))
        log_z -= float(np.log((free + spacing * k) * spacing / mass).sum()) / 2
    covariance = (modes * variances) @ modes.T
    spread = np.diag(covariance)
    values: Values = {
        "x": centre,
        "xx": covariance + np.outer(centre, centre),
        "x4": _moment(centre, spread, 4),
        "log_z": log_z,
    }
    if not friction:
        values["e0"] = float(plain * (1 + 2 * added) @ variances)
        values |= _ladder(spacing * np.sqrt(stiffness / mass), spacing)

    def correlator(power: int, lags: Ints) -> Floats:
        by_mode = [np.fft.ifft(1 / (free + spacing * k)).real[lags % sites] for k in stiffness]
        return _pair_moment(centre[:, None], spread[:, None], modes**2 @ by_mode, power, power)

    def bins(edges: Floats) -> Floats:
        return np.array([_normal_bins(edges, m, s) for m, s in zip(centre, spread, strict=True)])

    def heat(_: HeatCapacity) -> float:
        def energy(factor: float) -> float:
            lattice: dict[str, Any] = {"spacing": factor * spacing, "sites": sites, "order": order}
            return float(oscillators(hessian, centre, 0.0, mass=mass, **lattice).values["e0"])

        return heat_capacity(energy, sites * spacing)

    return Solution(values, correlator, bins, {HeatCapacity: heat})


def free_field(shape: tuple[int, ...], m2: float) -> Solution:
    """S = Σₓ [Σ_μ (φ(x + μ) − φ(x))² + m²φ²], with the first axis as time."""
    squares = [4 * np.sin(np.pi * np.arange(n) / n) ** 2 for n in shape]
    transverse = m2 + sum(np.ix_(*squares[1:]), np.zeros(shape[1:]))
    precision = 2 * np.add.outer(squares[0], transverse)
    phi2 = float(np.mean(1 / precision))
    values: Values = {
        "phi2": phi2,
        "chi2": 1 / (2 * m2),
        "binder": 0.0,
        "log_z": float(np.log(2 * np.pi / precision).sum()) / 2,
    }

    def correlator(power: int, lags: Ints) -> Floats:
        propagator = np.fft.ifftn(1 / precision).real.reshape(shape[0], -1)
        pairs = _pair_moment(
            np.zeros(1), np.array([phi2]), propagator[lags % shape[0]], power, power
        )
        averaged: Floats = pairs.mean(axis=1)
        return averaged

    return Solution(
        values | _ladder(np.sqrt(transverse).ravel(), 1.0),
        correlator,
        lambda edges: _normal_bins(edges, 0.0, phi2),
    )


def quadratic_form(surface: Surface) -> tuple[Floats, Floats, float] | None:
    """The Hessian, the centre and the minimum, if the potential is quadratic."""
    n, well = surface.coordinates, surface.wells[0]
    if surface.exponents is not None:
        if surface.exponents.sum(axis=1).max() > 2:
            return None
        hessian, slope = surface.hessian(well), surface.gradient(well)
    else:
        # Differences of a quadratic are exact at any step, and a wide one keeps their digits.
        steps = np.diag(4 * surface.lengths)
        across, along = steps[:, None] + steps, steps[:, None] - steps
        second = surface(well + across) + surface(well - across)
        second -= surface(well + along) + surface(well - along)
        hessian = second / (64 * np.outer(surface.lengths, surface.lengths))
        slope = (surface(well + steps) - surface(well - steps)) / (8 * surface.lengths)
        x = surface.lengths * scatter(512, n) * 2.0 ** (np.arange(512) % 12 - 2)[:, None]
        rise = x @ slope + ((x @ hessian) * x).sum(axis=1) / 2
        miss = np.abs(surface(well + x) - surface.minimum - rise)
        if not np.all(miss <= 1e-10 * (rise + abs(surface.minimum))):
            return None
    centre = well - np.linalg.solve(hessian, slope)
    return hessian, centre, float(surface(centre))


def _ladder(steps: Floats, spacing: float) -> Values:
    """The lowest levels of independent modes whose aω are `steps`."""
    quanta = np.sort(2 * np.arcsinh(steps / 2) / spacing)
    levels = np.zeros(1)
    for quantum in quanta[:LEVELS]:
        levels = np.sort(np.add.outer(levels, quantum * np.arange(LEVELS)), axis=None)[:LEVELS]
    return {"gap": float(quanta[0]), "levels": levels + quanta.sum() / 2}


def _moment(mean: Floats, variance: Floats, power: int) -> Floats:
    previous, moment = np.zeros_like(mean), np.ones_like(mean)
    for k in range(power):
        previous, moment = moment, mean * moment + k * variance * previous
    return moment


def _pair_moment(mean: Floats, variance: Floats, covariance: Floats, p: int, q: int) -> Floats:
    """⟨xᵖy^q⟩ by Wick's theorem, with k contractions between x and y."""
    total = np.zeros_like(covariance)
    for k in range(min(p, q) + 1):
        ways = float(math.factorial(k) * math.comb(p, k) * math.comb(q, k))
        rest = _moment(mean, variance, p - k) * _moment(mean, variance, q - k)
        total += ways * covariance**k * rest
    return total


def gaussian_matrix(mean: Floats, covariance: Floats, powers: Sequence[int]) -> Floats:
    """⟨xᵖ(0) x^q(t)⟩ as [p, q, lag], from the covariance at each lag from 0."""
    rows = [[_pair_moment(mean, covariance[:1], covariance, p, q) for q in powers] for p in powers]
    return np.array(rows)


def _normal_bins(edges: Floats, mean: float, variance: float) -> Floats:
    z = (edges - mean) / math.sqrt(2 * variance)
    below, above = (np.array([math.erfc(s * value) / 2 for value in z]) for s in (-1, 1))
    return np.where(z[:-1] > 0, -np.diff(above), np.diff(below))
