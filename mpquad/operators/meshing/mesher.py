"""hp-refinement, for a measure with a density.

A panel that converges geometrically gets a larger rule (p). One that does not, or whose rule is large
already, is bisected (h), or graded if the trouble may lie at a given end. A cap is made narrower. The mesh
starts as the whole support with the measure's own rules, unless more is known to be needed.
"""

from collections.abc import Sequence
from dataclasses import replace

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import BITS_PER_DIGIT, FLOAT_BITS
from mpquad.arithmetic.scalars import power_of_two, to_fraction
from mpquad.arithmetic.systems import System
from mpquad.formulas.values.constants import ball_of
from mpquad.kernels.operator import IntegralOperator
from mpquad.kernels.structure import Structure
from mpquad.meshes.features import Feature
from mpquad.meshes.maps import AnchoredPanel, is_cap, rooted_side
from mpquad.meshes.pairs import ladder
from mpquad.meshes.panels import Panel
from mpquad.operators.meshing.demands import Demands
from mpquad.operators.meshing.grading import Grading, deepened, depth_of, inner_offset, towards
from mpquad.operators.meshing.grid import Grid
from mpquad.operators.meshing.layout import Layout
from mpquad.operators.meshing.rates import Need, RatedPanel
from mpquad.operators.meshing.scales import distant_scales
from mpquad.operators.meshing.seeding import is_narrow_feature, seeded, size_for
from mpquad.operators.meshing.sizes import Mesher, next_size, raised
from mpquad.tuning import Integration, Products, Refining, Repeating


def mesher_for(
    operator: IntegralOperator,
    structure: Structure,
    demands: Demands,
    wanted: float,
    most_nodes: int,
    system: System,
    most_in_slots: int,
) -> Mesher:
    """``most_in_slots`` is 0 unless the kernel repeats its blocks."""
    if operator.measure.density is None:
        return Mesher(operator.measure, demands, most_nodes / 2)
    return _PanelMesher(operator, structure, demands, wanted, most_nodes, system, most_in_slots)


