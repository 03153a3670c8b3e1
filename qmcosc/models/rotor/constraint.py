"""The topological action, summed over windings (see csrc/models/rotor/constraint.c)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qmcosc.core.action import Stages
from qmcosc.core.terms import Table
from qmcosc.models.rotor.windings import WindingSampler
from qmcosc.potentials import tabulate

_REACH = 8.3  # beyond this score a link is at its bound, to rounding
# A winding that needs every link this close to the bound has no weight to speak of.
_MARGIN = 1e-9


@dataclass(frozen=True, kw_only=True, eq=False)
class Constraint(WindingSampler):
    """No winding number is above `most`."""

    stage = "rotor_constraint"
    most: int


@lru_cache(maxsize=8)
def _quantile(bound: float) -> Table:
    erf = np.vectorize(math.erf)
    return Table.of(tabulate(lambda z: bound * erf(z / 2**0.5), -_REACH, _REACH, 1e-14 * bound)[0])


def constraint_stages(d: int, bound: float, theta: float) -> Stages:
    """For a ring of d links, each shorter than `bound`."""
    most = int(d * bound * (1 - _MARGIN) / (2 * math.pi))
    closures = 1 + 2 * min(most, 1 + bound * math.sqrt(d))
    return Stages(
        sampler=Constraint(sites=d, theta=theta, quantile=_quantile(bound), most=most),
        log_constant=d * math.log(2 * bound) + math.log(2 * math.pi * d) / 2,
        cost=100 + d * (3 + 12 * closures),
        importance=np.full(d + 2, 1 / d),
    )
