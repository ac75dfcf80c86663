"""Sums over the atoms of a discrete law where the terms have no bound: the tails are estimated.

Each side of the bulk is summed in runs that double, until its masses leave nothing to count. If they fall
like a power, the runs' sums are nearly geometric, and Shanks' transformation gives their limit.
"""

import math
from itertools import compress
from typing import cast

import mpmath
import numpy as np
from flint import arb

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, uncertainty
from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.arithmetic.scalars import as_balls, as_doubles, objects, to_ball, to_mpmath
from mpquad.arithmetic.systems import Doubles
from mpquad.arithmetic.types import Array, Ball
from mpquad.formulas.constants import ball_of
from mpquad.inputs.functions import Function, undefined
from mpquad.inputs.text import Formula
from mpquad.integrals.adaptive import Outcome
from mpquad.integrals.atoms import terms_at
from mpquad.integrals.lattices import too_slow
from mpquad.measures.model import Lattice
from mpquad.meshes.slivers import octaves_of_constants
from mpquad.meshes.worklist import Stuck
from mpquad.tuning import GUARD_BITS, Coarse, Integration, Summing, Ties


def by_runs(
    function: Function, lattice: Lattice, in_doubles: bool, budget: int, bits: int
) -> tuple[Outcome, int]:
    """To so many bits of the sum of the moduli. ``in_doubles`` is for a callable."""
    bits = min(bits, FLOAT_BITS) if in_doubles or lattice.mass.expression is None else bits
    with working(bits + GUARD_BITS):
        if not in_doubles:
            near = range(lattice.centre, int(min(lattice.centre + Summing.RUN, lattice.last)) + 1)
            function = function.examined(bits, objects(map(ball_of, lattice.points(near))))
        sums = _Runs(function, lattice, in_doubles, budget, bits)
        try:
            value = sums.side(1) + sums.side(-1)
        except Stuck as stuck:
            return Outcome(arb(0), Magnitude.INFINITE, sums.size, (), stuck.reason), sums.evaluations
        outcome = Outcome(value.mid(), uncertainty(value) + (sums.size >> bits), sums.size)
        return outcome.times(ball_of(lattice.factor)), sums.evaluations


class _Runs:
    def __init__(
        self, function: Function, lattice: Lattice, in_doubles: bool, budget: int, bits: int
    ) -> None:
        self._function, self._lattice, self._in_doubles = function, lattice, in_doubles
        self._budget, self._bits = budget, bits
        self._is_coarse = in_doubles or lattice.mass.expression is None
        self._highest = self.size = Magnitude.ZERO
        self.evaluations = 0
        self._horizon = 1 << octaves_of_constants(function.expression) if function.expression else 0
        """Up to which text may hold a feature."""

    def side(self, way: int) -> Ball:
        centre = self._lattice.centre
        start, end = (centre, self._lattice.last) if way > 0 else (centre - 1, self._lattice.first)
        count, done, partial, sizes = (end - start) * way + 1, 0, [cast(Ball, arb(0))], list[Magnitude]()
        while done < count:
            stop = int(min(max(2 * done, Summing.RUN), count))
            if self.evaluations + stop - done > self._budget:
                raise Stuck(too_slow(self._budget))
            terms, mass = self._terms(range(start + way * done, start + way * stop, way))
            done, size = stop, magnitudes(terms).total()
            partial, sizes = [*partial, partial[-1] + terms.sum()], [*sizes, size]
            self.size += size
            if count > Summing.QUICK_TERMS and self._is_negligible(mass):
                break
            if (
                math.isinf(count)
                and done > self._horizon
                and (limit := self._limit(partial, sizes)) is not None
            ):
                return limit
        return partial[-1]

    def _is_negligible(self, mass: Magnitude) -> bool:
        if self.size.is_zero:
            return mass < Magnitude.ONE >> Ties.SUM_BITS
        return mass * self._highest <= self.size >> self._bits

    def _limit(self, partial: list[Ball], sizes: list[Magnitude]) -> Ball | None:
        if len(sizes) < Summing.RUNS_TO_A_LIMIT or self.size.is_zero:
            return None
        target = self.size >> (Coarse.LEAST_INTEGRAL_BITS + 2 if self._is_coarse else self._bits)
        if sizes[-1] + sizes[-2] <= self.size >> self._bits + Integration.SPARE_BITS:
            return partial[-1]
        if not sizes[-1] < sizes[-2] >> Summing.LEAST_FALL < sizes[-3] >> 2 * Summing.LEAST_FALL:
            return None
        last, *others = (_shanks(partial[1 : len(partial) - fewer]) for fewer in range(3))
        error = max(magnitude(last - other) for other in others) << 2
        return last + arb(0, error.ball()) if error <= target else None

    def _terms(self, k: range) -> tuple[Array, Magnitude]:
        """With the mass of the outer half of the run."""
        progress.report(f"{self.evaluations:,} terms")
        self.evaluations += len(k)
        function, mass, points = self._function, self._lattice.mass, self._lattice.points(k)
        if mass.expression is None:
            masses = as_balls(mass.values(Doubles(), np.array(k, dtype=float))) * arb(
                1, (1, -Coarse.RULE_BITS)
            )
        else:
            masses = mass.accurate_balls(objects(map(arb, k)))
        outer = magnitudes(masses[len(k) // 2 :]).total()
        held = np.array([not each.is_zero() for each in masses])
        points, masses = list(compress(points, held)), masses[held]
        if isinstance(function, Formula):
            terms = terms_at(function, points, masses)
        else:
            x = objects(map(ball_of, points))
            values = function.doubles(as_doubles(x)) if self._in_doubles else function.balls(x)
            if (failed := undefined(values)) is not None:
                raise function.failure(x[failed][0])
            terms = as_balls(values) * masses
        self._highest = max(self._highest, (magnitudes(terms) / magnitudes(masses)).largest())
        return terms, outer


def _shanks(partial: list[Ball]) -> Ball:
    table = mpmath.shanks([to_mpmath(value) for value in partial[1 - len(partial) % 2 :]])
    return to_ball(table[-1][-1]) if table and len(table[-1]) % 2 == 0 else partial[-1]
