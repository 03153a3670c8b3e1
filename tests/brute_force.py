"""Plain transfer matrices on even grids, with nothing from qmcosc."""

import numpy as np
from scipy.spatial.distance import cdist


def moments(potential, x, sites, spacing, link=None):
    """x, x2, x4 and log_z for unit mass. `link` replaces the links' stiffness 1/spacing."""
    with np.errstate(all="ignore"):
        v = np.fmin(potential(x), 1e6)
    roots = np.exp(-spacing * (v - v.min()) / 2)
    gaps = (link or 1 / spacing) * np.subtract.outer(x, x) ** 2 / 2
    kernel = np.outer(roots, roots) * np.exp(-gaps) * (x[1] - x[0]) / np.sqrt(2 * np.pi * spacing)
    # Tiny entries would make the products slow.
    shares = np.diag(np.linalg.matrix_power(np.where(kernel > 1e-60, kernel, 0), sites))
    p = shares / shares.sum()
    log_z = np.log(shares.sum()) - sites * spacing * v.min()
    return {"x": p @ x, "x2": p @ x**2, "x4": p @ x**4, "log_z": log_z}


def strip(length, width, m2, lam):
    """phi2, chi2 and log_z of φ⁴ theory, from slices that are one or two sites wide."""
    reach = np.sqrt(max(-m2, 0) / (2 * lam) + np.sqrt(40 / lam))
    step = 0.7 / np.sqrt(8 + 4 * abs(m2) + 6 * np.sqrt(lam))
    grid = np.arange(-np.ceil(reach / step), np.ceil(reach / step) + 1) * step
    slices = np.stack(np.meshgrid(*[grid] * width), axis=-1).reshape(-1, width)
    links = (slices - np.roll(slices, 1, axis=1)) ** 2
    actions = (links + m2 * slices**2 + lam * slices**4).sum(axis=1)
    least = actions.min()
    slices, actions = slices[actions < least + 32], actions[actions < least + 32] - least
    between = cdist(slices, slices, "sqeuclidean") + (actions[:, None] + actions) / 2
    levels, states = np.linalg.eigh(np.exp(-np.minimum(between, 100)) * step**width)
    powers = (levels / levels[-1]) ** np.arange(length + 1)[:, None]
    sums, trace = (states.T * slices.sum(axis=1)) @ states, powers[-1].sum()
    return {
        "phi2": (slices**2).mean(axis=1) @ states**2 @ powers[-1] / trace,
        "chi2": np.sum(powers[:-1] @ sums**2 * powers[:0:-1]) / (width * trace),
        "log_z": np.log(trace) + length * (np.log(levels[-1]) - least),
    }


def on_few_sites(potential, domain, *, sites, spacing, mass=1.0, ends="periodic", walls=True):
    """x, x2 and log_z by Gauss-Legendre nodes at every site, with the free kernel between walls as
    its series of sines. With ends, x is that of the middle site."""
    low, high = domain
    t, w = np.polynomial.legendre.leggauss(160)
    x, w = low + (high - low) * (t + 1) / 2, (high - low) * w / 2

    def kernel(y, z):
        if not walls:
            squares = np.subtract.outer(y, z) ** 2
            free = np.sqrt(mass / (2 * np.pi * spacing)) * np.exp(-mass * squares / (2 * spacing))
        else:
            k = np.pi * np.arange(1, 400) / (high - low)
            left, right = np.sin(np.outer(y - low, k)), np.sin(np.outer(z - low, k))
            free = 2 / (high - low) * (left * np.exp(-spacing * k**2 / (2 * mass))) @ right.T
        return free * np.exp(-spacing * np.add.outer(potential(y), potential(z)) / 2)

    link = kernel(x, x) * w
    if ends == "periodic":
        shares = np.diag(np.linalg.matrix_power(link, sites))
    else:
        first, last = (link.sum(axis=1),) * 2 if ends == "open" else kernel(x, np.array(ends)).T
        half = np.linalg.matrix_power(link, sites // 2 - 1)
        shares = w * (half @ first) * (half @ last)
    p = shares / shares.sum()
    return {"x": p @ x, "x2": p @ x**2, "log_z": np.log(shares.sum())}
