"""The Schwinger model's action, observables and Markov moves (see csrc/models/schwinger/)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.core.channel import Channel
from qmcosc.core.hartley import Transform, transform_for
from qmcosc.core.stages import Estimator, Moves, Term
from qmcosc.models.circle import Angles
from qmcosc.models.schwinger.fermions import Fermions, Torus

VERSINE, CHARGE, SQUARE, CONDENSATE = range(4)
# The operations for the sine and cosine of an angle.
SINE_COST = 2.5
# Up to this kappa, D stays far from singular on every gauge field.
_HEAVY_KAPPA, _SOFTENING = 0.24, 0.45
# Above this beta, a chain's steps may be too short to turn the phase of a loop round the torus.
_SLOW_LOOPS = 100.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Wilson(Term):
    """beta·Σ (1 - cos θₚ) - flavours·ln |det D|. `with_trace` finds the condensate on the way."""

    stage = "schwinger_action"
    lattice: Torus
    beta: float
    flavours: int
    fermions: Fermions | None
    with_trace: bool = True

    @property
    def operations(self) -> float:
        """For one configuration."""
        gauge = SINE_COST * self.lattice.sites
        if self.fermions is None or not (self.flavours or self.with_trace):
            return gauge
        return gauge + self.fermions.cost(self.with_trace)


@dataclass(frozen=True, kw_only=True, eq=False)
class Own(Estimator):
    """The mean of 1 - cos θₚ, the charge, its square, and the condensate."""

    stage = "schwinger_own"
    lattice: Torus
    fermions: Fermions | None

    @property
    def named_columns(self) -> Mapping[str, int]:
        return dict.fromkeys(("versine", "charge", "square", "condensate"), 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class ChargeBins(Estimator):
    """1 in the bin that holds the charge."""

    stage = "schwinger_charge_bins"
    lattice: Torus
    edges: Floats

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {"bins": len(self.edges) - 1}


@dataclass(frozen=True, kw_only=True, eq=False)
class Pion(Estimator):
    """The Fourier coefficients of Σ |D⁻¹(t, x; 0, y)|²/L, summed over x, y and spins."""

    stage = "schwinger_pion"
    lattice: Torus
    fermions: Fermions
    time: Transform

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {"spectrum": self.lattice.times // 2 + 1}


@dataclass(frozen=True, kw_only=True, eq=False)
class Pseudofermions(Moves):
    """Hybrid Monte Carlo with one even-odd pseudofermion for each of the `pairs` of flavours."""

    stage = "schwinger_moves"
    lattice: Torus
    beta: float
    kappa: float
    pairs: int

    @property
    def unit(self) -> float:
        """The time in which a typical mode of the gauge field turns by two radians."""
        return 1 / math.sqrt(max(self.beta, 1))

    @property
    def softening(self) -> float:
        """The twisted mass of the force, over the duration of a step."""
        return _SOFTENING if self.kappa > _HEAVY_KAPPA else 0.0

    def cost(self, leapfrog_steps: int) -> float:
        """Conjugate gradients take longer for lighter quarks, until the lattice's size tells."""
        mass = max(0.5 / self.kappa - 2, 0) if self.pairs else 0
        solving = 3.5 * self.pairs * (8 + 1 / (mass / 5 + 0.2 / math.sqrt(self.lattice.sites)))
        return (2 * leapfrog_steps + 1) * self.lattice.sites * (5 * SINE_COST + solving)


@dataclass(frozen=True, kw_only=True, eq=False)
class GaugeAction(Action):
    """Its `shape` ends with the two directions of a link."""

    potential: Wilson

    @property
    def lattice(self) -> Torus:
        return self.potential.lattice

    @property
    def is_quenched(self) -> bool:
        return self.potential.fermions is None or not self.potential.flavours

    def report(self, columns: Floats) -> dict[str, Floats]:
        return {
            "plaquette": 1 - columns[..., VERSINE],
            "q2": columns[..., SQUARE],
            "chi": columns[..., SQUARE] / self.lattice.sites,
            "condensate": columns[..., CONDENSATE],
        }

    @property
    def watched(self) -> list[slice]:
        """Not the charge, whose error would be least where a chain is frozen."""
        return [self.estimator.place("versine")]

    def spectrum(self, power: int) -> Pion:
        fermions = self.potential.fermions
        if power != 1:
            raise InputError(f"power={power} has no meaning for the pion; leave it out")
        if fermions is None:
            raise InputError(
                "Correlator is the pion's, and kappa=0 has no fermions that move; use kappa > 0, "
                "or WilsonLoop"
            )
        return Pion(lattice=self.lattice, fermions=fermions, time=transform_for(self.shape[0]))

    def histogram(self, edges: Floats) -> ChargeBins:
        return ChargeBins(lattice=self.lattice, edges=edges)

    def channel(self, power: int) -> Channel:
        self.spectrum(power)
        # A pair of heavy quarks has levels about the gauge coupling apart, which is 1/√beta.
        step = 0.5 / math.sqrt(max(self.potential.beta, 0.25))
        return Channel(constant=False, ratio=2.0, step=step, fading_noise=True)

    def moves(self) -> Pseudofermions | None:
        wilson = self.potential
        pairs = 0 if self.is_quenched else wilson.flavours // 2
        if pairs and any(side % 2 for side in self.lattice):
            return None
        kappa = 0.0 if wilson.fermions is None else wilson.fermions.kappa
        return Pseudofermions(lattice=self.lattice, beta=wilson.beta, kappa=kappa, pairs=pairs)

    def why_no_moves(self) -> str:
        return f"even-odd pseudofermions need even sides, which shape={self.shape[:2]} lacks"

    def stuck(self, history: Floats) -> str | None:
        """All chains start at Q = 0, so a few changes each would leave a bias that they share."""
        changing = history[..., SQUARE] - history[..., CHARGE] ** 2 > 1e-12
        if np.mean(changing) >= 0.5:
            return None
        slow_loops = self.potential.fermions is not None and self.potential.beta > _SLOW_LOOPS
        loops = "loops round the torus, on which the condensate and the pion depend, or their "
        return loops * slow_loops + "topological charge Q"


def gauge_action(shape: tuple[int, ...], beta: float, kappa: float, flavours: int) -> GaugeAction:
    lattice = Torus(*shape)
    fermions = Fermions(lattice=lattice, kappa=kappa) if kappa else None
    return GaugeAction(
        shape=(*shape, 2),
        coordinates=Angles(2 * lattice.sites),
        potential=Wilson(lattice=lattice, beta=beta, flavours=flavours, fermions=fermions),
        estimator=Own(lattice=lattice, fermions=fermions),
        log_measure=beta * lattice.sites,
    )
