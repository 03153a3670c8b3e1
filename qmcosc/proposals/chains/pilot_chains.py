"""Chains that adapt their step as they go, with which `Annealed` and `hmc` are tuned."""

import math
import time

import numpy as np

from qmcosc import _core
from qmcosc._seeds import keys
from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.core.loops import ChainLoop
from qmcosc.core.records import ACCEPTANCE
from qmcosc.core.stages import Trajectory
from qmcosc.proposals.allowance import Allowance

_WANTED_ACCEPTANCE = 0.8


def first_states(action: Action, count: int) -> Floats:
    """A row for each chain. The chains take the action's starts in turn."""
    starts = action.chain_starts()
    repeats = action.variables // starts.shape[1]
    return np.repeat(starts[np.arange(count) % len(starts)], repeats, axis=1)


class PilotChains:
    """Whole blocks of independent chains, whose random numbers depend on `stream` alone."""

    def __init__(
        self,
        loop: ChainLoop,
        count: int,
        stream: int,
        leapfrog_steps: int,
        threads: int,
        allowance: Allowance,
    ) -> None:
        self._cost, self._allowance = loop.moves.cost, allowance
        self._seconds = self._operations = 0.0
        self.leapfrog_steps, self.kick = leapfrog_steps, 0.3
        self.states = first_states(loop.action, count)
        self._kernel = _core.ChainKernel(loop, threads)
        self._key = int(keys(0, 1, stream)[0])

    def advance(self, trajectories: int, beta: float = 1.0) -> Floats:
        """Each chain's means over so many trajectories."""
        # Each call needs new random numbers. The core hashes its key, so an odd stride will do.
        self._key = (self._key + 0xD1342543DE82EF95) % 2**64
        count, move = len(self.states), Trajectory(self.leapfrog_steps, self.kick, beta)
        same_key, began = np.full(count, self._key, np.uint64), time.perf_counter()
        means = self._kernel.advance(same_key, np.arange(count), self.states, trajectories, move)
        self._seconds += time.perf_counter() - began
        self._operations += count * trajectories * self._cost(self.leapfrog_steps)
        self._allowance.charge(count * trajectories, self._cost(self.leapfrog_steps))
        return means

    def adapt(self, trajectories: int, beta: float = 1.0, most: float = 1.0) -> Floats:
        """`advance`, and then move the kick, up to `most`, towards one that is accepted enough."""
        means = self.advance(trajectories, beta)
        rejected = max(1 - float(means[:, ACCEPTANCE].mean()), 1e-3)
        # The rejected share grows as the square of the step.
        factor = min(max(((1 - _WANTED_ACCEPTANCE) / rejected) ** 0.4, 0.5), 1.5)
        self.kick = max(min(self.kick * factor, most), 1e-4)
        return means

    @property
    def seconds_each(self) -> float:
        """The time of one chain's trajectory, at the pace so far."""
        return self._cost(self.leapfrog_steps) * self._seconds / self._operations

    @property
    def step(self) -> float:
        return 2 * math.atan(self.kick)
