"""A result as a table, for a terminal and for a notebook."""

from html import escape
from typing import Any

import numpy as np

from qmcosc.estimators.observables import Compiled
from qmcosc.models.in_units import InUnits
from qmcosc.results.contents import Contents
from qmcosc.results.settings import encode

_LONGEST_LIST = 6
# What a reader of the table does not need: tuned tables, hashes, and settings that are off.
_UNSAID = ("type", "coefficients", "schedule", "fit", "fingerprint", "edition")
_USUAL = {"friction": 0, "ends": "periodic", "order": 2}
_USUAL_IN_SERIES = {"symbol": "x", "domain": [-1, 1], "window": [-1, 1]}


def describe(value: Any, digits: int | None = None) -> str:
    """An encoded setting in brief, much as Python would write it."""
    if isinstance(value, float):
        return f"{value:.{digits}g}" if digits else repr(value).removesuffix(".0")
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST:
            return f"[{describe(value[0], digits)}, ... {len(value)} in all]"
        return f"[{', '.join(describe(item, digits) for item in value)}]"
    if not isinstance(value, dict):
        return repr(value)
    if value["type"] == "function":
        return f"<function {_printable(value['name'])}>"
    if value["type"] == "Formula":
        return repr(value["text"])
    if value["type"] == "terms":
        terms = [f"{tuple(k)}: {describe(c, digits)}" for k, c in value["terms"][:_LONGEST_LIST]]
        more = f", ... {len(value['terms'])} in all" * (len(value["terms"]) > _LONGEST_LIST)
        return f"{{{', '.join(terms)}{more}}}"
    if value["type"] == "Tabulated":
        x = value["x"]
        return f"Tabulated({len(x)} points from x={x[0]:g} to {x[-1]:g})"
    usual = _USUAL_IN_SERIES if "coef" in value else _USUAL
    if value.get("temperature") is not None:
        usual = usual | {"spacing": value.get("spacing")}
    shown = (
        f"{name}={describe(item, digits)}"
        for name, item in value.items()
        if name not in _UNSAID and item is not None and item != usual.get(name)
    )
    return f"{value['type']}({', '.join(shown)})"


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def unit_for(model: object, name: str, observable: object) -> str:
    """The unit of a value of a model in real units. `observable` is None for the model's own."""
    if not isinstance(model, InUnits):
        return ""
    if observable is None:
        return model.unit_of(name)
    return model.length_to(observable.length_power) if isinstance(observable, Compiled) else ""


def unit_in(result: Contents, name: str) -> str:
    """The unit of one of a result's values, if it has any."""
    if name in result.harmonic:
        return str(result.model.unit_of(name))
    return unit_for(result.model, name, result.observables.get(name))


def _values(result: Contents) -> list[tuple[str, str]]:
    """With their units and their harmonic values, if the model has any."""
    texts = {name: str(estimate) for name, estimate in result.items()}
    texts = {name: f"{text} {unit_in(result, name)}".rstrip() for name, text in texts.items()}
    width = max((len(texts[k]) for k, v in result.harmonic.items() if np.size(v) < 3), default=0)
    for name, value in result.harmonic.items():
        number = np.array2string(np.asarray(value), formatter={"float": "{:.7g}".format})
        gap = " " * (width - len(texts[name]) + 3) if np.size(value) < 3 else "\n"
        texts[name] += f"{gap}harmonic: {number}"
    return [(_printable(name), text) for name, text in texts.items()]


def _facts(result: Contents) -> list[tuple[str, str]]:
    found, chains = result.diagnostics, result.method == "hmc"
    rows = [
        ("model", result.model and (result.model.heading() or describe(encode(result.model), 12))),
        ("method", describe(encode(result.proposal), 6) if result.proposal else result.method),
        ("points", describe(encode(result.points)) if result.points else ""),
        (
            "samples",
            f"{result.samples} {'trajectories ' * chains}in each of {result.replicates} "
            f"{'chains' if chains else 'replicates'}",
        ),
        ("seed", str(result.seed)),
        (
            "ESS",
            f"{100 * found.ess:.3g}%"
            + ("" if found.pareto_k is None else f", Pareto k = {found.pareto_k:.2f}"),
        ),
        ("time", f"{found.seconds:.2f} s, of which {found.tuning_seconds:.2f} s tuning"),
        ("trusted", "yes" if found.trusted else "NO: see the notes"),
        *(("note", note) for note in found.notes),
    ]
    return [(label, _printable(text)) for label, text in rows if text]


def as_text(result: Contents) -> str:
    parts = _values(result), _facts(result)
    width = max(len(label) for rows in parts for label, _ in rows) + 2
    return "\n\n".join(
        "\n".join(
            label.ljust(width) + text.replace("\n", "\n" + " " * width) for label, text in rows
        )
        for rows in parts
    )


def as_html(result: Contents) -> str:
    # Notebooks typeset what stands between dollar signs, but never within <code>.
    def row(label: str, text: str) -> str:
        cell = '<{0} style="text-align:left"><code style="white-space:pre-wrap">{1}</code></{0}>'
        return f"<tr>{cell.format('th', escape(label))}{cell.format('td', escape(text))}</tr>"

    bodies = ("".join(row(*pair) for pair in rows) for rows in (_values(result), _facts(result)))
    return "<table>" + "".join(f"<tbody>{body}</tbody>" for body in bodies) + "</table>"
