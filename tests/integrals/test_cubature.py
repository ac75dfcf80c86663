"""Integrals over several variables, against closed forms."""

import itertools
import json
import math
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy
from cases import encloses, error
from flint import arb
from mpmath import mp, mpf

import mpquad as mq
from mpquad import progress
from mpquad.arithmetic.precision import working
from mpquad.cli import main
from mpquad.formulas.bounds.ranges import Range
from mpquad.formulas.parser import parse
from mpquad.formulas.tree import ONE, call, variable
from mpquad.formulas.values.evaluation import ball_at
from mpquad.integrals.cubature.majorants import integral_bound
from mpquad.integrals.cubature.monomials import AXES, simplified

UNIT, HALF, LINE = (0, 1), (0, "inf"), ("-inf", "inf")
SQUARE, CUBE, BOX = dict.fromkeys("xy", UNIT), dict.fromkeys("xyz", UNIT), dict.fromkeys("xy", (-1, 1))
PLANE, QUADRANT = dict.fromkeys("xy", LINE), dict.fromkeys("xy", HALF)
DISC = {"x": (-1, 1), "y": ("-sqrt(1-x^2)", "sqrt(1-x^2)")}
NORMAL = dict.fromkeys("xy", mq.Hermite())


def exact(text):
    with mp.workdps(70):
        return mpmath.mpmathify(sympy.sympify(text, rational=True).evalf(70))


def check(result, truth, digits):
    assert error(result.value, truth) < 10.0**-digits
    assert error(result.value, truth, absolute=True) <= result.error
    assert not result.certified or encloses(result.enclosure, truth, 1e-65)


@pytest.mark.parametrize(
    ("text", "over", "truth"),
    [
        ("exp(x+y)", {"x": UNIT, "y": (0, "1-x")}, "1"),
        ("x*y*z", {"x": UNIT, "y": (0, "1-x"), "z": (0, "1-x-y")}, "1/720"),
        ("x*y", {"x": (1, 0), "y": ("x", "1/2")}, "1/16"),
        ("exp(x+y)", DISC, "sqrt(2)*pi*besseli(1, sqrt(2))"),
        ("1+exp(-10^8*((x-0.3)^2+(y-0.7)^2))", SQUARE, "1+pi/10**8"),
        ("exp(-10^4*(x-y)^2)", SQUARE, "sqrt(pi)/100-1/10**4"),
        ("1/(1-x*y)", SQUARE, "pi**2/6"),
        ("1/(1-x*y*z)", CUBE, "zeta(3)"),
        ("1/sqrt((x-pi)^2+(y-e)^2)", {"x": ("pi-1", "pi+1"), "y": ("e-1", "e+1")}, "8*asinh(1)"),
        ("1/sqrt((x-1/2)^2+(y-1/2)^2+(z-1/2)^2)", CUBE, "3*log(2+sqrt(3))-pi/2"),
        ("log(abs(x-y))", SQUARE, "-3/2"),
        ("abs(x-y)^(-0.99)", SQUARE, "2/(0.01*1.01)"),
        ("x^y", SQUARE, "log(2)"),
        ("1/((x+y)*sqrt((1-x)*(1-y)))", SQUARE, "4*Catalan"),
        ("step(1-x^2-y^2)", dict.fromkeys("xy", (-2, 2)), "pi"),
        ("((x-0.3)^2+(y-0.6)^2<1e-30)+1e-30", SQUARE, "(pi+1)/10**30"),
        ("(abs(x)+abs(y)<1)", BOX, "2"),
        ("(x>y^3+y)", {"x": (0, 2), "y": UNIT}, "5/4"),
        ("floor(x+y)", dict.fromkeys("xy", (0, 2)), "6"),
        ("max(x,y,z)", CUBE, "3/4"),
        ("exp(-x^2-x*y-y^2)", PLANE, "2*pi/sqrt(3)"),
        ("exp(-(x-10^6)^2-(y+1000)^2)", PLANE, "pi"),
        ("1/(1+(x-1000)^2+(y-50)^2)^2", PLANE, "pi"),
        ("exp(-x-y)/sqrt(x+y)", QUADRANT, "sqrt(pi)/2"),
        ("exp(-y)", {"x": HALF, "y": ("x", "inf")}, "1"),
        ("cos(x*y)", NORMAL, "2*pi/sqrt(5)"),
        ("x*y^2", {"x": mq.Laguerre("1/2").normalized(), "y": mq.Chebyshev(1)}, "3*pi/4"),
        ("sqrt(x-y)", SQUARE, "4/15*(1+I)"),
        ("log(x+i*y)", BOX, "2*log(2)-6+pi"),
        ("cos(pi*x)*y+1e-40", SQUARE, "1/10**40"),
    ],
)
def test_proved(text, over, truth):
    result = mq.integrate(text, over, 16)
    assert result.certified
    check(result, exact(truth), 15)


