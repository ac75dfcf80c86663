"""A measure that consists of finitely many point masses."""

from collections.abc import Hashable
from fractions import Fraction
from functools import cmp_to_key
from typing import Any

from flint import arb

from mpquad.arithmetic.scalars import Scalar, objects
from mpquad.custom.computed import Computed, stieltjes, until_settled
from mpquad.custom.terms import Listed, read_numbers
from mpquad.errors import InputError, PrecisionError
from mpquad.inputs.numbers import Constant, Exact, ball_of, compare, mpq_of, plus, show
from mpquad.measures.measure import Coefficients, Lift

_MOST_LOST_BITS = 400_000


class DiscreteMeasure(Computed):
    """Masses at points; 1 at each without ``masses``. Equal points are merged.

    >>> import mpquad as mq
    >>> mq.gauss(DiscreteMeasure([0, 1, 2], [1, 2, 1]), 2, dps=5).nodes
    (mpf('0.29289'), mpf('1.7071'))
    """

    _points: Listed
    _masses: Listed

    def __init__(self, points: object, masses: object = None) -> None:
        places = read_numbers(points, "points")[0]
        amounts = (Fraction(1),) * len(places) if masses is None else read_numbers(masses, "masses")[0]
        if len(places) != len(amounts):
            raise InputError(f"there are {len(places)} points but {len(amounts)} masses")
        merged: list[list[Exact]] = []
        key: Any = cmp_to_key(compare) if any(isinstance(place, Constant) for place in places) else Fraction
        for k in sorted(range(len(places)), key=lambda k: key(places[k])):
            sign = compare(amounts[k], 0)
            if sign < 0:
                raise InputError(
                    f"masses[{k}] = {show(amounts[k])} is negative; a measure needs positive weights"
                )
            if sign and merged and not compare(merged[-1][0], places[k]):
                merged[-1][1] = plus(merged[-1][1], amounts[k])
            elif sign:
                merged.append([places[k], amounts[k]])
        if not merged:
            raise InputError("all masses are zero")
        places, amounts = zip(*merged)
        self._set(_points=Listed(places), _masses=Listed(amounts), support=(places[0], places[-1]))

    @property
    def _atoms(self) -> tuple[tuple[Exact, ...], tuple[Exact, ...]]:
        return self._points.values, self._masses.values

    @property
    def is_symmetric(self) -> bool:
        points, masses = self._atoms
        total = plus(points[0], points[-1])
        mirrored = zip(points, points[::-1], masses, masses[::-1])
        return not any(compare(plus(x, y), total) or compare(a, b) for x, y, a, b in mirrored)

    def _is_symmetric_to(self, degree: int) -> bool:
        return self.is_symmetric

    @property
    def _is_rational(self) -> bool:
        return all(isinstance(value, Fraction) for part in self._atoms for value in part)

    @property
    def _shape(self) -> Hashable:
        return "discrete", self._points, self._masses

    @property
    def _most_degree(self) -> float:
        return 2 * len(self._points.values) - 1

    def _shortage(self, degree: int) -> str:
        return (
            f"too few points: this needs {degree // 2 + 1} points of support, "
            f"and there are {len(self._points.values)}"
        )

    def _compute(self, degree: int, lift: Lift) -> Coefficients:
        def recurrence() -> Coefficients:
            points, masses = (objects(map(lift, part)) for part in self._atoms)
            return stieltjes(points, masses, degree)[0]

        alpha, beta = recurrence() if lift is mpq_of else until_settled(recurrence, _MOST_LOST_BITS)
        if not beta[-1] > 0:
            raise PrecisionError(f"the points of {self!r} cannot be told apart with {_MOST_LOST_BITS:,} bits")
        return alpha, beta

    def _raw_mass(self) -> Scalar:
        return sum(map(ball_of, self._masses.values), arb(0))

    def _share_below(self, x: Exact) -> Scalar:
        below = (ball_of(mass) for point, mass in zip(*self._atoms) if compare(point, x) <= 0)
        return sum(below, arb(0)) / self._raw_mass()

    def _call(self) -> str:
        return f"DiscreteMeasure(<{len(self._points.values)} points>)"
