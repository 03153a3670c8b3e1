"""The heat capacity, as a second difference of ln Z between lattices that share their paths."""

from dataclasses import dataclass

from qmcosc.core.capabilities import Stretching
from qmcosc.core.stages import Term

# The difference then errs by about 5e-9 for each coordinate.
LONGEST_STEP = 2.0**-7


@dataclass(frozen=True, kw_only=True, eq=False)
class RingStretching(Stretching):
    """For a ring in the local potential `plain`. A fourth-order action adds `correction` times the
    square of its force."""

    stage = "stretching"
    plain: Term
    sites: int
    components: int
    correction: float
