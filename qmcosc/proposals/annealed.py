"""Annealed importance sampling (Neal, 2001): for when no direct proposal is near the action."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from qmcosc._checks import integer, store
from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action, Stages
from qmcosc.core.loops import ChainLoop
from qmcosc.core.records import EXCESS, EXCESS_SQUARE
from qmcosc.core.stages import Estimator, Mapped, Sampler
from qmcosc.core.terms import ModesTerm
from qmcosc.proposals import modes
from qmcosc.proposals.allowance import Allowance
from qmcosc.proposals.base import Proposal
from qmcosc.proposals.bridge import MOST_NODES, Bridge
from qmcosc.proposals.centroid import Centroid
from qmcosc.proposals.chains.hybrid import Hybrid
from qmcosc.proposals.chains.ladder import AnnealedSampler
from qmcosc.proposals.chains.pilot_chains import PilotChains
from qmcosc.proposals.field import as_field
from qmcosc.proposals.gaussian import Gaussian
from qmcosc.proposals.pilot import PILOT_STREAM, Pilot, Trial
from qmcosc.proposals.samplers import BareGaussian, GaussianSampler

MOST_RUNGS = 4096
_LEAPFROG_STEPS, _CHAINS, _MOST_KNOTS = 3, 32, 200
# Under a time limit, there are no more rungs than leave time for so many samples.
_SHORTEST_RUN = 1024
# On a ladder this short the start samples the action itself, and rungs cannot even the weights.
_NO_CLIMB = 1e-4
# Tuning adds rungs until the ESS is good, or is enough and a sample no longer cheap, or until a
# sample costs the most operations. The error for a given time hardly depends on the choice, but
# the largest weights do.
_GOOD_ESS, _ENOUGH_ESS, _CHEAP_COST, _MOST_COST = 0.55, 0.3, 3e4, 1e6


@dataclass(frozen=True, kw_only=True)
class Annealed(Proposal):
    """A path from a simpler action, brought to the true one over `rungs` of one HMC move each.

    Each setting of None is tuned. Give at most one of `mu2_sim` and `nodes`.

    Args:
        rungs: The steps from the simpler action to the true one, from 1 to 4096.
        mu2_sim: Start from the `Gaussian` with this setting.
        nodes: Start from the `Bridge` with this setting, which needs one coordinate.
        schedule: Pairs of β and the move's step, at even distances along the way from β = 0 to 1.
        controls: Whether to subtract control variates.
        coefficients: How much of each control variate to subtract. None fits them on a pilot run.
    """

    rungs: int | None = None
    mu2_sim: modes.Mu2 | None = None
    nodes: int | None = None
    schedule: tuple[tuple[float, float], ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, mu2_sim=Gaussian(mu2_sim=self.mu2_sim).mu2_sim)
        if self.rungs is not None:
            store(self, rungs=integer("rungs", self.rungs, 1, MOST_RUNGS))
        if self.nodes is not None:
            store(self, nodes=integer("nodes", self.nodes, 5, MOST_NODES))
            if self.mu2_sim is not None:
                raise InputError("mu2_sim and nodes name two different starts; give one of them")
        if self.schedule is not None:
            store(self, schedule=_checked_schedule(self.schedule))

    def searched(self, pilot: Pilot) -> Self:
        if self.schedule is not None and self.rungs is not None and self._has_start(pilot.action):
            self._start(pilot.action).searched(pilot)
            return self
        first, *others = self._starts(pilot)
        tuned = [first._with_rungs(pilot)]
        tuned += [start._with_rungs(pilot) for start in others if not pilot.allowance.refuses()]
        return max(tuned, key=lambda p: pilot.quick(p).ess ** 1.5 / pilot.stages(p).cost)

    def warnings(self, action: Action) -> tuple[str, ...]:
        return self._start(action).warnings(action)

    def stages(self, action: Action) -> Stages:
        assert self.rungs is not None
        assert self.schedule is not None
        start, moves = self._start(action).stages(action), self._moves(action)
        places = np.linspace(0, 1, self.rungs + 1)[1:], np.linspace(0, 1, len(self.schedule))
        betas, steps = (np.interp(*places, column) for column in zip(*self.schedule, strict=True))
        controls = action.controls(4) if self.controls else None
        estimator = action.estimator_with(controls)
        sampler = AnnealedSampler(
            start=_from_the_foot(start.sampler, estimator),
            moves=moves,
            leapfrog_steps=_LEAPFROG_STEPS,
            betas=betas,
            kicks=np.tan(steps / 2),
            potential=action.potential,
            estimator=estimator,
        )
        climbing = (self.rungs + 1) * moves.cost(_LEAPFROG_STEPS)
        measuring = action.variables * modes.measuring_cost(action, self.controls)
        cost = start.cost + climbing + measuring
        return replace(start, sampler=sampler, cost=cost, controls=controls)

    def _has_start(self, action: Action) -> bool:
        return action.reference is None or self.nodes is not None or self.mu2_sim is not None

    def _start(self, action: Action) -> Proposal:
        if self.nodes is not None:
            return Bridge(nodes=self.nodes, controls=False, edition=1)
        if action.reference is None:
            return Centroid(mu2_sim=self.mu2_sim)
        return Gaussian(mu2_sim=self.mu2_sim)

    def _starts(self, pilot: Pilot) -> list[Self]:
        if self._has_start(pilot.action):
            self._start(pilot.action).searched(pilot)
            return [self]
        target = as_field(pilot.action, self)
        # A start that is too narrow leaves heavy tails, and one that is too wide only costs rungs.
        stiffness = modes.spanning(pilot)
        several = len(target.wells.occupied) > 1
        starts = [
            replace(self, mu2_sim=modes.mu2_of(target, factor * stiffness))
            for factor in ((0.7, 2.0) if several else (0.6,))
        ]
        if target.transfer is not None and len(target.wells.minima) > 1:
            starts.append(replace(self, nodes=Bridge().on_even_nodes(pilot).nodes))
        return starts

    def _moves(self, action: Action) -> Hybrid:
        """The model's moves, with S₀ the action that the start samples."""
        moves = action.moves()
        if not isinstance(moves, Hybrid):
            raise InputError(
                "Annealed needs moves by hybrid Monte Carlo, which this model lacks; "
                "leave the proposal out, to have one chosen"
            )
        if self.mu2_sim is None:
            friction = None if action.reference is None else action.reference.friction
            drag = 0 if friction is None else friction
            return replace(moves, precision=moves.precision - drag, start_mass=moves.mass - drag)
        field = as_field(action, self)
        precision = field.reference.kinetic + modes.stiffness_of(field, self.mu2_sim)[:, None]
        centre = modes.covering(field)[0]
        return replace(moves, precision=precision, start_mass=precision, centre=centre, share=0.0)

    def _with_rungs(self, pilot: Pilot) -> Self:
        moves = self._moves(pilot.action)
        loop = ChainLoop(action=pilot.action, moves=moves, estimator=pilot.action.estimator)
        allowance = pilot.allowance
        chains = PilotChains(loop, _CHAINS, PILOT_STREAM, _LEAPFROG_STEPS, pilot.threads, allowance)
        schedule, length = _walk(chains, allowance)
        found = replace(self, schedule=self.schedule or schedule)
        if self.rungs is not None:
            return found
        most = min(max(int(_MOST_COST / moves.cost(_LEAPFROG_STEPS)), 16), MOST_RUNGS)
        # With perfect moves, the variance of a log-weight would be length²/rungs.
        if length < _NO_CLIMB:
            most = 2
        rungs, seconds = min(max(math.ceil(1.2 * length**2), 2), most), chains.seconds_each
        while True:
            afforded = allowance.at_most(rungs, _SHORTEST_RUN * seconds, allowance.seconds)
            found = replace(found, rungs=afforded)
            if _suffices(pilot.quick(found)) or afforded < rungs or rungs == most:
                return found
            if allowance.refuses():
                return found
            rungs = min(math.ceil(1.5 * rungs), most)


