"""Running units on this machine's threads or on an executor. Either way they come back in order."""

import pickle
import uuid
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

from qmcosc._errors import InputError, InputTypeError
from qmcosc._types import Floats, Words
from qmcosc.core.units import Batch, Cargo, Ledger, Plan, Worker, WorkUnits
from qmcosc.engine.tasks import Parcel, Reply, Task, run_task

Batches = Generator[tuple[WorkUnits, Floats], None, None]
_FIRST_BATCH, _BATCH_NUMBERS = 256, 2**22
# Tasks grow with the number of workers, so that the coordinator sees about 50 a second.
_SHORTEST_TASK, _SECONDS_PER_WORKER, _TASK_NUMBERS = 0.1, 0.02, 2**18


def _batch(ledger: Ledger, units: WorkUnits, keys: Words) -> Batch:
    return Batch(keys[units.replicates], units.starts, units.stops, ledger.given(units))


class OnThreads:
    """Units on the calling thread and its OpenMP team."""

    notes: tuple[str, ...] = ()

    def __init__(self, plan: Plan, worker: Worker, threads: int) -> None:
        self._plan, self._worker, self._threads = plan, worker, threads

    def run(self, ledger: Ledger, samples: int, keys: Words) -> Batches:
        plan, threads = self._plan, self._threads
        full, most = plan.units_at_once * threads * plan.unit_size, _BATCH_NUMBERS // plan.width

        def size() -> int:
            """Small at first, so that a run that is slower than foreseen shows that early."""
            return min(max(3 * ledger.done, _FIRST_BATCH * threads), full)

        for units in ledger.batches(samples, size, max(most, threads)):
            yield units, self._worker.run(_batch(ledger, units, keys))


def _dead(cause: object) -> BrokenExecutor:
    return BrokenExecutor(f"the executor has stopped working ({cause}); run again on a new one")


def _outcome(future: Future[Any]) -> Any:
    """A finished task's result. The user's own errors pass through as they are."""
    try:
        return future.result()
    except CancelledError as error:
        raise _dead("it cancelled a task") from error
    except Exception as error:
        if isinstance(error, BrokenExecutor) or type(error).__module__.startswith("distributed"):
            raise _dead(f"{type(error).__name__}: {error}") from error
        raise


def _submit(executor: Executor, function: Callable[[Any], Any], argument: object) -> Future[Any]:
    try:
        return executor.submit(function, argument)
    except (TypeError, pickle.PicklingError):
        raise
    except Exception as error:
        raise _dead(error) from error


def _arrived(cargo: object) -> None:
    if isinstance(cargo, bytes):
        pickle.loads(cargo)


def check_executor(executor: Executor, functions: Mapping[str, object]) -> None:
    """Refuse an executor that is none or is dead, or a function that it cannot carry."""
    if not isinstance(executor, Executor):
        raise InputTypeError(
            f"executor={executor!r} is no concurrent.futures.Executor; use ProcessPoolExecutor(), "
            "MPIPoolExecutor() or a Dask client's get_executor()"
        )
    for label, cargo in ({"qmcosc": None} | dict(functions)).items():
        try:
            # A process pool breaks for good if a task cannot be unpickled, so let the task do that.
            sealed = pickle.dumps(cargo) if isinstance(executor, ProcessPoolExecutor) else [cargo]
            _outcome(_submit(executor, _arrived, sealed))
        except BrokenExecutor:
            raise
        except Exception as error:
            way_out = "define it with def, at the top level of a module that they can import"
            # Dask's scheduler unpickles each task too, and reports a failure in these words.
            if "deserialization of the task graph" in str(error):
                raise InputError(
                    f"{label} cannot be loaded by the Dask scheduler, which needs the same modules "
                    "as the workers; start `dask scheduler` in their environment"
                ) from error
            raise InputError(
                f"{label} cannot be sent to the workers ({type(error).__name__}: {error}); "
                + ("install it on each" if cargo is None else way_out)
            ) from error


@dataclass(eq=False)
class _Job:
    units: WorkUnits
    cargo: Cargo | None = None


class OnExecutor:
    """Units as tasks of an executor, of which a few for each worker are in flight.

    An executor does not tell how many workers it has, so they are counted as they answer. The size
    of a task follows the clock, which is harmless since each unit comes back by itself.
    """

    def __init__(self, executor: Executor, parcel: Parcel) -> None:
        self._executor, self._parcel, self._token = executor, parcel, uuid.uuid4().hex
        self._workers: set[object] = set()
        self._rate = 0.0  # samples a second, on one worker
        self._left = 0  # samples that are in no task yet
        self._parcels = self._window  # how many of the next tasks carry the plan
        self.notes: tuple[str, ...] = ()

    @property
    def _window(self) -> int:
        return 2 * len(self._workers) + 2

    def _task_size(self) -> int:
        seconds = max(_SHORTEST_TASK, _SECONDS_PER_WORKER * len(self._workers))
        # Smaller towards the end, so that the workers finish together.
        size = min(self._rate * seconds, max(self._left / self._window, self._rate * seconds / 5))
        return max(int(size), (self._parcel.threads - 1) * self._parcel.plan.unit_size + 1)

    def _send(self, batch: Batch) -> Future[Reply]:
        parcel = self._parcel if self._parcels > 0 else None
        self._parcels -= 1
        return _submit(self._executor, run_task, Task(self._token, batch, parcel))

    def _note(self, reply: Reply, units: WorkUnits) -> None:
        if reply.cargo is None or reply.worker not in self._workers:
            self._workers.add(reply.worker)
            self._parcels = self._window
        if reply.seconds > 0:
            self._rate = units.samples / reply.seconds
        if reply.note is not None and reply.note not in self.notes:
            self.notes += (reply.note,)

    def run(self, ledger: Ledger, samples: int, keys: Words) -> Batches:
        most = max(_TASK_NUMBERS // self._parcel.plan.width, self._parcel.threads)
        batches = ledger.batches(samples, self._task_size, most)
        self._left = samples * len(keys) - ledger.done
        jobs: deque[_Job] = deque()
        flying: dict[Future[Reply], _Job] = {}
        landed: SimpleQueue[Future[Reply]] = SimpleQueue()

        def launch(job: _Job) -> None:
            future = self._send(_batch(ledger, job.units, keys))
            flying[future] = job
            future.add_done_callback(landed.put)

        try:
            while True:
                # Finished jobs wait behind a slow one, but only so many.
                while len(flying) < self._window and len(jobs) < 3 * self._window:
                    if (units := next(batches, None)) is None:
                        break
                    self._left -= units.samples
                    jobs.append(_Job(units))
                    launch(jobs[-1])
                if not jobs:
                    return
                future = _next(landed)
                job, reply = flying.pop(future), _outcome(future)
                self._note(reply, job.units)
                job.cargo = reply.cargo
                if job.cargo is None:
                    launch(job)
                while jobs and (cargo := jobs[0].cargo) is not None:
                    yield jobs.popleft().units, cargo.rows()
        finally:
            for future in flying:
                with suppress(Exception):
                    future.cancel()


def _next(landed: SimpleQueue[Future[Reply]]) -> Future[Reply]:
    while True:
        # On Windows, a wait without a limit does not see Ctrl-C.
        with suppress(Empty):
            return landed.get(timeout=0.25)
