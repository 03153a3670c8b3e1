"""Options that several commands share. Each carries the name that the setting has in Python.

`model_options`, `proposal_options` and `points_options` hand a command one finished `model`,
`proposal` (None to have it chosen) or `points` in place of the options that make it.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Container, Mapping
from typing import TYPE_CHECKING, Any

import click

from qmcosc import _registry
from qmcosc._checks import integer, positive
from qmcosc._errors import InputError
from qmcosc.cli.model_fields import MODELS, model_rows, option_of
from qmcosc.cli.values import REAL, REALS, WHOLE, WHOLES
from qmcosc.models.base import MAX_SITES, TimeLattice
from qmcosc.units import units_named

if TYPE_CHECKING:
    from qmcosc.models import Model
    from qmcosc.points import PointSet
    from qmcosc.proposals import Proposal

Settings = Mapping[str, Any]
# For each option, by its Python name, the arguments of `click.option`.
Options = dict[str, dict[str, Any]]
Function = Callable[..., Any]

_PROPOSALS = {
    name.lower(): name
    for name in ("Gaussian", "Centroid", "Bridge", "Annealed", "Cascade", "Plaquettes")
}
_PERMUTATION = "qmcosc.permutation"
_POINTS = {
    "sobol": "Sobol",
    "lattice": "Lattice",
    "net": "DigitalNet",
    "twister": "MersenneTwister",
}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def among(settings: Settings, names: Container[str]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name in names}


def choice(*names: str) -> "click.Choice[str]":
    return click.Choice(names, case_sensitive=False)


def table(**rows: tuple[Any, str]) -> Options:
    """Options by their Python names, from a type and a help text for each."""
    return {name: {"type": kind, "help": text} for name, (kind, text) in rows.items()}


def bundle(
    argument: str, options: Mapping[str, Mapping[str, Any]], build: Callable[[Settings], Any] = dict
) -> Callable[[Function], Function]:
    """A decorator that adds `options`, and passes `build(those that were given)` as `argument`."""

    def decorate(command: Function) -> Function:
        @functools.wraps(command)
        def gathered(**values: Any) -> Any:
            mine = {name: values.pop(name) for name in options}
            given = {name: value for name, value in mine.items() if value not in (None, ())}
            return command(**values, **{argument: build(given)})

        decorated: Function = gathered
        for name, details in reversed(list(options.items())):
            flag = flag_of(name)
            if details.get("type") is bool:
                flag, details = f"{flag}/--no-{flag[2:]}", {**details, "default": None}
            decorated = click.option(flag, name, **details)(decorated)
        return decorated

    return decorate


def _action_order(context: click.Context, _: object, given: tuple[int, ...] | None) -> int | None:
    """--order is the action's. A list, or the permutation 0, is passed on to --permutation."""
    if given is None:
        return None
    if len(given) == 1 and given != (0,):
        return given[0]
    if all(option.name != "permutation" for option in context.command.params):
        raise click.BadParameter("use 2 or 4")
    context.meta[_PERMUTATION] = given
    return None


def _permutation(context: click.Context, _: object, given: tuple[int, ...] | None) -> Any:
    return given or context.meta.get(_PERMUTATION)


MODEL = table(
    model=(choice(*MODELS), "By default oscillator; with --potential, particle or coupled."),
    **model_rows(),
    time=(REAL, "Extent T = sites * spacing, in place of one of those two."),
    potential_file=(click.Path(), "particle: a table of x and V, in place of --potential."),
    columns=(WHOLES, "Those of x and V in that file, counted from 0, if it has more than two."),
)
MODEL["order"] |= {"type": WHOLES, "metavar": "2|4", "callback": _action_order, "is_eager": True}
PROPOSAL = table(
    proposal=(choice("auto", *_PROPOSALS), "How paths are drawn.  [default: auto]"),
    mu2_sim=(REALS, "The sampled Gaussian's mu2, or one for each normal mode.  [default: tuned]"),
    factorization=(choice("pca", "cholesky"), "gaussian: its factorisation.  [default: pca]"),
    permutation=(WHOLES, "gaussian: the order of the cube's coordinates. --order takes it too."),
    nodes=(WHOLE, "bridge, or annealed from it: the size of its tables.  [default: tuned]"),
    mesh=(WHOLE, "bridge: the nodes of a mesh that follows the potential, in place of --nodes."),
    rungs=(WHOLE, "annealed, plaquettes: the steps of annealing.  [default: tuned]"),
    neighbours=(WHOLE, "cascade: the earlier sites that each site sees.  [default: tuned]"),
    controls=(bool, "Control variates.  [default: on, but off for gaussian and cascade]"),
)
PROPOSAL["permutation"]["callback"] = _permutation
POINTS = table(
    points=(choice(*_POINTS), "By default sobol; lattice with --vector, and net with --path."),
    randomize=(choice("matousek", "owen", "shift"), "sobol and net.  [default: matousek]"),
    directions=(click.Path(), "sobol: a Joe-Kuo file of direction numbers."),
    vector=(click.Path(), "lattice: a file with the generating vector.  [default: built]"),
    path=(click.Path(), "net: an LDData dnet file."),
)


