"""The Nyström interpolant, and the one that it is compared with. Use them inside ``system.active()``."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np

from mpquad.arithmetic.precision import FLOAT_BITS
from mpquad.arithmetic.scalars import Array
from mpquad.arithmetic.systems import System
from mpquad.errors import InputError, PrecisionError, SingularError
from mpquad.fredholm import solvers
from mpquad.fredholm.blocks import PARTS, Blocks
from mpquad.fredholm.problem import Problem
from mpquad.fredholm.solvers import Solved
from mpquad.inputs.functions import undefined
from mpquad.inputs.numbers import Exact, ball_of
from mpquad.rules.recipe import Recipe

Rows = Callable[[int], Array]
"""The rows of each part at some points."""

_WINDOW_NODES = 16
_PROBES = 49


@dataclass(frozen=True)
class Interpolant:
    blocks: Blocks
    side: int
    solved: Solved

    @cached_property
    def _coefficients(self) -> dict[int, Array]:
        blocks, values = self.blocks, self.solved.values
        own = (
            {part: piece * blocks.shares(part) for part, piece in values.items()}
            if self.solved.is_mixture
            else values
        )
        if blocks.rough[self.side]:
            own = {part: blocks.known_part(self.side, part) + own.get(part, 0) for part in PARTS}
        return own

    def integral(self, rows: Rows) -> Array:
        """Kf, so that f = g - Kf."""
        return sum(rows(part) @ coefficients for part, coefficients in self._coefficients.items())

    def at(self, points: "Checkpoints") -> Array:
        return self.blocks.problem.sides[self.side].values(self.blocks.system, points.y) - self.integral(
            points.rows
        )

    @cached_property
    def partner(self) -> "Interpolant":
        """The Gauss interpolant for an averaged one, and the averaged interpolant for a simple one."""
        solved = solvers.direct(self.blocks, self.side, (0,) if self.solved.is_mixture else PARTS)
        if not solved.values:
            raise SingularError("the rule that gives the error estimate has a singular system; use another m")
        return Interpolant(self.blocks, self.side, solved)

    def error(self, rows: Rows) -> Array:
        """The averaged interpolant minus the simple one."""
        difference = self.partner.integral(rows) - self.integral(rows)
        return difference if self.solved.is_mixture else -difference


@dataclass(frozen=True)
class Checkpoints:
    rows: Rows
    y: Array
    log_u: Array
    """-inf for a point that does not count."""


def window(problem: Problem, domain: tuple[Exact, Exact] | None) -> tuple[Exact, Exact]:
    """The y over which errors are measured: the support, with an infinite end replaced by a Gauss node."""
    measure = problem.measure
    ends = domain or measure.support or (-math.inf, math.inf)
    if not isinstance(ends[0], float) and not isinstance(ends[1], float):
        return ends[0], ends[1]
    m = _WINDOW_NODES
    while True:
        try:
            nodes = Recipe.of(measure, "gauss", m).parts(FLOAT_BITS)[0].nodes
            break
        except (InputError, PrecisionError):  # the measure has too few moments
            if m == 1:
                raise
            m //= 2
    left, right = (
        Fraction(float(node)) if isinstance(end, float) else end for end, node in zip(ends, nodes[[0, -1]])
    )
    return left, right


def probes(problem: Problem, ends: tuple[Exact, Exact], system: System) -> Array:
    """Chebyshev points of the window, without those where the equation has no value."""
    left, right = map(ball_of, ends)
    shares = [(1 - math.cos(math.pi * k / (_PROBES - 1))) / 2 for k in range(1, _PROBES - 1)]
    y = system.vector([left, *(left + (right - left) * share for share in shares), right])
    usable = np.isfinite(problem.log_u(system, y))
    middle = np.full(1, system.number(left + (right - left) * 0.4375))
    for values in (
        problem.kernel.function.attempt(system, middle, y),
        *(g.attempt(system, y) for g in problem.sides),
    ):
        failed = undefined(values)
        usable &= True if failed is None else ~failed
    return y[usable]


def checkpoints(blocks: Blocks, ends: tuple[Exact, Exact], y: Array) -> list[Checkpoints]:
    """The probes y, then the nodes of each part: the error oscillates between those."""
    system = blocks.system
    left, right = (system.number(ball_of(end)) for end in ends)
    groups = [Checkpoints(cache(lambda part: blocks.rows(part, y)), y, blocks.problem.log_u(system, y))]
    for row_part in PARTS:
        nodes = blocks.nodes(row_part)
        inside = np.asarray((nodes >= left) & (nodes <= right), dtype=bool)
        groups.append(
            Checkpoints(
                partial(blocks.block, row_part), nodes, np.where(inside, blocks.log_u(row_part), -np.inf)
            )
        )
    return groups


def weighted_largest(system: System, values: Array, log_u: Array) -> float:
    counted = log_u > -np.inf
    return float(np.max(system.magnitudes(values[counted]) + log_u[counted], initial=-np.inf))


def largest_error(interpolant: Interpolant, groups: list[Checkpoints]) -> float:
    system = interpolant.blocks.system
    return max(weighted_largest(system, interpolant.error(group.rows), group.log_u) for group in groups)
