"""The potential of several coordinates as a term of the action."""

from dataclasses import dataclass, replace

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.core.stages import Term
from qmcosc.core.terms import Affine, CallbackTerm, FormulaTerm, InUnits
from qmcosc.potentials import Surface

# A polynomial is compiled as it was written if its monomials would cost so many times as much.
_GAIN = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class MonomialsTerm(Term):
    """Σ over the sites of a polynomial (see csrc/models/coupled/monomials.c)."""

    stage = "monomials"
    sites: int
    components: int
    coefficients: Floats
    parents: Ints
    variables: Ints
    cost: float


@dataclass(frozen=True, eq=False)
class SiteAction:
    """U = a (V - min V) against ξ, where x = origin + basis ξ."""

    surface: Surface
    spacing: float
    origin: Floats
    basis: Floats

    def _x(self, xi: Floats) -> Floats:
        return np.asarray(self.origin + np.einsum("ab,...b->...a", self.basis, xi))

    def __call__(self, xi: Floats) -> Floats:
        return self.spacing * (self.surface(self._x(xi)) - self.surface.minimum)

    def gradient(self, xi: Floats) -> Floats:
        slopes = self.surface.gradient(self._x(xi))
        return np.asarray(self.spacing * np.einsum("ab,...a->...b", self.basis, slopes))

    def on_block(self, x: Floats) -> tuple[Floats, Floats]:
        points = np.moveaxis(x, 0, -1)
        with np.errstate(all="ignore"):
            energy = (self.surface(points) - self.surface.minimum).sum(axis=0)
            slopes = np.moveaxis(self.surface.gradient(points), -1, 0)
        return self.spacing * energy, self.spacing * slopes

    def term(self, coordinates: Affine, turn: int = 0) -> InUnits:
        """A Python function is called after those of the terms with an earlier `turn`."""
        inner = self._compiled(coordinates) or self._plain(coordinates)
        if isinstance(inner, CallbackTerm):
            inner = replace(inner, turn=turn)
        return InUnits(coordinates=coordinates, inner=inner, cost=inner.cost)

    def former_term(self, coordinates: Affine) -> InUnits | None:
        """A compiled formula as version 0.1.0 ran it: expanded, or through NumPy."""
        if self._compiled(coordinates) is None:
            return None
        inner = self._plain(coordinates)
        return InUnits(coordinates=coordinates, inner=inner, cost=inner.cost)

    def _compiled(self, coordinates: Affine) -> FormulaTerm | None:
        """None if there is no formula, or if it is a polynomial with few monomials."""
        if (formula := self.surface.formula) is None:
            return None
        program, n = formula.compiled(self.spacing, self.surface.minimum), coordinates.components
        cost = program.cost / n + 0.2 * n
        if self.surface.exponents is not None and self._plain(coordinates).cost < _GAIN * cost:
            return None
        return FormulaTerm(
            sites=coordinates.sites,
            program=program,
            judge=self.surface,
            centre=self.surface.wells[0],
            lengths=self.surface.lengths,
            cost=cost,
        )

    def _plain(self, coordinates: Affine) -> Term:
        sites, n = coordinates.sites, coordinates.components
        exponents, coefficients = self.surface.exponents, self.surface.coefficients
        if exponents is None or coefficients is None:
            return CallbackTerm(sites=sites, components=n, function=self.on_block)
        parents, variables, places = _monomial_tree(exponents)
        table = np.bincount(places, coefficients, len(parents)).astype(np.float64)
        table[0] -= self.surface.minimum
        return MonomialsTerm(
            sites=sites,
            components=n,
            coefficients=self.spacing * table,
            parents=parents,
            variables=variables,
            cost=0.35 * len(parents) / n + 0.2 * n,
        )


def _monomial_tree(exponents: Ints) -> tuple[Ints, Ints, Ints]:
    """Each monomial as an earlier one times a variable, and the place of every term."""
    children: dict[tuple[int, int], int] = {(0, -1): 0}
    places = []
    for powers in exponents:
        place = 0
        for variable in np.repeat(np.arange(len(powers)), powers).tolist():
            place = children.setdefault((place, variable), len(children))
        places.append(place)
    parents, variables = np.array(list(children)).T
    return parents, variables, np.array(places)
