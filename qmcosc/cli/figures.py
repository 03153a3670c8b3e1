"""Which figures a saved result or scan allows."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from qmcosc import plot
from qmcosc._errors import InputError
from qmcosc.cli.convergence import Study
from qmcosc.cli.series import Series
from qmcosc.cli.single import Single
from qmcosc.estimators.observables import Correlator, CorrelatorMatrix, Density
from qmcosc.models.base import TimeLattice
from qmcosc.results.settings import functions, is_absent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Draw = Callable[[], "Figure"]
# Its kind, the observable that it shows if any, and how to draw it.
_Offer = tuple[str, str, Draw]
_NEEDS = {
    "continuum": "a scan over the spacing, and --continuum NAME",
    "isotope-ratio": "`qmcosc molecule` with --isotope, at several temperatures",
    "quantum-correction": "`qmcosc molecule` at several temperatures, with a force field or --plot",
    "scan": "a scan, or several results, along a numerical parameter",
    "effective-mass": "a run with --correlator or --gap",
    "correlator": "a run with --correlator or --gap",
    "levels": "a run with --levels or --matrix",
    "density": "a run with --density or --distribution",
    "paths": "a model whose potential is no Python function, and that has no theta",
    "convergence": "a file from `qmcosc convergence --out`",
}


def _of_series(series: Series) -> Iterator[_Offer]:
    names, rows = series.numbers()
    names = [name for name in names if all(name in row for row in rows)]
    at_fixed_time = series.over in ("spacing", "sites") and bool(
        {"time", "temperature"} & {*series.settings}
    )
    if at_fixed_time and "gap" in names and len(rows) > 2 and not series.limits:
        series.extrapolate({"continuum": ["gap"]})
    for name, limit in series.limits.items():
        yield "continuum", name, partial(plot.continuum, limit)
    if series.over == "temperature":
        first = series.results[0]
        if "log_beta" in first:
            yield "isotope-ratio", "log_beta", partial(plot.isotope_ratio, series.results)
        if "log_q" in first and not is_absent(first.model):
            yield "quantum-correction", "log_q", partial(plot.quantum_correction, series.results)
    # The plot itself reads a lattice's shape off the models.
    places = [value for value in series.done if not isinstance(value, str)]
    if places or series.over == "shape":
        draw = partial(plot.scan, parameter=series.over, x=places or None)
        for name in sorted(names, key=lambda name: name != "gap"):
            yield "scan", name, partial(draw, series.results, series.quantity(name))


def _of_single(single: Single, fitted: str | None) -> Iterator[_Offer]:
    result = single.result
    for name, observable in result.observables.items():
        if isinstance(observable, Correlator):
            fit = single.gap if fitted in (None, name) else None
            if result.model.links == result.model.shape[0]:
                yield "effective-mass", name, partial(plot.effective_mass, result, name, fit=fit)
            yield "correlator", name, partial(plot.correlator, result, name, fit=fit)
        elif isinstance(observable, CorrelatorMatrix) and not result.model.friction:
            levels = single.levels if fitted in (None, name) else None
            yield "levels", name, partial(plot.levels, result, name, fit=levels)
        elif isinstance(observable, Density):
            yield "density", name, partial(plot.density, result, name)
    model = result.model
    if model is not None and not functions(model, {}) and model.core_action.signs is None:
        yield "paths", "", partial(plot.paths, result)


def figures(
    report: Single | Series | Study, kinds: Sequence[str], name: str | None, required: bool
) -> list[tuple[str, Draw]]:
    """Titles and drawings, in the order of `kinds`, each of which may be `required`."""
    offers: list[_Offer] = []
    if isinstance(report, Series):
        offers += _of_series(report)
        points = list(report.done.values())[::-1]
        on_lattice = isinstance(points[0].result.model, TimeLattice)
        report = min(points, key=lambda p: p.result.model.spacing) if on_lattice else points[0]
    if isinstance(report, Single):
        offers += _of_single(report, name)
    else:
        offers.append(("convergence", name or "", partial(plot.convergence, report.study, name)))
    if name is not None:
        shown = [shown for _, shown, _ in offers if shown]
        if name not in shown:
            raise InputError(f"--name {name} has no figure; use one of {[*dict.fromkeys(shown)]}")
        offers = [offer for offer in offers if offer[1] == name]
    chosen = []
    for kind in kinds:
        found = [(shown, draw) for offered, shown, draw in offers if offered == kind]
        if required and not found:
            raise InputError(f"--kind {kind} finds nothing to draw; it needs {_NEEDS[kind]}")
        named = len(found) > 1 or kind in ("continuum", "scan")
        chosen += [(f"{kind}-{shown}" if named else kind, draw) for shown, draw in found]
    if not chosen:
        raise InputError("the result has nothing to draw; use `qmcosc show` to see its numbers")
    return chosen
