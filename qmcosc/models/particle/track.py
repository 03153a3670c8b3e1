"""One particle with walls, ends or the fourth-order action, in the standard variable ξ.

With U = a (V - min V) and link = scale² M/a, the action is

    S = Σ over links [link (ξ′ - ξ)²/2 - ln image factor] + Σ over sites U,

in which the two ends count half. The fourth order adds U′²/24 link to U (Takahashi and Imada,
J. Phys. Soc. Jpn. 53, 3765). Its transfer operator is the true one, to that order, in the variable
ξ + U′/12 link. So that is the position which is measured, and each end gets the root of the
Jacobian between the two.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.models.lattice import log_measure
from qmcosc.models.particle.limits import Ends
from qmcosc.models.particle.walls import LEAST_STIFFNESS, Walls
from qmcosc.potentials import Piecewise, Profile
from qmcosc.potentials.calls import Function
from qmcosc.potentials.reach import Dynamics
from qmcosc.potentials.walled import Pair, walled_profile
from qmcosc.proposals.mesh import Necklace

_MOST_LANDMARKS = 512


@dataclass(frozen=True, kw_only=True, eq=False)
class Track:
    """`sites` counts the links. `domain` and `ends` are in the user's units, and the range of the
    `profile` covers all states up to `energy`."""

    potential: Function
    mass: float
    spacing: float
    sites: int
    domain: Pair
    ends: Ends
    order: int
    energy: float = 0.0

    @cached_property
    def profile(self) -> Profile:
        dynamics = Dynamics.of(self.mass, self.spacing, self.sites, self.energy)
        pins = None if isinstance(self.ends, str) else self.ends
        return walled_profile(self.potential, dynamics, self.domain, pins)

    def stretched(self, factor: float) -> "Track":
        """With nearly the same spacing, and so with the same profile."""
        other = replace(self, spacing=factor * self.spacing)
        vars(other)["profile"] = self.profile
        return other

    def check(self) -> None:
        """Refuse what this lattice cannot do."""
        shape, walls = self.profile, self.walls
        if (stiffness := self.link * (walls.high - walls.low) ** 2) < LEAST_STIFFNESS:
            raise InputError(
                f"one step of a path is much longer than the domain is wide; use at least "
                f"sites={math.ceil(self.sites * LEAST_STIFFNESS / stiffness)} for the same "
                "temperature"
            )
        if self.order == 4 and len(shape.kinks):
            raise InputError(
                f"order=4 needs a smooth potential, and this one has a kink at "
                f"x={self.position(shape.kinks[0]):.6g}; use order=2"
            )
        if self.pins is not None and not all(shape.low < pin < shape.high for pin in self.pins):
            raise InputError(
                f"the potential is too steep at ends={self.ends} for this spacing; use more sites"
            )

    @property
    def link(self) -> float:
        return self.profile.scale**2 * self.mass / self.spacing

    @property
    def points(self) -> int:
        return self.sites + (self.ends != "periodic")

    def standard(self, x: Pair) -> Floats:
        return np.asarray((np.array(x) - self.profile.origin) / self.profile.scale)

    def position(self, xi: Floats) -> Floats:
        return self.profile.origin + self.profile.scale * xi

    @cached_property
    def walls(self) -> Walls:
        low, high = self.standard(self.domain).tolist()
        return Walls(low, high, self.link).felt_within(self.profile.low, self.profile.high)

    @cached_property
    def table(self) -> Piecewise:
        """The table of U against ξ."""
        assert self.profile.table is not None
        return Piecewise(self.profile.table.edges, self.spacing * self.profile.table.coefficients)

    def shift(self, xi: Floats) -> Floats:
        """From a site to the position that it stands for, walls aside."""
        return self.table.derivative(xi) / (12 * self.link) if self.order == 4 else 0 * xi

    def site_action(self, xi: Floats) -> Floats:
        return self.table(xi) + 6 * self.link * self.shift(xi) ** 2

    def end_action(self, xi: Floats) -> Floats:
        """The action of a first or last site."""
        bend = self.table.derivative(xi, 2) / (24 * self.link) * (self.order == 4)
        return self.site_action(xi) / 2 + (-1 if self.ends == "open" else 1) * bend / (1 + bend**2)

    @property
    def pin_shifts(self) -> tuple[Floats, Floats]:
        """From the pins to the fixed ends that they stand for, and a times its derivative by a.

        The shift is odd about a wall, like the images. So it fades out within a link of one, where
        it would otherwise change the end's distance from the wall many times over.
        """
        if isinstance(self.ends, str):
            return np.zeros(2), np.zeros(2)
        xi = self.standard(self.ends)
        z = 2 * self.link * (xi[:, None] - np.array(self.walls.places)) ** 2
        fades = -np.expm1(-z)
        shifts = self.shift(xi) * fades.prod(axis=1)
        return shifts, shifts * (2 - (z * np.exp(-z) / np.maximum(fades, 1e-300)).sum(axis=1))

    @cached_property
    def pins(self) -> Pair | None:
        """Where the first site and the last stay, if they do."""
        if isinstance(self.ends, str):
            return None
        first, last = (self.standard(self.ends) - self.pin_shifts[0]).tolist()
        return first, last

    @property
    def pin_rounding(self) -> float:
        """The relative error that rounding leaves in a fixed end's distance from a wall."""
        if self.pins is None:
            return 0.0
        pins = np.array(self.pins)[:, None]
        return float(np.sum(2e-16 * (1 + np.abs(pins)) / np.abs(pins - self.walls.places)))

    @property
    def log_measure(self) -> float:
        """ln Z - ln ∫dξ exp(-S)."""
        shape = self.profile
        measure = log_measure(self.sites, mass=self.mass, spacing=self.spacing, scale=shape.scale)
        beyond_links = self.points - 2 * (self.pins is not None) - self.sites
        return (
            measure
            + beyond_links * math.log(shape.scale)
            - self.sites * self.spacing * shape.minimum
        )

    @cached_property
    def _least_action(self) -> float:
        return float(self.site_action(self.profile.wells).min())

    def _raised_action(self, xi: Floats) -> Floats:
        """A site's action above its least, and level beyond the walls."""
        return self.site_action(np.clip(xi, self.walls.low, self.walls.high)) - self._least_action

    @cached_property
    def necklace(self) -> Necklace:
        shape, walls, edges = self.profile, self.walls, self.table.edges
        return Necklace(
            action=self._raised_action,
            link=self.link,
            sites=self.sites,
            low=shape.low,
            high=shape.high,
            wells=shape.wells,
            landmarks=edges[:: len(edges) // _MOST_LANDMARKS + 1],
            walls=walls.places,
            link_action=walls.link_action,
            is_ring=self.ends == "periodic",
            pins=self.pins,
        )
