"""The ways out of a molecule's well, found by dragging it along each mode, bond and torsion while
the rest relaxes. All ways are followed together, so that the potential gets batches."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from qmcosc._types import Flags, Floats
from qmcosc.models.molecule import geometry
from qmcosc.models.molecule.species import Species
from qmcosc.models.molecule.surfaces import CalculatorError, Surface
from qmcosc.units import atomic

# In bohr, how far the atom that moves most goes in each step. A torsion turns by equal angles.
_STEPS = np.minimum(0.12 * 1.2 ** np.arange(24), 0.4)
_ANGLE = np.radians(13.0)
# After a step the rest relaxes for so many rounds, or until that gains this share of the energy.
_ROUNDS, _GAIN = 5, 0.01
# In hartree: a torsion is followed up to this, which is past the barrier of a double bond.
_HIGHEST_TORSION = 0.25
# A smaller fall of the energy, in hartree, may be noise.
_NOISE = 1e-7
# In bohr: two minima are one if no distance differs by more.
_ALIKE = 0.1
# A search for a minimum goes at most so many times so many bohr.
_QUENCHES, _BOX = 5, 1.0

# From a geometry and the step's number to the next geometry.
Drag = Callable[[Floats, int], Floats]


@dataclass(eq=False)
class Escape:
    """The `geometries` on one way, with their `energies` over the minimum. `top` is the index of
    the barrier, if it has passed one, and `beyond` the minimum there, with its energy. A way that
    is `walled` has risen too high to matter, and one that `jumped` fell far within one step."""

    name: str
    drag: Drag
    ceiling: float
    geometries: list[Floats] = field(default_factory=list)
    energies: list[float] = field(default_factory=list)
    top: int | None = None
    beyond: tuple[Floats, float] | None = None
    walled: bool = False
    jumped: bool = False

    @property
    def is_torsion(self) -> bool:
        return "torsion" in self.name

    def add(self, x: Floats, energy: float, resists: bool) -> bool:
        """Whether to go on. Where the energy falls and the molecule still `resists` the drag, it
        has only slipped into a softer valley."""
        if not np.isfinite(energy):
            return False
        last = self.energies[-1]
        if self.top is not None and energy > last:
            return False
        if self.top is None and energy < last - _NOISE:
            if resists and energy > 0.5 * last:
                self.energies = [min(earlier, energy) for earlier in self.energies]
            else:
                self.top, self.jumped = len(self.energies) - 1, resists
        self.geometries.append(x)
        self.energies.append(energy)
        self.walled = self.top is None and energy > self.ceiling
        return not self.walled and energy > -self.ceiling


def _along(direction: Floats, x: Floats, step: int) -> Floats:
    return np.asarray(x + _STEPS[step] * direction / np.linalg.norm(direction, axis=1).max())


def _stretched(i: int, j: int, side: Flags, x: Floats, step: int) -> Floats:
    return _along(np.outer(side, x[j] - x[i]), x, step)


def _twisted(i: int, j: int, side: Flags, sign: int, x: Floats, step: int) -> Floats:
    axis = (x[j] - x[i]) / np.linalg.norm(x[j] - x[i])
    turned = x[j] + Rotation.from_rotvec(sign * _ANGLE * axis).apply(x - x[j])
    return np.where(side[:, None], turned, x)


def _ways(species: Species, ceiling: float) -> Iterator[Escape]:
    x = species.origin
    for i, j, side in geometry.bridges(geometry.bonds(x, species.elements)):
        bond = f"the bond {min(i, j)}-{max(i, j)}"
        yield Escape(f"the stretch of {bond}", partial(_stretched, i, j, side), ceiling)
        off_axis = np.linalg.norm(np.cross(x - x[j], x[j] - x[i]), axis=1) > 0.3
        for sign in (1, -1) * bool(off_axis[side].any() and off_axis[~side].any()):
            drag = partial(_twisted, i, j, side, sign)
            yield Escape(f"the torsion about {bond}", drag, max(ceiling, _HIGHEST_TORSION))
    for mode in range(species.rotations, species.modes) if len(x) > 2 else ():
        name = f"the vibration of {np.sqrt(species.stiffness[mode]) / atomic('cm-1'):.0f} cm-1"
        for sign in (1, -1):
            direction = sign * species.displacements[:, mode].reshape(-1, 3)
            yield Escape(name, partial(_along, direction), ceiling)


def _tried(surface: Surface, x: Floats) -> tuple[Floats, Floats]:
    """Where the potential fails the energy is infinite, since most such places have no weight."""
    try:
        with np.errstate(all="ignore"):
            energies, gradients = surface.attempt(x)
    except CalculatorError:
        if len(x) == 1:
            return np.full(1, np.inf), np.zeros(x.shape)
        each = [_tried(surface, places[None]) for places in x]
        energies, gradients = map(np.concatenate, zip(*each, strict=True))
    sound = np.isfinite(energies + gradients.sum(axis=(1, 2)))
    return np.where(sound, energies, np.inf), np.where(sound[:, None, None], gradients, 0)


def _compliance(species: Species, x: Floats, move: Floats) -> Floats:
    """A guess at the inverse Hessian, for steps that neither undo `move` nor shift or turn the
    whole. It takes springs between the atoms, as stiff as at the minimum, which turn with them."""
    count, roots = len(x), np.repeat(np.sqrt(species.masses), 3)
    springs = np.linalg.norm(species.minimum.hessian.reshape(count, 3, count, 3), axis=(1, 3))
    arms = (x[:, None] - x) / (geometry.distances(x) + 1e-9)[..., None]
    blocks = -springs[..., None, None] * (arms[..., None] * arms[..., None, :] + 0.05 * np.eye(3))
    blocks[np.diag_indices(count)] -= blocks.sum(axis=1) - 1e-4 * springs.max() * np.eye(3)
    held = np.column_stack([*geometry.rigid_motions(x, species.masses)[:2], roots * move.ravel()])
    free = np.linalg.qr(roots[:, None] * held, mode="complete")[0][:, held.shape[1] :]
    hessian = blocks.transpose(0, 2, 1, 3).reshape(x.size, x.size)
    return np.asarray(free @ np.linalg.solve(free.T @ hessian @ free, free.T))


def _relaxed(
    surface: Surface, species: Species, x: Floats, moves: Floats
) -> tuple[Floats, Floats, Flags]:
    """After steps whose length follows the secant: the geometries, their energies, and whether each
    resists its move."""
    compliances = np.array([_compliance(species, *pair) for pair in zip(x, moves, strict=True)])
    (energies, gradients), lengths = _tried(surface, x), np.ones(len(x))
    for _ in range(_ROUNDS):
        steps = -np.einsum("n,nij,nj->ni", lengths, compliances, gradients.reshape(len(x), -1))
        steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True) / _STEPS[-1], 1)
        steps = steps.reshape(x.shape)
        slopes = np.einsum("nai,nai->n", gradients, steps)
        n = np.flatnonzero(-slopes > _GAIN * np.abs(energies - species.minimum.energy) + _NOISE)
        if not len(n):
            break
        found, pulls = _tried(surface, x[n] + steps[n])
        curved = np.einsum("nai,nai->n", pulls, steps[n]) - slopes[n]
        lengths[n] *= np.clip(-slopes[n] / np.maximum(curved, 1e-300), 0.2, 3)
        better = found < energies[n]
        lengths[n[~better]] /= 2
        n = n[better]
        x[n], energies[n], gradients[n] = x[n] + steps[n], found[better], pulls[better]
    return x, energies - species.minimum.energy, np.einsum("nai,nai->n", gradients, moves) > 0


def _quenched(surface: Surface, species: Species, x: Floats) -> tuple[Floats, float]:
    """The nearest minimum, within a box that keeps it from running away."""

    def value(flat: Floats) -> tuple[float, Floats]:
        energies, gradients = _tried(surface, flat.reshape(1, -1, 3))
        return min(energies[0] - species.minimum.energy, 1.0), gradients.ravel()

    scale = float(np.abs(species.minimum.hessian).max())
    options: Any = {"maxfun": 40 + 10 * x.size, "maxcor": 30, "gtol": 2e-6 * scale, "ftol": 1e-14}
    energy = np.inf
    # The search may end early, at the box or after a bad step, so it starts again while that gains.
    for _ in range(_QUENCHES):
        box = [(place - _BOX, place + _BOX) for place in x.ravel()]
        found = minimize(value, x.ravel(), jac=True, method="L-BFGS-B", bounds=box, options=options)
        x, gain, energy = found.x.reshape(x.shape), energy - found.fun, float(found.fun)
        if gain < _NOISE or np.abs(found.jac).max() < 10 * options["gtol"]:
            break
    return x, energy


def _distinct(ways: list[Escape], species: Species) -> list[Escape]:
    """Of those that end in one well, the lowest; a torsion is preferred for its plainer name. One
    that has jumped back to its start has passed no barrier."""
    kept, ends = [], list[Floats]()
    for way in sorted(ways, key=lambda way: max(way.energies) * (1 - 0.1 * way.is_torsion)):
        if way.beyond is not None:
            end = geometry.distances(way.beyond[0])
            seen = [*ends, geometry.distances(species.origin)] if way.jumped else ends
            if any(np.abs(end - other).max() < _ALIKE for other in seen):
                continue
            ends.append(end)
        kept.append(way)
    return kept


def escapes(surface: Surface, species: Species, ceiling: float) -> list[Escape]:
    """The ways that stay below `ceiling`, until they pass a barrier or have gone far."""
    going = ways = list(_ways(species, ceiling))
    for way in ways:
        way.geometries, way.energies = [species.origin], [0.0]
    for step in range(len(_STEPS)):
        before = np.array([way.geometries[-1] for way in going])
        x = np.array([way.drag(way.geometries[-1], step) for way in going])
        reached = zip(going, *_relaxed(surface, species, x, x - before), strict=True)
        if not (going := [way for way, *point in reached if way.add(*point)]):
            break
    for way in ways:
        if way.top is not None:
            way.beyond = _quenched(surface, species, way.geometries[-1])
    return _distinct([way for way in ways if not way.walled and len(way.energies) > 1], species)
