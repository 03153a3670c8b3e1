"""Derivatives in the spacing at a fixed number of sites, from six nearby lattices."""

from collections.abc import Callable

import numpy as np

from qmcosc._types import Floats

_STEP = 2.0**-7
# The factors on the spacing.
STRETCHES = 1 + _STEP * np.array([-3, -2, -1, 1, 2, 3])


def slope(values: Floats) -> float:
    """a d/da of what has these values at the `STRETCHES`."""
    return float(np.array([-1, 9, -45, 45, -9, 1]) @ values / (60 * _STEP))


def curvature(values: Floats, here: float) -> float:
    """a² d²/da² of the same, with its value `here`."""
    return float(np.array([2, -27, 270, 270, -27, 2]) @ (values - here) / (180 * _STEP**2))


def heat_capacity(energy: Callable[[float], float], time: float) -> float:
    """-β² dE/dβ at β = `time`, from the energy for each factor on the spacing."""
    return -time * slope(np.array([energy(float(factor)) for factor in STRETCHES]))
