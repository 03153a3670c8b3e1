"""Files that earlier releases saved load whole, and their checkpoints go on."""

import base64
import gzip
import json
from pathlib import Path

import numpy as np
import pytest
import saved_cases
from shell import call

import qmcosc as qo

FOLDER = Path(__file__).parent / "data" / "format-1"
RESULTS = sorted(
    name
    for file in FOLDER.glob("*.json.gz")
    if (name := file.name.removesuffix(".json.gz")) not in saved_cases.COMMANDS
)
pytestmark = pytest.mark.filterwarnings("ignore::qmcosc.ReliabilityWarning")


@pytest.fixture
def unpacked(tmp_path):
    def unpack(name):
        path = tmp_path / name
        path.write_bytes(gzip.decompress((FOLDER / f"{name}.gz").read_bytes()))
        return path

    return unpack


def array(packed):
    return np.frombuffer(base64.b64decode(packed["base64"]), "<f8").reshape(packed["shape"])


def assert_alike(found, expected):
    """Equal but for rounding, which is far less than the errors."""
    assert list(found) == list(expected)
    for name, estimate in expected.items():
        assert np.all(
            np.abs(found[name].value - estimate.value) <= 1e-3 * estimate.error + 1e-15
        ), name
        # The release did not inspect single paths, which can widen an error.
        scatter = np.hypot(found[name].statistical, estimate.systematic)
        np.testing.assert_allclose(scatter, estimate.error, rtol=1e-3, atol=1e-16, err_msg=name)
        assert np.all(found[name].error >= 0.999 * estimate.error - 1e-16), name


def test_every_run_has_its_files():
    assert {*saved_cases.RUNS, *(f"{name}.checkpoint" for name in saved_cases.RUNS)} < {*RESULTS}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_loads_whole_and_saves_again(name, unpacked, tmp_path):
    path = unpacked(f"{name}.json")
    saved, result = json.loads(path.read_text()), qo.load(path)
    assert list(result) == [rows["name"] for rows in saved["data"]["estimates"]]
    for rows in saved["data"]["estimates"]:
        estimate = result[rows["name"]]
        for part, numbers in saved["observables"][rows["name"]].items():
            assert np.array_equal(getattr(estimate, part), numbers)
        for part in ("replicates", "jackknife"):
            assert np.array_equal(getattr(estimate, part), array(rows[part]))
    for key in ("method", "samples", "replicates", "seed", "versions"):
        assert getattr(result, key) == saved[key]
    assert list(result.diagnostics.notes) == saved["diagnostics"]["notes"]
    assert result.diagnostics.trusted == saved["diagnostics"]["trusted"]
    assert list(result.sums) == list(saved["data"]["sums"])
    again = result.to_dict()
    for key in ("model", "proposal", "points"):
        assert (saved[key] or {}).items() <= (again[key] or {}).items()
    result.save(tmp_path / "again.json")
    assert qo.load(tmp_path / "again.json") == result


@pytest.mark.parametrize("name", saved_cases.RUNS)
def test_a_checkpoint_resumes_to_the_result_of_the_release(name, unpacked):
    path = unpacked(f"{name}.checkpoint.json")
    assert qo.load(path).samples < saved_cases.SIZES["samples"]
    assert_alike(saved_cases.run(name, checkpoint=path), qo.load(unpacked(f"{name}.json")))


@pytest.mark.parametrize("name", saved_cases.RUNS)
def test_a_result_extends_to_more_samples_and_replicates(name, unpacked):
    path, more = unpacked(f"{name}.json"), {"samples": 1024, "replicates": 12}
    tuned = qo.load(path).proposal
    extended = saved_cases.run(name, checkpoint=path, **more)
    assert_alike(extended, saved_cases.run(name, proposal=tuned, **more))


@pytest.mark.parametrize("name", saved_cases.COMMANDS)
def test_a_scan_or_a_study_is_shown_as_the_release_showed_it(name, unpacked):
    shown = call(["show", str(unpacked(f"{name}.json"))]).stdout
    table = unpacked(f"{name}.txt").read_text().partition("\n\n")[0]
    assert shown.partition("\n\n")[0] == table
