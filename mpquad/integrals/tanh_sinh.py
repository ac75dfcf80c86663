"""A span with a singular end or a slow tail, integrated by the double-exponential rule."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from flint import arb

from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import Array, log_sum, magnitude, objects
from mpquad.cache import cached
from mpquad.integrals.panels import RESOLVED_BITS, Panel
from mpquad.integrals.sampling import Integrand, Samples
from mpquad.integrals.spans import Span

FIRST_LEVEL = 2
_BLOCK = 16
# Each level should double the digits; a smaller factor means trouble inside the span.
_LEAST_GAIN = 1.4


def depth_at(s: float) -> float:
    """-log2 of the distance from the end at the abscissa s."""
    return math.pi * math.sinh(s) / math.log(2) + 1


def batches(level: int, reach: int) -> Iterator[tuple[Array, Array, float]]:
    """The points that a level adds on one side, in groups whose depth calls for a similar precision."""
    s, near, weights = abscissas(level, 0, reach)
    classes = np.frexp(np.floor(np.pi / math.log(2) * np.sinh(s) / current_bits()))[1]
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(classes)) + 1), len(s)] if len(s) else []):
        yield near[start:stop], weights[start:stop], depth_at(s[stop - 1])


def abscissas(level: int, start: int, stop: int) -> tuple[Array, Array, Array]:
    """s, the distance from the end and the weight of the points that a level adds.

    They are those with start < 2^FIRST_LEVEL s <= stop; the middle, s = 0, belongs to start = -1.
    """
    blocks = [_block(level, index) for index in range(max(start, 0) // _BLOCK, stop // _BLOCK + 1)]
    s, near, weights = map(np.concatenate, zip(*blocks))
    wanted = (s * 2**FIRST_LEVEL > start) & (s * 2**FIRST_LEVEL <= stop)
    return s[wanted], near[wanted], weights[wanted]


def _block(level: int, index: int) -> tuple[Array, Array, Array]:
    count, bits = _BLOCK << (level - FIRST_LEVEL), current_bits()

    def build() -> tuple[Array, Array, Array]:
        steps = np.arange(index * count, (index + 1) * count)
        s = (steps if level == FIRST_LEVEL else steps[1::2]) / 2**level
        near, weights = [], []
        with working(bits + 8 + math.ceil(2 * s[-1])):
            for abscissa in s.tolist():
                sinh, cosh = arb(abscissa).sinh_cosh()
                distance = 1 / (1 + (arb.pi() * sinh).exp())
                near.append(distance.mid())
                weights.append((arb.pi() * cosh * distance * (1 - distance) / (1 if abscissa else 2)).mid())
        return s, objects(near), objects(weights)

    return cached(("tanh-sinh", level, index, bits), build, 2 * count, bits)


@dataclass(frozen=True)
class Remainder:
    """What lies beyond the last point that can be sampled near an end."""

    side: int
    size: float
    grows: bool


class TanhSinhPanel(Panel):
    def __init__(self, integrand: Integrand, span: Span, keep: bool) -> None:
        self.span, self._keep = span, keep
        self.level = FIRST_LEVEL
        self.remainders: list[Remainder] = []
        self._kept: list[tuple[Array, Array]] = []
        self._sum, self._size, self._noise = arb(0), -math.inf, -math.inf
        self._agreements = [0.0]
        self.has_failed = False
        bits = current_bits() / 2 if integrand.coarse else current_bits()
        self._nearly_all = 0.8 * bits
        first = math.ceil(math.asinh(bits * math.log(2) / math.pi) * 2**FIRST_LEVEL)
        self._reach = [self._walk(integrand, side, first) for side in (0, 1)]
        self._publish()
        self.error = self.size

    @property
    def is_promising(self) -> bool:
        if self.has_failed or len(self._agreements) < 3:
            return not self.has_failed
        before, last = self._agreements[-2:]
        return last > max(min(_LEAST_GAIN * before, max(self._nearly_all, before + 2)), RESOLVED_BITS)

    def kept(self) -> list[tuple[Array, Array]]:
        return [(x, terms / 2**self.level) for x, terms in self._kept]

    def deepen(self, integrand: Integrand) -> None:
        previous = self.value
        self.level += 1
        for side in (0, 1):
            for near, weights, depth in batches(self.level, self._reach[side]):
                self._add(integrand.sample(self.span, side, near, weights, depth, self._size))
        self._publish()
        self.error = magnitude(self.value - previous)
        self._agreements.append(self.size - self.error)
        if self.has_failed or self.error > self.size - RESOLVED_BITS:
            self.error = math.inf if self.has_failed else self.size

    def _walk(self, integrand: Integrand, side: int, reach: int) -> int:
        """Go towards an end until the terms are negligible, or can no longer be computed."""
        deepest, bits = integrand.deepest(self.span, side), current_bits()
        s, near, weights = abscissas(FIRST_LEVEL, -1, reach)
        samples = integrand.sample(self.span, side, near, weights, depth_at(s[-1]))
        self._add(samples)
        before, last = map(magnitude, samples.terms[-2:])
        while not self.has_failed and last > -math.inf and (last > self._size - bits or last > before):
            s, near, weights = abscissas(FIRST_LEVEL, reach, reach + 1)
            depth = depth_at(s[0])
            if depth <= deepest:
                samples = integrand.sample(self.span, side, near, weights, depth, self._size)
            if (
                depth > deepest
                or samples.size == math.inf
                or samples.noise > max(samples.size, self._size) - RESOLVED_BITS
            ):
                self.remainders.append(Remainder(side, last, last >= before))
                break
            self._add(samples)
            before, last, reach = last, samples.size, reach + 1
        return reach

    def _add(self, samples: Samples) -> None:
        if samples.size == math.inf:
            self.has_failed = True
            return
        self._sum += samples.total
        self._size, self._noise = log_sum([self._size, samples.size]), log_sum([self._noise, samples.noise])
        self._kept += [(samples.x, samples.terms)] * self._keep

    def _publish(self) -> None:
        self.value = (self._sum / 2**self.level).mid()
        self.size, self.noise = self._size - self.level, self._noise - self.level
