"""How far a molecule is from semi-rigid: what the paths of its one well leave out.

Where that is little it is counted in the errors, and otherwise it is warned of.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.linalg import eigh_tridiagonal
from scipy.special import softmax

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.models.molecule import geometry
from qmcosc.models.molecule.escapes import Escape, escapes
from qmcosc.models.molecule.minimum import Minimum, hessian_at
from qmcosc.models.molecule.readings import Parts
from qmcosc.models.molecule.species import Species
from qmcosc.models.molecule.surfaces import Surface
from qmcosc.units import atomic

# In hartree (38 kcal/mol) or in kT, whichever is more: what lies behind a higher barrier is another
# substance, and not in equilibrium with this one.
_CEILING, _CEILING_IN_KT = 0.06, 40
# The shares of the weight above which a leak is warned of, is noted, and makes a chain leave its
# frame; and that of exchange which is warned of.
_WARNED, _NOTED, _FLOPPY, _EXCHANGED = 3e-3, 1e-5, 1e-4, 1e-2
# A chain is taken to pass a barrier that holds this share of the weight often enough.
_PASSABLE = 1e-3
# Past this `wobble`, weighted paths of HF fall short by several errors with no sign of it.
_WIDEST_WOBBLE = 0.085
_GRID = 240
_TRY_CHAINS = "hmc can give the energy and the structure, but no log_q"


class Leak(NamedTuple):
    """Paths that hold about `share` of the weight, at `height` kT above the others. `by_chains`
    says that a Markov chain misses them too, and `is_well` that they lie in another well."""

    share: float
    height: float
    by_chains: bool
    cause: str
    remedy: str
    is_well: bool = False


def _edge(way: Escape, species: Species, beta: float) -> tuple[float, float]:
    """For a particle that moves along the way, up to its top or its end: its share of the weight
    there, and how many kT that share lies from its mean energy. The share is its density at the
    edge over its largest, plus what is in the last fifth."""
    last = len(way.energies) if way.top is None else max(way.top, 1) + 1
    lengths = [0.0]
    for one, other in zip(way.geometries[: last - 1], way.geometries[1:last], strict=True):
        rigid = np.hstack(geometry.rigid_motions(one, species.masses)[:2])
        step = ((other - one) * np.sqrt(species.masses)[:, None]).ravel()
        lengths.append(lengths[-1] + float(np.linalg.norm(step - rigid @ (rigid.T @ step))) + 1e-9)
    heights = np.array(way.energies[:last])
    profile = PchipInterpolator(
        np.r_[-np.array(lengths[:0:-1]), lengths], [*heights[:0:-1], *heights]
    )
    places = lengths[-1] * (2 * np.arange(_GRID) + 1 - _GRID) / _GRID
    hop = 0.5 / (places[1] - places[0]) ** 2
    diagonal = profile(places) + hop * np.r_[1, np.full(_GRID - 2, 2), 1]
    levels, states = eigh_tridiagonal(diagonal, np.full(_GRID - 1, -hop))
    weights = softmax(-beta * levels)
    in_last_fifth = (states[-_GRID // 10 :] ** 2).sum(axis=0)
    edges = states[-1] ** 2 / (states**2 @ weights).max() + in_last_fifth
    share, apart = float(weights @ edges) + 1e-300, beta * (levels - weights @ levels)
    return share, math.sqrt((weights * edges) @ apart**2 / share)


def _wavenumber(energy: float) -> str:
    return f"{energy / atomic('cm-1'):.0f} cm-1"


def _kind_beyond(way: Escape, family: Sequence[Species]) -> str | None:
    """What the well behind the barrier is, unless it is a copy of the molecule's own."""
    assert way.beyond is not None
    x, energy = way.beyond
    for species in family:
        if species.turns_onto(x):
            continue
        if species.turns_onto(-x):
            return "the mirror image" + " of a substituted species" * (species is not family[0])
        if species is not family[0]:
            return "another conformer of a substituted species"
        side = "above" if energy > 0 else "below"
        return f"another minimum, {_wavenumber(abs(energy))} {side} this one"
    return None


def _log_weight_beyond(surface: Surface, way: Escape, own: Species, beta: float) -> float:
    """ln of the other well's harmonic Q over this one's. Its energy decides alone if it is low."""
    assert way.beyond is not None
    x, energy = way.beyond
    if energy <= 0:
        return -beta * energy
    x = x if (line := geometry.straightened(x)) is None else line
    try:
        minimum = Minimum(x, energy, hessian_at(surface, x), is_saddle=False, moved=0.0)
    except InputError:
        return -beta * energy
    other = Species.of(minimum, own.elements, own.masses)
    found = replace(own, given_symmetry=None)
    return other.log_harmonic(beta) - found.log_harmonic(beta) - beta * energy


def _leaks(
    surface: Surface, way: Escape, family: Sequence[Species], beta: float, ceiling: float
) -> Iterator[Leak]:
    share, height = max(_edge(way, species, beta) for species in family)
    barrier = max(way.energies)
    if way.beyond is None:
        cause = f"{way.name} comes apart or turns freely, at {_wavenumber(barrier)}"
        remedy = "a lower temperature or a Container holds the atoms together"
        yield Leak(
            share, height, not way.is_torsion, cause, _TRY_CHAINS if way.is_torsion else remedy
        )
        return
    cause = f"{way.name} passes a barrier of {_wavenumber(barrier)}"
    yield Leak(share, height, False, cause, _TRY_CHAINS)
    if barrier < ceiling and (kind := _kind_beyond(way, family)):
        weight = math.exp(min(_log_weight_beyond(surface, way, family[0], beta), 0))
        remedy = "the values are those of this well alone; run each well, and add their Q"
        cause = f"{way.name} leads to {kind}"
        is_stuck = share < _PASSABLE and "mirror" not in kind
        yield Leak(weight, beta * abs(way.beyond[1]), is_stuck, cause, remedy, is_well=True)


