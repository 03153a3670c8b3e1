"""The quantum rotor."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from qmcosc._checks import one_of, positive, real, store
from qmcosc._errors import InputError
from qmcosc.models.base import Option, TimeLattice

if TYPE_CHECKING:
    from qmcosc._types import Floats
    from qmcosc.models.rotor.action import RotorAction
    from qmcosc.models.transfer.solution import Solution
    from qmcosc.proposals.base import Proposal
    from qmcosc.proposals.choice import Contest


@dataclass(frozen=True, kw_only=True)
class Rotor(TimeLattice):
    """S = (I/a) Σᵢ (1 - cos(φᵢ₊₁ - φᵢ)), and Z = (I/2πa)^(d/2) ∫dφ exp(-S) cos θQ.

    chi = ⟨Q²⟩/T, where the winding number Q sums the differences wrapped into (-π, π), over 2π.

    Args:
        sites: The number of time slices, d.
        spacing: The lattice spacing a. The extent T = d·a is the inverse temperature.
        inertia: The moment of inertia I.
        theta: The angle θ. Every mean is taken with the factor cos θQ, which may be negative.
        action: "standard", or "constraint" for the topological action: S is 0 where every
            difference is shorter than √(3a/I), and infinite elsewhere.
    """

    symbol = "φ"
    inertia: Annotated[float, Option("the moment of inertia")]
    theta: Annotated[float, Option("the angle of the factor cos(theta Q)")] = 0.0
    action: Annotated[str, Option("standard, or constraint for the topological action")] = (
        "standard"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, inertia=positive("inertia", self.inertia))
        if not 1e-6 <= self.inertia / self.spacing <= 1e9:
            raise InputError(
                f"inertia/spacing={self.inertia / self.spacing:g} is out of range; "
                "use from 1e-6 to 1e9"
            )
        store(self, theta=real("theta", self.theta))
        one_of("action", self.action, ("standard", "constraint"))
        if self._bound is not None and self.sites < 3:
            raise InputError(
                f"sites={self.sites} cannot wind, and action='constraint' has nothing else to "
                "describe; use 3 or more"
            )
        if self._bound is not None and self._bound >= math.pi:
            raise InputError(
                f"spacing={self.spacing:g} lets a link of action='constraint' reach √(3a/I) ≥ π, "
                f"which constrains nothing; use spacing < {self.inertia * math.pi**2 / 3:.6g}"
            )

    @property
    def _bound(self) -> float | None:
        return math.sqrt(3 * self.spacing / self.inertia) if self.action == "constraint" else None

    @property
    def _settings(self) -> dict[str, Any]:
        lattice = {"inertia": self.inertia, "spacing": self.spacing, "sites": self.sites}
        return lattice | {"theta": math.remainder(self.theta, math.tau), "bound": self._bound}

    @property
    def names(self) -> tuple[str, ...]:
        return ("chi", "log_z")

    @property
    def artefact_powers(self) -> tuple[int, ...]:
        return (1, 2, 3)

    @property
    def series_limit(self) -> float:
        """A link that flips by π changes the winding, with a weight exp(-2I/a) that no power of a
        can follow."""
        return self.inertia / 4

    def _make_action(self) -> "RotorAction":
        from qmcosc.models.rotor.action import rotor_action

        return rotor_action(**self._settings)

    def default_proposal(self, contest: "Contest") -> tuple["Proposal", str]:
        from qmcosc.proposals import Centroid

        return Centroid(), "it sums over the winding number"

    def solve(self) -> "Solution":
        from qmcosc.models.rotor.exact import solve

        return solve(**self._settings)

    def correlator_text(self, power: int) -> str:
        return f"⟨cos {'' if power == 1 else power}(φ(t) − φ(0))⟩"

    def curves(self, paths: "Floats") -> "Floats":
        """The angle, unwound."""
        import numpy as np

        return np.unwrap(paths, axis=1)
