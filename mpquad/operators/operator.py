"""The integral operator (K f)(y) = ∫ k(x, y) f(x) dμ(x), on the functions f for which f u is bounded."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes
from mpquad.arithmetic.precision import FLOAT_BITS, Precision, working
from mpquad.arithmetic.scalars import as_balls, brief
from mpquad.arithmetic.systems import Balls, System
from mpquad.arithmetic.types import Array
from mpquad.errors import EvaluationError, InputError, PrecisionError
from mpquad.formulas.constants import Exact, ball_of, plus
from mpquad.inputs.functions import Function, undefined
from mpquad.measures.lebesgue import LebesgueModel
from mpquad.measures.model import Model
from mpquad.meshes.domains import Domain
from mpquad.operators.bridged import bridged
from mpquad.operators.kernel import Kernel
from mpquad.rules.recipe import Recipe
from mpquad.rules.sums import checked_values
from mpquad.tuning import Accepting, Coarse, Refining


@dataclass(frozen=True)
class Operator:
    kernel: Kernel
    measure: Model
    u: Function | None = None
    is_causal: bool = False
    """The kernel is 0 for x > y."""

    @property
    def takes_any_precision(self) -> bool:
        density = self.measure.density
        functions = [self.kernel.function, self.u] if self.u else [self.kernel.function]
        return all(f.takes_any_precision for f in functions) and not (density and density.is_coarse)

    @property
    def is_plain_tail(self) -> bool:
        """Whether the measure is dx on an infinite interval."""
        return isinstance(self.measure, LebesgueModel)

    @property
    def entries(self) -> "list[Operator]":
        """Those of a matrix of kernels, row by row."""
        return [replace(self, kernel=entry) for row in self.kernel.entries for entry in row]

    def examined(
        self, precision: Precision, sides: Sequence[Function] = ()
    ) -> tuple[Kernel, tuple[Function, ...]]:
        """The kernel and other functions, with callables that deliver the digits; or an error."""
        kernel, measure = self.kernel, self.measure
        if all(function.expression for function in (kernel.function, *sides)):
            return kernel, tuple(sides)
        if not precision.is_float:
            measure.check_data(0, precision)
        with working(precision.working_bits):
            x = self.spread(precision)

            def examined(entry: Kernel) -> Kernel:
                if precision.is_float:
                    function = entry.function if entry.diagonal else bridged(entry.function, x.astype(float))
                else:
                    y = np.concatenate([np.roll(x, 1), np.roll(x, -3)])
                    function = entry.function.examined(precision.bits, np.tile(x, 2), y)
                return Kernel(function, entry.diagonal, entry.breaks)

            kernel = kernel.mapped(examined)
            return kernel, tuple(g if precision.is_float else g.examined(precision.bits, x) for g in sides)

    def spread(self, precision: Precision) -> Array:
        """Points of the support at which to examine a callable, as balls."""
        if self.measure.density:
            return Domain.of(self.measure).spread()
        size = int(min(Refining.FIRST_SIZE, (self.measure.most_degree + 1) // 2))
        return as_balls(Recipe.of(self.measure, "gauss", size).points(precision.bits).nodes)

    def size_of_u(self, system: System, y: Array) -> Magnitudes:
        """Infinite where u has no value. Text is evaluated in balls, which outlast the range of doubles."""
        if self.u is None:
            return Magnitudes.ones(len(y))
        if system.is_float and self.u.takes_any_precision:
            system, y = Balls(system.bits), as_balls(y)
        return magnitudes(self.u.attempt(system, y))

    def u_at_nodes(self, system: System, nodes: Array, weights: Array) -> Magnitudes:
        """The same where u must be positive."""
        if self.u is None:
            return Magnitudes.ones(len(nodes))
        values, sizes = (
            checked_values(self.u, system, self.measure.support, nodes),
            self.size_of_u(system, nodes),
        )
        vanishes = sizes.is_zero
        if not system.is_float:
            vanishes = np.array([value.contains(0) for value in values], dtype=bool)
        elif not self.u.takes_any_precision and not self.measure.is_bounded:
            vanishes &= weights > Coarse.UNDERFLOW_WEIGHT * weights.max()
        if vanishes.any():
            raise EvaluationError(
                f"u vanishes at the node {brief(nodes[vanishes][0], 12)}, and the weighted system divides "
                "by it; use a rule whose nodes avoid the zeros of u, or leave the rule to solve()"
            )
        middle = values[len(values) // 2]
        if system.complex_entries(values).any() or middle.real < 0:
            raise InputError("u must be real and positive inside the support")
        return sizes

    def window(self, domain: tuple[Exact, Exact] | None) -> tuple[Exact, Exact]:
        """The y over which errors are measured: the support, with a Gauss node for an infinite end."""
        ends = domain or self.measure.ends
        if not isinstance(ends[0], float) and not isinstance(ends[1], float):
            return ends[0], ends[1]
        if self.is_plain_tail:
            left, right = (Fraction(0) if isinstance(end, float) else end for end in ends[::-1])
            return (
                plus(left, -Accepting.PLAIN_WINDOW) if isinstance(ends[0], float) else ends[0],
                plus(right, Accepting.PLAIN_WINDOW) if isinstance(ends[1], float) else ends[1],
            )
        nodes = self._gauss_nodes(Accepting.WINDOW_NODES)
        left, right = (
            Fraction(float(node)) if isinstance(end, float) else end
            for end, node in zip(ends, nodes[[0, -1]])
        )
        return left, right

    def central_nodes(self, system: System) -> Array:
        """A few points where the measure has its mass."""
        if self.is_plain_tail:
            left, right = map(ball_of, self.window(None))
            return system.vector(
                left + (right - left) * share for share in (0.03125, 0.46875, 0.53125, 0.96875)
            )
        return system.vector(self._gauss_nodes(Refining.FIRST_SIZE // 2))

    def _gauss_nodes(self, m: int) -> Array:
        while True:
            try:
                return Recipe.of(self.measure, "gauss", m).parts(FLOAT_BITS)[0].nodes
            except (InputError, PrecisionError):  # the measure has too few moments
                if m == 1:
                    raise
                m //= 2

    def probes(self, window: tuple[Exact, Exact], system: System, functions: Iterable[Function]) -> Array:
        """Chebyshev points of the window, without those where k, u or one of the functions has no value."""
        left, right = map(ball_of, window)
        steps = Accepting.PROBES - 1
        middle, half = (left + right) / 2, (right - left) / 2
        inner = (middle + half * math.sin(math.pi * (2 * k - steps) / (2 * steps)) for k in range(1, steps))
        y = system.vector([left, *inner, right])
        u = self.size_of_u(system, y)
        usable = u.is_finite & ~u.is_zero
        off_centre = system.vector([left + (right - left) * 0.4375])
        for values in (
            self.kernel.function.attempt(system, off_centre, y),
            *(f.attempt(system, y) for f in functions),
        ):
            if (failed := undefined(values)) is not None:
                usable &= ~failed
        return y[usable]