def _from_the_foot(sampler: Sampler, estimator: Estimator) -> Sampler:
    """The start's sampler, with its weights for S₀ in place of S."""
    if isinstance(sampler, GaussianSampler):
        return BareGaussian(paths=sampler.paths)
    if isinstance(sampler, Mapped):
        # The ladder brings the friction in.
        links = tuple(term for term in sampler.terms if not isinstance(term, ModesTerm))
        return replace(sampler, terms=links, estimator=estimator)
    return sampler


def _suffices(trial: Trial) -> bool:
    return trial.ess >= (_GOOD_ESS if trial.stages.cost < _CHEAP_COST else _ENOUGH_ESS)


def _walk(
    chains: PilotChains, allowance: Allowance
) -> tuple[tuple[tuple[float, float], ...], float]:
    """Take chains up the ladder. Returns a schedule, and its length ∫ sd(S - S₀) dβ."""
    # Three steps of this kick turn a harmonic mode by a little over a right angle.
    most, betas, steps, lengths = 0.3, [0.0], [], [0.0]
    for _ in range(6):
        chains.adapt(2, 0.0, most)
    while True:
        chains.adapt(2, betas[-1], most)
        means = chains.adapt(3, betas[-1], most)
        steps.append(chains.step)
        if betas[-1] == 1:
            break
        with np.errstate(all="ignore"):
            variance = means[:, EXCESS_SQUARE].mean() - means[:, EXCESS].mean() ** 2
        spread = math.sqrt(max(variance, 1e-12)) if np.isfinite(variance) else 1e30
        reach = max(0.25, lengths[-1] / 30) / spread
        hurried = len(betas) == _MOST_KNOTS or allowance.refuses()
        rise = 1 - betas[-1] if hurried else min(reach, 0.1, 1 - betas[-1])
        betas.append(min(betas[-1] + rise * (1 + 1e-12), 1.0))
        lengths.append(lengths[-1] + rise * spread)
    even = np.linspace(0, lengths[-1], 33)
    knots = zip(*(np.interp(even, lengths, v).tolist() for v in (betas, steps)), strict=True)
    return tuple(knots), lengths[-1]


def _checked_schedule(schedule: object) -> tuple[tuple[float, float], ...]:
    try:
        table: Floats = np.asarray(schedule, dtype=float)
    except ValueError:
        table = np.zeros(0)
    if table.ndim == 2 and table.shape[1] == 2 and len(table) > 1:
        betas, steps = table.T
        rising = betas[0] == 0 and betas[-1] == 1 and np.all(np.diff(betas) >= 0)
        if rising and np.all((steps > 0) & (steps < 2)):
            return tuple((beta, step) for beta, step in table.tolist())
    raise InputError(
        "schedule is no list of (β, step) with β rising from 0 to 1 and 0 < step < 2; leave it out"
    )
