"""Reads a force field from TOML: a table `units`, and an array of tables for each kind of term."""

import tomllib
from dataclasses import fields
from typing import Any

from qmcosc._errors import InputError, InputTypeError
from qmcosc._files import FilePath
from qmcosc._text import read_text
from qmcosc.models.molecule import force_field
from qmcosc.models.molecule.force_field import ForceField, ForceTerm
from qmcosc.units import Units

_MAX_BYTES = 2**22
_TERMS: dict[str, Any] = {
    name.lower(): getattr(force_field, name)
    for name in ("Bond", "Angle", "Torsion", "Pairs", "Container")
}


def _table(given: object, keys: list[str]) -> dict[str, Any]:
    if not isinstance(given, dict) or given.keys() - keys or keys - given.keys():
        found = f"has {', '.join(given) or 'nothing'}" if isinstance(given, dict) else "is no table"
        raise InputError(f"it {found}; give it {', '.join(keys)}")
    return given


def _terms(kind: Any, entry: object) -> list[ForceTerm]:
    """`atoms` is one list of indices, or several that share the formula."""
    count = len(fields(kind)) - 1
    table = _table(entry, ["atoms"] * bool(count) + ["formula"])
    atoms = table.get("atoms", [])
    nested = isinstance(atoms, list) and atoms and isinstance(atoms[0], list)
    groups = atoms if nested else [atoms]
    if not all(isinstance(group, list) and len(group) == count for group in groups):
        raise InputError(f"atoms={atoms!r:.60}; use a list of {count} indices, or a list of those")
    return [kind(*group, table["formula"]) for group in groups]


def read_force_field(path: FilePath) -> ForceField:
    try:
        document = tomllib.loads("\n".join(read_text(path, _MAX_BYTES).splitlines()))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error
    place = "[units]"
    try:
        units = Units(**_table(document.pop("units", {}), ["energy", "length"]))
        terms = []
        for name, entries in document.items():
            place = f"{name!r:.40}"
            if name not in _TERMS:
                raise InputError(f"it is not known; use units, {', '.join(_TERMS)}")
            for number, entry in enumerate(entries if isinstance(entries, list) else [entries], 1):
                place = f"[[{name}]] number {number}"
                terms += _terms(_TERMS[name], entry)
        place = "as a whole"
        return ForceField(terms, units)
    except (InputError, InputTypeError) as error:
        raise InputError(f"{path}, {place}: {error}") from error
