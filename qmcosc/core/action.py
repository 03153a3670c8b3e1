"""A model as proposals and the core see it, and a proposal as the core runs it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.capabilities import Controls, Reference, Signs, Stretching, Transfer, Wells
from qmcosc.core.channel import Channel
from qmcosc.core.hartley import Grid, Transform, lattice_transform
from qmcosc.core.stages import Coordinates, Estimator, Joined, Moves, Sampler, Term


@dataclass(frozen=True, kw_only=True, eq=False)
class Stages:
    """A proposal, ready for one action.

    ln ∫dξ exp(-S) is ln of the mean weight plus `log_constant`. `cost` counts a sample's
    operations, in units of about a nanosecond. `importance` ranks the point's coordinates.
    `bulky` stages hold tables that a worker makes more quickly than it receives them.
    """

    sampler: Sampler
    log_constant: float
    cost: float
    importance: Floats
    controls: Controls | None = None
    bulky: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Action(ABC):
    """The action S of `components` variables ξ on each site of a lattice, and what is measured.

    S is the term `potential` plus, if there is a `reference`, the quadratic part that it describes.
    `estimator` measures the model's own columns. Tuning watches those that are named "squares" and
    "virial", or else all. `former_potential` is the same term as an earlier version computed
    it, if that differs by more than rounding. It serves only to recognise that version's files.
    """

    shape: tuple[int, ...]  # time first
    components: int = 1
    coordinates: Coordinates
    potential: Term
    former_potential: Term | None = None
    estimator: Estimator
    log_measure: float  # ln Z - ln ∫dξ exp(-S)
    uncertainty: float = 0.0  # a bound on the error of `potential` at a site, if it is tabulated
    reference: Reference | None = None
    wells: Wells | None = None
    transfer: Transfer | None = None
    signs: Signs | None = None
    has_inbuilt_controls = False  # whether its estimators subtract control variates by themselves

    @abstractmethod
    def report(self, columns: Floats) -> dict[str, Floats]:
        """The own observables but `log_z`, from means of the own columns (last axis)."""

    def weighed(self, columns: Floats, log_z: Floats) -> dict[str, Floats]:
        """The own observables that need the weights' mean, which a Markov chain lacks."""
        return {"log_z": log_z}

    def bounds(self, columns: Floats) -> dict[str, Floats]:
        """The errors of its own observables that no number of samples lessens."""
        return {}

    def shortfall(self, ess: float) -> float:
        """By how many errors a run with this ESS may miss, if its rare paths are known to have
        weights that no tail of the others foretells."""
        return 0.0

    def doubts(self, columns: Floats) -> tuple[str, ...]:
        """Why a run with these means of the own columns cannot be trusted, and what to do."""
        return ()

    @abstractmethod
    def spectrum(self, power: int) -> Estimator:
        """For `Correlator`: each component's power spectrum along time."""

    def histogram(self, edges: Floats) -> Estimator | None:
        """For `Density`, if that counts something other than the variables."""
        return None

    def cross_spectra(self, powers: tuple[int, ...]) -> Estimator:
        """For `CorrelatorMatrix`."""
        raise InputError("CorrelatorMatrix needs an Oscillator or a Particle; use Correlator")

    def stretching(self) -> Stretching:
        """For `HeatCapacity`."""
        raise InputError(
            "HeatCapacity needs an Oscillator, a Particle or Coupled; a Molecule has cv of its own"
        )

    def channel(self, power: int) -> Channel:
        """What it knows of the lines in that correlator."""
        return Channel(crowded=True)

    def sizes(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        """What `rtol` is relative to."""
        return {name: np.abs(value) for name, value in values.items()}

    def controls(self, powers: int) -> Controls | None:
        """Its control variates, if it has any. `powers`, 4 or 8, says how many are worth while."""
        return None

    def summed(self) -> Stages | None:
        """A sampler of its own that sums a collective variable out, for `Centroid` to stand for."""
        return None

    def moves(self) -> Moves | None:
        """Its Markov moves, if it has any."""
        return None

    def why_no_moves(self) -> str:
        return "this model has no Markov moves"

    def cluster_moves(self) -> Moves | None:
        """Moves with cluster updates, if it has any. `hmc` prefers them."""
        return None

    def chain_starts(self) -> Floats:
        """The paths over which Markov chains start. A row holds all the variables, or the
        components of a constant path."""
        return np.zeros((1, self.components))

    def stuck(self, history: Floats) -> str | None:
        """What the chains seldom change, if anything, from the own columns by segment and chain."""
        return None

    @property
    def positions(self) -> Coordinates:
        """From ξ to the paths that users see."""
        return self.coordinates

    @property
    def is_periodic(self) -> bool:
        """Whether its paths close in time."""
        return True

    @property
    def offsets(self) -> Floats:
        """Where each component's ξ = 0 lies, in units of its width. Checkpoints compare it."""
        return np.zeros(self.components)

    @property
    def sites(self) -> int:
        return math.prod(self.shape)

    @property
    def variables(self) -> int:
        return self.sites * self.components

    @cached_property
    def transform(self) -> Transform | Grid:
        """The Hartley transform of one component."""
        return lattice_transform(self.shape)

    @property
    def columns(self) -> int:
        """How many columns are its own, controls aside."""
        return self.estimator.columns

    @property
    def watched(self) -> list[slice]:
        """The own columns by whose errors settings are compared."""
        named = self.estimator.named_columns
        names = [name for name in ("squares", "virial") if name in named] or named
        return [self.estimator.place(name) for name in names]

    @property
    def piled_up(self) -> tuple[str, ...]:
        """The own observables whose terms crowd at some values, so that an ordinary tail beyond
        them looks heavy. Others must show any tail that these truly have."""
        return ()

    def estimator_with(self, controls: Controls | None) -> Estimator:
        return self.estimator if controls is None else Joined((self.estimator, controls))

    def shifts(self, columns: Floats, change: Floats) -> dict[str, Floats]:
        """How far each of the own observables moves when the own columns do."""
        both = self.report(np.stack([columns, columns + change]))
        return {name: np.abs(pair[1] - pair[0]) for name, pair in both.items()}

    def as_paths(self, rows: Floats) -> Floats:
        """Rows as the core writes them, [component][site], in the shape that users see."""
        by_site = rows.reshape(len(rows), self.components, -1).transpose(0, 2, 1)
        last = (self.components,) * (self.components > 1)
        return np.ascontiguousarray(by_site).reshape(len(rows), *self.shape, *last)
