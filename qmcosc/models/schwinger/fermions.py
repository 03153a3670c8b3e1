"""The determinant and the propagator of Wilson fermions (see csrc/models/schwinger/fermions.c)."""

import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from qmcosc import _core
from qmcosc._types import Floats

# A solution may grow by this factor on one leg, and so much of the precision is lost.
_GROWTH = 1e4


class Torus(NamedTuple):
    """The lattice: `times` slices of `width` sites."""

    times: int
    width: int

    @property
    def sites(self) -> int:
        return self.times * self.width


class Inverse(NamedTuple):
    """For each configuration ln |det D|, the trace of D⁻¹ and, by source, time and place, the
    squared modulus of D⁻¹ summed over the spin there."""

    log_det: Floats
    trace: Floats
    squares: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Fermions:
    """D = 1 - κH, antiperiodic in time, for 0 < κ < 1/2."""

    stage = "schwinger_fermions"
    lattice: Torus
    kappa: float

    @property
    def mass(self) -> float:
        return 0.5 / self.kappa

    @property
    def legs(self) -> int:
        """The parts into which each half of the lattice is cut."""
        # Over one slice the shortest wave grows by mass + 1 and the longest by 1/(mass - 1), or by
        # its inverse. No other grows faster than both.
        energy = max(math.log(self.mass + 1), -math.log(self.mass - 1))
        slices = max(int(math.log(_GROWTH) / energy), 1)
        return math.ceil(math.ceil(self.lattice.times / 2) / slices)

    def cost(self, with_trace: bool) -> float:
        """The operations for one configuration."""
        times, width = self.lattice
        dense = (8 + 4 * with_trace) * (2 * self.legs - 1) * width**3
        return (5 + 6 * with_trace) * times * width**2 + 0.6 * dense + 10 * times * width

    def inverse(self, links: Floats, sources: int = 0) -> Inverse:
        """For links[configuration, t, x, direction]. The first `width` sources are the upper spin
        component on the first slice, and as many more are the lower one on the last."""
        out = np.empty((len(links), 2 + sources * self.lattice.sites))
        given = {"fermions": self, "rows": links, "count": len(links), "sources": sources}
        _core.run_routine(SimpleNamespace(stage="schwinger_inspection", out=out, **given))
        return Inverse(out[:, 0], out[:, 1], out[:, 2:].reshape(len(out), sources, *self.lattice))
