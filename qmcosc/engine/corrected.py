"""Weighted paths on a stand-in for a dear potential, corrected by a few paths on the true one.

The few paths are weighed on both surfaces. The difference of the two estimates has little noise,
since the surfaces are close, and adding it removes the stand-in's bias.
"""

from collections.abc import Mapping

import numpy as np

from qmcosc import _core
from qmcosc._types import Floats, Words
from qmcosc.core.action import Action, Stages
from qmcosc.core.loops import SamplingLoop
from qmcosc.core.stages import Joined
from qmcosc.engine.weighted import Weighted
from qmcosc.estimators.observables import Observable
from qmcosc.estimators.readout import Readout
from qmcosc.points import PointSet
from qmcosc.proposals.choice import Choice
from qmcosc.stats.estimate import Estimate
from qmcosc.stats.goal import Goal
from qmcosc.stats.pooling import Totals

# A replicate has a true path for so many of its samples, and at least so many.
_SAMPLES_PER_PATH, _FEWEST_PATHS = 4096, 2
# Each is picked by its weight from so many, so that no call goes to a path of no weight.
_CANDIDATES = 16
_PATHS_AT_ONCE = 32
# The share of a correction that is counted as its own error, for its beads and its differences.
_UNSURE = 0.03
# Above this spread of the log-weights between the surfaces, few paths give no sound error.
_WIDEST_SPREAD = 0.3


class _Twin:
    """One of the two surfaces, on given points."""

    def __init__(self, action: Action, stages: Stages, main: Readout) -> None:
        self.readout = Readout(
            action=action,
            controls=None,
            coefficients=None,
            log_constant=stages.log_constant,
            observables=main.observables,
            shapes=main.shapes,
        )
        observables = Joined(tuple(self.readout.estimators.values()))
        loop = SamplingLoop(
            action=action, stream=None, sampler=stages.sampler, observables=observables
        )
        self.dims, self._columns = stages.sampler.dims, loop.columns
        self._kernel = _core.Kernel(loop)

    def weigh(self, points: Floats) -> tuple[Floats, Floats]:
        """The log-weights and the columns."""
        count, readout = len(points), self.readout
        logs, columns = np.empty((count, 1)), np.empty((count, self._columns))
        paths = np.empty((count, readout.action.variables)) if readout.outputs else None
        self._kernel.run([0], [0], [count], paths, logs, columns, points)
        if paths is not None:
            columns = np.concatenate([columns, readout.evaluate(paths)], axis=1)
        return logs[:, 0], columns

    def estimates(self, logs: Floats, columns: Floats) -> dict[str, Estimate]:
        """From logs[path, replicate] and columns[path, replicate, column]."""
        scales = logs.max(axis=0)
        weights = np.exp(logs - scales)
        counts, sums = np.full(len(scales), len(logs)), np.einsum("pr,prc->rc", weights, columns)
        return self.readout.estimates(Totals(scales, counts, weights.sum(axis=0), sums))


class Corrected(Weighted):
    """`twins` are the action on the stand-in and on the true potential."""

    def __init__(
        self,
        choice: Choice,
        observables: Mapping[str, Observable],
        points: PointSet,
        goal: Goal,
        twins: tuple[Action, Action],
        transform: str,
    ) -> None:
        super().__init__(choice, observables, points, goal, transform)
        self._twins = [_Twin(a, choice.proposal.stages(a), self.readout) for a in twins]
        # For each round, of a path for each replicate: each twin's log-weights and columns.
        self._rounds: list[list[tuple[Floats, Floats]]] = []
        self._spread = 0.0
        self._both: list[dict[str, Estimate]] = []  # each twin's estimates from those paths

    def _picked(self, key: int) -> tuple[Floats, float]:
        """A replicate's next point, and ln of the weight that it stands for."""
        stand_in, random = self._twins[0], np.random.default_rng([key, len(self._rounds)])
        points = random.random((_CANDIDATES, stand_in.dims))
        logs = stand_in.weigh(points)[0]
        best = np.argmax(logs + random.gumbel(size=_CANDIDATES))
        return points[best], float(np.logaddexp.reduce(logs) - logs[best])

    def _round(self, keys: Words) -> list[tuple[Floats, Floats]]:
        found: list[list[tuple[Floats, Floats]]] = [[], []]
        for part in np.split(keys, range(_PATHS_AT_ONCE, len(keys), _PATHS_AT_ONCE)):
            points, gains = map(np.array, zip(*map(self._picked, part.tolist()), strict=True))
            for twin, parts in zip(self._twins, found, strict=True):
                logs, columns = twin.weigh(points)
                parts.append((logs + gains, columns))
            # One bead that the true force moves past an edge would drown a bin's correction.
            fitted, true = (parts[-1][1] for parts in found)
            for name in self.readout.estimators:
                place = self._twins[0].readout.places[name]
                true[:, place] = fitted[:, place]
        return [(np.hstack([p[0] for p in ps]), np.vstack([p[1] for p in ps])) for ps in found]

    def reached(self, keys: Words) -> None:
        wanted = max(int(self.ledger.counts.min()) // _SAMPLES_PER_PATH, _FEWEST_PATHS)
        while len(self._rounds) < wanted:
            self._rounds.append(self._round(keys))
        logs, columns = (
            [np.array([each[twin][part] for each in self._rounds]) for twin in (0, 1)]
            for part in (0, 1)
        )
        self._both = [
            t.estimates(*rest) for t, *rest in zip(self._twins, logs, columns, strict=True)
        ]
        self._spread = float(np.std(logs[1] - logs[0]))

    def estimates(self) -> dict[str, Estimate]:
        found = super().estimates()
        if not self._both:
            return found
        for name, main in found.items():
            fitted, true = (each[name] for each in self._both)
            found[name] = Estimate.from_jackknife(
                main.value + (true.value - fitted.value),
                main.jackknife + (true.jackknife - fitted.jackknife),
                main.replicates + (true.replicates - fitted.replicates),
                main.systematic,
            )
        return found

    def cautious(self, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        fitted, true = self._both
        return {
            k: e.widened(_UNSURE * (true[k].value - fitted[k].value))
            for k, e in super().cautious(estimates).items()
        }

    def warnings(self) -> tuple[str, ...]:
        poor = (
            f"the surrogate fits poorly: the true log-weights differ by {self._spread:.2g}, too "
            "much for a few paths to correct; use a smaller or stiffer molecule, converge the "
            "potential more tightly, or pass surrogate=False"
        )
        return super().warnings() + (poor,) * (not self._spread <= _WIDEST_SPREAD)

    def notes(self) -> tuple[str, ...]:
        paths = len(self._rounds) * len(self.ledger.counts)
        corrected = (
            f"the samples ran on a fitted surrogate, and {paths} paths on the true potential "
            f"correct it; their log-weights differ from it by {self._spread:.1e}"
        )
        return (*super().notes(), corrected)
