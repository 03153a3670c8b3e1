"""`qmcosc molecule`."""

import re

import click

from qmcosc.cli.job import (
    CHAINS,
    METHOD,
    SIZES,
    TOLERANCES,
    TRANSFORM,
    cluster_options,
    open_cluster,
)
from qmcosc.cli.options import Options, Settings, bundle, choice, seed_option, table, threads_option
from qmcosc.cli.output import Output, output_options
from qmcosc.cli.values import REAL, WHOLE, WHOLES, Parsed
from qmcosc.units import ENERGIES

# The methods of tblite, by the name that --calculator takes.
CALCULATORS = {"gfn2": "GFN2-xTB", "gfn1": "GFN1-xTB", "ipea1": "IPEA1-xTB"}


def _substitution(text: str) -> tuple[tuple[int | str, str | float], ...]:
    pairs = (map(str.strip, pair.split("=")) for pair in text.split(","))
    return tuple(
        (int(atom) if atom.isdecimal() else atom, float(new) if re.match(r"[\d.]+$", new) else new)
        for atom, new in pairs
    )


class _Isotopes(Parsed):
    """Its commas stand between pairs, and so never within a number."""

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> object:
        return super().convert(
            value.replace(",", ", ") if isinstance(value, str) else value, param, ctx
        )


_ISOTOPE = _Isotopes("atom=isotope,...", _substitution, "pairs such as 0=18O, 1=D,2=D or H=D")
_MOLECULE: Options = {
    "temperature": {
        "required": True,
        "metavar": "LIST",
        "help": "In kelvin: one, several as in 200,300, or FIRST:LAST:COUNT.",
    },
    **table(
        calculator=(choice(*CALCULATORS), "The potential: a tight-binding method of tblite."),
        force_field=(click.Path(), "The potential: a TOML file of terms."),
        charge=(WHOLE, "calculator: the molecule's charge.  [default: the file's, or 0]"),
        multiplicity=(WHOLE, "calculator: 2S + 1.  [default: the file's, or the lowest]"),
    ),
    "isotope": {
        "type": _ISOTOPE,
        "multiple": True,
        "help": "One isotopologue, with atoms counted from 0. Repeat it for more.",
    },
    "distribution": {
        "type": WHOLES,
        "multiple": True,
        "help": "Measure that of the distance, angle or torsion of these atoms. Can be repeated.",
    },
    **table(
        pressure=(REAL, "That of the ideal gas, in pascal.  [default: 1e5]"),
        energy_unit=(choice(*ENERGIES), "That of the results.  [default: kJ/mol]"),
        symmetry=(WHOLE, "The rotational symmetry number.  [default: found]"),
        beads=(WHOLE, "The fewest beads; for hmc, those that are used.  [default: chosen]"),
        order=(WHOLE, "That of the action, 4 or 2.  [default: 4]"),
    ),
}


@click.command()
@click.argument("file", type=click.Path(readable=False))
@bundle("settings", _MOLECULE | SIZES | TOLERANCES | TRANSFORM | METHOD | CHAINS)
@seed_option
@threads_option
@cluster_options
@click.option(
    "--checkpoint",
    type=click.Path(),
    help="Keep the run in this file, and go on from it. For several temperatures, a folder.",
)
@click.option("--plot", metavar="FOLDER", help="Draw the figures that the results allow.")
@output_options
def molecule(
    file: str,
    settings: Settings,
    seed: int | None,
    threads: int | None,
    cluster: Settings,
    checkpoint: str | None,
    plot: str | None,
    output: Output,
) -> None:
    """A molecule's quantum thermochemistry and isotope effects.

    FILE is an xyz or extended xyz file of a geometry near a minimum.

    \b
    qmcosc molecule water.xyz --calculator gfn2 --temperature 300 --isotope 0=18O
    qmcosc molecule water.xyz --force-field water.toml --temperature 200:1000:5 --csv
    """
    from qmcosc.cli.molecule_job import MoleculeJob

    with open_cluster(cluster) as executor:
        if cluster and executor is None:
            return
        with output.claimed(checkpoint, file, settings.get("force_field")):
            job = MoleculeJob(file, settings, checkpoint, plot)
            job.run(output, seed, threads=threads, executor=executor)
