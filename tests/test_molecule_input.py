"""A molecule's arguments, its files and its symmetry."""

import gzip
import pickle
import sys
from pathlib import Path

import molecules
import numpy as np
import pytest
from ase.build import molecule as built
from hypothesis import given
from hypothesis import strategies as st
from molecules import WATER_POSITIONS, WATER_TERMS, water
from scipy.spatial.transform import Rotation

import qmcosc as qo
from qmcosc.models.molecule.inputs import file_arguments
from qmcosc.models.molecule.symmetry import superpositions

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
FIELD = qo.ForceField(WATER_TERMS, molecules.ATOMIC)
ROWS = "O 0 0 0\nH 0.757 0.586 0\nH -0.757 0.586 0\n"
IN_BOHR = "O 0 0 0\nH 1.43052 1.10738 0\nH -1.43052 1.10738 0\n"
NUMBERS = {"H2O": 2, "CO2": 2, "HCN": 1, "NH3": 3, "CH4": 12, "C2H4": 4, "C2H6": 6, "C6H6": 12}
NUMBERS |= {"CH3OH": 1, "BF3": 6, "C3H4_D2d": 4, "H2O2": 2}


def read(tmp_path, text, name="water.xyz"):
    (file := tmp_path / name).write_bytes(text.encode())
    return qo.Molecule.read(file, potential=FIELD, temperature=300, units=qo.Units())


@given(st.sampled_from(sorted(NUMBERS)), st.integers(0, 2**32))
def test_the_symmetry_number_survives_turns_shuffles_and_noise(name, seed):
    random = np.random.default_rng(seed)
    atoms = built(name)[random.permutation(len(built(name)))]
    x = Rotation.random(rng=random).apply(atoms.positions - atoms.get_center_of_mass()) / 0.529
    x += random.uniform(-0.003, 0.003, x.shape) * (name not in ("CO2", "HCN"))
    assert len(superpositions(x, x, atoms.numbers)) == NUMBERS[name]


def test_the_symmetry_number_counts_isotopes():
    found = qo.isotope_ratio(
        molecules.methane(1000), [{1: "D"}, {1: "D", 2: "D"}, {0: "13C"}], samples=32, seed=1
    )
    numbers = [note.rpartition(" ")[2] for note in found.diagnostics.notes if "substituted" in note]
    assert numbers == ["3", "2", "12"]
    assert water(atoms=("O", "H", "D")).symmetry_number == 1
    assert water(symmetry=1).harmonic()["log_q"] == pytest.approx(
        water().harmonic()["log_q"] + np.log(2)
    )


def test_symbols_name_isotopes_and_masses_override_them():
    assert water(atoms=("O18", "d", "T")).atomic_masses == pytest.approx(
        [17.99915961, 2.01410178, 3.01604928]
    )
    assert water(atoms=(8, "1", "h")).atomic_masses[0] == pytest.approx(15.99491462)
    assert water(masses=[16, 1, 3]).atomic_masses == pytest.approx([16, 1, 3])


@pytest.mark.parametrize(
    "text",
    [
        f"3\n\n{ROWS}",
        f"\ufeff3\r\nwater\r\n{ROWS}\n\n".replace(" ", "\t").replace("0\n", "0\r\n"),
        "3\nE = -5.07 a.u.\n8 0 0 0 -0.8\n1 0.757 0.586 0 0.4\nh -7.57D-1 .586 0 0.4",
        f"3\nunits=bohr\n{IN_BOHR}",
        f"3\n# CELL(abcABC): 9 9 9 positions{{atomic_unit}} cell{{angstrom}}\n{IN_BOHR}",
        f'3\nProperties=species:S:1:pos:R:3 pbc="F F F"\n{ROWS}',
    ],
)
def test_an_xyz_file_as_people_save_it_is_the_same_molecule(tmp_path, text):
    found, clean = read(tmp_path, text), read(tmp_path, f"3\nwater\n{ROWS}")
    assert found.atoms == ("O", "H", "H")
    assert np.allclose(found.positions, clean.positions, atol=1e-5)


