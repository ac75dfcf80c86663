"""Breaks of a callable that nobody has named, and integrals that cancel."""

import mpmath
import pytest
from cases import error
from mpmath import cos, exp, log, mpf, pi, sqrt

import mpquad as mq

LINE = "-inf", "inf"


def place():
    return 1 / sqrt(7)


@pytest.mark.parametrize(
    ("f", "antiderivative"),
    [
        (lambda t: 1 / sqrt(abs(t)), lambda t: 2 * mpmath.sign(t) * sqrt(abs(t))),
        (lambda t: log(abs(t)), lambda t: t * log(abs(t)) - t),
        (lambda t: exp(-abs(t)), lambda t: mpmath.sign(t) * (1 - exp(-abs(t)))),
        (lambda t: cos(t) * (t > 0), lambda t: mpmath.sin(t) * (t > 0)),
        (lambda t: sqrt(t), lambda t: 2 * t * sqrt(t) / 3),
    ],
    ids=["power", "logarithm", "kink", "jump", "branch"],
)
def test_a_break_costs_a_few_values_a_bit(f, antiderivative):
    result = mq.integrate(lambda x: f(x - place()), (0, 1))
    with mpmath.workdps(80):
        assert error(result.value, antiderivative(1 - place()) - antiderivative(-place())) < 1e-50
    assert result.evaluations < 5000


@pytest.mark.parametrize("gap", ["1e-3", "1e-20"])
def test_a_break_does_not_hide_its_neighbour(gap):
    result = mq.integrate(lambda x: abs(x - place()) + 3 * (x > place() + mpf(gap)), (0, 1))
    with mpmath.workdps(80):
        exact = (place() ** 2 + (1 - place()) ** 2) / 2 + 3 * (1 - place() - mpf(gap))
        assert error(result.value, exact) < 1e-50


def test_cancellation_at_a_singular_end_still_gets_its_bits():
    result = mq.integrate(lambda x: (1 - cos(x)) / x**2 / sqrt(x), (0, 1))
    with mpmath.workdps(80):
        exact = mpmath.fsum((-1) ** k / mpmath.fac(2 * k + 2) / (2 * k + 0.5) for k in range(40))
        assert error(result.value, exact) < 1e-50


@pytest.mark.parametrize(("f", "over"), [("log(x)/(1+x^2)", (0, "inf")), (lambda x: 1 + log(x), (0, 1))])
def test_a_plain_zero_is_not_confirmed_at_any_cost(f, over):
    result = mq.integrate(f, over)
    assert result.value == 0
    assert result.error < 1e-150
    assert result.evaluations < 3500


@pytest.mark.parametrize(
    ("f", "over", "exact"),
    [
        ("cos(42*x)*exp(-x^2)", LINE, lambda: sqrt(pi) * exp(-441)),
        ("(2*x^2-1)*exp(-x^2)", (-22, "inf"), lambda: -22 * exp(-484)),
        ("(2*x^2-1+1e-250)*exp(-x^2)", LINE, lambda: sqrt(pi) * mpf("1e-250")),
        ("(2*x^2-1)*exp(-x^2) + exp(-500-x^2)", LINE, lambda: sqrt(pi) * exp(-500)),
        (lambda x: mpmath.sin(x) + mpf("1e-300"), (-1, 1), lambda: 2 * mpf("1e-300")),
    ],
    ids=["waves", "end", "constant", "part", "cheap"],
)
def test_a_tiny_value_keeps_its_digits(f, over, exact):
    with mpmath.workdps(40):
        assert error(mq.integrate(f, over, 20).value, exact()) < 1e-19
