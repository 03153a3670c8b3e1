"""The report of several results along one parameter, with their gaps and continuum limits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from qmcosc._errors import InputError
from qmcosc.cli.axis import Value
from qmcosc.cli.errors import tell, warnings_on_stderr
from qmcosc.cli.observables import is_level
from qmcosc.cli.options import Settings
from qmcosc.cli.output import Report, columns, plain
from qmcosc.cli.single import Single, entries
from qmcosc.models.base import TimeLattice
from qmcosc.models.in_units import ENERGY_ZERO_NOTE
from qmcosc.results.integrity import digest, protected
from qmcosc.results.result import Result
from qmcosc.stats.estimate import Estimate, with_error

if TYPE_CHECKING:
    from qmcosc.fits.continuum import ContinuumFit

FORMAT, PROGRAM = 1, "qmcosc scan"
LABELS = ("over", "values", "seed", "settings")
_WIDEST_ARRAY = 4  # in the table; CSV has them all


def sealed_part(document: dict[str, Any]) -> dict[str, Any]:
    """What a scan's checksum covers: its labels, and which result stands at which value."""
    points = [[point["value"], point["result"]["checksum"]] for point in document["points"]]
    return {key: document[key] for key in LABELS} | {"points": points}


@dataclass
class Series(Report):
    """`values` are those planned, and `points` those done. `settings` are the scan's options."""

    over: str
    values: list[Value]
    settings: dict[str, Any] = field(default_factory=dict)
    seed: int | None = None
    points: dict[Value, Single] = field(default_factory=dict)
    limits: dict[str, "ContinuumFit"] = field(default_factory=dict)

    @property
    def done(self) -> dict[Value, Single]:
        """The points, in the order of `values`."""
        return {value: self.points[value] for value in self.values if value in self.points}

    @property
    def results(self) -> list[Result]:
        return [point.result for point in self.done.values()]

    def label(self, value: Value) -> str:
        return f"at {self.over}={value}, "

    def fit(self, value: Value, fit_options: Settings) -> None:
        """A point whose gap cannot be fitted keeps its other numbers."""
        point = self.points[value]
        with warnings_on_stderr(self.label(value)):
            try:
                point.fit(fit_options)
            except InputError as error:
                tell(f"Warning: {self.label(value)}no gap was fitted: {error}")

    def quantity(self, name: str) -> str | Callable[[Result], Estimate]:
        """For the library's fits and plots: a gap as it was fitted here, or an array's entry."""
        gaps = {id(point.result): point.fitted.get(name) for point in self.points.values()}
        stem, *index = name.replace("]", "").split("[")
        entry = index and all(stem in r and name in entries(stem, r[stem]) for r in self.results)
        if is_level(name) and None in gaps.values():
            raise InputError(f"some of the points do not tell {name}; use more samples or powers")
        if not entry and None in gaps.values():
            return name

        def pick(result: Result) -> Estimate:
            fitted = None if entry else gaps[id(result)]
            return fitted or result.derive(lambda v: v[stem][tuple(map(int, index))])

        pick.__name__ = name
        return pick

    def extrapolate(self, fit_options: Settings) -> None:
        for name in fit_options.get("continuum", ()):
            from qmcosc.fits.continuum import continuum

            self.limits[name] = continuum(
                self.results, self.quantity(name), fit_options.get("powers")
            )

    def numbers(
        self, widest: float = _WIDEST_ARRAY
    ) -> tuple[list[str], list[dict[str, tuple[float, float]]]]:
        """The columns' names, and each point's values and errors. Extra arrays are left out."""
        rows = []
        for point in self.done.values():
            result = point.result
            row: dict[str, tuple[float, float]] = {}
            for name, estimate in result.items():
                if np.size(estimate.value) <= (1 if name in result.observables else widest):
                    row |= entries(name, estimate)
            rows.append(row | {name: (fit.value, fit.error) for name, fit in point.fitted.items()})
        return list(dict.fromkeys(name for row in rows for name in row)), rows

    def _lattice(self) -> list[str]:
        """Those of sites and spacing that change along with the scanned parameter."""
        models = [r.model for r in self.results if isinstance(r.model, TimeLattice)]
        names = (name for name in ("sites", "spacing") if name != self.over)
        return [name for name in names if len({getattr(m, name, None) for m in models}) > 1]

    def text(self) -> str:
        (names, rows), lattice = self.numbers(), self._lattice()
        table = [[self.over, *lattice, *names, "ESS", "trusted"]]
        for (value, point), row in zip(self.done.items(), rows, strict=True):
            table.append(
                [
                    str(value),
                    *(f"{getattr(point.result.model, name):.10g}" for name in lattice),
                    *(with_error(*row[name]) if name in row else "-" for name in names),
                    f"{100 * point.result.diagnostics.ess:.3g}%",
                    "yes" if point.trusted else "NO",
                ]
            )
        facts = [] if self.seed is None else [("seed", str(self.seed))]
        if rows and (last := self.results[-1]).harmonic:
            units = (f"{k} in {unit}" for k in last.harmonic if (unit := last.model.unit_of(k)))
            facts += [("units", ", ".join(units)), ("last point", last.model.heading())]
            facts += [("note", note) for note in last.diagnostics.notes if last.diagnostics.trusted]
        if rows and (point := [*self.done.values()][-1]).has_units:
            units = (f"{k} in {unit}" for k in (*lattice, *names) if (unit := point.unit(k)))
            facts += [("units", ", ".join(units)), ("note", ENERGY_ZERO_NOTE)]
        if missing := len(self.values) - len(rows):
            facts.append(("unfinished", f"{missing} of {len(self.values)} points are not done"))
        facts += [
            ("note", self.label(v) + p.warning) for v, p in self.done.items() if not p.trusted
        ]
        for name, limit in self.limits.items():
            facts.append((f"continuum {name}", limit.summary()))
            facts += [("note", note) for note in limit.notes]
        return columns(table) + (f"\n\n{columns(facts)}" if facts else "")

    def rows(self) -> list[list[object]]:
        (names, rows), lattice = self.numbers(np.inf), self._lattice()
        names += [name for name in self.limits if name not in names]

        def cells(row: Mapping[str, tuple[object, object]]) -> list[object]:
            return [cell for name in names for cell in row.get(name, ("", ""))]

        heads = cells({name: (name, f"{name}_error") for name in names})
        facts = [name for name in ("samples", "replicates", "seed") if name != self.over]
        harmonic = [
            f"{name}_harmonic" for name in next(iter(self.points.values())).harmonic_cells()
        ]
        table: list[list[object]] = [
            [self.over, *lattice, *heads, *facts, "ess", "trusted", *harmonic]
        ]
        for (value, point), row in zip(self.done.items(), rows, strict=True):
            result = point.result
            place = [value, *(getattr(result.model, name) for name in lattice)]
            run = [*(getattr(result, name) for name in facts), result.diagnostics.ess]
            beside = [value for _, value in point.harmonic_cells().values()]
            table.append([*place, *cells(row), *run, point.trusted, *beside])
        if self.limits:
            place = [0.0 if name == "spacing" else "" for name in (self.over, *lattice)]
            row = {name: (limit.value, limit.error) for name, limit in self.limits.items()}
            trusted = all(limit.trusted for limit in self.limits.values())
            table.append([*place, *cells(row), *[""] * (len(facts) + 1), trusted])
        return table

    def document(self) -> dict[str, Any]:
        document = {
            "format": FORMAT,
            "program": PROGRAM,
            **{key: protected(plain(getattr(self, key)), key) for key in LABELS},
            "continuum": {name: plain(limit.to_dict()) for name, limit in self.limits.items()},
            "points": [
                {"value": protected(value), "result": point.document()}
                for value, point in self.done.items()
            ],
        }
        return document | {"checksum": digest(sealed_part(document))}
