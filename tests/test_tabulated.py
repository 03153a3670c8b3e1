"""Potentials through given points, and the files that hold them."""

import gzip
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qmcosc as qo

X, V = [-1.5, -0.25, 0.5, 2.0, 3.0], [2.25, 0.0625, 0.001, 4.0, 9.5]
TABLE = qo.Tabulated(X, V)
GRID = np.linspace(-7, 7, 141)


def rows(between=",", form=str):
    return "".join(f"{form(x)}{between}{form(v)}\n" for x, v in zip(X, V, strict=True))


def comma(number):
    return str(number).replace(".", ",")


def read(tmp_path, content, **options):
    path = tmp_path / "curve.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return qo.Tabulated.read(path, **options)


@pytest.mark.parametrize(
    "content",
    [
        rows(),
        rows(", "),
        rows("\t"),
        rows("    ").replace("\n", "\r\n"),
        rows(";"),
        rows(";", comma),
        rows("\t", comma),
        rows(",", lambda number: f'"{comma(number)}"'),
        rows(" ", lambda number: f"{number:.4E}".replace("E", "D")),
        rows(",").replace("\n", ",,\n").replace("-", "−"),
        "H2, 6-31G\n\nr (Å);E (eV)\n" + rows(";", comma) + ";\n",
        '"an open quote\n' + rows(),
        "% a script's output\n@ title 1.5\nTable 1\n" + rows(" "),
        "5\n# from a scan\n" + rows(" ").replace("\n", "  ! converged\n\n"),
        "".join(rows().splitlines(keepends=True)[::-1]),
        ("x,V\n" + rows()).encode("utf-16"),
        ("r/Å,V\n" + rows()).encode("latin-1"),
        gzip.compress(rows().encode("utf-8-sig"), mtime=0),
    ],
)
def test_a_file_gives_the_same_points_however_it_was_saved(content, tmp_path):
    assert read(tmp_path, content) == TABLE


def test_columns_are_named_where_there_are_more_than_two(tmp_path):
    content = "".join(f"{k},{v},{x}\n" for k, (x, v) in enumerate(zip(X, V, strict=True)))
    assert read(tmp_path, content, columns=(2, 1)) == TABLE
    assert (
        read(tmp_path, content.replace(",", " ").replace("\n", " done\n"), columns=(2, 1)) == TABLE
    )
    with pytest.raises(qo.InputError, match="has 3 columns; name those"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no row of two numbers"),
        ("1,2\n2,3\n3,5\n", "has 3 points"),
        (rows() + "0.5,7\n", "x=0.5 twice, at lines 3 and 6"),
        (rows() + "4,nan\n", "line 6: 'nan' is no finite number"),
        (rows() + "4,1e999\n", "line 6: '1e999'"),
        (rows() + "4\n", "line 6: '4' has 1 value"),
        ("-2,oops\n" + rows(), "line 1: 'oops'"),
        ("1,,2\n2,,3\n3,5,\n4,,1\n", "line 3: its values stand in other columns"),
        ("r,V\nabout -2,0.5\n" + rows(), "line 2: 'about -2'"),
        (rows() + "#DIV/0!,2\n", "line 6: 'n/a'"),
        ("E (eV),r\n" + rows(), "puts the energy first"),
        (rows(",", comma), "save it with semicolons"),
        (rows(";") + "4;1,5\n", "line 6: the comma in '1,5'"),
        ("1\t1,000\n2\t500\n3\t20\n4\t1,200\n", "decimal or mark thousands"),
    ],
)
def test_a_damaged_or_ambiguous_file_is_refused_with_the_place(content, cause, tmp_path):
    with pytest.raises(qo.InputError, match=cause):
        read(tmp_path, content)


@given(
    points=st.dictionaries(st.integers(-999, 999), st.floats(-1e9, 1e9), min_size=4, max_size=9),
    between=st.sampled_from([",", ";", "\t", " ", " , "]),
    title=st.sampled_from(["", "x V\n", "a scan, of 2 bonds\n\n"]),
)
def test_what_is_written_is_read_back(points, between, title, tmp_path_factory):
    content = title + "".join(f"{x / 8}{between}{v!r}\n" for x, v in points.items())
    expected = qo.Tabulated(np.array([*points]) / 8, [*points.values()])
    assert read(tmp_path_factory.getbasetemp(), content) == expected


@given(st.text(',;.\t\n "#-+eD0123456789x\0', max_size=60))
def test_any_text_gives_a_table_or_an_input_error(tmp_path_factory, text):
    with suppress(qo.InputError):
        assert np.isfinite(read(tmp_path_factory.getbasetemp(), rows() + text).v).all()


