"""The proposal for molecules (see shape.py, and csrc/models/molecule/following.c)."""

import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action, Stages
from qmcosc.core.stages import NORMAL_COST, Estimator, Normals, Sampler
from qmcosc.models.molecule.action import MoleculeAction
from qmcosc.models.molecule.rigidity import wobble
from qmcosc.models.molecule.ring import Ring, virial
from qmcosc.models.molecule.shape import Shape
from qmcosc.proposals.base import Proposal
from qmcosc.proposals.pilot import Pilot

# Above this `wobble`, a run misses by about so many errors times -ln ESS. Both numbers are from the
# exact values of cold HF.
_WIDE, _SHORTFALL = 0.035, 1.2


@dataclass(frozen=True, kw_only=True, eq=False)
class ShapedAction(MoleculeAction):
    """The action for weighted paths, with a shape for each species to draw them from."""

    shapes: tuple[Shape, ...]

    def shortfall(self, ess: float) -> float:
        """The rare paths that turn by a radian outrun the quadratic that follows them."""
        ring = self.rings[0]
        turns = max(wobble(species, ring.beta) for species in self.readings.species)
        return -_SHORTFALL * math.log(max(ess, 1e-9)) * (turns > _WIDE and ring.beads > 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class FollowingSampler(Sampler):
    """A bead counts as far below the minimum if it is so by `depth`."""

    stage = "following"
    members: list[Any]
    normals: Normals
    virial: Any
    depth: float
    estimator: Estimator  # names the columns, which the sampler fills itself

    @property
    def dims(self) -> int:
        return self.normals.count

    @property
    def columns(self) -> int:
        return self.estimator.columns


def _member(ring: Ring, shape: Shape, finest: int) -> SimpleNamespace:
    """Each frequency takes the normal number of the same frequency on the finest ring."""
    beads, shape = ring.beads, shape.on(ring.step, ring.scratch.order)
    propagator, k = shape.propagator(beads), np.arange(beads)
    log_volume = np.log(propagator[propagator > 0]).sum() / 2
    pulls = [shape.pulls[m][np.tril_indices(m + 1)] for m in range(shape.rotations, ring.modes)]
    return SimpleNamespace(
        ring=ring,
        rotations=shape.rotations,
        rows=finest * np.arange(ring.modes)[:, None] + k + (2 * k > beads) * (finest - beads),
        widths=np.sqrt(propagator / beads),
        filter=propagator / beads,
        coefficients=np.concatenate(pulls),
        limits=shape.limits(beads),
        warps=shape.warps,
        offset=ring.log_frame + log_volume - ring.log_harmonic,
        stiffness=shape.stiffness,
    )


def _normals(widths: Floats) -> tuple[Normals, Floats]:
    """The normal numbers, with the widest first in the point, and the importance of each."""
    flat = widths.ravel()
    slots = np.argsort(-np.log(flat + 1e-300).round(6), kind="stable")[: np.count_nonzero(flat)]
    return Normals(slots=slots, widths=np.ones(len(slots))), (flat[slots] / flat.max()) ** 2


@dataclass(frozen=True, kw_only=True)
class Following(Proposal):
    """Draws a molecule's normal modes in turn, each about a mean that follows the earlier ones. It
    has no settings, since the molecule fits it.

    Args:
        controls: Whether the kinetic energies take the harmonic force off as a control variate.
        coefficients: Not used.
    """

    def searched(self, pilot: Pilot) -> Self:
        return self

    def stages(self, action: Action) -> Stages:
        if not isinstance(action, ShapedAction):
            raise InputError("Following is for molecules; leave the proposal out")
        readings, first = action.readings, action.rings[0]
        members = [
            _member(ring, action.shapes[member.species], first.beads)
            for ring, member in zip(action.rings, readings.members, strict=True)
        ]
        normals, importance = _normals(members[0].widths)
        stiffness, wanted = np.maximum(members[0].stiffness, 0), "kinetic" in readings.names
        sampler = FollowingSampler(
            members=members,
            normals=normals,
            virial=virial(first, stiffness * self.controls) if wanted else None,
            depth=0.5 / first.beta + 0.01 * math.sqrt(first.species.squares[-1]),
            estimator=action.estimator,
        )
        drawing = first.modes * (2 * first.transform.cost + 0.5 + 0.01 * first.modes**2)
        cost = sum(ring.cost + ring.beads * drawing for ring in action.rings)
        return Stages(
            sampler=sampler,
            log_constant=first.log_harmonic,
            cost=cost + wanted * first.cost + NORMAL_COST * normals.count,
            importance=importance,
        )
