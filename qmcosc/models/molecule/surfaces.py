"""The four forms of a molecule's potential, each as a surface in atomic units.

See csrc/models/molecule/surface.h for what the core does with them.
"""

import ctypes
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import LowLevelCallable
from scipy.sparse.csgraph import connected_components

from qmcosc import _core
from qmcosc._errors import InputError, InputTypeError
from qmcosc._extras import extra
from qmcosc._types import Floats, Ints
from qmcosc.models.molecule import geometry
from qmcosc.models.molecule.force_field import KINDS, ForceField
from qmcosc.potentials.compiler import Program, compile_steps
from qmcosc.potentials.grammar import Step, parse
from qmcosc.units import Units, atomic

SIGNATURE = "void (int, double *, double *, double *, void *)"
# The step in bohr of the differences that stand in for a missing gradient, and the most numbers
# that they hand to the function at a time.
_STEP, _MOST_NUMBERS = 1e-4, 2**21
# Nanoseconds for the geometry of each kind of term, with its slopes.
_KIND_COSTS = (2.0, 5.0, 8.0, 8.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Surface(ABC):
    """The potential energy of the atoms `symbols`."""

    symbols: Sequence[str]

    @property
    @abstractmethod
    def cost(self) -> float:
        """About the nanoseconds for one geometry with its gradient."""

    @abstractmethod
    def recipe(self, beads: int, slopes: bool = True, turn: int = 0) -> Any:
        """Its stage for a ring. Without `slopes` it will not be asked for any. The `turn` is that
        of `_core.Calls`."""

    def _stage(self, name: str, beads: int, **members: Any) -> SimpleNamespace:
        return SimpleNamespace(stage=name, atoms=len(self.symbols), beads=beads, **members)

    def attempt(self, x: Floats) -> tuple[Floats, Floats]:
        """The energies and gradients at x[geometry, atom, axis], which may be NaN."""
        outputs = {"energies": np.empty(len(x)), "gradients": np.empty(x.shape)}
        inputs = {"surface": self.recipe(8 if len(x) > 64 else 1), "count": len(x), "geometries": x}
        _core.run_routine(SimpleNamespace(stage="surface_values", **inputs, **outputs))
        return outputs["energies"], outputs["gradients"]

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Like `attempt`, but with an error that gives the geometry at which there is no number."""
        return self._checked(x, *self.attempt(x))

    def _checked(self, x: Floats, energies: Floats, gradients: Floats) -> tuple[Floats, Floats]:
        if not (finite := np.isfinite(energies + gradients.sum(axis=(1, 2)))).all():
            place = geometry.describe(x[np.argmin(finite)], self.symbols)
            raise InputError(f"the potential or its gradient is NaN or infinite at {place}")
        return energies, gradients


class _Group(NamedTuple):
    kind: int
    atoms: Ints
    program: Program


@dataclass(frozen=True, kw_only=True, eq=False)
class FieldSurface(Surface):
    field: ForceField
    units: Units
    shares: Floats  # of the total mass, which place a container

    def __post_init__(self) -> None:
        count = len(self.symbols)
        linked = np.eye(count, dtype=bool)
        for term in self.field.terms:
            if max(term.atoms, default=0) >= count:
                raise InputError(f"{term} names an atom past the last; use from 0 to {count - 1}")
            atoms = term.atoms or range(count)
            linked[np.ix_(atoms, atoms)] = True
        pieces, labels = connected_components(linked, directed=False)
        if pieces > 1:
            loose = np.flatnonzero(labels == np.argmin(np.bincount(labels))).tolist()
            raise InputError(
                f"the atoms {loose} are an unbound fragment, since no term of the force field "
                "joins them to the rest; add one, or treat each fragment as a molecule"
            )

    @cached_property
    def groups(self) -> list[_Group]:
        """The summands that share a kind and a formula share a program."""
        members: dict[tuple[Any, ...], list[tuple[int, ...]]] = defaultdict(list)
        for term in self.field.terms:
            padded = [(*atoms, 0, 0, 0)[:4] for atoms in term.members(len(self.symbols))]
            members[term.kind, term.names, term.formula] += padded
        return [
            _Group(KINDS.index(kind), np.array(atoms), self._program(names, text))
            for (kind, names, text), atoms in members.items()
        ]

    def _program(self, names: Sequence[str], text: str) -> Program:
        scaling: list[Step] = [Fraction(1 / atomic(self.units.length)), "*"]
        steps: list[Step] = []
        for step in parse(text, dict.fromkeys(names, 0)):
            steps += [step, *scaling] if isinstance(step, int) and "r" in names else [step]
        return compile_steps([*steps, Fraction(atomic(self.units.energy)), "*"], 1)

    @property
    def cost(self) -> float:
        return sum(len(g.atoms) * (_KIND_COSTS[g.kind] + g.program.cost) for g in self.groups)

    def recipe(self, beads: int, slopes: bool = True, turn: int = 0) -> Any:
        return self._stage("force_field", beads, groups=self.groups, shares=self.shares)


@dataclass(frozen=True, kw_only=True, eq=False)
class CompiledSurface(Surface):
    function: Any
    units: Units

    def __post_init__(self) -> None:
        if self.function.signature != SIGNATURE:
            raise InputError(
                f"the potential's signature is {self.function.signature!r}; use {SIGNATURE!r}, for "
                "the count of geometries, their positions, energies and gradients, and your data"
            )

    @property
    def cost(self) -> float:
        return 30.0 * len(self.symbols)

    def _addresses(self, lanes: int) -> tuple[object, int, int]:
        """An owner, and the addresses of the function and its data. SciPy keeps those in a capsule,
        which is the first item of its tuple."""
        capsule, void = tuple.__getitem__(self.function, 0), ctypes.c_void_p
        pointer = ctypes.PYFUNCTYPE(void, ctypes.py_object, ctypes.c_char_p)
        context = ctypes.PYFUNCTYPE(void, ctypes.py_object)
        function = pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, SIGNATURE.encode())
        return self, function, context(("PyCapsule_GetContext", ctypes.pythonapi))(capsule) or 0

    def recipe(self, beads: int, slopes: bool = True, turn: int = 0) -> Any:
        sizes = {"hartrees": atomic(self.units.energy), "bohrs": atomic(self.units.length)}
        return self._stage("compiled_surface", beads, call=self._addresses, **sizes)


@dataclass(frozen=True, eq=False)
class _PythonStage:
    stage = "python_surface"
    surface: "PythonSurface"
    atoms: int
    beads: int
    slopes: bool
    turn: int

    def _answer(self, rows: Floats) -> tuple[Floats, Floats]:
        """From rows[coordinate, bead, path] to the slopes. The energies take the spare row."""
        x = np.ascontiguousarray(rows[:-1].T).reshape(-1, self.atoms, 3)
        energies, gradients = self.surface.answer(x, self.slopes)
        both = np.column_stack([gradients.reshape(len(x), -1), energies])
        return np.zeros(rows.shape[-1]), both.reshape(rows.shape[::-1]).T

    def call(self, lanes: int) -> tuple[object, int, int]:
        calls = _core.Calls(self._answer, 3 * self.atoms + 1, self.beads, lanes, self.turn)
        return calls, *calls.addresses


@dataclass(frozen=True, kw_only=True, eq=False)
class PythonSurface(Surface):
    """One whose `attempt` is Python code."""

    def recipe(self, beads: int, slopes: bool = True, turn: int = 0) -> Any:
        return _PythonStage(self, len(self.symbols), beads, slopes, turn)

    def answer(self, x: Floats, slopes: bool) -> tuple[Floats, Floats]:
        """Like `evaluate`, but the gradients may be anything unless `slopes` are wanted."""
        return self.evaluate(x)


@dataclass(frozen=True, kw_only=True, eq=False)
class FunctionSurface(PythonSurface):
    function: Callable[[Floats], Any]
    gradient: Callable[[Floats], Any] | bool | None
    units: Units

    @property
    def cost(self) -> float:
        return 100.0 * len(self.symbols) * (1 if self.gradient else 2 * len(self.symbols))

    def _numbers(self, name: str, answer: Any, shape: tuple[int, ...], x: Floats) -> Floats:
        got = type(answer).__name__
        if not isinstance(answer, tuple):
            array = np.asarray(answer)
            if array.shape == shape and array.dtype.kind in "fiu":
                return np.asarray(array.astype(float) * atomic(self.units.energy))
            got = f"{array.dtype} of shape {array.shape}"
        hint = "; pass gradient=True if it returns both" * isinstance(answer, tuple)
        raise InputError(
            f"the {name} returned {got} for positions of shape {x.shape}; it must return real "
            f"numbers of shape {shape}{hint}"
        )

    def _called(self, function: Callable[[Floats], Any], x: Floats) -> Any:
        try:
            return function(x / atomic(self.units.length))
        except Exception as error:
            error.add_note(f"the function was given (geometries, atoms, axes) = {x.shape} at once")
            raise

    def _energies(self, x: Floats) -> Floats:
        answer = self._called(self.function, x)
        return self._numbers("potential", answer, x.shape[:1], x)

    def _differences(self, x: Floats) -> Floats:
        steps = _STEP * np.eye(x[0].size).reshape(-1, *x.shape[1:])
        parts = []
        for part in np.array_split(x, -(-2 * x.size * len(steps) // _MOST_NUMBERS)):
            moved = part[:, None, None] + np.stack([steps, -steps])
            energies = self._energies(moved.reshape(-1, *x.shape[1:])).reshape(moved.shape[:3])
            parts.append((energies[:, 0] - energies[:, 1]) / (2 * _STEP))
        return np.concatenate(parts).reshape(x.shape)

    def attempt(self, x: Floats) -> tuple[Floats, Floats]:
        bohrs = atomic(self.units.length)
        if not self.gradient:
            return self._energies(x), self._differences(x)
        if callable(self.gradient):
            slopes = self._numbers("gradient", self._called(self.gradient, x), x.shape, x)
            return self._energies(x), slopes / bohrs
        answer = self._called(self.function, x)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError("with gradient=True the potential must return (energies, gradients)")
        energies = self._numbers("potential", answer[0], x.shape[:1], x)
        return energies, self._numbers("gradient", answer[1], x.shape, x) / bohrs

    def answer(self, x: Floats, slopes: bool) -> tuple[Floats, Floats]:
        if slopes or self.gradient is True:
            return self.evaluate(x)
        return self._checked(x, self._energies(x), np.zeros(x.shape))


@dataclass(frozen=True, eq=False)
class Prepared:
    """An ASE calculator, with the atoms whose charges, moments and `info` it is to be shown."""

    calculator: Any
    atoms: Any

    @property
    def __name__(self) -> str:
        return type(self.calculator).__name__

    def get_forces(self, atoms: Any) -> Any:
        return self.calculator.get_forces(atoms)


def is_calculator(potential: object) -> bool:
    return hasattr(potential, "get_forces") and not isinstance(potential, type)


class CalculatorError(InputError):
    """An ASE calculator has failed at one geometry."""


@dataclass(frozen=True, kw_only=True, eq=False)
class CalculatorSurface(PythonSurface):
    calculator: Any
    atoms: Any

    @property
    def cost(self) -> float:
        return 1e6

    def attempt(self, x: Floats) -> tuple[Floats, Floats]:
        energies, forces, atoms = np.empty(len(x)), np.empty(x.shape), self.atoms.copy()
        atoms.calc = self.calculator
        for n, places in enumerate(x):
            atoms.positions = places / atomic("angstrom")
            try:
                # A start from the last geometry's solution can end in another state, as for OH.
                if hasattr(self.calculator, "reset"):
                    self.calculator.reset()
                # Forces first, since most calculators then have the energy too.
                forces[n], energies[n] = atoms.get_forces(), atoms.get_potential_energy()
            except Exception as error:
                place = geometry.describe(places, self.symbols)
                raise CalculatorError(
                    f"the calculator failed ({type(error).__name__}: {error}) at {place}"
                ) from error
        return energies * atomic("eV"), -forces * atomic("eV") / atomic("angstrom")


def surface_of(
    potential: Any, gradient: Any, elements: Sequence[str], masses: Floats, units: Units
) -> Surface:
    """The surface for whichever form `potential` has."""
    is_function = callable(potential) and not is_calculator(potential)
    if not (gradient is None or isinstance(gradient, bool) or callable(gradient)):
        raise InputTypeError(f"gradient={gradient!r:.60} is no function; use one, True or None")
    if gradient and not is_function:
        raise InputError("gradient= is for a potential that is a Python function; leave it out")
    if isinstance(potential, ForceField):
        own, shares = potential.units or units, masses / masses.sum()
        return FieldSurface(symbols=elements, field=potential, units=own, shares=shares)
    if isinstance(potential, LowLevelCallable):
        return CompiledSurface(symbols=elements, function=potential, units=units)
    if is_calculator(potential):
        if not isinstance(potential, Prepared):
            potential = Prepared(potential, extra("ase", "atoms").Atoms(elements))
        calculator, atoms = potential.calculator, potential.atoms
        return CalculatorSurface(symbols=elements, calculator=calculator, atoms=atoms)
    if is_function and not isinstance(potential, type):
        return FunctionSurface(symbols=elements, function=potential, gradient=gradient, units=units)
    raise InputTypeError(
        f"potential={potential!r:.60} is not known; use a ForceField, a function of positions, a "
        "scipy.LowLevelCallable or an ASE calculator"
    )
