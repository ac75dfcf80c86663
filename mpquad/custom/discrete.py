"""A measure that consists of finitely many point masses."""

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, cmp_to_key
from itertools import compress, groupby

import gmpy2
import numpy as np
from flint import arb

from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import objects, to_mpfr
from mpquad.arithmetic.types import Array
from mpquad.custom.computed import Computed, stieltjes, until_settled, whole_or_unknown
from mpquad.custom.data.sequences import Listed, read_numbers
from mpquad.custom.moments import modified_chebyshev
from mpquad.errors import InputError, PrecisionError
from mpquad.formulas.tree import combine
from mpquad.formulas.values.constants import (
    Exact,
    as_node,
    ball_lift,
    ball_of,
    compare,
    from_node,
    mpq_of,
    plus,
    show,
)
from mpquad.measures.base import Measure
from mpquad.measures.model import Coefficients, Lift
from mpquad.storage import Fields
from mpquad.tuning import GUARD_BITS, Raising, Recurrences

_CHUNK = 1024  # points whose numbers stay in the processor's cache
_SHORT = 2**160  # powers of longer numbers cost more than balls do


class DiscreteMeasure(Measure):
    """Masses at finitely many points. With n points there are Gauss rules up to m = n.

    Parameters
    ----------
    points : list of numbers
        In any order; equal points are merged.
    masses : list of numbers, optional
        One for each point, none negative. The default is 1 at each.

    Raises
    ------
    InputError
        For a negative mass, no mass at all, or lists of different lengths.

    Examples
    --------
    >>> import mpquad as mq
    >>> mq.gauss(mq.DiscreteMeasure([0, 1, 2], [1, 2, 1]), 2, dps=5).nodes
    (mpf('0.29289'), mpf('1.7071'))
    """

    _model: "_Atoms"

    def __init__(self, points: object, masses: object = None) -> None:
        places = read_numbers(points, "points")
        amounts = (Fraction(1),) * len(places) if masses is None else read_numbers(masses, "masses")
        if len(places) != len(amounts):
            raise InputError(f"there are {len(places)} points but {len(amounts)} masses")
        if masses is not None:
            signs = [compare(amount, 0) for amount in amounts]
            if -1 in signs:
                k = signs.index(-1)
                raise InputError(
                    f"masses[{k}] = {show(amounts[k])} is negative; a measure needs positive weights"
                )
            if not any(signs):
                raise InputError("all masses are zero")
            places, amounts = tuple(compress(places, signs)), tuple(compress(amounts, signs))
        order, repeats = ascending(places)
        totals = [amounts[k] for k in order]
        for rank in reversed(repeats):
            totals[rank - 1] = plus(totals[rank - 1], totals[rank])
        is_kept = np.ones(len(order), bool)
        is_kept[repeats] = False
        distinct = tuple(places[k] for k in compress(order, is_kept))
        self._set(_model=_Atoms(distinct, tuple(compress(totals, is_kept))))

    def _data(self) -> Fields:
        return dict(zip(("points", "masses"), self._model.atoms))

    def _load(self, data: Fields) -> None:
        self._set(_model=_Atoms(data["points"], data["masses"]))


def ascending(points: tuple[Exact, ...]) -> tuple[list[int], list[int]]:
    """The indices in order, and the ranks at which a point equals the one before."""
    doubles = np.zeros(len(points))
    with suppress(OverflowError, AttributeError):
        doubles = np.array([point.numerator / point.denominator for point in points])  # type: ignore[union-attr]
    # Rounding keeps the order, so exact work is left for the points that round to the same double.
    order = np.argsort(doubles, kind="stable").tolist()
    ties = np.diff(doubles[order][1:] == doubles[order][:-1], prepend=False, append=False)
    repeats = []

    def sign(i: int, j: int) -> int:
        return compare(points[i], points[j])

    for first, last in np.flatnonzero(ties).reshape(-1, 2).tolist():
        order[first : last + 1] = sorted(order[first : last + 1], key=cmp_to_key(sign))
        repeats += [rank for rank in range(first + 1, last + 1) if not sign(order[rank - 1], order[rank])]
    return order, repeats


def _moments(points: Sequence[Exact], masses: Sequence[Exact], centre: Exact, degree: int) -> Array:
    """As balls. Short fractions are summed as whole numbers, which is twice as quick."""
    lists = [centre, *points], masses[:1] if masses.count(masses[0]) == len(masses) else masses
    whole = list(filter(None, map(_numerators, lists)))
    (x, unit), (terms, divisor) = (
        whole if len(whole) == 2 else [(objects(map(ball_of, values)), 1) for values in lists]
    )
    x, terms, moments = x[1:] - x[0], np.broadcast_to(terms, len(points)), []
    for k in range(degree + 1):
        terms = terms * x if k else terms
        total = terms.sum()
        moments.append((total if isinstance(total, arb) else arb(int(total))) / (divisor * unit**k))
    return objects(moments)


