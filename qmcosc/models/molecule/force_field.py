"""Force fields: sums of formulas in a molecule's distances, angles and torsions."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import ClassVar

from qmcosc._checks import integer, store
from qmcosc._errors import InputError, InputTypeError
from qmcosc.units import Units

MAX_ATOMS, MAX_TERMS = 50, 10_000
# What a term's formula is a function of, in the order of csrc/models/molecule/force_field.c.
KINDS = ("distance", "angle", "torsion", "radius")


class ForceTerm:
    """Its fields are the indices of its atoms, and last its `formula`."""

    kind: ClassVar[str]
    names: ClassVar[tuple[str, ...]] = ("r",)  # those of the formula's one variable
    formula: str

    def __post_init__(self) -> None:
        from qmcosc.potentials.grammar import parse

        names = self._atom_fields()
        store(self, **{n: integer(n, getattr(self, n), 0, MAX_ATOMS - 1) for n in names})
        if len(set(self.atoms)) < len(names):
            raise InputError(f"{self} names an atom twice; use different atoms, counted from 0")
        if not isinstance(self.formula, str):
            raise InputTypeError(
                f"the formula {self.formula!r} is not text; use a string in {self.names[0]}"
            )
        parse(self.formula, dict.fromkeys(self.names, 0))

    def _atom_fields(self) -> list[str]:
        return [field.name for field in fields(self)][:-1]  # type: ignore[arg-type]

    @property
    def atoms(self) -> tuple[int, ...]:
        return tuple(getattr(self, name) for name in self._atom_fields())

    def members(self, count: int) -> list[tuple[int, ...]]:
        """The atoms of each of its summands, in a molecule of so many."""
        return [self.atoms]


@dataclass(frozen=True)
class Bond(ForceTerm):
    """A function of the distance between two atoms.

    Args:
        i: One atom, counted from 0.
        j: The other.
        formula: The energy, in terms of `r`.
    """

    kind = "distance"
    i: int
    j: int
    formula: str


@dataclass(frozen=True)
class Angle(ForceTerm):
    """A function of the angle at an atom, in radians from 0 to π.

    Args:
        i: The atom at the end of one arm, counted from 0.
        centre: The atom at the vertex.
        j: The atom at the end of the other arm.
        formula: The energy, in terms of `theta`.
    """

    kind, names = "angle", ("theta",)
    i: int
    centre: int
    j: int
    formula: str


@dataclass(frozen=True)
class Torsion(ForceTerm):
    """A function of the dihedral angle about the axis j–k, in radians from -π to π. It is 0 for
    cis, and its sign is IUPAC's.

    Args:
        i: The atom that hangs on j, counted from 0.
        j: The first atom of the axis.
        k: The second.
        l: The atom that hangs on k.
        formula: The energy, in terms of `phi`.
    """

    kind, names = "torsion", ("phi",)
    i: int
    j: int
    k: int
    l: int  # noqa: E741
    formula: str


@dataclass(frozen=True)
class Pairs(ForceTerm):
    """A function of the distance, summed over all pairs of atoms.

    Args:
        formula: The energy of one pair, in terms of `r`.
    """

    kind = "distance"
    formula: str

    def members(self, count: int) -> list[tuple[int, ...]]:
        return [(i, j) for i in range(count) for j in range(i)]


@dataclass(frozen=True)
class Container(ForceTerm):
    """A function of the distance from the centre of mass, summed over the atoms. It keeps a
    cluster from evaporating.

    Args:
        formula: The energy of one atom, in terms of `r`.
    """

    kind = "radius"
    formula: str

    def members(self, count: int) -> list[tuple[int, ...]]:
        return [(atom,) for atom in range(count)]


@dataclass(frozen=True)
class ForceField:
    """A potential that is compiled from its terms, and saved whole with a result.

    Args:
        terms: Any number of `Bond`, `Angle`, `Torsion`, `Pairs` and `Container`.
        units: Those of the formulas. None stands for the molecule's.
    """

    terms: Sequence[ForceTerm]
    units: Units | None = None

    def __post_init__(self) -> None:
        rule = "use a list of Bond, Angle, Torsion, Pairs and Container"
        if not isinstance(self.terms, Sequence) or isinstance(self.terms, str):
            raise InputTypeError(f"terms={self.terms!r:.60} is no list; {rule}")
        if not 1 <= len(self.terms) <= MAX_TERMS:
            raise InputError(f"a force field has {len(self.terms)} terms; use 1 to {MAX_TERMS}")
        for term in self.terms:
            if not isinstance(term, ForceTerm):
                raise InputTypeError(f"{term!r:.60} is no term of a force field; {rule}")
        if not isinstance(self.units, Units | None):
            raise InputTypeError(f"units={self.units!r} are no Units; use Units(energy=…, …)")
        store(self, terms=tuple(self.terms))

    @staticmethod
    def read(path: str | PathLike[str]) -> "ForceField":
        """The force field in a TOML file (see the manual's page on molecules).

        Args:
            path: The file, which may be compressed.
        """
        from qmcosc.models.molecule.force_field_file import read_force_field

        return read_force_field(path)
