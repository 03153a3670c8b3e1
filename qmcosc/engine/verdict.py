"""Whether a run can be trusted, and what its reader should know."""

from collections.abc import Mapping

import numpy as np

from qmcosc.engine.advice import Adviser
from qmcosc.engine.cross_check import cross_check
from qmcosc.engine.far_paths import far_fault
from qmcosc.engine.inspection import Inspected
from qmcosc.estimators.signs import cancellation_warning
from qmcosc.models.base import Model
from qmcosc.proposals.method import Method
from qmcosc.stats.diagnostics import replicate_warning
from qmcosc.stats.estimate import Estimate
from qmcosc.stats.goal import Goal


def judge(
    model: Model, method: Method, goal: Goal, inspected: Inspected, threads: int, seconds: float
) -> list[str]:
    """A finished run's warnings. A remedy is sought on `threads`, for `seconds`."""
    estimates, settings = inspected.estimates, method.warnings()
    faults = [*filter(None, method.faults(estimates))]
    # Uneven weights, or chains that do not mix, make heavy tails too, and are the plainer cause.
    if inspected.fault and not (faults or settings):
        faults.append(inspected.fault)
    faults += filter(None, [cross_check(model, method, estimates)])
    doubts = method.readout.action.doubts(method.own_means())
    if far := far_fault(model, estimates):
        # What would mend the other faults would leave this one.
        faults = ["; ".join([*faults, *settings, far])]
    elif settings or doubts:
        # They come with their own remedy.
        faults = ["; ".join([*faults, *settings])]
    elif faults:
        remedy = Adviser(model, method, goal, threads, seconds).remedy(estimates)
        faults = [f"{fault}; {remedy}" for fault in faults]
    readout = method.readout
    warnings = [
        *model.warnings(),
        *doubts,
        cancellation_warning(readout.action.signs, method.totals(), [*readout.observables]),
        *faults,
        *inspected.warnings,
        _not_finite(estimates),
        replicate_warning(goal.replicates, method.words.replicates),
        _unmet(method, goal, estimates),
    ]
    return [warning for warning in warnings if warning]


def _not_finite(estimates: Mapping[str, Estimate]) -> str | None:
    names = [name for name, e in estimates.items() if not np.isfinite(e.value + e.error).all()]
    if not names:
        return None
    return (
        f"no finite value came out for {', '.join(names)}; try another proposal or, for a density, "
        "edges that hold the paths"
    )


def unreachable(method: Method, goal: Goal) -> list[str]:
    """The observables whose tolerance is below what any number of samples can give."""
    action = method.readout.action
    if not (known := action.bounds(method.own_means())):
        return []
    estimates = method.estimates()
    # A bound that is far below the noise may be noise itself.
    bounds = {
        name: bound * (4 * bound > estimates[name].error)
        for name, bound in known.items()
        if name in estimates
    }
    excess = goal.excess(action, {name: e.value for name, e in estimates.items()}, bounds)
    return [name for name, times in excess.items() if times > 0.9]


def _unmet(method: Method, goal: Goal, estimates: Mapping[str, Estimate]) -> str | None:
    action, words = method.readout.action, method.words
    if not goal.has_tolerance or goal.met(action, estimates):
        return None
    if names := unreachable(method, goal):
        return (
            f"the tolerance was not reached: the systematic error of {', '.join(names)} leaves no "
            f"room for it, whatever the {words.samples}; see the notes, or raise the tolerance"
        )
    excess = goal.excess_of(action, estimates)
    name = max(excess, key=excess.__getitem__)
    return (
        f"the tolerance was not reached: at {words.samples}={method.ledger.counts[0]} the error of "
        f"{name} is {excess[name]:.2g} times too large; raise {words.limits}, or the tolerance"
    )
