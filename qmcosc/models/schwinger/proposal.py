"""The Schwinger model's proposal."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from qmcosc._checks import integer, real, store
from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Action, Stages
from qmcosc.models.schwinger.action import SQUARE, GaugeAction
from qmcosc.models.schwinger.flux import LEADING, PARAMETERS, Flux
from qmcosc.models.schwinger.sampler import FluxSampler
from qmcosc.models.schwinger.tuning import fitted
from qmcosc.proposals import Annealed, Centroid, Proposal
from qmcosc.proposals.annealed import MOST_RUNGS
from qmcosc.proposals.pilot import Pilot

__all__ = ["Plaquettes"]

_LARGEST_PARAMETER = 1e4
# Between these variances of the direct log-weights, annealing pays. Below, about 5% of the samples
# are effective without it. Above, it would take hundreds of rungs.
_DEGENERATE, _HOPELESS = 3.0, 14.0
# Under a time limit, there are no more rungs than leave time for so many samples.
_SHORTEST_RUN = 1024
# More rungs are of no use above the first ESS. Below the second, nothing shows how many would be.
_SOUND_ESS, _LEAST_ESS = 0.3, 0.002


@dataclass(frozen=True, kw_only=True)
class Plaquettes(Proposal):
    """For `Schwinger`: the topological charge Q is drawn outright, and then plaquette angles that
    add up to 2πQ. Each setting of None is tuned.

    Args:
        rungs: The steps of annealing, each with one Metropolis move, from 0 to 4096.
        fit: How the fermions change the quenched theory's plaquettes, charges and holonomies.
        controls: Has no effect, since the model has no control variates.
        coefficients: Likewise.
    """

    controls: bool = False
    rungs: int | None = None
    fit: tuple[float, ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rungs is not None:
            store(self, rungs=integer("rungs", self.rungs, 0, MOST_RUNGS))
        if self.fit is not None:
            fit = tuple(real("fit", part) for part in self.fit) if np.iterable(self.fit) else ()
            if len(fit) != PARAMETERS or max(map(abs, fit)) > _LARGEST_PARAMETER:
                raise InputError(f"fit is not the {PARAMETERS} numbers of a tuning; leave it out")
            store(self, fit=fit)

    def searched(self, pilot: Pilot) -> Self:
        action = _gauge(pilot.action)
        if None not in (self.rungs, self.fit):
            return self
        parameters, logs = fitted(action, pilot)
        found = replace(self, fit=self.fit or tuple(parameters.tolist()))
        if self.rungs is not None:
            return found
        rungs, allowance = _rungs_for(logs), pilot.allowance
        if rungs:
            seconds = 1e-9 * _SHORTEST_RUN * replace(found, rungs=1).stages(action).cost / 3
            rungs = allowance.at_most(rungs, seconds, allowance.seconds)
        return replace(found, rungs=rungs)

    def doubts(self, columns: Floats) -> tuple[str, ...]:
        """The direct draws always hold charges, but annealing may take every one away."""
        if not self.rungs or columns[SQUARE] > 0:
            return ()
        return (
            "no sample kept a charge through the annealing, so q2 and chi are small, but neither "
            "they nor their errors are known; try more samples",
        )

    def remedy(self, ess: float) -> str:
        assert self.rungs is not None
        if ess > _SOUND_ESS:
            return "try more samples"
        # The variance of the log-weights is about -ln ESS, and falls as the root of the rungs.
        rungs = math.ceil(2 * (self.rungs + 1) * math.log(ess) ** 2)
        if ess < _LEAST_ESS or rungs > MOST_RUNGS:
            return (
                "the weights give out with quarks so light on a lattice so large or so long, or "
                "with a fit that was made for other settings; try a smaller or squarer shape, a "
                "smaller kappa, a larger beta, or hmc"
            )
        return f"try more samples, or proposal=Plaquettes(rungs={rungs})"

    def stages(self, action: Action) -> Stages:
        assert self.rungs is not None
        gauge = _gauge(action)
        flux = Flux(lattice=gauge.lattice, beta=gauge.potential.beta, parameters=np.array(self.fit))
        sampler = FluxSampler(
            flux=flux,
            potential=gauge.potential,
            estimator=gauge.estimator,
            rungs=self.rungs,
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


def _rungs_for(logs: Floats) -> int:
    """From the direct log-weights. Only their upper half tells, since the zeros of det D give them
    a long lower tail that does no harm."""
    middle, high = np.quantile(logs, [0.5, 0.977])
    variance = float((high - middle) / 2) ** 2
    if not _DEGENERATE < variance < _HOPELESS:
        return 0
    # So many rungs were found to bring the variance down to about 1.
    return math.ceil(1.3 * variance**2)


def own_form(proposal: Proposal | None) -> Proposal | None:
    """`Plaquettes` in place of the general proposals that name what it does."""
    if not isinstance(proposal, Annealed | Centroid):
        return proposal
    if proposal.mu2_sim is not None or getattr(proposal, "nodes", None) is not None:
        raise InputError("mu2_sim and nodes have no meaning for Schwinger; leave them out")
    return Plaquettes(rungs=proposal.rungs if isinstance(proposal, Annealed) else 0)
