"""Euclidean lattice path integrals by randomized quasi-Monte Carlo.

>>> model = Oscillator(sites=100, spacing=0.015, mass=0.5, mu2=-16.0, lam=1.0)
>>> print(estimate(model, seed=1))

Each name is imported on first use, so that `qmcosc --help` need not load NumPy.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from qmcosc._registry import model_names
from qmcosc._version import __version__ as __version__

if find_spec("qmcosc._core") is None:
    raise ImportError(
        f"{__path__[0]} has no compiled core, so it is a source checkout; start Python in another "
        "folder to use an installed qmcosc, or build this one with `pip install -e .`"
    )

_HOMES = {
    "_errors": ["InputError", "ReliabilityWarning"],
    "integrals.anova": ["anova"],
    "fits.continuum": ["continuum"],
    "fits.convergence": ["convergence"],
    "integrals.dimension": ["effective_dimension"],
    "integrals.integrand": ["integrand"],
    "integrals.integrate": ["integrate"],
    "integrals.sensitivities": ["sensitivities"],
    "fits.levels": ["fit_levels"],
    "fits.effective": ["effective_mass"],
    "fits.spectrum": ["fit_gap"],
    "engine.paths": ["sample"],
    "engine.run": ["estimate", "hmc"],
    "models": model_names(),
    "models.molecule.force_field": ["Angle", "Bond", "Container", "ForceField", "Pairs", "Torsion"],
    "models.molecule.distribution": ["Distribution"],
    "engine.molecules": ["isotope_ratio", "thermochemistry"],
    "units": ["Units"],
    "estimators.observables": ["Correlator", "CorrelatorMatrix", "Density", "HeatCapacity"],
    "points": ["DigitalNet", "Lattice", "MersenneTwister", "Sobol"],
    "points.quality": ["star_discrepancy", "t_value", "worst_case_error"],
    "potentials": ["Formula", "Tabulated"],
    "proposals": ["Annealed", "Bridge", "Cascade", "Centroid", "Gaussian"],
    "stats.estimate": ["Estimate"],
    "results.result": ["Result", "load"],
    "models.exact": ["exact"],
    "models.schwinger.loops": ["WilsonLoop"],
    "models.schwinger.proposal": ["Plaquettes"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

if TYPE_CHECKING:
    from qmcosc import plot as plot
    from qmcosc._errors import InputError as InputError
    from qmcosc._errors import ReliabilityWarning as ReliabilityWarning
    from qmcosc.engine.molecules import isotope_ratio as isotope_ratio
    from qmcosc.engine.molecules import thermochemistry as thermochemistry
    from qmcosc.engine.paths import sample as sample
    from qmcosc.engine.run import estimate as estimate
    from qmcosc.engine.run import hmc as hmc
    from qmcosc.estimators.observables import Correlator as Correlator
    from qmcosc.estimators.observables import CorrelatorMatrix as CorrelatorMatrix
    from qmcosc.estimators.observables import Density as Density
    from qmcosc.estimators.observables import HeatCapacity as HeatCapacity
    from qmcosc.fits.continuum import continuum as continuum
    from qmcosc.fits.convergence import convergence as convergence
    from qmcosc.fits.effective import effective_mass as effective_mass
    from qmcosc.fits.levels import fit_levels as fit_levels
    from qmcosc.fits.spectrum import fit_gap as fit_gap
    from qmcosc.integrals.anova import anova as anova
    from qmcosc.integrals.dimension import effective_dimension as effective_dimension
    from qmcosc.integrals.integrand import integrand as integrand
    from qmcosc.integrals.integrate import integrate as integrate
    from qmcosc.integrals.sensitivities import sensitivities as sensitivities
    from qmcosc.models import *  # noqa: F403
    from qmcosc.models.exact import exact as exact
    from qmcosc.models.molecule.distribution import Distribution as Distribution
    from qmcosc.models.molecule.force_field import Angle as Angle
    from qmcosc.models.molecule.force_field import Bond as Bond
    from qmcosc.models.molecule.force_field import Container as Container
    from qmcosc.models.molecule.force_field import ForceField as ForceField
    from qmcosc.models.molecule.force_field import Pairs as Pairs
    from qmcosc.models.molecule.force_field import Torsion as Torsion
    from qmcosc.models.schwinger.loops import WilsonLoop as WilsonLoop
    from qmcosc.models.schwinger.proposal import Plaquettes as Plaquettes
    from qmcosc.points import DigitalNet as DigitalNet
    from qmcosc.points import Lattice as Lattice
    from qmcosc.points import MersenneTwister as MersenneTwister
    from qmcosc.points import Sobol as Sobol
    from qmcosc.points.quality import star_discrepancy as star_discrepancy
    from qmcosc.points.quality import t_value as t_value
    from qmcosc.points.quality import worst_case_error as worst_case_error
    from qmcosc.potentials import Formula as Formula
    from qmcosc.potentials import Tabulated as Tabulated
    from qmcosc.proposals import Annealed as Annealed
    from qmcosc.proposals import Bridge as Bridge
    from qmcosc.proposals import Cascade as Cascade
    from qmcosc.proposals import Centroid as Centroid
    from qmcosc.proposals import Gaussian as Gaussian
    from qmcosc.results.result import Result as Result
    from qmcosc.results.result import load as load
    from qmcosc.stats.estimate import Estimate as Estimate
    from qmcosc.units import Units as Units
else:
    __all__ = sorted(_HOME_OF)

    def __getattr__(name: str) -> object:
        if name == "plot":
            return import_module("qmcosc.plot")
        if name == "_core":
            return import_module("qmcosc._openmp").load_core()
        if name not in _HOME_OF:
            raise AttributeError(f"module 'qmcosc' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"qmcosc.{_HOME_OF[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "plot"]
