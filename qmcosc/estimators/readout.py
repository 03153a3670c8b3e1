"""From the columns that the core sums to the observables that the user asked for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.core.capabilities import Controls
from qmcosc.core.stages import Estimator
from qmcosc.estimators import callbacks
from qmcosc.estimators.controls import Coefficients, controlled, subtract_controls
from qmcosc.estimators.observables import Compiled, Observable
from qmcosc.estimators.signs import SIGN_ROUNDING
from qmcosc.stats.estimate import Estimate
from qmcosc.stats.pooling import Totals, split

# Relative to the columns' size, this covers the rounding of sums and the centroid's quadrature.
_ROUNDING = 3e-13
# The step of a difference quotient, as a share of a sample's distance from the mean.
_NUDGE = 2.0**-10
# The name of the model's part of a probe.
MODEL_PROBE = "probe"


@dataclass(frozen=True, kw_only=True, eq=False)
class Readout:
    """The columns are the model's own, the controls, the compiled observables, and the outputs of
    the user's functions, whose `shapes` are by name. Without a `log_constant` there is no `log_z`.
    """

    action: Action
    controls: Controls | None
    coefficients: Coefficients | None
    log_constant: float | None
    observables: Mapping[str, Observable]
    shapes: Mapping[str, tuple[int, ...]]

    @cached_property
    def estimators(self) -> dict[str, Estimator]:
        """Those of the compiled observables."""
        wanted = self.observables.items()
        found = {name: o.estimator(self.action) for name, o in wanted if isinstance(o, Compiled)}
        signs = self.action.signs
        return found if signs is None else {k: signs.applied_to(e) for k, e in found.items()}

    @cached_property
    def places(self) -> dict[str, slice]:
        """The columns of each of the user's observables."""
        counts = {name: estimator.columns for name, estimator in self.estimators.items()}
        counts |= {name: math.prod(shape) for name, shape in self.shapes.items()}
        places, at = {}, self.action.estimator_with(self.controls).columns
        for name, count in counts.items():
            places[name], at = slice(at, at + count), at + count
        return places

    @property
    def outputs(self) -> int:
        """How many numbers the user's functions return for a path."""
        return sum(math.prod(shape) for shape in self.shapes.values())

    @property
    def columns(self) -> int:
        compiled = sum(estimator.columns for estimator in self.estimators.values())
        return self.action.estimator_with(self.controls).columns + compiled + self.outputs

    @property
    def cost(self) -> float:
        """The operations for the user's observables on one sample."""
        return 2 * (len(self.estimators) + 4 * bool(self.shapes)) * self.action.variables

    def evaluate(self, rows: Floats) -> Floats:
        """The outputs of the user's functions, for paths as the core writes them."""
        outputs = callbacks.evaluate(self.observables, self.shapes, self.action.as_paths(rows))
        signs = self.action.signs
        return outputs if signs is None else outputs * signs.of(rows)[:, None]

    def _values(self, totals: Totals, means: Floats) -> dict[str, Floats]:
        """Every observable but `log_z`, for each row of means."""
        own = controlled(self.action, self.controls, self.coefficients, totals, means)
        values = self.action.report(own)
        for name, wanted in self.observables.items():
            block = means[:, self.places[name]]
            if self.action.signs is not None:
                block = block / means[:, [self.action.signs.drawn]]
            if isinstance(wanted, Compiled):
                values[name] = wanted.values(self.action, block)
            else:
                values[name] = block.reshape(len(means), *self.shapes[name])
        return values

    def estimates(self, totals: Totals) -> dict[str, Estimate]:
        """The observables with jackknife errors, which are never less than the arithmetic's."""
        action, (means, log_weights) = self.action, totals.pool()
        table_error = action.sites * action.uncertainty
        with np.errstate(divide="ignore", invalid="ignore"):
            values = self._values(totals, means)
            floors = self._floors(means[0], _ROUNDING + table_error)
        names = list(floors)
        floors |= {
            name: np.array(wanted.floor(action))
            for name, wanted in self.observables.items()
            if isinstance(wanted, Compiled)
        }
        if self.log_constant is not None:
            own = means[:, : action.columns]
            log_z = log_weights + (self.log_constant + action.log_measure)
            lost = 0.0  # by how much cancellation magnifies the signs' rounding
            if action.signs is not None:
                signs = np.maximum(np.abs(means[:, action.signs.summed]), SIGN_ROUNDING)
                log_z, lost = log_z + np.log(signs), 1 / signs[0]
            values |= (weighed := action.weighed(own, log_z))
            terms = action.variables + abs(self.log_constant) + abs(action.log_measure)
            floor = np.array([0, _ROUNDING + 2e-15 * terms + table_error + SIGN_ROUNDING * lost])
            moved = action.weighed(own[[0, 0]], floor)
            floors |= {name: np.abs(pair[1] - pair[0]) for name, pair in moved.items()}
            names += weighed
        estimates = {}
        for name in (*names, *self.observables):
            value, left_out, alone = split(values[name])
            floor = floors.get(name, 0) + 4e-15 * np.abs(value).max()
            estimates[name] = Estimate.from_jackknife(value, left_out, alone, floor)
        return estimates

    def influences(self, means: Floats, weights: Floats, columns: Floats) -> dict[str, Floats]:
        """To first order, how far each sample moves the model's own observables and `log_z`,
        times the number of samples. The `weights` have a mean near 1."""
        # All that follows is quicker with each column in one piece.
        action, changes = self.action, (np.subtract(columns, means, order="F").T * weights).T
        own = partial(subtract_controls, action, self.controls, self.coefficients)
        centre = own(means[None])
        moved = centre + _NUDGE * own(changes)
        at = action.report(centre) | action.weighed(centre, np.zeros(1))
        near = action.report(moved) | action.weighed(moved, _NUDGE * (weights - 1))
        found = {name: (near[name] - at[name]) / _NUDGE for name in at}
        return {name: part.reshape(len(weights), -1) for name, part in found.items()}

    def _floors(self, means: Floats, share: float) -> dict[str, Floats]:
        own = means[: self.action.columns]
        # Odd columns may be 0, but are sums of terms near 1.
        sizes = np.where(np.abs(own) < 1e-9, 1, np.abs(own))
        if self.action.signs is not None:
            sizes[self.action.signs.summed] = 1
        return self.action.shifts(own, share * sizes)

    def probe(self, means: Floats, overall: float) -> dict[str, Floats]:
        """A probe from the columns' means over a few samples and one more number about them. It has
        a part for the model, and one for each of the user's functions."""
        frame = [overall, self.action.log_measure, *self.action.offsets]
        parts = {MODEL_PROBE: np.r_[frame, means[: self.columns - self.outputs]]}
        named = {name: means[self.places[name]] for name in self.shapes}
        return parts | {f"{MODEL_PROBE} of observable {k!r}": v for k, v in named.items()}
