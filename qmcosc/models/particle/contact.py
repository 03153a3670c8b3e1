"""How the particle meets its walls, and what follows for the continuum limit and for a table."""

import math

import numpy as np

from qmcosc._types import Floats
from qmcosc.models.particle.solver import lowest_levels
from qmcosc.models.particle.track import Track
from qmcosc.models.transfer.solution import LEVELS, UnsolvableError
from qmcosc.potentials import Tabulated
from qmcosc.potentials.calls import Absent, call
from qmcosc.proposals.squaring import survey

# A wall counts as reached if a site is within a quarter of the paths' width of it more often than
# this. It then moves the energy by a few parts in a million.
_REACHED = 1e-7
# A wall moves a level, relative to its energy, by less than this times that share.
_SHIFT_PER_SHARE = 100.0
# A lattice keeps its sites further from a singular wall than the continuum does, so that counts
# from so many widths away.
_NEAR = 1.5
_MOST_POWERS = 8
_LARGEST_SHIFT = 0.1
# The shares of the energy that a spline's dip may take, and that the scatter of its slope may add.
_SWINGING, _NOISY = 0.01, 2e-5


def _width(x: Floats, probabilities: Floats) -> float:
    return math.sqrt(probabilities @ (x - probabilities @ x) ** 2)


def _share_near(
    track: Track, side: int, xi: Floats, probabilities: Floats, widths: float = 0.25
) -> float:
    near = np.abs(xi - track.standard(track.domain)[side]) < widths * _width(xi, probabilities)
    return float(probabilities[near].sum())


def reached_sides(track: Track, widths: float = 0.25) -> list[int]:
    """Of the domain's two sides, 0 and 1, those whose wall the paths come so many widths near."""
    powers = survey(track.necklace)
    shares = [_share_near(track, side, powers.x, powers.probabilities, widths) for side in (0, 1)]
    return [side for side in (0, 1) if shares[side] > _REACHED]


def free_levels(track: Track, sides: list[int], accuracy: float) -> int:
    """How many of the lowest levels these sides of the domain move by less than the `accuracy`."""
    try:
        wider, operator = lowest_levels(track, 1e-4)
    except UnsolvableError:
        return 0
    (basis,), most = operator.basis.axes, max(_REACHED, accuracy / _SHIFT_PER_SHARE)
    for level, state in enumerate((basis.on_nodes @ operator.vectors[:, :LEVELS]).T):
        masses = basis.weights * operator.boltzmann * state**2
        if any(_share_near(wider, k, basis.nodes, masses / masses.sum()) > most for k in sides):
            return level
    return LEVELS


def _leading_term(track: Track, side: int) -> tuple[float, float]:
    """k and c, where V changes as c·uᵏ at a distance u from a wall. k is -∞ if V overflows."""
    u = 2e-5 * track.profile.scale * np.array([1, 2, 4])
    v = call(track.potential, track.domain[side] + (1 - 2 * side) * u, u.shape)
    if not np.isfinite(v).all():
        return -math.inf, math.inf
    with np.errstate(all="ignore"):
        near, far = np.diff(v)
        if abs(near) < 64 * np.spacing(np.abs(v).max()) or not far / near > 0:
            return 2.0, 0.0
        k = round(20 * math.log2(far / near)) / 20
        return k, float(near / (u[1] ** k - u[0] ** k))


def _is_even_about(track: Track, side: int) -> bool:
    """Whether V, continued past a wall, is its own mirror image there."""
    u = np.linspace(0, min(1, track.profile.high - track.profile.low), 33)[1:] / 2
    v = track.profile(track.standard(track.domain)[side] + (1 - 2 * side) * u)
    misses = np.polynomial.Chebyshev.fit(u**2, v, 6)(u**2) - v
    return bool(np.abs(misses).max() <= 1e-10 * np.ptp(v) + 10 * track.profile.error)


def _wall_power(track: Track, side: int) -> float:
    """The first power of the spacing that a wall adds to the series.

    Within √a of the wall, ψ² rises as the distance u to the power 2s + 1, with s = 1/2 unless V
    has a term in 1/u². A term uᵏ in V spoils the action there by a^(1 + k/2): to second order in
    a trace, and to first order at an open end.
    """
    k, strength = _leading_term(track, side)
    if k < -2 or (k > 0 and side not in reached_sides(track)):
        return math.inf  # No path comes near.
    if k == 2 and _is_even_about(track, side):
        return math.inf  # The images are then exact.
    if k > -2:
        return 2 + k / 2 if track.ends == "open" else 2.5 + k
    s = round(math.sqrt(0.25 + 2 * track.mass * strength), 3)
    return min(s, s / 2 + 0.75) if track.ends == "open" else s


