"""Figures for a paper, drawn with matplotlib and without pyplot.

Each function returns the `Figure`. It draws into `ax`, if that is given, and saves to `path`,
whose ending is .png, .pdf or .svg.
"""

from qmcosc.plot._correlators import correlator, effective_mass
from qmcosc.plot._figure import save
from qmcosc.plot._levels import levels
from qmcosc.plot._molecules import isotope_ratio, quantum_correction
from qmcosc.plot._positions import density, paths
from qmcosc.plot._series import continuum, convergence, scan

__all__ = [
    "continuum",
    "convergence",
    "correlator",
    "density",
    "effective_mass",
    "isotope_ratio",
    "levels",
    "paths",
    "quantum_correction",
    "save",
    "scan",
]