@pytest.mark.parametrize(
    ("text", "over", "truth"),
    [
        ("(x-1)/((1-x*y)*log(x*y))", SQUARE, "EulerGamma"),
        ("(x-1)/((1-x*y)*log(x*y)) + exp(-10^6*((x-0.3)^2+(y-0.7)^2))", SQUARE, "EulerGamma+pi/10**6"),
        ("log(2-cos(x)-cos(y))", dict.fromkeys("xy", (0, "pi")), "4*pi*Catalan-pi**2*log(2)"),
        ("(x^4+y^4<1)", SQUARE, "gamma(5/4)**2/gamma(3/2)"),
        ("abs(sin(x+y))", dict.fromkeys("xy", (0, "pi")), "2*pi"),
        ("x^2*exp(y)", {"x": mq.DiscreteMeasure([1, 2, 3], [1, 1, 2]), "y": UNIT}, "23*(E-1)"),
        ("(x>1.5)*y", {"x": mq.DiscreteMeasure([1, 2, 3], [1, 1, 2]), "y": UNIT}, "3/2"),
        (
            "1+1e400*exp(-100*(x-30)^2)",
            dict.fromkeys("xyz", mq.Hermite()),
            "pi**(3/2)*(1+10**400*exp(-90000/101)/sqrt(101))",
        ),
        ("cos(x+y+z)", dict.fromkeys("xyz", mq.Hermite()), "pi**(3/2)*exp(-3/4)"),
    ],
)
def test_right_where_samples_stand_in(text, over, truth):
    check(mq.integrate(text, over, 16), exact(truth), 15)


@pytest.mark.parametrize(
    ("f", "over", "dps", "truth"),
    [
        (lambda x, y: mpmath.exp(x + y), {"x": UNIT, "y": (0, "1-x")}, 50, "1"),
        (lambda x, y: mpmath.hypot(x, y), SQUARE, 20, "(sqrt(2)+asinh(1))/3"),
        (lambda x, y: mpmath.cos(x * y), NORMAL, 20, "2*pi/sqrt(5)"),
        (lambda x, y: 1 / (1 - x * y), SQUARE, "float64", "pi**2/6"),
        (lambda x, y: 1 / np.hypot(x, y), BOX, "float64", "8*asinh(1)"),
        (lambda x, y: np.log(abs(x - y)), SQUARE, "float64", "-3/2"),
        (lambda x, y: 1.0 * (x + y < 1), SQUARE, "float64", "1/2"),
        (lambda x, y: np.exp(-50 * (x - 12) ** 2 - (y - 30) ** 2), PLANE, "float64", "pi/sqrt(50)"),
        (lambda x, y: np.exp(1j * (x + y)), SQUARE, "float64", "-(exp(I)-1)**2"),
        (lambda x, y: math.exp(x * y), SQUARE, "float64", "Ei(1)-EulerGamma"),
    ],
)
def test_callables(f, over, dps, truth):
    result = mq.integrate(f, over, dps)
    assert not result.certified
    check(result, exact(truth), 13 if dps == "float64" else dps - 1)


def test_named_points_and_curves():
    disc = mq.integrate(lambda x, y: 1.0 * (x * x + y * y < 1), SQUARE, "float64", points=["x^2+y^2-1"])
    check(disc, exact("pi/4"), 13)
    around = dict.fromkeys("xy", (-0.5, 1.5))
    cone = mq.integrate(lambda x, y: 1 / np.hypot(x - 0.5, y - 0.5), around, "float64", points=[(0.5, 0.5)])
    check(cone, exact("8*asinh(1)"), 13)


