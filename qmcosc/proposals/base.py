"""What every proposal can do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from qmcosc._checks import flag, store
from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action, Stages
from qmcosc.estimators.controls import Coefficients, suit
from qmcosc.proposals.pilot import Pilot


@dataclass(frozen=True, kw_only=True)
class Proposal(ABC):
    """A map from the unit cube to weighted paths. A setting of None is tuned on a pilot run.

    `controls` turns the control variates on, and `coefficients` says how much of each to subtract.
    """

    # With a pilot's ESS below this, the weights are too wild for an honest error bar.
    least_ess: ClassVar[float] = 0.2

    controls: bool = True
    coefficients: Coefficients | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        flag("controls", self.controls)
        if self.coefficients is not None:
            refusal = InputError("coefficients is no table of finite numbers; leave it out")
            try:
                table = np.asarray(self.coefficients, dtype=float)
            except ValueError as error:
                raise refusal from error
            if table.ndim != 2 or not np.isfinite(table).all():
                raise refusal
            store(self, coefficients=tuple(map(tuple, table.tolist())))

    @abstractmethod
    def stages(self, action: Action) -> Stages:
        """What the core runs, once every setting is filled in."""

    @abstractmethod
    def searched(self, pilot: Pilot) -> Self:
        """With every setting but the coefficients filled in; an InputError if it cannot serve."""

    def warnings(self, action: Action) -> tuple[str, ...]:
        """Why its results for this action cannot be trusted."""
        return ()

    def doubts(self, columns: Floats) -> tuple[str, ...]:
        """Why a run of it with these means of the model's own columns cannot be trusted."""
        return ()

    def remedy(self, ess: float) -> str | None:
        """What to try after a run whose weights were too uneven, if it knows best itself."""
        return None

    def tuned(self, pilot: Pilot) -> Self:
        """With everything filled in. A proposal that is so already costs no pilot run."""
        proposal = self.searched(pilot)
        controls = pilot.stages(proposal).controls
        if controls is None:
            return replace(proposal, coefficients=None)
        if suit(controls, proposal.coefficients):
            return proposal
        return replace(proposal, coefficients=pilot.thorough(proposal).coefficients)
