"""The action of φ⁴ theory, and its observables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.channel import Channel
from qmcosc.core.quartic import Quartic
from qmcosc.models.fields.scalar import ScalarField
from qmcosc.models.lattice import laplacian
from qmcosc.potentials import Profile
from qmcosc.proposals.chains.clusters import Clusters


@dataclass(frozen=True, kw_only=True, eq=False)
class Phi4Field(ScalarField):
    @cached_property
    def quartic(self) -> Quartic:
        assert self.polynomial is not None
        constant, _, mass, _, fourth = self.polynomial.coefficients.tolist()
        return Quartic(
            shape=self.shape,
            coupling=self.reference.link,
            constant=constant,
            mass=mass,
            fourth=fourth,
        )

    @property
    def watched(self) -> list[slice]:
        return [self.estimator.place(name) for name in ("squares", "centroid²")]

    @property
    def piled_up(self) -> tuple[str, ...]:
        """The cumulant's terms have extrema in the magnetisation, where those of chi2 only rise."""
        return ("binder",)

    def channel(self, power: int) -> Channel:
        return replace(super().channel(power), band=power % 2 == 0 and self.sites > self.shape[0])

    def sizes(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        """The cumulant of a nearly Gaussian field is 0, which no relative tolerance could meet."""
        sizes = super().sizes(values)
        return sizes | {"binder": np.maximum(sizes["binder"], 0.1)}

    def cluster_moves(self) -> Clusters | None:
        """A single well has no ordered phase, and clusters would only take time."""
        ordering = self.quartic.well > 0
        return Clusters(lattice=self.quartic, hybrid=self.moves()) if ordering else None

    def report(self, columns: Floats) -> dict[str, Floats]:
        m2, m4 = self.column("centroid²", columns), self.column("centroid⁴", columns)
        return {
            "phi2": self.powers_of_x(columns)[1],
            "chi2": self.sites * self.scale**2 * m2,
            "binder": 1 - m4 / (3 * m2**2),
        }


def phi4_field(shape: tuple[int, ...], profile: Profile) -> Phi4Field:
    return Phi4Field.of(
        profile,
        shape=shape,
        spacing=1.0,
        link=2.0,
        links=reduce(np.add.outer, map(laplacian, shape)).ravel(),
        friction=None,
        unit=2.0,
        log_measure=math.prod(shape) * (math.log(profile.scale) - profile.minimum),
    )