def has_singular_wall(track: Track) -> bool:
    """Whether the paths come near one at which V′ grows without bound, but not so fast as to keep
    them away."""
    return any(-2 <= _leading_term(track, side)[0] < 1 for side in reached_sides(track, _NEAR))


def series(order: int, first: float) -> tuple[float, ...]:
    """The action's own powers, with those from `first` on in steps of 1/2."""
    own = [float(order + 2 * k) for k in range(_MOST_POWERS)]
    added = [first + k / 2 for k in range(_MOST_POWERS)]
    distinct = [power for power in added if min(abs(power - other) for other in own) > 0.05]
    return tuple(sorted(own + distinct)[:_MOST_POWERS])


def artefact_powers(track: Track) -> tuple[float, ...]:
    """A potential that was saved by name alone gets those of a kink."""
    if isinstance(track.potential, Absent):
        return series(track.order, 2.5)
    firsts = [_wall_power(track, side) for side in reached_sides(track, _NEAR)]
    return series(track.order, min([*firsts, 2.5 if len(track.profile.kinks) else math.inf]))


def shift_warnings(track: Track) -> tuple[str, ...]:
    """The fourth order's shift takes no notice of a wall, so beside one it must be small."""
    if track.order == 2 or not reached_sides(track):
        return ()
    powers = survey(track.necklace)
    shift = powers.probabilities @ np.abs(track.shift(powers.x))
    if (share := shift / _width(powers.x, powers.probabilities)) < _LARGEST_SHIFT:
        return ()
    return (
        f"order=4 moves the sites by {share:.0%} of the paths' width, which beside a wall is worse "
        "than order=2; use more sites",
    )


def _mean(track: Track, table: Tabulated, values: Floats) -> float:
    """Over the paths, of what has these values at the table's points."""
    powers = survey(track.necklace)
    nodes = track.position(powers.x)
    x = np.union1d(nodes, table.x[(nodes[0] < table.x) & (table.x < nodes[-1])])
    weights = np.exp(np.interp(x, nodes, powers.log_density)) * np.gradient(x)
    return float(np.average(np.interp(x, table.x, values), weights=weights))


def table_note(track: Track, table: Tabulated, unit: str) -> str:
    half, quarter = (_mean(track, table, table.misses(stride)) for stride in (2, 4))
    # Twice the points cut a spline's error 16 times if they are smooth, and not at all if not.
    gain = np.clip(quarter / max(half, 1e-300), 1, 16)
    size = f"{half / gain:.0e} {unit}".strip()
    return (
        f"V is a cubic spline through {len(table.x)} points; where the paths go it may be off by "
        f"about {size} between them, which no error includes"
    )


def table_warnings(track: Track, table: Tabulated, soft_sides: list[int]) -> tuple[str, ...]:
    """`soft_sides` are the table's ends that the user has not named as walls."""
    warnings = [
        f"the particle reaches the table's {('first', 'last')[side]} point, at "
        f"x={track.domain[side]:g}, which acts as a hard wall; add points beyond it, or name it in "
        "domain if a wall is meant"
        for side in reached_sides(track)
        if side in soft_sides
    ]
    powers = survey(track.necklace)
    temperature = 1 / (track.sites * track.spacing)
    energy = float(powers.probabilities @ track.profile(powers.x)) + temperature
    faults = _swing_warning(track, table, energy), _noise_warning(track, table, energy)
    return (*warnings, *filter(None, faults))


def _swing_warning(track: Track, table: Tabulated, energy: float) -> str | None:
    """`energy` is a typical one of the paths."""
    powers, (places, depths) = survey(track.necklace), table.swings()
    density = np.exp(powers.log_density - powers.log_density.max())
    effects = depths * np.interp(places, track.position(powers.x), density, 0, 0)
    if not effects.max(initial=0) > _SWINGING * energy:
        return None
    worst = np.argmax(effects)
    return (
        f"the curve through the table dips by {depths[worst]:.2g} near x={places[worst]:.4g}, "
        "where the points do not; add points there, or leave out those far up a steep wall"
    )


def _noise_warning(track: Track, table: Tabulated, energy: float) -> str | None:
    if track.order == 2:
        return None
    scatter = _mean(track, table, table.misses(derivative=1) ** 2)
    if not (added := track.spacing**2 * scatter / (24 * track.mass)) > _NOISY * energy:
        return None
    return (
        f"order=4 squares the table's slope, whose scatter adds about {added:.0e} to the energy; "
        "smooth noisy points or keep fewer of them, add points to exact ones, or use order=2"
    )
