"""The model behind `thermochemistry` and `isotope_ratio`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

from qmcosc._checks import flag, integer, magnitude, store
from qmcosc._errors import InputError, InputTypeError
from qmcosc._types import Floats
from qmcosc.models.molecule import Molecule
from qmcosc.models.molecule.base import Molecular
from qmcosc.models.molecule.elements import nuclide
from qmcosc.models.molecule.question import Question
from qmcosc.models.molecule.structure import checked_mass, mass_of
from qmcosc.units import atomic

MAX_SUBSTITUTIONS = 64
Substitution: TypeAlias = Mapping[Any, str | float]
# For each atom that changes, its index and its new symbol or mass.
Changes: TypeAlias = tuple[tuple[int, str | float], ...]
_RULE = "use a mapping such as {0: '18O'} or {'H': 'D'}, or a list of those"


def _changes(molecule: Molecule, substitution: Substitution) -> Changes:
    if not isinstance(substitution, Mapping) or not substitution:
        raise InputTypeError(f"{substitution!r:.60} is no substitution; {_RULE}")
    elements, found = [nuclide(atom).element for atom in molecule.atoms], {}
    for key, new in substitution.items():
        if not isinstance(key, str):
            atoms = [integer("a substituted atom's index", key, 0, len(elements) - 1)]
        elif not (atoms := [n for n, a in enumerate(molecule.atoms) if key in (a, elements[n])]):
            raise InputError(f"the molecule has no atom {key!r:.40}; {_RULE}")
        for atom in atoms:
            if atom in found:
                raise InputError(
                    f"{substitution!r:.60} names atom {atom} twice; name each atom once, by its "
                    "index if the atoms of one element are to differ"
                )
            if isinstance(new, Real):
                found[atom] = magnitude(f"the mass of atom {atom}", new)
                checked_mass(float(new) * atomic(molecule.units.mass), atom)
            elif (isotope := nuclide(new)).element == elements[atom]:
                found[atom] = isotope.symbol
            else:
                raise InputError(
                    f"atom {atom} is {elements[atom]}, and {new!r} is no isotope of that; "
                    "atoms count from 0"
                )
    return tuple(sorted(found.items()))


@dataclass(frozen=True, kw_only=True)
class Thermochemistry(Molecular):
    """A molecule in the continuum: as an ideal gas, unless `pressure` is None, and beside each of
    its `substitutions`. Unless there are `several`, their observables are scalars."""

    molecule: Molecule
    pressure: float | None
    substitutions: tuple[Changes, ...] = ()
    several: bool = False

    def __post_init__(self) -> None:
        if self.pressure is not None:
            store(self, pressure=magnitude("pressure", self.pressure))
        flag("several", self.several)

    @staticmethod
    def of(
        molecule: Molecule,
        pressure: float | None,
        substitutions: Substitution | Sequence[Substitution] | None = None,
    ) -> "Thermochemistry":
        if not isinstance(molecule, Molecule):
            raise InputTypeError(f"molecule={molecule!r:.60} is no Molecule; use one")
        if substitutions is None and pressure is not None:
            return Thermochemistry(molecule=molecule, pressure=pressure)
        several = isinstance(substitutions, list | tuple)
        each: Any = substitutions if several else [substitutions]
        if not 1 <= len(each) <= MAX_SUBSTITUTIONS:
            raise InputError(f"there are {len(each)} substitutions; use 1 to {MAX_SUBSTITUTIONS}")
        changes = tuple(_changes(molecule, substitution) for substitution in each)
        return Thermochemistry(
            molecule=molecule, pressure=pressure, substitutions=changes, several=several
        )

    @property
    def temperature(self) -> float:
        return self.molecule.temperature

    @property
    def names(self) -> tuple[str, ...]:
        gas = ("log_q", "energy", "cv", "enthalpy", "entropy", "gibbs")
        return gas * bool(self.pressure) + ("log_ratio", "log_beta") * bool(self.substitutions)

    def _masses(self, changes: Changes) -> Floats:
        masses, unit = self.molecule.structure.masses.copy(), atomic(self.molecule.units.mass)
        for atom, new in changes:
            masses[atom] = mass_of(new) if isinstance(new, str) else new * unit
        return masses

    @cached_property
    def question(self) -> Question:
        return Question(
            molecule=self.molecule,
            names=self.names,
            to_continuum=self.molecule.beads != 1,
            isotopologues=tuple(map(self._masses, self.substitutions)),
            several=self.several,
            pressure=self.pressure or 1.0,
        )

    @property
    def labels(self) -> list[str]:
        """Such as "0=18O", for each substitution."""
        return [",".join(f"{atom}={new}" for atom, new in each) for each in self.substitutions]

    def heading(self) -> str:
        gas = f", an ideal gas at {self.pressure:g} Pa" if self.pressure else ""
        return super().heading() + gas + "".join(f"; with {label}" for label in self.labels)
