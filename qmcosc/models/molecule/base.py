"""What a molecule and the thermochemistry of one share as models."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from qmcosc.models.base import Model
from qmcosc.units import atomic

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from pathlib import Path

    from qmcosc._types import Floats
    from qmcosc.core.action import Action
    from qmcosc.models.molecule import Molecule
    from qmcosc.models.molecule.question import Question
    from qmcosc.proposals.base import Proposal
    from qmcosc.proposals.choice import Contest

MAX_BEADS = 2**15  # of all atoms together


class Molecular(Model):
    """A model of one `molecule`, whose `question` makes its actions and its harmonic values."""

    weighed_names = ("log_q", "entropy", "gibbs")

    if TYPE_CHECKING:

        @property
        def molecule(self) -> "Molecule": ...

        @property
        def temperature(self) -> float: ...

    @property
    @abstractmethod
    def question(self) -> "Question": ...

    @property
    def shape(self) -> tuple[int, ...]:
        return self.question.beads, len(self.molecule.atoms), 3

    @property
    def spacing(self) -> float:
        """The imaginary time between beads, in femtoseconds."""
        return self.question.beta / self.question.beads / atomic("fs")

    @property
    def artefact_powers(self) -> tuple[int, ...]:
        return ()

    def _make_action(self) -> "Action":
        return self.question.action()

    @property
    def chain_action(self) -> "Action":
        return self.question.chain_action

    @property
    def path_action(self) -> "Action":
        return self.question.path_action()

    @property
    def is_dear(self) -> bool:
        return self.molecule.structure.is_dear

    def twins(self) -> tuple["Action", "Action"]:
        return self.question.twins()

    def attended(
        self, checkpoint: "Path | None", executor: "Executor | None", report: Callable[[int], None]
    ) -> AbstractContextManager[None]:
        return self.molecule.structure.attended(checkpoint, executor, report)

    def calls(self) -> int | None:
        return self.molecule.structure.calls()

    def default_proposal(self, contest: "Contest") -> tuple["Proposal", str]:
        from qmcosc.models.molecule.following import Following

        return Following(), "it draws each mode about a mean that follows the softer ones"

    def check_observables(self, observables: Mapping[str, object]) -> None:
        from qmcosc.models.molecule.distribution import check_observables

        check_observables(observables, len(self.molecule.atoms))

    def harmonic(self) -> Mapping[str, Any]:
        return self.question.harmonic

    def unit_of(self, name: str) -> str:
        energy = self.molecule.units.energy
        others = {"cv": "k_B", "entropy": f"{energy}/K"}
        return "" if name.startswith("log_") else others.get(name, energy)

    def notes(self) -> tuple[str, ...]:
        from qmcosc.models.molecule.remarks import notes

        return notes(self.question)

    def curves(self, paths: "Floats") -> "Floats":
        """How far each atom is from its place at the minimum."""
        import numpy as np

        origin = self.molecule.structure.species.origin / atomic(self.molecule.units.length)
        return np.asarray(np.linalg.norm(paths.reshape(*paths.shape[:2], -1, 3) - origin, axis=-1))

    def heading(self) -> str:
        from qmcosc.models.molecule.remarks import heading

        return heading(self.molecule)

    def __getstate__(self) -> dict[str, Any]:
        """The settings alone. `Molecule.at` relies on a copy having none of the cached values."""
        settings = fields(self)  # type: ignore[arg-type]
        return {setting.name: getattr(self, setting.name) for setting in settings}
