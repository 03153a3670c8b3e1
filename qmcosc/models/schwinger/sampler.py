"""The recipe of the Schwinger model's sampler (see csrc/models/schwinger/plaquettes.c)."""

from dataclasses import dataclass, replace
from functools import cached_property

from qmcosc.core.stages import Estimator, Sampler
from qmcosc.models.schwinger.action import Wilson
from qmcosc.models.schwinger.flux import LEADING, Flux

# The operations for drawing one plaquette.
_DRAW_COST = 20


@dataclass(frozen=True, kw_only=True, eq=False)
class FluxSampler(Sampler):
    """On each of the `rungs` a move mixes `step` or more of fresh noise into the normal numbers."""

    stage = "schwinger_plaquettes"
    flux: Flux
    potential: Wilson
    estimator: Estimator
    rungs: int = 0
    step: float = 0.4

    @cached_property
    def rung_term(self) -> Wilson:
        return replace(self.potential, with_trace=False)

    @property
    def dims(self) -> int:
        return LEADING + self.flux.lattice.sites - 1

    @property
    def columns(self) -> int:
        return self.estimator.columns

    @property
    def is_random(self) -> bool:
        return self.rungs > 0

    @property
    def cost(self) -> float:
        """The operations for one sample."""
        drawing = 100 + _DRAW_COST * self.dims
        climbing = (self.rungs + bool(self.rungs)) * (drawing + self.rung_term.operations)
        return drawing + self.potential.operations + climbing
