"""Gathers the pages of the site in build/pages, from which Zensical builds it.

The README becomes the front page, each file that the manual links to outside docs/ becomes a page,
and the API reference gets an entry for every name that the package exports.
"""

import inspect
import re
import shutil
from pathlib import Path

import griffe

import qmcosc

ROOT = Path(__file__).resolve().parents[1]
PAGES = ROOT / "build" / "pages"
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[)#])")
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml"}

# Each page of the reference has a title, and the modules whose public names it shows.
REFERENCE = {
    "running": ("Runs and results", "engine.run models.exact engine.paths results stats _errors"),
    "models": ("Models and observables", "models estimators potentials units"),
    "molecules": ("Molecules", "models.molecule engine.molecules"),
    "proposals": ("Proposals", "proposals models.schwinger.proposal"),
    "points": ("Point sets", "points"),
    "fits": ("Fits", "fits"),
    "integrals": ("Integrals", "integrals"),
    "plot": ("Plots", "plot"),
}
PAGE_OF = {
    f"qmcosc.{part}": page for page, (_, parts) in REFERENCE.items() for part in parts.split()
}
# The public methods and properties of all classes. Their other members serve the engine.
MEMBERS = """
    read from_ase at classical distribution relaxed minimum_energy wavenumbers atomic_masses
    symmetry_number generate engine max_points max_dim fingerprint
    derive covariance save to_dict to_gvar to_pyerrors interval statistical curve summary trusted
    remainder total_indices mean_dimension superposition superposition_bounds
"""


def write(name: str, text: str) -> None:
    (PAGES / name).parent.mkdir(parents=True, exist_ok=True)
    (PAGES / name).write_text(text, encoding="utf-8")


def place_in_site(target: Path) -> str:
    """Where a link's target lies in the site. A file from outside docs/ is made a page."""
    if target == ROOT / "README.md":
        return "index.md"
    if target.is_relative_to(ROOT / "docs"):
        return target.relative_to(ROOT / "docs").as_posix()
    name, text = target.relative_to(ROOT).as_posix(), target.read_text(encoding="utf-8")
    write(f"{name}.md", f"# {name}\n\n````{LANGUAGES.get(target.suffix, 'text')}\n{text}````\n")
    return f"{name}.md"


def copy_page(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    moved = LINK.sub(lambda link: place_in_site((page.parent / link[0]).resolve()), text)
    write(place_in_site(page), moved)


def public_items() -> list:
    """The exported functions, then the classes, and then the classes that the functions return."""
    items = [getattr(module, name) for module in (qmcosc, qmcosc.plot) for name in module.__all__]
    functions = [item for item in items if inspect.isfunction(item)]
    returned = [inspect.signature(function).return_annotation for function in functions]
    ours = [kind for kind in returned if inspect.isclass(kind) and "qmcosc" in kind.__module__]
    return list(dict.fromkeys(functions + items + ours))


def section_of(item) -> str:
    """The nearest of the modules in `REFERENCE` that holds the item."""
    holders = [part for part in PAGE_OF if f"{item.__module__}.".startswith(f"{part}.")]
    if not holders:
        raise SystemExit(f"{item.__name__} has no page: add {item.__module__} to REFERENCE")
    return max(holders, key=len)


def entry(item) -> str:
    """The directive for mkdocstrings. It names the item's own module, since exports are lazy."""
    text = f"::: {item.__module__}.{item.__name__}\n"
    if inspect.isclass(item):
        members = [name for name in MEMBERS.split() if hasattr(item, name)]
        text += f"    options: {{members: {members}, inherited_members: {members}}}\n"
    return text


class RealDefaults(griffe.Extension):
    """Has mkdocstrings show the value of a default, where the source names a constant."""

    def on_package(self, *, pkg: griffe.Module, **options) -> None:
        # Dataclasses must have their constructors first.
        griffe.DataclassesExtension().on_package(pkg=pkg, **options)
        for item in public_items():
            for shown in pkg.modules_collection[f"{item.__module__}.{item.__name__}"].parameters:
                real = inspect.signature(item).parameters.get(shown.name)
                if real and repr(real.default) != "<factory>":
                    shown.default = None if real.default is real.empty else repr(real.default)


def write_reference() -> None:
    texts = {page: f"# {title}\n" for page, (title, _) in REFERENCE.items()}
    texts["plot"] += f"\nThese functions are in `qmcosc.plot`.\n\n{qmcosc.plot.__doc__}"
    for item in sorted(public_items(), key=lambda item: list(PAGE_OF).index(section_of(item))):
        texts[PAGE_OF[section_of(item)]] += "\n" + entry(item)
    for page, text in texts.items():
        write(f"reference/{page}.md", text)


if __name__ == "__main__":
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES)
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        copy_page(page)
    write_reference()
