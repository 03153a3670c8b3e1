"""From a potential in one coordinate, in any of its forms, to its profile."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from qmcosc._errors import InputError, InputTypeError
from qmcosc.potentials.calls import Function, call, require_finite
from qmcosc.potentials.formula import Formula
from qmcosc.potentials.polynomial import exact_coefficients, polynomial_profile
from qmcosc.potentials.reach import Dynamics
from qmcosc.potentials.standard import Profile
from qmcosc.potentials.tabulated import CEILING, function_profile

# The `Program.cost` up to which a formula is quicker than its table (see bench/formulas.py).
TABLE_COST = 10.0


def profile(
    potential: Function,
    *,
    mass: float,
    spacing: float,
    sites: int,
    gradient: Function | None = None,
    energy: float = 0.0,
) -> Profile:
    """Check a numpy polynomial, a `Formula` or a vectorised function, and standardise it.

    The range also covers every state up to `energy` above the minimum, occupied or not.
    """
    dynamics = Dynamics.of(mass, spacing, sites, energy)
    require_callable(potential)
    if isinstance(potential, Formula) and potential.coordinates is not None:
        potential = Formula(potential.text)
    coefficients = _coefficients(potential)
    if coefficients is None:
        result = function_profile(potential, dynamics)
    else:
        result = polynomial_profile(coefficients, dynamics)
    if gradient is not None:
        check_gradient(gradient, result, dynamics.spacing)
    if isinstance(potential, Formula) and _beats_table(potential, result):
        return replace(result, formula=potential)
    return result


def require_callable(potential: object) -> None:
    if not callable(potential):
        raise InputTypeError(
            f"potential={potential!r} is not callable; use a numpy.polynomial.Polynomial, "
            "a Formula, a Tabulated or a vectorised function"
        )


def _beats_table(formula: Formula, result: Profile) -> bool:
    """Whether the compiled formula is quicker than the table, and as exact.

    A quotient such as (1 - cos x)/x² loses all digits of its slope near 0/0, where the table keeps
    them. And a table that levels off below a towering barrier is another function.
    """
    if result.table is None:
        return False
    program = formula.compiled(1.0, result.minimum, result.origin, result.scale)
    if program.cost > TABLE_COST or program.may_have_poles:
        return False
    edges = result.table.edges[1:-1]
    xi = (edges[1:] + edges[:-1]) / 2
    values, _ = program.evaluate(xi[:, None], gradient=False)
    return bool(np.all(np.abs(values - result(xi)) <= 2 * result.error))


def _coefficients(potential: Function) -> list[Fraction] | None:
    if isinstance(potential, Formula):
        terms = potential.polynomial()
        if terms is None:
            return None
        return [terms.get((k,), Fraction(0)) for k in range(max(terms, default=(0,))[0] + 1)]
    series = np.polynomial
    kinds = (series.Polynomial, series.Chebyshev, series.Legendre, series.Laguerre)
    if isinstance(potential, (*kinds, series.Hermite, series.HermiteE)):
        return exact_coefficients(potential)
    return None


def check_gradient(gradient: Function, result: Profile, spacing: float) -> None:
    """Refuse one that is not the slope of the profile, where paths go."""
    if not callable(gradient):
        raise InputTypeError(
            f"gradient={gradient!r} is not callable; use a vectorised function or None"
        )
    # An irrational offset keeps the points off the kinks, where V′ is a matter of convention.
    steps = (np.arange(64) + 2**-0.5) / 64
    xi = np.concatenate([2 * steps - 1, result.low + (result.high - result.low) * steps])
    xi = xi[(result(xi) < CEILING / spacing) & (result.low < xi) & (xi < result.high)]
    x = result.origin + result.scale * xi
    given = require_finite(x, call(gradient, x, x.shape, "gradient"), "gradient")
    slope = result.derivative(xi) / result.scale
    allowed = 1e-4 * (np.abs(slope) + np.abs(slope[:64]).max()) + 1e4 * result.error / result.scale
    worst = np.argmax(np.abs(given - slope) / allowed)
    if abs(given[worst] - slope[worst]) > allowed[worst]:
        raise InputError(
            f"the gradient disagrees with the potential at x={x[worst]:.6g}: it gives "
            f"{given[worst]:.6g} where the slope is {slope[worst]:.6g}; correct it or leave it out"
        )
