"""Refine panels at one working precision, the worst first, until their errors are small enough."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

from flint import arb

from mpquad import progress
from mpquad.arithmetic.precision import FLOAT_BITS, current_bits
from mpquad.arithmetic.scalars import Scalar, log_sum, magnitude, to_fraction
from mpquad.inputs.numbers import ball_of
from mpquad.integrals.features import Features
from mpquad.integrals.panels import RESOLVED_BITS, PairPanel, Panel, first_size, ladder, largest_size
from mpquad.integrals.sampling import LOSS_BITS, Integrand
from mpquad.integrals.spans import Edge, Span, dyadic_near, order, place
from mpquad.integrals.tanh_sinh import TanhSinhPanel

# Each round refines the panels whose error is within this many bits of the worst.
_ROUND_BITS = 10
_NOISE_MARGIN_BITS = 2
_LEAST_PANELS_FOR_NOTHING = 64
_MOST_HOLES = _MOST_CLIMBS = 200
_TAIL_STEP_COST = 12
_MOST_TAIL_OCTAVES, _MOST_TAIL_FAILURES = 4000, 6
# log2 of values that are taken for growth without end; logarithms this large also lose their digits.
_ABSURD_SIZE, _ABSURD_TAIL_SIZE = 2.0**40, 2.0**20


@dataclass(frozen=True)
class Outcome:
    """``error`` and ``size``, the integral of the absolute value, are log2."""

    value: Scalar
    error: float
    size: float
    panels: Sequence[Panel]
    trouble: str = ""
    diverges: bool = False


class _Stuck(Exception):
    def __init__(self, reason: str, diverges: bool = False) -> None:
        self.reason, self.diverges = reason, diverges


class Subdivision:
    def __init__(
        self, integrand: Integrand, features: Features, most_evaluations: int, keep: bool = False
    ) -> None:
        self.integrand, self._features = integrand, features
        self._most_evaluations, self._keep = most_evaluations, keep
        self._holes = self._climbs = 0

    def run(self, spans: Sequence[Span], wanted: float, beside_size: bool = False) -> Outcome:
        """Reach ``wanted`` bits of the integral (or of its size), or else the rounding errors."""
        for span, side in product(spans, (0, 1)):
            edge = span.edges[side]
            if (edge.is_suspect or side == span.open_side) and self.integrand.has_infinite_mass(span, side):
                return Outcome(arb(0), math.inf, math.inf, (), _not_integrable(edge), diverges=True)
        panels: list[Panel] = [self._pair(span) for span in spans]
        while True:
            value, size = sum((panel.value for panel in panels), arb(0)), log_sum([p.size for p in panels])
            noise = log_sum([2 * panel.noise for panel in panels]) / 2
            open_panels = [panel for panel in panels if panel.error > panel.noise + _NOISE_MARGIN_BITS]
            error = log_sum([panel.error for panel in open_panels])
            target = max(
                (size if beside_size else magnitude(value)) - wanted, size + LOSS_BITS - current_bits(), noise
            )
            try:
                if size > _ABSURD_SIZE:
                    raise _too_large(max(panels, key=lambda panel: panel.size).span)
                if -math.inf < size < -_ABSURD_SIZE:
                    panels = self._climb(panels)
                elif error > target:
                    panels = self._round(panels, open_panels, target, size)
                elif any([panel.audit(self.integrand) for panel in panels]):  # noqa: C419 - audit them all
                    continue
                elif (
                    size == -math.inf
                    and not self.integrand.is_text
                    and len(panels) < _LEAST_PANELS_FOR_NOTHING
                ):
                    panels = [self._pair(half) for panel in panels for half in panel.span.halves()]
                else:
                    for panel in panels:
                        self._check_remainders(panel, target)
                    return Outcome(value, log_sum([error, noise + 1]), size, panels)
            except _Stuck as stuck:
                error = math.inf if stuck.diverges else log_sum([error, noise, *_remainder_sizes(panels)])
                return Outcome(value, error, size, panels, stuck.reason, stuck.diverges)

    def _climb(self, panels: list[Panel]) -> list[Panel]:
        """Samples this tiny are the far flank of a peak: halve the highest panel and its neighbours."""
        top = max(range(len(panels)), key=lambda k: panels[k].size)
        self._climbs += 1
        if self._climbs > _MOST_CLIMBS:
            raise _Stuck(
                f"the integrand is too small to work with, even at x = {place(panels[top].span.left.point)}"
            )
        around = slice(max(top - 1, 0), top + 2)
        halves: list[Panel] = [self._pair(half) for panel in panels[around] for half in panel.span.halves()]
        return panels[: around.start] + halves + panels[around.stop :]

    def _round(
        self, panels: list[Panel], open_panels: list[Panel], target: float, size: float
    ) -> list[Panel]:
        progress.report(f"{len(panels)} panels, {self.integrand.evaluations:,} evaluations")
        share = target - math.log2(len(panels)) - 1
        threshold = max(share, max(panel.error for panel in open_panels) - _ROUND_BITS)
        chosen = {id(panel) for panel in open_panels if panel.error >= threshold}
        refined = []
        for panel in panels:
            if id(panel) not in chosen:
                refined.append(panel)
                continue
            self._check_progress(panel, size)
            if isinstance(panel, TanhSinhPanel):
                self._check_remainders(panel, size - RESOLVED_BITS)
                if panel.is_promising:
                    panel.deepen(self.integrand)
                    refined.append(panel)
                else:
                    self._check_remainders(panel, target)
                    panel.failures += 1
                    panel.patience = 2**panel.failures
                    refined += self._split(panel, share)
            elif isinstance(panel, PairPanel):
                refined += self._refined_pair(panel, share)
        return refined

    def _refined_pair(self, panel: PairPanel, target: float) -> list[Panel]:
        if panel.hole is not None:
            return [self._pair(half) for half in panel.span.halves(self._edge_at_hole(panel))]
        if self._is_promising(panel, target):
            larger = PairPanel(self.integrand, panel.span, ladder(panel.size_for(target)), self._keep)
            larger.earlier = panel.m, panel.error
            return [_succeeding(larger, panel, 0)]
        if panel.oscillates and panel.span.open_side is None and panel.m < largest_size():
            # Large rules spend the fewest points on a period.
            larger = self._pair(panel.span, largest_size())
            larger.oscillates = True
            return [_succeeding(larger, panel, 0)]
        if any(edge.is_suspect for edge in panel.span.edges) and self._may_try_tanh_sinh(panel):
            return [self._tanh_sinh(panel)]
        return self._split(panel, target)

    def _split(self, panel: Panel, target: float) -> list[Panel]:
        spans = self._features.divided(panel.span)
        is_wavy = (
            isinstance(panel, PairPanel)
            and panel.oscillates
            and len(spans) == 2
            and panel.span.open_side is None
        )
        children = [self._pair(span, largest_size() if is_wavy else None) for span in spans]
        refined: list[Panel] = [_succeeding(child, panel, 1) for child in children]
        # An end that stays hard while the rest of the span becomes easy is singular.
        hard = [not self._is_promising(child, target) for child in children]
        for index, edge in ((0, panel.span.left), (-1, panel.span.right)):
            child = children[index]
            others = min(other.agreement for other in children if other is not child)
            stands_out = sum(hard) == 1 or others > max(2 * child.agreement, 2 * RESOLVED_BITS)
            if edge.is_given and hard[index] and stands_out and self._may_try_tanh_sinh(child):
                refined[index] = self._tanh_sinh(child)
        return refined

    def _pair(self, span: Span, m: int | None = None) -> PairPanel:
        return PairPanel(self.integrand, span, m or first_size(), self._keep)

    def _tanh_sinh(self, panel: Panel) -> Panel:
        return _succeeding(TanhSinhPanel(self.integrand, panel.span, self._keep), panel, 0)

    @staticmethod
    def _is_promising(panel: PairPanel, target: float) -> bool:
        # Near a known singularity the error falls like a power of m, which flatters a small rule.
        slack = 2 if any(edge.is_suspect and edge.exponent == 0 for edge in panel.span.edges) else 1
        return panel.error <= target or panel.size_for(target) * slack <= largest_size()

    @staticmethod
    def _may_try_tanh_sinh(panel: PairPanel) -> bool:
        return panel.patience <= 0 and not (panel.dies_quickly or panel.oscillates) and panel.error < math.inf

    def _edge_at_hole(self, panel: PairPanel) -> Edge:
        self._holes += 1
        span = panel.span
        simple = dyadic_near(span.anchor(0), panel.hole - ball_of(span.anchor(0)))
        point: Fraction = simple if (panel.hole - ball_of(simple)).contains(0) else to_fraction(panel.hole)
        if (
            self._holes > _MOST_HOLES
            or order(span.left.point, point) >= 0
            or order(point, span.right.point) >= 0
        ):
            raise self.integrand.factors[0].failure(panel.hole)
        return Edge(point, is_suspect=True)

    def _check_progress(self, panel: Panel, size: float) -> None:
        span, bits = panel.span, current_bits()
        # Each step along an oscillating tail costs several times all the steps before it.
        is_endless = (
            span.open_side is not None
            and isinstance(panel, PairPanel)
            and not panel.dies_quickly
            and panel.agreement == 0
        )
        if self.integrand.evaluations * (_TAIL_STEP_COST if is_endless else 1) > self._most_evaluations:
            cause = (
                "oscillates or decays too slowly"
                if span.open_side is not None
                else "oscillates, is rough or has too few digits"
            )
            raise _Stuck(
                f"the integrand {cause} {_between(span)}, for max_evaluations = {self._most_evaluations:,}; "
                "raise that, or name breaks in points"
            )
        if span.open_side is not None:
            if panel.size > size - 1 and (
                panel.size > _ABSURD_TAIL_SIZE
                or panel.failures > _MOST_TAIL_FAILURES
                or magnitude(span.width()) > _MOST_TAIL_OCTAVES
            ):
                raise _Stuck(
                    f"the integrand does not decay towards x = {span.edges[span.open_side].point}",
                    diverges=True,
                )
            return
        # Text has been cut at its singular points and narrow peaks, so its spans may be of any width.
        holds_much = panel.size > size - 2 * RESOLVED_BITS
        finest = FLOAT_BITS if self.integrand.coarse else bits if holds_much else 4 * bits
        if span.narrowness > finest and not self.integrand.is_text:
            point = place(span.left.point)
            if holds_much:
                raise _Stuck(f"the integrand grows too quickly near x = {point}", diverges=True)
            raise _Stuck(f"the integrand is singular near x = {point}; name the exact place in points")

    @staticmethod
    def _check_remainders(panel: Panel, target: float) -> None:
        for remainder in panel.remainders if isinstance(panel, TanhSinhPanel) else ():
            point = place(panel.span.edges[remainder.side].point)
            if remainder.grows:
                raise _Stuck(_not_integrable(panel.span.edges[remainder.side]), diverges=True)
            if remainder.size > target:
                raise _Stuck(
                    f"the integrand is too singular, or decays too slowly, at x = {point}; "
                    "move a known power into a Jacobi measure, or substitute"
                )


def _not_integrable(edge: Edge) -> str:
    return f"the integrand shows no sign of being integrable at x = {place(edge.point)}"


def _between(span: Span) -> str:
    return f"between x = {place(span.left.point)} and {place(span.right.point)}"


def _too_large(span: Span) -> _Stuck:
    for side, edge in enumerate(span.edges):
        if edge.is_suspect or side == span.open_side:
            return _Stuck(_not_integrable(edge), diverges=True)
    return _Stuck(f"the integrand is too large {_between(span)}")


def _succeeding(panel: Panel, parent: Panel, splits: int) -> Panel:
    panel.failures, panel.patience = parent.failures, parent.patience - splits
    return panel


def _remainder_sizes(panels: list[Panel]) -> list[float]:
    return [
        r.size + RESOLVED_BITS
        for panel in panels
        if isinstance(panel, TanhSinhPanel)
        for r in panel.remainders
    ]