def _turned(species: Species, beta: float, vector: Floats) -> float:
    """The action of a ring along which the molecule makes this turn."""
    moved = np.cross(vector, species.origin)
    return float(species.masses @ (moved**2).sum(axis=1)) / (2 * beta)


def _exchange(species: Species, beta: float) -> float:
    """About the share of Q that the exchange of identical nuclei would add or take away."""
    actions = [_turned(species, beta, turn.as_rotvec()) for turn in species.turns]
    return sum(math.sqrt(math.pi * s) * math.exp(-s) for s in actions if s > 1e-3)


def wobble(species: Species, beta: float) -> float:
    """The variance of a bead's angle about each axis, added in quadrature."""
    return float(np.linalg.norm(beta / (12 * species.moments)))


def _winding(species: Species, beta: float) -> Leak:
    """Rings along which the molecule turns right round are never drawn."""
    action = float(species.moments[0]) * (2 * math.pi) ** 2 / (2 * beta)
    cause = "it is so light, cold or nearly linear that it turns right round along a path"
    share = 2 * math.sqrt(math.pi * action) * math.exp(-action) if action > 1 else 1.0
    return Leak(share, action, False, cause, "use a higher temperature, or exact for two atoms")


@dataclass(frozen=True, eq=False)
class Rigidity:
    """`family` is a molecule and its isotopologues, of which `widest` is the largest `wobble`.
    `exchange` is the share of Q that identical nuclei would change, and `isomers` describe the
    wells behind barriers too high to cross."""

    family: Sequence[Species]
    beta: float
    leaks: list[Leak]
    exchange: float
    widest: float
    isomers: list[str]

    @staticmethod
    def of(
        surface: Surface, family: Sequence[Species], beta: float, is_quantum: bool
    ) -> "Rigidity":
        ceiling = max(_CEILING, _CEILING_IN_KT / beta)
        ways = escapes(surface, family[0], ceiling)
        leaks = [leak for way in ways for leak in _leaks(surface, way, family, beta, ceiling)]
        leaks += [max(_winding(species, beta) for species in family)] * is_quantum
        exchange = max(_exchange(species, beta) for species in family) * is_quantum
        widest = max(wobble(species, beta) for species in family) * is_quantum
        isomers = [
            f"{way.name} leads to {kind}, which is not counted"
            for way in ways
            if way.beyond and max(way.energies) >= ceiling and (kind := _kind_beyond(way, family))
        ]
        return Rigidity(family, beta, sorted(leaks)[::-1], exchange, widest, isomers)

    @property
    def is_rigid(self) -> bool:
        return sum(leak.share for leak in self.leaks) < _FLOPPY

    def _missed(self, by_chains: bool) -> list[Leak]:
        return [leak for leak in self.leaks if leak.by_chains or not by_chains]

    def unreached(self, by_chains: bool = False) -> Parts:
        """Bounds on what the leaks would change. A well that is warned of is left out, so that the
        errors are those of this well alone."""
        counted = [k for k in self._missed(by_chains) if not (k.is_well and k.share > _WARNED)]
        shares, heights = np.array([(0, 0), *(leak[:2] for leak in counted)]).T
        shares, heights = shares / max(shares.sum(), 1), np.minimum(heights, 20) + 1
        own = self.family[0].harmonic_kinetic(self.beta)
        # A leak moves a ratio as far as the vibrations that the substitution touches differ there.
        masses = [np.log(species.masses / self.family[0].masses) for species in self.family[1:]]
        touched = np.array([min(np.abs(change) @ (own - 1.5), 1) for change in masses])
        total = np.array(shares.sum())
        return Parts(
            total, shares @ heights, shares @ heights**2, total * touched, total * (own - 1.5)
        )

    def faults(self, by_chains: bool = False) -> tuple[str, ...]:
        missed, found = self._missed(by_chains), []
        if (total := sum(leak.share for leak in missed)) > _WARNED:
            worst = missed[0]
            found.append(
                f"the molecule is not semi-rigid at this temperature: {worst.cause}, and paths "
                f"that are never drawn may hold {min(total, 1):.1%} of the weight; {worst.remedy}"
            )
        if self.widest > _WIDEST_WOBBLE and not by_chains:
            found.append(
                f"the molecule is so light and cold that its beads turn by {self.widest**0.5:.2f} "
                "radians, and the paths that turn furthest are missed; use a higher temperature, "
                "hmc for the energy, or exact for two atoms"
            )
        if self.exchange > _EXCHANGED:
            found.append(
                f"the exchange of identical nuclei is neglected, and may change Q by "
                f"{min(self.exchange, 1):.0%} at this temperature; use a higher one, or sum the "
                "rotational levels with their nuclear spin weights"
            )
        return tuple(found)

    def notes(self) -> Iterator[str]:
        own = self.family[0]
        if _NOTED < (total := sum(leak.share for leak in self.leaks)) <= _WARNED:
            yield (
                f"{self.leaks[0].cause}; paths there may hold {total:.0e} of the weight, which the "
                "errors of weighted paths count"
            )
        yield from dict.fromkeys(self.isomers)
        if any(not species.turns_onto(-own.origin) for species in self.family):
            yield "a chiral species counts as one of its mirror images; for both, add ln 2"
