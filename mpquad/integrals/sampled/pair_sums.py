"""The share of one panel in an integral, by a Gauss rule and its companion."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, magnitudes, two_to, uncertainty
from mpquad.arithmetic.precision import BITS_PER_DIGIT, FLOAT_BITS, current_bits
from mpquad.arithmetic.scalars import objects, power_of_two, to_fraction
from mpquad.arithmetic.types import Array, Ball
from mpquad.errors import EvaluationError
from mpquad.formulas.values.constants import distance
from mpquad.inputs.functions import undefined
from mpquad.meshes.pairs import ladder, pair
from mpquad.meshes.panels import Panel, standard_weight
from mpquad.meshes.sampling.integrand import Integrand, Samples
from mpquad.tuning import Approach, Coarse, Integration


def first_size() -> int:
    return ladder(max(6, current_bits() / BITS_PER_DIGIT / 6.5))


def largest_size() -> int:
    digits = current_bits() / BITS_PER_DIGIT
    return ladder(min(1.2 * digits, 0.65 * digits + 50) + 8)


class PanelSum(ABC):
    """A panel with its share of the integral."""

    panel: Panel
    value: Ball
    size: Magnitude
    error: Magnitude
    """What refinement can remove."""
    noise: Magnitude
    """What more bits can remove."""
    patience: int = 0
    """How many more splits pass before tanh-sinh is tried, after it has failed here."""
    failures: int = 0
    lone_splits: int = 0
    """Those in a row that have left this half alone hard, less those to wait after a vain search."""
    outliers: Sequence[tuple[Fraction, Ball]] = ()
    """The sample that stands out most, with the integrand's value there."""
    witnesses: Sequence[tuple[Fraction, Ball]] = ()
    """Those of earlier rules here, which this one must not lose."""

    @abstractmethod
    def kept(self) -> list[tuple[Array, Array]]:
        """Points, and terms that sum to the value."""

    def audit(self, integrand: Integrand) -> bool:
        """Look for what the samples missed; whether there was anything left to look at."""
        return False


