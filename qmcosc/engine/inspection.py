"""A look at single samples, for the errors that a run's replicates do not show.

A run keeps only sums. So a few more samples are drawn, with keys of their own, and each output's
terms are examined for steps, rare events and long tails. Where a tail seems to matter, more are
drawn. None of them enters a value.
"""

import math
import time
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qmcosc import _seeds
from qmcosc._types import Floats
from qmcosc.core.records import MAX_LANES
from qmcosc.core.units import Singles, Worker
from qmcosc.estimators import callbacks
from qmcosc.estimators.observables import Density, HeatCapacity, Lagged
from qmcosc.estimators.watches import Bins, Function, Lags, Smooth, Watch
from qmcosc.proposals.method import Method
from qmcosc.stats.diagnostics import replicate_warning
from qmcosc.stats.estimate import Estimate
from qmcosc.stats.unseen import entry, judged

_STREAM = 5
# A tail is looked at more closely if it asks for `_SUSPECT` times the replicates' error. For one
# steeper than `_STEEP` far less is enough, since a small mistake in its shape could hide that.
_SUSPECT, _STEEP, _SUSPECT_IF_STEEP = 1.5, 0.5, 0.02
# So few samples give a first idea of a tail, and so many a fair one.
FEW_SINGLES, _MANY = 2**9, 2**14
# Beyond those, the first look takes at most so many numbers, and no look more than so many units.
_NUMBERS, _UNITS = 2**20, 128
# At most so many samples, and so many numbers, are held at a time.
_HELD, _HELD_NUMBERS = 2**12, 2**18
_WIDENED_PATHS = 256


class Inspected(NamedTuple):
    """The estimates with their whole errors. `fault` says which have too heavy a tail through the
    way of sampling, and `warnings` are about what the user's observables bring by themselves."""

    estimates: dict[str, Estimate]
    fault: str | None
    warnings: list[str]


