"""Questions about formulas have three answers: signs, branches, ties, divergence, and bounds that stall."""

import math

import mpmath
import numpy as np
import pytest
from cases import encloses, error
from mpmath import besselj, e, exp, j, log, mpf, pi, quad, sin, sqrt

import mpquad as mq
from mpquad.formulas.algebra.vanishing import vanishes
from mpquad.formulas.bivariate.rectangles import may_vanish_on_diagonal, vanishes_on_diagonal
from mpquad.formulas.parser import parse

HALF, LINE = (0, "inf"), ("-inf", "inf")


def exact(truth):
    with mpmath.workdps(45):
        return truth()


@pytest.mark.parametrize(
    ("f", "interval", "truth"),
    [
        ("abs(1-erf(x))", (0, 200), lambda: 1 / sqrt(pi)),
        ("abs(tanh(x)-1)", (0, 10**6), lambda: log(2)),
        ("sign(1-erf(x))", (0, 2000), lambda: 2000),
        ("abs(heaviside(x)-1/(1+exp(-10000*x)))", (-1, 1), lambda: 2 * log(2) / 10000),
        ("floor(1/3+2/3*coth(x))", (1, 1000), lambda: 999),
        ("ceil(1/3+2/3*tanh(x))", (1, 1000), lambda: 999),
        ("floor(log(8)/log(2))*x", (0, 1), lambda: 1.5),
        ("max(x,0)^(x+2)", (-1, 1), lambda: quad(lambda x: x ** (x + 2), [0, 1])),
        ("(x>0)*log(max(x,0))", (-1, 1), lambda: -1),
        ("abs(sin(x)^2+cos(x)^2-1)+1", (0, 1), lambda: 1),
        (
            "log(-1+I*(1/1000-1/x))/x^2",
            (1, "inf"),
            lambda: quad(lambda t: log(-1 + j * (mpf(1) / 1000 - t)), [0, mpf(1) / 1000, 1]),
        ),
        (
            "sqrt(-1+I*(x-1e-6))/sqrt(x)",
            (0, 1),
            lambda: 2 * quad(lambda u: sqrt(-1 + j * (u * u - mpf("1e-6"))), [0, mpf("1e-3"), 1]),
        ),
        ("im(besselj(x,-1))", (0, 1), lambda: quad(lambda x: sin(pi * x) * besselj(x, 1), [0, 1])),
        ("im((-2)^x)", (0, 1), lambda: 3 * pi / (pi**2 + log(2) ** 2)),
        ("sqrt(erf(30)-1)", (0, 1), lambda: j * sqrt(mpmath.erfc(30))),
        ("1", (1, "1+exp(-5000)"), lambda: exp(-5000)),
        ("x^(-1+1e-100)", (0, 1), lambda: mpf(10) ** 100),
        ("x^(I-1)/log(x)", ("e", "inf"), lambda: mpmath.e1(-j)),
        ("cos(log(x))/(x*log(x))", ("e", "inf"), lambda: -mpmath.ci(1)),
        (
            "log(log(tan(x)))",
            ("pi/4", "pi/2"),
            lambda: pi / 2 * log(mpmath.gamma(0.75) / mpmath.gamma(0.25) * sqrt(2 * pi)),
        ),
        ("sqrt(exp(I*x)+exp(-I*x))", (0, "pi"), lambda: (1 + j) * mpmath.beta(0.75, 0.5) / sqrt(2)),
        ("log(exp(I*x)*exp(-I*x)-2)", (0, 1), lambda: j * pi),
        ("legendre(300,x)^2", (0, 1), lambda: mpf(1) / 601),
    ],
)
def test_proved_values(f, interval, truth):
    result = mq.integrate(f, interval, 30, certify=True)
    assert error(result.value, exact(truth)) < 1e-29
    assert encloses(result.enclosure, exact(truth), slack=1e-35)


@pytest.mark.parametrize(
    "f", ["max(x,0)^x", "max(x,0)/max(x,0)", "max(x,0)^(I*x)", "log(x-x)", "atan2(x,2+I)"]
)
def test_a_stretch_without_values_is_refused(f):
    with pytest.raises(mq.EvaluationError):
        mq.integrate(f, (-1, 1), 15)


@pytest.mark.parametrize(
    ("f", "interval"),
    [("floor(1/3+2/3*coth(x))", (10**5, 10**6)), ("1", ("erf(2000)", 1)), ("1/(x-erf(2000))", (1, 2))],
)
def test_a_sign_that_stays_unknown_is_refused_and_no_divergence(f, interval):
    with pytest.raises((mq.PrecisionError, mq.ConvergenceError)) as caught:
        mq.integrate(f, interval, 15, max_evaluations=30_000)
    assert not isinstance(caught.value, mq.DivergenceError)


