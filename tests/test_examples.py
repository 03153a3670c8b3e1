"""Every example runs with few samples, and gets what it says."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import qmcosc as qo

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


@pytest.fixture
def example(request, tmp_path, monkeypatch):
    """The names in the example that the test is named after."""
    monkeypatch.chdir(tmp_path)
    return runpy.run_path(EXAMPLES / f"{request.node.name.removeprefix('test_')}.py")


def test_every_example_has_a_test():
    assert [
        path.name for path in EXAMPLES.glob("*.py") if f"test_{path.stem}" not in globals()
    ] == []


def test_continuum_gap(example):
    limit = example["main"](1024)
    assert abs(limit.value - 0.282635) < 4 * limit.error < 0.012
    assert len(list(Path().glob("*.pdf"))) == 5
    assert qo.continuum(map(qo.load, Path().glob("*.json")), "gap") == limit


def test_barrier_crossings(example):
    paths = np.array([[2, 1, -1, 1, 2, 2], [0, -2, 0, 2, 0, 0], [2, -2, 2, -2, 0, 1], [0] * 6])
    assert example["crossings"](paths).tolist() == [0, 2, 4, 0]
    measured, poisson = example["main"](256)
    assert measured.value == pytest.approx(poisson, abs=0.035)


def test_friction(example):
    results, chains = example["main"](1024)
    for result, chain in zip(results, chains, strict=True):
        error = np.hypot(result["x2"].error, chain["x2"].error)
        assert abs(result["x2"].value - chain["x2"].value) < 5 * error < 0.01


def test_coupled(example):
    measured, exact = example["main"](512)
    assert exact == pytest.approx(-0.0166363479 / 0.2846425146)
    assert abs(measured.value - exact) < 5 * measured.error < 0.005


def test_critical_coupling(example):
    coupling, error = example["main"](1024, sides=(8, 16))
    # The limit is near 4.25, and lattices this small cross a little above it.
    assert 4.25 < coupling < 4.35
    assert error < 0.005
    assert Path("binder.pdf").exists()


def test_creutz_freedman(example):
    x2, [(e0, gap)] = example["main"](512, separations=(1,))
    assert x2.value == pytest.approx(5**-0.5, abs=1e-9)
    assert abs(e0.value - 1.1377858482) < 5 * e0.error < 0.02
    assert abs(gap.value - 1.5752420496) < 5 * gap.error < 0.05
    assert len(list(Path().glob("*.pdf"))) == 4


def test_lepage(example):
    propagators, gaps = example["main"]()
    # Mehler's kernel holds on the lattice too, with its own gap and mass.
    turn, stiffness = 4 * 0.9898658462, np.sqrt(1 + 0.5**2 / 4)
    for x, found in enumerate(propagators):
        size = np.sqrt(stiffness / (2 * np.pi * np.sinh(turn)))
        truth = size * np.exp(-stiffness * x**2 * np.tanh(turn / 2))
        assert abs(found.value - truth) < 5 * found.error < 0.002 * truth
    for fits, truth in zip(gaps, (0.9898658462, 0.9999163), strict=True):
        assert all(abs(fit.value - truth) < 5 * fit.error < 0.5 for fit in fits)
