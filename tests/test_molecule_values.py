"""A molecule's observables against rovibrational levels, exact diatomics and Markov chains."""

import math

import molecules
import numpy as np
import pytest
from molecules import WATER_LEVELS, WAVENUMBER, diatomic, water
from scipy import constants
from scipy.integrate import quad

import qmcosc as qo

KT = 300 * constants.value("kelvin-hartree relationship")


def pull(estimate, value, other_error=0.0):
    return np.abs((estimate.value - value) / np.hypot(estimate.error, other_error)).max()


@pytest.mark.parametrize(("atoms", "kelvin"), WATER_LEVELS)
def test_water_agrees_with_its_levels(atoms, kelvin):
    log_q, energy, cv, _ = WATER_LEVELS[atoms, kelvin]
    result = qo.thermochemistry(water(kelvin, atoms), samples=1024, seed=1)
    assert pull(result["log_q"], log_q) < 4.5
    assert pull(result["energy"], energy / WAVENUMBER) < 4.5
    assert pull(result["cv"], cv) < 4.5
    assert result["log_q"].error < (0.003 if kelvin == 300 else 0.02)


def test_isotope_ratios_agree_with_the_levels_and_keep_their_correlations():
    levels = [row for (_, kelvin), row in WATER_LEVELS.items() if kelvin == 300]
    log_q, log_beta = np.array(levels)[:, [0, 3]].T
    result = qo.isotope_ratio(water(), [{0: "18O"}, {1: "D"}, {"H": "D"}], samples=1024, seed=1)
    assert pull(result["log_beta"], log_beta[1:]) < 4.5
    assert pull(result["log_ratio"], log_q[1:] - log_q[0], 1e-5) < 4.5
    assert np.all(result["log_beta"].error < [5e-5, 4e-3, 2e-3])
    exchange = result.derive(lambda v: 2 * v["log_ratio"][1] - v["log_ratio"][2])
    assert pull(exchange, 2 * log_q[2] - log_q[0] - log_q[3]) < 4.5


def test_a_lighter_isotope_undoes_a_heavier_one():
    result = qo.isotope_ratio(water(atoms=("O", "D", "D")), {"D": "H"}, samples=1024, seed=1)
    assert pull(result["log_beta"], -4.99104) < 4.5


def test_the_harmonic_values_are_those_of_ase():
    from ase import Atoms
    from ase.thermochemistry import IdealGasThermo

    molecule = molecules.methane(500, units=molecules.ATOMIC)
    ev, angstrom = constants.value("Hartree energy in eV"), constants.value("Bohr radius") * 1e10
    atoms = Atoms("CH4", molecule.relaxed * angstrom, masses=molecule.atomic_masses)
    gas = IdealGasThermo(
        molecule.wavenumbers / WAVENUMBER * ev, "nonlinear", atoms=atoms, symmetrynumber=12, spin=0
    )
    found = qo.thermochemistry(molecule, pressure=2e4, samples=64, seed=1).harmonic
    assert found["enthalpy"] * ev == pytest.approx(gas.get_enthalpy(500, verbose=False), rel=1e-5)
    assert found["entropy"] * ev == pytest.approx(gas.get_entropy(500, 2e4, False), rel=1e-5)
    assert found["gibbs"] * ev == pytest.approx(gas.get_gibbs_energy(500, 2e4, False), abs=1e-5)


def test_the_harmonic_ratio_is_ureys_product():
    light, heavy = water(), water(atoms=("18O", "H", "H"))
    halves = [m.wavenumbers / WAVENUMBER / (2 * KT) for m in (light, heavy)]
    urey = np.log(halves[1] / np.sinh(halves[1]) * np.sinh(halves[0]) / halves[0]).sum()
    result = qo.isotope_ratio(light, {0: "18O"}, samples=64, seed=1)
    assert result.harmonic["log_beta"] == pytest.approx(urey, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "kelvin", "settings"),
    [
        ("CO", 300, {}),
        ("HCl", 300, {}),
        ("HCl", 600, {"order": 2}),
        ("HCl", 2000, {}),
        ("I2", 500, {}),
        ("HCl", 300, {"beads": 7}),
        ("CO", 300, {"beads": 10, "order": 2}),
    ],
)
def test_diatomics_agree_with_exact(name, kelvin, settings):
    molecule = diatomic(name, kelvin, **settings)
    result, truth = qo.estimate(molecule, samples=1024, seed=1), qo.exact(molecule)
    assert list(result) == list(truth) == ["log_q", "energy", "cv", "kinetic"]
    assert max(pull(result[key], value) for key, value in truth.items()) < 4.5


def test_exact_agrees_with_dunhams_levels():
    molecule, (_, depth, steepness, rest) = diatomic("CO", 300), molecules.MORSE["CO"]
    mass = 1 / np.sum(1 / molecule.atomic_masses) * constants.m_u / constants.m_e
    w, b = steepness * math.sqrt(2 * depth / mass), 1 / (2 * mass * rest**2)
    v, j = np.arange(3)[:, None] + 0.5, np.arange(80.0)
    coupling, turns = 6 * b**2 / w * (steepness * rest - 1), j * (j + 1)
    levels = w * v - (w * v) ** 2 / (4 * depth) + (b - coupling * v) * turns
    levels -= 4 * b**3 / w**2 * turns**2
    log_q = np.log(np.sum((2 * j + 1) * np.exp(-levels / KT)))
    assert qo.exact(molecule)["log_q"] == pytest.approx(log_q, abs=2e-5)


