"""Ratios of time: between proposals, to SciPy, with threads, length and correlators; and memory.

Run `OPENBLAS_NUM_THREADS=1 python bench/scaling.py` on an idle machine, on Linux or macOS; the
names of the functions below choose parts. The things that are compared take turns, and each has its
best time, so that a machine whose speed drifts does little harm.
"""

import subprocess
import sys
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cases
import numpy as np

import qmcosc as qo

PAPER = "qo.Oscillator(sites={}, spacing={}, mass=0.5, mu2=-16, lam=1)"
GAUSSIAN = qo.Gaussian(mu2_sim=0.18)


def in_turns(*functions, rounds: int = 11, timer=timeit.default_timer) -> list[float]:
    times = [[timeit.timeit(f, timer=timer, number=1) for f in functions] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def job(model, samples: int, proposal=None, **settings):
    """A run whose proposal is tuned already."""
    model = cases.model(model) if isinstance(model, str) else model
    settings = {"samples": samples, "threads": 1, "seed": 1} | settings
    tuned = qo.estimate(model, proposal=proposal, **settings).proposal
    return partial(qo.estimate, model, proposal=tuned, **settings)


def fresh(code: str) -> str:
    """The output of a new process."""
    command = [sys.executable, "-c", f"import resource, qmcosc as qo\n{code}"]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def megabytes(sites: int, spacing: float, settings: str) -> str:
    unit = 2**20 if sys.platform == "darwin" else 2**10
    peak = f"resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // {unit}"
    run = f"r = qo.estimate({PAPER.format(sites, spacing)}, {settings})"
    return fresh(f"{run}\nprint(type(r.proposal).__name__, r['e0'], 'peaks at', {peak}, 'MB')")


def memory() -> None:
    for sites, spacing, samples in [
        (1000, 0.0015, 2**10),
        (1000, 0.0015, 2**16),
        (10**4, 0.015, 2**10),
        (10**6, 1.5e-6, 64),
        (10**6, 1.5e-4, 64),
    ]:
        peak = megabytes(sites, spacing, f"samples={samples}")
        print(f"{sites} sites at T={sites * spacing:g}, {samples} samples: {peak}")


def per_site() -> None:
    # Not before `memory`, whose children would inherit the peak of SciPy.
    from pipeline import scipy_pipeline

    for d in (51, 100, 333, 1000, 1009):
        model = qo.Oscillator(sites=d, spacing=1.5 / d, mass=0.5, mu2=-16, lam=1)
        samples = 2 ** (23 - d.bit_length())
        ours = partial(job, model, samples, replicates=10)
        jobs = {
            "Gaussian": ours(GAUSSIAN),
            "Centroid": ours(qo.Centroid()),
            "Bridge": ours(qo.Bridge()),
            "Owen": ours(GAUSSIAN, points=qo.Sobol(randomize="owen")),
            "Lattice": ours(GAUSSIAN, points=qo.Lattice()),
        }
        *times, scipy = in_turns(
            *jobs.values(),
            partial(scipy_pipeline, model, 0.18, samples, 1),
            timer=time.process_time,
        )
        times = dict(zip(jobs, times, strict=True)) | {"SciPy": 10 * scipy}
        unit, base = 1e8 / samples / d, times["Gaussian"]
        print(f"d={d}:", *(f"{k} {t * unit:.2f} ns ({t / base:.2f}×)" for k, t in times.items()))


def twice_at_once(function) -> None:
    """What two cores of this machine can give at best."""
    with ThreadPoolExecutor(2) as pool:
        for _ in range(2):
            pool.submit(function)


def growth() -> None:
    for name, samples, proposal in ("paper-100", 2**14, GAUSSIAN), ("paper-1000", 2**11, None):
        alone, team = (job(name, samples, proposal, threads=n) for n in (1, 2))
        one, two, apart = in_turns(alone, team, partial(twice_at_once, alone), rounds=80)
        print(
            f"{name}: two threads are {one / two:.2f}× one; two runs at once {2 * one / apart:.2f}×"
        )
    # Taking turns rebuilds the tables, which counts as tuning.
    runs = job("t15", 2**12), job("t150", 2**9)
    turns = [[run().diagnostics for run in runs] for _ in range(15)]
    short, long = (min(d.seconds - d.tuning_seconds for d in c) for c in zip(*turns, strict=True))
    print(f"a path of t150 takes {8 * long / short:.1f}× one of t15")
    for name in ("paper-100", "paper-1000", "t5", "tunnel-a"):
        lags = None, {"c": qo.Correlator()}
        plain, full = in_turns(*(job(name, 2**12, observables=o) for o in lags), rounds=7)
        print(f"{name}: all lags take {full / plain:.2f}× none")


def checks() -> None:
    """What the inspection, the verdict and the search for missed paths add to a default run."""
    without = """
from qmcosc.engine import inspection, loop
from qmcosc.proposals.pilot import Pilot
loop.inspect = lambda method, *_: inspection.Inspected(method.estimates(), None, [])
loop.judge = lambda *_: []
Pilot.missed = lambda pilot, *_: (0.0, 0.0)
"""
    runs = f"""
import timeit
run, model = qo.estimate, {PAPER.format(100, 0.015)}
first, *later = timeit.repeat(lambda: run(model, seed=1, threads=1), number=1, repeat=4)
print(first, min(later))
"""
    turns = [[fresh(code).split() for code in (runs, without + runs)] for _ in range(61)]
    full, bare = np.array(turns, float).swapaxes(0, 1)
    first, later = np.median(full / bare, axis=0) - 1
    print(f"the checks add {first:.0%} to a process's first run, and {later:.0%} to later ones")


def start_up() -> None:
    for threads in (1, 2):
        run = f"d = qo.estimate({PAPER.format(100, 0.015)}, threads={threads}).diagnostics"
        times = [fresh(f"{run}\nprint(d.seconds, d.tuning_seconds)").split() for _ in range(11)]
        whole, tuning = (min(map(float, column)) for column in zip(*times, strict=True))
        print(f"paper-100 on {threads} threads: {whole:.3f} s, {tuning / whole:.0%} of it tuning")
    commands = (
        [Path(sys.executable).with_name("qmcosc"), "-h"],
        [sys.executable, "-c", "import numpy"],
    )
    usage, numpy = in_turns(*(partial(subprocess.run, c, capture_output=True) for c in commands))
    print(f"qmcosc --help takes {usage / numpy:.2f}× importing NumPy")


if __name__ == "__main__":
    # A child's peak memory starts from its parent's, so that comes first.
    for part in sys.argv[1:] or ("memory", "per_site", "growth", "checks", "start_up"):
        globals()[part]()
