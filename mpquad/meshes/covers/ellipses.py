"""How many nodes a panel takes, by a bound of the integrand around it.

If f is analytic, with |f| <= M, inside the ellipse with foci ±1 and half axes that add up to ρ, a positive
rule on [-1, 1] with degree d errs by at most 4 mass M ρ^-d / (ρ - 1). The factor 4 is twice that in the
error of the Chebyshev series, which is cut off at degree d.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from flint import acb, arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.precision import current_bits
from mpquad.arithmetic.scalars import objects
from mpquad.arithmetic.types import Array
from mpquad.cache import cached
from mpquad.tuning import Bounding

Box: TypeAlias = tuple[float, float, float, float]
"""A centre and the radii across and up, in units of the half axes."""

_LEAST_BOX = 2.0**-40  # the centres of much smaller ones would round, and leave gaps in the cover


@dataclass(frozen=True)
class Ellipse:
    rho: float
    height: arb
    """M."""

    def error(self, n: int, mass: arb) -> arb:
        """Of a Gauss rule with n nodes."""
        return self.error_at(2 * n - 1, mass)

    def error_at(self, degree: int, mass: arb) -> arb:
        """Of a positive rule of this degree. For a mass of 1, also of the interpolant in Chebyshev points."""
        return (4 * mass * self.height / arb(self.rho) ** degree / (arb(self.rho) - 1)).abs_upper()

    def nodes_for(self, error: Magnitude, mass: arb) -> float:
        excess = magnitude(self.error(1, mass)).bits_above(error) if self.height > 0 else 0
        return 1 + max(excess, 0) / (2 * math.log2(self.rho))


class Surroundings:
    """The complex plane around one panel. ``bound`` gives |f| on a box, or nothing finite.

    It is also told whether that box covers the ellipse alone.
    """

    def __init__(
        self, centre: arb, half_width: arb, bound: Callable[[acb, bool], arb], is_symmetric: bool
    ) -> None:
        self._centre, self._half_width, self._bound = centre, half_width, bound
        self._is_symmetric = is_symmetric

    def best(self, error: Magnitude, most_nodes: float, is_cramped: bool) -> Ellipse | None:
        """The one that calls for the fewest nodes, if that is at most ``most_nodes``."""
        mass = 2 * self._half_width

        def nodes(ellipse: Ellipse | None) -> float:
            return ellipse.nodes_for(error, mass) if ellipse else math.inf

        best = None if is_cramped else self.ellipse(Bounding.FIRST_RHO)
        if nodes(best) > most_nodes:
            smaller = self.ellipse(Bounding.LEAST_RHO)
            if nodes(smaller) < nodes(best):
                return smaller if nodes(smaller) <= most_nodes else None
        while best and nodes(best) > 2 and best.rho < 2.0**500:
            larger = self.ellipse(2 * best.rho if best.rho < 16 else best.rho**1.5, boxes=3)
            gain = nodes(best) - nodes(larger)
            best = larger if gain > 0 else best
            if not gain > Bounding.LEAST_SAVED_NODES:
                break
        return best if nodes(best) <= most_nodes else None

    def ellipse(self, rho: float, boxes: int = Bounding.BOXES_AN_ELLIPSE) -> Ellipse | None:
        """Cover it with boxes, halving those that have no bound."""
        a, b = (rho + 1 / rho) / 2 * (1 + 1e-9), (rho - 1 / rho) / 2 * (1 + 1e-9)
        waiting, height = [(0.0, 0.0, 1.0, 1.0)], arb(0)
        for _ in range(boxes):
            x, y, across, up = waiting.pop()
            box = acb(arb(x, across) * a, arb(y, up) * b) * self._half_width + self._centre
            size = self._bound(box, across == up == 1)
            if size.is_finite():
                height = height.max(size)
            elif min(across, up) < _LEAST_BOX:
                return None
            else:
                waiting += halves_in_disc((x, y, across, up), a, b, self._is_symmetric)
            if not waiting:
                return Ellipse(rho, height.abs_upper())
        return None


def halves_in_disc(box: Box, a: float, b: float, is_symmetric: bool) -> list[Box]:
    """Across its longer side, in an ellipse with the half axes a and b. Symmetry spares the lower half."""
    x, y, across, up = box
    if across * a >= up * b:
        halves = [(x + side * across / 2, y, across / 2, up) for side in (1, -1)]
    else:
        halves = [
            (x, y + side * up / 2, across, up / 2) for side in ((1,) if is_symmetric and y == 0 else (1, -1))
        ]
    return [
        half
        for half in halves
        if math.hypot(max(abs(half[0]) - half[2], 0), max(abs(half[1]) - half[3], 0)) <= 1
    ]


def legendre_rule(n: int) -> tuple[Array, Array]:
    """Balls that hold the nodes and weights on [-1, 1], at the working precision."""

    def build() -> tuple[Array, Array]:
        upper = [arb.legendre_p_root(n, k, weight=True) for k in range((n + 1) // 2)]
        nodes, weights = zip(*[(-x, w) for x, w in upper], *reversed(upper[: n // 2]))
        return objects(nodes), objects(weights)

    return cached(("legendre", n, current_bits()), build, 2 * n, current_bits())
