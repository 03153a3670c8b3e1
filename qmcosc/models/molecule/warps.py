"""The cubics that fit each centroid's normal number to the skew and the tails of its mode."""

import math

import numpy as np
from numpy.polynomial import hermite_e
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from qmcosc._types import Floats
from qmcosc.models.molecule.shape import Shape, geometries
from qmcosc.models.molecule.species import Species
from qmcosc.models.molecule.surfaces import Surface

# In widths: where a centroid's density is taken, and where it is matched to the normal one.
_PLACES, _MATCHED = np.linspace(-10, 10, 21), np.linspace(-4, 4, 17)
_MOST_SKEW, _MOST_TAIL = 0.2, 0.07


def _warp(actions: Floats) -> Floats:
    """For the density exp(-actions) at the places, as far as it falls on each side. The cubic keeps
    a mean of 0 and a variance of 1, and never thins both tails."""
    low = high = int(np.argmin(actions[8:-8])) + 8
    while low > 0 and actions[low] < actions[low - 1] < np.inf:
        low -= 1
    while high < len(actions) - 1 and actions[high] < actions[high + 1] < np.inf:
        high += 1
    if high - low < 6:
        return np.array([0.0, 1, 0, 0])
    fine, within = np.linspace(_PLACES[low], _PLACES[high], 400), slice(low, high + 1)
    excess = PchipInterpolator(_PLACES[within], actions[within] - _PLACES[within] ** 2 / 2)(fine)
    density = np.exp(np.min(excess + fine**2 / 2) - excess - fine**2 / 2)
    quantiles = np.interp(ndtr(_MATCHED), (np.cumsum(density) - density / 2) / density.sum(), fine)
    _, width, skew, tail = hermite_e.hermefit(_MATCHED, quantiles, 3)
    skew = float(np.clip(skew / width, -_MOST_SKEW, _MOST_SKEW))
    # A tail of at least skew² keeps it rising.
    tail = float(np.clip(tail / width, skew**2, _MOST_TAIL))
    spread = math.sqrt(1 + 2 * skew**2 + 6 * tail**2)
    return np.divide([-skew, 1 - 3 * tail, skew, tail], spread, dtype=np.float64)


def warps(species: Species, surface: Surface, shape: Shape, beads: int) -> Floats:
    """From the potential along each centroid, with the later modes following."""
    found = shape.warps.copy()
    for mode in range(species.rotations, species.modes):
        normals = np.zeros((species.modes, len(_PLACES), beads))
        normals[mode] = _PLACES[:, None] / math.sqrt(beads)
        with np.errstate(all="ignore"):
            energies = surface.attempt(geometries(species, shape, normals))[0]
        found[mode] = _warp(np.nan_to_num(beads * shape.step * energies, nan=np.inf, posinf=np.inf))
    return found
