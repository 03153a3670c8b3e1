"""One run as the options describe it, and where it is carried out."""

import math
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

from qmcosc._errors import InputError
from qmcosc.cli.errors import on_terminal
from qmcosc.cli.observables import FITS, OBSERVABLES, build_observables, check_gap
from qmcosc.cli.options import (
    MODEL,
    POINTS,
    PROPOSAL,
    Options,
    Settings,
    among,
    build_model,
    build_points,
    build_proposal,
    bundle,
    choice,
    flag_of,
    table,
)
from qmcosc.cli.values import REAL, TOLERANCE, WHOLE

if TYPE_CHECKING:
    from qmcosc.results.result import Result

SIZES = table(
    samples=(WHOLE, "Paths in each replicate.  [default: 8192]"),
    replicates=(WHOLE, "Independent replicates, which give the error.  [default: 32]"),
    max_samples=(WHOLE, "Where doubling the samples ends.  [default: 2^24]"),
    max_seconds=(REAL, "Double the samples for as long as this time allows."),
)
_LEAST: dict[str, Any] = {"samples": 1, "replicates": 2, "max_samples": 1, "max_seconds": None}
TOLERANCES: Options = {
    name: {"type": TOLERANCE, "multiple": True, "help": text}
    for name, text in {
        "rtol": "Double the samples until the relative error is this. Repeat it for more names.",
        "atol": "The same for the absolute error.",
    }.items()
}
METHOD = table(method=(choice("estimate", "hmc"), "hmc is the cross-check by a Markov chain."))
CHAINS = table(
    trajectories=(WHOLE, "hmc: trajectories in each chain.  [default: 8192]"),
    chains=(WHOLE, "hmc: independent chains.  [default: 32]"),
)
TRANSFORM = table(
    transform=(
        choice("auto", "fftw"),
        "fftw takes all Fourier transforms by FFTW.  [default: auto]",
    )
)
_ESTIMATE = PROPOSAL | POINTS | SIZES | TOLERANCES | TRANSFORM
JOB = MODEL | OBSERVABLES | FITS | _ESTIMATE | METHOD | CHAINS
_CLUSTER: Options = {
    "mpi": {"is_flag": True, "default": None, "help": "Share the work among mpiexec's ranks."},
    "dask": {"metavar": "ADDRESS", "help": "Run on this Dask scheduler, or scheduler file."},
}
_NOT_FOR_CHAINS = _ESTIMATE.keys() - {"controls", "max_seconds", *TOLERANCES}

job_options = bundle("settings", JOB)
cluster_options = bundle("cluster", _CLUSTER)


def _by_name(pairs: tuple[tuple[str | None, float], ...], own: tuple[str, ...]) -> Any:
    """A bare number goes to the model's `own` observables, unless they have one by name."""
    given = dict(pairs)
    bare = given.pop(None, None)
    return given if bare is None else dict.fromkeys(own, bare) | given if given else bare


def tolerances(settings: Settings, own: tuple[str, ...]) -> dict[str, Any]:
    """The arguments `rtol` and `atol`."""
    return {name: _by_name(pairs, own) for name, pairs in among(settings, TOLERANCES).items()}


def wants_chains(settings: Settings) -> bool:
    """Whether the method is hmc. The other method's options are refused."""
    chains = settings.get("method") == "hmc"
    if refused := [flag_of(n) for n in among(settings, _NOT_FOR_CHAINS if chains else CHAINS)]:
        way_out = "leave that out" if chains else "add --method hmc, or use --samples"
        method = "hmc" if chains else "estimate"
        raise InputError(f"--method {method} does not take {', '.join(refused)}; {way_out}")
    return chains


class Job:
    """What the `JOB` options ask for. Making one checks them, and samples nothing."""

    def __init__(self, settings: Settings) -> None:
        from qmcosc.engine.run import checked_for
        from qmcosc.proposals.chains.method import required_moves
        from qmcosc.stats.goal import Goal

        self._chains = wants_chains(settings)
        if among(settings, FITS) and settings.get("friction"):
            raise InputError("with --friction there is no gap to fit; use --correlator alone")
        if settings.get("coordinate", -math.inf) >= settings.get("coordinates", 0):
            raise InputError(
                f"--coordinate {settings['coordinate']} is no row of this model's correlator; "
                "use a coupled model, and a number below its --coordinates"
            )
        self.model = build_model(among(settings, MODEL))
        self.observables = checked_for(self.model, build_observables(settings))
        check_gap(self.model, self.observables, settings)
        self._arguments = among(settings, CHAINS | SIZES | TRANSFORM)
        if self._chains:
            required_moves(self.model.chain_action)
            self._arguments |= among(settings, ["controls"])
        else:
            self._arguments["proposal"] = build_proposal(among(settings, PROPOSAL))
            self._arguments["points"] = build_points(among(settings, POINTS))
            # `estimate` checks these too, but a scan would have run its earlier points by then.
            sizes = _LEAST | among(settings, SIZES)
            Goal(**sizes, rtol={}, atol={}).sizes(self._arguments["points"])
        self._arguments |= tolerances(settings, self.model.names[:-1])

    def run(
        self,
        seed: int | None,
        threads: int | None,
        executor: Executor | None,
        checkpoint: str | None,
    ) -> "Result":
        from qmcosc.engine.run import estimate, hmc

        method: Any = hmc if self._chains else estimate
        result: Result = method(
            self.model,
            self.observables,
            **self._arguments,
            seed=seed,
            threads=threads,
            progress=on_terminal(),
            executor=executor,
            checkpoint=checkpoint,
        )
        return result


def open_cluster(cluster: Settings) -> AbstractContextManager[Executor | None]:
    """The executor, if any. Under MPI, all ranks but the first work for it and then get None."""
    if not cluster:
        return nullcontext()
    if len(cluster) > 1:
        raise InputError("--mpi and --dask exclude each other; give one")
    from qmcosc.engine.executors import dask_executor, mpi_executor

    return mpi_executor() if "mpi" in cluster else dask_executor(cluster["dask"])
