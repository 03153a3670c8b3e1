"""Stand-ins for what a saved result names but cannot hold: functions, and tables in files."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.points import PointSet
from qmcosc.potentials.calls import Absent, function_name


@dataclass(frozen=True, eq=False, repr=False)
class AbsentFunction(Absent):
    """A function of which only the name was saved. It equals any function of that name."""

    name: str

    def __call__(self, *arguments: object) -> NoReturn:
        raise InputError(
            f"the function {self.name!r} was saved by name only; pass the function itself again"
        )

    def __eq__(self, other: object) -> bool:
        return callable(other) and function_name(other) == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"<function {self.name}>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AbsentTable(PointSet):
    """A point set whose file is gone or has changed. `saved` describes it as it was."""

    saved: Mapping[str, Any]
    path: str

    def _refuse(self) -> NoReturn:
        raise InputError(
            f"the table file {self.path} is gone, or has changed since the result was saved; "
            "put it back and load again, or pass other points"
        )

    @property
    def randomized(self) -> bool:
        return True

    @property
    def max_points(self) -> int:
        return self._refuse()

    @property
    def max_dim(self) -> int:
        return self._refuse()

    @property
    def fingerprint(self) -> str:
        return str(self.saved["fingerprint"])

    def _stream(self, dims: int, samples: int, weights: Floats | None) -> NoReturn:
        self._refuse()

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<{self.saved['type']} from the absent file {self.path!r}>"