def test_one_bead_is_the_classical_integral():
    molecule, (_, depth, steepness, rest) = diatomic("I2", 300).classical(), molecules.MORSE["I2"]
    mass = 1 / np.sum(1 / molecule.atomic_masses) * constants.m_u / constants.m_e
    volume = quad(
        lambda r: r**2 * np.exp(-depth / KT * (1 - np.exp(-steepness * (r - rest))) ** 2), 4, 8
    )[0]
    log_q = math.log(2 * math.pi * volume * (mass * KT / (2 * math.pi)) ** 1.5)
    assert pull(qo.estimate(molecule, samples=256, seed=1)["log_q"], log_q) < 4.5


def test_a_linear_triatomic_agrees_with_its_chain():
    molecule = molecules.hydrogen_cyanide(500)
    wanted = {"bend": molecule.distribution(0, 1, 2, bins=4)}
    weighted = qo.estimate(molecule, wanted, samples=1024, seed=1)
    chain = qo.hmc(molecule, wanted, trajectories=1024, seed=1)
    assert len(molecule.wavenumbers) == 4
    assert list(chain) == ["energy", "cv", "kinetic", "bend"]
    assert max(pull(chain[k], weighted[k].value, weighted[k].error) for k in chain) < 4.5


def test_the_kinetic_energy_is_the_slope_of_the_ratio_in_the_mass():
    molecule = water(600)
    kinetic = qo.estimate(molecule, samples=1024, seed=1)["kinetic"]
    masses = [{1: molecule.atomic_masses[1] * math.exp(step)} for step in (0.01, -0.01)]
    ratio = qo.isotope_ratio(molecule, masses, samples=1024, seed=2)
    slope = ratio.derive(lambda v: 2 * KT * (1.5 + (v["log_beta"][0] - v["log_beta"][1]) / 0.02))
    assert pull(slope, kinetic.value[1], kinetic.error[1]) < 4.5


def test_functions_of_paths_are_in_the_users_units_and_right_at_fourth_order():
    def bond(x):
        return np.linalg.norm(x[:, :, 1] - x[:, :, 0], axis=-1).mean(axis=1)

    def log_q(force):
        term = qo.Bond(0, 1, f"{force}*(r - 2.409)")
        pulled = molecules.molecule(hcl.atoms, hcl.positions, [*hcl.potential.terms, term], 300)
        return qo.exact(pulled)["log_q"] - pulled.minimum_energy / KT

    hcl, nm = diatomic("HCl", 300), constants.value("Bohr radius") * 1e9
    truth = 2.409 + KT * (log_q(-1e-3) - log_q(1e-3)) / 2e-3
    field = qo.ForceField(hcl.potential.terms, molecules.ATOMIC)
    other = qo.Molecule(
        hcl.atoms, nm * np.array(hcl.positions), field, 300, units=qo.Units("cm-1", "nm")
    )
    result = qo.estimate(other, {"bond": bond}, samples=2048, seed=1)
    assert pull(result["bond"], truth * nm) < 4.5
    assert pull(result["energy"], qo.exact(hcl)["energy"] * WAVENUMBER) < 4.5


def test_a_distribution_is_the_histogram_of_the_sampled_paths():
    molecule = molecules.valence("H2CO", 1000)
    wanted = {"torsion": qo.Distribution(atoms=(2, 1, 0, 3), edges=[-180, -170, 0, 170, 180])}
    wanted |= {"bond": molecule.distribution(0, 1, bins=5)}
    result = qo.estimate(molecule, wanted, samples=256, seed=1)
    paths, logs = qo.sample(molecule, 256, seed=1)
    assert paths.shape == (256, *molecule.shape)
    lengths = np.linalg.norm(paths[:, :, 0] - paths[:, :, 1], axis=-1)
    weights = np.broadcast_to(np.exp(logs)[:, None], lengths.shape)
    density = np.histogram(lengths, wanted["bond"].edges, weights=weights, density=True)[0]
    assert result["bond"].replicates[0] == pytest.approx(density)
    assert np.log(np.exp(logs).mean()) == pytest.approx(result["log_q"].value, abs=0.05)
    left, *_, right = result["torsion"].value
    assert left == pytest.approx(right, rel=0.1)
    assert left > 10 * result["torsion"].value[1]


def test_the_chain_gives_the_energy_of_a_neon_cluster():
    """The value is by path-integral molecular dynamics, with translation."""
    cluster = molecules.neon(13, beads=64, order=2)
    energy = qo.hmc(cluster, trajectories=64, chains=16, seed=1)["energy"]
    assert pull(energy, -0.0030918 - cluster.minimum_energy - 1.5 * KT * 4 / 300, 1.3e-6) < 4.5
    assert energy.error < 5e-6


def test_classical_nuclei_have_no_isotope_effect():
    for molecule in (water().classical(), water(beads=1)):
        ratio = qo.isotope_ratio(molecule, {"H": "D"}, samples=256, seed=1)["log_beta"]
        assert abs(ratio.value) < 4.5 * ratio.error + 1e-9 < 0.003


def test_a_large_molecule_keeps_its_samples():
    result = qo.estimate(molecules.ladder(300, 3, beads=16), samples=32, seed=1)
    assert result.diagnostics.ess > 0.4