def _required(field: "dataclasses.Field[Any]") -> bool:
    option = option_of(field)
    return field.default is dataclasses.MISSING or (option is not None and option.required)


def _construct(label: str, cls: Any, given: Settings, options: Settings) -> Any:
    """An instance, once the class takes all that is given and nothing is missing."""
    # A Gaussian's `order` has another name here, since the action has one too.
    renamed = {"order": "permutation"} if "permutation" in options else {}
    named = {renamed.get(field.name, field.name): field for field in dataclasses.fields(cls)}
    takes = [name for name in named if name in options]
    if foreign := [flag_of(key) for key in given if key not in takes]:
        own = ", ".join(map(flag_of, takes)) or "no settings"
        raise InputError(f"{label} does not take {', '.join(foreign)}; it takes {own}")
    present = {*given, "spacing"} if "temperature" in given else {*given}
    if missing := [flag_of(key) for key in takes if _required(named[key]) and key not in present]:
        raise InputError(f"{label} needs {', '.join(missing)}; see --help")
    return cls(**{named[key].name: value for key, value in given.items()})


def _sites_and_spacing(time: float, sites: int | None, spacing: float | None) -> dict[str, Any]:
    positive("time", time)
    if spacing is None and sites is not None:
        return {"spacing": time / integer("sites", sites, 1, MAX_SITES)}
    if spacing is None or sites is not None:
        raise InputError("--time stands for sites * spacing; give exactly one of those with it")
    count = min(time / positive("spacing", spacing), 2.0**53)
    if not math.isclose(count, round(count), rel_tol=1e-9):
        raise InputError(
            f"time={time:g} is {count:.10g} steps of spacing={spacing:g}, which is no whole "
            f"number; use a spacing that divides it, or sites={max(round(count), 1)} in its place"
        )
    return {"sites": round(count)}


def _with_table(given: dict[str, Any]) -> dict[str, Any]:
    """With the potential in place of its file."""
    path, columns = given.pop("potential_file", None), given.pop("columns", None)
    if path is None:
        if columns is not None:
            raise InputError("--columns are those of a table; add --potential-file")
        return given
    if (
        "potential" in given
        or "coordinates" in given
        or given.get("model", "particle") != "particle"
    ):
        raise InputError(
            "--potential-file is the potential of one particle; leave out --potential, "
            "--coordinates and --model"
        )
    from qmcosc.potentials import Tabulated

    return given | {"potential": Tabulated.read(path, columns)}


def build_model(settings: Settings) -> "Model":
    given = _with_table(dict(settings))
    if "units" in given:
        given["units"] = units_named(given["units"])
    if "time" in given and "temperature" in given:
        raise InputError("--temperature sets the total time; leave --time out, and give --sites")
    implied = "coupled" if "coordinates" in given else "particle"
    name = given.pop("model", implied if "potential" in given else "oscillator")
    if "time" in given and issubclass(MODELS[name], TimeLattice):
        given |= _sites_and_spacing(given.pop("time"), given.get("sites"), given.get("spacing"))
    model: Model = _construct(f"--model {name}", MODELS[name], given, MODEL)
    return model


def build_proposal(settings: Settings) -> "Proposal | None":
    given = dict(settings)
    name = given.pop("proposal", "auto")
    if name != "auto":
        cls = _registry.find(_PROPOSALS[name])
        proposal: Proposal = _construct(f"--proposal {name}", cls, given, PROPOSAL)
        return proposal
    if given:
        raise InputError(
            f"{flag_of(next(iter(given)))} is a setting of one proposal; "
            f"name it with --proposal, as one of {', '.join(_PROPOSALS)}"
        )
    return None


def build_points(settings: Settings) -> "PointSet":
    given = dict(settings)
    implied = "lattice" if "vector" in given else "net" if "path" in given else "sobol"
    name = given.pop("points", implied)
    points: PointSet = _construct(f"--points {name}", _registry.find(_POINTS[name]), given, POINTS)
    return points


model_options = bundle("model", MODEL, build_model)
proposal_options = bundle("proposal", PROPOSAL, build_proposal)
points_options = bundle("points", POINTS, build_points)
seed_option = click.option("--seed", type=WHOLE, help="By default a fresh one, which is reported.")
threads_option = click.option(
    "--threads", type=WHOLE, help="By default OMP_NUM_THREADS, or else all the cores."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, not a table.")
