"""The report of one result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qmcosc.cli.observables import gap_of, levels_of
from qmcosc.cli.options import Settings
from qmcosc.cli.output import Report, plain
from qmcosc.estimators.observables import Density, Lagged
from qmcosc.models.in_units import InUnits
from qmcosc.results.result import Result
from qmcosc.results.table import unit_in
from qmcosc.stats.estimate import Estimate

if TYPE_CHECKING:
    from qmcosc.fits.levels import LevelsFit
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
    levels: "LevelsFit | None" = None

    def fit(self, options: Settings) -> None:
        """Make the fits that the options ask for."""
        self.gap = gap_of(self.result, options)
        self.levels = levels_of(self.result, options)

    @property
    def fitted(self) -> dict[str, "GapFit"]:
        """The gap as "gap", and the levels' as "gap1", "gap2", …"""
        gaps = enumerate(() if self.levels is None else self.levels.gaps, 1)
        return ({} if self.gap is None else {"gap": self.gap}) | {f"gap{n}": g for n, g in gaps}

    def unit(self, label: str) -> str:
        """The unit of a label of `entries`, or of a fit."""
        return unit_in(self.result, "gap" if label in self.fitted else label.partition("[")[0])

    @property
    def has_units(self) -> bool:
        """Whether it is a particle in real units."""
        return isinstance(self.result.model, InUnits) and self.result.model.units is not None

    @property
    def trusted(self) -> bool:
        return self.result.diagnostics.trusted and all(f.trusted for f in self.fitted.values())

    @property
    def warning(self) -> str:
        """The first reason not to trust it."""
        found = self.result.diagnostics
        notes = (
            [n for fit in self.fitted.values() for n in fit.notes] if found.trusted else found.notes
        )
        return notes[0] if notes else ""

    def text(self) -> str:
        lines = [str(self.result)]
        if self.gap is not None:
            unit = f", in {self.unit('gap')}" * self.has_units
            lines += [
                "",
                f"gap   {self.gap.summary()}{unit}",
                *(f"note  {n}" for n in self.gap.notes),
            ]
        if self.levels is not None:
            lines += ["", self.levels.summary(), *(f"note  {n}" for n in self.levels.notes)]
        return "\n".join(lines)

    def document(self) -> dict[str, Any]:
        fits = {"gap": self.gap, "levels": self.levels}
        return self.result.to_dict() | {
            k: plain(f.to_dict()) for k, f in fits.items() if f is not None
        }

    def _places(self, name: str) -> list[object]:
        """For each entry, the time of a lag or the centre of a bin."""
        observable, shape = self.result.observables.get(name), np.shape(self.result[name].value)
        places: Any = ""
        if isinstance(observable, Lagged):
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
        rows += [
            [name, "", fit.value, fit.error, self.trusted] for name, fit in self.fitted.items()
        ]
        if self.has_units:
            rows = [[*rows[0], "unit"], *([*row, self.unit(str(row[0]))] for row in rows[1:])]
        if self.result.harmonic:
            further = {"name": ["unit", "harmonic"]} | self.harmonic_cells()
            rows = [row + further.get(str(row[0]), ["", ""]) for row in rows]
        return rows
