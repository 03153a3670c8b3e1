"""The default `estimate` against Markov chains: error × √(CPU seconds), on one thread.

    OMP_NUM_THREADS=1 python bench/race.py [CASE …] [--seeds 20]

Each run of `estimate` has a new process, so its time includes all tuning and tables. Its error is
the RMSE over seeds against `exact` or, where there is none, against the seeds' mean.
"""

import argparse
import math
import multiprocessing
import time

import cases
import chains
import numpy as np

import qmcosc as qo

# The observables of each case, and about how many CPU seconds a run takes.
RACES = {
    "paper-100": (("x2", "e0"), 2.5),
    "paper-1000": (("x2", "e0"), 2.5),
    "t5": (("x2", "e0"), 2.5),
    "tunnel-a": (("x2", "e0"), 2.5),
    "tunnel-b": (("x2", "e0"), 2.5),
    "friction": (("x2",), 1),
    "pair": (("xx", "e0"), 1),
    "chain": (("xx", "e0"), 1),
    "rotor": (("chi",), 1),
}


def timed(name: str, samples: int, seed: int):
    estimate, start = qo.estimate, time.process_time()
    result = estimate(cases.model(name), samples=samples, seed=seed, threads=1)
    return result, time.process_time() - start


def race(name: str, seeds: int) -> None:
    (names, seconds), model = RACES[name], cases.model(name)
    probe = timed(name, 4096, 0)[0].diagnostics
    samples = 4096 * 2 ** round(math.log2(seconds / (probe.seconds - probe.tuning_seconds)))
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        runs = pool.starmap(timed, [(name, samples, 1 + k) for k in range(seeds)], chunksize=1)
    rivals = {"HMC": chains.hmc(model, 1, False), "HMC with controls": chains.hmc(model, 1, True)}
    if name == "rotor":
        rivals = {"Metropolis": chains.metropolis(model, 1)}
    elif name in cases.CASES:
        rivals["Metropolis"] = chains.metropolis(model, 1)
    spent, last = np.mean([cpu for _, cpu in runs]), runs[-1][0]
    print(f"{name}: {samples} samples of {last.proposal} in {spent:.2f} s")
    for key in names:
        values = np.array([chains.first(result[key].value) for result, _ in runs])
        try:
            rmse = np.sqrt(np.mean((values - chains.first(qo.exact(model)[key])) ** 2))
        except ValueError:
            rmse = values.std(ddof=1)
        stated = np.mean([chains.first(result[key].error) for result, _ in runs])
        price = rmse * np.sqrt(spent)
        against = (f"{who} {p[key]:.1e} ({p[key] / price:.3g}×)" for who, p in rivals.items())
        print(
            f"  {key:5} {price:.1e} (RMSE/error {rmse / stated:.2f});",
            "; ".join(against),
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=", ".join(RACES))
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    for case in options.cases or RACES:
        race(case, options.seeds)
