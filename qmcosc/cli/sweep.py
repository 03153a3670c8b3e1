"""Carrying out a scan: all is checked first, and no finished point is lost or run twice."""

import hashlib
import math
import os
import time
from concurrent.futures import Executor
from contextlib import suppress

from qmcosc import _seeds
from qmcosc._errors import InputError, InputTypeError
from qmcosc._files import check_writable, checked_path, write_atomically
from qmcosc._text import read_text
from qmcosc._version import __version__
from qmcosc.cli.axis import Value, checked_axis, parse_values, settings_at
from qmcosc.cli.errors import on_terminal, tell, warnings_on_stderr
from qmcosc.cli.job import Job
from qmcosc.cli.meaning import as_asked
from qmcosc.cli.observables import check_powers, is_level
from qmcosc.cli.options import Settings
from qmcosc.cli.output import Output, check_outs, is_csv
from qmcosc.cli.saved import read
from qmcosc.cli.series import Series
from qmcosc.cli.single import Single

_SLOW_SAVE = 0.25  # seconds
_LONGEST_SEED = 4096  # bytes


def point_seed(seed: int, value: Value) -> int:
    """From the value and not its place in the list, so that more values leave the others be."""
    digest = hashlib.sha256(f"{seed} {value}".encode()).digest()
    return int.from_bytes(digest[:6])


class Sweep:
    def __init__(
        self,
        over: str,
        values: str,
        settings: Settings,
        seed: int | None,
        cluster: Settings,
        checkpoint: str | None,
        output: Output,
    ) -> None:
        over = checked_axis(over, settings)
        series = Series(over, parse_values(over, values, settings), dict(settings), seed)
        self._series, self._output = series, output
        self._folder = None if checkpoint is None else checked_path(checkpoint)
        self._jobs: dict[Value, Job] = {}
        for value in series.values:
            try:
                self._jobs[value] = Job(settings_at(over, value, settings))
            except (InputError, InputTypeError) as error:
                raise InputError(f"{series.label(value)}{error}") from error
        self._check_limits()
        if self._folder is not None:
            check_outs(output.out, [str(self._folder / "seed"), *map(self._file, series.values)])
        for path in output.out:
            self._take_over(path)
        self._seed = series.seed = self._kept_seed()

    def _file(self, value: Value) -> str | None:
        """The checkpoint of one point."""
        name = f"{self._series.over}={value}.json"
        return None if self._folder is None else str(self._folder / name)

    def _check_limits(self) -> None:
        settings, models = self._series.settings, [job.model for job in self._jobs.values()]
        check_powers(settings)
        if "continuum" not in settings:
            return
        times = [model.links * model.spacing for model in models]
        if len({m.spacing for m in models}) < 2 or not math.isclose(min(times), max(times)):
            raise InputError(
                "--continuum needs several spacings at one T; "
                "give --time or --temperature, with --over spacing or --over sites"
            )
        known = (*models[0].names, "gap", *["heat_capacity"] * ("heat_capacity" in settings))
        for name in settings["continuum"]:
            if name.partition("[")[0] not in known and not is_level(name):
                raise InputError(f"--continuum {name} is unknown; use one of {', '.join(known)}")
        if len(settings.get("powers", ())) >= len(models):
            raise InputError("--powers needs more spacings than powers; give more --values")

    def _take_over(self, path: str) -> None:
        """The points that this same scan left in the file. Any other file gets a backup name."""
        series, earlier = self._series, None
        if not is_csv(path) and os.path.isfile(checked_path(path)):
            with suppress(InputError):
                earlier = read(path)
        if not isinstance(earlier, Series) or earlier.over != series.over or earlier.seed is None:
            return
        # With no seed given, to repeat a finished scan is to ask for fresh numbers.
        repeated = list(earlier.done) == earlier.values == series.values
        same_seed = not repeated if series.seed is None else earlier.seed == series.seed
        same_code = all(result.versions["qmcosc"] == __version__ for result in earlier.results)
        if not (same_seed and same_code and (points := self._same_points(earlier))):
            return
        if dropped := [value for value in earlier.points if value not in series.values]:
            raise InputError(
                f"{path} holds this scan's point at {series.over}={dropped[0]}, which would be "
                "lost; add it to --values, or give another --out"
            )
        series.seed = earlier.seed
        series.points |= points
        tell(f"{len(earlier.points)} of {len(series.values)} points are taken from {path}")

    def _same_points(self, earlier: Series) -> dict[Value, Single]:
        """The earlier points, if these options would run each in the same way; else none."""
        over, points = earlier.over, {}
        for value, point in earlier.points.items():
            try:
                now = settings_at(over, value, self._series.settings)
                job = self._jobs.get(value) or Job(now)
                result = as_asked(
                    point.result, settings_at(over, value, earlier.settings), job, now
                )
            except (InputError, InputTypeError):
                # These options make no run at that value, so the point is another scan's.
                return {}
            if result is None:
                return {}
            points[value] = Single(result)
        return points

    def _kept_seed(self) -> int:
        """A drawn seed is kept beside the checkpoints, since they can go on with no other."""
        seed = self._series.seed
        if self._folder is None:
            return _seeds.resolve(seed)
        file = self._folder / "seed"
        if seed is None and file.is_file():
            if not (text := read_text(file, _LONGEST_SEED).strip()).isdecimal():
                raise InputError(f"{file} holds no seed; give the scan's own with --seed")
            seed = int(text)
        seed = _seeds.resolve(seed)
        if self._folder.is_file():
            raise InputError(f"--checkpoint {self._folder} is a file; for a scan, name a folder")
        self._folder.mkdir(parents=True, exist_ok=True)
        check_writable(file)
        if not file.exists():
            write_atomically(file, f"{seed}\n")
        return seed

    def _run_point(self, value: Value, threads: int | None, executor: Executor | None) -> Single:
        series = self._series
        if on_terminal():
            place = f"{len(series.points) + 1} of {len(series.values)}"
            tell(f"point {place}: {series.over}={value}")
        file = self._file(value)
        with warnings_on_stderr(series.label(value)):
            # The job's tables are let go with it.
            job = self._jobs.pop(value)
            return Single(job.run(point_seed(self._seed, value), threads, executor, file))

    def run(self, threads: int | None, executor: Executor | None) -> None:
        series, due = self._series, 0.0
        try:
            for value in series.done:
                series.fit(value, series.settings)
            for value in [value for value in series.values if value not in series.points]:
                series.points[value] = self._run_point(value, threads, executor)
                series.fit(value, series.settings)
                if (started := time.perf_counter()) >= due:
                    self._output.save(series, final=False)
                    # Hundreds of quick points must not spend their time on rewriting the file.
                    cost = time.perf_counter() - started
                    due = started + 5 * cost if cost > _SLOW_SAVE else 0.0
            series.extrapolate(series.settings)
        finally:
            if series.points:
                self._output.deliver(series)
