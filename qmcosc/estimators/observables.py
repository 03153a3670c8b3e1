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

__all__ = ["Correlator", "CorrelatorMatrix", "Density", "HeatCapacity"]

MAX_BINS, MAX_POWERS = 100_000, 8


class Compiled(ABC):
    """An observable that the core measures."""

    @abstractmethod
    def estimator(self, action: Action) -> Estimator:
        """The stage that measures it."""

    @abstractmethod
    def values(self, action: Action, means: Floats) -> Floats:
        """Its values, for each row of means of the estimator's columns."""

    def floor(self, action: Action) -> float:
        """An error that no number of samples lessens."""
        return 0.0

    @property
    def length_power(self) -> int:
        """The power of the unit of length in which its values are, if they have one."""
        return 0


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
class Lagged(Compiled):
    """An observable whose last axis runs over the lags from 0 to `max_lag`."""

    max_lag: int | None = None

    def __post_init__(self) -> None:
        if self.max_lag is not None:
            store(self, max_lag=integer("max_lag", self.max_lag, 0, 2**31))

    def last_lag(self, sites: int) -> int:
        """The largest lag on a lattice of this many links."""
        if self.max_lag is not None and self.max_lag > sites:
            raise InputError(
                f"max_lag={self.max_lag} is past the lattice's {sites} sites; "
                f"use at most {sites}, or {sites // 2} for all that differ"
            )
        return sites // 2 if self.max_lag is None else self.max_lag

    def _from_spectra(self, spectra: Floats, sites: int) -> Floats:
        # Frequencies k and -k were summed together, and the inverse transform doubles them again.
        spectra = sites * spectra
        spectra[..., 1 : (sites + 1) // 2] /= 2
        return np.fft.irfft(spectra, sites)[..., np.arange(self.last_lag(sites) + 1) % sites]


@dataclass(frozen=True, kw_only=True)
class Correlator(Lagged):
    """The correlator ⟨xᵖ(0) xᵖ(t)⟩, unsubtracted, at each lag from 0.

    Several coordinates give a row each. A field takes the mean of φᵖ over each slice across its
    first axis, and an angle gives ⟨cos p(φ(t) - φ(0))⟩. For `Schwinger` it is the pion's. On a path
    with ends, the two times lie on either side of its middle.

    Args:
        max_lag: The last lag, in time slices. None is half the lattice.
        power: The exponent p, from 1 to 16.
    """

    power: int = 1

    def __post_init__(self) -> None:
        store(self, power=integer("power", self.power, 1, 16))
        super().__post_init__()

    @property
    def length_power(self) -> int:
        return 2 * self.power

    def estimator(self, action: Action) -> Estimator:
        return action.spectrum(self.power)

    def values(self, action: Action, means: Floats) -> Floats:
        if not action.is_periodic:
            return means[:, : self.last_lag(action.shape[0] - 1) + 1]
        return self._from_spectra(_rows_by_component(action, means), action.shape[0])


@dataclass(frozen=True)
class CorrelatorMatrix(Lagged):
    """⟨xᵖ(0) x^q(t)⟩ of one particle, unsubtracted, as [p, q, lag]. `fit_levels` takes it.

    Args:
        powers: The exponents: from 1 to 8 different whole numbers, each from 1 to 16.
        max_lag: The last lag, in time slices. None is half the lattice.
    """

    powers: Sequence[int]

    def __post_init__(self) -> None:
        rule = f"use from 1 to {MAX_POWERS} different exponents, such as (1, 2, 3, 4)"
        given: Any = self.powers
        if not isinstance(given, tuple | list | range) and np.ndim(given) != 1:
            raise InputTypeError(f"powers={given!r} is no list; {rule}")
        if not 1 <= len(given) <= MAX_POWERS:
            raise InputError(f"powers has {len(given)} entries; {rule}")
        powers = tuple(integer("powers", power, 1, 16) for power in given)
        if len(set(powers)) < len(powers):
            raise InputError(f"powers={powers} has an entry twice; {rule}")
        store(self, powers=powers)
        super().__post_init__()

    def estimator(self, action: Action) -> Estimator:
        return action.cross_spectra(tuple(sorted(self.powers)))

    def values(self, action: Action, means: Floats) -> Floats:
        count, ranks = len(self.powers), np.argsort(np.argsort(self.powers))
        pairs = np.zeros((count, count), int)
        pairs[np.triu_indices(count)] = np.arange(count * (count + 1) // 2)
        spectra = means.reshape(len(means), count * (count + 1) // 2, -1)
        lags = self._from_spectra(spectra, action.shape[0])
        return lags[:, np.maximum(pairs, pairs.T)[np.ix_(ranks, ranks)]]


@dataclass(frozen=True)
class HeatCapacity(Compiled):
    """The heat capacity over k_B of a particle, or of `Coupled` coordinates: β² ∂²ln Z/∂β² at a
    fixed number of sites."""

    def estimator(self, action: Action) -> Estimator:
        return action.stretching()

    def values(self, action: Action, means: Floats) -> Floats:
        return action.stretching().curvature(np.log(means))

    def changes(self, action: Action, means: Floats, columns: Floats) -> Floats:
        """To first order, how far it lies from its value at `means` for each row of columns."""
        return action.stretching().curvature(columns / means - 1)

    def floor(self, action: Action) -> float:
        """That of the second difference: its truncation, and the rounding that it magnifies."""
        step = action.stretching().step
        return float(2 * action.components * step**4 + 1e-15 * action.variables**0.5 / step**2)


@dataclass(frozen=True, kw_only=True)
class Density(Compiled):
    """The density of x in the bins between `edges`, over which it integrates to 1.

    Several coordinates give a row each. Angles lie in [-π, π]. For `Schwinger` it is the
    density of the topological charge Q: with bins of width 1, its probabilities. On a path with
    ends it is the density at half time.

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

    @property
    def length_power(self) -> int:
        return -1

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
        if isinstance(observable, Lagged):
            observable.last_lag(sites)
    return dict(observables)
