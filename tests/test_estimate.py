"""`estimate` as a user calls it: defaults, seeds, threads, tolerances and bad input."""

import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from reference import CASES, POTENTIALS, assert_agrees, oscillator, pulls

import qmcosc as qo

PAPER = oscillator("paper-100")
SMALL = qo.Oscillator(sites=16, spacing=0.1, mu2=1, lam=1)
QUICK = {"samples": 256, "seed": 1}


@pytest.mark.parametrize("case", CASES)
def test_the_default_gives_every_reference_case(case):
    model, lag = oscillator(case), CASES[case]["lag"]
    samples = 8192 if model.sites < 1000 else 2**21 >> model.sites.bit_length()
    result = qo.estimate(model, {"c": qo.Correlator()}, samples=samples, seed=1)
    assert_agrees(result, CASES[case])
    assert (
        abs(result["c"].value[lag] - CASES[case]["correlator_at_lag"]) < 5 * result["c"].error[lag]
    )
    assert result.diagnostics.trusted


@pytest.mark.parametrize("name", POTENTIALS)
def test_the_default_gives_asymmetric_and_triple_wells(name):
    model, extras = qo.Particle(**POTENTIALS[name]), {"c": qo.Correlator()}
    assert_agrees(qo.estimate(model, extras, samples=2048, seed=1), qo.exact(model, extras))


def test_the_default_run_has_e0_to_1e_4():
    result = qo.estimate(PAPER, seed=1)
    assert isinstance(result.proposal, qo.Centroid)
    assert result["e0"].error < 1e-4


@pytest.mark.parametrize("case", ["quartic", "tunnel-a"])
def test_errors_match_the_scatter_over_seeds(case):
    model = oscillator(case)
    proposal = qo.estimate(model, **QUICK).proposal
    runs = [qo.estimate(model, proposal=proposal, samples=256, seed=seed) for seed in range(120)]
    scatter = np.sqrt(np.mean([pulls(run, CASES[case]) ** 2 for run in runs], axis=0))
    assert np.all((scatter > 0.7) & (scatter < 1.35))


def test_an_observable_that_comes_out_exact_has_an_error_that_covers_rounding():
    model = oscillator("harmonic")
    result, truth = qo.estimate(model, seed=1), qo.exact(model)
    for name in ("x2", "e0", "log_z"):
        assert abs(result[name].value - truth[name]) < 2 * result[name].error < 1e-10


@pytest.mark.parametrize("potential", ["(x^2 - 2)^2 + 0.2*x", "abs(x) + x^2"])
@pytest.mark.parametrize(("unit", "origin"), [(1e-6, 0), (1e6, 0), (1, 100)])
def test_units_and_the_place_of_the_wells_do_not_matter(potential, unit, origin):
    lattice = {"sites": 24, "spacing": 0.1}
    plain = qo.estimate(qo.Particle(potential=potential, **lattice), samples=1024, seed=1)
    moved = potential.replace("x", f"(x/{unit} - {origin})")
    model = qo.Particle(potential=moved, mass=unit**-2, **lattice)
    result = qo.estimate(model, samples=1024, seed=1)
    assert_agrees(result, qo.exact(model))
    for name, size in (("x", unit), ("e0", 1), ("log_z", 1)):
        assert 0.5 < result[name].error / size / plain[name].error < 2


@pytest.mark.parametrize("offset", [1000, -1000])
def test_an_offset_in_the_action_moves_log_z_alone(offset):
    plain, moved = (
        qo.estimate(qo.Particle(sites=10, spacing=0.1, potential=f"x^4 + {c}"), **QUICK)
        for c in (0, offset)
    )
    assert moved["x2"] == plain["x2"]
    assert moved["log_z"].value == pytest.approx(plain["log_z"].value - offset, abs=1e-10)


@pytest.mark.parametrize(
    "points",
    [qo.Sobol(randomize="owen"), qo.Sobol(randomize="shift"), qo.Lattice(), qo.MersenneTwister()],
    ids=repr,
)
def test_every_point_set_gives_the_exact_values(points):
    assert_agrees(qo.estimate(SMALL, points=points, samples=2048, seed=1), qo.exact(SMALL))


def test_dimensions_past_the_table_are_padded():
    model = replace(SMALL, sites=21300, spacing=1e-4)
    assert_agrees(qo.estimate(model, samples=32, seed=1), qo.exact(model))


@pytest.mark.parametrize("proposal", [None, qo.Bridge(), qo.Annealed()], ids=repr)
def test_any_number_of_threads_gives_the_same_bits(proposal):
    extras = {"c": qo.Correlator(), "top": lambda x: x.max(axis=1)}
    one, three = (
        qo.estimate(SMALL, extras, proposal=proposal, samples=1024, seed=0, threads=n)
        for n in (1, 3)
    )
    assert one == three


