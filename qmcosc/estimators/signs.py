"""What is left of a run whose weights have signs that cancel."""

import numpy as np

from qmcosc.core.capabilities import Signs
from qmcosc.stats.estimate import jackknife_error
from qmcosc.stats.pooling import Totals, split

# A sample's sign is a sum of terms up to 1, however small it comes out, and has their rounding.
SIGN_ROUNDING = 1e-13
# A mean sign with a larger relative error has no digit, and a ratio with it no error bar.
_WORST_ERROR = 0.1


def cancellation_warning(signs: Signs | None, totals: Totals, observables: list[str]) -> str | None:
    """Which values the cancellation has left without a digit, if any."""
    if signs is None:
        return None
    means = totals.pool().means
    for column, names in ((signs.summed, "any value"), (signs.drawn, ", ".join(observables))):
        mean, left_out, _ = split(means[:, column])
        error = float(np.hypot(jackknife_error(left_out), SIGN_ROUNDING))
        if names and not error < _WORST_ERROR * mean:
            return (
                f"the weights cancel, to a mean {signs.text} of {mean:.1e} ± {error:.1e}, which "
                f"leaves no digit in {names}; {signs.remedy}"
            )
    return None
