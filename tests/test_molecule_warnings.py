"""Where a molecule is not semi-rigid, its result is right or it warns."""

import molecules
import numpy as np
import pytest
from molecules import diatomic, two_conformers

import qmcosc as qo

QUICK = {"samples": 128, "seed": 1}


def warned(run, molecule, **settings):
    with pytest.warns(qo.ReliabilityWarning) as caught:
        result = run(molecule, **settings)
    assert not result.diagnostics.trusted
    return result, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (
            lambda: molecules.ethane(300, beads=8),
            "torsion about the bond 0-1 passes a barrier of 9",
        ),
        (lambda: molecules.methanol(300, beads=8), "torsion about the bond 0-1"),
        (lambda: molecules.valence("NH3", 700), "passes a barrier"),
        (lambda: two_conformers(300), "another minimum, 219 cm-1 above"),
        (lambda: two_conformers(300, gap=-0.002), "another minimum, 439 cm-1 below"),
        (lambda: diatomic("H2", 50, beads=64), "exchange of identical nuclei"),
        (lambda: diatomic("HD", 50, beads=64), "turns right round"),
        (lambda: diatomic("I2", 3000), "bond 0-1 comes apart"),
    ],
)
def test_weighted_paths_warn(make, cause):
    assert cause in warned(qo.estimate, make(), **QUICK)[1]


def test_a_conformer_leaves_the_errors_of_the_one_well():
    assert warned(qo.estimate, two_conformers(300), **QUICK)[0]["log_q"].error < 0.01


def test_a_chain_warns_of_a_conformer_that_it_cannot_reach():
    assert "another minimum" in warned(qo.hmc, two_conformers(300), trajectories=64, seed=1)[1]


def test_a_conformer_of_no_weight_and_another_substance_are_no_fault():
    assert qo.estimate(two_conformers(300, gap=0.015), **QUICK)["log_q"].systematic < 1e-4
    notes = qo.estimate(two_conformers(300, barrier=0.1), **QUICK).diagnostics.notes
    assert any("which is not counted" in note for note in notes)


def test_a_small_leak_is_counted_and_ends_a_run_that_asks_for_less():
    ammonia = molecules.valence("NH3", 300, beads=16)
    result, text = warned(qo.estimate, ammonia, atol={"log_q": 5e-4}, max_samples=2**14, **QUICK)
    assert "systematic error of log_q" in text
    assert 5e-4 < result["log_q"].systematic < 3e-3
    chain = qo.hmc(ammonia, trajectories=512, seed=1)["energy"]
    assert abs(chain.value - result["energy"].value) < 4.5 * chain.error


def test_paths_do_not_fall_into_a_hole_quietly():
    hole = qo.Bond(0, 1, "-0.3*exp(-((r - 2.83)/0.03)^2)")
    hcl = diatomic("HCl", 300)
    holed = molecules.molecule(hcl.atoms, hcl.positions, [*hcl.potential.terms, hole], 300)
    assert "far below the minimum" in warned(qo.estimate, holed, **QUICK)[1]


def test_a_saddle_point_is_left_with_a_note():
    straight = np.array([[0, 0, 0], [1.78, 0, 0], [-1.78, 0, 0]])
    bend = qo.Angle(1, 0, 2, "0.1*(cos(theta) + 0.3)^2")
    terms = [*molecules.WATER_TERMS[:2], bend]
    molecule = molecules.molecule(["O", "H", "H"], straight, terms, 300)
    assert len(molecule.wavenumbers) == 3
    assert any("saddle" in note for note in qo.estimate(molecule, **QUICK).diagnostics.notes)


def test_uneven_weights_leave_a_result_with_its_warning():
    assert "weight" in warned(qo.thermochemistry, diatomic("HD", 100), **QUICK)[1]


@pytest.mark.parametrize("kelvin", [1500, 2000])
def test_one_minimum_is_not_taken_for_two(kelvin):
    terms = [molecules.morse(0, h, 0.185, 1.21, 1.78) for h in (1, 2)] + molecules.WATER_TERMS[2:]
    hot = molecules.molecule(["O", "H", "H"], molecules.WATER_POSITIONS, terms, kelvin)
    assert not any(leak.is_well for leak in hot.question.rigidity.leaks)


def test_a_tolerance_far_below_the_systematic_error_ends_the_run():
    ammonia = molecules.valence("NH3", 300)
    assert warned(qo.thermochemistry, ammonia, atol={"gibbs": 1e-12}, **QUICK)[0].samples < 2048


def test_a_cold_light_rotor_has_wider_errors_and_then_a_warning():
    cv = qo.estimate(diatomic("HCl", 80), **QUICK)["cv"]
    assert cv.systematic > 0.3 * cv.statistical
    assert "turn furthest" in warned(qo.estimate, diatomic("HCl", 30), **QUICK)[1]
