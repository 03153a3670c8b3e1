"""Whether a potential in several coordinates rises in every direction."""

from contextlib import suppress

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats
from qmcosc.potentials.calls import place, require_finite
from qmcosc.potentials.descent import minimise
from qmcosc.potentials.features import find_kinks, rounding_noise
from qmcosc.potentials.landscape import Landscape, scatter, unit
from qmcosc.potentials.monomials import Monomials
from qmcosc.potentials.piecewise import EPS, JumpError, tabulate
from qmcosc.potentials.reach import CUT

_MOST_POLES = 16


def falling(direction: Floats) -> InputError:
    return InputError(
        f"the potential is unbounded below: it falls along the direction {named(direction)}; "
        "add a term that makes it rise there"
    )


def flat(direction: Floats) -> InputError:
    return InputError(
        f"the potential is not confining: it is flat along the direction {named(direction)}; "
        "add a term that makes it rise there, or remove that coordinate"
    )


def named(direction: Floats) -> str:
    """A direction as text, with 1 as its largest component."""
    return place(np.round(direction / np.abs(direction).max(), 3))


def surely_confining(landscape: Landscape) -> bool:
    """Whether a polynomial's highest pure powers xᵢ^dᵢ provably outweigh all that can be negative.

    By the weighted AM–GM inequality, |Πxᵢ^eᵢ| ≤ Σ(eᵢ/dᵢ)xᵢ^dᵢ if Σeᵢ/dᵢ = 1. Terms with a smaller
    sum do not matter far out.
    """
    if not isinstance(landscape.potential, Monomials):
        return False
    exponents, coefficients = landscape.potential.exponents, landscape.potential.coefficients
    pure = np.where(np.count_nonzero(exponents, axis=1)[:, None] == 1, exponents, 0)
    degrees = pure.max(axis=0, initial=0)
    if not degrees.all():
        return False
    leading = coefficients[pure.argmax(axis=0)]
    if (degrees % 2).any() or (leading < 0).any():
        return False
    shares = exponents / degrees
    weight = shares.sum(axis=1)
    risky = ((exponents % 2).any(axis=1) | (coefficients < 0)) & (weight > 1 - 1e-9)
    sizes = np.abs(coefficients[risky]) / np.prod(leading ** shares[risky], axis=1)
    claimed = (sizes[:, None] * shares[risky]).sum(axis=0)
    return bool((weight[risky] < 1 + 1e-9).all() and (claimed < 1 - 1e-9).all())


def refuse_open_lines(landscape: Landscape, extent: Floats) -> None:
    """Refuse a potential that falls or stays flat along a straight line from a generic point."""
    n = landscape.coordinates
    points = extent * scatter(4 * n + 4, n)
    base = points[0] / 2
    rays = np.concatenate([np.eye(n), unit(scatter(32, n))])
    _refuse_rays(landscape, base, extent * rays, 2.0**30)

    # If V does not depend on some combination of coordinates, no gradient has a part along it,
    # and if V is linear in it, all have the same part.
    slopes = extent * landscape.gradient(points, extent)
    slopes = slopes[np.isfinite(slopes).all(axis=1) & slopes.any(axis=1)]
    if len(slopes) > n:
        for rows in (slopes, slopes[1:] - slopes[:-1]):
            # Scaled, the steepest points do not drown what the others show.
            rows = rows / (np.abs(rows).max(axis=1, keepdims=True) + 1e-300)
            squares, axes = np.linalg.eigh(np.einsum("si,sj->ij", rows, rows))
            if squares[0] <= 1e-14 * squares[-1]:
                _refuse_unless_rising(landscape, points[:8], extent, extent * axes[:, 0])


def _refuse_unless_rising(
    landscape: Landscape, starts: Floats, extent: Floats, ray: Floats
) -> None:
    """Test a direction from a low point, where steep terms cannot hide a soft one."""
    along = unit(ray / extent)

    def sideways(u: Floats) -> Floats:
        slopes = extent * landscape.gradient(extent * u, extent)
        return slopes - np.outer(slopes @ along, along)

    step = 1 / landscape.dynamics.time
    u, depths, _ = minimise(
        lambda u: landscape.ceiling(extent * u),
        sideways,
        starts / extent,
        atol=1e-3 * step,
        rtol=0,
        iterations=200,
    )
    base, here = extent * u[np.argmin(depths)], depths.min()
    rays = np.array([ray, -ray]) * np.sign(ray[np.argmax(np.abs(ray))])
    points = base + 2.0 ** np.arange(0, 21, 2)[:, None, None] * rays
    highest = landscape.ceiling(points)
    with np.errstate(invalid="ignore"):
        lowest = np.fmin(2 * landscape.values(points) - highest, np.inf)
    for direction, high, low in zip(rays, highest.T, lowest.T, strict=True):
        if not (low > np.minimum.accumulate(np.minimum(high, here)) + step).any():
            raise falling(direction) if high.min() < here - step else flat(direction)


def _refuse_rays(landscape: Landscape, base: Floats, rays: Floats, far: float) -> None:
    rays = np.concatenate([rays, -rays])
    here = landscape.ceiling(base[None])[0]
    middle, end = landscape.ceiling(base + far * rays), landscape.ceiling(base + far**2 * rays)
    step = 1 / landscape.dynamics.time
    falls = (end < np.minimum(middle, here) - step) | (end == -np.inf)
    if falls.any():
        raise falling(rays[np.argmax(falls)])
    # As in one coordinate, the moments exist only if e^(−TV) falls faster than |x|⁻⁵.
    level = np.isfinite(middle) & (end <= middle + 5 * np.log(far) * step)
    if level.any():
        raise flat(rays[np.argmax(level)])


