"""The Schwinger model's compiled stages, sample by sample, against its definition."""

import numpy as np
import pytest
from dense_dirac import charges, dirac, plaquettes, regauged
from hypothesis import given, settings
from hypothesis import strategies as st

import qmcosc as qo
from qmcosc import _core
from qmcosc.core.loops import ChainLoop, SamplingLoop
from qmcosc.core.records import ACCEPTANCE
from qmcosc.core.stages import Joined, Trajectory
from qmcosc.models.schwinger.fermions import Fermions, Torus
from qmcosc.models.schwinger.flux import PARAMETERS

seeds = st.integers(0, 2**32)
lattices = st.builds(Torus, st.integers(2, 40), st.integers(2, 5))
kappas = st.sampled_from([1e-4, 0.01, 0.25, 0.276, 0.49]) | st.floats(0.05, 0.45)
# No tuning gives this, but every part of the map then acts.
ODD_FIT = (0.4, 0.2, 0.5, 0.1, 0.5, -0.4, 0.02, -0.3, -1, -0.1, -0.1, -0.3, 0.2, 0.5, -0.4, 0.3)


def random_links(lattice, seed, width):
    return np.random.default_rng(seed).normal(0, width, (1, *lattice, 2))


def assert_as_dense(links, kappa):
    _, times, width, _ = links.shape
    found = Fermions(lattice=Torus(times, width), kappa=kappa).inverse(links, 2 * width)
    matrix = dirac(links[0], kappa)
    inverse = np.linalg.inv(matrix)
    sources = np.r_[np.arange(0, 2 * width, 2), np.arange(1 - 2 * width, 0, 2)]
    columns = inverse[:, sources]
    # Elimination loses digits round a long ring, and one step of refinement brings them back.
    columns += inverse @ (np.eye(len(matrix))[:, sources] - matrix @ columns)
    moduli = np.linalg.norm(columns.T.reshape(-1, times, width, 2), axis=-1)
    assert found.log_det[0] == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-8)
    assert found.trace[0] == pytest.approx(np.trace(inverse).real, rel=1e-8)
    np.testing.assert_allclose(np.sqrt(found.squares[0]), moduli, 1e-8, 1e-11 * moduli.max())


@settings(max_examples=25)
@given(lattices, kappas, seeds, st.sampled_from([0.1, 0.4, 3.0]))
def test_the_determinant_and_propagator_are_those_of_the_dense_matrix(lattice, kappa, seed, width):
    assert_as_dense(random_links(lattice, seed, width), kappa)


@pytest.mark.parametrize("shape", [(32, 32), (64, 4), (2, 64)])
def test_they_stay_so_for_light_quarks_on_large_lattices(shape):
    links, _ = qo.sample(qo.Schwinger(shape=shape, beta=2.4), 1, seed=1)
    assert_as_dense(links, 0.276)


@given(lattices, kappas, seeds)
def test_they_are_gauge_invariant(lattice, kappa, seed):
    links = random_links(lattice, seed, 0.5)
    turns = np.random.default_rng(seed + 1).uniform(-10, 10, lattice)
    both = np.concatenate([links, regauged(links, turns)])
    log_det, trace, squares = Fermions(lattice=lattice, kappa=kappa).inverse(
        both, 2 * lattice.width
    )
    assert log_det[0] == pytest.approx(log_det[1], abs=1e-8)
    assert trace[0] == pytest.approx(trace[1], rel=1e-8)
    np.testing.assert_allclose(*np.sqrt(squares), 1e-8, 1e-11)


def wilson_loop(links, extent, breadth):
    """From the links round its edge."""
    down = sum(np.roll(links[..., 0], -k, 0) for k in range(extent))
    across = sum(np.roll(links[..., 1], -k, 1) for k in range(breadth))
    return np.cos(down + np.roll(across, -extent, 0) - np.roll(down, -breadth, 1) - across).mean()


