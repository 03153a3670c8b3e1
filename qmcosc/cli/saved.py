"""Saved results and scans, read back with the fits that the options ask for."""

from collections.abc import Sequence

from qmcosc._errors import InputError
from qmcosc.cli.axis import Value, parse_values
from qmcosc.cli.convergence import Study
from qmcosc.cli.observables import FITS, GAP_FIT, LIMITS, check_powers, correlator_in, is_level
from qmcosc.cli.options import MODEL, Settings, among
from qmcosc.cli.scan_file import series_from
from qmcosc.cli.series import PROGRAM, Series
from qmcosc.cli.single import Single
from qmcosc.cli.study_file import study_from
from qmcosc.fits._series import checked_results, differences
from qmcosc.results.document import from_document
from qmcosc.results.json_file import read_json
from qmcosc.results.result import Result


def read(path: str) -> Single | Series | Study:
    document = read_json(path)
    if isinstance(document, dict) and document.get("program") == PROGRAM:
        return series_from(document, path)
    if isinstance(document, dict) and {"repeats", "observables"} <= set(document):
        return study_from(document, path)
    return Single(Result(**from_document(document, path)))


def _axis(results: list[Result]) -> tuple[str, list[Value]]:
    """The one thing that tells these results apart."""
    changed = differences(checked_results(results))
    if set(changed) == {"sites", "spacing"}:
        changed = ["spacing"]
    if len(changed) > 1:
        raise InputError(f"the results differ in {' and '.join(changed)}; show them one by one")
    for name in changed or ["samples", "seed"]:
        found = [getattr(result.model if changed else result, name) for result in results]
        shapes = ["x".join(map(str, v)) if isinstance(v, tuple) else v for v in found]
        values: list[Value] = [v if isinstance(v, int | float) else str(v) for v in shapes]
        if len(set(values)) == len(values):
            return name, values
    raise InputError(f"two of the results have the same {name}; leave one out")


def _joined(parts: list[Single | Series]) -> Series:
    """Scans along one parameter keep it. For other files it is read off their models."""
    scans = [part for part in parts if isinstance(part, Series)]
    points = [
        p for part in parts for p in (part.done.values() if isinstance(part, Series) else [part])
    ]
    values = [value for scan in scans for value in scan.done]
    alike = all(
        (s.over, among(s.settings, MODEL)) == (scans[0].over, among(scans[0].settings, MODEL))
        for s in scans
    )
    if alike and len(set(values)) == len(points):
        over = scans[0].over
    else:
        over, values = _axis([point.result for point in points])
    settings = dict(scans[0].settings) if scans else {}
    return Series(over, values, settings, points=dict(zip(values, points, strict=True)))


def _fit_series(series: Series, options: Settings) -> None:
    """The fits that the options ask for, and by default those that the scan made."""
    if "values" in options:
        chosen = parse_values(series.over, options["values"], series.settings)
        if absent := [value for value in chosen if value not in series.points]:
            held = ", ".join(map(str, series.done))
            raise InputError(f"there is no point at {series.over}={absent[0]}; use some of {held}")
        series.values = chosen
    finished = len(series.done) == len(series.values)
    own = among(series.settings, FITS | LIMITS if finished and "continuum" not in options else FITS)
    fit_options = own | dict(options)
    check_powers(fit_options)
    for value in series.done:
        series.fit(value, fit_options)
    series.extrapolate(fit_options)
    series.settings = among(series.settings, series.settings.keys() - LIMITS)
    series.settings |= among(fit_options, FITS | LIMITS)


def load_report(paths: Sequence[str], options: Settings) -> Single | Series | Study:
    """One file as it is, or several as one series."""
    parts = []
    for path in paths:
        if isinstance(part := read(path), Study):
            if len(paths) > 1 or options.keys() - {"name"}:
                raise InputError(f"{path} is a convergence study; give it alone, and with no fits")
            return part
        parts.append(part)
    report = parts[0] if len(parts) == 1 else _joined(parts)
    first = report.result if isinstance(report, Single) else report.results[0]
    name = options.get("name", "gap")
    if name not in first and name.partition("[")[0] not in (*first, "gap") and not is_level(name):
        raise InputError(f"--name {name} is unknown; use one of {list(first)}")
    if among(options, GAP_FIT):
        correlator_in(first, name)
    if isinstance(report, Single):
        if among(options, ("values", *LIMITS)):
            raise InputError(
                f"{paths[0]} holds one result, and --continuum and --values need several; "
                "give a scan, or more files"
            )
        report.fit(options)
    else:
        _fit_series(report, options)
    return report
