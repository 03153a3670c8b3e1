"""Short trial runs, on which proposals are tuned.

Their size follows a count of operations, and their points come from a stream of their own. So
tuning is a function of the model alone, unless `max_seconds` cuts it short, and is independent of
any run's points.
"""

import math
import time
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from qmcosc import _core
from qmcosc._seeds import keys
from qmcosc._types import Floats
from qmcosc.core.action import Action, Stages
from qmcosc.core.loops import SamplingLoop
from qmcosc.core.records import MAX_LANES
from qmcosc.core.units import UNIT_COST
from qmcosc.estimators.controls import Coefficients, fit_coefficients, subtract_controls
from qmcosc.points import Sobol
from qmcosc.proposals.allowance import Allowance
from qmcosc.proposals.audit import Audit
from qmcosc.proposals.coverage import unseen_by
from qmcosc.proposals.excursions import Excursions, excursions
from qmcosc.proposals.field import Field
from qmcosc.proposals.hops import missed_hops
from qmcosc.stats.pooling import Totals, effective_fraction

PILOT_STREAM = 1
# The error of one replicate falls about as this power of its samples.
RATE = 0.7
_FEW_CONTROLS = 8


class Staged(Hashable, Protocol):
    def stages(self, action: Action) -> Stages: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """`spread` is one replicate's error in each of the model's own columns, controls subtracted."""

    stages: Stages
    records: Floats
    samples: int
    coefficients: Coefficients | None
    spread: Floats
    ess: float
    error: float  # the geometric mean of the spread in the widths and in the energy

    @property
    def price(self) -> float:
        """The error at a common number of operations."""
        return float(self.error * (self.samples * self.stages.cost) ** RATE)


class Pilot:
    """Runs trials of proposals on one action, and remembers them."""

    def __init__(self, action: Action, threads: int, allowance: Allowance | None = None) -> None:
        self.action, self.threads, self.allowance = action, threads, allowance or Allowance()
        self._stages: dict[Hashable, Stages] = {}
        self._trials: dict[tuple[Hashable, int], Trial] = {}

    @property
    def field(self) -> Field:
        """The action, for a proposal that has made sure of its reference and its wells."""
        assert isinstance(self.action, Field)
        return self.action

    @cached_property
    def excursions(self) -> Excursions:
        return excursions(self.field)

    @cached_property
    def audit(self) -> Audit:
        return Audit(self.action)

    def missed(self, stages: Stages, effective: float) -> tuple[float, Floats]:
        """The share of the weight that a run of so many effective samples is known to miss, and
        the shift in each of the own columns."""
        if self.action.wells is None:
            return 0.0, np.zeros(self.action.columns)
        share, moved = self.excursions.missed(stages, effective)
        if self.action.components > 1:
            return share, moved
        others = missed_hops if self.action.transfer is None else unseen_by
        unseen, shifted = others(self.field, stages.sampler, effective)
        return max(share, unseen), np.maximum(moved, shifted)

    def stages(self, proposal: Any) -> Stages:
        key = replace(proposal, coefficients=None)
        if key not in self._stages:
            if len(self._stages) * self.action.variables > 2**20:
                self._stages.clear()
                self._trials.clear()
            self._stages[key] = proposal.stages(self.action)
        return self._stages[key]

    def quick(self, proposal: Staged) -> Trial:
        """Enough to compare settings."""
        return self._trial(proposal, 24, 128, 3e7, 1 / 6)

    def thorough(self, proposal: Staged) -> Trial:
        """Enough to fit the controls, and to foresee a run's errors."""
        if self.allowance.refuses():
            return self.quick(proposal)
        return self._trial(proposal, 48, 256, 4e8, 1 / 2)

    def _trial(
        self, proposal: Any, replicates: int, samples: int, budget: float, share: float
    ) -> Trial:
        """Within `budget` operations, and a `share` of the time that is left."""
        stages, key = self.stages(proposal), (replace(proposal, coefficients=None), replicates)
        if key in self._trials:
            return self._trials[key]
        while samples > MAX_LANES and replicates * samples * stages.cost > budget:
            samples //= 2
        # More controls need more replicates to fit them, which are shorter in return.
        if stages.controls is not None and stages.controls.choice.shape[1] > _FEW_CONTROLS:
            split = min(replicates // 12, samples // MAX_LANES)
            replicates, samples = replicates * split, samples // split
        trial, allowance = None, self.allowance
        if allowance.is_timed:
            began = time.perf_counter()
            trial = self._run(stages, replicates, MAX_LANES)
            each, left = time.perf_counter() - began, allowance.seconds_left
            blocks = allowance.at_most(samples // MAX_LANES, each, share * left)
            samples = MAX_LANES << (blocks.bit_length() - 1)
        if trial is None or samples > trial.samples:
            trial = self._run(stages, replicates, samples)
        return self._trials.setdefault(key, trial)

    def _records(self, stages: Stages, replicates: int, samples: int) -> Floats:
        stream = Sobol().stream(stages.sampler.dims, samples)
        loop = SamplingLoop(action=self.action, stream=stream, sampler=stages.sampler)
        kernel, records = _core.Kernel(loop, self.threads), []
        # Short calls, between which Ctrl-C is seen and progress is shown.
        step = self.threads * math.ceil(8 * UNIT_COST / (samples * stages.cost))
        for part in np.split(keys(0, replicates, PILOT_STREAM), range(step, replicates, step)):
            ends = np.full(len(part), samples)
            records.append(kernel.run(part, 0 * ends, ends))
            self.allowance.charge(len(part) * samples, stages.cost)
        return np.concatenate(records)

    def _run(self, stages: Stages, replicates: int, samples: int) -> Trial:
        action, records = self.action, self._records(stages, replicates, samples)
        with np.errstate(all="ignore"):
            scatter = Totals.of(records).residuals()
        usable = bool(np.isfinite(scatter).all())
        scatter = scatter if usable else np.zeros_like(scatter)
        controls, coefficients, freedom = stages.controls, None, replicates - 1
        if controls is not None:
            coefficients = fit_coefficients(action, controls, scatter)
            freedom -= len(coefficients[0])
        left = subtract_controls(action, controls, coefficients, scatter)
        spread = np.sqrt(np.sum(left**2, axis=0) / freedom)
        ess = effective_fraction(records) if usable else 0.0
        return Trial(
            stages=stages,
            records=records,
            samples=samples,
            coefficients=coefficients,
            spread=spread,
            ess=ess,
            error=_typical_error(action, spread) if usable else np.inf,
        )


def _typical_error(action: Action, spread: Floats) -> float:
    errors = [np.sqrt(np.mean(spread[columns] ** 2)) for columns in action.watched]
    return float(math.prod(errors) ** (1 / len(errors)))
