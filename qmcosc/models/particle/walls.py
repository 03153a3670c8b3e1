"""Hard walls, by the method of images.

Between walls, the free kernel of a link is a sum of Gaussians of alternating sign: one for the link
itself, and one for each reflection of its far end. Their sum over the first is the image factor.
With it a free particle in a box has no lattice error at all.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmcosc._types import Floats

# Gaussians with a lower exponent leave no trace.
_NEGLIGIBLE = -45.0
# With a lower `link` × width², the images cancel to less than e⁻¹², and rounding would show.
LEAST_STIFFNESS = 0.4


class Image(NamedTuple):
    """For a link from x to y, this one has the length x + mirror·y + shift."""

    sign: float
    mirror: float
    shift: float


@dataclass(frozen=True)
class Walls:
    """Walls at `low` and `high`, either of which may be infinite, for links of stiffness `link`."""

    low: float
    high: float
    link: float

    def felt_within(self, low: float, high: float) -> "Walls":
        """Without the walls that no link within low…high can feel."""
        far = math.sqrt(-_NEGLIGIBLE / (2 * self.link))
        return Walls(
            self.low if low - self.low < far else -math.inf,
            self.high if self.high - high < far else math.inf,
            self.link,
        )

    @property
    def places(self) -> tuple[float, ...]:
        return tuple(filter(math.isfinite, (self.low, self.high)))

    @cached_property
    def images(self) -> tuple[Image, ...]:
        images, width = [Image(-1, 1, -2 * wall) for wall in self.places], self.high - self.low
        # No image of the n-th generation is shorter than (2n - 1) widths.
        n = 1
        while self.link * ((2 * n - 1) * width) ** 2 / 2 < -2 * _NEGLIGIBLE:
            images += [Image(1, -1, 2 * n * width), Image(1, -1, -2 * n * width)]
            images += [
                Image(-1, 1, 2 * (n * width - self.low)),
                Image(-1, 1, -2 * (n * width + self.high)),
            ]
            n += 1
        return tuple(images)

    def link_action(self, x: Floats, y: Floats) -> Floats:
        """-ln of the image factor."""
        factor = np.ones(np.broadcast_shapes(x.shape, y.shape))
        for sign, mirror, shift in self.images:
            factor += sign * np.exp(self.link / 2 * ((x - y) ** 2 - (x + mirror * y + shift) ** 2))
        return np.asarray(-np.log(np.maximum(factor, 1e-15)))

    def reflected(self, x: Floats) -> Floats:
        inside = np.minimum(np.maximum(x, 2 * self.low - x), 2 * self.high - x)
        return np.asarray(np.clip(inside, self.low, self.high))
