"""The spectra from which a matrix of correlators follows (see csrc/estimators/cross_spectra.c)."""

from collections.abc import Mapping
from dataclasses import dataclass

from qmcosc.core.hartley import Transform, transform_for
from qmcosc.core.stages import Estimator


@dataclass(frozen=True, kw_only=True, eq=False)
class CrossSpectra(Estimator):
    """For each pair p ≤ q of the rising `powers`, the spectrum of xᵖ against x^q along time."""

    stage = "cross_spectra"
    sites: int
    powers: tuple[int, ...]

    @property
    def time(self) -> Transform:
        return transform_for(self.sites)

    @property
    def named_columns(self) -> Mapping[str, int]:
        count = len(self.powers)
        return {"spectra": count * (count + 1) // 2 * (self.sites // 2 + 1)}
