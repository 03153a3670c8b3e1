"""The molecules' figures.

    OMP_NUM_THREADS=1 python bench/chemistry.py precision|race|coverage|limits|calls|clusters|figure

`race` needs `pip install ipi openmm`.
"""

import argparse
import multiprocessing
import resource
import time
import warnings
from pathlib import Path

import cases  # noqa: F401 (it puts the tests' folder on the path)
import molecules
import numpy as np
from molecules import WATER_LEVELS, WAVENUMBER, water

import qmcosc as qo

HEAVY = [{0: "18O"}, {1: "D"}, {"H": "D"}]


def timed(run, *arguments, **settings):
    start = time.process_time()
    return run(*arguments, threads=1, **settings), time.process_time() - start


def levels(atoms=("O", "H", "H"), kelvin=300):
    log_q, energy, cv, _ = WATER_LEVELS[atoms, kelvin]
    return {"log_q": log_q, "energy": energy / WAVENUMBER, "cv": cv}


def beside(result, truth):
    pulls = {k: (result[k].value - value) / result[k].error for k, value in truth.items()}
    return "  ".join(f"{k} {result[k]} ({pull:+.1f}σ)" for k, pull in pulls.items())


def precision():
    """Default runs of water, and one of twice the samples, against its levels."""
    for atoms, kelvin in WATER_LEVELS:
        result, cpu = timed(qo.thermochemistry, water(kelvin, atoms), seed=1)
        print(*atoms, kelvin, f"{cpu:.1f} s", beside(result, levels(atoms, kelvin)))
    result, cpu = timed(qo.thermochemistry, water(), samples=2**14, seed=1)
    print(f"2^14 samples, {cpu:.1f} s", beside(result, levels()))
    for change, row in zip(HEAVY, list(WATER_LEVELS.values())[2:], strict=True):
        result, cpu = timed(qo.isotope_ratio, water(), change, seed=1)
        print(change, f"{cpu:.1f} s", beside(result, {"log_beta": row[3]}))


def race():
    """The energy's error × √(CPU seconds), on the same primitive ring."""
    import dynamics

    for make, beads in ((water, 64), (molecules.methane, 32)):
        start = time.process_time()
        molecule = make(beads=beads, order=2)
        energy = qo.estimate(molecule, samples=2**15, seed=1, threads=1)["energy"]
        price = energy.error * (cpu := time.process_time() - start) ** 0.5
        print(f"{molecule.heading()}: {energy} in {cpu:.1f} s, {price:.1e}")
        chain, cpu = timed(qo.hmc, molecule, trajectories=2048, seed=1)
        rivals = {"hmc": (chain["energy"].value, chain["energy"].error, cpu)}
        rivals |= {"OpenMM": dynamics.openmm(molecule), "i-PI": dynamics.ipi(molecule)}
        for name, (value, error, cpu) in rivals.items():
            print(f"  {name}: {value:.5f} ± {error:.1e}, {error * cpu**0.5 / price:.3g}× that")


def coverage(seeds=200, samples=512):
    """How often the 95% intervals hold the truth."""
    hcl, hot, heavy = molecules.diatomic("HCl", 300), molecules.diatomic("CO", 2000), water()
    ratios = {"log_beta": np.array([0.063942, 2.47929])}
    studies = {
        "water": (qo.thermochemistry, (water(),), levels()),
        "its isotopes": (qo.isotope_ratio, (heavy, HEAVY[:2]), ratios),
        "HCl": (qo.estimate, (hcl,), qo.exact(hcl)),
        "CO at 2000 K": (qo.estimate, (hot,), qo.exact(hot)),
        "water on a surrogate": (qo.thermochemistry, (water(surrogate=True),), levels()),
    }
    for name, (run, arguments, truth) in studies.items():
        # The model of a first run has been fitted, so the others need not be.
        model = run(*arguments, samples=samples, seed=seeds).model
        results = [qo.estimate(model, samples=samples, seed=seed) for seed in range(seeds)]
        for key, value in truth.items():
            low, high = np.moveaxis([result[key].interval() for result in results], 1, 0)
            print(name, key, np.mean((low <= value) & (value <= high), axis=0), flush=True)
        print(name, "warned", np.mean([not r.diagnostics.trusted for r in results]))


