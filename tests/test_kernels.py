"""The compiled stages, one at a time, against NumPy, SciPy and mpmath."""

import os
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, ndtri

import qmcosc as qo
from qmcosc import _core
from qmcosc.core.hartley import lattice_transform, transform_for, transformed
from qmcosc.core.loops import SamplingLoop
from qmcosc.core.records import COLUMNS, COUNT, SCALE, SQUARE, TAIL, WEIGHT

POINTS = [
    qo.Sobol(),
    qo.Sobol(randomize="owen"),
    qo.Sobol(randomize="shift"),
    qo.Lattice(vector=range(1, 200, 6)),
    qo.MersenneTwister(),
]
SMALL = qo.Oscillator(sites=7, spacing=0.3, mu2=-1, lam=0.5)


def kernel_for(model, stream=None):
    stages = qo.Gaussian(mu2_sim=1.0).stages(model.core_action)
    return _core.Kernel(
        SamplingLoop(action=model.core_action, stream=stream, sampler=stages.sampler)
    )


def test_the_inverse_normal_is_good_to_1e_15():
    rng = np.random.default_rng(1)
    cells = np.unique((2 ** rng.uniform(0, 51, 300)).astype(np.int64))
    u = np.r_[cells + 0.5, 2**52 - cells - 0.5, rng.integers(2**52, size=300) + 0.5] / 2**52
    with mpmath.workdps(40):
        true = np.array([float(mpmath.sqrt(2) * mpmath.erfinv(2 * mpmath.mpf(p) - 1)) for p in u])
    assert np.max(np.abs(_core.inverse_normal(u) - true) / np.maximum(np.abs(true), 1)) < 1e-15


def test_the_inverse_normal_rises_and_equals_scipys_everywhere():
    u = (np.arange(2**17) + 0.25) / 2**17 + 2.0**-53
    z = _core.inverse_normal(u)
    assert np.all(np.diff(z) > 0)
    np.testing.assert_allclose(z, ndtri(u), rtol=1e-15, atol=1.5e-15)


def test_the_faces_of_the_cube_give_finite_normals():
    z = _core.inverse_normal(np.array([0.0, 1.0, 1 - 2.0**-53]))
    np.testing.assert_allclose(z, np.array([1, -1, -1]) * ndtri(2.0**-53), rtol=1e-15)


def check_transform(shape):
    rows = np.random.default_rng(0).normal(size=(11, np.prod(shape)))
    expected = rows.reshape(-1, *shape)
    for axis in range(len(shape)):
        spectrum = np.fft.fft(expected, axis=axis + 1)
        expected = spectrum.real - spectrum.imag
    found = transformed(lattice_transform(shape), rows).reshape(expected.shape)
    np.testing.assert_allclose(found, expected, atol=2e-14 * np.sqrt(rows.shape[1]))


def test_the_hartley_transform_at_every_short_length():
    for n in range(1, 256):
        check_transform((n,))


@pytest.mark.parametrize(
    ("n", "kind"),
    [(1000, "passes"), (97 * 97, "passes"), (1009, "rader"), (2 * 1009, "fftw"), (70001, "rader")],
)
def test_the_hartley_transform_by_each_method(n, kind):
    assert transform_for(n).stage == kind
    check_transform((n,))


@given(st.lists(st.integers(1, 9), min_size=2, max_size=4))
def test_the_hartley_transform_along_several_axes(shape):
    check_transform(tuple(shape))