class PairSum(PanelSum):
    def __init__(self, integrand: Integrand, panel: Panel, m: int, keep: bool) -> None:
        self.panel, self.m = panel, m
        self.earlier: tuple[int, Magnitude] | None = None
        self._measure = panel.standard_measure
        rule = pair(self._measure, m)
        self._gaps, self._rule = rule.gaps, rule
        samples = integrand.sample(panel, 0, rule.t, rule.weights, -min(rule.gaps).log2)
        self._kept = [(samples.x, samples.terms)] if keep else []
        self.value, self.size, self.noise = samples.value, samples.size, samples.noise
        self._ends: list[Ball] = []
        self.hole: arb | None = None
        self.dies_quickly = self.oscillates = False
        if not self.size.is_finite:
            self._without_value(integrand, samples)
            return
        self.error = magnitude(samples.terms.dot(rule.null_signs))
        self._ends = [samples.terms.dot(to_end) for to_end in rule.to_ends]
        self._terms = samples.terms
        if (
            panel.open_side is None
            and not integrand.is_text
            and self.error > self.noise << Integration.RESOLVED_BITS
        ):
            values = samples.terms / rule.weights
            k = 1 + int(magnitudes(np.diff(values, 2)).log2.argmax())
            self.outliers = [(to_fraction(samples.x[k]), values[k] / panel.width())]
        if self.error > self.size >> Integration.RESOLVED_BITS or panel.open_side is not None:
            self._look_at_shape(samples, rule.t, rule.weights)
        if self.error > self.size >> Integration.RESOLVED_BITS:
            self.error = max(self.error, self.size)

    @property
    def agreement(self) -> float:
        return math.inf if self.error.is_zero else max(self.size.bits_above(self.error), 0.0)

    def kept(self) -> list[tuple[Array, Array]]:
        return self._kept

    def size_for(self, target: Magnitude) -> float:
        """The m at which the error would reach the target, if it falls geometrically."""
        rate = self.agreement / self.m
        if self.earlier:
            rate = self.earlier[1].bits_above(self.error) / (self.m - self.earlier[0])
        if not rate > 0:
            return math.inf
        return self.m + max(1.02 * self.error.bits_above(target) / rate + 1, self.m / 8)

    def audit(self, integrand: Integrand) -> bool:
        """A kink or a layer may hide between the last node and an end: compare a value there."""
        ends, self._ends = self._ends, []
        for side, predicted in enumerate(ends):
            if side == self.panel.open_side:
                self._scan_horizon(integrand, side)
                continue
            # Cancellation inside a callable can cause a mismatch, but does not hide one.
            hidden = self._hidden_at(integrand, side, predicted, may_cancel=False)
            if integrand.has_routines and hidden != Magnitude.ZERO:
                hidden = self._hidden_at(integrand, side, predicted, may_cancel=True)
            self.error += hidden or Magnitude.ZERO
        for witness in self.witnesses if ends and self.panel.open_side is None else ():
            self._compare(*witness)
        return bool(ends)

    def _hidden_at(
        self, integrand: Integrand, side: int, predicted: Ball, may_cancel: bool
    ) -> Magnitude | None:
        """What the gap next to an end may hold beyond the polynomial; None if there is no value."""
        depth = FLOAT_BITS if integrand.coarse else current_bits()
        near = objects([power_of_two(-depth)])
        t, rest = (1 - near, near) if side else (near, 1 - near)
        weights, floor = 1 / standard_weight(self._measure, t, rest), max(self.size, magnitude(predicted))
        probe = integrand.sample(self.panel, side, near, weights, depth, floor, may_cancel)
        if not probe.size.is_finite:
            return None
        mismatch = magnitude(probe.value - predicted)
        if not mismatch > max(probe.noise, uncertainty(predicted), self.noise * magnitude(self.m)) << 4:
            return Magnitude.ZERO
        exponent = float(self._measure.alpha if side else self._measure.beta) + 1
        return mismatch * self._gaps[side] ** exponent / magnitude(max(exponent, Coarse.SMALLEST))

    def _compare(self, x: Fraction, value: Ball) -> None:
        """With the polynomial through the values. What was seen could fill the gap between two nodes."""
        rule, width = self._rule, self.panel.width()
        t = objects([distance(self.panel.anchor(0), x) / width])
        factors, weight = rule.null_signs / (t[0] - rule.t), standard_weight(self._measure, t, 1 - t)
        predicted = self._terms.dot(factors) / factors.dot(rule.plain_weights) * weight[0]
        mismatch = magnitude(predicted - value * width)
        doubt = max(uncertainty(predicted - value * width), self.noise * magnitude(self.m))
        # Interpolation has half the degree of the rule.
        if (
            mismatch > max(doubt, (self.error * self.size) ** 0.5) << Integration.RESOLVED_BITS
            and mismatch.is_finite
        ):
            self.error += mismatch / magnitude(self.m)

    def _scan_horizon(self, integrand: Integrand, side: int) -> None:
        """A callable that has died away may rise again, on the flank of a peak further out."""
        previous = Magnitude.INFINITE
        for step in range(
            2 * Integration.HORIZON_OCTAVES if self.dies_quickly and not integrand.is_text else 0
        ):
            near = objects([(1 / (1 + power_of_two(step / 2))).mid()])
            size = integrand.sample(self.panel, side, near, near, step / 2).size
            if not two_to(-Approach.ABSURD) < size < Magnitude.INFINITE:
                return
            if size > previous << Integration.STEEP_BITS:
                self.error = Magnitude.INFINITE
                return
            previous = size

    def _without_value(self, integrand: Integrand, samples: Samples) -> None:
        """A lone point without a value, as in sin(x)/x, becomes an edge; far out, a tail is cut shorter."""
        failed = undefined(samples.terms)
        assert failed is not None
        is_tail = self.panel.open_side is not None
        if failed.sum() == 1 and not is_tail:
            self.hole = samples.x[failed][0]
        elif not integrand.coarse or failed[0 if self.panel.open_side else -1] or not is_tail:
            raise self._failure(integrand, samples.x[failed])
        self.value, self.error = arb(0), Magnitude.INFINITE
        self.size = self.noise = Magnitude.ZERO

    @staticmethod
    def _failure(integrand: Integrand, points: Array) -> EvaluationError:
        point = min(points, key=magnitude)
        for factor in integrand.factors[1:]:
            if factor not in integrand.coarse and undefined(factor.balls(objects([point]))) is not None:
                return factor.failure(point)
        return integrand.factors[0].failure(point)

    def _look_at_shape(self, samples: Samples, t: Array, weights: Array) -> None:
        logs = magnitudes(samples.terms / weights).log2
        if self.panel.open_side is not None:
            inner, outer = (logs[-2], logs[-1]) if self.panel.open_side else (logs[1], logs[0])
            self.dies_quickly = not outer > inner - Integration.STEEP_BITS
            if outer > inner + Integration.STEEP_BITS > -math.inf:  # the flank of something further out
                self.error = Magnitude.INFINITE
        if self.error > self.size >> Integration.RESOLVED_BITS:
            self.error = max(self.error, hidden_peak(t.astype(float), logs))
            turns = int(np.count_nonzero(np.diff(np.diff(np.clip(logs, -1e30, 1e30)) > 0)))
            self.oscillates = turns > (len(logs) / 3 if self.panel.open_side is None else 2)


def hidden_peak(t: Array, logs: Array) -> Magnitude:
    """The mass of the highest peak whose flanks the samples show, taking it to be Gaussian."""
    with np.errstate(all="ignore"):
        slopes = np.diff(logs) / np.diff(t)
        curvature = np.diff(slopes) / (t[2:] - t[:-2])
        slope = slopes[..., :-1] + curvature * (t[1:-1] - t[:-2])
        heights = logs[..., 1:-1] - slope**2 / (4 * curvature) + np.log2(t[2:] - t[:-2])
        is_peak = (slopes[..., :-1] > 0) & (slopes[..., 1:] < 0) & np.isfinite(heights)
    return Magnitudes(heights[is_peak]).largest()
