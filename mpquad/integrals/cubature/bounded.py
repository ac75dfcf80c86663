"""Integrals of text: cover the cells with boxes, the worst first, count the nodes, and then sum."""

import heapq
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
from flint import acb, arb

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, magnitude, total, uncertainty
from mpquad.arithmetic.precision import EXTENDED_BITS, FLOAT_BITS, ROUGH_BITS, current_bits, working
from mpquad.arithmetic.scalars import as_doubles, to_ball
from mpquad.arithmetic.types import Array, Ball
from mpquad.cache import cached
from mpquad.formulas.bounds.ranges import Range, range_of
from mpquad.formulas.values.evaluation import in_doubles, is_real
from mpquad.integrals.cubature.boxes import Box, Chart
from mpquad.integrals.cubature.cells import Cell
from mpquad.integrals.cubature.goal import Goal, Refusal, refusal_of
from mpquad.integrals.cubature.monomials import AXES
from mpquad.integrals.cubature.samples import Axis, Sampler
from mpquad.integrals.cubature.values import balls_of, text_values
from mpquad.meshes.covers.ellipses import legendre_rule
from mpquad.rules.products import contracted, on_grid, slabs
from mpquad.tuning import GUARD_BITS, Cubature


class Bounded:
    def __init__(self, cells: Sequence[Cell], goal: Goal) -> None:
        self._goal, self._sampler = goal, Sampler(goal.budget // Cubature.SAMPLE_COST, False)
        self._boxes = [Chart(cell).whole() for cell in cells]
        self._sampled: set[Box] = set()
        self._steps, self._summed = 0, 0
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
        return sum(math.prod(box.sizes(share)) for box in self._boxes if box.ellipses and box.bound > least)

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
        if faces := box.faces:
            is_deep = min(low for low, high in box.ends if not high.is_finite()) > Cubature.DEEP
            if self._goal.may_estimate and (box.chart.hard.intersection(faces) or self._is_hopeless(box, is_deep)):
                if (k := box.unquiet(most_nodes, bits)) is None or (is_deep and AXES[k] in faces):
                    self._sampled.add(box)
                    return None
                return k
            return box.culprit() if not is_deep and not box.bound.is_finite() else self._shallowest(box)
        if not box.bound.is_finite():
            return box.culprit()
        ellipses = list(box.surround(box.chart.node, share, most_nodes))
        if failed := [k for k, ellipse in enumerate(ellipses) if ellipse is None]:
            return box.widest(failed)
        box.ellipses = [ellipse for ellipse in ellipses if ellipse]
        return None

    def _is_hopeless(self, box: Box, is_deep: bool) -> bool:
        """Whether the bound of a box on a face fails even next to the face, at one point of the others."""
        if box.bound.is_finite() and not is_deep:
            return False
        far = arb(16 * Cubature.DEEP)
        thin = [(2 * low + far, high) if not high.is_finite() else ((low + high) / 2, (low + high) / 2 + (high - low) / 2**20) for low, high in box.ends]
        return not magnitude(Box(box.chart, tuple(thin)).bound) < self.size >> Cubature.ROUGH_BITS * 3

    def _shallowest(self, box: Box) -> int:
        return min((k for k, (_, high) in enumerate(box.ends) if not high.is_finite()), key=lambda k: box.ends[k][0])

    def _check_budget(self, box: Box, waiting: int) -> None:
        self._steps += 1
        if self._steps % 64 == 0:
            progress.report(f"{len(self._boxes) + waiting} boxes")
        if self._steps * Cubature.BOX_COST > self._goal.budget:
            place = box.chart.cell.place([span.ball().mid() for span in box.in_cube.values()], self._goal.names)
            within = self.size.bits_above(magnitude(box.bound * (waiting + 1)))
            cause = f"the integrand oscillates, changes too quickly or has a break that was not solved for, near {place}, and"
            raise Refusal.too_costly(cause, self._goal, within if within > 0 else 0)

    def _sum(self, share: Magnitude, bits: int) -> Ball:
        parts: list[Ball] = []
        self.is_proved, least = not any(box.chart.cell.is_guessed for box in self._boxes), share.ball()
        may_round = self._goal.in_doubles and bits < EXTENDED_BITS and self._cost(share) > Cubature.FEW_BALLS
        for box in self._boxes:
            if box.bound <= least or not (box.ellipses or box in self._sampled):
                parts.append(_blurred(arb(0), box.bound, box))
            elif box.ellipses:
                parts.append(self._by_rules(box, share, bits, may_round))
            else:
                parts.append(self._by_samples(box, share, bits))
        counted = [max(magnitude(part), min(box.sample, magnitude(box.bound)) >> 3) for part, box in zip(parts, self._boxes)]
        self.size = total(counted)
        with working(bits + 2 * GUARD_BITS):
            return sum(parts, arb(0))

    def _by_rules(self, box: Box, share: Magnitude, bits: int, may_round: bool) -> Ball:
        sizes, node = box.sizes(share), box.chart.node
        self._summed += math.prod(sizes)
        progress.report(f"{len(self._boxes)} boxes, {self.evaluations:,} evaluations")
        narrowness = max(magnitude(high / (high - low)).log2 for low, high in box.ends)
        own = 32 * math.ceil((max(bits, FLOAT_BITS) + GUARD_BITS + narrowness) / 32)
        for extra in (0, own, 4 * own):
            with working(own + extra):
                value = _in_extended(box, sizes, share) if may_round and not extra else None
                self.is_proved &= value is None
                if value is None:
                    rules = [_scaled(legendre_rule(n), *ends) for n, ends in zip(sizes, box.ends)]
                    value = sum(
                        (contracted(balls_of(node, on_grid(nodes)), weights) for nodes, weights in slabs(rules)),
                        arb(0),
                    )
                if uncertainty(value) <= max(share, magnitude(value) >> bits + 4):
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
                    axes.append(Axis((-high).exp().mid(), (-low).exp().mid(), Cubature.FIRST_NODES, None, True))
                else:
                    axes.append(Axis(arb(0), (-low).exp().mid(), 3 * Cubature.FIRST_NODES, (bits + 16, bits + 16)))
            found = self._sampler.integral(partial(text_values, cell.node), axes, share, bits + 8)
            if found.trouble:
                raise refusal_of(found, axes, cell, self._goal)
            return _blurred(found.value, found.error.ball(), box)


def _blurred(value: Ball, radius: arb, box: Box) -> Ball:
    around = arb(0, radius.abs_upper())
    node = box.chart.node
    stays_real = is_real(node) and (bool(box.ellipses) or isinstance(range_of(box.chart.cell.node, **box.in_cube), Range))
    return value + (around if stays_real and isinstance(value, arb) else acb(around, around))


def _scaled(rule: tuple[Array, Array], low: arb, high: arb) -> tuple[Array, Array]:
    half = (high - low) / 2
    return rule[0] * half + (low + half), rule[1] * half


def _in_extended(box: Box, sizes: list[int], share: Magnitude) -> Ball | None:
    """The sum in the hardware's extended floats, if a comparison with doubles shows that they suffice."""
    rules = [_scaled(_extended_rule(n), *map(_extended, ends)) for n, ends in zip(sizes, box.ends)]
    value, doubt, node = np.longdouble(0), 0.0, box.chart.node
    with np.errstate(all="ignore"), suppress(TypeError):  # SciPy's functions have no extended floats
        for nodes, weights in slabs(rules):
            grid, shape = on_grid(nodes), tuple(map(len, nodes))
            fine = np.broadcast_to(in_doubles(node, dict(zip(AXES, grid))), shape)
            some = tuple(slice(None, None, 2 if len(each) > 6 else 1) for each in nodes)
            coarse = in_doubles(node, dict(zip(AXES, on_grid([x[s].astype(float) for x, s in zip(nodes, some)]))))
            value += contracted(fine, weights)
            doubt += float(np.abs(fine[some] - coarse).mean() * math.prod(each.sum() for each in weights))
        error = magnitude(doubt) >> EXTENDED_BITS - FLOAT_BITS - 2
        if 1e-280 < abs(value) < 1e300 and error <= max(share, magnitude(abs(complex(value))) >> FLOAT_BITS + 2):
            high = complex(value) if np.iscomplexobj(value) else float(value)
            low = type(high)(value - high)
            return _blurred(to_ball(high) + to_ball(low), error.ball(), box)
    return None


def _extended(ball: arb) -> np.longdouble:
    return np.longdouble(float(ball)) + float(ball - float(ball))


def _extended_rule(n: int) -> tuple[Array, Array]:
    def build() -> tuple[Array, Array]:
        nodes, weights = (as_doubles(part).astype(np.longdouble) + as_doubles(part - as_doubles(part)) for part in legendre_rule(n))
        return nodes, weights

    return cached(("extended legendre", n), build, n, current_bits())
