"""What a model knows of the lines in one of its correlators, for the fit of the gap.

A correlator is a sum of cosh terms, or lines: one for each pair of energy levels, at the difference
of their energies. Its strength is the square of the pair's matrix element, times the thermal weight
of the lower level. The gap is the lowest line that starts from the ground state. Symmetry and the
shape of the wells say where other lines can hide, and so how far they could move the fit.
"""

import math
from dataclasses import dataclass

import numpy as np

from qmcosc._types import Floats


@dataclass(frozen=True, kw_only=True)
class Channel:
    """The defaults assume the least."""

    # Whether the correlator tends to a constant, as it does unless symmetry makes ⟨xᵖ⟩ zero.
    constant: bool = True
    # The next line from the ground state lies above this many gaps.
    ratio: float = 1.7
    # Or it lies this far above the gap, if that is nearer: as for a bound pair of heavy particles.
    step: float = math.inf
    # Whether the lowest line is the foot of a band, as for two particles of opposite momenta.
    band: bool = False
    # Whether the correlator's noise falls with it, in place of being even over the lags.
    fading_noise: bool = False
    # Whether strong lines may lie below that all the same, as with several coordinates.
    crowded: bool = False
    # The gap is about this many times E₁ - E₀: x² in an even well reaches the second level first.
    quanta: float = 1
    # Whether the lowest line may be too faint to see: x² reaches the first level only as far as
    # the well is asymmetric.
    ambiguous: bool = False
    # Whether the levels are evenly spaced, so that lines from excited levels add no new energy.
    harmonic: bool = False
    # Whether there are two wells, and the gap is the splitting of their lowest pair of levels.
    doublet: bool = False
    # A lower bound on the energy of an excitation within one well.
    vibration: float = 0.0
    # The energy of the lowest well that is no mirror image of the deepest.
    other_well: float = math.inf

    def third_level(self, gap: float) -> float:
        """Roughly where the levels begin whose lines blur the gap."""
        if self.harmonic:
            return math.inf
        return max(2 * gap / self.quanta, self.doublet * self.vibration)

    def thermal(self, gap: float, period: float) -> float:
        """The relative weight of the line from the first excited level, as in a harmonic ladder."""
        return min((self.quanta + 1) * math.exp(-gap * period / self.quanta), 1.0)

    def bounds(self, gap: float, period: float, energies: Floats) -> Floats:
        """The largest amplitudes, relative to the gap's, of other lines at these energies."""
        thermal = 0.0 if self.harmonic else self.thermal(gap, period)
        near = np.where(self.crowded & (energies > gap), 1.0, thermal)
        lowest = self.vibration if self.doublet and gap < self.vibration else 0.0
        free = energies >= min(self.ratio * gap, gap + self.step)
        return np.where(energies < lowest, 0, np.where(free, np.inf, near))
