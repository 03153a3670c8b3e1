"""The Markov chains to beat. Each gives error × √(CPU seconds) by observable, on one thread.

Their tuning, warm-up and checks are not counted. The errors come from the scatter of independent
chains.
"""

import ctypes
import subprocess
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import qmcosc as qo

CHAINS, REPEATS = 32, 4


@cache
def _library() -> ctypes.CDLL:
    flags = ["-O3", "-march=native", "-ffast-math", "-fopenmp-simd", "-fPIC"]
    with tempfile.TemporaryDirectory() as folder:
        source = Path(__file__).with_name("metropolis.c")
        subprocess.run(["cc", *flags, "-c", source, "-o", f"{folder}/m.o"], check=True)
        # Linking with -ffast-math would turn denormals off for the whole process.
        subprocess.run(["cc", "-shared", "m.o", "-o", "m.so", "-lm"], check=True, cwd=folder)
        return ctypes.CDLL(f"{folder}/m.so")


class _Metropolis:
    def __init__(self, model, seed: int) -> None:
        self.model, a, rng = model, model.spacing, np.random.default_rng(seed)
        self.generator = rng.integers(1, 2**64, (2, CHAINS), dtype=np.uint64)
        if isinstance(model, qo.Rotor):
            self.function, self.action = _library().rotor, np.array([model.inertia / a])
            self.x = rng.uniform(-np.pi, np.pi, (model.sites, CHAINS))
        else:
            self.function = _library().oscillator
            self.action = np.array([model.mass / a, a * model.mu2 / 2, a * model.lam])
            well = np.sqrt(max(-model.mu2 / (4 * model.lam), 0))
            self.x = np.tile(well * (-1.0) ** np.arange(CHAINS), (model.sites, 1))
        self.advance(10, int(100 + 2 / a))

    def advance(self, reflections: int, cycles: int) -> dict[str, np.ndarray]:
        means, model = np.zeros((2, CHAINS)), self.model
        x, generator, action = self.x.ctypes, self.generator.ctypes, self.action.ctypes
        self.function(x, model.sites, generator, action, reflections, cycles, means.ctypes)
        if isinstance(model, qo.Rotor):
            return {"chi": means[0] / model.time}
        bottom = min(model.mu2, 0) ** 2 / (16 * model.lam)
        return {"x2": means[0], "e0": model.mu2 * means[0] + 3 * model.lam * means[1] + bottom}

    def price(self, reflections: int, seconds: float, truth) -> dict[str, float]:
        blocks, start = [], time.process_time()
        while time.process_time() - start < seconds:
            blocks.append(self.advance(reflections, max(100 // reflections, 1)))
        spent, prices = time.process_time() - start, {}
        for name in blocks[0]:
            chains = np.mean([block[name] for block in blocks], axis=0)
            error, miss = chains.std(ddof=1) / np.sqrt(CHAINS), abs(chains.mean() - truth[name])
            # Frozen chains may all be wrong together.
            prices[name] = (miss if miss > 5 * error else error) * np.sqrt(spent)
        return prices


def _pooled(prices: list[dict[str, float]]) -> dict[str, float]:
    return {name: float(np.sqrt(np.mean([p[name] ** 2 for p in prices]))) for name in prices[0]}


def metropolis(model, seconds: float) -> dict[str, float]:
    """With the number of over-relaxation sweeps that does best."""
    truth, chain = qo.exact(model), _Metropolis(model, 0)

    def trial(reflections: int) -> float:
        prices = _pooled([chain.price(reflections, seconds / 10, truth) for _ in range(REPEATS)])
        return np.prod(list(prices.values()))

    best = min((3, 8, 20, 50, 120, 300), key=trial)
    return _pooled([_Metropolis(model, 1 + k).price(best, seconds, truth) for k in range(REPEATS)])


def hmc(model, seconds: float, controls: bool) -> dict[str, float]:
    def run(trajectories: int, seed: int):
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=qo.ReliabilityWarning):
            result = qo.hmc(
                model, trajectories=trajectories, seed=seed, threads=1, controls=controls
            )
        found = result.diagnostics
        return result, (time.process_time() - start) * (1 - found.tuning_seconds / found.seconds)

    # A very short run takes what is not counted: the warm-up and the checks.
    fixed = min(run(16, 0)[1] for _ in range(3))
    trial = min(2**19 // model.core_action.sites, 4096)
    trajectories = int(trial * seconds / min(run(trial, 0)[1] - fixed for _ in range(2)))
    runs = (run(trajectories, 1 + k) for k in range(REPEATS))
    return _pooled(
        [{n: first(e.statistical) * np.sqrt(s - fixed) for n, e in r.items()} for r, s in runs]
    )


def first(values) -> float:
    """The entry of an array observable that is raced."""
    return float(np.ravel(values)[0])
