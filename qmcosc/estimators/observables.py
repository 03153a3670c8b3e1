"""Observables beyond a model's own: correlators, densities and the user's functions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from qmcosc._checks import integer, store
from qmcosc._errors import InputError, InputTypeError
from qmcosc._types import Floats
from qmcosc.core.action import Action
from qmcosc.core.hartley import Transform, transform_for
from qmcosc.core.stages import Estimator

__all__ = ["Correlator", "Density"]

MAX_BINS = 100_000


class Compiled(ABC):
    """An observable that the core measures."""

    @abstractmethod
    def estimator(self, action: Action) -> Estimator:
        """The stage that measures it."""

    @abstractmethod
    def values(self, action: Action, means: Floats) -> Floats:
        """Its values, for each row of means of the estimator's columns."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum(Estimator):
    """Each component's power spectrum along time, of the slices' means of xᵖ. Frequencies k and -k
    are summed together."""

    stage = "spectrum"
    shape: tuple[int, ...]
    components: int
    power: int

    @property
    def sites(self) -> int:
        return math.prod(self.shape)

    @property
    def time(self) -> Transform:
        return transform_for(self.shape[0])

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {"spectrum": self.components * (self.shape[0] // 2 + 1)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Histogram(Estimator):
    """For each component, the share of the sites in each bin."""

    stage = "histogram"
    sites: int
    components: int
    edges: Floats

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {"bins": self.components * (len(self.edges) - 1)}


def _rows_by_component(action: Action, means: Floats) -> Floats:
    return means.reshape(len(means), action.components, -1) if action.components > 1 else means


@dataclass(frozen=True, kw_only=True)
class Correlator(Compiled):
    """⟨xᵖ(0) xᵖ(t)⟩, unsubtracted, at each lag from 0.

    Several coordinates give a row each. A field takes the mean of φᵖ over each slice across its
    first axis, and an angle gives ⟨cos p(φ(t) - φ(0))⟩. For `Schwinger` it is the pion's.

    Args:
        max_lag: The last lag, in time slices. None is half the lattice.
        power: The exponent p, from 1 to 16.
    """

    max_lag: int | None = None
    power: int = 1

    def __post_init__(self) -> None:
        store(self, power=integer("power", self.power, 1, 16))
        if self.max_lag is not None:
            store(self, max_lag=integer("max_lag", self.max_lag, 0, 2**31))

    def last_lag(self, sites: int) -> int:
        """The largest lag on a ring of this many sites."""
        if self.max_lag is not None and self.max_lag > sites:
            raise InputError(
                f"max_lag={self.max_lag} is past the lattice's {sites} sites; "
                f"use at most {sites}, or {sites // 2} for all that differ"
            )
        return sites // 2 if self.max_lag is None else self.max_lag

    def estimator(self, action: Action) -> Estimator:
        return action.spectrum(self.power)

    def values(self, action: Action, means: Floats) -> Floats:
        sites = action.shape[0]
        # Frequencies k and -k were summed together, and the inverse transform doubles them again.
        spectrum = sites * _rows_by_component(action, means)
        spectrum[..., 1 : (sites + 1) // 2] /= 2
        return np.fft.irfft(spectrum, sites)[..., np.arange(self.last_lag(sites) + 1) % sites]


@dataclass(frozen=True, kw_only=True)
class Density(Compiled):
    """The density of x in the bins between `edges`, over which it integrates to 1.

    Several coordinates give a row each. Angles lie in [-π, π]. For `Schwinger` it is the
    density of the topological charge Q: with bins of width 1, its probabilities.

    Args:
        edges: The ends of the bins, in rising order: one more than there are bins.
    """

    edges: Sequence[float] | Floats

    def __post_init__(self) -> None:
        rule = f"use from 2 to {MAX_BINS + 1} finite numbers in rising order"
        try:
            edges = np.asarray(self.edges, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputTypeError(f"edges={self.edges!r} are not numbers; {rule}") from error
        if edges.ndim != 1 or not 2 <= len(edges) <= MAX_BINS + 1:
            raise InputError(f"edges has shape {edges.shape}; {rule}")
        if not np.isfinite(edges).all() or np.any(np.diff(edges) <= 0):
            raise InputError(f"edges={edges} are not finite and rising; {rule}")
        store(self, edges=tuple(edges.tolist()))

    def estimator(self, action: Action) -> Estimator:
        edges = np.array(self.edges)
        usual = Histogram(sites=action.sites, components=action.components, edges=edges)
        return action.histogram(edges) or usual

    def values(self, action: Action, means: Floats) -> Floats:
        shares = _rows_by_component(action, means)
        return np.asarray(shares / shares.sum(axis=-1, keepdims=True) / np.diff(self.edges))


Observable: TypeAlias = Compiled | Callable[[Floats], Any]


def checked_observables(
    observables: Mapping[str, Observable] | None, taken: Sequence[str], sites: int
) -> dict[str, Observable]:
    """A copy of the mapping, once no name clashes with those `taken` and all fit `sites` times."""
    if observables is None:
        return {}
    if not isinstance(observables, Mapping):
        raise InputTypeError(
            f"observables={observables!r} is no mapping; name each, as in {{'c': Correlator()}}"
        )
    for name, observable in observables.items():
        if not isinstance(name, str):
            raise InputTypeError(f"the observable's name {name!r} is no string; use one")
        if name in taken or not name:
            raise InputError(f"the name {name!r} is empty or the model's own; use another")
        if isinstance(observable, type) or not (
            isinstance(observable, Compiled) or callable(observable)
        ):
            raise InputTypeError(
                f"observable {name!r} is {observable!r}; "
                "use Correlator(), Density(edges=…) or a function of paths"
            )
        if isinstance(observable, Correlator):
            observable.last_lag(sites)
    return dict(observables)
