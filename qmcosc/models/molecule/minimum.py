"""The checks of a potential, and its minimum near the given geometry. In atomic units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.models.molecule import geometry
from qmcosc.models.molecule.surfaces import Surface
from qmcosc.units import atomic

# The step of the Hessian's differences, and the size of the distortion on which checks are made.
_STEP, _DISTORTION = 5e-3, 0.04
# The relative flaw that the checks pass. Grids and self-consistent fields leave some.
_FLAW = 0.01
_MOST_STEPS, _MOST_SADDLES = 200, 6
# Slower than this a motion is free. A frequency that is imaginary by less counts as free too.
FREE = 3 * atomic("cm-1")


@dataclass(frozen=True, eq=False)
class Minimum:
    """`is_saddle` says that the start was not convex, and `moved` how far an atom went from it."""

    positions: Floats
    energy: float
    hessian: Floats
    is_saddle: bool
    moved: float


def check_potential(surface: Surface, x: Floats) -> None:
    """Refuse one that changes when the molecule moves as a whole, or whose gradient is wrong."""
    random = np.random.default_rng(0)
    x = x + _DISTORTION * random.standard_normal(x.shape)
    (energy,), (gradient,) = surface.evaluate(x[None])
    centre, size = x.mean(axis=0), float(np.linalg.norm(gradient))
    directions = np.concatenate([[gradient], random.standard_normal((2, *x.shape)) * size])
    directions /= np.linalg.norm(directions, axis=(1, 2), keepdims=True) + 1e-300
    moved = x + np.array([1.3, -0.7, 2.1])
    turned = centre + Rotation.from_rotvec([0.9, 1.1, -0.6]).apply(x - centre)
    steps = _STEP * np.concatenate([k * directions for k in (1, -1, 2, -2)])
    energies = surface.evaluate(np.concatenate([[moved, turned], x + steps]))[0]
    slopes = np.array([8, -8, -1, 1]) @ energies[2:].reshape(4, -1) / (12 * _STEP)
    size = max(size, float(np.abs(slopes).max()))
    for motion, change in zip(("translation", "rotation"), energies[:2] - energy, strict=True):
        if abs(change) > _FLAW * size * _DISTORTION + 1e-13 * abs(energy):
            raise InputError(
                f"the potential changes by {change / atomic('eV'):.3g} eV under a {motion} of the "
                "whole molecule; use one with no outer field, wall or periodic cell, and no "
                "memory of the last geometry, as in a calculator that restarts from its solution"
            )
    claimed = np.einsum("dai,ai->d", directions, gradient)
    if np.abs(claimed - slopes).max() > _FLAW * size:
        worst = np.argmax(np.abs(claimed - slopes))
        ratio = claimed[worst] / slopes[worst] if slopes[worst] else np.inf
        cause = "its sign: the gradient is minus the force" if ratio < 0 else "its terms and units"
        raise InputError(
            f"the forces do not match the energy: along one direction the gradient is {ratio:.3g} "
            f"times the slope of the energy; check {cause}"
        )


def hessian_at(surface: Surface, x: Floats, fine: bool = False) -> Floats:
    """By central differences of the gradient, of second order or, if `fine`, of fourth."""
    steps = _STEP * np.eye(x.size).reshape(-1, *x.shape)
    stencil = {1: 2 / 3, -1: -2 / 3, 2: -1 / 12, -2: 1 / 12} if fine else {1: 1 / 2, -1: -1 / 2}
    gradients = surface.evaluate(np.concatenate([x + k * steps for k in stencil]))[1]
    rows = np.tensordot(list(stencil.values()), gradients.reshape(len(stencil), x.size, -1), 1)
    return np.asarray((rows + rows.T) / (2 * _STEP))


def vibrations(x: Floats, hessian: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The squared frequencies in rising order, and the mass-weighted modes as columns."""
    rigid = np.hstack(geometry.rigid_motions(x, masses)[:2])
    inner = np.linalg.qr(rigid, mode="complete")[0][:, rigid.shape[1] :]
    weighted = inner / np.repeat(np.sqrt(masses), 3)[:, None]
    squares, modes = np.linalg.eigh(weighted.T @ hessian @ weighted)
    return squares, inner @ modes


