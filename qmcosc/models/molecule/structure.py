"""A molecule's atoms, potential and minimum, in atomic units: all that no temperature changes."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qmcosc._errors import InputError, InputTypeError
from qmcosc._types import Floats
from qmcosc.models.molecule import geometry
from qmcosc.models.molecule.elements import nuclide
from qmcosc.models.molecule.force_field import MAX_ATOMS
from qmcosc.models.molecule.journal import SUFFIX, Journal
from qmcosc.models.molecule.minimum import Minimum, relax
from qmcosc.models.molecule.species import Species
from qmcosc.models.molecule.surfaces import Surface, is_calculator, surface_of
from qmcosc.units import atomic

if TYPE_CHECKING:
    from qmcosc.models.molecule import Molecule

# In amu: from below a muon's to above any bead of a coarse-grained model.
LIGHTEST, HEAVIEST = 0.05, 1e6
_FURTHEST = 1e6  # bohr


def _numbers(name: str, given: Any, shape: tuple[int, ...]) -> Floats:
    rule = f"use finite numbers of shape {shape}"
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise InputError(f"{name} has rows of unequal length; {rule}") from error
    if array.dtype.kind not in "fiu":
        raise InputTypeError(f"{name}={given!r:.60} are not real numbers; {rule}")
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, for {shape[0]} atoms; {rule}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; {rule}")
    return array.astype(float)


def checked_atoms(atoms: Any, positions: Any, masses: Any) -> dict[str, Any]:
    """These three arguments of `Molecule`, checked and as tuples."""
    if isinstance(atoms, str) or not isinstance(atoms, Iterable):
        raise InputTypeError(f"atoms={atoms!r:.60} is no list; use one such as ['O', 'H', 'H']")
    if not 2 <= len(atoms := list(atoms)) <= MAX_ATOMS:
        raise InputError(f"a molecule has {len(atoms)} atoms; use from 2 to {MAX_ATOMS}")
    symbols = tuple(nuclide(atom, f"atom {n}: ").symbol for n, atom in enumerate(atoms))
    places = tuple(map(tuple, _numbers("positions", positions, (len(atoms), 3)).tolist()))
    if masses is not None:
        masses = tuple(_numbers("masses", masses, (len(atoms),)).tolist())
    return {"atoms": symbols, "positions": places, "masses": masses}


def checked_mass(mass: float, atom: int) -> float:
    """The mass, in atomic units, unless it is out of range."""
    if not LIGHTEST <= (amu := mass / atomic("amu")) <= HEAVIEST:
        raise InputError(
            f"atom {atom} has a mass of {amu:g} amu; use from {LIGHTEST} to {HEAVIEST:g} amu, and "
            "check the unit of mass"
        )
    return mass


def mass_of(symbol: str) -> float:
    """The mass of an isotope, in atomic units."""
    if (amu := nuclide(symbol).mass) is None:
        raise InputError(f"{symbol} has no natural isotope; name one, as in '99Tc', or give masses")
    return amu * atomic("amu")


@dataclass(frozen=True, kw_only=True, eq=False)
class Structure:
    """`start` holds the positions as given. A dear potential's `surface` is a `Journal`."""

    masses: Floats
    start: Floats
    surface: Surface
    symmetry: int | None

    @staticmethod
    def of(molecule: "Molecule") -> "Structure":
        units, elements = molecule.units, [nuclide(atom).element for atom in molecule.atoms]
        if molecule.masses is None:
            masses = np.array([mass_of(atom) for atom in molecule.atoms])
        else:
            given = np.asarray(molecule.masses, dtype=float) * atomic(units.mass)
            masses = np.array([checked_mass(mass, atom) for atom, mass in enumerate(given)])
        start = np.asarray(molecule.positions, dtype=float) * atomic(units.length)
        if np.abs(start).max() > _FURTHEST:
            raise InputError(f"positions reach past {_FURTHEST:g} bohr; check the unit of length")
        geometry.check_apart(start)
        if molecule.potential is None:
            raise InputError("the molecule has no potential; give one as potential=")
        surface = surface_of(molecule.potential, molecule.gradient, elements, masses, units)
        is_ase = is_calculator(molecule.potential)
        if is_ase and (odd := geometry.odd_lengths(start, elements)):
            raise InputError(f"{odd}; check the positions, and their units")
        if is_ase if molecule.surrogate is None else molecule.surrogate:
            surface = Journal(symbols=elements, surface=surface)
        return Structure(masses=masses, start=start, surface=surface, symmetry=molecule.symmetry)

    @property
    def is_dear(self) -> bool:
        return isinstance(self.surface, Journal)

    def attended(
        self, checkpoint: Path | None, executor: Executor | None, report: Callable[[int], None]
    ) -> AbstractContextManager[None]:
        if not isinstance(self.surface, Journal):
            return nullcontext()
        path = checkpoint and checkpoint.with_name(checkpoint.name + SUFFIX)
        return self.surface.serving(self.start, path, executor, report)

    def calls(self) -> int | None:
        return self.surface.calls[0] if isinstance(self.surface, Journal) else None

    @cached_property
    def minimum(self) -> Minimum:
        return relax(self.surface, self.start, self.masses)

    @cached_property
    def species(self) -> Species:
        return Species.of(self.minimum, self.surface.symbols, self.masses, self.symmetry)

    def substituted(self, masses: Floats, like: Species) -> Species:
        """The same with other masses. A symmetry number that was given changes by as much as the
        one that is found."""
        other = Species.of(self.minimum, self.surface.symbols, masses, like=like)
        if self.symmetry is None:
            return other
        scaled = self.symmetry * len(other.turns) // len(self.species.turns)
        return replace(other, given_symmetry=max(scaled, 1))
