"""Right within its error, or a warning that says what to try."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from reference import CASES, POTENTIALS, assert_agrees, oscillator, pulls
from scipy.stats import genpareto, kurtosis

import qmcosc as qo
from qmcosc.proposals.excursions import excursions
from qmcosc.stats.diagnostics import pareto_shape

NARROW = [qo.Centroid(), qo.Centroid(mu2_sim=20), qo.Gaussian(), qo.Gaussian(mu2_sim=2)]


@pytest.mark.parametrize("proposal", [*NARROW, qo.Bridge(nodes=7)], ids=repr)
@pytest.mark.parametrize("case", ["tunnel-a", "tunnel-b", "tunnel-c", "tunnel-d", "t15"])
def test_no_proposal_is_quietly_wrong_where_paths_tunnel(case, proposal):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = qo.estimate(oscillator(case), proposal=proposal, samples=512, seed=1)
    assert result.diagnostics.trusted == (not caught)
    assert all("try" in str(warning.message) for warning in caught)
    assert caught or np.abs(pulls(result, CASES[case])).max() < 5


def test_even_weights_do_not_hide_missed_crossings():
    model = oscillator("paper-100", mu2=-14, sites=60, spacing=0.1)
    with pytest.warns(qo.ReliabilityWarning) as caught:
        result = qo.estimate(model, proposal=qo.Centroid(mu2_sim=18), seed=1)
    assert result.diagnostics.ess > 0.3
    assert any("cross a barrier" in str(w.message) and "Bridge()" in str(w.message) for w in caught)


@pytest.mark.parametrize("case", ["t5", "t15", "tunnel-b"])
def test_the_share_of_crossing_paths_is_that_of_the_gap(case):
    model = oscillator(case)
    ladder = qo.Annealed(mu2_sim=25, rungs=1, schedule=[(0, 0.1), (1, 0.1)]).stages(
        model.core_action
    )
    in_one_well = qo.Centroid(mu2_sim=25).stages(model.core_action).sampler
    stages = replace(ladder, sampler=replace(ladder.sampler, start=in_one_well))
    share = excursions(model.core_action).missed(stages, 1000)[0]
    assert 0.5 < share / (1 - 1 / np.cosh(CASES[case]["gap"] * model.time / 2)) < 3


def test_the_choice_follows_the_precision_and_gives_its_reason():
    model = oscillator("t5")
    rough, fine = (qo.estimate(model, samples=samples, seed=1) for samples in (64, 8192))
    assert "a search of the potential found no paths" in rough.diagnostics.notes[0]
    assert isinstance(fine.proposal, qo.Bridge)
    assert "Centroid misses paths" in fine.diagnostics.notes[0]


@pytest.mark.parametrize(
    "potential",
    [
        # The wider well is the higher one, and yet holds the ground state.
        "12*(x + 0.85)^2*((x - 0.55)^4 + 0.1) - 1.2*(x + 0.85)^3",
        # A second well with 1e-4 of the weight, behind a high barrier.
        "3*(x^2 - 4)^2 + 0.75*x",
    ],
)
def test_a_second_well_is_neither_missed_nor_hidden_from_the_error(potential):
    model = qo.Particle(sites=30, spacing=0.1, potential=potential)
    for proposal in (None, qo.Bridge()):
        assert_agrees(qo.estimate(model, proposal=proposal, seed=1), qo.exact(model))


def test_wells_that_the_tables_cannot_resolve_are_reported():
    model = qo.Particle(sites=16, spacing=0.1, potential="(x^2 - 900)^2/100")
    with pytest.warns(qo.ReliabilityWarning) as caught:
        qo.estimate(model, proposal=qo.Bridge(nodes=9), samples=256, seed=1)
    assert any("cannot resolve" in str(warning.message) for warning in caught)
    assert_agrees(qo.estimate(model, samples=256, seed=1), qo.exact(model))


def test_few_replicates_are_reported():
    with pytest.warns(qo.ReliabilityWarning, match="replicates=5 .* 10 or more"):
        assert not qo.estimate(oscillator("short"), replicates=5, samples=1024).diagnostics.trusted


@pytest.mark.parametrize("shape", [-0.3, 0.3, 0.9])
def test_pareto_k_recovers_the_shape_of_a_tail(shape):
    tail = genpareto.ppf((np.arange(2000) + 0.5) / 2000, shape)
    assert pareto_shape(tail) == pytest.approx(shape, abs=0.02)


def test_constant_weights_have_no_pareto_k():
    result = qo.estimate(oscillator("harmonic"), proposal=qo.Gaussian(mu2_sim=2), samples=256)
    assert result.diagnostics.pareto_k is None
    assert result.diagnostics.ess == pytest.approx(1)


def test_far_excursions_in_a_soft_potential_leave_the_replicates_near_normal():
    model = qo.Particle(**POTENTIALS["morse"])
    result = qo.estimate(model, samples=2048, replicates=256, seed=1)
    assert kurtosis(result["x4"].replicates) < 1.5
