"""Singular, narrow and oscillating kernels, break lines, and dx on infinite intervals."""

import json
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from cases import error, worst
from flint import arb
from mpmath import cos, erfc, exp, mpc, mpf, pi, sqrt

import mpquad as mq
from mpquad.arithmetic.systems import Balls
from mpquad.cli import main
from mpquad.meshes.graded_rules import Graded

UNIT, HALF, LINE = (0, 1), (0, "inf"), ("-inf", "inf")

# Kernel, right side, measure, y, and f(y): in closed form, or from independent discretisations.
CASES = {
    "Abel": ("step(y-x)/sqrt(y-x)", 1, UNIT, "0.5", lambda: exp(pi / 2) * erfc(sqrt(pi / 2))),
    "power": ("abs(x-y)^(-1/2)/2", 1, UNIT, "0", "0.554466512992612271371096520796760299642341297119813734"),
    "logarithm": (
        "-log(abs(x-y))",
        1,
        UNIT,
        "0.5",
        "0.35263137421169254542896244436284762906217354411899162",
    ),
    "Chebyshev": (
        *("-log(abs(x-y))", "exp(y)", mq.Chebyshev(1), "1"),
        "0.80205135350527564288359710491753642067432828801700",
    ),
    "Love": (
        *("-0.02/(pi*(0.0004+(x-y)^2))", 1, (-1, 1), "0"),
        "51.410235741956134945132826529471363549012468432590836079",
    ),
    "thin kink": ("-10^8/4*exp(-10^8*abs(x-y))", 1, UNIT, "0", lambda: sqrt(2)),
    "renewal": (
        *("-1.5*sqrt(y-x)*exp(-(y-x)^1.5)*step(y-x)", "1-exp(-y^1.5)", (0, 3), "3"),
        "3.0537139447242407113895055323420790587688094878115",
    ),
    "corner": ("sqrt(x+y)", "1+2/3*((1+y)^(3/2)-y^(3/2))", UNIT, "0", "1"),
    "delay": ("-step(y-x-1/2)", 1, (0, 2), "2", lambda: 3 + mpf(1) / 48),
    "control chart": (
        *("-10*exp(-10*(x-0.9*y))*step(x-0.9*y)", 1, (0, "1.5"), "1"),
        "135.8657472140634454732582935237218077",
    ),
    "Wiener-Hopf": ("-exp(-abs(x-y))/4", "exp(-y)", HALF, "1", lambda: 2 * (2 - sqrt(2)) * exp(-1 / sqrt(2))),
    "line": ("1/(1+x^2+y^2)", "1+pi/sqrt(1+y^2)", LINE, "2", "1"),
    "unbounded": ("step(y-x)/sqrt(y)", "1/sqrt(y)+2", UNIT, "1e-30", "1e15"),
}


def error_of(name, value):
    exact = CASES[name][-1]
    with mpmath.workdps(70):
        return error(value, exact() if callable(exact) else exact)


@pytest.mark.parametrize("name", CASES)
def test_text_in_float64(name):
    *equation, y, _ = CASES[name]
    assert error_of(name, mq.Fredholm(*equation).solve(dps="float64", tol=1e-12)(y)) < 1e-11


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_text_in_multiprecision(name):
    *equation, y, _ = CASES[name]
    dps = 50 if name in ("Abel", "logarithm", "Love", "delay") else 25
    assert error_of(name, mq.Fredholm(*equation).solve(dps=dps)(y)) < 10.0 ** (1 - dps)


@pytest.mark.parametrize("name", ["Abel", "control chart", "Wiener-Hopf", "line"])
def test_the_command_line(name, capsys):
    kernel, side, ends, y, _ = CASES[name]
    options = ["--interval", *map(str, ends), "--at", y, "--dps", "float64", "--tol", "1e-11", "--json"]
    assert main(["solve", "--kernel", kernel, "--rhs", str(side), *options]) == 0
    assert error_of(name, json.loads(capsys.readouterr().out)["values"][0]) < 1e-10


@pytest.mark.parametrize(
    ("dps", "log"), [("float64", np.log), pytest.param(8, mpmath.log, marks=pytest.mark.slow)]
)
def test_a_singular_callable_is_never_called_on_the_diagonal(dps, log):
    def kernel(x, y):
        assert not np.any(x == y)
        return -log(abs(x - y))

    value = mq.Fredholm(kernel, 1, UNIT, diagonal="singular").solve(dps=dps)("0.5")
    assert error_of("logarithm", value) < (1e-12 if dps == "float64" else 1e-8)


