"""The action of one coordinate in a local potential, on a lattice of any shape."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.capabilities import HarmonicFit, Reference, Transfer, Wells
from qmcosc.core.gaussians import self_consistent
from qmcosc.core.terms import Affine, CompiledTableTerm, PolynomialTerm, Table, TableTerm
from qmcosc.estimators.moments import Powers
from qmcosc.models.fields.timed import TimedField
from qmcosc.potentials import Piecewise, Profile


@dataclass(frozen=True, eq=False)
class _SiteAction:
    profile: Profile
    spacing: float

    def __call__(self, xi: Floats) -> Floats:
        return self.spacing * self.profile(xi[..., 0])

    def gradient(self, xi: Floats) -> Floats:
        return self.spacing * self.profile.derivative(xi)

    def compiled_term(self, plain: PolynomialTerm | TableTerm) -> CompiledTableTerm | None:
        """A quicker form of the plain term, if the potential has one."""
        profile = self.profile
        if profile.formula is None or not isinstance(plain, TableTerm):
            return None
        return CompiledTableTerm(
            sites=plain.sites,
            table=plain.table,
            program=profile.formula.compiled(
                self.spacing, profile.minimum, profile.origin, profile.scale
            ),
            # The first piece and the last are straight continuations.
            low=plain.table.edges[1],
            high=plain.table.edges[-2],
        )

    def term(self, sites: int) -> PolynomialTerm | TableTerm:
        if self.profile.table is not None:
            edges, pieces = self.profile.table.edges, self.profile.table.coefficients
            table = Piecewise(edges=edges, coefficients=self.spacing * pieces)
            return TableTerm(sites=sites, table=Table.of(table))
        assert self.profile.coefficients is not None
        return polynomial_term(self.spacing * self.profile.coefficients, sites)


def polynomial_term(u: Floats, sites: int) -> PolynomialTerm:
    u = np.pad(u, (0, max(5 - len(u), 0)))
    return PolynomialTerm(sites=sites, coefficients=u, cost=0.3 if len(u) == 5 else 0.2 * len(u))


@dataclass(frozen=True, kw_only=True, eq=False)
class ScalarField(TimedField):
    """A model adds `report`, from `column` and `powers_of_x`."""

    estimator: Powers

    @classmethod
    def of(
        cls,
        profile: Profile,
        *,
        shape: tuple[int, ...],
        spacing: float,
        link: float,
        links: Floats,
        friction: Floats | None,
        unit: float,
        **members: Any,
    ) -> Self:
        """S = ½ Σ (link·links + friction)·(Hx)² + spacing·ΣV, to which `mu2_sim` adds
        unit·mu2_sim·x²/2. The other `members` go to the class as they are."""
        square, sites = profile.scale**2, math.prod(shape)
        kinetic = square * (link * links + (0 if friction is None else friction))
        energy, minima = _SiteAction(profile, spacing), profile.wells[:, None]
        found = self_consistent(energy, energy.gradient, kinetic, minima)
        best, term = found[0].free_energy, energy.term(sites)
        compiled = energy.compiled_term(term)
        fits = tuple(
            HarmonicFit(centre=fit.centre, stiffness=fit.hessian[0], excess=fit.free_energy - best)
            for fit in found
        )
        return cls(
            shape=shape,
            spacing=spacing,
            coordinates=Affine(
                sites=sites, origin=np.array([profile.origin]), basis=np.array([[profile.scale]])
            ),
            potential=compiled or term,
            former_potential=term if compiled else None,
            estimator=Powers(
                sites=sites, polynomial=term if isinstance(term, PolynomialTerm) else None
            ),
            uncertainty=spacing * profile.error,
            reference=Reference(
                kinetic=kinetic,
                link=square * link,
                friction=None if friction is None else square * friction,
                is_ring=len(shape) == 1 and friction is None,
                unit=square * unit,
            ),
            wells=Wells(energy=energy, gradient=energy.gradient, minima=minima, fits=fits),
            transfer=Transfer((profile.low, profile.high)) if len(shape) == 1 else None,
            **members,
        )

    @property
    def scale(self) -> float:
        """The length of one unit of ξ."""
        return float(self.coordinates.basis[0, 0])

    def column(self, name: str, columns: Floats) -> Floats:
        return columns[..., self.estimator.place(name).start]

    def powers_of_x(self, columns: Floats) -> tuple[Floats, Floats, Floats]:
        """⟨x⟩, ⟨x²⟩ and ⟨x⁴⟩."""
        moments = columns[..., self.estimator.powers]
        return powers_about(self.coordinates.origin[0], self.scale, moments)


def powers_about(origin: float, scale: float, moments: Floats) -> tuple[Floats, Floats, Floats]:
    """⟨x⟩, ⟨x²⟩ and ⟨x⁴⟩ for x = origin + scale·ξ, from the means of ξ to ξ⁴ (last axis)."""
    o, (m1, m2, m3, m4) = origin, np.moveaxis(moments * scale ** np.arange(1, 5), -1, 0)
    return o + m1, o * (o + 2 * m1) + m2, o * (o * (o * (o + 4 * m1) + 6 * m2) + 4 * m3) + m4
