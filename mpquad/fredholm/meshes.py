"""The cells to start from, and how each is refined."""

import math
from dataclasses import dataclass

from mpquad.arithmetic.precision import BITS_PER_DIGIT, FLOAT_BITS
from mpquad.errors import InputError
from mpquad.fredholm.cells import Cell
from mpquad.fredholm.problem import Problem
from mpquad.inputs.tree import Node
from mpquad.integrals.domains import Domain
from mpquad.integrals.features import Features
from mpquad.integrals.panels import RESOLVED_BITS, ladder
from mpquad.integrals.spans import Edge, Span, dyadic_near

FIRST_SIZE = 8
_MOST_GROWTH = 4
_MOST_ATOMS = 150
_SPANS_OF_A_PLAIN_TAIL = 5
_LARGEST_OWN_SIZE = 320
# Geometric convergence adds bits in proportion to m; a small share of that means a singularity.
_SLOW_SHARE, _GEOMETRIC_SHARE = 0.4, 0.75


@dataclass(frozen=True)
class Tracked:
    """A cell with what is known of its convergence."""

    cell: Cell
    earlier: tuple[int, float] | None = None
    """A smaller m, and the bits to which its two rules agreed."""
    is_graded: bool = False
    """It may hold a singularity: at a given end, or anywhere for a callable."""

    def _rate(self, agreement: float) -> float:
        smaller, before = self.earlier or (0, 0.0)
        return (agreement - before) / (self.cell.m - smaller)

    def _steadiness(self, agreement: float) -> float:
        """The latest rate as a share of the one before; NaN while that means nothing."""
        smaller, before = self.earlier or (1, 0.0)
        return self._rate(agreement) * smaller / before if before > RESOLVED_BITS else math.nan

    def is_slow(self, agreement: float) -> bool:
        return self._steadiness(agreement) < _SLOW_SHARE

    def is_geometric(self, agreement: float) -> bool:
        return self._steadiness(agreement) > _GEOMETRIC_SHARE

    def size_for(self, agreement: float, missing: float) -> float:
        """The m that gains ``missing`` bits, if convergence is geometric."""
        rate, m = self._rate(agreement), self.cell.m
        return m + max(1.08 * missing / rate + 1, m / 6) if rate > 0 else math.inf


