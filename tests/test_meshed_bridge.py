"""The bridge on a mesh serves what even tables cannot, and has no bias however coarse it is."""

import pickle

import numpy as np
import pytest
from brute_force import moments
from hypothesis import given, settings
from hypothesis import strategies as st

import qmcosc as qo
from qmcosc.proposals.necklaces import necklace_of
from qmcosc.proposals.squaring import survey

# The potential, the sites, the spacing, and a grid that is wide and fine enough for the truth.
HARD = {
    "many wells": (lambda x: x**2 / 10 - 3 * np.cos(3 * x), 24, 0.3, (-14, 14, 300)),
    "steep wall": (lambda x: x + np.exp(-50 * x), 20, 0.3, (-0.2, 7, 600)),
    "plateau": (lambda x: 0.01 * x**2 - 8 * np.exp(-(x**2)), 8, 0.2, (-50, 50, 500)),
    "narrow well": (lambda x: x**2 / 2 - 12 * np.exp(-200 * (x - 2) ** 2), 12, 0.2, (-6, 6, 700)),
    "distant well": (lambda x: x**2 / 2 - 43 * np.exp(-((x - 9) ** 2)), 10, 0.3, (-6, 12, 300)),
    "pole": (lambda x: x**2 / 2 + 0.2 / (x - 0.4) ** 2, 11, 0.4, (-6, 6, 600)),
    "three coarse sites": (lambda x: x**4 - 6 * x**2, 3, 1.0, (-4, 4, 100)),
    "many coarse sites": (lambda x: x**4 - 3 * x**2 + 0.2 * x, 33, 1.0, (-4, 4, 100)),
}


def hard(name):
    potential, sites, spacing, grid = HARD[name]
    model = qo.Particle(sites=sites, spacing=spacing, potential=potential)
    return model, moments(potential, np.linspace(*grid), sites, spacing)


def worst_pull(result, truth):
    return max(abs(result[name].value - truth[name]) / result[name].error for name in truth)


@pytest.mark.parametrize("name", HARD)
def test_the_default_is_right_and_trusted(name):
    model, truth = hard(name)
    result = qo.estimate(model, samples=256, seed=1)
    assert isinstance(result.proposal, qo.Bridge)
    assert result.diagnostics.ess > 0.6
    assert worst_pull(result, truth) < 5


@pytest.mark.filterwarnings("ignore::qmcosc.ReliabilityWarning")
@settings(max_examples=12)
@given(sites=st.integers(1, 21), mesh=st.integers(12, 40), tilt=st.floats(-1, 1))
def test_a_coarse_mesh_has_no_bias(sites, mesh, tilt):
    potential = np.polynomial.Polynomial([0, tilt, -3, 0, 1])
    model = qo.Particle(sites=sites, spacing=0.5, potential=potential)
    result = qo.estimate(model, proposal=qo.Bridge(mesh=mesh), samples=256, seed=sites)
    assert worst_pull(result, moments(potential, np.linspace(-4, 4, 80), sites, 0.5)) < 5


def test_every_site_has_the_same_distribution():
    """Site 0 is drawn with a tilt, which the turn of the ring must share out."""
    model, truth = hard("plateau")
    result = qo.estimate(model, {"each": lambda paths: paths**4}, samples=1024, seed=1)
    assert result.proposal.mesh
    assert np.all(np.abs(result["each"].value - truth["x4"]) < 5 * result["each"].error)


def test_strong_friction_on_three_sites_is_a_stiffer_link():
    potential, sites, spacing, grid = HARD["three coarse sites"]
    model = qo.Particle(sites=sites, spacing=spacing, potential=potential, friction=0.5)
    # The modes k = ±1 have the friction 2πη/3, and get three times the stiffness of a link.
    truth = moments(potential, np.linspace(*grid), sites, spacing, 1 / spacing + np.pi / 9)
    result = qo.estimate(model, proposal=qo.Bridge(mesh=48), samples=512, seed=1)
    assert result.diagnostics.ess > 0.9
    assert worst_pull(result, truth) < 5


def test_the_survey_finds_the_share_of_a_plateau():
    model, truth = hard("plateau")
    powers, shape = survey(necklace_of(model.core_action)), model.profile
    x = shape.origin + shape.scale * powers.x
    assert powers.probabilities @ x**4 == pytest.approx(truth["x4"], rel=0.5)


def test_a_tuned_mesh_repeats_its_run(tmp_path):
    model = qo.Oscillator(sites=12, spacing=1.0, mu2=-12.0, lam=1.0)
    result = qo.estimate(model, samples=64, seed=1)
    result.save(tmp_path / "run.json")
    loaded = qo.load(tmp_path / "run.json")
    assert loaded.proposal.mesh
    model = pickle.loads(pickle.dumps(loaded.model))
    assert qo.estimate(model, samples=64, seed=1, proposal=loaded.proposal, threads=2) == result


def test_smooth_wells_keep_the_even_tables():
    model = qo.Oscillator(sites=100, spacing=0.1, mass=0.5, mu2=-9.0, lam=1.0)
    assert qo.estimate(model, samples=64, seed=1).proposal.nodes


@pytest.mark.parametrize(
    ("given", "message"),
    [({"mesh": 7}, "mesh=7"), ({"mesh": 1025}, "1024"), ({"mesh": 32, "nodes": 33}, "one of them")],
)
def test_bad_sizes_are_refused(given, message):
    with pytest.raises(qo.InputError, match=message):
        qo.Bridge(**given)
