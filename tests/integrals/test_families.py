"""Families with closed forms: a value that is returned is never wrong."""

from fractions import Fraction

import mpmath
from cases import error, mpmath_callable
from hypothesis import event, given, settings, strategies as st
from mpmath import mpf

import mpquad as mq
from proofs_check import strategies

places = st.fractions(Fraction(1, 1000), Fraction(999, 1000), max_denominator=1000)
decades = st.integers(0, 12)


def number(value):
    return mpf(value.numerator) / value.denominator


def powers(a, b):
    return f"x^({a})*(1-x)^({b})", (0, 1), lambda: mpmath.beta(number(a) + 1, number(b) + 1)


def logarithms(a, n):
    return f"x^({a})*log(x)^{n}", (0, 1), lambda: (-1) ** n * mpmath.factorial(n) / (number(a) + 1) ** (n + 1)


def gaussian(c, k):
    def exact():
        return (
            mpmath.sqrt(mpmath.pi)
            / 2
            / 10**k
            * (mpmath.erf(10**k * (1 - number(c))) + mpmath.erf(10**k * number(c)))
        )

    return f"exp(-(10^{k}*(x-{c}))^2)", (0, 1), exact


def lorentzian(c, k):
    return (
        f"1/(1+(10^{k}*(x-{c}))^2)",
        (0, "inf"),
        lambda: (mpmath.pi / 2 + mpmath.atan(10**k * number(c))) / 10**k,
    )


def kink(c, a, k):
    def exact():
        return (
            1
            + (number(c) ** (number(a) + 1) + (1 - number(c)) ** (number(a) + 1)) / (number(a) + 1) / 1000**k
        )

    return f"1 + abs(x-{c})^({a})/1000^{k}", (0, 1), exact


def oscillation(w, a):
    return f"exp(-x*({a + 1}))*cos({w}*x)", (0, "inf"), lambda: number(a + 1) / (number(a + 1) ** 2 + w**2)


def wave(w, c):
    return f"sin({w}*x+{c})", (0, 1), lambda: (mpmath.cos(number(c)) - mpmath.cos(w + number(c))) / w


def tail(a, k):
    return f"(x+10^({k}))^(-({a + 2}))", (0, "inf"), lambda: (mpf(10) ** k) ** -number(a + 1) / number(a + 1)


def gamma(a, k):
    return (
        f"x^({a})*exp(-x*10^({k}))",
        (0, "inf"),
        lambda: mpmath.gamma(number(a) + 1) * (mpf(10) ** k) ** -number(a + 1),
    )


exponents = strategies.exponents()
FAMILIES = st.one_of(
    st.builds(powers, exponents, exponents),
    st.builds(logarithms, exponents, st.integers(1, 4)),
    st.builds(gaussian, places, decades),
    st.builds(lorentzian, places, decades),
    st.builds(kink, places, exponents, decades),
    st.builds(oscillation, st.integers(1, 5), exponents),
    st.builds(wave, st.integers(1, 500), places),
    st.builds(tail, exponents, st.integers(-12, 12)),
    st.builds(gamma, exponents, st.integers(-12, 12)),
)


def assert_right(result, exact, scale, dps):
    with mpmath.workdps(120):
        expected = exact() * mpf(10) ** scale
    assert error(result.value, expected) < (1e-15 if dps == "float64" else mpf(10) ** -dps)
    assert error(result.value, expected, absolute=True) <= result.error


@settings(max_examples=4 * settings().max_examples)
@given(FAMILIES, st.integers(-100, 100), st.integers(3, 70) | st.just("float64"))
def test_text_is_always_answered_and_right(family, scale, dps):
    text, ends, exact = family
    assert_right(mq.integrate(f"10^({scale})*({text})", ends, dps), exact, scale, dps)


@settings(max_examples=2 * settings().max_examples)
@given(FAMILIES, st.integers(-100, 100), st.integers(3, 40))
def test_a_callable_is_right_or_refused(family, scale, dps):
    text, ends, exact = family
    try:
        result = mq.integrate(mpmath_callable(f"10^({scale})*({text})"), ends, dps, max_evaluations=30_000)
    except mq.ConvergenceError:
        event("refused")
    else:
        assert_right(result, exact, scale, dps)
