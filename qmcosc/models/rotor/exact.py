"""Exact values for the rotor, whose transfer operator is diagonal in angular momentum.

Its eigenvalues are in proportion to f(ν) = ⟨cos νp⟩ for one free link p, at ν = n + θ/2π.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.models.circle import Factors, angle_factors, highest_momentum, ring_sums
from qmcosc.models.transfer.solution import LEVELS, Solution, Values

_NUMBERS = 2**20  # that are held at a time


class _Link(NamedTuple):
    """The sum over momenta takes `top` of them on either side, `step` apart. `log_unit` is ln of
    the eigenvalue at ν = 0."""

    factors: Callable[[Floats], Factors]
    log_unit: float
    top: int
    step: float = 1.0


def _standard(beta: float, sites: int, turn: float) -> _Link:
    from scipy.special import ive

    top = highest_momentum(beta, sites, whole=not turn)
    log_unit = math.log(math.sqrt(2 * math.pi * beta) * ive(0, beta))
    return _Link(partial(angle_factors, beta), log_unit, top)


def _constraint(beta: float, sites: int, bound: float) -> _Link:
    from scipy.special import spherical_jn

    def factors(momenta: Floats) -> Factors:
        j0, j1, j2 = (spherical_jn(order, np.abs(momenta) * bound) for order in range(3))
        return Factors(j0, bound * np.sign(momenta) * j1, bound**2 * (j0 - 2 * j2) / 3)

    # A ring that is too short to wind has the same sum on any grid that is fine enough.
    step = max(math.pi / (sites * bound), 1)
    reach = math.sqrt(240 / sites) if sites > 40 else 10 ** min(14 / (sites - 1), 5)
    log_unit = math.log(2 * bound * math.sqrt(beta / (2 * math.pi)))
    return _Link(factors, log_unit, math.ceil(reach / (bound * step)) + 2, step)


def solve(
    *, inertia: float, spacing: float, sites: int, theta: float, bound: float | None
) -> Solution:
    """`bound` is the longest link of the topological action, and None for the standard one."""
    beta, turn = inertia / spacing, theta / (2 * math.pi)
    # Going round the circle takes three steps, so θ acts on a shorter ring's levels alone.
    offset = turn * (sites > 2)
    link = _standard(beta, sites, offset) if bound is None else _constraint(beta, sites, bound)
    log_sum, square = ring_sums(link.factors(_momenta(link, offset)), sites)
    log_z = sites * link.log_unit + log_sum + math.log(link.step)
    values: Values = {"chi": square / (sites * spacing), "log_z": log_z}
    values |= _levels(link, turn, spacing)
    return Solution(
        values,
        partial(_correlator, link, offset, sites),
        lambda edges: np.diff(np.clip(edges, -np.pi, np.pi)) / (2 * np.pi),
    )


def _momenta(link: _Link, turn: float, more: int = 0) -> Floats:
    return link.step * np.arange(-link.top - more, link.top + more + 1) + turn


def _levels(link: _Link, turn: float, spacing: float) -> Values:
    """As far as the eigenvalues are positive, and fall with |ν|."""
    momenta = np.sort(np.abs(np.arange(-LEVELS, LEVELS + 1) + turn))[:LEVELS]
    factors = link.factors(momenta).value
    sound = np.cumprod((factors > 0) & (np.diff(factors, prepend=np.inf) < 1e-15))
    excitations = -np.log(factors[sound == 1]) / spacing
    gap = float(excitations[1] - excitations[0]) if len(excitations) > 1 else math.nan
    return {"gap": gap, "levels": excitations - link.log_unit / spacing}


def _correlator(link: _Link, turn: float, sites: int, power: int, lags: Ints) -> Floats:
    """Between the two times the momentum is `power` more, or less."""
    momenta = _momenta(link, turn, power)
    below, here, above = (link.factors(momenta + k * power).value for k in (-1, 0, 1))
    below, here, above = (part / np.abs(here).max() for part in (below, here, above))
    blocks = np.array_split(lags[:, None] % sites, 1 + len(lags) * len(momenta) // _NUMBERS)
    sums = [np.sum(here ** (sites - t) * (below**t + above**t), axis=1) for t in blocks]
    return np.asarray(np.concatenate(sums) / (2 * np.sum(here**sites)))
