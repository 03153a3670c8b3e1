"""Several energy levels from a matrix of correlators.

The generalised eigenvalue problem (Lüscher and Wolff, Nucl. Phys. B339, 222) gives a combination of
the powers of x that reaches one level alone, as nearly as those powers can. Each combination's
correlator is then fitted like any other, so what is left of other levels is fitted too, or counted
in the error.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from qmcosc._errors import InputError
from qmcosc._types import Floats, Ints
from qmcosc.core.channel import Channel
from qmcosc.estimators.observables import CorrelatorMatrix
from qmcosc.fits._channel import channel, require_ring
from qmcosc.fits._fit import checked_result, run_warnings, warn
from qmcosc.fits.spectrum import (
    COLD,
    TABLE_TOO_SHORT,
    GapFit,
    colder,
    fit_of_line,
    lags_within,
    lines_in,
    need_lags,
    require_fittable,
)
from qmcosc.models import Model
from qmcosc.models.particle import OneCoordinate
from qmcosc.results.result import Result
from qmcosc.results.settings import is_absent
from qmcosc.stats.estimate import Estimate

_ROUNDING = 4e-15
# A combination counts if its correlator is so many times its noise and its rounding.
_CLEAR = 10.0
# A level's own line must have this share of its combination's correlator.
_PURE = 0.7
# The levels above may lie closer together than those below, by this factor.
_SOFTEST = 0.7
_WORST_ERROR = 0.25


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LevelsFit:
    """`gaps` holds E₁ - E₀, E₂ - E₀, … for as many levels as the data tell, with none left out.

    `limit` says why there are no more. `notes` holds the text of any warning.
    """

    gaps: tuple[GapFit, ...]
    unit: str
    limit: str
    notes: tuple[str, ...]

    @property
    def trusted(self) -> bool:
        """Whether the fit, and the runs behind it, came without a warning."""
        return not self.notes

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        gaps = [gap.to_dict() for gap in self.gaps]
        return {"gaps": gaps, "limit": self.limit, "trusted": self.trusted, "notes": [*self.notes]}

    def summary(self) -> str:
        """A line for each gap, and why there are no more."""
        lines = (f"E{n} - E0  {gap} {self.unit}".rstrip() for n, gap in enumerate(self.gaps, 1))
        return "\n".join([*lines, f"E{len(self.gaps) + 1} is left out: {self.limit}"])

    def __repr__(self) -> str:
        return self.summary()


class _Level(NamedTuple):
    """A level's fit, and what is wrong with it, if anything."""

    fit: GapFit
    fault: str | None


def fit_levels(result: Result, name: str) -> LevelsFit:
    """The energies of a particle's lowest excited levels above its ground state.

    Each power in the matrix can bring one level. Where excited levels are occupied, or not even the
    first can be told, there is a `ReliabilityWarning`.

    Args:
        result: A run of `estimate` or `hmc` that measured a `CorrelatorMatrix`.
        name: That matrix's name among the observables.
    """
    fit = quiet_levels(result, name)
    warn(fit)
    return fit


def check_levels(model: Model, wanted: CorrelatorMatrix) -> None:
    """Refuse, before a run, a fit that it could not allow."""
    require_ring(model)
    need_lags(
        model, len(lags_within(model, wanted.last_lag(model.links) + 1, None)), 4, "the matrix"
    )
    if not len(_parities(model, wanted)[0]):
        raise InputError(
            f"powers={wanted.powers} are all even, and in an even potential none of them reaches "
            "the first excited level; add odd ones"
        )