def genz(family, a, u):
    """The text, and its integral over the unit cube."""
    names, total, of_all = "xyzuvw", "+".join, mpmath.fprod
    pairs = list(zip(names, a, u))
    linear = total(f"{c}*{x}" for x, c, _ in pairs)
    a, u = ([mpf(str(each)) for each in part] for part in (a, u))
    if family == "oscillatory":
        text = f"cos(2*pi*{pairs[0][2]}+{linear})"
        truth = (mpmath.expjpi(2 * u[0]) * of_all(mpmath.expm1(1j * c) / (1j * c) for c in a)).real
    elif family == "product peak":
        text = "*".join(f"1/({c}^-2+({x}-{s})^2)" for x, c, s in pairs)
        truth = of_all(c * (mpmath.atan(c * (1 - s)) + mpmath.atan(c * s)) for c, s in zip(a, u))
    elif family == "corner peak":
        text, corners = f"(1+{linear})^-{len(a) + 1}", itertools.product((0, 1), repeat=len(a))
        terms = ((-1) ** sum(corner) / (1 + mpmath.fdot(corner, a)) for corner in corners)
        truth = mpmath.fsum(terms) / (math.factorial(len(a)) * of_all(a))
    elif family == "Gaussian":
        text = f"exp(-({total(f'{c}^2*({x}-{s})^2' for x, c, s in pairs)}))"
        truth = of_all(
            (mpmath.erf(c * (1 - s)) + mpmath.erf(c * s)) * mp.pi**0.5 / (2 * c) for c, s in zip(a, u)
        )
    elif family == "continuous":
        text = f"exp(-({total(f'{c}*abs({x}-{s})' for x, c, s in pairs)}))"
        truth = of_all((2 - mpmath.exp(-c * s) - mpmath.exp(-c * (1 - s))) / c for c, s in zip(a, u))
    else:
        text = f"(x<{pairs[0][2]})*(y<{pairs[1][2]})*exp({linear})"
        truth = of_all(mpmath.expm1(c * (s if k < 2 else 1)) / c for k, (c, s) in enumerate(zip(a, u)))
    return text, truth


FAMILIES = ["oscillatory", "product peak", "corner peak", "Gaussian", "continuous", "discontinuous"]


def genz_cases(family, count, largest, repeats):
    draw = random.Random(f"{family} {count}")
    for _ in range(repeats):
        a = [round(0.1 * (10 * largest) ** draw.random(), 2) for _ in range(count)]
        with mp.workdps(80):
            case = genz(family, a, [draw.randint(1, 999) / 1000 for _ in range(count)])
        yield *case, dict.fromkeys("xyzuvw"[:count], UNIT)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("count", "dps", "largest", "repeats"),
    [(2, 50, 60, 5), (3, 20, 10, 2), (2, "float64", 60, 5), (5, "float64", 1, 1)],
)
def test_genz_families_as_text(family, count, dps, largest, repeats):
    for text, truth, over in genz_cases(family, count, largest, repeats):
        result = mq.integrate(text, over, dps)
        assert result.certified or dps == "float64", text
        check(result, truth, 15 if dps == "float64" else dps - 1)


@pytest.mark.parametrize("family", FAMILIES[:4])
def test_smooth_genz_families_as_callables(family):
    for text, truth, over in genz_cases(family, 2, 30, 6):
        f = sympy.lambdify(
            sympy.symbols("x y"), sympy.sympify(text.replace("^", "**"), rational=True), "numpy"
        )
        result = mq.integrate(f, over, "float64", atol=1e-14)
        assert error(result.value, truth, absolute=True) <= result.error < max(1e-14, 1e-13 * truth), text


@pytest.mark.parametrize(
    ("f", "over", "verb"),
    [
        ("1/(x^2+y^2)", SQUARE, "diverges"),
        ("(x^2-y^2)/(x^2+y^2)^2", SQUARE, "diverges"),
        ("1/(x-y)", SQUARE, "diverges"),
        ("1/x-1/y", SQUARE, "diverges"),
        ("1/(1+x^2+y^2)", PLANE, "diverges"),
        ("exp(-x*y)", QUADRANT, "diverges"),
        ("1/(1-cos(x)*cos(y))", SQUARE, "seems to diverge"),
        (lambda x, y: x * y / (x * x + y * y) ** 2, BOX, "seems to diverge"),
    ],
)
def test_divergence_is_named(f, over, verb):
    with pytest.raises(
        mq.DivergenceError, match=f"integral {verb}: .* not integrable at x = .*conditionally"
    ):
        mq.integrate(f, over, "float64")


