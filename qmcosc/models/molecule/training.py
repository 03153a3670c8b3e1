"""The geometries at which a dear potential is called for its surrogate."""

from collections.abc import Sequence

import numpy as np

from qmcosc._types import Floats
from qmcosc.models.molecule import geometry
from qmcosc.models.molecule.shape import Shape, geometries, harmonic_shape
from qmcosc.models.molecule.shape_fit import cubic_shape
from qmcosc.models.molecule.species import Species
from qmcosc.models.molecule.surfaces import Surface
from qmcosc.models.molecule.surrogate import Surrogate
from qmcosc.models.molecule.variables import Variables

_MOST_TERMS, _TERMS_PER_ATOM_SQUARED = 3000, 48
# The numbers that are fitted for each term, and the fewest geometries.
_SURPLUS, _FEWEST = 8, 240
# The second round's geometries are up to so many times as wide as the paths, so that the fit holds
# on the rarest of those.
_WIDEST = 1.7


def _drawn(
    species: Species, shape: Shape, beads: int, widths: Floats, random: np.random.Generator
) -> Floats:
    """A geometry for each of the `widths`. Turns are left out, since they change no energy."""
    normals = random.standard_normal((species.modes, len(widths), beads)) * widths[:, None]
    normals[: species.rotations] = 0
    return geometries(species, shape, normals)


def trained(surface: Surface, family: Sequence[Species], beta: float, beads: int) -> Surrogate:
    """The surrogate of the energy above the minimum. A rough one, from harmonic vibrations, shapes
    the paths on which it is then fitted in earnest."""
    own, random = family[0], np.random.default_rng(0)
    variables = Variables.of(own.origin, geometry.bonds(own.origin, own.elements))
    atoms, vibrations = len(own.masses), own.modes - own.rotations
    terms = min(_MOST_TERMS, _TERMS_PER_ATOM_SQUARED * atoms**2)
    count = max(_FEWEST, _SURPLUS * terms // (1 + vibrations))

    def fit(x: Floats, terms: int) -> Surrogate:
        energies, gradients = surface.evaluate(x)
        blank = Surrogate.blank(own.elements, variables, x, terms)
        return blank.fitted(x, energies - own.minimum.energy, gradients)

    harmonic = harmonic_shape(own, beta, beads)
    first = _drawn(own, harmonic, beads, np.linspace(0.3, 1, count // 4), random)
    rough = fit(first, terms // 3)
    # The lightest species spreads furthest.
    widest = max(family, key=lambda species: species.squares.sum())
    shape = cubic_shape(widest, rough, beta, beads)
    second = _drawn(widest, shape, beads, np.linspace(0.9, _WIDEST, count - len(first)), random)
    return fit(np.concatenate([first, second]), terms)
