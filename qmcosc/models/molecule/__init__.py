"""A free molecule or cluster, each of whose atoms is a ring of beads."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

from qmcosc._checks import flag, integer, real, store
from qmcosc._errors import InputError, InputTypeError
from qmcosc.models.base import checked_order
from qmcosc.models.molecule.base import MAX_BEADS, Molecular
from qmcosc.units import Units, atomic

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from qmcosc._types import Floats
    from qmcosc.models.molecule.distribution import Distribution
    from qmcosc.models.molecule.question import Question
    from qmcosc.models.molecule.structure import Structure
    from qmcosc.models.transfer.solution import Solution

COLDEST, HOTTEST = 0.1, 1e5


def _kelvin(temperature: float) -> float:
    if not COLDEST <= real("temperature", temperature) <= HOTTEST:
        raise InputError(
            f"temperature={temperature:g} is out of range; use from {COLDEST} to {HOTTEST:g} kelvin"
        )
    return float(temperature)


@dataclass(frozen=True)
class Molecule(Molecular):
    """The rotations and vibrations of a free molecule.

    `log_q` is ln of their partition function over the symmetry number, with no translation, nuclear
    spin or exchange. `energy` counts from the minimum of the potential, and `cv` is over k_B.
    `kinetic` is each atom's kinetic energy, translation included.

    Args:
        atoms: From 2 to 50 symbols, such as "O", "D" or "18O". A plain one means the most abundant
            isotope.
        positions: An (atoms, 3) array near a minimum, to which it is relaxed.
        potential: A `ForceField`; a function from positions (n, atoms, 3) to energies (n,); a
            `scipy.LowLevelCallable`; or an ASE calculator.
        temperature: In kelvin.
        beads: The beads of each atom. None chooses them, and removes the error that they leave.
            1 makes the nuclei classical.
        order: 4 for Takahashi and Imada's action, or 2 for the primitive one.
        masses: One for each atom, in place of those that the symbols mean.
        gradient: For a function: a second one that gives its gradient, or True if it returns both.
        symmetry: The rotational symmetry number. None finds it.
        units: Those of the positions, the masses, the potential and the results.
        surrogate: Whether to run on a fitted stand-in, and correct it with few true paths. None
            does so for an ASE calculator alone.
    """

    atoms: Sequence[str]
    positions: "ArrayLike"
    potential: Any
    temperature: float
    beads: int | None = None
    order: int = 4
    masses: "ArrayLike | None" = None
    gradient: Callable[..., Any] | bool | None = None
    symmetry: int | None = None
    units: Units = field(default=Units())
    surrogate: bool | None = None

    def __post_init__(self) -> None:
        from qmcosc.models.molecule.structure import checked_atoms

        if not isinstance(self.units, Units):
            raise InputTypeError(f"units={self.units!r} are no Units; use Units(energy=…, …)")
        store(self, **checked_atoms(self.atoms, self.positions, self.masses))
        store(self, temperature=_kelvin(self.temperature))
        store(self, order=checked_order(self.order))
        if self.beads is not None:
            store(self, beads=integer("beads", self.beads, 1, MAX_BEADS // len(self.atoms)))
        if self.beads == 1:
            store(self, order=2)
        if self.symmetry is not None:
            store(self, symmetry=integer("symmetry", self.symmetry, 1, 10**18))
        if self.surrogate is not None:
            flag("surrogate", self.surrogate)
        # A dear potential is first called within a run, which can keep and spread its calls.
        if not self.structure.is_dear:
            self.question.check()

    @classmethod
    def read(cls, path: str | PathLike[str], **settings: Any) -> "Molecule":
        """The molecule in an xyz or extended xyz file.

        Args:
            path: The file, which may be compressed.
            **settings: The other arguments of `Molecule`: at least `potential` and `temperature`.
        """
        from qmcosc.models.molecule.inputs import file_arguments

        return cls(**file_arguments(path, settings))

    @classmethod
    def from_ase(cls, atoms: Any, **settings: Any) -> "Molecule":
        """The molecule in an `ase.Atoms`, with its calculator and any masses that were set on it.

        Args:
            atoms: Those atoms, with no periodic cell and no constraints.
            **settings: The other arguments of `Molecule`: at least `temperature`.
        """
        from qmcosc.models.molecule.inputs import ase_arguments

        return cls(**ase_arguments(atoms, settings))

    def at(self, temperature: float) -> "Molecule":
        """This molecule at another temperature. The two share the minimum, and any kept calls of
        the potential.

        Args:
            temperature: In kelvin.
        """
        other = copy.copy(self)
        store(other, temperature=_kelvin(temperature), structure=self.structure)
        return other

    def classical(self) -> "Molecule":
        """This molecule with classical nuclei, which have one bead each."""
        other = self.at(self.temperature)
        store(other, beads=1, order=2)
        return other

    def distribution(self, *atoms: int, bins: int = 40) -> "Distribution":
        """The observable for a distance, an angle or a torsion, with edges that hold the paths.

        Args:
            *atoms: Two, three or four atoms, counted from 0. An angle is at the middle one.
            bins: The number of bins.
        """
        from qmcosc.models.molecule.distribution import spanning

        return spanning(self.question, atoms, bins)

    @cached_property
    def structure(self) -> "Structure":
        from qmcosc.models.molecule.structure import Structure

        return Structure.of(self)

    @cached_property
    def question(self) -> "Question":
        from qmcosc.models.molecule.question import Question

        return Question(molecule=self, names=self.names, to_continuum=self.beads is None)

    @property
    def molecule(self) -> "Molecule":
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return ("log_q", "energy", "cv", "kinetic")

    @property
    def relaxed(self) -> "Floats":
        """The positions at the minimum."""
        return self.structure.minimum.positions / atomic(self.units.length)

    @property
    def minimum_energy(self) -> float:
        """The potential at the minimum, from which `energy` and `log_q` count."""
        return self.structure.minimum.energy / atomic(self.units.energy)

    @property
    def wavenumbers(self) -> "Floats":
        """The wavenumbers of the harmonic vibrations, in cm⁻¹ and in rising order."""
        return self.structure.species.squares**0.5 / atomic("cm-1")

    @property
    def atomic_masses(self) -> "Floats":
        """The mass of each atom, as given or as its symbol means it."""
        return self.structure.masses / atomic(self.units.mass)

    @property
    def symmetry_number(self) -> int:
        """The rotational symmetry number, as given or as found."""
        return self.structure.species.symmetry

    def solve(self) -> "Solution":
        from qmcosc.models.molecule.exact import solve

        return solve(self.question)
