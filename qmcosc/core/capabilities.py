"""What a model may know of its action, and proposals may use. A model can lack any of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.core.gaussians import OCCUPIED, site_variance
from qmcosc.core.stages import Estimator


@dataclass(frozen=True, kw_only=True, eq=False)
class Reference:
    """A Gaussian reference: the action is ½ Σ kinetic·(Hξ)² plus its `potential` term, with H the
    unitary Hartley transform of each component."""

    kinetic: Floats
    link: float  # the stiffness of the link between neighbours
    friction: Floats | None  # the part of `kinetic` that is not links
    is_ring: bool  # whether it is one ring of links, which recursions can invert
    unit: float  # the stiffness that one unit of `mu2_sim` adds

    def variance(self, stiffness: Floats) -> Floats:
        """Each component's variance at a site, were the potential harmonic with this stiffness."""
        return site_variance(self.kinetic, stiffness)


@dataclass(frozen=True, kw_only=True, eq=False)
class HarmonicFit:
    """The Gaussian that best fits one well: `stiffness` is ⟨U″⟩ under it. The well holds about
    exp(-excess) times the weight of the best."""

    centre: Floats
    stiffness: Floats
    excess: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Wells:
    """The `potential` term is Σ U(ξ) over the sites, and these are the wells of U."""

    energy: Callable[[Floats], Floats]  # U on an array (…, components)
    gradient: Callable[[Floats], Floats]
    minima: Floats  # one a row
    fits: tuple[HarmonicFit, ...]  # the best first

    @property
    def occupied(self) -> list[HarmonicFit]:
        """The fits of the wells that hold weight, the best first."""
        return [fit for fit in self.fits if fit.excess < OCCUPIED]

    @property
    def centres(self) -> Floats:
        """Those of the wells that hold weight, one a row."""
        return np.array([fit.centre for fit in self.occupied])

    @property
    def stiffness(self) -> Floats:
        return self.fits[0].stiffness


@dataclass(frozen=True, eq=False)
class Transfer:
    """A transfer operator takes one variable from each time to the next, within these `bounds`.
    Friction, which has none, is left out of it."""

    bounds: tuple[float, float]


class Signs(ABC):
    """A factor of the weights that may be negative. Samples are drawn without it.

    The own column `summed` is its mean, for ln Z. The user's observables are multiplied by the
    factor of the one path that they see, which is in the own column `drawn`. Messages call it
    `text`, and offer the `remedy` where it cancels.
    """

    summed: int
    drawn: int
    text: str
    remedy: str

    @abstractmethod
    def of(self, rows: Floats) -> Floats:
        """The factor of each path, as the core writes them."""

    @abstractmethod
    def applied_to(self, estimator: Estimator) -> Estimator:
        """The estimator's columns, times the factor."""


class Controls(Estimator):
    """Control variates: columns whose mean is exactly 0."""

    def features(self, columns: Floats) -> Floats:
        """What may be subtracted, from the controls' own columns (last axis)."""
        return columns

    @property
    @abstractmethod
    def choice(self) -> Ints:
        """For each of the model's own columns, the few features that it is regressed on."""

    @property
    def refitted(self) -> list[int]:
        """The own columns along whose corrections a run fits the coefficients again."""
        return []


@dataclass(frozen=True, kw_only=True, eq=False)
class Stretching(Estimator):
    """Columns whose means are Z at spacings that differ by a few relative `step`s, over Z."""

    step: float

    @property
    def stretches(self) -> Floats:
        """The factors on the spacing."""
        return np.asarray(1 + self.step * np.array([-2.0, -1, 1, 2]))

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {"ratios": len(self.stretches)}

    def curvature(self, logs: Floats) -> Floats:
        """β² ∂²ln Z/∂β², from the logarithms of the means (last axis)."""
        return np.asarray((logs * [-1, 16, 16, -1]).sum(axis=-1) / (12 * self.step**2))
