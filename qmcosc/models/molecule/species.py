"""A minimum with masses on its atoms: its modes, its symmetry, and its harmonic values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.optimize import linear_sum_assignment
from scipy.spatial.transform import Rotation

from qmcosc._types import Floats, Ints
from qmcosc.models.molecule import geometry
from qmcosc.models.molecule.minimum import FREE, Minimum, vibrations
from qmcosc.models.molecule.symmetry import superpositions

# Moments, or squared frequencies, that differ by less than this share count as equal.
_DEGENERATE = 2e-3


def _levels(values: Floats) -> Ints:
    """For rising values, a label that equal ones share."""
    return np.cumsum([0, *(np.diff(values) > _DEGENERATE * np.abs(values[1:]) + FREE**2)])


def _aligned(vectors: Floats, levels: Ints, target: Floats, in_order: bool = False) -> Floats:
    """The same eigenspaces, by columns that are as like those of `target` as can be. Unless they
    are to stay `in_order`, they come in the order of the target's."""
    places = np.arange(len(levels))
    if not in_order:
        overlaps = (levels[:, None] == levels) @ (vectors.T @ target) ** 2
        places = linear_sum_assignment(overlaps.round(6), maximize=True)[1]
    found = np.empty_like(vectors)
    for level in range(levels[-1] + 1):
        own, theirs = vectors[:, levels == level], places[levels == level]
        found[:, theirs] = own @ orthogonal_procrustes(own, target[:, theirs])[0]
    return found


