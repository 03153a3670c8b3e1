"""The tables of a bridge on a mesh that follows the potential (see csrc/samplers/meshed.c)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.core.stages import Map
from qmcosc.proposals.guide import bisection
from qmcosc.proposals.mesh import Necklace, extent, place_nodes
from qmcosc.proposals.squaring import MIDDLE, PADDING, Halves, Joint, Mesh, Powers, survey

FEWEST_MESH, MOST_MESH = 8, 1024
# The first sites set the shape of the path. They are traced for each sample, with wide tails.
TEMPERED = 8
# A free first end's density p gets wide tails, as p + share·p^power.
_WIDE_SHARE, _WIDE_POWER = 0.03, 0.4


@dataclass(frozen=True, kw_only=True, eq=False)
class MeshedMap(Map):
    """Row j of `steps` is the site that coordinate j places, its two ends, and its joint.
    `variances` ranks the coordinates, and `cost` counts the operations for each site."""

    stage = "meshed"
    tempered = TEMPERED
    sites: int
    is_ring: bool
    pins: tuple[float, float] | None
    mesh: Mesh
    steps: Ints
    joints: tuple[Joint, ...]
    tilt: Floats
    variances: Floats
    cost: float

    @property
    def dims(self) -> int:
        """A ring has one more, which turns it."""
        return len(self.steps) + self.is_ring


def lengths_across(necklace: Necklace) -> float:
    """The extent that a mesh must cover, in the lengths on which the action varies."""
    return float(extent(necklace, survey(necklace).rarity)[-1])


def mesh_for(necklace: Necklace) -> int:
    """Enough nodes. Tracing a site takes time in proportion to them, so only a short lattice, on
    which quasi-Monte Carlo gains most from even weights, gets more than it needs."""
    across, cheap = lengths_across(necklace), 96 if necklace.sites <= 2 * TEMPERED else 48
    return round(min(max(across / 0.65, min(across / 0.3, cheap), 40), 400))


@lru_cache(maxsize=1)
def map_for(necklace: Necklace, count: int) -> MeshedMap:
    """Tables on `count` nodes. The last are kept for later runs."""
    x, d = place_nodes(necklace, survey(necklace).rarity, count), necklace.sites
    points = d + (not necklace.is_ring)
    # So many steps come before the bisection: one for each end that is not pinned.
    lead = 1 if necklace.is_ring else 0 if necklace.pins else 2
    traced = TEMPERED - lead
    left, length = bisection(d)
    lengths, which = np.unique(length, return_inverse=True)
    powers = Powers(necklace, x, {n: _band(necklace, x, n) for n in set(length[traced:].tolist())})
    joints = [powers.joint(n) for n in lengths.tolist()]
    tilt = _tilt(powers)
    steps = np.stack([left + length // 2, left, (left + length) % points, which + lead], axis=1)
    costs = np.array([_costs(powers, joint) for joint in joints]).reshape(-1, 2)
    operations = costs[which[:traced], 0].sum() + costs[which[traced:], 1].sum()
    spread = float(powers.probabilities @ (x - powers.probabilities @ x) ** 2)
    free = np.array([0.5 / joint.halves.curvature for joint in joints])
    variances = np.r_[np.ones(lead), np.minimum(free / spread, 1)[which] * length / d]
    return MeshedMap(
        sites=points,
        is_ring=necklace.is_ring,
        pins=necklace.pins,
        mesh=powers.mesh,
        steps=np.concatenate([np.array([[0, 0, 0, 0], [d, 0, 0, 1]])[:lead], steps], dtype=np.intc),
        joints=(*_leading_joints(powers, tilt), *joints),
        tilt=np.pad(tilt, (0, PADDING)),
        variances=np.r_[variances, [1e-9] * necklace.is_ring],
        cost=float(operations) / d,
    )


def _leading_joints(powers: Powers, tilt: Floats) -> tuple[Joint, ...]:
    """Those of a ring's site 0, or of two free ends."""
    if powers.necklace.is_ring:
        return (_first_joint(powers.log_density + tilt),)
    if powers.necklace.pins:
        return ()
    last, logs = powers.loose_end(powers.necklace.sites)
    logs = logs - logs.max()
    return _first_joint(np.logaddexp(logs, _WIDE_POWER * logs + math.log(_WIDE_SHARE))), last


def _band(necklace: Necklace, x: Floats, links: int) -> int:
    """How many nodes apart the ends of a span can lie, within a limit on the table's size."""
    reached = np.searchsorted(x, x + 6 * math.sqrt(links / necklace.link)) - np.arange(len(x))
    return int(min(reached.max() + 2, 4096 // len(x) + 8))


def _tilt(powers: Powers) -> Floats:
    """ln of a factor that favours rare places, and those that carry the observables or controls."""
    x, p, logs = powers.x, powers.probabilities, powers.log_density
    offsets, slopes = x - p @ x, np.gradient(powers.heights, x)
    rare = np.exp(np.minimum(0.6 * (logs.max() - logs), 300))
    parts = (0.03, rare), (0.05, offsets**4), (0.02, offsets**8), (0.05, slopes**2)
    return np.asarray(np.log1p(sum(share * f / (p @ f + 1e-100) for share, f in parts)))


def _first_joint(logs: Floats) -> Joint:
    """Site 0 as a site between ends that do not matter, with this log-density."""
    count = len(logs)
    rows = np.zeros((2, count + PADDING))
    rows[:, :count] = -logs / 2
    windows = np.tile(np.array([0, count - 1], np.intc), (count + 2, 1))
    return Joint(Halves(0.0, 1e-30, rows, rows, 0), windows, np.zeros(0), np.zeros(0, np.intc))


def _costs(powers: Powers, joint: Joint) -> tuple[float, float]:
    """The operations for a site that is traced, and for one that tries its table first."""
    nodes, p = np.arange(len(powers.x)), powers.probabilities
    traced = 100 + 3 * float(p @ np.diff(joint.windows[nodes, nodes])[:, 0])
    if not (band := joint.halves.band):
        return traced, traced
    scores = (joint.smooth[nodes * (2 * band + 1) + band] - MIDDLE) * [-0.5, 0.5]
    # A normal tail past z holds about exp(-0.8z - 0.4z²)/2.
    beyond = np.exp(-0.4 * scores.clip(min=0) * (2 + scores)).mean(axis=1)
    return traced, 12 + traced * float(p @ np.where(scores.min(axis=1) > 0, beyond, 1))
