"""Single sites in the other well, on a lattice of several dimensions.

A hop costs only a few links, however high the barrier, and Gaussians that fit a well never draw it.
Its probability comes from one site's true action, with a Gaussian for all other sites. It serves to
choose and to warn, and never enters an estimate or its error.
"""

import math

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.stages import Sampler
from qmcosc.proposals.chains.ladder import AnnealedSampler
from qmcosc.proposals.field import Field
from qmcosc.proposals.samplers import BareGaussian

# It takes about this many hops for the error bar to reflect them.
_ENOUGH = 5.0
# Hops that are drawn this many times too seldom are not stood for by shorter ones.
_HEAVY = 10.0
# A column changes by up to this many times its size, for each hop per site.
_EFFECT = 4.0


def missed_hops(field: Field, sampler: Sampler | None, effective: float) -> tuple[float, Floats]:
    """The share of the paths with a hop that a run of so many effective samples misses, and how far
    they may move each own column. With no `sampler`, they are drawn at their true rate."""
    start = sampler.start if isinstance(sampler, AnnealedSampler) else sampler
    minima, fit, kinetic = field.wells.minima[:, 0], field.wells.fits[0], field.reference.kinetic
    may_miss = start is None or isinstance(start, BareGaussian) or start.draws_hops
    if field.sites == 1 or len(minima) < 2 or not may_miss:
        return 0.0, np.zeros(field.columns)
    home, stiffness = minima[np.argmin(np.abs(minima - fit.centre[0]))], fit.stiffness[0]
    variance = np.mean(1 / (kinetic + stiffness))
    margin = 6 * math.sqrt(variance)
    x = np.linspace(minima.min() - margin, minima.max() + margin, 1025)
    away = minima[np.abs(x[:, None] - minima).argmin(axis=1)] != home

    # The other sites hold this one by a spring: its Gaussian's precision, less its own part.
    spring = 1 / variance - stiffness
    drawn = true = _shares(field.wells.energy(x[:, None]) + spring * (x - home) ** 2 / 2)
    if isinstance(start, BareGaussian):
        # The path's mean is in the well, wherever the sampler might have put it.
        precision = np.r_[stiffness, kinetic[1:] + start.paths.stiffness[0]]
        drawn = _shares((x - home) ** 2 / (2 * np.mean(1 / precision)))
    outward = np.flatnonzero(away)[np.argsort(np.abs(x[away] - home))]
    true, drawn = true[outward], drawn[outward]
    if isinstance(sampler, AnnealedSampler):
        # Each move carries sites across as often as they stand on the top of the barrier.
        drawn = np.maximum(drawn, np.minimum(true, len(sampler.betas) * true[0]))
    met = effective * field.sites * np.cumsum(drawn[::-1])[::-1]
    # Hops of ordinary weight are all of one kind, however far they go.
    chance = float(true @ np.exp(-np.where(true > _HEAVY * drawn, met, met[0]) / _ENOUGH))
    # The first four powers, the virial, and the square and the fourth power of the path's mean.
    sizes = np.abs(home) ** np.array([1, 2, 3, 4, 2, 2, 4])
    return min(field.sites * chance, 1.0), _EFFECT * chance * sizes


def _shares(actions: Floats) -> Floats:
    weights = np.exp(actions.min() - actions)
    return np.asarray(weights / weights.sum())
