"""The classes of a molecule's settings, beside `Molecule`, that a saved result may name."""

from qmcosc.models.molecule.distribution import Distribution
from qmcosc.models.molecule.following import Following
from qmcosc.models.molecule.force_field import Angle, Bond, Container, ForceField, Pairs, Torsion
from qmcosc.models.molecule.thermochemistry import Thermochemistry

__all__ = [
    "Angle",
    "Bond",
    "Container",
    "Distribution",
    "Following",
    "ForceField",
    "Pairs",
    "Thermochemistry",
    "Torsion",
]
