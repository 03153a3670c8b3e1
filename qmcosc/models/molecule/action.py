"""A molecule's action, as the engine sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.core.stages import Estimator
from qmcosc.models.molecule.base import Molecular
from qmcosc.models.molecule.readings import Parts, Readings
from qmcosc.models.molecule.ring import Places, Ring, RingTerm
from qmcosc.units import atomic

_DEEP = (
    "some paths reach far below the minimum that the molecule was relaxed to, so the potential has "
    "a hole or a lower minimum close by; start from that minimum, or mend the potential"
)


@dataclass(frozen=True, eq=False)
class Columns(Estimator):
    """The columns of `readings`. They are no stage of their own, since the sampler fills them."""

    readings: Readings

    @property
    def named_columns(self) -> Mapping[str, int]:
        return self.readings.named_columns


@dataclass(frozen=True, kw_only=True, eq=False)
class MoleculeAction(Action):
    """It has a component for each coordinate of each atom, of which the ring uses all but three.

    There is one of the `rings` for each member of the `readings`. `unreached` bounds what the paths
    that are never drawn would change, and `faults` say where that is too much.
    """

    has_inbuilt_controls = True
    rings: tuple[Ring, ...]
    readings: Readings
    unreached: Parts
    faults: tuple[str, ...]

    def _values(self, columns: Floats, log_z: Floats | float, weighed: bool) -> dict[str, Floats]:
        values = self.readings.values(columns, log_z).items()
        return {k: v for k, v in values if (k in Molecular.weighed_names) == weighed}

    def report(self, columns: Floats) -> dict[str, Floats]:
        return self._values(columns, 0.0, weighed=False)

    def weighed(self, columns: Floats, log_z: Floats) -> dict[str, Floats]:
        return self._values(columns, log_z, weighed=True)

    def bounds(self, columns: Floats) -> dict[str, Floats]:
        return self.readings.bounds(columns, self.unreached)

    def doubts(self, columns: Floats) -> tuple[str, ...]:
        return self.faults + (_DEEP,) * bool(columns[self.estimator.place("deep")] > 1e-9)

    def sizes(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        """ln Q and the free energy may pass through 0, where a relative error means nothing."""
        least = {"log_q": 1, "gibbs": 1 / (self.readings.beta * atomic(self.readings.units.energy))}
        return {name: np.maximum(np.abs(v), least.get(name, 0)) for name, v in values.items()}

    @property
    def watched(self) -> list[slice]:
        """The first ring beside the sampled one, which follows the energy if that is wanted."""
        members = self.readings.members
        at = next((n for n, member in enumerate(members) if member.side), len(members) - 1)
        return [slice(at, at + 1)]

    def spectrum(self, power: int) -> NoReturn:
        raise InputError("a molecule has no Correlator; use a function of its paths")

    def as_paths(self, rows: Floats) -> Floats:
        return super().as_paths(rows).reshape(len(rows), self.sites, -1, 3)


def common_fields(rings: tuple[Ring, ...], readings: Readings) -> dict[str, Any]:
    """The arguments of a `MoleculeAction` that follow from these."""
    ring, components = rings[0], len(rings[0].origin)
    force_cost = ring.cost * (2 + ring.fourth_order) / 2
    return {
        "shape": (ring.beads,),
        "components": components,
        "coordinates": Places(ring, 1 / atomic(readings.units.length)),
        "potential": RingTerm(ring, force_cost / (ring.beads * components)),
        "log_measure": 0.0,
        "rings": rings,
        "readings": readings,
    }
