"""A result's correlator, and what its model knows of the lines in it."""

from qmcosc._errors import InputError
from qmcosc.core.channel import Channel
from qmcosc.estimators.observables import Correlator
from qmcosc.models import Model
from qmcosc.results.absent import AbsentFunction
from qmcosc.results.result import Result
from qmcosc.results.settings import functions


def correlator_named(result: Result, name: str) -> Correlator:
    found = {k: v for k, v in result.observables.items() if isinstance(v, Correlator)}
    if not isinstance(name, str) or name not in found:
        way = f"use {' or '.join(map(repr, found))}" if found else "run with {'c': Correlator()}"
        raise InputError(f"{name!r} is no correlator of this result; {way}")
    return found[name]


def channel(model: Model, power: int) -> Channel:
    if any(isinstance(f, AbsentFunction) for f in functions(model, {}).values()):
        return Channel(crowded=len(model.shape) > 1 or power % 2 == 0, quanta=2 - power % 2)
    return model.core_action.channel(power)
