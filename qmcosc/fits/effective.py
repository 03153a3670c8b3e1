"""The effective mass of a correlator, lag by lag."""

from dataclasses import dataclass

import numpy as np

from qmcosc._types import Floats
from qmcosc.fits._channel import channel, correlator_of
from qmcosc.fits._fit import checked_result
from qmcosc.fits.spectrum import need_lags
from qmcosc.results.result import Result
from qmcosc.stats.estimate import Estimate, plain
from qmcosc.stats.pooling import split


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EffectiveMass(Estimate):
    """One value for each of `times`, along the last axis."""

    times: Floats


def effective_mass(result: Result, name: str | Estimate) -> EffectiveMass:
    """The m for which cosh(m(t - T/2)) passes through neighbouring lags, or NaN if there is none.

    Where the correlator may have a vacuum part, differences of neighbours take its place.

    Args:
        result: A run of `estimate` or `hmc` that measured a correlator.
        name: That correlator, as for `fit_gap`.
    """
    from scipy.optimize.elementwise import find_root

    correlator, label, power = correlator_of(checked_result(result), name)
    constant = channel(result.model, power).constant
    sites, spacing = result.model.links, result.model.spacing
    rows = np.concatenate([[correlator.value], correlator.jackknife, correlator.replicates])
    rows = rows[..., : sites // 2 + 1]
    need_lags(result.model, rows.shape[-1], 2 + constant, label)
    rows, sign = (np.diff(rows), -1) if constant else (rows, 1)
    lags = np.arange(rows.shape[-1] - 1) + (1 + constant) / 2

    def excess(m: Floats, ratio: Floats, left: Floats) -> Floats:
        ends = (1 + sign * np.exp(-m * (left + 1))) / (1 + sign * np.exp(-m * (left - 1)))
        return np.asarray(m + np.log(ends / ratio))

    with np.errstate(all="ignore"):
        ratios = rows[..., :-1] / rows[..., 1:]
        root = find_root(excess, (1e-9 / sites, 50.0), args=(ratios, sites - 2 * lags))
        value, left_out, alone = split(np.where(root.success, root.x / spacing, np.nan))
        masses = Estimate.from_jackknife(value, left_out, alone)
    fields = vars(masses) | {"value": plain(np.where(np.isnan(masses.error), np.nan, value))}
    return EffectiveMass(**fields, times=plain(lags * spacing))
