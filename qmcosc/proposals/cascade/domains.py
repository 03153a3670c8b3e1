"""Examples of an ordered field that hold a domain of the other sign.

Such domains can be too rare for a chain to meet, and still move the values by more than a run's
errors. From these examples the cascade learns to draw them often, with small weights.
"""

import math

import numpy as np

from qmcosc._seeds import keys
from qmcosc._types import Flags, Floats
from qmcosc.core.loops import ChainLoop
from qmcosc.core.quartic import Quartic
from qmcosc.core.records import MAX_LANES
from qmcosc.proposals.allowance import Allowance
from qmcosc.proposals.chains.pilot_chains import PilotChains

_STREAM, _SETTLING_MOVES = 8, 4
# No run can tell of a domain whose walls add more than this to the action, even if fluctuations
# halve their cost.
_DEAREST = 60.0


def _boxes(shape: tuple[int, ...], count: int) -> Flags:
    """A row of sites for each box. Half go right round an axis, and the rest have every scale."""
    uniforms = keys(0, 2 * len(shape) * count, _STREAM).reshape(len(shape), 2, count, 1) / 2**64
    inside = np.ones((count, 1), bool)
    for side, (start, size) in zip(shape, uniforms, strict=True):
        along = (np.arange(side) + start * side) % side < side ** (2 * size)
        inside = (inside[:, :, None] & along[:, None]).reshape(count, -1)
    return inside


def _tension(lattice: Quartic, magnetisation: float) -> float:
    """A wall's action for each link that it cuts: that of a jump or of a kink, if that is less."""
    kink = 4 / 3 * math.sqrt(2 * lattice.coupling * lattice.fourth) * magnetisation**3
    return min(2 * lattice.coupling * magnetisation**2, kink)


def add_domains(fields: Floats, lattice: Quartic, loop: ChainLoop, allowance: Allowance) -> None:
    """Turn a box over in each row of `fields`, and let its walls settle by the moves of `loop`."""
    count, inside = len(fields), _boxes(lattice.shape, len(fields))
    cut = (inside[:, :, None] & ~inside[:, lattice.adjacent]).sum(axis=(1, 2))
    inside[cut * _tension(lattice, np.abs(fields.mean(axis=1)).mean()) > _DEAREST] = False
    chains = PilotChains(loop, count + -count % MAX_LANES, _STREAM, 0, 1, allowance)
    chains.states[:count] = np.where(inside, -fields, fields)
    chains.advance(_SETTLING_MOVES)
    fields[:] = chains.states[:count]
