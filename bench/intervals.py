"""Coverage: how often the default run's 95% interval holds the exact value, and how often it warns.

    python bench/intervals.py [CASE …] [--seeds 400] [--tolerance]

With --tolerance each run starts from 256 samples, and stops at an `rtol` that falls between two
doublings in a different place for each seed.
"""

import argparse
import warnings

import cases
import numpy as np

import qmcosc as qo

CASES = "paper-100 short t5 shallow quartic harmonic skew morse tilted"
TUNNELLING = "tunnel-a tunnel-b tunnel-c tunnel-d t15"


def study(name: str, seeds: int, tolerance: bool) -> tuple[list[float], float]:
    """The coverage of each observable that is not exact, and the share of runs that warn."""
    model = cases.model(name)
    truth, first = qo.exact(model), qo.estimate(model, seed=seeds)
    sizes = model.core_action.sizes({key: e.value for key, e in first.items()})
    rtol = max(first[key].error / sizes[key] for key in model.names[:-1])
    exact = [key for key, e in first.items() if e.error < 1e-10]
    held, warned = [], 0
    for seed in range(seeds):
        if tolerance:
            settings = {"samples": 256, "rtol": rtol * 2 * 2 ** (seed / seeds)}
        else:
            # Tuning does not depend on the seed, so this is the default run.
            settings = {"proposal": first.proposal}
        result = qo.estimate(model, seed=seed, **settings)
        intervals = {key: e.interval() for key, e in result.items()}
        held.append([low <= truth[key] <= high for key, (low, high) in intervals.items()])
        warned += not result.diagnostics.trusted
        assert all(abs(result[key].value - truth[key]) < 1e-10 for key in exact)
    shares = dict(zip(first, np.mean(held, axis=0), strict=True))
    cells = (f"{key} {share:.1%}" + " (exact)" * (key in exact) for key, share in shares.items())
    print(
        f"{name:10} {type(result.proposal).__name__:9}",
        *cells,
        f"warned {warned / seeds:.1%}",
        sep="  ",
        flush=True,
    )
    return [share for key, share in shares.items() if key not in exact], warned / seeds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=f"{CASES} by default; also {TUNNELLING}")
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--tolerance", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", qo.ReliabilityWarning)
    names = options.cases or CASES.split()
    studies = [study(name, options.seeds, options.tolerance) for name in names]
    shares = [share for coverages, _ in studies for share in coverages]
    print(f"over all {np.mean(shares):.1%}, from {min(shares):.1%} to {max(shares):.1%}")
    print(f"{np.mean([warned for _, warned in studies]):.1%} of the runs warn")
