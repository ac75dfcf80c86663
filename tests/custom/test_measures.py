import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.stats
from cases import error, worst

import mpquad as mq

INF = math.inf


def assert_same_recurrence(measure, classical, n, dps=50, tolerance=1e-50):
    (alpha, beta), (right_alpha, right_beta) = measure.recurrence(n, dps), classical.recurrence(n, 60)
    assert worst([*alpha, *beta], right_alpha + right_beta) < tolerance


@pytest.mark.parametrize(
    ("w", "interval", "classical"),
    [
        ("1", (-1, 1), mq.Legendre()),
        ("(1-x)^(-1/4)*(1+x)^0.8", (-1, 1), mq.Jacobi("-1/4", "4/5")),
        (lambda x: mpmath.sqrt((1 + x) / (1 - x)), (-1, 1), mq.Chebyshev(3)),
        ("exp(-x)/sqrt(x)", (0, INF), mq.Laguerre("-1/2")),
        ("exp(-x^2)", (-INF, INF), mq.Hermite()),
    ],
)
def test_classical_weights_give_100_coefficients(w, interval, classical):
    assert_same_recurrence(mq.WeightMeasure(w, interval), classical, 100)


@pytest.mark.parametrize(
    ("moments", "basis", "classical"),
    [
        ("(1+(-1)^k)/(k+1)", None, mq.Legendre()),
        ([Fraction(1, k + 1) for k in range(200)], None, mq.Legendre((0, 1))),
        (math.factorial, None, mq.Laguerre()),
        ("gamma(k+3/2)", None, mq.Laguerre("1/2")),
        (lambda k: 0 if k % 2 else mpmath.gamma(mpmath.mpf(k + 1) / 2), None, mq.Hermite()),
        ([2, "2/3"] + [0] * 198, mq.Legendre(), mq.Jacobi(0, 1)),
    ],
)
def test_classical_moments_give_100_coefficients(moments, basis, classical):
    assert_same_recurrence(mq.MomentMeasure(moments, basis=basis), classical, 100)


@pytest.mark.parametrize(
    ("w", "interval", "moment", "m"),
    [
        ("-log(x)", (0, 1), lambda k: mpmath.mpf(k + 1) ** -2, 50),
        ("exp(-x^2)", (0, INF), lambda k: mpmath.gamma(mpmath.mpf(k + 1) / 2) / 2, 50),
        ("abs(x - 1)", (0, 2), lambda k: (k * mpmath.mpf(2) ** (k + 1) + 2) / (k + 1) / (k + 2), 10),
        ("exp(-log(x)^2/2)/x", (0, INF), lambda k: mpmath.sqrt(2 * mpmath.pi) * mpmath.exp(k**2 / 2), 6),
        ("(1+x)^-30", (0, INF), lambda k: mpmath.beta(k + 1, 29 - k), 14),
    ],
)
def test_gauss_rules_integrate_the_exact_moments(w, interval, moment, m):
    rule = mq.gauss(mq.WeightMeasure(w, interval), m)
    with mpmath.workdps(70):
        assert all(error(rule(f"x^{k}"), moment(k)) < 1e-50 for k in (0, 1, m, 2 * m - 2, 2 * m - 1))


@pytest.mark.parametrize(
    ("measure", "classical"),
    [
        (mq.RecurrenceMeasure(lambda k: 0, lambda k: k * k / (4 * k * k - 1), mass=2), mq.Legendre()),
        (mq.RecurrenceMeasure("2*k+1", "k^2", mass=1), mq.Laguerre()),
        (mq.RecurrenceMeasure(*mq.Hermite().recurrence(20, 60)), mq.Hermite()),
        (
            mq.WeightMeasure("exp(-(x-1000)^2)", (-INF, INF)),
            mq.RecurrenceMeasure(1000, "k/2", mass="sqrt(pi)"),
        ),
        (
            mq.WeightMeasure("1 - tanh(x)^2", (-INF, INF)),
            mq.RecurrenceMeasure(0, "pi^2/4*k^4/(4*k^2-1)", mass=2),
        ),
        (mq.DiscreteMeasure(range(12)), mq.RecurrenceMeasure("11/2", "k^2*(144-k^2)/(16*k^2-4)", mass=12)),
    ],
)
def test_other_known_recurrences(measure, classical):
    assert_same_recurrence(measure, classical, 12)


