"""The options of the models, from the fields of their classes."""

import dataclasses
from collections import defaultdict
from typing import Any, get_args

from qmcosc import _registry
from qmcosc.cli.values import DOMAIN, ENDS, REAL, REALS, SHAPE, WHOLE
from qmcosc.models.base import Option

_TYPES: dict[type | str, Any] = {int: WHOLE, float: REAL, tuple: SHAPE, str: str}
_TYPES |= {"numbers": REALS, "domain": DOMAIN, "ends": ENDS}


def option_of(field: "dataclasses.Field[Any]") -> Option | None:
    marks = getattr(field.type, "__metadata__", ())
    return next((mark for mark in marks if isinstance(mark, Option)), None)


# By the name that --model takes. One that has no options has a command of its own.
MODELS: dict[str, Any] = {
    name.lower(): cls
    for name in _registry.model_names()
    if any(map(option_of, dataclasses.fields(cls := _registry.find(name))))
}


def model_rows() -> dict[str, tuple[Any, str]]:
    """Each option's type, and a help text that says which models take it and what for."""
    types, texts = {}, defaultdict[str, dict[str, list[str]]](dict)
    for model, cls in MODELS.items():
        for field in dataclasses.fields(cls):
            if (option := option_of(field)) is not None:
                types[field.name] = _TYPES[option.kind or get_args(field.type)[0]]
                default = f" (default {field.default:g})" if type(field.default) is float else ""
                texts[field.name].setdefault(option.text + default, []).append(model)
    return {
        name: (kind, " ".join(f"{', '.join(who)}: {text}." for text, who in texts[name].items()))
        for name, kind in types.items()
    }