def quiet_levels(result: Result, name: str) -> LevelsFit:
    """`fit_levels`, with its warnings in `notes` alone."""
    wanted, model = _matrix_named(checked_result(result), name), result.model
    require_fittable(model, result[name], f"the matrix {name!r}")
    check_levels(model, wanted)
    blocks = _parities(model, wanted)
    sequences = [
        _levels(model, result[name], block, first, len(blocks))
        for first, block in enumerate(blocks, 1)
    ]
    known = _known_gaps(model)
    gaps: list[GapFit] = []
    doubt, limit = None, "it needs more powers, or powers that differ more"
    # In an even potential, odd and even levels take turns.
    while level := next(sequences[len(gaps) % len(blocks)], None):
        fault, accuracy = level.fault, level.fit.error / level.fit.value
        if not (fault or is_absent(model)) and model.free_levels(accuracy) <= len(gaps) + 1:
            fault = TABLE_TOO_SHORT
        if gaps and not fault and _passes_over(level.fit, len(gaps), known):
            fault = "it may lie in another well, which the matrix hardly reaches"
        if gaps and not fault and level.fit.value < gaps[-1].value - 5 * level.fit.error:
            fault = "its fit lies below the level before it; use more samples or other powers"
        if fault and gaps:
            limit = fault
            break
        gaps.append(level.fit)
        if fault:
            doubt = f"the first level, at {level.fit}, is in doubt: {fault}"
    if not gaps:
        raise InputError(f"noise or rounding hides every level in {name!r}; use more samples")
    notes = [*run_warnings(result), *filter(None, [_warning(model, gaps[0], known) or doubt])]
    return LevelsFit(
        gaps=tuple(replace(gap, notes=tuple(notes)) for gap in gaps),
        unit=model.unit_of("gap"),
        limit=limit,
        notes=tuple(notes),
    )


def _matrix_named(result: Result, name: str) -> CorrelatorMatrix:
    found = {k: v for k, v in result.observables.items() if isinstance(v, CorrelatorMatrix)}
    if not isinstance(name, str) or name not in found:
        example = "run with {'m': CorrelatorMatrix(powers=(1, 2, 3, 4))}"
        way = f"use {' or '.join(map(repr, found))}" if found else example
        raise InputError(f"{name!r} is no CorrelatorMatrix of this result; {way}")
    return found[name]


def _parities(model: Model, wanted: CorrelatorMatrix) -> list[Ints]:
    """The rows of the odd and of the even powers if the potential is even, or else all rows."""
    powers = np.array(wanted.powers)
    if channel(model, 1).constant:
        return [np.arange(len(powers))]
    return [np.flatnonzero(powers % 2 == parity) for parity in (1, 0)]


def _known_gaps(model: Model) -> Floats | None:
    """With several wells, the transfer operator's gaps, as far as it gives any. They only tell
    whether a fit has passed a level over, and enter no value or error."""
    if is_absent(model) or not isinstance(model, OneCoordinate) or len(model.profile.wells) < 2:
        return None
    return exact_gaps(model)


def exact_gaps(model: OneCoordinate) -> Floats:
    """E₁ - E₀, E₂ - E₀, … on the same lattice, or none if the model cannot be solved."""
    try:
        levels = np.asarray(model.solve().values["levels"])
    except InputError:
        return np.empty(0)
    return np.asarray(levels[1:] - levels[:1])


def _passes_over(fit: GapFit, index: int, known: Floats | None) -> bool:
    """Whether the fit may be of a higher level than gap number `index`, counted from 0."""
    if known is None:
        return False
    if index >= len(known):
        return True
    # The last that is known stands in for the next, at a like distance.
    above = known[index + 1] if index + 1 < len(known) else known[index] * (1 + 1 / len(known))
    return bool(fit.value > max((known[index] + above) / 2, known[index] + 3 * fit.error))


def _warning(model: Model, first: GapFit, known: Floats | None) -> str | None:
    prior = channel(model, 1)
    if first.value * first.period < COLD and not prior.harmonic:
        return (
            f"{model.time_text} is too short to tell the levels, since the first excited one is "
            f"occupied; use {colder(model)}"
        )
    if _passes_over(first, 0, known):
        return (
            f"the fit gives {first}, but another well may have a lower level that the matrix "
            "hardly reaches; use more samples, or a temperature at which that level is occupied"
        )
    return None


