"""The command line. NumPy is imported only inside commands, so that `--help` answers at once."""

import click

from qmcosc._version import __version__
from qmcosc.cli import (
    convergence,
    dimension,
    exact,
    info,
    molecule,
    plot,
    reproduce,
    run,
    scan,
    show,
)
from qmcosc.cli.errors import ProgramGroup


@click.group(cls=ProgramGroup)
@click.version_option(__version__, prog_name="qmcosc", message="%(prog)s %(version)s")
def main() -> None:
    """Euclidean lattice path integrals by randomized quasi-Monte Carlo.

    \b
    Start with the double well:
      qmcosc run --sites 100 --spacing 0.015 --mass 0.5 --mu2 -16 --lam 1
    """


main.add_command(run.run)
main.add_command(exact.exact)
main.add_command(scan.scan)
main.add_command(molecule.molecule)
main.add_command(convergence.convergence)
main.add_command(dimension.dimension)
main.add_command(reproduce.reproduce)
main.add_command(show.show)
main.add_command(plot.plot)
main.add_command(info.info)
