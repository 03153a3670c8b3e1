"""The recipes of a molecule's ring of beads (see csrc/models/molecule/ring.h).

With a = β/P, the variables ξ are the mass-weighted normal coordinates of each bead over √a, less
the centre of mass. Then

    S = ½ Σ (ξ′ - ξ)² + a Σ [V + a² Σ |∇V|²/24m]    and    Q = (1/σ) ∫ Π dξ/√2π exp(-S),

where the squared force belongs to the fourth order. In Eckart's frame the rotations' centroids are
held at 0. That brings a factor det J, and the classical rigid rotor's Q times P for each rotation.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.hartley import Transform, transform_for
from qmcosc.core.stages import Coordinates, Term
from qmcosc.models.lattice import laplacian
from qmcosc.models.molecule.species import Species
from qmcosc.models.molecule.surfaces import Surface

# The share of the drift over which the gradient's change is taken. See `potential_force` in
# csrc/models/molecule/ring.h.
FINE_NUDGE = 2.0**-10


@dataclass(frozen=True, kw_only=True, eq=False)
class Scratch:
    """What the rings of one run share: the potential, whose minimum is `zero`, and the scratch
    memory for up to so many `beads`. `needs_force` says whether any is asked for its force."""

    stage = "ring_scratch"
    surface: Surface
    zero: float
    beads: int
    order: int
    needs_force: bool
    nudge: float
    _made: dict[int, SimpleNamespace] = field(default_factory=dict)

    @property
    def atoms(self) -> int:
        return len(self.surface.symbols)

    def surfaces(self, beads: int) -> SimpleNamespace:
        """Rings of equal length share these, so that a Python function gets one large batch."""
        if beads not in self._made:
            first = self.surface.recipe(beads)
            twice = self.order == 4 and self.needs_force
            self._made[beads] = SimpleNamespace(
                surface=first,
                energies=first if self.order == 4 else self.surface.recipe(beads, slopes=False),
                second=self.surface.recipe(beads, turn=1) if twice else first,
            )
        return self._made[beads]


@dataclass(frozen=True, kw_only=True, eq=False)
class Ring:
    """The `beads` of one species at one β. If it is `framed`, its centroid is held in Eckart's
    frame, and otherwise it turns freely."""

    stage = "ring"
    scratch: Scratch
    species: Species
    beta: float
    beads: int
    framed: bool = True

    @property
    def step(self) -> float:
        return self.beta / self.beads

    @property
    def modes(self) -> int:
        return self.species.modes

    @property
    def fourth_order(self) -> int:
        return int(self.scratch.order == 4)

    @property
    def surfaces(self) -> Any:
        return self.scratch.surfaces(self.beads)

    @property
    def transform(self) -> Transform:
        return transform_for(self.beads)

    @property
    def zero(self) -> float:
        return self.scratch.zero

    @property
    def nudge(self) -> float:
        return self.scratch.nudge

    @property
    def origin(self) -> Floats:
        return self.species.origin.ravel()

    @cached_property
    def basis(self) -> Floats:
        return math.sqrt(self.step) * self.species.displacements

    @property
    def dual(self) -> Floats:
        return np.ascontiguousarray(self.step * self.basis.T)

    @property
    def drifts(self) -> Floats:
        return np.repeat(self.step**2 / (12 * self.species.masses), 3)

    @property
    def frame(self) -> Floats | None:
        entries = self.species.frame[:, [0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]]
        return math.sqrt(self.step) * entries if self.framed else None

    @property
    def springs(self) -> Floats:
        return laplacian(self.beads)

    @property
    def log_harmonic(self) -> float:
        """ln Q of the rigid rotor with harmonic vibrations, on this ring."""
        return self.species.log_harmonic(self.beta, self.beads, self.scratch.order)

    @property
    def log_frame(self) -> float:
        """ln of what the frame adds to the integral."""
        turning = self.species.log_rotor(self.beta) + self.species.rotations * math.log(self.beads)
        return turning if self.framed else 0.0

    @property
    def cost(self) -> float:
        """The operations for its action, or for its force."""
        return self.beads * (self.scratch.surface.cost + 0.04 * self.modes * len(self.origin))


@dataclass(frozen=True, eq=False)
class RingTerm(Term):
    """All of S but the springs."""

    stage = "ring_term"
    ring: Ring
    cost: float


@dataclass(frozen=True, eq=False)
class Places(Coordinates):
    """The atoms' positions, in a unit of length of which `per_bohr` make a bohr."""

    stage = "ring_places"
    ring: Ring
    per_bohr: float


def virial(ring: Ring, stiffness: Floats) -> SimpleNamespace:
    """For each atom's kinetic energy over kT, which is m ∂ln Q/∂m.

    That is a sum of springs ⟨ξᵢ ξⱼ⟩ over the frequencies but 0. Integration by parts turns each
    into (δᵢⱼ - ⟨ξⱼ Rᵢ⟩)/(spring + stiffnessᵢ), where R is the force less stiffness·ξ. Any
    `stiffness` gives the same mean. With 0 this is the centroid virial, and with the harmonic one
    only the anharmonic force makes noise.
    """
    springs = ring.springs
    with np.errstate(invalid="ignore"):
        kept = np.where(springs > 0, springs / (springs + stiffness[:, None]), 0)
    return SimpleNamespace(
        ring=ring,
        stiffness=stiffness,
        filter=kept / ring.beads,
        masses=ring.species.masses / ring.step,
        constants=1.5 + ring.species.shares @ (1 - kept)[:, 1:].sum(axis=1) / 2,
    )
