"""A function on the unit cube, sampled at pairs of points whose coordinates can be exchanged."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from qmcosc._checks import integer, real
from qmcosc._errors import InputError, InputTypeError, ReliabilityWarning
from qmcosc._seeds import Seed, keys, resolve
from qmcosc._types import Floats
from qmcosc.points import Sobol, warn_unbalanced

Function = Callable[[Floats], ArrayLike]

MAX_DIM = 2**17
MAX_SAMPLES = 2**22
_BLOCK_ENTRIES = 2**17
_EDGE = 2.0**-53

# A pass with more evaluations per point than this takes fewer points, but no fewer than so many.
_FULL_PASS_EVALUATIONS = 128
_FEWEST_POINTS = 256

# A sum that rests on fewer terms than this has an error of 20% or more.
FEWEST_TERMS = 25

# Errors come from the scatter of consecutive batches of points, each of which is a net itself.
BATCHES = 16


def check_proportion(proportion: float) -> float:
    """A share of the variance, strictly between 0 and 1."""
    if not 0 < real("proportion", proportion) < 1:
        raise InputError(f"proportion={proportion} is out of range; use 0 < proportion < 1")
    return float(proportion)


def check_dim(f: Function, dim: int | None) -> int:
    """The number of variables of `f`, as given or as `f` states it."""
    if not callable(f):
        raise InputTypeError(
            f"f={f!r} is not a function; use one from (n, dim) arrays to (n,) arrays"
        )
    own = getattr(f, "dim", None)
    if dim is None and own is None:
        raise InputTypeError(
            "dim is missing, and f has no attribute dim; pass the number of variables"
        )
    if dim is not None and own is not None and dim != own:
        raise InputError(f"dim={dim} differs from f.dim={own}; leave dim out")
    return integer("dim", own if dim is None else dim, 1, MAX_DIM)


def inside(z: Floats) -> Floats:
    """The points, moved in place off the faces of the cube."""
    return np.clip(z, _EDGE, 1 - _EDGE, out=z)


def call(name: str, f: Function, z: Floats, shape: tuple[int, ...], finite: bool = True) -> Floats:
    """A checked copy of `f(z)`, which need not be `finite`. `f` cannot write into `z`."""
    view = z.view()
    view.flags.writeable = False
    values = np.asarray(f(view))
    if values.dtype.kind not in "biuf":
        raise InputTypeError(f"{name} returned {values.dtype} values; it must return real numbers")
    if values.shape != shape:
        raise InputError(
            f"{name} returned shape {values.shape} for points of shape {z.shape}; "
            f"it must return shape {shape}"
        )
    if finite and not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0])
        point = np.array2string(z[place[0]], threshold=8)
        raise InputError(f"{name} returned {values[place]} at {point}; it must be finite")
    return np.array(values, dtype=np.float64)


def effective_terms(terms: Floats) -> float:
    """(Σt)²/Σt²: the number of equal terms that would make as steady a sum."""
    largest = terms.max()
    return float((terms / largest).sum() ** 2 / ((terms / largest) ** 2).sum() if largest else 0)


def add_by_batch(means: Floats, terms: Floats, rows: slice, count: int) -> None:
    """Add the `terms` of these rows, out of `count`, to their batches' `means`."""
    batch = np.arange(rows.start, rows.stop) * BATCHES // count
    present, starts = np.unique(batch, return_index=True)
    means[present] += np.add.reduceat(terms, starts) * (BATCHES / count)


def batch_error(means: Floats) -> Floats:
    """The standard error of the batches' mean. It errs high: a net's batches offset each other."""
    return np.asarray(means.std(axis=0, ddof=1) / np.sqrt(BATCHES), dtype=np.float64)


class Pairs:
    """Scrambled Sobol' pairs (a, b), made afresh in blocks for each pass.

    Calling it gives f in units of its standard deviation about its mean, so that squares stay
    within the range of a double. A constant f has `scale` 0, and gives zeros.
    """

    def __init__(self, f: Function, dim: int, samples: int, seed: Seed) -> None:
        self.f, self.dim = f, dim
        self.samples = integer("samples", samples, BATCHES, MAX_SAMPLES)
        self.seed = resolve(seed)
        warn_unbalanced("samples", self.samples)

        values = np.empty((2, self.samples))
        for rows, a, b in self.blocks(self.samples):
            values[:, rows] = call("f", f, a, (len(a),)), call("f", f, b, (len(b),))
        size = float(np.abs(values).max()) or 1.0
        spread = float((values / size).std())
        self.mean = size * float((values / size).mean())
        self.scale = size * spread if np.ptp(values / size) > 1e-13 else 0.0
        self._values = self._standardize(values)
        self.at_a = self._values[0]

        terms = effective_terms(self._values**2)
        if self.scale and terms < FEWEST_TERMS:
            warnings.warn(
                f"the variance of f rests on about {terms:.0f} of the points, so its parts are "
                f"not to be trusted; use more than samples={self.samples}, or a flatter function",
                ReliabilityWarning,
                stacklevel=3,
            )

    def __call__(self, z: Floats) -> Floats:
        return self._standardize(call("f", self.f, z, (len(z),)))

    def _standardize(self, values: Floats) -> Floats:
        return (values - self.mean) / self.scale if self.scale else np.zeros_like(values)

    @property
    def variance(self) -> float:
        return self.scale * self.scale

    def affordable(self, evaluations: int) -> int:
        """The number of pairs for a pass that calls f so many times at each."""
        halvings = ((evaluations - 1) // _FULL_PASS_EVALUATIONS).bit_length()
        return min(self.samples, max(_FEWEST_POINTS, self.samples >> halvings))

    def variance_of_first(self, count: int) -> float:
        """The variance over the first pairs, in these units. Dividing by it cancels some noise."""
        return float(self._values[:, :count].var()) or 1.0

    def blocks(self, count: int, width: int = 1) -> Iterator[tuple[slice, Floats, Floats]]:
        """The first `count` pairs, in blocks that leave room for `width` numbers at each."""
        from qmcosc import _core

        stream = Sobol().stream(2 * self.dim, count)
        key = int(keys(self.seed, 1)[0])
        step = max(16, _BLOCK_ENTRIES >> (max(self.dim, width // 8) - 1).bit_length())
        for start in range(0, count, step):
            both = np.empty((min(step, count - start), 2 * self.dim))
            _core.generate(stream, key, start, both)
            inside(both)
            # Interleaved, so that the leading variables of a and b get the best coordinates.
            yield slice(start, start + len(both)), both[:, 0::2].copy(), both[:, 1::2].copy()

    def changes(self, rows: slice, a: Floats, other: Floats) -> Floats:
        """Entry (i, j) is the change of f when point i of `a` takes coordinate j from `other`."""
        mixed, moved = a.copy(), np.empty((self.dim, len(a)))
        for j in range(self.dim):
            mixed[:, j] = other[:, j]
            moved[j] = self(mixed)
            mixed[:, j] = a[:, j]
        moved -= self.at_a[rows]
        return moved.T
