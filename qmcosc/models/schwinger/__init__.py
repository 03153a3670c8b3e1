"""The Schwinger model: a U(1) gauge field and Wilson fermions in two dimensions."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from qmcosc._checks import integer, non_negative, real, store
from qmcosc._errors import InputError
from qmcosc.models.base import Model, Option

if TYPE_CHECKING:
    from qmcosc._types import Floats
    from qmcosc.models.schwinger.action import GaugeAction
    from qmcosc.models.transfer.solution import Solution
    from qmcosc.proposals.base import Proposal
    from qmcosc.proposals.choice import Contest

MAX_SIDE, MAX_BETA, MAX_FLAVOURS = 64, 1e4, 16
LEAST_KAPPA, MAX_KAPPA = 1e-4, 0.49
# Below this D has an inverse on every gauge field.
_SAFE_KAPPA = 0.25


@dataclass(frozen=True, kw_only=True)
class Schwinger(Model):
    """Z = ∫Π(dθ/2π) exp(beta Σ cos θₚ) (det D)^flavours, over link angles θ, with D = 1 - kappa·H
    and H Wilson's hopping term.

    With V sites and the charge Q = Σ θₚ/2π, each θₚ wrapped into (-π, π): plaquette = ⟨cos θₚ⟩,
    q2 = ⟨Q²⟩, chi = ⟨Q²⟩/V and condensate = ⟨Tr D⁻¹⟩/V. A path is an array [t, x, direction] of the
    links from (t, x) to (t + 1, x), direction 0, and to (t, x + 1), direction 1.

    Args:
        shape: The sides (T, L), each from 2 to 64. The fermions are antiperiodic in time T.
        beta: The inverse coupling, from 0 to 10⁴.
        kappa: The hopping parameter: 0 for no fermions, or from 10⁻⁴ to 0.49.
        flavours: An even number up to 16. With 0 the theory is quenched.
    """

    symbol = "θ"
    density_symbol = "Q"
    shape: Annotated[tuple[int, ...], Option("the lattice's sides, such as 8x8", tuple)]
    beta: Annotated[float, Option("the inverse coupling")]
    kappa: Annotated[float, Option("the hopping parameter")] = 0.0
    flavours: Annotated[int, Option("the flavours of fermions, 0 or even (default 2)")] = 2

    def __post_init__(self) -> None:
        import numpy as np

        sides = tuple(self.shape) if np.iterable(self.shape) else (self.shape,)
        if len(sides) != 2:
            raise InputError(f"shape={self.shape!r} is not two sides; use (T, L), such as (8, 8)")
        store(
            self,
            shape=tuple(integer("shape", side, 2, MAX_SIDE) for side in sides),
            beta=non_negative("beta", self.beta),
            kappa=real("kappa", self.kappa),
            flavours=integer("flavours", self.flavours, 0, MAX_FLAVOURS),
        )
        if self.beta > MAX_BETA:
            raise InputError(f"beta={self.beta:g} is out of range; use from 0 to {MAX_BETA:g}")
        if self.kappa and not LEAST_KAPPA <= self.kappa <= MAX_KAPPA:
            raise InputError(
                f"kappa={self.kappa:g} is out of range: the transfer matrix needs 0 < kappa < 1/2; "
                f"use from {LEAST_KAPPA:g} to {MAX_KAPPA:g}, or 0 for no fermions"
            )
        if self.flavours % 2:
            raise InputError(
                f"flavours={self.flavours} is odd, and det D can be negative, so its odd powers "
                "are no weight; use an even number, or 0"
            )

    @property
    def spacing(self) -> float:
        return 1.0

    @property
    def names(self) -> tuple[str, ...]:
        return ("plaquette", "q2", "chi", "condensate", "log_z")

    @property
    def artefact_powers(self) -> tuple[int, ...]:
        return ()

    def _make_action(self) -> "GaugeAction":
        from qmcosc.models.schwinger.action import gauge_action

        return gauge_action(self.shape, self.beta, self.kappa, self.flavours)

    def default_proposal(self, contest: "Contest") -> tuple["Proposal", str]:
        from qmcosc.models.schwinger.proposal import Plaquettes

        return Plaquettes(), "it draws the topological charge outright"

    def own_form(self, proposal: "Proposal | None") -> "Proposal | None":
        from qmcosc.models.schwinger.proposal import own_form

        return own_form(proposal)

    def solve(self) -> "Solution":
        from qmcosc.models.schwinger.exact import solve

        return solve(self.shape, self.beta, self.kappa, self.flavours)

    def notes(self) -> tuple[str, ...]:
        idle = self.flavours and not self.kappa
        return ("with kappa=0 the fermions drop out, and the theory is quenched",) * bool(idle)

    def warnings(self) -> tuple[str, ...]:
        if self.flavours or self.kappa < _SAFE_KAPPA:
            return ()
        return (
            f"with flavours=0 and kappa={self.kappa:g} nothing keeps D from having zero modes, so "
            "the condensate and the pion's correlator may have no finite mean or error, though "
            f"what is measured on the links is sound; use kappa < {_SAFE_KAPPA}, or flavours=2",
        )

    def correlator_text(self, power: int) -> str:
        return "⟨π(0) π(t)⟩"

    def curves(self, paths: "Floats") -> "Floats":
        """The phase of the loop round each time slice, unwound: it turns Q times."""
        import numpy as np

        along_time, along_space = paths[..., 0::2], paths[..., 1::2]
        angles = (along_time - np.roll(along_time, -1, 2))[:, :-1] + np.diff(along_space, axis=1)
        turns = np.angle(np.exp(1j * angles)).sum(axis=2)
        first = np.angle(np.exp(1j * along_space[:, :1].sum(axis=2)))
        return np.concatenate([first, turns], axis=1).cumsum(axis=1)[..., None]
