"""The cascade's values, its fit and its place in the automatic choice."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from brute_force import strip
from reference import assert_agrees
from shell import call

import qmcosc as qo

QUICK = {"samples": 1024, "seed": 1}
CRITICAL = qo.Phi4(shape=(8, 8), m2=-4, lam=6.008)


def assert_both_agree(first, second, names):
    for name in names:
        a, b = first[name], second[name]
        assert np.all(np.abs(a.value - b.value) <= 5 * np.hypot(a.error, b.error)), name


@pytest.fixture(scope="module")
def critical():
    return qo.estimate(CRITICAL, **QUICK)


@pytest.mark.parametrize("controls", [False, True])
@pytest.mark.parametrize(
    ("shape", "m2", "lam"),
    [((2, 2), -4, 6), ((5, 2), -4, 5), ((2, 7), 1, 2), ((6, 1, 2), -4, 2), ((9, 1), -1, 0.5)],
)
def test_narrow_lattices_agree_with_a_transfer_matrix(shape, m2, lam, controls):
    model = qo.Phi4(shape=shape, m2=m2, lam=lam)
    result = qo.estimate(model, proposal=qo.Cascade(controls=controls), **QUICK)
    assert_agrees(result, strip(max(shape), np.prod(shape) // max(shape), m2, lam))


@pytest.mark.parametrize("shape", [(5, 6), (3, 4, 2), (2, 3, 2, 2)])
def test_the_free_field_and_its_correlator_come_out_in_every_dimension(shape):
    model, extra = qo.Phi4(shape=shape, m2=0.3, lam=0), {"c": qo.Correlator()}
    result = qo.estimate(model, extra, proposal=qo.Cascade(), **QUICK)
    assert result.diagnostics.ess > 0.95
    assert_agrees(result, qo.exact(model, extra))


@pytest.mark.parametrize(
    ("shape", "m2", "lam"), [((33, 2), -30.66, 15.1), ((43, 1), -35.5, 7.36), ((2, 1), -151, 43.7)]
)
def test_domains_too_rare_for_the_pilot_chains_are_counted(shape, m2, lam):
    result = qo.estimate(qo.Phi4(shape=shape, m2=m2, lam=lam), samples=4096, seed=1)
    assert_agrees(result, strip(*shape, m2, lam))


def test_a_field_that_is_nearly_an_ising_spin_keeps_most_samples():
    result = qo.estimate(qo.Phi4(shape=(12, 2), m2=-55, lam=60), **QUICK)
    assert result.diagnostics.ess > 0.7
    assert_agrees(result, strip(12, 2, -55, 60))


@pytest.mark.filterwarnings("ignore::qmcosc.ReliabilityWarning")
@pytest.mark.parametrize(("sites", "lam"), [(3, 800), (5, 3000)])
def test_the_deepest_wells_are_fitted_and_are_right_or_warned_of(sites, lam):
    result = qo.estimate(qo.Phi4(shape=(sites, 1), m2=-3000, lam=lam), **QUICK)
    assert result.diagnostics.ess > 0.5
    if result.diagnostics.trusted:
        assert_agrees(result, strip(sites, 1, -3000, lam))


def test_controls_that_leave_less_error_than_the_unseen_hops_warn():
    model = qo.Phi4(shape=(2, 1), m2=-151, lam=43.7)
    with pytest.warns(qo.ReliabilityWarning, match="Cascade misses paths"):
        qo.estimate(model, proposal=qo.Cascade(controls=True), **QUICK)


def test_it_is_chosen_at_the_transition_and_keeps_its_samples(critical):
    assert isinstance(critical.proposal, qo.Cascade)
    assert critical.diagnostics.ess > 0.95
    assert abs(critical["chi2"].value - 1.897) < 5 * np.hypot(critical["chi2"].error, 0.005)


def test_it_is_chosen_at_the_transition_of_a_weak_coupling_too():
    result = qo.estimate(qo.Phi4(shape=(8, 8), m2=-0.475, lam=0.3), **QUICK)
    assert isinstance(result.proposal, qo.Cascade)
    assert result.diagnostics.ess > 0.95


def test_a_larger_lattice_gives_the_known_partition_function():
    result = qo.estimate(qo.Phi4(shape=(16, 16), m2=-4, lam=5), samples=256, seed=1)
    assert result.diagnostics.ess > 0.9
    assert result["log_z"].value == pytest.approx(84.047, abs=0.025)


@pytest.mark.parametrize(("m2", "lam"), [(1, 1), (-0.1, 0.3), (-4, 0.3)])
def test_a_nearly_gaussian_field_needs_no_fit(m2, lam):
    result = qo.estimate(qo.Phi4(shape=(8, 8), m2=m2, lam=lam), **QUICK)
    assert isinstance(result.proposal, qo.Centroid)


def test_a_massive_field_gains_from_the_controls():
    model = qo.Phi4(shape=(12, 12), m2=1, lam=0.5)
    plain, controlled = (
        qo.estimate(model, proposal=qo.Cascade(controls=c), **QUICK) for c in (False, True)
    )
    assert plain.diagnostics.ess > 0.95
    assert_both_agree(plain, controlled, model.names)
    assert all(controlled[name].error < plain[name].error / 3 for name in model.names[:-1])


def test_every_observable_agrees_with_cluster_chains():
    model = qo.Phi4(shape=(12, 5), m2=-4, lam=7)
    extra = {
        "c": qo.Correlator(),
        "c2": qo.Correlator(power=2),
        "rho": qo.Density(edges=np.linspace(-1, 1, 9)),
        "odd": lambda phi: phi[:, :2, 0] ** 3,
        "size": lambda phi: np.abs(phi.mean(axis=(1, 2))),
    }
    drawn = qo.estimate(model, extra, samples=2048, seed=1)
    chains = qo.hmc(model, extra, trajectories=2048, seed=1)
    assert isinstance(drawn.proposal, qo.Cascade)
    assert_both_agree(drawn, chains, chains)
    masses = [{"mass": qo.fit_gap(run, "c")} for run in (drawn, chains)]
    assert_both_agree(*masses, ["mass"])


def test_sampled_fields_carry_their_weights(critical):
    fields, logs = qo.sample(CRITICAL, 4096, proposal=critical.proposal, seed=2)
    assert fields.shape == (4096, 8, 8)
    assert np.log(np.exp(logs).mean()) == pytest.approx(critical["log_z"].value, abs=0.01)
    square = np.average((fields**2).mean(axis=(1, 2)), weights=np.exp(logs))
    assert square == pytest.approx(critical["phi2"].value, rel=0.01)


def test_the_fit_depends_on_neither_seed_nor_threads(critical):
    again = qo.estimate(replace(CRITICAL), samples=64, seed=5, threads=3)
    assert again.proposal == critical.proposal


def test_a_saved_fit_is_used_as_it_is(critical, tmp_path, monkeypatch):
    critical.save(tmp_path / "field.json")
    proposal = qo.load(tmp_path / "field.json").proposal
    assert proposal == critical.proposal == pickle.loads(pickle.dumps(proposal))
    monkeypatch.delattr("qmcosc.proposals.cascade.proposal.draw_examples")
    assert qo.estimate(replace(CRITICAL), proposal=proposal, **QUICK) == critical


def test_the_command_line_gives_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, proposal = qo.Phi4(shape=(3, 4), m2=-4, lam=6), qo.Cascade(neighbours=12)
    options = "--shape 3x4 --m2 -4 --lam 6 --proposal cascade --neighbours 12"
    call(f"run --model phi4 {options} --samples 1024 --seed 1 --out run.json")
    assert qo.load("run.json") == qo.estimate(model, proposal=proposal, **QUICK)


def test_a_checkpoint_extends_to_the_same_bits(critical, tmp_path):
    path = tmp_path / "field.json"
    qo.estimate(CRITICAL, samples=256, seed=1, checkpoint=path)
    assert qo.estimate(replace(CRITICAL), checkpoint=path, **QUICK) == critical


def test_a_fit_for_other_couplings_costs_efficiency_alone():
    other = qo.estimate(qo.Phi4(shape=(5, 2), m2=-4, lam=8), **QUICK).proposal
    result = qo.estimate(qo.Phi4(shape=(5, 2), m2=-4, lam=4.5), proposal=other, **QUICK)
    assert result.diagnostics.ess < 0.9
    assert_agrees(result, strip(5, 2, -4, 4.5))


def test_a_fit_for_another_shape_is_refused(critical):
    with pytest.raises(qo.InputError, match="another shape"):
        qo.estimate(replace(CRITICAL, shape=(4, 4)), proposal=critical.proposal)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"neighbours": 4}, "neighbours=4"),
        ({"neighbours": 10}, "multiple of 4"),
        ({"fit": [[1.0, 2.0]]}, "no table"),
        ({"fit": "yes"}, "no table"),
        ({"fit": np.full((3, 104), np.nan)}, "no table"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(qo.InputError, match=message):
        qo.Cascade(**settings)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (qo.Oscillator(sites=8, spacing=0.1, mu2=1), "Phi4 alone"),
        (qo.Rotor(sites=8, spacing=0.1, inertia=1), "Phi4 alone"),
        (qo.Phi4(shape=(257, 256), m2=1, lam=1), "at most 65536 sites"),
        (qo.Phi4(shape=(4, 4), m2=1e-8, lam=0), "at most 200"),
    ],
)
def test_what_it_cannot_serve_is_named(model, message):
    with pytest.raises(qo.InputError, match=message):
        qo.estimate(model, proposal=qo.Cascade())


def test_the_band_of_two_particles_is_not_taken_for_its_lowest_level():
    free = qo.Phi4(shape=(16, 16), m2=1, lam=0)
    result = qo.estimate(free, {"c": qo.Correlator(power=2)}, **QUICK)
    with pytest.warns(qo.ReliabilityWarning, match="band of two-particle levels"):
        assert not qo.fit_gap(result, "c").trusted


def test_a_relative_tolerance_is_met_where_the_cumulant_is_zero():
    result = qo.hmc(qo.Phi4(shape=(4, 4), m2=1, lam=0), rtol=0.1, seed=1)
    assert result["binder"].error <= 0.01
    assert result.samples == 8192


def test_a_volume_written_as_a_power_is_a_line_with_a_warning():
    outcome = call("run --model phi4 --shape 2^3 --m2 1 --lam 5 --samples 64 --seed 1")
    assert "shape=[8]" in outcome.stdout
    assert "for a box, write 2x2x2" in outcome.stderr


def test_couplings_out_of_reach_are_named():
    with pytest.raises(qo.InputError, match="m2=-1 with lam=1e-14"):
        qo.estimate(qo.Phi4(shape=(4, 4), m2=-1, lam=1e-14))


def test_a_warning_points_at_the_callers_line(critical):
    with pytest.warns(UserWarning, match="power of two|replicates") as caught:
        qo.estimate(CRITICAL, proposal=critical.proposal, samples=100, replicates=4, seed=1)
    assert {warning.filename for warning in caught} == {__file__}
