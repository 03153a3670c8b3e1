"""Hard walls, ends, the fourth order and the heat capacity: `exact` against brute force and closed
forms, and both samplers against `exact`."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from brute_force import on_few_sites
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ai_zeros

import qmcosc as qo
from qmcosc.models.particle.sines import Lines
from qmcosc.models.particle.steps import Steps

AIRY = -ai_zeros(3)[0] / 2 ** (1 / 3)


def pulls(result, truth):
    return np.concatenate([np.ravel((e.value - truth[k]) / e.error) for k, e in result.items()])


def mehler(first, last, time):
    action = ((first**2 + last**2) * math.cosh(time) - 2 * first * last) / (2 * math.sinh(time))
    return -math.log(2 * math.pi * math.sinh(time)) / 2 - action


@pytest.mark.parametrize(
    ("ends", "sites"), [("periodic", 1), ("periodic", 3), ("open", 4), ((0.2, 1.1), 4)]
)
@pytest.mark.parametrize("walls", [True, False])
def test_exact_is_the_integral_over_a_few_sites(ends, sites, walls):
    potential, domain = qo.Formula("x^4 - x"), (0, 1.5) if walls else (-5, 5)
    lattice = {"sites": sites, "mass": 0.8, "ends": ends}

    def brute(spacing):
        return on_few_sites(potential, domain, spacing=spacing, walls=walls, **lattice)

    model = qo.Particle(
        potential=potential, spacing=0.3, domain=domain if walls else None, **lattice
    )
    heat = {"heat": qo.HeatCapacity()} if ends == "periodic" else {}
    found, expected = qo.exact(model, heat), brute(0.3)
    below, above = (brute(0.3 * (1 + step))["log_z"] for step in (-1e-3, 1e-3))
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-9)
    energy = (below - above) / (2e-3 * model.time) - model.profile.minimum
    assert found["e0"] == pytest.approx(energy, rel=1e-5)
    if heat:
        assert found["heat"] == pytest.approx(
            (below + above - 2 * expected["log_z"]) / 1e-6, abs=1e-5
        )


@pytest.mark.parametrize(
    ("potential", "domain", "levels"),
    [
        ("0", (0, 1), np.pi**2 / 2 * np.array([1, 4, 9])),
        ("x^2/2", (0, None), [1.5, 3.5, 5.5]),
        ("x", (0, None), AIRY),
        ("-x", (None, 0), AIRY),
        ("3/x^2 + x^2/2", (0, None), np.array([3.5, 5.5, 7.5]) - 6**0.5),
        ("12.5*(1 - exp(-x))^2", (None, 20), [2.375, 6.375, 9.375]),
    ],
)
def test_levels_between_walls_reach_their_closed_forms(potential, domain, levels):
    model = qo.Particle(sites=4000, spacing=0.001, order=4, potential=potential, domain=domain)
    assert qo.exact(model)["levels"][:3] == pytest.approx(levels, rel=1e-6)


@pytest.mark.parametrize(("ends", "sites"), [((0.3, 1.0), 64), ((-8.0, 9.0), 96)])
def test_the_propagator_is_mehlers_however_small(ends, sites):
    model = qo.Oscillator(sites=sites, spacing=1 / sites, mu2=1.0, ends=ends, order=4)
    assert qo.exact(model)["log_z"] == pytest.approx(mehler(*ends, 1.0), abs=1e-7)


def test_the_exact_energy_between_fixed_ends_has_ten_digits():
    # One free site is a Gaussian integral, whose derivative was taken to 30 digits.
    model = qo.Particle(potential="1.43*x^2", sites=2, spacing=0.6, mass=1.56, ends=(-0.469, 1.47))
    assert qo.exact(model)["e0"] == pytest.approx(-0.494084167866047, abs=5e-11)


def test_fixed_ends_hold_a_free_particle():
    result = qo.estimate(
        qo.Oscillator(sites=6, spacing=0.5, mu2=0, ends=(0, 1)), samples=256, seed=1
    )
    truth = {
        "log_z": -math.log(6 * math.pi) / 2 - 1 / 6,
        "x2": 1,
        "x4": 2.875,
        "e0": 1 / 6 - 1 / 18,
    }
    assert np.abs(pulls(result, truth)).max() < 5


def test_open_ends_give_the_ground_states_density():
    model = qo.Particle(sites=12, spacing=0.2, potential="0", domain=(0, 1), ends="open")
    edges = np.linspace(0, 1, 6)
    result = qo.estimate(model, {"psi2": qo.Density(edges=edges)}, samples=512, seed=1)["psi2"]
    truth = np.diff(edges - np.sin(2 * np.pi * edges) / (2 * np.pi)) / 0.2
    assert np.all(np.abs(result.value - truth) < 5 * result.error)
    assert result.error.max() < 0.02


@pytest.mark.parametrize(("ends", "sites"), [("open", 5), ((0.3, 1.0), 2), ((0.3, 1.0), 6)])
def test_the_two_solvers_of_paths_with_ends_agree(ends, sites):
    model = qo.Particle(
        sites=sites, spacing=0.2, potential="x + x^3", domain=(0, None), order=4, ends=ends
    )
    stepped, summed = Steps(model.track, 120), Lines(model.track, 120)
    lags, edges = np.arange(sites + 1), np.linspace(0, 2, 5)
    assert stepped.means() == pytest.approx(summed.means(), abs=1e-9)
    assert stepped.correlator(2, lags) == pytest.approx(summed.correlator(2, lags), abs=1e-9)
    assert stepped.bins(edges) == pytest.approx(summed.bins(edges), abs=1e-9)


@pytest.mark.parametrize(
    ("kind", "settings_", "power"),
    [
        (qo.Oscillator, {"mu2": -2, "lam": 1, "order": 4}, 4),
        (qo.Oscillator, {"mu2": 1, "lam": 1, "order": 4, "ends": "open"}, 4),
        (qo.Oscillator, {"mu2": 1, "lam": 1, "order": 4, "ends": (0.5, 1.5)}, 4),
        (qo.Particle, {"potential": "cosh(x) + x", "order": 4}, 4),
        (qo.Particle, {"potential": "x^2", "domain": (0, None), "order": 4, "ends": "open"}, 4),
        (qo.Particle, {"potential": "x", "domain": (0, None)}, 2),
        (qo.Particle, {"potential": "x", "domain": (0, None), "order": 4}, 3.5),
        (qo.Particle, {"potential": "x", "domain": (0, None), "order": 4, "ends": "open"}, 2.5),
        (qo.Particle, {"potential": "1/x^2 + x^2", "domain": (0, None)}, 1.5),
    ],
)
def test_lattice_errors_fall_as_the_models_first_power(kind, settings_, power):
    models = [kind(sites=d, spacing=1.5 / d, **settings_) for d in (24, 48, 96)]
    assert models[0].artefact_powers[0] == power
    values = [qo.exact(model) for model in models]
    for name in ("x2", "e0", "log_z"):
        coarse, fine = np.diff([each[name] for each in values])
        assert math.log2(coarse / fine) == pytest.approx(power, abs=0.35), name


MODELS = {
    "box": qo.Particle(sites=8, spacing=0.05, potential="3*x", domain=(0, 1)),
    "radial": qo.Particle(sites=16, spacing=0.15, potential="1/x^2 + x^2", domain=(0, None)),
    "linear, order 4": qo.Particle(
        sites=12, spacing=0.2, potential="(x - 2)^2", domain=(None, 1), order=4
    ),
    "polynomial, order 4": qo.Oscillator(sites=8, spacing=0.25, mu2=1, lam=0.5, order=4),
    "open": qo.Particle(
        sites=9, spacing=0.2, potential="x + x^2", domain=(0, None), ends="open", order=4
    ),
    "fixed": qo.Oscillator(sites=4, spacing=0.25, mu2=1, lam=1, ends=(1.2, 0.5), order=4),
    "fixed in a box": qo.Particle(
        sites=7, spacing=0.04, potential="x", domain=(0, 1), ends=(0.1, 0.7)
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_both_methods_agree_with_exact(name):
    model = MODELS[name]
    extras = {"c": qo.Correlator(power=2), "rho": qo.Density(edges=[0.2, 0.5, 0.7, 0.9])}
    if model.ends == "periodic":
        extras |= {"heat": qo.HeatCapacity(), "m": qo.CorrelatorMatrix((3, 1), max_lag=2)}
    truth = qo.exact(model, extras)
    weighted = qo.estimate(model, extras, samples=1024, seed=1)
    assert weighted.diagnostics.ess > 0.8
    assert weighted["e0"].error < 0.005
    assert np.abs(pulls(weighted, truth)).max() < 5
    assert np.abs(pulls(qo.hmc(model, extras, trajectories=2048, seed=1), truth)).max() < 5


@settings(max_examples=12)
@given(
    sites=st.integers(2, 9),
    ends=st.sampled_from(["periodic", "open", (0.3, 0.8)]),
    order=st.sampled_from([2, 4]),
    high=st.sampled_from([1.0, 2.5, None]),
    slope=st.floats(-2, 2),
)
def test_the_weights_are_those_of_the_action_and_the_controls_have_no_mean(
    sites, ends, order, high, slope
):
    potential = np.polynomial.Polynomial([0, slope, 1])
    model = qo.Particle(
        sites=sites, spacing=0.1, potential=potential, domain=(0, high), ends=ends, order=order
    )
    for controls in (True, False):
        result = qo.estimate(model, proposal=qo.Bridge(controls=controls), samples=256, seed=1)
        for name, found in result.items():
            assert abs(found.value - model.expected[name]) < 5.5 * found.error + 1e-9


def test_paths_have_a_site_more_than_links_and_stay_within_the_walls():
    paths, _ = qo.sample(MODELS["fixed in a box"], 256, seed=1)
    assert paths.shape == (256, 8)
    assert np.all(paths[:, [0, -1]] == (0.1, 0.7))
    assert 0 < paths.min() < paths.max() < 1


def test_a_function_is_asked_only_between_the_walls():
    def root(x):
        assert np.all(x > 0)
        return np.sqrt(x) + x

    found = qo.exact(qo.Particle(sites=8, spacing=0.5, potential=root, domain=(0, None)))
    same = qo.exact(qo.Particle(sites=8, spacing=0.5, potential="sqrt(x) + x", domain=(0, None)))
    assert found["e0"] == pytest.approx(same["e0"])


@pytest.mark.parametrize("text", ["x - log(x)", "x + x^-0.2"])
def test_a_potential_may_rise_slowly_towards_a_wall(text):
    lattice = {"sites": 3, "spacing": 1.0, "domain": (0, 12)}
    found = qo.exact(qo.Particle(potential=text, **lattice))
    for name, value in on_few_sites(qo.Formula(text), **lattice).items():
        assert found[name] == pytest.approx(value, abs=1e-7)


def test_the_fourth_order_does_not_push_an_end_into_a_wall():
    coarse, fine = (
        qo.Particle(
            sites=d, spacing=0.8 / d, potential="x", domain=(0, None), ends=(1e-3, 0.1), order=4
        )
        for d in (8, 128)
    )
    truth = qo.exact(coarse)
    assert truth["log_z"] == pytest.approx(qo.exact(fine)["log_z"], abs=0.02)
    assert np.abs(pulls(qo.estimate(coarse, samples=1024, seed=1), truth)).max() < 5


def test_a_wall_that_is_seldom_met_does_not_spoil_the_controls():
    morse = {
        "sites": 48,
        "temperature": 500,
        "mass": 0.504,
        "potential": "4.75*(1 - exp(-1.94*x))^2",
    }
    near, far = (
        qo.estimate(qo.Particle(**morse, domain=(wall, 2)), samples=256, seed=1)["e0"].error
        for wall in (-0.49, -1)
    )
    assert near < 2 * far


def test_the_continuum_limit_with_a_wall():
    models = [
        qo.Particle(sites=d, spacing=9 / d, potential="x", domain=(0, None), order=4)
        for d in (16, 20, 28, 40)
    ]
    limit = qo.continuum([qo.estimate(m, samples=512, seed=m.sites) for m in models], "e0")
    assert limit.powers[0] == 3.5
    assert abs(limit.value - AIRY[0]) < 5 * limit.error < 0.01


def test_the_fourth_order_takes_every_proposal():
    model = qo.Oscillator(sites=12, spacing=1 / 8, order=4, mass=0.5, mu2=-2.0, lam=1.0)
    truth = qo.exact(model, extras := {"c": qo.Correlator()})
    for proposal in (qo.Centroid(), qo.Gaussian(), qo.Bridge(), qo.Annealed(rungs=2)):
        result = qo.estimate(model, extras, proposal=proposal, samples=1024, seed=1)
        assert np.abs(pulls(result, truth)).max() < 5


def test_the_heat_capacity_of_a_parabola_is_einsteins():
    model, heat = (
        qo.Oscillator(sites=64, spacing=1 / 32, mu2=1.0, order=4),
        {"c": qo.HeatCapacity()},
    )
    assert qo.exact(model, heat)["c"] == pytest.approx(1 / math.sinh(1) ** 2, abs=1e-7)
    found = qo.estimate(model, heat, samples=1024, seed=1)["c"]
    assert abs(found.value - 1 / math.sinh(1) ** 2) < 5 * found.error < 0.05


@pytest.mark.parametrize("name", ["box", "open", "fixed"])
def test_results_save_resume_and_pickle(name, tmp_path):
    model, extras = MODELS[name], {"c": qo.Correlator()}
    result = qo.estimate(model, extras, samples=256, seed=1)
    result.save(tmp_path / "run.json")
    assert qo.load(tmp_path / "run.json") == result == pickle.loads(pickle.dumps(result))
    assert qo.load(tmp_path / "run.json").model == model
    qo.estimate(model, extras, samples=128, seed=1, checkpoint=tmp_path / "kept.json")
    assert (
        qo.estimate(model, extras, samples=256, threads=2, checkpoint=tmp_path / "kept.json")
        == result
    )


def test_the_table_names_the_new_settings_only_where_they_are_used():
    assert "domain=[-1, 1]" in str(qo.estimate(replace(MODELS["box"], domain=(-1, 1)), samples=64))
    plain = str(qo.estimate(qo.Oscillator(sites=4, spacing=0.5, mu2=1), samples=64))
    assert "ends" not in plain
    assert "order" not in plain


@pytest.mark.parametrize(
    ("settings_", "cause"),
    [
        ({"domain": (1, 1)}, r"domain=\(1, 1\) is empty"),
        ({"domain": (2, 1)}, "lower wall first"),
        ({"domain": (0, math.nan)}, r"domain\[1\]=nan"),
        ({"domain": (0, 1e-4)}, "use at least sites="),
        ({"domain": (0, 1), "ends": (0.5, 2)}, "x=2 lies outside the domain"),
        ({"domain": (0, 1), "ends": (0, 0.5)}, "x=0 lies on a wall"),
        ({"ends": "closed"}, "is not known"),
        ({"ends": "open", "sites": 1}, "sites >= 2"),
        ({"order": 3}, "use 2 or 4"),
        ({"order": 4, "potential": "abs(x - 1)"}, "kink at x=1"),
        ({"friction": 1, "domain": (0, None)}, "friction=1 does not go with hard walls"),
        ({"friction": 1, "ends": "open"}, "friction=1 does not go with ends"),
        ({"friction": 1, "order": 4}, "friction=1 does not go with order=4"),
        ({"potential": "-1/x + x", "domain": (0, None)}, "unbounded below towards the wall at x=0"),
        ({"potential": "(1 - exp(-x))^2"}, "not confining.*domain="),
        ({"potential": "(1 - exp(-x))^2", "domain": (-1, None)}, "not confining.*domain="),
        ({"potential": "x"}, "unbounded below.*domain="),
        ({"potential": lambda x: np.where(x > 0, x, np.inf)}, "hard wall.*domain="),
        ({"potential": "sqrt(x)", "domain": (-1, 1)}, "NaN at x="),
    ],
)
def test_bad_settings_are_refused_with_their_cause(settings_, cause):
    with pytest.raises(qo.InputError, match=cause):
        qo.Particle(**{"sites": 8, "spacing": 0.1, "potential": "x^2"} | settings_)


def test_what_needs_a_ring_or_a_reference_is_refused():
    model = MODELS["fixed"]
    for observable in (qo.HeatCapacity(), qo.CorrelatorMatrix((1, 2))):
        for method in (qo.estimate, qo.hmc, qo.exact):
            with pytest.raises(qo.InputError, match="periodic in time"):
                method(model, {"o": observable})
    for proposal in (qo.Gaussian(), qo.Centroid(), qo.Annealed(), qo.Bridge(nodes=9)):
        with pytest.raises(qo.InputError, match=r"leave the proposal out|give mesh"):
            qo.estimate(model, proposal=proposal)
    with pytest.raises(qo.InputError, match="has ends"):
        qo.fit_gap(qo.estimate(model, {"c": qo.Correlator()}, samples=64), "c")
    for other in (
        qo.Rotor(sites=8, spacing=0.1, inertia=1),
        qo.Oscillator(sites=8, spacing=0.1, mu2=1, friction=1),
    ):
        with pytest.raises(qo.InputError, match="HeatCapacity"):
            qo.estimate(other, {"heat": qo.HeatCapacity()})


def test_a_limit_from_files_that_lack_the_potential_at_a_wall_asks_for_its_powers(tmp_path):
    def radial(x):
        return 0.1 / x**2 + x * x / 2

    loaded = []
    for sites in (8, 12, 16):
        model = qo.Particle(sites=sites, spacing=2 / sites, potential=radial, domain=(0, None))
        qo.estimate(model, samples=256, seed=sites).save(tmp_path / f"{sites}.json")
        loaded.append(qo.load(tmp_path / f"{sites}.json"))
    with pytest.warns(qo.ReliabilityWarning) as caught:
        qo.continuum(loaded, "log_z")
    assert any("saved by name only" in str(warning.message) for warning in caught)


def test_a_limit_at_half_time_asks_for_even_sites():
    models = (qo.Oscillator(sites=n, spacing=2 / n, mu2=1, ends=(1, 2), order=4) for n in (5, 7, 9))
    runs = [qo.estimate(model, samples=256, seed=model.sites) for model in models]
    with pytest.warns(qo.ReliabilityWarning) as caught:
        qo.continuum(runs, "x2")
    assert any("even numbers of sites" in str(warning.message) for warning in caught)


def test_the_fourth_order_warns_where_it_shifts_paths_across_a_box():
    box = qo.Particle(sites=4, spacing=1, potential="x", domain=(0, 1), order=4)
    with pytest.warns(qo.ReliabilityWarning, match="worse than order=2"):
        qo.estimate(box, samples=256, seed=1)


def test_the_error_counts_the_rounding_of_ends_beside_a_wall():
    model = qo.Particle(sites=8, spacing=0.1, potential="0", domain=(0, None), ends=(1e-9, 1e-7))
    energy = qo.estimate(model, seed=1)["e0"]
    assert abs(energy.value - 1.5 / model.time) < 4 * energy.error < 1e-4
