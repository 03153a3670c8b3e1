"""A warning names a remedy that works, or says that none is known."""

import warnings

import pytest
from reference import CASES, assert_agrees, oscillator

import qmcosc as qo
from qmcosc.core.action import Action
from qmcosc.models.base import Model
from qmcosc.models.phi4.action import Phi4Field


def advice(method, model, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        method(model, seed=1, **settings)
    remedies = {str(warning.message).rpartition("; ")[2] for warning in caught}
    assert len(remedies) == 1
    return remedies.pop()


def test_stuck_chains_are_sent_to_a_proposal_that_works():
    model = oscillator("paper-100")
    assert "proposal=Centroid() passed" in advice(qo.hmc, model, trajectories=256)
    assert_agrees(qo.estimate(model, samples=256, seed=1), CASES["paper-100"])


def test_a_badly_set_proposal_is_sent_to_the_tuned_one():
    remedy = advice(
        qo.estimate, oscillator("quartic"), proposal=qo.Gaussian(mu2_sim=200), samples=256
    )
    assert remedy == "try proposal=Centroid()"


@pytest.fixture
def general_methods(monkeypatch):
    """φ⁴ theory without its own sampler and moves, as a model that is hard for all the others."""
    monkeypatch.setattr(qo.Phi4, "default_proposal", Model.default_proposal)
    monkeypatch.setattr(Phi4Field, "cluster_moves", Action.cluster_moves)


def test_a_field_is_sent_to_the_cascade():
    model = qo.Phi4(shape=(8, 8), m2=-4.0, lam=6.0)
    remedy = advice(qo.estimate, model, proposal=qo.Gaussian(), samples=128)
    assert remedy == "try proposal=Cascade()"


def test_a_large_field_is_sent_to_chains_where_they_mix(general_methods):
    model = qo.Phi4(shape=(32, 32), m2=-1.0, lam=8.0)
    remedy = advice(qo.estimate, model, proposal=qo.Gaussian(), samples=128)
    assert remedy == "try hmc, if ln Z is not needed"


def test_methods_that_both_fail_do_not_name_each_other(general_methods):
    model = qo.Phi4(shape=(32, 32), m2=-4.0, lam=4.0)
    assert "no remedy is known" in advice(qo.hmc, model, trajectories=64, chains=16)
    assert "no remedy is known" in advice(qo.estimate, model, proposal=qo.Centroid(), samples=128)


def test_a_potential_with_soft_tails_is_sent_to_chains():
    model = qo.Coupled(sites=16, spacing=0.125, coordinates=2, potential="abs(x) + abs(y)")
    assert advice(qo.estimate, model, samples=2048).startswith("try hmc")


def test_more_rungs_are_not_named_where_they_miss_the_same_valley():
    model = qo.Coupled(sites=16, spacing=0.1, coordinates=2, potential="x + exp(-20*x) + y^2")
    assert advice(qo.estimate, model, proposal=qo.Annealed()).startswith("try hmc")
