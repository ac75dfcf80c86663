"""Cover an interval with pieces on which a formula is bounded, the worst first, down to a tolerance.

Each piece has a ball that holds its integral: from the formula's range, from a Gauss rule and a bound around
it, or from a series at an end. So a part that no node comes near still counts with all that it could hold.
"""

import heapq
import math
from collections.abc import Callable, Sequence

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, magnitude, total
from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.formulas.functions.library import as_products
from mpquad.formulas.tree import Node
from mpquad.inputs.text import Formula
from mpquad.meshes.covers.ends import Ends
from mpquad.meshes.covers.interiors import improve_panel
from mpquad.meshes.covers.pieces import (
    EndPiece,
    Envelope,
    Piece,
)
from mpquad.meshes.covers.worklist import Estimate, Stuck, Worklist, effort_of
from mpquad.meshes.panels import Edge, Panel, between, first_panels
from mpquad.tuning import Bounding


class Cover(Worklist):
    floor = Magnitude.ZERO
    """An error that is small enough, whatever the size."""

    def __init__(
        self,
        formula: Formula,
        edges: Sequence[Edge],
        budget: int,
        ends: Callable[[Worklist], Ends] = Ends,
        envelope: Envelope | None = None,
        node_on: Callable[[Panel], Node] | None = None,
        estimate: Estimate | None = None,
    ) -> None:
        """``node_on`` gives each panel between the edges a formula of its own."""
        super().__init__(formula, envelope, budget, estimate)
        self.ends = ends(self)
        with working(ROUGH_BITS):
            for panel in first_panels(edges):
                self.start(Piece(panel, as_products(node_on(panel) if node_on else formula.node)))

    def refine(self, bits: int, scale: Magnitude | None = None) -> None:
        """Until the errors add up to 2^-bits of ``scale``, or of the integral of the modulus."""
        while self._heap:
            size = scale or self.size
            lost = 0 if scale is None or self.size.is_zero else max(self.size.bits_above(scale), 0)
            self.bits = bits + math.ceil(lost)
            share, piece = max(size >> bits, self.floor) / magnitude(len(self._heap)), self._heap[0][-1]
            if piece.error <= share or piece.error.is_zero:
                found = total(piece.size for *_, piece in self._heap)
                if scale or not found < self.size >> 2:
                    return
                self.size = found  # a sample has overstated it
                continue
            self._check_budget(piece)
            entry = heapq.heappop(self._heap)
            try:
                with working(self.box_bits(piece)):
                    target = share >> Bounding.SPARE_BITS
                    if isinstance(piece, EndPiece):
                        self.ends.improve(piece, target)
                    else:
                        improve_panel(self, piece, target)
            except Stuck:
                heapq.heappush(self._heap, entry)
                raise

    def _check_budget(self, piece: Piece) -> None:
        effort = effort_of(piece.node) * (1 + piece.panel.narrowness / (1000 + self.bits))
        self.spent += round(Bounding.PANEL_COST * effort * (1 if piece.is_analytic else 2))
        if self.spent + self.evaluations > self.budget:
            cause = (
                "oscillates, or has too many kinks,"
                if not piece.is_analytic
                else "oscillates or changes too quickly"
            )
            raise Stuck(
                f"{self.formula.role} {cause} {between(piece.panel)}, for max_evaluations = "
                f"{self.budget:,}; raise that"
            )
        if len(self._heap) % 64 == 0:
            progress.report(f"{len(self._heap)} panels, {self.evaluations:,} evaluations")
