"""The proposals among which a run of φ⁴ theory chooses."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from qmcosc.proposals import Cascade, Centroid, Proposal
from qmcosc.proposals.cascade.proposal import obstacle
from qmcosc.proposals.choice import Contest, field_candidates
from qmcosc.proposals.pilot import Pilot, Trial

# With such an ESS, or a Binder cumulant outside this range, a sound Centroid is seldom far behind.
_NEARLY_GAUSSIAN, _NEAR_TRANSITION = 0.9, (0.2, 0.66)
# A run of so many operations times √sites is ten times as long as the cascade's fit.
_LONG_RUN = 6e8
# A short trial flatters the controls, since quasi-Monte Carlo later removes part of the same noise.
_FLATTERY = 1.4
# On fewer sites the controls leave little but the farthest sample's term, which is skew. With a
# lower ESS a trial cannot tell what they gain.
_FEWEST_CONTROLLED, _LEAST_CONTROLLED_ESS = 12, 0.4


def phi4_proposal(contest: Contest) -> tuple[Proposal, str]:
    """The best for this run, and why. `Centroid` is tried first, since it needs no fit."""
    pilot = contest.pilot
    if pilot.field.transfer is not None or obstacle(pilot.field):
        return contest.winner(field_candidates)
    centroid = Centroid().searched(pilot)
    trial, (low, high) = pilot.quick(centroid), _NEAR_TRANSITION
    near = low < pilot.action.report(contest.columns(trial))["binder"] < high
    long = contest.operations(trial) > _LONG_RUN * math.sqrt(pilot.action.sites)
    fit_may_pay = trial.ess < _NEARLY_GAUSSIAN and (near or long)

    def candidates(pilot: Pilot, sound: Mapping[Proposal, Trial]) -> Iterator[Proposal]:
        yield centroid
        if fit_may_pay or not sound:
            yield from _cascades(pilot, sound)

    best, reason = contest.winner(candidates)
    if best == centroid and fit_may_pay and near and not pilot.allowance.was_cut:
        # Here the cascade's error falls faster with the samples than a short trial shows.
        cascade = Cascade().searched(pilot)
        if contest.fault(cascade) is None:
            return cascade, "the field is near its transition"
    return best, reason


def _cascades(pilot: Pilot, sound: Mapping[Proposal, Trial]) -> Iterator[Proposal]:
    plain = Cascade().searched(pilot)
    controlled = replace(plain, controls=True)
    if _controls_help(pilot, plain, controlled):
        yield controlled
    if controlled not in sound:
        yield plain


def _controls_help(pilot: Pilot, plain: Cascade, controlled: Cascade) -> bool:
    if pilot.action.sites < _FEWEST_CONTROLLED or pilot.quick(plain).ess < _LEAST_CONTROLLED_ESS:
        return False
    return _FLATTERY * pilot.quick(controlled).price < pilot.quick(plain).price
