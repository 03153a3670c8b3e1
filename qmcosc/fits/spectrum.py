"""The energy gap from a correlator."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qmcosc._checks import integer, non_negative
from qmcosc._errors import InputError, InputTypeError
from qmcosc._types import Floats
from qmcosc.core.channel import Channel
from qmcosc.estimators.observables import Correlator
from qmcosc.fits._channel import Measured, channel, correlator_of, require_ring
from qmcosc.fits._fit import Fit, checked_result, from_scatter, run_warnings, scatter, warn
from qmcosc.fits._lines import MAX_LINES, Data, Lines, fit_lines, line
from qmcosc.models import Model
from qmcosc.results.result import Result
from qmcosc.results.settings import is_absent
from qmcosc.stats.estimate import Estimate, plain

_MOST_LAGS = 4096
_WORST_ERROR = 0.1
# T times the energy of a level that counts as empty.
COLD = 4.0
TABLE_TOO_SHORT = (
    "the excited level reaches an end of the table, which acts as a hard wall; add points beyond "
    "it, or name it in domain if a wall is meant"
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GapFit(Fit):
    """The gap in C(t) = `constant` + Σ A cosh(ω(t - T/2)) / cosh(ωT/2), over `amplitudes` A and
    `energies` ω.

    `window` holds the first and last time fitted, `period` is T, and `coordinate` the row of a
    `Coupled` correlator. `systematic` is how far a line that the data cannot exclude moves the gap.
    """

    window: tuple[float, float]
    energies: Floats
    amplitudes: Floats
    constant: float
    period: float
    coordinate: int | None

    @property
    def states(self) -> int:
        """How many cosh terms were fitted."""
        return len(self.energies)

    def curve(self, times: Floats) -> Floats:
        """The fitted correlator."""
        lines = line(self.energies, np.atleast_1d(times), self.period)
        return self.constant + self.amplitudes @ lines

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "window": list(self.window),
            "states": self.states,
            "coordinate": self.coordinate,
        }

    def summary(self) -> str:
        """The value with its error budget, on one line."""
        states = "1 state" if self.states == 1 else f"{self.states} states"
        return f"{self._budget()}, {states} over t = {self.window[0]:g} to {self.window[1]:g}"


def fit_gap(
    result: Result,
    name: str | Estimate,
    *,
    window: tuple[float, float | None] | None = None,
    states: int | None = None,
    coordinate: int | None = None,
) -> GapFit:
    """The energy, above the ground state, of the lowest level that the correlator's xᵖ reaches.

    Where T is too short to tell the gap, or noise hides it, there is a `ReliabilityWarning`.

    Args:
        result: A run of `estimate` or `hmc` that measured a correlator.
        name: The name of a `Correlator` among the observables. Your own ⟨O(0) O(t)⟩, with a value
            for each lag from 0, may be a function's name there, or an `Estimate` from
            `Result.derive`; the gap is then that of the lowest level which O reaches.
        window: The first and last time to fit, by default 0 and T/2. The last may be None.
        states: The most cosh terms, by default as many as the data resolve.
        coordinate: The row of a `Coupled` correlator, from 0; by default that of the lowest gap.
    """
    fit = quiet_gap(result, name, window, states, coordinate)
    warn(fit)
    return fit


def quiet_gap(
    result: Result,
    name: str | Estimate,
    window: tuple[float, float | None] | None = None,
    states: int | None = None,
    coordinate: int | None = None,
) -> GapFit:
    """`fit_gap`, with its warnings in `notes` alone."""
    measured = correlator_of(checked_result(result), name)
    correlator = measured.estimate
    require_fittable(result.model, correlator, measured.label)
    count = correlator.value.shape[-1]
    prior, lags, states = _plan(result.model, measured.power, count, window, states)
    rows: list[int | None] = (
        [None] if correlator.value.ndim == 1 else [*range(len(correlator.value))]
    )
    if coordinate is not None:
        if rows == [None]:
            raise InputError(f"coordinate={coordinate} is for Coupled models; leave it out")
        rows = [integer("coordinate", coordinate, 0, len(rows) - 1)]
    fits = [_fit_row(result, measured, prior, row, lags, states) for row in rows]
    lowest = min(fits, key=lambda fit: fit.value + 2 * fit.error)
    # A row that is too slow to tell may hold the gap.
    slow = [fit for fit in fits if fit.notes and fit.value < lowest.value - 3 * lowest.error]
    notes = (*run_warnings(result), *(lowest.notes or (slow[0].notes if slow else ())))
    return replace(lowest, notes=notes)


def require_fittable(model: Model, correlator: Estimate, label: str) -> None:
    if friction := getattr(model, "friction", 0):
        raise InputError(
            f"friction={friction:g} leaves no gap: the correlator falls as a power "
            "of t; look at effective_mass, or use friction=0"
        )
    if not np.isfinite(correlator.error).all():
        raise InputError(f"{label} is not finite; run again with another proposal")


def check_fit(
    model: Model,
    correlator: Correlator,
    window: tuple[float, float | None] | None = None,
    states: int | None = None,
) -> None:
    """Refuse, before a run, a fit that it could not allow."""
    require_ring(model)
    _plan(model, correlator.power, correlator.last_lag(model.links) + 1, window, states)


def _plan(
    model: Model,
    power: int | None,
    count: int,
    window: tuple[float, float | None] | None,
    states: int | None,
) -> tuple[Channel, range, int | None]:
    """For a correlator of `count` lags: what the fit assumes, its lags and its most states."""
    if states is not None:
        states = integer("states", states, 1, MAX_LINES)
    prior, lags = channel(model, power), lags_within(model, count, window)
    holder = "the correlator" if window is None else f"window={window}"
    need_lags(model, len(lags), 2 * (states or 1) + 1 + prior.constant, holder)
    return prior, lags, states


def need_lags(model: Model, count: int, needed: int, holder: str) -> None:
    if count < needed:
        half = "half time" if model.unit_of("t") else "T/2"
        raise InputError(
            f"{holder} holds {count} lags up to {half}, and {needed} are needed; "
            "use more sites, a larger max_lag, a wider window or fewer states"
        )


def lags_within(model: Model, count: int, window: tuple[float, float | None] | None) -> range:
    first, last = 0, min(count - 1, model.shape[0] // 2)
    if window is not None:
        if not isinstance(window, tuple | list) or len(window) != 2:
            raise InputTypeError(
                f"window={window!r} is no pair of times; use one such as (1.0, None)"
            )
        in_lags = 1 / model.spacing
        first = math.ceil(min(non_negative("window[0]", window[0]) * in_lags, count) - 1e-9)
        if window[1] is not None:
            last = math.floor(min(non_negative("window[1]", window[1]) * in_lags + 1e-9, last))
    return range(first, last + 1, max(last - first, 0) // _MOST_LAGS + 1)


def _fit_row(
    result: Result,
    measured: Measured,
    prior: Channel,
    row: int | None,
    lags: range,
    states: int | None,
) -> GapFit:
    correlator = measured.estimate
    rounding = 4e-15 * np.abs(correlator.value).max()
    if row is not None:
        parts = ("value", "error", "systematic", "replicates", "jackknife")
        correlator = Estimate(**{k: getattr(correlator, k)[..., row, :] for k in parts})
    lines = lines_in(result.model, correlator, prior, lags, states, rounding)
    index = _gap_line(lines, prior)
    fit = replace(fit_of_line(lines, index, prior, correlator, lags), coordinate=row)
    spare = _spare_constant(result, measured, fit, lines.amplitudes[index])
    warning = _warning(result.model, fit, lines, prior, spare)
    return replace(fit, notes=(warning,)) if warning else fit


def lines_in(
    model: Model,
    correlator: Estimate,
    prior: Channel,
    lags: range,
    states: int | None,
    rounding: float,
) -> Lines:
    """The lines of one correlator, whose values each have this `rounding`."""
    data = Data(
        times=np.array(lags) * model.spacing,
        period=model.links * model.spacing,
        values=correlator.value[lags],
        scatter=scatter(correlator)[..., lags],
        rounding=rounding,
        constant=prior.constant,
        fading_noise=prior.fading_noise,
    )
    return fit_lines(data, states, lambda lines: _expected(lines, prior))


def fit_of_line(
    lines: Lines, index: int, prior: Channel, correlator: Estimate, lags: range
) -> GapFit:
    """The energy of one of a correlator's lines, with its whole error."""
    data = lines.data
    gap, response = lines.energies[index], lines.response(index)
    explained = lines.amplitudes @ line(lines.energies, data.times, data.period)
    # Weights taken from the same replicates make their scatter look smaller by this factor.
    rows = data.noise @ response * math.sqrt(1 + 4 / (len(data.noise) - 1))
    # The gap's error grows with the correlator's, where that exceeds the replicates' scatter.
    bounds = np.broadcast_to(correlator.systematic, correlator.value.shape)[lags]
    unseen = bounds / np.hypot(correlator.statistical[lags], 100 * data.rounding)
    inherited = np.linalg.norm(rows) * np.sqrt(np.mean(unseen**2))
    systematic = math.hypot(_hidden_shift(lines, index, prior), data.skew @ response, inherited)
    return GapFit(
        **from_scatter(gap, rows, systematic),
        chi2=lines.chi2,
        dof=lines.dof,
        notes=(),
        window=(float(data.times[0]), float(data.times[-1])),
        energies=plain(lines.energies),
        amplitudes=plain(lines.amplitudes),
        constant=float(np.mean(data.values - explained)) if prior.constant else 0.0,
        period=data.period,
        coordinate=None,
    )


