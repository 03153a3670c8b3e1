"""The action of a `Track`, and its stages (see csrc/models/particle/)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats, Ints
from qmcosc.core.capabilities import Controls, Stretching
from qmcosc.core.channel import Channel
from qmcosc.core.stages import NORMAL_COST, Coordinates, Estimator, Moves, Term
from qmcosc.core.terms import Table
from qmcosc.estimators.heat import LONGEST_STEP
from qmcosc.estimators.matrix import CrossSpectra
from qmcosc.estimators.observables import Histogram, Spectrum
from qmcosc.models.fields.scalar import powers_about
from qmcosc.models.fields.timed import channel_of
from qmcosc.models.particle.action import width_for_mean
from qmcosc.models.particle.green import Green, fitted_green
from qmcosc.models.particle.track import Track
from qmcosc.models.particle.walls import Image
from qmcosc.proposals.squaring import survey
from qmcosc.proposals.strand import Strand

# Flows fade out within so many lengths of a free link from a wall.
_LAYER = 2.0
_LOCAL_CONTROLS, _POWERS = 3, 8
_MOST_STARTS = 16
# Paths press against a wall if they have more than so many sites within its layer.
_PRESSED = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class StrandTerm(Term):
    stage = "strand"
    points: int
    links: int
    pinned: bool
    pin_rates: Floats
    order: int
    link: float
    table: Table
    low: float
    high: float
    layer: float
    images: tuple[Image, ...]
    cost: float

    @property
    def is_ring(self) -> bool:
        return self.points == self.links


@dataclass(frozen=True, kw_only=True, eq=False)
class Positions(Coordinates):
    """origin + basis × the shifted ξ, and the fixed `ends` as they were given."""

    stage = "strand_positions"
    components = 1
    strand: StrandTerm
    origin: Floats
    basis: Floats
    ends: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class _Moments(Estimator):
    """The powers of the shifted ξ, and a times the energy."""

    stage = "strand_moments"
    strand: StrandTerm

    @property
    def named_columns(self) -> Mapping[str, int]:
        return dict.fromkeys(("means", "squares", "cubes", "fourths", "virial"), 1)


@dataclass(frozen=True, eq=False)
class _Controls(Controls):
    """Three local flows, and flows that follow the powers of ξ: over the whole path and, with
    ends, at half time too. A local one starts from each wall that is pressed."""

    stage = "strand_controls"
    strand: StrandTerm
    green: Green
    pressed_low: bool
    pressed_high: bool

    @property
    def named_columns(self) -> Mapping[str, int]:
        halfway = 0 if self.strand.is_ring else _POWERS
        return {"local": _LOCAL_CONTROLS, "whole": _POWERS, "halfway": halfway}

    @property
    def choice(self) -> Ints:
        energy = np.r_[self.place("local"), self.place("whole")]
        halfway = np.r_[self.place("local"), self.place("halfway")]
        return np.array([energy if self.strand.is_ring else halfway] * 4 + [energy])


@dataclass(frozen=True, kw_only=True, eq=False)
class _Moves(Moves):
    """`bearable` is the largest force times the kick that a step follows."""

    stage = "strand_moves"
    strand: StrandTerm
    green: Green
    bearable: float

    def cost(self, leapfrog_steps: int) -> float:
        return self.strand.points * (2 * NORMAL_COST + 4 + leapfrog_steps * (self.strand.cost + 2))


@dataclass(frozen=True, kw_only=True, eq=False)
class _Stretching(Stretching):
    """Paths are widened about their mean or, with a `side` of -1 or 1, about that wall."""

    stage = "strand_stretching"
    strand: StrandTerm
    side: int


@dataclass(frozen=True, kw_only=True, eq=False)
class _Halfway(Histogram):
    """Of the one or two points at half time."""

    stage = "halfway"
    strand: StrandTerm

    @property
    def inner(self) -> Histogram:
        return Histogram(sites=self.sites, components=1, edges=self.edges)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Straddling(Estimator):
    stage = "straddling"
    links: int
    power: int

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {"lags": self.links + 1}


@dataclass(frozen=True, kw_only=True, eq=False)
class ParticleStrand(Strand):
    potential: StrandTerm
    coordinates: Positions
    spacing: float
    names: tuple[str, ...]

    @cached_property
    def _green(self) -> Green:
        return fitted_green(self.necklace)

    @cached_property
    def _in_layers(self) -> tuple[float, float]:
        """How many of a path's sites lie within the lower wall's layer, and within the upper's."""
        strand, powers = self.potential, survey(self.necklace)
        low, high = (
            self.sites * float(powers.probabilities[np.abs(powers.x - wall) < strand.layer].sum())
            for wall in (strand.low, strand.high)
        )
        return low, high

    def report(self, columns: Floats) -> dict[str, Floats]:
        frame = self.coordinates
        x, x2, x4 = powers_about(frame.origin[0], frame.basis[0, 0], columns[..., :4])
        values = {"x": x, "x2": x2, "x4": x4, "e0": columns[..., 4] / self.spacing}
        return {name: values[name] for name in self.names}

    def sizes(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        return super().sizes(values) | width_for_mean(values)

    @property
    def width_squared(self) -> float:
        return float(self._green.diagonal.max())

    @property
    def is_periodic(self) -> bool:
        return self.potential.is_ring

    @property
    def offsets(self) -> Floats:
        return np.asarray(self.coordinates.origin / self.coordinates.basis[0])

    def controls(self, powers: int) -> Controls:
        return _Controls(self.potential, self._green, *(n > _PRESSED for n in self._in_layers))

    def moves(self) -> Moves:
        width = math.sqrt(min(self.width_squared, 1 / self.potential.link))
        return _Moves(strand=self.potential, green=self._green, bearable=0.4 / width)

    def chain_starts(self) -> Floats:
        """Paths that stay at the peaks of the density, but for the way to any pins."""
        powers, pins = survey(self.necklace), self.necklace.pins
        logs = powers.middle_density[1:-1]
        rimmed = np.r_[-np.inf, logs, -np.inf]
        peaks = np.flatnonzero(
            (logs > rimmed[:-2]) & (logs >= rimmed[2:]) & (logs > logs.max() - 12)
        )
        places = powers.x[1:-1][peaks[np.argsort(-logs[peaks])[:_MOST_STARTS]], None]
        if pins is None:
            return places
        fading = self._green.fading
        near = (fading - fading[-1] * fading[::-1]) / (1 - fading[-1] ** 2)
        paths = places * (1 - near - near[::-1]) + pins[0] * near + pins[1] * near[::-1]
        paths[:, [0, -1]] = pins
        return np.asarray(paths)

    def spectrum(self, power: int) -> Estimator:
        if self.is_periodic:
            return Spectrum(shape=self.shape, components=1, power=power)
        return _Straddling(links=self.potential.links, power=power)

    def histogram(self, edges: Floats) -> Estimator | None:
        if self.is_periodic:
            return None
        sites = 1 + self.potential.links % 2
        return _Halfway(strand=self.potential, sites=sites, components=1, edges=edges)

    def _require_ring(self, observable: str) -> None:
        if not self.is_periodic:
            raise InputError(f"{observable} needs a path that is periodic in time; leave ends out")

    def cross_spectra(self, powers: tuple[int, ...]) -> Estimator:
        self._require_ring("CorrelatorMatrix")
        return CrossSpectra(sites=self.sites, powers=powers)

    def stretching(self) -> Stretching:
        self._require_ring("HeatCapacity")
        strand, span = self.potential, self.necklace.high - self.necklace.low
        # A longer step would fold the layer at a wall over.
        folding = strand.layer / (12 * span) if strand.images else math.inf
        step = min(LONGEST_STEP / max(self.sites / 1024, 1), folding)
        low, high = self._in_layers
        one_wall = max(low, high) > max(_PRESSED, 10 * min(low, high))
        return _Stretching(strand=strand, step=step, side=int(np.sign(high - low)) * one_wall)

    @property
    def _is_even(self) -> bool:
        """Whether x → -x leaves the walls as they are, and the action where the paths go."""
        necklace, zero = self.necklace, -self.offsets[0]
        xi = np.linspace(necklace.low, necklace.high, 67)[1:-1]
        here, there = (np.minimum(necklace.action(places), 20) for places in (xi, 2 * zero - xi))
        walls = np.array(necklace.walls) - zero
        same_action = np.allclose(here, there, 1e-9, 4 * self.uncertainty + 1e-13)
        return same_action and np.allclose(walls, -walls[::-1], 0, 1e-12)

    def channel(self, power: int) -> Channel:
        wells, symmetric = self.necklace.wells, self._is_even
        depths = self.necklace.action(wells)
        deepest = depths.argmin()
        is_image = symmetric & (np.abs(wells + wells[deepest] + 2 * self.offsets[0]) < 0.1)
        others = np.delete(np.where(is_image, np.inf, depths), deepest)
        return channel_of(
            power,
            symmetric=symmetric,
            wells=len(wells),
            harmonic=False,
            vibration=-math.log(self._green.decay) / (2 * self.spacing),
            other_well=float(others.min(initial=np.inf)) / self.spacing,
        )


def particle_strand(track: Track, names: tuple[str, ...]) -> ParticleStrand:
    shape, walls = track.profile, track.walls
    term = StrandTerm(
        points=track.points,
        links=track.sites,
        pinned=track.pins is not None,
        pin_rates=track.pin_shifts[1],
        order=track.order,
        link=track.link,
        table=Table.of(track.table),
        low=walls.low,
        high=walls.high,
        layer=_LAYER / math.sqrt(track.link),
        images=walls.images,
        cost=2 + track.order / 2 + 1.5 * len(walls.images),
    )
    return ParticleStrand(
        shape=(track.points,),
        spacing=track.spacing,
        names=names,
        necklace=track.necklace,
        potential=term,
        coordinates=Positions(
            strand=term,
            origin=np.array([shape.origin]),
            basis=np.array([[shape.scale]]),
            ends=None if isinstance(track.ends, str) else track.ends,
        ),
        estimator=_Moments(term),
        log_measure=track.log_measure,
        uncertainty=track.spacing * shape.error + track.pin_rounding / track.sites,
    )
