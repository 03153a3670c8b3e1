"""From the means of a run's columns to a molecule's observables.

Each column is the weight of a further ring over that of the sampled one: a ring of other masses,
of fewer beads, or at a slightly other temperature. Each weight is scaled so that its mean is 1 for
a rigid rotor with harmonic vibrations. So only the remainder over that is sampled, differentiated
in β, and extrapolated in the beads, and the harmonic part comes from its formula.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from qmcosc._types import Floats
from qmcosc.models.molecule.species import Species, thermal
from qmcosc.units import Units, atomic

# The relative step in β. Its truncation error is a millionth of the remainder.
FINE_SPREAD = 2.0**-9
# What is left of the beads' error, as a share of the shift that removes it: where two rings give
# that shift, and where the harmonic formula does.
_LEFT_BY_TWO, _LEFT_BY_FORMULA = 0.25, 0.3
# At fourth order the remainder's error goes as x⁴/(1 + _DAMPING x²), with x the step times the
# highest frequency. The number is from the exact rings of Morse diatomics.
_DAMPING = 0.65


class Member(NamedTuple):
    """A ring of one of the species, at β(1 + side·spread)."""

    species: int
    beads: int
    side: int = 0


class Parts(NamedTuple):
    """What all observables are linear in: ln Q, the energy over kT and the heat capacity of the
    first species, each other species' ln Q less the first's, and the kinetic energies over kT."""

    log_q: Floats
    energy: Floats
    cv: Floats
    log_ratios: Floats
    kinetic: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Readings:
    """The observables `names` for the `species`, of which the first is sampled on the first of the
    `lattices`. Unless there are `several` others, their observables are scalars."""

    names: tuple[str, ...]
    species: tuple[Species, ...]
    several: bool
    beta: float
    order: int
    lattices: tuple[int, ...]
    to_continuum: bool
    pressure: float
    units: Units
    spread: float = FINE_SPREAD

    @cached_property
    def members(self) -> list[Member]:
        plain = [Member(s, beads) for beads in self.lattices for s in range(len(self.species))]
        sides = (1, -1) if "energy" in self.names else ()
        return plain + [Member(0, beads, side) for beads in self.lattices for side in sides]

    def beta_of(self, member: Member) -> float:
        return self.beta * (1 + member.side * self.spread)

    @property
    def named_columns(self) -> Mapping[str, int]:
        """`deep` counts the paths that have a bead far below the minimum."""
        atoms = len(self.species[0].masses) * ("kinetic" in self.names)
        return {"weights": len(self.members), "deep": 1, "kinetic": atoms}

    def _harmonic(self, beads: int | None, order: int) -> Parts:
        logs = [partial(s.log_harmonic, beads=beads, order=order) for s in self.species]
        log_q, energy, cv = thermal(logs[0], self.beta)
        ratios = np.array([log(self.beta) - log_q for log in logs[1:]])
        kinetic = self.species[0].harmonic_kinetic(self.beta, beads, order)
        return Parts(log_q, energy, cv, ratios, kinetic)

    @cached_property
    def _sampled(self) -> Parts:
        """The harmonic parts on the sampled ring."""
        return self._harmonic(self.lattices[0], self.order)

    @cached_property
    def _wanted(self) -> Parts:
        """The harmonic parts where the results are to hold."""
        return self._harmonic(None, self.order) if self.to_continuum else self._sampled

    def _error_ratio(self, member: Member) -> float:
        """The remainder's error on the coarsest ring, over that on this one."""
        ratio = member.beads / self.lattices[-1]
        phase = (
            self.species[member.species].squares[-1] * (self.beta_of(member) / member.beads) ** 2
        )
        damping = _DAMPING * phase * (self.order == 4)
        return float(ratio**self.order * (1 + damping) / (1 + damping * ratio**2))

    def _remainders(self, columns: Floats, log_z: Floats | float, extrapolated: bool) -> Parts:
        count, fine = len(self.members), self.lattices[0]
        logs = np.log(np.maximum(columns[..., :count], 1e-300))
        by_member = dict(zip(self.members, np.moveaxis(logs, -1, 0), strict=True))

        def remainder(species: int, side: int) -> Floats:
            first, last = (
                by_member.get(Member(species, beads, side), logs[..., 0])
                for beads in (fine, self.lattices[-1])
            )
            gain = self._error_ratio(Member(species, fine, side)) - 1
            return np.asarray(first + (first - last) / gain if extrapolated and gain else first)

        middle, up, down = (remainder(0, side) for side in (0, 1, -1))
        others = np.stack([remainder(s, 0) - middle for s in range(len(self.species))], axis=-1)
        kinetic = columns[..., count + 1 :]
        return Parts(
            middle + log_z - self._sampled.log_q,
            (down - up) / (2 * self.spread),
            (up + down - 2 * middle) / self.spread**2,
            others[..., 1:],
            kinetic - self._sampled.kinetic if kinetic.shape[-1] else kinetic,
        )

    def _changes(self, parts: Parts) -> dict[str, Floats]:
        """How the observables move with the parts."""
        kt = 1 / (self.beta * atomic(self.units.energy))
        ratios = parts.log_ratios if self.several else parts.log_ratios.sum(axis=-1)
        found = {
            "log_q": parts.log_q,
            "energy": kt * parts.energy,
            "cv": parts.cv,
            "kinetic": kt * parts.kinetic,
            "enthalpy": kt * parts.energy,
            "entropy": kt * self.beta * atomic("K") * (parts.log_q + parts.energy),
            "gibbs": -kt * parts.log_q,
            "log_ratio": ratios,
            "log_beta": ratios,
        }
        return {name: np.asarray(found[name]) for name in self.names}

    def _observables(self, parts: Parts) -> dict[str, Floats]:
        """Whole values, with what the ideal gas and the reduction of `log_beta` add."""
        first, *others = self.species
        mass, none = first.masses.sum(), np.zeros(0)
        volume = 1 / (self.beta * self.pressure * atomic("Pa"))
        log_translation = 1.5 * math.log(mass / (2 * math.pi * self.beta)) + math.log(volume)
        reductions = [
            math.log(s.symmetry / first.symmetry)
            + 1.5 * (math.log(s.masses.sum() / mass) + np.log(first.masses / s.masses).sum())
            for s in others
        ]
        further = Parts(np.array(log_translation), np.array(2.5), none, np.array(reductions), none)
        added, found = self._changes(further), self._changes(parts)
        for name in found.keys() & {"enthalpy", "entropy", "gibbs", "log_beta"}:
            found[name] = found[name] + added[name]
        return found

    @cached_property
    def harmonic(self) -> dict[str, Floats]:
        """The observables of the rigid rotor with harmonic vibrations."""
        return self._observables(self._wanted)

    def values(self, columns: Floats, log_z: Floats | float) -> dict[str, Floats]:
        """`log_z` is ln Q of the sampled ring."""
        changes = self._changes(self._remainders(columns, log_z, True))
        return {name: self.harmonic[name] + change for name, change in changes.items()}

    def bounds(self, columns: Floats, unreached: Parts) -> dict[str, Floats]:
        """The error that the beads leave, and that of the paths which are never drawn."""
        both = [self._changes(self._remainders(columns, 0.0, way)) for way in (True, False)]
        sampled, found = self._observables(self._sampled), {}
        # The primitive remainder's a² term may all but vanish, and hide the a⁴ term from two rings.
        fourth = self._observables(self._harmonic(self.lattices[0], 4))
        hidden = 2 * (self.order == 2 and self.to_continuum)
        for name, missed in self._changes(unreached).items():
            left = _LEFT_BY_TWO * (both[0][name] - both[1][name])
            if len(self.lattices) == 1 or name == "kinetic":
                left = _LEFT_BY_FORMULA * (self.harmonic[name] - sampled[name])
            found[name] = np.hypot(
                np.abs(left) + hidden * np.abs(fourth[name] - self.harmonic[name]), missed
            )
        return found
