"""`qmcosc plot`."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from qmcosc._errors import InputError
from qmcosc.cli.errors import tell
from qmcosc.cli.options import Settings, choice
from qmcosc.cli.output import check_outs, locked
from qmcosc.cli.show import files_argument, reading_options

if TYPE_CHECKING:
    from qmcosc.cli.figures import Draw

KINDS = (
    "continuum",
    "isotope-ratio",
    "quantum-correction",
    "scan",
    "effective-mass",
    "correlator",
    "levels",
    "density",
    "paths",
    "convergence",
)
_FORMATS = ("png", "pdf", "svg")


@click.command()
@files_argument
@click.option(
    "--out",
    "outs",
    required=True,
    multiple=True,
    metavar="PATH",
    help="A .png, .pdf or .svg file for one figure, or a folder for all. Can be repeated.",
)
@click.option(
    "--kind",
    "kinds",
    multiple=True,
    type=choice(*KINDS),
    help="Which figures. By default all that the files allow; a file gets the first of them.",
)
@click.option(
    "--format",
    "formats",
    multiple=True,
    type=choice(*_FORMATS),
    help="Of the figures in a folder.  [default: png and pdf]",
)
@reading_options
def plot(
    files: tuple[str, ...],
    outs: tuple[str, ...],
    kinds: tuple[str, ...],
    formats: tuple[str, ...],
    options: Settings,
) -> None:
    """Draw saved results or scans, and list the files written.

    Of a scan, the figures of one run show the finest lattice, or else the last point.

    \b
    qmcosc plot well.json --out figures
    qmcosc plot well.json --kind effective-mass --out mass.pdf
    """
    from qmcosc._files import checked_path
    from qmcosc.cli.figures import figures
    from qmcosc.cli.saved import load_report

    singles = [out for out in outs if _is_file(out, checked_path(out))]
    folders = [checked_path(out) for out in outs if out not in singles]
    if singles and len(kinds) > 1:
        raise InputError(f"{singles[0]} holds one figure; give one --kind, or a folder as --out")
    if formats and not folders:
        raise InputError("--format is for a folder; a file's format is its ending")
    check_outs(singles, files)

    drawings = figures(
        load_report(files, options), kinds or KINDS, options.get("name"), bool(kinds)
    )
    for path in write_figures(drawings, singles, folders, formats):
        click.echo(path)


def write_figures(
    drawings: Sequence[tuple[str, "Draw"]],
    singles: Sequence[str],
    folders: Sequence[Path],
    formats: Sequence[str],
) -> Iterator[Path]:
    """The first into each single file, and all into each folder. Yields what it has written."""
    from qmcosc._backups import write_safely
    from qmcosc._files import checked_path
    from qmcosc.plot._figure import render

    for index, (title, draw) in enumerate(drawings[: None if folders else 1]):
        # A title holds names from the files, which must not lead out of the folder.
        stem = re.sub(r"[^\w-]+", "_", title).strip("_")[:100]
        paths = [Path(out) for out in singles if index == 0]
        paths += [f / f"{stem}.{ending}" for f in folders for ending in formats or _FORMATS[:2]]
        figure = draw()
        for path in paths:
            checked_path(path).parent.mkdir(parents=True, exist_ok=True)
            with locked([str(path)]):
                write_safely(path, render(figure, path), tell)
            yield path


def _is_file(out: str, path: Path) -> bool:
    if out.endswith("/") or path.is_dir() or not (path.suffix or path.exists()):
        return False
    if path.suffix.lower()[1:] not in _FORMATS:
        raise InputError(
            f"--out {out} names no format; end it with .png, .pdf or .svg, or with / for a folder"
        )
    return True
