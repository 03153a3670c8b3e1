"""One particle with walls, ends, tables and the fourth order, and its heat capacity."""

import numpy as np

import qmcosc as qo
from families import Case
from families.line import between


def _bounded(rng):
    """A potential and its domain, with energies and lengths near 1."""
    c, width = between(rng, 0.2, 8), between(rng, 0.5, 8)
    far, place = between(rng, 3, 60), float(f"{rng.uniform(-3, 3):.3g}")
    shapes = [
        ("0", (place, place + width)),
        (f"{c}*x", (0, None)),
        (f"-{c}*x", (-width, width / 3)),
        (f"{c}*x^2", (place / 2, None)),
        (f"{between(rng, 0.05, 10)}/x^2+{c}*x^2", (0, None)),
        (f"{rng.integers(1, 4)}/x^2-{c}/x", (0, far)),
        (f"{4 * c}*(1-exp(-x))^2", (-width, far)),
        (f"{4 * c}*(x^-12-x^-6)", (0, 1.5 + width)),
        (f"{c}*(x^2-2)^2+{place / 10:.3g}*x", (-1 - width / 4, None)),
        (f"{c}*cos({between(rng, 1, 6)}*x)", (-width, width)),
        (f"-{c}*x^2", (-1, 1 + width / 20)),
        (f"{c}*sqrt(x)", (0, far)),
    ]
    return shapes[rng.integers(len(shapes))]


def _unbounded(rng):
    c = between(rng, 0.2, 4)
    shapes = [f"{c}*x^2", f"{c}*x^4", f"{c}*(x^2-2)^2+0.1*x", f"{c}*cosh(x)", f"{c}*sqrt(1+x^2)"]
    return shapes[rng.integers(len(shapes))], None


def _lattice(rng, fewest=1):
    sites = max(round(between(rng, 1, 200)), fewest)
    return {
        "sites": sites,
        "spacing": float(f"{min(between(rng, 0.1, 20) / sites, 0.6):.3g}"),
        "mass": between(rng, 0.3, 10),
        "order": int(rng.choice([2, 4])),
    }


def _case(rng, settings, observables=None, kind=qo.Particle):
    """A quarter are run by Markov chains."""
    model, chains = kind(**settings), rng.random() < 0.25
    method = qo.hmc if chains else qo.estimate
    return Case(
        label=f"{settings} {observables or ''}",
        run=lambda seed: method(model, observables, seed=seed, threads=1),
        truth=lambda: qo.exact(model, observables),
        plain=not chains and kind is qo.Particle,
    )


def hard_walls(rng):
    potential, domain = _bounded(rng)
    return _case(rng, {"potential": potential, "domain": domain} | _lattice(rng))


def _ends(rng, places):
    potential, domain = rng.choice([_bounded, _unbounded])(rng)
    settings = {"potential": potential, "domain": domain} | _lattice(rng, 2)
    return _case(rng, settings | {"ends": places(*(domain or (-2, 2)))}, {"c": qo.Correlator()})


def fixed_ends(rng):
    def places(low, high):
        high = low + 3 if high is None else min(high, low + 6)
        return tuple(float(f"{x:.3g}") for x in low + (high - low) * rng.uniform(0.05, 0.95, 2))

    return _ends(rng, places)


def tables(rng):
    """Few points or many, evenly spaced or not, and rounded as a file would have them."""
    potential, (low, high) = _bounded(rng)
    count, high = round(between(rng, 8, 3000)), low + 8 if high is None else high
    shares = np.linspace(0, 1, count) ** rng.choice([1, 1.5])
    x = low + (high - low) * (0.03 + 0.97 * shares)
    table = qo.Tabulated(x, qo.Formula(potential)(x).round(rng.choice([4, 8, 15])))
    return _case(rng, {"potential": table, "domain": (x[0], x[-1])} | _lattice(rng))


def heat(rng):
    potential, domain = rng.choice([_bounded, _unbounded])(rng)
    observables = {"heat": qo.HeatCapacity(), "matrix": qo.CorrelatorMatrix((1, 2), max_lag=1)}
    return _case(rng, {"potential": potential, "domain": domain} | _lattice(rng), observables)


def masses(rng):
    """Two coordinates of unlike masses, at either order."""
    c, d = between(rng, 0.2, 2), between(rng, 0.05, 1)
    shapes = [
        f"{c}*(x^4+y^4)+{d}*x*y+x^2",
        f"cosh(x)+{c}*(y-{d}*x)^2",
        f"{c}*(x^2-1)^2+y^2+{d}*x*y",
    ]
    settings = _lattice(rng) | {"mass": [between(rng, 0.3, 30), between(rng, 0.3, 30)]}
    settings |= {"potential": shapes[rng.integers(3)], "coordinates": 2}
    settings["sites"] = max(min(settings["sites"], 40), 4)
    settings["spacing"] = between(rng, 0.1, 0.4)
    return _case(rng, settings, {"heat": qo.HeatCapacity()}, qo.Coupled)


FAMILIES = {
    "hard-walls": hard_walls,
    "fixed-ends": fixed_ends,
    "open-ends": lambda rng: _ends(rng, lambda low, high: "open"),
    "tables": tables,
    "heat-capacity": heat,
    "masses": masses,
}
