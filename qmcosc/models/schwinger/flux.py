"""The tables of the map from normal numbers to a gauge field (see csrc/models/schwinger/flux.h).

Its few parameters describe what the fermions do to the quenched theory. They stiffen the
plaquettes, screen the long waves, suppress the charge, make the fields that have one rough, and
favour some holonomies. With all of them 0 it is the quenched theory.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.core.hartley import Grid, Transform, lattice_transform
from qmcosc.core.terms import Table
from qmcosc.models.circle import angle_quantile
from qmcosc.models.lattice import laplacian
from qmcosc.models.schwinger.fermions import Torus

# The places of the parameters.
STIFFENING, SPREAD, SKEW = range(3)
SCREENING, ROUGHNESS, CHARGES, HOLONOMIES = slice(3, 7), slice(7, 10), slice(10, 13), slice(13, 16)
PARAMETERS = 16
# The coordinates of a point that come before the modes: the charge's, and the two holonomies'.
LEADING = 3
# The range of the scores, and the most of it that a sector's shift may take. A sector that needs
# more has a weight below exp(-50).
_REACH, _MOST_SHIFT = 12.0, 5.0
# The shares of the draws that go to charges, and to holonomies, as if there were no fit.
_SPARE_CHARGES, _SPARE_HOLONOMIES = 0.02, 0.1
_CELLS, _LEAST_PRECISION, _MOST_SKEW, MOST_SPREAD = 16, 0.3, 0.25, 0.4


def _shares(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())


def _cumulative(chances: Floats) -> Floats:
    """From 0 to 1, along the last axis."""
    sums = np.cumsum(np.insert(chances, 0, 0, axis=-1), axis=-1)
    return np.asarray(sums / sums[..., -1:])


@dataclass(frozen=True, kw_only=True, eq=False)
class Flux:
    """The recipe of the map. Each `…_basis` has a column for each of its parameters.

    A mode that is drawn too narrow gives the weights a long tail, so a precision above 1 is raised
    to the power `caution`.
    """

    lattice: Torus
    beta: float
    parameters: Floats
    caution: float = 0.75

    @property
    def coupling(self) -> float:
        return max(self.beta + float(self.parameters[STIFFENING]), 0.0)

    @cached_property
    def quantile(self) -> Table:
        return Table.of(angle_quantile(self.coupling, _REACH)[0])

    @cached_property
    def transform(self) -> Transform | Grid:
        return lattice_transform(self.lattice)

    @cached_property
    def _laplacian(self) -> Floats:
        return np.add.outer(*map(laplacian, self.lattice)).ravel()

    @cached_property
    def slots(self) -> Ints:
        """The longest waves first, and no zero mode."""
        return np.argsort(self._laplacian, kind="stable")[1:]

    @cached_property
    def screening_basis(self) -> Floats:
        """Propagators of several ranges, and a coupling of neighbours. Their means are taken off,
        since the overall width belongs to the coupling."""
        squares = self._laplacian[self.slots, None]
        basis = np.hstack([1 / (squares + np.array([0.05, 0.5, 3.0])), squares])
        return np.asarray(basis - basis.mean(axis=0))

    @cached_property
    def roughness_basis(self) -> Floats:
        """What a sector adds to the precisions, in proportion to its `densities`."""
        return np.column_stack([np.ones(len(self.slots)), self.screening_basis[:, 1::2]])

    @cached_property
    def densities(self) -> Floats:
        """|Q|/√V for each sector."""
        return np.abs(self.charges) / math.sqrt(self.lattice.sites)

    @cached_property
    def precisions(self) -> Floats:
        """By sector and mode."""
        screening = np.einsum("kj,j->k", self.screening_basis, self.parameters[SCREENING])
        roughness = np.einsum("kj,j->k", self.roughness_basis, self.parameters[ROUGHNESS])
        fitted = np.maximum(1 + screening + np.outer(self.densities, roughness), _LEAST_PRECISION)
        return np.asarray(np.minimum(fitted, fitted**self.caution))

    @cached_property
    def log_widths(self) -> Floats:
        return np.asarray(-np.log(self.precisions).sum(axis=1) / 2)

    @property
    def spread(self) -> float:
        return float(np.clip(self.parameters[SPREAD], 0, MOST_SPREAD))

    @cached_property
    def skews(self) -> Floats:
        return np.asarray(np.clip(self.parameters[SKEW] * self.shifts, -_MOST_SKEW, _MOST_SKEW))

    @cached_property
    def widths(self) -> Floats:
        return np.asarray(1 / np.sqrt(self.lattice.sites * self.precisions))

    @cached_property
    def _sectors(self) -> tuple[Floats, Floats]:
        """For the charges from 0 on that can matter: the shift of the scores, and roughly the
        quenched theory's log-weight."""
        angle, sites = angle_quantile(self.coupling, _REACH)[0], self.lattice.sites
        scores, shifts = np.linspace(-6, 6, 49), np.linspace(0, _MOST_SHIFT, 501)
        weights, angles = _shares(-(scores**2) / 2), angle(scores)
        means = np.einsum("cs,s->c", angle(shifts[:, None] + scores), weights)
        # A shift of the scores is not quite the cheapest way to a flux: by this factor.
        likeness = np.sum(weights * angles * scores) ** 2 / np.sum(weights * angles**2)
        found = np.interp(2 * np.pi * np.arange((sites + 1) // 2) / sites, means, shifts, 0, np.inf)
        logs = -likeness * sites * found**2 / 2
        kept = (logs > -60) | (np.isfinite(logs) & (np.arange(len(logs)) < 2))
        return found[kept], logs[kept]

    @cached_property
    def charges(self) -> Ints:
        most = len(self._sectors[0]) - 1
        return np.arange(-most, most + 1)

    @cached_property
    def shifts(self) -> Floats:
        return np.asarray(np.sign(self.charges) * self._sectors[0][np.abs(self.charges)])

    @cached_property
    def quenched_logs(self) -> Floats:
        return np.asarray(self._sectors[1][np.abs(self.charges)])

    @cached_property
    def charge_basis(self) -> Floats:
        sizes = np.abs(self.charges)
        return np.column_stack([sizes**2, sizes, sizes > 0]).astype(float)

    @cached_property
    def _fitted_logs(self) -> Floats:
        """The fit may have seen few charges, so it is not allowed to rise past the first."""
        most = len(self.charges) // 2
        change = np.einsum("qj,j->q", self.charge_basis[most:], self.parameters[CHARGES])
        change[1:] = np.minimum.accumulate(change[1:])
        return np.asarray(self.quenched_logs + change[np.abs(self.charges)])

    @cached_property
    def tilts(self) -> Floats:
        """ln of the factor by which a sector is drawn too often, for the sake of ⟨Q²⟩. Even where
        a charge is very rare, a third of the samples then have one."""
        squares = self.charges**2
        mean = max(np.sum(_shares(self._fitted_logs) * squares), 1e-30)
        return np.asarray(np.log(np.hypot(1, squares / (2 * mean))))

    @cached_property
    def charge_chances(self) -> Floats:
        fitted, broad = _shares(self._fitted_logs + self.tilts), _shares(self.quenched_logs / 2)
        return (1 - _SPARE_CHARGES) * fitted + _SPARE_CHARGES * broad

    @cached_property
    def charge_edges(self) -> Floats:
        return _cumulative(self.charge_chances)

    @cached_property
    def holonomy_basis(self) -> Floats:
        """By the cell of the holonomy in time, and of the one in space."""
        cosines = np.cos(2 * np.pi * (np.arange(_CELLS) + 0.5) / _CELLS)
        in_time, in_space = np.meshgrid(cosines, cosines, indexing="ij")
        return np.stack([in_time, in_space, in_time * in_space], axis=-1)

    @cached_property
    def holonomy_density(self) -> Floats:
        """In each cell, for Q = 0. Its mean is 1."""
        fitted = _shares(np.einsum("txj,j->tx", self.holonomy_basis, self.parameters[HOLONOMIES]))
        return (1 - _SPARE_HOLONOMIES) * fitted * fitted.size + _SPARE_HOLONOMIES

    @cached_property
    def holonomy_edges(self) -> Floats:
        density = self.holonomy_density
        return _cumulative(np.vstack([density.sum(axis=1), density]))

    def holonomy_cells(self, points: Floats) -> tuple[Ints, Ints]:
        """The cells that these points of the cube pick, if Q = 0."""
        inner = self.holonomy_edges[:, 1:-1]
        in_time = np.sum(inner[0] <= points[:, 1:2], axis=1)
        return in_time, np.sum(inner[1 + in_time] <= points[:, 2:3], axis=1)

    @property
    def log_constant(self) -> float:
        """What the core leaves out of -ln density, for the measure Π(dθ/2π)."""
        sites, total = self.lattice.sites, angle_quantile(self.coupling, _REACH)[1]
        gaussian = math.log(2 * math.pi * sites) / 2 + math.log(1 + self.spread)
        return sites * math.log(total / (2 * math.pi)) + gaussian