def test_isotopes_and_masses_in_a_file_are_used(tmp_path):
    assert read(tmp_path, f"3\n\n{ROWS}".replace("H -", "D -")).atoms == ("O", "H", "D")
    rows = "".join(
        f"{row} {mass}\n" for row, mass in zip(ROWS.splitlines(), (18, 1, 2), strict=True)
    )
    found = read(tmp_path, f"3\nProperties=species:S:1:pos:R:3:masses:R:1\n{rows}")
    assert found.atomic_masses == pytest.approx([18, 1, 2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"3\n\n{IN_BOHR}", "bohr are read as angstrom"),
        (f"3\n\n{ROWS}" * 2, "several frames"),
        (f'3\nLattice="9 0 0 0 9 0 0 0 9"\n{ROWS}', "periodic cell"),
        (f"4\n\n{ROWS}", "announces 4 atoms"),
        (ROWS, "no count of atoms"),
        (f"3\n\n{ROWS}".replace("O", "Qq"), "line 3: 'Qq' is no known element"),
        (f"3\n\n{ROWS}".replace("-0.757", "-0,757"), "line 5.*not three numbers"),
        (f"3\n\n{ROWS}".replace("-0.757", "0.757"), "atoms 1 and 2 overlap"),
        (f"3\n\n{ROWS}".replace("H -", "H2 -"), "label or an isotope"),
        (f"3\nmultiplicity=2\n{ROWS}", "cannot be, with 10 electrons"),
        (f"3\nProperties=species:S:1:pos:R:3999999999\n{ROWS}", "1000 columns"),
        ("51\n\n", "use from 2 to 50"),
    ],
)
def test_a_bad_xyz_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(qo.InputError, match=cause):
        read(tmp_path, text)


@given(st.integers(0, 200), st.integers(0, 6), st.text('0123456789.-eE \n="[]HOr^(,', max_size=5))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, at, cut, text):
    for name, parse in (
        ("water.xyz", lambda p: file_arguments(p, {})),
        ("water.toml", qo.ForceField.read),
    ):
        clean = (EXAMPLES / name).read_text()
        place = len(clean) * at // 200
        (file := tmp_path_factory.getbasetemp() / name).write_text(
            clean[:place] + text + clean[place + cut :]
        )
        try:
            assert parse(file)
        except qo.InputError as error:
            message = str(error)
            assert name in message or "overlap" in message


@pytest.mark.parametrize(
    ("comment", "charge", "unpaired"),
    [
        ("charge=1", 1, 0),
        ("Charge: -1 mult=2", -1, 1),
        ("Properties=species:S:1:pos:R:3 charge=0 spin=3", 0, 2),
        ("spin=2", 0, 2),
        ("chrg=+1 uhf=1", 1, 1),
    ],
)
def test_a_files_charge_and_spin_reach_the_calculator(tmp_path, comment, charge, unpaired):
    from ase.calculators.emt import EMT

    (file := tmp_path / "ion.xyz").write_text(f"3\n{comment}\n{ROWS}")
    shown = qo.Molecule.read(file, potential=EMT(), temperature=300).structure.surface.surface.atoms
    assert shown.get_initial_charges().sum() == charge
    assert shown.get_initial_magnetic_moments().sum() == unpaired


def test_formats_that_may_leave_atoms_unsaid_are_refused(tmp_path):
    with pytest.raises(qo.InputError, match="save it as xyz"):
        read(tmp_path, "methanol", "drawn.mol")


