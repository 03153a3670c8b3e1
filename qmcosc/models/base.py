"""What every model provides, and the time lattice that most of them share.

The command line reads its options from the models' fields, and must start quickly. So this module
and each model's `__init__.py` import NumPy and the rest of the package only when they need them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

from qmcosc._checks import integer, magnitude, store
from qmcosc._errors import InputError, InputTypeError
from qmcosc._registry import model_names

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from pathlib import Path

    from qmcosc._types import Floats
    from qmcosc.core.action import Action
    from qmcosc.models.transfer.solution import Solution
    from qmcosc.potentials.calls import Curve
    from qmcosc.proposals.base import Proposal
    from qmcosc.proposals.choice import Contest

MAX_SITES = 2**22
THERMAL_NOTE = "e0 is the thermal energy at T={:.6g}, counted from the bottom of the potential"
GRADIENT_NOTE = "gradient= was checked against the potential, and has no other effect"


class Option(NamedTuple):
    """Marks a field as an option of the command line: `Annotated[float, Option("…")]`.

    `kind` is int, float, str or tuple, if the field's own type is none of them, or the name of a
    form that the command line knows. A field with a default may still be `required` there.
    """

    text: str
    kind: type | str | None = None
    required: bool = False


Mass = Annotated[float, Option("the mass M", "numbers")]
Order = Annotated[int, Option("the order of the action in the spacing, 2 or 4 (default 2)")]


class Model(ABC):
    """A lattice action and its own observables."""

    symbol = "x"  # its variable, in plots
    density_symbol: str | None = None  # the whole number that a `Density` counts in its place
    # The observables that a Markov chain lacks.
    weighed_names: ClassVar[tuple[str, ...]] = ("log_z",)

    if TYPE_CHECKING:
        # Each is a setting in some models, and follows from the settings in others.
        @property
        def shape(self) -> tuple[int, ...]:
            """The shape of one path. Time is the first axis."""

        @property
        def spacing(self) -> float: ...

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The model's own observables, `log_z` last."""

    @property
    def links(self) -> int:
        """The steps in time. A path with ends has one site more."""
        return self.shape[0]

    @abstractmethod
    def _make_action(self) -> "Action": ...

    @cached_property
    def core_action(self) -> "Action":
        """The model in the form that proposals and the core use."""
        return self._make_action()

    @property
    def chain_action(self) -> "Action":
        """The same for Markov chains."""
        return self.core_action

    @property
    def path_action(self) -> "Action":
        """The same where only the paths and their true weights are wanted."""
        return self.core_action

    @property
    def is_dear(self) -> bool:
        """Whether its potential takes so long that `core_action` holds a fitted stand-in."""
        return False

    def twins(self) -> tuple["Action", "Action"]:
        """If it is dear: two actions that draw the same paths, with the stand-in and with the
        true potential."""
        return self.core_action, self.core_action

    def attended(
        self, checkpoint: "Path | None", executor: "Executor | None", report: Callable[[int], None]
    ) -> AbstractContextManager[None]:
        """Within this context a dear potential's calls are kept beside the `checkpoint` and spread
        over the `executor`, and `report` is told their count."""
        return nullcontext()

    def calls(self) -> int | None:
        """How often a dear potential has been called."""
        return None

    def check_observables(self, observables: Mapping[str, object]) -> None:
        """Refuse the observables that mean nothing for this model."""
        return

    def harmonic(self) -> Mapping[str, Any]:
        """Its own observables in the harmonic approximation, if its users compare with that."""
        return {}

    def unit_of(self, name: str) -> str:
        """The unit of one of its own observables, or "" for none."""
        return ""

    @property
    def time_text(self) -> str:
        """Its extent in time, as messages name it."""
        return f"T={self.links * self.spacing:.9g}"

    def heading(self) -> str | None:
        """What a table calls it, if its settings are too many to print."""
        return None

    def default_proposal(self, contest: "Contest") -> tuple["Proposal", str]:
        """The proposal for a run that names none, and why."""
        from qmcosc.proposals.choice import field_candidates

        return contest.winner(field_candidates)

    def own_form(self, proposal: "Proposal | None") -> "Proposal | None":
        """The user's proposal, or one of the model's own that stands for it."""
        return proposal

    def solve(self) -> "Solution":
        """For `exact`. Its values include the model's own observables."""
        from qmcosc.models.transfer.solution import UnsolvableError

        raise UnsolvableError(f"there is no solver for {type(self).__name__}")

    @property
    def expected(self) -> Mapping[str, float] | None:
        """Its own observables to nine digits, if a transfer operator gives them quickly. A run
        that disagrees warns; it takes nothing from them."""
        return None

    def far_potential(self) -> "Curve | None":
        """V - min V at points[point, coordinate], if it may level off far from the wells. It is inf
        where every path is accounted for without it."""
        return None

    def free_levels(self, accuracy: float = 0.0) -> float:
        """How many of its lowest levels stay clear of walls that the user did not ask for, as far
        as a relative `accuracy` could show."""
        return float("inf")

    @property
    def artefact_powers(self) -> tuple[float, ...]:
        """The powers of the spacing in which observables approach the continuum."""
        return (2, 4, 6)

    def series_doubt(self, name: str) -> str | None:
        """Why this observable may not follow `artefact_powers`."""
        return None

    @property
    def series_limit(self) -> float | None:
        """The largest spacing at which those powers describe it, if its settings alone tell."""
        return None

    def notes(self) -> tuple[str, ...]:
        """What a reader of the results should know."""
        return ()

    def warnings(self) -> tuple[str, ...]:
        """Why no result for this model can be trusted."""
        return ()

    def correlator_text(self, power: int) -> str | None:
        """The formula of its `Correlator`, if that is not ⟨xᵖ(0) xᵖ(t)⟩."""
        return None

    def picture(self, path: "Floats") -> "Floats | None":
        """A plane of one path as [time, place], if it is a field that can be shown as a picture."""
        return None

    def curves(self, paths: "Floats") -> "Floats":
        """What is plotted of paths[path, time, variable], as [path, time, curve]."""
        return paths


