"""The Schwinger model's figures: docs/schwinger.md gives their results.

    OMP_NUM_THREADS=1 python bench/schwinger.py STUDY [--seeds N] [--seconds S]

race       error × √(CPU seconds) of `estimate`, tuning included, against that of `hmc`
known      the default run against values from other programs
quenched   the quenched theory against `exact`
intervals  the coverage of the 95% intervals at L=8
scaling    a sample's time, and the memory
reach      the effective share of the samples as the lattice grows, direct and annealed
pion       the pion's mass by both methods
figure     draws docs/images/topology.png
"""

import argparse
import math
import resource
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import qmcosc as qo
from qmcosc import _core
from qmcosc.core.loops import ChainLoop
from qmcosc.core.records import CHAIN_COLUMNS
from qmcosc.proposals.allowance import Allowance
from qmcosc.proposals.chains.pilot_chains import first_states
from qmcosc.proposals.chains.tuning import tune

# By L, β and κ: the plaquette, Q², the condensate and ln Z from other programs, with their errors.
KNOWN = {
    (4, 2, 0.25): ((0.7389, 3e-4), (0.1437, 0.0012), (1.6964, 7e-4), (14.771, 0.006)),
    (8, 2, 0.276): ((0.7557, 3e-4), (0.236, 0.004), (1.5019, 6e-4), (60.757, 0.006)),
    (16, 2, 0.276): (None, (0.992, 0.001), (1.50918, 9e-5), None),
    (16, 6, 0.254356): ((0.91704, 9e-5), (0.292, 0.006), (1.6296, 4e-4), (1106.756, 0.009)),
}
NAMES = ("plaquette", "q2", "condensate", "log_z")


def square(side: int, beta: float, kappa: float = 0.0) -> qo.Schwinger:
    return qo.Schwinger(shape=(side, side), beta=beta, kappa=kappa)


def timed(run, *arguments, **settings):
    start = time.process_time()
    return run(*arguments, threads=1, **settings), time.process_time() - start


def chain_prices(model: qo.Schwinger, seconds: float) -> tuple[dict[str, float], bool]:
    """By the scatter of 16 chains, and whether they are frozen. Their tuning, warm-up and checks
    are not counted, so they are driven from here."""
    action, count = model.core_action, 16
    loop = ChainLoop(action=action, moves=action.moves(), estimator=action.estimator)
    tuning = tune(loop, None, count, 1, Allowance())
    kernel, states, lanes = _core.ChainKernel(loop), first_states(action, count), np.arange(count)
    for index, (length, move) in enumerate(tuning.warm_up):
        kernel.advance(lanes, np.full(count, 2**60 + index), states, length, move)
    blocks, start = [], time.process_time()
    while (spent := time.process_time() - start) < seconds:
        indices = np.full(count, len(blocks))
        blocks.append(kernel.advance(lanes, indices, states, 16, tuning.trajectory))
    history = np.array(blocks)[..., CHAIN_COLUMNS]
    values = action.report(history.mean(axis=0))
    prices = {name: row.std(ddof=1) * math.sqrt(spent / count) for name, row in values.items()}
    return prices, action.stuck(history) is not None


def race(options) -> None:
    for case in list(KNOWN)[1:]:
        model = square(*case)
        tuned = qo.estimate(model, samples=16, seed=0).proposal
        rate = 1024 / timed(qo.estimate, model, proposal=tuned, samples=1024, seed=0)[1]
        samples = 2 ** round(math.log2(options.seconds * rate))
        runs = [
            timed(qo.estimate, model, samples=samples, seed=1 + k) for k in range(options.seeds)
        ]
        spent, warned = (
            np.mean([t for _, t in runs]),
            sum(not r.diagnostics.trusted for r, _ in runs),
        )
        print(f"{case}: {samples} samples in {spent:.1f} s, {warned} of {len(runs)} runs warn")
        rival, frozen = chain_prices(model, options.seconds)
        for name in NAMES[:2]:
            values, errors = np.array([(r[name].value, r[name].error) for r, _ in runs]).T
            price = np.sqrt(np.mean(errors**2) * spent)
            against = "frozen" if frozen and name == "q2" else f"{rival[name]:.2g}"
            print(
                f"  {name} {values.mean():.5f} ± {errors.mean():.2g} a run, scatter "
                f"{values.std(ddof=1):.2g}; price {price:.2g}, hmc {against}",
                flush=True,
            )


def known(options) -> None:
    for case, row in KNOWN.items():
        result, spent = timed(qo.estimate, square(*case), seed=1)
        cells = []
        for name, pair in zip(NAMES, row, strict=True):
            value, error = pair or (math.nan, math.nan)
            pull = (result[name].value - value) / math.hypot(result[name].error, error)
            cells.append(f"{name} {result[name]} ({pull:+.1f}σ)")
        found = result.diagnostics
        print(
            case, *cells, f"ESS {found.ess:.0%}, {spent:.1f} s, trusted {found.trusted}", flush=True
        )


