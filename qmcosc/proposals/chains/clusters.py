"""Cluster updates for φ⁴ (see csrc/samplers/clusters.c)."""

from dataclasses import dataclass

import numpy as np

from qmcosc._types import Ints
from qmcosc.core.quartic import Quartic
from qmcosc.core.stages import Moves, Trajectory

# A trajectory of no steps stands for sweeps of local updates.
LOCAL = Trajectory(leapfrog_steps=0, kick=0.0)
# The operations for each site.
_SWEEP_COST, _BOND_COST = 6.0, 7.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Clusters(Moves):
    """A trajectory of the `hybrid` moves or, if it has no steps, so many `sweeps` of local updates.
    Then, if it `flips`, each cluster of sites gets a random sign."""

    stage = "clusters"
    lattice: Quartic
    hybrid: Moves
    sweeps: int = 2
    flips: bool = True

    @property
    def order(self) -> Ints:
        return np.argsort(self.lattice.colours, kind="stable")

    @property
    def width(self) -> float:
        """The range of a Metropolis step, of which about half are accepted."""
        return 6 * self.lattice.width_at(self.lattice.well)

    def described(self, move: Trajectory) -> str:
        first = f"{self.sweeps} local sweeps" if move == LOCAL else super().described(move)
        return f"{first} before its cluster update"

    def cost(self, leapfrog_steps: int) -> float:
        sites = self.lattice.sites
        flips = sites * (2 + _BOND_COST * self.lattice.degree / 2) + 40
        if leapfrog_steps:
            return self.hybrid.cost(leapfrog_steps + 2) + flips
        return self.sweeps * sites * _SWEEP_COST + flips
