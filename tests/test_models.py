"""Friction, several coordinates, the rotor and φ⁴, with no settings but the size of the run."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from reference import PAIR, assert_agrees, oscillator

import qmcosc as qo

QUICK = {"samples": 1024, "seed": 1}


def assert_near(estimate, value, error):
    assert abs(estimate.value - value) < 5 * np.hypot(estimate.error, error)


def drag(model):
    k = np.fft.fftfreq(model.sites, 1 / model.sites)
    return model.friction * model.spacing * 2 * np.pi * np.abs(k) / model.time


def test_friction_without_lam_has_its_closed_form():
    model = oscillator("harmonic", friction=1.5)
    links = 2 * model.mass / model.spacing * (1 - np.cos(2 * np.pi * np.arange(51) / 51))
    result = qo.estimate(model, **QUICK)
    assert list(result) == ["x2", "x4", "log_z"]
    assert_agrees(result, {"x2": np.mean(1 / (links + model.spacing * model.mu2 + drag(model)))})


@pytest.mark.parametrize("proposal", [None, qo.Bridge(), qo.Annealed()], ids=repr)
@pytest.mark.parametrize("sites", [3, 4])
def test_friction_equals_direct_quadrature(proposal, sites):
    model = qo.Oscillator(sites=sites, spacing=0.5, mu2=-3, lam=0.5, friction=0.8)
    grid, step = np.linspace(-3.4, 3.4, 29, retstep=True)
    x = np.array(list(itertools.product(grid, repeat=sites)))
    action = ((x - np.roll(x, 1, axis=1)) ** 2 + 0.5 * (-1.5 * x**2 + 0.5 * x**4)).sum(axis=1)
    weights = np.exp(-action - np.abs(np.fft.fft(x, norm="ortho")) ** 2 @ drag(model) / 2)
    log_z = np.log(weights.sum()) + sites * np.log(step / np.sqrt(np.pi))
    truth = {"x2": np.average(x[:, 0] ** 2, weights=weights), "log_z": log_z}
    assert_agrees(qo.estimate(model, proposal=proposal, **QUICK), truth)


def test_friction_gives_the_known_value():
    assert_near(qo.estimate(oscillator("quartic", friction=2), seed=1)["x2"], 0.210964, 5e-6)


@pytest.mark.parametrize("friction", [0.3, 3])
def test_tunnelling_with_friction_agrees_with_a_chain(friction):
    model = oscillator("tunnel-d", sites=30, spacing=0.2, friction=friction)
    chain, result = qo.hmc(model, trajectories=2**15, seed=1), qo.estimate(model, **QUICK)
    assert_near(result["x2"], chain["x2"].value, chain["x2"].error)


def test_two_coordinates_give_the_published_values():
    xx = np.array([[0.2846425146, -0.0166363479], [-0.0166363479, 0.2846425146]])
    truth = {"x": np.zeros(2), "xx": xx, "log_z": -5.8779914973}
    assert_agrees(qo.estimate(qo.Coupled(**PAIR), seed=1), truth)


def test_a_function_of_two_coordinates_equals_its_polynomial():
    sizes = []

    def potential(r):
        sizes.append(r.size)
        x, y = r[..., 0], r[..., 1]
        return (x**2 + y**2) / 2 + (x**2 + y**2) ** 2 / 2 + 0.4 * x * y

    model = qo.Coupled(sites=8, spacing=0.1, potential=potential, coordinates=2)
    truth = qo.exact(qo.Coupled(**PAIR | {"sites": 8}))
    for proposal in qo.Annealed(), qo.Centroid(), None:
        result = qo.estimate(model, proposal=proposal, samples=256, seed=1)
        assert_agrees(result, truth)
    sizes.clear()
    qo.estimate(model, proposal=result.proposal, samples=256, seed=1)
    assert len(sizes) < 256 * 32 / 20


def test_an_exception_in_a_potential_ends_the_run():
    broken = []

    def potential(r):
        if broken:
            raise ZeroDivisionError
        return (r**4).sum(axis=-1)

    model = qo.Coupled(sites=4, spacing=0.1, potential=potential, coordinates=2)
    proposals = [
        qo.estimate(model, proposal=p, samples=64, seed=1).proposal for p in (None, qo.Annealed())
    ]
    broken.append(True)
    for proposal in proposals:
        with pytest.raises(ZeroDivisionError):
            qo.estimate(model, proposal=proposal)


def test_uncoupled_coordinates_equal_oscillators():
    n, one = 4, qo.exact(qo.Oscillator(sites=12, spacing=0.1, mu2=1, lam=1))
    terms = {tuple(p * row): c for row in np.eye(n, dtype=int) for p, c in ((2, 0.5), (4, 1))}
    result = qo.estimate(qo.Coupled(sites=12, spacing=0.1, potential=terms), **QUICK)
    truth = {"xx": one["x2"] * np.eye(n), "e0": n * one["e0"], "log_z": n * one["log_z"]}
    assert_agrees(result, truth)


def test_thirty_two_harmonic_coordinates_are_exact():
    unit = np.eye(32, dtype=int)
    terms = {tuple(2 * row): 1.5 for row in unit} | {tuple(row): -1 for row in unit[1:] + unit[:-1]}
    model = qo.Coupled(sites=8, spacing=0.2, potential=terms)
    result, truth = qo.estimate(model, samples=128, seed=1), qo.exact(model)
    np.testing.assert_allclose(result["xx"].value, truth["xx"], atol=1e-9)
    assert_agrees(result, {name: truth[name] for name in ("e0", "log_z")})


def test_wells_in_two_coordinates_are_all_found():
    terms = {(4, 0): 1, (0, 4): 1, (2, 0): -3, (0, 2): -3, (1, 1): 0.3, (1, 0): 0.1}
    model = qo.Coupled(sites=12, spacing=0.25, potential=terms)
    assert_agrees(qo.estimate(model, **QUICK), qo.exact(model))


@pytest.mark.parametrize(("sites", "chi"), [(32, 0.1548524896), (256, 0.1038377930)])
def test_the_rotor_gives_the_published_susceptibility(sites, chi):
    model = qo.Rotor(sites=sites, spacing=4 / sites, inertia=0.25)
    assert_agrees(qo.estimate(model, **QUICK), {"chi": chi, "log_z": qo.exact(model)["log_z"]})


def test_phi4_on_a_line_is_an_oscillator():
    twin = qo.exact(qo.Oscillator(sites=20, spacing=1, mass=2, mu2=-2, lam=0.5))
    truth = {"phi2": twin["x2"], "log_z": twin["log_z"] + 10 * np.log(np.pi)}
    model = qo.Phi4(shape=(20,), m2=-1, lam=0.5)
    assert_agrees(qo.estimate(model, **QUICK), qo.exact(model) | truth)


@pytest.mark.parametrize("shape", [(4, 6), (3, 4, 2), (2, 3, 2, 3)])
def test_the_free_field_is_exact_in_every_dimension(shape):
    model = qo.Phi4(shape=shape, m2=0.3, lam=0)
    assert_agrees(qo.estimate(model, **QUICK), qo.exact(model))


@pytest.mark.parametrize(
    ("side", "lam", "chi2", "log_z"),
    [(8, 8, (0.7485, 0.0029), 9.297), (6, 6.975, (1.062, 0.005), 6.982)],
)
@pytest.mark.parametrize("proposal", [None, qo.Annealed()], ids=repr)
def test_phi4_near_its_transition_gives_the_published_values(side, lam, chi2, log_z, proposal):
    result = qo.estimate(qo.Phi4(shape=(side, side), m2=-4, lam=lam), proposal=proposal, **QUICK)
    assert_near(result["chi2"], *chi2)
    assert_near(result["log_z"], log_z, 0.005)


def test_a_valley_that_may_be_flat_is_reported():
    model = qo.Coupled(sites=4, spacing=0.2, potential={(2, 2): 1})
    with pytest.warns(qo.ReliabilityWarning) as caught:
        qo.estimate(model, proposal=qo.Gaussian(), samples=64)
    assert "valley" in str(caught[0].message)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qo.Phi4(shape=(2,) * 5, m2=1, lam=1), "1 to 4 sides"),
        (lambda: qo.Phi4(shape=(4, 4), m2=-1, lam=0), "no ground state"),
        (lambda: qo.Rotor(sites=8, spacing=0.1, inertia=0), "inertia=0"),
        (lambda: replace(qo.Coupled(**PAIR), potential={(2, 0): 1}), "direction|confin|flat"),
        (lambda: qo.Coupled(sites=4, spacing=1, potential={(2,): 1}), "use Particle"),
    ],
)
def test_bad_models_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
