"""Cluster updates in `hmc`."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import strip
from hypothesis import given
from hypothesis import strategies as st
from reference import assert_agrees

import qmcosc as qo
from qmcosc import _core
from qmcosc.core.loops import ChainLoop
from qmcosc.core.records import CHAIN_COLUMNS
from qmcosc.models.phi4.action import Phi4Field
from qmcosc.proposals.chains.clusters import LOCAL

ORDERED = qo.Phi4(shape=(6, 6), m2=-4, lam=1)


@given(st.lists(st.integers(2, 5), min_size=1, max_size=3), st.integers(0, 2**32))
def test_bound_sites_turn_over_together_and_unbound_ones_alone(shape, seed):
    action = qo.Phi4(shape=shape, m2=-4, lam=5).core_action
    moves = replace(action.cluster_moves(), sweeps=0)
    kernel = _core.ChainKernel(ChainLoop(action=action, moves=moves, estimator=action.estimator))
    # The bonds of large values never break, and those of tiny ones never form.
    before = np.random.default_rng(seed).uniform(1, 2, (8, action.sites))
    before *= np.repeat([1e3, 1e-9], 4)[:, None]
    after, lanes = before.copy(), np.arange(8)
    columns = kernel.advance(lanes + seed, lanes, after, 1, LOCAL)[:, CHAIN_COLUMNS]
    assert np.array_equal(np.abs(after), before)
    assert not np.ptp(np.sign(after[:4]), axis=1).any()
    expected = np.r_[before[:4].sum(axis=1) ** 2, (before[4:] ** 2).sum(axis=1)] / action.sites**2
    assert np.allclose(action.column("centroid²", columns), expected, rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    ("shape", "m2", "lam", "move"), [((7, 2), -4, 6, "sweeps"), ((16, 2), -0.4, 0.1, "steps")]
)
def test_chains_agree_with_a_transfer_matrix(shape, m2, lam, move):
    result = qo.hmc(qo.Phi4(shape=shape, m2=m2, lam=lam), trajectories=2048, seed=1)
    assert move in result.diagnostics.notes[0]
    assert "cluster update" in result.diagnostics.notes[0]
    assert_agrees(result, strip(*shape, m2, lam))


def test_an_ordered_field_changes_its_sign():
    result = qo.hmc(ORDERED, {"m": lambda phi: phi.mean(axis=(1, 2))}, trajectories=256, seed=1)
    assert abs(result["m"].value) < 5 * result["m"].error < 0.15


def test_a_line_of_sites_needs_no_tunnelling():
    model = qo.Phi4(shape=(20,), m2=-4, lam=1)
    assert_agrees(qo.hmc(model, trajectories=1024, seed=1), qo.exact(model))


def test_domains_too_rare_to_meet_are_warned_of():
    with pytest.warns(qo.ReliabilityWarning, match="domains of the other sign"):
        result = qo.hmc(qo.Phi4(shape=(3, 1), m2=-3000, lam=800), trajectories=256, seed=1)
    phi2 = result["phi2"]
    assert phi2.value - strip(3, 1, -3000, 800)["phi2"] > 5 * phi2.error


def test_a_checkpoint_extends_to_the_same_bits(tmp_path):
    qo.hmc(ORDERED, trajectories=100, seed=1, checkpoint=tmp_path / "chains.json")
    longer = qo.hmc(ORDERED, trajectories=256, checkpoint=tmp_path / "chains.json")
    assert longer == qo.hmc(ORDERED, trajectories=256, seed=1, threads=3)


def test_a_checkpoint_without_clusters_goes_on_without_them(tmp_path, monkeypatch):
    model, path = qo.Phi4(shape=(4, 4), m2=-1, lam=4), tmp_path / "chains.json"
    with monkeypatch.context() as patch:
        patch.setattr(Phi4Field, "cluster_moves", lambda self: None)
        qo.hmc(model, trajectories=128, seed=1, checkpoint=path)
        whole = qo.hmc(model, trajectories=256, seed=1)
    assert qo.hmc(model, trajectories=256, checkpoint=path) == whole
