"""The parameters of the map, by least squares on the log-weights of pilot samples.

Each parameter multiplies one feature of a sample in the map's log-density. So a regression of the
log-weights on those features says how to move the parameters for the weights to be even.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qmcosc import _core
from qmcosc._seeds import keys
from qmcosc._types import Floats
from qmcosc.core.hartley import transformed
from qmcosc.core.loops import SamplingLoop
from qmcosc.core.records import MAX_LANES
from qmcosc.core.units import UNIT_COST
from qmcosc.models.schwinger.action import CHARGE, VERSINE, GaugeAction
from qmcosc.models.schwinger.flux import (
    CHARGES,
    LEADING,
    MOST_SPREAD,
    PARAMETERS,
    SPREAD,
    STIFFENING,
    Flux,
)
from qmcosc.models.schwinger.sampler import FluxSampler
from qmcosc.proposals.pilot import PILOT_STREAM, Pilot

# How much of its step each round takes. The last ones average the noise of their samples.
_GAINS = (1, 1, 1, 1 / 2, 1 / 3)
# A round takes so many operations, within these numbers of samples.
_OPERATIONS, _FEWEST, _MOST = 3e8, 1024, 6144
# A weighted regression keeps at least this share of the samples.
_LEAST_SHARE = 0.15
_LEAST_SPREAD = 0.15


class Round(NamedTuple):
    """Pilot samples. `logs` are their log-weights but for the tilt of the sectors, and `excess` is
    what their `features` are to explain."""

    logs: Floats
    features: Floats
    excess: Floats


def effective_share(logs: Floats) -> float:
    weights = np.exp(logs - logs.max())
    return float(weights.mean() ** 2 / np.mean(weights**2))


def fitted(action: GaugeAction, pilot: Pilot) -> tuple[Floats, Floats]:
    """The parameters, and the log-weights of samples that were drawn with nearly those."""
    parameters, logs = np.zeros(PARAMETERS), np.zeros(1)
    if action.is_quenched:
        return parameters, logs
    for index, gain in enumerate(_GAINS):
        if index and pilot.allowance.refuses():
            break
        found = _round(action, parameters, pilot, index)
        logs = found.logs
        parameters = parameters + gain * _step(found, parameters, action.potential.beta)
    # The regression cannot see rare, rough fields, so the total power always gets a wider range.
    parameters[SPREAD] = max(parameters[SPREAD], _LEAST_SPREAD, 0.6 / action.lattice.sites**0.5)
    return parameters.round(6), logs


def _round(action: GaugeAction, parameters: Floats, pilot: Pilot, index: int) -> Round:
    flux = Flux(
        lattice=action.lattice, beta=action.potential.beta, parameters=parameters, caution=1
    )
    potential = replace(action.potential, with_trace=False)
    sampler = FluxSampler(flux=flux, potential=potential, estimator=action.estimator)
    kernel = _core.Kernel(SamplingLoop(action=action, stream=None, sampler=sampler), pilot.threads)
    random = np.random.default_rng(keys(index, 1, PILOT_STREAM))
    # Short calls, between which Ctrl-C and the clock are seen. Their size is not the threads'.
    size = MAX_LANES * min(math.ceil(4 * UNIT_COST / sampler.cost / MAX_LANES), 64)
    starts, parts = np.arange(0, size, MAX_LANES), list[Round]()
    while len(parts) * size < min(max(_OPERATIONS / sampler.cost, _FEWEST), _MOST):
        points = np.maximum(random.random((size, sampler.dims)), 2.0**-53)
        logs, columns = np.empty((size, 1)), np.empty((size, sampler.columns))
        kernel.run(0 * starts, starts, starts + MAX_LANES, None, logs, columns, points)
        parts.append(_described(flux, points, logs[:, 0], columns))
        pilot.allowance.charge(size, sampler.cost)
        if len(parts) * size >= 10 * PARAMETERS and pilot.allowance.refuses():
            break
    return Round(*map(np.concatenate, zip(*parts, strict=True)))


def _described(flux: Flux, points: Floats, logs: Floats, columns: Floats) -> Round:
    sectors = columns[:, CHARGE].astype(int) - flux.charges[0]
    has_no_flux, cells = columns[:, CHARGE] == 0, flux.holonomy_cells(points)
    normals = _core.inverse_normal(points[:, LEADING:].ravel()).reshape(len(points), -1)
    powers = (1 - normals**2) / (2 * flux.precisions[sectors])
    modes = np.zeros((len(points), flux.lattice.sites))
    modes[:, flux.slots] = normals * flux.widths[sectors]
    scores = transformed(flux.transform, modes)
    roots = np.sqrt(4 + scores**2)
    features = np.column_stack(
        [
            -flux.lattice.sites * columns[:, VERSINE],
            np.sum(normals**2 - 1, axis=1) ** 2 / (2 * normals.shape[1]),
            2 * flux.shifts[sectors] * np.sum(scores * (roots - 1 / roots), axis=1),
            np.einsum("nk,kj->nj", powers, flux.screening_basis),
            np.einsum("nk,kj->nj", powers, flux.roughness_basis) * flux.densities[sectors, None],
            flux.charge_basis[sectors],
            has_no_flux[:, None] * flux.holonomy_basis[cells],
        ]
    )
    # The charges and the holonomies are fitted afresh, so their present chances are taken out.
    excess = logs + np.log(flux.charge_chances[sectors]) - flux.quenched_logs[sectors]
    excess += has_no_flux * np.log(flux.holonomy_density[cells])
    return Round(logs + flux.tilts[sectors], features, excess)


def _step(found: Round, parameters: Floats, beta: float) -> Floats:
    """It is the large weights that do harm, so the samples count by as high a power of their
    weights as leaves enough of them."""
    powers = (*0.8 ** np.arange(20), 0)
    power = next(p for p in powers if effective_share(p * found.logs) >= _LEAST_SHARE)
    weights = np.exp(power * (found.logs - found.logs.max()))
    weights *= weights.sum() / np.sum(weights**2)
    table = np.column_stack([found.features, found.excess])
    table -= np.einsum("n,nj->j", weights, table) / weights.sum()
    products = np.einsum("ni,nj->ij", weights[:, None] * table, table)[:-1]
    # The ridge holds what the samples cannot tell apart near 0.
    step = np.linalg.solve(products[:, :-1] + 0.3 * np.eye(PARAMETERS), products[:, -1])
    step[CHARGES.start :] -= parameters[CHARGES.start :]
    coupling = beta + parameters[STIFFENING]
    step[STIFFENING] = np.clip(step[STIFFENING], -coupling / 2, coupling + 2)
    step[SPREAD] = np.clip(step[SPREAD], -parameters[SPREAD], MOST_SPREAD - parameters[SPREAD])
    return np.asarray(step)
