"""The mesh to start from, and how each panel is refined."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import BITS_PER_DIGIT, FLOAT_BITS
from mpquad.arithmetic.scalars import power_of_two, to_fraction
from mpquad.errors import InputError
from mpquad.formulas.constants import ball_of, compare, distance
from mpquad.inputs.functions import Function
from mpquad.limits import MAX_SIZE
from mpquad.meshes.cells import Cell
from mpquad.meshes.charts import AnchoredPanel, is_cap
from mpquad.meshes.mesh import SizedPanel
from mpquad.meshes.pairs import ladder
from mpquad.meshes.panels import Edge, Panel
from mpquad.operators.grading import approaching, deepened, octaves_of
from mpquad.operators.layout import Layout
from mpquad.operators.operator import Operator
from mpquad.operators.seeding import is_narrow_cell, seeded, size_for
from mpquad.operators.structure import Structure
from mpquad.tuning import Integration, Products, Refining


@dataclass(frozen=True)
class Tracked(SizedPanel):
    """A panel with what is known of its convergence."""

    earlier: tuple[int, float] | None = None
    """A smaller m, and the bits to which its two rules agreed."""
    is_graded: bool = False
    """It may hold a singularity: at a given end, or anywhere for a callable."""

    shallower: tuple[float, float] | None = None
    """For a cap: the octaves of the one before it, and the bits which that lacked."""

    def least_agreement(self) -> float:
        """What it should have reached by now, unless it holds a singularity."""
        smaller, before = self.earlier or (1, 0.0)
        return before * (1 + Refining.SHADOWED_SHARE * (self.m / smaller - 1))

    def _rate(self, agreement: float) -> float:
        smaller, before = self.earlier or (0, 0.0)
        return (agreement - before) / (self.m - smaller)

    def _steadiness(self, agreement: float) -> float:
        """The latest rate as a share of the one before; NaN while that means nothing."""
        smaller, before = self.earlier or (1, 0.0)
        return self._rate(agreement) * smaller / before if before > Integration.RESOLVED_BITS else math.nan

    def is_slow(self, agreement: float) -> bool:
        return not is_cap(self.panel) and self._steadiness(agreement) < Refining.SLOW_SHARE

    def is_geometric(self, agreement: float) -> bool:
        return self._steadiness(agreement) > 2 * Refining.SLOW_SHARE

    def is_steady(self, agreement: float) -> bool:
        return abs(self._steadiness(agreement) - 1) < Refining.STEADY_SHARE

    def size_for(self, agreement: float, missing: float, margin: float = Refining.RATE_MARGIN) -> float:
        """The m that gains ``missing`` bits, if convergence is geometric."""
        rate, m = self._rate(agreement), self.m
        return m + max(margin * missing / rate + 1, m / 6) if rate > 0 else math.inf


class Mesher:
    """Use it inside ``system.active()``. The solution depends on ``functions`` beside the kernel."""

    def __init__(
        self,
        operator: Operator,
        functions: Sequence[Function],
        wanted: float,
        most_nodes: int,
        is_float: bool,
        found: Structure,
    ) -> None:
        self._wanted, self._most_nodes = wanted, most_nodes
        self._operator, self._is_float = operator, is_float
        given = [function.expression for function in functions if function.expression]
        self.is_text = bool(operator.kernel.function.expression) and len(given) == len(functions)
        self.is_text &= not found.is_opaque
        measure = operator.measure
        self._layout = (
            Layout(operator, found.lines, given, wanted, most_nodes, is_float) if measure.density else None
        )
        self._domain = self._layout.domain if self._layout else None
        self.lines = self._layout.lines if self._layout else ()
        # Rows near a line cost m^3 a panel, so those panels stay smaller.
        self._largest = max(64, ladder((1.9 if self.lines else 2.6) * wanted / BITS_PER_DIGIT + 10))
        own = (
            self._largest
            if measure.pearson or not measure.is_bounded
            else max(Refining.LARGEST_OWN_SIZE, self._largest)
        )
        self._largest_own = int(min(own if self._domain else most_nodes / 2, (measure.most_degree - 1) / 2))
        if measure.atoms:
            self._largest_own = len(measure.atoms[0])
        if self._largest_own < 1:
            raise InputError(f"{measure!r} has too few coefficients to estimate an error; give m")

    def first(self, is_rough: bool, cells: Sequence[Cell]) -> list[Tracked]:
        measure, domain, atoms = self._operator.measure, self._domain, self._operator.measure.atoms
        if atoms and len(atoms[0]) <= Refining.MOST_ATOMS:
            return [Tracked(None, len(atoms[0]))]
        if domain is None and measure.is_bounded:
            needed = size_for(cells, Panel(Edge(measure.ends[0]), Edge(measure.ends[1])))
            if needed > Refining.LARGEST_OWN_SIZE:  # its rules take long, and a mesh this large is refused
                return [Tracked(None, len(atoms[0]) if atoms else MAX_SIZE)]
        if self.lines:
            return self.composite(cells)
        if domain is not None and self._layout:
            whole = Panel(domain.left, domain.right)
            is_narrow = (
                size_for(cells, whole) > self._largest_own
                if measure.is_bounded
                else any(map(is_narrow_cell, cells))
            )
            if is_narrow and measure.is_bounded and measure.pearson and not is_rough:
                needed = size_for(cells, whole)
                # Where cells are evenly narrow, as under an oscillation, one large rule beats many small
                # ones.
                if needed < Refining.EVEN_SHARE * sum(
                    sized.m for sized in seeded(cells, whole)
                ) and not domain.has_breaks(self._layout.formulas, self._wanted):
                    self._largest_own = self._most_nodes // 2 - 1
                    return [Tracked(None, ladder(needed))]
            is_featured = is_narrow or domain.has_breaks(self._layout.formulas, self._wanted)
            # Interpolating at the measure's own nodes needs them spread over a finite support.
            is_spread = measure.is_bounded and self._is_spread()
            if is_featured or (is_rough and not is_spread):
                return self.composite(cells)
        return [Tracked(None, min(Refining.FIRST_SIZE, (self._largest_own + 1) // 2))]

    def composite(self, cells: Sequence[Cell] = ()) -> list[Tracked]:
        return [_fresh(sized.panel, sized.m) for panel in self._panels() for sized in seeded(cells, panel)]

    def seeing(self, mesh: list[Tracked], unseen: Sequence[Cell], cells: Sequence[Cell]) -> list[Tracked]:
        """A mesh with more nodes in the cells that lack them."""
        if mesh[0].panel is None:
            is_close = len(unseen) < len(cells) * Refining.LEAST_SHARE
            if self._domain and is_close and mesh[0].m < Refining.LARGEST_OWN_SIZE / 2:
                return [self.enlarged(mesh[0])]
            if mesh[0].m < self._largest_own and (self._domain is None or 2 * mesh[0].m <= self._largest_own):
                return [Tracked(None, min(2 * mesh[0].m, self._largest_own))]
            return self.composite(cells) if self._domain else mesh
        finer: list[Tracked] = []
        for tracked in mesh:
            assert tracked.panel
            parts = seeded(unseen, tracked.panel, clears_tails=True)
            if len(parts) > 1:
                finer += [Tracked(part.panel, max(part.m, min(tracked.m, 2 * part.m))) for part in parts]
            elif size_for(unseen, tracked.panel):
                finer.append(replace(tracked, m=max(parts[0].m, ladder(1.2 * tracked.m + 1)), earlier=None))
            else:
                finer.append(tracked)
        return finer

    def _is_spread(self) -> bool:
        assert self._domain
        return all(edge.is_given for panel in self._domain.prepare([])[1] for edge in panel.edges) and all(
            float(edge.exponent) < Integration.RESOLVED_BITS
            for edge in (self._domain.left, self._domain.right)
        )

    def _panels(self) -> Sequence[Panel]:
        assert self._layout
        return self._layout.panels()

    @property
    def lists_all_breaks(self) -> bool:
        return not (self._layout and self.lines) or self._layout.breaks[1]

    def _deepened(self, tracked: Tracked, cap: AnchoredPanel, missing: float) -> list[Tracked]:
        """Its error falls like a power of its width, so its bits show the octaves that it needs."""
        assert self._layout
        left, right = map(ball_of, self._operator.window(None))
        start = distance(cap.origin, cap.anchor(int(not compare(cap.left.point, cap.origin))))
        room = (right - left) * Products.ROOM if cap.open_side is None else abs(start).min(right - left) / 2
        reach = to_fraction(power_of_two(round(magnitude(room).log2))) * (1 if start > 0 else -1)
        octaves = octaves_of(cap, reach)
        before, lacked = tracked.shallower or (0, self._wanted)
        if octaves + 2 > self._layout.deepest or (
            tracked.shallower and missing > lacked - 1 and octaves > Products.PATIENT_OCTAVES
        ):
            return [tracked]
        more = (missing + Products.SPARE_BITS) * (octaves - before) / max(lacked - missing, 1)
        more = min(more, max(octaves, Products.PATIENT_OCTAVES))
        size = min(ladder(Refining.FIRST_SIZE + missing / Products.BITS_A_SIZE), self._largest // 3 * 2)
        return [
            Tracked(each, tracked.m, shallower=(octaves, missing)) if each.is_cap else Tracked(each, size)
            for each in deepened(cap, reach, min(octaves + more, self._layout.deepest))
        ]

    def refined(self, tracked: Tracked, agreement: float, missing: float) -> list[Tracked]:
        """The panels that should agree to ``missing`` more bits; the same panel if nothing can be done."""
        panel, m = tracked.panel, tracked.m
        if isinstance(panel, AnchoredPanel) and panel.is_cap:
            return self._deepened(tracked, panel, missing)
        predicted, is_slow = tracked.size_for(agreement, missing), tracked.is_slow(agreement)
        largest = self._largest_own if panel is None else self._largest
        if panel is None and self._domain and tracked.is_geometric(agreement):
            largest = max(largest, Refining.LARGEST_OWN_SIZE)  # panels would need more nodes in all
        can_split = self._domain is not None and not (
            self._is_float
            and panel
            and not isinstance(panel, AnchoredPanel)
            and panel.narrowness > FLOAT_BITS - 12
        )
        if (panel and panel.open_side is not None) or (tracked.is_graded and can_split):
            largest = self._largest // 3
        elif is_slow and can_split:
            largest = 2 * m if predicted < 2 * m else 0
        if predicted <= largest and panel is None and tracked.is_steady(agreement):
            # The matrix costs far more than the rule, so a size from the cache would be no gain.
            least = tracked.size_for(agreement, missing, Refining.STEADY_MARGIN)
            return [Tracked(None, min(math.ceil(least), largest), (m, agreement))]
        if predicted <= largest:
            size = min(predicted, Refining.MOST_GROWTH * m)
            if self.lines and size < predicted:  # rows are costly, so the step on the way is a small one
                size = max(2 * m, predicted / Refining.STEPPING_STONE)
        elif m < largest / (2 if m <= Refining.LARGE_SIZE else Refining.LARGE_GROWTH) or not can_split:
            size = 2 * m
        else:
            return self._split(tracked, is_slow, agreement)
        if m > Refining.LARGE_SIZE:
            size = min(size, Refining.LARGE_GROWTH * m)
        size = min(ladder(max(size, 2)), max(largest, m))
        return [Tracked(panel, size, (m, agreement))] if size > m else [tracked]

    def enlarged(self, tracked: Tracked) -> Tracked:
        """A slightly larger rule, to confirm a result with."""
        panel, m = tracked.panel, tracked.m
        size = ladder(1.2 * m + 1)
        if panel is None and not self._domain:
            size = min(size, self._largest_own)
        return Tracked(panel, size, is_graded=tracked.is_graded) if size > m else tracked

    def halved(self, mesh: list[Tracked], chosen: Sequence[bool]) -> list[Tracked]:
        return [
            each
            for own, is_chosen in zip(mesh, chosen)
            for each in (
                [Tracked(half, max(Refining.FIRST_SIZE, ladder(0.7 * own.m))) for half in own.panel.halves()]
                if is_chosen and own.panel
                else [own]
            )
        ]

    def _split(self, tracked: Tracked, is_slow: bool, agreement: float) -> list[Tracked]:
        panel, m = tracked.panel, tracked.m
        if panel is None:
            panels = self._panels()
            if len(panels) > 1:
                return [Tracked(piece, 2 * Refining.FIRST_SIZE) for piece in panels]
            panel = panels[0]
        # A large rule that gives but a few bits has met a strong singularity; a wave would give none.
        is_slow |= bool(self.lines) and not self.is_text and 1 < agreement <= Integration.RESOLVED_BITS
        is_graded = (is_slow or tracked.is_graded) and panel.open_side is None
        if is_graded and panel.left.is_given != panel.right.is_given:
            assert self._layout
            octaves = min(self._wanted / 2, self._layout.deepest)
            return list(map(_fresh, approaching(panel, int(panel.right.is_given), 0, octaves)))
        if is_graded:
            m = Refining.FIRST_SIZE * 3 // 2
        elif agreement > Integration.RESOLVED_BITS and panel.open_side is None:
            m = ladder(max(0.7 * m, Refining.FIRST_SIZE))
        halves = panel.halves()
        return [
            Tracked(half, m, is_graded=is_graded and (edge.is_given or not self.is_text))
            for half, edge in zip(halves, panel.edges)
        ]


def _fresh(panel: Panel | None, m: int = Refining.FIRST_SIZE) -> Tracked:
    is_small = is_cap(panel) and m <= Refining.FIRST_SIZE
    return Tracked(panel, Products.CAP_SIZE if is_small else m)
