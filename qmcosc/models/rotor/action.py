"""The rotor's action, its observables and its Markov moves (see csrc/models/rotor/action.c)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.action import Action, Stages
from qmcosc.core.capabilities import Signs
from qmcosc.core.channel import Channel
from qmcosc.core.hartley import Transform, transform_for
from qmcosc.core.stages import Estimator, Term
from qmcosc.models.circle import Angles
from qmcosc.models.lattice import laplacian, log_measure
from qmcosc.models.rotor.constraint import constraint_stages
from qmcosc.models.rotor.windings import own_columns, winding_stages
from qmcosc.proposals.chains.hybrid import Hybrid, hybrid_moves


@dataclass(frozen=True, kw_only=True, eq=False)
class Cosines(Term):
    """coupling·Σ (1 - cos(φᵢ₊₁ - φᵢ)), which is the whole action."""

    stage = "rotor_cosines"
    cost = 2.0
    sites: int
    coupling: float


@dataclass(frozen=True, eq=False)
class Charge(Estimator):
    """The winding number, its square, and what a θ term needs."""

    stage = "rotor_charge"
    sites: int
    theta: float

    @property
    def named_columns(self) -> Mapping[str, int]:
        return own_columns(self.theta)


@dataclass(frozen=True, kw_only=True, eq=False)
class Signed(Estimator):
    """The columns of `inner`, times cos θQ."""

    stage = "rotor_signed"
    inner: Estimator
    sites: int
    theta: float

    @property
    def named_columns(self) -> Mapping[str, int]:
        return self.inner.named_columns


class ThetaTerm(Signs):
    """cos θQ, the part of exp(iθQ) that does not cancel between a path and its mirror image."""

    text, remedy = "cos θQ", "use more samples, a theta nearer 0, or a shorter time"

    def __init__(self, charge: Charge) -> None:
        self._charge = charge
        self.summed, self.drawn = charge.place("sign").start, charge.place("path's sign").start

    def of(self, rows: Floats) -> Floats:
        # Each link that is wrapped into (-π, π) takes a whole turn from a sum that was 0.
        turns = np.round((np.roll(rows, -1, axis=1) - rows) / (2 * np.pi))
        return np.asarray(np.cos(self._charge.theta * turns.sum(axis=1)))

    def applied_to(self, estimator: Estimator) -> Signed:
        return Signed(inner=estimator, sites=self._charge.sites, theta=self._charge.theta)


@dataclass(frozen=True, kw_only=True, eq=False)
class Phases(Estimator):
    """The power spectrum of exp(i·power·φ)."""

    stage = "rotor_spectrum"
    time: Transform
    power: int

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {"spectrum": self.time.length // 2 + 1}


@dataclass(frozen=True, kw_only=True, eq=False)
class RotorAction(Action):
    """It has no wells, no Gaussian reference and no controls. With a `bound` on the links it is
    the topological action, whose `potential` is 0 on every path that is drawn."""

    potential: Cosines
    estimator: Charge
    time: float
    bound: float | None

    def report(self, columns: Floats) -> dict[str, Floats]:
        if self.signs is None:
            return {"chi": columns[..., self.estimator.place("squares").start] / self.time}
        squares = columns[..., self.estimator.place("signed squares").start]
        return {"chi": squares / columns[..., self.signs.summed] / self.time}

    def spectrum(self, power: int) -> Phases:
        return Phases(time=transform_for(self.sites), power=power)

    def channel(self, power: int) -> Channel:
        if self.estimator.theta:
            # θ splits each line in two of equal strength.
            return Channel(constant=False, crowded=True, quanta=power**2)
        # exp(ipφ) takes level n to n + p alone, and the levels go as n².
        return Channel(constant=power % 2 == 0, ratio=math.inf, quanta=power**2)

    def summed(self) -> Stages:
        if self.bound is not None:
            return constraint_stages(self.sites, self.bound, self.estimator.theta)
        return winding_stages(self.sites, self.potential.coupling, self.estimator.theta)

    def why_no_moves(self) -> str:
        return "action='constraint' has no force for hybrid Monte Carlo to follow"

    def moves(self) -> Hybrid | None:
        """A mode's mass is its stiffness at small angles. The ring turns freely as a whole, so
        every mode gets a little more."""
        if self.bound is not None:
            return None
        coupling = self.potential.coupling
        softest = coupling * laplacian(max(self.sites, 2))[1] + 0.1 / self.sites
        mass = coupling * laplacian(self.sites) + 0.1 * softest
        return hybrid_moves(self, kinetic=np.zeros(self.sites), mass=mass[None])

    def stuck(self, history: Floats) -> str | None:
        charge, square = history.mean(axis=0).T[:2]
        return "winding number" if np.mean(square - charge**2 > 1e-12) < 0.9 else None


def rotor_action(
    *, inertia: float, spacing: float, sites: int, theta: float, bound: float | None
) -> RotorAction:
    charge = Charge(sites, theta)
    return RotorAction(
        shape=(sites,),
        coordinates=Angles(sites),
        potential=Cosines(sites=sites, coupling=inertia / spacing if bound is None else 0),
        estimator=charge,
        signs=ThetaTerm(charge) if theta else None,
        bound=bound,
        log_measure=log_measure(sites, mass=inertia, spacing=spacing),
        time=sites * spacing,
    )
