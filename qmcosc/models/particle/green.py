"""The Green function of a strand in a parabola, which smooths its controls and its Markov moves."""

import math
from dataclasses import dataclass

import numpy as np

from qmcosc._types import Floats
from qmcosc.proposals.mesh import Necklace
from qmcosc.proposals.squaring import survey


@dataclass(frozen=True, kw_only=True, eq=False)
class Green:
    """The inverse of the links plus a `stiffness` at each site, as strand.h describes it."""

    decay: float
    gain: float
    same: float
    cross: float
    stiffness: float
    fading: Floats
    diagonal: Floats


def _green(necklace: Necklace, rate: float, sites: Floats) -> Green:
    """One that falls by exp(-rate) from site to site, with its arrays at these `sites`."""
    d = necklace.sites
    if necklace.is_ring:
        same, cross = 0.0, -1 / math.expm1(-rate * d)
    else:
        both_ways = -1 / math.expm1(-2 * rate * d)
        same, cross = both_ways * (-1 if necklace.pins else 1), both_ways * math.exp(-rate * d)
    # Numbers near the least that a float holds would slow the core down.
    left, right = (np.exp(np.where(rate * n < 80, -rate * n, -np.inf)) for n in (sites, d - sites))
    gain = 1 / (2 * necklace.link * math.sinh(rate))
    return Green(
        decay=math.exp(-rate),
        gain=gain,
        same=same,
        cross=cross,
        stiffness=4 * necklace.link * math.sinh(rate / 2) ** 2,
        fading=left,
        diagonal=gain * (1 + same * (left**2 + right**2) + 2 * cross * left * right),
    )


def fitted_green(necklace: Necklace) -> Green:
    """The one with the width of the paths at half time. The Fisher information of their density
    gives that within a well, however far apart the wells are."""
    powers, middle = survey(necklace), np.array([necklace.sites // 2], dtype=float)
    amplitude = np.exp((powers.middle_density - powers.middle_density.max()) / 2)
    information = 4 * np.sum(np.diff(amplitude) ** 2 / np.diff(powers.x))
    variance = float(powers.weights @ amplitude**2) / max(information, 1e-300)
    if len(necklace.wells) == 1:
        # A wall or a steep side raises the information, and the soft side then sets the pace.
        shares = powers.weights * amplitude**2 / (powers.weights @ amplitude**2)
        variance = min(float(shares @ (powers.x - shares @ powers.x) ** 2), 4 * variance)
    variance = min(variance, (necklace.high - necklace.low) ** 2 / 12)
    # Pins hold a path by themselves, and a much lower rate would only cost digits.
    rates = np.geomspace((0.1 if necklace.pins else 1e-7) / necklace.sites, 30, 256)
    fits = (_green(necklace, rate, middle).diagonal[0] <= variance for rate in rates)
    rate = next((rate for rate, narrow in zip(rates, fits, strict=True) if narrow), rates[-1])
    return _green(necklace, rate, np.arange(necklace.sites + 1.0))
