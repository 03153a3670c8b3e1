"""Draws the README's figure: the error of E₀ against CPU time, on the article's double well.

Run `OMP_NUM_THREADS=1 python bench/figure.py` on an idle machine.
"""

import time
from pathlib import Path

import cases
import chains
import numpy as np
from matplotlib.figure import Figure

import qmcosc as qo

SEEDS = range(6)


def measured(model, proposal, sizes) -> tuple[list[float], list[float]]:
    """CPU seconds, tuning included, and the standard error."""
    seconds, errors = [], []
    qo.estimate(model, proposal=proposal, samples=sizes[0], seed=0)  # Imports are not counted.
    for samples in sizes:
        start = time.process_time()
        runs = [
            qo.estimate(model, proposal=proposal, samples=samples, seed=seed, threads=1)
            for seed in SEEDS
        ]
        seconds.append((time.process_time() - start) / len(runs))
        errors.append(np.sqrt(np.mean([run["e0"].error ** 2 for run in runs])))
    return seconds, errors


def main() -> None:
    model, sizes = cases.model("paper-100"), 2 ** np.arange(11, 19)
    figure = Figure(figsize=(7.2, 4), layout="constrained")
    ax, span = figure.subplots(), np.array([0.015, 3])
    article = measured(model, qo.Gaussian(mu2_sim=0.176), 2 * sizes)
    ax.loglog(*article, "s-", color="#E69F00", label="the article's method")
    for label, style, price in [
        ("Metropolis", ":", chains.metropolis(model, 1)),
        ("HMC", "--", chains.hmc(model, 1, False)),
        ("HMC with control variates", "-.", chains.hmc(model, 1, True)),
    ]:
        ax.loglog(span, price["e0"] / np.sqrt(span), style, color="#555555", label=label)
    ax.loglog(*measured(model, None, sizes), "o-", color="#0072B2", label="qmcosc, no settings")
    ax.set(xlabel="CPU seconds", ylabel="standard error of E₀", title="Double well, 100 sites")
    ax.grid(alpha=0.25)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(Path(__file__).resolve().parents[1] / "docs/images/race.png", dpi=130)


if __name__ == "__main__":
    main()
