"""Integrals of callables, and under measures that are known by their rules: estimates from samples."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, total
from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.arithmetic.scalars import widened
from mpquad.arithmetic.types import Ball
from mpquad.integrals.cubature.cells import Cell
from mpquad.integrals.cubature.goal import Goal, refusal_of
from mpquad.integrals.cubature.samples import Axis, Sample, Sampler, Values
from mpquad.measures.model import Model
from mpquad.tuning import GUARD_BITS, Cubature


class Patch(NamedTuple):
    cell: Cell
    values: Values
    axes: tuple[Axis, ...]


class Sampled:
    """Where Gauss rules fail on an axis, tanh-sinh is tried if it reaches a face. Else the box is halved."""

    is_proved = False
    may_adapt = True
    """Without that, it gives up where Gauss rules fail."""

    def __init__(
        self,
        cells: Sequence[tuple[Cell, Values]],
        measures: Sequence[Model | None],
        goal: Goal,
        in_doubles: bool,
        least_nodes: int = 0,
    ) -> None:
        self._least_nodes = least_nodes
        self._goal, self._cells, self._measures = goal, cells, measures
        self._sampler = Sampler(goal.budget, in_doubles)
        self.size, self.in_doubles = Magnitude.ZERO, in_doubles

    @property
    def evaluations(self) -> int:
        return self._sampler.evaluations

    def integral(self, bits: int) -> Ball:
        in_doubles = self._sampler.in_doubles
        bits = min(bits, FLOAT_BITS - 5) if in_doubles else bits + Cubature.SPARE_BITS
        first = max(round(Cubature.FIRST_SAMPLES[in_doubles] ** (1 / len(self._measures))), 4)
        sizes = [
            int(min(max(first, self._least_nodes), own.most_degree / 2)) if own else first
            for own in self._measures
        ]
        order, done = count(), list[Sample]()
        heap: list[tuple[float, int, Patch, Sample]] = []

        def add(patch: Patch, parent: Magnitude | None = None) -> None:
            target = max(self.size >> bits, self._goal.floor) / magnitude(len(done) + len(heap) + 1)
            if parent is None and not target.is_zero:  # what samples barely touch may be the flank of a peak
                own = self._sampler.size(patch.values, patch.axes, bits)
                target = min(target, own >> 2 * Cubature.RESOLVED_BITS)
            found = self._attempt(patch, target, bits)
            self.size = max(self.size, found.size)
            if found.trouble == "rough" and self.may_adapt and not patch.axes[found.axis].measure:
                heapq.heappush(heap, (-found.error.log2, next(order), patch, found))
            elif found.trouble:
                errors = [parent or found.error, *(entry[-1].error for entry in heap)]
                raise refusal_of(
                    replace(found, size=self.size, error=total(errors)), patch.axes, patch.cell, self._goal
                )
            else:
                done.append(replace(found, error=found.error << Cubature.HALVED_BITS * bool(parent)))

        with working(bits + 2 * GUARD_BITS):
            patches = []
            for cell, values in self._cells:
                axes = [Axis(arb(0), arb(1), size, measure=own) for size, own in zip(sizes, self._measures)]
                for k, name in enumerate(cell.axes):
                    if name in replace(cell, marks=()).singular and not axes[k].measure:
                        axes[k] = self._crowded(axes[k], bits)
                patches.append(Patch(cell, values, tuple(axes)))
            if len(patches) > 1 and self.size.is_zero:
                self.size = (
                    total(self._sampler.size(patch.values, patch.axes, bits) for patch in patches) >> 2
                )
            for patch in patches:
                add(patch)
            while heap:
                *_, patch, found = heapq.heappop(heap)
                for axes in _halves(found):
                    add(patch._replace(axes=tuple(axes)), found.error)
            self.size = total(each.size for each in done)
            value: Ball = sum((each.value for each in done), arb(0))
            return widened(value, total(each.error for each in done).ball())

    def _crowded(self, axis: Axis, bits: int) -> Axis:
        depths = (bits + 16, FLOAT_BITS - 1 if self._sampler.in_doubles else bits + 16)
        return replace(axis, size=max(axis.size, 3 * Cubature.FIRST_NODES), depths=depths)

    def _attempt(self, patch: Patch, target: Magnitude, bits: int) -> Sample:
        axes = list(patch.axes)
        while True:
            found = self._sampler.integral(patch.values, axes, target, bits)
            axis = axes[found.axis]
            is_at_face = not (axis.depths or axis.measure) and (axis.low == 0 or axis.high == 1)
            if not (found.trouble == "rough" and is_at_face and self.may_adapt):
                return found
            axes[found.axis] = self._crowded(axis, bits)


def _halves(found: Sample) -> Iterator[list[Axis]]:
    """Their nodes are no sparser than the whole's were, so that they do not lose what that has seen."""
    k, axis = found.axis, found.axes[found.axis]
    middle, size = (axis.low + axis.high) / 2, max(math.ceil(axis.size * 0.6), 2 * Cubature.FIRST_NODES)
    for low, high in ((axis.low, middle), (middle, axis.high)):
        half = (
            Axis(low, high, size, axis.depths)
            if low == 0
            else Axis(low, high, min(size, 8 * Cubature.FIRST_NODES))
        )
        yield [*found.axes[:k], half, *found.axes[k + 1 :]]
