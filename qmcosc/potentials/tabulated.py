"""The profile of a function: a checked table, or the polynomial that it turns out to be."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.potentials.calls import Curve, Function, call
from qmcosc.potentials.features import basins, descend, find_kinks, rounding_noise
from qmcosc.potentials.piecewise import EPS, ORDER, Piecewise, tabulate
from qmcosc.potentials.reach import Dynamics
from qmcosc.potentials.standard import Profile, horner
from qmcosc.potentials.survey import Survey

# What the table may change the action by: the aim, and the most that is accepted.
_AIM = 1e-10
_LIMIT = 1e-4
# A site never goes where its own action is this high, so the potential may level off there.
CEILING = 60.0


def function_profile(potential: Function, dynamics: Dynamics) -> Profile:
    """The profile of a vectorised function."""

    def function(x: Floats) -> Floats:
        return call(potential, x, x.shape)

    try:
        return _profile(Survey(function, dynamics), dynamics)
    except InputError as refusal:
        # No table follows a pole or a towering barrier to its top, and none needs to.
        ceiling = CEILING / dynamics.spacing + dynamics.energy
        with suppress(InputError):
            return _profile(Survey(function, dynamics, ceiling), dynamics)
        raise refusal


def _profile(survey: Survey, dynamics: Dynamics) -> Profile:
    def height(x: Floats) -> Floats:
        return survey.heights(x, survey.function(x))

    x, v = survey.within(survey.reach.low, survey.reach.high)
    heights = survey.heights(x, v)
    noise = rounding_noise(height, x[0], x[-1]) + EPS * abs(survey.minimum)
    tolerance = _tolerance(noise, x, dynamics.time)
    mirrored = survey.function(-x)
    if survey.ceiling is not None:
        v, mirrored = heights + survey.minimum, survey.heights(-x, mirrored) + survey.minimum
    even = bool(np.all(np.abs(mirrored - v) <= 8 * (noise + EPS * np.abs(v))))
    origin, scale, low, high = survey.reach.frame(even)
    ends = (origin + scale * low, origin + scale * high) if even else (x[0], x[-1])

    table, error, kinks = table_within(height, ends, noise, x, heights, dynamics.time)
    steepest = float(np.abs(table.derivative(ends)).max())
    standard = Piecewise(
        (table.edges - origin) / scale, table.coefficients * scale ** np.arange(ORDER)
    )
    result = Profile(
        origin=origin,
        scale=scale,
        minimum=survey.minimum,
        low=low,
        high=high,
        wells=(_wells(height, table.edges, x, 4 * max(error, tolerance)) - origin) / scale,
        kinks=(kinks - origin) / scale,
        coefficients=None,
        table=with_rising_ends(standard),
        error=error + 4 * noise + 4 * EPS * max(map(abs, ends)) * steepest,
    )
    coefficients = _as_polynomial(survey, result, noise, even)
    if coefficients is None:
        return result
    return replace(result, coefficients=coefficients, table=None, error=0.0)


def _tolerance(noise: float, x: Floats, time: float) -> float:
    """What a table aims at, for values at x that scatter by `noise`."""
    if noise * time > _LIMIT:
        raise InputError(
            f"the potential is too rough between x={x[0]:.6g} and x={x[-1]:.6g}: its values "
            f"scatter by {noise:.2g}; smooth it, and compute it in double precision"
        )
    return max(_AIM / time, 12 * noise)


def table_within(
    height: Curve, ends: tuple[float, float], noise: float, x: Floats, v: Floats, time: float
) -> tuple[Piecewise, float, Floats]:
    """A table that is good enough for paths of this `time`; its error; the kinks."""
    table, error, kinks = _checked_table(height, ends, _tolerance(noise, x, time), noise, x, v)
    if error * time > _LIMIT:
        place = table.edges[np.argmin(np.diff(table.edges))]
        raise InputError(
            f"the potential is too rough or singular near x={place:.6g}: a table misses it by "
            f"{error:.2g}; smooth it there"
        )
    return table, error, kinks


def _checked_table(
    height: Curve, ends: tuple[float, float], tolerance: float, noise: float, x: Floats, v: Floats
) -> tuple[Piecewise, float, Floats]:
    """A table with edges at the kinks that also matches the samples v at x; its error; kinks."""
    breaks = np.linspace(*ends, 9)[1:-1]
    kinks = np.empty(0)
    for _ in range(8):
        table, error = tabulate(height, *ends, tolerance, breaks=np.concatenate([breaks, kinks]))
        miss = np.abs(table(x) - v)
        missed = x[miss > 2 * max(error, tolerance)]
        found = find_kinks(height, table.edges, noise + tolerance / 1000)
        if not len(missed) and len(found) <= len(kinks):
            return table, max(error, float(miss.max())), kinks
        kinks = found if len(found) > len(kinks) else kinks
        breaks = np.concatenate([breaks, missed[:: len(missed) // 16 + 1]])
        if len(kinks):
            breaks = breaks[np.abs(breaks[:, None] - kinks).min(axis=1) > 1e-9 * np.ptp(ends)]
    raise InputError(
        f"the potential has a feature near x={x[np.argmax(miss)]:.6g} that is too narrow for a "
        "table; widen or smooth it"
    )


def _wells(height: Curve, edges: Floats, samples: Floats, noise: float) -> Floats:
    x = np.interp(np.arange(16 * len(edges) - 15) / 16, np.arange(len(edges)), edges)
    x = np.union1d(x, samples)
    first, last = np.array(basins(x, height(x), noise), dtype=int).reshape(-1, 2).T
    lowest, _ = descend(height, x[first - 1], x[last + 1])
    return np.where(x[last] - x[first] > 1e-4 * np.ptp(edges), (x[first] + x[last]) / 2, lowest)


def with_rising_ends(table: Piecewise) -> Piecewise:
    """Add a straight piece on each side, which goes on upwards even from a barrier's far side."""
    ends = table.edges[[0, -1]]
    values = table(ends)
    slopes = np.maximum(table.derivative(ends) * (-1, 1), values / np.ptp(ends))
    first, last = np.zeros((2, 1, ORDER))
    first[0, :2] = values[0] + slopes[0], -slopes[0]
    last[0, :2] = values[1], slopes[1]
    edges = np.concatenate([ends[:1] - 1, table.edges, ends[1:] + 1])
    return Piecewise(edges, np.concatenate([first, table.coefficients, last]))


