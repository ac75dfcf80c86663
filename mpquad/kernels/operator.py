"""The integral operator (K f)(y) = ∫ k(x, y) f(x) dμ(x), on the functions f for which f u is bounded."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes
from mpquad.arithmetic.precision import Precision, working
from mpquad.arithmetic.scalars import as_balls, brief
from mpquad.arithmetic.systems import Balls, System
from mpquad.arithmetic.types import Array
from mpquad.custom.mixtures import Sum
from mpquad.errors import EvaluationError, InputError
from mpquad.formulas.bivariate.lines import is_difference
from mpquad.formulas.values.constants import ball_of
from mpquad.inputs.functions import Function, undefined
from mpquad.kernels.bridged import bridged
from mpquad.kernels.kernel import Kernel, ScalarKernel
from mpquad.kernels.support import Support, Window, support_of
from mpquad.measures.model import Model
from mpquad.meshes.atoms import is_discrete
from mpquad.rules.sums import checked_values
from mpquad.tuning import Accepting, Coarse


@dataclass(frozen=True)
class IntegralOperator:
    kernel: Kernel
    measure: Model
    u: Function | None = None
    is_causal: bool = False
    """The kernel is 0 for x > y."""

    @cached_property
    def support(self) -> Support:
        return support_of(self.measure)

    @cached_property
    def without_atoms(self) -> "IntegralOperator | None":
        """Under the rest of its measure, if there is one."""
        parts = self.measure.summands or [self.measure]
        rest = [part for part in parts if not is_discrete(part)]
        if len(rest) == len(parts):
            return self
        return replace(self, measure=Sum(rest) if rest[1:] else rest[0]) if rest else None

    @property
    def entries(self) -> "list[IntegralOperator]":
        """Those of a matrix of kernels, row by row."""
        return [
            self if entry is self.kernel else replace(self, kernel=entry) for entry in self.kernel.scalars
        ]

    @property
    def scalar(self) -> ScalarKernel:
        """The kernel of one of the ``entries``."""
        assert isinstance(self.kernel, ScalarKernel)
        return self.kernel

    @property
    def is_convolution(self) -> bool:
        """Whether its text shows kernels k(x - y), under a constant density on a finite interval."""
        nodes, density = [own.function.expression for own in self.kernel.scalars], self.measure.density
        is_even = self.measure.is_bounded and self.measure.pearson and density and density.is_one
        repeats = all(node and is_difference(node) for node in nodes)
        return bool(is_even and repeats and not self.kernel.has_principal_value)

    def takes_any_precision(self, others: Iterable[Function] = ()) -> bool:
        """Whether it and these functions do."""
        functions = [*(entry.function for entry in self.kernel.scalars), *filter(None, [self.u]), *others]
        density = (self.without_atoms or self).measure.density
        return all(f.takes_any_precision for f in functions) and not (density and density.is_coarse)

    def examined(
        self, precision: Precision, sides: Sequence[Function] = ()
    ) -> tuple[Kernel, tuple[Function, ...]]:
        """The kernel and other functions, with callables that deliver the digits; or an error."""
        kernel, measure = self.kernel, self.measure
        if kernel.is_text and all(g.expression for g in sides):
            return kernel, tuple(sides)
        if not precision.is_float:
            measure.check_data(0, precision)
        with working(precision.working_bits):
            x = self.support.spread(precision)

            def examined(entry: ScalarKernel) -> ScalarKernel:
                if precision.is_float:
                    function = entry.function if entry.diagonal else bridged(entry.function, x.astype(float))
                else:
                    y = np.concatenate([np.roll(x, 1), np.roll(x, -3)])
                    function = entry.function.examined(precision.bits, np.tile(x, 2), y)
                return entry.with_function(function)

            kernel = kernel.mapped(examined)
            return kernel, tuple(g if precision.is_float else g.examined(precision.bits, x) for g in sides)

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

    def probes(self, window: Window, system: System, functions: Iterable[Function]) -> Array:
        """Chebyshev points of the window, without those where k, u or one of the functions has no value."""
        functions = tuple(functions)
        if (key := (window, system, *map(id, functions))) not in self._probes:
            self._probes[key] = self._usable_probes(window, system, functions), functions  # with their ids
        return self._probes[key][0]

    @cached_property
    def _probes(self) -> dict[object, tuple[Array, object]]:
        return {}

    def _usable_probes(self, window: Window, system: System, functions: Iterable[Function]) -> Array:
        left, right = map(ball_of, window)
        steps = Accepting.PROBES - 1
        middle, half = (left + right) / 2, (right - left) / 2
        inner = (middle + half * math.sin(math.pi * (2 * k - steps) / (2 * steps)) for k in range(1, steps))
        y = system.vector([left, *inner, right])
        u = self.size_of_u(system, y)
        usable = u.is_finite & ~u.is_zero
        off_centre = system.vector([left + (right - left) * 0.4375])
        for values in (
            *(entry.function.attempt(system, off_centre, y) for entry in self.kernel.scalars),
            *(f.attempt(system, y) for f in functions),
        ):
            if (failed := undefined(values)) is not None:
                usable &= ~failed
        return y[usable]