def quenched(options) -> None:
    pulls, warned = [], 0
    for seed, (side, beta) in enumerate(
        (s, b) for s in (4, 8, 16, 32) for b in np.geomspace(0.5, 20, 12)
    ):
        model = square(side, beta)
        result, truth = qo.estimate(model, samples=512, seed=seed), qo.exact(model)
        pulls += [
            (result[k].value - truth[k]) / result[k].error for k in ("plaquette", "q2", "log_z")
        ]
        warned += not result.diagnostics.trusted
    print(
        f"{len(pulls)} pulls: RMS {np.sqrt(np.mean(np.square(pulls))):.2f}, "
        f"largest {np.abs(pulls).max():.1f}; {warned} runs warn"
    )


def intervals(options) -> None:
    """With fermions the truth is the mean of all the runs, of which each has a small share."""
    for model in (square(8, 2), square(8, 2, 0.276)):
        # Tuning does not depend on the seed.
        proposal = qo.estimate(model, samples=16, seed=0).proposal
        runs = [
            qo.estimate(model, proposal=proposal, samples=options.samples, seed=k)
            for k in range(options.seeds)
        ]
        truth = (
            {name: np.mean([r[name].value for r in runs]) for name in NAMES}
            if model.kappa
            else qo.exact(model)
        )
        held = {
            name: np.mean(
                [low <= truth[name] <= high for low, high in (r[name].interval() for r in runs)]
            )
            for name in NAMES
        }
        warned = np.mean([not r.diagnostics.trusted for r in runs])
        print(model, *(f"{k} {v:.1%}" for k, v in held.items()), f"warned {warned:.1%}", flush=True)


def scaling(options) -> None:
    plain = qo.estimate(square(2, 2), samples=16, seed=0).proposal
    for side in (8, 16, 24, 32):
        count, model = max(2**24 // side**3, 512), square(side, 2, 0.276)
        count = 1 << count.bit_length() - 1
        best = min(timed(qo.sample, model, count, proposal=plain, seed=1)[1] for _ in range(3))
        print(f"L={side}: {1e6 * best / count:.0f} µs", flush=True)
    qo.estimate(square(32, 4, 0.26), {"pion": qo.Correlator()}, samples=32, seed=1, threads=2)
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def reach(options) -> None:
    cases = [(side, 2, 0.276) for side in (20, 24, 32, 48)] + [(32, 4, 0.26), (32, 6, 0.254356)]
    for case in cases:
        model = square(*case)
        tuned, spent = timed(qo.estimate, model, samples=16, seed=1)
        direct = qo.estimate(model, proposal=replace(tuned.proposal, rungs=0), samples=128, seed=1)
        print(
            f"{case}: direct ESS {direct.diagnostics.ess:.1%}; {tuned.proposal.rungs} rungs, "
            f"ESS {tuned.diagnostics.ess:.0%} of 512 samples, {spent:.0f} s",
            flush=True,
        )


def pion(options) -> None:
    model, wanted = qo.Schwinger(shape=(24, 8), beta=2, kappa=0.25), {"pion": qo.Correlator()}
    for run, size in ((qo.estimate, {"samples": 2048}), (qo.hmc, {"trajectories": 512})):
        result, spent = timed(run, model, wanted, seed=1, **size)
        print(f"{run.__name__}: {qo.fit_gap(result, 'pion').summary()}, {spent:.0f} s", flush=True)


def figure(options) -> None:
    from matplotlib.figure import Figure

    betas, fine = np.array([1, 2, 3, 4, 5, 6, 7, 8, 10, 12.0]), np.linspace(1, 12, 100)
    page = Figure(figsize=(7.2, 4), layout="constrained")
    ax = page.subplots()
    ax.plot(
        fine, [b * qo.exact(square(16, b))["chi"] for b in fine], color="0.3", lw=1, label="exact"
    )
    weighted = [qo.estimate(square(16, b), samples=512, seed=k) for k, b in enumerate(betas)]
    chains = [qo.hmc(square(16, b), trajectories=512, seed=k) for k, b in enumerate(betas)]
    trusted = np.array([run.diagnostics.trusted for run in chains])
    square_marks = {"fmt": "s", "color": "#D55E00", "markersize": 7}
    for runs, shown, label, style in (
        (chains, trusted, "hmc", square_marks),
        (chains, ~trusted, "hmc, with a warning", square_marks | {"markerfacecolor": "w"}),
        (weighted, betas > 0, "estimate", {"fmt": "o", "color": "#0072B2", "markersize": 4}),
    ):
        values, errors = betas * np.array([(run["chi"].value, run["chi"].error) for run in runs]).T
        ax.errorbar(betas[shown], values[shown], errors[shown], label=label, **style)
    ax.set(xlabel="β", ylabel="β χ", title="The quenched theory on 16 × 16 sites")
    ax.legend(frameon=False)
    page.savefig(Path(__file__).resolve().parents[1] / "docs/images/topology.png", dpi=130)


if __name__ == "__main__":
    studies = {
        f.__name__: f for f in (race, known, quenched, intervals, scaling, reach, pion, figure)
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--seeds", type=int, help="20, and 200 for the intervals")
    parser.add_argument("--seconds", type=float, default=20, help="of each run of the race")
    parser.add_argument("--samples", type=int, default=8192, help="of each run for the intervals")
    arguments = parser.parse_args()
    arguments.seeds = arguments.seeds or (200 if arguments.study == "intervals" else 20)
    warnings.simplefilter("ignore")
    studies[arguments.study](arguments)
