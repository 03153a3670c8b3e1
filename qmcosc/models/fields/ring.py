"""A field that is the ring of a particle in one coordinate or in several, at either order."""

from dataclasses import dataclass
from functools import cached_property

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.stages import Coordinates, Term
from qmcosc.estimators.heat import LONGEST_STEP, RingStretching
from qmcosc.models.fields.fourth_order import Shifted
from qmcosc.models.fields.timed import TimedField


@dataclass(frozen=True, kw_only=True, eq=False)
class RingField(TimedField):
    order: int = 2

    def plain_term(self) -> Term:
        """Σ U, without what the fourth order adds, for an observable to evaluate."""
        return self.potential

    @property
    def frame(self) -> Coordinates:
        """From ξ to the user's units."""
        return self.coordinates

    @cached_property
    def positions(self) -> Coordinates:
        if self.order == 2:
            return self.frame
        return Shifted(
            frame=self.frame,
            plain=self.plain_term(),
            variables=self.variables,
            link=self.reference.link,
        )

    def corrected(self, columns: Floats) -> Floats:
        """The own columns, with the fourth order's corrections added."""
        if self.order == 2:
            return columns
        corrections, total = columns[..., self.estimator.place("corrections")], columns.copy()
        total[..., : corrections.shape[-1]] += corrections
        return total

    def stretching(self) -> RingStretching:
        if self.reference.friction is not None:
            raise InputError(
                "with friction there is no energy, and no HeatCapacity; use friction=0"
            )
        return RingStretching(
            step=LONGEST_STEP,
            plain=self.plain_term(),
            sites=self.sites,
            components=self.components,
            correction=(self.order == 4) / (24 * self.reference.link),
        )
