"""The outcome of a run."""

import pickle
from dataclasses import dataclass, replace
from typing import Any

from qmcosc._errors import InputError
from qmcosc._files import FilePath
from qmcosc._types import Floats
from qmcosc.results import exports, settings, table
from qmcosc.results.contents import Contents
from qmcosc.results.derive import Function, derive
from qmcosc.results.document import from_document, settings_of, to_document
from qmcosc.results.json_file import read_json, write_json
from qmcosc.stats.estimate import Estimate


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Contents):
    """A mapping from names to `Estimate`s, with the settings that repeat the run.

    Results are equal if their settings and estimates are, bit for bit.

    Args:
        estimates: The `Estimate` of each observable, by name.
        harmonic: For a molecule, the same values for a rigid rotor with harmonic vibrations.
        method: What made it: "estimate", "hmc" or "integrate".
        model: The lattice action; None for `integrate`.
        observables: The further observables by name, as they were asked for.
        proposal: The proposal as tuned; None for `hmc` and `integrate`.
        points: The point set; None for `hmc`.
        samples: The points in each replicate, or the trajectories in each chain.
        replicates: The independent replicates or chains.
        seed: The whole number that repeats the run.
        diagnostics: The effective sample size, the time taken, the notes, and whether it is
            `trusted`.
        reasons: The notes on why the proposal was chosen.
        sums: The arrays from which a run goes on. Their layout may change with the version.
        versions: Those of qmcosc, Python and NumPy, with the machine and its kernels.
    """

    def derive(self, function: Function) -> Estimate:
        """A function of a mapping of the values, with its jackknife error; correlations are kept.

        >>> result.derive(lambda v: v["x4"] / v["x2"] ** 2)

        A value or an error that is not finite comes with a `ReliabilityWarning`.

        Args:
            function: From the values by name to a number or an array. It is called many times.
        """
        return derive(self, function)

    def covariance(self, *names: str) -> Floats:
        """The covariance matrix of the named values, or of all, with arrays flattened in turn.

        Its diagonal is `error` squared. Its statistical part has a rank below `replicates`.

        Args:
            *names: The observables, in the order of the rows. With none, all are taken.
        """
        return exports.covariance([self[name] for name in names or self])

    def to_dict(self) -> dict[str, Any]:
        """What `save` writes. `["observables"][name]` has `value` and `error`."""
        return to_document(self)

    def save(self, path: FilePath) -> None:
        """Write a file for `load`. If that fails, an earlier file stays whole.

        Args:
            path: The JSON file. One that exists is replaced, with no backup.
        """
        settings.check_known(self.model, self.proposal, self.points)
        write_json(path, self.to_dict())

    def to_gvar(self) -> dict[str, Any]:
        """Correlated `gvar.GVar`s by name, or arrays of them."""
        return exports.to_gvar(self)

    def to_pyerrors(self, ensemble: str | None = None) -> dict[str, Any]:
        """Correlated `pyerrors.Obs` by name, or arrays of them, with their errors computed.

        Args:
            ensemble: The name of the ensemble of replicates. By default it is made from the method
                and the seed, since runs with one seed are correlated.
        """
        return exports.to_pyerrors(self, ensemble or f"qmcosc-{self.method}-{self.seed}")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        same = dict(self.estimates) == dict(other.estimates)
        return same and settings_of(self) == settings_of(other)

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(settings.functions(self.model, self.observables))
        except (pickle.PicklingError, AttributeError, TypeError, ValueError):
            # As in a file, such functions keep their names alone.
            observables = {
                k: settings.decode(settings.encode(v)) for k, v in self.observables.items()
            }
            model = settings.decode(settings.encode(self.model))
            return vars(replace(self, model=model, observables=observables))
        return vars(self)

    def __copy__(self) -> "Result":
        return self

    def __deepcopy__(self, memo: object) -> "Result":
        return self

    def __repr__(self) -> str:
        return table.as_text(self)

    def _repr_html_(self) -> str:
        return table.as_html(self)


def load(path: FilePath) -> Result:
    """A saved result or a checkpoint. Nothing in the file is unpickled or run.

    A function comes back as its name alone, and must be passed again to repeat the run.

    Args:
        path: The JSON file, which may be compressed by gzip, bzip2, xz or zstd.
    """
    return result_of(read_json(path), path)


def result_of(document: Any, path: FilePath) -> Result:
    """The result in a document that was read from `path`."""
    try:
        return Result(**from_document(document, str(path)))
    except RecursionError as error:
        raise InputError(f"{path} is damaged: it is nested too deeply") from error
