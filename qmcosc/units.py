"""The units in which a model is stated and its results are given."""

from dataclasses import dataclass
from functools import cache

from qmcosc._checks import one_of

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
