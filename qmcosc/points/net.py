"""A digital net whose generating matrices come from a file."""

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from qmcosc._checks import one_of, store
from qmcosc._errors import warn_caller
from qmcosc._files import FilePath
from qmcosc._types import Floats, Words
from qmcosc.points._table_file import path_text
from qmcosc.points.base import PointSet, digest
from qmcosc.points.read_net import read_net
from qmcosc.points.stream import MAX_POINTS, NET_RANDOMIZATIONS, Randomize, Stream, index_bits

_PROBE_POINTS, _PROBE_SEEDS = 2**14, 8
# The default warns if a shift is this many times as accurate on the probe.
_LOSS = 40


class _Unchosen(str):
    """A default, which can be told from the same word given on purpose."""


_DEFAULT = cast(Randomize, _Unchosen("matousek"))


@dataclass(frozen=True, kw_only=True, eq=False)
class DigitalNet(PointSet):
    """A base-2 net from a file, in Gray-code order.

    Args:
        path: The file of generating matrices, as LDData or LatNet Builder writes it.
        randomize: As for `Sobol`, by default "matousek". Only "shift" keeps the order of a
            higher-order (interlaced) net.
    """

    path: FilePath
    randomize: Randomize = _DEFAULT

    def __post_init__(self) -> None:
        one_of("randomize", self.randomize, NET_RANDOMIZATIONS)
        store(self, path=path_text("path", self.path))
        _ = self._columns
        if isinstance(self.randomize, _Unchosen):
            store(self, randomize=str(self.randomize))
            self._warn_of_lost_order()

    @cached_property
    def _columns(self) -> Words:
        return read_net(str(self.path))

    @property
    def randomized(self) -> bool:
        return self.randomize is not None

    @property
    def max_points(self) -> int:
        return min(1 << len(self._columns), MAX_POINTS)

    @property
    def max_dim(self) -> int:
        return int(self._columns.shape[1])

    @property
    def fingerprint(self) -> str:
        return digest(self._columns)

    def _stream(self, dims: int, samples: int, weights: Floats | None) -> Stream:
        table = np.zeros((index_bits(samples), dims), dtype=np.uint64)
        table[: len(self._columns)] = self._columns[: len(table), :dims]
        return Stream(kind="net", randomize=self.randomize, table=table)

    def _probe_error(self, randomize: Randomize) -> float:
        """The RMS error on a smooth function of the first three coordinates."""
        net = copy.copy(self)
        store(net, randomize=randomize)
        n, dim = min(self.max_points, _PROBE_POINTS), min(self.max_dim, 3)
        draws = (net.generate(n, dim, seed=seed) for seed in range(_PROBE_SEEDS))
        errors = [np.exp(x.sum(axis=1)).mean() - math.expm1(1) ** dim for x in draws]
        return math.hypot(*errors) / math.sqrt(_PROBE_SEEDS)

    def _warn_of_lost_order(self) -> None:
        """A file does not say whether its net is interlaced, so the loss itself is measured."""
        # Owen's scramble has the variance of Matoušek's, and shows it in a few seeds.
        scrambled, shifted = self._probe_error("owen"), self._probe_error("shift")
        if scrambled > _LOSS * shifted:
            warn_caller(
                f"{self.path} behaves as a higher-order net, and the default scramble undoes that "
                f"order: a smooth test function has the error {scrambled:.0e} with it, and "
                f"{shifted:.0e} with a shift; pass randomize='shift' to keep the order, or "
                "randomize='matousek' to scramble all the same",
                UserWarning,
            )
