"""The examples of the manual run, and print the numbers that it shows."""

import io
import re
import shlex
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest
from click.testing import CliRunner
from printed import claim_holds, unmatched

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = {"qmcosc": "qmcosc.cli", "qmc_quartic_reweight": "qmcosc.cli.article"}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def commands(block):
    """The words of each line that calls one of the programs, and the output shown below it."""
    starts = "|".join(f"{name} " for name in PROGRAMS)
    for entry in re.split(rf"^(?:\$ |(?={starts}))", block.replace("\\\n", " "), flags=re.M):
        line, _, shown = entry.partition("\n")
        if line.partition(" ")[0] in PROGRAMS:
            yield shlex.split(line, comments=True), shown


def call(program, *arguments):
    target = None
    if arguments[-2:-1] == (">",):
        *arguments, _, target = arguments
    main = import_module(PROGRAMS[program]).main
    outcome = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert outcome.exit_code == 0, f"{program} {shlex.join(arguments)}\n{outcome.output}"
    assert "Warning" not in outcome.stderr, f"{program} {shlex.join(arguments)}\n{outcome.stderr}"
    if target:
        Path(target).write_bytes(outcome.stdout_bytes)
    return outcome.stdout


def execute(code, page, namespace):
    """What the code prints. A `print` with a value in its comment must print that value."""
    lines, everything = code.splitlines(), io.StringIO()

    def checked_print(*values, **options):
        print(*values, **options | {"file": (printed := io.StringIO())})
        everything.write(printed.getvalue())
        line = lines[sys._getframe(1).f_lineno - 1]
        fits = claim_holds(line.partition("  # ")[2], printed.getvalue())
        assert fits is not False, f"{line}\nprinted {printed.getvalue()}"

    namespace["print"] = checked_print
    exec(compile(code, page, "exec"), namespace)
    return everything.getvalue()


def test_commands_are_found_among_output_and_across_lines():
    block = (
        '$ qmcosc run --potential "x^2 + x^4" \\\n  --seed 1  # why\nx2 0.3\n$ ls\nqmcosc info\n'
    )
    assert list(commands(block)) == [
        (["qmcosc", "run", "--potential", "x^2 + x^4", "--seed", "1"], "x2 0.3\n"),
        (["qmcosc", "info"], ""),
    ]


@pytest.mark.parametrize(
    ("shown", "fits"),
    [
        ("x2 3.73106(2)\n...\ne0 3.8579(2)", True),
        ("x2 3.73126(2)", False),
        ("x2 3.7311(2)", False),
        ("x4 3.73105(2)", False),
        ("e0 3.8579(2)\nx2 3.73105(2)", False),
        ("z -1.25(10)e+08\nseed 7", True),
        ("z -1.25(10)e+09", False),
        ("seed 8", False),
        ("gap 0.2826", True),
        ("gap 0.2828", False),
    ],
)
def test_shown_output_is_held_to_its_errors(shown, fits):
    printed = "x2   3.731052(18)\ne0   3.85790(24)\nz -1.21(12)e+08\nseed 7\ngap 0.282635\n"
    assert (unmatched(shown, printed) == []) == fits


@pytest.mark.parametrize(
    ("right", "wrong", "printed"),
    [
        ("3.8579, on this lattice", "3.8578, on this lattice", "3.85790965"),
        ("near 3.7", "near 3.5", "3.74"),
        ("(e - 1)⁴ = 8.71721", "(e - 1)⁴ = 8.7182", "8.71725(6)"),
        ("exactly 3.3737", "exactly 3.5", "3.38 0.01"),
    ],
)
def test_a_value_in_a_comment_is_checked(right, wrong, printed):
    assert execute(f"print({printed!r})  # {right}", "page", {}) == f"{printed}\n"
    with pytest.raises(AssertionError, match="printed"):
        execute(f"print({printed!r})  # {wrong}", "page", {})


@each_page
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    printed, end = "", 0
    for block in BLOCK.finditer(text):
        language, body = block.groups()
        if language == "python":
            # The blank lines make a traceback point to the page's own line.
            code = "\n" * text.count("\n", 0, block.start(2)) + body
            printed, end = execute(code, page, namespace), block.end()
        elif language == "text" and end and not text[end : block.start()].strip():
            # Straight after a python block, this is its output.
            assert unmatched(body, printed) == [], printed
        elif language == "console":
            for words, shown in commands(body):
                printed = call(*words)
                assert unmatched(shown, printed) == [], printed


@each_page
def test_the_links_of_a_page_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_and_the_site_list_every_page_in_one_order():
    readme, site = ((ROOT / name).read_text("utf-8") for name in ("README.md", "zensical.toml"))
    listed = re.findall(r"\(docs/(\w+\.md)\)", readme.partition("## The manual")[2])
    assert sorted(listed) == [page.name for page in PAGES[1:]]
    assert re.findall(r'"(\w+\.md)"', site) == ["index.md", *listed]
