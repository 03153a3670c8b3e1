"""The Schwinger model's proposal."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from qmcosc._checks import integer, positive, real, store
from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action, Stages
from qmcosc.models.schwinger.action import GaugeAction
from qmcosc.models.schwinger.flux import LEADING, PARAMETERS, Flux
from qmcosc.models.schwinger.sampler import FluxSampler
from qmcosc.models.schwinger.tuning import effective_share, fitted
from qmcosc.proposals import Annealed, Centroid, Proposal
from qmcosc.proposals.annealed import MOST_RUNGS
from qmcosc.proposals.pilot import Pilot

__all__ = ["Plaquettes"]

_LARGEST_PARAMETER = 1e4


@dataclass(frozen=True, kw_only=True)
class Plaquettes(Proposal):
    """For `Schwinger`: the topological charge Q is drawn outright, and then plaquette angles that
    add up to 2πQ. Each setting of None is tuned.

    Args:
        rungs: The steps of annealing, each with one Metropolis move, from 0 to 4096.
        step: The share of a sample's normal numbers that such a move renews, from 0 to 1.
        fit: How the fermions change the quenched theory's plaquettes, charges and holonomies.
        controls: Has no effect, since the model has no control variates.
        coefficients: Likewise.
    """

    controls: bool = field(default=False, repr=False)
    rungs: int | None = None
    step: float | None = field(default=None, repr=False)
    fit: tuple[float, ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rungs is not None:
            store(self, rungs=integer("rungs", self.rungs, 0, MOST_RUNGS))
        if self.step is not None:
            store(self, step=positive("step", self.step))
            if self.step > 1:
                raise InputError(f"step={self.step:g} is out of range; use 0 < step <= 1")
        if self.fit is not None:
            fit = tuple(real("fit", part) for part in self.fit) if np.iterable(self.fit) else ()
            if len(fit) != PARAMETERS or max(map(abs, fit)) > _LARGEST_PARAMETER:
                raise InputError(f"fit is not the {PARAMETERS} numbers of a tuning; leave it out")
            store(self, fit=fit)

    def searched(self, pilot: Pilot) -> Self:
        action = _gauge(pilot.action)
        if None not in (self.rungs, self.step, self.fit):
            return self
        parameters, logs = fitted(action, pilot)
        self.__dict__["logs"] = logs
        rungs, step = _ladder(logs)
        return replace(
            self,
            rungs=rungs if self.rungs is None else self.rungs,
            step=self.step or step,
            fit=self.fit or tuple(parameters.tolist()),
        )

    def stages(self, action: Action) -> Stages:
        assert self.rungs is not None
        assert self.step is not None
        gauge = _gauge(action)
        flux = Flux(lattice=gauge.lattice, beta=gauge.potential.beta, parameters=np.array(self.fit))
        sampler = FluxSampler(
            flux=flux,
            potential=gauge.potential,
            estimator=gauge.estimator,
            rungs=self.rungs,
            step=self.step,
        )
        importance = np.r_[np.ones(LEADING), np.full(len(flux.slots), 1 / len(flux.slots))]
        return Stages(
            sampler=sampler,
            log_constant=flux.log_constant,
            cost=sampler.cost,
            importance=importance,
        )


def _gauge(action: Action) -> GaugeAction:
    if not isinstance(action, GaugeAction):
        raise InputError("Plaquettes is for Schwinger; leave the proposal out, to have one chosen")
    return action


def _ladder(logs: Floats) -> tuple[int, float]:
    return 0, 1.0


def own_form(proposal: Proposal | None) -> Proposal | None:
    """`Plaquettes` in place of the general proposals that name what it does."""
    if isinstance(proposal, Annealed) and proposal == Annealed(rungs=proposal.rungs):
        return Plaquettes(rungs=proposal.rungs)
    return Plaquettes(rungs=0) if proposal == Centroid() else proposal
