"""The search of the whole line for a function's wells, and for reasons to refuse it."""

import math

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.potentials.calls import WALL_ADVICE, Curve, require_finite
from qmcosc.potentials.features import basins, descend, rounding_noise
from qmcosc.potentials.piecewise import EPS
from qmcosc.potentials.reach import FARTHEST, OFFSETS, Dynamics, Reach, reach

_LADDER = 2.0 ** np.arange(-80, 80.01, 1 / 32)
SCAN = np.concatenate([-_LADDER[::-1], [0.0], _LADDER])
_EVEN_SAMPLES = 8191
_ANCHORS = 8
# Beyond the reach, in its half-widths, the search takes a sample every 0.034% of the distance.
_BEYOND = 2.0 ** np.arange(0, 10, 1 / 2048)
_MOST_DIPS = 64


class Survey:
    """Samples `v` at ascending `x`, dense about the origin, in every well and over the reach.

    With a `ceiling`, the function may overflow within the reach, as it does at a pole.
    """

    def __init__(self, function: Curve, dynamics: Dynamics, ceiling: float | None = None) -> None:
        self.function, self.ceiling = function, ceiling
        self.x = self._first_places()
        self.v = function(self.x)
        self._require_confining(dynamics.time)
        self.anchors: list[float] = []
        self._explore()
        for _ in range(6):
            self.minimum = float(np.nanmin(self.v))
            self.reach = self._reach(dynamics)
            self._add(np.linspace(self.reach.low, self.reach.high, _EVEN_SAMPLES))
            self._require_finite_within_reach()
            # Noise has minima without end, and is refused by whoever asked for the survey.
            noise = rounding_noise(self._finite, self.reach.low, self.reach.high)
            if noise * dynamics.time > 1e-2 or not (self._explore() or self._look_beyond(dynamics)):
                break
        self.minimum = float(np.nanmin(self.v))

    def within(self, low: float, high: float) -> tuple[Floats, Floats]:
        """The samples from low to high."""
        inside = (low <= self.x) & (self.x <= high)
        return self.x[inside], self.v[inside]

    def heights(self, x: Floats, v: Floats) -> Floats:
        """Values v at x, above the minimum. Past the ceiling they level off, at twice it."""
        if self.ceiling is None:
            return require_finite(x, v) - self.minimum
        over = np.fmin(v - self.minimum, 100 * self.ceiling) / self.ceiling - 1
        return require_finite(
            x, np.where(over > 0, self.ceiling * (1 + np.tanh(over)), v - self.minimum)
        )

    def _first_places(self) -> Floats:
        return SCAN

    def _finite(self, x: Floats) -> Floats:
        v = self.function(x)
        return require_finite(x, v) if self.ceiling is None else self.heights(x, v)

    def _reach(self, dynamics: Dynamics) -> Reach:
        bottom = float(self.x[np.nanargmin(self.v)])
        return reach(
            lambda x: self.function(x) - self.minimum,
            self.x,
            self.v - self.minimum,
            bottom,
            dynamics,
        )

    def _add(self, x: Floats) -> None:
        v = self.function(x)
        require_finite(x[v == -np.inf], v[v == -np.inf])
        self.x, index = np.unique(np.concatenate([self.x, x]), return_index=True)
        self.v = np.concatenate([self.v, v])[index]

    def _explore(self) -> bool:
        """Sample about the lowest minima at every scale. Tell whether there were new ones."""
        known = len(self.anchors)
        for _ in range(4):
            v = np.fmin(self.v, 1e300)
            found = basins(self.x, v, 1e-9 * np.abs(v) + 1e-300)
            found.sort(key=lambda ends: v[ends[0] : ends[1] + 1].min())
            brackets = [(self.x[first - 1], self.x[last + 1]) for first, last in found[:512]]
            new = [b for b in brackets if not any(b[0] <= x <= b[1] for x in self.anchors)]
            if not new:
                break
            x, depth = descend(self.function, *np.array(new).T)
            self.anchors += x.tolist()
            deepest = x[np.argsort(depth)[:_ANCHORS]]
            self._add(np.concatenate([x, (deepest[:, None] + OFFSETS).ravel()]))
        return len(self.anchors) > known

    def _look_beyond(self, dynamics: Dynamics) -> bool:
        """Search closely outside the reach, and tell whether a well there extends it."""
        low, high = self.reach.low, self.reach.high
        x = (low + high) / 2 + (high - low) / 2 * np.concatenate([-_BEYOND[::-1], _BEYOND])
        v = np.fmin(self.function(x), np.inf)
        dips = 1 + np.flatnonzero((v[1:-1] < v[:-2]) & (v[1:-1] <= v[2:]))
        dips = dips[(x[dips + 1] <= low) | (x[dips - 1] >= high)]
        if not len(dips):
            return False
        dips = dips[np.argsort(v[dips], kind="stable")[:_MOST_DIPS]]
        bottoms = descend(self.function, x[dips - 1], x[dips + 1])[0]
        before = self.x, self.v, self.minimum
        self._add(np.concatenate([bottoms, x[dips - 1], x[dips + 1]]))
        self.minimum = float(np.nanmin(self.v))
        wider = self._reach(dynamics)
        if np.any((wider.low < bottoms) & (bottoms < wider.high)):
            self._explore()
            return True
        # Wells that no path visits leave the samples, and so the profile, as they were.
        self.x, self.v, self.minimum = before
        return False

    def _require_confining(self, time: float) -> None:
        x, v = self.x, self.v
        if not np.isfinite(v).any():
            require_finite(x[len(x) // 2 :], v[len(x) // 2 :])
        for sign in (1, -1):
            self._require_rising(sign, time)

    def _require_rising(self, sign: int, time: float, must_confine: bool = True) -> None:
        """Refuse a function that falls towards sign·∞ or, if it must confine, stays level."""
        outward = self.v[sign * self.x >= 0][::sign]
        distance = np.abs(self.x[sign * self.x >= 0][::sign])
        side = "+" if sign > 0 else "-"
        inner, middle, outer = (
            float(np.fmin(outward[part], np.inf).min())
            for part in (
                distance < FARTHEST / 2**30,
                distance >= FARTHEST / 2**30,
                distance >= FARTHEST / 2**10,
            )
        )
        if outward[np.argmin(np.fmin(outward, np.inf))] == -np.inf:
            first = int(np.argmax(outward == -np.inf))
            require_finite(np.array([sign * distance[first]]), outward[first : first + 1])
        if outer < inner - 1 / time - 1e3 * EPS * abs(inner):
            raise InputError(
                f"the potential is unbounded below as x → {side}inf: it falls to "
                f"{outer:.3g}; add a term that makes it rise on both sides, or {WALL_ADVICE}"
            )
        # ⟨x⁴⟩ exists only if e^(−TV) falls faster than |x|⁻⁵.
        if must_confine and np.isfinite(outer) and time * (outer - middle) <= 5 * math.log(2**20):
            raise InputError(
                f"the potential is not confining as x → {side}inf: it is only {outer:.6g} "
                f"at x={sign * FARTHEST:.0e}; add a smooth wall on that side, or {WALL_ADVICE}"
            )

    def _require_finite_within_reach(self) -> None:
        """Name the bad value nearest to the minimum, which is where a wall or a gap begins."""
        x, v = self.within(self.reach.low, self.reach.high)
        order = np.argsort(np.abs(x - self.x[np.nanargmin(self.v)]))
        self.heights(x[order], v[order])
        # Nearby NaN is a mistake even out of reach, unless it is inf − inf after an overflow.
        width = self.reach.high - self.reach.low
        x, v = self.within(self.reach.low - width, self.reach.high + width)
        if not (v > 1e100).any():
            order = np.argsort(np.abs(x - self.reach.middle))
            require_finite(x[order], v[order].clip(max=0))
