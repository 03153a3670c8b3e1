"""`qmcosc molecule`."""

import csv
import shutil
from pathlib import Path

import pytest
from shell import ask, call, refusal

import qmcosc as qo

WATER = "molecule water.xyz --force-field water.toml --samples 64 --seed 1"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).resolve().parents[1] / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_it_gives_what_python_gives():
    found = ask(f"{WATER} --temperature 800 --pressure 2e4 --energy-unit eV")["observables"]
    field = qo.ForceField.read("water.toml")
    water = qo.Molecule.read("water.xyz", potential=field, temperature=800, units=qo.Units())
    expected = qo.thermochemistry(water, pressure=2e4, samples=64, seed=1)
    assert {k: v["value"] for k, v in found.items()} == {k: v.value for k, v in expected.items()}


def test_each_isotope_option_is_one_isotopologue():
    text = call(f"{WATER} --temperature 800 --isotope 1=D,2=D --isotope H=D --csv").stdout
    rows = {row["name"]: row for row in csv.DictReader(text.splitlines())}
    assert rows["log_beta[0]"]["value"] == rows["log_beta[1]"]["value"]
    assert float(rows["log_beta[0]"]["harmonic"]) == pytest.approx(
        float(rows["log_beta[0]"]["value"]), rel=0.05
    )
    assert rows["gibbs"]["unit"] == "kJ/mol"


def test_a_scan_is_saved_resumed_shown_and_drawn():
    scan = f"{WATER} --temperature 800,1000 --isotope 0=18O --distribution 0,1 --checkpoint kept"
    first = call(f"{scan} --out scan.json --plot figures").stdout
    assert call(scan).stdout == call("show scan.json").stdout == first
    drawn = {path.stem for path in Path("figures").glob("*.png")}
    assert drawn == {"isotope-ratio", "quantum-correction", "density"}
    assert "isotope-ratio" in call("plot scan.json --kind isotope-ratio --out again").stdout
    assert (
        "temperature"
        in call("show kept/temperature=800.0.json kept/temperature=1000.0.json").stdout
    )


def test_the_chain_has_no_log_q():
    command = "molecule water.xyz --force-field water.toml --method hmc --trajectories 256"
    assert list(ask(f"{command} --temperature 600")["observables"]) == ["energy", "cv", "kinetic"]


def test_the_chain_meets_a_tolerance_for_all_beside_one_by_name():
    command = "molecule water.xyz --force-field water.toml --method hmc --trajectories 256 --seed 1"
    found = ask(f"{command} --temperature 600 --rtol 0.1 --rtol energy=3e-4")["observables"]
    assert found["energy"]["error"] <= 3e-4 * found["energy"]["value"]
    assert found["cv"]["error"] <= 0.1 * found["cv"]["value"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("molecule water.xyz --temperature 300", "one of --calculator"),
        ("molecule water.xyz --temperature 300 --calculator os.system", "is not one of"),
        (f"{WATER} --temperature 300 --charge 1", "does not take --charge"),
        (f"{WATER} --temperature 300,-1", "temperature=-1"),
        (f"{WATER} --temperature 300 --isotope 18O", "pairs such as"),
        (f"{WATER} --temperature 300 --isotope 1=18O", "atoms count from 0"),
        (f"{WATER} --temperature 300 --distribution 0,3", "out of range"),
        (f"{WATER} --temperature 300 --out water.xyz", "file in use"),
    ],
)
def test_bad_options_are_refused(command, cause):
    assert cause in refusal(command)
