"""Independent weighted paths as a method of the engine."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.units import Singles, Worker
from qmcosc.engine.plan import SamplingPlan, SamplingWorker, make_plan
from qmcosc.engine.tally import Tally
from qmcosc.engine.weight_checks import weight_faults
from qmcosc.estimators.controls import idle_controls
from qmcosc.estimators.observables import Observable
from qmcosc.points import PointSet
from qmcosc.proposals.choice import Choice
from qmcosc.proposals.method import Method, Wording
from qmcosc.stats.diagnostics import pareto_k
from qmcosc.stats.estimate import Estimate
from qmcosc.stats.goal import Goal
from qmcosc.stats.pooling import Totals, effective_fraction

# Single samples come in units this short, so that all threads have some to draw.
_SINGLES_UNIT = 512


class Weighted(Method):
    words = Wording("estimate", "samples", "replicates", "paths", "max_samples or max_seconds")
    stream = 0
    plan: SamplingPlan
    ledger: Tally

    def __init__(
        self,
        choice: Choice,
        observables: Mapping[str, Observable],
        points: PointSet,
        goal: Goal,
        transform: str = "auto",
    ) -> None:
        self.choice, self._points = choice, points
        self.plan = make_plan(choice, observables, points, goal.sizes(points)[-1], transform)
        self.readout = self.plan.readout
        self.ledger = Tally(goal.replicates, self.plan.width, self.plan.unit_size)

    def _records(self) -> Floats:
        return self.ledger.records()[self.ledger.counts > 0]

    def totals(self) -> Totals:
        return Totals.of(self._records())

    def singles(self, worker: Worker, random: np.random.Generator) -> Callable[[int], Singles]:
        """They are the first points of further replicates."""
        assert isinstance(worker, SamplingWorker)
        length = min(_SINGLES_UNIT, self.plan.unit_size, int(self.ledger.counts.max()))
        # A user's function is never given more than a unit's paths.
        most = self.plan.unit_size * (1 if self.readout.outputs else 8)

        def draw(count: int) -> Singles:
            size = min(count, length)
            keys = random.integers(2**64, size=min(count, most) // size, dtype=np.uint64)
            return worker.singles(keys, size)

        return draw

    def cautious(self, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        if not (times := self.readout.action.shortfall(effective_fraction(self._records()))):
            return estimates
        return {name: e.widened(times * e.error) for name, e in estimates.items()}

    def warnings(self) -> tuple[str, ...]:
        proposal = self.choice.proposal
        return (*proposal.warnings(self.readout.action), *proposal.doubts(self.own_means()))

    def faults(self, estimates: Mapping[str, Estimate]) -> list[str | None]:
        return weight_faults(self.readout, self.choice, self._records(), estimates)

    def notes(self) -> tuple[str, ...]:
        choice = self.choice
        idle = idle_controls(self.readout.action, choice.proposal.controls, choice.stages.controls)
        return (*choice.notes, *idle)

    def efficiency(self) -> tuple[float, float | None]:
        records = self._records()
        return effective_fraction(records), pareto_k(records)

    def settings(self) -> dict[str, Any]:
        choice = self.choice
        return {"proposal": choice.proposal, "points": self._points, "reasons": tuple(choice.notes)}
