"""How much precision, or how much work, a run is asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qmcosc._checks import integer, positive, store
from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.points import PointSet
from qmcosc.points.stream import MAX_POINTS
from qmcosc.stats.estimate import Estimate

DEFAULT_SAMPLES, DEFAULT_REPLICATES = 8192, 32
# Where doubling ends, unless more is asked for from the start.
MOST_DOUBLED = 2**24
MAX_REPLICATES = 2**16
Tolerance = float | Mapping[str, float] | None


def by_name(
    label: str, tolerance: Tolerance, own: Sequence[str], names: Sequence[str]
) -> dict[str, float]:
    """A number stands for each of the model's `own` observables but `log_z`."""
    if tolerance is None:
        return {}
    if not isinstance(tolerance, Mapping):
        return dict.fromkeys((name for name in own if name != "log_z"), positive(label, tolerance))
    for name in tolerance:
        if name not in names:
            raise InputError(f"{label} names {name!r}, which is unknown; use {', '.join(names)}")
    return {name: positive(f"{label}[{name!r}]", value) for name, value in tolerance.items()}


@dataclass(frozen=True, kw_only=True)
class Goal:
    samples: int
    replicates: int
    rtol: Mapping[str, float]
    atol: Mapping[str, float]
    max_samples: int
    max_seconds: float | None

    def __post_init__(self) -> None:
        store(
            self,
            samples=integer("samples", self.samples, 1, MAX_POINTS),
            replicates=integer("replicates", self.replicates, 2, MAX_REPLICATES),
            max_samples=integer("max_samples", self.max_samples, 1, MAX_POINTS),
        )
        if self.max_seconds is not None:
            store(self, max_seconds=positive("max_seconds", self.max_seconds))

    @property
    def has_tolerance(self) -> bool:
        return bool(self.rtol or self.atol)

    @property
    def doubles(self) -> bool:
        """Whether the number of samples is left to the run."""
        return self.has_tolerance or self.max_seconds is not None

    def notes(self) -> tuple[str, ...]:
        idle = "max_samples has no effect without rtol, atol or max_seconds"
        return (idle,) * (not self.doubles and self.max_samples not in (self.samples, MOST_DOUBLED))

    def sizes(self, points: PointSet | None = None) -> list[int]:
        """The numbers of samples at which the run may end."""
        if points is not None and self.samples > points.max_points:
            raise InputError(
                f"samples={self.samples} goes past the {points.max_points} points of {points!r}; "
                "use fewer, or a point set with more"
            )
        if not self.doubles:
            return [self.samples]
        most = self.max_samples if points is None else min(self.max_samples, points.max_points)
        first = min(self.samples, most)
        # Even the first size may not fit into the time, so work up to it.
        while self.max_seconds is not None and first > 16 and first % 2 == 0:
            first //= 2
        return [first << k for k in range((most // first).bit_length())]

    def met(self, action: Action, estimates: Mapping[str, Estimate]) -> bool:
        """Whether there is a tolerance, and all errors are within it."""
        return self.has_tolerance and max(self.excess_of(action, estimates).values()) <= 1

    def excess_of(self, action: Action, estimates: Mapping[str, Estimate]) -> dict[str, float]:
        values = {name: e.value for name, e in estimates.items()}
        return self.excess(action, values, {name: e.error for name, e in estimates.items()})

    def excess(
        self, action: Action, values: Mapping[str, Floats], errors: Mapping[str, Floats]
    ) -> dict[str, float]:
        """For each name with a tolerance, its error over what is allowed, at the worst entry."""
        sizes, excess = action.sizes(values), {}
        for name in errors:
            if name in self.rtol or name in self.atol:
                allowed = np.maximum(self.rtol.get(name, 0) * sizes[name], self.atol.get(name, 0))
                with np.errstate(divide="ignore", invalid="ignore"):
                    ratio = np.where(sizes[name] + allowed > 0, errors[name] / allowed, 0)
                excess[name] = float(np.max(np.nan_to_num(ratio, nan=np.inf, posinf=np.inf)))
        return excess
