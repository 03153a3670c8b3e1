"""One particle with walls, ends and the fourth order, against closed forms and for coverage.

python bench/particle.py closed              continuum values, with the CPU time of each
python bench/particle.py order --seeds 20    the article's double well in the continuum
python bench/particle.py levels --seeds 100  how often each gap is within two errors
python bench/particle.py coverage --seeds 400
python bench/particle.py table               the time to read 100,000 points
"""

import argparse
import math
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import ai_zeros

import qmcosc as qo

MATRIX = {"m": qo.CorrelatorMatrix((1, 2, 3, 4))}
# About as anharmonic as the bond of H₂: Eₙ = 20(n + ½) - (n + ½)²/2.
MORSE = {"potential": "200*(1 - exp(-x))^2", "domain": (None, 5)}


def series(time, sites, seed, observables=None, samples=8192, kind=qo.Particle, **settings):
    models = [kind(sites=d, spacing=time / d, order=4, **settings) for d in sites]
    return [
        qo.estimate(model, observables, samples=samples, seed=100 * seed + k)
        for k, model in enumerate(models)
    ]


def closed_forms(seed):
    """Each as a function that gives pairs of an estimate and its true value, by name."""

    def box():
        model = qo.Particle(sites=2, spacing=1.0, potential="0", domain=(0, 1))
        return {"E0": (qo.estimate(model, seed=seed)["e0"], math.pi**2 / 2)}

    def box_gaps():
        model = qo.Particle(sites=24, spacing=0.03, potential="0", domain=(-0.5, 0.5))
        gaps = qo.fit_levels(qo.estimate(model, MATRIX, samples=2**16, seed=seed), "m").gaps
        return {f"gap{n}": (g, n * (n + 2) * math.pi**2 / 2) for n, g in enumerate(gaps[:2], 1)}

    def ground(potential, domain, time, sites, truth):
        runs = series(time, sites, seed, samples=2**14, potential=potential, domain=domain)
        return {"E0": (qo.continuum(runs, "e0"), truth)}

    def mehler():
        runs = series(2, (4, 6, 8, 12, 16), seed, None, 2**14, qo.Oscillator, mu2=1, ends=(0.3, 1))
        action = (1.09 * math.cosh(2) - 0.6) / (2 * math.sinh(2))
        truth = -math.log(2 * math.pi * math.sinh(2)) / 2 - action
        return {"log_z": (qo.continuum(runs, "log_z"), truth)}

    def morse_gaps():
        (run,) = series(0.55, [36], seed, MATRIX, 2**16, **MORSE)
        gaps = qo.fit_levels(run, "m").gaps
        return {f"gap{n}": (g, 19.5 * n - n * n / 2) for n, g in enumerate(gaps[:2], 1)}

    sites = (20, 24, 32, 48)
    return {
        "box": box,
        "box, gaps": box_gaps,
        "half oscillator": lambda: ground("x^2/2", (0, None), 7, sites, 1.5),
        "linear": lambda: ground("x", (0, None), 9, sites, -ai_zeros(1)[0][0] / 2 ** (1 / 3)),
        "Mehler": mehler,
        "Morse": lambda: ground(*MORSE.values(), 0.7, (24, 32, 40, 64), 9.875),
        "Morse, gaps": morse_gaps,
    }


def closed(seeds):
    for label in closed_forms(0):
        started = time.process_time()
        runs = [closed_forms(seed)[label]() for seed in range(seeds)]
        seconds = (time.process_time() - started) / seeds
        for name, (first, truth) in runs[0].items():
            pulls = [(run[name][0].value - truth) / run[name][0].error for run in runs]
            print(
                f"{label:16} {name:6} {first!s:18} true {truth:.7f}  relative error "
                f"{first.error / abs(truth):.0e}  worst pull {np.abs(pulls).max():.1f}  "
                f"{seconds:.1f} s",
                flush=True,
            )


