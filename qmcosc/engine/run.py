"""`estimate` and `hmc`: check the arguments, tune, and hand the run to its loop."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import wraps
from inspect import signature
from os import PathLike
from typing import Literal, ParamSpec

from qmcosc import _seeds
from qmcosc._checks import flag, integer, one_of
from qmcosc._errors import warn_caller
from qmcosc._files import check_writable, checked_path
from qmcosc.core.action import Action
from qmcosc.core.hartley import TRANSFORMS
from qmcosc.engine.checkpoint import Checkpoint, open_checkpoint
from qmcosc.engine.corrected import Corrected
from qmcosc.engine.dispatch import check_executor
from qmcosc.engine.loop import Run
from qmcosc.engine.probe import Probe
from qmcosc.engine.progress import progress_bar, tuning_progress
from qmcosc.engine.threads import thread_count
from qmcosc.engine.weighted import Weighted
from qmcosc.estimators.observables import Compiled, Observable, checked_observables
from qmcosc.models.base import Model, checked_model
from qmcosc.points import PointSet, checked_points, warn_unbalanced
from qmcosc.proposals.allowance import Allowance
from qmcosc.proposals.base import Proposal
from qmcosc.proposals.chains.method import Chains
from qmcosc.proposals.chains.segments import SEGMENTS
from qmcosc.proposals.choice import choose
from qmcosc.proposals.method import Method, Wording
from qmcosc.proposals.pilot import Pilot
from qmcosc.results.result import Result
from qmcosc.results.settings import check_known, check_present, functions
from qmcosc.stats.goal import (
    DEFAULT_REPLICATES,
    DEFAULT_SAMPLES,
    MOST_DOUBLED,
    Goal,
    Tolerance,
    by_name,
)

MAX_TRAJECTORIES, MAX_CHAINS = 2**40, 4096
Arguments = ParamSpec("Arguments")


def _attended(run: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A dear potential is called from the first look at the model on, so its calls get the run's
    checkpoint, executor and progress bar before anything else."""

    @wraps(run)
    def attended(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        given = signature(run).bind(*arguments, **named).arguments
        model, file, executor = given["model"], given.get("checkpoint"), given.get("executor")
        if not checked_model(model).is_dear:
            return run(*arguments, **named)
        check_present(model, {})
        if executor is not None:
            check_executor(executor, {})
        if file is not None:
            check_writable(file := checked_path(file))
        with (
            progress_bar(given.get("progress") is True, "calls", "potential") as report,
            model.attended(file, executor, lambda calls: report(calls, 0)),
        ):
            return run(*arguments, **named)

    return attended


@_attended
def estimate(
    model: Model,
    observables: Mapping[str, Observable] | None = None,
    *,
    samples: int = DEFAULT_SAMPLES,
    replicates: int = DEFAULT_REPLICATES,
    proposal: Proposal | None = None,
    points: PointSet | None = None,
    seed: _seeds.Seed = None,
    threads: int | None = None,
    progress: bool = False,
    rtol: Tolerance = None,
    atol: Tolerance = None,
    max_samples: int = MOST_DOUBLED,
    max_seconds: float | None = None,
    executor: Executor | None = None,
    checkpoint: str | PathLike[str] | None = None,
    transform: Literal["auto", "fftw"] = "auto",
) -> Result:
    """The model's observables and the given ones, from independent weighted paths.

    A result that is not to be trusted comes with a `ReliabilityWarning`.

    Args:
        model: The lattice action.
        observables: Further observables by name: a `Correlator`, a `Density` or the like, or a
            function from an array of paths to a number or an array for each.
        samples: The paths in each replicate, best a power of two.
        replicates: The independent replicates, whose scatter gives the error.
        proposal: How paths are drawn. None chooses one, and a setting of None is tuned.
        points: The point set. None is `Sobol()`.
        seed: A whole number from 0, a `SeedSequence` or a `Generator`. None draws a fresh one.
        threads: By default `OMP_NUM_THREADS` or all the cores; one for each worker of an executor.
        progress: Whether to show a progress bar on stderr.
        rtol: Double the samples until each relative error is within this. It is a number for all
            of the model's own observables but `log_z`, or a mapping by name.
        atol: The same for the absolute error. Meeting either tolerance is enough.
        max_samples: Where doubling ends.
        max_seconds: Double the samples for as long as this time allows. It bounds the tuning too.
        executor: A `concurrent.futures.Executor` to spread the work over. It changes no bit.
        checkpoint: A file that keeps the run as it goes. The same call resumes from it, or extends
            it to more samples or replicates. It changes no bit.
        transform: "fftw" takes every Fourier transform of the sampling loop by a pyFFTW plan.
            "auto" takes the quicker way for each length. They differ by rounding alone.
    """
    started = time.perf_counter()
    one_of("transform", transform, TRANSFORMS)
    wanted, points = checked_for(model, observables), checked_points(points)
    names, proposal = (*model.names, *wanted), model.own_form(proposal)
    goal = Goal(
        samples=samples,
        replicates=replicates,
        rtol=by_name("rtol", rtol, model.names, names),
        atol=by_name("atol", atol, model.names, names),
        max_samples=max_samples,
        max_seconds=max_seconds,
    )
    sizes = goal.sizes(points)
    if points.prefers_powers_of_two:
        warn_unbalanced("samples", goal.samples)

    def tuned(action: Action, file: Checkpoint | None, team: int, allowance: Allowance) -> Method:
        earlier, pilot = None if file is None else file.earlier, Pilot(action, team, allowance)
        if earlier is None:
            choice = choose(model, wanted, proposal, pilot, goal)
        else:
            choice = choose(model, wanted, earlier.proposal, pilot, goal)
            choice = replace(choice, notes=earlier.reasons)
        if model.is_dear:
            return Corrected(choice, wanted, points, goal, model.twins(), transform)
        return Weighted(choice, wanted, points, goal, transform)

    return _carry_out(
        model,
        wanted,
        tuned,
        Weighted.words,
        {"proposal": proposal, "points": points},
        goal=goal,
        sizes=sizes,
        seed=seed,
        threads=threads,
        progress=progress,
        executor=executor,
        checkpoint=checkpoint,
        started=started,
    )


def hmc(
    model: Model,
    observables: Mapping[str, Observable] | None = None,
    *,
    trajectories: int = DEFAULT_SAMPLES,
    chains: int = DEFAULT_REPLICATES,
    seed: _seeds.Seed = None,
    threads: int | None = None,
    controls: bool = True,
    progress: bool = False,
    rtol: Tolerance = None,
    atol: Tolerance = None,
    max_seconds: float | None = None,
    executor: Executor | None = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Result:
    """The observables by Fourier-accelerated hybrid Monte Carlo, which gives no `log_z`.

    Chains that disagree, or that never change their well or their winding number, raise a
    `ReliabilityWarning`.

    Args:
        model: The lattice action.
        observables: Further observables by name, as for `estimate`.
        trajectories: The measurements that each chain makes after its warm-up.
        chains: The independent chains, whose scatter gives the error.
        seed: A whole number from 0, a `SeedSequence` or a `Generator`. None draws a fresh one.
        threads: By default `OMP_NUM_THREADS` or all the cores; one for each worker of an executor.
        controls: Whether to subtract control variates.
        progress: Whether to show a progress bar on stderr.
        rtol: Double the trajectories, up to 2²⁴, until each relative error is within this. It is a
            number for all of the model's own observables, or a mapping by name.
        atol: The same for the absolute error. Meeting either tolerance is enough.
        max_seconds: Double the trajectories for as long as this time allows. It bounds the tuning
            and the warm-up too.
        executor: A `concurrent.futures.Executor` to spread the chains over, eight to a task.
        checkpoint: A file that keeps the chains as they go. The same call resumes from it, or
            extends it to more trajectories or chains. Neither it nor an executor changes a bit.
    """
    started = time.perf_counter()
    wanted = checked_for(model, observables)
    names = [name for name in (*model.names, *wanted) if name not in model.weighed_names]
    trajectories = integer("trajectories", trajectories, SEGMENTS, MAX_TRAJECTORIES)
    most_chains = min(MAX_CHAINS, max(2**28 // model.chain_action.variables, 32))
    goal = Goal(
        samples=trajectories,
        replicates=integer("chains", chains, 2, most_chains),
        rtol=by_name("rtol", rtol, model.names, names),
        atol=by_name("atol", atol, model.names, names),
        max_samples=max(trajectories, MOST_DOUBLED),
        max_seconds=max_seconds,
    )
    flag("controls", controls)

    def tuned(action: Action, file: Checkpoint | None, team: int, allowance: Allowance) -> Method:
        saved = None
        if file is not None and file.earlier is not None:
            saved = file.earlier.sums
            if bool(saved["coefficients"].size) != (controls and bool(action.controls(8))):
                raise file.refusal(f"was made with controls={not controls}")
        return Chains(
            action,
            wanted,
            chains=goal.replicates,
            threads=team,
            controls=controls,
            allowance=allowance,
            saved=saved,
        )

    return _carry_out(
        model,
        wanted,
        tuned,
        Chains.words,
        {},
        goal=goal,
        sizes=goal.sizes(),
        seed=seed,
        threads=threads,
        progress=progress,
        executor=executor,
        checkpoint=checkpoint,
        started=started,
    )


def checked_for(
    model: Model, observables: Mapping[str, Observable] | None
) -> dict[str, Observable]:
    """The observables, if the model can measure them."""
    check_present(checked_model(model), {})
    wanted = checked_observables(observables, model.names, model.links if observables else 0)
    check_present(model, wanted)
    model.check_observables(wanted)
    for observable in wanted.values():
        if isinstance(observable, Compiled):
            observable.estimator(model.core_action)  # A refusal should not wait for the tuning.
    return wanted


def _carry_out(
    model: Model,
    observables: Mapping[str, Observable],
    tuned: Callable[[Action, Checkpoint | None, int, Allowance], Method],
    words: Wording,
    settings: Mapping[str, object],
    *,
    goal: Goal,
    sizes: list[int],
    seed: _seeds.Seed,
    threads: int | None,
    progress: bool,
    executor: Executor | None,
    checkpoint: str | PathLike[str] | None,
    started: float,
) -> Result:
    """`tuned` makes the method, for an action, a checkpoint and some threads. A checkpoint must
    have been made by the same method, with the same `settings`."""
    flag("progress", progress)
    seed = None if seed is None else _seeds.resolve(seed)
    thread_count(threads)
    with open_checkpoint(checkpoint) as file:
        if file is not None:
            check_known(model, *settings.values())
            file.check_settings(words.method, observables, model=model, **settings, seed=seed)
            seed = seed if file.earlier is None else file.earlier.seed
        if executor is not None:
            check_executor(executor, functions(None if model.is_dear else model, observables))
        action = model.chain_action if words is Chains.words else model.core_action
        team = thread_count(threads, action.variables)

        def former_probe() -> Probe:
            assert action.former_potential is not None
            former = replace(action, potential=action.former_potential)
            return tuned(former, file, 1, Allowance()).plan.worker(1).probe()

        # Those who ask for more than the default, or for a time, know that they will wait.
        announced = goal.samples * goal.replicates <= DEFAULT_SAMPLES * DEFAULT_REPLICATES
        announced &= not progress and goal.max_seconds is None
        with tuning_progress(progress, words.progress, announced) as report:
            allowance = Allowance(goal.max_seconds, started, report=report)
            method = tuned(action, file, team, allowance)
        run = Run(
            model=model,
            method=method,
            goal=goal,
            sizes=sizes,
            seed=_seeds.resolve(seed),
            threads=1 if executor is not None and threads is None else team,
            executor=executor,
            file=file,
            former_probe=None if action.former_potential is None else former_probe,
            started=started,
        )
        result, warnings = run.complete(progress, announced)
    for warning in warnings:
        warn_caller(warning)
    return result