def checked_model(model: Model) -> Model:
    if not isinstance(model, Model):
        *first, last = model_names()
        raise InputTypeError(f"model={model!r} is no model; use {', '.join(first)} or {last}")
    return model


def checked_order(order: object) -> int:
    if (number := integer("order", order, 2, 4)) == 3:
        raise InputError("order=3 names no action; use 2 or 4")
    return number


def unsigned(action: "Action") -> "Action":
    """The action, for a use that needs its weights to be positive."""
    if (signs := action.signs) is not None:
        raise InputError(
            f"the weights have the factor {signs.text}, which may be negative; take the model "
            "without it and multiply by it yourself, or give estimate a function of paths"
        )
    return action


@dataclass(frozen=True, kw_only=True)
class TimeLattice(Model):
    """A model on a ring of `sites` times, `spacing` apart."""

    sites: Annotated[int, Option("the number of time slices")]
    spacing: Annotated[float, Option("the lattice spacing a")]

    def __post_init__(self) -> None:
        store(
            self,
            sites=integer("sites", self.sites, 1, MAX_SITES),
            spacing=magnitude("spacing", self.spacing),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.sites,)

    @property
    def links(self) -> int:
        return self.sites

    @property
    def time(self) -> float:
        """T, the lattice's extent and the inverse temperature."""
        return self.sites * self.spacing

    @property
    def mass_unit(self) -> float:
        """One unit of mass, in ħ² over the units of energy and of length squared."""
        return 1.0

    def energy_notes(self, minimum: float, meaning: str | None = None) -> tuple[str, ...]:
        """What `e0` is, unless `meaning` says so, and from where energies count."""
        if meaning is None:
            return (THERMAL_NOTE.format(self.time),)
        return (f"{meaning}, counted from the bottom of the potential",)
