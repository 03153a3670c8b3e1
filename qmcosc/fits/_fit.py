"""What the fits of a gap and of the continuum limit share."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from qmcosc._errors import InputTypeError, warn_caller
from qmcosc._types import Floats
from qmcosc.results.result import Result
from qmcosc.stats.estimate import Estimate, plain


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Estimate):
    """A fitted number. `notes` holds the text of any warning that came with it."""

    chi2: float
    dof: int
    notes: tuple[str, ...]

    @property
    def trusted(self) -> bool:
        """Whether the fit, and the runs behind it, came without a warning."""
        return not self.notes

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        names = ("value", "error", "statistical", "systematic", "chi2", "dof", "trusted")
        return {name: getattr(self, name) for name in names} | {"notes": list(self.notes)}

    def _budget(self) -> str:
        return (
            f"{self}: statistical {self.statistical:.2g}, systematic {self.systematic:.2g}, "
            f"chi2/dof {self.chi2:.1f}/{self.dof}"
        )


def scatter(estimate: Estimate) -> Floats:
    """A row per replicate, such that the rows' outer products add up to the covariance."""
    # One order in memory gives a loaded result the same sums, bit for bit.
    left_out = np.ascontiguousarray(estimate.jackknife)
    count, spread = len(left_out), left_out.mean(axis=0) - left_out
    return np.asarray(spread * math.sqrt((count - 1) / count))


def from_scatter(value: float, rows: Floats, systematic: float) -> dict[str, Any]:
    """The fields of the `Estimate` that has this `scatter`. Its replicates are pseudo-values."""
    count = len(rows)
    steps = rows * math.sqrt(count / (count - 1))
    return {
        "value": float(value),
        "error": math.hypot(np.linalg.norm(rows), systematic),
        "replicates": plain(value + (count - 1) * steps),
        "jackknife": plain(value - steps),
        "systematic": float(systematic),
    }


def checked_result(result: Result) -> Result:
    if not isinstance(result, Result) or result.model is None:
        raise InputTypeError(
            f"a {type(result).__name__} is no run of a model; use a Result of estimate or hmc"
        )
    return result


def run_warnings(result: Result) -> list[str]:
    """The run's own warning, which a loaded result would otherwise keep to itself."""
    if result.diagnostics.trusted:
        return []
    return [f"the run is not to be trusted: {'; '.join(result.diagnostics.notes[:1])}"]


class Noted(Protocol):
    @property
    def notes(self) -> tuple[str, ...]: ...


def warn(fit: Noted) -> None:
    """To be called by a public function, whose caller the warnings then name."""
    for note in fit.notes:
        warn_caller(note)
