"""What is asked of a molecule at one temperature, and the actions that answer it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.models.molecule.action import Columns, common_fields
from qmcosc.models.molecule.base import MAX_BEADS
from qmcosc.models.molecule.chains import ChainAction, Scaled
from qmcosc.models.molecule.following import ShapedAction
from qmcosc.models.molecule.readings import Readings
from qmcosc.models.molecule.rigidity import Rigidity
from qmcosc.models.molecule.ring import FINE_NUDGE, Ring, Scratch
from qmcosc.models.molecule.shape import Shape
from qmcosc.models.molecule.shape_fit import best_order, cubic_terms, fitted_shape
from qmcosc.models.molecule.species import Species
from qmcosc.models.molecule.structure import Structure
from qmcosc.models.molecule.surfaces import Surface
from qmcosc.models.molecule.training import trained
from qmcosc.stats.estimate import plain
from qmcosc.units import atomic

if TYPE_CHECKING:
    from qmcosc.models.molecule import Molecule

# The step times the highest frequency, at which the beads are chosen for each order; and the longer
# one that will do for a fit or a small correction.
_STEP_PHASES, _ROUGH_PHASE = {4: 0.35, 2: 0.2}, 0.5
# A dear potential's last digits are noise, so its differences take these long steps. They serve a
# small correction, of which their truncation error is a small share.
_WIDE_SPREAD, _WIDE_NUDGE = 0.05, 1.0


def _beads(phase: float, step_phase: float) -> int:
    """For βω = `phase`: a multiple of 8 with no prime factor above 7, which transforms quickly."""
    eighths = max(math.ceil(min(phase / step_phase / 8, MAX_BEADS)), 1)
    while (2 * 3 * 5 * 7) ** 16 % eighths:
        eighths += 1
    return 8 * eighths


@dataclass(frozen=True, kw_only=True, eq=False)
class Question:
    """The observables `names` of a molecule, and of its `isotopologues`, each given by its masses.
    With `to_continuum` the error of the beads is removed. See `Readings` for the rest."""

    molecule: "Molecule"
    names: tuple[str, ...]
    to_continuum: bool
    isotopologues: tuple[Floats, ...] = ()
    several: bool = False
    pressure: float = 1e5

    @property
    def structure(self) -> Structure:
        return self.molecule.structure

    @property
    def beta(self) -> float:
        return 1 / (self.molecule.temperature * atomic("K"))

    def _family(self, first: Species) -> tuple[Species, ...]:
        return first, *(self.structure.substituted(masses, first) for masses in self.isotopologues)

    @cached_property
    def species(self) -> tuple[Species, ...]:
        """The molecule's degenerate modes are turned to match those of its first isotopologue."""
        own = self.structure.species
        if self.isotopologues:
            other = self.structure.substituted(self.isotopologues[0], own)
            own = Species.of(own.minimum, own.elements, own.masses, own.given_symmetry, like=other)
        return self._family(own)

    @property
    def _phase(self) -> float:
        """βω of the fastest vibration in any species."""
        return self.beta * math.sqrt(max(species.squares[-1] for species in self.species))

    @cached_property
    def beads(self) -> int:
        """Where the continuum is wanted, the molecule's own number is only the least."""
        given, atoms = self.molecule.beads, len(self.molecule.atoms)
        if given is not None and not self.to_continuum:
            return given
        beads = max(_beads(self._phase, _STEP_PHASES[self.molecule.order]), given or 0)
        if beads * atoms > MAX_BEADS:
            raise InputError(
                f"at {self.molecule.temperature:g} K the vibration of "
                f"{self._phase / self.beta / atomic('cm-1'):.0f} cm-1 needs {beads} beads or more, "
                f"past the limit of {MAX_BEADS // atoms} for {atoms} atoms; use a higher "
                "temperature, and check the potential's units"
            )
        return beads

    def check(self) -> None:
        """Relax the molecule and choose its beads now, which raises whatever is wrong with them."""
        _ = self.species, self.beads

    @cached_property
    def rigidity(self) -> Rigidity:
        return Rigidity.of(self.structure.surface, self.species, self.beta, self.beads > 1)

    @cached_property
    def readings(self) -> Readings:
        return Readings(
            names=self.names,
            species=self.species,
            several=self.several,
            beta=self.beta,
            order=self.molecule.order,
            lattices=(self.beads, self.beads // 2) if self.to_continuum else (self.beads,),
            to_continuum=self.to_continuum,
            pressure=self.pressure,
            units=self.molecule.units,
        )

    @property
    def harmonic(self) -> dict[str, Any]:
        return {name: plain(value) for name, value in self.readings.harmonic.items()}

    @property
    def _tuning_beads(self) -> int:
        return min(self.beads, _beads(self._phase, _ROUGH_PHASE))

    @cached_property
    def _sampled(self) -> tuple[Surface, float]:
        """The surface that the run is made on, and its value at the minimum."""
        surface, minimum = self.structure.surface, self.structure.minimum
        if not self.structure.is_dear:
            return surface, minimum.energy
        return trained(surface, self.species, self.beta, self._tuning_beads), 0.0

    @cached_property
    def _fitted(self) -> tuple[tuple[Species, ...], tuple[Shape, ...]]:
        """The species with their modes in the best order, and a shape for each."""
        first, surface, ring = self.species[0], self._sampled[0], (self.beta, self._tuning_beads)
        order = best_order(first, cubic_terms(first, surface, *ring), *ring)
        family = self._family(first.reordered(order))
        return family, tuple(fitted_shape(species, surface, *ring) for species in family)

    def _rings(
        self, readings: Readings, surface: Surface, zero: float, nudge: float, framed: bool = True
    ) -> tuple[Ring, ...]:
        shared = Scratch(
            surface=surface,
            zero=zero,
            beads=self.beads,
            order=readings.order,
            needs_force="kinetic" in readings.names,
            nudge=nudge,
        )
        return tuple(
            Ring(
                scratch=shared,
                species=readings.species[member.species],
                beta=readings.beta_of(member),
                beads=member.beads,
                framed=framed,
            )
            for member in readings.members
        )

    def action(
        self, *, true_surface: bool = False, nudge: float = FINE_NUDGE, **changes: Any
    ) -> ShapedAction:
        """The action for weighted paths, with `changes` to its readings. It is on the surrogate of
        a dear potential, unless the `true_surface` is asked for."""
        species, shapes = self._fitted
        readings = replace(self.readings, species=species, **changes)
        true = self.structure.surface, self.structure.minimum.energy
        surface = true if true_surface else self._sampled
        return ShapedAction(
            **common_fields(self._rings(readings, *surface, nudge), readings),
            estimator=Columns(readings),
            shapes=shapes,
            unreached=self.rigidity.unreached(),
            faults=self.rigidity.faults(),
        )

    def path_action(self) -> ShapedAction:
        return self.action(true_surface=True, names=("log_q",), lattices=(self.beads,))

    def twins(self) -> tuple[ShapedAction, ShapedAction]:
        """On the surrogate and on the true potential, with few beads to spare the true calls."""
        is_rough = self.to_continuum and self.molecule.order == 4
        lattices = (self._tuning_beads if is_rough else self.beads,)
        twin = partial(self.action, nudge=_WIDE_NUDGE, lattices=lattices, spread=_WIDE_SPREAD)
        return twin(), twin(true_surface=True)

    @cached_property
    def chain_action(self) -> ChainAction:
        if self.structure.is_dear:
            raise InputError(
                "hmc calls the true potential at every step, millions of times, and cannot use a "
                "surrogate; make the molecule with surrogate=False if that is affordable"
            )
        if "kinetic" not in self.names:
            raise InputError("hmc is for a Molecule; use result.model.molecule")
        readings = replace(self.readings, lattices=(self.beads,))
        rings = self._rings(readings, *self._sampled, FINE_NUDGE, self.rigidity.is_rigid)
        return ChainAction(
            **common_fields(rings, readings),
            estimator=Scaled(rings, readings),
            unreached=self.rigidity.unreached(by_chains=True),
            faults=self.rigidity.faults(by_chains=True),
        )
