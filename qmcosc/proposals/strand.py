"""An action in one coordinate that has a transfer operator but no Gaussian reference."""

from abc import abstractmethod
from dataclasses import dataclass

from qmcosc.core.action import Action
from qmcosc.proposals.mesh import Necklace


@dataclass(frozen=True, kw_only=True, eq=False)
class Strand(Action):
    """A path that may have walls and ends. Its term `potential` is the whole action, links
    included, and `necklace` describes that to the bridge."""

    necklace: Necklace

    @property
    @abstractmethod
    def width_squared(self) -> float:
        """The variance of a site within its well, and so of a Markov move."""
