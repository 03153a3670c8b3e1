"""An action with a Gaussian reference and wells, which the general proposals need."""

from dataclasses import dataclass

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.core.capabilities import Reference, Wells
from qmcosc.core.quartic import Quartic
from qmcosc.core.terms import Affine, PolynomialTerm
from qmcosc.estimators.moments import Corrections, Powers
from qmcosc.estimators.observables import Spectrum
from qmcosc.estimators.schwinger_dyson import (
    SchwingerDyson,
    TwoKernels,
    schwinger_dyson,
    two_kernels,
)
from qmcosc.potentials import Surface
from qmcosc.proposals.chains.hybrid import Hybrid, hybrid_moves


@dataclass(frozen=True, kw_only=True, eq=False)
class Field(Action):
    """S = ½ Σ kinetic·(Hξ)² + Σ U(ξ), where ξ has a width near 1, so that units do not matter.

    Its own columns start with "means" and "squares". Arrays by component are in the basis of ξ.
    """

    coordinates: Affine
    reference: Reference
    wells: Wells
    surface: Surface | None = None  # the potential of several coordinates, for the audit

    @property
    def polynomial(self) -> PolynomialTerm | None:
        """The potential, if it is a polynomial in one variable."""
        return self.potential if isinstance(self.potential, PolynomialTerm) else None

    @property
    def corrections(self) -> Corrections | None:
        """The further columns of a polynomial's fourth-order action."""
        return self.estimator.corrections if isinstance(self.estimator, Powers) else None

    @property
    def mass_scales(self) -> Floats:
        """The factors from `coordinates`, in which all masses are equal, to the user's."""
        return np.ones(self.components)

    @property
    def direction(self) -> Floats | None:
        """How far the users' positions move with the first component, if they do so evenly."""
        frame = self.positions
        return frame.basis[:, 0] if isinstance(frame, Affine) else None

    @property
    def quartic(self) -> Quartic | None:
        """The same action, if it is that of φ⁴ theory."""
        return None

    @property
    def is_harmonic(self) -> bool:
        """Whether U is a parabola in one variable."""
        return self.polynomial is not None and not np.any(self.polynomial.coefficients[3:])

    @property
    def offsets(self) -> Floats:
        return np.asarray(self.coordinates.origin / np.abs(self.coordinates.basis).max())

    def spectrum(self, power: int) -> Spectrum:
        return Spectrum(shape=self.shape, components=self.components, power=power)

    def controls(self, powers: int) -> SchwingerDyson:
        return schwinger_dyson(self, self.reference, self.wells.stiffness, powers)

    def doubled_controls(self, *, apart: bool = False) -> TwoKernels:
        """For one component."""
        return two_kernels(self, self.reference, self.wells.stiffness, apart=apart)

    def moves(self) -> Hybrid:
        """Their mass is that of the stiffest well."""
        stiffness = np.max([fit.stiffness for fit in self.wells.occupied], axis=0)
        kinetic = self.reference.kinetic
        return hybrid_moves(self, kinetic=kinetic, mass=kinetic + stiffness[:, None])

    def chain_starts(self) -> Floats:
        """The wells' centres, or beside one that is a cusp, whose force would reject every move."""
        centres, steps = self.wells.centres, np.array([0, 1e-8, 1e-4])
        # Unequal steps leave a cusp that runs along an axis or a diagonal.
        aside = 0.1 / np.sqrt(1 + np.arange(self.components))
        with np.errstate(all="ignore"):
            bottom, *others = self.wells.energy(centres + steps[:, None, None] * aside)
            near, far = np.abs(others - bottom) / steps[1:, None]
        return np.where((near > 1.5 * far + 1e-4)[:, None], centres + aside, centres)

    def stuck(self, history: Floats) -> str | None:
        centres = self.wells.centres
        if len(centres) < 2:
            return None
        # A chain that changes well often has its means between the wells.
        means = history[..., None, self.estimator.place("means")]
        distances = np.linalg.norm(means - centres, axis=-1)
        wells = distances.argmin(axis=-1)
        apart = np.sort(np.linalg.norm(centres[:, None] - centres, axis=-1), axis=1)[:, 1]
        near = distances.min(axis=-1) < apart[wells] / 4
        stayed = (wells == wells[0]).all(axis=0) & near.all(axis=0)
        # Chains that all found one well, from starts in several, have shown that it is the deepest.
        split = len(set(wells[0, stayed])) > 1
        return "well" if split and stayed.mean() > 0.25 else None


def as_field(action: Action, proposal: object) -> Field:
    """The action, unless it lacks what this proposal needs."""
    if not isinstance(action, Field):
        raise InputError(
            f"{type(proposal).__name__} needs a Gaussian reference and wells, which this model "
            "lacks; leave the proposal out, to have one chosen"
        )
    return action