def test_an_enclosure_keeps_a_small_imaginary_part():
    ball = mq.integrate("I*exp(-x^2)*cos(120*x)", LINE, 15).enclosure
    assert encloses(ball, exact(lambda: j * sqrt(pi) * exp(-3600)))


@pytest.mark.parametrize(
    ("text", "is_zero"),
    [
        ("pi*x - x*pi", True),
        ("exp(x)*exp(1-x) - e", True),
        ("(x+1)^2/(x^2+2*x+1) - (x^2+2*x+1)/(1+2*x+x*x)", True),
        ("sin(pi)*gamma(x)", True),
        ("(1-erf(2000))*x", False),
        ("sqrt(x^2) - x", False),
        ("log(x*x) - 2*log(x)", False),
    ],
)
def test_a_tree_vanishes_by_algebra_alone(text, is_zero):
    assert vanishes(parse(text, ("x",), "f")) == is_zero


@pytest.mark.parametrize(
    ("text", "is_known", "is_possible"),
    [
        ("sin(x)*cos(y) - cos(x)*sin(y)", True, True),
        ("x - y + 1e-40", False, False),
        ("max(x, y, 2) - 2", False, True),
    ],
)
def test_samples_do_not_show_that_a_kernel_vanishes_on_the_diagonal(text, is_known, is_possible):
    node = parse(text, ("x", "y"), "k")
    assert (vanishes_on_diagonal(node), may_vanish_on_diagonal(node)) == (is_known, is_possible)


@pytest.mark.parametrize(
    ("f", "interval", "truth"),
    [
        ("(1-cos(x))/(x-1)", LINE, lambda: pi * sin(1)),
        ("x*cos(x) + exp(-x^2)", LINE, lambda: sqrt(pi)),
        # Partial fractions in s = log x.
        ("1/(x*log(x)^2*(log(x)-10))", ("e", "inf"), lambda: -mpf(1) / 10 - log(9) / 100),
    ],
)
def test_principal_values_with_waves_and_far_poles(f, interval, truth):
    assert error(mq.integrate(f, interval, 20, principal_value=True).value, exact(truth)) < 1e-19


@pytest.mark.parametrize(
    ("f", "interval", "options"),
    [
        ("tan(x)/x", HALF, {"principal_value": True, "max_evaluations": 30_000}),
        ("exp(1/x^2)/x + 1", (-1, 2), {"principal_value": True}),
        ("sign(sin(x))/x^0.001", (2, "inf"), {}),
        (lambda x: mpmath.sin(1 / x) / x, (0, 1), {}),
        (lambda x: x ** (1j - 1) / mpmath.log(x), (3, "inf"), {}),
        (lambda x: mpmath.sin(x) ** 2 / x / mpmath.log(x) ** 2, (2, "inf"), {"period": "pi"}),
        (lambda x: np.fabs(x - 0.3) ** -0.9, (0, 1), {"dps": "float64"}),
        (lambda x: abs(x - mpmath.mpf(1) / 3) ** -0.999, (0, 1), {}),
    ],
)
def test_what_converges_is_not_said_to_diverge(f, interval, options):
    with pytest.raises(mq.ConvergenceError) as caught:
        mq.integrate(f, interval, **{"dps": 15, **options})
    assert not isinstance(caught.value, mq.DivergenceError)


@pytest.mark.parametrize(
    ("f", "interval", "is_principal"),
    [
        ("x^(I-1)", (1, "inf"), False),
        ("x^(I-1)/sqrt(log(x)) + 1/(x*log(x))", (2, "inf"), False),
        ("x^(-1/3)*x^(-2/3)", (0, 1), False),
        ("exp(1/x)", (-1, 2), True),
        ("x*sin(x)", LINE, True),
    ],
)
def test_divergence_is_still_proved(f, interval, is_principal):
    with pytest.raises(mq.DivergenceError, match="integral diverges"):
        mq.integrate(f, interval, 15, principal_value=is_principal)


@pytest.mark.parametrize(
    ("f", "truth"),
    [(lambda x: np.sin(x) ** 2 / x**2, math.pi / 2), (lambda x: np.sin(x) ** 4 / x**4, math.pi / 3)],
)
def test_a_periodic_tail_with_a_mean_in_doubles(f, truth):
    result = mq.integrate(f, HALF, "float64", period="pi")
    assert abs(result.value - truth) <= result.error < 1e-11