def _counts(method: Method) -> list[int]:
    """The numbers of samples after which to judge: from 1/64 of the run's to a quarter of them.
    A short run gives a larger share, and one unit's worth is always cheap enough."""
    total, unit = method.ledger.done, method.plan.unit_size
    least = min(max(total // 4, unit), FEW_SINGLES)
    most = max(min(total // 4, _UNITS * unit), min(max(total, unit), _MANY))
    counts = [max(min(total // 64, most // 4, _NUMBERS // method.readout.columns), least)]
    while 4 * counts[-1] <= most:
        counts.append(4 * counts[-1])
    return counts


class _Inspection:
    def __init__(self, method: Method) -> None:
        self._readout = readout = method.readout
        means, log_weights = method.totals().pool()
        self._means, self._log_weight = means[0], log_weights[0]
        self._paths: Floats | None = None
        total, estimates = method.independent_samples(), method.estimates()
        self.watches: dict[str, Watch] = {}
        for name, estimate in method.bounded(method.cautious(estimates)).items():
            wanted = readout.observables.get(name)
            if isinstance(wanted, Density):
                widths, shares = np.diff(wanted.edges), self._means[readout.places[name]]
                counted = readout.action.sites if readout.action.is_periodic else 1
                self.watches[name] = Bins(estimate, total, widths, counted, shares)
            elif callable(wanted):
                wider = partial(self._wider, name, np.size(estimate.value))
                self.watches[name] = Function(estimate, total, wider)
            else:
                kind = Lags if isinstance(wanted, Lagged) else Smooth
                self.watches[name] = kind(estimate, total, np.ravel(estimates[name].systematic))

    def add(self, singles: Singles) -> None:
        readout, columns = self._readout, singles.columns
        if singles.paths is not None:
            columns = np.concatenate([columns, readout.evaluate(singles.paths)], axis=1)
            if self._paths is None:
                self._paths = readout.action.as_paths(singles.paths[:_WIDENED_PATHS])
        with np.errstate(all="ignore"):
            weights = np.exp(np.minimum(singles.log_weights - self._log_weight, 200))
            # A path of no weight may have overflowed in its columns.
            columns[weights == 0] = self._means
            for name, values in readout.influences(self._means, weights, columns).items():
                if name in self.watches:
                    self.watches[name].add(weights, values)
            signs = np.ones(len(weights))
            if readout.action.signs is not None:
                # The columns have the sign in them, and its cancellation magnifies every term.
                signs = columns[:, readout.action.signs.drawn]
                weights = weights / abs(self._means[readout.action.signs.drawn])
            for name, wanted in readout.observables.items():
                values = columns[:, readout.places[name]] / signs[:, None]
                if isinstance(wanted, Lagged):
                    values = wanted.values(readout.action, values)
                elif isinstance(wanted, HeatCapacity):
                    changes = wanted.changes(
                        readout.action, self._means[readout.places[name]], values
                    )
                    values = (weights * changes)[:, None]
                self.watches[name].add(weights, values)

    def _wider(self, name: str, outputs: int) -> Iterator[Floats]:
        """A function's values as the paths grow wider."""
        assert self._paths is not None
        centre = self._paths.mean(axis=0)
        for scale in (-1.5) ** np.arange(1, 11):
            paths = centre + scale * (self._paths - centre)
            yield callbacks.attempt(name, self._readout.observables[name], paths, outputs)

    def suspect(self) -> bool:
        """Whether some tail may matter."""
        for watch in self.watches.values():
            shape, error = watch.tail()
            limit = np.where(shape > _STEEP, _SUSPECT_IF_STEEP, _SUSPECT)
            if np.any(error > limit * np.ravel(watch.estimate.error)):
                return True
        return False

    def conclusion(self) -> Inspected:
        estimates, heavy, warnings = {}, {}, []
        for name, watch in self.watches.items():
            with np.errstate(all="ignore"):
                estimates[name], fault = judged(name, watch.estimate, watch.step(), watch.tail())
            if fault:
                heavy[name] = fault
            elif isinstance(watch, Function) and not np.any(estimates[name].error):
                warnings.append(
                    f"{name} is 0 on every path, so nothing shows how large it may be elsewhere; "
                    "measure something that the paths reach"
                )
            elif isinstance(watch, Function) and (unresolved := watch.unresolved()).any():
                warnings.append(
                    f"{entry(name, unresolved)} rests on one or two replicates, and is nearly 0 "
                    "in the others, so its error means nothing; measure something broader, which "
                    "more of the paths reach"
                )
        # Where the model's own observables have heavy tails, the sampling is at fault.
        others = (*self._readout.observables, *self._readout.action.piled_up)
        own = [fault for name, fault in heavy.items() if name not in others]
        warnings += [
            f"{fault}; more samples mend that slowly or never, so measure something that is less "
            "large on rare paths"
            for name, fault in heavy.items()
            if name in self._readout.observables and "log_z" not in heavy
        ]
        return Inspected(estimates, own[0] if own else None, warnings)


def inspect(method: Method, worker: Worker, seed: int, deadline: float = math.inf) -> Inspected:
    """A pure function of the run so far, unless a closer look would pass the clock's `deadline`."""
    inspection, started = _Inspection(method), time.perf_counter()
    draw = method.singles(worker, np.random.default_rng(_seeds.keys(seed, 1, _STREAM)))
    done, most = 0, max(min(_HELD_NUMBERS // method.readout.columns, _HELD), MAX_LANES)
    # Too few replicates are warned of, and give no error against which to weigh a tail.
    few = replicate_warning(len(method.ledger.counts), method.words.replicates)
    for count in _counts(method)[: 1 if few else None]:
        while done < count:
            singles = draw(min(count - done, most))
            inspection.add(singles)
            done += len(singles.columns)
        late = started + 4 * (time.perf_counter() - started) > deadline
        if late or not inspection.suspect():
            break
    return inspection.conclusion()
