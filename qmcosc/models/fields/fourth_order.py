"""The recipes of the fourth-order action of a ring (see csrc/terms/fourth_order.c).

Takahashi and Imada add |U′|²/24 link to the potential U of each site. A site at ξ then stands for
a particle at ξ + U′/12 link.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from qmcosc._types import Floats
from qmcosc.core.stages import Coordinates, Estimator, Term
from qmcosc.estimators.moments import Corrections

# The fourth power of the shifted ξ must stay within the core's degree of 32.
_HIGHEST_DEGREE = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class FourthOrderTerm(Term):
    """`nudged` is a second copy of the term `plain`, for the differences of its force."""

    stage = "fourth_order"
    plain: Term
    nudged: Term
    variables: int
    link: float
    cost: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Shifted(Coordinates):
    """The `frame`'s coordinates of the shifted ξ."""

    stage = "shifted"
    frame: Coordinates
    plain: Term
    variables: int
    link: float


@dataclass(frozen=True, kw_only=True, eq=False)
class CorrectedMoments(Estimator):
    """The columns of `moments`, and then what the fourth order adds to each."""

    stage = "corrected_moments"
    moments: Estimator
    action: FourthOrderTerm
    sites: int

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {**self.moments.named_columns, "corrections": self.moments.columns}


def keeps_wells(u: Floats, link: float) -> bool:
    """Whether the fourth order of the polynomial U is a polynomial that the core takes, with the
    same wells. A coarse lattice puts another on top of a barrier."""
    if len(u) > _HIGHEST_DEGREE + 1:
        return False
    bend = Polynomial(u).deriv(2)
    return bool(bend(np.r_[0, bend.deriv().roots().real]).min() > -12 * link)


def corrected_polynomial(u: Floats, link: float) -> tuple[Floats, Corrections]:
    """For a polynomial U: the site's whole action, and what is added to ξ…ξ⁴ and to the virial."""
    xi, shift = Polynomial([0, 1]), Polynomial(u).deriv() / (12 * link)
    added = 6 * link * shift**2
    # The added term grows as a³, so the energy has it three times, and the virial only once.
    rows = [((xi + shift) ** k - xi**k).coef for k in range(1, 5)] + [2 * added.coef]
    width = max(5, *map(len, rows))
    table = np.array([np.pad(row, (0, width - len(row))) for row in rows])
    return (Polynomial(u) + added).coef.astype(float), Corrections(table)
