from typing import final

from numpy.typing import ArrayLike

from qmcosc._types import Floats, Ints
from qmcosc.core.loops import ChainLoop, SamplingLoop
from qmcosc.core.stages import Stage, Trajectory
from qmcosc.points.stream import Stream

KERNELS: str
RUNNABLE: tuple[str, ...]
OPENMP: bool

@final
class Calls:
    def __new__(
        cls, function: object, components: int, sites: int, lanes: int, turn: int = 0
    ) -> Calls: ...
    @property
    def addresses(self) -> tuple[int, int]: ...

@final
class Reports:
    def __new__(cls, function: object, length: int) -> Reports: ...
    @property
    def addresses(self) -> tuple[int, int]: ...

@final
class Kernel:
    def __new__(cls, loop: SamplingLoop, threads: int = 1) -> Kernel: ...
    @property
    def threads(self) -> int: ...
    @property
    def lanes(self) -> int: ...
    def run(
        self,
        keys: ArrayLike,
        starts: ArrayLike,
        stops: ArrayLike,
        paths: Floats | None = None,
        log_weights: Floats | None = None,
        values: Floats | None = None,
        points: Floats | None = None,
    ) -> Floats: ...

@final
class ChainKernel:
    def __new__(cls, loop: ChainLoop, threads: int = 1) -> ChainKernel: ...
    def advance(
        self,
        keys: ArrayLike,
        indices: ArrayLike,
        states: Floats,
        trajectories: int,
        trajectory: Trajectory,
        paths: Floats | None = None,
    ) -> Floats: ...

def unbind() -> None: ...
def run_routine(routine: Stage, four_lanes: bool = False) -> None: ...
def generate(stream: Stream, key: int, start: int, out: Floats) -> None: ...
def inverse_normal(u: Floats) -> Floats: ...
def merge(totals: Floats, records: Floats, rows: Ints) -> None: ...