UNIT_INTERVAL = [
    mq.WeightMeasure("1", (0, 1)),
    mq.WeightMeasure(lambda x: 1, (0, 1)),
    mq.MomentMeasure("1/(k+1)", (0, 1)),
    mq.RecurrenceMeasure("1/2", "k^2/(16*k^2-4)", (0, 1), mass=1),
]


@pytest.mark.parametrize("measure", UNIT_INTERVAL, ids=repr)
def test_every_rule_and_solver_accepts_them(measure):
    for kind in (
        mq.gauss,
        mq.anti_gauss,
        mq.star,
        mq.averaged,
        mq.weighted_averaged,
        mq.radau,
        mq.lobatto,
        mq.truncated_averaged,
    ):
        rule, expected = kind(measure, 3), kind(mq.Legendre((0, 1)), 3)
        assert worst(rule.nodes + rule.weights, expected.nodes + expected.weights) < 1e-50
        assert (rule.degree, rule.is_internal) == (expected.degree, True)
    with mpmath.workdps(60):
        assert error(mq.integrate("exp(x)", measure, 50).value, mpmath.e - 1) < 1e-50
    assert error(mq.Fredholm("x*y", "y", measure).solve()(1), 0.75) < 1e-50


def test_a_discrete_measure_is_summed_exactly():
    measure = mq.DiscreteMeasure([3, 1, 2, 1, 7], [1, 1, "1/3", 2, 0])
    assert measure.support == (1, 3)
    assert error(mq.integrate("abs(x-2) + 1", measure).value, "25/3") < 1e-50
    assert error(measure.cdf(2), "10/3") < 1e-50
    assert (
        error(mq.Fredholm("abs(x-y)", "1 + 3*abs(y-1) + abs(y-2)/3 + abs(y-3)", measure).solve()(2.5), 1)
        < 1e-49
    )


def test_callable_weights_with_a_hole_or_a_singular_end():
    assert_same_recurrence(
        mq.WeightMeasure(lambda x: x**3 / x, (-1, 1)), mq.MomentMeasure("(1+(-1)^k)/(k+3)"), 6
    )
    assert_same_recurrence(
        mq.WeightMeasure(lambda x: 1 / math.sqrt(1 - x * x), (-1, 1)), mq.Chebyshev(1), 10, "float64", 1e-13
    )


