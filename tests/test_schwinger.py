"""The Schwinger model, as its users meet it."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from dense_dirac import charges, dirac, plaquettes
from shell import QUICK, ask, call, refusal

import qmcosc as qo

SMALL = qo.Schwinger(shape=(4, 4), beta=2, kappa=0.25)
BINS = qo.Density(edges=np.arange(-3.5, 4))


def pulls(found, expected, error=0.0):
    return np.abs(found.value - expected) / np.hypot(found.error, error)


@pytest.mark.parametrize("beta", [0, 0.5, 3, 20])
def test_exact_is_the_sum_over_bessel_functions(beta):
    def log_z(b):
        return mpmath.log(mpmath.fsum(mpmath.besseli(n, b) ** 12 for n in range(-40, 41)))

    with mpmath.workdps(30):
        step = mpmath.mpf("1e-10")
        plaquette = (log_z(beta + step) - log_z(beta - step)) / (24 * step)
    found = qo.exact(
        qo.Schwinger(shape=(3, 4), beta=beta), {"p": qo.Density(edges=np.arange(-6.5, 7))}
    )
    assert found["log_z"] == pytest.approx(float(log_z(beta)), abs=1e-11)
    assert found["plaquette"] == pytest.approx(float(plaquette), abs=1e-11)
    assert found["p"] @ np.arange(-6, 7) ** 2 == pytest.approx(found["q2"], abs=1e-12)
    if not beta:
        assert found["q2"] == pytest.approx(1, abs=1e-4)  # V/12, as for twelve free angles


def test_the_quenched_theory_agrees_with_exact_at_every_coupling():
    wanted, found = {"loops": qo.WilsonLoop(max_size=3), "charge": BINS}, []
    shapes = [(8, 8), (5, 9), (12, 10), (4, 4)]
    for index, beta in enumerate(np.geomspace(0.5, 20, 8)):
        model = qo.Schwinger(shape=shapes[index % 4], beta=beta)
        result, truth = qo.estimate(model, wanted, samples=256, seed=index), qo.exact(model, wanted)
        assert all(np.all(pulls(result[name], truth[name]) < 5) for name in result)
        found += [pulls(result[name], truth[name]) for name in ("plaquette", "q2", "log_z")]
    assert 0.5 < np.sqrt(np.mean(np.square(found))) < 1.5


def test_a_charge_that_a_chain_would_never_see_has_three_digits():
    model = qo.Schwinger(shape=(6, 6), beta=20)
    q2, truth = qo.estimate(model, samples=512, seed=1)["q2"], qo.exact(model)["q2"]
    assert truth < 1e-4
    assert abs(q2.value - truth) < 5 * q2.error < 0.02 * truth


def test_a_tiny_lattice_agrees_with_uniform_links_and_dense_matrices():
    links = np.random.default_rng(1).uniform(-np.pi, np.pi, (4000, 2, 2, 2))
    matrices, cosines = np.array([dirac(each, 0.3) for each in links]), np.cos(plaquettes(links))
    weights = np.exp(0.5 * cosines.sum(axis=(1, 2))) * np.abs(np.linalg.det(matrices)) ** 2
    traces = np.trace(np.linalg.inv(matrices), axis1=1, axis2=2).real
    result = qo.estimate(qo.Schwinger(shape=(2, 2), beta=0.5, kappa=0.3), samples=1024, seed=1)
    shares = weights / weights.sum()
    assert pulls(result["log_z"], np.log(weights.mean()), shares.std() * len(shares) ** 0.5) < 5
    measured = {
        "plaquette": cosines.mean(axis=(1, 2)),
        "q2": charges(links) ** 2,
        "condensate": traces / 4,
    }
    for name, values in measured.items():
        mean = shares @ values
        assert pulls(result[name], mean, np.linalg.norm(shares * (values - mean))) < 5


# L, β, κ, and then the plaquette, Q², the condensate and ln Z, each with its error. They are from
# other programs, and the third row is from Albergo et al., arXiv:2202.11712.
KNOWN = [
    (4, 2, 0.25, (0.7389, 3e-4), (0.1437, 0.0012), (1.6964, 7e-4), (14.771, 0.006)),
    (8, 2, 0.276, (0.7557, 3e-4), (0.236, 0.004), (1.5019, 6e-4), (60.757, 0.006)),
    (16, 2, 0.276, None, (0.992, 0.001), (1.50918, 9e-5), None),
    (16, 6, 0.254356, (0.91704, 9e-5), (0.292, 0.006), (1.6296, 4e-4), (1106.756, 0.009)),
]


@pytest.mark.filterwarnings("ignore:one weight is")  # as it may be, in so short a run at L=16, β=2
@pytest.mark.parametrize("row", KNOWN, ids=lambda row: f"L={row[0]}, beta={row[1]}")
def test_two_flavours_give_the_known_values(row):
    side, beta, kappa, *known = row
    model = qo.Schwinger(shape=(side, side), beta=beta, kappa=kappa)
    result = qo.estimate(model, samples=512 if beta == 2 else 64, seed=1)
    assert result.proposal.rungs == 0
    assert result.diagnostics.ess > (0.03 if (side, beta) == (16, 2) else 0.4)
    for name, pair in zip(("plaquette", "q2", "condensate", "log_z"), known, strict=True):
        assert pair is None or pulls(result[name], *pair) < 5


def test_annealing_evens_the_weights_and_keeps_the_values():
    model = qo.Schwinger(shape=(6, 6), beta=2, kappa=0.276)
    direct = qo.estimate(model, samples=1024, seed=1)
    untuned = (0,) * len(direct.proposal.fit)
    plain, annealed = (
        qo.estimate(model, proposal=qo.Plaquettes(rungs=rungs, fit=untuned), samples=256, seed=2)
        for rungs in (0, 12)
    )
    assert annealed.diagnostics.ess > 1.5 * plain.diagnostics.ess
    assert all(pulls(annealed[name], e.value, e.error) < 5 for name, e in direct.items())


def test_it_anneals_where_the_direct_weights_degenerate_and_warns_without():
    model = qo.Schwinger(shape=(64, 10), beta=2, kappa=0.276)
    tuned = qo.Plaquettes().tuned(qo.proposals.pilot.Pilot(model.core_action, 1))
    assert tuned.rungs > 10
    with pytest.warns(qo.ReliabilityWarning, match=r"effective samples.*Plaquettes\(rungs=\d+\)"):
        qo.estimate(model, proposal=qo.Plaquettes(rungs=0, fit=tuned.fit), samples=64, seed=1)


@pytest.mark.parametrize(
    "model",
    [
        qo.Schwinger(shape=(12, 4), beta=1, kappa=0.25),
        qo.Schwinger(shape=(4, 4), beta=1, kappa=0.27, flavours=4),
        qo.Schwinger(shape=(5, 3), beta=1.5, kappa=0.2, flavours=0),
    ],
    ids=["two", "four", "quenched"],
)
def test_hmc_agrees_where_it_mixes(model):
    wanted = {"pion": qo.Correlator(), "loops": qo.WilsonLoop(max_size=2)}
    chains = qo.hmc(model, wanted, trajectories=256, chains=16, seed=1)
    weighted = qo.estimate(model, wanted, samples=256, seed=1)
    for name, found in chains.items():
        assert np.all(pulls(found, weighted[name].value, weighted[name].error) < 5)
    if model.shape[0] == 12:
        masses = qo.fit_gap(chains, "pion"), qo.fit_gap(weighted, "pion")
        assert pulls(masses[0], masses[1].value, masses[1].error) < 5
        assert masses[0].error < 0.03 * masses[0].value


@pytest.mark.filterwarnings("ignore:a few slow excursions")
def test_hmc_reaches_the_fields_with_a_small_eigenvalue():
    """They hold a fifth of the pion's correlator here, and a plain force keeps a chain out."""
    model = qo.Schwinger(shape=(8, 4), beta=2, kappa=0.276)
    seen = []

    def farthest(links):
        seen.append(
            model.core_action.potential.fermions.inverse(links, 8).squares[:, :, 4].sum((1, 2))
        )
        return np.zeros(len(links)) + 1

    links, logs = qo.sample(model, 8192, seed=1)
    farthest(links)
    values, weights = seen.pop(), np.exp(logs - logs.max())
    limit = 10 * np.average(values, weights=weights)
    qo.hmc(model, {"f": farthest}, trajectories=1024, chains=16, seed=1)
    share = np.mean(np.concatenate(seen) > limit) / np.average(values > limit, weights=weights)
    assert 0.6 < share < 1.6


