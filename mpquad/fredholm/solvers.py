"""From blocks to the solution's values at the nodes, by factorisation or by iteration."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mpquad.arithmetic.matrices import Factors
from mpquad.arithmetic.scalars import Array, power_of_two
from mpquad.arithmetic.systems import System
from mpquad.fredholm import iterations
from mpquad.fredholm.blocks import PARTS, Blocks
from mpquad.fredholm.problem import SIMPLE_RULES, Settings

SOLVERS = ("direct", "split", "two_lu", "one_lu", "richardson", "gmres")
_LARGE_INVERSE_BITS, _INVERSE_ITERATIONS = 12, 3


@dataclass(frozen=True)
class Solved:
    values: dict[int, Array]
    """The unknowns of each part that the rule uses; empty if the matrix is singular."""
    amplification: float
    """The bits that rounding errors cost."""
    inverse: float
    """log2 of the norm of the inverse matrix; where that is large, of its largest eigenvalue."""
    size: float = 0
    """log2 of the norm of the matrix."""
    iterations: int = 0
    trouble: str = ""
    diverges: bool = False

    @property
    def is_mixture(self) -> bool:
        return len(self.values) == len(PARTS)


def solve(blocks: Blocks, side: int, settings: Settings) -> Solved:
    if settings.rule in SIMPLE_RULES:
        return direct(blocks, side, (int(settings.rule != "gauss"),))
    if settings.solver == "direct":
        return direct(blocks, side, PARTS)
    if settings.solver == "split":
        return _joined([direct(blocks, side, (part,)) for part in PARTS])
    return _iterative(blocks, side, settings)


def direct(blocks: Blocks, side: int, parts: tuple[int, ...]) -> Solved:
    """The Nyström system of one simple rule, or of the mixture."""
    sides = [_scaled_side(blocks, side, part) for part in parts]
    factors = blocks.factors(parts, shared=len(parts) > 1)
    solved = _conditioning(factors, blocks.system, sum(map(len, sides)))
    if factors.amplification == math.inf:
        return solved
    pieces = np.split(factors.solve(np.concatenate(sides)), [len(sides[0])])
    return replace(solved, values={part: piece / blocks.scale(part) for part, piece in zip(parts, pieces)})


def _scaled_side(blocks: Blocks, side: int, part: int) -> Array:
    return blocks.right_side(side, part) * blocks.scale(part)


def _conditioning(factors: Factors, system: System, order: int) -> Solved:
    amplification = factors.amplification
    inverse = amplification - factors.size if amplification < math.inf else math.inf
    if _LARGE_INVERSE_BITS < inverse < math.inf:
        # A large inverse need not mean an eigenvalue nearby, as a strong Volterra kernel shows.
        vector, growth = system.vector(np.random.default_rng(0).random(order).tolist()), 0.0
        for _ in range(_INVERSE_ITERATIONS):
            vector = factors.solve(vector * system.number(power_of_two(-growth)))
            growth = system.largest(vector)
            if not math.isfinite(growth):
                return Solved({}, amplification, inverse, factors.size)
        inverse = max(min(inverse, growth), _LARGE_INVERSE_BITS)
    return Solved({}, amplification, inverse, factors.size)


def _joined(results: list[Solved]) -> Solved:
    values = {part: piece for result in results for part, piece in result.values.items()}
    complete = all(result.values for result in results)
    return Solved(
        values if complete else {},
        max(r.amplification for r in results),
        max(r.inverse for r in results),
        max(r.size for r in results),
    )


def _iterative(blocks: Blocks, side: int, settings: Settings) -> Solved:
    solver, system = settings.solver, blocks.system
    implicit = {"two_lu": PARTS, "gmres": PARTS, "one_lu": (0,), "richardson": ()}[solver]
    # The paper starts from the companion's own solution; b is needed too if a sweep reads the old one.
    starts = (
        []
        if solver == "gmres"
        else [
            direct(blocks, side, (part,)) for part in PARTS if part or settings.simultaneous or not implicit
        ]
    )
    start = _joined(starts) if starts else Solved({}, 0, -math.inf)
    if starts and not start.values:
        return start
    sides = [_scaled_side(blocks, side, part) for part in PARTS]
    factors = {part: blocks.factors((part,), shared=True) for part in implicit}
    if any(factor.amplification > system.bits - 8 for factor in factors.values()):
        return replace(
            start,
            values={},
            trouble=f'a diagonal block is singular, so {solver} cannot run; use solver="direct"',
        )
    needed = [(i, j) for i in PARTS for j in PARTS if i != j or i not in implicit]
    block_system = iterations.BlockSystem(
        system,
        {(i, j): system.matrix(blocks.matrix((i,), (j,))) for i, j in needed},
        factors,
        sides,
        # The paper's test measures f u; without a tolerance, the scaled unknowns are measured.
        [
            blocks.powers(
                (blocks.log_u(p) - blocks.log_scale(p))
                if settings.iter_tol is not None
                else 0 * blocks.log_scale(p)
            )
            for p in PARTS
        ],
    )
    if solver == "gmres":
        run = iterations.gmres(block_system, settings)
    else:
        run = iterations.sweeps(
            block_system, {part: piece * blocks.scale(part) for part, piece in start.values.items()}, settings
        )
    values = {part: piece / blocks.scale(part) for part, piece in zip(PARTS, run.vectors)}
    size = max((factor.size for factor in factors.values()), default=0.0)
    amplification, inverse = max(start.amplification, run.inverse + size), max(start.inverse, run.inverse)
    return Solved(values, amplification, inverse, max(size, start.size), run.count, run.trouble, run.diverges)
