"""Options for correlators and densities, and for the fits of the gap and the continuum limit."""

import re
from typing import TYPE_CHECKING, Any

import click

from qmcosc._errors import InputError
from qmcosc.cli.options import Options, Settings, among, table
from qmcosc.cli.values import BINS, POWERS, WHOLE, WHOLES, WINDOW

if TYPE_CHECKING:
    from qmcosc.fits.levels import LevelsFit
    from qmcosc.fits.spectrum import GapFit
    from qmcosc.models import Model
    from qmcosc.results.result import Result

OBSERVABLES: Options = {
    "correlator": {
        "is_flag": True,
        "default": None,
        "help": "Measure <x^p(0) x^p(t)>, unsubtracted.",
    },
    "heat_capacity": {"is_flag": True, "default": None, "help": "Measure C/k_B."},
    **table(
        matrix=(WHOLES, "Measure <x^p(0) x^q(t)> for each pair of these powers, as in 1,2,3,4."),
        max_lag=(WHOLE, "The last lag of the correlator and the matrix.  [default: sites/2]"),
        power=(WHOLE, "The correlator's p.  [default: 1]"),
        density=(BINS, "Measure the density of x, or schwinger's Q, in equal bins, as in -4:4:80."),
        wilson_loops=(WHOLE, "schwinger: measure the Wilson loops up to this size."),
    ),
}
GAP_FIT: Options = {
    "gap": {"is_flag": True, "default": None, "help": "Fit the energy gap to the correlator."},
    **table(
        window=(WINDOW, "The times that the gap's fit takes.  [default: 0 to T/2]"),
        states=(click.IntRange(1), "The most cosh terms in that fit.  [default: all resolved]"),
        coordinate=(click.IntRange(0), "coupled: the row to fit, from 0.  [default: lowest gap]"),
    ),
}
LEVELS_FIT: Options = {
    "levels": {
        "is_flag": True,
        "default": None,
        "help": "Fit gap1 = E1 - E0, gap2, ... to the matrix, by default of 1,2,3,4.",
    },
}
FITS = GAP_FIT | LEVELS_FIT
LIMITS: Options = {
    "continuum": {
        "multiple": True,
        "metavar": "NAME",
        "help": "Extrapolate gap, gap2, x2, e0, ... to zero spacing. Can be repeated.",
    },
    **table(powers=(POWERS, "Powers of the spacing in that fit.  [default: one more than fit]")),
}


def with_implied_gap(settings: Settings) -> dict[str, Any]:
    """`--continuum gap` needs no `--gap`, and `--continuum gap2` no `--levels`."""
    names = settings.get("continuum", ())
    implied = {"gap": "gap" in names, "levels": any(map(is_level, names))}
    return dict(settings) | {option: True for option, wanted in implied.items() if wanted}


def is_level(name: str) -> bool:
    return re.fullmatch("gap[1-8]", name) is not None


def check_powers(settings: Settings) -> None:
    if "powers" in settings and "continuum" not in settings:
        raise InputError("--powers belongs to the continuum limit; add --continuum NAME")


def build_observables(settings: Settings) -> dict[str, Any]:
    """Any option of the correlator or of the gap asks for the correlator."""
    from qmcosc.estimators.observables import Correlator, CorrelatorMatrix, Density, HeatCapacity

    observables: dict[str, Any] = {}
    has_matrix = bool(among(settings, ("matrix", *LEVELS_FIT)))
    if among(settings, ("correlator", "power", *GAP_FIT, *["max_lag"] * (not has_matrix))):
        observables["correlator"] = Correlator(**among(settings, ("max_lag", "power")))
    if has_matrix:
        powers = settings.get("matrix", (1, 2, 3, 4))
        observables["matrix"] = CorrelatorMatrix(powers, **among(settings, ["max_lag"]))
    if "heat_capacity" in settings:
        observables["heat_capacity"] = HeatCapacity()
    if "density" in settings:
        observables["density"] = Density(edges=settings["density"])
    if "wilson_loops" in settings:
        from qmcosc.models.schwinger.loops import WilsonLoop

        observables["wilson_loops"] = WilsonLoop(max_size=settings["wilson_loops"])
    return observables


def check_gap(model: "Model", observables: dict[str, Any], settings: Settings) -> None:
    """Refuse a fit that no run of this model could allow."""
    if among(settings, GAP_FIT):
        from qmcosc.fits.spectrum import check_fit

        check_fit(model, observables["correlator"], **among(settings, ("window", "states")))
    if among(settings, LEVELS_FIT):
        from qmcosc.fits.levels import check_levels

        check_levels(model, observables["matrix"])


def correlator_in(result: "Result", name: str | None = None) -> str:
    """`name` if that is a correlator or a user's function, or else the result's only one."""
    from qmcosc.estimators.observables import Correlator

    found = [key for key, item in result.observables.items() if isinstance(item, Correlator)]
    if name is not None and (name in found or callable(result.observables.get(name))):
        return name
    if not found:
        raise InputError("the result has no correlator; run again with --gap or --correlator")
    if len(found) > 1:
        raise InputError(f"the result has the correlators {found}; choose one with --name")
    return found[0]


def gap_of(result: "Result", settings: Settings) -> "GapFit | None":
    """The fit that the `GAP_FIT` options ask for, if any."""
    if not among(settings, GAP_FIT):
        return None
    from qmcosc.fits.spectrum import fit_gap

    options = among(settings, ("window", "states", "coordinate"))
    return fit_gap(result, correlator_in(result, settings.get("name")), **options)


def levels_of(result: "Result", settings: Settings) -> "LevelsFit | None":
    """The fit that `--levels` asks for, if it is given."""
    if not among(settings, LEVELS_FIT):
        return None
    from qmcosc.estimators.observables import CorrelatorMatrix
    from qmcosc.fits.levels import fit_levels

    found = [key for key, item in result.observables.items() if isinstance(item, CorrelatorMatrix)]
    if not found:
        raise InputError("the result has no matrix of correlators; run again with --levels")
    if settings.get("name") not in found and len(found) > 1:
        raise InputError(f"the result has the matrices {found}; choose one with --name")
    return fit_levels(result, settings["name"] if settings.get("name") in found else found[0])
