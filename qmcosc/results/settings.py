"""Models, proposals, point sets and observables as plain JSON values, and back.

A setting becomes {"type": its class, **its fields}. Only the classes of the registry are built.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from qmcosc import _registry, points, proposals
from qmcosc._errors import InputError, InputTypeError
from qmcosc.estimators.observables import Compiled
from qmcosc.models.base import Model
from qmcosc.models.molecule.force_field import ForceField, ForceTerm
from qmcosc.potentials import Formula, Tabulated
from qmcosc.potentials.calls import function_name
from qmcosc.results.absent import AbsentFunction, AbsentTable
from qmcosc.units import Units

_PARTS = (Formula, Tabulated, ForceField, ForceTerm, Units)
_SETTINGS = (Model, proposals.Proposal, points.PointSet, Compiled, *_PARTS)
_SERIES = {
    name: getattr(np.polynomial, name)
    for name in ("Polynomial", "Chebyshev", "Legendre", "Laguerre", "Hermite", "HermiteE")
}
TABLE_FIELDS = ("path", "directions", "vector")


def _class(name: str) -> Any:
    """The class of settings that has this name, or None."""
    found = _registry.find(name)
    return found if isinstance(found, type) and issubclass(found, _SETTINGS) else None


def is_function(value: object) -> bool:
    """Whether this is a user's own code, of which a file can hold only the name."""
    if isinstance(value, LowLevelCallable) or hasattr(value, "get_forces"):
        return True
    return callable(value) and not isinstance(value, (Formula, Tabulated, *_SERIES.values()))


def arguments(setting: Any) -> dict[str, Any]:
    """The fields with which a setting was made."""
    return {f.name: getattr(setting, f.name) for f in fields(setting) if f.init}


def functions(model: object, observables: Mapping[str, object]) -> dict[str, Any]:
    """The user's functions in a run, by the words that an error message would use for them."""
    own = arguments(model) if is_dataclass(model) else {}
    named = {f"the {name}": value for name, value in own.items()}
    for value in own.values():
        named |= functions(value, {}) if isinstance(value, Model) else {}
    named |= {f"observable {name!r}": value for name, value in observables.items()}
    return {label: value for label, value in named.items() if is_function(value)}


def is_absent(model: object) -> bool:
    """Whether a model was saved without its potential."""
    return any(isinstance(f, AbsentFunction) for f in functions(model, {}).values())


def check_present(model: object, observables: Mapping[str, object]) -> None:
    """Refuse the settings of a loaded result, if they lack a function."""
    for label, function in functions(model, observables).items():
        if isinstance(function, AbsentFunction):
            raise InputError(
                f"{label} is the function {function.name!r}, which was saved by name only; "
                "pass the function itself again"
            )


def check_known(*settings: object) -> None:
    """Refuse a user's own subclass, which `decode` could not build again."""
    for setting in settings:
        kind = type(setting)
        if isinstance(setting, _SETTINGS) and kind not in (AbsentTable, _class(kind.__name__)):
            raise InputTypeError(f"a file cannot hold the class {kind.__name__}; pickle the result")


def encode(value: Any) -> Any:
    """Plain JSON values."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Fraction):
        return {"type": "Fraction", "ratio": [value.numerator, value.denominator]}
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if is_function(value):
        return {"type": "function", "name": function_name(value)}
    if isinstance(value, np.ndarray) and value.dtype == float:
        return value.tolist()
    if isinstance(value, tuple | list | np.ndarray):
        return [encode(item) for item in value]
    if isinstance(value, Mapping):
        return {"type": "terms", "terms": encode(list(value.items()))}
    if isinstance(value, AbsentTable):
        return dict(value.saved)
    for name, series in _SERIES.items():
        if isinstance(value, series):
            parts = ("coef", "domain", "window", "symbol")
            return {"type": name} | {part: encode(getattr(value, part)) for part in parts}
    if not is_dataclass(value):
        return float(value)
    encoded = {"type": type(value).__name__} | {k: encode(v) for k, v in arguments(value).items()}
    if isinstance(value, points.PointSet) and value.fingerprint is not None:
        encoded["fingerprint"] = value.fingerprint
    return encoded


def decode(value: Any) -> Any:
    """The inverse of `encode`, with stand-ins for functions and for tables that are gone."""
    if isinstance(value, list):
        return tuple(map(decode, value))
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        # Some writers of JSON spell 8 as 8.0. Settings take a whole number for a float.
        return int(value)
    if not isinstance(value, dict):
        return value
    kind, given = value["type"], {k: decode(v) for k, v in value.items() if k != "type"}
    if kind == "function":
        return AbsentFunction(str(given["name"]))
    if kind == "terms":
        return dict(given["terms"])
    if kind == "Fraction":
        return Fraction(*given["ratio"])
    if kind in _SERIES:
        return _SERIES[kind](**given)
    if (cls := _class(kind)) is None:
        raise InputError(f"the type {kind!r} is unknown, and may need a newer qmcosc")
    # A setting that is newer than the file takes the value that keeps the file's meaning.
    given = {
        f.name: f.metadata["formerly"] for f in fields(cls) if "formerly" in f.metadata
    } | given
    if "fingerprint" in given:
        return _from_table(cls, value, given)
    if any(isinstance(argument, AbsentFunction) for argument in given.values()):
        return _unchecked(cls, given)
    return cls(**given)


def _from_table(cls: Any, saved: dict[str, Any], given: dict[str, Any]) -> Any:
    fingerprint = given.pop("fingerprint")
    (path,) = (given[name] for name in TABLE_FIELDS if name in given)
    with suppress(InputError):
        if os.path.isfile(os.path.expanduser(path)):
            found = cls(**given)
            if found.fingerprint == fingerprint:
                return found
    return AbsentTable(saved=saved, path=path)


def _unchecked(kind: Any, given: Mapping[str, Any]) -> Any:
    """A model that skips its checks, since they would call the function."""
    model = object.__new__(kind)
    for field in fields(kind):
        missing = field.name not in given and field.default is not MISSING
        object.__setattr__(model, field.name, field.default if missing else given[field.name])
    return model
