"""`qmcosc exact`."""

import sys
from typing import TYPE_CHECKING, Any

import click

from qmcosc.cli.observables import OBSERVABLES, build_observables
from qmcosc.cli.options import bundle, json_option, model_options
from qmcosc.cli.output import print_json
from qmcosc.models.in_units import ENERGY_ZERO_NOTE, InUnits

if TYPE_CHECKING:
    from qmcosc.models import Model


@click.command()
@model_options
@bundle("observables", OBSERVABLES, build_observables)
@json_option
def exact(model: "Model", observables: dict[str, Any], as_json: bool) -> None:
    """Solve a model on the same lattice, with no sampling."""
    import numpy as np

    from qmcosc.models.exact import exact
    from qmcosc.results.table import unit_for

    values = exact(model, observables)
    if as_json:
        print_json({"observables": {name: {"value": value} for name, value in values.items()}})
        return
    width = max(map(len, values)) + 2
    for name, value in values.items():
        text = np.array2string(
            np.asarray(value),
            formatter={"float": "{:.10g}".format},
            threshold=sys.maxsize,
            max_line_width=100,
            prefix=" " * width,
        )
        click.echo(
            f"{name.ljust(width)}{text} {unit_for(model, name, observables.get(name))}".rstrip()
        )
    if isinstance(model, InUnits) and model.units is not None:
        click.echo(f"{'note'.ljust(width)}{ENERGY_ZERO_NOTE}")
