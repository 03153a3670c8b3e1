"""A molecule's Markov chains (see csrc/models/molecule/ring.c)."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.stages import Estimator
from qmcosc.models.molecule.action import MoleculeAction
from qmcosc.models.molecule.readings import Readings
from qmcosc.models.molecule.ring import Ring, virial
from qmcosc.models.molecule.species import dressed
from qmcosc.proposals.chains.hybrid import Hybrid, hybrid_moves

# The mass of a variable that is to stay at 0.
_FROZEN = 1e60
# As shares of the stiffest mode's stiffness: what anharmonicity is taken to add to each mode's, and
# what stands for every mode's where they mix as the molecule turns.
_ANHARMONIC, _TYPICAL = 0.02, 0.4


def _stiffness(ring: Ring) -> Floats:
    squares = ring.species.stiffness
    if not ring.framed:
        squares = np.full(ring.modes, _TYPICAL * squares.max())
    return dressed(ring.step**2 * squares, ring.scratch.order)


def _neighbour(ring: Ring, other: Ring) -> SimpleNamespace:
    """Each mode is scaled as its width would be, were the potential harmonic. Where the molecule is
    floppy, the centroid stays where it is."""
    widths = [ring.springs + _stiffness(each)[:, None] + 1e-300 for each in (ring, other)]
    scales = np.sqrt(widths[0] / widths[1])
    if not ring.framed:
        scales[:, 0] = np.sqrt(ring.step / other.step)
    harmonic = other.log_frame - other.log_harmonic - (ring.log_frame - ring.log_harmonic)
    return SimpleNamespace(
        ring=other,
        scales=scales / ring.beads,
        changes=ring.springs * (scales**2 - 1) / (2 * ring.beads),
        offset=np.log(scales).sum() + harmonic,
    )


@dataclass(frozen=True, eq=False)
class Scaled(Estimator):
    """The columns of `readings`, from a chain's path of the first ring, scaled onto the others."""

    stage = "ring_scaled"
    rings: tuple[Ring, ...]
    readings: Readings

    @property
    def named_columns(self) -> Mapping[str, int]:
        return self.readings.named_columns

    @property
    def virial(self) -> Any:
        return virial(self.rings[0], _stiffness(self.rings[0]))

    @property
    def neighbours(self) -> list[Any]:
        return [_neighbour(self.rings[0], other) for other in self.rings[1:]]


@dataclass(frozen=True, kw_only=True, eq=False)
class ChainAction(MoleculeAction):
    """The action for Markov chains, which sample its first ring."""

    def moves(self) -> Hybrid:
        ring = self.rings[0]
        stiffness = _stiffness(ring)
        mass = np.full((self.components, ring.beads), _FROZEN)
        mass[: ring.modes] = ring.springs + (stiffness + _ANHARMONIC * stiffness.max())[:, None]
        mass[: ring.species.rotations * ring.framed, 0] = _FROZEN
        return hybrid_moves(self, kinetic=ring.springs, mass=mass)
