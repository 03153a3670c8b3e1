"""How the core takes the Hartley transform of each length (see csrc/transforms/hartley.c).

Passes that run across the samples of a block are quicker than FFTW (bench/transforms.py), which
takes the lengths that they cannot, and all lengths for a run with `transform="fftw"`.
"""

import math
import operator
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np

from qmcosc import _core
from qmcosc._types import Floats, Ints

TRANSFORMS = ("auto", "fftw")
_MAX_RADIX = 97
_planning = threading.Lock()


@dataclass(frozen=True, kw_only=True, eq=False)
class Transform:
    """The tables for one length. `cost` is in operations per site, as `Stages.cost` counts them."""

    stage: Literal["passes", "rader", "fftw"]
    length: int
    cost: float
    radices: tuple[int, ...] = ()
    gather: Ints | None = None
    scatter: Ints | None = None
    factors: Floats | None = None
    inner: "Transform | None" = None
    planning: str = "FFTW_ESTIMATE"  # A measured plan would make the last bits depend on the clock.

    @cached_property
    def by_fftw(self) -> "Transform":
        """The same transform by a pyFFTW plan."""
        return Transform(stage="fftw", length=self.length, cost=self.cost)

    def fftw(self, lanes: int) -> tuple[object, int, int]:
        """A pyFFTW plan for lanes/2 complex columns, and the addresses by which C executes it."""
        import pyfftw

        from qmcosc._fftw import addresses

        _core.unbind()  # pyFFTW brings an OpenMP runtime of its own.
        shape = self.length, lanes // 2
        source, target = (pyfftw.empty_aligned(shape, complex, n=64) for _ in "io")
        # Wisdom that the user's program has loaded would change the plan, and so the last bits.
        with _planning:
            wisdom, _ = _between_plans(pyfftw.export_wisdom, pyfftw.forget_wisdom)
            try:
                plan = pyfftw.FFTW(source, target, axes=(0,), flags=(self.planning,), threads=1)
            finally:
                _between_plans(partial(pyfftw.import_wisdom, wisdom))
        return plan, *addresses(plan)


def _between_plans(*calls: Callable[[], Any]) -> list[Any]:
    """Call pyFFTW's wisdom functions while no other thread is inside FFTW's planner.

    They do not take pyFFTW's plan lock, which is private. But the destruction of a plan waits for
    that lock, and a thread that takes it next needs the GIL to reach the planner. `map` runs no
    bytecode between the destruction and the calls, so it keeps the GIL.
    """
    import pyfftw

    spare = [pyfftw.FFTW(np.empty(1, complex), np.empty(1, complex), flags=("FFTW_ESTIMATE",))]
    return list(map(operator.call, (spare.clear, *calls)))[1:]


def _primes(n: int) -> list[int]:
    primes, p = [], 2
    while p * p <= n:
        while n % p == 0:
            primes.append(p)
            n //= p
        p += 1
    return primes + [n] * (n > 1)


def _circle(turns: Ints, n: int) -> Floats:
    angles = 2 * np.pi / n * (turns % n)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).ravel()


def _by_passes(n: int) -> Transform:
    primes = _primes(n)
    twos = primes.count(2)
    # The first pass needs no twiddle factors, so the dearest radix goes there.
    radices = (*reversed(primes[twos:]), *[2] * (twos % 2), *[4] * (twos // 2))
    gather, factors, m = np.zeros(1, np.int64), [np.zeros(0)], 1
    for p in radices:
        if p % 2:
            padded = np.arange(1, (p // 2 + 3) // 4 * 4 + 1)
            turns = padded.reshape(-1, 1, 4) * np.arange(1, p // 2 + 1)[:, None]
            factors.append(_circle(turns, p))
        factors.append(_circle(np.outer(np.arange(1, m // 2 + 1), np.arange(1, p)), p * m))
        gather = (np.arange(p)[:, None] + p * gather).ravel()
        m *= p
    cost = sum(0.1 + 0.015 * p for p in radices)
    table = np.concatenate(factors)
    return Transform(
        stage="passes", length=n, cost=cost, radices=radices, gather=gather, factors=table
    )


def _by_rader(n: int) -> Transform:
    m = n - 1
    cofactors = [m // p for p in set(_primes(m))]
    root = next(g for g in range(2, n) if all(pow(g, k, n) != 1 for k in cofactors))
    powers = np.ones(1, np.int64)
    while len(powers) < m:
        powers = np.concatenate([powers, powers * pow(root, len(powers), n) % n])[:m]
    inverses = np.roll(powers[::-1], 1)
    kernel = np.fft.fft(_circle(inverses, n).reshape(m, 2).sum(axis=1)) / m
    inner = _by_passes(m)
    return Transform(
        stage="rader",
        length=n,
        cost=2 * inner.cost + 0.5,
        gather=powers,
        scatter=inverses,
        factors=np.stack([kernel.real, -kernel.imag], axis=-1),
        inner=inner,
    )


@lru_cache(maxsize=8)
def transform_for(n: int) -> Transform:
    """The quickest way to transform `n` sites. It depends on `n` alone."""
    largest = max(_primes(n), default=1)
    if largest <= _MAX_RADIX:
        return _by_passes(n)
    if largest == n and max(_primes(n - 1)) <= _MAX_RADIX:
        return _by_rader(n)
    return Transform(stage="fftw", length=n, cost=12)


@dataclass(frozen=True, eq=False)
class Grid:
    """The transform along every axis of a lattice."""

    stage = "grid"
    axes: tuple[Transform, ...]

    @property
    def length(self) -> int:
        return math.prod(axis.length for axis in self.axes)

    @property
    def cost(self) -> float:
        return sum(axis.cost for axis in self.axes)


def lattice_transform(shape: tuple[int, ...]) -> Transform | Grid:
    """Applied twice, it multiplies by the number of sites."""
    axes = tuple(map(transform_for, shape))
    return Grid(axes) if len(axes) > 1 else axes[0]


def transformed(transform: Transform | Grid, rows: Floats, repeats: int = 1) -> Floats:
    """The transform of each row. It is computed `repeats` times, which serves to time it."""
    out = np.array(rows, dtype=float, order="C").reshape(len(rows), transform.length)
    members = {"transform": transform, "rows": out, "count": len(out), "repeats": repeats}
    _core.run_routine(SimpleNamespace(stage="transform_rows", **members))
    return out
