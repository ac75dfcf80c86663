"""The Jacobi, Laguerre and Hermite measures."""

import math
from collections.abc import Hashable
from fractions import Fraction

import flint
import numpy as np
from flint import arb

from mpquad.arithmetic.precision import GUARD_BITS, whole_number
from mpquad.arithmetic.scalars import Array, Scalar, objects
from mpquad.errors import InputError, LimitError, quoted
from mpquad.inputs.formulas import Formula
from mpquad.inputs.numbers import (
    End,
    Exact,
    as_node,
    ball_of,
    compare,
    from_node,
    plus,
    read_parameter,
    read_support,
    show,
)
from mpquad.inputs.tree import Node, X, call
from mpquad.measures.measure import IDENTITY, Coefficients, Density, Lift, Measure, Pearson, literal

MAX_EXPONENT = 1_000_000
_HALF = Fraction(1, 2)
_STANDARD = (Fraction(-1), Fraction(1))


class _Classical(Measure):
    _parameters: tuple[Exact, ...] = ()

    @property
    def _is_rational(self) -> bool:
        return all(isinstance(parameter, Fraction) for parameter in self._parameters)

    @property
    def _shape(self) -> Hashable:
        return "classical", self._parameters  # the three families differ in their number of parameters

    def _weight(self) -> tuple[Node, tuple[Exact, Exact]]:
        raise NotImplementedError

    @property
    def _density(self) -> Density:
        node, exponents = self._weight()
        return Density(Formula(node, "the weight", str(node)), exponents)

    def _formula(self) -> str:
        return str(self._weight()[0])