def colder(model: Model) -> str:
    """For a message: how to lengthen the model's extent in time."""
    by_kelvin = getattr(model, "temperature", None) is not None
    return "a lower temperature, and more sites" if by_kelvin else "more sites at this spacing"


def _gap_line(lines: Lines, prior: Channel) -> int:
    """The lowest line that is too strong to start from an excited level."""
    main = int(np.argmax(lines.amplitudes))
    faint = min(3 * prior.thermal(lines.energies[main], lines.data.period), 1)
    return int(np.argmax(lines.amplitudes >= faint * lines.amplitudes[main]))


def _expected(lines: Lines, prior: Channel) -> bool:
    """Whether no line is much stronger, beside the strongest, than the model allows."""
    index = int(np.argmax(lines.amplitudes))
    bounds = prior.bounds(lines.energies[index], lines.data.period, lines.energies)
    return bool(np.delete(lines.amplitudes <= 3 * bounds * lines.amplitudes[index], index).all())


def _hidden_shift(lines: Lines, index: int, prior: Channel) -> float:
    """How far one more line moves the gap: the root mean square of a shift that is uniform up to
    the most that the data and the model allow."""
    data, gap = lines.data, lines.energies[index]
    beside = gap * (1 + np.outer([-0.9, 1], np.geomspace(1e-4, 1, 40)).ravel())
    beside = np.append(beside, [min(prior.ratio, 3) * gap, max(prior.vibration, gap)])
    shapes = np.concatenate([data.shapes(beside), data.trial_shapes])
    bounds = prior.bounds(gap, data.period, np.concatenate([beside, data.trials]))
    amplitudes, errors = lines.room(shapes)
    allowed = np.minimum(
        np.hypot(amplitudes.clip(0), errors), bounds * abs(lines.amplitudes[index])
    )
    return float(np.nanmax(np.abs(shapes @ lines.response(index)) * allowed)) / math.sqrt(3)


