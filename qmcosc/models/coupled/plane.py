"""Exact values for two coordinates, in products of states that suit each coordinate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.estimators.observables import HeatCapacity
from qmcosc.models.transfer.bases import Products, Waves
from qmcosc.models.transfer.differences import heat_capacity
from qmcosc.models.transfer.operator import Operator, Ring
from qmcosc.models.transfer.solution import (
    LEVELS,
    Solution,
    UnsolvableError,
    Values,
    growing,
    settle,
    spectrum,
)
from qmcosc.potentials import Surface
from qmcosc.potentials.reach import Dynamics, reach

_FIRST, _LARGEST = 160, 3000
_SURVEY = 257
_MAX_WIDTHS = 300


@dataclass(frozen=True, kw_only=True)
class Plane:
    """A particle in a plane. Inside, coordinates are counted from the deepest well. The user's are
    `scales` times the surface's."""

    surface: Surface
    mass: float
    spacing: float
    sites: int
    order: int
    scales: Floats | None

    def solve(self) -> Solution:
        energy = 0.0
        for _ in range(2):
            box = self._box(energy)
            rough = self._operator(box, _FIRST, energy)
            energy = float(rough.energies[:LEVELS].max())
        box = self._box(energy)
        time = self.sites * self.spacing
        gaps = []

        def attempt(size: int) -> tuple[tuple[Ring, Values], Floats, Floats]:
            operator = self._operator(box, size, float(rough.energies[0]))
            ring = Ring(operator, self.sites, self.surface.wells[0].tolist())
            values = self._averages(ring)
            offsets = [operator.along(axis, operator.nodes[axis]) for axis in (0, 1)]
            widths = [math.sqrt(ring.mean(offset**2)) for offset in offsets]
            u, v = (offset / width for offset, width in zip(offsets, widths, strict=True))
            levels = operator.energies[:LEVELS]
            gaps.append(levels[1] - levels[0])
            logs = np.log([*widths, float(values["e0"]), *levels])
            figures = np.array([ring.log_z, ring.mean(u), ring.mean(v), ring.mean(u * v), *logs])
            # The higher levels are the last to settle, and are not worth a far larger basis.
            slack = 4 * operator.rounding[:LEVELS] / levels + 1e-5 * (np.arange(LEVELS) > 1)
            return (ring, values), figures, np.append([time * operator.rounding[0]] * 7, slack)

        ring, values = settle(attempt, growing(_FIRST, 1.5, _LARGEST), 2e-7, 1e-5)
        values |= spectrum(ring.operator.energies, ring.operator.rounding)
        if abs(gaps[-1] - gaps[-2]) > gaps[-1] / 100:
            values["gap"] = math.nan

        def correlator(power: int, lags: Ints) -> Floats:
            powers = [x**power for x in self._positions(ring)]
            return np.array([ring.products(each, each, lags) for each in powers])

        others: dict[type, Callable[[Any], float]] = {
            HeatCapacity: lambda _: self._heat_capacity(ring)
        }
        return Solution(values, correlator, lambda edges: self._bins(ring, edges), others)

    @property
    def _factors(self) -> Floats:
        return np.ones(2) if self.scales is None else self.scales

    def _bins(self, ring: Ring, edges: Floats) -> Floats:
        if self.order == 4:
            raise UnsolvableError("order=4 shifts two coordinates, whose Density then has no grid")
        return np.array([ring.bins(axis, edges / self._factors[axis]) for axis in (0, 1)])

    def _heat_capacity(self, ring: Ring) -> float:
        basis = ring.operator.basis
        assert isinstance(basis, Products)

        def energy(factor: float) -> float:
            plane = replace(self, spacing=factor * self.spacing)
            operator = Operator(basis.stretched(factor), plane._height, plane.spacing)
            return float(plane._averages(Ring(operator, self.sites, ring.origin))["e0"])

        return heat_capacity(energy, self.sites * self.spacing)

    def _shifts(self, offsets: Floats) -> Floats:
        """From the sites of the fourth-order action to the positions that they stand for."""
        with np.errstate(all="ignore"):
            slopes = self.surface.gradient(self.surface.wells[0] + offsets)
        return np.asarray(
            np.nan_to_num(slopes).clip(-1e20, 1e20) * self.spacing**2 / (12 * self.mass)
        )

    def _positions(self, ring: Ring) -> list[Floats]:
        """The user's two coordinates on the grid."""
        y = [ring.coordinate(axis) for axis in (0, 1)]
        if self.order == 4:
            shifts = self._shifts(_grid(ring.operator.nodes))
            y = [y[axis] + shifts[..., axis] * (ring.probabilities > 1e-40) for axis in (0, 1)]
        return [factor * each for factor, each in zip(self._factors, y, strict=True)]

    def _averages(self, ring: Ring) -> Values:
        x = self._positions(ring)
        offsets = _grid(ring.operator.nodes)
        visited = ring.probabilities > 1e-22
        slopes = self.surface.gradient(self.surface.wells[0] + offsets[visited])
        virial = ring.operator.heights[visited] + (offsets[visited] * slopes).sum(axis=1) / 2
        if self.order == 4:
            virial += self._added_virial(offsets[visited], slopes)
        return {
            "x": np.array([ring.mean(u) for u in x]),
            "xx": np.array([[ring.mean(u * v) for u in x] for v in x]),
            "e0": float((ring.probabilities[visited] * virial).sum()),
            "log_z": ring.log_z - self.sites * self.spacing * self.surface.minimum,
        }

    def _added_virial(self, offsets: Floats, slopes: Floats) -> Floats:
        """Twice the fourth order's term, as it grows with a³, and its own virial."""
        step, shifts = 2.0**-12, self._shifts(offsets)
        bends = (self._shifts((1 + step) * offsets) - self._shifts((1 - step) * offsets)) / (
            2 * step
        )
        return np.asarray((slopes * (shifts + bends / 2)).sum(axis=1))

    def _height(self, points: Sequence[Floats]) -> Floats:
        values = self.surface(self.surface.wells[0] + _grid(points))
        if self.order == 4:
            values += (
                6 * self.mass / self.spacing**2 * (self._shifts(_grid(points)) ** 2).sum(axis=-1)
            )
        return np.minimum(values - self.surface.minimum, 1e200)

    def _box(self, energy: float) -> Floats:
        """Each coordinate's reach in the lowest V that the other one allows it."""
        dynamics = Dynamics.of(self.mass, self.spacing, self.sites, energy)
        wells = self.surface.wells - self.surface.wells[0]
        margin = 8 * self.surface.lengths
        box = np.array([wells.min(axis=0) - margin, wells.max(axis=0) + margin]).T
        for _ in range(12):
            points = [
                np.union1d(np.linspace(box[axis, 0], box[axis, 1], _SURVEY), wells[:, axis])
                for axis in (0, 1)
            ]
            heights = self._height(points)
            found = np.array(
                [_extent(points[axis], heights.min(axis=1 - axis), dynamics) for axis in (0, 1)]
            )
            cramped = np.abs(found) >= np.abs(box)
            if not cramped.any():
                return found
            box = np.where(cramped, 2 * box, box)
        raise UnsolvableError("the potential has a valley that leads too far out")

    def _operator(self, box: Floats, size: int, energy: float) -> Operator:
        step = self.spacing / self.mass
        widths = np.minimum(np.ptp(box, axis=1) / self.surface.lengths, _MAX_WIDTHS)
        counts = 2 * math.sqrt(2 * size) + 1.5 * widths
        axes = [
            Waves(low, high, round(count), step)
            for (low, high), count in zip(box, counts, strict=True)
        ]
        heights = self._height([axis.nodes for axis in axes])
        # Each coordinate moves in the free energy of the other, a smooth form of the lowest V.
        warmth = max(energy, 1 / (self.sites * self.spacing)) / 2
        parts = []
        for axis in (0, 1):
            rows = np.moveaxis(heights, axis, 0)
            floor = rows.min(axis=1)
            weight = np.exp((floor[:, None] - rows) / warmth) @ axes[1 - axis].weights
            free = floor - warmth * np.log(weight)
            parts.append(_one_coordinate(axes[axis], free - free.min(), self.spacing))
        basis = Products(axes, [p.vectors for p in parts], [p.energies for p in parts], size)
        return Operator(basis, self._height, self.spacing)


def _one_coordinate(waves: Waves, heights: Floats, spacing: float) -> Operator:
    return Operator(waves, lambda _: heights, spacing)


def _grid(points: Sequence[Floats]) -> Floats:
    return np.stack(np.meshgrid(*points, indexing="ij"), axis=-1)


def _extent(x: Floats, v: Floats, dynamics: Dynamics) -> tuple[float, float]:
    """The reach in a sampled potential. It is the samples' end if they do not go far enough."""
    x = np.concatenate([[1.01 * x[0]], x, [1.01 * x[-1]]])
    v = np.concatenate([[1e200], v, [1e200]])
    found = reach(lambda y: np.interp(y, x, v), x, v, 0.0, dynamics)
    return found.low, found.high
