"""What can be wrong with weighted paths: uneven weights, and paths that were never drawn."""

from collections.abc import Mapping

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.records import COUNT
from qmcosc.estimators.readout import Readout
from qmcosc.proposals.audit import Effort
from qmcosc.proposals.choice import Choice
from qmcosc.proposals.gaps import gap_fault
from qmcosc.stats.diagnostics import weight_warning
from qmcosc.stats.estimate import Estimate
from qmcosc.stats.pooling import effective_fraction, pool

# A Gaussian with a lower ESS misses paths off the valleys' floors too, unseen by the audit.
_LEAST_AUDITED_ESS = 0.1
_MOST_SHORTFALL = 1.5  # errors


def weight_faults(
    readout: Readout, choice: Choice, records: Floats, estimates: Mapping[str, Estimate]
) -> list[str | None]:
    """What each check finds."""
    unseen = (check(readout, choice, records, estimates) for check in (_missed, _valleys))
    return [weight_warning(records) or _shortfall(readout, records), *unseen]


def _shortfall(readout: Readout, records: Floats) -> str | None:
    if readout.action.shortfall(ess := effective_fraction(records)) <= _MOST_SHORTFALL:
        return None
    return f"the weights keep only {ess:.0%} of the samples, and rare paths may hold much more"


def _missed(
    readout: Readout, choice: Choice, records: Floats, estimates: Mapping[str, Estimate]
) -> str | None:
    """Which values the paths that were never drawn may move by more than their error."""
    total, stages = records[:, COUNT].sum(), choice.stages
    effective = total * effective_fraction(records)
    share, moved = choice.pilot.missed(stages, effective)
    if not share > 0:
        return None
    columns = pool(records).means[0, : readout.action.columns]
    biases = readout.action.shifts(columns, moved) | {"log_z": np.array(share)}
    names = [name for name, bias in biases.items() if np.any(bias > estimates[name].error)]
    for name, wanted in readout.observables.items():
        value, error = estimates[name].value, estimates[name].error
        # A function may be about those very paths.
        if share * np.abs(value).max() > np.max(error) or (callable(wanted) and share * total > 3):
            names.append(name)
    if not names:
        return None
    return (
        f"{type(choice.proposal).__name__} misses paths that cross a barrier or leave a well, "
        f"which hold about {share:.0e} of the weight and may move {', '.join(names)} by more than "
        "the error"
    )


def _valleys(
    readout: Readout, choice: Choice, records: Floats, estimates: Mapping[str, Estimate]
) -> str | None:
    if not choice.pilot.audit:
        return None
    ess = effective_fraction(records)
    effort = Effort.of(choice.stages.sampler, records[:, COUNT].sum() * ess)
    fault = gap_fault(choice.pilot.audit, effort, readout, estimates)
    if fault is None and ess < _LEAST_AUDITED_ESS and not effort.moves:
        return (
            f"{type(choice.proposal).__name__} keeps only {ess:.0%} of its samples, too poor a fit "
            "to rule out missed paths in the potential's valleys"
        )
    return fault
