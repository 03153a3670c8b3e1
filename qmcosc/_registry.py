"""The classes of settings by name, for files, messages and the command line.

A class is known if its package exports it. Looking one up imports no more than it takes to find it.
"""

from importlib import import_module
from typing import Any

_HOMES = ("models", "proposals", "points", "potentials", "estimators.observables", "units")
# Settings that serve one model alone.
_OWN_HOMES = ("models.schwinger.loops", "models.schwinger.proposal", "models.molecule.saved")


def model_names() -> list[str]:
    return [name for name in import_module("qmcosc.models").__all__ if name != "Model"]


def find(name: str) -> Any:
    """What is exported under this name, or None."""
    homes = (import_module(f"qmcosc.{home}") for home in (*_HOMES, *_OWN_HOMES))
    return next((getattr(home, name) for home in homes if name in home.__all__), None)
