"""Integrals of text: cover the cells with boxes, the worst first, count the nodes, and then sum."""

import heapq
import math
from collections.abc import Sequence
from functools import partial, reduce
from itertools import count

from flint import acb, arb

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, magnitude, total, uncertainty
from mpquad.arithmetic.precision import EXTENDED_BITS, FLOAT_BITS, ROUGH_BITS, working
from mpquad.arithmetic.types import Ball
from mpquad.formulas.algebra.vanishing import vanishes
from mpquad.formulas.bounds.ranges import Range, range_of
from mpquad.formulas.values.evaluation import is_real
from mpquad.integrals.cubature.boxes import Box, Chart
from mpquad.integrals.cubature.cells import Cell
from mpquad.integrals.cubature.gauss_sums import in_balls, in_extended
from mpquad.integrals.cubature.goal import Goal, Refusal, refusal_of
from mpquad.integrals.cubature.monomials import AXES
from mpquad.integrals.cubature.samples import Axis, Sampler
from mpquad.integrals.cubature.values import text_values
from mpquad.meshes.covers.end_integrals import octaves_of_constants
from mpquad.tuning import GUARD_BITS, Cubature


class Bounded:
    def __init__(self, cells: Sequence[Cell], goal: Goal, is_by_terms: bool = False) -> None:
        self.is_by_terms = is_by_terms
        """Whether the cells hold terms of a sum, which may diverge though the sum does not."""
        self._goal, self._sampler = goal, Sampler(goal.budget // Cubature.SAMPLE_COST, False)
        self._boxes = [Chart(cell).whole() for cell in cells]
        self._boxes = [box for box in self._boxes if not (box.sample.is_zero and _is_nothing(box.chart.cell))]
        self._sampled: set[Box] = set()
        self._steps = self._spent = self._summed = 0
        self.size = total(box.sample for box in self._boxes)
        """About the integral of the modulus."""
        self.is_proved = True

    @property
    def evaluations(self) -> int:
        return self._summed + self._sampler.evaluations

    def integral(self, bits: int) -> Ball:
        """To so many bits of ``size``, which it brings up to date."""
        self._cover(bits)
        if self._cost(self._share(bits)) > Cubature.FEW_EVALUATIONS:  # worth knowing the size better
            self._cover_and_check(Cubature.ROUGH_BITS, bits)
            self._sum(self._share(Cubature.ROUGH_BITS), Cubature.ROUGH_BITS)
        self._cover_and_check(bits, bits)
        return self._sum(self._share(bits), bits)

    def _share(self, bits: int) -> Magnitude:
        return max(self.size >> bits, self._goal.floor) / magnitude(len(self._boxes) + 1)

    def _cost(self, share: Magnitude) -> int:
        least = share.ball()
        return sum(
            box.chart.cost(box.sizes(share)) for box in self._boxes if box.ellipses and box.bound > least
        )

    def _cover_and_check(self, bits: int, final: int) -> None:
        self._cover(final)
        budget = self._goal.budget - self._summed
        if (cost := self._cost(self._share(final))) > budget:
            within = next((b for b in range(final, 0, -3) if self._cost(self._share(b)) < 0.8 * budget), 0)
            raise Refusal.too_costly(f"it takes {cost:,} evaluations, and", self._goal, within)

    def _cover(self, bits: int) -> None:
        """Until each box is negligible, has rules, or is left to samples."""
        order, most_nodes = count(), Cubature.LEAST_MOST_NODES / 2 + Cubature.NODES_A_BIT * bits
        self._boxes, waiting = [], self._boxes
        with working(ROUGH_BITS + bits // 2):
            heap = [(-magnitude(box.bound).log2, next(order), box) for box in waiting]
            heapq.heapify(heap)
            while heap:
                share = max(self.size >> bits, self._goal.floor) / magnitude(len(heap) + len(self._boxes) + 1)
                box = heap[0][-1]
                if magnitude(box.bound) <= share >> 1:
                    break
                heapq.heappop(heap)
                if (k := self._axis_to_halve(box, share, most_nodes, bits)) is None:
                    self._boxes.append(box)
                    continue
                self._check_budget(box, len(heap))
                for half in box.halves(k):
                    self.size = max(self.size, half.sample)
                    heapq.heappush(heap, (-magnitude(half.bound).log2, next(order), half))
        self._boxes += [entry[-1] for entry in heap]

    def _axis_to_halve(self, box: Box, share: Magnitude, most_nodes: float, bits: int) -> int | None:
        if box in self._sampled or (box.ellipses and max(box.sizes(share)) <= 2 * most_nodes):
            return None
        if box.faces:
            return self._axis_on_face(box, most_nodes, bits)
        if not magnitude(box.bound) < self.size << 4 * most_nodes:
            return box.culprit()
        node = box.chart.node
        present = [k for k, name in enumerate(AXES) if name in node.variables] or [0]
        if not box.is_analytic():
            return box.widest([k for k in present if all(map(Box.is_analytic, box.slices(k)))] or present)
        ellipses = list(box.surround(node, share, most_nodes))
        if not (failed := [k for k, ellipse in enumerate(ellipses) if ellipse is None]):
            box.ellipses = list(filter(None, ellipses))
            return None
        k = box.widest(failed)
        wide, narrow = box.widest(present), min(failed, key=box.width)
        for other, is_suspect in (
            (wide, box.width(wide) > 2 * box.width(k)),
            (narrow, box.width(k) > 2 * box.width(narrow)),
        ):
            thin = (next(each.surround(node, share >> 20, most_nodes, [k])) for each in box.slices(other))
            if is_suspect and all(thin):  # it is the other axis that spoils the bounds
                return other
        return k

    def _axis_on_face(self, box: Box, most_nodes: float, bits: int) -> int | None:
        faces = [k for k, name in enumerate(AXES) if name in box.faces]
        others = [k for k, name in enumerate(AXES) if name in box.chart.node.variables and k not in faces]
        shallowest = min(faces, key=lambda k: box.ends[k][0])
        is_deep = box.ends[shallowest][0] > Cubature.DEEP
        has_bound = not box.chart.hard.intersection(box.faces) or not self._goal.may_estimate
        if has_bound and (is_deep or not box.bound.is_finite()) and not _falls(box, faces):
            thin = reduce(lambda each, k: each.slices(k)[1], others, box)
            has_bound = _falls(thin, faces) or not self._goal.may_estimate
            if has_bound and others:  # it is they that are too wide
                return box.widest(others)
        if has_bound:
            return shallowest
        if (axis := box.unquiet(most_nodes, bits)) is None or (is_deep and axis in faces):
            self._sampled.add(box)
            return None
        return axis

    def _check_budget(self, box: Box, waiting: int) -> None:
        self._steps += 1
        cost, box.chart.effort = box.chart.effort * Cubature.BOUND_COST * (1 + 2 * self._goal.in_doubles), 0
        is_hopeless = box.chart.may_be_endless or (box.chart.hard and not self._goal.may_estimate)
        self._spent += cost * (Cubature.ENDLESS_COST if is_hopeless else 1)
        if self._steps % 64 == 0:
            progress.report(f"{len(self._boxes) + waiting} boxes")
        if self._spent > self._goal.budget:
            place = box.chart.cell.place(
                [span.ball().mid() for span in box.in_cube.values()], self._goal.names
            )
            within = self.size.bits_above(magnitude(box.bound * (waiting + 1)))
            cause = f"the integrand oscillates, changes too quickly or breaks near {place}, and"
            raise Refusal.too_costly(cause, self._goal, within if within > 0 else 0)

    def _sum(self, share: Magnitude, bits: int) -> Ball:
        parts: list[Ball] = []
        self.is_proved, least = not any(box.chart.cell.is_guessed for box in self._boxes), share.ball()
        may_round = self._goal.in_doubles and bits < EXTENDED_BITS
        for box in self._boxes:
            if box.bound <= least or not (box.ellipses or box in self._sampled):
                parts.append(_blurred(arb(0), box.bound, box))
            elif box.ellipses:
                parts.append(self._by_rules(box, share, bits, may_round))
            else:
                parts.append(self._by_samples(box, share, bits))
        counted = [
            max(magnitude(part), min(box.sample, magnitude(box.bound)) >> 3)
            for part, box in zip(parts, self._boxes)
        ]
        self.size = total(counted)
        with working(bits + 2 * GUARD_BITS):
            return sum(parts, arb(0))

    def _by_rules(self, box: Box, share: Magnitude, bits: int, may_round: bool) -> Ball:
        sizes = box.sizes(share)
        self._summed += box.chart.cost(sizes)
        progress.report(f"{len(self._boxes)} boxes, {self.evaluations:,} evaluations")
        narrowness = max(magnitude(high / (high - low)).log2 for low, high in box.ends)
        own = 32 * math.ceil((max(bits, FLOAT_BITS) + GUARD_BITS + narrowness) / 32)
        for extra in (0, 32, own, 4 * own):
            with working(own + extra):
                value: Ball = arb(1)
                for node, axes in box.chart.groups:
                    sides = {AXES[k]: (sizes[k], *box.ends[k]) for k in axes}
                    is_many = (
                        may_round and not extra and math.prod(sizes[k] for k in axes) > Cubature.FEW_BALLS
                    )
                    quick = in_extended(node, sides) if is_many else None
                    self.is_proved &= quick is None
                    value *= in_balls(node, sides) if quick is None else quick
                if value.is_finite() and uncertainty(value) <= max(share, magnitude(value) >> bits - 2):
                    break
        with working(own):
            return _blurred(value, box.error(sizes), box)

    def _by_samples(self, box: Box, share: Magnitude, bits: int) -> Ball:
        cell, axes, self.is_proved = box.chart.cell, [], False
        with working(bits + 2 * GUARD_BITS):
            for name, (low, high) in zip(AXES, box.ends):
                if name not in box.chart.graded:
                    axes.append(Axis(low, high, Cubature.FIRST_NODES))
                elif high.is_finite():
                    axes.append(
                        Axis((-high).exp().mid(), (-low).exp().mid(), Cubature.FIRST_NODES, None, True)
                    )
                else:
                    depth = bits + 16 + octaves_of_constants(cell.node)  # where a tiny term may take over
                    axes.append(
                        Axis(arb(0), (-low).exp().mid(), 3 * Cubature.FIRST_NODES, (depth, bits + 16))
                    )
            found = self._sampler.integral(partial(text_values, cell.node), axes, share, bits + 8)
            if found.trouble:
                raise refusal_of(found, axes, cell, self._goal)
            return _blurred(found.value, found.error.ball(), box)


def _is_nothing(cell: Cell) -> bool:
    return not (cell.is_guessed or cell.loci) and vanishes(cell.node)


def _falls(box: Box, faces: Sequence[int]) -> bool:
    """Whether the bound is far smaller next to the faces."""
    near = box.with_ends({k: ((box.ends[k][0] + 1) * 2**16, box.ends[k][1]) for k in faces}).bound
    return bool(near.is_finite() and not near > box.bound / 2**30)


def _blurred(value: Ball, radius: arb, box: Box) -> Ball:
    around = arb(0, radius.abs_upper())
    node = box.chart.node
    stays_real = is_real(node) and (
        bool(box.ellipses) or isinstance(range_of(box.chart.cell.node, **box.in_cube), Range)
    )
    return value + (around if stays_real and isinstance(value, arb) else acb(around, around))
