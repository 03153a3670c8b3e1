"""The plots show the numbers that they are given, and are saved as asked."""

import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure

import qmcosc as qo

HOSTILE = r"_$\nonsense^$"
EDGES = np.linspace(-3, 3, 25)


@cache
def result(sites=20, mu2=1.0):
    model = qo.Oscillator(sites=sites, spacing=6 / sites, mu2=mu2)
    observables = {
        "c": qo.Correlator(),
        "d": qo.Density(edges=EDGES),
        HOSTILE: lambda x: x[:, 0] ** 2,
    }
    return qo.estimate(model, observables, samples=256, proposal=qo.Centroid(), seed=sites)


def marks(figure, index=0):
    """The positions, values and error bars of one set of points."""
    line, _, (bars,) = figure.axes[0].containers[index]
    return *line.get_data(), np.array(
        [np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments() if len(bar)]
    )


def labelled(figure):
    ax = figure.axes[0]
    legend = [text.get_text() for text in ax.get_legend().get_texts()] if ax.get_legend() else []
    return ax.get_xlabel(), ax.get_ylabel(), *legend


def test_the_correlator_is_drawn_against_time_with_its_fit():
    fit = qo.fit_gap(result(), "c")
    figure = qo.plot.correlator(result(), fit=fit)
    times, values, errors = marks(figure)
    assert times == pytest.approx(0.3 * np.arange(11))
    assert (values, errors) == (
        pytest.approx(result()["c"].value),
        pytest.approx(result()["c"].error),
    )
    assert labelled(figure) == ("t", "⟨x(0) x(t)⟩", "measured", f"fit, gap = {fit}")


def test_the_effective_mass_has_the_band_of_the_fit():
    fit = qo.fit_gap(result(), "c", window=(0.6, None))
    figure = qo.plot.effective_mass(result(), "c", fit=fit)
    assert marks(figure)[1] == pytest.approx(qo.effective_mass(result(), "c").value)
    band = figure.axes[0].collections[-1].get_paths()[0].get_extents()
    assert band.extents == pytest.approx([0.6, fit.value - fit.error, 3, fit.value + fit.error])


def test_the_density_has_the_exact_curve_if_there_is_one():
    x, curve = qo.plot.density(result()).axes[0].lines[-1].get_data()
    gaussian = np.exp(-(x**2) / (2 * result()["x2"].value))
    assert curve == pytest.approx(gaussian / np.trapezoid(gaussian, x), abs=1e-3)
    unsolvable = replace(result(), model=replace(result().model, lam=1.0, friction=1.0))
    assert labelled(qo.plot.density(unsolvable)) == ("x", "density", "measured", "potential")


def test_paths_are_closed_and_picked_by_their_weights():
    model = qo.Oscillator(sites=4, spacing=0.1, mu2=10.0)
    figure = qo.plot.paths(model, 64, proposal=qo.Gaussian(mu2_sim=1.0), seed=1)
    drawn = np.array([line.get_ydata() for line in figure.axes[0].lines])
    assert drawn.shape == (64, 5)
    assert np.array_equal(drawn[:, 0], drawn[:, -1])
    # The proposal's own paths are nine times as wide.
    assert np.mean(drawn**2) == pytest.approx(qo.exact(model)["x2"], rel=0.7)


@pytest.mark.parametrize(
    ("model", "curves"),
    [
        (qo.Coupled(sites=8, spacing=0.5, potential={(2, 0): 1, (0, 2): 2}), 2),
        (qo.Rotor(sites=64, spacing=0.01, inertia=0.25), 1),
        (qo.Phi4(shape=(8, 4), m2=1, lam=0), 1),
    ],
)
def test_every_model_is_drawn_with_a_curve_per_coordinate(model, curves):
    observables = {"c": qo.Correlator(), "d": qo.Density(edges=EDGES)}
    run = qo.estimate(model, observables, samples=256, proposal=qo.Centroid(), seed=1)
    for draw in (qo.plot.correlator, qo.plot.effective_mass, qo.plot.density):
        assert len(draw(run).axes[0].containers) == curves
    assert len(qo.plot.paths(run, 2, proposal=run.proposal).axes[0].lines) == 2 * curves


@pytest.mark.parametrize("shape", [(6, 4), (6, 1, 4), (6, 4, 1, 1)])
def test_a_field_is_pictured_beside_its_slices(shape):
    slices, picture, _ = qo.plot.paths(qo.Phi4(shape=shape, m2=1, lam=0), seed=1).axes
    plane = picture.images[0].get_array()
    assert plane.shape == (4, 6)
    assert np.allclose(plane.mean(axis=0), slices.lines[0].get_ydata()[:-1])