@dataclass(frozen=True, kw_only=True, eq=False)
class Species:
    """In atomic units. `basis` has the mass-weighted rotations and then the vibrations as columns.
    `squares` are the vibrations' squared frequencies, which always rise; `stiffness` has them in
    the order of the basis."""

    minimum: Minimum
    elements: Sequence[str]
    masses: Floats
    moments: Floats
    squares: Floats
    basis: Floats
    given_symmetry: int | None = None

    @staticmethod
    def of(
        minimum: Minimum,
        elements: Sequence[str],
        masses: Floats,
        symmetry: int | None = None,
        like: "Species | None" = None,
    ) -> "Species":
        """Its modes resemble those of `like`, so that the same point gives nearly the same path.
        Without that, a fixed choice settles their signs and the degenerate ones."""
        _, rotations, moments = geometry.rigid_motions(minimum.positions, masses)
        squares, modes = vibrations(minimum.positions, minimum.hessian, masses)
        count, shape = len(moments), (len(modes), len(moments) + len(squares))
        target = np.random.default_rng(0).standard_normal(shape) if like is None else like.basis
        parts = (rotations, moments, target[:, :count]), (modes, squares, target[:, count:])
        basis = np.hstack([_aligned(v, _levels(w), to, like is None) for v, w, to in parts])
        return Species(
            minimum=minimum,
            elements=elements,
            masses=masses,
            moments=moments,
            squares=np.maximum(squares, FREE**2),
            basis=basis,
            given_symmetry=symmetry,
        )

    def reordered(self, order: Ints) -> "Species":
        return replace(self, basis=self.basis[:, order])

    @property
    def rotations(self) -> int:
        return len(self.moments)

    @property
    def modes(self) -> int:
        return len(self.basis.T)

    @cached_property
    def origin(self) -> Floats:
        """The minimum, about its centre of mass."""
        x = self.minimum.positions
        return np.asarray(x - self.masses @ x / self.masses.sum())

    @cached_property
    def displacements(self) -> Floats:
        """How each coordinate moves with each mode."""
        return np.asarray(self.basis / np.repeat(np.sqrt(self.masses), 3)[:, None])

    @cached_property
    def stiffness(self) -> Floats:
        """The squared frequency along each column of the basis."""
        moves = self.displacements
        squares = np.maximum(np.einsum("ck,cd,dk->k", moves, self.minimum.hessian, moves), FREE**2)
        return np.where(np.arange(self.modes) < self.rotations, 0.0, squares)

    @cached_property
    def frame(self) -> Floats:
        """[mode, 3, 3]: how Eckart's matrix J = Σ m [(x⁰·x) 1 - x⁰ xᵀ] changes with each mode, in
        axes in which it is 1 at the minimum. A line has no part along itself."""
        moves = self.displacements.T.reshape(self.modes, -1, 3)
        both = np.concatenate([[self.origin], moves])
        products = np.einsum("a,ai,kaj->kij", self.masses, self.origin, both)
        matrices = np.einsum("kii->k", products)[:, None, None] * np.eye(3) - products
        moments, axes = np.linalg.eigh(matrices[0])
        kept = np.arange(3) >= 3 - self.rotations
        axes = axes * kept / np.sqrt(np.where(kept, moments, 1))
        changes = np.einsum("ia,kij,jb->kab", axes, matrices[1:], axes)
        return np.asarray((changes + changes.transpose(0, 2, 1)) / 2)

    @cached_property
    def kinds(self) -> Ints:
        """A label that atoms of one element and mass share."""
        names = [f"{e} {m:.5g}" for e, m in zip(self.elements, self.masses, strict=True)]
        return np.unique(names, return_inverse=True)[1]

    def turns_onto(self, x: Floats) -> list[Rotation]:
        """The rotations that lay the minimum on this geometry."""
        return superpositions(x - self.masses @ x / self.masses.sum(), self.origin, self.kinds)

    @cached_property
    def turns(self) -> list[Rotation]:
        return self.turns_onto(self.origin)

    @property
    def symmetry(self) -> int:
        return self.given_symmetry or len(self.turns)

    def log_rotor(self, beta: float) -> float:
        """ln of the classical rigid rotor's partition function, over the symmetry number."""
        angles = 8 * math.pi**2 if self.rotations == 3 else 4 * math.pi
        return (
            math.log(angles / self.symmetry)
            + float(np.log(self.moments / (2 * math.pi * beta)).sum()) / 2
        )

    def log_harmonic(self, beta: float, beads: int | None = None, order: int = 4) -> float:
        """ln Q of that rotor with harmonic vibrations, on a ring of `beads` or in the continuum."""
        halves = half_quanta(self.squares, beta, beads, order)
        return float(self.log_rotor(beta) - np.sum(halves + np.log(-np.expm1(-2 * halves))))

    def harmonic_kinetic(self, beta: float, beads: int | None = None, order: int = 4) -> Floats:
        """Each atom's kinetic energy over kT, from the slope of ln Q in its mass."""
        squares, nudge = self.stiffness[self.rotations :], 1 + 1e-5
        halves = [half_quanta(squares * f**2, beta, beads, order) for f in (1 / nudge, 1, nudge)]
        energies = (halves[2] - halves[0]) / (2 * math.log(nudge)) / np.tanh(halves[1])
        return np.asarray(1.5 + self.shares[:, self.rotations :] @ (energies - 1) / 2)

    @property
    def shares(self) -> Floats:
        """Each atom's share in each mode."""
        return np.asarray((self.basis**2).reshape(-1, 3, self.modes).sum(axis=1))


def dressed(stiffness: Floats, order: int) -> Floats:
    """(aω)² as the action of this order has it."""
    return stiffness * (1 + stiffness / 12) if order == 4 else stiffness


def half_quanta(squares: Floats, beta: float, beads: int | None, order: int) -> Floats:
    """βω/2, with the ω whose continuum partition function is that of the ring."""
    if beads is None:
        return np.asarray(beta * np.sqrt(squares) / 2)
    return np.asarray(
        beads * np.arcsinh(np.sqrt(dressed(squares * (beta / beads) ** 2, order)) / 2)
    )


def thermal(log_q: Callable[[float], float], beta: float) -> Floats:
    """ln Q, the energy over kT and the heat capacity over k, from a smooth ln Q(β)."""
    step = 2.0**-8
    a, b, middle, c, d = (log_q(beta * (1 + k * step)) for k in range(-2, 3))
    slope = (8 * (c - b) - (d - a)) / (12 * step)
    return np.array([middle, -slope, (16 * (b + c) - (a + d) - 30 * middle) / (12 * step**2)])