def test_terms_that_diverge_may_cancel():
    check(mq.integrate("abs(x-y) + (1+y)/x - 1/x - y/x", SQUARE, 20), exact("1/3"), 19)


def test_a_zero_is_zero_within_its_error():
    result = mq.integrate("sin(x-y)", SQUARE, 20)
    assert result.value == 0 and result.error < 1e-50 and result.enclosure.contains(0)
    assert mq.integrate("(x+y)^2 - x^2 - 2*x*y - y^2", SQUARE).error == 0


def test_too_much_work_is_refused_with_digits_that_can_be_had():
    over = dict.fromkeys("xyzu", UNIT)
    with pytest.raises(mq.ConvergenceError, match=r"about (\d+) digits could be had") as caught:
        mq.integrate("exp(x*y*z*u)", over, max_evaluations=30_000)
    digits = int(str(caught.value).partition("about ")[2].split()[0])
    result = mq.integrate("exp(x*y*z*u)", over, digits, max_evaluations=30_000)
    with mp.workdps(70):
        check(result, mpmath.hyper([1] * 4, [2] * 4, 1), digits - 1)
    assert digits >= 15


def test_a_curve_that_cannot_be_solved_for_is_refused():
    with pytest.raises(mq.ConvergenceError, match="breaks near"):
        mq.integrate("(sin(x+y)+x*y<1)", SQUARE, 15, max_evaluations=10**6)


def test_a_proof_in_float64():
    assert mq.integrate("exp(-x*y)", SQUARE, "float64", certify=True).certified


def test_tolerances():
    full = mq.integrate("1/(1+x+y)", SQUARE)
    for option in ("tol", "atol"):
        rough = mq.integrate("1/(1+x+y)", SQUARE, **{option: "1e-12"})
        assert error(rough.value, exact("log(27/16)"), absolute=True) <= rough.error <= 1e-12
        assert rough.evaluations < full.evaluations / 4
    assert mq.integrate("1e-80*sin(10^9*x*y)", SQUARE, atol="1e-60").error <= 1e-60


def test_an_absolute_tolerance_in_one_variable():
    negligible = mq.integrate("1e-80*sin(10^9*x^2)", UNIT, atol="1e-60")
    assert negligible.certified and negligible.value == 0 and negligible.error <= 1e-60
    for f in ("10^6/(1+25*x^2)", lambda x: 10**6 / (1 + 25 * x * x)):
        rough = mq.integrate(f, UNIT, atol="1e-6")
        assert error(rough.value, exact("200000*atan(5)"), absolute=True) <= rough.error <= 1e-6
        assert rough.evaluations < mq.integrate(f, UNIT).evaluations
        assert error(mq.integrate(f, UNIT, 20, atol="1e-900").value, exact("200000*atan(5)")) < 1e-19


def test_names_sympy_and_parameters():
    s, t = sympy.symbols("s T")
    assert mq.integrate(s * sympy.exp(t), {s: UNIT, t: (0, s)}).value == 0.5
    assert mq.integrate("a*T*s", {"T": (1, 0), "s": (0, "a*T")}, params={"a": 2}).value == -1
    assert mq.integrate(lambda x, y, c: c * x, SQUARE, args=(4,)).value == 2
    result = mq.integrate("t", {"t": UNIT})
    assert pickle.loads(pickle.dumps(result)) == result and result.value == 0.5


@pytest.mark.parametrize(
    ("over", "options", "message"),
    [
        ({"x": UNIT, "e": UNIT}, {}, "constant in text"),
        ({}, {}, "name each variable"),
        ({"x": UNIT, "X": UNIT}, {}, "more than case"),
        (dict.fromkeys("xyzabcd", UNIT), {}, "limit of 6"),
        ({"x": (0, "y"), "y": UNIT}, {}, "earlier variables"),
        ({"x": (-2, 2), "y": (0, "sqrt(1-x^2)")}, {}, "no real value"),
        ({"x": UNIT, "y": (0, lambda x: x)}, {}, "as text"),
        ({"x": UNIT, "y": 3}, {}, "must be a pair"),
        (SQUARE, {"points": [0.5]}, "2 coordinates"),
        (SQUARE, {"principal_value": True}, "one variable"),
        (SQUARE, {"atol": 0}, "positive"),
    ],
)
def test_bad_input(over, options, message):
    with pytest.raises(mq.InputError, match=message):
        mq.integrate("x", over, **options)


