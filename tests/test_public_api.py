"""Every public function, class and method explains each of its arguments under `Args:`."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import qmcosc as qo

DOCS = Path(__file__).resolve().parents[1] / "docs"


def public_callables():
    """The exported names, and those of their methods that the reference pages show as calls."""
    pages = "".join((DOCS / page).read_text("utf-8") for page in ("api.md", "points.md"))
    listed = set(re.findall(r"[`.]([a-z]\w*)\(", pages))
    for module in (qo, qo.plot):
        for name in module.__all__:
            item, label = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(item) and issubclass(item, Exception):
                continue
            yield pytest.param(item, id=label)
            for method, function in inspect.getmembers(item, inspect.isfunction):
                if method in listed:
                    yield pytest.param(function, id=f"{label}.{method}")


def explained(item):
    """The names under `Args:` that have some text after them."""
    section = inspect.getdoc(item).partition("\nArgs:\n")[2].partition("\n\n")[0]
    return re.findall(r"^    \**(\w+): \S", section, re.MULTILINE)


@pytest.mark.parametrize("item", list(public_callables()))
def test_the_docstring_explains_every_argument_and_no_other(item):
    arguments = inspect.signature(item).parameters.keys() - {"self"}
    assert sorted(explained(item)) == sorted(arguments)


def test_a_plain_run_does_without_the_slow_imports():
    run = "qo.estimate(qo.Oscillator(sites=16, spacing=0.1, mu2=-4, lam=1), samples=64)"
    slow = "{'scipy.special', 'scipy.linalg', 'pyfftw', 'ase'} & set(sys.modules)"
    code = f"import sys, qmcosc as qo; {run}; print(sorted({slow}))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