def _as_polynomial(survey: Survey, table: Profile, noise: float, even: bool) -> Floats | None:
    """Coefficients of degree 8 at most, if they match to rounding over three times the reach."""
    width = table.high - table.low
    x, v = survey.within(
        *(table.origin + table.scale * xi for xi in (table.low - width, table.high + width))
    )
    xi, v = (x - table.origin) / table.scale, v - table.minimum
    if len(table.kinks) or not np.isfinite(v).all():
        return None
    inside = (table.low <= xi) & (xi <= table.high)
    for degree in (2, 4, 6, 8):
        nodes = (table.low + table.high + width * np.cos(np.linspace(0, np.pi, degree + 1))) / 2
        values = survey.function(table.origin + table.scale * nodes) - table.minimum
        coefficients = np.linalg.solve(np.vander(nodes, increasing=True), values).astype(float)
        if even:
            coefficients[1::2] = 0.0
        miss = np.abs(horner(coefficients, xi) - v)
        rounding = 16 * (noise + EPS * values.max())
        # Outside its nodes an interpolant's error grows as a Chebyshev polynomial does.
        matches = miss[inside].max() <= rounding and miss.max() <= rounding * 6**degree
        if matches and coefficients[-1] * (width / 2) ** degree > 1e3 * rounding:
            return coefficients
    return None
