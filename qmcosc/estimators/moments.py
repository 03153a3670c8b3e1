"""The own columns of a field in a local potential (see csrc/estimators/moments.c)."""

from collections.abc import Mapping
from dataclasses import dataclass

from qmcosc._types import Floats
from qmcosc.core.stages import Estimator
from qmcosc.core.terms import PolynomialTerm


@dataclass(frozen=True, eq=False)
class Corrections:
    """Polynomials in ξ, a row of ascending coefficients for each, whose site means are measured."""

    coefficients: Floats

    @property
    def count(self) -> int:
        return len(self.coefficients)

    @property
    def degree(self) -> int:
        return int(self.coefficients.shape[1]) - 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Powers(Estimator):
    """For one component: the site means of ξ to ξ⁴, the virial U + ξU′/2, and the square and the
    fourth power of the mean of ξ. `polynomial` is the action's own term, if it is one. Any
    `corrections` are to be added to the first five."""

    stage = "powers"
    sites: int
    polynomial: PolynomialTerm | None
    corrections: Corrections | None = None

    @property
    def named_columns(self) -> Mapping[str, int]:
        names = ("means", "squares", "cubes", "fourths", "virial", "centroid²", "centroid⁴")
        more = {} if self.corrections is None else {"corrections": self.corrections.count}
        return dict.fromkeys(names, 1) | more

    @property
    def powers(self) -> slice:
        """The columns of ξ to ξ⁴."""
        return slice(self.place("means").start, self.place("fourths").stop)


@dataclass(frozen=True, kw_only=True, eq=False)
class Products(Estimator):
    """For several: the site means of each ξₐ, of each ξₐξᵦ with a ≤ b, and of the virial."""

    stage = "products"
    sites: int
    components: int

    @property
    def named_columns(self) -> Mapping[str, int]:
        n = self.components
        return {"means": n, "squares": n * (n + 1) // 2, "virial": 1}
