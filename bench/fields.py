"""φ⁴ theory with no settings: known values, the race against cluster chains, and coverage.

    OMP_NUM_THREADS=1 python bench/fields.py known
    OMP_NUM_THREADS=1 python bench/fields.py race [CASE …] [--seeds 20] [--seconds 20]
    OMP_NUM_THREADS=1 python bench/fields.py coverage [CASE …] [--seeds 200]

A timed run has a new process, so its time includes the choice, the fit and all tables.
"""

import argparse
import multiprocessing
import resource
import time
import warnings

import chains
import numpy as np

import qmcosc as qo

CASES = {
    "8": ((8, 8), -4, 6.008),
    "16": ((16, 16), -4, 5),
    "32": ((32, 32), -4, 4.6),
    "64": ((64, 64), -4, 4.398),
    "weak-8": ((8, 8), -0.475, 0.3),
    "weak-16": ((16, 16), -0.475, 0.3),
    "weak-32": ((32, 32), -0.475, 0.3),
    "broken": ((32, 32), -4, 3.5),
    "massive": ((32, 32), 1, 1),
    "cube": ((8, 8, 8), -4, 7.7),
}
# By side and coupling at m² = -4: values and errors from independent chains and samplers.
KNOWN = {
    (6, 6.975): {"chi2": (1.065, 0.003), "log_z": (6.982, 0.005)},
    (8, 8): {"chi2": (0.7485, 0.0029), "log_z": (9.297, 0.005)},
    (8, 6.008): {"chi2": (1.897, 0.005)},
    (12, 5.276): {"chi2": (4.06, 0.04)},
    (14, 5.113): {"chi2": (5.35, 0.05)},
    (16, 5): {"chi2": (6.68, 0.03), "log_z": (84.047, 0.005)},
    (20, 4.807): {"chi2": (10.38, 0.11)},
    (32, 4.572): {"chi2": (25.3, 0.2)},
    (32, 4.6): {"log_z": (379.00, 0.02)},
    (64, 4.398): {"chi2": (89, 2)},
}


def model_of(case) -> qo.Phi4:
    return qo.Phi4(**dict(zip(("shape", "m2", "lam"), case, strict=True)))


def _timed(case, samples: int, seed: int):
    estimate, start = qo.estimate, time.process_time()
    with warnings.catch_warnings(action="ignore"):
        result = estimate(model_of(case), samples=samples, seed=seed, threads=1)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return result, time.process_time() - start, megabytes


def timed(case, samples: int, seed: int):
    """A result, its CPU seconds and its peak memory."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_timed, (case, samples, seed))


def summary(result, seconds: float, megabytes: int) -> str:
    found = result.diagnostics
    return (
        f"{result.proposal!r}, ESS {found.ess:.1%}, {seconds:.1f} s "
        f"({found.tuning_seconds / found.seconds:.0%} tuning), {megabytes} MB"
        + " WARNED"
        * (not found.trusted)
    )


def known() -> None:
    for (side, lam), values in KNOWN.items():
        result, *spent = timed(((side, side), -4, lam), 8192, 1)
        print(f"L={side} lam={lam}: {summary(result, *spent)}")
        for name, estimate in result.items():
            value, error = values.get(name, (np.nan, np.nan))
            pull = (estimate.value - value) / np.hypot(estimate.error, error)
            print(f"  {name:7}{estimate}" + f", {pull:+.1f} errors off" * (name in values))


def race(name: str, seeds: int, seconds: float) -> None:
    """The error is the scatter over the seeds or, for fewer than ten, the stated one."""
    probe, spent, _ = timed(CASES[name], 1024, 0)
    sampling = spent * (1 - probe.diagnostics.tuning_seconds / probe.diagnostics.seconds)
    samples = 1024 * 2 ** round(np.log2(seconds / sampling))
    runs = [timed(CASES[name], samples, 1 + k) for k in range(seeds)]
    spent = np.mean([cpu for _, cpu, _ in runs])
    print(f"{name}: {samples} samples of {summary(runs[0][0], spent, runs[0][2])}")
    rival = chains.hmc(model_of(CASES[name]), seconds / 10, True)
    for key in ("chi2", "phi2"):
        values, errors = np.transpose([(run[key].value, run[key].error) for run, *_ in runs])
        error = values.std(ddof=1) if seeds >= 10 else np.sqrt(np.mean(errors**2))
        price = error * np.sqrt(spent)
        print(f"  {key} {price:.2g}; hmc {rival[key]:.2g} ({rival[key] / price:.2g}×)", flush=True)


def coverage(name: str, seeds: int) -> None:
    """The truth is the mean over all seeds, which `hmc` then checks."""
    model = model_of(CASES[name])
    with warnings.catch_warnings(action="ignore", category=qo.ReliabilityWarning):
        runs = [qo.estimate(model, seed=seed) for seed in range(seeds)]
    check = qo.hmc(model, trajectories=2**23 // model.core_action.sites, seed=1)
    print(f"{name}: {sum(not run.diagnostics.trusted for run in runs)} of {seeds} warn")
    for key in model.names:
        values, errors = np.transpose([(run[key].value, run[key].error) for run in runs])
        low, high = np.transpose([run[key].interval() for run in runs])
        truth = values.mean()
        print(
            f"  {key:7}{np.mean((low <= truth) & (truth <= high)):.1%} hold {truth:.7g};",
            f"scatter/error {values.std(ddof=1) / np.sqrt(np.mean(errors**2)):.2f};",
            f"hmc {check[key]}" if key in check else "",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=["known", "race", "coverage"])
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--seconds", type=float, default=20)
    options = parser.parse_args()
    if options.study == "known":
        known()
    elif options.study == "race":
        for case in options.cases or CASES:
            race(case, options.seeds or 20, options.seconds)
    else:
        for case in options.cases or ("8", "16"):
            coverage(case, options.seeds or 200)
