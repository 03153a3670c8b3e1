"""A diatomic molecule without sampling: a sum over the angular momentum J of radial problems."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ive, logsumexp

from qmcosc._types import Floats
from qmcosc.models.molecule.species import thermal
from qmcosc.models.transfer.solution import Solution, UnsolvableError, settle
from qmcosc.units import atomic

if TYPE_CHECKING:
    from qmcosc.models.molecule.question import Question

# Lengths, and values of J, whose weight is below exp(-_DEPTH) are left out.
_DEPTH = 32.0
# A bond that comes apart is solved within a box, if that costs more than so many kT.
_LEAST_BOUND, _BOX = 20.0, 8.0
_MOST_POINTS, _NODES = 1200, 32

# From lengths to the energy over the minimum, and its slope.
Curve = Callable[[Floats], tuple[Floats, Floats]]


def _wall(curve: Curve, rest: float, step: float, mass: float, beta: float) -> float:
    """The length, in steps from the minimum, past which neither heat nor tunnelling leads."""
    length, decay, energy = rest, 0.0, 0.0
    while 0.02 * rest < length + step < _BOX * rest:
        length += step
        before, energy = energy, float(curve(np.array([length]))[0][0])
        if energy < -1e-9:
            raise UnsolvableError("the potential falls below its minimum at another length")
        decay += 2 * abs(step) * math.sqrt(2 * mass * max(energy, 0))
        is_level = (energy - before) * abs(length - rest) < 0.1 * energy * abs(step)
        if min(beta * energy, decay / 1.5) > (_LEAST_BOUND if is_level else _DEPTH):
            return length
        step *= 1.05
    if step > 0 and min(beta * energy, decay) < _LEAST_BOUND:
        raise UnsolvableError("the molecule comes apart at this temperature")
    return length


class _Radial:
    """On an even grid: sinc functions in the continuum, and the transfer operator on a ring."""

    def __init__(self, question: "Question", curve: Curve, r: Floats) -> None:
        self.r, self.spacing, (self.energies, self.slopes) = r, r[1] - r[0], curve(r)
        self.beads = None if question.to_continuum else question.beads
        self.order = question.molecule.order

    def _log_trace(self, j: float, beta: float, mass: float) -> float:
        r, apart = self.r, np.subtract.outer(*[np.arange(len(self.r))] * 2)
        if self.beads is None:
            sinc = np.where(apart, 2 * (-1.0) ** apart / np.maximum(apart**2, 1), math.pi**2 / 3)
            local = self.energies + j * (j + 1) / (2 * mass * r**2)
            levels = np.linalg.eigvalsh(sinc / (2 * mass * self.spacing**2) + np.diag(local))
            return float(logsumexp(-beta * levels))
        step = beta / self.beads
        local = self.energies + (self.order == 4) * (step * self.slopes) ** 2 / (24 * mass)
        ends, springs = np.exp(-step * local / 2), mass / step * (self.spacing * apart) ** 2 / 2
        near, products = springs < 2 * _DEPTH, mass / step * np.outer(r, r)
        kernel = np.zeros(near.shape)
        kernel[near] = (
            np.sqrt(products[near]) * ive(j + 0.5, products[near]) / np.exp(springs[near])
        )
        kernel *= np.outer(ends, ends) * self.spacing * math.sqrt(mass / step)
        return float(logsumexp(self.beads * np.log(np.abs(np.linalg.eigvalsh(kernel)) + 1e-300)))

    def last_j(self, beta: float, mass: float) -> int:
        j, first = 4, self._log_trace(0, beta, mass)
        while self._log_trace(j, beta, mass) > first - _LEAST_BOUND:
            j = math.ceil(1.2 * j)
        return j

    def log_q(self, beta: float, mass: float, last: int) -> float:
        """Where there are many J, their traces are interpolated."""
        j, nodes = np.arange(last + 1.0), np.linspace(0, last, min(last, _NODES) + 1)
        traces = [self._log_trace(node, beta, mass) for node in nodes]
        logs = make_interp_spline(nodes * (nodes + 1), traces)(j * (j + 1))
        return float(logsumexp(logs, b=2 * j + 1))


def _no_structure(*arguments: object) -> NoReturn:
    raise UnsolvableError("only a molecule's own observables are solved")


def solve(question: "Question") -> Solution:
    species, beta = question.species[0], question.beta
    if len(species.masses) > 2:
        raise UnsolvableError("the molecule has more than two atoms")
    mass = 1 / np.sum(1 / species.masses)
    rest = float(np.linalg.norm(np.diff(species.origin, axis=0)))

    def curve(r: Floats) -> tuple[Floats, Floats]:
        x = np.zeros((len(r), 2, 3))
        x[:, 1, 0] = r
        energies, gradients = question.structure.surface.evaluate(x)
        return energies - species.minimum.energy, gradients[:, 1, 0]

    # The shortest wavelength that matters is that of the heat, of the ground state, or of a link.
    energy = max(1 / beta, math.sqrt(species.squares[0]) / 2)
    energy = energy if question.to_continuum else max(energy, question.beads / beta / 4)
    wavelength = 1 / math.sqrt(2 * mass * energy)
    low, high = (_wall(curve, rest, sign * wavelength, mass, beta) for sign in (-1, 1))

    def attempt(size: int) -> tuple[Floats, Floats, Floats]:
        radial = _Radial(question, curve, np.linspace(low, high, size))
        last = radial.last_j(beta, mass)
        figures = thermal(lambda b: radial.log_q(b, mass, last), beta)
        heavier, lighter = (radial.log_q(beta, mass * math.exp(k), last) for k in (1e-4, -1e-4))
        figures = np.r_[figures, (heavier - lighter) / 2e-4]
        return figures, figures, 1e-7 * np.abs(figures).max() * np.array([0, 0, 1, 0])

    first = math.ceil(1.6 * (high - low) / wavelength) + 8
    sizes = [size for k in range(5) if (size := round(first * 1.25**k)) <= _MOST_POINTS]
    log_q, thermal_energy, cv, relative = settle(attempt, sizes, 1e-7, 1e-4)
    kt = 1 / (beta * atomic(question.molecule.units.energy))
    shares = species.masses / species.masses.sum()
    values = {
        "log_q": float(log_q - math.log(species.symmetry)),
        "energy": float(kt * thermal_energy),
        "cv": float(cv),
        "kinetic": kt * (1.5 * shares + relative * shares[::-1]),
    }
    return Solution(values, _no_structure, _no_structure)
