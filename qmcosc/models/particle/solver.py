"""Exact values for a `Track`: which method serves, and how large it must be."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.estimators.observables import CorrelatorMatrix, HeatCapacity
from qmcosc.models.particle.averages import MOST_BREAKS, Averages
from qmcosc.models.particle.sines import Lines, Rings, operator_of
from qmcosc.models.particle.steps import Steps, fewest_nodes
from qmcosc.models.particle.track import Track
from qmcosc.models.transfer.differences import curvature
from qmcosc.models.transfer.operator import Operator
from qmcosc.models.transfer.solution import (
    LEVELS,
    Solution,
    UnsolvableError,
    Values,
    growing,
    settle,
    spectrum,
)
from qmcosc.potentials import Tabulated

_LARGEST = 2000
# With more links than this, `Steps` gets fewer nodes than there may be sines.
_STEPPED_LINKS = 256


def _roughness(track: Track) -> float:
    """The scatter of a table's points, if there are too many for the quadrature to follow."""
    potential, shape = track.potential, track.profile
    if not isinstance(potential, Tabulated) or len(track.table.edges) < MOST_BREAKS:
        return shape.error
    low, high = track.position(np.array([-1.0, 1.0]))
    misses = potential.misses()[(low <= potential.x) & (potential.x <= high)]
    return shape.error + float(np.median(misses)) if len(misses) else shape.error


def _first_size(track: Track, time: float) -> float:
    """Waves up to time·p²/2M = 25, which a trace needs."""
    length = track.profile.high - track.profile.low + 10 / math.sqrt(track.link)
    return max(length * math.sqrt(50 * track.link * track.spacing / time) / math.pi, 48)


def _paths(track: Track, largest: int, last_resort: float) -> Averages:
    """In sines or, where those cannot do a path with ends, link by link."""
    time = track.sites * track.spacing
    blur = np.array(max(time, 1 / max(float(track.profile(np.array([-1, 1])).max()), 1 / time)))
    blur *= _roughness(track)

    def solved(kind: Callable[[Track, int], Averages], sizes: list[int]) -> Averages:
        def attempt(size: int) -> tuple[Averages, Floats, Floats]:
            with np.errstate(invalid="ignore", divide="ignore"):
                paths = kind(track, size)
                return paths, paths.figures(), blur

        return settle(attempt, sizes, 1e-9, last_resort)

    sizes = growing(_first_size(track, time), 1.4, largest)
    if track.ends == "periodic":
        return solved(Rings, sizes)
    most_nodes = min(2 * largest, int(largest * math.sqrt(_STEPPED_LINKS / track.sites)))
    nodes = growing(fewest_nodes(track), 1.4, most_nodes)
    if nodes and _is_faint(track):
        return solved(Steps, nodes)
    try:
        return solved(Lines, sizes)
    except UnsolvableError:
        return solved(Steps, nodes)


def _is_faint(track: Track) -> bool:
    """Whether sines would lose digits of the propagator."""
    size = round(min(_first_size(track, track.sites * track.spacing), 400))
    with np.errstate(invalid="ignore", divide="ignore"):
        return track.pins is not None and Lines(track, size).is_faint


def quick_means(track: Track) -> dict[str, float] | None:
    """The means alone, to nine digits, if a modest basis gives them."""
    if track.sites * track.spacing * _roughness(track) > 1e-6:
        return None
    try:
        return _paths(track, 400, 1e-9).means()
    except UnsolvableError:
        return None


def lowest_levels(track: Track, tolerance: float = 1e-10) -> tuple[Track, Operator]:
    """An operator whose range holds the lowest levels, whether or not the paths occupy them."""
    cold = replace(track, ends="periodic")
    rough = _levels(cold if track.pins else track, 1e-3)
    energy = float(
        rough.energies[:LEVELS].max(where=rough.resolved(LEVELS), initial=rough.energies[0])
    )
    wider = replace(cold, sites=math.ceil(20 / (energy * track.spacing)), energy=energy)
    return wider, _levels(wider, tolerance)


def _levels(track: Track, tolerance: float) -> Operator:
    blur = _roughness(track)

    def attempt(size: int) -> tuple[Operator, Floats, Floats]:
        operator = operator_of(track, size)
        energies = operator.energies[:LEVELS]
        rounding = (operator.rounding[:LEVELS] + blur) / energies
        return operator, np.log(energies), np.where(operator.resolved(LEVELS), 4 * rounding, np.inf)

    return settle(attempt, growing(48, 1.4, _LARGEST), tolerance, max(tolerance, 1e-7))


def solve(track: Track) -> Solution:
    try:
        paths = _paths(track, _LARGEST, 1e-7)
    except UnsolvableError:
        if track.pins is None:
            raise
        raise UnsolvableError(
            "the propagator between these ends is lost in rounding, or needs too large a basis"
        ) from None
    values: Values = {**paths.means()}
    try:
        wider, operator = lowest_levels(track)
        values |= spectrum(operator.energies, operator.rounding + wider.profile.error)
    except InputError:
        # Between fixed ends the potential need not confine, and then has no levels.
        if track.pins is None:
            raise
    solution = Solution(values, paths.correlator, paths.bins)
    if not isinstance(paths, Rings):
        return solution
    heat = curvature(paths.stretched_traces, paths.log_trace)
    return replace(solution, others={CorrelatorMatrix: paths.matrix, HeatCapacity: lambda _: heat})
