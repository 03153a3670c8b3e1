"""The core's own Hartley transform against FFTW at its best, in nanoseconds for each site.

    OMP_NUM_THREADS=1 python bench/transforms.py [LENGTH …]

auto      what `transform="auto"` takes
fftw      what `transform="fftw"` takes: an estimated plan, and the step to Hartley's form
measured  the same with a plan that FFTW has measured
bare      FFTW alone, by the quickest of its measured plans for real and for complex numbers, along
          either axis of a block. That is a floor, since it leaves out the step to Hartley's form.
"""

import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pyfftw

from qmcosc import _core
from qmcosc.core.hartley import transform_for, transformed

LENGTHS = (8, 16, 51, 64, 97, 100, 128, 194, 202, 256, 333, 1000, 1009, 1024, 9409, 10**4, 2**16)
SITES = 2**22  # that one timing transforms
LANES = 8 if _core.KERNELS in ("avx512", "portable8") else 4


def best_of(function, rounds: int = 7) -> float:
    times = []
    for _ in range(rounds):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def in_core(transform) -> float:
    """The difference of two timings leaves out the copying. The plan is made once."""
    if transform.stage == "fftw":
        plan = transform.fftw(LANES)
        transform = SimpleNamespace(stage="fftw", length=transform.length, fftw=lambda _: plan)
    rows = np.random.default_rng(0).normal(size=(LANES, transform.length))
    repeats = max(SITES // rows.size, 4)
    once, many = (best_of(lambda n=n: transformed(transform, rows, n)) for n in (1, 1 + repeats))
    return 1e9 * (many - once) / (repeats * rows.size)


def bare(length: int) -> float:
    """Several blocks go to one call, so that Python's share of the time is small."""
    blocks, times = max(2**12 // (LANES * length), 1), []
    for kind, lines in ((float, LANES), (complex, LANES // 2)):
        for axis, shape in ((1, (blocks, length, lines)), (2, (blocks, lines, length))):
            build = pyfftw.builders.rfft if kind is float else pyfftw.builders.fft
            array = pyfftw.zeros_aligned(shape, kind, n=64)
            plan = build(array, axis=axis, planner_effort="FFTW_MEASURE", threads=1)
            calls = max(SITES // (blocks * LANES * length), 4)
            spent = best_of(lambda plan=plan, calls=calls: [plan.execute() for _ in range(calls)])
            times.append(1e9 * spent / (calls * blocks * LANES * length))
    return min(times)


if __name__ == "__main__":
    print(f"{_core.KERNELS} kernels, {pyfftw.fftw_version}")
    for length in map(int, sys.argv[1:] or LENGTHS):
        auto = transform_for(length)
        ours = in_core(auto)
        rivals = {
            "fftw": in_core(auto.by_fftw),
            "measured": in_core(replace(auto.by_fftw, planning="FFTW_MEASURE")),
            "bare": bare(length),
        }
        cells = (f"{name} {spent / ours:.2f}×" for name, spent in rivals.items())
        print(f"{length}: auto ({auto.stage}) {ours:.2f} ns;", ", ".join(cells), flush=True)