def _numerators(values: Sequence[Exact]) -> tuple[Array, int] | None:
    """With their common denominator, if all of those are short."""
    ratios = [value.as_integer_ratio() for value in values if type(value) is Fraction]
    common = 1
    for denominator in {denominator for _, denominator in ratios}:
        if (common := math.lcm(common, denominator)) > _SHORT:
            return None
    numerators = [gmpy2.mpz(numerator * (common // denominator)) for numerator, denominator in ratios]
    is_short = len(ratios) == len(values) and max(map(abs, numerators)) <= _SHORT
    return (objects(numerators), common) if is_short else None


class _Atoms(Computed):
    def __init__(self, points: tuple[Exact, ...], masses: tuple[Exact, ...]) -> None:
        self._points, self._masses = Listed(points), Listed(masses)
        self.support = points[0], points[-1]

    @property
    def atoms(self) -> tuple[tuple[Exact, ...], tuple[Exact, ...]]:
        return self._points.values, self._masses.values

    @property
    def is_symmetric(self) -> bool:
        points, masses = self.atoms
        total = plus(points[0], points[-1])
        mirrored = zip(points, points[::-1], masses, masses[::-1])
        return not any(compare(plus(x, y), total) or compare(a, b) for x, y, a, b in mirrored)

    def is_symmetric_to(self, degree: int) -> bool:
        return self.is_symmetric

    def is_even_to(self, degree: int) -> bool:
        points = self._points.values
        return self.is_symmetric and not compare(plus(points[0], points[-1]), 0)

    @property
    def is_rational(self) -> bool:
        return all(isinstance(value, Fraction) for part in self.atoms for value in part)

    @property
    def shape(self) -> Hashable:
        return "discrete", self._points, self._masses

    @property
    def most_degree(self) -> float:
        return 2 * len(self._points.values) - 1

    def shortage(self, degree: int) -> str:
        return (
            f"too few points: this needs {degree // 2 + 1} points of support, "
            f"and there are {len(self._points.values)}"
        )

    def compute(self, degree: int, lift: Lift) -> Coefficients:
        def recurrence() -> Coefficients:
            points, masses = objects(map(lift, self._points.values)), self._lifted_masses(lift)
            return stieltjes(points, masses, degree)[0]

        if lift is ball_lift:
            return whole_or_unknown(recurrence(), degree)
        if lift is not mpq_of and (found := self._from_moments(degree)):
            return found
        alpha, beta = recurrence() if lift is mpq_of else until_settled(recurrence, Raising.MOST_POINT_BITS)
        if not beta[-1] > 0:
            raise PrecisionError(
                f"the points of {self!r} cannot be told apart with {Raising.MOST_POINT_BITS:,} bits"
            )
        return alpha, beta

    def _from_moments(self, degree: int) -> Coefficients | None:
        """For many points, one pass for the moments is far quicker, if the balls from them stay narrow."""
        points, bits = self._points.values, current_bits()
        if (
            len(points) < Recurrences.POINTS_A_MOMENT * (degree + 1)
            or degree > Recurrences.MOST_SUMMED_MOMENTS
        ):
            return None
        with working(bits + GUARD_BITS + Recurrences.LOST_BITS_A_MOMENT * degree):
            centre, moments = points[len(points) // 2], objects([arb(0)] * (degree + 1))
            for start in range(0, len(points), _CHUNK):
                chunk = slice(start, start + _CHUNK)
                moments += _moments(points[chunk], self._masses.values[chunk], centre, degree)
            alpha, beta = modified_chebyshev(moments, None)
            alpha = alpha + ball_of(centre)
        if len(alpha) + len(beta) <= degree or any(v.rel_accuracy_bits() < bits for v in (*alpha, *beta)):
            return None
        return objects(map(to_mpfr, alpha)), objects(map(to_mpfr, beta))

    def raw_mass(self) -> arb:
        return sum((ball_of(mass) * count for mass, count in self._runs), arb(0))

    @cached_property
    def _runs(self) -> list[tuple[Exact, int]]:
        """Samples share one mass."""
        runs = (list(run) for _, run in groupby(self._masses.values, key=id))
        return [(run[0], len(run)) for run in runs]

    def _lifted_masses(self, lift: Lift) -> Array:
        masses, counts = zip(*self._runs)
        return np.repeat(objects(map(lift, masses)), counts)

    def exact_mass(self) -> Exact:
        return from_node(combine("add", list(map(as_node, self._masses.values))))

    def share_below(self, x: Exact) -> arb:
        below = (ball_of(mass) for point, mass in zip(*self.atoms) if compare(point, x) <= 0)
        return sum(below, arb(0)) / self.raw_mass()

    def call(self) -> str:
        return f"DiscreteMeasure(<{len(self._points.values)} points>)"
