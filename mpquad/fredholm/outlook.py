"""Whether the rate seen so far can reach the tolerance within the allowed number of nodes."""

from mpquad.fredholm.meshes import Tracked
from mpquad.integrals.panels import RESOLVED_BITS

# Giving up needs this share of the allowed nodes spent, and a forecast this many times above them.
_LEAST_SHARE, _OVERSHOOT = 1 / 7, 2.5
_ROUNDS_TO_BELIEVE = 2


class Outlook:
    def __init__(self, most_nodes: int) -> None:
        self._most_nodes = most_nodes
        self._history: list[tuple[int, float]] = []
        self._slow_rounds = self._large_rounds = 0

    def is_hopeless(
        self, cells: list[tuple[Tracked, float, float]], nodes: int, level: float, missing: float
    ) -> bool:
        """``cells`` come with the bits that they have and lack; ``level`` is log2 of their errors' sum."""
        lacking = [cell for cell in cells if cell[2] > 0]
        worst = max(lacking, key=lambda cell: cell[2])
        self._slow_rounds += worst[0].is_slow(worst[1]) or (worst[0].is_graded and self._slow_rounds > 0)
        forecast = sum(
            2 * tracked.size_for(has, lacks) for tracked, has, lacks in lacking if _shows_rate(tracked, has)
        )
        self._large_rounds = self._large_rounds + 1 if forecast > _OVERSHOOT * self._most_nodes else 0
        self._history = [entry for entry in self._history if entry[0] < nodes] + [(nodes, level)]
        if nodes < _LEAST_SHARE * self._most_nodes:
            return False
        if self._large_rounds >= _ROUNDS_TO_BELIEVE:
            return True
        earlier = [entry for entry in self._history if entry[0] <= nodes / 1.5]
        if self._slow_rounds < _ROUNDS_TO_BELIEVE or not earlier or earlier[-1][1] > -RESOLVED_BITS:
            return False
        # At a singularity each further bit costs at least as many nodes as the last one did.
        rate = (earlier[-1][1] - level) / (nodes - earlier[-1][0])
        return rate * (_OVERSHOOT * self._most_nodes - nodes) < missing


def _shows_rate(tracked: Tracked, agreement: float) -> bool:
    span = tracked.cell.span
    is_plain = (
        not tracked.is_graded and not tracked.is_slow(agreement) and (span is None or span.open_side is None)
    )
    return is_plain and agreement > RESOLVED_BITS / 2
