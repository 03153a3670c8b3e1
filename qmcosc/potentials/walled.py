"""The profile of a potential within a domain, or along paths with fixed ends.

It need not confine on a side that has a wall, nor at all between fixed ends, and it may rise
without bound towards a wall.
"""

import math
from dataclasses import replace

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.potentials.calls import Function, call, require_finite
from qmcosc.potentials.features import basins, rounding_noise
from qmcosc.potentials.interpolated import Tabulated
from qmcosc.potentials.piecewise import EPS, ORDER, Piecewise
from qmcosc.potentials.reach import CUT, FARTHEST, OFFSETS, Dynamics, Reach, extent
from qmcosc.potentials.standard import Profile
from qmcosc.potentials.survey import SCAN, Survey
from qmcosc.potentials.tabulated import CEILING, table_within, with_rising_ends

Pair = tuple[float, float]
_MOST_WELLS = 64
_MOST_ROUNDING = 1e-4  # of the action
# V levels off within this share of a link's length from a singular wall, where no site ever lies.
_SOFTENING = 1e-6
_TRIAL_NODES = np.linspace(-1, 1, 33)[1:-1]
_TRIAL_WEIGHTS = np.cos(np.pi * _TRIAL_NODES / 2) ** 2 / 16


class _WalledSurvey(Survey):
    """Its function is infinite outside the `walls`, either of which may be infinite itself."""

    def __init__(
        self, potential: Function, dynamics: Dynamics, walls: Pair, pins: Pair | None
    ) -> None:
        self._potential, self._walls, self._pins = potential, walls, pins
        self._poles: list[tuple[float, int]] = []  # walls towards which V rises without bound
        self._softening = _SOFTENING * math.sqrt(dynamics.spacing / dynamics.mass)
        self._table = potential if isinstance(potential, Tabulated) else None
        super().__init__(self._values, dynamics, CEILING / dynamics.spacing + dynamics.energy)

    def _values(self, x: Floats) -> Floats:
        values, inside = np.full(x.shape, np.inf), (self._walls[0] < x) & (x < self._walls[1])
        if inside.any():
            values[inside] = call(self._potential, x[inside], x[inside].shape)
        return values

    def height(self, x: Floats) -> Floats:
        """What is tabulated. At a wall it is the limit from within."""
        low, high = self._walls
        for wall, inward in self._poles:
            # A slow rise, as of a logarithm, never meets the ceiling, and no table follows it.
            distance = inward * (x - wall)
            softened = wall + inward * np.sqrt(np.hypot(distance**2, self._softening**2))
            x = np.where(distance < 1e4 * self._softening, softened, x)
        inner = (
            max(math.nextafter(low, high), low + 1 / FARTHEST),
            min(math.nextafter(high, low), high - 1 / FARTHEST),
        )
        return self.heights(x, self._values(np.clip(x, *inner)))

    def _first_places(self) -> Floats:
        marks = [mark for mark in (*self._walls, *(self._pins or ())) if math.isfinite(mark)]
        places = [SCAN, *(mark + SCAN for mark in marks)]
        if math.isfinite(self._walls[1] - self._walls[0]):
            places.append(np.linspace(*self._walls, 4097))
        if self._table is not None:
            places += [self._table.x, self._table.turning_points]
        return np.unique(np.concatenate(places))

    def _explore(self) -> bool:
        # A spline's minima are among its first places.
        return self._table is None and super()._explore()

    def _look_beyond(self, dynamics: Dynamics) -> bool:
        return self._table is None and super()._look_beyond(dynamics)

    def _require_confining(self, time: float) -> None:
        inside = (self._walls[0] < self.x) & (self.x < self._walls[1])
        if not np.isfinite(self.v).any():
            x, v = self.x[inside], self.v[inside]
            require_finite(x[len(x) // 2 :], v[len(x) // 2 :])
        for wall, outward in zip(self._walls, (-1, 1), strict=True):
            if math.isinf(wall):
                self._require_rising(outward, time, must_confine=self._pins is None)
                continue
            distances = (abs(wall) or 1e-9) * np.array([1e-9, 1e-12, 1e-15])
            with np.errstate(invalid="ignore"):
                near = self._values(wall - outward * distances)
                first, second = -np.diff(near)
            if -second > max(-first / 2, 1e-4 / time):
                self._poles.append((wall, -outward))
            if near[-1] == -np.inf or second > max(first / 2, 1e-4 / time):
                raise InputError(
                    f"the potential is unbounded below towards the wall at x={wall + 0.0:.6g}, "
                    "and paths on a lattice would fall into it; add a centrifugal term, or soften "
                    "it, as in -1/sqrt(x^2 + 0.01)"
                )
        require_finite(self.x[self.v == -np.inf], self.v[self.v == -np.inf])

    def _reach(self, dynamics: Dynamics) -> Reach:
        low, high = self._walls
        pins = np.array(self._pins or ())
        at_pins = require_finite(pins, self._values(pins)) if len(pins) else pins
        if self._pins is not None:
            # A path that strays further pays more for its links than any well can give back.
            gain = np.mean(self._values(np.linspace(*self._pins, 65))) - self.minimum
            stray = np.sqrt((CUT + dynamics.time * gain) * dynamics.time / (2 * dynamics.mass))
            low, high = np.fmax(low, pins.min() - stray), np.fmin(high, pins.max() + stray)
        v = np.where((low < self.x) & (self.x < high), np.fmin(self.v, np.inf), np.inf)
        bottom, floor = float(self.x[np.argmin(v)]), float(v.min())

        def height(x: Floats) -> Floats:
            return np.where(
                (low < x) & (x < high), np.fmin(self._values(x), np.inf) - floor, np.inf
            )

        energy = max(dynamics.energy, at_pins.max(initial=floor) - floor)
        self.ceiling = CEILING / dynamics.spacing + energy + (floor - self.minimum)
        zero_point = _zero_point(height, bottom, (low, high), dynamics.mass)
        if math.isinf(zero_point):
            # No trial function fits, as the potential fails right beside its lowest point.
            inside = np.flatnonzero((low < self.x) & (self.x < high))
            nearest = inside[np.argsort(np.abs(self.x[inside] - bottom))]
            require_finite(self.x[nearest], self.v[nearest])
        dynamics = replace(dynamics, energy=energy)
        found = extent(height, self.x, v - floor, bottom, dynamics, zero_point)
        bulk = np.r_[found.middle - found.half_width, found.middle + found.half_width, pins]
        span = np.r_[max(found.low, low), min(found.high, high), pins]
        return Reach(span.min(), span.max(), (bulk.min() + bulk.max()) / 2, np.ptp(bulk) / 2)

    def _require_finite_within_reach(self) -> None:
        """The potential may overflow only where it has already risen past any path's reach."""
        x, v = self.within(self.reach.low, self.reach.high)
        inside = (self._walls[0] < x) & (x < self._walls[1])
        x, v = x[inside], v[inside]
        assert self.ceiling is not None
        is_low = v - self.minimum < self.ceiling / 2
        beside = np.r_[is_low[1:], False] | np.r_[False, is_low[:-1]]
        require_finite(x[beside], v[beside])


def _zero_point(height: Function, bottom: float, walls: Pair, mass: float) -> float:
    """An upper bound on the ground state's energy, from half a cosine that fits the walls."""
    widths = np.minimum(OFFSETS[OFFSETS > 0], (walls[1] - walls[0]) / 2)[:, None]
    energies = []
    for lean in (-0.9, 0, 0.9):
        centres = np.clip(bottom + lean * widths, walls[0] + widths, walls[1] - widths)
        points = centres + widths * _TRIAL_NODES
        with np.errstate(over="ignore"):
            mean = (height(points.ravel()).reshape(points.shape) * _TRIAL_WEIGHTS).sum(axis=1)
        energies.append(np.min(mean + np.pi**2 / (8 * mass * widths[:, 0] ** 2)))
    return float(min(energies))


def walled_profile(
    potential: Function, dynamics: Dynamics, walls: Pair, pins: Pair | None = None
) -> Profile:
    """Always a table. Its `low` and `high` lie within the walls, and about the `pins`."""
    survey = _WalledSurvey(potential, dynamics, walls, pins)
    ends = survey.reach.low, survey.reach.high
    origin, scale, low, high = survey.reach.frame(even=False)
    x, _ = survey.within(*ends)
    inside = (walls[0] < x) & (x < walls[1])
    x, heights = x[inside], survey.height(x[inside])
    if isinstance(potential, Tabulated):
        table, error, kinks = potential.pieces(*ends), 4 * EPS * abs(survey.minimum), np.empty(0)
        table.coefficients[:, 0] -= survey.minimum
        if error * dynamics.time > _MOST_ROUNDING:
            raise InputError(
                f"the table's lowest value, {survey.minimum:.6g}, is so large that rounding hides "
                "its shape; subtract a constant from V, or check the units"
            )
    else:
        noise = rounding_noise(survey.height, *ends) + EPS * abs(survey.minimum)
        table, error, kinks = table_within(survey.height, ends, noise, x, heights, dynamics.time)
        error += 4 * noise
    standard = Piecewise(
        (table.edges - origin) / scale, table.coefficients * scale ** np.arange(ORDER)
    )
    return Profile(
        origin=origin,
        scale=scale,
        minimum=survey.minimum,
        low=low,
        high=high,
        wells=(_wells(x, heights, 0.01 / dynamics.time) - origin) / scale,
        kinks=(kinks - origin) / scale,
        coefficients=None,
        table=with_rising_ends(standard),
        error=error,
    )


def _wells(x: Floats, heights: Floats, depth: float) -> Floats:
    """The lowest of the hollows that have this depth. One may lie against a wall."""
    rimmed = np.r_[np.inf, heights, np.inf]
    found = basins(np.arange(len(rimmed), dtype=float), rimmed, depth)
    bottoms = np.array([first - 1 + np.argmin(rimmed[first : last + 1]) for first, last in found])
    return np.sort(x[bottoms[np.argsort(heights[bottoms], kind="stable")[:_MOST_WELLS]]])
