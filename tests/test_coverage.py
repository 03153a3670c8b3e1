"""In one coordinate, a run that misses paths says so, and names a proposal that does not."""

import numpy as np
import pytest
from brute_force import moments

import qmcosc as qo
from qmcosc.proposals import coverage
from qmcosc.proposals.necklaces import necklace_of
from qmcosc.proposals.squaring import survey


def plateau(x):
    return 0.01 * x**2 - 9 * np.exp(-(x**2))


def warned(method, model, **settings):
    """The result, and the text of its warnings."""
    with pytest.warns(qo.ReliabilityWarning) as caught:
        result = method(model, seed=1, **settings)
    assert not result.diagnostics.trusted
    return result, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        (qo.estimate, {"proposal": qo.Gaussian(), "samples": 512}),
        (qo.hmc, {"trajectories": 128}),
    ],
    ids=["Gaussian", "hmc"],
)
@pytest.mark.parametrize("friction", [0, 0.3])
def test_a_missed_plateau_warns_and_the_advice_works(method, settings, friction):
    model = qo.Particle(sites=8, spacing=0.2, potential=plateau, friction=friction)
    missing, text = warned(method, model, **settings)
    assert "proposal=Bridge()" in text
    mended = qo.estimate(model, proposal=qo.Bridge(), samples=256, seed=1)["x4"]
    assert mended.value - missing["x4"].value > 5 * np.hypot(mended.error, missing["x4"].error)
    if not friction:
        truth = moments(plateau, np.linspace(-50, 50, 500), 8, 0.2)["x4"]
        assert abs(mended.value - truth) < 5 * mended.error


def test_a_site_in_the_other_well_is_missed_with_a_warning():
    model = qo.Oscillator(sites=3, spacing=1.0, mu2=-12.0, lam=1.0)
    assert "e0" in warned(qo.estimate, model, proposal=qo.Centroid())[1]


@pytest.mark.parametrize(
    ("potential", "sites", "spacing", "grid", "proposal"),
    [
        (lambda x: 1.86 * x + np.exp(-15.7 * x), 15, 0.108, (-0.6, 12, 400), qo.Gaussian()),
        (
            lambda x: x**2 / 2 - 160.49 * np.exp(-(((x + 14.9) / 0.0428) ** 2)),
            *(34, 0.0589, (-15.5, 5, 1500), qo.Bridge(mesh=16)),
        ),
    ],
    ids=["a slope past a Gaussian's reach", "a well between a mesh's nodes"],
)
def test_the_survey_alone_warns_of_an_unfit_proposal(
    potential, sites, spacing, grid, proposal, monkeypatch
):
    """As with friction, where there are no values to compare with."""
    monkeypatch.setattr(qo.Particle, "expected", None)
    model = qo.Particle(sites=sites, spacing=spacing, potential=potential)
    assert "misses paths" in warned(qo.estimate, model, proposal=proposal, samples=256)[1]
    x4 = qo.estimate(model, samples=256, seed=1)["x4"]
    truth = moments(potential, np.linspace(*grid), sites, spacing)["x4"]
    assert abs(x4.value - truth) < 5 * x4.error


def test_the_check_supplies_no_value(monkeypatch):
    model = qo.Oscillator(sites=8, spacing=0.2, mu2=1.0, lam=1.0)
    checked = qo.estimate(model, samples=256, seed=1)
    wrong = dict.fromkeys(model.names, 7.0)
    monkeypatch.setattr(qo.Oscillator, "expected", property(lambda model: wrong))
    result, text = warned(qo.estimate, model, samples=256)
    assert "transfer operator" in text
    for name in model.names:
        assert (result[name].value, result[name].error) == (
            checked[name].value,
            checked[name].error,
        )


def test_the_chance_of_a_hop_matches_a_sum_over_three_sites():
    x = np.linspace(-3, 3, 120)
    kernel = np.exp(-(np.subtract.outer(x, x) ** 2) / 2 - (x**4 - 6 * x**2))
    pairs = kernel * (kernel @ kernel).T
    truth = pairs[np.multiply.outer(x, x) < 0].sum() / pairs.sum()
    model = qo.Oscillator(sites=3, spacing=1.0, mu2=-12.0, lam=1.0)
    assert coverage.hops(survey(necklace_of(model.core_action))) == pytest.approx(truth, rel=0.5)


def test_a_single_smooth_well_hides_nothing():
    field = qo.Oscillator(sites=40, spacing=0.1, mu2=1.0, lam=1.0, friction=2.0).core_action
    assert coverage.Gaussians(field).unseen()[0] == 0
