"""An equation as the pipeline sees it, and the options of one solve."""

import math
from dataclasses import dataclass

import numpy as np

from mpquad.arithmetic.precision import Precision
from mpquad.arithmetic.scalars import Array, as_balls, brief
from mpquad.arithmetic.systems import Balls, System
from mpquad.errors import EvaluationError, InputError
from mpquad.fredholm.kernel import Kernel
from mpquad.inputs.functions import Function
from mpquad.inputs.numbers import Exact
from mpquad.measures.measure import Measure
from mpquad.rules.sums import checked_values

SIMPLE_RULES = ("gauss", "anti_gauss", "star")
_UNDERFLOW_WEIGHT = 1e-30


@dataclass(frozen=True)
class Problem:
    kernel: Kernel
    sides: tuple[Function, ...]
    """The right sides."""
    measure: Measure
    u: Function | None

    @property
    def takes_any_precision(self) -> bool:
        density = self.measure._density
        functions = [self.kernel.function, *self.sides, *([self.u] if self.u else [])]
        return all(f.takes_any_precision for f in functions) and not (density and density.is_coarse)

    @property
    def is_text(self) -> bool:
        return all(function.expression for function in (self.kernel.function, *self.sides))

    @property
    def is_bounded(self) -> bool:
        support = self.measure.support
        return support is not None and not any(isinstance(end, float) for end in support)

    def log_u(self, system: System, y: Array) -> Array:
        """log2 |u|; inf where u has no value. Logarithms outlast the range of doubles."""
        if self.u is None:
            return np.zeros(len(y))
        if system.is_float and self.u.takes_any_precision:
            system, y = Balls(system.bits), as_balls(y)
        return system.magnitudes(self.u.attempt(system, y))

    def checked_log_u(self, system: System, nodes: Array, weights: Array) -> Array:
        """The same at nodes, where u must be positive."""
        if self.u is None:
            return np.zeros(len(nodes))
        values, logs = checked_values(self.u, system, self.measure.support, nodes), self.log_u(system, nodes)
        vanishes = logs == -math.inf
        if not system.is_float:
            vanishes = np.array([value.contains(0) for value in values], dtype=bool)
        elif not self.u.takes_any_precision and not self.is_bounded:
            vanishes &= weights > _UNDERFLOW_WEIGHT * weights.max()
        if vanishes.any():
            raise EvaluationError(
                f"u vanishes at the node {brief(nodes[vanishes][0], 12)}, and the weighted system divides "
                "by it; use a rule whose nodes avoid the zeros of u, or leave the rule to solve()"
            )
        middle = values[len(values) // 2]
        if system.complex_entries(values).any() or middle.real < 0:
            raise InputError("u must be real and positive inside the support")
        return logs


@dataclass(frozen=True)
class Settings:
    precision: Precision
    m: int | None = None
    rule: str | None = None
    solver: str = "direct"
    simultaneous: bool = False
    tol: float | None = None
    """log2 of the tolerance, as is ``iter_tol``."""
    iter_tol: float | None = None
    max_iter: int | None = None
    max_nodes: int | None = None
    domain: tuple[Exact, Exact] | None = None
