"""Approximations against closed forms. Each digit that a result prints has to be right."""

import math
import pickle
import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import mpmath
import numpy as np
import pytest

import mpquad as mq

D = "float64"


def shows(result, truth, least):
    """At least so many digits, and no wrong one."""
    with mpmath.workdps(80):
        unit = mpmath.mpf(10) ** (mpmath.floor(mpmath.log10(abs(truth()))) + 1 - result.digits)
        return result.digits >= least and abs(mpmath.mpf(str(result)) - truth()) <= unit


def test_values_derivatives_integrals_and_roots():
    F = pickle.loads(pickle.dumps(mq.approximate(mpmath.exp, (0, "pi"))))
    assert shows(F(3), lambda: mpmath.exp(3), 50) and shows(F.roots(2)[0], lambda: mpmath.log(2), 49)
    for order in (1, 4, 10):
        for s in (0, 1):
            assert shows(F.derivative(s, order), lambda s=s: mpmath.exp(s), 49 - 4 * order)
    assert shows(F.integral("s", over=(0, 2)), lambda: mpmath.exp(2) + 1, 49)
    assert shows(F.derivative(order=2).integral("s^2", over=(0, 1)), lambda: mpmath.e - 2, 44)
    assert F(math.pi) == pytest.approx(math.exp(math.pi)) and F.plot().get_ylabel() == "F(s)"


def test_a_determinant_as_a_function_of_z():
    operator = mq.Operator("min(x,y)", (0, 1))
    F = mq.approximate(lambda z: operator.determinant(z, dps=D).value, (-3, 4), D)  # cosh √z
    assert F.derivative(1) == pytest.approx(math.sinh(1) / 2, rel=1e-11)
    assert F.roots() == pytest.approx([-(math.pi**2) / 4], rel=1e-12) and F.evaluations < 40


def test_the_digits_of_results_are_not_exceeded():
    def f(a):
        return mq.integrate("exp(a*x)", (0, 1), 20, params={"a": a}).value

    assert shows(mq.approximate(f, (1, 2), 20)("3/2"), lambda: mpmath.expm1(1.5) / 1.5, 17)
    with pytest.raises(mq.PrecisionError, match="about 19 digits"):
        mq.approximate(f, (1, 2), 30)


def test_no_root_is_missed():
    assert mq.approximate(math.sin, (0, 100), D).roots() == pytest.approx(np.arange(32) * math.pi, abs=1e-11)
    close = mq.approximate("(s-1/3)^2 - 10^-30", (0, 1)).roots()
    assert len(close) == 2 and shows(close[0], lambda: mpmath.mpf(1) / 3 - mpmath.mpf(10) ** -15, 35)
    assert shows(mq.approximate("(s-1/3)^3", (0, 1)).roots()[0], lambda: mpmath.mpf(1) / 3, 15)
    with pytest.raises(mq.ConvergenceError, match="does not clearly cross"):
        mq.approximate("(s-1/3)^2", (0, 1)).roots()


@pytest.mark.parametrize("dps", [D, 20])
def test_kinks_and_jumps_are_found(dps):
    F = mq.approximate(lambda s: abs(3 * s - 1) + (7 * s > 5), (0, 1), dps)
    assert F.pieces == 3 and float(F.integral()) == pytest.approx(5 / 6 + 2 / 7, rel=1e-13)
    assert list(map(float, F.roots("1/2"))) == pytest.approx([1 / 6, 1 / 2]) and len(F.roots("3/2")) == 0
    assert F("1/3") == pytest.approx(0, abs=1e-13) and F.derivative("0.3333") == pytest.approx(-3)
    for call in (lambda: F.derivative("1/3"), lambda: F("5/7")):
        with pytest.raises(mq.EvaluationError):
            call()


def test_an_alias_a_peak_in_text_a_root_and_an_end_without_a_value():
    alias = mq.approximate(lambda s: math.cos(32 * math.acos(s)), (-1, 1), D)
    assert alias(0.3) == pytest.approx(math.cos(32 * math.acos(0.3)), abs=1e-10)
    peak = mq.approximate("1 + exp(-10^8*(s-0.3)^2)", (0, 1), D)
    assert peak.integral() == pytest.approx(1 + math.sqrt(math.pi) / 1e4, rel=1e-13)
    assert mq.approximate(math.sqrt, (0, 1), D, tol=1e-6).integral() == pytest.approx(2 / 3, abs=1e-6)
    assert shows(
        mq.approximate(lambda s: (mpmath.expj(s) - 1) / s, (0, 1))(0).imag, lambda: mpmath.mpf(1), 49
    )


def test_noise_is_refused_or_counted():
    noise = random.Random(0)

    def noisy(s):
        return math.exp(s) + 1e-8 * noise.uniform(-1, 1)

    with pytest.raises(mq.PrecisionError, match="noisy"):
        mq.approximate(noisy, (0, 1), D)
    F, s = mq.approximate(noisy, (0, 1), D, tol=1e-6), np.linspace(0, 1, 50)
    assert np.abs(F(s) - np.exp(s)).max() <= 2 * F.error <= 2e-6 * math.e


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_an_executor_changes_no_digit(pool):
    with pool(2) as executor:
        assert mq.approximate(cosine, (0, 1), 30, executor=executor)(1) == mq.approximate(cosine, (0, 1), 30)(
            1
        )


def cosine(s):
    return mpmath.cos(s)


@pytest.mark.parametrize(
    ("f", "options", "error", "words"),
    [
        (lambda s: 1 / (3 * s - 1), {"dps": 20}, mq.ConvergenceError, "unbounded near 0.333"),
        (math.log, {}, mq.ConvergenceError, "near 0.0"),
        (lambda s: math.sqrt(s - 0.5), {}, mq.EvaluationError, "no value at"),
        (lambda s: math.nan, {}, mq.EvaluationError, "not finite"),
        (lambda s: [s, s], {}, mq.InputError, "one number"),
        (math.exp, {"dps": 30}, mq.PrecisionError, "about 15 digits"),
        (lambda s: math.sin(99 * s), {"max_evaluations": 40}, mq.ConvergenceError, "max_evaluations"),
        (math.exp, {"interval": (0, "inf")}, mq.InputError, "finite"),
    ],
)
def test_refusals(f, options, error, words):
    with pytest.raises(error, match=words):
        mq.approximate(f, **{"interval": (0, 1), "dps": D, **options})


def test_an_integral_without_a_digit_is_not_called_zero():
    with pytest.raises(mq.ConvergenceError, match="no digit"):
        mq.approximate("exp(-x)", (0, 60), "float64").integral("exp(x)")
    assert mq.approximate("sin(x)", (-1, 1), "float64").integral("cos(x)") == 0
