"""One particle: S = Σᵢ [M (xᵢ₊₁ - xᵢ)²/2a + a V(xᵢ)], and Z = (M/2πa)^(d/2) ∫dx exp(-S).

A ring with no walls is a field (action.py), which every proposal can draw. Walls, ends, and the
fourth order of all but a polynomial make it a strand (track.py, strand.py), which `Bridge` draws.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

from qmcosc._checks import magnitude, non_negative, real, store
from qmcosc._errors import InputError
from qmcosc.models.base import GRADIENT_NOTE, Mass, Option, Order, TimeLattice, checked_order
from qmcosc.models.in_units import InUnits
from qmcosc.models.particle.limits import (
    NO_WALLS,
    Domain,
    Ends,
    checked_domain,
    checked_ends,
    require_within,
    walls_of,
)

if TYPE_CHECKING:
    from qmcosc._types import Floats
    from qmcosc.core.action import Action
    from qmcosc.models.particle.track import Track
    from qmcosc.models.transfer.solution import Solution
    from qmcosc.potentials import Profile, Tabulated
    from qmcosc.potentials.calls import Curve, Function
    from qmcosc.proposals.base import Proposal
    from qmcosc.proposals.choice import Contest

_ENERGY_WITH_ENDS = {
    True: "e0 is the energy of a flat wave function after half of the imaginary time",
    False: "e0 is the rate at which the propagator falls with the imaginary time",
}
_HALF_TIME_NOTE = "the powers of x, and any density, are those at half time"
_STRADDLING_NOTE = (
    "with an odd number of sites, a value at half time is a mean over the two points beside it, "
    "which adds a lattice error in a^2 at either order"
)


@dataclass(frozen=True, kw_only=True)
class OneCoordinate(TimeLattice):
    """What `Oscillator` and `Particle` share."""

    mass: Mass = 1.0
    friction: Annotated[float, Option("Ohmic friction")] = 0.0
    ends: Annotated[Ends, Option("periodic (default), open, or fixed as FIRST:LAST", "ends")] = (
        "periodic"
    )
    order: Order = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        friction = non_negative("friction", self.friction)
        store(
            self,
            mass=magnitude("mass", self.mass),
            friction=friction and magnitude("friction", friction),
            ends=checked_ends(self.ends, self.sites),
            order=checked_order(self.order),
        )

    def _check_paths(self) -> None:
        """Refuse settings that do not go together. To be called once all of them are stored."""
        unsuited = {
            "hard walls, such as a table's ends": self.walls != NO_WALLS,
            f"ends={self.ends!r}": self.ends != "periodic",
            "order=4": self.order == 4,
        }
        if self.friction and (cause := next(filter(unsuited.get, unsuited), None)):
            raise InputError(
                f"friction={self.friction:g} does not go with {cause}; friction needs a "
                "periodic path with no walls, and order=2"
            )
        require_within(self.ends, self.walls)
        if self.is_strand:
            self.track.check()

    @abstractmethod
    def functions(self) -> tuple["Function", "Function | None"]:
        """V, and V′ if the user gave it."""

    @property
    def walls(self) -> tuple[float, float]:
        """The lower and the upper, which are infinite where there is none."""
        return NO_WALLS

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.sites + (self.ends != "periodic"),)

    @property
    def _ring(self) -> dict[str, Any]:
        return {"mass": self.mass * self.mass_unit, "spacing": self.spacing, "sites": self.sites}

    @property
    def _is_plain_ring(self) -> bool:
        return self.walls == NO_WALLS and self.ends == "periodic"

    @cached_property
    def is_strand(self) -> bool:
        from qmcosc.models.fields.fourth_order import keeps_wells

        if self.order == 2 or not self._is_plain_ring:
            return not self._is_plain_ring
        shape, link = self.profile, self._ring["mass"] / self.spacing
        if shape.coefficients is None:
            return True
        return not keeps_wells(self.spacing * shape.coefficients, shape.scale**2 * link)

    @cached_property
    def track(self) -> "Track":
        from qmcosc.models.particle.track import Track

        potential = self.functions()[0]
        return Track(
            potential=potential, domain=self.walls, ends=self.ends, order=self.order, **self._ring
        )

    @cached_property
    def profile(self) -> "Profile":
        from qmcosc.potentials.line import check_gradient, profile

        potential, gradient = self.functions()
        if self._is_plain_ring:
            return profile(potential, gradient=gradient, **self._ring)
        if gradient is not None:
            check_gradient(gradient, self.track.profile, self.spacing)
        return self.track.profile

    @property
    def names(self) -> tuple[str, ...]:
        return ("x2", "x4", "log_z") if self.friction else ("x2", "x4", "e0", "log_z")

    @property
    def artefact_powers(self) -> tuple[float, ...]:
        from qmcosc.models.particle.contact import artefact_powers

        # Cutting |ω| off at π/a changes the free energy by a, and other observables by a².
        if self.friction:
            return (2, 3, 4)
        if self.walls == NO_WALLS:
            return (self.order, self.order + 2, self.order + 4)
        return artefact_powers(self.track)

    def series_doubt(self, name: str) -> str | None:
        from qmcosc.potentials.calls import Absent

        if self._straddles_half_time and name not in ("e0", "log_z"):
            return f"{_STRADDLING_NOTE}; use even numbers of sites"
        if self.walls != NO_WALLS and isinstance(self.functions()[0], Absent):
            return (
                "the potential was saved by name only, so the powers of the spacing that its walls "
                "bring are not known; give powers, from the artefact_powers of the model"
            )
        return None

    @property
    def _straddles_half_time(self) -> bool:
        return self.ends != "periodic" and self.sites % 2 == 1

    def _make_action(self) -> "Action":
        from qmcosc.models.particle.action import particle_field
        from qmcosc.models.particle.strand import particle_strand

        if self.is_strand:
            return particle_strand(self.track, self.names[:-1])
        return particle_field(
            self.profile, self.names[:-1], friction=self.friction, order=self.order, **self._ring
        )

    def default_proposal(self, contest: "Contest") -> tuple["Proposal", str]:
        from qmcosc.proposals import Bridge

        if self.is_strand:
            return Bridge(), "no other draws paths with these walls, ends or order"
        return super().default_proposal(contest)

    def solve(self) -> "Solution":
        from qmcosc.models.particle import exact, solver

        if self.is_strand or (self.order == 4 and not exact.is_parabola(self.profile)):
            return solver.solve(self.track)
        potential, settings = self.functions()[0], self._ring | {"order": self.order}
        return exact.solve(potential, self.profile, friction=self.friction, **settings)

    @cached_property
    def expected(self) -> Mapping[str, float] | None:
        from qmcosc.models.particle import exact, solver

        if self.is_strand or self.order == 4:
            means = solver.quick_means(self.track)
        else:
            means = exact.quick_means(self.profile, friction=self.friction, **self._ring)
        return means and {name: means[name] for name in self.names}

    def notes(self) -> tuple[str, ...]:
        from qmcosc.potentials import Tabulated

        shape = self.track.profile if self.is_strand else self.profile
        if self.ends == "periodic":
            # With friction there is no e0 to explain, but log_z still counts from somewhere.
            notes = list(self.energy_notes(shape.minimum)[bool(self.friction) :])
        else:
            meaning = _ENERGY_WITH_ENDS[self.ends == "open"]
            notes = [*self.energy_notes(shape.minimum, meaning), _HALF_TIME_NOTE]
            notes += [_STRADDLING_NOTE] * (self._straddles_half_time and self.order == 4)
        if shape.error and not isinstance(self.functions()[0], Tabulated):
            bound = self.time * shape.error
            notes.append(f"the potential is tabulated, which moves the action by under {bound:.1e}")
        return tuple(notes)


@dataclass(frozen=True, kw_only=True)
class Oscillator(OneCoordinate):
    """A particle in V(x) = mu2 x²/2 + lam x⁴ on a time lattice.

    Args:
        sites: The number of time slices, d. With ends it counts the links, and a path has one site
            more.
        spacing: The lattice spacing a. The extent T = d·a is the inverse temperature.
        mass: The mass M.
        friction: Ohmic friction η, which adds (η/2) a Σₖ |ωₖ| |x̃ₖ|² to the action. There is then
            no `e0`.
        ends: "periodic", "open", or the places (first, last), for which `log_z` is
            ln⟨last|exp(-HT)|first⟩. With ends, the powers of x are measured at half time.
        order: The power of the spacing at which lattice errors begin: 2, or 4.
        mu2: Twice the coefficient of x². If it is negative, there are two wells.
        lam: The coefficient of x⁴, 0 or more.
    """

    mu2: Annotated[float, Option("V = mu2 x^2/2 + lam x^4")]
    lam: Annotated[float, Option("the quartic coupling")] = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, mu2=real("mu2", self.mu2), lam=real("lam", self.lam))
        if self.lam < 0:
            raise InputError(f"lam={self.lam:g} has no ground state; use lam >= 0")
        # Fixed ends hold a free particle.
        if self.lam == 0 and (self.mu2 < 0 or (self.mu2 == 0 and isinstance(self.ends, str))):
            raise InputError(
                f"mu2={self.mu2:g} with lam=0 has no ground state; use lam > 0, or mu2 > 0"
            )
        self._check_paths()

    def functions(self) -> tuple["Function", None]:
        from numpy.polynomial import Polynomial

        return Polynomial([0, 0, self.mu2 / 2, 0, self.lam]), None


@dataclass(frozen=True, kw_only=True)
class Particle(InUnits, OneCoordinate):
    """A particle in any continuous potential that confines it, or between walls, on a time lattice.

    Args:
        sites: The number of time slices, d. With ends it counts the links, and a path has one site
            more.
        spacing: The lattice spacing a. The extent d·a is the inverse temperature. With `units` it
            is in ħ over the unit of energy.
        units: The `Units` of the potential, the places and the mass, and of the results.
        temperature: In kelvin, in place of `spacing`. With no `units` it implies `Units()`.
        mass: The mass M.
        friction: Ohmic friction η, which adds (η/2) a Σₖ |ωₖ| |x̃ₖ|² to the action. There is then
            no `e0`.
        ends: "periodic", "open", or the places (first, last), for which `log_z` is
            ln⟨last|exp(-HT)|first⟩. With ends, the powers of x are measured at half time.
        order: The power of the spacing at which lattice errors begin: 2, or 4.
        potential: A `numpy.polynomial.Polynomial`, a formula in x, a `Tabulated`, or a vectorised
            function. A function is tabulated once.
        gradient: V′ as a vectorised function. It is checked against the potential and has no other
            effect, as the result's notes say.
        domain: Hard walls at (low, high), either of which may be None. The potential is asked for
            only between them, and may rise without bound towards one.
    """

    potential: Annotated[
        "Callable[[Floats], Any] | str", Option('a formula, such as "(x^2 - 4)^2 + 0.1*x"', str)
    ]
    gradient: "Callable[[Floats], Any] | None" = None
    domain: Annotated[Domain | None, Option("hard walls, as in 0:1 or 0:", "domain")] = None

    def __post_init__(self) -> None:
        from numpy.polynomial import Polynomial

        from qmcosc.potentials import Formula
        from qmcosc.potentials.line import require_callable

        super().__post_init__()
        if isinstance(self.potential, str):
            store(self, potential=Formula(self.potential))
        elif isinstance(self.potential, Polynomial):
            store(self, potential=deepcopy(self.potential))
        require_callable(self.potential)
        store(self, domain=checked_domain(self.domain))
        self._check_paths()
        _ = self.profile

    def functions(self) -> tuple["Function", "Function | None"]:
        from qmcosc.potentials import Formula

        assert not isinstance(self.potential, str)
        if isinstance(self.potential, Formula) and self.potential.coordinates is not None:
            return Formula(self.potential.text), self.gradient
        return self.potential, self.gradient

    @property
    def _table(self) -> "Tabulated | None":
        from qmcosc.potentials import Tabulated

        return self.potential if isinstance(self.potential, Tabulated) else None

    @property
    def _soft_sides(self) -> list[int]:
        """Of the two sides, 0 and 1, those on which a table ends and the user has put no wall."""
        given = self.domain or (None, None)
        return [side for side in (0, 1) if self._table is not None and given[side] is None]

    @property
    def walls(self) -> tuple[float, float]:
        table = self._table
        return walls_of(self.domain, None if table is None else (table.x[0], table.x[-1]))

    @property
    def names(self) -> tuple[str, ...]:
        return ("x", *super().names)

    def far_potential(self) -> "Curve":
        import numpy as np

        from qmcosc.potentials.calls import call

        shape, potential = self.profile, self.functions()[0]

        def height(points: "Floats") -> "Floats":
            x = points[:, 0]
            xi = (x - shape.origin) / shape.scale
            inside = (shape.low <= xi) & (xi <= shape.high)
            return np.where(inside, np.inf, call(potential, x, x.shape) - shape.minimum)

        return height

    def free_levels(self, accuracy: float = 0.0) -> float:
        from qmcosc.models.particle.contact import free_levels

        return free_levels(self.track, self._soft_sides, accuracy) if self._soft_sides else math.inf

    def solve(self) -> "Solution":
        solution = super().solve()
        if self._table is None:
            return solution
        return replace(solution.with_levels(self.free_levels()), warnings=self.warnings())

    def notes(self) -> tuple[str, ...]:
        from qmcosc.models.particle.contact import table_note

        notes = super().notes()
        if (table := self._table) is not None:
            notes = (*notes, table_note(self.track, table, self.unit_of("e0")))
        return notes + (GRADIENT_NOTE,) * (self.gradient is not None)

    def warnings(self) -> tuple[str, ...]:
        from qmcosc.models.particle.contact import shift_warnings, table_warnings

        table = self._table
        of_table = () if table is None else table_warnings(self.track, table, self._soft_sides)
        return of_table + (shift_warnings(self.track) if self.walls != NO_WALLS else ())
