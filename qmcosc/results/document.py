"""The saved format (docs/files.md): a result's fields as strict JSON values, and back."""

import base64
import math
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.results.contents import Contents
from qmcosc.results.integrity import damage_in, digest, protected, restored, verified
from qmcosc.results.settings import decode, encode
from qmcosc.stats.diagnostics import Diagnostics
from qmcosc.stats.estimate import Estimate, plain

FORMAT = 1
_SETTINGS = ("method", "model", "proposal", "points", "samples", "replicates", "seed")
_SUMMARY, _ROWS = ("value", "error", "systematic"), ("replicates", "jackknife")
# What the checksum covers. Anyone may add other keys to a file.
_CONTENT = (*_SETTINGS, "definitions", "observables", "diagnostics", "reasons", "versions", "data")


def _numbers(values: ArrayLike) -> Any:
    """Floats in nested lists, with "nan", "inf" and "-inf" for those that JSON lacks."""
    array = np.asarray(values, dtype=float)
    words = np.where(np.isnan(array), "nan", np.where(array > 0, "inf", "-inf"))
    return np.where(np.isfinite(array), array.astype(object), words).tolist()


def _pack(array: Floats) -> dict[str, Any]:
    data = np.asarray(array, dtype="<f8").tobytes()
    return {"shape": list(np.shape(array)), "base64": base64.b64encode(data).decode()}


def _unpack(packed: dict[str, Any]) -> Floats:
    data = base64.b64decode(packed["base64"], validate=True)
    return np.asarray(np.frombuffer(data, "<f8").reshape(decode(packed["shape"])), dtype=float)


def checksum(document: dict[str, Any]) -> str:
    """A hash of all that `load` reads."""
    return digest([document[key] for key in _CONTENT])


def settings_of(result: Contents) -> dict[str, Any]:
    """The part of the document that says what was run."""
    definitions = [{"name": k, "definition": encode(v)} for k, v in result.observables.items()]
    return {key: encode(getattr(result, key)) for key in _SETTINGS} | {"definitions": definitions}


def to_document(result: Contents) -> dict[str, Any]:
    diagnostics = {
        name: _numbers(value) if isinstance(value, float) else encode(value)
        for name, value in asdict(result.diagnostics).items()
        if value is not None or name != "calls"
    }
    document: dict[str, Any] = {
        "format": FORMAT,
        "program": "qmcosc",
        "observables": {
            name: {part: _numbers(getattr(estimate, part)) for part in _SUMMARY}
            for name, estimate in result.items()
        },
        "diagnostics": diagnostics,
        **protected(settings_of(result)),
        "reasons": list(result.reasons),
        "versions": dict(result.versions),
        "data": {
            # A list, since tools that rewrite JSON may sort the keys of an object.
            "estimates": [
                {"name": name} | {part: _pack(getattr(estimate, part)) for part in _ROWS}
                for name, estimate in result.items()
            ],
            "sums": {name: _pack(array) for name, array in result.sums.items()},
        },
    }
    if result.harmonic:
        document["data"]["harmonic"] = {k: _numbers(v) for k, v in result.harmonic.items()}
    return document | {"checksum": checksum(document)}


def from_document(document: Any, source: str) -> dict[str, Any]:
    """The arguments of `Result`. `source` names the file in errors."""
    _check_format(document, source)
    with damage_in(source):
        content = verified([document[key] for key in _CONTENT], document["checksum"])
        return _arguments(dict(zip(_CONTENT, content, strict=True)))


def _check_format(document: Any, source: str) -> None:
    if not isinstance(document, dict) or document.get("program") != "qmcosc":
        raise InputError(
            f"{source} is JSON, but not a qmcosc result; use a file from Result.save, "
            "checkpoint= or `qmcosc run --out`"
        )
    check_format_number(document, source, FORMAT)


def check_format_number(document: dict[str, Any], source: str, newest: int) -> None:
    """Refuse a document of no format, or of one above `newest`."""
    number = document.get("format", 0)
    if type(number) not in (int, float) or not 1 <= number < math.inf:
        raise InputError(f"{source} is damaged: it has no format number; use an earlier copy")
    if number > newest:
        raise InputError(
            f"{source} has format {number}, which is newer than the format {newest} that this "
            "qmcosc reads; upgrade qmcosc"
        )


def _estimate(summary: dict[str, Any], rows: dict[str, Any]) -> Estimate:
    parts = {part: plain(summary[part]) for part in _SUMMARY}
    parts |= {part: plain(_unpack(rows[part])) for part in _ROWS}
    if not np.shape(parts["value"]) == np.shape(parts["error"]) == parts["jackknife"].shape[1:]:
        raise InputError(f"the shapes of {rows['name']!r} do not agree")
    return Estimate(**parts)


def _arguments(document: dict[str, Any]) -> dict[str, Any]:
    saved, data = document["diagnostics"], document["data"]
    diagnostics: dict[str, Any] = {
        f.name: float(value) if isinstance(value := saved[f.name], str | float) else decode(value)
        for f in fields(Diagnostics)
        if f.name in saved
    }
    return {key: decode(restored(document[key], key)) for key in _SETTINGS} | {
        "estimates": {
            rows["name"]: _estimate(document["observables"][rows["name"]], rows)
            for rows in data["estimates"]
        },
        "observables": {
            d["name"]: decode(restored(d["definition"])) for d in document["definitions"]
        },
        "harmonic": {name: plain(value) for name, value in data.get("harmonic", {}).items()},
        "diagnostics": Diagnostics(**diagnostics),
        "reasons": tuple(document["reasons"]),
        "versions": dict(document["versions"]),
        "sums": {name: _unpack(packed) for name, packed in data["sums"].items()},
    }
