"""The rotations that take a molecule into itself, isotopes counted."""

import itertools
import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from qmcosc._types import Floats, Ints

# In bohr: more than an optimiser leaves, and far less than the spread of a path.
_TOLERANCE = 0.03


def _best_turn(target: Floats, x: Floats) -> Rotation:
    with warnings.catch_warnings():
        # For atoms on a line the turn about it is open, and does not matter.
        warnings.filterwarnings("ignore", "Optimal rotation")
        return Rotation.align_vectors(target, x)[0]


def superpositions(target: Floats, x: Floats, kinds: Ints) -> list[Rotation]:
    """The turns that lay `x` on `target`, each atom on one of its kind; one for each permutation.
    Both are centred. Two atoms fix a turn, so every pair of places for two of them is tried."""
    first = int(np.argmax((x * x).sum(axis=1)))
    off_axis = np.linalg.norm(np.cross(x, x[first]), axis=1) / np.linalg.norm(x[first])
    anchors = [first] if off_axis.max() < 1e-6 else [first, int(np.argmax(off_axis))]
    radii, unlike = np.linalg.norm(target, axis=1), np.where(kinds[:, None] == kinds, 0, np.inf)
    homes = [
        np.flatnonzero((kinds == kinds[a]) & (abs(radii - np.linalg.norm(x[a])) < _TOLERANCE))
        for a in anchors
    ]
    found = {}
    for places in itertools.product(*homes):
        turned = _best_turn(target[list(places)], x[anchors]).apply(x)
        order = np.argmin(np.linalg.norm(turned[:, None] - target, axis=2) + unlike, axis=1)
        if len(set(order.tolist())) == len(x):
            turn = _best_turn(target[order], x)
            if np.linalg.norm(turn.apply(x) - target[order], axis=1).max() < _TOLERANCE:
                found[tuple(order.tolist())] = turn
    return list(found.values())