def test_the_example_force_field_is_that_of_the_tests():
    found = qo.Molecule.read(
        EXAMPLES / "water.xyz",
        potential=qo.ForceField.read(EXAMPLES / "water.toml"),
        temperature=300,
    )
    assert found.wavenumbers == pytest.approx(water().wavenumbers)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"atoms": ["O", "H", "Xx"]}, "atom 2: 'Xx' is no known element"),
        ({"atoms": ["O", "H", "9H"]}, "no known isotope"),
        ({"atoms": ["O", "H"]}, r"shape \(3, 3\), for 2 atoms"),
        ({"atoms": ["H"] * 51}, "use from 2 to 50"),
        ({"positions": np.zeros((3, 3))}, "overlap"),
        ({"temperature": 0}, "temperature=0 is out of range"),
        ({"temperature": 0.5}, "past the limit of 10922"),
        ({"beads": 20000}, "beads=20000 is out of range"),
        ({"order": 3}, "order=3"),
        ({"masses": [16, 1, 0]}, "atom 2 has a mass of 0"),
    ],
)
def test_a_bad_argument_is_refused_with_its_cause(settings, cause):
    usual = {"atoms": ["O", "H", "H"], "positions": WATER_POSITIONS, "temperature": 300}
    with pytest.raises(qo.InputError, match=cause):
        qo.Molecule(**usual | settings, potential=FIELD, units=molecules.ATOMIC)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: qo.isotope_ratio(m, {1: "18O"}), "atom 1 is H"),
        (lambda m: qo.isotope_ratio(m, {3: "D"}), "out of range"),
        (lambda m: qo.isotope_ratio(m, {"C": "13C"}), "has no atom 'C'"),
        (lambda m: qo.thermochemistry(m, pressure=0), "pressure=0"),
        (lambda m: qo.estimate(m, {"c": qo.Correlator()}), "Cartesian"),
        (lambda m: qo.estimate(m, proposal=qo.Gaussian()), "leave the proposal out"),
        (lambda m: qo.exact(m), "more than two atoms"),
        (lambda m: qo.integrand(m, "energy"), "use sample"),
        (lambda m: m.distribution(0, 0), "two different atoms"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(call, cause):
    with pytest.raises(qo.InputError, match=cause):
        call(water())


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "periodictable", None)
    with pytest.raises(qo.InputError, match=r"pip install 'qmcosc\[atoms\]'"):
        water()


def test_results_print_save_load_and_pickle(tmp_path):
    molecule = water(1000)
    wanted = {"bond": molecule.distribution(0, 1, bins=3)}
    settings = {"samples": 64, "seed": 1}
    function = qo.Molecule(
        molecule.atoms,
        molecule.positions,
        lambda x: molecules.water_function(x),
        1000,
        order=2,
        units=molecules.ATOMIC,
    )
    for result in (
        qo.estimate(molecule, wanted, **settings),
        qo.isotope_ratio(molecule, [{0: "18O"}, {1: 2.5}], **settings),
        qo.thermochemistry(function, **settings),
    ):
        result.save(tmp_path / "saved.json")
        for copy in (qo.load(tmp_path / "saved.json"), pickle.loads(pickle.dumps(result))):
            assert copy == result
            assert str(copy) == str(result)
    for word in ("hartree/K", "harmonic: ", "symmetry number 2", "15.994915", "no translation"):
        assert word in str(result)
    with pytest.raises(qo.InputError, match="saved by name only"):
        qo.thermochemistry(copy.model.molecule)


def test_a_saved_checkpoint_opens_and_goes_on(tmp_path):
    saved = Path(__file__).parent / "data" / "molecule.checkpoint.json.gz"
    (file := tmp_path / "run.json").write_bytes(gzip.decompress(saved.read_bytes()))
    earlier = qo.load(file)
    longer = qo.isotope_ratio(
        earlier.model.molecule, {1: "D"}, samples=64, replicates=10, checkpoint=file
    )
    assert earlier.harmonic["log_beta"] == pytest.approx(longer.harmonic["log_beta"])
    assert abs(longer["log_beta"].value - earlier["log_beta"].value) < 4 * earlier["log_beta"].error


@pytest.mark.parametrize("substitution", [{1: "T", "H": "D"}, {"H": "D", 1: "T"}])
def test_a_substitution_that_names_an_atom_twice_is_refused(substitution):
    with pytest.raises(qo.InputError, match="names atom 1 twice"):
        qo.isotope_ratio(water(), substitution)
