"""Real units, a temperature in kelvin, and a mass for each coordinate."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import constants as si

import qmcosc as qo

# A bond of 30 eV/Å² and 0.5 amu, and its quantum in joules.
QUANTUM = si.hbar * math.sqrt(30 * si.eV / si.angstrom**2 / (0.5 * si.m_u))
BOND = qo.Particle(sites=256, temperature=3000, mass=0.5, order=4, potential="15*(x - 1)^2 - 2")
PAIR = {"sites": 6, "spacing": 0.25, "coordinates": 2, "mass": [3.0, 0.75]}


@pytest.mark.parametrize(
    ("units", "joule", "metre", "kilogram"),
    [
        (qo.Units(), si.eV, si.angstrom, si.m_u),
        (
            qo.Units("hartree", "bohr", "electron"),
            si.value("Hartree energy"),
            si.value("Bohr radius"),
            si.m_e,
        ),
        (qo.Units("kJ/mol", "nm"), 1e3 / si.N_A, 1e-9, si.m_u),
        (qo.Units("cm-1"), 100 * si.h * si.c, si.angstrom, si.m_u),
    ],
)
def test_a_bond_is_the_same_in_any_units(units, joule, metre, kilogram):
    stiffness = 30 * si.eV / si.angstrom**2
    potential = np.polynomial.Polynomial([0, 0, stiffness / 2 * metre**2 / joule])
    found = qo.exact(replace(BOND, units=units, potential=potential, mass=0.5 * si.m_u / kilogram))
    energy = QUANTUM / 2 / math.tanh(QUANTUM / (2 * si.k * 3000))
    assert found["e0"] * joule == pytest.approx(energy, rel=1e-8, abs=0)
    assert found["gap"] * joule == pytest.approx(QUANTUM, rel=1e-8, abs=0)
    assert found["x2"] * metre**2 == pytest.approx(energy / stiffness, rel=1e-8, abs=0)


def test_a_result_names_its_units_and_its_zeros_of_energy(tmp_path):
    result = qo.estimate(
        replace(BOND, sites=16), {"rho": qo.Density(edges=[0, 1, 2])}, samples=64, seed=1
    )
    text = str(result)
    for line in (
        "e0 .* eV",
        r"x2 .* angstrom\^2",
        r"rho .* angstrom\^-1",
        "energy at 3000 K",
        "V = -2 eV",
    ):
        assert re.search(f"{line}$", text, re.MULTILINE)
    assert not re.search(r"\bT\b", text)
    half = QUANTUM / (2 * si.k * 3000)
    expected = 2 * si.eV / (si.k * 3000) - math.log(2 * math.sinh(half))
    assert result["log_z"].value == pytest.approx(expected, abs=1e-4)
    result.save(tmp_path / "bond.json")
    assert qo.load(tmp_path / "bond.json") == result


def test_the_spacing_follows_the_temperature_and_the_sites():
    assert replace(BOND, sites=128).spacing == pytest.approx(2 * BOND.spacing)
    assert replace(BOND, temperature=1500).spacing == pytest.approx(2 * BOND.spacing)
    with pytest.raises(qo.InputError, match="takes the place of spacing"):
        replace(BOND, spacing=0.1)
    with pytest.raises(TypeError, match="needs a spacing, or a temperature"):
        qo.Particle(sites=8, potential="x^2")
    with pytest.raises(qo.InputError, match="temperature=0 is not positive"):
        replace(BOND, temperature=0)
    with pytest.raises(TypeError, match="no Units"):
        replace(BOND, units="eV")


@pytest.mark.parametrize("order", [2, 4])
def test_uncoupled_coordinates_are_two_particles_of_their_own_masses(order):
    lattice = {"sites": 6, "spacing": 0.25, "order": order}
    extras = {"c": qo.Correlator(), "heat": qo.HeatCapacity()}
    parts = [
        qo.exact(qo.Particle(**lattice, mass=mass, potential=text), extras)
        for mass, text in zip(PAIR["mass"], ("cosh(x) - x", "x^2"), strict=True)
    ]
    truth = {name: sum(part[name] for part in parts) for name in ("e0", "log_z", "heat")}
    truth |= {name: np.array([part[name] for part in parts]) for name in ("x", "c")}
    truth["xx"] = np.diag([part["x2"] for part in parts])
    model = qo.Coupled(**PAIR, order=order, potential="cosh(x) - x + y^2")
    for name, value in qo.exact(model, extras).items():
        assert name not in truth or value == pytest.approx(truth[name], abs=2e-6), name
    weighted = qo.estimate(model, extras, samples=1024, seed=1)
    for result in (weighted, qo.hmc(model, extras, trajectories=1024, seed=1)):
        for name, found in result.items():
            assert np.all(np.abs(found.value - truth[name]) < 5 * found.error), name


@pytest.mark.parametrize("proposal", [qo.Gaussian(), qo.Centroid()])
def test_every_form_of_potential_has_the_same_masses_and_order(proposal):
    def function(r):
        return r[..., 0] ** 2 + r[..., 1] ** 2 + r[..., 0] * r[..., 1] + r[..., 0]

    def gradient(r):
        return np.stack([2 * r[..., 0] + r[..., 1] + 1, 2 * r[..., 1] + r[..., 0]], axis=-1)

    terms = qo.Coupled(**PAIR, order=4, potential={(2, 0): 1, (0, 2): 1, (1, 1): 1, (1, 0): 1})
    extras = {"c": qo.Correlator(), "heat": qo.HeatCapacity(), "rho": qo.Density(edges=[-2, 0, 1])}
    truth = qo.exact(terms, extras)
    assert truth["x"] == pytest.approx([-2 / 3, 1 / 3])
    for model in (terms, replace(terms, potential=function, gradient=gradient)):
        for name, found in qo.estimate(
            model, extras, proposal=proposal, samples=256, seed=1
        ).items():
            assert np.all(np.abs(found.value - truth[name]) < 5 * found.error + 1e-7), name


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"mass": [1, 2, 3]}, "3 entries for 2 coordinates"),
        ({"mass": [1, -2]}, r"mass\[1\]=-2 is not positive"),
        ({"mass": []}, "empty"),
        ({"order": 4, "potential": "x^2 + y^2 + abs(x - y - 0.3)"}, "kink"),
    ],
)
def test_bad_masses_and_kinks_are_refused(settings, cause):
    with pytest.raises(qo.InputError, match=cause):
        qo.Coupled(**PAIR | {"potential": "x^2 + y^2"} | settings)