def test_hmc_warns_when_the_charge_is_frozen():
    with pytest.warns(qo.ReliabilityWarning, match="topological charge Q.*try estimate"):
        qo.hmc(qo.Schwinger(shape=(12, 12), beta=8), trajectories=128, chains=16, seed=1)


def test_sampled_links_are_in_no_fixed_gauge():
    model = qo.Schwinger(shape=(3, 5), beta=2)
    links, logs = qo.sample(model, 4096, seed=1)
    assert links.shape == (4096, 3, 5, 2)
    assert np.abs(links).max() <= np.pi
    assert np.abs(np.exp(1j * links).mean(axis=0)).max() < 5 / 64
    assert np.log(np.exp(logs).mean()) == pytest.approx(qo.exact(model)["log_z"], abs=0.01)


def test_a_function_of_the_links_sees_the_same_samples():
    own = {"mine": lambda links: np.cos(plaquettes(links)).mean(axis=(1, 2))}
    result = qo.estimate(SMALL, own, samples=64, seed=1)
    assert result["mine"].value == pytest.approx(result["plaquette"].value, abs=1e-13)


@pytest.mark.parametrize(
    ("run", "size"), [(qo.estimate, "samples"), (qo.hmc, "trajectories")], ids=["estimate", "hmc"]
)
def test_threads_executors_and_checkpoints_change_no_bit(run, size, tmp_path):
    model = qo.Schwinger(shape=(4, 2), beta=0.5, kappa=0.25)
    wanted, file = {"w": qo.WilsonLoop(max_size=2), "c": qo.Correlator()}, tmp_path / "run.json"
    settings = {"proposal": qo.Annealed(rungs=2)} if run is qo.estimate else {}
    whole = run(model, wanted, **{size: 128}, **settings, seed=1, threads=1)
    run(model, wanted, **{size: 64}, **settings, seed=1, threads=2, checkpoint=file)
    with ThreadPoolExecutor(2) as pool:
        run(model, wanted, **{size: 128}, **settings, executor=pool, checkpoint=file)
    loaded = pickle.loads(pickle.dumps(qo.load(file)))
    assert (loaded.model, loaded.observables, loaded.proposal) == (model, wanted, whole.proposal)
    for name, found in whole.items():
        np.testing.assert_array_equal(loaded[name].value, found.value)


