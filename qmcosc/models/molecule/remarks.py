"""What a molecule's result says beside its numbers."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from qmcosc.models.molecule import geometry
from qmcosc.models.molecule.elements import formula
from qmcosc.models.molecule.force_field import ForceField
from qmcosc.models.molecule.journal import Journal
from qmcosc.models.molecule.species import Species
from qmcosc.models.molecule.surfaces import Prepared, is_calculator
from qmcosc.potentials.calls import function_name
from qmcosc.units import atomic

if TYPE_CHECKING:
    from qmcosc.models.molecule import Molecule
    from qmcosc.models.molecule.question import Question

_CONVENTIONS = (
    "log_q, energy and cv are of rotation and vibration: they count from the minimum of the "
    "potential, with no translation, nuclear spin, exchange or electronic degeneracy, and Q is "
    "divided by the symmetry number"
)
# In bohr. A start that is further from its minimum may have been meant as another structure.
_FAR = 0.5


def heading(molecule: "Molecule") -> str:
    potential = molecule.potential
    name = function_name(potential)
    if isinstance(potential, ForceField):
        name = f"a force field of {len(potential.terms)} terms"
    return f"{formula(molecule.atoms)} at {molecule.temperature:g} K on {name}"


def _facts(species: Species) -> str:
    masses = ", ".join(f"{mass / atomic('amu'):.8g}" for mass in species.masses)
    given = " (given)" * (species.given_symmetry is not None)
    return f"masses {masses} amu; symmetry number {species.symmetry}{given}"


def _calculator(potential: Any) -> str:
    """Its plain settings that are not its defaults, and the charge and spin that it is shown."""
    is_prepared = isinstance(potential, Prepared)
    calculator = potential.calculator if is_prepared else potential
    defaults = getattr(calculator, "default_parameters", {})
    settings = [
        f"{key}={value!r:.40}"
        for key, value in getattr(calculator, "parameters", {}).items()
        if isinstance(value, str | int | float) and (key == "method" or value != defaults.get(key))
    ]
    charge = potential.atoms.get_initial_charges().sum() if is_prepared else 0
    spin = potential.atoms.get_initial_magnetic_moments().sum() if is_prepared else 0
    return (
        f"{function_name(potential)}({', '.join(settings)}); unless it sets them, the atoms have "
        f"charge {charge:.3g} and moment {spin:.3g}"
    )


def _notes(question: "Question") -> Iterator[str]:
    (own, *others), minimum = question.species, question.structure.minimum
    slowest, fastest = own.squares[[0, -1]] ** 0.5 / atomic("cm-1")
    span = f"{slowest:.0f} to " * (len(own.squares) > 1) + f"{fastest:.0f} cm-1"
    yield f"{_facts(own)}; {'linear; ' * (own.rotations == 2)}harmonic vibrations of {span}"
    yield from (f"substituted: {_facts(other)}" for other in others)
    if is_calculator(question.molecule.potential):
        yield _calculator(question.molecule.potential)
    yield _CONVENTIONS
    ring = f"{question.beads} beads of order {question.molecule.order}"
    if question.to_continuum:
        yield f"{ring}; their error is removed from the molecule's own values, and its rest counted"
    elif question.beads == 1:
        yield "the nuclei are classical, with one bead each"
    else:
        yield f"the values are those of {ring}; leave beads out to remove the error of that"
    if minimum.is_saddle:
        yield "the given geometry is a saddle point, and was relaxed down its imaginary mode"
    if minimum.moved > _FAR:
        yield f"relaxing changed a distance by {minimum.moved / atomic('angstrom'):.2g} angstrom"
    if odd := geometry.odd_lengths(minimum.positions, own.elements):
        yield f"at the minimum {odd}"
    yield from question.rigidity.notes()
    if isinstance(surface := question.structure.surface, Journal):
        total, new = surface.calls
        earlier = f", {total - new} of them before this run" * (new < total)
        yield f"the potential was called {total} times{earlier}"


def notes(question: "Question") -> tuple[str, ...]:
    return tuple(_notes(question))
