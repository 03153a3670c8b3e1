"""A run's file: what an earlier run left in it, whether that fits, and when to write it again."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any
from warnings import warn

from qmcosc._backups import write_keeping
from qmcosc._errors import InputError
from qmcosc._files import FilePath, checked_path, sole_writer
from qmcosc.engine import probe
from qmcosc.estimators.readout import MODEL_PROBE
from qmcosc.proposals.method import Method
from qmcosc.results.json_file import json_text, read_json
from qmcosc.results.result import Result, result_of
from qmcosc.results.settings import TABLE_FIELDS, encode, functions
from qmcosc.results.table import describe
from qmcosc.results.versions import versions

# A kill loses about this share of the run so far, within these limits in seconds.
_SHARE, _SOONEST, _LATEST = 0.05, 0.25, 60.0
_WORK_PER_WRITE = 50
_TUNABLE = ("proposal", "seed")


def _difference(name: str, saved: Any, asked: Any, tunable: bool = False) -> str | None:
    """The first place in which two encoded settings differ. If `tunable`, None matches all."""
    if saved == asked or (tunable and asked is None):
        return None
    if isinstance(saved, dict) and isinstance(asked, dict) and saved["type"] == asked["type"]:
        # A table is known by its content, wherever its file is now.
        skipped = TABLE_FIELDS * ("fingerprint" in saved and "fingerprint" in asked)
        skipped += ("edition",) * tunable  # A run goes on in the edition in which it began.
        found = (
            _difference(f"{name}.{key}", saved.get(key), value, tunable)
            for key, value in asked.items()
            if key not in skipped and (key in saved or value is not None)
        )
        return next(filter(None, found), None)
    if describe(saved) == describe(asked):
        return f"other values of {name}"
    return f"{name}={describe(saved)}, not {describe(asked)}"


class Checkpoint:
    """`earlier` is the run that the file held, if it held one."""

    def __init__(self, path: FilePath) -> None:
        file = checked_path(path)
        self._path = path
        self.earlier: Result | None = None
        self._keys: set[str] = set()  # of the file as it was found, until it is first replaced
        if file.exists() and os.path.getsize(file):
            document = read_json(path)
            self.earlier, self._keys = result_of(document, path), set(document)
        self._started = time.perf_counter()
        self._due = self._started + _SOONEST

    def refusal(self, cause: str, way_out: str = "use the same settings") -> InputError:
        return InputError(f"the checkpoint {self._path} {cause}; {way_out}, or another path")

    def check_settings(
        self, method: str, observables: Mapping[str, object], **asked: object
    ) -> None:
        """Refuse settings other than the file's. A proposal or seed of None is the file's."""
        if (earlier := self.earlier) is None:
            return
        if not {"whole", MODEL_PROBE} <= set(earlier.sums):
            raise self.refusal(f"holds a result of {earlier.method}, with no sums", "remove it")
        if earlier.method != method:
            raise self.refusal(f"was made by {earlier.method}, not {method}", "use the same method")
        found = [
            _difference(name, encode(getattr(earlier, name)), encode(value), name in _TUNABLE)
            for name, value in asked.items()
        ]
        if list(earlier.observables) != list(observables):
            found.append(f"the observables {list(earlier.observables)}, not {list(observables)}")
        found += [
            _difference(
                f"observables[{name!r}]", encode(earlier.observables.get(name)), encode(new)
            )
            for name, new in observables.items()
        ]
        if difference := next(filter(None, found), None):
            raise self.refusal(f"was made with {difference}")

    def check_probe(
        self, taken: probe.Probe, former: Callable[[], probe.Probe] | None = None
    ) -> tuple[str, ...]:
        """Refuse a plan that computes something else. The note says if only its rounding does.

        `former` probes the same plan as an earlier version computed it, whose files go on too.
        That version may have taken its slopes by differences.
        """
        if (earlier := self.earlier) is None:
            return ()
        changes = probe.changes(earlier.versions, versions())
        part = probe.first_difference(earlier.sums, taken)
        if part and former is not None:
            part = probe.first_difference(earlier.sums, former(), probe.TOLERANCE_OF_DIFFERENCES)
        if part:
            culprit = probe.culprit(part, functions(earlier.model, {}))
            cause = f"was made when {culprit} gave other values{changes}"
            raise self.refusal(cause, "use the same code")
        if probe.same_bits(earlier.sums, taken):
            return ()
        return (
            f"the checkpoint was rounded differently{changes}, so the last bits may not repeat",
        )

    def restore(self, method: Method, sizes: Sequence[int]) -> list[int]:
        """Fill the ledger from the file, and return the sizes at which the run may still end."""
        if (earlier := self.earlier) is None:
            return list(sizes)
        ledger, words = method.ledger, method.words
        if earlier.replicates > len(ledger.counts):
            cause = f"holds {words.replicates}={earlier.replicates}, more than {len(ledger.counts)}"
            raise self.refusal(cause, "ask for as many or more")
        ledger.restore(earlier.sums)
        if (held := int(ledger.counts.max())) > sizes[-1]:
            cause = f"holds {words.samples}={held}, more than {sizes[-1]}"
            raise self.refusal(cause, "ask for as many or more")
        return [size for size in sizes if size >= held]

    @property
    def due(self) -> bool:
        return time.perf_counter() >= self._due

    def write(self, result: Callable[[], Result | None]) -> None:
        """Save the result, if there is one yet."""
        before = time.perf_counter()
        if (made := result()) is None:
            return
        if self._keys and self._keys - (document := made.to_dict()).keys():
            # It holds a fit, or something that the user has added.
            write_keeping(self._path, json_text(self._path, document), warn)
        else:
            made.save(self._path)
        self._keys.clear()
        now = time.perf_counter()
        pause = min(max(_SHARE * (now - self._started), _SOONEST), _LATEST)
        self._due = now + max(pause, _WORK_PER_WRITE * (now - before))

    def rescue(self, result: Callable[[], Result | None], error: BaseException) -> None:
        """Keep what is done when a run ends early, and say so on its exception."""
        try:
            self.write(result)
        except (OSError, ValueError) as failure:
            if str(failure) != str(error):
                error.add_note(str(failure))
        if checked_path(self._path).exists():
            error.add_note(f"the checkpoint {self._path} is whole; run again to go on from it")


@contextmanager
def open_checkpoint(path: FilePath | None) -> Iterator[Checkpoint | None]:
    """The checkpoint, which no other run can open meanwhile."""
    if path is None:
        yield None
        return
    with sole_writer(path):
        yield Checkpoint(path)
