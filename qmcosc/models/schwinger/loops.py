"""Wilson loops (see csrc/models/schwinger/action.c)."""

from collections.abc import Mapping
from dataclasses import dataclass

from qmcosc._checks import integer, store
from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.core.stages import Estimator
from qmcosc.estimators.observables import Compiled
from qmcosc.models.schwinger import MAX_SIDE
from qmcosc.models.schwinger.action import GaugeAction
from qmcosc.models.schwinger.fermions import Torus

__all__ = ["WilsonLoop"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Loops(Estimator):
    """Each rectangle's mean over the lattice."""

    stage = "schwinger_loops"
    lattice: Torus
    max_size: int

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {"loops": self.max_size**2}


@dataclass(frozen=True, kw_only=True)
class WilsonLoop(Compiled):
    """The matrix of a gauge field's Wilson loops: entry [i, j] is the mean cosine of the angle
    round a rectangle of i + 1 links in time and j + 1 in space, so [0, 0] is the plaquette.

    Args:
        max_size: The longest side of a loop, at most the lattice's shorter side.
    """

    max_size: int

    def __post_init__(self) -> None:
        store(self, max_size=integer("max_size", self.max_size, 1, MAX_SIDE))

    def estimator(self, action: Action) -> Loops:
        if not isinstance(action, GaugeAction):
            raise InputError(
                "WilsonLoop needs a gauge field, which only Schwinger has; leave it out"
            )
        if self.max_size > (side := min(action.lattice)):
            raise InputError(
                f"max_size={self.max_size} is past the lattice's shorter side; use at most {side}"
            )
        return Loops(lattice=action.lattice, max_size=self.max_size)

    def values(self, action: Action, means: Floats) -> Floats:
        return means.reshape(len(means), self.max_size, self.max_size)
