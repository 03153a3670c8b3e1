"""The distribution of a molecule's distance, angle or torsion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from qmcosc._checks import integer, store
from qmcosc._errors import InputError, InputTypeError
from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.core.stages import Estimator
from qmcosc.estimators.observables import MAX_BINS, Compiled, Density, Histogram
from qmcosc.models.molecule.action import MoleculeAction
from qmcosc.models.molecule.force_field import MAX_ATOMS
from qmcosc.models.molecule.geometry import internal
from qmcosc.units import atomic

if TYPE_CHECKING:
    from qmcosc.models.molecule import Molecule
    from qmcosc.models.molecule.question import Question

# Edges that are chosen lie so many harmonic widths from the minimum.
_WIDTHS = 4.5


def _checked(atoms: Sequence[int], count: int) -> tuple[int, ...]:
    rule = "use two different atoms for a distance, three for an angle or four for a torsion"
    if isinstance(atoms, str) or not np.iterable(atoms):
        raise InputTypeError(f"atoms={atoms!r} is no list; {rule}")
    indices = tuple(integer("an atom's index", atom, 0, count - 1) for atom in atoms)
    if not 2 <= len(set(indices)) == len(indices) <= 4:
        raise InputError(f"atoms={indices}; {rule}")
    return indices


@dataclass(frozen=True, kw_only=True, eq=False)
class _Binned(Estimator):
    stage = "ring_distribution"
    atoms: tuple[int, ...]
    beads: int
    histogram: Histogram

    @property
    def named_columns(self) -> Mapping[str, int]:
        return self.histogram.named_columns


@dataclass(frozen=True, kw_only=True)
class Distribution(Density):
    """The density of a distance in a molecule, or of an angle or a torsion in degrees. It
    integrates to 1 between the edges. `Molecule.distribution` chooses those.

    Args:
        atoms: Two, three or four atoms, counted from 0. An angle is at the middle one.
        edges: The ends of the bins, in rising order: one more than there are bins.
    """

    atoms: Sequence[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, atoms=_checked(self.atoms, MAX_ATOMS))

    def estimator(self, action: Action) -> Estimator:
        if not isinstance(action, MoleculeAction):
            raise InputError("a Distribution is for a molecule; use Density(edges=…)")
        histogram = Histogram(sites=action.sites, components=1, edges=np.array(self.edges))
        return _Binned(atoms=tuple(self.atoms), beads=action.sites, histogram=histogram)

    def label(self, molecule: "Molecule") -> str:
        """Such as "distance O(0)–H(1), angstrom", for the axis of a plot.

        Args:
            molecule: The molecule that it was measured on.
        """
        atoms = "–".join(f"{molecule.atoms[atom]}({atom})" for atom in self.atoms)
        kind = ("distance", "angle", "torsion")[len(self.atoms) - 2]
        return f"{kind} {atoms}, {molecule.units.length if kind == 'distance' else 'degrees'}"

    def values(self, action: Action, means: Floats) -> Floats:
        return np.asarray(means / means.sum(axis=-1, keepdims=True) / np.diff(self.edges))


def check_observables(observables: Mapping[str, object], atoms: int) -> None:
    for name, observable in observables.items():
        if isinstance(observable, Distribution):
            _checked(observable.atoms, atoms)
        elif isinstance(observable, Compiled):
            raise InputError(
                f"observable {name!r} is a {type(observable).__name__} of Cartesian coordinates, "
                "which mean nothing for a molecule that turns; use molecule.distribution(0, 1), or "
                "a function of the paths"
            )


def harmonic_values(question: "Question", atoms: Sequence[int], count: int = 2**10) -> Floats:
    """The coordinate at the minimum, and then on geometries of the harmonic vibrations."""
    species = question.species[0]
    frequencies = np.sqrt(species.stiffness[species.rotations :])
    widths = (2 * frequencies * np.tanh(question.beta * frequencies / 2)) ** -0.5
    normals = np.random.default_rng(0).standard_normal((count, len(widths)))
    moves = (np.vstack([0 * widths, normals * widths])) @ species.displacements.T[-len(widths) :]
    values = internal(species.origin + moves.reshape(count + 1, -1, 3), atoms)
    return values / atomic(question.molecule.units.length) if len(atoms) == 2 else values


def spanning(question: "Question", atoms: Sequence[int], bins: int) -> Distribution:
    """A torsion gets the whole circle. The edges are round, so that they repeat on any machine."""
    atoms, bins = _checked(atoms, len(question.molecule.atoms)), integer("bins", bins, 1, MAX_BINS)
    if len(atoms) == 4:
        return Distribution(atoms=atoms, edges=np.linspace(-180, 180, bins + 1))
    centre, *values = harmonic_values(question, atoms)
    reach = _WIDTHS * float(np.sqrt(np.mean((np.array(values) - centre) ** 2)))
    # Bonds stretch more easily than they shorten.
    ends = (0.9 * -reach, 1.2 * reach) if len(atoms) == 2 else (-reach, reach)
    digits = 1 - int(np.floor(np.log10(reach)))
    largest = 180 if len(atoms) == 3 else np.inf
    low, high = np.clip(centre + np.array(ends), 0, largest).round(digits)
    return Distribution(atoms=atoms, edges=np.linspace(low, high, bins + 1))
