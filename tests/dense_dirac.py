"""The Schwinger model from its definition, by dense linear algebra."""

import numpy as np

GAMMAS = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])


def dirac(links, kappa):
    """D = 1 - κH as a matrix in (t, x, spin), for link angles [t, x, direction]."""
    times, width, _ = links.shape
    sites = np.arange(times * width).reshape(times, width)
    matrix = np.eye(2 * sites.size, dtype=complex)
    for axis, gamma in enumerate(GAMMAS):
        phases = np.exp(1j * links[..., axis])
        if axis == 0:
            phases[-1] *= -1
        hop = np.zeros((sites.size, sites.size), complex)
        hop[sites, np.roll(sites, -1, axis)] = phases
        matrix -= kappa * (
            np.kron(hop, np.eye(2) - gamma) + np.kron(hop.conj().T, np.eye(2) + gamma)
        )
    return matrix


def plaquettes(links):
    """Their angles in [-π, π), for links [..., t, x, direction]."""
    along_time, along_space = links[..., 0], links[..., 1]
    angles = along_time + np.roll(along_space, -1, -2) - np.roll(along_time, -1, -1) - along_space
    return (angles + np.pi) % (2 * np.pi) - np.pi


def charges(links):
    return np.round(plaquettes(links).sum(axis=(-2, -1)) / (2 * np.pi))


def regauged(links, turns):
    """After the gauge transformation by the angles `turns` at the sites."""
    steps = [turns - np.roll(turns, -1, axis) for axis in (-2, -1)]
    return links + np.stack(steps, axis=-1)
