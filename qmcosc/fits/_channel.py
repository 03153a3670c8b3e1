"""A result's correlator, and what its model knows of the lines in it."""

from typing import NamedTuple

import numpy as np

from qmcosc._errors import InputError
from qmcosc.core.channel import Channel
from qmcosc.estimators.observables import Correlator
from qmcosc.models import Model
from qmcosc.models.particle import OneCoordinate
from qmcosc.results.result import Result
from qmcosc.results.settings import is_absent
from qmcosc.stats.estimate import Estimate


class Measured(NamedTuple):
    """A correlator, what messages call it, and its `power` of x unless it is the user's own."""

    estimate: Estimate
    label: str
    power: int | None


def correlator_of(result: Result, name: str | Estimate) -> Measured:
    """A `Correlator` by its name, or the user's own: a function's name, or an `Estimate`."""
    found = {k: v for k, v in result.observables.items() if isinstance(v, Correlator)}
    require_ring(result.model)
    if isinstance(name, Estimate):
        own = Measured(name, "the correlator", None)
    elif isinstance(name, str) and name in found:
        return Measured(result[name], f"the correlator {name!r}", found[name].power)
    elif isinstance(name, str) and callable(result.observables.get(name)):
        own = Measured(result[name], f"the observable {name!r}", None)
    else:
        way = f"use {' or '.join(map(repr, found))}" if found else "run with {'c': Correlator()}"
        raise InputError(f"{name!r} is no correlator of this result; {way}")
    if np.ndim(own.estimate.value) != 1:
        raise InputError(
            f"{own.label} has the shape {np.shape(own.estimate.value)}, and is no correlator; give "
            "one value for each lag from 0"
        )
    return own


def require_ring(model: Model) -> None:
    if model.links != model.shape[0]:
        raise InputError(
            "energies come from the correlator of a periodic path, and this one has ends; leave "
            "ends out"
        )


def channel(model: Model, power: int | None) -> Channel:
    """Of the user's own correlator, which has no `power`, little is known. Its lowest line may be
    the second level's, and only one particle in one well has no others close by."""
    if power is None:
        even = channel(model, 2) if isinstance(model, OneCoordinate) else None
        is_simple = even is not None and not (even.crowded or even.doublet)
        return Channel(crowded=not is_simple, quanta=1 + is_simple)
    if is_absent(model):
        return Channel(crowded=len(model.shape) > 1 or power % 2 == 0, quanta=2 - power % 2)
    return model.core_action.channel(power)
