"""The recipes of the samplers in csrc/samplers/ that draw Gaussian paths."""

from collections.abc import Mapping
from dataclasses import dataclass

from qmcosc._types import Floats
from qmcosc.core.capabilities import Controls
from qmcosc.core.hartley import Grid, Transform
from qmcosc.core.stages import Estimator, Normals, Sampler, Term
from qmcosc.core.terms import PolynomialTerm
from qmcosc.estimators.moments import Corrections
from qmcosc.estimators.observables import Spectrum


@dataclass(frozen=True, kw_only=True, eq=False)
class GaussianPaths:
    """Paths of precision kinetic + `stiffness` about the constant path `centre`.

    The normals are their modes or, with a `recursion`, their sites: it holds each site's factors on
    the site before and on the first.
    """

    sites: int
    components: int
    transform: Transform | Grid
    normals: Normals
    centre: Floats
    stiffness: Floats
    recursion: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class BareGaussian(Sampler):
    """The paths with equal weights and no columns, for annealing to start from."""

    stage = "bare_gaussian"
    paths: GaussianPaths

    @property
    def dims(self) -> int:
        return self.paths.normals.count

    @property
    def columns(self) -> int:
        return 0


@dataclass(frozen=True, kw_only=True, eq=False)
class GaussianSampler(BareGaussian):
    """The paths, weighted by the rest of the action."""

    stage = "gaussian"
    potential: Term
    estimator: Estimator

    @property
    def columns(self) -> int:
        return self.estimator.columns


@dataclass(frozen=True, kw_only=True, eq=False)
class CentroidSampler(GaussianSampler):
    """The paths lack the zero mode of their first component. It is integrated over the nodes
    `grid`, which are all shifted by up to `step`, and it moves the position along `direction`, if
    it does so evenly.

    With a `polynomial`, the columns, their `corrections` and the `controls` are averaged over it in
    closed form.
    """

    stage = "centroid"
    grid: Floats
    step: float
    direction: Floats | None
    polynomial: PolynomialTerm | None
    corrections: Corrections | None
    controls: Controls | None

    @property
    def dims(self) -> int:
        """Two more coordinates shift the nodes, and pick one where a whole path is needed."""
        return super().dims + 2

    def sharpened(self, observable: Estimator) -> Estimator:
        if (
            isinstance(observable, Spectrum)
            and observable.power == 1
            and self.direction is not None
        ):
            return _CentroidSpectrum(spectrum=observable, sampler=self, direction=self.direction)
        return observable


@dataclass(frozen=True, kw_only=True, eq=False)
class _CentroidSpectrum(Estimator):
    stage = "centroid_spectrum"
    spectrum: Spectrum
    sampler: CentroidSampler
    direction: Floats

    @property
    def named_columns(self) -> Mapping[str, int]:
        return self.spectrum.named_columns
