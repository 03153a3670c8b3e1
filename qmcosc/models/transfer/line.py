"""Exact values for one coordinate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qmcosc._types import Floats
from qmcosc.estimators.observables import CorrelatorMatrix, HeatCapacity
from qmcosc.models.transfer.bases import Waves
from qmcosc.models.transfer.differences import heat_capacity
from qmcosc.models.transfer.hot import HotRing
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
from qmcosc.potentials import Profile, profile
from qmcosc.potentials.calls import Function
from qmcosc.potentials.piecewise import EPS
from qmcosc.potentials.reach import OFFSETS, Dynamics, reach
from qmcosc.potentials.standard import horner

_LARGEST = 2600
_HOT = 600
_MAX_BREAKS = 300


@dataclass(frozen=True, kw_only=True)
class Line:
    """A particle on a line. `profile` is that of `potential` on this lattice."""

    potential: Function
    profile: Profile
    mass: float
    spacing: float
    sites: int

    def solve(self) -> Solution:
        ring = self._thermal_ring()
        return Solution(
            {**self._means(ring), **self._spectrum()},
            lambda power, lags: ring.correlator(0, power, lags),
            lambda edges: ring.bins(0, edges),
            {CorrelatorMatrix: self._matrix, HeatCapacity: lambda _: self._heat_capacity()},
        )

    def _thermal_ring(self) -> Ring | HotRing:
        return self._hot_ring() if self._thermal_size > _HOT else self.ring

    def _matrix(self, wanted: CorrelatorMatrix) -> Floats:
        lags = np.arange(wanted.last_lag(self.sites) + 1)
        return self.ring.matrix(self.ring.coordinate(0), wanted.powers, lags)

    def _heat_capacity(self) -> float:
        def energy(factor: float) -> float:
            line = replace(self, spacing=factor * self.spacing)
            return line._virial(line._thermal_ring())

        return heat_capacity(energy, self.time)

    def means(self, largest: int) -> dict[str, float]:
        """The means alone, to nine digits, from a basis of no more than `largest` waves."""
        sizes = growing(max(self._thermal_size, 48), 1.4, largest)
        return self._means(settle(self._attempt_ring, sizes, 1e-9, 1e-9))

    def _means(self, ring: Ring | HotRing) -> dict[str, float]:
        x = self.profile.origin + ring.offsets
        return {
            "x": ring.mean(x),
            "x2": ring.mean(x**2),
            "x4": ring.mean(x**4),
            "e0": self._virial(ring),
            "log_z": ring.log_z - self.time * self.profile.minimum,
        }

    @property
    def time(self) -> float:
        return self.sites * self.spacing

    @cached_property
    def ring(self) -> Ring:
        """The paths in one basis for the whole range."""
        first = max(self._thermal_size, 48)
        sizes = growing(first, 1.4 if first < _HOT else 1.15, _LARGEST)
        return settle(self._attempt_ring, sizes, 1e-9, 1e-7)

    def _attempt_ring(self, size: int) -> tuple[Ring, Floats, Floats]:
        shape = self.profile
        operator = self._operator(shape, shape.low, shape.high, size)
        ring = Ring(operator, self.sites, [shape.origin])
        rounding = operator.rounding[0] + _blur(shape)
        return ring, self._figures(ring), rounding * (self.time + 10 / operator.energies[0])

    def _hot_ring(self) -> Ring | HotRing:
        def attempt(size: int) -> tuple[HotRing, Floats, Floats]:
            ring = HotRing(
                profile=self.profile,
                mass=self.mass,
                spacing=self.spacing,
                sites=self.sites,
                size=size,
            )
            if not ring.sees_every_well:
                return ring, np.array(np.nan), np.array(0.0)
            return ring, self._figures(ring), np.array(self.time * _blur(self.profile))

        try:
            return settle(attempt, growing(4, 1.5, 32), 1e-9, 1e-7)
        except UnsolvableError:
            # The wells are narrow and far apart, rather than the paths short.
            return self.ring

    @property
    def _thermal_size(self) -> float:
        """The number of waves with Tp²/2M below 25, all of which the trace needs."""
        length = (self.profile.high - self.profile.low) * self.profile.scale
        length += 9 * math.sqrt(self.spacing / self.mass)
        return length * math.sqrt(50 * self.mass / self.time) / math.pi

    def _figures(self, ring: Ring | HotRing) -> Floats:
        xi = ring.offsets / self.profile.scale
        energy = self._virial(ring)
        sizes = np.log(np.abs([ring.mean(xi**2), ring.mean(xi**4), energy]))
        return np.array([ring.mean(xi), *sizes, np.arcsinh(ring.log_z)])

    def _virial(self, ring: Ring | HotRing) -> float:
        # ⟨V′⟩ = 0, so the virial may be taken about the origin of ξ.
        xi = ring.offsets / self.profile.scale
        return ring.mean(self.profile(xi) + xi * self.profile.derivative(xi) / 2)

    def _spectrum(self) -> Values:
        """The levels need a range of their own: they may lie in wells that T leaves empty."""
        rough = self._levels(self.profile, 0.0, 1e-3)
        energy = float(rough.energies[:LEVELS].max(where=rough.resolved(LEVELS), initial=0.0))
        wider = profile(
            self.potential,
            mass=self.mass,
            spacing=self.spacing,
            sites=math.ceil(20 / (energy * self.spacing)),
            energy=energy,
        )
        operator = self._levels(wider, energy, 1e-10)
        return spectrum(operator.energies, operator.rounding + _blur(wider))

    def _levels(self, shape: Profile, energy: float, tolerance: float) -> Operator:
        bottom = float(shape.wells[np.argmin(shape(shape.wells))])
        xi = np.union1d(shape.wells, bottom + OFFSETS)
        cold = Dynamics(
            mass=self.mass * shape.scale**2, spacing=self.spacing, time=math.inf, energy=energy
        )
        with np.errstate(over="ignore", invalid="ignore"):
            extent = reach(shape, xi, shape(xi), bottom, cold)

        def attempt(size: int) -> tuple[Operator, Floats, Floats]:
            operator = self._operator(shape, extent.low, extent.high, size)
            energies = operator.energies[:LEVELS]
            rounding = (operator.rounding[:LEVELS] + _blur(shape)) / energies
            return (
                operator,
                np.log(energies),
                np.where(operator.resolved(LEVELS), 4 * rounding, np.inf),
            )

        return settle(attempt, growing(48, 1.4, _LARGEST), tolerance, max(tolerance, 1e-7))

    def _operator(self, shape: Profile, low: float, high: float, size: int) -> Operator:
        def height(points: Sequence[Floats]) -> Floats:
            return np.maximum(shape(points[0] / shape.scale), -_blur(shape))

        # On a coarse lattice e^(−aV) has peaks that are far narrower than the waves.
        ladder = (high - low) * 0.5 ** np.arange(3, 30)
        flanks = shape.wells[:, None] + np.concatenate([-ladder, ladder])
        actions = self.spacing * shape(flanks)
        rise = actions - self.spacing * shape(shape.wells)[:, None]
        breaks = np.concatenate([shape.kinks, flanks[(rise > 2) & (actions < 200)]])
        if shape.table is not None and len(shape.table.edges) <= _MAX_BREAKS:
            breaks = np.concatenate([breaks, shape.table.edges])
        step = self.spacing / self.mass
        waves = Waves(low * shape.scale, high * shape.scale, size, step, breaks * shape.scale)
        with np.errstate(over="ignore"):
            return Operator(waves, height, self.spacing)


def _blur(shape: Profile) -> float:
    """How far the profile may be from the potential in its wells."""
    if shape.coefficients is None:
        return shape.error
    return EPS * float(horner(np.abs(shape.coefficients), np.abs(shape.wells).max()))
