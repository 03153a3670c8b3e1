"""The limit of zero spacing at fixed T."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import chdtrc

from qmcosc._checks import positive
from qmcosc._errors import InputError, InputTypeError
from qmcosc._types import Floats
from qmcosc.fits._coarseness import coarsest_spacing
from qmcosc.fits._fit import Fit, from_scatter, run_warnings, scatter, warn
from qmcosc.fits._series import Quantity, at_fixed_time, measured
from qmcosc.fits.spectrum import GapFit
from qmcosc.results.result import Result
from qmcosc.results.table import unit_in
from qmcosc.stats.estimate import Estimate, plain

MAX_POWERS = 6
# An ansatz is taken if its χ² is likelier than the first, and warned of below the second.
_GOOD_FIT, _BAD_FIT = 0.05, 1e-4
# Values that settle more slowly than this share of the leading power have not reached its series.
_SLOWEST = 0.6


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ContinuumFit(Fit):
    """The limit in y(a) = `value` + Σ `coefficients` a^`powers`, from `points` at `spacings`.

    `systematic` has two parts: `inherited` from the points, and `truncation` for the powers left
    out. `name` is what was extrapolated, and `unit` its unit if the model has any.
    """

    name: str
    spacings: Floats
    points: tuple[Estimate, ...]
    powers: tuple[float, ...]
    coefficients: Floats
    inherited: float
    truncation: float
    unit: str = ""

    def curve(self, spacings: Floats) -> Floats:
        """The fitted y(a)."""
        terms = np.power.outer(spacings, np.array(self.powers, dtype=float))
        return np.asarray(self.value + terms @ self.coefficients)

    def to_dict(self) -> dict[str, Any]:
        points = zip(self.spacings.tolist(), self.points, strict=True)
        return super().to_dict() | {
            "name": self.name,
            "powers": list(self.powers),
            "coefficients": self.coefficients.tolist(),
            "inherited": self.inherited,
            "truncation": self.truncation,
            "points": [{"spacing": a, "value": p.value, "error": p.error} for a, p in points],
        }

    def summary(self) -> str:
        """The value with its error budget, on one line."""
        ansatz = ", ".join(f"a^{power:g}" for power in self.powers)
        return (
            f"{self._budget()}, terms in {ansatz}; the systematic error is {self.inherited:.2g} "
            f"from the points and {self.truncation:.2g} from the ansatz"
        ) + f"; all in {self.unit}" * bool(self.unit)


class _Polynomial(NamedTuple):
    """`solution` maps the points to the limit and the coefficients."""

    powers: tuple[float, ...]
    solution: Floats
    limit: float
    variance: float
    chi2: float
    dof: int

    @property
    def chance(self) -> float:
        return float(chdtrc(self.dof, self.chi2)) if self.dof else 1.0


def continuum(
    results: Iterable[Result], name: Quantity, powers: Sequence[float] | None = None
) -> ContinuumFit:
    """Extrapolate to zero spacing, from runs that differ in nothing else and share T.

    Args:
        results: Runs of one model at different spacings, best three or more, in any order.
        name: The name of a scalar observable, or of a `Correlator`, whose gap is then fitted; "gap"
            stands for the only correlator. It may also be a function from a `Result` to an
            `Estimate`.
        powers: The powers of the spacing in the ansatz, such as (2, 4). By default there is one
            more of the model's own than χ² needs.
    """
    runs = at_fixed_time(results)
    spacings = np.array([run.model.spacing for run in runs])
    room = len({run.model.sites for run in runs}) - 1
    ladder = _ladder(runs[0].model.artefact_powers, _checked_powers(powers, room))[:room]
    if name == "log_z" and getattr(runs[0].model, "friction", False):
        raise InputError("with friction, log_z diverges as the spacing falls; use another name")
    label, points = measured(runs, name)
    values = np.array([point.value for point in points])
    systematics = np.array([point.systematic for point in points])
    # Adding replicate to replicate is right whether or not the runs share their points.
    rows = np.zeros((max(len(point.jackknife) for point in points), len(points)))
    for column, point in zip(rows.T, points, strict=True):
        column[: len(point.jackknife)] = scatter(point)
    root = cholesky(_covariance(runs, rows, np.hypot(systematics, 1e-15 * values)), lower=True)
    fits = [_polynomial(spacings, values, root, ladder[:k]) for k in range(len(ladder) + 1)]

    order, truncation = _ansatz(fits, None if powers is None else len(powers), values[-1])
    fit, weights = fits[order], fits[order].solution[0]
    # The points' own systematic errors may be common to all, or each its own.
    inherited = max(abs(weights @ systematics), float(np.linalg.norm(weights * systematics)))
    doubts = dict.fromkeys(run.model.series_doubt(label) for run in runs if powers is None)
    outcome = ContinuumFit(
        **from_scatter(fit.limit, rows @ weights, math.hypot(inherited, truncation)),
        chi2=fit.chi2,
        dof=fit.dof,
        notes=(
            *_point_warnings(runs, points),
            *filter(None, doubts),
            *_fit_warnings(runs, points, fit),
        ),
        name=label,
        spacings=plain(spacings),
        points=points,
        powers=fit.powers,
        coefficients=plain(fit.solution[1:] @ (values - values[-1])),
        inherited=float(inherited),
        truncation=truncation,
        unit=unit_in(runs[0], "gap" if isinstance(points[0], GapFit) else label),
    )
    warn(outcome)
    return outcome


def _checked_powers(powers: Sequence[float] | None, room: int) -> tuple[float, ...]:
    if powers is None:
        return ()
    rule = f"use from 1 to {MAX_POWERS} different powers of the spacing, such as (2, 4)"
    if not isinstance(powers, tuple | list | range | np.ndarray):
        raise InputTypeError(f"powers={powers!r} is no list; {rule}")
    if not 1 <= len(powers) <= MAX_POWERS or len(set(powers)) < len(powers):
        raise InputError(f"powers={powers} give no ansatz; {rule}")
    if len(powers) > room:
        raise InputError(
            f"powers={powers} need {len(powers) + 1} spacings, and there are {room + 1}; "
            "use fewer powers or more spacings"
        )
    return tuple(sorted(positive("powers", power) for power in powers))


def _ladder(own: tuple[float, ...], given: tuple[float, ...]) -> tuple[float, ...]:
    """The given powers, and then the model's series, continued."""
    step = own[-1] - own[-2] if len(own) > 1 else own[0]
    series = (*own, *(own[-1] + step * k for k in range(1, 2 * MAX_POWERS)))
    return (*given, *(power for power in series if power not in given))[: MAX_POWERS + 1]


