"""Runs the studies, in jobs of a few seconds."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from qmcosc._errors import ReliabilityWarning
from qmcosc.article.curve import Curve
from qmcosc.article.journal import Journal
from qmcosc.article.published import NAMES, REPLICATES
from qmcosc.article.studies import Series, Setup, Studies
from qmcosc.engine.progress import Report
from qmcosc.engine.run import estimate
from qmcosc.engine.threads import thread_count
from qmcosc.integrals.dimension import effective_dimension
from qmcosc.integrals.integrand import integrand, tune
from qmcosc.integrals.sensitivities import sensitivities
from qmcosc.proposals import Proposal
from qmcosc.proposals.pilot import Pilot

INTEGRANDS = ("weight", "x2", "e0")
_JOB_SITES = 2**31
# A dimension analysis takes about as long as sampling so many times its points.
_DIMENSION_PASSES = 150
# The mean dimension takes a pass for every variable.
_MOST_FOR_MEAN = 128


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurements:
    """`energies` holds e0, its error and the paths of a run with no settings, by sites."""

    curves: dict[str, list[Curve]]
    dimensions: dict[Setup, dict[str, Any]]
    energies: dict[int, dict[str, Any]]


class _Bench:
    def __init__(self, journal: Journal, threads: int | None, advance: Callable[[int], None]):
        self.journal, self.advance = journal, advance
        self.estimate = partial(estimate, threads=threads)
        self.threads, self.tuned = thread_count(threads), cache(self._tune)

    def _tune(self, setup: Setup) -> Proposal:
        return tune(setup.model, setup.proposal, Pilot(setup.model.core_action, self.threads))

    def curve(self, series: Series) -> Curve:
        setup, total = series.setup, series.repeats * REPLICATES
        rows = []
        for size in series.sizes:
            step = REPLICATES * max(_JOB_SITES // (REPLICATES * size * setup.model.sites), 1)
            jobs = []
            for first in range(0, total, step):
                count = min(step, total - first)
                job = f"{setup}, N={size}, replicates {first + 1}-{first + count}"
                jobs.append(self.journal.outcome(job, partial(self._run, setup, size, count)))
                self.advance(count * size * setup.model.sites)
            rows.append(jobs)
        values = {
            name: np.array([np.concatenate([job[name] for job in jobs]) for jobs in rows])
            for name in (*NAMES, "log_z")
        }
        return Curve(series, values, jobs[0]["proposal"], any(job["warned"] for job in jobs))

    def _run(self, setup: Setup, size: int, count: int, seed: int) -> dict[str, Any]:
        result = self.estimate(
            setup.model,
            samples=size,
            replicates=count,
            proposal=self.tuned(setup),
            points=setup.points,
            seed=seed,
        )
        own = {name: value.replicates.tolist() for name, value in result.items()}
        return {"proposal": _short(result.proposal), "warned": not result.diagnostics.trusted} | own

    def dimensions(self, setup: Setup, samples: int) -> dict[str, Any]:
        job = f"{setup}, dimensions, N={samples}"
        outcome = self.journal.outcome(job, partial(self._analyse, setup, samples))
        self.advance(_DIMENSION_PASSES * samples * setup.model.sites)
        return dict(outcome)

    def _analyse(self, setup: Setup, samples: int, seed: int) -> dict[str, Any]:
        proposal = self.tuned(setup)
        functions = {name: integrand(setup.model, name, proposal=proposal) for name in INTEGRANDS}
        found = {
            name: effective_dimension(f, samples=samples, seed=seed)
            for name, f in functions.items()
        }
        weight, bound = functions["weight"], None
        if hasattr(weight, "normal_gradient"):
            bound = sensitivities(weight, samples=samples, seed=seed).truncation_bound
        return {name: each.truncation for name, each in found.items()} | {
            "proposal": _short(proposal),
            "bound": bound,
            "mean": found["weight"].mean_dimension if weight.dim <= _MOST_FOR_MEAN else None,
        }

    def energy(self, setup: Setup) -> dict[str, Any]:
        def run(seed: int) -> dict[str, Any]:
            result = self.estimate(setup.model, seed=seed)
            paths = result.samples * result.replicates
            return {"value": result["e0"].value, "error": result["e0"].error, "paths": paths}

        return dict(self.journal.outcome(f"{setup}, no settings", run))


def _short(proposal: Proposal) -> str:
    mu2_sim = getattr(proposal, "mu2_sim", None)
    return type(proposal).__name__ + ("" if mu2_sim is None else f"({mu2_sim:.3g})")


def measure(plan: Studies, journal: Journal, threads: int | None, report: Report) -> Measurements:
    """Everything in `plan`, from the journal where it is there already."""
    every = [series for group in plan.series.values() for series in group]
    total = sum(REPLICATES * s.repeats * sum(s.sizes) * s.setup.model.sites for s in every)
    total += sum(_DIMENSION_PASSES * n * setup.model.sites for setup, n in plan.dimensions.items())
    done = 0

    def advance(sites: int) -> None:
        nonlocal done
        done += sites
        report(done, total)

    bench = _Bench(journal, threads, advance)
    with warnings.catch_warnings():
        # Where a method fails is part of what is measured, and the report marks those runs.
        warnings.simplefilter("ignore", ReliabilityWarning)
        return Measurements(
            curves={name: list(map(bench.curve, group)) for name, group in plan.series.items()},
            dimensions={setup: bench.dimensions(setup, n) for setup, n in plan.dimensions.items()},
            energies={
                series.setup.model.sites: bench.energy(series.setup)
                for series in plan.series["anharmonic"]
                if series.setup.proposal is None
            },
        )