class Mesher:
    """Use it inside ``system.active()``."""

    def __init__(self, problem: Problem, wanted: float, most_nodes: int, is_float: bool) -> None:
        self._problem, self._is_float = problem, is_float
        measure = problem.measure
        self._domain = Domain.of(measure) if measure._density else None
        self.splits_diagonal = problem.kernel.has_kink and self._domain is not None
        # The rows of a split cell cost m^3, so those cells stay smaller.
        self._largest = max(64, ladder((1 if self.splits_diagonal else 2.6) * wanted / BITS_PER_DIGIT + 10))
        own = (
            self._largest
            if measure._pearson or not problem.is_bounded
            else max(_LARGEST_OWN_SIZE, self._largest)
        )
        self._largest_own = int(min(own if self._domain else most_nodes / 2, (measure._most_degree - 1) / 2))
        if measure._atoms:
            self._largest_own = len(measure._atoms[0])
        if self._largest_own < 1:
            raise InputError(f"{measure!r} has too few coefficients to estimate an error; give m")

    def first(self, is_rough: bool) -> list[Tracked]:
        problem, domain, atoms = self._problem, self._domain, self._problem.measure._atoms
        if atoms and len(atoms[0]) <= _MOST_ATOMS:
            return [Tracked(Cell(None, len(atoms[0])))]
        if domain is not None:
            features = Features(self._formulas())
            plain_count = 1 if problem.is_bounded else _SPANS_OF_A_PLAIN_TAIL
            has_features = (
                len(features.spans(domain.left, domain.right)) > plain_count or features.has_inner_breaks
            )
            # Interpolating at the measure's own nodes needs them spread over a finite support.
            is_spread = problem.is_bounded and self._is_spread()
            if has_features or self.splits_diagonal or (is_rough and not is_spread):
                return self.composite()
        return [Tracked(Cell(None, min(FIRST_SIZE, (self._largest_own + 1) // 2)))]

    def composite(self) -> list[Tracked]:
        return [Tracked(Cell(span, FIRST_SIZE)) for span in self._spans()]

    def _formulas(self) -> list[Node]:
        formulas = self._problem.kernel.parts_in_one_variable()
        if self.splits_diagonal:
            formulas += [g.expression for g in self._problem.sides if g.expression is not None]
        return formulas

    def _is_spread(self) -> bool:
        assert self._domain
        return all(edge.is_given for span in self._domain.prepare([])[2] for edge in span.edges) and all(
            float(edge.exponent) < RESOLVED_BITS for edge in (self._domain.left, self._domain.right)
        )

    def _spans(self) -> list[Span]:
        domain = self._domain
        assert domain
        spans = Features(self._formulas() + domain.integrand([]).formulas).spans(
            domain.left, domain.right, domain.points
        )
        measure = spans[0].standard_measure
        return (
            list(spans[0].halves())
            if self.splits_diagonal and measure.alpha != 0 and measure.beta != 0
            else spans
        )

    def refined(self, tracked: Tracked, agreement: float, missing: float) -> list[Tracked]:
        """The cells that should agree to ``missing`` more bits; the same cell if nothing can be done."""
        span, m = tracked.cell.span, tracked.cell.m
        predicted, is_slow = tracked.size_for(agreement, missing), tracked.is_slow(agreement)
        largest = self._largest_own if span is None else self._largest
        if span is None and self._domain and tracked.is_geometric(agreement):
            largest = max(largest, _LARGEST_OWN_SIZE)  # panels would need more nodes in all
        can_split = self._domain is not None and not (
            self._is_float and span and span.narrowness > FLOAT_BITS - 12
        )
        if (span and span.open_side is not None) or (tracked.is_graded and can_split):
            largest = self._largest // 3
        elif is_slow and can_split:
            largest = 2 * m if predicted < 2 * m else 0
        if predicted <= largest:
            size = min(predicted, _MOST_GROWTH * m)
        elif m < largest / 2 or not can_split:
            size = 2 * m
        else:
            return self._split(tracked, is_slow, agreement)
        size = min(ladder(max(size, 2)), max(largest, m))
        return [Tracked(Cell(span, size), (m, agreement))] if size > m else [tracked]

    def enlarged(self, tracked: Tracked) -> Tracked:
        """A slightly larger rule, to confirm a result with."""
        span, m = tracked.cell.span, tracked.cell.m
        size = ladder(1.2 * m + 1)
        if span is None and not self._domain:
            size = min(size, self._largest_own)
        return Tracked(Cell(span, size), is_graded=tracked.is_graded) if size > m else tracked

    def _split(self, tracked: Tracked, is_slow: bool, agreement: float) -> list[Tracked]:
        span, m = tracked.cell.span, tracked.cell.m
        if span is None:
            spans = self._spans()
            if len(spans) > 1:
                return [Tracked(Cell(piece, 2 * FIRST_SIZE)) for piece in spans]
            span = spans[0]
        is_graded = (is_slow or tracked.is_graded) and span.open_side is None
        cut = None
        if is_graded and span.left.is_given != span.right.is_given:
            side = int(span.right.is_given)
            cut = Edge(dyadic_near(span.anchor(side), span.width() / (-4 if side else 4)), is_given=False)
        if is_graded:
            m = FIRST_SIZE * 3 // 2
        elif agreement > RESOLVED_BITS and span.open_side is None:
            m = ladder(max(0.7 * m, FIRST_SIZE))
        halves = span.halves(cut)
        return [
            Tracked(Cell(half, m), is_graded=is_graded and (edge.is_given or not self._problem.is_text))
            for half, edge in zip(halves, span.edges)
        ]
