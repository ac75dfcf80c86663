"""Refinement by larger rules alone, which is all that a measure without a density allows.

Its mesh is the whole support with the measure's own rules. Their size follows the rate seen so far.
"""

import math
from collections.abc import Sequence

from mpquad.errors import InputError
from mpquad.limits import MAX_SIZE
from mpquad.measures.model import Model
from mpquad.meshes.features import Feature
from mpquad.meshes.pairs import ladder
from mpquad.meshes.panel_rules import WholeSupport
from mpquad.operators.meshing.demands import Demands
from mpquad.operators.meshing.rates import Need, RatedPanel
from mpquad.operators.meshing.seeding import size_for
from mpquad.tuning import Refining


class Mesher:
    """Each method gives the same panels again if it can do nothing. Use it inside ``system.active()``."""

    def __init__(self, measure: Model, demands: Demands, largest: float) -> None:
        self._measure, self._demands, self._whole = measure, demands, WholeSupport.of(measure)
        self._largest_own = int(min(largest, (measure.most_degree - 1) / 2 - bool(measure.atoms)))
        if self._largest_own < 1:
            raise InputError(f"{measure!r} has too few coefficients to estimate an error; give m")

    @property
    def lists_all_breaks(self) -> bool:
        return True

    def first(self) -> list[RatedPanel]:
        needed = size_for(self._demands.features, self._whole) if self._measure.is_bounded else 0
        # Rules this large take long, and are refused.
        return [RatedPanel(self._whole, MAX_SIZE)] if needed > Refining.LARGEST_OWN_SIZE else self._small()

    def _small(self) -> list[RatedPanel]:
        return [RatedPanel(self._whole, min(Refining.FIRST_SIZE, (self._largest_own + 1) // 2))]

    def composite(self) -> list[RatedPanel]:
        """A mesh that does without the measure's own rules; empty if there is none."""
        return []

    def resolving(self, panels: Sequence[RatedPanel], missed: Sequence[Feature]) -> list[RatedPanel]:
        """With more nodes in these features."""
        (own,) = panels
        return [
            RatedPanel(own.panel, min(2 * own.m, self._largest_own)) if own.m < self._largest_own else own
        ]

    def enlarged(self, rated: RatedPanel) -> RatedPanel:
        """A slightly larger rule, to confirm a result with."""
        size = min(next_size(rated.m), self._largest_own)
        return RatedPanel(rated.panel, size) if size > rated.m else rated

    def evened(self, panels: Sequence[RatedPanel]) -> Sequence[RatedPanel]:
        """With slots in place of most of them, if that makes the matrix cheaper."""
        return panels

    def halved(self, rated: RatedPanel) -> list[RatedPanel]:
        return [rated]

    def refined(self, need: Need) -> list[RatedPanel]:
        return [raised(need, self._largest_own)]


def next_size(m: int) -> int:
    return ladder(1.2 * m + 1)


def raised(need: Need, largest: int, is_costly: bool = False) -> RatedPanel:
    """The panel with the m that its rate predicts, as far as that can be trusted; else with twice its m."""
    rated, predicted, m = need.rated, need.predicted(), need.rated.m
    if predicted <= largest and isinstance(rated.panel, WholeSupport) and need.is_steady:
        # The matrix costs far more than the rule, so a size from the cache would be no gain.
        size = min(math.ceil(need.predicted(Refining.STEADY_MARGIN)), largest)
        return RatedPanel(rated.panel, size, (m, need.agreement))
    aim = min(predicted, Refining.MOST_GROWTH * m) if predicted <= largest else 2 * m
    if is_costly and aim < predicted <= largest:  # the step on the way is a small one
        aim = max(2 * m, predicted / Refining.STEPPING_STONE)
    if m > Refining.LARGE_SIZE:
        aim = min(aim, Refining.LARGE_GROWTH * m)
    size = min(ladder(max(aim, 2)), largest)
    return RatedPanel(rated.panel, size, (m, need.agreement)) if size > m else rated
