"""The automatic choice: the least error for its cost, among proposals with no known fault."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from qmcosc._errors import InputTypeError
from qmcosc._types import Floats
from qmcosc.core.action import Stages
from qmcosc.estimators.observables import Observable
from qmcosc.proposals.allowance import CUT_SHORT
from qmcosc.proposals.annealed import Annealed
from qmcosc.proposals.audit import Effort
from qmcosc.proposals.base import Proposal
from qmcosc.proposals.bridge import Bridge
from qmcosc.proposals.centroid import Centroid
from qmcosc.proposals.gaussian import Gaussian
from qmcosc.proposals.necklaces import is_local
from qmcosc.proposals.pilot import RATE, Pilot, Trial
from qmcosc.stats.goal import Goal
from qmcosc.stats.pooling import pool

# With a pilot's ESS above the first, no other proposal does much better.
_GOOD_ESS, _HOPELESS_ESS = 0.5, 0.02
# Missed paths may move a value by this share of its error.
_NEGLIGIBLE = 0.2
# The audit of valleys must pass at this share of the errors that the pilot foresees.
_AUDIT_MARGIN = 0.5
# Annealing is worth a try if so many moves would reach the paths that a proposal misses.
_FEW_MOVES = 32
_VALLEY = "misses paths along a valley"

# Yields proposals to try. It sees the sound ones among those that have been tried so far.
Candidates = Callable[[Pilot, Mapping[Proposal, Trial]], Iterator[Proposal]]


@dataclass(frozen=True, eq=False)
class Choice:
    proposal: Proposal
    stages: Stages
    pilot: Pilot
    notes: tuple[str, ...] = ()


class Sampled(Protocol):
    """What the choice needs of a model."""

    def default_proposal(self, contest: "Contest") -> tuple[Proposal, str]: ...

    def own_form(self, proposal: Proposal | None) -> Proposal | None: ...


def choose(
    model: Sampled,
    observables: Mapping[str, Observable],
    proposal: Proposal | None,
    pilot: Pilot,
    goal: Goal,
) -> Choice:
    """`proposal` tuned or, for None, the best one for this goal."""
    if proposal is not None and not isinstance(proposal, Proposal):
        raise InputTypeError(
            f"proposal={proposal!r} is no proposal; use Gaussian(), Centroid(), Bridge(), "
            "Annealed(), Cascade(), or None to have one chosen"
        )
    notes, proposal = [], model.own_form(proposal)
    if proposal is None:
        proposal, reason = model.default_proposal(Contest(bool(observables), pilot, goal))
        notes.append(f"{type(proposal).__name__} was chosen: {reason}")
    tuned = proposal.tuned(pilot)
    notes += [CUT_SHORT] * pilot.allowance.was_cut
    return Choice(tuned, pilot.stages(tuned), pilot, tuple(notes))


@dataclass
class Contest:
    """Compares the candidates that a model names."""

    has_observables: bool
    pilot: Pilot
    goal: Goal

    def winner(self, candidates: Candidates) -> tuple[Proposal, str]:
        """The best, and why. The last of the candidates is the last resort."""
        sound: dict[Proposal, Trial] = {}
        faults: dict[Proposal, str] = {}
        for candidate in candidates(self.pilot, sound):
            if fault := self._objection(candidate):
                faults[candidate] = f"{type(candidate).__name__} {fault}"
            else:
                sound[candidate] = self.pilot.quick(candidate)
            if self.pilot.allowance.refuses():
                break
        if not sound:
            # Annealing comes last. Where even that leaves nothing, it is not worth its time.
            *direct, best = faults
            if self.pilot.quick(best).ess < _HOPELESS_ESS and direct:
                best = max(direct, key=lambda proposal: self.pilot.quick(proposal).ess)
            return best, "no proposal does well here, as " + ", and ".join(faults.values())
        misses = {proposal: self._misses_valley(trial) for proposal, trial in sound.items()}
        best = min(sound, key=lambda proposal: (misses[proposal], sound[proposal].price))
        reasons = list(faults.values()) + [
            f"{type(other).__name__} "
            + (_VALLEY if misses[other] > misses[best] else "has the larger error for its cost")
            for other in sound
            if other != best
        ]
        alone = "its weights are even, and a search of the potential found no paths that it misses"
        if misses[best]:
            alone = "its weights are even, and annealing would miss the same paths"
        return best, ", and ".join(reasons) or alone

    def fault(self, proposal: Proposal) -> str | None:
        """What a trial finds wrong with a proposal whose settings are filled in."""
        if objection := self._objection(proposal):
            return objection
        return _VALLEY if self._misses_valley(self.pilot.quick(proposal)) else None

    def columns(self, trial: Trial) -> Floats:
        """The means of the model's own columns."""
        return pool(trial.records).means[0, : self.pilot.action.columns]

    def operations(self, trial: Trial) -> float:
        """What the run will take with this trial's proposal."""
        samples = self._samples(trial, self.columns(trial))
        return samples * self.goal.replicates * trial.stages.cost

    def _objection(self, proposal: Proposal) -> str | None:
        """A fault for which another candidate is worth trying."""
        trial = self.pilot.quick(proposal)
        if proposal.warnings(self.pilot.action):
            return "cannot resolve the potential"
        if trial.ess < proposal.least_ess:
            return f"keeps only {trial.ess:.0%} of its samples"
        direct = not isinstance(proposal, Annealed)
        if direct and self._misses_valley(trial) and not self._misses_valley(trial, _FEW_MOVES):
            return _VALLEY
        columns = self.columns(trial)
        samples = self._samples(trial, columns)
        total = samples * self.goal.replicates
        share, moved = self.pilot.missed(trial.stages, total * trial.ess)
        if share == 0:
            return None
        errors = self.pilot.action.shifts(columns, self._errors(trial, samples))
        biases = self.pilot.action.shifts(columns, moved)
        matters = any(np.any(biases[name] > _NEGLIGIBLE * errors[name]) for name in biases)
        if matters or (self.has_observables and share * total > _NEGLIGIBLE):
            return f"misses paths that hold about {share:.0e} of the weight"
        return None

    def _misses_valley(self, trial: Trial, more_moves: int = 0) -> bool:
        """Whether the audit may warn of the run, were each of its paths moved so much more."""
        action, audit = self.pilot.action, self.pilot.audit
        if not audit:
            return False
        columns = self.columns(trial)
        samples = self._samples(trial, columns)
        effort = Effort.of(trial.stages.sampler, samples * self.goal.replicates * trial.ess)
        errors = action.shifts(columns, _AUDIT_MARGIN * self._errors(trial, samples))
        return not audit.passes(replace(effort, moves=effort.moves + more_moves), errors)

    def _errors(self, trial: Trial, samples: float) -> Floats:
        """The errors of the columns that a run of this size will have."""
        return (
            trial.spread * math.pow(trial.samples / samples, RATE) / math.sqrt(self.goal.replicates)
        )

    def _samples(self, trial: Trial, columns: Floats) -> float:
        """The size at which the run will end."""
        goal = self.goal
        if not goal.doubles:
            return goal.samples
        most = float(goal.max_samples)
        if goal.max_seconds is not None:
            most = min(most, 2e9 * goal.max_seconds / trial.stages.cost / goal.replicates)
        values = {name: value[0] for name, value in self.pilot.action.report(columns[None]).items()}
        errors = self.pilot.action.shifts(columns, self._errors(trial, goal.samples))
        excess = goal.excess(self.pilot.action, values, errors)
        # The pilot knows nothing of other observables, so a tolerance on them may take any size.
        if excess and len(excess) == len({*goal.rtol, *goal.atol}):
            needed = min(max(*excess.values(), 1), most)
            most = min(most, goal.samples * needed ** (1 / RATE))
        return max(most, 1)


def field_candidates(pilot: Pilot, sound: Mapping[Proposal, Trial]) -> Iterator[Proposal]:
    """For an action with a Gaussian reference and wells: the general proposals, in the order of
    their cost to try, until those in `sound` are good enough."""
    field = pilot.field
    cheap_nodes = field.polynomial is not None
    if not cheap_nodes and field.transfer is None:
        yield Gaussian(controls=True).searched(pilot)
    # Measuring the whole path at every node pays only where the centroid carries the paths.
    zero_mode = 1 / (
        field.sites * field.wells.stiffness[0] * field.reference.variance(field.wells.stiffness)[0]
    )
    carries = zero_mode > 0.5 and field.components <= 2
    if cheap_nodes or carries or (field.transfer is None and not sound):
        yield Centroid().searched(pilot)
    if any(trial.ess > _GOOD_ESS for trial in sound.values()) and cheap_nodes:
        return
    if field.transfer is not None:
        yield (bridge := Bridge().searched(pilot))
        if not sound and bridge.mesh is None:
            yield Bridge().on_mesh(pilot)
        if is_local(field):
            return
    if not sound:
        yield Annealed().searched(pilot)