def _spare_constant(result: Result, measured: Measured, fit: GapFit, amplitude: float) -> float:
    """The constant less ⟨x⟩², over the gap's amplitude: the mark of a level too low to decay."""
    if "x" not in result.model.names or measured.power != 1:
        return 0.0
    at = () if fit.coordinate is None else fit.coordinate
    mean, error = (np.asarray(part)[at] for part in (result["x"].value, result["x"].error))
    noise = 10 * np.max(measured.estimate.error) + 5 * error * (2 * abs(mean) + error)
    return float((fit.constant - mean**2 - noise) / amplitude - 5 * fit.error / fit.value)


def _warning(model: Model, fit: GapFit, lines: Lines, prior: Channel, spare: float) -> str | None:
    short, longer = f"{model.time_text} is too short to tell the gap", colder(model)
    if prior.third_level(fit.value) * fit.period < COLD:
        return f"{short}: excited levels are occupied; use {longer}"
    if spare > 10 * prior.thermal(fit.value, fit.period):
        return f"{short}: a level below {fit} does not decay; use {longer}"
    if fit.value > max(1.1 * prior.other_well, prior.vibration):
        return (
            f"the fit gives {fit}, but another well has a level near {prior.other_well:.2g} that "
            "the correlator hardly reaches; use more samples, or a temperature at which it is "
            "occupied"
        )
    if prior.band:
        return (
            f"an even power of a field reaches a band of two-particle levels, and {fit} is a mean "
            "over them, which lies above the lowest; use power=1"
        )
    if prior.ambiguous:
        return (
            f"with an even power in an asymmetric potential, {fit} may be the first level or the "
            "second; use power=1"
        )
    if not fit.error < _WORST_ERROR * fit.value:
        if fit.value * fit.period < COLD:
            return f"{short}: the fit gives {fit}; use {longer}, or more samples"
        return f"noise hides the gap: the fit gives {fit}; fit more samples or a longer time"
    if lines.misfits() or lines.amplitudes.min() <= 0:
        return (
            f"the gap's ansatz does not fit (chi2/dof = {fit.chi2:.0f}/{fit.dof}); "
            "start the window later, allow more states, or try another proposal"
        )
    if not is_absent(model) and model.free_levels(fit.error / fit.value) <= prior.quanta:
        return TABLE_TOO_SHORT
    return None
