"""The moves of `hmc`, its warm-up and its controls' coefficients, tuned on pilot chains."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.capabilities import Controls
from qmcosc.core.loops import ChainLoop
from qmcosc.core.records import CHAIN_COLUMNS
from qmcosc.core.stages import Trajectory
from qmcosc.estimators.controls import Coefficients, fit_coefficients
from qmcosc.proposals.allowance import Allowance
from qmcosc.proposals.chains.clusters import LOCAL, Clusters
from qmcosc.proposals.chains.pilot_chains import PilotChains

_STREAM, _MOST_LEAPFROG_STEPS = 3, 64
# The step adapts over so many rounds of so many trajectories. Each length is then tried on blocks.
_ROUNDS, _ROUND, _BLOCKS = 20, 4, 10
# In a harmonic action a trajectory turns each mode in phase space, by an angle of its length.
# Near π/2 the new square of a mode is independent of the old one. Near π the mode changes its sign,
# so that odd observables cancel quickly. Which is best depends on the model, so three are tried.
_LENGTHS = (1.4, 2.0, 2.7)
# The warm-up ends with at least so many of the trajectories that the chain goes on with.
_LEAST_WARM_UP = 120


@dataclass(frozen=True, eq=False)
class Tuning:
    """Each chain makes the moves of `warm_up`, each so many times, before it measures. The last of
    them is the one that it goes on with."""

    warm_up: tuple[tuple[int, Trajectory], ...]
    coefficients: Coefficients | None

    @property
    def trajectory(self) -> Trajectory:
        return self.warm_up[-1][1]

    @property
    def length(self) -> int:
        """The trajectories of one chain's warm-up."""
        return sum(count for count, _ in self.warm_up)

    @property
    def is_hurried(self) -> bool:
        """Whether a time limit left the chains less than the least warm-up."""
        return self.warm_up[-1][0] < _LEAST_WARM_UP

    def arrays(self) -> dict[str, Floats]:
        """For a checkpoint, since another processor's rounding could tune otherwise."""
        rows = [(count, move.leapfrog_steps, move.kick) for count, move in self.warm_up]
        return {"warm-up": np.array(rows), "coefficients": np.array(self.coefficients or ())}

    @staticmethod
    def from_arrays(arrays: Mapping[str, Floats]) -> "Tuning":
        rows = arrays["warm-up"].tolist()
        warm_up = tuple((int(count), Trajectory(int(steps), kick)) for count, steps, kick in rows)
        return Tuning(warm_up, tuple(map(tuple, arrays["coefficients"].tolist())) or None)


def tune(
    loop: ChainLoop, controls: Controls | None, count: int, threads: int, allowance: Allowance
) -> Tuning:
    """For `count` chains. It does not depend on the run's seed, and reads the clock only for the
    `allowance`."""
    action, cost = loop.action, loop.moves.cost
    chains = PilotChains(loop, 32 if cost(4) < 2e4 else 16, _STREAM, 4, threads, allowance)
    warm_up: list[tuple[int, Trajectory]] = []
    while len(warm_up) < _ROUNDS and not (warm_up and allowance.refuses()):
        warm_up.append((_ROUND, Trajectory(chains.leapfrog_steps, chains.kick)))
        chains.adapt(_ROUND, most=0.5)
        chains.leapfrog_steps = _moves_of(1.6, chains.step).leapfrog_steps
    block = min(max(int(3e5 / cost(chains.leapfrog_steps)), 4), 16)
    block = allowance.at_most(block, 32 * _BLOCKS * chains.seconds_each, allowance.seconds_left)
    watched = [columns.start for columns in action.watched]
    sizes = {_moves_of(length, chains.step): block for length in _LENGTHS}
    if isinstance(loop.moves, Clusters):
        # Blocks of the same cost, or the cheaper move would hide its longer memory.
        sizes[LOCAL] = math.ceil(block * cost(chains.leapfrog_steps) / cost(0))
    blocks: dict[Trajectory, Floats] = {}
    prices = {}
    for move, size in sizes.items():
        if blocks and allowance.refuses():
            break
        chains.leapfrog_steps, chains.kick = move.leapfrog_steps, move.kick
        tried = (n for n in range(_BLOCKS) if n < 2 or not allowance.refuses())
        blocks[move] = np.array([chains.advance(size)[:, CHAIN_COLUMNS] for _ in tried])
        spread = blocks[move][..., watched].std(axis=(0, 1)).prod() ** (2 / len(watched))
        prices[move] = spread * cost(move.leapfrog_steps) * (size / block)
    best = min(prices, key=prices.__getitem__)
    block = sizes[best]

    singles, means = chains.advance(1)[:, CHAIN_COLUMNS], blocks[best].mean(axis=0)
    memory = autocorrelation(
        singles[:, watched[0]], means[:, watched[0]], len(blocks[best]) * block
    )
    warm_up.append((min(max(math.ceil(40 * memory), _LEAST_WARM_UP), _LEAST_WARM_UP * block), best))
    tuning = Tuning(tuple(warm_up), None)
    share = allowance.at_most(tuning.length, count * chains.seconds_each, 0.7 * allowance.seconds)
    shortened = tuple((max(n * share // tuning.length, 1), move) for n, move in warm_up)
    if controls is None:
        return Tuning(shortened, None)
    scatter = np.concatenate(blocks[best]) - means.mean(axis=0)
    return Tuning(shortened, fit_coefficients(action, controls, scatter))


def _moves_of(length: float, longest_step: float) -> Trajectory:
    steps = min(math.ceil(length / longest_step), _MOST_LEAPFROG_STEPS)
    return Trajectory(steps, math.tan(min(length / steps, longest_step) / 2))


def autocorrelation(singles: Floats, means: Floats, trajectories: int) -> float:
    """Trajectories per independent measurement, at least 1, from single measurements and from
    chains' means over so many trajectories."""
    variance = singles.var()
    return max(float(trajectories * means.var() / variance), 1.0) if variance > 0 else 1.0
