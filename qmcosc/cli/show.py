"""`qmcosc show`."""

import click

from qmcosc.cli.observables import FITS, LIMITS, with_implied_gap
from qmcosc.cli.options import Settings, bundle
from qmcosc.cli.output import Output, output_options

files_argument = click.argument("files", nargs=-1, required=True, type=click.Path(readable=False))
reading_options = bundle(
    "options",
    FITS
    | LIMITS
    | {
        "values": {"metavar": "LIST", "help": "Take only these points of a scan."},
        "name": {"metavar": "NAME", "help": "The observable to fit or draw, if there are several."},
    },
    with_implied_gap,
)


@click.command()
@files_argument
@reading_options
@output_options
def show(files: tuple[str, ...], options: Settings, output: Output) -> None:
    """Print saved results or scans, and fit gaps and continuum limits.

    Several files are joined into one scan.

    \b
    qmcosc show well.json --continuum gap
    """
    from qmcosc.cli.saved import load_report

    with output.claimed(*files):
        output.deliver(load_report(files, options))
