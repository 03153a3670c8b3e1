"""`qmcosc info`."""

import platform

import click

from qmcosc._version import __version__
from qmcosc.cli.options import json_option
from qmcosc.cli.output import columns, print_json

_PACKAGES = (
    "numpy",
    "scipy",
    "pyfftw",
    "matplotlib",
    "mpi4py",
    "distributed",
    "gvar",
    "pyerrors",
    "ase",
    "periodictable",
    "tblite",
)


def _version_of(package: str) -> str | None:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version(package)
    except PackageNotFoundError:
        return None


@click.command()
@json_option
def info(as_json: bool) -> None:
    """Show the version, kernels, threads and optional packages."""
    from qmcosc import _core
    from qmcosc.engine.threads import thread_count

    build = {
        "version": __version__,
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "kernels": _core.KERNELS,
        "openmp": _core.OPENMP,
        "threads": thread_count(),
    }
    packages = {name: _version_of(name) for name in _PACKAGES}
    if as_json:
        print_json(build | {"packages": packages})
        return
    shown = build | {"openmp": "yes" if _core.OPENMP else "no"} | packages
    click.echo(columns([(name, str(value or "not installed")) for name, value in shown.items()]))