def test_fftw_wisdom_is_left_as_it_was_and_changes_no_bit():
    import pyfftw

    rows, lanes = np.random.default_rng(0).normal(size=(8, 202)), kernel_for(SMALL).lanes
    before = transformed(transform_for(202), rows)
    arrays = (pyfftw.empty_aligned((202, lanes // 2), complex, n=64) for _ in "io")
    pyfftw.FFTW(*arrays, axes=(0,), flags=("FFTW_MEASURE", "FFTW_DESTROY_INPUT"))
    wisdom = set(pyfftw.export_wisdom()[0].splitlines())
    assert np.array_equal(transformed(transform_for(202), rows), before)
    assert wisdom <= set(pyfftw.export_wisdom()[0].splitlines())


@pytest.mark.parametrize("points", POINTS, ids=repr)
@given(start=st.integers(0, 2**33), count=st.integers(1, 40), key=st.integers(0, 2**64 - 1))
def test_the_loop_uses_the_points_of_generate(points, start, count, key):
    start *= 8
    stream, u = points.stream(7, start + count), np.empty((count, 7))
    _core.generate(stream, key, start, u)
    made, given_ = np.empty((2, count, 7))
    kernel_for(SMALL, stream).run([key], [start], [start + count], made)
    kernel_for(SMALL).run([0], [0], [count], given_, points=u)
    assert np.array_equal(made, given_)


def test_a_net_of_fewer_points_than_a_block_is_right():
    stream, u, paths = qo.Sobol().stream(7, 3), np.empty((3, 7)), np.empty((2, 3, 7))
    _core.generate(stream, 5, 0, u)
    kernel_for(SMALL, stream).run([5], [0], [3], paths[0])
    kernel_for(SMALL).run([0], [0], [3], paths[1], points=u)
    assert np.array_equal(*paths)


@given(cuts=st.lists(st.integers(1, 60), max_size=5, unique=True), extra=st.integers(1, 8))
def test_merged_records_are_the_sums_over_their_paths(cuts, extra):
    edges = np.r_[0, 8 * np.sort(cuts), 488 + extra].astype(np.int64)
    kernel, total = kernel_for(SMALL, qo.Sobol().stream(7, 512)), edges[-1]
    logs, values = np.empty((total, 1)), np.empty((total, 7))
    records = kernel.run([3] * len(edges[1:]), edges[:-1], edges[1:], None, logs, values)
    merged = np.zeros((1, records.shape[1]))
    _core.merge(merged, records, np.zeros(len(records), np.int64))
    record, weights = merged[0], np.exp(logs[:, 0] - logsumexp(logs))
    assert record[COUNT] == total
    assert record[SCALE] + np.log(record[WEIGHT]) == pytest.approx(logsumexp(logs), abs=1e-13)
    assert record[SQUARE] / record[WEIGHT] ** 2 == pytest.approx(weights @ weights, rel=1e-13)
    np.testing.assert_allclose(record[COLUMNS] / record[WEIGHT], weights @ values, atol=1e-13)
    assert np.array_equal(np.sort(record[TAIL]), np.sort(logs[:, 0])[-64:])


def test_outputs_of_the_wrong_shape_are_refused():
    with pytest.raises(ValueError, match="shape"):
        kernel_for(SMALL, qo.Sobol().stream(7, 8)).run([0], [0], [8], np.empty((8, 6)))


def run_with(kernels, code):
    environment = os.environ | {"QMCOSC_KERNELS": kernels}
    command = [sys.executable, "-c", "import qmcosc as qo\n" + code]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_every_instruction_set_gives_the_same_values_to_rounding():
    code = """
from qmcosc import _core
print(_core.KERNELS)
model = qo.Oscillator(sites=30, spacing=0.1, mu2=-4, lam=1)
for proposal in qo.Gaussian(mu2_sim=0.5), qo.Centroid(mu2_sim=2), qo.Bridge(nodes=21):
    lattice = qo.Lattice(vector=range(1, 600, 18))
    for points in qo.Sobol(randomize="owen"), lattice, qo.MersenneTwister():
        result = qo.estimate(model, proposal=proposal, points=points, samples=300, seed=1)
        print(*(estimate.value for estimate in result.values()))
"""
    outputs = [run_with(kernels, code).stdout.split() for kernels in _core.RUNNABLE]
    ran = [output[0] for output in outputs]
    assert ran == list(_core.RUNNABLE)
    assert {"portable", "portable8"} <= set(ran)
    first, *others = (np.array(output[1:], float) for output in outputs)
    assert first.shape == (36,)
    for other in others:
        np.testing.assert_allclose(other, first, rtol=1e-9)


def test_an_unknown_instruction_set_is_named():
    assert "QMCOSC_KERNELS='sse' is not known" in run_with("sse", "qo.estimate").stderr
