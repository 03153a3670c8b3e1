"""The plan of a run of weighted paths, and its worker."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qmcosc import _core
from qmcosc._seeds import keys
from qmcosc._types import Floats, Ints, Words
from qmcosc.core.action import Action, Stages
from qmcosc.core.loops import SamplingLoop
from qmcosc.core.records import COLUMNS, MAX_LANES, SCALE, TAIL, WEIGHT
from qmcosc.core.stages import Joined
from qmcosc.core.units import UNIT_COST, UNIT_NUMBERS, Batch, Plan, Singles, Worker
from qmcosc.estimators import callbacks
from qmcosc.estimators.observables import Observable
from qmcosc.estimators.readout import Readout
from qmcosc.points import PointSet, Sobol, Stream
from qmcosc.proposals.base import Proposal
from qmcosc.proposals.choice import Choice
from qmcosc.proposals.pilot import PILOT_STREAM

_MOST_PROBED = 256


@dataclass(frozen=True, kw_only=True, eq=False)
class SamplingPlan(Plan):
    """`tuned` holds the stages of `proposal`, unless they were too bulky to travel with the plan.
    A probe may use the first `probed` points."""

    proposal: Proposal
    tuned: Stages | None
    stream: Stream
    readout: Readout
    probed: int
    transform: str

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"tuned": None} if self.stages.bulky else state

    @cached_property
    def stages(self) -> Stages:
        return self.tuned or self.proposal.stages(self.readout.action)

    @property
    def loop(self) -> SamplingLoop:
        sampler = self.stages.sampler
        observables = Joined(tuple(map(sampler.sharpened, self.readout.estimators.values())))
        return SamplingLoop(
            action=self.readout.action,
            stream=self.stream,
            sampler=sampler,
            observables=observables,
            transform=self.transform,
        )

    @property
    def width(self) -> int:
        return int(COLUMNS.start) + self.readout.columns

    @property
    def cost(self) -> float:
        """Operations per sample."""
        return self.stages.cost + self.readout.cost + self.width

    @cached_property
    def unit_size(self) -> int:
        size, outputs = UNIT_COST / self.cost, self.readout.outputs
        if outputs:
            size = min(size, UNIT_NUMBERS / max(self.readout.action.variables, outputs))
        return max(1 << int(math.log2(max(size, 1))), MAX_LANES)

    @property
    def units_at_once(self) -> int:
        usual = super().units_at_once
        return min(math.ceil(usual * UNIT_COST / (self.unit_size * self.cost)), usual)

    def worker(self, threads: int) -> "SamplingWorker":
        return SamplingWorker(self, threads)


def draw_paths(
    action: Action, stages: Stages, stream: Stream, key: int, count: int, threads: int = 1
) -> tuple[Floats, Floats]:
    """The first `count` paths of one replicate, and their log-weights as the core gives them."""
    paths, log_weights = np.empty((count, action.variables)), np.empty((count, 1))
    loop = SamplingLoop(action=action, stream=stream, sampler=stages.sampler)
    kernel = _core.Kernel(loop, threads)
    size = MAX_LANES * math.ceil(UNIT_COST / stages.cost / MAX_LANES)
    for first in range(0, count, 4 * threads * size):
        last = min(first + 4 * threads * size, count)
        starts = np.arange(first, last, size)
        kernel.run(
            np.full(len(starts), key, np.uint64),
            starts,
            np.minimum(starts + size, last),
            paths[first:last],
            log_weights[first:last],
        )
    return action.as_paths(paths), log_weights[:, 0]


def make_plan(
    choice: Choice,
    observables: Mapping[str, Observable],
    points: PointSet,
    samples: int,
    transform: str,
) -> SamplingPlan:
    """The plan for point indices below `samples`."""
    action, stages = choice.pilot.action, choice.stages
    probed = min(_MOST_PROBED, points.max_points)
    stream, shapes = points.stream(stages.sampler.dims, max(samples, probed), stages.importance), {}
    if any(map(callable, observables.values())):
        count = callbacks.probe_count((*action.shape, action.components))
        few, key = Sobol().stream(stages.sampler.dims, count), int(keys(0, 1, PILOT_STREAM)[0])
        shapes = callbacks.output_shapes(
            observables, draw_paths(action, stages, few, key, count)[0]
        )
    readout = Readout(
        action=action,
        controls=stages.controls,
        coefficients=choice.proposal.coefficients,
        log_constant=stages.log_constant,
        observables=observables,
        shapes=shapes,
    )
    return SamplingPlan(
        proposal=choice.proposal,
        tuned=stages,
        stream=stream,
        readout=readout,
        probed=probed,
        transform=transform,
    )


class Packed(NamedTuple):
    """Records without the log-weights that merging would drop, which are most of their bytes."""

    sums: Floats
    places: Ints
    tails: Floats

    @staticmethod
    def of(records: Floats, floors: Floats) -> "Packed":
        """A log-weight up to its unit's entry in `floors` is not among its replicate's largest."""
        kept = records[:, TAIL] > floors[:, None]
        return Packed(
            np.delete(records, TAIL, axis=1), np.flatnonzero(kept), records[:, TAIL][kept]
        )

    def rows(self) -> Floats:
        tails = np.full((len(self.sums), TAIL.stop - TAIL.start), -np.inf)
        tails.flat[self.places] = self.tails
        return np.hstack([self.sums[:, : TAIL.start], tails, self.sums[:, TAIL.start :]])


class SamplingWorker(Worker):
    """A unit's row is its record."""

    def __init__(self, plan: SamplingPlan, threads: int) -> None:
        self._plan, self._kernel = plan, _core.Kernel(plan.loop, threads)

    def run(self, batch: Batch) -> Floats:
        if not self._plan.readout.outputs:
            return self._kernel.run(batch.keys, batch.starts, batch.stops)
        step = self._kernel.threads
        parts = [slice(at, at + step) for at in range(0, len(batch.keys), step)]
        return np.concatenate([self._with_functions(batch, part) for part in parts])

    def _with_functions(self, batch: Batch, part: slice) -> Floats:
        readout, starts, stops = self._plan.readout, batch.starts[part], batch.stops[part]
        ends = np.cumsum(stops - starts)
        paths, logs = np.empty((ends[-1], readout.action.variables)), np.empty((ends[-1], 1))
        records = self._kernel.run(batch.keys[part], starts, stops, paths, logs)
        sums = []
        # A call for each unit, since a function's last bits may depend on the size of its block.
        for record, first, last in zip(records, ends - (stops - starts), ends, strict=True):
            outputs = readout.evaluate(paths[first:last])
            sums.append(np.einsum("i,ik->k", np.exp(logs[first:last, 0] - record[SCALE]), outputs))
        return np.concatenate([records, sums], axis=1)

    def singles(self, keys: Words, length: int) -> Singles:
        """The first `length` samples for each key."""
        readout, count = self._plan.readout, len(keys) * length
        logs, columns = np.empty((count, 1)), np.empty((count, readout.columns - readout.outputs))
        paths = np.empty((count, readout.action.variables)) if readout.outputs else None
        starts = np.zeros(len(keys), np.int64)
        self._kernel.run(keys, starts, starts + length, paths, logs, columns)
        return Singles(logs[:, 0], columns, paths)

    def probe(self) -> dict[str, Floats]:
        plan = self._plan
        count = min(_MOST_PROBED if plan.readout.outputs else 16, plan.unit_size, plan.probed)
        batch = Batch(keys(0, 1, PILOT_STREAM), np.array([0]), np.array([count]), np.zeros(1))
        (record,) = self.run(batch)
        with np.errstate(all="ignore"):
            log_z = record[SCALE] + np.log(record[WEIGHT]) + plan.stages.log_constant
            return plan.readout.probe(record[COLUMNS] / record[WEIGHT], log_z)

    def pack(self, rows: Floats, batch: Batch) -> Packed:
        return Packed.of(rows, batch.given)
