"""The forms of a molecule's potential, and the surrogate and the journal of a dear one."""

import ctypes
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import molecules
import numpy as np
import pytest
from ase import Atoms, units
from ase.calculators.calculator import Calculator
from hypothesis import given
from hypothesis import strategies as st
from molecules import ATOMIC, WATER_POSITIONS, water, water_function
from scipy import LowLevelCallable

import qmcosc as qo
from qmcosc.models.molecule import geometry, training
from qmcosc.models.molecule.surfaces import surface_of
from qmcosc.models.molecule.surrogate import Surrogate
from qmcosc.models.molecule.variables import Variables

QUICK = {"samples": 32, "replicates": 16, "seed": 1}
FIELD = water().structure.surface


def both(x):
    return FIELD.evaluate(np.ascontiguousarray(x))


def on(potential, temperature=1000, **settings):
    return qo.Molecule(["O", "H", "H"], WATER_POSITIONS, potential, temperature, **settings)


def differences(function, x):
    steps = 1e-5 * np.eye(x.size).reshape(-1, *x.shape)
    return ((function(x + steps) - function(x - steps)) / 2e-5).reshape(x.shape)


class Counted(Calculator):
    """Water, which fails at its call number `fails_at`."""

    implemented_properties = ("energy", "forces")

    def __init__(self, fails_at=None, scale=1.0):
        super().__init__()
        self.count, self.fails_at, self.scale = 0, fails_at, scale

    def check_state(self, atoms, tol=None):
        return ["positions"] * (
            self.atoms is None or bool((self.atoms.positions != atoms.positions).any())
        )

    def calculate(self, atoms, properties, changes):
        super().calculate(atoms)
        self.count += 1
        if self.count == self.fails_at:
            raise RuntimeError("no convergence")
        (energy,), (gradient,) = both(atoms.positions[None] / units.Bohr)
        hartree = self.scale * units.Hartree
        self.results = {
            "energy": energy * hartree - 138,
            "forces": -gradient * hartree / units.Bohr,
        }


def calculated(calculator):
    atoms = Atoms("OH2", np.array(WATER_POSITIONS) * units.Bohr, calculator=calculator)
    return qo.Molecule.from_ase(atoms, temperature=1000, units=qo.Units("hartree"))


@given(st.integers(0, 2**32))
def test_each_kind_of_term_has_its_value_and_its_gradient(seed):
    atoms = Atoms("C5", 2 * np.random.default_rng(seed).standard_normal((5, 3)))
    terms = [qo.Bond(3, 1, "r^2"), qo.Angle(0, 4, 2, "theta^3"), qo.Pairs("exp(-r)")]
    terms += [qo.Torsion(2, 0, 1, 3, "sin(phi) + cos(2*phi)"), qo.Container("0.1*r^2")]
    surface = surface_of(qo.ForceField(terms), None, ["C"] * 5, np.ones(5), ATOMIC)
    x, phi = atoms.positions, np.radians(atoms.get_dihedral(2, 0, 1, 3))
    (energy,), (gradient,) = surface.evaluate(x[None])
    assert energy == pytest.approx(
        atoms.get_distance(3, 1) ** 2
        + np.radians(atoms.get_angle(0, 4, 2)) ** 3
        + np.exp(-atoms.get_all_distances()[np.triu_indices(5, 1)]).sum()
        + np.sin(phi)
        + np.cos(2 * phi)
        + 0.1 * np.sum((x - x.mean(axis=0)) ** 2)
    )
    assert gradient == pytest.approx(differences(lambda y: surface.evaluate(y)[0], x), abs=1e-4)
    assert np.exp(1j * np.radians(geometry.internal(x[None], (2, 0, 1, 3))[0])) == pytest.approx(
        np.exp(1j * phi)
    )


@given(st.sampled_from(["C2H2", "C2H4", "CH3CN", "NH3"]), st.integers(0, 2**32))
def test_the_surrogates_kernel_is_its_design_matrix(name, seed):
    from ase.build import molecule

    atoms, random = molecule(name), np.random.default_rng(seed)
    rest, symbols = atoms.positions / units.Bohr, atoms.get_chemical_symbols()
    x = rest + 0.1 * random.standard_normal((9, *rest.shape))
    blank = Surrogate.blank(symbols, Variables.of(rest, geometry.bonds(rest, symbols)), x, 60)
    blank.coefficients[:] = random.standard_normal(60)
    rows = np.tensordot(blank.coefficients, blank._design(x, 1.0), 1)
    energies, gradients = blank.evaluate(x)
    found = np.column_stack([energies, gradients.reshape(9, -1)])
    assert found == pytest.approx(rows * np.sign(rows[:, :1]), rel=1e-4, abs=1e-4)


def compiled():
    pointer = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(None, ctypes.c_int, pointer, pointer, pointer, ctypes.c_void_p)
    def function(n, x, energy, gradient, data):
        view = np.ctypeslib.as_array
        view(energy, (n,))[:], view(gradient, (n, 3, 3))[:] = both(view(x, (n, 3, 3)))

    return LowLevelCallable(function)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(
    "form",
    [
        lambda: {"potential": water_function},
        lambda: {"potential": water_function, "gradient": lambda x: both(x)[1]},
        lambda: {"potential": both, "gradient": True},
        lambda: {"potential": compiled()},
    ],
)
def test_every_form_gives_what_the_force_field_gives(form, order):
    expected = qo.estimate(water(1000, order=order), **QUICK)
    found = qo.estimate(on(**form(), order=order, units=ATOMIC), **QUICK)
    for name, estimate in expected.items():
        assert np.all(np.abs(found[name].value - estimate.value) < 0.05 * estimate.error)


