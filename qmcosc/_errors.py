"""The exceptions for bad input, and the warning for a result that is not to be trusted."""

import sys
import warnings


class InputError(ValueError):
    """An argument, a setting or a file cannot be used. The text says why, and what to use."""


class InputTypeError(TypeError):
    """An argument is of the wrong type. The text says what to use."""


class ReliabilityWarning(UserWarning):
    """A result, or its error bar, is not to be trusted. The text says what to try."""


def warn_caller(text: str, category: type[Warning] = ReliabilityWarning) -> None:
    """Warn at the nearest line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "qmcosc":
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)