@pytest.mark.parametrize(
    ("x", "v", "cause"),
    [
        ([0, 1, 2, 1], [0, 1, 2, 3], r"x=1 twice, at x\[1\] and x\[3\]"),
        ([0, 1, 2, 3], [0, 1, np.nan, 3], r"v\[2\] is nan"),
        ([0, 1, 2], [0, 1, 2], "has 3 points"),
        ([0, 1, 2, 3], [0, 1, 2], "one v for each x"),
    ],
)
def test_bad_points_are_refused(x, v, cause):
    with pytest.raises(qo.InputError, match=cause):
        qo.Tabulated(x, v)


def test_a_table_of_a_parabola_is_that_parabola_and_saves_whole(tmp_path):
    model = qo.Particle(sites=16, spacing=0.25, potential=qo.Tabulated(GRID, GRID**2 / 2), order=4)
    truth = qo.exact(qo.Oscillator(sites=16, spacing=0.25, mu2=1, order=4))
    assert qo.exact(model)["e0"] == pytest.approx(truth["e0"], abs=1e-8)
    result = qo.estimate(model, samples=256, seed=1)
    assert result.diagnostics.trusted
    assert abs(result["x2"].value - truth["x2"]) < 5 * result["x2"].error
    result.save(tmp_path / "run.json")
    assert qo.estimate(qo.load(tmp_path / "run.json").model, samples=256, seed=1) == result


def test_an_end_that_the_particle_reaches_warns_unless_it_is_named_a_wall():
    half = {"sites": 16, "spacing": 0.25, "potential": qo.Tabulated(GRID[70:], GRID[70:] ** 2 / 2)}
    for method in (qo.estimate, qo.exact):
        with pytest.warns(qo.ReliabilityWarning, match="first point, at x=0"):
            method(qo.Particle(**half), **{"samples": 64} if method is qo.estimate else {})
    walled = qo.exact(qo.Particle(**half, domain=(0, None)))
    truth = qo.exact(qo.Particle(**half | {"potential": "x^2/2"}, domain=(0, None)))
    assert walled["e0"] == pytest.approx(truth["e0"], abs=1e-8)
    with pytest.raises(qo.InputError, match="does not lie within the table"):
        qo.Particle(**half, domain=(-1, None))


def test_levels_that_reach_the_tables_end_are_left_out():
    table = qo.Tabulated(GRID[25:-25], GRID[25:-25] ** 2 / 2)
    levels = qo.exact(qo.Particle(sites=200, spacing=0.05, potential=table, order=4))["levels"]
    assert 2 <= len(levels) < 6
    assert levels == pytest.approx(np.arange(len(levels)) + 0.5, abs=2e-5)


def test_the_fourth_order_warns_of_noisy_points():
    x = np.linspace(-7, 7, 3001)
    noisy = qo.Tabulated(x, x**2 / 2 + 1e-3 * np.random.default_rng(1).normal(size=len(x)))
    primitive, fourth = (
        qo.Particle(sites=8, spacing=0.5, potential=noisy, order=n) for n in (2, 4)
    )
    assert primitive.warnings() == ()
    assert re.search("off by about [1-9]e-0[34]", primitive.notes()[-1])
    assert "squares the table's slope" in fourth.warnings()[-1]


def test_a_spline_that_swings_between_its_points_warns():
    x = np.array([0.6, 0.9, 1.0, 1.12, 1.3, 1.6, 2.0, 3.0])
    model = qo.Particle(
        sites=8,
        spacing=0.5,
        mass=30,
        potential=qo.Tabulated(x, 4 * (x**-12 - x**-6)),
        domain=(0.6, 3),
    )
    with pytest.warns(qo.ReliabilityWarning, match="dips by"):
        qo.exact(model)


CLOSE = "".join(f"{0.6 + k / 20:.2f},{k * k / 7:.4f}\n" for k in range(6))


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        ("0,1\n" + CLOSE, None, "line 1: '0 1' may be a header"),
        ("11,2\n" + CLOSE, None, "may be a header"),
        ("Etot,R\n" + CLOSE, None, "energy first"),
        ("cm-1,Angstrom\n" + CLOSE, None, "energy first"),
        ("# Energy R\n" + CLOSE.replace(",", " "), None, "energy first"),
        ("0.55,1.5,eV\n" + CLOSE, None, "line 1.*3 values"),
        ("r,HF,CC,MP2\n" + CLOSE.replace(",", ",,1.5,"), (0, 2), "column that is empty"),
    ],
)
def test_a_first_row_that_could_mislead_is_refused(tmp_path, content, columns, cause):
    with pytest.raises(qo.InputError, match=cause):
        read(tmp_path, content, columns=columns)


def test_a_first_point_of_whole_numbers_and_a_closing_ampersand_are_read(tmp_path):
    table = read(tmp_path, "@ title\n0 0\n0.5 0.25\n1 1\n1.5 2.25\n2 4\n&\n")
    assert table == qo.Tabulated([0, 0.5, 1, 1.5, 2], [0, 0.25, 1, 2.25, 4])
