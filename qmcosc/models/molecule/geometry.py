"""Distances, bonds, angles and rigid motions, from the atoms' places in bohr."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from qmcosc._errors import InputError
from qmcosc._types import Flags, Floats
from qmcosc.models.molecule.elements import covalent_radius
from qmcosc.units import atomic

# Atoms are bonded within this many times the sum of their covalent radii.
_BONDED = 1.25
_OVERLAP = 0.2
# An atom this close to the axis lies on it, as far as an optimiser can tell.
_ON_AXIS = 0.02
# Bonds between these elements are from 0.75 to 1.3 times the sum of their radii.
_COVALENT = {"H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl", "Br", "I"}
_SHORTEST, _LONGEST = 0.68, 1.42


def distances(x: Floats) -> Floats:
    return np.asarray(np.linalg.norm(x[..., :, None, :] - x[..., None, :, :], axis=-1))


def describe(x: Floats, symbols: Sequence[str]) -> str:
    """For a message, as the lines of an xyz file."""
    rows = zip(symbols, x / atomic("angstrom"), strict=True)
    lines = (f"{symbol} {p[0]:.8f} {p[1]:.8f} {p[2]:.8f}" for symbol, p in rows)
    return "this geometry, in angstrom:\n" + "\n".join(lines)


def check_apart(x: Floats) -> None:
    apart = distances(x) + np.diag(np.full(len(x), np.inf))
    i, j = np.unravel_index(np.argmin(apart), apart.shape)
    if apart[i, j] < _OVERLAP:
        raise InputError(
            f"atoms {i} and {j} overlap: they are {apart[i, j] / atomic('angstrom'):.3g} angstrom "
            "apart; check their positions, and the unit of length"
        )


def _stretches(x: Floats, elements: Sequence[str]) -> Floats:
    """Each distance over the sum of the two covalent radii."""
    radii = np.array([covalent_radius(element) for element in elements])
    return np.asarray(distances(x) / (radii[:, None] + radii))


def odd_lengths(x: Floats, elements: Sequence[str]) -> str | None:
    """What is odd, if the bonds look as if they were in another unit of length."""
    covalent = np.isin(elements, list(_COVALENT))
    if covalent.sum() < 2:
        return None
    nearest = (_stretches(x, elements) + np.diag(np.full(len(x), np.inf))).min(axis=1)[covalent]
    if nearest.min() > _LONGEST:
        cause = "as when bohr are read as angstrom"
    elif nearest.max() < _SHORTEST:
        cause = "as when angstrom are read as bohr"
    else:
        return None
    return f"the bonds are {np.median(nearest):.2g} times their usual length, {cause}"


def bonds(x: Floats, elements: Sequence[str]) -> Flags:
    """Which atoms are bonded. The shortest further contacts join the rest, as in a cluster."""
    stretches = _stretches(x, elements)
    # Rounding must not choose between equal contacts.
    tree = minimum_spanning_tree(stretches.round(3)).toarray() > 0
    return np.asarray(((stretches < _BONDED) | tree | tree.T) & ~np.eye(len(x), dtype=bool))


def bridges(bonded: Flags) -> Iterator[tuple[int, int, Flags]]:
    """The bonds that lie in no ring: an atom, the other atom, and all atoms on the other's side,
    which is the smaller."""
    for i, j in np.argwhere(np.triu(bonded)).tolist():
        cut = bonded.copy()
        cut[i, j] = cut[j, i] = False
        count, labels = connected_components(cut, directed=False)
        if count > 1:
            side = labels == labels[j]
            yield (i, j, side) if 2 * side.sum() <= len(side) else (j, i, ~side)


def straightened(x: Floats) -> Floats | None:
    """The same atoms exactly on their line, if they are on one."""
    centre = x.mean(axis=0)
    axis = np.linalg.svd(x - centre)[2][0]
    line = centre + np.outer((x - centre) @ axis, axis)
    return line if np.linalg.norm(x - line, axis=1).max() < _ON_AXIS else None


def rigid_motions(x: Floats, masses: Floats) -> tuple[Floats, Floats, Floats]:
    """As orthonormal, mass-weighted columns: the translations, and the rotations about the
    principal axes, of which a line has two. Last come their moments of inertia, in rising order."""
    roots = np.sqrt(masses)[:, None]
    arms = (x - masses @ x / masses.sum()) * roots
    translations = np.kron(roots, np.eye(3)) / np.sqrt(masses.sum())
    turns = np.stack([np.cross(axis, arms).ravel() for axis in np.eye(3)], axis=1)
    rotations, sizes, _ = np.linalg.svd(turns, full_matrices=False)
    kept = np.flatnonzero(sizes > 1e-7 * sizes[0])[::-1]
    return translations, rotations[:, kept], sizes[kept] ** 2


def internal(x: Floats, atoms: Sequence[int]) -> Floats:
    """For each geometry: the distance between two atoms, or in degrees the angle of three or
    the torsion of four."""
    one, other = x[:, atoms[0]] - x[:, atoms[1]], x[:, atoms[-1]] - x[:, atoms[1]]
    if len(atoms) == 2:
        return np.asarray(np.linalg.norm(one, axis=1))
    if len(atoms) == 4:
        axis = x[:, atoms[2]] - x[:, atoms[1]]
        near, far = np.cross(axis, one), np.cross(axis, other)
        sines = np.linalg.norm(axis, axis=1) * np.sum(near * other, axis=1)
        return np.asarray(np.degrees(np.arctan2(sines, np.sum(near * far, axis=1))))
    sines = np.linalg.norm(np.cross(one, other), axis=1)
    return np.asarray(np.degrees(np.arctan2(sines, np.sum(one * other, axis=1))))
