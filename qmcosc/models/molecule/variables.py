"""The internal coordinates in which a surrogate is a polynomial, and its monomials.

A distance gives y = 1 - rest/r, in which a bond is nearly harmonic (Simons, Parr and Finlan,
J. Chem. Phys. 59, 3229). An angle or a torsion gives its change, and a straight angle its square.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from qmcosc._types import Flags, Floats, Ints
from qmcosc.models.molecule.geometry import internal

# In the order of csrc/models/molecule/surrogate.c.
DISTANCE, ANGLE, TORSION, STRAIGHT = range(4)
_STRAIGHT_DEGREES = 172
_HIGHEST_DEGREE = 6
# In bohr: atoms that no bond or angle joins count if they are this close.
_CONTACT = 5.5
_STEP = 1e-5


class _Variable(NamedTuple):
    """It lies at the atoms `centre`. A monomial pays its `price` for it, about one for a degree."""

    kind: int
    atoms: tuple[int, ...]
    centre: tuple[int, ...]
    price: float


def _variables(x: Floats, bonded: Flags, steps: Floats) -> Iterator[_Variable]:
    def is_straight(*atoms: int) -> bool:
        return bool(internal(x[None], atoms)[0] > _STRAIGHT_DEGREES)

    around, chains = [np.flatnonzero(row).tolist() for row in bonded], []
    for centre, others in enumerate(around):
        for i, j in combinations(others, 2):
            straight = is_straight(i, centre, j)
            chains += [centre] * straight
            yield _Variable(STRAIGHT if straight else ANGLE, (i, centre, j), (centre,), 1)
        if len(others) == 3 and centre not in chains:
            yield _Variable(TORSION, (*others[:2], centre, others[2]), (centre,), 1)
    for i, j in combinations(range(len(x)), 2):
        # No torsion passes a straight angle, so distances stand for those that would.
        is_across = any(steps[i, k] + steps[k, j] == steps[i, j] for k in {*chains} - {i, j})
        if bonded[i, j] or (is_across and 2 < steps[i, j] < 6):
            yield _Variable(DISTANCE, (i, j), (i, j), 0.9)
        elif steps[i, j] > 2 and np.linalg.norm(x[i] - x[j]) < _CONTACT:
            yield _Variable(DISTANCE, (i, j), (i, j), 1.8)
        for a in around[i] * bool(bonded[i, j]):
            for b in around[j]:
                if len({a, i, j, b}) == 4 and not (is_straight(a, i, j) or is_straight(i, j, b)):
                    yield _Variable(TORSION, (a, i, j, b), (i, j), 1.1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Variables:
    """Each has four places in `atoms`. `gaps` says how far apart any two are in the molecule."""

    kinds: Ints
    atoms: Ints
    rests: Floats
    prices: Floats
    gaps: Floats

    @staticmethod
    def of(x: Floats, bonded: Flags) -> "Variables":
        """Those of the minimum `x`."""
        steps = shortest_path(bonded, unweighted=True)
        found = list(_variables(x, bonded, steps))

        def gap(one: _Variable, other: _Variable) -> float:
            shared = len({*one.atoms} & {*other.atoms}) / len({*one.atoms, *other.atoms})
            return float(min(steps[i, j] for i in one.centre for j in other.centre) + 1 - shared)

        rests = [np.pi if v.kind == STRAIGHT else _measured(x[None], v.atoms)[0] for v in found]
        return Variables(
            kinds=np.array([v.kind for v in found]),
            atoms=np.array([(*v.atoms, 0, 0)[:4] for v in found]),
            rests=np.array(rests),
            prices=np.array([v.price for v in found]),
            gaps=np.array([[gap(one, other) for other in found] for one in found]),
        )

    def _value(self, kind: int, rest: float, x: Floats) -> Floats:
        """From the places of its own atoms."""
        value = _measured(x, range(x.shape[1]))
        change = (value - rest + np.pi) % (2 * np.pi) - np.pi
        return 1 - rest / value if kind == DISTANCE else change**2 if kind == STRAIGHT else change

    def rows(self, x: Floats) -> Floats:
        """[variable, geometry, row]: its value, and then its gradient."""
        rows = np.zeros((len(self.kinds), len(x), 1 + x[0].size))
        for row, kind, atoms, rest in zip(rows, self.kinds, self.atoms, self.rests, strict=True):
            own = x[:, atoms[: (2, 3, 4, 3)[kind]]]
            steps = _STEP * np.eye(own[0].size).reshape(-1, 1, *own.shape[1:])
            moved = np.concatenate([[own], own + steps, own - steps]).reshape(-1, *own.shape[1:])
            values = self._value(kind, rest, moved).reshape(-1, len(x))
            up, down = np.split(values[1:], 2)
            places = (3 * atoms[: own.shape[1], None] + np.arange(3)).ravel()
            row[:, 0], row[:, 1 + places] = values[0], (up - down).T / (2 * _STEP)
        return rows

    def monomials(self, most: int) -> tuple[Ints, Ints]:
        """Those that are lowest in degree and most local, each as its parent and its last factor.
        Distance costs little in a quadratic term, since those matter most."""
        parents, factors = [0], [0]
        queue: list[tuple[float, tuple[int, ...], int]] = [
            (price, (v,), 0) for v, price in enumerate(self.prices.tolist())
        ]
        heapq.heapify(queue)
        while queue and len(parents) < most:
            _, members, parent = heapq.heappop(queue)
            parents.append(parent)
            factors.append(last := members[-1])
            if len(members) < _HIGHEST_DEGREE:
                among = self.gaps[list(members)]
                widest = np.maximum(among[:, last:].max(axis=0), among[:, members].max())
                kinds = len({*members}) + (np.arange(last, len(self.prices)) > last)
                prices = self.prices[list(members)].sum() + self.prices[last:] + 0.4 * (kinds - 1)
                prices += widest * (0.4 if len(members) == 1 else 1.0)
                for n in np.argsort(prices, kind="stable")[: most // 8].tolist():
                    heapq.heappush(queue, (prices[n], (*members, last + n), len(parents) - 1))
        return np.array(parents), np.array(factors)


def _measured(x: Floats, atoms: Sequence[int]) -> Floats:
    return internal(x, atoms) if len(atoms) == 2 else np.radians(internal(x, atoms))
