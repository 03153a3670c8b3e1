"""The recipes of the two loops of csrc/core/loop.c."""

from dataclasses import dataclass

from qmcosc.core.action import Action
from qmcosc.core.stages import Coordinates, Estimator, Joined, Moves, Sampler, Term
from qmcosc.points.stream import Points, Stream

_NONE = Joined(())


@dataclass(frozen=True, kw_only=True, eq=False)
class _Loop:
    """The columns of the user's `observables` follow the model's own. `transform` is as for
    `estimate`."""

    action: Action
    observables: Estimator = _NONE
    transform: str = "auto"

    @property
    def variables(self) -> int:
        return self.action.variables

    @property
    def coordinates(self) -> Coordinates:
        return self.action.positions


@dataclass(frozen=True, kw_only=True, eq=False)
class SamplingLoop(_Loop):
    """What a `Kernel` runs. With no stream, the caller gives the points."""

    stage = "sampling_loop"
    stream: Stream | None
    sampler: Sampler

    @property
    def points(self) -> Points:
        dims = self.sampler.dims
        return Points.given(dims) if self.stream is None else self.stream.stage(dims)

    @property
    def columns(self) -> int:
        return self.sampler.columns + self.observables.columns


@dataclass(frozen=True, kw_only=True, eq=False)
class ChainLoop(_Loop):
    """What a `ChainKernel` runs."""

    stage = "chain_loop"
    moves: Moves
    estimator: Estimator

    @property
    def potential(self) -> Term:
        return self.action.potential

    @property
    def columns(self) -> int:
        return self.estimator.columns + self.observables.columns
