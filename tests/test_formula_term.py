"""Models whose potential is a compiled formula, against the same potential as a function."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pytest

import qmcosc as qo
from qmcosc.core.terms import CompiledTableTerm
from qmcosc.engine import plan
from qmcosc.potentials.compiler import compile_text

TEXT = "cosh(x) + (y - sin(x))² + 3"
LATTICE = {"sites": 19, "spacing": 0.1, "coordinates": 2}
SIZES = {"samples": 64, "replicates": 10, "seed": 1, "threads": 1}
pytestmark = pytest.mark.filterwarnings("ignore::qmcosc.ReliabilityWarning")


def valley(q):
    return np.cosh(q[..., 0]) + (q[..., 1] - np.sin(q[..., 0])) ** 2 + 3


@pytest.fixture(scope="module")
def model():
    return qo.Coupled(**LATTICE, potential=TEXT)


def assert_same(found, expected, tolerance):
    for name in expected:
        np.testing.assert_allclose(found[name].value, expected[name].value, 0, tolerance)


@pytest.mark.parametrize("proposal", [qo.Gaussian(), qo.Centroid(), qo.Annealed(rungs=2)], ids=str)
def test_a_formula_gives_what_its_function_gives_on_any_number_of_threads(model, proposal):
    result = qo.estimate(model, proposal=proposal, **SIZES)
    function = qo.Coupled(**LATTICE, potential=valley)
    assert_same(result, qo.estimate(function, proposal=result.proposal, **SIZES), 1e-7)
    copy, two = pickle.loads(pickle.dumps(model)), SIZES | {"threads": 2}
    assert_same(qo.estimate(copy, proposal=result.proposal, **two), result, 0)


def test_sampling_makes_no_call_to_python(model, monkeypatch):
    tuned = qo.estimate(model, proposal=qo.Annealed(rungs=2), **SIZES).proposal
    shapes, call = [], qo.Formula.__call__
    monkeypatch.setattr(qo.Formula, "__call__", lambda f, x: shapes.append(x.shape) or call(f, x))
    qo.estimate(model, proposal=tuned, **SIZES)
    few = len(shapes)
    qo.estimate(model, proposal=tuned, **SIZES | {"samples": 1024})
    assert len(shapes) == 2 * few


def test_a_trajectory_that_overflows_is_rejected():
    # Far out this is inf - inf, and long steps get there.
    model = qo.Coupled(**LATTICE, potential="exp(2*x²) - exp(x²) + y²")
    tuned = qo.estimate(model, proposal=qo.Annealed(rungs=2), **SIZES).proposal
    wild = replace(tuned, schedule=tuple((beta, 1.5) for beta, _ in tuned.schedule))
    result = qo.estimate(model, proposal=wild, **SIZES | {"samples": 1024})
    exact = qo.exact(model)["log_z"]
    assert abs(result["log_z"].value - exact) < 5 * result["log_z"].error < 0.5


@pytest.mark.parametrize("run", [qo.estimate, qo.hmc])
def test_a_hole_that_paths_reach_is_an_error(run):
    # The disc is too small for the search of the potential to meet.
    text = "x² + y² + 1e-9*sqrt((x - 0.61)² + (y - 0.37)² - 1e-4)"
    model = qo.Coupled(**LATTICE, potential=text)
    assert model.core_action is not None
    with pytest.raises(qo.InputError, match=r"NaN at x=\(0.6"):
        run(model, seed=1, threads=2)


@pytest.mark.parametrize(("before", "after"), [(2**12, 2**24), (2**24, 2**16)])
def test_a_checkpoint_goes_on_with_another_unit_size(model, before, after, tmp_path, monkeypatch):
    """No point is skipped or repeated, or the sums would differ from those of a fresh run."""
    tuned = qo.estimate(model, proposal=qo.Gaussian(), **SIZES).proposal
    settings = SIZES | {"proposal": tuned, "points": qo.MersenneTwister()}
    monkeypatch.setattr(plan, "_MOST_PROBED", 8)
    for cost, samples in [(before, 392), (after, 1000), (after, 2500)]:
        monkeypatch.setattr(plan, "UNIT_COST", cost)
        settings["samples"] = samples
        resumed = qo.estimate(model, checkpoint=tmp_path / "run.json", **settings)
    assert_same(resumed, qo.estimate(model, **settings), 1e-12)


def test_an_unknown_operation_is_refused():
    program = compile_text("exp(r)", ["r"])
    broken = replace(program, value=(program.value[0]._replace(operation="gamma"),))
    with pytest.raises(RuntimeError, match="an operation that the core lacks"):
        broken.evaluate(np.ones((1, 1)))


def test_a_formula_runs_in_other_processes(model):
    result = qo.estimate(model, proposal=qo.Gaussian(), **SIZES)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        spread = qo.estimate(model, proposal=result.proposal, executor=pool, **SIZES)
    assert_same(spread, result, 0)


def particle(potential):
    return qo.Particle(sites=19, spacing=0.1, potential=potential)


@pytest.mark.parametrize(
    ("text", "compiled"),
    [
        ("abs(x - 30)", True),
        ("cosh(x) + 0.2*x", True),
        ("x² + 1/(1 + x²)", False),
        ("x² + exp(60 - 400*x²)", False),
        ("x² + atan(3*x) + log(1 + x²)*tanh(x)² + asinh(x)", False),
    ],
)
def test_a_particle_runs_its_formula_if_that_is_quick_and_as_exact_as_its_table(text, compiled):
    assert isinstance(particle(text).core_action.potential, CompiledTableTerm) == compiled


@pytest.mark.parametrize("text", ["abs(x - 30)", "cosh(x) + 0.2*x", "x² + sqrt(400 - x²)"])
@pytest.mark.parametrize(
    "proposal",
    # The last proposal is so wide that paths leave the table's range, and the root's domain.
    [qo.Centroid(), qo.Bridge(), qo.Annealed(rungs=2), qo.Gaussian(mu2_sim=0.003)],
    ids=lambda proposal: type(proposal).__name__,
)
def test_a_particle_in_a_compiled_formula_gives_what_its_table_gives(text, proposal):
    formula = qo.Formula(text)
    compiled, tabulated = particle(formula), particle(lambda x: formula(x))
    assert isinstance(compiled.core_action.potential, CompiledTableTerm)
    result = qo.estimate(pickle.loads(pickle.dumps(compiled)), proposal=proposal, **SIZES)
    assert_same(result, qo.estimate(tabulated, proposal=result.proposal, **SIZES), 1e-6)


def test_a_polynomial_with_many_monomials_is_compiled_as_written():
    text = "x^2 + y^2 + z^2 + (x + y/2 - z/3 + 0.1)^10/100"
    written = qo.Coupled(sites=6, spacing=0.2, coordinates=3, potential=text)
    terms = qo.Formula(text, 3).polynomial()
    expanded = qo.Coupled(sites=6, spacing=0.2, potential=terms)
    assert written.core_action.potential.cost < expanded.core_action.potential.cost / 2
    settings = {"proposal": qo.Gaussian(mu2_sim=2.0), "samples": 256, "seed": 1}
    found, wanted = (qo.estimate(model, **settings)["e0"] for model in (written, expanded))
    assert found.value == pytest.approx(wanted.value, rel=1e-9)


def test_an_undecided_valley_is_listed_under_both_names():
    surface = qo.Coupled(sites=8, spacing=0.2, coordinates=2, potential="x^2*y^2").surface
    assert surface.doubts == surface.warnings != ()
