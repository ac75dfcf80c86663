"""Slots: equal panels on a grid, under a constant density. Each has the rules of the first one, moved."""

from dataclasses import dataclass, replace
from fractions import Fraction

from mpquad.meshes.maps import AnchoredPanel
from mpquad.meshes.panels import Edge, Panel


@dataclass(frozen=True)
class Slot(AnchoredPanel):
    """Its origin is its left edge, and both edges are rational."""

    @property
    def span(self) -> tuple[Fraction, Fraction]:
        left, right = self.left.point, self.right.point
        assert isinstance(left, Fraction) and isinstance(right, Fraction)
        return left, right

    def halves(self, cut: Edge | None = None) -> tuple[Panel, Panel]:
        cut = cut or Edge(sum(self.span, Fraction(0)) / 2, is_given=False)
        return replace(self.alone(), right=cut), replace(self.alone(), left=cut)

    def alone(self) -> AnchoredPanel:
        """Without a grid."""
        return AnchoredPanel(self.left, self.right, origin=self.origin)
