"""What the weights of a run say about how far to trust it."""

import math
from dataclasses import dataclass

import numpy as np

from qmcosc._types import Floats
from qmcosc.core.records import COUNT, TAIL
from qmcosc.stats.pooling import effective_fraction, pool

FEWEST_REPLICATES = 10


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """`ess` is the effective sample size as a fraction, and `pareto_k` the shape of the largest
    weights' tail, or None where they are equal or too few. `notes` holds the text of any warning.
    `seconds` is the wall time, of which `tuning_seconds` went before the first sample. `calls`
    counts the geometries at which a dear potential was asked, and is None for any other.
    """

    ess: float
    pareto_k: float | None
    seconds: float
    tuning_seconds: float
    trusted: bool
    notes: tuple[str, ...]
    calls: int | None = None


def pareto_shape(excesses: Floats) -> float:
    """The shape of a generalised Pareto law for ascending positive data, by Zhang and Stephens
    (Technometrics 51, 316), with the weak prior of Vehtari et al. (arXiv:1507.02646)."""
    n = len(excesses)
    count = 30 + math.isqrt(n)
    spread = 1 - np.sqrt(count / (np.arange(count) + 0.5))
    thetas = 1 / excesses[-1] + spread / (3 * excesses[(n + 2) // 4 - 1])
    shapes = np.log1p(-thetas[:, None] * excesses).mean(axis=1)
    likelihood = n * (np.log(-thetas / shapes) - shapes - 1)
    posterior = np.exp(likelihood - likelihood.max())
    shape = np.log1p(-np.sum(thetas * posterior) / posterior.sum() * excesses).mean()
    return float((n * shape + 5) / (n + 10))


def pareto_k(records: Floats) -> float | None:
    tails, total = records[:, TAIL], records[:, COUNT].sum()
    # Below the highest of the replicates' cut-offs, the pooled list has gaps.
    logs = np.sort(tails[tails >= tails.min(axis=1).max()])
    logs = logs[-1 - int(min(total / 5, 3 * math.sqrt(total))) :]
    excesses = np.exp(logs[1:] - logs[-1]) - np.exp(logs[0] - logs[-1])
    excesses = excesses[excesses > 1e-200]
    if len(excesses) < 10 or excesses[-1] < 1e-9:
        return None
    with np.errstate(all="ignore"):
        shape = pareto_shape(excesses)
    return shape if math.isfinite(shape) else None


def weight_warning(records: Floats) -> str | None:
    """Why these weights cannot carry an error bar, if so."""
    total, ess, k = records[:, COUNT].sum(), effective_fraction(records), pareto_k(records)
    if ess * total < min(1000, total / 4):
        return f"the weights leave {ess * total:.0f} effective samples of {total:.0f}"
    # A long tail of weights that are all near the mean does no harm.
    largest = math.exp(records[:, TAIL].max() - pool(records[:, : TAIL.stop]).log_weights[0])
    matters = largest > total**0.25 + 2 and largest**2 > 0.003 * total / ess
    if k is not None and k > min(1 - 1 / math.log10(total), 0.7) and matters:
        return f"the weights have a heavy tail (Pareto k = {k:.2f})"
    if largest**2 > 0.1 * total / ess and largest > 10:
        return f"one weight is {largest:.0f} times the mean, and carries much of the error"
    return None


def replicate_warning(replicates: int, name: str = "replicates") -> str | None:
    if replicates >= FEWEST_REPLICATES:
        return None
    return (
        f"{name}={replicates} leaves the error bar itself uncertain; "
        f"use {FEWEST_REPLICATES} or more"
    )
