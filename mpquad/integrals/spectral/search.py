"""Raise the bits of a method until each u* f(A) v is right relatively, or is taken to be 0."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

from flint import acb, arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.precision import BITS_PER_DIGIT, FLOAT_BITS, ROUGH_BITS, working
from mpquad.arithmetic.types import Array, Ball
from mpquad.errors import EvaluationError
from mpquad.formulas.algebra.calculus import parity, polynomial
from mpquad.formulas.values.evaluation import is_real
from mpquad.integrals.sampled.adaptive import Outcome
from mpquad.integrals.spectral.attempt import Attempt, Goal, Method
from mpquad.krylov.entries import Entries
from mpquad.krylov.exact import shortest_walks
from mpquad.krylov.matrix import Explicit
from mpquad.krylov.processes import Subspace
from mpquad.tuning import GUARD_BITS, Coarse, Forms, Raising, Ties


@dataclass(frozen=True)
class Form:
    """u* f(A) v, as 2^exponent Σ share w* f(A) w over some vectors w of a subspace."""

    shares: Sequence[tuple[int, complex]]
    """Each with the number of its vector."""
    exponent: int
    left: Entries
    right: Entries

    def of(self, values: Array) -> Ball:
        terms = (values[k] * (acb(share) if share.imag else arb(share.real)) for k, share in self.shares)
        return sum(terms, arb(0)) * arb((1, self.exponent))


class Stage(NamedTuple):
    method: Method
    most_work: float = math.inf
    """Of an attempt beyond doubles. With a limit, another stage follows, so nothing is settled for."""


def searched(subspace: Subspace, forms: Sequence[Form], goal: Goal, stage: Stage) -> list[Outcome]:
    """Those that lack digits have a ``trouble``."""
    searches = [_Search(subspace, form, goal, stage) for form in forms]
    bits, waiting = min(goal.wanted + Forms.SPARE_BITS, FLOAT_BITS), searches
    while waiting:
        attempt = stage.method.attempt(bits)
        with working(bits + 2 * GUARD_BITS):
            needs = [search.take(attempt, bits) for search in waiting]
        bits, waiting = max(needs), list(compress(waiting, needs))
    return [search.outcome for search in searches]


class _Search:
    def __init__(self, subspace: Subspace, form: Form, goal: Goal, stage: Stage) -> None:
        self._subspace, self._form, self._goal, self._method = subspace, form, goal, stage.method
        self._most_work, self._is_last = stage.most_work, stage.most_work == math.inf
        self.outcome, self._bits = Outcome(arb(0), Magnitude.INFINITE, Magnitude.ZERO), 0
        self._bits_to_reach, self._degree = math.inf, -1.0
        self._most_bits, self._limit = goal.wanted + Raising.MOST_MATRIX_BITS, ""
        if not isinstance(subspace.matrix, Explicit):
            self._most_bits, self._limit = FLOAT_BITS, "give the matrix by its entries, or narrower bounds"
        elif goal.has_coarse_function:
            self._most_bits, self._limit = sys.float_info.max_exp, "give the function as text"

    def take(self, attempt: Attempt, bits: int) -> int:
        """Set the outcome. Gives the bits to try next, or 0 if there is no use in more."""
        last, added, goal = self.outcome, bits - self._bits, self._goal
        self.outcome, self._bits = self._outcome(attempt), bits
        right, error = self.outcome.right_bits, self.outcome.error
        if error <= goal.floor or right >= goal.wanted + 1:
            return 0
        if self._is_zero_in_doubles():
            return 0
        if not right > 1 and self._shortest_walk == math.inf:
            self.outcome = Outcome.within(arb(0), self.outcome.size, self._method.is_proved)
            return 0
        # A root of a tiny eigenvalue gains one bit in two. At a jump, nothing is gained.
        gain = min((right - last.right_bits) / added, 1) if last.right_bits > 1 else 1
        is_stalled = not (right > 1 and gain > 1 / 8)
        following = self._next_bits(gain, is_stalled)
        work = self._method.work(following)
        is_tie = is_stalled and not (attempt.trouble or self._limit) and bits >= self._tie_bits(attempt)
        is_long = is_stalled and bits > FLOAT_BITS and work > Forms.MOST_BLIND_WORK
        is_costly = following > FLOAT_BITS and work >= self._most_work
        is_end = is_tie or is_long or is_costly or following == bits or bool(attempt.trouble)
        if self._is_fair(is_end, work):
            return 0
        if not is_end:
            return following
        if attempt.doubt and self._is_last and not (attempt.trouble or self._limit):
            raise EvaluationError(attempt.doubt)
        reach = magnitude(self.outcome.value) + error
        is_narrowing = reach < magnitude(last.value) + last.error >> added / 8
        is_exhausted = is_tie or (
            self._is_last and goal.has_coarse_function and is_stalled and following == bits > FLOAT_BITS
        )
        if is_exhausted and is_narrowing:
            self.outcome = replace(self.outcome, value=arb(0), error=reach)
        else:
            trouble = attempt.trouble or self._shortfall(attempt, is_narrowing)
            self.outcome = replace(self.outcome, trouble=trouble)
        return 0

    def _next_bits(self, gain: float, is_stalled: bool) -> int:
        bits, goal, error = self._bits, self._goal, self.outcome.error
        if is_stalled:
            needed: float = max(2 * bits, goal.wanted + ROUGH_BITS)
        else:
            needed = bits + (goal.wanted - self.outcome.right_bits) / gain
        if gain == 1 and error.is_finite and not goal.floor.is_zero:
            needed = min(needed, bits + error.bits_above(goal.floor))
        most = FLOAT_BITS if bits < FLOAT_BITS else self._most_bits  # doubles get their chance
        return min(Forms.SPARE_BITS * (math.ceil(needed / Forms.SPARE_BITS) + 1), most)

    def _outcome(self, attempt: Attempt) -> Outcome:
        ball, node = self._form.of(attempt.values), self._goal.function.expression
        if node and is_real(node) and not any(share.imag for _, share in self._form.shares):
            ball = ball.real
        size = attempt.size << self._form.exponent
        if not ball.is_finite():
            return Outcome(arb(0), Magnitude.INFINITE, size)
        return Outcome.within(ball, size, self._method.is_proved)

    def _is_fair(self, is_end: bool, work: float) -> bool:
        """Whether a double does with fewer than all its bits."""
        goal, fair = self._goal, Forms.PROVED_BITS if self._method.is_proved else Forms.ESTIMATED_BITS
        is_worthwhile = work * goal.repeats < Forms.QUICK_WORK and not goal.has_coarse_function
        least = (
            Coarse.LEAST_INTEGRAL_BITS if is_end and self._is_last else math.inf if is_worthwhile else fair
        )
        return goal.precision.is_float and self.outcome.right_bits >= least

    def _is_zero_in_doubles(self) -> bool:
        """As with other measures. Off the diagonal, values that are far below the rounding are the rule."""
        outcome = self.outcome
        is_small = outcome.value.is_zero() and outcome.error <= outcome.size >> Coarse.LEAST_INTEGRAL_BITS
        return self._is_last and bool(self._limit) and is_small and len(self._form.shares) == 1

    def _shortfall(self, attempt: Attempt, is_narrowing: bool) -> str:
        if not (self._limit or is_narrowing):
            return "more bits do not narrow it, as if the function had a jump or a pole at an eigenvalue"
        if not self._limit:
            return "it is so small beside the function's values that the search for it is too long; pass atol"
        digits = (
            int(max(self.outcome.right_bits - 1, 0) / BITS_PER_DIGIT) if self.outcome.error.is_finite else 0
        )
        return f"work in doubles leaves {digits} digits of it; {self._limit}, or pass tol or atol" + (
            attempt.doubt and "; the function may also be singular on the spectrum"
        )

    def _tie_bits(self, attempt: Attempt) -> float:
        """A value that still cancels with these is taken to be 0.

        They count from where the degree has reached the shortest walk from u to v, and allow for the least
        entries all along that, and for the least values of f.
        """
        walk = 0 if attempt.doubt else self._shortest_walk
        has_ended, self._degree = attempt.degree == self._degree, attempt.degree  # as for a polynomial
        if attempt.degree >= walk or has_ended:
            self._bits_to_reach = min(self._bits_to_reach, self._bits)
        depth = self._bits_to_reach + self._subspace.spread * max(walk, 1) + attempt.octaves
        return depth + self._goal.wanted + Ties.SUM_BITS

    @cached_property
    def _shortest_walk(self) -> float:
        """The least power of the matrix that may count; infinite if its zeros make the value 0."""
        if not isinstance(matrix := self._subspace.matrix, Explicit):
            return 0
        # It takes a series to show that f is a sum of powers, of which its parity leaves every other one.
        node = self._goal.function.expression if self._method.is_proved else None
        kind, exact = (parity(node), polynomial(node)) if node else (0, None)
        if kind >= 0 and self._form.left is self._form.right:
            return 0
        even, odd = shortest_walks(matrix, self._form.left, self._form.right)
        walk = {1: even, -1: odd, 0: min(even, odd)}[kind]
        return math.inf if exact is not None and exact.degree() < walk else walk
