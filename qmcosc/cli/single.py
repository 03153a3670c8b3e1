"""The report of one result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qmcosc.cli.output import Report, plain
from qmcosc.estimators.observables import Correlator, Density
from qmcosc.results.result import Result
from qmcosc.stats.estimate import Estimate

if TYPE_CHECKING:
    from qmcosc.fits.spectrum import GapFit


def entries(name: str, estimate: Estimate) -> dict[str, tuple[float, float]]:
    """Each value with its error, under labels such as "e0" and "xx[0][1]"."""
    errors = np.asarray(estimate.error)
    return {
        name + "".join(f"[{i}]" for i in index): (float(value), float(errors[index]))
        for index, value in np.ndenumerate(estimate.value)
    }


@dataclass
class Single(Report):
    result: Result
    gap: "GapFit | None" = None

    @property
    def trusted(self) -> bool:
        return self.result.diagnostics.trusted and (self.gap is None or self.gap.trusted)

    @property
    def warning(self) -> str:
        """The first reason not to trust it."""
        found = self.result.diagnostics
        notes = self.gap.notes if found.trusted and self.gap is not None else found.notes
        return notes[0] if notes else ""

    def text(self) -> str:
        if self.gap is None:
            return str(self.result)
        notes = (f"note  {note}" for note in self.gap.notes)
        return "\n".join([str(self.result), "", f"gap   {self.gap.summary()}", *notes])

    def document(self) -> dict[str, Any]:
        fitted = {} if self.gap is None else {"gap": plain(self.gap.to_dict())}
        return self.result.to_dict() | fitted

    def _places(self, name: str) -> list[object]:
        """For each entry, the time of a lag or the centre of a bin."""
        observable, shape = self.result.observables.get(name), np.shape(self.result[name].value)
        places: Any = ""
        if isinstance(observable, Correlator):
            places = self.result.model.spacing * np.arange(shape[-1])
        elif isinstance(observable, Density):
            places = np.convolve(observable.edges, [0.5, 0.5], "valid")
        return list(np.broadcast_to(places, shape).ravel().tolist())

    def harmonic_cells(self) -> dict[str, list[Any]]:
        """A molecule's units and harmonic values, under the labels of `entries`."""
        result = self.result
        return {
            label: [result.model.unit_of(name), float(value)]
            for name, values in result.harmonic.items()
            for label, value in zip(entries(name, result[name]), np.ravel(values), strict=True)
        }

    def rows(self) -> list[list[object]]:
        rows: list[list[object]] = [["name", "at", "value", "error", "trusted"]]
        trusted = self.result.diagnostics.trusted
        for name, estimate in self.result.items():
            placed = zip(entries(name, estimate).items(), self._places(name), strict=True)
            rows += [[label, at, *pair, trusted] for (label, pair), at in placed]
        if self.gap is not None:
            rows.append(["gap", "", self.gap.value, self.gap.error, self.trusted])
        if self.result.harmonic:
            further = {"name": ["unit", "harmonic"]} | self.harmonic_cells()
            rows = [row + further.get(str(row[0]), ["", ""]) for row in rows]
        return rows
