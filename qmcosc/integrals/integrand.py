"""A path integral as a function on the unit cube."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from qmcosc import _core
from qmcosc._checks import one_of
from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.core.action import Stages
from qmcosc.core.hartley import transformed
from qmcosc.core.loops import SamplingLoop
from qmcosc.core.terms import PolynomialTerm
from qmcosc.engine.threads import thread_count
from qmcosc.estimators.controls import subtract_controls
from qmcosc.models.base import Model, checked_model, unsigned
from qmcosc.models.fields.scalar import ScalarField
from qmcosc.proposals import Annealed, Proposal
from qmcosc.proposals.choice import choose
from qmcosc.proposals.pilot import Pilot
from qmcosc.proposals.samplers import GaussianSampler
from qmcosc.stats.goal import Goal
from qmcosc.stats.pooling import pool

WEIGHT = "weight"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Integrand:
    """From `(n, dim)` points to the weight w of their paths, or to w times the observable `name`.

    The weights are scaled to a mean near 1: ln Z = `log_scale` + ln ∫w.
    """

    model: Model
    name: str
    proposal: Proposal
    log_scale: float
    stages: Stages

    @property
    def dim(self) -> int:
        return self.stages.sampler.dims

    def __repr__(self) -> str:
        return f"integrand({self.model!r}, {self.name!r}, proposal={self.proposal!r})"

    def __call__(self, z: ArrayLike) -> Floats:
        weights, columns, _ = self._sample(z)
        return np.asarray((self._observable(columns).T * weights).T)

    def _observable(self, columns: Floats) -> Floats:
        if self.name == WEIGHT:
            return np.ones(len(columns))
        controls, coefficients = self.stages.controls, self.proposal.coefficients
        own = subtract_controls(self.model.core_action, controls, coefficients, columns)
        return self.model.core_action.report(own)[self.name]

    def _sample(self, z: ArrayLike, keep_paths: bool = False) -> tuple[Floats, Floats, Floats]:
        """The weights, the measured columns and, if they are kept, the paths."""
        points, action = np.array(z, dtype=float, order="C"), self.model.core_action
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise InputError(f"the points have shape {points.shape}; use (n, {self.dim})")
        if not 0 <= points.min(initial=0) <= points.max(initial=1) <= 1:
            raise InputError("some points are outside the unit cube; use numbers from 0 to 1")
        n, loop = len(points), SamplingLoop(action=action, stream=None, sampler=self.stages.sampler)
        logs, columns = np.empty((n, 1)), np.empty((n, loop.columns))
        paths = np.empty((n, action.variables * keep_paths))
        if n:
            kept = paths if keep_paths else None
            _core.Kernel(loop).run([0], [0], [n], kept, logs, columns, points)
        offset = self.log_scale - self.stages.log_constant - action.log_measure
        return np.exp(logs[:, 0] - offset), columns, paths


class _SmoothIntegrand(Integrand):
    """One Gaussian on one component in a polynomial, whose gradient is one more transform."""

    def normal_gradient(self, z: ArrayLike) -> Floats:
        """∂f/∂y at the points z, with y = Φ⁻¹(z)."""
        field, sampler = self.model.core_action, self.stages.sampler
        assert isinstance(field, ScalarField)
        assert field.polynomial is not None
        assert isinstance(sampler, GaussianSampler)
        drawn, place = sampler.paths, field.estimator.place
        weights, columns, paths = self._sample(z, keep_paths=True)
        xi, mean = (paths - field.coordinates.origin[0]) / field.scale, columns[:, place("means")]
        u = Polynomial(field.polynomial.coefficients)
        log_weight = drawn.stiffness[0] / 2 * Polynomial([-drawn.centre[0], 1]) ** 2 - u

        # The observable is affine in the columns.
        unit = self._observable(1 + np.eye(field.columns + 1, field.columns, -1))
        shares = (unit[1:] - unit[0]) / field.sites
        virial = u + Polynomial([0, 0.5]) * u.deriv()
        local = Polynomial([0, *shares[field.estimator.powers]])
        slopes = (local + shares[place("virial").start] * virial).deriv()(xi)
        slopes += 2 * shares[place("centroid²")] * mean
        slopes += 4 * shares[place("centroid⁴")] * mean**3
        slopes += self._observable(columns)[:, None] * log_weight.deriv()(xi)
        slopes *= weights[:, None]
        if drawn.recursion is None:
            slopes = transformed(drawn.transform, slopes)
        else:
            _unwind_cholesky(drawn.recursion, slopes.T)
        return np.asarray(slopes[:, drawn.normals.slots] * drawn.normals.widths)


def _unwind_cholesky(recursion: Floats, by_site: Floats) -> None:
    """Apply the transpose of the recursion from noise to sites, in place."""
    for site in range(len(by_site) - 1, 0, -1):
        last, first = recursion[site]
        by_site[site - 1] += last * by_site[site]
        by_site[0] += first * by_site[site]


def tune(model: Model, proposal: Proposal | None, pilot: Pilot) -> Proposal:
    """The proposal that `estimate` would use, with no other settings."""
    goal = Goal(samples=8192, replicates=32, rtol={}, atol={}, max_samples=8192, max_seconds=None)
    return choose(model, {}, proposal, pilot, goal).proposal


def integrand(model: Model, name: str, *, proposal: Proposal | None = None) -> Integrand:
    """The function on the unit cube whose integral, over that of "weight", is the mean of `name`.

    `proposal=None` chooses and tunes as `estimate` does. Tuning needs no seed, so functions of
    the same model and proposal always belong together.

    Args:
        model: The lattice action.
        name: One of the model's own observables, or "weight".
        proposal: The map from the cube to paths.
    """
    if checked_model(model).weighed_names != ("log_z",):
        raise InputError("a molecule's observables combine several integrals; use sample")
    action = unsigned(model.core_action)
    if name == "log_z":
        raise InputError(f"name='log_z' is no ratio; use {WEIGHT!r}, whose integral gives Z")
    one_of("name", name, (WEIGHT, *model.names[:-1]))
    if name != WEIGHT:
        one, two, three = action.report(np.outer([1.0, 2, 3], np.ones(action.columns)))[name]
        if not np.allclose(one + three, 2 * two, rtol=1e-9, atol=1e-9 * np.abs(three).max()):
            raise InputError(f"name={name!r} combines several ratios; use another observable")
    pilot = Pilot(action, thread_count(None, action.variables))
    if not isinstance(proposal, Annealed):
        proposal = tune(model, proposal, pilot)
    if isinstance(proposal, Annealed):
        raise InputError(
            "Annealed moves its paths at random, so they are no function of the point; "
            "name Centroid or Gaussian as the proposal"
        )
    stages = pilot.stages(proposal)
    if stages.sampler.is_random:
        raise InputError("annealing is no function of the point; name a proposal with rungs=0")
    mean = pool(pilot.quick(proposal).records).log_weights[0]
    smooth = (
        type(stages.sampler) is GaussianSampler
        and isinstance(action.potential, PolynomialTerm)
        and action.positions is action.coordinates
        and (stages.controls is None or name == WEIGHT)
    )
    return (_SmoothIntegrand if smooth else Integrand)(
        model=model,
        name=name,
        proposal=proposal,
        log_scale=float(mean + stages.log_constant + action.log_measure),
        stages=stages,
    )
