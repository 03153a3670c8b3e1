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


def phi4_candidates(
    contest: Contest, pilot: Pilot, sound: Mapping[Proposal, Trial]
) -> Iterator[Proposal]:
    """`Centroid` comes first, since it needs no fit."""
    if pilot.field.transfer is not None or obstacle(pilot.field):
        yield from field_candidates(pilot, sound)
        return
    yield (centroid := Centroid().searched(pilot))
    if centroid in sound and not _fit_may_pay(contest, sound[centroid]):
        return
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


def _fit_may_pay(contest: Contest, centroid: Trial) -> bool:
    action, (low, high) = contest.pilot.action, _NEAR_TRANSITION
    if centroid.ess > _NEARLY_GAUSSIAN:
        return False
    if contest.operations(centroid) > _LONG_RUN * math.sqrt(action.sites):
        return True
    return bool(low < action.report(contest.columns(centroid))["binder"] < high)
