"""A correlator as a sum of lines A cosh(ω(t - T/2)) with positive amplitudes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import dct
from scipy.optimize import leastsq
from scipy.special import chdtri, stdtr

from qmcosc._types import Floats

MAX_LINES = 6
# The chances that noise alone adds a line where the model expects one, and where it does not.
_CHANCE, _ODD_CHANCE = 5e-3, 1e-6
_TRIALS_PER_E_FOLD = 12


def line(energies: Floats, times: Floats, period: float) -> Floats:
    """cosh(ω(t - T/2)) / cosh(ωT/2), a row for each ω."""
    w = energies[:, None]
    return np.asarray(
        (np.exp(-w * times) + np.exp(w * (times - period))) / (1 + np.exp(-w * period))
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Data:
    """`values` at evenly spaced `times`, their `scatter`, and the `rounding` of each.

    The lags' sample covariance is singular or nearly so. Their cosine modes are almost independent,
    so the fit weighs those by their variances alone. Errors come from the whole scatter, and so do
    not rest on the weights being right. With `fading_noise`, which needs a correlator without a
    `constant`, each lag is first divided by its error.
    """

    times: Floats
    period: float
    values: Floats
    scatter: Floats
    rounding: float
    constant: bool
    fading_noise: bool = False

    @cached_property
    def _units(self) -> Floats:
        if not self.fading_noise:
            return np.ones(len(self.times))
        return np.asarray(np.linalg.norm(self.scatter, axis=0) + 10 * self.rounding)

    @cached_property
    def _widths(self) -> Floats:
        widths = np.linalg.norm(dct(self.scatter / self._units, 1), axis=0)
        # A mode that a proposal integrates exactly must not take over the arithmetic.
        floor = 1e-2 * np.append(widths[1:], widths[-2]) + np.sum(self.rounding / self._units)
        return np.asarray(np.hypot(widths, floor))

    def whiten(self, rows: Floats) -> Floats:
        """Modes in units of their errors. A free constant takes the zero mode with it."""
        return np.asarray((dct(rows / self._units, 1) / self._widths)[..., self.constant :])

    @cached_property
    def target(self) -> Floats:
        return self.whiten(self.values) + self.skew

    @cached_property
    def skew(self) -> Floats:
        """Among skewed replicates, a mode that came out low has a small variance too, and so too
        much weight. This shift makes up for that, to first order."""
        return np.asarray(np.sum(self.noise**3, axis=0))

    @cached_property
    def noise(self) -> Floats:
        return self.whiten(self.scatter)

    @cached_property
    def trials(self) -> Floats:
        """Energies from too low to bend the correlator to too high to pass the first time."""
        low, high = 1e-2 / self.period, 6 / (self.times[1] - self.times[0])
        if self.times[0] > 0:
            high = min(high, 100 / self.times[0])
        return np.geomspace(low, high, round(_TRIALS_PER_E_FOLD * math.log(high / low)))

    @cached_property
    def trial_shapes(self) -> Floats:
        return self.shapes(self.trials)

    def shapes(self, energies: Floats) -> Floats:
        return self.whiten(line(energies, self.times, self.period))

    def slopes(self, energies: Floats) -> Floats:
        """The derivatives of `shapes` by ω, but for multiples of themselves."""
        w, t, rest = energies[:, None], self.times, self.period - self.times
        both = t * np.exp(-w * t) + rest * np.exp(-w * rest)
        return self.whiten(-both / (1 + np.exp(-w * self.period)))

    @property
    def most_lines(self) -> int:
        """That leave a degree of freedom."""
        return min((len(self.target) - 1) // 2, MAX_LINES)


class Lines:
    """The best amplitudes for these energies, and how the fit responds to small changes."""

    def __init__(self, data: Data, energies: Floats) -> None:
        self.data, self.energies = data, energies
        self._shapes = data.shapes(energies)
        norms = np.linalg.norm(self._shapes, axis=1)
        self._unit = self._shapes.T / norms
        self.amplitudes: Floats = np.linalg.lstsq(self._unit, data.target)[0] / norms
        self.residual: Floats = data.target - self.amplitudes @ self._shapes
        self.chi2 = float(self.residual @ self.residual)
        self.dof = len(self.residual) - 2 * len(energies)

    @cached_property
    def _slopes(self) -> Floats:
        return self.amplitudes[:, None] * self.data.slopes(self.energies)

    def jacobian(self) -> Floats:
        """Of the residual by ln ω, in Kaufman's approximation (BIT 15, 49)."""
        slopes = self._slopes.T * self.energies
        return np.asarray(self._unit @ np.linalg.lstsq(self._unit, slopes)[0] - slopes)

    def unexplained(self, rows: Floats) -> Floats:
        """What no change of amplitudes and energies can mimic."""
        basis = np.linalg.qr(np.concatenate([self._shapes, self._slopes]).T)[0]
        return np.asarray(rows - rows @ basis @ basis.T)

    def response(self, index: int) -> Floats:
        """The gradient of one fitted energy by the whitened data."""
        columns = np.concatenate([self._shapes, np.roll(self._slopes, -index - 1, axis=0)])
        basis, triangle = np.linalg.qr(columns.T)
        return np.asarray(basis[:, -1] / triangle[-1, -1])

    def room(self, shapes: Floats) -> tuple[Floats, Floats]:
        """The amplitude that each further line would get if it were added alone, and its error."""
        new = self.unexplained(shapes)
        squares = np.sum(new**2, axis=1) + 1e-24 * np.sum(shapes**2, axis=1)
        # The second term stands in where the replicates do not scatter at all.
        variances = np.sum((self.data.noise @ new.T) ** 2, axis=0) + 1e-2 * squares
        return new @ self.residual / squares, np.sqrt(variances) / squares

    def misfits(self) -> bool:
        """Whether χ² is far above what the replicates' scatter would give it."""
        left = np.linalg.svd(self.unexplained(self.data.noise), compute_uv=False) ** 2
        mean = max(float(left.sum()), self.dof)
        freedom = float(left.sum() ** 2 / np.sum(left**2)) if left.any() else self.dof
        return bool(self.chi2 > mean * chdtri(freedom, 1e-6) / freedom)


