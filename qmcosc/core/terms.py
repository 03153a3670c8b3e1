"""The recipes of the terms in csrc/terms/ and csrc/formula/, which serve several models."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qmcosc import _core
from qmcosc._types import Floats, Ints
from qmcosc.core.hartley import Grid, Transform
from qmcosc.core.stages import Coordinates, Term
from qmcosc.potentials import Piecewise
from qmcosc.potentials.compiler import Program


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """A `Piecewise`, with an even grid of `buckets` that finds a point's piece quickly."""

    edges: Floats
    coefficients: Floats
    pieces: int
    buckets: int
    low: float
    per_unit: float
    first: Ints

    @staticmethod
    def of(function: Piecewise) -> "Table":
        edges, pieces = function.edges, len(function.edges) - 1
        buckets = min(max(4 * pieces, 1024), 8192)
        per_unit = buckets / (edges[-1] - edges[0])
        # The margin covers the rounding of the bucket's index.
        starts = edges[0] + (np.arange(buckets) - 1e-6) / per_unit
        return Table(
            edges=edges,
            coefficients=function.coefficients,
            pieces=pieces,
            buckets=buckets,
            low=edges[0],
            per_unit=per_unit,
            first=np.searchsorted(edges[1:-1], starts, "right").astype(np.intc),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class PolynomialTerm(Term):
    """Σ over the sites of a polynomial in one variable, of degree 4 to 32."""

    stage = "polynomial"
    sites: int
    coefficients: Floats
    cost: float

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1


@dataclass(frozen=True, kw_only=True, eq=False)
class TableTerm(Term):
    """Σ over the sites of a tabulated function of one variable."""

    stage = "tabulated"
    cost = 3.0
    sites: int
    table: Table


@dataclass(frozen=True, kw_only=True, eq=False)
class CompiledTableTerm(TableTerm):
    """The same sum, by the formula that was tabulated wherever that is finite and within
    `low`…`high`."""

    stage = "compiled_table"
    program: Program
    low: float
    high: float


@dataclass(frozen=True, kw_only=True, eq=False)
class LinksTerm(Term):
    """stiffness/2 Σ (xᵢ₊₁ - xᵢ)² on a ring."""

    stage = "links"
    cost = 0.2
    sites: int
    stiffness: float


@dataclass(frozen=True, kw_only=True, eq=False)
class ModesTerm(Term):
    """½ Σ stiffness·q², where q is the unitary Hartley transform of x."""

    stage = "modes"
    transform: Transform | Grid
    stiffness: Floats
    cost: float


@dataclass(frozen=True, kw_only=True, eq=False)
class CallbackTerm(Term):
    """`function` takes x[component, site, path], and gives each path's value and the gradient.
    Where it is asked may depend on the answers of the terms with an earlier `turn`."""

    stage = "callback"
    cost = 100.0
    sites: int
    components: int
    function: Callable[[Floats], tuple[Floats, Floats]]
    turn: int = 0

    def call(self, lanes: int) -> tuple[object, int, int]:
        """The owner of the calls, and the addresses by which C makes them."""
        calls = _core.Calls(self.function, self.components, self.sites, lanes, self.turn)
        return calls, *calls.addresses


@dataclass(frozen=True, kw_only=True, eq=False)
class FormulaTerm(Term):
    """Σ over the sites of a compiled formula in their components.

    Where the formula is NaN or -inf, the term is +inf. `judge` is shown some of those places, as
    arrays of shape (1, components), and raises an error if they matter. Among them is always the
    nearest to `centre`, in units of `lengths`.
    """

    stage = "formula"
    sites: int
    program: Program
    judge: Callable[[Floats], object]
    centre: Floats
    lengths: Floats
    cost: float

    def report(self, lanes: int) -> tuple[object, int, int]:
        """The owner of the calls to `judge`, and the addresses by which C makes them."""
        reports = _core.Reports(self.judge, self.program.variables)
        return reports, *reports.addresses


@dataclass(frozen=True, kw_only=True, eq=False)
class Affine(Coordinates):
    """At every site, position = origin + basis ξ."""

    stage = "affine"
    sites: int
    origin: Floats
    basis: Floats

    @property
    def components(self) -> int:
        return len(self.origin)


@dataclass(frozen=True, kw_only=True, eq=False)
class InUnits(Term):
    """The term `inner`, which is written in the model's own units, as a term in ξ."""

    stage = "in_units"
    coordinates: Affine
    inner: Term
    cost: float