def test_an_executor_changes_no_digit_and_progress_is_reported():
    class Counting(ThreadPoolExecutor):
        def submit(self, *task):
            tasks.append(task)
            return super().submit(*task)

    for f in ("1/(1+x+y*z)", lambda x, y, z: x * y + z):
        tasks, reports = [], []
        with Counting(2) as pool, progress.listening(reports.append):
            assert mq.integrate(f, CUBE, 20, executor=pool) == mq.integrate(f, CUBE, 20)
        assert tasks and "evaluations" in reports[-1]


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(t0^2*(t1-2)^2*(t0-3))",
        "log((t0-2)*t1) + log(t0-1/2+i*t1) + log(t0-1/2-i*t1*t0)",
        "(t0*t1-t0)^(1/3) * (i*t1-t0)^pi * sqrt(t0-i*t1-1)",
        "abs(t0*t1-t0) + abs(t0-t1) + max(t0, t0*t1) + floor(2*t0) + ceil(t0*t1)",
        "(1-(1-t0)*(1-t0*t1))/(sqrt(t0)+t0)^2 + sin(t0*t1)/t0",
    ],
)
def test_simplifying_keeps_the_values(text):
    node, draw = parse(text, ("t0", "t1"), "f"), random.Random(1)
    with working(100):
        for _ in range(20):
            at = {"t0": arb(draw.random()), "t1": arb(draw.random())}
            assert abs(ball_at(node, **at) - ball_at(simplified(node), **at)) < 1e-20


@pytest.mark.parametrize(
    ("text", "f"),
    [
        ("log(t0)^2/sqrt(t0)", lambda t: mpmath.log(t) ** 2 / t**0.5),
        ("t0^-6*exp(-3/t0)", lambda t: mpmath.exp(-3 / t) / t**6),
        ("t0^-3/(exp(2/t0)-1)", lambda t: 1 / (t**3 * mpmath.expm1(2 / t))),
        ("t0^-2/cosh(2/t0)^2", lambda t: mpmath.sech(2 / t) ** 2 / t**2),
    ],
)
def test_majorants_bound_the_integral(text, f):
    with working(64):
        bound = integral_bound(
            simplified(parse(text, ("t0", "t1"), "f")), {"t0": Range(arb(0), arb(0.25))}, ["t0"]
        )
    assert mpmath.quad(f, (0, 0.25)) <= float(bound.upper()) < 1e6


def test_product_rules():
    rule = mq.product(mq.gauss(mq.Legendre((0, 1)), 2, 30), mq.gauss(mq.Laguerre(), 3, 30))
    assert (len(rule), rule.degrees) == (6, (3, 5)) and pickle.loads(pickle.dumps(rule)) == rule
    assert rule("x^3*y^5") == rule("a^3*b^5", "ab") == rule(lambda x, y: x**3 * y**5) == 30
    assert error(rule("x^4"), exact("7/36")) < 1e-29 and rule("x-1/2") == 0
    with mp.workdps(40):
        assert error(sum(w * x**3 * y**5 for (x, y), w in zip(rule.nodes, rule.weights)), 30) < 1e-28
    doubles = mq.product(*[mq.gauss(mq.Hermite(), 3, "float64")] * 3)
    assert doubles.nodes.shape == (27, 3)
    assert doubles(lambda x, y, z: (x * y) ** 2) == pytest.approx(math.pi**1.5 / 4, 1e-14)
    with pytest.raises(mq.EvaluationError, match="at the node"):
        doubles("1/z")
    with pytest.raises(mq.InputError, match="same dps"):
        mq.product(rule.rules[0], doubles.rules[0])


def test_the_averaged_cubature():
    over = {"x": mq.Legendre(), "y": mq.Laguerre()}
    found = mq.estimate("x^4*y^5 + x^2*y^7", over, (2, 3), 30)
    assert (found.rule, found.m, found.evaluations) == ("averaged", (2, 3), 18)
    assert error(found.value, 48 + 3360) < 1e-29 < error(found.gauss, 48 + 3360)
    smooth = mq.estimate("exp(-x*y)", SQUARE, 3, 30)
    assert error(smooth.error, exact("EulerGamma+expint(1,1)") - smooth.gauss) < 0.02
    assert mq.estimate("x*y", {"x": mq.Jacobi("-9/10", 0), "y": UNIT}, 2).rule == "gauss_pair"


