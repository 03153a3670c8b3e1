"""Several levels from a matrix of correlators, and gaps from a user's own correlator."""

import json
import re
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

import qmcosc as qo
from qmcosc.cli import main

QUARTIC = qo.Oscillator(sites=48, spacing=0.125, mu2=1.0, lam=1.0)
MORSE = qo.Particle(sites=32, spacing=0.08, potential="12.5*(1 - exp(-x))^2", domain=(None, 12))


@cache
def run(model, powers=(1, 2, 3, 4), samples=2048):
    extras = {"m": qo.CorrelatorMatrix(powers), "c": qo.Correlator()}
    extras["rho"] = qo.Density(edges=np.linspace(-2, 2, 21))
    return qo.estimate(model, extras, samples=samples, seed=1)


def command(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def test_the_matrix_is_the_mean_of_products_of_powers():
    def products(x):
        return (x**3 * np.roll(x, -2, axis=1) + x * np.roll(x**3, -2, axis=1)).mean(axis=1) / 2

    extras = {"m": qo.CorrelatorMatrix([3, 1, 2], max_lag=4), "f": products}
    result = qo.estimate(MORSE, extras, samples=64, seed=1)
    assert result["m"].value.shape == (3, 3, 5)
    assert result["m"].value[[0, 1], [1, 0], 2] == pytest.approx(result["f"].value, rel=1e-11)


@pytest.mark.parametrize("potential", ["x^2 + x", "x^4 + x"])
def test_the_exact_matrix_agrees_with_a_run(potential):
    model, extras = (
        qo.Particle(sites=6, spacing=0.3, potential=potential),
        {"m": qo.CorrelatorMatrix((1, 2, 3))},
    )
    found = qo.estimate(model, extras, samples=1024, seed=1)["m"]
    assert np.all(np.abs(found.value - qo.exact(model, extras)["m"]) < 5 * found.error)


@pytest.mark.parametrize(("model", "count"), [(QUARTIC, 3), (MORSE, 2)])
def test_the_gaps_are_those_of_the_lattice(model, count):
    fit, truth = qo.fit_levels(run(model), "m"), np.diff(qo.exact(model)["levels"]).cumsum()
    assert fit.trusted
    assert len(fit.gaps) >= count
    assert fit.gaps[0].error < 0.003 * truth[0]
    for gap, true in zip(fit.gaps, truth, strict=False):
        assert abs(gap.value - true) < 4 * gap.error


def test_no_level_is_passed_over():
    fit = qo.fit_levels(run(QUARTIC, (1, 3), 256), "m")
    assert len(fit.gaps) == 1
    assert "E2 is left out: it needs more powers" in str(fit)
    with pytest.raises(qo.InputError, match="all even"):
        qo.fit_levels(run(QUARTIC, (2, 4), 256), "m")


def test_a_level_in_another_well_ends_the_list():
    # The deeper well has levels at 3.93 and 7.64, and the other has one at 5.07.
    model = qo.Particle(sites=60, spacing=0.05, mass=2, potential="(x^2 - 4)^2 + 1.3*x")
    fit = qo.fit_levels(run(model), "m")
    assert [round(gap.value, 1) for gap in fit.gaps] == [3.9]
    assert "another well" in fit.limit


def test_occupied_levels_warn():
    with pytest.warns(qo.ReliabilityWarning, match="too short to tell the levels"):
        assert not qo.fit_levels(
            run(qo.Oscillator(sites=16, spacing=0.08, mu2=1, lam=1)), "m"
        ).trusted


@pytest.mark.parametrize(
    ("powers", "cause"),
    [((), "0 entries"), ((1, 1), "twice"), ((0, 1), "out of range"), (range(1, 10), "9 entries")],
)
def test_bad_powers_are_refused(powers, cause):
    with pytest.raises(qo.InputError, match=cause):
        qo.CorrelatorMatrix(powers)


def test_a_users_own_correlator_is_fitted():
    def sines(paths):
        spectrum = np.abs(np.fft.rfft(np.sin(paths))) ** 2
        return np.fft.irfft(spectrum)[:, :25] / paths.shape[1]

    extras = {"sines": sines, "first": lambda paths: paths[:, 0], "m": qo.CorrelatorMatrix((1, 2))}
    result, levels = qo.estimate(QUARTIC, extras, samples=2048, seed=1), qo.exact(QUARTIC)["levels"]
    gap = qo.fit_gap(result, "sines")
    assert abs(gap.value - (levels[1] - levels[0])) < 4 * gap.error < 0.2
    masses = qo.effective_mass(result, "sines")
    assert masses.value[4] == pytest.approx(gap.value, abs=0.05)
    even = qo.fit_gap(result, result.derive(lambda v: v["m"][1, 1]))
    assert abs(even.value - (levels[2] - levels[0])) < 4 * even.error < 1.5
    with pytest.raises(qo.InputError, match="one value for each lag"):
        qo.fit_gap(result, "first")


def test_the_figures_show_the_potential_the_continuum_and_the_levels():
    result = run(QUARTIC)
    front, behind = qo.plot.density(result).axes
    labels = [text.get_text() for text in front.get_legend().get_texts()]
    assert labels == ["measured", "continuum", "exact", "potential"]
    x, v = behind.lines[0].get_data()
    assert v[250:350] == pytest.approx(x[250:350] ** 2 / 2 + x[250:350] ** 4)
    x, density = front.lines[-2].get_data()
    assert density @ x**2 / density.sum() == pytest.approx(0.25714, abs=2e-4)
    fit = qo.fit_levels(result, "m")
    (ax,) = qo.plot.levels(result, fit=fit).axes
    heights = [text.get_position()[1] - result["e0"].value for text in ax.texts]
    assert heights == pytest.approx([0, *(gap.value for gap in fit.gaps)])


def test_the_noisy_tail_does_not_set_the_effective_masss_axis():
    masses = qo.effective_mass(run(QUARTIC), "c")
    low, high = qo.plot.effective_mass(run(QUARTIC)).axes[0].get_ylim()
    assert low < masses.value[0] < high
    assert high - low < 0.05 < np.nanmax(masses.error)


def test_a_table_in_kelvin_from_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x = np.linspace(0, 2, 41)
    np.savetxt("bond.txt", np.c_[x, 1500 * (x - 1) ** 2])
    model = "--potential-file bond.txt --units kj/mol,angstrom --mass 0.5"
    model += " --temperature 600 --sites 24 --order 4"
    truth = json.loads(command(f"exact {model} --heat-capacity --json").stdout)["observables"]
    printed = command(
        f"run {model} --levels --heat-capacity --samples 512 --seed 1 --out a.json --csv"
    )
    rows = {row.split(",")[0]: row.split(",") for row in printed.stdout.splitlines()}
    for label, name, unit in (
        ("e0", "e0", "kJ/mol"),
        ("gap1", "gap", "kJ/mol"),
        ("heat_capacity",) * 2 + ("",),
    ):
        assert abs(float(rows[label][2]) - truth[name]["value"]) < 5 * float(rows[label][3])
        assert rows[label][-1] == unit
    assert re.search(r"E1 - E0 .* kJ/mol", command("show a.json --levels").stdout)
    assert command("plot a.json --kind levels --out levels.svg").exit_code == 0


@pytest.mark.parametrize(
    ("options", "setting"),
    [
        ("--potential x --domain 0:", "domain=[0, None]"),
        ("--potential 0 --domain -1:1 --ends open", "ends='open'"),
        ("--mu2 1 --ends -0.5:1 --order 4", "ends=[-0.5, 1], order=4"),
        ("--potential x^2+y^2 --coordinates 2 --mass 1,2", "mass=[1, 2]"),
        ("--mu2 1 --proposal gaussian --order 1,0,2,3", "order=[1, 0, 2, 3]"),
    ],
)
def test_options_reach_their_settings(options, setting):
    assert setting in command(f"run --sites 4 --spacing 0.5 --samples 64 --seed 1 {options}").stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--potential x^2 --temperature 300 --units eV,parsec", "'parsec' is not known"),
        ("--potential x^2 --temperature 300 --time 2", "leave --time out"),
        ("--potential x^2 --spacing 1 --domain 1", "LOW:HIGH"),
        ("--mu2 1 --spacing 1 --ends 0:", "FIRST:LAST"),
        ("--spacing 1 --potential-file absent.csv", "absent.csv cannot be read"),
        ("--mu2 1 --spacing 1 --levels", "lags"),
    ],
)
def test_bad_options_are_refused(options, cause):
    outcome = command(f"run --sites 4 {options}")
    assert outcome.exit_code == 2
    assert cause in outcome.stderr
