"""The cascade's control variates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qmcosc._types import Ints
from qmcosc.core.capabilities import Controls
from qmcosc.estimators.schwinger_dyson import SchwingerDyson


@dataclass(frozen=True, eq=False)
class CascadeControls(Controls):
    """The field's `local` controls, and those of a shift of all the drawn sites, which suit the
    magnetisation. The sampler measures them (see csrc/samplers/cascade/draw.c)."""

    local: SchwingerDyson

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {"local": self.local.columns, "shift": 6}

    @property
    def choice(self) -> Ints:
        """Only controls that are even in the field, as all observables are."""
        own, even, shift = self.local.own, np.r_[self.place("local")][1::2], self.place("shift")
        choice = np.tile(np.r_[even, shift][:8], (own.columns, 1))
        choice[own.place("centroid²").start :] = np.r_[even[:2], shift]
        return choice

    @property
    def refitted(self) -> list[int]:
        return [self.local.own.place(name).start for name in ("squares", "centroid²")]