def _limit(name, kelvin, samples):
    warnings.simplefilter("ignore")
    start = time.process_time()
    molecule = molecules.ladder(kelvin) if name == "ladder" else molecules.valence(name, kelvin)
    result = qo.thermochemistry(molecule, samples=samples, seed=1, threads=1)
    cpu, found = time.process_time() - start, result.diagnostics
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{name} {kelvin} K: {result.model.shape[0]} beads, ESS {found.ess:.0%}, {cpu:.1f} s of "
        f"which {found.tuning_seconds:.1f} tuning, log_q ± {result['log_q'].error:.1e}, cv ± "
        f"{result['cv'].error:.1e}, {megabytes:.0f} MB, {'trusted' if found.trusted else 'WARNED'}"
    )


def limits():
    """The ESS, the cost and the memory against size and cold, each in a new process."""
    runs = [(n, kelvin, 512) for n in ("H2CO", "C2H4", "C6H6") for kelvin in (50, 100, 300, 2000)]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for run in (*runs, ("ladder", 300, 512)):
            print(pool.apply(_limit, run), flush=True)


def calls():
    """Water on GFN2-xTB against its levels, and larger molecules."""
    from ase.build import molecule
    from tblite.ase import TBLite

    def made(name):
        xtb = TBLite(method="GFN2-xTB", accuracy=0.01, verbosity=0)
        return qo.Molecule.from_ase(molecule(name), potential=xtb, temperature=300)

    ev = 8065.543937  # in cm⁻¹
    truth = {"log_q": -17.04879, "energy": 4658.397 / ev, "cv": 1.5538}
    result, cpu = timed(qo.thermochemistry, made("H2O"), seed=1)
    print(result.diagnostics.calls, f"calls, {cpu:.0f} s", beside(result, truth))
    result, cpu = timed(qo.isotope_ratio, made("H2O"), HEAVY[0], seed=1)
    print(result.diagnostics.calls, f"calls, {cpu:.0f} s", beside(result, {"log_beta": 0.057135}))
    for name in ("C2H4", "C6H6"):
        result, cpu = timed(qo.isotope_ratio, made(name), {0: "13C"}, samples=1024, seed=1)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(name, result.diagnostics.calls, f"{cpu:.0f} s {megabytes:.0f} MB", result["log_beta"])


def clusters():
    """Neon at 4 K, with translation, beside long runs of path-integral molecular dynamics."""
    for count, trajectories, truth in ((3, 8192, "-0.0001515(5)"), (13, 512, "-0.0030918(13)")):
        cluster = molecules.neon(count, beads=64, order=2)
        result, cpu = timed(qo.hmc, cluster, trajectories=trajectories, seed=1)
        rest = cluster.minimum_energy + 1.5 * 4 * 3.166811563e-6
        total = result.derive(lambda v, rest=rest: v["energy"] + rest)
        print(count, total, truth, f"{cpu:.0f} s", result.diagnostics.trusted)


def figure():
    """The tutorial's picture."""
    from matplotlib.figure import Figure

    sheet = Figure(figsize=(8.4, 5.8), layout="constrained")
    axes, units = sheet.subplots(2, 2).ravel(), qo.Units("kJ/mol")
    field = qo.ForceField(molecules.WATER_TERMS, molecules.ATOMIC)
    molecule = qo.Molecule(["O", "H", "H"], 0.53 * water().relaxed, field, 300, units=units)
    scan = [molecule.at(kelvin) for kelvin in (250, 300, 400, 500, 700, 1000)]
    quick = {"samples": 512, "seed": 1}
    qo.plot.isotope_ratio([qo.isotope_ratio(m, HEAVY[0], **quick) for m in scan], ax=axes[0])
    qo.plot.quantum_correction([qo.thermochemistry(m, **quick) for m in scan], ax=axes[1])
    wanted = {"bond": molecule.distribution(0, 1), "angle": molecule.distribution(1, 0, 2)}
    result = qo.estimate(molecule, wanted, **quick)
    for name, ax in zip(wanted, axes[2:], strict=True):
        qo.plot.density(result, name, ax=ax)
    sheet.savefig(Path(__file__).parents[1] / "docs" / "images" / "water.png", dpi=100)


if __name__ == "__main__":
    studies = {f.__name__: f for f in (precision, race, coverage, limits, calls, clusters, figure)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    studies[parser.parse_args().study]()
