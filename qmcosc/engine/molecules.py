"""`thermochemistry` and `isotope_ratio`."""

from collections.abc import Sequence
from typing import Any

from qmcosc._checks import magnitude
from qmcosc.engine.run import estimate
from qmcosc.models.molecule import Molecule
from qmcosc.models.molecule.thermochemistry import Substitution, Thermochemistry
from qmcosc.results.result import Result


def thermochemistry(molecule: Molecule, *, pressure: float = 1e5, **settings: Any) -> Result:
    """`log_q`, `energy` and `cv`, and the ideal gas's `enthalpy`, `entropy` and `gibbs`.

    They are for one molecule, and count from the minimum of its potential. The entropy is in its
    unit of energy per kelvin. The error of finite beads is removed, and what is left of it is
    counted. The result's `harmonic` has the same for a rigid rotor with harmonic vibrations.

    Args:
        molecule: The molecule. Its `beads`, if it has any, are the fewest that are used; but 1
            keeps the nuclei classical.
        pressure: That of the gas, in pascal.
        **settings: Those of `estimate`, such as `seed`, `atol` or `checkpoint`.
    """
    return estimate(Thermochemistry.of(molecule, magnitude("pressure", pressure)), **settings)


def isotope_ratio(
    molecule: Molecule, substitutions: Substitution | Sequence[Substitution], **settings: Any
) -> Result:
    """`log_ratio`, by which `log_q` grows under a substitution, and `log_beta`, the logarithm of
    the reduced partition function ratio (σ′Q′/σQ) (M′/M)^(3/2) Π (m/m′)^(3/2).

    All species take the same points. The error of finite beads is removed, and what is left of it
    is counted. The result's `harmonic` has Urey's values.

    Args:
        molecule: The molecule before the substitution.
        substitutions: A mapping such as {0: "18O"} or {"H": "D"}, from atoms or elements to
            isotopes or masses. A list of up to 64 gives arrays, whose correlations `derive` keeps.
        **settings: Those of `estimate`, such as `seed`, `atol` or `checkpoint`.
    """
    return estimate(Thermochemistry.of(molecule, None, substitutions), **settings)
