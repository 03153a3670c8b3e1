"""What to try when a way of sampling does not suit a model.

Another method is named only after it has passed a short trial on this model, so that two methods
that both fail do not send the user to each other.
"""

import math
import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from qmcosc import _seeds
from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.engine.dispatch import OnThreads
from qmcosc.engine.weighted import Weighted
from qmcosc.models.base import Model
from qmcosc.proposals import Annealed, Bridge, Proposal
from qmcosc.proposals.allowance import Allowance
from qmcosc.proposals.annealed import MOST_RUNGS
from qmcosc.proposals.bridge import bridge_advice
from qmcosc.proposals.chains.method import Chains
from qmcosc.proposals.chains.mixing import mixing_fault
from qmcosc.proposals.choice import Contest
from qmcosc.proposals.gaps import trajectories_needed
from qmcosc.proposals.method import Method
from qmcosc.proposals.pilot import Pilot
from qmcosc.stats.estimate import Estimate
from qmcosc.stats.goal import DEFAULT_REPLICATES, DEFAULT_SAMPLES, Goal

NO_REMEDY = "no other method passed a short trial on this model, so no remedy is known"
# Each trial may take so many operations, which is a few seconds.
_OPERATIONS = 5e9
# Fewer samples than this can fail the checks by their number alone.
_FEW = 4096
# More rungs are foreseen to bring an ESS between these two up to the last.
_MEASURED_ESS, _SOUND_ESS, _WANTED_ESS = 0.005, 0.3, 0.5
_TRIAL_CHAINS, _TRIAL_TRAJECTORIES = 16, (256, 2048)

T = TypeVar("T")
_OUTCOMES: WeakKeyDictionary[Action, dict[Hashable, object]] = WeakKeyDictionary()


