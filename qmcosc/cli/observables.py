"""Options for correlators and densities, and for the fits of the gap and the continuum limit."""

from typing import TYPE_CHECKING, Any

import click

from qmcosc._errors import InputError
from qmcosc.cli.options import Options, Settings, among, table
from qmcosc.cli.values import BINS, POWERS, WHOLE, WINDOW

if TYPE_CHECKING:
    from qmcosc.fits.spectrum import GapFit
    from qmcosc.models import Model
    from qmcosc.results.result import Result

OBSERVABLES: Options = {
    "correlator": {
        "is_flag": True,
        "default": None,
        "help": "Measure <x^p(0) x^p(t)>, unsubtracted.",
    },
    **table(
        max_lag=(WHOLE, "The correlator's last lag.  [default: sites/2]"),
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
LIMITS: Options = {
    "continuum": {
        "multiple": True,
        "metavar": "NAME",
        "help": "Extrapolate gap, x2, e0, ... to zero spacing. Can be repeated.",
    },
    **table(powers=(POWERS, "Powers of the spacing in that fit.  [default: one more than fit]")),
}


def with_implied_gap(settings: Settings) -> dict[str, Any]:
    """`--continuum gap` needs no `--gap`."""
    return {**settings, "gap": True} if "gap" in settings.get("continuum", ()) else dict(settings)


def check_powers(settings: Settings) -> None:
    if "powers" in settings and "continuum" not in settings:
        raise InputError("--powers belongs to the continuum limit; add --continuum NAME")


def build_observables(settings: Settings) -> dict[str, Any]:
    """Any option of the correlator or of the gap asks for the correlator."""
    from qmcosc.estimators.observables import Correlator, Density

    observables: dict[str, Any] = {}
    if among(settings, ("correlator", "max_lag", "power", *GAP_FIT)):
        observables["correlator"] = Correlator(**among(settings, ("max_lag", "power")))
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


def correlator_in(result: "Result", name: str | None = None) -> str:
    """`name` if that is a correlator, or else the result's only one."""
    from qmcosc.estimators.observables import Correlator

    found = [key for key, item in result.observables.items() if isinstance(item, Correlator)]
    if name is not None and name in found:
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
