"""The shape of the density from which paths are drawn.

Mode k is Gaussian about a mean that the earlier modes set: their pull F on it, a quadratic at each
bead, smoothed along the ring by its own propagator. A turn between two beads thus bends round with
the bonds at their length, where a plain Gaussian would stretch them. The map is triangular, so its
Jacobian is 1 whatever the pulls are, and a poor fit costs efficiency alone.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from qmcosc._types import Floats
from qmcosc.models.lattice import laplacian
from qmcosc.models.molecule.species import Species, dressed

# A free or nearly free vibration starts with a width that moves no atom further than this, in bohr.
_WIDEST = 0.5
# A pull is cut off where it would move its mode by so many widths.
_REACH = 20.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Shape:
    """For the variables ξ of a ring whose beads are `step` apart (see ring.py).

    `stiffness` adds to the springs at each frequency but 0, whose precision is `centroid`. The pull
    on mode k is u·pulls[k]·u for u = (1, ξ₀, ξ₁, …), where pulls[k] is lower triangular and ends at
    mode k - 1. The normal number of mode k's centroid goes through the rising cubic whose
    coefficients are warps[k], which gives a hot bond its long tail.
    """

    step: float
    rotations: int
    stiffness: Floats
    centroid: Floats
    pulls: Floats
    warps: Floats

    def on(self, step: float, order: int) -> "Shape":
        """The same for another step. The fourth order's squared force stiffens each term."""
        ratio = step / self.step
        stiffness, centroid = self.stiffness * ratio**2, self.centroid * ratio**2
        sizes = np.r_[1, np.full(len(stiffness), math.sqrt(ratio))]
        pulls = self.pulls * (ratio**1.5 * np.outer(sizes, sizes))
        if order == 4:
            gains = np.r_[0, np.maximum(stiffness, 0)] / 12
            pulls = pulls * (1 + gains[1:, None, None] + gains[:, None] + gains)
            stiffness, centroid = dressed(stiffness, order), dressed(centroid, order)
        return replace(self, step=step, stiffness=stiffness, centroid=centroid, pulls=pulls)

    def towards(self, other: "Shape", share: float) -> "Shape":
        parts = ("stiffness", "centroid", "pulls")
        mixed = {k: (1 - share) * getattr(self, k) + share * getattr(other, k) for k in parts}
        return replace(self, **mixed)

    def propagator(self, beads: int) -> Floats:
        """The variance of each mode at each frequency. A rotation's centroid is held at 0."""
        springs = laplacian(beads)
        precision = np.maximum(springs + self.stiffness[:, None], 0.1 * springs)
        precision[:, 0] = self.centroid
        precision[: self.rotations, 0] = np.inf
        return np.asarray(1 / precision)

    def limits(self, beads: int) -> Floats:
        propagator = self.propagator(beads)
        largest = np.maximum(propagator[:, 0], 1e-300)
        return np.asarray(_REACH * np.sqrt(propagator.mean(axis=1)) / largest)


def positions_of(species: Species, step: float, xi: Floats) -> Floats:
    """From xi[mode, …] to geometries."""
    moves = xi.reshape(len(xi), -1).T @ (math.sqrt(step) * species.displacements.T)
    return np.asarray(species.origin + moves.reshape(len(moves), -1, 3))


def harmonic_shape(species: Species, beta: float, beads: int) -> Shape:
    step, count = beta / beads, species.modes
    least = np.abs(species.displacements).max(axis=0) ** 2 / (beta * _WIDEST**2)
    floored = np.maximum(species.stiffness, least) * (np.arange(count) >= species.rotations)
    return Shape(
        step=step,
        rotations=species.rotations,
        stiffness=step**2 * floored,
        centroid=step**2 * floored,
        pulls=np.zeros((count, count + 1, count + 1)),
        warps=np.tile([0.0, 1, 0, 0], (count, 1)),
    )


def smooth(series: Floats, factors: Floats) -> Floats:
    """Multiply each frequency of the last axis."""
    beads = series.shape[-1]
    return np.asarray(fft.irfft(fft.rfft(series) * factors[..., : beads // 2 + 1], beads))


def quadratic(matrix: Floats, rows: Floats) -> Floats:
    return np.asarray(np.einsum("im,im->m", rows, matrix @ rows))


def draw(shape: Shape, normals: Floats) -> tuple[Floats, Floats]:
    """From normals[mode, path, bead] to paths ξ of that shape but for its warps, and to their
    Gaussian parts."""
    beads = normals.shape[-1]
    propagator, limits = shape.propagator(beads), shape.limits(beads)
    noise = smooth(normals, np.sqrt(propagator)[:, None])
    paths = np.concatenate([np.ones((1, *noise.shape[1:])), noise])
    rows = paths.reshape(len(paths), -1)
    for k in range(shape.rotations, len(noise)):
        pull = quadratic(shape.pulls[k, : k + 1, : k + 1], rows[: k + 1]).reshape(-1, beads)
        paths[k + 1] += smooth(np.clip(pull, -limits[k], limits[k]), propagator[k])
    return paths[1:], noise


def geometries(species: Species, shape: Shape, normals: Floats) -> Floats:
    """The first bead of each path."""
    return positions_of(species, shape.step, draw(shape, normals)[0][..., 0])
