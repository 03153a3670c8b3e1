"""The ways out of a well that a Gaussian does not describe, each reduced to one coordinate.

A valley is the floor of the potential along a direction: towards another well, onto a plateau, or
across a narrow dip. A well that only steepens has none.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qmcosc._types import Floats, Ints
from qmcosc.potentials.descent import minimise
from qmcosc.potentials.landscape import Landscape, directions, unit
from qmcosc.potentials.reach import CUT
from qmcosc.potentials.smearing import ring_gaussian, smear
from qmcosc.potentials.surfaces import Surface

MOST_VALLEYS = 12
# A place whose visit costs more action than this is left out. `Landscape.cost` is only rough.
_REACH = 36.0
# A place is soft if V has risen by less than this share of the Gaussian's parabola.
_SOFT = 0.7
# Distances in units of the well's width.
_NEAR = 2.0
_SCAN = 2.0 ** np.arange(-2, 10, 1 / 16)
_SHELLS = 2.0 ** np.arange(2, 8)
_STATIONS = np.sinh(np.arange(-27, 28) / 3)
_CELLS, _SUBDIVISIONS = 160, 64


@dataclass(frozen=True, kw_only=True, eq=False)
class Valley:
    """Cells along a floor: their `points`, their distance `along` it from the well, their `sizes`,
    and the `actions` of a site there, which include the free energy of the other directions."""

    direction: Floats
    points: Floats
    along: Floats
    sizes: Floats
    actions: Floats


@dataclass(frozen=True, eq=False)
class _Well:
    """A minimum, its normal `axes`, and the Gaussian that fits it along each."""

    landscape: Landscape
    place: Floats
    depth: float
    axes: Floats
    stiffness: Floats
    widths: Floats

    def cost(self, x: Floats) -> Floats:
        distance = np.linalg.norm(x - self.place, axis=-1)
        return self.landscape.cost(distance, self.landscape.ceiling(x) - self.depth)

    def softness(self, x: Floats) -> Floats:
        """How far V has risen, as a share of the parabola."""
        parabola = ((x - self.place) @ self.axes.T) ** 2 @ self.stiffness / 2
        rise = self.landscape.dynamics.spacing * (self.landscape.ceiling(x) - self.depth)
        return np.asarray(rise / parabola)

    def width(self, direction: Floats) -> float:
        return float(1 / np.linalg.norm(self.axes @ direction / self.widths))


def valleys(surface: Surface, centre: Floats) -> list[Valley]:
    """The valleys through the well that is nearest to `centre`, the likeliest first."""
    with np.errstate(all="ignore"):
        well = _well(surface, centre)
        axial = _along_axes(well)
        others = surface.wells[np.any(surface.wells != well.place, axis=1)]
        goals = np.concatenate([others, _soft_places(well)])
        costs = well.cost(goals)
        goals = np.concatenate([axial, goals[np.argsort(costs)[: np.sum(costs < _REACH)]]])
        most = min(max(96 // surface.coordinates, 2), MOST_VALLEYS)
        if len(axial) > most // 2:
            goals = goals[np.argsort(well.cost(goals), kind="stable")]
        found: list[Valley] = []
        while len(goals) and len(found) < most:
            found.append(_follow(well, goals[0], surface.lengths))
            goals = goals[1:][~_on_floor(well, found[-1], goals[1:])]
    return found


def _well(surface: Surface, centre: Floats) -> _Well:
    landscape, dynamics = surface.landscape, surface.landscape.dynamics
    nearest = np.argmin(np.linalg.norm(surface.wells - centre, axis=1))
    place = surface.wells[nearest]
    axes = landscape.normal_axes(place, surface.lengths)
    lengths = landscape.lengths(place, axes)[0]
    stiffness = np.concatenate(
        [smear(landscape, place[None], *pair)[0] for pair in zip(axes, lengths, strict=True)]
    )
    sites = round(dynamics.time / dynamics.spacing)
    widths = np.sqrt(ring_gaussian(dynamics.mass / dynamics.spacing, sites, stiffness)[0])
    return _Well(landscape, place, float(surface.depths[nearest]), axes, stiffness, widths)


def _along_axes(well: _Well) -> Floats:
    """A point on each axis along which V is soft, or dips, or has a cusp or a narrow bottom."""
    frame = well.widths[:, None] * well.axes
    points = well.place + np.r_[-_SCAN, _SCAN][:, None] * frame[:, None]
    points = points.reshape(len(frame), 2, len(_SCAN), -1)
    softness, costs = well.softness(points), well.cost(points)
    # Where V is concave, its rise over the distance falls.
    chords = softness * _SCAN
    dented = chords < 0.9 * np.maximum.accumulate(chords, axis=-1)
    odd = (dented | ((softness < _SOFT) & (_SCAN >= 4))) & (costs < _REACH)
    cheapest = np.where(odd, costs, np.inf).reshape(len(frame), -1).argmin(axis=1)
    goals = points.reshape(len(frame), -1, len(frame))[np.arange(len(frame)), cheapest]
    return np.asarray(goals[odd.any(axis=(1, 2))])


def _soft_places(well: _Well) -> Floats:
    """The lowest points on shells about the well, if V is soft there. They may lie in a valley
    that is too narrow or too bent for any ray."""
    landscape, n = well.landscape, len(well.place)
    frame = well.widths[:, None] * well.axes
    rays = np.concatenate([np.eye(n), -np.eye(n), directions(128, n)])
    heights = landscape.ceiling(well.place + _SHELLS[:, None, None] * (rays @ frame))
    starts = rays[np.argsort(heights, axis=1, kind="stable")[:, :4]]
    # The shell's radius rides along as a last coordinate, on which no force acts.
    starts = np.column_stack([starts.reshape(-1, n), np.repeat(_SHELLS, 4)])

    def point(u: Floats) -> Floats:
        return np.asarray(well.place + (u[:, -1:] * unit(u[:, :-1])) @ frame)

    def slope(u: Floats) -> Floats:
        pull = u[:, -1:] * landscape.gradient(point(u), np.full(n, well.widths.min())) @ frame.T
        ray, size = unit(u[:, :-1]), np.linalg.norm(u[:, :-1], axis=1, keepdims=True)
        tangential = (pull - ray * (pull * ray).sum(axis=1, keepdims=True)) / size
        return np.column_stack([tangential, np.zeros(len(u))])

    found = minimise(
        lambda u: landscape.ceiling(point(u)) - well.depth,
        slope,
        starts,
        atol=0,
        rtol=0.01,
        iterations=20,
    )[0]
    places = point(found)
    return np.asarray(places[well.softness(places) < _SOFT])


def _on_floor(well: _Well, valley: Valley, x: Floats) -> NDArray[np.bool_]:
    """Whether each point lies within about a width of a valley's floor. Every floor passes the
    points that are near the well, so those are judged by their direction."""
    floor, points = ((p - well.place) @ well.axes.T / well.widths for p in (valley.points, x))
    points *= np.maximum(_NEAR / np.linalg.norm(points, axis=1, keepdims=True), 1)
    steps, offsets = np.diff(floor, axis=0), points[:, None] - floor[:-1]
    shares = np.clip((offsets * steps).sum(axis=-1) / (steps**2).sum(axis=-1), 0, 1)
    apart = np.linalg.norm(offsets - shares[..., None] * steps, axis=-1)
    return np.asarray(np.fmin.reduce(apart, axis=1, initial=np.inf) < 1)


def _follow(well: _Well, goal: Floats, lengths: Floats) -> Valley:
    landscape, spacing = well.landscape, well.landscape.dynamics.spacing
    direction = unit(goal - well.place)
    across = _across(well, direction)
    corners = _floor(well, goal, across, lengths)
    places = np.arange((len(corners) - 1) * _SUBDIVISIONS + 1) / _SUBDIVISIONS
    fine = np.column_stack([np.interp(places, np.arange(len(corners)), c) for c in corners.T])
    # The stations lie far enough apart for the last stretch to be mostly out of reach.
    inside = np.flatnonzero(well.cost(fine) < CUT)
    fine = fine[max(inside[0] - 2, 0) : inside[-1] + 3]
    points, sizes = (fine[1:] + fine[:-1]) / 2, np.linalg.norm(np.diff(fine, axis=0), axis=1)
    actions = np.minimum(spacing * (landscape.ceiling(points) - well.depth), 300)
    firsts = _cell_edges(actions, sizes, well.cost(points))

    along = np.cumsum(sizes) - sizes / 2
    along -= along[np.argmin(np.linalg.norm(points - well.place, axis=1))]
    weights = sizes * np.exp(np.minimum.reduceat(actions, firsts).min() - actions) + 1e-300
    totals, cells = np.add.reduceat(weights, firsts), np.add.reduceat(sizes, firsts)
    middles = np.add.reduceat(weights[:, None] * points, firsts) / totals[:, None]
    actions = -np.log(totals / cells)
    for axis in across:
        actions += smear(landscape, middles, axis, well.width(axis))[1]
    return Valley(
        direction=direction,
        points=middles,
        along=np.add.reduceat(sizes * along, firsts) / cells,
        sizes=cells,
        actions=np.minimum(actions - actions.min(), 300),
    )


def _across(well: _Well, direction: Floats) -> Floats:
    """The normal axes of the well's Gaussian within the plane at right angles to a direction."""
    plane = np.linalg.svd(direction[None])[2][1:]
    turned = plane @ well.axes.T
    return np.asarray(np.linalg.eigh((turned * well.stiffness) @ turned.T)[1].T @ plane)


