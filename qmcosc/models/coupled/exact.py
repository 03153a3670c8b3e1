"""Exact values for several coordinates: any number in a parabola, or two in any potential."""

from typing import Any

from qmcosc.models.coupled.plane import Plane
from qmcosc.models.transfer.harmonic import oscillators, quadratic_form
from qmcosc.models.transfer.solution import Solution, UnsolvableError
from qmcosc.potentials import Surface


def solve(surface: Surface, **settings: Any) -> Solution:
    """`settings` are the mass, the spacing, the sites, the order and the scales."""
    if surface.warnings:
        raise UnsolvableError("the potential may not be confining")
    if (form := quadratic_form(surface)) is not None:
        return oscillators(*form, **settings)
    if surface.coordinates > 2:
        raise UnsolvableError(
            f"it has {surface.coordinates} coordinates, and a potential that is not quadratic "
            "may have two at most"
        )
    return Plane(surface=surface, **settings).solve()