def pion(links, kappa):
    """With the upper component's sources on the first slice, and the lower one's on the last."""
    times, width, _ = links.shape
    squares = np.abs(np.linalg.inv(dirac(links, kappa)).reshape(times, 2 * width, times, width, 2))
    squares = (squares**2).sum(axis=(1, 3)) / width
    by_lag = squares[:, 0, 0] + np.roll(squares[:, -1, 1], 1)
    return (by_lag + np.roll(by_lag[::-1], 1))[: times // 2 + 1] / 2


@settings(max_examples=15)
@given(st.tuples(st.integers(2, 7), st.integers(2, 6)), st.floats(0, 8), seeds, st.integers(0, 2))
def test_the_columns_are_those_of_the_links_that_the_user_gets(shape, beta, key, rungs):
    action = qo.Schwinger(shape=shape, beta=beta, kappa=0.26).core_action
    sampler, side = qo.Plaquettes(rungs=rungs, fit=ODD_FIT).stages(action).sampler, min(shape)
    wanted = qo.WilsonLoop(max_size=side), qo.Correlator(), qo.Density(edges=[-0.5, 0.5, 1.5])
    parts = Joined(tuple(each.estimator(action) for each in wanted))
    stream = qo.Sobol().stream(sampler.dims, 3)
    loop = SamplingLoop(action=action, stream=stream, sampler=sampler, observables=parts)
    rows, columns = np.empty((3, action.variables)), np.empty((3, loop.columns))
    _core.Kernel(loop).run([key], [0], [3], rows, None, columns)
    own, loops, spectra, bins = np.split(columns, [4, 4 + side**2, -2], axis=1)
    for i, links in enumerate(action.as_paths(rows)):
        charge, trace = charges(links), np.trace(np.linalg.inv(dirac(links, 0.26))).real
        versine, sides = 1 - np.cos(plaquettes(links)).mean(), range(1, side + 1)
        assert own[i] == pytest.approx([versine, charge, charge**2, trace / links[..., 0].size])
        assert loops[i] == pytest.approx([wilson_loop(links, a, b) for a in sides for b in sides])
        assert wanted[1].values(action, spectra)[i] == pytest.approx(pion(links, 0.26))
        assert list(bins[i]) == [charge == 0, charge == 1]


def test_the_fermions_enter_a_weight_by_their_determinant():
    proposal = qo.Plaquettes(rungs=0, fit=ODD_FIT)
    (links, plain), (same, weighted) = (
        qo.sample(
            qo.Schwinger(shape=(5, 4), beta=1, kappa=k, flavours=4), 8, proposal=proposal, seed=1
        )
        for k in (0, 0.3)
    )
    np.testing.assert_array_equal(links, same)
    expected = [4 * np.linalg.slogdet(dirac(each, 0.3))[1] for each in links]
    assert weighted - plain == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("shape", "beta", "rungs"), [((2, 2), 1, 0), ((3, 4), 2, 0), ((4, 3), 2, 3)]
)
def test_any_fit_leaves_the_values_right(shape, beta, rungs):
    """So the density of every part of the map is right."""
    assert len(ODD_FIT) == PARAMETERS
    model = qo.Schwinger(shape=shape, beta=beta)
    result = qo.estimate(model, proposal=qo.Plaquettes(rungs=rungs, fit=ODD_FIT), seed=1)
    for name, value in qo.exact(model).items():
        assert abs(result[name].value - value) < 5 * result[name].error
    assert result["log_z"].error < 2e-3


@settings(max_examples=10)
@given(st.sampled_from([(2, 2), (4, 6), (6, 2)]), st.sampled_from([0, 2, 4]), seeds)
def test_the_chains_forces_are_the_gradient_of_their_action(shape, flavours, key):
    """Only then does the error in the energy fall as the square of the step."""
    action = qo.Schwinger(shape=shape, beta=1.5, kappa=0.2, flavours=flavours).core_action
    kernel = _core.ChainKernel(
        ChainLoop(action=action, moves=action.moves(), estimator=action.estimator)
    )
    keys, start = (
        np.full(16, key, np.uint64),
        np.random.default_rng(key).normal(size=(16, action.variables)),
    )

    def rejected(steps):
        move = Trajectory(steps, np.tan(0.5 / steps))
        return 1 - kernel.advance(keys, np.arange(16), start.copy(), 1, move)[:, ACCEPTANCE].mean()

    assert rejected(64) < 1e-3
    assert rejected(64) <= rejected(16) / 8
