"""`transform="fftw"` sends a run's transforms through FFTW, and changes nothing but rounding."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from molecules import water
from reference import PAIR
from shell import QUICK, SMALL, ask, refusal

import qmcosc as qo
from qmcosc.core.hartley import Transform

WELL = {"sites": 20, "spacing": 0.1, "mu2": 1, "lam": 1}
CORRELATOR = {"c": qo.Correlator()}
RUNS = {
    "gaussian": (qo.Oscillator(**WELL), None, qo.Gaussian()),
    "friction": (qo.Oscillator(**WELL, friction=1), None, qo.Centroid()),
    "bridge": (qo.Oscillator(**WELL), CORRELATOR, qo.Bridge()),
    "coupled": (qo.Coupled(**PAIR), CORRELATOR, None),
    "rotor": (qo.Rotor(sites=18, spacing=0.1, inertia=0.25), CORRELATOR, None),
    "annealed field": (qo.Phi4(shape=(3, 4, 2), m2=1, lam=1), CORRELATOR, qo.Annealed(rungs=2)),
    "schwinger": (qo.Schwinger(shape=(6, 3), beta=2, kappa=0.1), CORRELATOR, None),
    "molecule": (water(1500), None, None),
}
pytestmark = pytest.mark.filterwarnings("ignore::qmcosc.ReliabilityWarning")


@pytest.fixture
def planned(monkeypatch):
    """The lengths for which FFTW has made a plan."""
    lengths, plan = set(), Transform.fftw
    monkeypatch.setattr(Transform, "fftw", lambda t, lanes: lengths.add(t.length) or plan(t, lanes))
    return lengths


@pytest.mark.parametrize("name", RUNS)
def test_every_model_gives_the_same_values_on_fftw(name, planned):
    model, observables, proposal = RUNS[name]
    settings = {"samples": 64, "replicates": 16, "seed": 1}
    own = qo.estimate(model, observables, proposal=proposal, **settings)
    assert not planned
    other = qo.estimate(model, observables, proposal=own.proposal, transform="fftw", **settings)
    assert model.shape[0] in planned
    for key, estimate in own.items():
        assert np.all(np.abs(other[key].value - estimate.value) <= 1e-4 * estimate.error + 1e-12)


def test_threads_and_executors_change_no_bit_on_fftw():
    settings = {"samples": 256, "seed": 1, "transform": "fftw"}
    alone = qo.estimate(qo.Oscillator(**WELL), threads=1, **settings)
    with ThreadPoolExecutor(2) as pool:
        assert qo.estimate(qo.Oscillator(**WELL), executor=pool, **settings) == alone
    assert qo.estimate(qo.Oscillator(**WELL), threads=2, **settings) == alone


def test_the_command_takes_the_choice(planned):
    ask(f"run {SMALL} {QUICK} --transform fftw")
    assert planned == {16}
    assert "does not take --transform" in refusal(f"run {SMALL} --method hmc --transform fftw")


def test_an_unknown_transform_is_refused_with_the_choices():
    with pytest.raises(qo.InputError, match="'auto', 'fftw'"):
        qo.estimate(qo.Oscillator(**WELL), transform="numpy")