def test_the_command_line_runs_scans_and_plots_it(tmp_path):
    model = "--model schwinger --shape 6x4"
    extras = "--wilson-loops 2 --density -2.5:2.5:5"
    call(f"run {model} --beta 1 --kappa 0.2 {extras} --correlator {QUICK} --out {tmp_path}/r.json")
    result = qo.load(tmp_path / "r.json")
    assert result.model == qo.Schwinger(shape=(6, 4), beta=1, kappa=0.2)
    assert result["wilson_loops"].value[0, 0] == pytest.approx(result["plaquette"].value)
    call(f"plot {tmp_path}/r.json --out {tmp_path}/q.png --kind density")
    call(
        f"scan {model} --over beta --values 1,2,4 --proposal plaquettes {QUICK} "
        f"--out {tmp_path}/s.json"
    )
    call(f"plot {tmp_path}/s.json --out {tmp_path}/chi.png --name chi")
    assert "plaquette" in str(ask(f"exact {model} --beta 1 {extras}"))
    assert "odd" in refusal(f"run {model} --beta 1 --flavours 1")


def test_the_plots_show_the_charge():
    model = qo.Schwinger(shape=(8, 6), beta=1)
    (ax,) = qo.plot.density(qo.estimate(model, {"q": BINS}, samples=64, seed=1)).axes
    assert ax.get_xlabel() == "Q"
    assert list(ax.lines[-1].get_ydata()[::2]) == pytest.approx(qo.exact(model, {"q": BINS})["q"])
    turns = [
        np.diff(line.get_ydata()[[0, -1]]) / (2 * np.pi)
        for line in qo.plot.paths(model, 8, seed=1).axes[0].lines
    ]
    assert np.ravel(turns) == pytest.approx(np.round(np.ravel(turns)))
    assert np.any(np.round(turns))


def test_quenched_quarks_that_may_have_zero_modes_are_warned_of():
    with pytest.warns(qo.ReliabilityWarning, match="no finite mean"):
        qo.estimate(qo.Schwinger(shape=(4, 4), beta=9, kappa=0.25, flavours=0), samples=64, seed=1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"flavours": 3}, "odd, and det D can be negative"),
        ({"flavours": 18}, "0 to 16"),
        ({"beta": -1}, "negative"),
        ({"beta": 1e5}, "0 to 10000"),
        ({"kappa": 0.5}, "kappa < 1/2"),
        ({"kappa": -0.1}, "0 < kappa"),
        ({"shape": (65, 8)}, "2 to 64"),
        ({"shape": (8, 1)}, "2 to 64"),
        ({"shape": 8}, "not two sides"),
    ],
)
def test_a_model_that_the_method_does_not_hold_for_is_refused(settings, cause):
    with pytest.raises(qo.InputError, match=cause):
        qo.Schwinger(**{"shape": (8, 8), "beta": 2, "kappa": 0.2} | settings)


