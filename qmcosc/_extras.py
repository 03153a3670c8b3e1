"""Packages that come with an extra, and are imported when they are first needed."""

from importlib import import_module
from types import ModuleType

from qmcosc._errors import InputError


def extra(module: str, name: str) -> ModuleType:
    """The module, or an error that says how to install the extra `name`."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{module.partition('.')[0]} cannot be imported ({error}); "
            f"install it with pip install 'qmcosc[{name}]'"
        ) from error
