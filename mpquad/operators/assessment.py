"""How far from converged something is that was computed on a mesh, in all and panel by panel.

Errors are relative to its ``norm``. For a function that is about the largest |f u|.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, two_to, weighted_largest
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array


@dataclass(frozen=True)
class Assessment:
    values: Array
    u: Magnitudes
    """What is compared from mesh to mesh, and its weights."""
    norm: Magnitude
    estimate: Magnitude
    indicators: Magnitudes
    """Each panel's share of the estimate."""
    agreements: Array
    """The bits to which its two rules agree."""

    def change_from(self, other: "Assessment") -> Magnitude:
        return relative(weighted_largest(self.values - other.values, self.u), self.norm)

    def beside(self, norm: Magnitude) -> "Assessment":
        """With its errors relative to a larger norm."""
        share = self.norm / norm
        return replace(self, norm=norm, estimate=self.estimate * share, indicators=self.indicators * share)

    def with_hidden(self, hidden: Magnitudes, estimate: Magnitude) -> "Assessment":
        """With errors that both rules of a panel miss."""
        return replace(
            self,
            estimate=max(self.estimate, estimate),
            indicators=self.indicators.at_least(hidden),
            agreements=np.where(hidden > self.indicators, 0, self.agreements),
        )


def agreements(sizes: Magnitudes, defects: Magnitudes, system: System) -> Array:
    bits = np.nan_to_num(sizes.bits_above(defects), nan=math.inf, posinf=math.inf)
    return np.asarray(np.clip(bits, 0, 2 * system.bits))


def relative(error: Magnitude, norm: Magnitude) -> Magnitude:
    return error if error.is_zero else error / max(norm, two_to(-1e18))