def test_the_break_line_of_a_callable_is_named():
    equation = mq.Fredholm(lambda x, y: -1.0 * (x < y - 0.5), 1, (0, 2), breaks=[(1, "-1/2")])
    assert error_of("delay", equation.solve(dps="float64")(2)) < 1e-13
    assert pickle.loads(pickle.dumps(mq.Fredholm("x", 1, UNIT, breaks=[(2, 0)]))).breaks == ((2, 0),)


@pytest.mark.slow
def test_the_cost_of_a_narrow_kernel_grows_like_a_power_of_the_logarithm():
    def love(width):
        return mq.Fredholm(f"-{width}/(pi*({width}^2+(x-y)^2))", 1, (-1, 1)).solve(dps="float64", tol=1e-8)

    wide, narrow = love("1e-3"), love("1e-6")
    assert error(wide.integral(), "1575.713447421") < 1e-8
    assert narrow.m < 4 * wide.m
    # Kirchhoff's formula for the capacity of two discs at the distance w.
    assert error(narrow.integral(), pi / 2e-6 + mpmath.log(16 * pi * 1e6) / 2 - 0.5) < 2e-8


@pytest.mark.parametrize("dps", [25, "float64"])
@pytest.mark.parametrize(
    ("kernel", "side"),
    [
        ("cosh(x-y)", "1 + sinh(y)"),  # entire, and continued beyond the diagonal
        ("exp(30*(x-y))", "1 + (1 - exp(-30*y))/30"),  # it would grow there
        ("1/(1+3*(y-x))", "1 + log(1+3*y)/3"),  # it has a pole there
    ],
)
def test_a_kernel_is_continued_beyond_its_line_where_that_is_harmless(kernel, side, dps):
    solution = mq.Volterra(kernel, side, (0, 1)).solve(dps=dps, certify=False)
    assert solution.panels <= 2 and worst(solution([1e-9, 0.3, 1]), [1] * 3) < (1e-24 if dps == 25 else 1e-13)


def test_an_oscillating_kernel_keeps_one_rule():
    solution = mq.Fredholm("-sqrt(64*i)*exp(-64*pi*i*(x-y)^2)/2", 1, (-1, 1)).solve(dps="float64", tol=1e-11)
    assert error(solution(0), mpc(1.964106384653, 0.025413680876)) < 1e-10 and solution.m < 700


def test_the_double_layer_kernel_of_an_ellipse_has_a_limit():
    def kernel(x, y):
        across, up = np.cos(x) - np.cos(y), np.sin(x) - np.sin(y)
        return 2 * (np.cos(x) * across + np.sin(x) * up) / (np.pi * (4 * across**2 + up**2))

    assert (
        error(mq.Fredholm(kernel, np.cos, (0, "2*pi")).solve(dps="float64", tol=1e-9)(1), 0.75 * cos(1))
        < 1e-8
    )


@pytest.mark.parametrize(
    ("kernel", "side", "over", "kind", "message"),
    [
        ("1/(x-y)", 1, UNIT, mq.EvaluationError, "not integrable"),
        ("abs(x-y)^(-1.01)", 1, UNIT, mq.EvaluationError, "not integrable"),
        (lambda x, y: abs(x - y) ** -0.125, 1, UNIT, mq.EvaluationError, 'diagonal="singular"'),
        (lambda x, y: np.sqrt(abs(x - y)), 1, UNIT, mq.ConvergenceError, 'diagonal="singular"'),
        (lambda x, y: 1.0 * (x < y - 0.5), 1, UNIT, mq.ConvergenceError, "breaks"),
        ("-exp(-((y-x-1)/0.01)^2/2)*40", 1, (0, 1000), mq.ConvergenceError, "max_nodes"),
    ],
)
def test_refusals_name_the_cause(kernel, side, over, kind, message):
    with pytest.raises(kind, match=message):
        mq.Fredholm(kernel, side, over).solve(dps="float64", max_nodes=1000)


