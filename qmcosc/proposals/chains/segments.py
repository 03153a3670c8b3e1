"""The ledger of Markov chains: where each one is, its sums, and its history in segments."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from qmcosc._memory import check_room
from qmcosc._types import Floats, Ints
from qmcosc.core.action import Action
from qmcosc.core.records import CHAIN_COLUMNS, MAX_LANES
from qmcosc.core.units import Ledger, WorkUnits
from qmcosc.proposals.chains.pilot_chains import first_states

SEGMENTS = 16


def segment_length(trajectory: int) -> int:
    """Of the segment that holds this trajectory. Once there are `SEGMENTS`, pairs of them merge."""
    return 1 << (trajectory // SEGMENTS).bit_length()


class Segments(Ledger):
    """A unit's row is its chain's means, `width` of them, and then the state in which it ends.

    A unit lies within one segment, so its boundaries depend on the trajectory's index alone. A run
    that ends inside a unit keeps that part in `_rest`, and a longer run redoes it whole.
    """

    def __init__(self, action: Action, chains: int, width: int, unit_size: int) -> None:
        check_room(chains, width, "chains")
        self._own, self._unit_size = action.columns, unit_size
        self._watched = action.watched[0].start
        # All that is known of a chain is one row, so that Ctrl-C cannot leave it half updated: the
        # count, the sums, the first measurements of one column, the segments' sums, and the state.
        ends = np.cumsum([1, width, SEGMENTS, SEGMENTS * self._own, action.variables]).tolist()
        self._sums, self._singles, self._history, self._state = map(slice, ends, ends[1:])
        self._whole, self._rest = np.zeros((chains, ends[-1])), np.zeros((chains, 1 + width))
        self._whole[:, self._state] = first_states(action, chains)

    @property
    def counts(self) -> Ints:
        return (self._whole[:, 0] + self._rest[:, 0]).astype(np.int64)

    def _next_unit(self, samples: int) -> tuple[Ints, int]:
        """The chains that lag furthest behind, and where their next unit starts."""
        at = np.where(self.counts < samples, self._whole[:, 0], np.inf)
        return np.flatnonzero(at == at.min()), int(at.min())

    def _end(self, start: int) -> int:
        return start + min(segment_length(start), self._unit_size)

    def milestones(self, samples: int) -> Iterator[int]:
        """Each unit goes on from the one before."""
        while self.counts.min() < samples:
            yield min(self._end(self._next_unit(samples)[1]), samples)

    def batches(
        self, samples: int, size: int | Callable[[], int], most: int
    ) -> Iterator[WorkUnits]:
        chains, start = self._next_unit(samples)
        while len(chains):
            wanted = min((size() if callable(size) else size) // (samples - start), most)
            taken, chains = np.split(chains, [max(wanted // MAX_LANES, 1) * MAX_LANES])
            yield WorkUnits(taken, np.full(len(taken), start), np.full(len(taken), samples))

    def given(self, units: WorkUnits) -> Floats:
        return self._whole[units.replicates, self._state]

    def add(self, units: WorkUnits, rows: Floats) -> None:
        start, stop, width = int(units.starts[0]), int(units.stops[0]), self._rest.shape[1] - 1
        sums = (stop - start) * rows[:, :width]
        if stop < self._end(start):
            self._rest[units.replicates] = np.c_[np.full(len(rows), stop - start), sums]
            return
        chains, own = self._whole[units.replicates], sums[:, CHAIN_COLUMNS][:, : self._own]
        history = chains[:, self._history].reshape(len(rows), SEGMENTS, -1)
        if start < SEGMENTS:
            chains[:, self._singles.start + start] = own[:, self._watched]
        elif segment_length(start) > segment_length(start - 1):
            pairs = history[:, ::2] + history[:, 1::2]
            history = np.concatenate([pairs, np.zeros_like(pairs)], axis=1)
        history[:, start // segment_length(start)] += own
        chains[:, 0], chains[:, self._state] = stop, rows[:, width:]
        chains[:, self._history] = history.reshape(len(rows), -1)
        chains[:, self._sums] += sums
        self._rest[units.replicates] = 0
        self._whole[units.replicates] = chains

    def sums(self) -> dict[str, Floats]:
        begun = np.count_nonzero(self.counts)
        return {"whole": self._whole[:begun].copy(), "rest": self._rest[:begun].copy()}

    def restore(self, sums: Mapping[str, Floats]) -> None:
        self._whole[: len(sums["whole"])] = sums["whole"]
        self._rest[: len(sums["rest"])] = sums["rest"]

    def totals(self) -> tuple[Floats, Floats]:
        """The count and the sums of each chain that has begun."""
        rows = (self._whole[:, : self._sums.stop] + self._rest)[self.counts > 0]
        return rows[:, 0], rows[:, 1:]

    def states(self) -> Floats:
        """Where the chains stood after their last whole unit."""
        return self._whole[:, self._state]

    def singles(self) -> Floats:
        """The first few measurements of the watched column, by chain."""
        begun = self._whole[self.counts > 0]
        return begun[:, self._singles][:, : int(begun[:, 0].min())]

    def history(self) -> Floats:
        """The means of the own columns by whole segment and chain, once all have come as far."""
        done = int(self._whole[0, 0])
        length = segment_length(done - 1)
        sums = self._whole[:, self._history].reshape(len(self._whole), SEGMENTS, -1)
        return np.asarray(sums[:, : done // length].transpose(1, 0, 2) / length)
