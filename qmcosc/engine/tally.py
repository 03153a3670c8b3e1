"""The ledger of weighted paths: their units, and the records of those that are done."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from qmcosc import _core
from qmcosc._errors import InputError
from qmcosc._memory import check_room
from qmcosc._types import Floats, Ints
from qmcosc.core.records import COUNT, TAIL
from qmcosc.core.units import Ledger, WorkUnits

MAX_SUMS = 2**28
_FIRST_UNIT = 256


class Tally(Ledger):
    """Each replicate's records, merged in order.

    Units double in length up to `unit_size`, so that their boundaries depend on the point's index
    alone and every power of two is one. A run that ends inside a unit keeps that part in `rest`,
    and a longer run redoes it whole, so both end with the same bits as a fresh one.
    """

    def __init__(self, replicates: int, width: int, unit_size: int) -> None:
        if replicates * width > MAX_SUMS:
            raise InputError(
                f"replicates={replicates} with {width} sums each is past the limit of {MAX_SUMS} "
                "sums; use fewer replicates, or observables with fewer outputs"
            )
        check_room(replicates, width, "replicates")
        self.whole, self.rest = np.zeros((2, replicates, width))
        self.unit_size = unit_size

    def _ends(self, starts: Ints) -> Ints:
        return starts + np.minimum(np.maximum(starts, _FIRST_UNIT), self.unit_size)

    @property
    def counts(self) -> Ints:
        return (self.whole[:, COUNT] + self.rest[:, COUNT]).astype(np.int64)

    def sums(self) -> dict[str, Floats]:
        begun = np.count_nonzero(self.counts)
        rest = {"rest": self.rest[:begun].copy()} if self.rest.any() else {}
        return {"whole": self.whole[:begun].copy()} | rest

    def restore(self, sums: Mapping[str, Floats]) -> None:
        self.whole[: len(sums["whole"])] = sums["whole"]
        self.rest[: len(sums["whole"])] = sums.get("rest", 0)

    def _rounds(self, at: Ints, samples: int, wanted: int) -> Ints:
        """The next unit of each unfinished replicate; once all are full, about `wanted` samples."""
        left = np.flatnonzero(at < samples)
        full = at[left].min() >= self.unit_size
        count = max(wanted // (self.unit_size * len(left)), 1) if full else 1
        starts = at[left] + self.unit_size * np.arange(count)[:, None]
        stops = np.minimum(self._ends(starts), samples)
        at[left] = stops[-1]
        return np.stack([np.broadcast_to(left, starts.shape), starts, stops])[:, starts < samples]

    def batches(
        self, samples: int, size: int | Callable[[], int], most: int
    ) -> Iterator[WorkUnits]:
        at = self.whole[:, COUNT].astype(np.int64)
        at[self.counts == samples] = samples
        queue, queued = np.zeros((3, 0), np.int64), 0
        while queue.size or at.min() < samples:
            wanted = min(size() if callable(size) else size, most * self.unit_size)
            while queued < wanted and queue.shape[1] < most and at.min() < samples:
                more = WorkUnits(*self._rounds(at, samples, wanted - queued))
                queue, queued = np.concatenate([queue, more], axis=1), queued + more.samples
            lengths = np.cumsum(queue[2, :most] - queue[1, :most])
            count = min(int(np.searchsorted(lengths, wanted)) + 1, len(lengths))
            yield WorkUnits(*np.ascontiguousarray(queue[:, :count]))
            queue, queued = queue[:, count:], queued - int(lengths[count - 1])

    def given(self, units: WorkUnits) -> Floats:
        """For each unit, the log-weight that one must pass to join its replicate's largest."""
        rows, places = np.unique(units.replicates, return_inverse=True)
        least = np.where(self.whole[rows, COUNT] > 0, self.whole[rows, TAIL].min(axis=1), -np.inf)
        return np.where(units.stops == self._ends(units.starts), least[places], -np.inf)

    def add(self, units: WorkUnits, rows: Floats) -> None:
        whole = units.stops == self._ends(units.starts)
        # In this order, the sums are sound wherever Ctrl-C strikes.
        self.rest[units.replicates] = 0
        _core.merge(self.whole, np.ascontiguousarray(rows[whole]), units.replicates[whole])
        self.rest[units.replicates[~whole]] = rows[~whole]

    def records(self) -> Floats:
        """One record for each replicate."""
        records = self.whole.copy()
        _core.merge(records, self.rest, np.arange(len(records)))
        return records