@pytest.mark.parametrize(
    ("kernel", "side", "over", "h", "exact"),
    [
        ("-step(y-x)", 1, UNIT, "abs(y-1/3)", lambda: 2 * exp(mpf(1) / 3) - exp(1) / 3 - mpf(4) / 3),
        ("step(y-x)/sqrt(y-x)", 1, UNIT, "1/sqrt(1-y)", lambda: 1 - exp(pi) * erfc(sqrt(pi))),
        ("-exp(-abs(x-y))/4", "exp(-y)", HALF, "exp(-y)", lambda: 4 * (3 - 2 * sqrt(2))),
    ],
)
@pytest.mark.parametrize("dps", [15, "float64"])
def test_integrals_of_solutions(kernel, side, over, h, exact, dps):
    assert error(mq.Fredholm(kernel, side, over).solve(dps=dps).integral(h), exact()) < 1e-12


@pytest.mark.parametrize(
    ("kernel", "ends", "dps", "exact"),
    [
        ("(1-x)^(-0.8)", (0, 1), "float64", "1/6"),
        ("1/sqrt(x-100)", (100, 101), "float64", "1/3"),
        ("x^(-0.9)", (0, 1), 15, "1/11"),
    ],
)
def test_a_kernel_that_is_unbounded_in_x_alone(kernel, ends, dps, exact):
    solution = mq.Fredholm(kernel, 1, ends).solve(dps=dps, max_nodes=500)
    assert error(solution(ends[1]), Fraction(exact)) < 1e-13


def test_a_singular_kernel_under_a_condition():
    solution = mq.Fredholm("when(x<y, 1/sqrt(pi*(y-x)))", 1, UNIT).solve(dps=15)
    with mpmath.workdps(20):
        assert error(solution(1), mpmath.e * mpmath.erfc(1)) < 1e-14


@pytest.mark.parametrize(
    ("kernel", "order", "over", "y", "distance"),
    [
        ("step(y-x)/sqrt(y-x)", "1/2", UNIT, "1e-12", "1e-12"),
        ("step(y-x)*(y-x)^(-1/3)", "2/3", (1, 2), "2", "1"),
        ("step(x-y)*(x-y)^(1/4)", "5/4", (-1, 1), "1/2", "1/2"),
    ],
)
def test_a_series_in_a_root_takes_few_nodes(kernel, order, over, y, distance):
    solution = mq.Fredholm(kernel, 1, over).solve(dps=30, max_nodes=140)
    with mpmath.workdps(50):
        order = mpf(order)
        z = -mpmath.gamma(order) * mpf(distance) ** order
        mittag_leffler = sum(z**k * mpmath.rgamma(order * k + 1) for k in range(200))
        assert error(solution(y), mittag_leffler) < 1e-29


def test_a_root_that_was_guessed_wrongly_gives_way_to_grading():
    # Only the kernel's square root shows beforehand. But f starts like y, so f^(4/3) brings cube roots.
    solution = mq.Urysohn("step(y-x)/sqrt(y-x)*f^(4/3)", "y", UNIT).solve(dps=15)
    # In s = y^(5/6), f = y Σ c[k] s^k, and its power is y^(4/3) Σ p[k] s^k.
    with mpmath.workdps(30):
        c, p = [mpf(1)], [mpf(1)]
        for k in range(1, 60):
            c.append(-p[-1] * mpmath.beta(mpf(9 + 5 * k) / 6, 0.5))
            p.append(sum((mpf(7) * j / 3 - k) * c[j] * p[k - j] for j in range(1, k + 1)) / k)
        assert error(solution("1/64"), mpmath.polyval(c[::-1], mpf(1) / 32) / 64) < 1e-13


@pytest.mark.parametrize("levels", [1, 3, 8, 19])
@pytest.mark.parametrize("depth", [0, 150])
def test_an_auxiliary_rule_gains_three_bits_a_node_on_all_its_levels(levels, depth):
    system = Balls(150)
    with system.active():
        rule, width = Graded(30, levels, depth, 5, system), arb(4) ** -levels
        t = rule.points
        assert abs((rule.weights * width / (t * t + width * width)).sum() - (1 / width).atan()) < 2.0**-80
        assert not depth or abs((rule.weights * np.log(t)).sum() + 1) < 2.0**-80
        assert len(t) < len(Graded(32, levels, depth, 5, system).points)
