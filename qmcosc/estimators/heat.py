"""The heat capacity, as a second difference of ln Z between lattices that share their paths."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.stages import Estimator, Term

# The difference then errs by about 5e-9 for each coordinate.
LONGEST_STEP = 2.0**-7
_STEPS, _WEIGHTS = np.array([-2, -1, 1, 2]), np.array([-1, 16, 16, -1]) / 12


@dataclass(frozen=True, kw_only=True, eq=False)
class Stretching(Estimator):
    """Columns whose means are Z at spacings that differ by a few relative `step`s, over Z."""

    step: float

    @property
    def stretches(self) -> Floats:
        return np.asarray(1 + self.step * _STEPS)

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {"ratios": len(_STEPS)}

    def curvature(self, logs: Floats) -> Floats:
        """β² ∂²ln Z/∂β², from the logarithms of the means (last axis)."""
        return np.asarray((logs * _WEIGHTS).sum(axis=-1) / self.step**2)


@dataclass(frozen=True, kw_only=True, eq=False)
class RingStretching(Stretching):
    """For a ring in the local potential `plain`. A fourth-order action adds `correction` times the
    square of its force."""

    stage = "stretching"
    plain: Term
    sites: int
    components: int
    correction: float