def order(seeds):
    def well(sites):
        return qo.Oscillator(sites=sites, spacing=1.5 / sites, mass=0.5, mu2=-16, lam=1, order=4)

    def limit(seed):
        """The coarse lattices give the slope, and the finest most of the value."""
        sizes = {16: 2**14, 24: 2**14, 32: 2**15, 48: 2**15, 64: 2**15, 128: 2**18}
        runs = [qo.estimate(well(d), samples=n, seed=1000 * seed + d) for d, n in sizes.items()]
        return qo.continuum(runs, "e0")

    truth, started = qo.exact(well(4096))["e0"], time.process_time()
    fits = [limit(seed) for seed in range(seeds)]
    misses, errors = np.array([(fit.value - truth, fit.error) for fit in fits]).T
    print(
        f"{fits[0]}, true {truth:.8f}; relative RMSE {np.sqrt(np.mean(misses**2)) / truth:.1e}, "
        f"median error {np.median(errors) / truth:.1e}, RMS pull "
        f"{np.sqrt(np.mean((misses / errors) ** 2)):.2f}, "
        f"{sum(not fit.trusted for fit in fits)} warned, "
        f"{(time.process_time() - started) / seeds:.1f} s each"
    )


def repeated(model, observables, seeds):
    """Default runs. Tuning does not depend on the seed, so it is done once."""
    proposal = qo.estimate(model, observables, seed=seeds).proposal
    for seed in range(seeds):
        yield qo.estimate(model, observables, seed=seed, proposal=proposal)


def levels(seeds):
    quartic = qo.Oscillator(sites=120, spacing=0.05, mu2=1, lam=1)
    models = {
        "x²/2 + x⁴": quartic,
        "x⁴": replace(quartic, sites=64, spacing=0.1, mu2=0),
        "Morse": qo.Particle(sites=36, spacing=0.015, order=4, **MORSE),
    }
    for label, model in models.items():
        truth = np.diff(qo.exact(model)["levels"]).cumsum()
        fits = [qo.fit_levels(run, "m") for run in repeated(model, MATRIX, seeds)]
        print(f"{label}: {sum(not fit.trusted for fit in fits)} warned")
        for n in range(3):
            gaps = [fit.gaps[n] for fit in fits if len(fit.gaps) > n]
            misses, errors = np.array([(gap.value - truth[n], gap.error) for gap in gaps]).T
            print(
                f"  gap {truth[n]:.5f}: {np.sum(np.abs(misses) < 2 * errors)} of {len(gaps)} "
                f"within 2σ, RMSE {np.sqrt(np.mean(misses**2)):.1e}, "
                f"median error {np.median(errors):.1e}",
                flush=True,
            )


def coverage(seeds):
    heat, lattice = {"heat": qo.HeatCapacity()}, {"sites": 12, "spacing": 0.25}
    cases = {
        "box": (qo.Particle(sites=8, spacing=0.05, potential="3*x", domain=(0, 1)), heat),
        "half oscillator": (qo.Particle(**lattice, potential="x^2/2", domain=(0, None)), heat),
        "fixed ends": (qo.Oscillator(**lattice, mu2=1, lam=1, ends=(0, 1), order=4), None),
        "open ends": (qo.Oscillator(**lattice, mu2=-2, lam=1, ends="open"), None),
        "ring": (qo.Oscillator(sites=16, spacing=0.1, mu2=1, lam=1, order=4), heat),
    }
    for label, (model, observables) in cases.items():
        truth, held, warned = qo.exact(model, observables), [], 0
        for run in repeated(model, observables, seeds):
            held.append([e.interval()[0] <= truth[k] <= e.interval()[1] for k, e in run.items()])
            warned += not run.diagnostics.trusted
        shares = (f"{k} {share:.1%}" for k, share in zip(run, np.mean(held, axis=0), strict=True))
        print(
            f"{label:16} all {np.mean(held):.1%}", *shares, f"{warned} warned", sep="  ", flush=True
        )


def table(_):
    x = np.random.default_rng(0).permutation(np.linspace(-5, 5, 100_000))
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "curve.csv"), np.c_[x, x**4], delimiter=",", header="x,V")
        read, started = qo.Tabulated.read, time.process_time()
        potential = read(path)
        print(f"read in {time.process_time() - started:.2f} s")
    qo.Particle(sites=32, spacing=0.1, potential=potential)
    print(f"with its model, {time.process_time() - started:.2f} s")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (closed, order, levels, coverage, table)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", qo.ReliabilityWarning)
    studies[options.study](options.seeds)