def stalling_part():
    """On its cut, E_x(-1) has the imaginary part -π / Γ(x)."""
    return -pi * quad(mpmath.rgamma, [0, 1])


@pytest.mark.parametrize(
    ("f", "interval", "truth"),
    [
        ("1/(cosh(x)^2-sinh(x)^2)", (0, 30), lambda: 30),
        ("1/besselk(x,1)", (0, 20), lambda: quad(lambda x: 1 / mpmath.besselk(x, 1), [0, 5, 20])),
        ("im(expint(x,-1))", (0, 1), stalling_part),
        ("max(sqrt(x^2),x)", (-1, 2), lambda: 2.5),
        ("im(expint(x,-1)) + exp(-1e12*(x-0.3)^2)", (0, 1), lambda: stalling_part() + sqrt(pi) / 10**6),
        ("im(expint(x,-1)) + (abs(x-1/e) < 1e-9)", (0, 1), lambda: stalling_part() + 2 / mpf(10) ** 9),
    ],
)
def test_samples_take_over_from_stalled_bounds_and_lose_no_peak(f, interval, truth):
    result = mq.integrate(f, interval, 20, max_evaluations=60_000)
    assert error(result.value, exact(truth)) < 1e-19
    assert not result.certified and "estimated" in str(result)


@pytest.mark.parametrize(
    ("f", "interval", "truth"),
    [
        (lambda x: 1 / np.sqrt(x * x - 1), (1, 2), lambda: mpmath.acosh(2)),
        (lambda x: 1 / math.sqrt(x * x - 4), (2, 5), lambda: mpmath.acosh(2.5)),
        (lambda x: 1 / np.sqrt(x - 1.1), (1.1, 2.1), lambda: 2),
        (lambda x: 1 / math.sqrt(0.3 - x), (0, 0.3), lambda: 2 * sqrt(mpf("0.3"))),
        (lambda x: 1 / np.sqrt(1 - x**4), (-1, 1), lambda: mpmath.beta(0.25, 0.5) / 2),
    ],
)
def test_the_error_in_doubles_holds_at_a_root_away_from_zero(f, interval, truth):
    result = mq.integrate(f, interval, "float64")
    assert error(result.value, exact(truth), absolute=True) <= result.error < 1e-13


@pytest.mark.parametrize(
    "f", ["legendre(10^9,x)", "besselk(10^7,x)", "polygamma(10^9,x)", "hyp1f1(-10^9,2,x)"]
)
def test_a_huge_order_is_refused(f):
    with pytest.raises(mq.LimitError, match="order"):
        mq.integrate(f, (1, 2))


def test_a_singular_point_that_a_rounding_moves_off_its_end_is_refused():
    with pytest.raises(mq.ConvergenceError, match="rounded constant"):
        mq.integrate(lambda x: 1 / np.sqrt(0.01 - x * x), (0, 0.1), "float64")


def test_samples_lose_no_brief_crossing_of_a_cut():
    """The square of the root is cos x - 2, but it rides a cut, so that no bound holds."""
    result = mq.integrate("im(log(sqrt(cosh(I*x)-2)^2 + I*((x-1.3)^2-1e-10)))", (1, 2), 15)

    def truth():
        centre, half = mpf("1.3"), mpf("1e-5")
        return quad(
            lambda x: mpmath.atan2((x - centre) ** 2 - half**2, mpmath.cos(x) - 2),
            [1, centre - half, centre + half, 2],
        )

    assert error(result.value, exact(truth)) < 1e-14


def test_a_value_that_cancels_too_far_is_not_called_infinite():
    with pytest.raises(mq.PrecisionError, match="cannot be evaluated"):
        mq.integrate("log(1-erf(x))", (90, 100), 15)


def test_a_whole_number_that_would_fill_the_memory_is_not_formed():
    assert mq.integrate("min(floor(exp(1e12*x)), 1)", (1, 2), 15).value == 1
    with pytest.raises(mq.MpquadError):
        mq.integrate("frac(exp(1e12*x))", (1, 2), 15, max_evaluations=3000)


def test_a_vanishing_imaginary_part_does_not_end_the_process():
    value = mq.gauss((0, 2), 1, 15)("loggamma(pi + I*exp(-1e30*x))")
    assert error(value, exact(lambda: 2 * mpmath.loggamma(pi))) < 1e-14


def test_two_cases_of_a_letter_earn_a_warning():
    with pytest.warns(mq.MpquadWarning, match="T and t"):
        mq.integrate("exp(-T*t)", (0, 1), 15)
    assert error(mq.integrate("E^T * 1E0", (0, 1), 15).value, exact(lambda: e - 1)) < 1e-14
