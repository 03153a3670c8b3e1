"""The units in which a model is stated and its results are given."""

from dataclasses import dataclass
from functools import cache

from qmcosc._checks import one_of
from qmcosc._errors import InputError

__all__ = ["Units"]

ENERGIES = ("hartree", "eV", "meV", "kJ/mol", "kcal/mol", "cm-1", "K")
LENGTHS = ("bohr", "angstrom", "nm")
MASSES = ("amu", "electron")


@cache
def atomic(unit: str) -> float:
    """One of these units, "Pa" or "fs", in atomic units."""
    from scipy import constants as si

    hartree, bohr = si.value("Hartree energy"), si.value("Bohr radius")
    joules = {
        "hartree": hartree,
        "eV": si.eV,
        "meV": si.milli * si.eV,
        "kJ/mol": si.kilo / si.N_A,
        "kcal/mol": si.kilo * si.calorie / si.N_A,
        "cm-1": si.h * si.c / si.centi,
        "K": si.k,
    }
    sizes = {name: size / hartree for name, size in joules.items()}
    sizes |= {"bohr": 1.0, "angstrom": si.angstrom / bohr, "nm": si.nano / bohr}
    sizes |= {"amu": si.m_u / si.m_e, "electron": 1.0, "Pa": bohr**3 / hartree}
    sizes["fs"] = si.femto * hartree / si.hbar
    return float(sizes[unit])


@dataclass(frozen=True)
class Units:
    """The units of a model's inputs and of its results. Temperatures are always in kelvin.

    Args:
        energy: "hartree", "eV", "meV", "kJ/mol", "kcal/mol", "cm-1" or "K".
        length: "bohr", "angstrom" or "nm".
        mass: "amu" or "electron".
    """

    energy: str = "eV"
    length: str = "angstrom"
    mass: str = "amu"

    def __post_init__(self) -> None:
        one_of("energy", self.energy, ENERGIES)
        one_of("length", self.length, LENGTHS)
        one_of("mass", self.mass, MASSES)


def units_named(text: str) -> Units:
    """From names with commas between, in any order. Those left out are the default ones."""
    kinds = {"energy": ENERGIES, "length": LENGTHS, "mass": MASSES}
    known = {name.lower(): (kind, name) for kind, names in kinds.items() for name in names}
    given: dict[str, str] = {}
    for word in map(str.strip, text.split(",")):
        # MeV is not meV.
        if word.lower() not in known or word == "MeV":
            choices = "; ".join(", ".join(names) for names in kinds.values())
            raise InputError(f"the unit {word!r} is not known; use one of {choices}")
        kind, name = known[word.lower()]
        if given.setdefault(kind, name) != name:
            raise InputError(f"{given[kind]} and {name} are both units of {kind}; give one")
    return Units(**given)