class _PanelMesher(Mesher):
    def __init__(
        self,
        operator: IntegralOperator,
        structure: Structure,
        demands: Demands,
        wanted: float,
        most_nodes: int,
        system: System,
        most_in_slots: int,
    ) -> None:
        measure, self._support, self._is_float = operator.measure, operator.support, system.is_float
        self._has_lines, self._is_text = bool(structure.lines), demands.is_text(operator)
        # Rows near a line cost m^3 a panel, so those panels stay smaller.
        self._largest = max(64, ladder((1.9 if self._has_lines else 2.6) * wanted / BITS_PER_DIGIT + 10))
        has_costly_panels = measure.is_bounded and not measure.pearson
        super().__init__(measure, demands, max(self._largest, Refining.LARGEST_OWN_SIZE * has_costly_panels))
        self._grading = Grading(
            wanted, Products.MOST_FLOAT_OCTAVES if system.is_float else Products.MOST_OCTAVES
        )
        self._layout = Layout(operator, structure, demands, self._grading, most_nodes)
        self._grid = None
        if most_in_slots and demands.is_graded:
            nodes = Repeating.LEAST_NODES[system.is_float], most_nodes, most_in_slots
            self._grid = Grid.of(measure.ends, structure.lines, self._largest, nodes)
        self._scales = distant_scales(operator, system, wanted)
        self._is_one_wave = self._has_even_features()
        if self._is_one_wave:
            self._largest_own = most_nodes // 2 - 1

    def _has_even_features(self) -> bool:
        """Where they are evenly narrow, as under an oscillation, one large rule beats many small ones."""
        demands, measure = self._demands, self._measure
        if demands.is_graded or demands.rough or not (measure.is_bounded and measure.pearson):
            return False
        needed = size_for(demands.features, self._whole)
        if needed <= self._largest_own:
            return False
        on_panels = sum(sized.m for sized in seeded(demands.features, Panel(*self._whole.edges)))
        return needed < Refining.EVEN_SHARE * on_panels and not self._layout.has_breaks

    @property
    def lists_all_breaks(self) -> bool:
        return self._layout.lists_all_breaks

    def first(self) -> list[RatedPanel]:
        demands, layout = self._demands, self._layout
        if self._is_one_wave:
            return [RatedPanel(self._whole, ladder(size_for(demands.features, self._whole)))]
        if self._measure.is_bounded:
            is_narrow = size_for(demands.features, self._whole) > self._largest_own
        else:
            is_narrow = any(map(is_narrow_feature, demands.features))
        if (
            demands.is_graded
            or is_narrow
            or layout.has_breaks
            or (demands.rough and not layout.spreads_its_nodes)
        ):
            return self.composite()
        return self._small()

    def composite(self, features: Sequence[Feature] = ()) -> list[RatedPanel]:
        own = [*self._demands.features, *self._scales, *features]
        return [_fresh(sized.panel, sized.m) for panel in self._layout.panels for sized in seeded(own, panel)]

    def resolving(self, panels: Sequence[RatedPanel], missed: Sequence[Feature]) -> list[RatedPanel]:
        first, demands = panels[0], self._demands
        if first.panel != self._whole:
            return [each for rated in panels for each in _resolving(rated, missed)]
        are_few = len(missed) < len(demands.features) * Refining.LEAST_SHARE
        if are_few and first.m < Refining.LARGEST_OWN_SIZE / 2:
            return [self.enlarged(first)]
        return (
            super().resolving(panels, missed)
            if 2 * first.m <= self._largest_own
            else self.composite(demands.side_features)
        )

    def enlarged(self, rated: RatedPanel) -> RatedPanel:
        return RatedPanel(rated.panel, next_size(rated.m), is_singular=rated.is_singular)

    def evened(self, panels: Sequence[RatedPanel]) -> Sequence[RatedPanel]:
        return self._grid.evened(panels) if self._grid else panels

    def halved(self, rated: RatedPanel) -> list[RatedPanel]:
        return (
            [rated]
            if rated.panel == self._whole
            else [RatedPanel(half, _for_half(rated.m)) for half in rated.panel.halves()]
        )

    def refined(self, need: Need) -> list[RatedPanel]:
        panel, m = need.rated.panel, need.rated.m
        if isinstance(panel, AnchoredPanel) and panel.is_cap:
            return self._deepened(need, panel)
        largest = self._largest_for(need)
        has_room = m * (2 if m <= Refining.LARGE_SIZE else Refining.LARGE_GROWTH) < largest
        if need.predicted() <= largest or has_room or self._is_narrowest(panel):
            return [raised(need, largest, self._has_lines)]
        # The measure's own rule, made large by features, is not given up before it has shown its rate.
        is_untried = panel == self._whole and not need.rated.earlier[0] and m < Refining.LARGEST_OWN_SIZE
        if is_untried and need.agreement > Integration.RESOLVED_BITS:
            return [raised(need, Refining.LARGEST_OWN_SIZE)]
        return self._split(need)

    def _is_narrowest(self, panel: Panel) -> bool:
        """Doubles could not tell the nodes of its halves apart."""
        is_absolute = panel != self._whole and not isinstance(panel, AnchoredPanel)
        return self._is_float and is_absolute and panel.narrowness > FLOAT_BITS - 12

    def _largest_for(self, need: Need) -> int:
        """The m beyond which narrower panels gain more."""
        rated, can_split = need.rated, not self._is_narrowest(need.rated.panel)
        if rated.panel.is_tail or (rated.is_singular and can_split):
            return self._largest // 3
        if need.is_slow and can_split:
            return 2 * rated.m if need.predicted() < 2 * rated.m else 0
        if rated.panel != self._whole:
            return self._largest
        return max(self._largest_own, Refining.LARGEST_OWN_SIZE * need.is_geometric)

    def _split(self, need: Need) -> list[RatedPanel]:
        panel, m = need.rated.panel, need.rated.m
        if panel == self._whole:
            panel, *others = self._layout.panels
            if others:
                return [RatedPanel(each, 2 * Refining.FIRST_SIZE) for each in (panel, *others)]
        if (side := rooted_side(panel)) is not None:  # the guess has not paid
            return self._graded(panel, side)
        # A large rule that gives but a few bits has met a strong singularity; a wave would give none.
        is_poor = self._has_lines and not self._is_text and 1 < need.agreement <= Integration.RESOLVED_BITS
        if panel.is_tail or not (need.is_slow or is_poor or need.rated.is_singular):
            has_digits = need.agreement > Integration.RESOLVED_BITS and not panel.is_tail
            whole = min(max(m, need.predicted() * Refining.HALF_OF_RATE), 2 * m) if need.shows_rate else m
            return [RatedPanel(half, _for_half(whole) if has_digits else m) for half in panel.halves()]
        if panel.left.is_given != panel.right.is_given:
            return self._graded(panel, int(panel.right.is_given))
        return [
            RatedPanel(half, Refining.FIRST_SIZE * 3 // 2, is_singular=edge.is_given or not self._is_text)
            for half, edge in zip(panel.halves(), panel.edges)
        ]

    def _graded(self, panel: Panel, side: int) -> list[RatedPanel]:
        return list(
            map(_fresh, towards(panel, side, 0, min(self._grading.wanted / 2, self._grading.deepest)))
        )

    def _deepened(self, need: Need, cap: AnchoredPanel) -> list[RatedPanel]:
        """Its error falls like a power of its width, so its bits show the depth that it needs."""
        rated, missing, (left, right) = need.rated, need.missing, map(ball_of, self._support.window())
        start = inner_offset(cap)
        room = abs(start).min(right - left) / 2 if cap.is_tail else (right - left) * Products.ROOM
        reach = to_fraction(power_of_two(round(magnitude(room).log2))) * (1 if start > 0 else -1)
        depth, (before, lacked) = depth_of(cap, reach), rated.shallower or (0, self._grading.wanted)
        has_stalled = rated.shallower and missing > lacked - 1 and depth > Products.PATIENT_OCTAVES
        if has_stalled or depth + 2 > self._grading.deepest:
            return [rated]
        size = min(ladder(Refining.FIRST_SIZE + missing / Products.BITS_A_SIZE), self._largest // 3 * 2)
        more = (missing + Products.SPARE_BITS) * (depth - before) / max(lacked - missing, 1)
        if cap.is_tail and self._demands.is_conservative:
            # Only nodes within the kernel's reach of an edge tie panels together. They crowd like 1 / m².
            m = ladder(rated.m * 2 ** (Products.LAYER_OCTAVES / 2))
            if m > self._largest:
                return [RatedPanel(cap, max(rated.m, self._largest))]
            panels = deepened(cap, reach, depth + Products.LAYER_OCTAVES)
            return [RatedPanel(each, m if each.is_cap else max(m, size)) for each in panels]
        if cap.is_tail and not rated.shallower:  # no rate is known yet, and f may settle soon
            more = min(more, Products.LAYER_OCTAVES)
        elif cap.is_tail and missing > lacked - 1:
            more = min(more, depth)
        deep = min(depth + min(more, max(depth, Products.PATIENT_OCTAVES)), self._grading.deepest)
        return [
            RatedPanel(each, rated.m, shallower=(depth, missing)) if each.is_cap else RatedPanel(each, size)
            for each in deepened(cap, reach, deep)
        ]


def _resolving(rated: RatedPanel, missed: Sequence[Feature]) -> list[RatedPanel]:
    parts = seeded(missed, rated.panel, clears_tails=True)
    if len(parts) > 1:
        return [RatedPanel(part.panel, max(part.m, min(rated.m, 2 * part.m))) for part in parts]
    if size_for(missed, rated.panel):
        return [replace(rated, m=max(parts[0].m, next_size(rated.m)), earlier=(0, 0.0))]
    return [rated]


def _for_half(m: float) -> int:
    return ladder(max(0.7 * m, Refining.FIRST_SIZE))


def _fresh(panel: Panel, m: int = Refining.FIRST_SIZE) -> RatedPanel:
    return RatedPanel(panel, Products.CAP_SIZE if is_cap(panel) and m <= Refining.FIRST_SIZE else m)
