"""Independent links, and a sum over windings (see csrc/models/rotor/windings.c)."""

import math
from dataclasses import dataclass

import numpy as np

from qmcosc.core.action import Stages
from qmcosc.core.stages import Normals, Sampler
from qmcosc.core.terms import Table
from qmcosc.models.circle import angle_quantile

# The largest normal score that a point can have is 8.21.
_REACH = 8.3


def own_columns(theta: float) -> dict[str, int]:
    """As csrc/models/rotor/tally.h has them."""
    signed = ("signed squares", "sign", "path's sign") if theta else ()
    return dict.fromkeys(("charge", "squares", *signed), 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class WindingSampler(Sampler):
    """`quantile` gives a link from its normal score."""

    sites: int
    theta: float
    quantile: Table

    @property
    def dims(self) -> int:
        """Two more coordinates pick a winding and the first angle, where a path is needed."""
        return self.sites + 2

    @property
    def columns(self) -> int:
        return len(own_columns(self.theta))


@dataclass(frozen=True, kw_only=True, eq=False)
class Windings(WindingSampler):
    stage = "rotor_windings"
    coupling: float
    normals: Normals


def winding_stages(d: int, coupling: float, theta: float) -> Stages:
    """For a ring of d sites."""
    quantile, total = angle_quantile(coupling, _REACH)
    closures = min(d, 4 + 4 * math.sqrt(d / coupling))
    normals = Normals(slots=np.arange(d), widths=np.ones(d))
    return Stages(
        sampler=Windings(
            sites=d, theta=theta, coupling=coupling, normals=normals, quantile=Table.of(quantile)
        ),
        log_constant=d * math.log(total) - math.log(d),
        cost=100 + 6 * d + closures * (5 + 0.3 * d * (coupling < 8)),
        importance=np.full(d + 2, 1 / d),
    )
