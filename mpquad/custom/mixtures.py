"""Sums of measures, and a measure times a polynomial.

Both run Stieltjes' procedure on polynomials that are written in each part's own orthogonal ones, π_j. There
x π_j = π_(j+1) + α_j π_j + β_j π_(j-1), and an integral is a sum over j; so rational data stay rational.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, cmp_to_key
from itertools import count

import gmpy2
import numpy as np
from flint import arb

from mpquad.arithmetic.precision import Precision, current_bits, working
from mpquad.arithmetic.scalars import objects, real_ball, to_mpfr
from mpquad.arithmetic.types import Array, RealScalar
from mpquad.custom.computed import Computed, until_settled, whole_or_unknown
from mpquad.custom.images import Image, normalising, product, share_of
from mpquad.custom.weight import weight_model
from mpquad.errors import PrecisionError, UnavailableError
from mpquad.formulas.algebra.calculus import fraction_of, polynomial
from mpquad.formulas.bounds.zeros import known_zeros
from mpquad.formulas.functions.library import comparison
from mpquad.formulas.tree import Node, X, call, combine
from mpquad.formulas.values.constants import (
    Constant,
    Exact,
    as_node,
    ball_lift,
    compare,
    from_node,
    mpfr_of,
    mpq_of,
)
from mpquad.inputs.derived import product_of
from mpquad.inputs.text import Formula
from mpquad.measures.model import Coefficients, Density, Lattice, Lift, Model, Spectral
from mpquad.rules.matrices import Matrix, position
from mpquad.tuning import GUARD_BITS, Raising, Ties

_ORDER = cmp_to_key(compare)


class _Basis:
    """Polynomials as coefficients of the π_j, of which there are ``size``."""

    def __init__(self, model: Model, degree: int, size: int, mass: RealScalar, lift: Lift) -> None:
        # No moment up to the degree depends on the later entries, and a discrete measure's end in 0.
        points = len(model.atoms[0]) if model.atoms else model.points_within(degree // 2)
        known = model.scaled(min(degree, 2 * points - 1) if points else degree, lift)
        self.zero = lift(Fraction(0))
        self._alpha, self._beta = (np.append(part, [self.zero] * (size - len(part)))[:size] for part in known)
        self._norms = np.cumprod(self._beta) * mass

    def times_x(self, p: Array) -> Array:
        n = len(p)
        result: Array = np.append(p * self._alpha[:n], objects([self.zero]))
        result[1:] += p
        result[: n - 1] += p[1:] * self._beta[1:n]
        return result

    def inner(self, p: Array, q: Array) -> RealScalar:
        """q may be the longer one."""
        total: RealScalar = (p * q[: len(p)]).dot(self._norms[: len(p)])
        return total


def _stieltjes(bases: Sequence[_Basis], factor: Array, degree: int) -> tuple[Coefficients, RealScalar]:
    """The recurrence and the mass of their sum, times the polynomial with these coefficients."""

    def weighted(basis: _Basis, p: Array) -> Array:
        result: Array = p * factor[-1]
        for coefficient in factor[-2::-1]:
            result = basis.times_x(result)
            result[: len(p)] += p * coefficient
        return result

    current = [objects([basis.zero + 1]) for basis in bases]
    previous, alpha, norms = [p[:0] for p in current], list[RealScalar](), list[RealScalar]()
    for k in range(degree // 2 + 1):
        images = [weighted(basis, p) for basis, p in zip(bases, current)]
        norms.append(sum((basis.inner(p, w) for basis, p, w in zip(bases, current, images)), bases[0].zero))
        if 2 * k == degree or not norms[-1] > 0:
            break
        shifted = [basis.times_x(p) for basis, p in zip(bases, current)]
        moment = sum(b.inner(x[: len(w)], w) for b, x, w in zip(bases, shifted, images))
        alpha.append(moment / norms[-1])
        for x, p, before in zip(shifted, current, previous):
            x[:-1] -= p * alpha[-1]
            x[:-2] -= before * (norms[-1] / norms[max(k - 1, 0)])
        previous, current = current, shifted
    return (objects(alpha), objects(norms) / objects([norms[0], *norms[:-1]])), norms[0]


class _Combined(Computed):
    @property
    def _has_matrix(self) -> bool:
        return any(part.spectral for part in self.summands or [self])

    def is_even_to(self, degree: int) -> bool:
        return not self._has_matrix and self.is_symmetric_to(degree)

    def _checked(self, recurrence: Callable[[], Coefficients], degree: int, lift: Lift) -> Coefficients:
        if lift is ball_lift:
            return whole_or_unknown(recurrence(), degree)
        # Matrices may share eigenvalues, so that the recurrence ends in noise at every precision.
        most = Ties.CONSTANT_BITS if self._has_matrix else Raising.MOST_POINT_BITS
        alpha, beta = recurrence() if lift is mpq_of else until_settled(recurrence, most)
        if not beta[-1] > 0:
            cause = "; it may have too few points" * self._has_matrix
            raise PrecisionError(f"beta_{len(beta) - 1} of {self!r} does not come out positive{cause}")
        return alpha, beta


class Sum(_Combined):
    def __init__(self, parts: Sequence[Model]) -> None:
        self._parts = tuple(each for part in parts for each in part.summands or (part,))
        if all(part.support for part in self._parts):
            left, right = zip(*(part.ends for part in self._parts))
            self.support = min(left, key=_ORDER), max(right, key=_ORDER)

    @property
    def summands(self) -> tuple[Model, ...]:
        if not self.is_normalized:
            return self._parts
        return tuple(Image(part, multiple=normalising(self), source=self) for part in self._parts)

    @property
    def is_rational(self) -> bool:
        return all(
            part.is_rational and all(isinstance(value, Fraction) for value in (*part.frame, _mass(part)))
            for part in self._parts
        )

    @property
    def shape(self) -> Hashable:
        return "sum", tuple(part.identity() for part in self._parts)

    @property
    def most_degree(self) -> float:
        return min(part.most_degree for part in self._parts if not part.atoms)

    def compute(self, degree: int, lift: Lift) -> Coefficients:
        def mass(part: Model) -> RealScalar:
            if lift is mpq_of:
                return mpq_of(_mass(part) or Fraction(0))
            return part.mass() if lift is ball_lift else to_mpfr(part.mass())

        def recurrence() -> Coefficients:
            bases = [_Basis(part, degree, degree // 2 + 2, mass(part), lift) for part in self._parts]
            return _stieltjes(bases, objects([lift(Fraction(1))]), degree)[0]

        return self._checked(recurrence, degree, lift)

    def raw_mass(self) -> arb:
        return sum((part.mass() for part in self._parts), arb(0))

    def exact_mass(self) -> Exact | None:
        masses = [as_node(mass) for part in self._parts if (mass := _mass(part))]
        return from_node(combine("add", masses)) if len(masses) == len(self._parts) else None

    def has_proved_mass(self) -> bool:
        return all(part.has_proved_mass() for part in self._parts)

    @cached_property
    def density(self) -> Density | None:
        """For equations. Text alone will do, since samples might miss a narrow part."""
        terms = []
        for part in self._parts:
            factor, weight = part.exact_factor(), part.density and part.density.function.expression
            if not (factor and weight and self.support):
                return None
            inside = [
                comparison(symbol, X, as_node(end))
                for symbol, end, outer in zip("><", part.ends, self.support)
                if not isinstance(end, float) and compare(end, outer)
            ]
            term = as_node(factor) * weight
            terms.append(call("when", combine("mul", inside), term) if inside else term)
        node = combine("add", terms)
        ends = {end for part in self._parts for end in part.ends if not isinstance(end, float)}
        inner = sorted((end for end in ends if all(compare(end, outer) for outer in self.ends)), key=_ORDER)
        return weight_model(Formula(node, "the weight", str(node)), self.ends, tuple(inner), False).density

    def check_data(self, degree: int, precision: Precision) -> None:
        for part in self._parts:
            part.check_data(degree, precision)

    def share_below(self, x: Exact) -> arb:
        return sum((part.mass() * share_of(part, x) for part in self._parts), arb(0)) / self.raw_mass()

    def call(self) -> str:
        return " + ".join(map(repr, self._parts))


def _mass(model: Model) -> Exact | None:
    return Fraction(1) if model.is_normalized else model.exact_mass()


class TimesPolynomial(_Combined):
    """The polynomial has rational coefficients, and is nowhere negative on the support."""

    def __init__(self, base: Model, node: Node) -> None:
        exact = polynomial(node)
        assert exact is not None
        self._base, self._node, self.support = base, node, base.support
        self._factor = [fraction_of(coefficient) for coefficient in exact.coeffs()]

    @property
    def is_rational(self) -> bool:
        return self._base.is_rational and all(isinstance(part, Fraction) for part in self._base.frame)

    @property
    def shape(self) -> Hashable:
        return "times", self._base.identity(), tuple(self._factor)

    @property
    def most_degree(self) -> float:
        return self._base.most_degree - len(self._factor) + 1

    def points_within(self, count: int) -> int | None:
        if not self._has_matrix:  # spares the other measures a factorisation at each rule
            return None
        zeros = [z for z in known_zeros(self._node) or () if isinstance(z, Fraction | Constant)]
        if not (points := self._base.points_within(count + len(zeros))):
            return None
        shift, scale = map(as_node, self._base.frame)
        places = (from_node((as_node(zero) - shift) / scale) for zero in zeros)
        points -= sum(position(self._base, Matrix.of("gauss", points), t)[1] for t in places)
        return points if 0 < points <= count else None

    def _run(self, degree: int, lift: Lift) -> tuple[Coefficients, RealScalar]:
        extra = len(self._factor) - 1
        basis = _Basis(self._base, degree + extra, degree // 2 + extra + 2, lift(Fraction(1)), lift)
        return _stieltjes([basis], objects(map(lift, self._factor)), degree)

    def compute(self, degree: int, lift: Lift) -> Coefficients:
        return self._checked(lambda: self._run(degree, lift)[0], degree, lift)

    def _mean(self) -> Fraction | None:
        """Of the polynomial, if it is rational."""
        if not self.is_rational:
            return None
        return Fraction(*map(int, gmpy2.mpq(self._run(0, mpq_of)[1]).as_integer_ratio()))

    def exact_mass(self) -> Exact | None:
        mass, mean = _mass(self._base), self._mean()
        return from_node(as_node(mass) * mean) if mass and mean else None

    def has_proved_mass(self) -> bool:
        return self._base.has_proved_mass() and (self.is_rational or bool(self._base.pearson))

    def raw_mass(self) -> arb:
        if mean := self._mean():
            return self._base.mass() * real_ball(mean)
        bits = current_bits()
        for extra in (GUARD_BITS * 4**k for k in count()) if self._base.pearson else ():
            with working(bits + extra):
                enclosed = real_ball(self._run(0, ball_lift)[1])
            if enclosed.rel_accuracy_bits() >= bits:  # it is positive, so that ends
                return self._base.mass() * enclosed
        # As a recurrence, the mean is computed at rising precisions until it stands.
        value = until_settled(
            lambda: (objects([]), objects([self._run(0, mpfr_of)[1]])), Raising.MOST_POINT_BITS
        )
        return self._base.mass() * real_ball(value[1][0]) * arb(1, (1, 1 - current_bits()))

    @cached_property
    def density(self) -> Density | None:
        base, factor = self._base.density, Formula(self._node, "the factor", str(self._node))
        return base and replace(base, function=product_of([base.function, factor], "the weight"))

    @property
    def lattice(self) -> Lattice | None:
        if (base := self._base.lattice) is None:
            return None
        node = self._node.substitute({"x": as_node(base.shift) + as_node(base.scale) * X})
        return replace(
            base,
            mass=product_of([base.mass, Formula(node, "the factor", str(node))], "the mass"),
            majorant=base.majorant and base.majorant * node,
            factor=product(base.factor, normalising(self)),
        )

    @property
    def spectral(self) -> Spectral | None:
        if (base := self._base.spectral) is None:
            return None
        node = self._node.substitute({"x": as_node(base.shift) + as_node(base.scale) * X})
        return replace(base, weight=base.weight * node, factor=product(base.factor, normalising(self)))

    @property
    def has_factor(self) -> bool:
        return self.is_normalized or self._base.has_factor

    def factor(self) -> arb:
        return self._base.factor() * super().factor()

    def exact_factor(self) -> Exact | None:
        own, base = super().exact_factor(), self._base.exact_factor()
        return from_node(as_node(own) * as_node(base)) if own and base else None

    def check_data(self, degree: int, precision: Precision) -> None:
        self._base.check_data(degree + len(self._factor) - 1, precision)

    def share_below(self, x: Exact) -> arb:
        if self.density is None:
            raise UnavailableError(f"{self!r} has no known distribution function")
        return weight_model(self.density.function, self.ends, self.density.points, False).share_below(x)

    def formula(self) -> str:
        return self.density.function.label if self.density and self._base.exact_factor() == 1 else ""

    def call(self) -> str:
        return f"{self._base!r}.times({str(self._node)!r})"