class Adviser:
    """For a finished run of `method`. Its trials use `threads`, and end within about `seconds`."""

    def __init__(
        self, model: Model, method: Method, goal: Goal, threads: int, seconds: float
    ) -> None:
        self._model, self._method, self._goal, self._threads = model, method, goal, threads
        self._deadline = time.perf_counter() + seconds

    def _allowance(self) -> Allowance:
        now = time.perf_counter()
        return Allowance(self._deadline - now, now, operations=_OPERATIONS)

    def remedy(self, estimates: Mapping[str, Estimate]) -> str:
        method = self._method
        if isinstance(method, Weighted):
            return self._for_weights(method) or NO_REMEDY
        assert isinstance(method, Chains)
        return self._for_chains(method, estimates) or NO_REMEDY

    def _for_weights(self, method: Weighted) -> str | None:
        used, pilot, action = method.choice.proposal, method.choice.pilot, self._model.core_action
        if pilot.allowance.was_cut:
            return "try a larger max_seconds, since this one cut the tuning short"
        if own := used.remedy(method.efficiency()[0]):
            return own
        pilot.allowance = self._allowance()
        contest = self._contest(pilot, max(int(method.ledger.counts[0]), DEFAULT_SAMPLES))
        if method.ledger.done < _FEW and contest.fault(used) is None:
            return "try more samples"
        best = self._sound_proposal(contest)
        if best is not None and best != replace(used, coefficients=None):
            tuned = ", with its settings left to be tuned" * (type(best) is type(used))
            return f"try proposal={type(best).__name__}(){tuned}"
        if isinstance(used, Bridge) and (finer := bridge_advice(action, used)):
            return f"try proposal={finer}"
        # More rungs even the weights, but may miss the same valley.
        longer_ladder = _with_more_rungs(used, method.efficiency()[0])
        if longer_ladder and not (pilot.audit and contest.fault(longer_ladder)):
            return f"try proposal=Annealed(rungs={longer_ladder.rungs})"
        # Cluster updates mix at any size, also where a trial of them would take too long.
        if action.cluster_moves() is not None:
            return "try hmc, if ln Z is not needed"
        spreads = self._once("chains", self._try_chains)
        if spreads is None or (needed := trajectories_needed(pilot.audit, spreads)) is None:
            return None
        longer = f" with trajectories={needed}" * (needed > DEFAULT_SAMPLES)
        return f"try hmc{longer}, if ln Z is not needed"

    def _for_chains(self, method: Chains, estimates: Mapping[str, Estimate]) -> str | None:
        action, done = self._model.core_action, int(method.ledger.counts[0])
        pilot = Pilot(action, self._threads, self._allowance())
        if (best := self._sound_proposal(self._contest(pilot, DEFAULT_SAMPLES))) is not None:
            return f"try estimate, for which proposal={type(best).__name__}() passed a short trial"
        if done >= DEFAULT_SAMPLES and method.readout.action.stuck(method.ledger.history()):
            return None
        if done < DEFAULT_SAMPLES and self._once("chains", self._try_chains) is None:
            return None
        needed = trajectories_needed(method.audit, _spreads(method, estimates), beyond=done)
        if needed is None:
            return None
        return f"try trajectories={needed} or more"

    def _contest(self, pilot: Pilot, samples: int) -> Contest:
        size = {"samples": samples, "replicates": DEFAULT_REPLICATES, "max_samples": samples}
        goal = Goal(**size, rtol={}, atol={}, max_seconds=None)
        return Contest(bool(self._method.readout.observables), pilot, goal)

    def _once(self, question: Hashable, trial: Callable[[], T]) -> T:
        """The trial's outcome. It is kept for further runs of the model, unless time limited it."""
        known = (
            _OUTCOMES.setdefault(self._model.core_action, {}) if self._deadline == math.inf else {}
        )
        if question not in known:
            known[question] = trial()
        return cast(T, known[question])

    def _sound_proposal(self, contest: Contest) -> Proposal | None:
        """The model's default, unless its trial finds a fault."""

        def trial() -> Proposal | None:
            best = self._model.default_proposal(contest)[0].searched(contest.pilot)
            return best if contest.fault(best) is None else None

        return self._once((contest.has_observables, contest.goal.samples), trial)

    def _try_chains(self) -> dict[str, Floats] | None:
        """The `_spreads` of short chains, if they mix."""
        try:
            action, allowance, threads = self._model.chain_action, self._allowance(), self._threads
        except InputError:
            return None
        moves, (fewest, most) = action.moves(), _TRIAL_TRAJECTORIES
        if moves is None or _TRIAL_CHAINS * fewest * moves.cost(8) > _OPERATIONS:
            return None
        chains = Chains(
            action,
            {},
            chains=_TRIAL_CHAINS,
            controls=True,
            threads=threads,
            allowance=allowance,
            saved=None,
        )
        plan, ledger = chains.plan, chains.ledger
        keys = _seeds.keys(0, _TRIAL_CHAINS, Chains.stream)
        runner = OnThreads(plan, plan.worker(threads), threads)
        for milestone in ledger.milestones(most):
            for units, rows in runner.run(ledger, milestone, keys):
                ledger.add(units, rows)
                allowance.charge(units.samples, plan.cost)
            if allowance.refuses():
                break
        if ledger.counts[0] < fewest or mixing_fault(action, ledger):
            return None
        if action.doubts(chains.own_means()):
            return None
        return _spreads(chains, chains.cautious(chains.estimates()))


def _spreads(chains: Chains, estimates: Mapping[str, Estimate]) -> dict[str, Floats]:
    """The errors that one trajectory would give."""
    return {name: e.error * np.sqrt(chains.ledger.done) for name, e in estimates.items()}


def _with_more_rungs(used: Proposal, ess: float) -> Annealed | None:
    """The variance of a log-weight, which is about −ln ESS, falls as 1/rungs."""
    if not isinstance(used, Annealed) or not _MEASURED_ESS < ess < _SOUND_ESS:
        return None
    assert used.rungs is not None
    rungs = math.ceil(used.rungs * math.log(ess) / math.log(_WANTED_ESS))
    return replace(used, rungs=rungs, coefficients=None) if rungs <= MOST_RUNGS else None
