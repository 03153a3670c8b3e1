"""φ⁴ theory on lattices that are one or two sites wide, mostly with two deep wells."""

from functools import partial

import cases

import qmcosc as qo
from families.several import sampled, spread


def _narrow(rng, length, width):
    lam = spread(rng, 0.5, 20)
    # The wells lie at φ² = -m2/2lam, where a single site can afford to change sides.
    m2 = round(-2 * lam * rng.uniform(-0.1, 2.5), 2)
    settings = {"shape": (length, width), "m2": m2, "lam": lam}
    return sampled(rng, settings, partial(cases.strip, length, width, m2, lam), qo.Phi4)


def small(rng):
    width = int(rng.integers(1, 3))
    return _narrow(rng, int(rng.integers(2, 1 + 6 // width)), width)


def long(rng):
    """Here a domain of the other sign may be rare, and still matter."""
    return _narrow(rng, int(rng.integers(7, 71)), int(rng.integers(1, 3)))


FAMILIES = {"small-phi4": small, "long-phi4": long}
