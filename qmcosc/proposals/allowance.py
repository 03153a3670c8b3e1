"""What tuning may spend."""

import math
import time
from collections.abc import Callable

# Of `max_seconds`, tuning may take this share, and never less than the time of an ordinary tuning.
_SHARE, _LEAST_SECONDS = 0.4, 0.25
CUT_SHORT = "max_seconds cut the tuning short; more time may give a better error for its cost"


class Allowance:
    """A limit on tuning, in time or in operations. Without one, tuning never reads the clock.

    `started` is the clock when the call began. `report` is told of each trial's samples.
    """

    def __init__(
        self,
        max_seconds: float | None = None,
        started: float = 0.0,
        *,
        operations: float = math.inf,
        report: Callable[[int], None] = lambda samples: None,
    ) -> None:
        self.seconds = max(
            math.inf if max_seconds is None else _SHARE * max_seconds, _LEAST_SECONDS
        )
        self._deadline, self._operations, self._report = started + self.seconds, operations, report
        self.was_cut = False

    @property
    def is_timed(self) -> bool:
        return self.seconds < math.inf

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    def charge(self, samples: int, cost: float) -> None:
        """Count samples that were drawn, at `cost` operations each."""
        self._operations -= samples * cost
        self._report(samples)

    def refuses(self) -> bool:
        """Whether it is used up. Ask this only before a step that would otherwise be taken."""
        spent = self._operations < 0 or self.seconds_left < 0
        self.was_cut |= spent
        return spent

    def at_most(self, wanted: int, seconds_each: float, seconds: float) -> int:
        """`wanted` things, or as many as fit into `seconds`, but at least one."""
        if wanted == 1 or wanted * seconds_each <= seconds:
            return wanted
        self.was_cut = True
        return max(int(seconds / seconds_each), 1) if seconds > 0 else 1
