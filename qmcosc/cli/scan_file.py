"""The JSON of a scan: its points, and the labels that say what they are."""

from typing import Any

from qmcosc._errors import InputError
from qmcosc.cli.axis import Value, as_typed
from qmcosc.cli.series import FORMAT, LABELS, Series, sealed_part
from qmcosc.cli.single import Single
from qmcosc.results.document import check_format_number, from_document
from qmcosc.results.integrity import damage_in, restored, verified
from qmcosc.results.result import Result


def _labels(document: dict[str, Any]) -> tuple[Series, list[Value]]:
    """The scan without its points, and the value of each point."""
    sealed = sealed_part(document)
    # The first release saved scans without a checksum of their own.
    if "checksum" in document:
        sealed = verified(sealed, document["checksum"])
    over, values, seed, settings = (restored(sealed[key], key) for key in LABELS)
    done = [restored(value) for value, _ in sealed["points"]]
    if not (isinstance(over, str) and done and set(done) <= set(values)):
        raise InputError("its points do not match its values")
    if len(set(done)) < len(done):
        raise InputError("it has two points at one value")
    if isinstance(settings.get("order"), list):
        # The first release kept the Gaussian's permutation under this name.
        settings = {"permutation" if key == "order" else key: v for key, v in settings.items()}
    fitted = settings.get("continuum", [])
    if not (isinstance(fitted, list) and all(isinstance(name, str) for name in fitted)):
        raise InputError("its continuum limits have no names")
    values, done = ([as_typed(over, v, settings) for v in part] for part in (values, done))
    return Series(over, values, {**settings}, seed), done


def series_from(document: dict[str, Any], path: str) -> Series:
    check_format_number(document, path, FORMAT)
    with damage_in(path):
        series, done = _labels(document)
    for value, point in zip(done, document["points"], strict=True):
        source = f"{path}, at {series.over}={value},"
        series.points[value] = Single(Result(**from_document(point["result"], source)))
    return series
