"""Each model's default run, and the time for each site, on one thread: `make bench`.

Each group's ratios are to its quickest row. `make compare` takes the SciPy rows as its yardstick.
"""

import time

import cases
import pytest
from pipeline import scipy_pipeline

import qmcosc as qo

LENGTHS = [51, 100, 333, 1000, 1009]
PROPOSALS = {
    "Gaussian": qo.Gaussian(mu2_sim=0.18),
    "Centroid": qo.Centroid(),
    "Bridge": qo.Bridge(),
}
POINTS = {
    "owen": qo.Sobol(randomize="owen"),
    "lattice": qo.Lattice(),
    "twister": qo.MersenneTwister(),
}
# SciPy's set-up takes as long as a few thousand points, so a replicate must be long to be fair.
REPLICATES = 2
pytestmark = [
    pytest.mark.filterwarnings("ignore::qmcosc.ReliabilityWarning"),
    pytest.mark.benchmark(timer=time.process_time),
]


@pytest.mark.parametrize("name", cases.DEFAULT_RUNS)
def test_default_run(benchmark, name):
    """The model is made anew for each round, so that its set-up counts."""
    benchmark.group = "default runs"
    result = benchmark.pedantic(lambda: qo.estimate(cases.model(name), threads=1, seed=1), rounds=3)
    assert result.diagnostics.trusted


def setting(benchmark, d):
    model = qo.Oscillator(sites=d, spacing=1.5 / d, mass=0.5, mu2=-16, lam=1)
    samples = 2 ** (25 - d.bit_length())
    benchmark.group, benchmark.extra_info["sites"] = f"d={d:4}", REPLICATES * samples * d
    return model, samples


def time_estimate(benchmark, d, proposal, points=None, transform="auto"):
    model, samples = setting(benchmark, d)
    tuned = qo.estimate(model, proposal=proposal, points=points, samples=16).proposal
    settings = {"proposal": tuned, "points": points, "samples": samples, "replicates": REPLICATES}
    settings |= {"threads": 1, "seed": 1, "transform": transform}
    result = benchmark.pedantic(qo.estimate, (model,), settings, rounds=7)
    assert result["x2"].value == pytest.approx(3.73, abs=0.05)


@pytest.mark.parametrize("name", PROPOSALS)
@pytest.mark.parametrize("d", LENGTHS)
def test_proposal(benchmark, d, name):
    time_estimate(benchmark, d, PROPOSALS[name])


@pytest.mark.parametrize("name", POINTS)
@pytest.mark.parametrize("d", [100, 1000])
def test_gaussian_with_other_points(benchmark, d, name):
    time_estimate(benchmark, d, PROPOSALS["Gaussian"], POINTS[name])


@pytest.mark.parametrize("d", LENGTHS)
def test_gaussian_on_fftw(benchmark, d):
    time_estimate(benchmark, d, PROPOSALS["Gaussian"], transform="fftw")


@pytest.mark.parametrize("d", LENGTHS)
def test_scipy(benchmark, d):
    model, samples = setting(benchmark, d)

    def run():
        return [scipy_pipeline(model, 0.18, samples, seed) for seed in range(REPLICATES)]

    assert benchmark.pedantic(run, rounds=3) == pytest.approx([3.73] * REPLICATES, abs=0.05)