def test_a_weight_in_doubles_serves_float64_alone():
    measure = mq.WeightMeasure(lambda x: np.exp(-(x**2)), (-INF, INF))
    assert_same_recurrence(measure, mq.Hermite(), 20, "float64", 1e-13)
    assert mq.integrate("x^2", measure, "float64").value == pytest.approx(math.sqrt(math.pi) / 2, rel=1e-14)
    for call in (
        lambda: mq.gauss(measure, 3),
        lambda: mq.integrate(1, measure),
        lambda: mq.Fredholm(1, 1, measure).solve(),
    ):
        with pytest.raises(mq.PrecisionError, match="float64"):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mq.WeightMeasure("x", (-1, 1)), "negative at x = -0"),
        (lambda: mq.WeightMeasure("(x-0.5)^2 - 1e-20", (0, 1)), "negative at x = 0.5"),
        (lambda: mq.WeightMeasure("sqrt(x)", (-1, 1)), "not real"),
        (lambda: mq.gauss(mq.WeightMeasure("0", (0, 1)), 2), "zero"),
        (lambda: mq.gauss(mq.WeightMeasure("1/x", (0, 1)), 2), "infinite mass"),
        (lambda: mq.gauss(mq.WeightMeasure("1/(1+x^2)", (0, INF)), 2), "moment is missing"),
        (lambda: mq.gauss(mq.WeightMeasure(lambda x: abs(3 * x - 1), (0, 1)), 2), "points"),
        (lambda: mq.gauss(mq.MomentMeasure([1, 0, -1, 0]), 2), "no positive measure"),
        (lambda: mq.gauss(mq.MomentMeasure("1/(k+1)", (0, 0.5)), 3), "mass beyond 1/2"),
        (lambda: mq.gauss(mq.MomentMeasure([1, 0, 1]), 2), "moment 3 is missing"),
        (lambda: mq.gauss(mq.MomentMeasure("3^-k + 7^-k"), 3), "2 points"),
        (lambda: mq.gauss(mq.MomentMeasure([1 / (k + 1) for k in range(8)]), 4), "carry about 12 digits"),
        (lambda: mq.gauss(mq.MomentMeasure(lambda k: 1.0 / (k + 1)), 8, "float64"), "carry about"),
        (
            lambda: mq.gauss(mq.MomentMeasure([f"{1 / (k + 1):.8e}" for k in range(12)]), 3, 12),
            "rounded to 9",
        ),
        (lambda: mq.gauss(mq.MomentMeasure([1 / (k + 1) for k in range(40)]), 20), "rounded"),
        (lambda: mq.RecurrenceMeasure([0, 0], [1, -1]), r"beta\[1\]"),
        (lambda: mq.RecurrenceMeasure(0, "k/2"), "pass mass"),
        (lambda: mq.star(mq.RecurrenceMeasure([0, 0], [1, 1]), 1), "too few coefficients"),
        (lambda: mq.star(mq.DiscreteMeasure([1, 2, 3]), 2), "too few points"),
        (lambda: mq.DiscreteMeasure([1, 2], [1, -1]), "negative"),
        (lambda: mq.DiscreteMeasure([1, 2], [1]), "2 points but 1"),
        (lambda: mq.MomentMeasure([]), "from 1"),
        (lambda: mq.integrate("abs(x - 1/3)", mq.MomentMeasure("1/(k+1)", (0, 1))), "no density"),
        (
            lambda: mq.integrate("exp(x)", mq.MomentMeasure([2, 0, "2/3", 0, "2/5", 0, "2/7"])),
            "more coefficients",
        ),
    ],
)
def test_faults_are_named(call, message):
    with pytest.raises(mq.MpquadError, match=message):
        call()


def test_rounded_data_serve_the_digits_that_they_carry():
    assert_same_recurrence(
        mq.MomentMeasure([1 / (k + 1) for k in range(8)]), mq.Legendre((0, 1)), 4, 10, 1e-10
    )
    doubles = mq.RecurrenceMeasure(*mq.Legendre().recurrence(8, "float64"))
    assert_same_recurrence(doubles, mq.Legendre(), 8, "float64", 1e-15)
    with pytest.warns(mq.MpquadWarning, match="rounded to 16 digits"):
        mq.gauss(doubles, 8)


def test_two_measures_from_one_changing_callable_stay_apart():
    power = 1

    def w(x):
        return x**power

    first = mq.WeightMeasure(w, (0, 1)).recurrence(1)
    power = 2
    assert error(first[1][0], 0.5) + error(mq.WeightMeasure(w, (0, 1)).recurrence(1)[1][0], "1/3") < 1e-50


@pytest.mark.parametrize(
    "measure",
    [UNIT_INTERVAL[0], *UNIT_INTERVAL[2:], mq.DiscreteMeasure([0, "pi"]), mq.MomentMeasure([1, 0, 1, 0])],
    ids=repr,
)
def test_they_pickle(measure):
    rule = mq.gauss(measure, 2)
    mq.integrate("x", measure)
    copy = pickle.loads(pickle.dumps(measure))
    assert copy == measure and mq.gauss(copy, 2) == rule


