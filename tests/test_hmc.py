"""The Markov chain that serves as the cross-check."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from reference import CASES, POTENTIALS, assert_agrees, oscillator, pulls

import qmcosc as qo

QUICK = {"trajectories": 1024, "seed": 1}
ONE_WELL = oscillator("quartic", sites=12, spacing=0.25)


@pytest.mark.parametrize(
    "model",
    [
        oscillator("shallow"),
        oscillator("harmonic"),
        qo.Particle(**POTENTIALS["morse"]),
        qo.Rotor(sites=16, spacing=0.25, inertia=0.25),
        qo.Phi4(shape=(4, 4), m2=0.5, lam=0),
    ],
    ids=lambda model: type(model).__name__,
)
def test_chains_give_the_exact_values_but_log_z(model):
    extras = {"c": qo.Correlator(max_lag=2)}
    result = qo.hmc(model, extras, trajectories=4096, seed=1)
    assert list(result) == [*model.names[:-1], "c"]
    assert_agrees(result, qo.exact(model, extras))


def test_errors_match_the_scatter_over_seeds():
    model = oscillator("quartic", sites=24, spacing=0.25)
    truth = qo.exact(model)
    found = [pulls(qo.hmc(model, trajectories=256, seed=seed), truth) for seed in range(80)]
    assert 0.7 < np.sqrt(np.mean(np.square(found))) < 1.35


def test_controls_cut_the_error():
    plain, controlled = (qo.hmc(oscillator("quartic"), controls=c, **QUICK) for c in (False, True))
    assert_agrees(plain, CASES["quartic"])
    assert controlled["e0"].error < plain["e0"].error / 3


def test_a_function_sees_the_paths_that_are_measured():
    extras = {"f": lambda x: (x**2).mean(axis=1)}
    result = qo.hmc(oscillator("quartic"), extras, controls=False, chains=11, **QUICK)
    assert result["f"].value == pytest.approx(result["x2"].value, rel=1e-12)


def test_a_mean_over_the_wrong_axis_is_refused_when_chains_and_sites_are_as_many():
    model = oscillator("quartic", sites=7)
    with pytest.raises(ValueError, match="'f' returned shape"):
        qo.hmc(model, {"f": lambda x: x.mean(axis=0)}, chains=7, **QUICK)


def test_any_number_of_threads_gives_the_same_bits():
    assert qo.hmc(oscillator("quartic"), threads=1, **QUICK) == qo.hmc(
        oscillator("quartic"), threads=3, **QUICK
    )


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (oscillator("paper-100"), "never change their well"),
        (qo.Rotor(sites=256, spacing=1 / 64, inertia=0.25), "never change their winding number"),
        (qo.Particle(**POTENTIALS["tilted"]), "well|disagree"),
    ],
)
def test_chains_that_do_not_mix_are_reported(model, message):
    with pytest.warns(qo.ReliabilityWarning, match=message):
        assert not qo.hmc(model, **QUICK).diagnostics.trusted


@pytest.mark.parametrize("bad", [{"trajectories": 3}, {"chains": 1}, {"threads": 0}])
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        qo.hmc(oscillator("quartic"), **bad)


def test_a_tolerance_doubles_the_trajectories_until_it_is_met():
    result = qo.hmc(ONE_WELL, trajectories=64, rtol={"x2": 5e-4}, seed=1)
    assert result.samples > 64
    assert result["x2"].error <= 5e-4 * result["x2"].value
    assert result == qo.hmc(ONE_WELL, trajectories=result.samples, seed=1)


def test_an_executor_changes_no_bit():
    settings = {"observables": {"c": qo.Correlator()}, "trajectories": 300, "chains": 19, "seed": 1}
    with ThreadPoolExecutor(2) as pool:
        spread = qo.hmc(ONE_WELL, executor=pool, **settings)
    assert spread == qo.hmc(ONE_WELL, **settings)


def test_a_checkpoint_extends_to_more_trajectories_and_chains(tmp_path):
    model, path = ONE_WELL, tmp_path / "chains.json"
    for size in ({"trajectories": 333, "chains": 12}, {"trajectories": 700, "chains": 21}):
        assert qo.hmc(model, checkpoint=path, seed=1, **size) == qo.hmc(model, seed=1, **size)
    with pytest.raises(qo.InputError, match="controls=True"):
        qo.hmc(model, checkpoint=path, controls=False)


# The values are from transfer matrices on grids: in the radius, and in x alone.
@pytest.mark.parametrize(
    ("potential", "square"),
    [("(x^2 + y^2)^0.25 + (x^2 + y^2)^2", 0.2346373866), ("3*abs(x)^0.75 + y^2", 0.2377)],
)
def test_chains_leave_a_well_that_is_a_cusp(potential, square):
    model = qo.Coupled(sites=16, spacing=0.25, coordinates=2, potential=potential)
    found = qo.hmc(model, **QUICK)["xx"]
    assert abs(found.value[0, 0] - square) < 4 * found.error[0, 0] < 0.004


def test_chains_that_never_move_are_not_trusted(monkeypatch):
    model = qo.Coupled(
        sites=16, spacing=0.25, coordinates=2, potential="(x^2 + y^2)^0.25 + (x^2 + y^2)^2"
    )
    monkeypatch.setattr(
        type(model.core_action), "chain_starts", lambda action: action.wells.centres
    )
    with pytest.warns(qo.ReliabilityWarning, match="32 of the 32 chains accept almost no move"):
        qo.hmc(model, trajectories=16, seed=1)
