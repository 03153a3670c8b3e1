"""Potentials in several coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcosc import _checks
from qmcosc._errors import InputError, InputTypeError
from qmcosc._types import Floats, Ints
from qmcosc.potentials import confinement
from qmcosc.potentials.calls import Function, call, place, require_finite
from qmcosc.potentials.formula import MAX_COORDINATES, Formula
from qmcosc.potentials.landscape import Landscape, scatter, unit
from qmcosc.potentials.minima import Minima
from qmcosc.potentials.monomials import Monomials, read_terms
from qmcosc.potentials.piecewise import EPS
from qmcosc.potentials.reach import CUT, Dynamics


@dataclass(frozen=True, eq=False, kw_only=True)
class Surface:
    """A checked potential on (…, coordinates) arrays, in the user's own units.

    A polynomial is Σₜ coefficients[t] Πᵢ xᵢ^exponents[t, i]; a function has None for both. `wells`
    are the local minima found, deepest first, `depths` is V there, and `lengths` are rough widths
    of the deepest along the axes. `warnings` say what could not be decided. `formula` is the
    potential as it was written, if it was.
    """

    coordinates: int
    exponents: Ints | None
    coefficients: Floats | None
    wells: Floats
    depths: Floats
    minimum: float
    lengths: Floats
    warnings: tuple[str, ...]
    formula: Formula | None
    landscape: Landscape = field(repr=False)

    @property
    def doubts(self) -> tuple[str, ...]:
        """Another name for `warnings`."""
        return self.warnings

    def __call__(self, x: ArrayLike) -> Floats:
        """V, or +inf where it overflows or is undefined at a place that has no weight."""
        return self.landscape.defined(self._points(x), self.wells[0])

    def gradient(self, x: ArrayLike) -> Floats:
        """∇V. The function never sees a point that is not finite."""
        points = self._points(x)
        if not np.isfinite(points).all():
            points = np.where(np.isfinite(points), points, self.wells[0])
        return self.landscape.gradient(points, self.lengths)

    def hessian(self, x: ArrayLike) -> Floats:
        """The matrix of second derivatives at one point."""
        return self.landscape.hessian(self._points(x).reshape(self.coordinates), self.lengths)

    def kink(self) -> Floats | None:
        """A place near the deepest wells where the slope jumps, if a search finds one."""
        wells = self.wells[:4] if self.exponents is None else ()
        found = (confinement.kink_near(self.landscape, well, self.lengths) for well in wells)
        return next((kink for kink in found if kink is not None), None)

    def _points(self, x: ArrayLike) -> Floats:
        points = np.asarray(x, dtype=float)
        if points.shape[-1:] != (self.coordinates,):
            raise InputError(f"x has shape {points.shape}; use shape (…, {self.coordinates})")
        return points


def surface(
    potential: Mapping[Any, Any] | Function,
    *,
    mass: float,
    spacing: float,
    sites: int,
    coordinates: int | None = None,
    gradient: Function | None = None,
    scales: Floats | None = None,
) -> Surface:
    """Check a mapping from exponents to coefficients, a `Formula` or a function; find its wells.

    With `scales`, the surface is a function of y, where the user's x = scales·y.
    """
    dynamics = Dynamics.of(mass, spacing, sites)
    if coordinates is not None:
        coordinates = _checks.integer("coordinates", coordinates, 1, MAX_COORDINATES)
    if gradient is not None and not callable(gradient):
        raise InputTypeError(f"gradient={gradient!r} is not callable; use a function or None")
    form, n = _read(potential, coordinates)
    formula = Formula(potential.text, n) if isinstance(potential, Formula) else None
    if scales is not None:
        if len(scales) != n:
            raise InputError(
                f"mass has {len(scales)} entries for {n} coordinates; give one for each, or one "
                "number for all"
            )
        formula, form = formula and formula.scaled(scales), _scaled(form, scales)
        gradient = gradient and _Scaled(gradient, scales, scales)
    polynomial = form if isinstance(form, Monomials) else None
    # The search does without the user's gradient, which is checked at the well that it finds.
    landscape = Landscape(n, form, None, dynamics)
    if polynomial is None:
        # Three axes of unlike lengths show up a function that indexes the wrong one.
        landscape.values(scatter((n + 1) * (n + 2), n).reshape(n + 1, n + 2, n))

    extent = landscape.lengths(np.zeros(n), np.eye(n))[1]
    proven = confinement.surely_confining(landscape)
    if not proven:
        confinement.refuse_open_lines(landscape, extent)
    minima = Minima(landscape, extent)
    warnings = () if proven else _look_far_away(landscape, minima)
    if polynomial is None:
        confinement.refuse_walls_and_jumps(landscape, minima.wells[0], minima.lengths)
    if gradient is not None:
        _check_gradient(gradient, landscape, minima)
    return Surface(
        coordinates=n,
        exponents=None if polynomial is None else polynomial.exponents,
        coefficients=None if polynomial is None else polynomial.coefficients,
        wells=minima.wells,
        depths=minima.depths,
        minimum=minima.lowest,
        lengths=minima.lengths,
        warnings=warnings,
        formula=formula,
        landscape=Landscape(n, form, gradient, dynamics),
    )


@dataclass(frozen=True, eq=False)
class _Scaled:
    """`factor` × function(scales·y). What cannot be multiplied is left for its caller to refuse."""

    function: Function
    scales: Floats
    factor: Floats | None = None

    def __call__(self, y: Floats) -> Any:
        answer = self.function(self.scales * y)
        return (
            answer if self.factor is None or np.shape(answer) != y.shape else self.factor * answer
        )


def _scaled(form: Monomials | Function, scales: Floats) -> Monomials | Function:
    if isinstance(form, Monomials):
        return Monomials(
            form.exponents, form.coefficients * np.prod(scales**form.exponents, axis=1)
        )
    return _Scaled(form, scales)


def _read(potential: object, coordinates: int | None) -> tuple[Monomials | Function, int]:
    if isinstance(potential, Formula):
        coordinates = coordinates or potential.coordinates or 1
        potential = Formula(potential.text, coordinates)
        potential = potential.polynomial() or potential
    if isinstance(potential, Mapping):
        exponents, coefficients = read_terms(potential, coordinates)
        return Monomials(exponents, coefficients), exponents.shape[1]
    if not callable(potential):
        raise InputTypeError(
            f"potential={potential!r} is not known; use a mapping such as {{(2, 0): 0.5, "
            "(0, 2): 0.5}, a Formula, or a function of (…, coordinates) arrays"
        )
    if coordinates is None:
        raise InputError("a function does not tell how many coordinates it has; give coordinates=")
    return potential, coordinates


def _look_far_away(landscape: Landscape, minima: Minima) -> tuple[str, ...]:
    """Search large ellipsoids about the deepest well for a valley that does not rise."""
    well, lengths = minima.wells[0], minima.lengths
    curvature = np.nan_to_num(landscape.hessian(well, lengths), posinf=0, neginf=0)
    axes = unit(np.linalg.eigh(curvature * np.outer(lengths, lengths))[1].T * lengths)
    longest = 1 / np.linalg.norm(axes / minima.longest, axis=1)
    frame = np.minimum(landscape.lengths(well, axes)[1], longest)[:, None] * axes
    for radius in (2**8, 2**18):
        x, value = confinement.lowest_far_away(landscape, well, radius * frame)
        if radius > 2**8:
            # This far out, a function's own rounding can fake a valley.
            value += 256 * EPS * float(np.abs(landscape.ceiling(well + radius * frame)).max())
        height = (value - minima.depths[0]) * landscape.dynamics.time
        if height < -1:
            minima.descend(x[None])
            if not minima.settled:
                raise confinement.falling(x - well)
        elif height < CUT and (radius > 2**8 or _has_walls(landscape, minima, radius * frame)):
            return (
                f"the potential hardly rises along a valley towards {confinement.named(x - well)}: "
                f"it is only {value:.6g} at x={place(x)}. The integral may diverge, or hold paths "
                "that are never proposed; add a confining term, and compare with hmc",
            )
    return ()


def _has_walls(landscape: Landscape, minima: Minima, frame: Floats) -> bool:
    """Whether V is high anywhere on an ellipsoid. If not, that is too small to show a valley, as
    about a narrow well in a wide bowl."""
    n = landscape.coordinates
    rays = np.concatenate([np.eye(n), unit(scatter(32, n))]) @ frame
    highest = landscape.ceiling(minima.wells[0] + np.concatenate([rays, -rays])).max()
    return bool((highest - minima.depths[0]) * landscape.dynamics.time >= CUT)


def _check_gradient(gradient: Function, landscape: Landscape, minima: Minima) -> None:
    x = minima.wells[0] + 2 * minima.lengths * scatter(67, landscape.coordinates)
    given = require_finite(x, call(gradient, x, x.shape, "gradient"), "gradient")
    slopes = landscape.differences(x, minima.lengths)
    miss = (np.abs(given - slopes) / np.abs(slopes).max(axis=0)).max(axis=1)
    # One point may lie on a kink.
    worst = np.argsort(miss)[-2]
    if miss[worst] > 1e-3:
        raise InputError(
            f"the gradient disagrees with the potential at x={place(x[worst])}: it gives "
            f"{place(given[worst])} where the slope is {place(slopes[worst])}; "
            "correct it or leave it out"
        )
