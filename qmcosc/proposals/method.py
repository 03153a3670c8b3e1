"""A way of sampling, tuned and ready, as the engine drives it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from qmcosc._types import Floats, Words
from qmcosc.core.units import Ledger, Plan, Singles, Worker
from qmcosc.estimators.readout import Readout
from qmcosc.stats.estimate import Estimate
from qmcosc.stats.pooling import Totals


class Wording(NamedTuple):
    """What users call a method and its arguments, for messages."""

    method: str
    samples: str
    replicates: str
    progress: str  # what the progress bar counts
    limits: str  # the arguments that end a run short of its tolerance


class Method(ABC):
    """`stream` sets the keys of its replicates apart from those of other methods."""

    words: Wording
    stream: int
    plan: Plan
    ledger: Ledger
    readout: Readout
    state_size = 0  # how many numbers say where its replicates are, beside their sums
    lead_in = 0  # the samples that each replicate draws before its first, and does not count

    @abstractmethod
    def totals(self) -> Totals:
        """The sums of the replicates that have begun."""

    def estimates(self) -> dict[str, Estimate]:
        return self.readout.estimates(self.totals())

    def reached(self, keys: Words) -> None:
        """Called whenever all replicates, which have these keys, have come to a size."""
        return

    def own_means(self) -> Floats:
        """Those of the model's own columns, over all replicates."""
        return np.asarray(self.totals().pool().means[0, : self.readout.action.columns])

    def bounded(self, estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
        """The estimates, with the errors that no number of samples lessens."""
        bounds = self.readout.action.bounds(self.own_means())
        return {k: e.widened(bounds[k]) if k in bounds else e for k, e in estimates.items()}

    def cautious(self, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        """The estimates, with wider errors where this way of sampling calls for them."""
        return estimates

    @abstractmethod
    def singles(self, worker: Worker, random: np.random.Generator) -> Callable[[int], Singles]:
        """A source of further samples like the run's, from a worker of its plan. Asked for a
        number of them, it gives about that many, or fewer if they would fill several units."""

    def independent_samples(self) -> float:
        """How many independent samples the run's are worth, their weights aside."""
        return self.ledger.done

    @abstractmethod
    def warnings(self) -> tuple[str, ...]:
        """Why its settings cannot be trusted, and what to change."""

    @abstractmethod
    def faults(self, estimates: Mapping[str, Estimate]) -> list[str | None]:
        """For each check of the finished run's samples, what it found wrong."""

    @abstractmethod
    def notes(self) -> tuple[str, ...]:
        """What else its reader should know."""

    @abstractmethod
    def efficiency(self) -> tuple[float, float | None]:
        """The effective share of the samples, and the Pareto k of their weights if any."""

    def settings(self) -> dict[str, Any]:
        """The arguments of `Result` that say how it sampled."""
        return {"proposal": None, "points": None}

    def sums(self) -> dict[str, Floats]:
        """The arrays from which a run can go on."""
        return self.ledger.sums()
