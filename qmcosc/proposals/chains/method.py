"""Hybrid Monte Carlo as a method of the engine."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.core.loops import ChainLoop
from qmcosc.core.records import ACCEPTANCE, CHAIN_COLUMNS, MAX_LANES
from qmcosc.core.stages import Joined, Moves
from qmcosc.core.units import Singles, Worker
from qmcosc.estimators.controls import idle_controls
from qmcosc.estimators.observables import Observable
from qmcosc.estimators.readout import Readout
from qmcosc.proposals.allowance import CUT_SHORT, Allowance
from qmcosc.proposals.audit import Audit, Effort
from qmcosc.proposals.chains.mixing import mixing_fault
from qmcosc.proposals.chains.plan import ChainPlan, ChainWorker, output_shapes
from qmcosc.proposals.chains.rare_domains import domain_fault
from qmcosc.proposals.chains.segments import SEGMENTS, Segments
from qmcosc.proposals.chains.slow_tails import Excursions, excursions, with_less_gain
from qmcosc.proposals.chains.tuning import Tuning, autocorrelation, tune
from qmcosc.proposals.field import Field
from qmcosc.proposals.gaps import gap_fault
from qmcosc.proposals.method import Method, Wording
from qmcosc.stats.estimate import Estimate
from qmcosc.stats.pooling import Totals

_MOST_FOLLOWED = 64
_CLUSTERS = "clusters"
_NO_GAIN = "the chains make rare, slow excursions, so the errors take no credit for the controls"


def required_moves(action: Action) -> Moves:
    if (moves := action.moves()) is None:
        raise InputError(f"{action.why_no_moves()}; use estimate")
    return moves


class Chains(Method):
    """Each chain is a replicate. `saved` holds the sums of the run that this one goes on from."""

    words = Wording("hmc", "trajectories", "chains", "trajectories", "max_seconds")
    stream = 2
    plan: ChainPlan
    ledger: Segments

    def __init__(
        self,
        action: Action,
        observables: Mapping[str, Observable],
        *,
        chains: int,
        controls: bool,
        threads: int,
        allowance: Allowance,
        saved: Mapping[str, Floats] | None,
    ) -> None:
        # Files from before there were cluster updates go on without them.
        clusters = action.cluster_moves() if saved is None or _CLUSTERS in saved else None
        moves = clusters or required_moves(action)
        self.has_clusters = clusters is not None
        variates = action.controls(8) if controls else None
        self._remarks = idle_controls(action, controls, variates)
        loop = ChainLoop(action=action, moves=moves, estimator=action.estimator_with(variates))
        shapes = output_shapes(loop, observables)
        if saved is None:
            tuning = tune(loop, variates, chains, threads, allowance)
        else:
            tuning = Tuning.from_arrays(saved)
        self._remarks += (CUT_SHORT,) * allowance.was_cut
        self.lead_in = tuning.length
        self.readout = Readout(
            action=action,
            controls=variates,
            coefficients=tuning.coefficients,
            log_constant=None,
            observables=observables,
            shapes=shapes,
        )
        loop = replace(loop, observables=Joined(tuple(self.readout.estimators.values())))
        self.plan = ChainPlan(loop=loop, readout=self.readout, tuning=tuning)
        self.ledger = Segments(action, chains, self.plan.means, self.plan.unit_size)
        self.audit = Audit(action)
        self.state_size = chains * action.variables

    def totals(self) -> Totals:
        counts, sums = self.ledger.totals()
        return Totals.unweighted(counts, sums[:, CHAIN_COLUMNS])

    def _has_history(self) -> bool:
        return bool(np.ptp(self.ledger.counts) == 0 and self.ledger.counts[0] >= SEGMENTS)

    def _excursions(self) -> Excursions:
        if not self._has_history():
            return Excursions.NONE
        return excursions(self.readout.action, self.ledger.history(), int(self.ledger.counts[0]))

    def _controls_mislead(self) -> bool:
        return self.readout.controls is not None and self._excursions() is not Excursions.NONE

    def cautious(self, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        if self.readout.controls is None or not self._has_history():
            return estimates
        history, found = self.ledger.history(), self._excursions()
        return estimates | with_less_gain(self.readout.action, history, estimates, found)

    def singles(self, worker: Worker, random: np.random.Generator) -> Callable[[int], Singles]:
        """Copies of the chains go on with other random numbers."""
        assert isinstance(worker, ChainWorker)
        last = self.ledger.states()[:_MOST_FOLLOWED]
        states = last[np.arange(len(last) + -len(last) % MAX_LANES) % len(last)]

        def draw(count: int) -> Singles:
            moves = max(min(count, MAX_LANES * self.plan.unit_size) // len(states), 1)
            keys = random.integers(2**64, size=(moves, len(states)), dtype=np.uint64)
            logs, columns, paths = zip(*(worker.singles(row, states) for row in keys), strict=True)
            joined = None if paths[0] is None else np.concatenate(paths)
            return Singles(np.concatenate(logs), np.concatenate(columns), joined)

        return draw

    def independent_samples(self) -> float:
        return max(self.ledger.done * self.efficiency()[0], len(self.ledger.counts))

    def warnings(self) -> tuple[str, ...]:
        hurried = (
            "max_seconds left too little time to warm the chains up; raise it, and start anew, "
            "since a checkpoint goes on from these chains"
        )
        return (hurried,) * self.plan.tuning.is_hurried

    def faults(self, estimates: Mapping[str, Estimate]) -> list[str | None]:
        mixing = mixing_fault(self.readout.action, self.ledger)
        if mixing is None and self._excursions() is Excursions.FEW:
            mixing = "a few slow excursions carry the error, and others may be missing"
        if mixing is None and self.has_clusters:
            assert isinstance(self.readout.action, Field)
            mixing = domain_fault(self.readout.action, self.totals(), estimates)
        counts = self.totals().counts
        effort = Effort(count=len(counts), moves=counts.mean())
        return [mixing, gap_fault(self.audit, effort, self.readout, estimates)]

    def notes(self) -> tuple[str, ...]:
        (counts, sums), move = self.ledger.totals(), self.plan.tuning.trajectory
        return (
            f"a trajectory has {self.plan.loop.moves.described(move)}, and "
            f"{sums[:, ACCEPTANCE].sum() / counts.sum():.0%} were accepted",
            *self._remarks,
            *[_NO_GAIN] * self._controls_mislead(),
        )

    def efficiency(self) -> tuple[float, float | None]:
        totals = self.totals()
        means = totals.sums[:, self.readout.action.watched[0].start] / totals.counts
        return 1 / autocorrelation(self.ledger.singles(), means, int(totals.counts.min())), None

    def sums(self) -> dict[str, Floats]:
        mark = {_CLUSTERS: np.ones(1)} if self.has_clusters else {}
        return self.ledger.sums() | self.plan.tuning.arrays() | mark
