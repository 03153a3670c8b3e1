"""A tuned run: its units until the goal is met, its checkpoints on the way, and its result."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import partial

from qmcosc import _seeds
from qmcosc._memory import check_room
from qmcosc.engine.checkpoint import Checkpoint
from qmcosc.engine.dispatch import OnExecutor, OnThreads
from qmcosc.engine.inspection import FEW_SINGLES, Inspected, inspect
from qmcosc.engine.probe import Probe
from qmcosc.engine.progress import LONG_RUN, Forecast, Report, progress_bar
from qmcosc.engine.tasks import Parcel
from qmcosc.engine.verdict import judge
from qmcosc.models.base import Model
from qmcosc.proposals.method import Method
from qmcosc.results.result import Result
from qmcosc.results.settings import functions
from qmcosc.results.versions import versions
from qmcosc.stats.diagnostics import Diagnostics
from qmcosc.stats.estimate import Estimate
from qmcosc.stats.goal import Goal

# Without a checkpoint, a result keeps the states of its chains only if they are this few numbers.
_MOST_STATES = 2**20


class Run:
    """The run may end at each of the `sizes`. `started` is the clock when tuning began. The sums go
    on from `file`, if it holds any. `former_probe` is for `Checkpoint.check_probe`."""

    def __init__(
        self,
        *,
        model: Model,
        method: Method,
        goal: Goal,
        sizes: Sequence[int],
        seed: int,
        threads: int,
        executor: Executor | None,
        file: Checkpoint | None,
        former_probe: Callable[[], Probe] | None,
        started: float,
    ) -> None:
        self._model, self._method, self._goal, self._seed = model, method, goal, seed
        self._sizes, self._file, self._started = sizes, file, started
        self._threads, self._deadline = threads, started + (goal.max_seconds or math.inf)
        self._ledger, plan = method.ledger, method.plan
        if file is not None:
            check_room(goal.replicates, method.readout.columns, method.words.replicates, saved=True)
        self._worker = worker = plan.worker(threads if executor is None else 1)
        self._probe = worker.probe()
        self._runner: OnThreads | OnExecutor = OnThreads(plan, worker, threads)
        if executor is not None:
            parcel = Parcel(
                plan=plan,
                expected=self._probe,
                functions=tuple(functions(model, {})),
                threads=threads,
                versions=versions(),
            )
            self._runner = OnExecutor(executor, parcel)
        self._inspections: dict[int, Inspected] = {}
        self._notes = goal.notes()
        self._earlier_tuning = self._earlier_sampling = 0.0
        if file is not None and file.earlier is not None:
            self._notes += file.check_probe(self._probe, former_probe)
            self._sizes = file.restore(method, sizes)
            self._earlier_tuning = file.earlier.diagnostics.tuning_seconds
            self._earlier_sampling = file.earlier.diagnostics.seconds - self._earlier_tuning
        self._restored, self._tuned = self._ledger.done, time.perf_counter()

    def complete(self, progress: bool, announced: bool) -> tuple[Result, list[str]]:
        """The result, and the texts of its warnings. A long run is `announced` by a warning."""
        try:
            forecast = self._forecast(announced)
            with progress_bar(progress, self._method.words.progress) as report:
                for size in self._sizes:
                    self._reach(size, report, forecast)
                    if self._ends_at(size):
                        break
            inspected = self._inspected()
            left = self._deadline - time.perf_counter()
            warnings = judge(self._model, self._method, self._goal, inspected, self._threads, left)
            result = self._result(inspected.estimates, warnings, self._model.notes())
            if self._file is not None:
                self._file.write(lambda: result)
        except BaseException as error:
            if self._file is not None:
                self._file.rescue(self._so_far, error)
            raise
        return result, warnings

    def _drawn(self) -> int:
        return self._ledger.done + self._method.lead_in * int((self._ledger.counts > 0).sum())

    def _forecast(self, announced: bool) -> Forecast | None:
        """For the smallest size at which the run may end. Under an executor the first seconds go
        to starting it, and say nothing."""
        goal, method = self._goal, self._method
        total = (self._sizes[0] + method.lead_in) * goal.replicates
        if isinstance(self._runner, OnExecutor):
            return None
        if goal.max_seconds is None:
            return Forecast(self._drawn(), total, LONG_RUN) if announced else None
        excuse = f"max_seconds is too short for {method.words.samples}={self._sizes[0]}, the least"
        return Forecast(self._drawn(), total, goal.max_seconds, excuse)

    def _reach(self, size: int, report: Report, forecast: Forecast | None) -> None:
        keys = _seeds.keys(self._seed, self._goal.replicates, self._method.stream)
        for milestone in self._ledger.milestones(size):
            with closing(self._runner.run(self._ledger, milestone, keys)) as batches:
                for units, rows in batches:
                    self._ledger.add(units, rows)
                    report(self._ledger.done, size * len(keys))
                    if forecast is not None:
                        forecast.update(self._drawn())
                    if self._file is not None and self._file.due:
                        self._file.write(self._so_far)

    def _sampling_seconds(self) -> float:
        return self._earlier_sampling + time.perf_counter() - self._tuned

    def _ends_at(self, size: int) -> bool:
        goal = self._goal
        # A doubling takes as long as all the samples before it, and the inspection then draws more.
        more = 1.1 + min(FEW_SINGLES / self._drawn(), 1)
        if time.perf_counter() + more * self._sampling_seconds() > self._deadline:
            return True
        if size < goal.samples or not goal.has_tolerance:
            return False
        # An inspection can only widen the errors, so it waits until the replicates agree.
        met = partial(goal.met, self._model.core_action)
        return met(self._method.estimates()) and met(self._inspected().estimates)

    def _inspected(self) -> Inspected:
        if (done := self._ledger.done) not in self._inspections:
            found = inspect(self._method, self._worker, self._seed, self._deadline)
            self._inspections = {done: found}
        return self._inspections[done]

    def _so_far(self) -> Result | None:
        """The unfinished result, if it has anything new and enough for an error bar."""
        counts = self._ledger.counts
        if self._ledger.done <= self._restored or not counts[1]:
            return None
        warning = (
            f"the run is unfinished, after {counts.sum()} {self._method.words.samples} in all, and "
            "its checks are not made; run it again with this checkpoint"
        )
        return self._result(self._method.estimates(), [warning], ())

    def _result(
        self, estimates: Mapping[str, Estimate], warnings: Sequence[str], notes: Sequence[str]
    ) -> Result:
        method, counts = self._method, self._ledger.counts
        tuning = self._earlier_tuning + self._tuned - self._started
        ess, pareto_k = method.efficiency()
        keeps_sums = self._file is not None or method.state_size <= _MOST_STATES
        return Result(
            estimates=estimates,
            method=method.words.method,
            model=self._model,
            observables=method.readout.observables,
            **method.settings(),
            samples=int(counts[counts > 0].min()),
            replicates=int((counts > 0).sum()),
            seed=self._seed,
            diagnostics=Diagnostics(
                ess=ess,
                pareto_k=pareto_k,
                seconds=tuning + self._sampling_seconds(),
                tuning_seconds=tuning,
                trusted=not warnings,
                notes=(*warnings, *method.notes(), *notes, *self._notes, *self._runner.notes),
            ),
            sums=method.sums() | self._probe if keeps_sums else {},
        )
