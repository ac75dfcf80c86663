"""Callables that work in doubles: smooth ones in one step, and those that overflow inside."""

import math

import mpmath
import numpy as np
import pytest
from cases import error
from mpmath import mpf

import mpquad as mq
from mpquad.arithmetic.precision import EXTENDED_BITS

INF = math.inf


@pytest.mark.parametrize(
    ("f", "over", "exact"),
    [
        (np.exp, (0, 10.1), lambda: mpmath.expm1(mpf("10.1"))),
        (np.sin, (0, "pi"), lambda: 2),
        (lambda x: 1 / (1 + 25 * x**2), (-1, 1), lambda: 2 * mpmath.atan(5) / 5),
        (lambda x: np.exp(1j * x), (0, 1), lambda: -1j * mpmath.expm1(1j)),
        (lambda x: abs(x - 0.25), [0, 0.25, 1], lambda: mpf(5) / 16),
        (lambda x: np.exp(-x * x), (-INF, INF), lambda: mpmath.sqrt(mpmath.pi)),
        (lambda x: 1 / (1 + x * x), (-INF, -1), lambda: mpmath.pi / 4),
        (lambda x: x**-3.0, (0.3, INF), lambda: mpf(50) / 9),
        (lambda x: np.exp(x) / (1 + np.exp(x)) ** 2, (-INF, INF), lambda: 1),
        (np.cos, mq.Legendre((0, 1)).normalized(), lambda: mpmath.sin(1)),
    ],
)
def test_a_smooth_callable_is_called_for_its_scan_and_once_more(f, over, exact):
    calls = []
    result = mq.integrate(lambda x: calls.append(x.size) or f(x), over, "float64")
    with mpmath.workdps(40):
        assert abs(result.value - exact()) <= result.error < 1e-14 * abs(result.value)
    assert len(calls) == 2 and sum(calls) == result.evaluations


@pytest.mark.parametrize(
    ("f", "measure", "exact"),
    [
        (np.cosh, mq.Hermite().normalized(), lambda: mpmath.exp(mpf(1) / 4)),
        (lambda x: x * x, mq.Hermite().affine("10.1", 3).normalized(), lambda: mpf("10.1") ** 2 + 4.5),
        (lambda x: np.exp(x / 2), mq.Laguerre(3), lambda: 96),
        (lambda x: 1 / (1 + x), mq.Jacobi(0, 2, (0, "1/3")), lambda: mpmath.log(mpf(4) / 3) - mpf(5) / 18),
    ],
)
def test_smooth_classical_weights(f, measure, exact):
    calls = []
    result = mq.integrate(lambda x: calls.append(x) or f(x), measure, "float64")
    with mpmath.workdps(40):
        assert abs(result.value - exact()) <= result.error < 1e-14 * result.value
    assert len(calls) == 2 or EXTENDED_BITS == 53


@pytest.mark.parametrize("right", ["1000.501", "1000.500001", "1000.5 + pi/10^5"])
def test_an_end_that_is_no_double_counts_exactly(right):
    result = mq.integrate(np.ones_like, (1000.5, right), "float64")
    exact = mq.integrate("1", (1000.5, right)).value
    assert error(result.value, exact, absolute=True) <= result.error < 1e-14 * result.value


@pytest.mark.parametrize("place", [2e-5, 0.5 + 1e-5, 1 - 1e-7])
def test_a_jump_between_the_last_node_and_the_end_of_a_block_is_found(place):
    assert (
        error(mq.integrate(lambda x: np.exp(x) + (x > place), (0, 1), "float64").value, math.e - place)
        < 1e-14
    )


@pytest.mark.parametrize(
    "f",
    [
        lambda x: x / (1 + x * x),
        lambda x: 1 / math.sqrt(1 + x * x),
        lambda x: x / (1 + x * x) + 1 / np.cosh(x),
        lambda x: 1 / np.log(1 + np.exp(x)),
    ],
)
def test_an_overflow_inside_does_not_end_a_divergent_tail(f):
    with pytest.raises(mq.ConvergenceError, match=r"overflows|diverge"):
        mq.integrate(f, (0, INF), "float64")


def test_nor_does_it_in_the_integral_of_a_solution():
    solution = mq.Fredholm("exp(-x-y)", 1, (0, INF)).solve(dps="float64")
    with pytest.raises(mq.ConvergenceError, match="overflows"):
        solution.integral(lambda x: x / (1 + x * x))


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (lambda x: (1 + x**40) ** -0.03125, mpmath.beta(mpf(1) / 40, mpf(1) / 160) / 40),
        (lambda x: (1 + x**32) ** -0.0625, mpmath.beta(mpf(1) / 32, mpf(1) / 32) / 32),
        (lambda x: 1 / (1 + np.exp(50 * (x - 520))), 520),
        (lambda x: 1 / np.cosh(x) + (x < 1000), 1000 + math.pi / 2),
    ],
)
def test_tails_that_overflow_inside_and_converge(f, exact):
    assert error(mq.integrate(f, (0, INF), "float64").value, exact) < 1e-14
