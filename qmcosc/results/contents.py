"""What a result holds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from qmcosc._types import Floats
from qmcosc.results.versions import versions
from qmcosc.stats.diagnostics import Diagnostics
from qmcosc.stats.estimate import Estimate


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Contents(Mapping[str, Estimate]):
    """The fields of `Result`, which is all that its file and its table need."""

    estimates: Mapping[str, Estimate]
    harmonic: Mapping[str, Any] = field(default_factory=dict)
    method: str = "estimate"
    model: Any
    observables: Mapping[str, Any] = field(default_factory=dict)
    proposal: Any
    points: Any
    samples: int
    replicates: int
    seed: int
    diagnostics: Diagnostics
    reasons: tuple[str, ...] = ()
    sums: Mapping[str, Floats] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=versions)

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.estimates:
            raise KeyError(f"{name!r} is not among the observables {', '.join(self.estimates)}")
        return self.estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)