def _descend(surface: Surface, x: Floats) -> Floats:
    """Newton's method within a trust region, so that no wild geometry is asked for."""

    def value(flat: Floats) -> tuple[float, Floats]:
        energies, gradients = surface.evaluate(flat.reshape(1, -1, 3))
        return float(energies[0]), gradients.ravel()

    def curvature(flat: Floats) -> Floats:
        """Moves of the whole molecule are made stiff, so that no step takes them."""
        places = flat.reshape(-1, 3)
        rigid = np.hstack(geometry.rigid_motions(places, np.ones(len(x)))[:2])
        hessian, held = hessian_at(surface, places), rigid @ rigid.T
        free = np.eye(x.size) - held
        return np.asarray(free @ hessian @ free + (np.abs(hessian).max() + 1e-12) * held)

    limits = {"initial_trust_radius": 0.1, "max_trust_radius": 0.3}
    options: Any = {"gtol": 1e-8, "maxiter": _MOST_STEPS, **limits}
    found = minimize(
        value, x.ravel(), jac=True, hess=curvature, method="trust-exact", options=options
    )
    geometry.check_apart(places := found.x.reshape(-1, 3))
    if found.nit >= _MOST_STEPS:
        raise InputError(
            f"the geometry has not come to rest after {_MOST_STEPS} steps, in which the energy "
            f"fell by {(value(x)[0] - found.fun) / atomic('eV'):.3g} eV; the potential has no "
            "minimum near it, or the atoms are unbound fragments"
        )
    line = geometry.straightened(places)
    return places if line is None else line


def _polished(surface: Surface, x: Floats, hessian: Floats, masses: Floats) -> Floats:
    """Steps by the gradient alone, which sees further than the energy's last digits."""
    squares, modes = vibrations(x, hessian, masses)
    stiff = (modes / np.repeat(np.sqrt(masses), 3)[:, None])[:, squares > 100 * FREE**2]
    inverse = (stiff / squares[squares > 100 * FREE**2]) @ stiff.T
    line = geometry.straightened(x) is not None
    for _ in range(2):
        step = (inverse @ surface.evaluate(x[None])[1].ravel()).reshape(x.shape)
        x = x - step if np.abs(step).max() < 0.01 else x
    straight = geometry.straightened(x) if line else None
    return x if straight is None else straight


def _check_bound(surface: Surface, x: Floats, hessian: Floats, masses: Floats) -> None:
    """Refuse atoms, or sides of a bond, that nothing holds to the rest."""
    pulls = [
        (side, x[j] - x[i]) for i, j, side in geometry.bridges(geometry.bonds(x, surface.symbols))
    ]
    for atom, block in enumerate(np.einsum("aiaj->aij", hessian.reshape(*x.shape, *x.shape))):
        pulls.append((np.arange(len(x)) == atom, np.linalg.eigh(block)[1][:, -1]))
    for side, direction in pulls:
        pull = np.outer(side, direction / np.linalg.norm(direction)).ravel()
        reduced = 1 / (1 / masses[side].sum() + 1 / masses[~side].sum())
        if pull @ hessian @ pull < reduced * (FREE / 3) ** 2:
            raise InputError(
                f"the atoms {np.flatnonzero(side).tolist()} are an unbound fragment, since no "
                "force holds them to the rest; bring them closer, or treat each fragment as a "
                "molecule"
            )


def relax(surface: Surface, start: Floats, masses: Floats) -> Minimum:
    """From a saddle it goes down the unstable mode."""
    check_potential(surface, start)
    x, is_saddle = start, False
    for _ in range(_MOST_SADDLES):
        x = _descend(surface, x)
        hessian = hessian_at(surface, x, fine=True)
        squares, modes = vibrations(x, hessian, masses)
        # The noise of the differences grows with the stiffest mode.
        if squares[0] > -max(FREE**2, 1e-5 * squares[-1]):
            break
        kick = modes[:, 0].reshape(x.shape) / np.sqrt(masses)[:, None]
        x, is_saddle = x + 0.1 * kick / kick.flat[np.argmax(np.abs(kick).round(9))], True
    else:
        atoms = np.flatnonzero(np.linalg.norm(kick, axis=1) > 0.5 * np.abs(kick).max()).tolist()
        raise InputError(
            f"the geometry keeps an imaginary mode of {np.sqrt(-squares[0]) / atomic('cm-1'):.0f}i "
            f"cm-1, which moves the atoms {atoms}; start from a minimum, converge the potential "
            "more tightly, or check its angles, which are in radians and must have no cusp at π"
        )
    _check_bound(surface, x, hessian, masses)
    x = _polished(surface, x, hessian, masses)
    moved = float(np.abs(geometry.distances(x) - geometry.distances(start)).max())
    return Minimum(x, float(surface.evaluate(x[None])[0][0]), hessian, is_saddle, moved)
