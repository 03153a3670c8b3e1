"""Several coordinates in one potential."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

from qmcosc._checks import magnitude, store
from qmcosc._errors import InputError
from qmcosc.models.base import GRADIENT_NOTE, MAX_SITES, Option, Order, checked_order
from qmcosc.models.in_units import InUnits

if TYPE_CHECKING:
    from qmcosc._types import Floats
    from qmcosc.models.coupled.action import CoupledField
    from qmcosc.models.transfer.solution import Solution
    from qmcosc.potentials import Surface
    from qmcosc.potentials.calls import Curve


_WIDEST_MASSES = 1e12
_WEIGHTED = "any place named here is in coordinates that are multiplied by √(mass/least mass)"


def _checked_mass(mass: Any) -> float | tuple[float, ...]:
    mass = mass.tolist() if hasattr(mass, "tolist") else mass
    if not isinstance(mass, tuple | list):
        return magnitude("mass", mass)
    masses = tuple(magnitude(f"mass[{k}]", each) for k, each in enumerate(mass))
    if not masses or max(masses) > _WIDEST_MASSES * min(masses):
        raise InputError(
            f"mass={mass} is empty or too uneven; give one for each coordinate, within a factor "
            f"of {_WIDEST_MASSES:g} of each other"
        )
    return masses


@dataclass(frozen=True, kw_only=True)
class Coupled(InUnits):
    """From 2 to 64 coordinates in one potential: S = Σᵢ [Σₐ Mₐ (xₐ,ᵢ₊₁ - xₐ,ᵢ)²/2a + a V(xᵢ)].

    Args:
        sites: The number of time slices, d.
        spacing: The lattice spacing a. The extent d·a is the inverse temperature. With `units` it
            is in ħ over the unit of energy.
        units: The `Units` of the potential, the coordinates and the masses, and of the results.
        temperature: In kelvin, in place of `spacing`. With no `units` it implies `Units()`.
        mass: One mass for all coordinates, or a list with one for each.
        order: The power of the spacing at which lattice errors begin: 2, or 4 for a smooth
            potential.
        potential: A mapping from exponents to coefficients, as in {(2, 0): 0.5, (1, 1): 0.4, …}, a
            formula, or a function of (…, coordinates) arrays.
        coordinates: How many there are. A formula and a function need it.
        gradient: The gradient of a function, which is otherwise found by differences. Beside a
            polynomial it is only checked, as the result's notes say. Any other formula is compiled
            with its exact gradient, and this one then serves only to fit the proposals.
    """

    mass: Annotated[
        float | Sequence[float], Option("the mass M, or one for each coordinate", "numbers")
    ] = 1.0
    order: Order = 2
    potential: Annotated[
        "Mapping[tuple[int, ...], float] | Callable[[Floats], Any] | str",
        Option('a formula, such as "x^2 + y^4 + x*y"', str),
    ]
    coordinates: Annotated[
        int | None,
        Option("how many; the formula calls them x1, x2, ... or x, y, z", int, required=True),
    ] = None
    gradient: "Callable[[Floats], Any] | None" = None

    def __post_init__(self) -> None:
        from qmcosc.potentials import Formula
        from qmcosc.potentials.calls import place

        super().__post_init__()
        store(self, mass=_checked_mass(self.mass), order=checked_order(self.order))
        if isinstance(self.potential, str):
            if self.coordinates is None:
                raise InputError("a formula needs the number of coordinates; give coordinates=")
            store(self, potential=Formula(self.potential, self.coordinates))
        elif isinstance(self.potential, Mapping):
            store(self, potential=dict(self.potential))
        n = self.surface.coordinates
        store(self, coordinates=n)
        if n == 1:
            raise InputError("the potential has 1 coordinate; use Particle for that")
        if n * self.sites > MAX_SITES:
            raise InputError(
                f"sites={self.sites} with {n} coordinates is too many; "
                f"keep their product within {MAX_SITES}"
            )
        if self.order == 4 and (kink := self.surface.kink()) is not None:
            where = place(kink if self._scales is None else self._scales * kink)
            raise InputError(
                f"order=4 needs a smooth potential, and this one has a kink at x={where}; "
                "use order=2"
            )

    @property
    def _ring(self) -> dict[str, Any]:
        """The coordinates are scaled so that all have the least mass."""
        least = min(self.mass) if isinstance(self.mass, Sequence) else self.mass
        return {"mass": least * self.mass_unit, "spacing": self.spacing, "sites": self.sites}

    @property
    def _scales(self) -> "Floats | None":
        """From those coordinates to the user's."""
        import numpy as np

        if not isinstance(self.mass, Sequence):
            return None
        return np.asarray(np.sqrt(min(self.mass) / np.array(self.mass)))

    @cached_property
    def surface(self) -> "Surface":
        from qmcosc.potentials import surface

        assert not isinstance(self.potential, str)
        settings: dict[str, Any] = {"coordinates": self.coordinates, "gradient": self.gradient}
        try:
            return surface(self.potential, scales=self._scales, **settings, **self._ring)
        except InputError as error:
            if self._scales is not None and re.search(r"x=\(|direction \(", str(error)):
                raise InputError(f"{error} ({_WEIGHTED})") from error
            raise

    @property
    def shape(self) -> tuple[int, ...]:
        assert self.coordinates is not None
        return (self.sites, self.coordinates)

    @property
    def names(self) -> tuple[str, ...]:
        return ("x", "xx", "e0", "log_z")

    @property
    def artefact_powers(self) -> tuple[float, ...]:
        return (self.order, self.order + 2, self.order + 4)

    def _make_action(self) -> "CoupledField":
        from qmcosc.models.coupled.action import coupled_field

        return coupled_field(self.surface, order=self.order, scales=self._scales, **self._ring)

    def solve(self) -> "Solution":
        from qmcosc.models.coupled.exact import solve

        return solve(self.surface, order=self.order, scales=self._scales, **self._ring)

    def far_potential(self) -> "Curve | None":
        surface = self.surface
        if surface.exponents is not None:
            return None
        return lambda points: surface.landscape.values(points) - surface.minimum

    def notes(self) -> tuple[str, ...]:
        idle = self.gradient is not None and self.surface.exponents is not None
        wells = len(self.surface.wells)
        search = (
            f"the checks for missed paths rest on a search, which found {wells} "
            f"well{'s' * (wells > 1)} and can overlook a narrow one"
        )
        return (*self.energy_notes(self.surface.minimum), search) + (GRADIENT_NOTE,) * idle

    def warnings(self) -> tuple[str, ...]:
        aside = f" ({_WEIGHTED})" * (self._scales is not None)
        return tuple(warning + aside for warning in self.surface.warnings)