def _combinations(values: Floats, left_out: Floats, early: int, late: int) -> tuple[Floats, Floats]:
    """The eigenvectors as rows, the lowest level's first, and the factor by which each falls from
    the `early` lag to the `late` one. Taking the last lag away removes the vacuum's part."""
    before, after = (values[..., lag] - values[..., -1] for lag in (early, late))
    sizes = 1 / np.sqrt(np.diag(values[..., 0]))
    strengths, axes = np.linalg.eigh(before * np.outer(sizes, sizes))
    axes = axes.T * sizes
    spread = np.einsum("kp,rpq,kq->rk", axes, left_out[..., early] - left_out[..., -1], axes)
    noise = spread.std(axis=0) * math.sqrt(len(spread) - 1) + len(sizes) * _ROUNDING
    clear = strengths > _CLEAR * noise
    axes = axes[clear] / np.sqrt(strengths[clear, None])
    falls, turned = np.linalg.eigh(axes @ after @ axes.T)
    return (turned.T @ axes)[::-1], falls[::-1]


def _projected(matrix: Estimate, block: Ints, vector: Floats) -> tuple[Estimate, float]:
    """One combination's correlator, and its rounding."""
    whole = np.zeros(len(matrix.value))
    whole[block] = vector
    value, left_out, alone = (
        np.einsum("p,...pqt,q->...t", whole, part, whole)
        for part in (matrix.value, matrix.jackknife, matrix.replicates)
    )
    rounding = _ROUNDING * float(np.abs(whole) @ np.sqrt(np.diag(matrix.value[..., 0]))) ** 2
    # Its error grows with the matrix's, where that exceeds the replicates' scatter.
    floor = 100 * _ROUNDING * np.abs(matrix.value).max()
    excess = np.diagonal(matrix.systematic / np.hypot(matrix.statistical, floor))[:, block]
    plain = Estimate.from_jackknife(value, left_out, alone)
    return plain.widened(plain.error * excess.max(axis=1)), rounding


def _levels(model: Model, matrix: Estimate, block: Ints, first: int, step: int) -> Iterator[_Level]:
    """The levels that the powers in the rows `block` reach: number `first`, and every `step`-th."""
    if not len(block):
        return
    lags = lags_within(model, matrix.value.shape[-1], None)
    values, left_out = (
        part[..., block, :, :][..., block, : lags[-1] + 1]
        for part in (matrix.value, matrix.jackknife)
    )
    vectors, falls = _combinations(values, left_out, 0, 1)
    if not len(vectors):
        return
    # Over the time in which the highest level decays, those beyond it decay further.
    late = int(np.clip(round(-1 / math.log(np.clip(falls[-1], 1e-3, 1 - 1e-9))), 1, lags[-1] // 2))
    vectors, falls = _combinations(values, left_out, 0, late)
    rough = -np.log(falls.clip(1e-9, 1 - 1e-9))  # in proportion to the gaps
    harmonic, is_odd = channel(model, 1).harmonic, (first, step) == (1, 2)
    below: GapFit | None = None
    for rank, vector in enumerate(vectors):
        number = first + step * rank
        # The combination is blind to the levels of the others, and sees the next beyond them.
        rise = max(step / number, 1 - rough[rank - 1] / rough[rank] if rank else 0)
        ratio = 1 + _SOFTEST * rise * (len(vectors) - rank)
        prior = Channel(constant=not is_odd, ratio=ratio, quanta=number, harmonic=harmonic)
        correlator, rounding = _projected(matrix, block, vector)
        lines = lines_in(model, correlator, prior, lags, None, rounding)
        index = int(np.argmax(lines.amplitudes))
        fit = fit_of_line(lines, index, prior, correlator, lags)
        yield _Level(fit, _fault(fit, index, below, prior, lines.misfits()))
        below = fit


def _fault(
    fit: GapFit, index: int, below: GapFit | None, prior: Channel, misfits: bool
) -> str | None:
    if not fit.error < _WORST_ERROR * fit.value:
        return "noise hides it; use more samples, more powers or a finer lattice"
    shares = fit.amplitudes / np.abs(fit.amplitudes).sum()
    floor = 0.0 if below is None else 1.05 * below.value
    skipped = (floor < fit.energies) & (fit.energies < fit.value)
    faint = 3 * prior.thermal(fit.value, fit.period) + 1e-2
    if shares[index] < _PURE or fit.value < floor or shares[skipped].sum() > faint:
        return "the powers do not single it out; use more of them, from 1 on with none left out"
    if misfits:
        return (
            f"its ansatz does not fit (chi2/dof = {fit.chi2:.0f}/{fit.dof}); try another proposal"
        )
    return None
