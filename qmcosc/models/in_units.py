"""A time lattice that may be stated in real units, and by its temperature."""

import math
from dataclasses import dataclass
from typing import Annotated

from qmcosc._checks import integer, magnitude, store
from qmcosc._errors import InputError, InputTypeError
from qmcosc.models.base import MAX_SITES, Option, TimeLattice
from qmcosc.units import Units, atomic

ENERGY_ZERO_NOTE = "log_z counts energy from V = 0, and all else from the bottom of the potential"
_LENGTH_POWERS = {"x": 1, "x2": 2, "xx": 2, "x4": 4}


class _FromTemperature(float):
    """A spacing that was not given. `dataclasses.replace` hands it on, and it is then worked out
    anew for the new sites or temperature."""


@dataclass(frozen=True, kw_only=True)
class InUnits(TimeLattice):
    """With `units`, ħ = 1 still, so times are inverse energies. A `temperature` with no units
    implies the default ones."""

    spacing: Annotated[float, Option("the lattice spacing a", required=True)] = _FromTemperature(
        "nan"
    )
    units: Annotated[
        Units | None, Option("of energy, length and mass, as in eV,angstrom,amu", str)
    ] = None
    temperature: Annotated[float | None, Option("in kelvin, in place of the spacing", float)] = None

    def __post_init__(self) -> None:
        if not isinstance(self.units, Units | None):
            raise InputTypeError(f"units={self.units!r} are no Units; use Units(energy='eV', …)")
        given = not isinstance(self.spacing, _FromTemperature)
        if self.temperature is not None:
            units, kelvin = self.units or Units(), magnitude("temperature", self.temperature)
            beta = atomic(units.energy) / (kelvin * atomic("K"))
            spacing = beta / integer("sites", self.sites, 1, MAX_SITES)
            # A saved model has both.
            if given and not math.isclose(
                magnitude("spacing", self.spacing), spacing, rel_tol=1e-7
            ):
                raise InputError("temperature takes the place of spacing; give one of the two")
            store(self, units=units, temperature=kelvin, spacing=self.spacing if given else spacing)
        elif not given and math.isnan(self.spacing):
            raise InputTypeError(
                f"{type(self).__name__} needs a spacing, or a temperature in kelvin"
            )
        super().__post_init__()
        if self.temperature is not None:
            store(self, spacing=_FromTemperature(self.spacing))

    @property
    def mass_unit(self) -> float:
        if (units := self.units) is None:
            return 1.0
        return atomic(units.mass) * atomic(units.energy) * atomic(units.length) ** 2

    def length_to(self, power: int) -> str:
        """The name of a power of the unit of length, if there is one."""
        if self.units is None or not power:
            return ""
        return self.units.length + f"^{power}" * (power != 1)

    def unit_of(self, name: str) -> str:
        """The unit of an observable, of the time "t", the "spacing", or a fitted gap."""
        if self.units is None:
            return ""
        if name in ("t", "spacing"):
            energy = self.units.energy
            return f"hbar/({energy})" if "/" in energy else f"hbar/{energy}"
        is_energy = name in ("e0", "levels") or name.rstrip("12345678") == "gap"
        return self.units.energy if is_energy else self.length_to(_LENGTH_POWERS.get(name, 0))

    def _kelvin(self, units: Units) -> float:
        return atomic(units.energy) / (self.time * atomic("K"))

    @property
    def time_text(self) -> str:
        if self.units is None:
            return super().time_text
        return f"the imaginary time at {self._kelvin(self.units):.9g} K"

    def energy_notes(self, minimum: float, meaning: str | None = None) -> tuple[str, ...]:
        if self.units is None:
            return super().energy_notes(minimum, meaning)
        return (
            meaning or f"e0 is the thermal energy at {self._kelvin(self.units):.6g} K",
            f"log_z counts energy from V = 0, and e0 from the bottom of the potential, "
            f"V = {minimum:.10g} {self.units.energy}",
        )
