"""Exact values by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qmcosc._errors import InputError, warn_caller
from qmcosc._types import Floats
from qmcosc.estimators.observables import (
    Compiled,
    Correlator,
    Density,
    Observable,
    checked_observables,
)
from qmcosc.models.base import Model, checked_model
from qmcosc.models.transfer.solution import Solution, UnsolvableError


def exact(model: Model, observables: Mapping[str, Observable] | None = None) -> dict[str, Any]:
    """The model's observables and the given ones on the same lattice, with no sampling.

    Without friction there are also `levels`, the lowest energies −ln(λₙ)/a of the transfer
    operator counted from min V, and their first difference `gap`, which is NaN if it is lost in
    rounding. A model that cannot be solved raises `InputError`.

    Args:
        model: The lattice action.
        observables: Further observables by name: any but a function of paths.
    """
    sites = checked_model(model).links
    wanted: dict[str, Compiled] = {}
    taken = (*model.names, "gap", "levels")
    for name, item in checked_observables(observables, taken, sites).items():
        if not isinstance(item, Compiled):
            raise UnsolvableError(f"the observable {name!r} is a function of whole paths")
        if not isinstance(item, Correlator | Density):
            item.estimator(model.core_action)  # It refuses a model that it does not suit.
        wanted[name] = item
    solution = model.solve()
    own = [name for name in taken if name in solution.values]
    values = {name: solution.values[name] for name in own}
    for warning in solution.warnings:
        warn_caller(warning)
    return values | {name: _measure(solution, item, sites) for name, item in wanted.items()}


def _measure(solution: Solution, observable: Compiled, sites: int) -> Any:
    if isinstance(observable, Correlator):
        return solution.correlator(observable.power, np.arange(observable.last_lag(sites) + 1))
    if not isinstance(observable, Density):
        return solution.others[type(observable)](observable)
    edges = np.array(observable.edges)
    bins = solution.bins(edges)
    total = bins.sum(axis=-1, keepdims=True)
    if total.min() < 1e-9:
        raise InputError(
            f"edges from {edges[0]:g} to {edges[-1]:g} hold a probability below 1e-9; "
            "move them to where the paths are"
        )
    density: Floats = bins / total / np.diff(edges)
    return density
