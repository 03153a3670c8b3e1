"""The calls of a dear potential: each is made once, counted, and kept in a file as it ends."""

import pickle
import sqlite3
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.models.molecule.surfaces import (
    CalculatorSurface,
    FunctionSurface,
    PythonSurface,
    Surface,
)

SUFFIX = ".calls"
# Geometries in one task of an executor, and in one call of a function.
_TASK, _BATCH = 8, 256
# Two answers agree if their energies and slopes are this close, in atomic units.
_AGREEMENT = 1e-6, 2e-4


def _rows(surface: Surface, x: Floats) -> Floats:
    """For each geometry, its energy and then its gradient."""
    energies, gradients = surface.attempt(x)
    return np.column_stack([energies, gradients.reshape(len(x), -1)])


def _rows_of_copy(sealed: bytes, x: Floats) -> Floats:
    """Each task has a calculator of its own, since one is not safe to share between threads."""
    surface, recipe = pickle.loads(sealed)
    if recipe is not None:
        kind, parameters = recipe
        surface = replace(surface, calculator=kind(**parameters))
    return _rows(surface, x)


def _sealed(surface: Surface) -> bytes:
    """A calculator that has run may hold what cannot be pickled. It is then made anew from its
    parameters."""
    try:
        return pickle.dumps((surface, None))
    except (TypeError, AttributeError, ValueError, pickle.PicklingError) as error:
        if not isinstance(surface, CalculatorSurface):
            raise InputError(
                f"the potential cannot be sent to the workers ({error}); define it with def, at "
                "the top level of a module that they can import"
            ) from error
        recipe = type(surface.calculator), dict(surface.calculator.parameters)
        return pickle.dumps((replace(surface, calculator=None), recipe))


def _agree(one: Floats, other: Floats) -> bool:
    gaps = np.abs(one - other)
    return bool(gaps[0] < _AGREEMENT[0] and gaps[1:].max() < _AGREEMENT[1])


@dataclass(eq=False)
class _Run:
    """What the present run lends to the calls."""

    file: sqlite3.Connection | None = None
    executor: Executor | None = None
    sealed: bytes = b""
    report: Callable[[int], None] = lambda calls: None
    calls: int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Journal(PythonSurface):
    """`known` holds the answer for each geometry, by its bytes."""

    surface: Surface
    known: dict[bytes, Floats] = field(default_factory=dict)
    _runs: list[_Run] = field(default_factory=lambda: [_Run()])

    @property
    def cost(self) -> float:
        return self.surface.cost

    @property
    def calls(self) -> tuple[int, int]:
        """All calls so far, and those that the present run has made."""
        by_differences = isinstance(self.surface, FunctionSurface) and not self.surface.gradient
        each = 1 + 6 * len(self.symbols) * by_differences
        return each * len(self.known), each * self._runs[-1].calls

    def attempt(self, x: Floats) -> tuple[Floats, Floats]:
        keys = [places.tobytes() for places in x]
        if new := list(dict.fromkeys(key for key in keys if key not in self.known)):
            self._ask(np.frombuffer(b"".join(new)).reshape(-1, *x.shape[1:]))
        rows = np.array([self.known[key] for key in keys])
        return rows[:, 0], rows[:, 1:].reshape(x.shape)

    def _ask(self, x: Floats) -> None:
        run = self._runs[-1]
        if run.executor is None or len(x) <= _TASK:
            size = 1 if isinstance(self.surface, CalculatorSurface) else _BATCH
            for part in np.split(x, range(size, len(x), size)):
                self._keep(part, _rows(self.surface, part))
            return
        parts = np.split(x, range(_TASK, len(x), _TASK))
        tasks = {run.executor.submit(_rows_of_copy, run.sealed, part): part for part in parts}
        try:
            for task in as_completed(tasks):
                self._keep(tasks[task], task.result())
        finally:
            for task, part in tasks.items():
                finished = not task.cancel() and task.done() and task.exception() is None
                if finished and part[0].tobytes() not in self.known:
                    self._keep(part, task.result())

    def _keep(self, x: Floats, rows: Floats) -> None:
        run, answers = self._runs[-1], dict(zip((p.tobytes() for p in x), rows, strict=True))
        self.known.update(answers)
        run.calls += len(x)
        if run.file is not None:
            _write(run.file, answers)
        run.report(run.calls)

    @contextmanager
    def serving(
        self,
        x: Floats,
        path: Path | None,
        executor: Executor | None,
        report: Callable[[int], None],
    ) -> Iterator[None]:
        """For the length of a run, keep the calls at `path` and spread them over `executor`. The
        geometry `x` shows whether a worker's copy of the potential is the same."""
        run = _Run(executor=executor, report=report)
        with ExitStack() as stack:
            self._runs.append(run)
            stack.callback(self._runs.remove, run)
            if path is not None:
                try:
                    run.file = stack.enter_context(closing(sqlite3.connect(path)))
                    self._merge(run.file, path)
                except sqlite3.Error as error:
                    raise InputError(
                        f"{path}, which keeps the potential's calls, cannot be used ({error}); "
                        "move it away, or use another checkpoint"
                    ) from error
            if executor is not None:
                run.sealed = _sealed(self.surface)
                theirs = executor.submit(_rows_of_copy, run.sealed, x[None]).result()
                if not _agree(theirs[0], _rows(self, x[None])[0]):
                    raise InputError(
                        "the potential gives other values on a worker than here; install the same "
                        "code on every machine, or use a calculator that can be pickled"
                    )
            yield

    def _merge(self, file: sqlite3.Connection, path: Path) -> None:
        """Take the file's calls if its first is still right, and give it ours."""
        file.execute("PRAGMA synchronous = OFF")
        file.execute("CREATE TABLE IF NOT EXISTS calls (geometry BLOB PRIMARY KEY, answer BLOB)")
        rows = file.execute("SELECT geometry, answer FROM calls ORDER BY rowid")
        saved = {key: np.frombuffer(answer) for key, answer in rows}
        if saved:
            key, answer = next(iter(saved.items()))
            x = np.frombuffer(key).reshape(1, -1, 3)
            if x.shape[1] != len(self.symbols) or not _agree(answer, _rows(self.surface, x)[0]):
                raise InputError(
                    f"{path} holds the calls of another potential or molecule; use the same one, "
                    "or another checkpoint"
                )
        _write(file, self.known)
        self.known.update(saved | self.known)


def _write(file: sqlite3.Connection, answers: dict[bytes, Floats]) -> None:
    """An answer that is no number is not kept, so that a later run asks again."""
    rows = [(key, row.tobytes()) for key, row in answers.items() if np.isfinite(row).all()]
    with file:
        file.executemany("INSERT OR IGNORE INTO calls VALUES (?, ?)", rows)
