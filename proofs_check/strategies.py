"""Hypothesis strategies for measures and polynomials, and a search for counterexamples."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import hypothesis
from hypothesis import strategies as st
from hypothesis.errors import NoSuchExample

import mpquad as mq

__all__ = [
    "Polynomial",
    "classical_measures",
    "counterexample",
    "exponents",
    "jacobi_measures",
    "laguerre_measures",
    "polynomials",
    "recurrence_measures",
    "sizes",
]


def sizes(most: int = 12) -> st.SearchStrategy[int]:
    return st.integers(1, most)


def exponents(most: int = 5, max_denominator: int = 12) -> st.SearchStrategy[Fraction]:
    """Fractions above -1."""
    return st.fractions(Fraction(1, max_denominator) - 1, most, max_denominator=max_denominator)


def jacobi_measures(exponent: st.SearchStrategy[Fraction] | None = None) -> st.SearchStrategy[mq.Jacobi]:
    """On [-1, 1]."""
    exponent = exponents() if exponent is None else exponent
    return st.builds(mq.Jacobi, exponent, exponent)


def laguerre_measures(exponent: st.SearchStrategy[Fraction] | None = None) -> st.SearchStrategy[mq.Laguerre]:
    return st.builds(mq.Laguerre, exponents() if exponent is None else exponent)


def classical_measures() -> st.SearchStrategy[mq.Measure]:
    """Jacobi, also on other intervals, Chebyshev, Laguerre and Hermite, with rational parameters."""
    intervals = st.builds(lambda left, width: (left, left + width), _small_fractions(), _positive_fractions())
    moved = st.builds(mq.Jacobi, exponents(), exponents(), intervals)
    return st.one_of(
        jacobi_measures(),
        laguerre_measures(),
        st.just(mq.Hermite()),
        st.builds(mq.Chebyshev, st.integers(1, 4)),
        moved,
    )


def recurrence_measures(length: int = 14) -> st.SearchStrategy[mq.RecurrenceMeasure]:
    """Arbitrary positive recurrences; they serve all five rules up to m = length - 2."""
    alphas, betas = (
        st.lists(each, min_size=length, max_size=length)
        for each in (_small_fractions(), _positive_fractions())
    )
    return st.builds(mq.RecurrenceMeasure, alphas, betas)


@dataclass(frozen=True)
class Polynomial:
    """Rational coefficients, from the constant one up. It is a callable; ``str`` gives it as text."""

    coefficients: tuple[Fraction, ...]

    @property
    def degree(self) -> int:
        return max((k for k, c in enumerate(self.coefficients) if c), default=0)

    def __call__(self, x: Any) -> Any:
        value = 0 * x
        for c in reversed(self.coefficients):
            value = (value * x * c.denominator + c.numerator) / c.denominator
        return value

    def __str__(self) -> str:
        return " + ".join(f"({c})*x^{k}" for k, c in enumerate(self.coefficients) if c) or "0"


def polynomials(max_degree: int = 10) -> st.SearchStrategy[Polynomial]:
    return st.lists(_small_fractions(), min_size=1, max_size=max_degree + 1).map(
        lambda c: Polynomial(tuple(c))
    )


def counterexample(
    conjecture: Callable[..., object], *inputs: st.SearchStrategy[Any], tries: int = 300, seed: int = 0
) -> tuple[Any, ...] | None:
    """The simplest arguments found for which the conjecture is false; None, which proves nothing, if none is.

    The conjecture returns its truth value, or asserts it.

    >>> counterexample(lambda mu, m: mq.star(mu, m, 10).is_internal, laguerre_measures(), sizes())
    (Laguerre(0), 1)
    """

    def fails(arguments: tuple[Any, ...]) -> bool:
        try:
            holds = conjecture(*arguments)
        except AssertionError:
            return True
        return holds is not None and not holds

    settings = hypothesis.settings(
        max_examples=tries,
        database=None,
        deadline=None,
        phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
    )
    try:
        return hypothesis.find(st.tuples(*inputs), fails, settings=settings, random=random.Random(seed))
    except NoSuchExample:
        return None


def _small_fractions() -> st.SearchStrategy[Fraction]:
    return st.fractions(-5, 5, max_denominator=8)


def _positive_fractions() -> st.SearchStrategy[Fraction]:
    return st.builds(Fraction, st.integers(1, 20), st.integers(1, 20))
