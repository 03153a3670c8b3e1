"""The action of one particle, and its observables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.stages import Estimator, Term
from qmcosc.estimators.matrix import CrossSpectra
from qmcosc.models.fields.fourth_order import corrected_polynomial
from qmcosc.models.fields.ring import RingField
from qmcosc.models.fields.scalar import ScalarField, polynomial_term
from qmcosc.models.lattice import frequencies, laplacian, log_measure
from qmcosc.potentials import Profile


@dataclass(frozen=True, kw_only=True, eq=False)
class ParticleField(ScalarField, RingField):
    """At the fourth order, `plain` is the polynomial U by itself."""

    names: tuple[str, ...]
    plain: Term | None = None

    def plain_term(self) -> Term:
        return self.plain or self.potential

    def report(self, columns: Floats) -> dict[str, Floats]:
        columns = self.corrected(columns)
        x, x2, x4 = self.powers_of_x(columns)
        values = {"x": x, "x2": x2, "x4": x4, "e0": self.column("virial", columns) / self.spacing}
        return {name: values[name] for name in self.names}

    def sizes(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        return super().sizes(values) | width_for_mean(values)

    def cross_spectra(self, powers: tuple[int, ...]) -> Estimator:
        return CrossSpectra(sites=self.sites, powers=powers)


def width_for_mean(values: Mapping[str, Any]) -> dict[str, Floats]:
    """⟨x⟩ may be 0, so its error is set against the paths' width."""
    return {"x": np.sqrt(np.abs(values["x2"] - values["x"] ** 2))} if "x" in values else {}


def particle_field(
    profile: Profile,
    names: tuple[str, ...],
    *,
    sites: int,
    spacing: float,
    mass: float,
    friction: float,
    order: int,
) -> ParticleField:
    """The fourth order needs a polynomial that `keeps_wells`."""
    if order == 4:
        assert profile.coefficients is not None
        u = spacing * profile.coefficients
        whole, corrections = corrected_polynomial(u, profile.scale**2 * mass / spacing)
        steeper = replace(profile, coefficients=whole / spacing)
        field = particle_field(
            steeper, names, sites=sites, spacing=spacing, mass=mass, friction=friction, order=2
        )
        estimator = replace(field.estimator, corrections=corrections)
        return replace(field, order=4, estimator=estimator, plain=polynomial_term(u, sites))
    measure = log_measure(sites, mass=mass, spacing=spacing, scale=profile.scale)
    drag = friction * 2 * np.pi / sites * frequencies(sites)
    return ParticleField.of(
        profile,
        shape=(sites,),
        spacing=spacing,
        link=mass / spacing,
        links=laplacian(sites),
        friction=drag if friction else None,
        unit=spacing,
        log_measure=measure - sites * spacing * profile.minimum,
        names=names,
    )