def test_a_scan_finds_the_parameter_and_marks_warningful_points():
    runs = [result(mu2=mu2) for mu2 in (3.0, 1.0, 2.0)]
    runs[0] = replace(runs[0], diagnostics=replace(runs[0].diagnostics, trusted=False))
    figure = qo.plot.scan(runs, "x2")
    assert labelled(figure) == ("mu2", "⟨x²⟩", "not to be trusted")
    assert marks(figure)[0].tolist() == [1, 2]
    assert marks(figure, 1)[1].tolist() == [runs[0]["x2"].value]
    figure = qo.plot.scan(runs[1:], "gap", parameter="k", x=[5, 7])
    assert (labelled(figure), marks(figure)[0].tolist()) == (("k", "gap"), [5, 7])


def test_the_continuum_limit_stands_at_zero():
    limit = qo.continuum([result(sites) for sites in (10, 14, 20)], "x2")
    figure = qo.plot.continuum(limit)
    assert marks(figure)[0] == pytest.approx(limit.spacings**2)
    assert np.ravel(marks(figure, 1)) == pytest.approx([0, limit.value, limit.error])
    assert labelled(figure)[:2] == ("a²", "⟨x²⟩")


def test_names_stay_text_in_labels_and_legends(tmp_path):
    figure = qo.plot.scan([result(10), result(20)], HOSTILE, path=tmp_path / "scan.svg")
    assert labelled(figure) == ("spacing", HOSTILE)
    run = result()
    study = qo.convergence(
        run.model, [64, 256], repeats=3, observables=run.observables, proposal=run.proposal, seed=1
    )
    figure = qo.plot.convergence(study, HOSTILE, path=tmp_path / "convergence.svg")
    assert labelled(figure)[2] == f"{HOSTILE}, α = {study[HOSTILE].alpha}"
    assert marks(figure)[1] == pytest.approx(study[HOSTILE].errors.value)


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF")])
def test_the_ending_picks_the_format(tmp_path, name, start):
    qo.plot.correlator(result(), path=tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_given_axes_are_drawn_into():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert qo.plot.correlator(result(), ax=right) is figure
    assert (len(left.containers), len(right.containers)) == (0, 1)


@pytest.mark.parametrize(
    ("draw", "error", "message"),
    [
        (lambda r, to: qo.plot.correlator(r, path=to / "a.doc"), ValueError, "no format"),
        (lambda r, to: qo.plot.correlator(r, path=to / "no" / "a.png"), ValueError, "no folder"),
        (lambda r, to: qo.plot.correlator(r, "d"), ValueError, "picks no Correlator"),
        (lambda r, to: qo.plot.correlator(r, fit=1.0), TypeError, "no fit of a gap"),
        (lambda r, to: qo.plot.correlator(r, ax="left"), TypeError, "matplotlib Axes"),
        (lambda r, to: qo.plot.density(replace(r, observables={})), ValueError, "has no Density"),
        (lambda r, to: qo.plot.density(r.model), TypeError, "no run of a model"),
        (lambda r, to: qo.plot.paths(r, 0), ValueError, "n=0"),
        (lambda r, to: qo.plot.scan([r, r], "x2"), ValueError, "in no setting"),
        (lambda r, to: qo.plot.scan([r], "x2", parameter="mu"), ValueError, "no numerical setting"),
        (lambda r, to: qo.plot.scan([r], "x2", x=[1, 2]), ValueError, "2 values for 1 results"),
        (lambda r, to: qo.plot.continuum(r), TypeError, "what continuum returns"),
        (lambda r, to: qo.plot.convergence(r), TypeError, "what convergence returns"),
    ],
)
def test_bad_input_is_refused(tmp_path, draw, error, message):
    with pytest.raises(error, match=message):
        draw(result(), tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_missing_matplotlib_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        qo.plot.correlator(result())


def test_a_plot_needs_neither_a_display_nor_pyplot(tmp_path):
    result().save(tmp_path / "run.json")
    code = (
        "import os, sys; os.environ['MPLBACKEND'] = 'tkagg'; import qmcosc as qo;"
        "qo.plot.correlator(qo.load('run.json'), path='c.pdf');"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert (tmp_path / "c.pdf").stat().st_size > 1000
