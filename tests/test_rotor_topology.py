"""The rotor's θ term and its topological action."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shell import QUICK, call

import qmcosc as qo

ACTIONS = ("standard", "constraint")


def rotor(sites, time=4.0, **settings):
    return qo.Rotor(sites=sites, spacing=time / sites, inertia=0.25, **settings)


def links_of(paths):
    return np.angle(np.exp(1j * (np.roll(paths, -1, axis=1) - paths)))


def sum_of_uniforms(count, x):
    """The density of the sum of so many numbers from (-1, 1), after Irwin and Hall."""
    reach = (Fraction(x) + count) / 2
    terms = (
        (-1) ** k * math.comb(count, k) * (reach - k) ** (count - 1)
        for k in range(count + 1)
        if k < reach
    )
    return float(sum(terms) / math.factorial(count - 1) / 2)


@settings(max_examples=20)
@given(st.integers(3, 60), st.floats(0.01, 3.1), st.floats(-2, 2))
def test_exact_counts_the_constraint_rotors_paths(sites, bound, theta):
    model = qo.Rotor(
        sites=sites, spacing=bound**2 / 3, inertia=1, theta=theta / sites**0.5, action="constraint"
    )
    windings = np.arange(-(sites // 2), sites // 2 + 1)
    weights = [
        sum_of_uniforms(sites, 2 * math.pi * q / bound) * math.cos(model.theta * q)
        for q in windings
    ]
    found, unit = qo.exact(model), 2 * bound / math.sqrt(2 * math.pi * model.spacing)
    assert found["log_z"] == pytest.approx(
        math.log(2 * math.pi * sum(weights) / bound) + sites * math.log(unit), abs=1e-8
    )
    assert found["chi"] * model.time == pytest.approx(
        weights @ windings**2 / sum(weights), abs=1e-8
    )


def test_exact_with_theta_agrees_with_a_grid_of_angles():
    model, grid = rotor(4, time=1.0, theta=2.0), (np.arange(63) + 0.5) * 2 * np.pi / 63
    paths = np.stack(np.meshgrid(grid[:1], grid, grid, grid), axis=-1).reshape(-1, 4)
    links = links_of(paths)
    charge = np.round(links.sum(axis=1) / (2 * np.pi))
    weights = np.exp(np.sum(np.cos(links) - 1, axis=1)) * np.cos(2 * charge)
    found = qo.exact(model, {"c": qo.Correlator()})
    assert found["log_z"] == pytest.approx(np.log(4 * np.pi**2 * weights.mean()), abs=1e-4)
    assert found["chi"] == pytest.approx(weights @ charge**2 / weights.sum(), abs=1e-4)
    assert found["c"] == pytest.approx(
        weights @ np.cos(paths - grid[0])[:, :3] / weights.sum(), abs=1e-4
    )


@pytest.mark.parametrize("action", ACTIONS)
def test_the_levels_approach_those_of_the_continuum(action):
    found = qo.exact(rotor(2**14, theta=2 * np.pi + 1, action=action))
    energies = np.sort((np.arange(-4, 5) - 1 / (2 * np.pi)) ** 2)[:6] / (2 * 0.25)
    assert found["levels"] - found["levels"][0] == pytest.approx(energies - energies[0], rel=2e-3)
    assert found["gap"] == pytest.approx(energies[1] - energies[0], rel=2e-3)


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize(
    ("sites", "time", "theta"), [(3, 2, 2), (9, 2, 0), (40, 3, -1.5), (64, 2, np.pi)]
)
def test_estimate_agrees_with_exact(action, sites, time, theta):
    model, wanted = rotor(sites, time, theta=theta, action=action), {"c": qo.Correlator()}
    first = {"first": lambda paths: np.cos(paths[:, 1] - paths[:, 0])}
    result, truth = qo.estimate(model, wanted | first, samples=256, seed=1), qo.exact(model, wanted)
    truth["first"] = truth["c"][1]
    for name, found in result.items():
        assert np.all(np.abs(found.value - truth[name]) < 5 * found.error)
    assert result["chi"].error < 2e-3


def test_hmc_takes_theta_by_reweighting():
    model, wanted = rotor(8, time=2.0, theta=0.8), {"c": qo.Correlator()}
    result, truth = qo.hmc(model, wanted, trajectories=1024, seed=1), qo.exact(model, wanted)
    assert all(np.all(np.abs(e.value - truth[name]) < 5 * e.error) for name, e in result.items())


@settings(max_examples=15)
@given(st.integers(3, 50), st.floats(0.01, 3.1), st.integers(0, 2**32))
def test_a_constrained_path_keeps_within_its_bound(sites, bound, seed):
    model = qo.Rotor(sites=sites, spacing=bound**2 / 3, inertia=1, action="constraint")
    paths, logs = qo.sample(model, 64, seed=seed)
    assert np.abs(links_of(paths)).max() < bound + 1e-9
    assert np.isfinite(logs).all()


@pytest.mark.parametrize(("action", "fewest"), [("standard", 192), ("constraint", 64)])
def test_both_actions_have_one_continuum_limit(action, fewest):
    sizes = fewest * np.array([1, 1.5, 2, 3, 4])
    runs = [qo.estimate(rotor(d, action=action), samples=128, seed=int(d)) for d in sizes]
    limit = qo.continuum(runs, "chi")
    assert abs(limit.value - 0.1002342498) < 5 * limit.error < 5e-3


@pytest.mark.parametrize("action", ACTIONS)
def test_cancellation_that_leaves_no_digit_is_warned_of(action):
    with pytest.warns(qo.ReliabilityWarning, match="cancel.*no digit in any value"):
        qo.estimate(rotor(128, time=80.0, theta=3.0, action=action), samples=32, seed=1)


def test_observables_of_single_paths_lose_their_digits_first():
    model = rotor(128, time=16.0, theta=3.0, action="constraint")
    assert qo.estimate(model, samples=32, seed=1)["log_z"].error < 0.05
    with pytest.warns(qo.ReliabilityWarning, match="no digit in c;"):
        qo.estimate(model, {"c": qo.Correlator()}, samples=32, seed=1)


def test_the_command_line_takes_both_settings(tmp_path):
    options = "--model rotor --inertia 0.25 --sites 16 --time 2 --theta 1 --action constraint"
    call(f"run {options} --correlator {QUICK} --out {tmp_path}/r.json")
    assert qo.load(tmp_path / "r.json").model == rotor(16, 2.0, theta=1, action="constraint")
    call(f"plot {tmp_path}/r.json --out {tmp_path}/r.png")


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: rotor(8, action="topological"), "'standard', 'constraint'"),
        (lambda: rotor(8, theta=np.inf), "not finite"),
        (lambda: rotor(4, action="constraint"), "constrains nothing; use spacing < 0.822"),
        (lambda: rotor(2, time=0.1, action="constraint"), "cannot wind"),
        (lambda: qo.hmc(rotor(8, action="constraint")), "no force"),
        (lambda: qo.sample(rotor(8, theta=1), 8), "may be negative"),
        (lambda: qo.integrand(rotor(8, theta=1), "chi"), "may be negative"),
    ],
)
def test_what_has_no_meaning_is_refused(attempt, cause):
    with pytest.raises(qo.InputError, match=cause):
        attempt()
