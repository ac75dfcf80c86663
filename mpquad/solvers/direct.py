"""The paper's systems that are solved by factorisation."""

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, magnitudes, two_to
from mpquad.arithmetic.matrices import Factors
from mpquad.arithmetic.parts import PARTS
from mpquad.arithmetic.systems import System
from mpquad.solvers.blocks import BlockSystem, RightSide
from mpquad.solvers.causal import CausalFactors
from mpquad.solvers.method import Solved
from mpquad.tuning import Solving


def direct(blocks: BlockSystem, g: RightSide, parts: tuple[int, ...], is_rough: bool = False) -> Solved:
    """(I + Φ) a = g: for one rule alone with one part, and the whole block system with both."""
    sides = [g(part) * blocks.scale(part) for part in parts]
    factors = blocks.factors(parts, with_theta=len(parts) > 1)
    if not factors.amplification.is_finite:
        return Solved({}, Magnitude.INFINITE, Magnitude.INFINITE, factors.size)
    solution = factors.solve(np.concatenate(sides), is_rough)
    values = {
        part: piece / blocks.scale(part) for part, piece in zip(parts, np.split(solution, [len(sides[0])]))
    }
    if is_rough:
        return Solved(values, factors.amplification, factors.amplification / factors.size, factors.size)
    if isinstance(factors, CausalFactors):
        return Solved(values, *factors.sensitivity(solution), factors.size)
    inverse = _norm_of_inverse(factors, blocks.system, len(solution))
    floor = magnitudes(solution).largest() if blocks.is_normwise else Magnitude.ZERO
    return Solved(values, factors.amplification, inverse, factors.size, floor=floor)


def split(blocks: BlockSystem, g: RightSide, parts: tuple[int, ...] = PARTS) -> Solved:
    """(I + Φ^G) b = g and (I + Φ*) c = g*: each rule is solved by itself."""
    results = [direct(blocks, g, (part,)) for part in parts]
    values = {part: piece for result in results for part, piece in result.values.items()}
    return Solved(
        values if len(values) == len(parts) else {},
        max(result.amplification for result in results),
        max(result.inverse for result in results),
        max(result.size for result in results),
    )


def _norm_of_inverse(factors: Factors, system: System, order: int) -> Magnitude:
    inverse, large = factors.amplification / factors.size, two_to(Solving.LARGE_INVERSE_BITS)
    if not inverse > large:
        return inverse
    # A large inverse need not mean an eigenvalue nearby, as a strong Volterra kernel shows.
    vector, growth = system.vector(np.random.default_rng(0).random(order).tolist()), Magnitude.ONE
    for _ in range(Solving.INVERSE_ITERATIONS):
        vector = factors.solve(vector * system.number((growth**-1).ball()), is_rough=True)
        growth = magnitudes(vector).largest()
        if growth.is_zero or not growth.is_finite:
            return inverse
    return max(min(inverse, growth), large)