def lowest_far_away(landscape: Landscape, centre: Floats, frame: Floats) -> tuple[Floats, float]:
    """The lowest point found on the ellipsoid centre + u·frame with |u| = 1, and V there."""
    n = landscape.coordinates
    lengths = np.abs(frame).max(axis=0) / 1000

    def point(u: Floats) -> Floats:
        x: Floats = centre + np.einsum("si,ij->sj", unit(u), frame)
        return x

    def slope(u: Floats) -> Floats:
        pull = np.einsum("sj,ij->si", landscape.gradient(point(u), lengths), frame)
        radial = unit(u) * (pull * unit(u)).sum(axis=1, keepdims=True)
        tangential: Floats = (pull - radial) / np.linalg.norm(u, axis=1, keepdims=True)
        return tangential

    starts = np.concatenate([np.eye(n), unit(scatter(32, n))])
    starts = np.concatenate([starts, -starts])
    starts = starts[np.argsort(landscape.ceiling(point(starts)), kind="stable")[:8]]
    u, values, _ = minimise(
        lambda u: landscape.ceiling(point(u)), slope, starts, atol=0, rtol=1e-4, iterations=60
    )
    return point(u)[np.argmin(values)], float(values.min())


def refuse_walls_and_jumps(landscape: Landscape, well: Floats, lengths: Floats) -> None:
    """Follow lines through a well for as far as the particle gets, and tabulate V along them."""
    n = landscape.coordinates
    rays = lengths * np.concatenate([np.eye(n)[:4], unit(scatter(2, n))])
    radii = 2.0 ** np.arange(-3, 8, 0.25)
    points = well + radii[:, None, None, None] * np.array([-rays, rays])
    heights = landscape.values(points) - landscape.values(well[None])
    costs = landscape.cost(radii[:, None, None] * np.linalg.norm(rays, axis=1), heights)
    # A point is within reach if none before it is out of reach.
    reached = np.cumsum((np.isfinite(heights) & (costs > CUT))[:-1], axis=0) == 0
    ends = radii[reached.sum(axis=0)]
    tolerance = 1e-4 * float(landscape.energy(lengths).min())
    for ray, (before, after) in zip(rays, ends.T, strict=True):
        _refuse_jumps(landscape, well, ray, (-before, after), tolerance)


def _refuse_jumps(
    landscape: Landscape, well: Floats, ray: Floats, ends: tuple[float, float], tolerance: float
) -> None:
    # No site has weight above this level. Cut off there, a repulsive pole is continuous.
    top = landscape.values(well[None])[0] + CUT / landscape.dynamics.spacing

    def along(t: Floats) -> Floats:
        return landscape.defined(well + t[:, None] * ray, well)

    stretches = [ends]
    for _ in range(_MOST_POLES):
        low, high = stretches.pop()
        try:
            breaks = np.linspace(low, high, 8)
            tabulate(lambda t: np.minimum(along(t), top), low, high, tolerance, breaks=breaks)
        except JumpError as jump:
            at, gap = jump.args[0], 1e-9 * (ends[1] - ends[0])
            sides = at + gap * np.array([[-1], [1]]) * np.array([1e4, 1e2, 1])
            values = along(sides.ravel()).reshape(sides.shape)
            require_finite(well + sides[:, -1:] * ray, values[:, -1])
            # Beside a jump the values settle, and beside a weak pole they go on rising.
            far, near = np.diff(values).T
            if not np.all((far > 0) & (near > far / 2)):
                # The table gives the jump only up to `top`.
                raise JumpError(well + at * ray, float(np.ptp(values[:, -1]))) from None
            stretches += [s for s in ((low, at - gap), (at + gap, high)) if s[0] < s[1]]
        if not stretches:
            return


def kink_near(landscape: Landscape, well: Floats, lengths: Floats) -> Floats | None:
    """A place where the slope jumps, on lines that pass a well at about one of its `lengths`."""
    n = landscape.coordinates
    offsets, headings = np.split(lengths * unit(scatter(8, n)), 2)
    for start, heading in zip(
        well + offsets * np.array([[0], [0.5], [1], [2]]), headings, strict=True
    ):
        top = landscape.values(well[None])[0] + CUT / landscape.dynamics.spacing
        line = np.linspace(-8, 8, 65)
        held = line[landscape.ceiling(start + line[:, None] * heading) < top]
        # Past a pole there is no telling, and no path.
        if len(held) < 2 or np.any(np.diff(held) > 0.3):
            continue

        def along(t: Floats, start: Floats = start, heading: Floats = heading) -> Floats:
            return landscape.values(start + t.reshape(-1, 1) * heading).reshape(t.shape)

        noise = rounding_noise(along, held[0], held[-1]) + EPS * abs(top)
        with suppress(InputError):
            table, _ = tabulate(
                along,
                held[0],
                held[-1],
                max(1e-10 * float(landscape.energy(lengths).min()), 12 * noise),
            )
            if len(kinks := find_kinks(along, table.edges, noise)):
                return np.asarray(start + kinks[0] * heading)
    return None