def _refined(data: Data, energies: Floats) -> Lines:
    low, high = math.log(data.trials[0]) - 3, math.log(data.trials[-1]) + 1
    latest: dict[bytes, Lines] = {}

    def at(logs: Floats) -> Lines:
        if logs.tobytes() not in latest:
            latest.clear()
            latest[logs.tobytes()] = Lines(data, np.exp(np.clip(logs, low, high)))
        return latest[logs.tobytes()]

    def residual(logs: Floats) -> Floats:
        return at(logs).residual

    def jacobian(logs: Floats) -> Floats:
        return at(logs).jacobian()

    # The full output keeps MINPACK from warning of a fit that χ² will judge anyway.
    logs = leastsq(
        residual,
        np.log(energies),
        Dfun=jacobian,
        ftol=1e-7,
        xtol=1e-13,
        factor=0.3,
        diag=np.ones(len(energies)),
        maxfev=100,
        full_output=True,
    )[0]
    return at(np.sort(logs))


def fit_lines(data: Data, count: int | None, expected: Callable[[Lines], bool]) -> Lines:
    """Add lines until there are `count` or, for None, until the data ask for no more."""
    overlaps = data.trial_shapes @ data.target / np.linalg.norm(data.trial_shapes, axis=1)
    fit = _refined(data, data.trials[[np.argmax(overlaps)]])
    while len(fit.energies) < (count or data.most_lines):
        amplitudes, errors = fit.room(data.trial_shapes)
        best = np.argmax(amplitudes / errors)
        chance = stdtr(len(data.scatter) - 1, -amplitudes[best] / errors[best])
        if count is None and chance > _CHANCE:
            break
        for start in (data.trials[best], 2 * fit.energies[-1]):
            more = _refined(data, np.append(fit.energies, start))
            improves = more.chi2 < fit.chi2 and more.amplitudes.min() > 0
            if improves and (chance < _ODD_CHANCE or expected(more)):
                fit = more
                break
        else:
            break
    return fit
