"""A system that is block triangular, as Volterra's is, solved panel by panel.

It is never singular, and the norm of its inverse says little: a solution that grows carries its errors along.
So those are measured, by solving again for random changes of the size of each row's rounding errors.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, magnitudes, two_to
from mpquad.arithmetic.precision import FLOAT_BITS
from mpquad.arithmetic.scalars import as_doubles
from mpquad.arithmetic.systems import Doubles, System
from mpquad.arithmetic.types import Array
from mpquad.tuning import Solving


class Triangular(Protocol):
    """The A of I + A."""

    @property
    def stages(self) -> Sequence[Array]:
        """The indices of each panel's unknowns."""

    def diagonal(self) -> list[Array]:
        """New arrays; one for all blocks that are equal."""

    def substituted(self, rhs: Array, solve: Callable[[int, Array], Array]) -> Array:
        """The solution, if ``solve`` inverts the diagonal block of a stage."""

    def moduli(self, shares: Array) -> Array:
        """|A| times these, in doubles."""

    @property
    def in_doubles(self) -> "Triangular": ...


class Dense:
    def __init__(self, entries: Array, stages: list[Array], system: System) -> None:
        self.stages, self._entries = stages, entries
        self._known = [np.concatenate([own[:0], *stages[:k]]) for k, own in enumerate(stages)]
        self._before = [system.matrix(entries[np.ix_(own, known)]) for own, known in zip(stages, self._known)]

    def diagonal(self) -> list[Array]:
        return [self._entries[np.ix_(own, own)] for own in self.stages]

    def substituted(self, rhs: Array, solve: Callable[[int, Array], Array]) -> Array:
        solution = rhs.astype(np.result_type(rhs, self._entries))
        for k, (own, known, before) in enumerate(zip(self.stages, self._known, self._before)):
            if len(own):
                solution[own] = solve(k, rhs[own] - before @ solution[known] if len(known) else rhs[own])
        return solution

    def moduli(self, shares: Array) -> Array:
        return np.asarray(np.abs(self.in_doubles._entries) @ shares)

    @cached_property
    def in_doubles(self) -> "Dense":
        return (
            Dense(as_doubles(self._entries), self.stages, Doubles())
            if self._entries.dtype == object
            else self
        )


class CausalFactors:
    def __init__(self, matrix: Triangular, system: System) -> None:
        self._matrix, self._system, blocks = matrix, system, matrix.diagonal()
        distinct = {id(block): block for block in blocks if len(block)}
        factors = {key: system.factor(block) for key, block in distinct.items()}
        self._diagonal = {k: factors[id(block)] for k, block in enumerate(blocks) if len(block)}
        self.amplification = max(each.amplification for each in factors.values())
        self.size = max(each.size for each in factors.values())

    def growths(self) -> list[Magnitude]:
        """What each panel can multiply its right side by, and so its rounding errors."""
        found = {k: each.amplification / each.size for k, each in self._diagonal.items()}
        return [found.get(k, Magnitude.ONE) for k in range(len(self._matrix.stages))]

    def solve(self, rhs: Array, is_rough: bool = False) -> Array:
        # Where the kernel is large, later stages take small differences of the earlier ones.
        return self._matrix.substituted(
            rhs, lambda k, side: self._diagonal[k].solve(self._system.settled(side))
        )

    def sensitivity(self, solution: Array) -> tuple[Magnitude, Magnitude]:
        """What rounding errors, and smooth ones, are multiplied by beside the solution's largest value."""
        sizes = magnitudes(solution)
        if (largest := sizes.largest()).is_zero or not largest.is_finite:
            return self.amplification, Magnitude.ONE
        shares = np.exp2((sizes / largest).log2)
        terms = self._matrix.moduli(shares)
        for k, block in self._diagonal.items():
            own = self._matrix.stages[k]
            terms[own] = np.maximum(terms[own], shares[own].max() * 2.0 ** min(block.size.log2, 500))
        changes = np.nan_to_num(terms) * np.random.default_rng(0).uniform(-1, 3, len(terms))
        # Doubles can measure that while it leaves them half of their digits.
        for factors in (self,) if self._system.is_float else (self._in_doubles, self):
            rough, smooth = (
                magnitudes(factors.solve(factors._system.vector(own.tolist()))).largest()
                for own in (changes, shares)
            )
            if max(rough, self.amplification) < two_to(FLOAT_BITS / 2):
                break
        return max(rough, Magnitude.ONE), min(smooth, two_to(Solving.MOST_CAUSAL_BITS))

    @cached_property
    def _in_doubles(self) -> "CausalFactors":
        return CausalFactors(self._matrix.in_doubles, Doubles())
