"""Potentials as users give them, checked and put into the forms that the rest computes with."""

from qmcosc.potentials.formula import Formula
from qmcosc.potentials.interpolated import Tabulated
from qmcosc.potentials.line import profile
from qmcosc.potentials.piecewise import Piecewise, tabulate
from qmcosc.potentials.standard import Profile
from qmcosc.potentials.surfaces import Surface, surface

__all__ = [
    "Formula",
    "Piecewise",
    "Profile",
    "Surface",
    "Tabulated",
    "profile",
    "surface",
    "tabulate",
]
