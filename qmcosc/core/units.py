"""What the engine needs of a method: a plan, workers for its units, and a ledger of their sums.

A unit is one replicate's fixed range of samples. It is a pure function of the plan, the replicate's
key, its range and what the ledger gives it, so it may run anywhere.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, Protocol

from qmcosc._types import Floats, Ints, Words

# A unit takes about this many operations, and hands a user's function about this many numbers.
UNIT_COST, UNIT_NUMBERS = 2**24, 2**19


class WorkUnits(NamedTuple):
    """Unit i is the samples `starts[i]` to `stops[i] - 1` of replicate `replicates[i]`."""

    replicates: Ints
    starts: Ints
    stops: Ints

    @property
    def samples(self) -> int:
        return int((self.stops - self.starts).sum())


class Batch(NamedTuple):
    """Units as a worker gets them. `given` has a row for each, from `Ledger.given`."""

    keys: Words
    starts: Ints
    stops: Ints
    given: Floats


class Cargo(Protocol):
    """A worker's rows, in the form in which they travel."""

    def rows(self) -> Floats: ...


class Unpacked(NamedTuple):
    array: Floats

    def rows(self) -> Floats:
        return self.array


class Singles(NamedTuple):
    """Samples before they are summed, a row each: their log-weights, the columns that the core
    measures and, if the user's functions need them, the paths as the core writes them."""

    log_weights: Floats
    columns: Floats
    paths: Floats | None


class Worker(ABC):
    """Runs units of one plan on this machine's threads. One caller at a time may use it."""

    @abstractmethod
    def run(self, batch: Batch) -> Floats:
        """A row for each unit."""

    @abstractmethod
    def probe(self) -> dict[str, Floats]:
        """The sums of a few fixed samples, which show whether two plans compute the same."""

    def pack(self, rows: Floats, batch: Batch) -> Cargo:
        return Unpacked(rows)


class Plan(ABC):
    """All that was decided before sampling. It can be pickled."""

    @property
    @abstractmethod
    def width(self) -> int:
        """The length of a unit's row."""

    @property
    @abstractmethod
    def unit_size(self) -> int:
        """The most samples in a unit: a power of two that depends on the plan alone."""

    @property
    def units_at_once(self) -> int:
        """How many a thread is given at a time: about 0.1 s of work, or a block of chains."""
        return 8

    @abstractmethod
    def worker(self, threads: int) -> Worker: ...


class Ledger(ABC):
    """Which units are due, and the sums of those that are done."""

    @property
    @abstractmethod
    def counts(self) -> Ints:
        """Each replicate's samples so far."""

    @property
    def done(self) -> int:
        """The samples so far, over all replicates."""
        return int(self.counts.sum())

    def milestones(self, samples: int) -> Iterable[int]:
        """The counts on the way to `samples` that all replicates must reach before any goes on."""
        return [samples]

    @abstractmethod
    def batches(
        self, samples: int, size: int | Callable[[], int], most: int
    ) -> Iterator[WorkUnits]:
        """The units up to a milestone, in the order in which they must be added.

        A batch ends once it has `size` samples, which may be asked for each time, or `most` units.
        """

    @abstractmethod
    def given(self, units: WorkUnits) -> Floats:
        """What a worker must know of each unit's replicate."""

    @abstractmethod
    def add(self, units: WorkUnits, rows: Floats) -> None: ...

    @abstractmethod
    def sums(self) -> dict[str, Floats]:
        """What `restore` needs, for the replicates that have begun, which are the first."""

    @abstractmethod
    def restore(self, sums: Mapping[str, Floats]) -> None:
        """Go on from a run of as many replicates, or fewer."""
