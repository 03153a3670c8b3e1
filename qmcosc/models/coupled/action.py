"""The action of several coordinates, in the axes of the paths' spread, and its observables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.capabilities import HarmonicFit, Reference, Wells
from qmcosc.core.gaussians import OCCUPIED, self_consistent, site_variance
from qmcosc.core.stages import Term
from qmcosc.core.terms import Affine
from qmcosc.estimators.moments import Products
from qmcosc.models.coupled.terms import SiteAction
from qmcosc.models.fields.fourth_order import CorrectedMoments, FourthOrderTerm
from qmcosc.models.fields.ring import RingField
from qmcosc.models.lattice import laplacian, log_measure
from qmcosc.potentials import Surface


@dataclass(frozen=True, kw_only=True, eq=False)
class CoupledField(RingField):
    """In `coordinates` all masses are equal, and the user's are `scales` times those."""

    site_action: SiteAction
    scales: Floats | None

    @property
    def mass_scales(self) -> Floats:
        return super().mass_scales if self.scales is None else self.scales

    @cached_property
    def frame(self) -> Affine:
        if self.scales is None:
            return self.coordinates
        origin, basis = self.coordinates.origin, self.coordinates.basis
        return Affine(
            sites=self.sites, origin=self.scales * origin, basis=self.scales[:, None] * basis
        )

    @cached_property
    def _observed_term(self) -> Term:
        # The path that is measured may depend on the action's own calls, so these come after them.
        return self.site_action.term(self.coordinates, turn=self.order // 2)

    def plain_term(self) -> Term:
        return self._observed_term

    def report(self, columns: Floats) -> dict[str, Floats]:
        origin, basis, n = self.frame.origin, self.frame.basis, self.components
        columns = self.corrected(columns)
        pairs = np.zeros((n, n), int)
        pairs[np.triu_indices(n)] = np.r_[self.estimator.place("squares")]
        products = columns[..., np.maximum(pairs, pairs.T)]
        shift = np.einsum("ab,...b->...a", basis, columns[..., :n])
        half = np.einsum("...ac,bc->...ab", np.einsum("ab,...bc->...ac", basis, products), basis)
        half = half / 2 + origin[:, None] * (shift + origin / 2)[..., None, :]
        return {
            "x": origin + shift,
            "xx": half + np.swapaxes(half, -1, -2),
            "e0": columns[..., self.estimator.place("virial").start] / self.spacing,
        }

    def sizes(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        squares = np.diag(values["xx"])
        widths = np.sqrt(np.abs(squares - values["x"] ** 2))
        across = np.outer(widths, widths)
        np.fill_diagonal(across, squares)
        return super().sizes(values) | {"x": widths, "xx": across}


def coupled_field(
    land: Surface, *, mass: float, spacing: float, sites: int, order: int, scales: Floats | None
) -> CoupledField:
    n = land.coordinates
    links = mass / spacing * laplacian(sites)
    rough = float(land.lengths.max())
    action = SiteAction(land, spacing, land.wells[0], rough * np.eye(n))
    wells = (land.wells - land.wells[0]) / rough
    found = self_consistent(action, action.gradient, rough**2 * links, wells)
    excess = np.array([fit.free_energy - found[0].free_energy for fit in found])
    centres = np.array([land.wells[0] + rough * fit.centre for fit in found])
    hessians = np.array([fit.hessian / rough**2 for fit in found])

    # The axes of the paths' spread, widest first: in a single well, its normal modes.
    held = excess < OCCUPIED
    origin = centres[held].mean(axis=0)
    stiffness, modes = np.linalg.eigh(hessians[held].mean(axis=0))
    apart = centres[held] - origin
    spread = (modes * site_variance(links, stiffness)) @ modes.T + apart.T @ apart / held.sum()
    variances, axes = np.linalg.eigh(spread)
    scale = float(np.sqrt(variances[-1]))
    basis = scale * (axes[:, ::-1] if held.sum() > 1 else modes)
    action = SiteAction(land, spacing, origin, basis)
    coordinates = Affine(sites=sites, origin=origin, basis=basis)
    fits = tuple(
        HarmonicFit(
            centre=(centre - origin) @ basis / scale**2,
            stiffness=np.diag(basis.T @ hessian @ basis).copy(),
            excess=float(more),
        )
        for centre, hessian, more in zip(centres, hessians, excess, strict=True)
    )
    measure = log_measure(sites * n, mass=mass, spacing=spacing, scale=scale)
    field = CoupledField(
        site_action=action,
        scales=scales,
        shape=(sites,),
        components=n,
        spacing=spacing,
        coordinates=coordinates,
        surface=land,
        potential=action.term(coordinates),
        former_potential=action.former_term(coordinates),
        estimator=Products(sites=sites, components=n),
        log_measure=measure - sites * spacing * land.minimum,
        reference=Reference(
            kinetic=scale**2 * links,
            link=scale**2 * mass / spacing,
            friction=None,
            is_ring=True,
            unit=scale**2 * spacing,
        ),
        wells=Wells(
            energy=action,
            gradient=action.gradient,
            minima=(land.wells - origin) @ basis / scale**2,
            fits=fits,
        ),
    )
    return field if order == 2 else _of_fourth_order(field)


def _of_fourth_order(field: CoupledField) -> CoupledField:
    term = FourthOrderTerm(
        plain=field.potential,
        nudged=field.site_action.term(field.coordinates, turn=1),
        variables=field.variables,
        link=field.reference.link,
        cost=3 * field.potential.cost + 1,
    )
    estimator = CorrectedMoments(moments=field.estimator, action=term, sites=field.sites)
    return replace(field, order=4, potential=term, former_potential=None, estimator=estimator)
