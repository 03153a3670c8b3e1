"""Exact values for one particle."""

import math
from typing import Any

import numpy as np

from qmcosc._types import Floats
from qmcosc.estimators.observables import CorrelatorMatrix
from qmcosc.models.lattice import laplacian
from qmcosc.models.transfer.harmonic import gaussian_matrix, oscillators
from qmcosc.models.transfer.line import Line
from qmcosc.models.transfer.solution import Solution, UnsolvableError, Values
from qmcosc.potentials import Profile
from qmcosc.potentials.calls import Function

_MOST_WAVES = 512


def is_parabola(shape: Profile) -> bool:
    return shape.coefficients is not None and len(shape.coefficients) == 3


def solve(
    potential: Function, shape: Profile, *, friction: float, order: int, **ring: Any
) -> Solution:
    """`ring` holds the mass, the spacing and the sites. Only a parabola may have the order 4."""
    if is_parabola(shape):
        return _parabola(shape, friction=friction, order=order, **ring)
    if friction:
        raise UnsolvableError(
            f"friction={friction:g} leaves no transfer matrix, and the potential is not quadratic"
        )
    return Line(potential=potential, profile=shape, **ring).solve()


def quick_means(
    shape: Profile, *, friction: float, mass: float, spacing: float, sites: int
) -> dict[str, float] | None:
    """The means alone, if a transfer operator of modest size gives them."""
    if friction and sites > 4:
        return None
    # On up to four sites, friction stiffens each mode in proportion to the links.
    heavier = 1.0
    if friction and sites > 1:
        heavier += friction * 2 * math.pi / sites / laplacian(sites)[1] * spacing / mass
    line = Line(potential=shape, profile=shape, mass=mass * heavier, spacing=spacing, sites=sites)
    try:
        means = line.means(_MOST_WAVES)
    except UnsolvableError:
        return None
    # The measure of the paths holds the true mass.
    return means | {"log_z": means["log_z"] - sites / 2 * math.log(heavier)}


def _parabola(shape: Profile, **ring: Any) -> Solution:
    assert shape.coefficients is not None
    _, linear, quadratic = shape.coefficients
    stacked = oscillators(
        np.array([[2 * quadratic / shape.scale**2]]),
        np.array([shape.origin - shape.scale * linear / (2 * quadratic)]),
        shape.minimum,
        **ring,
    )
    rest = dict(stacked.values)
    names = {"x": "x", "x2": "xx", "x4": "x4"}
    values: Values = {name: np.asarray(rest.pop(key)).item() for name, key in names.items()}

    def matrix(wanted: CorrelatorMatrix) -> Floats:
        pairs = stacked.correlator(1, np.arange(wanted.last_lag(ring["sites"]) + 1))[0]
        mean = np.asarray(values["x"])
        return gaussian_matrix(mean, pairs - mean**2, wanted.powers)

    return Solution(
        values | rest,
        lambda power, lags: stacked.correlator(power, lags)[0],
        lambda edges: stacked.bins(edges)[0],
        {**stacked.others, CorrelatorMatrix: matrix},
    )
