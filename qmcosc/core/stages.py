"""The recipes of the core's interfaces (see csrc/core/stages.h).

A recipe is plain, picklable data. Its `stage` names a constructor in C, which reads the members
that it needs by name. Recipes that are one object in Python are one stage in C.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from qmcosc._types import Floats, Ints

# Operations per variable for a point and its normal number. One takes about a nanosecond.
NORMAL_COST = 1.3


class Stage(Protocol):
    @property
    def stage(self) -> str: ...


class Term:
    """One additive term of the action. `cost` counts the operations for each variable."""

    stage: str
    cost: float


class Coordinates:
    """From the core's variables to the model's own units."""

    stage: str


class Estimator(ABC):
    """Numbers that are measured on each sample."""

    stage: str

    @property
    @abstractmethod
    def named_columns(self) -> Mapping[str, int]:
        """How many columns it has under each name, in their order."""

    @property
    def columns(self) -> int:
        return sum(self.named_columns.values())

    def place(self, name: str) -> slice:
        """Where the columns of this name lie among its own."""
        counts = list(self.named_columns.values())
        at = list(self.named_columns).index(name)
        return slice(sum(counts[:at]), sum(counts[: at + 1]))


class Map(ABC):
    """From a point of the unit cube to a configuration of known density."""

    stage: str

    @property
    @abstractmethod
    def dims(self) -> int:
        """The coordinates of the point that it uses."""


class Sampler(ABC):
    """From a point to a weighted sample, and the columns of `estimator` for it."""

    stage: str
    # Whether the paths that it draws depend on the values of the action.
    follows_forces = False

    @property
    def draws_hops(self) -> bool:
        """Whether its columns rest on single sites that it draws in the other well, as seldom as
        they are there."""
        return False

    @property
    @abstractmethod
    def dims(self) -> int:
        """The coordinates of the point that it uses."""

    @property
    @abstractmethod
    def columns(self) -> int: ...

    @property
    def is_random(self) -> bool:
        """Whether a sample's weight depends on random numbers beyond its point."""
        return False

    def sharpened(self, observable: Estimator) -> Estimator:
        """An estimator with the same mean and, if the sampler knows of one, less noise."""
        return observable


class Trajectory(NamedTuple):
    """One Markov move: `leapfrog_steps` steps of length h, where kick = tan(h/2), on the action
    (1 - beta) S₀ + beta S."""

    leapfrog_steps: int
    kick: float
    beta: float = 1.0


class Moves(ABC):
    """Markov moves that leave exp(-S) as it is."""

    stage: str

    @abstractmethod
    def cost(self, leapfrog_steps: int) -> float:
        """The operations for one trajectory."""

    def described(self, move: Trajectory) -> str:
        """What a trajectory consists of."""
        return f"{move.leapfrog_steps} steps of {2 * math.atan(move.kick):.3g}"


@dataclass(frozen=True, eq=False)
class Joined(Estimator):
    """Several estimators, with their columns side by side."""

    stage = "joined"
    parts: tuple[Estimator, ...]

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {f"part {k}": part.columns for k, part in enumerate(self.parts)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Mapped(Sampler):
    """A map's configurations, weighted by the action: `potential` and the further `terms`."""

    stage = "mapped"
    map: Map
    potential: Term
    terms: tuple[Term, ...] = ()
    estimator: Estimator

    @property
    def dims(self) -> int:
        return self.map.dims

    @property
    def columns(self) -> int:
        return self.estimator.columns


@dataclass(frozen=True, kw_only=True, eq=False)
class Normals:
    """Coordinate j of a point gives a normal number of width `widths[j]`, for the place `slots[j]`.
    The first `stretched` get heavy tails: z becomes z + cubic·z³ + quintic·z⁵."""

    slots: Ints
    widths: Floats
    stretched: int = 0
    cubic: float = 0.0
    quintic: float = 0.0

    @property
    def count(self) -> int:
        return len(self.slots)
