"""A panel with a singular end or a slow tail, integrated by the double-exponential rule."""

import math
from dataclasses import dataclass
from typing import cast

from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.precision import current_bits
from mpquad.arithmetic.types import Array, Ball
from mpquad.integrals.sampled.pair_sums import PanelSum
from mpquad.meshes.panels import Panel
from mpquad.meshes.sampling.integrand import Integrand, Samples
from mpquad.meshes.sampling.tanh_sinh import FIRST_LEVEL, abscissas, batches, depth_at
from mpquad.tuning import Integration


@dataclass(frozen=True)
class Remainder:
    """What lies beyond the last point that can be sampled near an end."""

    side: int
    size: Magnitude
    grows: bool


class TanhSinhSum(PanelSum):
    def __init__(self, integrand: Integrand, panel: Panel, keep: bool) -> None:
        self.panel, self._keep = panel, keep
        self.level = FIRST_LEVEL
        self.remainders: list[Remainder] = []
        self._kept: list[tuple[Array, Array]] = []
        self._sum, self._size, self._noise = cast(Ball, arb(0)), Magnitude.ZERO, Magnitude.ZERO
        self._agreements = [0.0]
        self.has_failed = False
        bits = current_bits() / 2 if integrand.coarse else current_bits()
        self._nearly_all = 0.8 * bits
        first = math.ceil(math.asinh(bits * math.log(2) / math.pi) * 2**FIRST_LEVEL)
        self._harmless = [0.0, 0.0]
        """The depths down to which nothing cancels inside a callable."""
        self._reach = [self._walk(integrand, side, first) for side in (0, 1)]
        self._publish()
        self.error = self.size

    @property
    def is_promising(self) -> bool:
        if self.has_failed or len(self._agreements) < 3:
            return not self.has_failed
        before, last = self._agreements[-2:]
        return last > max(
            min(Integration.LEAST_LEVEL_GAIN * before, max(self._nearly_all, before + 2)),
            Integration.RESOLVED_BITS,
        )

    def kept(self) -> list[tuple[Array, Array]]:
        return [(x, terms / 2**self.level) for x, terms in self._kept]

    def deepen(self, integrand: Integrand) -> None:
        previous = self.value
        self.level += 1
        for side in (0, 1):
            for near, weights, depth in batches(self.level, self._reach[side]):
                may_cancel = depth > self._harmless[side]
                self._add(integrand.sample(self.panel, side, near, weights, depth, self._size, may_cancel))
        self._publish()
        self.error = magnitude(self.value - previous)
        self._agreements.append(self.size.bits_above(self.error))
        if self.has_failed or self.error > self.size >> Integration.RESOLVED_BITS:
            self.error = Magnitude.INFINITE if self.has_failed else self.size

    def _walk(self, integrand: Integrand, side: int, reach: int) -> int:
        """Go towards an end until the terms are negligible, or can no longer be computed."""
        deepest, bits = integrand.deepest(self.panel, side), current_bits()
        s, near, weights = abscissas(FIRST_LEVEL, -1, reach)
        samples = integrand.sample(self.panel, side, near, weights, depth_at(s[-1]))
        self._add(samples)
        if integrand.has_routines and samples.size.is_finite:
            cheap = integrand.sample(self.panel, side, near, weights, depth_at(s[-1]), may_cancel=False)
            if cheap.size.is_finite and magnitude(cheap.value - samples.value) <= samples.noise:
                self._harmless[side] = depth_at(s[-1])
        before, last = map(magnitude, samples.terms[-2:])
        while not self.has_failed and not last.is_zero and (last > self._size >> bits or last > before):
            s, near, weights = abscissas(FIRST_LEVEL, reach, reach + 1)
            depth = depth_at(s[0])
            if depth <= deepest:
                samples = integrand.sample(self.panel, side, near, weights, depth, self._size)
            if (
                depth > deepest
                or not samples.size.is_finite
                or samples.noise > max(samples.size, self._size) >> Integration.RESOLVED_BITS
            ):
                self.remainders.append(Remainder(side, last, last >= before))
                break
            self._add(samples)
            before, last, reach = last, samples.size, reach + 1
        return reach

    def _add(self, samples: Samples) -> None:
        if not samples.size.is_finite:
            self.has_failed = True
            return
        self._sum += samples.value
        self._size, self._noise = self._size + samples.size, self._noise + samples.noise
        if self._keep:
            self._kept.append((samples.x, samples.terms))

    def _publish(self) -> None:
        self.value = (self._sum / 2**self.level).mid()
        self.size, self.noise = self._size >> self.level, self._noise >> self.level