@pytest.mark.parametrize(
    ("w", "interval", "options", "dps", "mean"),
    [
        ("exp(-x)+2000^x*exp(-2000)/gamma(x+1)", (0, INF), {}, 20, 1000.5),
        ("exp(-x^2/2) + 3*exp(-(x-100)^2/2)", (-INF, INF), {}, 50, 75),
        ("exp(-x) + 1e-60*exp(-(x-1e60)^2)/sqrt(pi)", (0, INF), {}, 30, 2),
        ("abs(sin(x))*exp(-abs(x-pi))", (-INF, INF), {}, 10, math.pi),
        (
            lambda x: mpmath.exp(-x * x) + mpmath.exp(-((x - 100) ** 2)),
            (-INF, INF),
            {"points": [100]},
            20,
            50,
        ),
        (lambda x: mpmath.exp(-x * x) + mpmath.exp(-((x - 3000) ** 2)), (-INF, INF), {}, 20, 1500),
        (lambda x: np.exp(-x * x) + np.exp(-((x + 30) ** 2)), (-INF, INF), {}, "float64", -15),
        (scipy.stats.norm(1000, 1).pdf, (-INF, INF), {}, "float64", 1000),
        (scipy.stats.gamma(3, loc=500).pdf, (500, INF), {}, "float64", 503),
        (lambda x: x / (np.exp(x) - 1), (0, INF), {}, "float64", 12 * float(mpmath.zeta(3)) / math.pi**2),
    ],
)
def test_weights_lose_no_bump(w, interval, options, dps, mean):
    alpha, _ = mq.WeightMeasure(w, interval, **options).recurrence(3, dps)
    assert error(alpha[0], mean) < (1e-13 if dps == "float64" else 10.0**-dps)


def test_a_moment_that_a_far_tail_lacks_is_noticed():
    measure = mq.WeightMeasure("exp(-x) + 1e-200/(1+x)^6", (0, INF))
    assert error(mq.gauss(measure, 2).nodes[0], mq.gauss(mq.Laguerre(), 2).nodes[0]) < 1e-50
    with pytest.raises(mq.InputError, match="moment is missing"):
        mq.gauss(measure, 3)


def test_a_weight_beyond_the_exponent_range_is_right_or_refused():
    nodes = mq.gauss(mq.WeightMeasure("exp(-1e10-x)", (0, "inf")).normalized(), 2).nodes
    assert nodes == mq.gauss(mq.Laguerre(), 2).nodes
    with pytest.raises(mq.PrecisionError, match="rescale"):
        mq.gauss(mq.WeightMeasure(lambda x: mpmath.exp(-(10**10) - x), (0, "inf")).normalized(), 2)


def test_weights_in_doubles_with_a_hole_or_a_far_bulk():
    from scipy.stats import norm

    line = ("-inf", "inf")
    rule = mq.gauss(mq.WeightMeasure(lambda x: x / np.sinh(x), line), 2, "float64")
    assert rule.nodes[1] == pytest.approx(np.pi / np.sqrt(2), rel=1e-13)
    assert list(mq.gauss(mq.WeightMeasure(norm(1e5, 3).pdf, line), 2, "float64").nodes) == [99997, 100003]


@pytest.mark.parametrize("points", [range(1, 3001), [*range(1, 3000), 10**40]])
def test_many_points(points):
    """The second list is too lopsided for its moments, and takes the slower way."""
    rule = mq.gauss(mq.DiscreteMeasure(points), 6)
    assert all(error(rule(f"x^{k}"), sum(x**k for x in points)) < 1e-48 for k in range(12))


@pytest.mark.parametrize("scale", [1, 1e-200])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_many_samples_against_exact_sums(scale, is_weighted):
    points, masses = np.random.default_rng(1).lognormal(size=(2, 1500))
    points[::7] *= -scale
    masses = masses if is_weighted else np.ones(len(points))
    rule = mq.gauss(mq.DiscreteMeasure(points, masses if is_weighted else None), 4)
    exact = [(Fraction(repr(x)), Fraction(repr(w))) for x, w in zip(points.tolist(), masses.tolist())]
    assert all(error(rule(f"x^{k}"), sum(w * x**k for x, w in exact)) < 1e-48 for k in range(8))


@pytest.mark.parametrize("far", ["7", "1e400", "exp(2)"])
def test_points_that_doubles_cannot_tell_apart_are_sorted_and_merged(far):
    points = [far, "1 + 1e-30", 1, "-1/3", "1 - 1e-30", 1, "-1/3", 5, 1]
    rule = mq.gauss(mq.DiscreteMeasure(points, [1, 2, 3, 4, 5, 6, 7, 0, 8]), 5, 40)
    assert list(rule.weights) == [11, 5, 17, 2, 1]