ROTOR, PURE = qo.Rotor(sites=8, spacing=0.1, inertia=1), qo.Schwinger(shape=(4, 4), beta=1)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: qo.exact(SMALL), "only the quenched theory"),
        (lambda: qo.exact(PURE, {"c": qo.Correlator()}), "no closed form"),
        (lambda: qo.exact(ROTOR, {"w": qo.WilsonLoop(max_size=2)}), "needs a gauge field"),
        (lambda: qo.estimate(ROTOR, proposal=qo.Plaquettes()), "is for Schwinger"),
        (lambda: qo.estimate(SMALL, {"w": qo.WilsonLoop(max_size=5)}), "at most 4"),
        (lambda: qo.estimate(SMALL, {"c": qo.Correlator(power=2)}), "no meaning for the pion"),
        (lambda: qo.estimate(PURE, {"c": qo.Correlator()}), "kappa > 0"),
        (lambda: qo.estimate(SMALL, proposal=qo.Gaussian()), "Gaussian"),
        (lambda: qo.estimate(SMALL, proposal=qo.Centroid(mu2_sim=1)), "no meaning for Schwinger"),
        (lambda: qo.hmc(qo.Schwinger(shape=(4, 5), beta=1, kappa=0.2)), "even sides"),
        (lambda: qo.integrand(PURE, "q2", proposal=qo.Plaquettes(rungs=1)), "rungs=0"),
        (lambda: qo.Plaquettes(fit=[1, 2]), "leave it out"),
    ],
)
def test_what_does_not_suit_the_model_is_refused(attempt, cause):
    with pytest.raises(qo.InputError, match=cause):
        attempt()


@pytest.mark.parametrize(("times", "beta", "kappa"), [(24, 2, 0.22), (32, 10, 0.15)])
def test_a_heavy_pions_mass_is_the_plateau_of_its_steep_correlator(times, beta, kappa):
    model = qo.Schwinger(shape=(times, 4), beta=beta, kappa=kappa)
    result = qo.estimate(model, {"c": qo.Correlator()}, samples=64, seed=1)
    fit, masses = qo.fit_gap(result, "c"), qo.effective_mass(result, "c")
    assert pulls(fit, masses.value[-3], masses.error[-3]) < 3
    assert fit.error < 0.03 * fit.value
    assert np.all(pulls(result["c"], fit.curve(np.arange(times // 2 + 1)))[3:] < 4)


def test_a_users_correlator_of_loops_round_space_gives_the_string_tension():
    def of_loops(links):
        loops = np.exp(1j * links[..., 1].sum(axis=2))
        pairs = (loops * np.roll(loops, -lag, axis=1).conj() for lag in range(9))
        return np.stack([pair.real.mean(axis=1) for pair in pairs], axis=1)

    result = qo.estimate(qo.Schwinger(shape=(16, 4), beta=4), {"c": of_loops}, samples=2048, seed=1)
    energy = -4 * float(mpmath.log(mpmath.besseli(1, 4) / mpmath.besseli(0, 4)))
    fit = qo.fit_gap(result, "c")
    assert pulls(fit, energy) < 4
    assert fit.error < 0.05 * energy
    assert qo.effective_mass(result, "c").value[0] == pytest.approx(energy, rel=0.05)


def test_annealing_that_leaves_no_charge_gives_no_trusted_zero():
    model = qo.Schwinger(shape=(2, 6), beta=1, kappa=0.35, flavours=16)
    with pytest.warns(qo.ReliabilityWarning, match="no sample kept a charge"):
        qo.estimate(model, samples=16, seed=1)


def test_a_chain_at_very_weak_coupling_says_that_its_condensate_may_be_frozen():
    with pytest.warns(qo.ReliabilityWarning, match="condensate"):
        qo.hmc(qo.Schwinger(shape=(4, 4), beta=1e4, kappa=0.25), trajectories=16, seed=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [("4x4,3x3 --kappa .1 --method hmc", "even sides"), ("4x4,2x2 --wilson-loops 3", "max_size")],
)
def test_a_scan_refuses_a_bad_lattice_before_it_runs_any(options, cause):
    assert cause in refusal(f"scan --model schwinger --beta 2 --over shape --values {options}")


def test_a_scan_over_the_width_is_drawn_against_the_width():
    runs = [qo.estimate(qo.Schwinger(shape=(4, n), beta=2), samples=64, seed=1) for n in (2, 3, 5)]
    assert list(qo.plot.scan(runs, "q2").axes[0].lines[0].get_xdata()) == [2, 3, 5]