class Jacobi(_Classical):
    """The weight (b - x)^alpha (x - a)^beta on a finite interval (a, b), with alpha, beta > -1.

    >>> Jacobi("-1/4", 0.8, interval=(0, "pi"))
    Jacobi('-1/4', '4/5', interval=(0, 'pi'))
    """

    alpha: Exact
    beta: Exact
    _ends: tuple[Exact, Exact]
    _plus_one: tuple[Exact, Exact]

    def __init__(self, alpha: object, beta: object, interval: object = _STANDARD) -> None:
        left, right = _STANDARD if interval is _STANDARD else read_support(interval)
        if isinstance(left, float) or isinstance(right, float):
            raise InputError(
                "a Jacobi weight needs a finite interval; use Laguerre, Hermite or WeightMeasure"
            )
        parameters = _exponent(alpha, "alpha"), _exponent(beta, "beta")
        self._set(alpha=parameters[0], beta=parameters[1], _parameters=parameters)
        self._set(support=(left, right), _ends=(left, right), _plus_one=tuple(plus(p, 1) for p in parameters))

    @property
    def is_symmetric(self) -> bool:
        return compare(self.alpha, self.beta) == 0

    @property
    def _frame(self) -> tuple[Exact, Exact]:
        if self._ends == _STANDARD:
            return IDENTITY
        left, right = map(as_node, self._ends)
        return from_node((left + right) / 2), from_node((right - left) / 2)

    @property
    def _standard_support(self) -> tuple[End, End]:
        return _STANDARD

    @property
    def _pearson(self) -> Pearson:
        slope = plus(plus(Fraction(-2), self.alpha, -1), self.beta, -1)
        return Pearson(((1, -1), (1, 1)), (plus(self.beta, self.alpha, -1), slope))

    def _coefficients(self, degree: int, lift: Lift) -> Coefficients:
        # Written in alpha + 1 and beta + 1, so that nothing cancels when they are tiny. The leading
        # coefficients stand apart: the general formulas are 0/0 there if alpha + beta is 0 or -1.
        a, b = map(lift, self._plus_one)
        difference, total = lift(plus(self.beta, self.alpha, -1)), a + b
        one = a / a
        two, four = 2 * one, 4 * one
        product, lower = difference * lift(plus(self.alpha, self.beta)), total - one
        alpha, beta = [difference / total], [one, 4 * a * b / (total * total * (total + one))]
        j, s = one - one, total  # k - 1 and 2k + alpha + beta
        for _ in range(degree // 2):
            following = s + two
            alpha.append(product / (s * following) if product else product)
            j, s, square = j + one, following, following * following
            beta.append((j + one) * (j + a) * (j + b) * (j + lower) * four / (square * (square - one)))
        return objects(alpha[: (degree + 1) // 2]), objects(beta[: degree // 2 + 1])

    def _raw_mass(self) -> Scalar:
        with flint.ctx.extraprec(GUARD_BITS):
            a, b = map(ball_of, self._plus_one)
            width = 2 * ball_of(self._frame[1])
            return width ** (a + b - 1) * a.gamma() * b.gamma() / (a + b).gamma()

    def _share_below(self, x: Exact) -> Scalar:
        left, right = self._ends
        width, (a, b) = ball_of(plus(right, left, -1)), map(ball_of, self._plus_one)
        position = ball_of(plus(x, left, -1)) / width
        # The series is quick on the near side of the mean alone.
        if position < b / (a + b):
            return _incomplete_beta(position, b, a)
        return 1 - _incomplete_beta(ball_of(plus(right, x, -1)) / width, a, b)

    def _weight(self) -> tuple[Node, tuple[Exact, Exact]]:
        left, right = map(as_node, self._ends)
        return (right - X) ** as_node(self.alpha) * (X - left) ** as_node(self.beta), (self.beta, self.alpha)

    def _arguments(self) -> list[str]:
        return [literal(self.alpha), literal(self.beta)]

    def _call(self) -> str:
        interval = [f"interval=({', '.join(map(literal, self._ends))})"] * (self._ends != _STANDARD)
        return f"{type(self).__name__}({', '.join(self._arguments() + interval)})"


class Legendre(Jacobi):
    """The weight 1 on a finite interval."""

    def __init__(self, interval: object = _STANDARD) -> None:
        super().__init__(0, 0, interval)

    def _arguments(self) -> list[str]:
        return []


class Chebyshev(Jacobi):
    """The Jacobi weights with (alpha, beta) = (-1/2, -1/2), (1/2, 1/2), (-1/2, 1/2) and (1/2, -1/2)."""

    kind: int

    def __init__(self, kind: int = 1, interval: object = _STANDARD) -> None:
        exponents = {1: (-_HALF, -_HALF), 2: (_HALF, _HALF), 3: (-_HALF, _HALF), 4: (_HALF, -_HALF)}
        if whole_number(kind, "kind") not in exponents:
            raise InputError(f"kind must be 1, 2, 3 or 4, not {quoted(kind)}")
        super().__init__(*exponents[kind], interval)
        self._set(kind=int(kind))

    def _arguments(self) -> list[str]:
        return [str(self.kind)]


class Gegenbauer(Jacobi):
    """The Jacobi weight with alpha = beta = lam - 1/2, for lam > -1/2."""

    lam: Exact

    def __init__(self, lam: object, interval: object = _STANDARD) -> None:
        value = _exponent(lam, "lam", -_HALF)
        super().__init__(plus(value, -_HALF), plus(value, -_HALF), interval)
        self._set(lam=value)

    def _arguments(self) -> list[str]:
        return [literal(self.lam)]


class Laguerre(_Classical):
    """The weight x^alpha exp(-x) on (0, inf), with alpha > -1."""

    alpha: Exact
    support = (Fraction(0), math.inf)

    def __init__(self, alpha: object = 0) -> None:
        value = _exponent(alpha, "alpha")
        self._set(alpha=value, _parameters=(value,))

    @property
    def is_symmetric(self) -> bool:
        return False

    @property
    def _pearson(self) -> Pearson:
        return Pearson(((0, 1), (1, 0)), (plus(self.alpha, 1), Fraction(-1)))

    def _coefficients(self, degree: int, lift: Lift) -> Coefficients:
        one, a = lift(Fraction(1)), lift(plus(self.alpha, 1))
        k = _indices(degree // 2 + 1, one)
        return (k + k + a)[: (degree + 1) // 2], np.concatenate([[one], k[1:] * (k[:-1] + a)])

    def _raw_mass(self) -> Scalar:
        with flint.ctx.extraprec(GUARD_BITS):
            return ball_of(plus(self.alpha, 1)).gamma()

    def _share_below(self, x: Exact) -> Scalar:
        point, a = ball_of(x), ball_of(plus(self.alpha, 1))
        if not point < a:
            return 1 - point.gamma_upper(a, regularized=1)
        # FLINT gives up on this series when the exponent is large.
        term = total = arb(1)
        k = a + 1
        while term.mid() > arb((1, -flint.ctx.prec)):
            term, k = term * point / k, k + 1
            total += term
        total += arb(0, (term * point / (k - point)).abs_upper())
        return point**a * (-point).exp() / (a + 1).gamma() * total

    def _weight(self) -> tuple[Node, tuple[Exact, Exact]]:
        return X ** as_node(self.alpha) * call("exp", -X), (self.alpha, Fraction(0))

    def _call(self) -> str:
        return f"Laguerre({literal(self.alpha)})"


class Hermite(_Classical):
    """The weight exp(-x^2) on the real line."""

    support = (-math.inf, math.inf)

    @property
    def is_symmetric(self) -> bool:
        return True

    @property
    def _pearson(self) -> Pearson:
        return Pearson(((1, 0), (1, 0)), (Fraction(0), Fraction(-2)))

    def _coefficients(self, degree: int, lift: Lift) -> Coefficients:
        beta = _indices(degree // 2 + 1, lift(_HALF))
        beta[0] = lift(Fraction(1))
        return np.full((degree + 1) // 2, lift(Fraction(0)), dtype=object), beta

    def _raw_mass(self) -> Scalar:
        return arb.const_sqrt_pi()

    def _share_below(self, x: Exact) -> Scalar:
        return (-ball_of(x)).erfc() / 2

    def _weight(self) -> tuple[Node, tuple[Exact, Exact]]:
        return call("exp", -(X**2)), (Fraction(0), Fraction(0))

    def _call(self) -> str:
        return "Hermite()"


def _incomplete_beta(x: Scalar, a: Scalar, b: Scalar) -> Scalar:
    """Regularised, by the hypergeometric series whose terms are all positive."""
    series = x.hypgeom([a + b, 1], [a + 1])
    return x**a * (1 - x) ** b / a * (a + b).gamma() / (a.gamma() * b.gamma()) * series


def _indices(count: int, unit: Scalar) -> Array:
    return np.arange(count).astype(object) * unit


def _exponent(value: object, name: str, bound: Fraction = Fraction(-1)) -> Exact:
    exponent = read_parameter(value, name)
    if compare(exponent, bound) <= 0:
        raise InputError(
            f"{name} must be greater than {show(bound)}, or the weight has infinite mass; got {quoted(value)}"
        )
    if compare(exponent, MAX_EXPONENT) > 0:
        raise LimitError(f"{name} = {quoted(value)} is above the limit of {MAX_EXPONENT:,}")
    return exponent
