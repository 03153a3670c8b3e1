"""Time limits, progress, Ctrl-C and memory. The clock is made up, so that nothing is timed."""

import signal
import sys
import time
import warnings

import numpy as np
import pytest
from reference import CASES, assert_agrees, oscillator

import qmcosc as qo
from qmcosc import _core, _memory
from qmcosc.core.loops import SamplingLoop

FIELD = qo.Phi4(shape=(8, 8), m2=-4.0, lam=6.0)


@pytest.fixture(autouse=True)
def patience():
    """In place of conftest's, so that long runs are announced."""


@pytest.fixture
def slow_machine(monkeypatch):
    """Sets the seconds that each path or trajectory takes. Nothing else takes any."""
    state = {"now": 0.0, "each": 0.0}
    sampling, moving = _core.Kernel, _core.ChainKernel

    class Kernel:
        def __init__(self, loop, threads=1):
            self.inner, self.moves = (
                sampling(loop, threads),
                len(getattr(loop.sampler, "betas", "1")),
            )
            self.threads, self.lanes = self.inner.threads, self.inner.lanes

        def run(self, keys, starts, stops, *outputs, **named):
            state["now"] += state["each"] * self.moves * np.subtract(stops, starts).sum()
            return self.inner.run(keys, starts, stops, *outputs, **named)

    class ChainKernel:
        def __init__(self, *arguments):
            self.inner = moving(*arguments)

        def advance(self, keys, indices, states, trajectories, *rest):
            state["now"] += state["each"] * len(keys) * trajectories
            return self.inner.advance(keys, indices, states, trajectories, *rest)

    monkeypatch.setattr(_core, "Kernel", Kernel)
    monkeypatch.setattr(_core, "ChainKernel", ChainKernel)
    monkeypatch.setattr(time, "perf_counter", lambda: float(state["now"]))
    return lambda seconds: state.update(each=seconds)


@pytest.mark.parametrize("method", [qo.estimate, qo.hmc])
@pytest.mark.parametrize("model", [FIELD, oscillator("tunnel-a")], ids=["field", "wells"])
def test_max_seconds_bounds_the_tuning_too(method, model, slow_machine):
    slow_machine(1e-3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qo.ReliabilityWarning)
        result = method(model, max_seconds=5, seed=1)
    assert 2 < time.perf_counter() <= 5
    assert any("cut the tuning short" in note for note in result.diagnostics.notes)


def test_a_hurried_tuning_leaves_the_values_right(slow_machine):
    slow_machine(2e-4)
    result = qo.estimate(oscillator("quartic"), max_seconds=3, seed=1)
    assert "cut the tuning short" in result.diagnostics.notes[1]
    assert_agrees(result, CASES["quartic"])


def test_chains_with_a_hurried_warm_up_are_not_trusted_even_when_resumed(slow_machine, tmp_path):
    slow_machine(1e-3)
    for limit in ({"max_seconds": 5}, {"trajectories": 256}):
        with pytest.warns(qo.ReliabilityWarning, match="too little time to warm"):
            qo.hmc(oscillator("quartic"), checkpoint=tmp_path / "run.json", seed=1, **limit)


@pytest.mark.parametrize("method", [qo.estimate, qo.hmc])
def test_ample_time_changes_no_bit(method):
    free, bound = (
        method(oscillator("short"), rtol=1e-2, seed=1, **more)
        for more in ({}, {"max_seconds": 1e6})
    )
    assert free["x2"].value == pytest.approx(bound["x2"].value, rel=1e-12)


@pytest.mark.parametrize("method", [qo.estimate, qo.hmc])
def test_a_long_default_run_says_so_early(method, slow_machine):
    slow_machine(2e-4)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match=r"will take about 5\d s; progress=True"):
            method(oscillator("short"), seed=1, threads=1)
    assert time.perf_counter() < 10


def test_long_tuning_says_so_or_shows_its_progress(slow_machine, capsys):
    slow_machine(1e-2)
    with pytest.warns(UserWarning, match="tuning has taken"):
        qo.estimate(oscillator("short"), samples=32, seed=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        qo.estimate(oscillator("short"), samples=256, seed=1, progress=True)
    assert "tuning" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::qmcosc.ReliabilityWarning")
def test_a_time_too_short_for_the_least_run_is_reported(slow_machine):
    slow_machine(1e-2)
    with pytest.warns(UserWarning, match="max_seconds is too short for samples=16"):
        qo.estimate(oscillator("quartic"), max_seconds=1, seed=1, threads=1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer's signal")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_does_not_wait_for_a_long_sample(threads):
    action = qo.Phi4(shape=(128, 128), m2=1.0, lam=1.0).core_action
    ladder = qo.Annealed(rungs=4096, mu2_sim=1.0, schedule=[(0, 0.1), (1, 0.1)]).stages(action)
    stream = qo.Sobol().stream(action.variables, 8)
    kernel = _core.Kernel(
        SamplingLoop(action=action, stream=stream, sampler=ladder.sampler), threads
    )
    log_weights = np.full((16, 1), np.nan)
    before = signal.signal(signal.SIGPROF, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_PROF, 0.05)
    try:
        with pytest.raises(KeyboardInterrupt):
            kernel.run([1, 2], [0, 0], [8, 8], log_weights=log_weights)
    finally:
        signal.signal(signal.SIGPROF, before)
    assert np.isnan(log_weights).all()


@pytest.mark.parametrize(("method", "word"), [(qo.estimate, "replicates"), (qo.hmc, "chains")])
def test_a_run_that_cannot_fit_in_memory_says_what_to_lower(method, word, monkeypatch):
    monkeypatch.setattr(_memory, "_limit", lambda: 4e9)
    bins = {"density": qo.Density(edges=np.linspace(-3, 3, 100_001))}
    with pytest.raises(qo.InputError, match=rf"{word}=1024 .* GB.* lower {word} to 4\d\d "):
        method(oscillator("short"), bins, **{word: 1024})


def timed_integral(monkeypatch, max_seconds):
    """The seconds that an integral takes, at a millisecond for each point."""
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def slow(z):
        clock[0] += 1e-3 * len(z)
        return np.exp(z.sum(axis=1))

    result = qo.integrate(slow, 3, max_seconds=max_seconds, seed=1)
    assert_agrees(result, {"value": (np.e - 1) ** 3})
    return clock[0]


@pytest.mark.parametrize("limit", [7, 10, 20, 35])
def test_an_integral_leaves_time_for_its_checks(monkeypatch, limit):
    assert limit / 2 < timed_integral(monkeypatch, limit) <= limit


def test_an_integral_says_when_its_checks_do_not_fit(monkeypatch):
    with pytest.warns(UserWarning, match="about 6 s; max_seconds is too short"):
        assert timed_integral(monkeypatch, 2) < 6
