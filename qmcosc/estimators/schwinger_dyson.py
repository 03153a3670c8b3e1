"""Control variates from integration by parts (see csrc/estimators/controls.h)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from qmcosc._types import Floats, Ints
from qmcosc.core.action import Action
from qmcosc.core.capabilities import Controls, Reference
from qmcosc.core.hartley import Grid, Transform
from qmcosc.core.stages import Estimator

# The second kernel has this share of the stiffness. From 0.1 to 0.5 all do about as well.
_SOFTER = 0.4


@dataclass(frozen=True, kw_only=True, eq=False)
class SchwingerDyson(Controls):
    """Built on K = kinetic + stiffness, for the own columns of the estimator `own`.

    One component has the controls for g = ξᵏ with k below `powers`. Several have those for g = 1,
    for each pair, and for ξₐ|ξ|².
    """

    stage = "controls"
    own: Estimator
    powers: int
    sites: int
    components: int
    transform: Transform | Grid
    link: float
    stiffness: Floats
    variance: Floats
    inverse: Floats | None = None
    decay: Floats | None = None
    closing: Floats | None = None
    fading: Floats | None = None
    apart = False

    @property
    def memory(self) -> int:
        """For how many sites the first component's `fading` is not 0."""
        return 0 if self.fading is None else int(np.count_nonzero(self.fading[0, :-1]))

    @property
    def parts(self) -> tuple["SchwingerDyson", ...]:
        """As for `TwoKernels`."""
        return (self,)

    @property
    def named_columns(self) -> Mapping[str, int]:
        n = self.components
        if n == 1:
            return {"powers": self.powers}
        return {"constants": n, "pairs": n * (n + 1) // 2, "cubics": n}

    def features(self, columns: Floats) -> Floats:
        """The controls and, for several components, their sums over components."""
        if self.components == 1:
            return columns
        constants, pairs, cubics = (columns[..., self.place(name)] for name in self.named_columns)
        squares = pairs[..., np.equal(*np.triu_indices(self.components))]
        stiff = self.stiffness / self.stiffness.max()
        sums = [part.sum(axis=-1) for part in (cubics, squares, stiff * squares, constants)]
        return np.concatenate([columns, np.stack(sums, axis=-1)], axis=-1)

    @property
    def choice(self) -> Ints:
        n = self.components
        if n == 1:
            return np.tile(np.arange(self.columns), (self.own.columns, 1))
        first, second = np.triu_indices(n)
        constants, pairs, cubics = (np.r_[self.place(name)] for name in self.named_columns)
        same, sums = first == second, self.columns + np.arange(4)
        means = np.stack([constants, pairs[same], cubics, np.full(n, sums[0])], axis=1)
        partner = np.where(same, cubics[first], second)
        products = np.stack([pairs, first, partner, np.full(len(pairs), sums[0])], axis=1)
        rows = np.concatenate([means, products, [sums]])
        # A column's correction is regressed on the same features as the column.
        return np.tile(rows, (self.own.columns // len(rows), 1))

    @property
    def refitted(self) -> list[int]:
        names = ("means", "squares", "virial") if self.components == 1 else ()
        return [self.own.place(name).start for name in names]


@dataclass(frozen=True, eq=False)
class TwoKernels(Controls):
    """The controls of one component, for the self-consistent K and for a softer one.

    One kernel cancels an observable's noise to the leading order in the anharmonicity. The next
    order needs K⁻², for which the difference of two kernels stands in. With `apart`, g runs over
    cˢyⁱ with i ≥ 1 and s + i ≤ 3, where c is the centroid and y the rest of the path. Only
    `Centroid` can measure those (see csrc/samplers/centroid_controls.h).
    """

    stage = "joined"
    parts: tuple[SchwingerDyson, SchwingerDyson]
    apart: bool

    @property
    def named_columns(self) -> Mapping[str, int]:
        return {"stiff": self.parts[0].columns, "soft": self.parts[1].columns}

    @property
    def choice(self) -> Ints:
        return np.tile(np.arange(self.columns), (self.parts[0].own.columns, 1))

    @property
    def refitted(self) -> list[int]:
        return self.parts[0].refitted


def two_kernels(
    action: Action, reference: Reference, stiffness: Floats, *, apart: bool
) -> TwoKernels:
    stiff, soft = (
        schwinger_dyson(action, reference, share * stiffness, 6 if apart else 8)
        for share in (1, _SOFTER)
    )
    return TwoKernels((stiff, soft), apart)


def schwinger_dyson(
    action: Action, reference: Reference, stiffness: Floats, powers: int
) -> SchwingerDyson:
    controls = SchwingerDyson(
        own=action.estimator,
        powers=powers,
        sites=action.sites,
        components=action.components,
        transform=action.transform,
        link=reference.link,
        stiffness=stiffness,
        variance=np.zeros(0),
    )
    if not reference.is_ring:
        inverse = 1 / (reference.kinetic + stiffness[:, None])
        return replace(controls, variance=inverse.mean(1), inverse=inverse)
    half = stiffness / (2 * reference.link)
    decay = 1 / (1 + half + np.sqrt(half * (2 + half)))
    # Rounding the decay changes K, and the controls need the stiffness that it really has.
    stiffness = reference.link * (1 - decay) ** 2 / decay
    logs = np.outer(np.log(decay), np.arange(action.sites + 1))
    return replace(
        controls,
        stiffness=stiffness,
        variance=reference.variance(stiffness),
        decay=decay,
        closing=-1 / np.expm1(logs[:, -1]),
        fading=np.exp(np.where(logs > -40, logs, -np.inf)),
    )
