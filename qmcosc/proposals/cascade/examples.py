"""Configurations from cluster chains, for the cascade to be fitted to."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.core.loops import ChainLoop
from qmcosc.core.quartic import Quartic
from qmcosc.core.records import MAX_LANES
from qmcosc.proposals.cascade.domains import add_domains
from qmcosc.proposals.chains.clusters import Clusters
from qmcosc.proposals.chains.pilot_chains import PilotChains
from qmcosc.proposals.pilot import Pilot

_STREAM = 7
# The examples hold about so many numbers, within these limits on the configurations.
_NUMBERS, _FEWEST, _MOST = 2**21, 128, 2**14
# A round is a trajectory of hybrid Monte Carlo, which moves the long waves of a weakly coupled
# field, and so many moves by local updates.
_LEAPFROG_STEPS, _ROUND, _WARM_UP_ROUNDS = 6, 3, 24
# Above this Binder cumulant, one configuration in so many groups gets a domain of the other sign.
_ORDERED, _DOMAIN_GROUPS = 0.64, 2


@dataclass(frozen=True, eq=False)
class Examples:
    """`fields` is [group, site, configuration], with a row of zeros after the last site."""

    lattice: Quartic
    fields: Floats

    @property
    def count(self) -> int:
        return len(self.fields) * MAX_LANES

    @property
    def binder(self) -> float:
        squares = self.fields.sum(axis=1) ** 2
        return float(1 - np.mean(squares**2) / (3 * np.mean(squares) ** 2))

    @cached_property
    def covariance(self) -> Floats:
        """⟨ξ(0) ξ(r)⟩ for each site r."""
        shape, power = self.lattice.shape, np.zeros(())
        axes = range(-1 - len(shape), -1)
        pieces = min(math.ceil(self.fields.size / 2**17), len(self.fields))
        for part in np.array_split(self.fields, pieces):
            modes = np.fft.rfftn(part[:, :-1].reshape(-1, *shape, MAX_LANES), axes=axes)
            power = power + (modes.real**2 + modes.imag**2).sum(axis=(0, -1))
        sums = np.fft.irfftn(power, shape, range(len(shape)))
        return np.asarray(sums.ravel() / (self.count * self.lattice.sites))

    def predictions(self, steps: Ints) -> tuple[Floats, Floats]:
        """For each row of steps to neighbours, the best linear prediction of a site from them, and
        the variance that is left after none, one, … and all of them."""
        shape, diagonal = self.lattice.shape, np.arange(steps.shape[1] + 1)
        # The site itself comes last.
        every = np.c_[steps, np.zeros(len(steps), int)]
        places, present = np.array(np.unravel_index(np.maximum(every, 0), shape)), every >= 0
        apart = tuple(p[:, :, None] - p[:, None] for p in places)
        matrices = self.covariance.reshape(shape)[apart] * (present[:, :, None] & present[:, None])
        matrices[:, diagonal, diagonal] = self.covariance[0] * (1 + 1e-10)
        weights = np.linalg.solve(matrices[:, :-1, :-1], matrices[:, :-1, -1:])[..., 0]
        shares = np.linalg.cholesky(matrices)[:, -1] ** 2
        return weights, np.cumsum(shares[:, ::-1], axis=1)[:, ::-1]


def example_count(lattice: Quartic) -> int:
    """How many configurations a fit learns from."""
    return min(max(_NUMBERS // lattice.sites, _FEWEST), _MOST)


def draw_examples(pilot: Pilot, lattice: Quartic) -> Examples:
    """Fewer, if the pilot's allowance runs out."""
    action, allowance = pilot.field, pilot.allowance
    moves = Clusters(lattice=lattice, hybrid=action.moves())
    loop = ChainLoop(action=action, moves=moves, estimator=action.estimator)
    # Several blocks of chains spare a small lattice most of the calls.
    blocks = min(max(1024 // lattice.sites, 1), 16)
    chains = PilotChains(loop, blocks * MAX_LANES, _STREAM, 0, 1, allowance)
    for done in range(_WARM_UP_ROUNDS):
        if done > 1 and allowance.refuses():
            break
        chains.leapfrog_steps = _LEAPFROG_STEPS
        chains.adapt(1, most=0.2)
        chains.leapfrog_steps = 0
        chains.advance(_ROUND)
    wanted = example_count(lattice) // (blocks * MAX_LANES)
    each = blocks * MAX_LANES * chains.seconds_each
    rounds = allowance.at_most(wanted, each, allowance.seconds_left / 4)
    fields = np.zeros((rounds, blocks, lattice.sites + 1, MAX_LANES))
    for done, groups in enumerate(fields):
        chains.leapfrog_steps = 0 if done % (_ROUND + 1) else _LEAPFROG_STEPS
        chains.advance(1)
        groups[:, :-1] = chains.states.reshape(blocks, MAX_LANES, -1).transpose(0, 2, 1)
    examples = Examples(lattice, fields.reshape(-1, lattice.sites + 1, MAX_LANES))
    if examples.binder > _ORDERED:
        settling = replace(loop, moves=replace(moves, flips=False))
        add_domains(examples.fields[::_DOMAIN_GROUPS, :-1, 0], lattice, settling, allowance)
    return examples
