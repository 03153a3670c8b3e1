"""The quenched theory, whose plaquettes are a ring of independent angles that add up to 2πQ."""

import math
from functools import partial

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.models.circle import angle_factors, highest_momentum, ring_sums
from qmcosc.models.schwinger.loops import WilsonLoop
from qmcosc.models.transfer.solution import Solution, UnsolvableError, Values


def solve(shape: tuple[int, ...], beta: float, kappa: float, flavours: int) -> Solution:
    """Z = Σₙ Iₙ(β)^V. With fermions that move, there is no condensate."""
    from scipy.special import ive

    if kappa and flavours:
        raise UnsolvableError("only the quenched theory has a closed form, with flavours=0")
    sites = math.prod(shape)
    top = highest_momentum(beta, min(sites, 3))
    factors = angle_factors(beta, np.arange(-top, top + 1.0))
    log_z, square = ring_sums(factors, sites)

    def loop(area: int | Ints) -> Floats:
        """The plaquettes inside it have a momentum that is one more than those outside."""
        inside = np.asarray(area)[..., None]
        terms = factors.value[:-1] ** (sites - inside) * factors.value[1:] ** inside
        return np.asarray(terms.sum(axis=-1) / math.exp(log_z))

    def loops(wanted: WilsonLoop) -> Floats:
        sides = np.arange(1, wanted.max_size + 1)
        return loop(np.outer(sides, sides))

    values: Values = {
        "plaquette": float(loop(1)),
        "q2": square,
        "chi": square / sites,
        "log_z": log_z + sites * (beta + math.log(ive(0, beta))),
    }
    if not kappa:
        values["condensate"] = 2.0
    return Solution(values, _no_pion, partial(_bins, beta, sites, square), {WilsonLoop: loops})


def _no_pion(power: int, lags: Ints) -> Floats:
    raise UnsolvableError("the pion's correlator has no closed form")


def _bins(beta: float, sites: int, square: float, edges: Floats) -> Floats:
    """The chances of the charges are the Fourier coefficients of Z(θ)."""
    most = min(sites // 2, math.ceil(10 * math.sqrt(square)) + 10)
    charges, top = np.arange(-most, most + 1), highest_momentum(beta, sites, whole=False)
    turns = charges / len(charges)
    momenta = np.arange(-top, top + 1)
    sums = [np.sum(angle_factors(beta, momenta + turn).value ** sites) for turn in turns]
    chances = np.cos(2 * np.pi * np.outer(charges, turns)) @ sums / (len(charges) * sums[most])
    inside = (edges[:-1, None] <= charges) & (charges < edges[1:, None])
    return np.asarray(inside @ np.where(chances > 1e-16 * sites, chances, 0))
