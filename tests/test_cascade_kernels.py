"""The pieces of the cascade, against quadrature and against the action as it is written."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import qmcosc as qo
from qmcosc import _core
from qmcosc.core.loops import SamplingLoop
from qmcosc.proposals.cascade.layout import lay_out
from qmcosc.proposals.pilot import Pilot

shapes = st.lists(st.integers(1, 7), min_size=1, max_size=4).map(tuple)
small = st.sampled_from([(1,), (2,), (3, 2), (3, 3), (4, 2), (2, 1, 3), (2, 2, 2)])
couplings = st.tuples(st.floats(-6, 2), st.floats(0.3, 10))


def action_of(model, phi):
    axes = tuple(range(1, phi.ndim))
    links = sum((np.roll(phi, 1, axis) - phi) ** 2 for axis in axes)
    return (links + model.m2 * phi**2 + model.lam * phi**4).sum(axis=axes)


def fitted(shape, m2, lam):
    model = qo.Phi4(shape=shape, m2=m2, lam=lam)
    return model, qo.Cascade().searched(Pilot(model.core_action, 1)).stages(model.core_action)


def drawn(model, stages, points, whole=True):
    """The fields, if they are drawn `whole`, their log-weights and their columns."""
    action, n = model.core_action, len(points)
    fields, logs = np.empty((n, action.sites)), np.empty((n, 1))
    columns = np.empty((n, action.columns))
    kernel = _core.Kernel(SamplingLoop(action=action, stream=None, sampler=stages.sampler))
    kernel.run([0], [0], [n], fields if whole else None, logs, columns, points)
    logs += stages.log_constant + action.log_measure
    return fields.reshape(n, *model.shape), logs[:, 0], columns


@given(shapes, st.sampled_from([8, 20]))
def test_each_site_sees_only_sites_of_earlier_batches(shape, neighbours):
    lattice = qo.Phi4(shape=shape, m2=1, lam=1).core_action.quartic
    layout = lay_out(lattice, neighbours)
    assert sorted(layout.order) == list(range(lattice.sites))
    batches = np.full(lattice.sites + 1, -1)
    batches[layout.order] = np.searchsorted(np.r_[1, layout.ends], range(lattice.sites), "right")
    sites, last = np.split(layout.order, [layout.drawn])
    assert np.all(batches[layout.sources] < batches[sites, None])
    assert not np.isin(lattice.adjacent[last], last).any()


@settings(max_examples=8)
@given(small, couplings)
def test_a_weight_is_the_action_over_the_density_that_was_drawn(shape, pair):
    model, stages = fitted(shape, *pair)
    sites, step = model.core_action.sites, 1e-7
    for point in ndtr(1.5 * np.random.default_rng(1).normal(size=(4, sites + 1))):
        moves = step * np.eye(sites, sites + 1) * np.minimum(point, 1 - point)
        fields, logs, _ = drawn(model, stages, np.r_[[point], point + moves, point - moves])
        ahead, behind = fields[1:].reshape(2, sites, sites)
        # The last coordinate only gives a sign, which doubles the volume.
        volume = 2 * abs(np.linalg.det((ahead - behind) / (2 * moves.sum(axis=1))[:, None]))
        assert abs(logs[0] + action_of(model, fields[:1])[0] - np.log(volume)) < 1e-4


@settings(max_examples=8)
@given(couplings)
def test_the_last_site_is_integrated_out_as_by_quadrature(pair):
    model, stages = fitted((2,), *pair)
    points = np.random.default_rng(1).uniform(size=(8, 3))
    fields, whole_logs, _ = drawn(model, stages, points)
    _, logs, columns = drawn(model, stages, points, whole=False)
    found, grid = model.core_action.report(columns), np.linspace(-7, 7, 1401)
    for k, first in enumerate(fields[:, 0]):
        both = np.c_[np.full(len(grid), first), grid]
        weights, means = np.exp(-action_of(model, both)), both.mean(axis=1)
        m2, m4, phi2 = np.average([means**2, means**4, (both**2).mean(axis=1)], 1, weights)
        expected = phi2, 2 * m2, 1 - m4 / (3 * m2**2)
        assert np.allclose([value[k] for value in found.values()], expected, rtol=0, atol=1e-8)
    assert np.abs(logs - whole_logs).max() < 0.02