def _floor(well: _Well, goal: Floats, across: Floats, lengths: Floats) -> Floats:
    """Stations on the line through the goal, each moved sideways to where V is least."""
    landscape, distance = well.landscape, float(np.linalg.norm(goal - well.place))
    direction = (goal - well.place) / distance
    width = well.width(direction)
    about_goal = distance + width * _STATIONS[np.abs(_STATIONS) * width < distance / 4][::2]
    stations = np.unique(np.r_[width * _STATIONS, about_goal, distance])
    frame = np.array([well.width(axis) for axis in across])[:, None] * across

    # The station rides along as a last coordinate, on which no force acts.
    def point(u: Floats) -> Floats:
        return np.asarray(well.place + u[:, :-1] @ frame + width * u[:, -1:] * direction)

    def slope(u: Floats) -> Floats:
        return np.column_stack([landscape.gradient(point(u), lengths) @ frame.T, np.zeros(len(u))])

    found = minimise(
        lambda u: landscape.ceiling(point(u)) - well.depth,
        slope,
        np.column_stack([np.zeros((len(stations), len(frame))), stations / width]),
        atol=1e-2 / landscape.dynamics.time,
        rtol=1e-3,
        iterations=25,
    )[0]
    corners = point(found)
    inside = np.flatnonzero((well.cost(corners) < CUT) | (stations == distance))
    return corners[max(inside[0] - 1, 0) : inside[-1] + 2]


def _cell_edges(actions: Floats, sizes: Floats, costs: Floats) -> Ints:
    """Where each cell starts. Cells are small near the well, and where the floor bends."""
    likely = np.exp(-np.minimum(costs, CUT) / 16)
    slopes = np.gradient(np.minimum(actions, actions.min() + CUT), np.cumsum(sizes))
    bends = np.sqrt(np.abs(np.gradient(slopes)) * sizes)
    measures = likely * np.array([np.ones_like(sizes), sizes, bends, bends])
    total = np.cumsum((measures / (measures.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0))
    return np.unique(np.searchsorted(total, total[-1] * np.arange(_CELLS) / _CELLS))
