"""Points y as offsets from a few origins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import magnitudes
from mpquad.arithmetic.precision import working
from mpquad.arithmetic.scalars import as_balls, midpoints, objects
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite, ball_of, distance
from mpquad.tuning import Products


@dataclass(frozen=True)
class Places:
    origins: Sequence[Finite]
    indices: Array
    offsets: Array

    @classmethod
    def of(
        cls, y: Array, exact: Sequence[Finite] | None, origins: Sequence[Finite], system: System
    ) -> "Places":
        """Each from the nearest origin. Without ``exact``, one that rounds to an origin is on it."""
        origins = list(dict.fromkeys(origins))
        with working(2 * system.ball_bits):
            points = as_balls(y)
            offsets = midpoints(points[:, None] - objects(map(ball_of, origins)))
            indices = magnitudes(offsets).log2.argmin(axis=1)
            offsets = offsets[np.arange(len(y)), indices]
            if exact is None:
                offsets[magnitudes(offsets) < magnitudes(points) >> (system.bits - 1)] = arb(0)
            else:
                offsets = objects(distance(origins[k], point) for k, point in zip(indices, exact))
        return cls(origins, indices, system.vector(offsets))

    def chosen(self, kept: Array) -> "Places":
        return Places(self.origins, self.indices[kept], self.offsets[kept])


def checked_nodes(count: int) -> Array:
    """The rows that get a second auxiliary rule."""
    return np.asarray(np.arange(count) % Products.CHECKED_ROWS == 0)


def checked_points(count: int) -> Array:
    """The same off the nodes: all of a few, and a few of many."""
    return np.asarray(np.arange(count) % (1 + count // Products.CHECKED_ROWS // 2) == 0)
