"""Integration by samples: refine panels at one precision, the worst first, until they agree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product

from flint import arb

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, magnitude, total, two_to, uncertainty
from mpquad.arithmetic.precision import FLOAT_BITS, current_bits
from mpquad.arithmetic.scalars import brief, to_fraction, widened
from mpquad.arithmetic.types import Ball
from mpquad.formulas.values.constants import ball_of, compare, place
from mpquad.integrals.sampled.breaks import may_search, search
from mpquad.integrals.sampled.divergence import grows_like_a_pole, keeps_its_direction
from mpquad.integrals.sampled.overflows import false_drop
from mpquad.integrals.sampled.pair_sums import PairSum, PanelSum, first_size, largest_size
from mpquad.integrals.sampled.tanh_sinh import TanhSinhSum
from mpquad.meshes.covers.worklist import Stuck
from mpquad.meshes.pairs import ladder
from mpquad.meshes.panels import Edge, Panel, between, dyadic_near
from mpquad.meshes.sampling.integrand import Integrand
from mpquad.tuning import Approach, Integration, Raising


@dataclass(frozen=True)
class Outcome:
    value: Ball
    error: Magnitude
    size: Magnitude
    """The integral of the absolute value."""
    sums: Sequence[PanelSum] = ()
    trouble: str = ""
    diverges: bool = False
    is_proved: bool = False
    """That it diverges; or else that ``enclosure`` holds it."""
    enclosure: Ball | None = None

    @classmethod
    def within(cls, ball: Ball, size: Magnitude, is_proved: bool) -> "Outcome":
        """Its value is 0 if the ball holds that."""
        value = arb(0) if ball.contains(0) else ball.mid()
        error = magnitude(ball.abs_upper()) if value.is_zero() else uncertainty(ball)
        return cls(value, error, size, is_proved=is_proved, enclosure=ball)

    @property
    def right_bits(self) -> float:
        return magnitude(self.value).bits_above(self.error)

    def ball(self) -> Ball:
        return widened(self.value, self.error.ball()) if self.enclosure is None else self.enclosure

    def times(self, factor: arb) -> "Outcome":
        size, enclosure = magnitude(factor), None if self.enclosure is None else self.enclosure * factor
        return replace(
            self,
            value=self.value * factor,
            error=self.error * size,
            size=self.size * size,
            enclosure=enclosure,
        )


class Subdivision:
    def __init__(self, integrand: Integrand, most_evaluations: int, keep: bool = False) -> None:
        self.integrand = integrand
        self._most_evaluations, self._keep = most_evaluations, keep
        self._holes = self._climbs = 0

    def run(self, panels: Sequence[Panel], wanted: float, beside_size: bool = False) -> Outcome:
        """Reach ``wanted`` bits of the integral (or of its size), or else the rounding errors."""
        for panel, side in product(panels, (0, 1)):
            edge = panel.edges[side]
            if (edge.is_suspect or side == panel.open_side) and self.integrand.has_infinite_mass(panel, side):
                endless = Magnitude.INFINITE
                stuck = self._not_integrable(panel, side)
                return Outcome(arb(0), endless, endless, (), stuck.reason, stuck.diverges)
        sums: list[PanelSum] = [self._pair(panel) for panel in panels]
        while True:
            value, size = sum((part.value for part in sums), arb(0)), total(part.size for part in sums)
            noise = total(part.noise**2 for part in sums) ** 0.5
            noise = max(noise, *(size * factor.inherited for factor in self.integrand.factors))
            open_sums = [part for part in sums if part.error > part.noise << Integration.NOISE_MARGIN_BITS]
            error = total(part.error for part in open_sums)
            rounding = max(size >> (current_bits() - Raising.PANEL_LOSS_BITS), noise)
            target = max((size if beside_size else magnitude(value)) >> wanted, rounding)
            try:
                if size > two_to(Approach.ABSURD):
                    raise self._too_large(max(sums, key=lambda part: part.size).panel)
                if Magnitude.ZERO < size < two_to(-Approach.ABSURD):
                    sums = self._climb(sums)
                elif error > target:
                    sums = self._round(sums, open_sums, target, size)
                elif self._audit(sums):
                    continue
                elif (
                    size.is_zero and not self.integrand.is_text and len(sums) < Integration.PANELS_FOR_NOTHING
                ):
                    sums = [self._pair(half) for part in sums for half in part.panel.halves()]
                else:
                    for part in sums:
                        self._check_remainders(part, target)
                    if trouble := self._overflow(sums, target):
                        return Outcome(value, Magnitude.INFINITE, size, sums, trouble)
                    return Outcome(value, error + (noise << 1), size, sums)
            except Stuck as stuck:
                is_open = stuck.diverges or stuck.point is not None
                error = Magnitude.INFINITE if is_open else total([error, noise, *_remainder_sizes(sums)])
                return Outcome(value, error, size, sums, stuck.reason, stuck.diverges)

    def _audit(self, sums: list[PanelSum]) -> bool:
        """Audit every panel; whether any had something left to look at."""
        looked = [part.audit(self.integrand) for part in sums]
        return any(looked)

    def _climb(self, sums: list[PanelSum]) -> list[PanelSum]:
        """Samples this tiny are the far flank of a peak: halve the highest panel and its neighbours."""
        top = max(range(len(sums)), key=lambda k: sums[k].size)
        self._climbs += 1
        if self._climbs > Integration.MOST_REPAIRS:
            raise Stuck(
                f"the integrand is too small to work with, even at x = {place(sums[top].panel.left.point)}"
            )
        around = slice(max(top - 1, 0), top + 2)
        halves: list[PanelSum] = [self._pair(half) for part in sums[around] for half in part.panel.halves()]
        return sums[: around.start] + halves + sums[around.stop :]

    def _round(
        self, sums: list[PanelSum], open_sums: list[PanelSum], target: Magnitude, size: Magnitude
    ) -> list[PanelSum]:
        progress.report(f"{len(sums)} panels, {self.integrand.evaluations:,} evaluations")
        share = target / magnitude(2 * len(sums))
        threshold = max(share, max(part.error for part in open_sums) >> Integration.ROUND_BITS)
        chosen = {id(part) for part in open_sums if part.error >= threshold}
        refined = []
        for part in sums:
            if id(part) not in chosen:
                refined.append(part)
                continue
            self._check_progress(part, size, sums)
            if isinstance(part, TanhSinhSum):
                self._check_remainders(part, size >> Integration.RESOLVED_BITS)
                if part.is_promising:
                    part.deepen(self.integrand)
                    refined.append(part)
                else:
                    self._check_remainders(part, target)
                    part.failures += 1
                    part.patience = 2**part.failures
                    refined += self._split(part, share)
            elif isinstance(part, PairSum):
                refined += self._refined_pair(part, share)
        return refined

    def _refined_pair(self, part: PairSum, target: Magnitude) -> list[PanelSum]:
        if part.hole is not None:
            return [self._pair(half) for half in part.panel.halves(self._edge_at_hole(part.panel, part.hole))]
        if self._is_promising(part, target):
            larger = PairSum(self.integrand, part.panel, ladder(part.size_for(target)), self._keep)
            larger.earlier = part.m, part.error
            return [_succeeding(larger, part, 0)]
        if part.oscillates and part.panel.open_side is None and part.m < largest_size():
            # Large rules spend the fewest points on a period.
            larger = self._pair(part.panel, largest_size())
            larger.oscillates = True
            return [_succeeding(larger, part, 0)]
        if any(edge.is_suspect for edge in part.panel.edges) and self._may_try_tanh_sinh(part):
            return [self._tanh_sinh(part)]
        if may_search(self.integrand, part):
            found = search(self.integrand, part.panel, target)
            if found.panels:
                return [_succeeding(self._pair(panel), part, 0) for panel in found.panels]
            part.lone_splits = -found.halvings
        return self._split(part, target)

    def _split(self, part: PanelSum, target: Magnitude) -> list[PanelSum]:
        panels = part.panel.halves()
        is_wavy = isinstance(part, PairSum) and part.oscillates and part.panel.open_side is None
        children = [self._pair(panel, largest_size() if is_wavy else None) for panel in panels]
        refined: list[PanelSum] = [_succeeding(child, part, 1) for child in children]
        # An end that stays hard while the rest of the panel becomes easy is singular.
        hard = [not self._is_promising(child, target) for child in children]
        if sum(hard) == 1 or part.lone_splits < 0:
            for child in children:
                child.lone_splits = part.lone_splits + 1
        for index, edge in ((0, part.panel.left), (-1, part.panel.right)):
            child = children[index]
            others = min(other.agreement for other in children if other is not child)
            stands_out = sum(hard) == 1 or others > max(2 * child.agreement, 2 * Integration.RESOLVED_BITS)
            if edge.is_given and hard[index] and stands_out and self._may_try_tanh_sinh(child):
                refined[index] = self._tanh_sinh(child)
        return refined

    def _pair(self, panel: Panel, m: int | None = None) -> PairSum:
        return PairSum(self.integrand, panel, m or first_size(), self._keep)

    def _tanh_sinh(self, part: PanelSum) -> PanelSum:
        return _succeeding(TanhSinhSum(self.integrand, part.panel, self._keep), part, 0)

    @staticmethod
    def _is_promising(part: PairSum, target: Magnitude) -> bool:
        # Near a known singularity the error falls like a power of m, which flatters a small rule.
        slack = 2 if any(edge.is_suspect and edge.exponent == 0 for edge in part.panel.edges) else 1
        return part.error <= target or part.size_for(target) * slack <= largest_size()

    @staticmethod
    def _may_try_tanh_sinh(part: PairSum) -> bool:
        return part.patience <= 0 and not (part.dies_quickly or part.oscillates) and part.error.is_finite

    def _edge_at_hole(self, panel: Panel, hole: arb) -> Edge:
        self._holes += 1
        simple = dyadic_near(panel.anchor(0), hole - ball_of(panel.anchor(0)))
        point: Fraction = simple if (hole - ball_of(simple)).contains(0) else to_fraction(hole)
        if (
            self._holes > Integration.MOST_REPAIRS
            or compare(panel.left.point, point) >= 0
            or compare(point, panel.right.point) >= 0
        ):
            raise self.integrand.factors[0].failure(hole)
        return Edge(point, is_suspect=True)

    def _check_progress(self, part: PanelSum, size: Magnitude, sums: list[PanelSum]) -> None:
        panel, bits = part.panel, current_bits()
        # Each step along an oscillating tail costs several times all the steps before it.
        is_endless = (
            panel.open_side is not None
            and isinstance(part, PairSum)
            and not part.dies_quickly
            and part.agreement == 0
        )
        if (
            self.integrand.evaluations * (Integration.TAIL_STEP_COST if is_endless else 1)
            > self._most_evaluations
        ):
            cause = (
                "oscillates or decays too slowly"
                if panel.open_side is not None
                else "oscillates, is rough or has too few digits"
            )
            raise Stuck(
                f"the integrand {cause} {between(panel)}, for max_evaluations = {self._most_evaluations:,}; "
                "raise that, or name breaks in points"
            )
        if panel.open_side is not None:
            if part.size > size >> 1 and (
                part.failures > Integration.MOST_TAIL_FAILURES
                or magnitude(panel.width()) > two_to(Integration.MOST_TAIL_OCTAVES)
            ):
                end = panel.edges[panel.open_side].point
                diverges = keeps_its_direction(self.integrand, panel, panel.open_side)
                raise Stuck(f"the integrand does not decay towards x = {end}", diverges, point=end)
            return
        # Text has been cut at its singular points and narrow peaks, so its panels may be of any width.
        holds_much = part.size > size >> 2 * Integration.RESOLVED_BITS
        finest = bits if holds_much else 4 * bits
        if self.integrand.coarse:
            finest = FLOAT_BITS
        if panel.narrowness > finest and not self.integrand.is_text:
            point = place(panel.left.point)
            if holds_much and grows_like_a_pole(self.integrand, panel, [each.panel for each in sums]):
                raise Stuck(f"the integrand grows too quickly near x = {point}", diverges=True)
            raise Stuck(f"the integrand is singular near x = {point}; name the exact place in points")

    def _overflow(self, sums: list[PanelSum], target: Magnitude) -> str:
        if not self.integrand.coarse:
            return ""
        is_slow = any(isinstance(part, TanhSinhSum) and part.panel.open_side is not None for part in sums)
        x = false_drop(self.integrand, [part.panel for part in sums], target, is_slow)
        if x is None:
            return ""
        return f"the integrand drops at x = {brief(x)}, where a double inside it overflows"

    def _check_remainders(self, part: PanelSum, target: Magnitude) -> None:
        for remainder in part.remainders if isinstance(part, TanhSinhSum) else ():
            point = place(part.panel.edges[remainder.side].point)
            if remainder.grows:
                raise self._not_integrable(part.panel, remainder.side)
            if remainder.size > target:
                raise Stuck(
                    f"the integrand is too singular, or decays too slowly, at x = {point}; "
                    "move a known power into a Jacobi measure, or substitute"
                )

    def _not_integrable(self, panel: Panel, side: int) -> Stuck:
        """Its modulus is not; if it oscillates, the integral may still converge."""
        point = panel.edges[side].point
        reason = f"the integrand shows no sign of being integrable at x = {place(point)}"
        diverges = keeps_its_direction(self.integrand, panel, side)
        return Stuck(reason if diverges else f"{reason}, unless by oscillating", diverges, point=point)

    def _too_large(self, panel: Panel) -> Stuck:
        for side, edge in enumerate(panel.edges):
            if edge.is_suspect or side == panel.open_side:
                return self._not_integrable(panel, side)
        return Stuck(f"the integrand is too large {between(panel)}")


def _succeeding(part: PanelSum, parent: PanelSum, splits: int) -> PanelSum:
    part.failures, part.patience = parent.failures, parent.patience - splits
    left, right = part.panel.edges
    seen = [*parent.witnesses, *(parent.outliers if splits or isinstance(part, PairSum) else ())]
    part.witnesses = [
        each for each in seen if compare(left.point, each[0]) < 0 < compare(right.point, each[0])
    ]
    return part


def _remainder_sizes(sums: list[PanelSum]) -> list[Magnitude]:
    return [
        r.size << Integration.RESOLVED_BITS
        for part in sums
        if isinstance(part, TanhSinhSum)
        for r in part.remainders
    ]