def test_the_command_line(capsys):
    assert main(["integrate", "x^2*y", "--over", "x", "hermite", "--over", "y", "-1", "x^2", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["certified"] and error(printed["value"], exact("11*sqrt(pi)/16")) < 1e-49
    assert main(["integrate", "x", "0", "1", "--over", "y", "0", "1"]) == 2


UNIT_SQUARE, GAUSSIAN = {"x": (0, 1), "y": (0, 1)}, dict.fromkeys("xyz", mq.Hermite())
HIDDEN = {
    "a term that floats lose": ("(1+x*y/10^20)^(10^20)", UNIT_SQUARE, "float64", 1.3179021514544039),
    "a thin strip": ("1+1e60*step(x-1/2)*step(1/2+1e-60-x)*y", UNIT_SQUARE, 15, 1.5),
    "a kink of a limit at an atom": (
        "1",
        {"x": mq.DiscreteMeasure([0, 1, 2], [1, 2, 3]), "y": (0, "abs(x-1/2)")},
        15,
        6,
    ),
    "the same under a weight": (
        lambda x, y: 1 + 0 * x,
        {"x": mq.Jacobi(1, 2, interval=(0, 1)), "y": (0, "abs(x-1/2)")},
        "float64",
        1 / 64,
    ),
    "a peak under three measures": (
        "1+exp(-100*(x-3)^2)",
        GAUSSIAN,
        15,
        np.pi**1.5 * (1 + np.exp(-900 / 101) / 101**0.5),
    ),
    "a far peak of a callable": (
        lambda x, y: np.exp(-((x - 30) ** 2) - y**2),
        dict.fromkeys("xy", ("-inf", "inf")),
        "float64",
        np.pi,
    ),
}


@pytest.mark.parametrize("name", HIDDEN)
def test_what_samples_could_miss(name):
    f, region, dps, truth = HIDDEN[name]
    assert abs(mq.integrate(f, region, dps).value / truth - 1) < 1e-12


@pytest.mark.parametrize(
    ("f", "region", "options"),
    [
        ("1+1e-30/(exp(x)-1)", UNIT_SQUARE, {"dps": 15}),
        ("1e-20/(exp(x)-1)", UNIT_SQUARE, {"dps": 15, "atol": 1e-10}),
        (lambda x, y: 1 / (x - 0.5) + y, UNIT_SQUARE, {"dps": "float64"}),
        (lambda x, y: 1 + 0 * x, {"x": (0, 1), "y": (0, "1+exp(-1e6*(x-0.3)^2)")}, {"dps": "float64"}),
    ],
)
def test_what_is_small_or_odd_is_not_passed_over(f, region, options):
    with pytest.raises(mq.ConvergenceError):
        mq.integrate(f, region, **options)


def test_a_sign_is_not_settled_where_its_argument_rests_at_zero():
    x, y = map(variable, AXES[:2])
    g = x**3 + x * y + y**3 - ONE / 8
    for h in (g, -g):  # one of them is negative at any probe
        assert simplified(call("sign", (call("sqrt", h**2) - h) ** 2)).variables
    assert simplified(call("sign", x**2 + y)).equals(1)


def test_a_tiny_value_is_not_taken_for_zero():
    plane = dict.fromkeys("xy", (-mpmath.inf, mpmath.inf))
    found = mq.integrate("exp(-x^2-y^2)*cos(17*x+17*y)", plane, dps=15)
    assert float(found) == pytest.approx(math.pi * math.exp(-(17**2) / 2), rel=1e-13, abs=0)
    with pytest.raises(mq.ConvergenceError, match="atol"):
        mq.integrate("sin(x+y+z)+1e-80", dict.fromkeys("xyz", (-1, 1)), 15, max_evaluations=2000)


def test_an_integrand_on_a_branch_cut():
    found = mq.integrate("(-1)^(x+y)", UNIT_SQUARE, dps=15)
    assert complex(found) == pytest.approx(-4 / math.pi**2, abs=1e-14)


@pytest.mark.parametrize("rules", [(), (1, 2)])
def test_a_product_rule_needs_rules(rules):
    with pytest.raises(mq.InputError):
        mq.ProductRule(rules)