def test_a_function_is_called_on_large_batches():
    sizes = []
    molecule = on(lambda x: sizes.append(len(x)) or both(x), gradient=True, units=ATOMIC)
    result = qo.estimate(molecule, **QUICK)
    sizes.clear()
    qo.estimate(molecule, proposal=result.proposal, **QUICK | {"samples": 256})
    assert np.average(sizes, weights=sizes) > 4000


def test_true_paths_remove_the_bias_of_a_poor_surrogate(monkeypatch):
    def wrong(*arguments):
        fit = training.trained(*arguments)
        fit.coefficients[:] *= 1.03
        return fit

    monkeypatch.setattr("qmcosc.models.molecule.question.trained", wrong)
    wanted = {"r": lambda x: np.linalg.norm(x[:, :, 1] - x[:, :, 0], axis=-1).var(axis=1)}
    settings = {"samples": 1024, "replicates": 64, "seed": 1}
    truth = qo.estimate(water(600), wanted, **settings)
    found = qo.estimate(water(600, surrogate=True), wanted, **settings)
    for name, estimate in found.items():
        error = np.hypot(estimate.error, truth[name].error)
        assert np.all(np.abs(estimate.value - truth[name].value) < 4.5 * error)
    # Uncorrected, it would be off by 0.16.
    assert found["log_q"].error < 0.015


def test_a_surrogate_that_is_too_poor_is_warned_of(monkeypatch):
    def wrong(*arguments):
        fit = training.trained(*arguments)
        fit.coefficients[:] *= 1.5
        return fit

    monkeypatch.setattr("qmcosc.models.molecule.question.trained", wrong)
    with pytest.warns(qo.ReliabilityWarning, match="surrogate fits poorly"):
        qo.estimate(water(1000, surrogate=True), **QUICK)


def test_a_calculator_is_counted_and_no_finished_call_is_lost(tmp_path):
    whole, file = Counted(), tmp_path / "run.json"
    molecule = calculated(whole)
    assert whole.count == 0
    expected = qo.isotope_ratio(molecule, {0: "18O"}, **QUICK)
    assert expected.diagnostics.calls == whole.count < 2500
    truth = qo.isotope_ratio(water(1000), {0: "18O"}, **QUICK)["log_beta"]
    assert abs(expected["log_beta"].value - truth.value) < 4.5 * 2**0.5 * truth.error

    with pytest.raises(qo.InputError, match=r"no convergence\) at this geometry.*\nO "):
        qo.isotope_ratio(calculated(Counted(fails_at=900)), {0: "18O"}, checkpoint=file, **QUICK)
    resumed = qo.isotope_ratio(calculated(rest := Counted()), {0: "18O"}, checkpoint=file, **QUICK)
    assert resumed == expected == qo.load(file)
    # One call checks that the potential is the same.
    assert rest.count == whole.count - 899 + 1
    with pytest.raises(qo.InputError, match="calls of another potential"):
        qo.isotope_ratio(calculated(Counted(scale=1.1)), {0: "18O"}, checkpoint=file, **QUICK)


def test_an_executor_makes_the_calls_and_changes_no_bit():
    expected = qo.isotope_ratio(calculated(Counted()), {1: "D"}, **QUICK)
    with ThreadPoolExecutor(2) as pool:
        found = qo.isotope_ratio(calculated(here := Counted()), {1: "D"}, executor=pool, **QUICK)
    assert found == expected
    assert here.count < found.diagnostics.calls / 4


def test_threads_processes_and_checkpoints_change_no_bit(tmp_path):
    expected, file = qo.estimate(water(1000), threads=1, **QUICK), tmp_path / "run.json"
    qo.estimate(water(1000), checkpoint=file, **QUICK | {"samples": 16})
    assert qo.estimate(water(1000), checkpoint=file, threads=2, **QUICK) == expected
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert qo.estimate(water(1000), executor=pool, **QUICK) == expected


def test_a_chain_refuses_a_surrogate_before_any_call():
    with pytest.raises(qo.InputError, match="surrogate=False"):
        qo.hmc(calculated(calculator := Counted()))
    assert calculator.count == 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"potential": lambda x: water_function(x) + 0.01 * x[:, 0, 2]}, "under a translation"),
        (
            {"potential": lambda x: water_function(x) + 0.01 * (x[:, 0, 0] - x[:, 1, 0])},
            "under a rotation",
        ),
        ({"potential": water_function, "gradient": lambda x: -both(x)[1]}, "minus the force"),
        ({"potential": water_function, "gradient": lambda x: 2 * both(x)[1]}, "do not match"),
        ({"potential": both}, "pass gradient=True"),
        ({"potential": lambda x: water_function(x) * np.nan}, "NaN or infinite"),
        ({"potential": qo.ForceField(molecules.WATER_TERMS[:1])}, r"\[2\] are an unbound"),
        ({"potential": qo.ForceField([qo.Pairs("1/r")])}, "unbound"),
        ({"potential": qo.ForceField([qo.Bond(0, 3, "r^2")])}, "past the last"),
    ],
)
def test_a_bad_potential_is_refused(settings, cause):
    with pytest.raises(qo.InputError, match=cause):
        on(**settings, units=ATOMIC)
