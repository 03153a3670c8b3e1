"""Runs that differ in their spacing alone, and one quantity from each."""

import math
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from typing import Any, TypeAlias

import numpy as np

from qmcosc._errors import InputError, InputTypeError
from qmcosc.estimators.observables import Correlator
from qmcosc.fits._fit import checked_result
from qmcosc.fits.spectrum import quiet_gap
from qmcosc.models.molecule.base import Molecular
from qmcosc.models.particle import OneCoordinate
from qmcosc.potentials import Tabulated
from qmcosc.results.result import Result
from qmcosc.results.settings import encode
from qmcosc.stats.estimate import Estimate

Quantity: TypeAlias = str | Callable[[Result], Estimate]


def checked_results(results: Iterable[Result]) -> list[Result]:
    if isinstance(results, Result | str) or not np.iterable(results):
        raise InputTypeError(f"results is a {type(results).__name__}; use a list of results")
    if not (runs := [checked_result(result) for result in results]):
        raise InputError("results is empty; use a list of results")
    return runs


def differences(runs: list[Result]) -> list[str]:
    """The settings in which the runs' models differ."""
    first, *others = (run.model for run in runs)
    for other in others:
        if type(other) is not type(first):
            raise InputError(
                f"the results mix {type(first).__name__} and {type(other).__name__}; use one model"
            )
    # A gradient only checks or speeds up what the potential defines.
    names = (setting.name for setting in fields(first) if setting.name != "gradient")
    found = [name for name in names if not all(_same(first, other, name) for other in others)]
    if "temperature" in found and "spacing" in found:
        found.remove("spacing")  # It follows from the temperature.
    if found == ["molecule"]:
        return differences([replace(run, model=run.model.molecule) for run in runs])
    return found


def _same(one: Any, other: Any, name: str) -> bool:
    a, b = getattr(one, name), getattr(other, name)
    if isinstance(one, Molecular):
        return bool(encode(a) == encode(b))
    if isinstance(a, Tabulated) or isinstance(b, Tabulated):
        return bool(a == b)
    if a == b or not (callable(a) and callable(b) and one.shape[1:] == other.shape[1:]):
        return bool(a == b)
    # A lambda that is written in a loop is a new function for every run.
    frame = one.core_action.coordinates
    x = (
        frame.origin
        + 2 * np.sin(np.arange(64 * frame.components) ** 2).reshape(64, -1) @ frame.basis.T
    )
    x = x.reshape(64, *one.shape[1:])
    if isinstance(one, OneCoordinate) and one.is_strand:
        x = one.track.position(np.linspace(one.track.profile.low, one.track.profile.high, 66)[1:-1])
    return bool(np.allclose(a(x), b(x), rtol=1e-12, atol=0))


def at_fixed_time(results: Iterable[Result]) -> list[Result]:
    """The runs from the coarsest to the finest, once they are known to share all else."""
    runs = checked_results(results)
    if isinstance(runs[0].model, Molecular):
        raise InputError("a molecule removes its beads' error by itself; leave beads out")
    runs = sorted(runs, key=lambda run: -run.model.spacing)
    model = runs[0].model
    if other := [name for name in differences(runs) if name not in ("sites", "spacing")]:
        raise InputError(
            f"the results differ in {other[0]}; vary the spacing alone, at a fixed total time"
        )
    if not model.artefact_powers:
        raise InputError(f"{type(model).__name__} has no spacing to extrapolate; use another model")
    for run in runs:
        if not math.isclose(run.model.time, model.time, rel_tol=1e-7):
            raise InputError(
                f"the results have {model.time_text} and {run.model.time_text}; "
                "keep sites × spacing fixed"
            )
    if runs[-1].model.sites == model.sites:
        raise InputError(f"spacing={model.spacing:g} is the only one; use three or more")
    if len({(run.model.sites, run.seed, run.method) for run in runs}) < len(runs):
        raise InputError("two results share their spacing and their seed; leave one out")
    return runs


def measured(runs: list[Result], name: Quantity) -> tuple[str, tuple[Estimate, ...]]:
    """A label, and the quantity in each run."""
    if callable(name):
        label = getattr(name, "__name__", "<")
        label, points = "value" if "<" in label else label, tuple(map(name, runs))
    elif isinstance(name, str):
        key = _key(runs, name)
        if isinstance(runs[0].observables.get(key), Correlator):
            label, points = "gap", tuple(quiet_gap(run, key) for run in runs)
        else:
            label, points = key, tuple(run[key] for run in runs)
    else:
        raise InputTypeError(f"name={name!r} is no name; use a string, or a function of a Result")
    for point in points:
        if not isinstance(point, Estimate):
            raise InputTypeError(
                f"the function returned a {type(point).__name__}; return an Estimate, "
                "as Result.derive and fit_gap do"
            )
        if np.ndim(point.value) or not math.isfinite(point.value + point.error):
            raise InputError(
                f"{label!r} is not one finite number; pass a function that picks one, such as "
                "lambda r: r.derive(lambda v: v['xx'][0, 1])"
            )
    return label, points


def _key(runs: list[Result], name: str) -> str:
    first = runs[0]
    if name == "gap" and name not in first:
        found = [k for k, v in first.observables.items() if isinstance(v, Correlator)]
        if len(found) != 1:
            way = f"name one of {found}" if found else "run with {'c': Correlator()}"
            raise InputError(f"'gap' needs one correlator, and there are {len(found)}; {way}")
        name = found[0]
    for run in runs:
        if name not in run:
            raise InputError(
                f"{name!r} is not in the run at spacing={run.model.spacing:g}; "
                f"use one of {', '.join(run)}"
            )
    kinds = [run.observables.get(name) for run in runs]
    if len({kind.power if isinstance(kind, Correlator) else 0 for kind in kinds}) > 1:
        raise InputError(f"the correlators {name!r} differ in their power; use one for all runs")
    return name
