"""Scalar φ⁴ theory."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated

from qmcosc._checks import integer, real, store
from qmcosc._errors import InputError
from qmcosc.models.base import MAX_SITES, Model, Option

if TYPE_CHECKING:
    from numpy.polynomial import Polynomial

    from qmcosc._types import Floats
    from qmcosc.models.phi4.action import Phi4Field
    from qmcosc.models.transfer.solution import Solution
    from qmcosc.potentials import Profile
    from qmcosc.proposals.base import Proposal
    from qmcosc.proposals.choice import Contest


@dataclass(frozen=True, kw_only=True)
class Phi4(Model):
    """S = Σₓ [Σ_μ (φₓ₊μ - φₓ)² + m2 φₓ² + lam φₓ⁴] on a periodic lattice of 1 to 4 dimensions.

    With m the mean of φ over the V sites, chi2 = V⟨m²⟩ and binder = 1 - ⟨m⁴⟩/3⟨m²⟩².
    Z = ∫dφ exp(-S).

    Args:
        shape: The lattice's sides. The first axis is time.
        m2: The coefficient of φ², which may be negative.
        lam: The coefficient of φ⁴, 0 or more.
    """

    symbol = "φ"
    shape: Annotated[tuple[int, ...], Option("the lattice's sides, such as 8x8", tuple)]
    m2: Annotated[float, Option("the coefficient of phi^2")]
    lam: Annotated[float, Option("the quartic coupling")]

    def __post_init__(self) -> None:
        import numpy as np

        sides = self.shape if np.iterable(self.shape) else (self.shape,)
        shape = tuple(integer("shape", side, 1, MAX_SITES) for side in sides)
        if not 1 <= len(shape) <= 4 or math.prod(shape) > MAX_SITES:
            raise InputError(
                f"shape={shape} is out of range; use 1 to 4 sides and at most {MAX_SITES} sites"
            )
        store(self, shape=shape, m2=real("m2", self.m2), lam=real("lam", self.lam))
        if self.lam < 0 or (self.lam == 0 and self.m2 <= 0):
            raise InputError(
                f"m2={self.m2:g} with lam={self.lam:g} has no ground state; "
                "use lam > 0, or lam = 0 with m2 > 0"
            )

    @property
    def spacing(self) -> float:
        return 1.0

    @property
    def names(self) -> tuple[str, ...]:
        return ("phi2", "chi2", "binder", "log_z")

    @property
    def artefact_powers(self) -> tuple[int, ...]:
        return ()

    @property
    def polynomial(self) -> "Polynomial":
        """The action's part at one site."""
        from numpy.polynomial import Polynomial

        return Polynomial([0, 0, self.m2, 0, self.lam])

    @cached_property
    def profile(self) -> "Profile":
        """Of the oscillator that one line of sites would be, whose range bounds the field's."""
        from qmcosc.potentials import profile

        try:
            return profile(self.polynomial, mass=2.0, spacing=1.0, sites=max(self.shape))
        except InputError as error:
            raise InputError(
                f"m2={self.m2:g} with lam={self.lam:g} gives the field scales that double "
                "precision cannot span; use couplings nearer to 1"
            ) from error

    def _make_action(self) -> "Phi4Field":
        from qmcosc.models.phi4.action import phi4_field

        return phi4_field(self.shape, self.profile)

    def default_proposal(self, contest: "Contest") -> tuple["Proposal", str]:
        from qmcosc.models.phi4.choice import phi4_proposal

        return phi4_proposal(contest)

    def solve(self) -> "Solution":
        from qmcosc.models.phi4.exact import solve

        return solve(self.shape, self.m2, self.lam, self.polynomial, self.profile)

    def picture(self, path: "Floats") -> "Floats | None":
        """Along time and the first other axis that has more than one site."""
        across = [side for side in self.shape[1:] if side > 1]
        return path.reshape(self.shape[0], across[0], -1)[..., 0] if across else None

    def curves(self, paths: "Floats") -> "Floats":
        """The mean over each time slice."""
        means: Floats = paths.mean(axis=2, keepdims=True)
        return means