def run_small(seed):
    return qo.estimate(replace(SMALL, sites=202), samples=64, seed=seed, threads=2)


def test_eight_threads_at_once_agree_with_one_by_one():
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(run_small, range(8))) == [run_small(seed) for seed in range(8)]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_a_child_process_runs_after_a_threaded_run(method):
    here = run_small(1)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply_async(run_small, [1]).get(60) == here


def test_settings_survive_pickling():
    result = qo.estimate(PAPER, **QUICK)
    for setting in (result.model, result.proposal, result.points, qo.Density(edges=[0, 1])):
        assert pickle.loads(pickle.dumps(setting)) == setting


def test_a_drawn_seed_repeats_the_run_and_a_generator_advances():
    first = qo.estimate(SMALL, samples=256)
    assert qo.estimate(SMALL, samples=256, seed=first.seed) == first
    rng = np.random.default_rng(0)
    assert qo.estimate(SMALL, samples=256, seed=rng) != qo.estimate(SMALL, samples=256, seed=rng)


def test_a_count_that_is_no_power_of_two_runs_with_a_warning():
    with pytest.warns(UserWarning, match="samples=1001 .* 512 or 1024"):
        result = qo.estimate(SMALL, samples=1001, seed=1)
    assert result.samples == 1001
    assert_agrees(result, qo.exact(SMALL))


def test_memory_does_not_grow_with_the_samples():
    proposal, peaks = qo.estimate(SMALL, **QUICK).proposal, []
    for samples in (2**13, 2**18):
        tracemalloc.start()
        qo.estimate(SMALL, proposal=proposal, samples=samples, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]


def test_a_tolerance_doubles_the_samples_and_reuses_every_point():
    result = qo.estimate(SMALL, rtol=4e-6, **QUICK)
    assert all(result[name].error <= 4e-6 * result[name].value for name in ("x2", "x4", "e0"))
    again = {"proposal": result.proposal, "seed": 1}
    assert qo.estimate(SMALL, samples=result.samples, **again) == result
    half = qo.estimate(SMALL, samples=result.samples // 2, **again)
    assert any(half[name].error > 4e-6 * half[name].value for name in ("x2", "x4", "e0"))


def test_tolerances_go_by_name_and_a_mean_of_zero_by_the_width():
    model = qo.Particle(sites=16, spacing=0.1, potential="x^4")
    result = qo.estimate(model, rtol={"x": 1e-4}, atol={"log_z": 1e-4}, **QUICK)
    assert result["x"].error < 1e-4 * np.sqrt(result["x2"].value)
    assert result["log_z"].error <= 1e-4


@pytest.mark.parametrize("limit", [{"max_samples": 512}, {"max_seconds": 1e-3}])
def test_a_tolerance_that_is_not_reached_is_reported(limit):
    with pytest.warns(qo.ReliabilityWarning, match="tolerance was not reached"):
        result = qo.estimate(SMALL, rtol=1e-12, **limit, **QUICK)
    assert result.samples <= 512
    assert_agrees(result, qo.exact(SMALL))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"samples": 0}, "samples=0"),
        ({"samples": 2**53}, "samples=9007199254740992"),
        ({"samples": 1.5}, "whole number"),
        ({"replicates": 1}, "replicates=1"),
        ({"threads": 0}, "threads=0"),
        ({"seed": -1}, "seed=-1"),
        ({"rtol": np.nan}, "rtol=nan"),
        ({"atol": {"x3": 1}}, "'x3'.* x2, x4"),
        ({"max_seconds": 0}, "max_seconds=0"),
        ({"points": qo.Sobol(randomize=None)}, "no error bar"),
        ({"points": qo.Lattice(), "samples": 2**33}, "4294967296 points"),
        ({"points": "sobol"}, "no point set"),
        ({"proposal": qo.Centroid}, "no proposal"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qo.estimate(SMALL, **settings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sites": 0}, "sites=0"),
        ({"sites": 10**9}, "sites=1000000000 .* 4194304"),
        ({"spacing": -0.1}, "spacing=-0.1"),
        ({"mass": np.nan}, "mass=nan"),
        ({"mu2": np.inf}, "mu2=inf"),
        ({"lam": -1}, "lam=-1 has no ground state"),
        ({"lam": 0}, "mu2=-16 with lam=0 has no ground state"),
        ({"friction": -1}, "friction=-1"),
    ],
)
def test_bad_models_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        replace(PAPER, **changes)


def test_too_many_sampled_paths_are_refused():
    with pytest.raises(ValueError, match="use n <= 5368709"):
        qo.sample(PAPER, 2**24)