def _covariance(runs: list[Result], rows: Floats, systematics: Floats) -> Floats:
    """Runs with one seed are correlated. Shrinking that estimate keeps it from being singular."""
    shared = np.array([[one.seed == other.seed for other in runs] for one in runs])
    kept = shared * len(rows) / (len(rows) + len(runs))
    np.fill_diagonal(kept, 1)
    return np.asarray(kept * (rows.T @ rows) + np.diag(systematics**2 + 1e-300))


def _polynomial(
    spacings: Floats, values: Floats, root: Floats, powers: tuple[float, ...]
) -> _Polynomial:
    exponents, changes = np.array([0, *powers], dtype=float), values - values[-1]
    design = np.power.outer(spacings / spacings[0], exponents)
    whiten = solve_triangular(root, np.eye(len(values)), lower=True)
    basis, triangle = np.linalg.qr(whiten @ design)
    solution = solve_triangular(triangle, basis.T @ whiten)
    residual = whiten @ (changes - design @ solution @ changes)
    dof = len(values) - len(exponents)
    return _Polynomial(
        powers=powers,
        solution=solution / spacings[0] ** exponents[:, None],
        limit=float(values[-1] + solution[0] @ changes),
        variance=float(np.sum((solution[0] @ root) ** 2)),
        chi2=float(residual @ residual) if dof else 0.0,
        dof=dof,
    )


def _ansatz(fits: list[_Polynomial], order: int | None, finest: float) -> tuple[int, float]:
    """The number of powers, unless it is given, and the error from those left out."""
    if order is None:
        most = min(len(fits) - 1, MAX_POWERS)
        order = next((k for k in range(1, most) if fits[k].chance > _GOOD_FIT), most)
        # A term too small for χ² to notice can still move the limit by several errors.
        if order < most and fits[order + 1].dof:
            return order + 1, abs(fits[order + 1].limit - fits[order].limit)
    return order, _truncation(fits, order, finest)


def _truncation(fits: list[_Polynomial], order: int, finest: float) -> float:
    """The next term's effect with its noise or, where there is no room for one, the last's."""
    fit = fits[order]
    if order + 1 == len(fits):
        return abs(fit.limit - (fits[order - 1].limit if order > 1 else finest))
    longer = fits[order + 1]
    return math.sqrt((longer.limit - fit.limit) ** 2 + max(longer.variance - fit.variance, 0))


def _fit_warnings(runs: list[Result], points: tuple[Estimate, ...], fit: _Polynomial) -> list[str]:
    lattices = {run.model.sites: (run.model, p) for run, p in zip(runs, points, strict=True)}
    models, finest = zip(*list(lattices.values())[-3:], strict=True)
    if len(models) == 2:
        return ["two spacings cannot test the extrapolation; use three or more"]
    limit = models[0].series_limit
    if limit is not None and runs[0].model.spacing > limit * (1 + 1e-9):
        return [
            f"spacing={runs[0].model.spacing:g} is too coarse for a series in the spacing; "
            f"use only spacings up to {limit:g}"
        ]
    if fit.chance < _BAD_FIT:
        return [
            f"powers={fit.powers} do not fit (chi2/dof = {fit.chi2:.1f}/{fit.dof}); "
            "use more powers, or leave out the coarsest spacing"
        ]
    enough = limit or coarsest_spacing(models[-2])
    if limit is None and enough is not None and enough < models[-2].spacing:
        return [
            "the lattices are too coarse for a series in the spacing, since the potential changes "
            f"much within one step of a path; add two spacings below {enough:.2g}"
        ]
    power = min(fit.powers[0], models[0].artefact_powers[0])
    if not _settles([model.spacing for model in models], finest, _SLOWEST * power):
        return [
            f"on the finest lattices the values settle much more slowly than a^{power:g}, so the "
            "terms of the series do not fall; add finer spacings"
        ]
    if enough is None and not fit.dof:
        return [
            f"powers={fit.powers} leave no degree of freedom, and there is no potential to show "
            "that the lattices are fine enough; put the model back into the loaded results, or "
            "give fewer powers"
        ]
    return []


def _settles(spacings: list[float], points: tuple[Estimate, ...], power: float) -> bool:
    """Whether three values' differences fall as fast as those of a^power, within their noise."""
    first, second = np.abs(np.diff([point.value for point in points]))
    steps = np.diff(np.power(spacings, power))
    ratio = steps[1] / steps[0]
    noise = np.linalg.norm(np.multiply([p.error for p in points], [ratio, 1 + ratio, 1]))
    return bool(second <= ratio * first + 4 * noise)


def _point_warnings(runs: list[Result], points: tuple[Estimate, ...]) -> list[str]:
    return [
        f"at spacing={run.model.spacing:g}, {warning}"
        for run, point in zip(runs, points, strict=True)
        for warning in (point.notes if isinstance(point, Fit) else run_warnings(run))
    ]
