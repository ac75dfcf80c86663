"""A solution is right whatever the kernel hides, value by value, and as a function."""

import cProfile
import pickle
from itertools import product

import mpmath
import numpy as np
import pytest
from cases import EXAMPLE_3, encloses, error
from hidden_equations import hidden_equations, verdict
from hypothesis import given, settings
from mpmath import exp, mpf, pi, sqrt

import mpquad as mq
from proofs_check import example

UNIT, DOUBLES = (0, 1), {"dps": "float64"}
LOVE = mq.Fredholm("-1/(pi*(1+(x-y)^2))", 1, (-1, 1))
BUMP = "10^6*exp(-10^6*((x-0.37)^2+(y-0.61)^2))"


def bump(x, y):
    return 1e3 * np.exp(-1e6 * ((x - 0.37) ** 2 + (y - 0.61) ** 2))


@pytest.mark.parametrize(
    ("equation", "options", "y", "exact"),
    [
        (("exp(-x-y)", 1, (0, 10**5)), {"dps": 20}, 0, lambda: mpf(1) / 3),
        ((BUMP, 1, UNIT), DOUBLES, "0.61", lambda: 1 - 1000 * sqrt(pi)),
        ((bump, 1, UNIT), DOUBLES, "0.61", lambda: 1 - sqrt(pi)),
        (("1e-6*exp(-1e8*(x-0.3)^2)", 1, UNIT), {"dps": 20}, 0, lambda: 1 / (1 + sqrt(pi) / 10**10)),
        (
            ("1", lambda y: 1 + np.exp(-1e7 * (y - 0.3) ** 2), UNIT),
            DOUBLES,
            0,
            lambda: (1 - sqrt(pi / 10**7)) / 2,
        ),
        (
            ("1", "1+exp(y^2-(y-12)^2)", mq.Hermite()),
            {"dps": 20},
            0,
            lambda: 1 - 2 * sqrt(pi) / (1 + sqrt(pi)),
        ),
        (("exp(x-(x-40)^2*100)", 1, mq.Laguerre()), DOUBLES, 0, lambda: 1 / (1 + sqrt(pi) / 10)),
        (("exp(-x*y)", "exp(0.9*y)+1/(y+0.1)", mq.Laguerre()), DOUBLES, 0, lambda: 1),
        (("1", "exp(-1e12*(y-0.3)^2)", UNIT), {"dps": 20}, 0, lambda: -sqrt(pi) / (2 * 10**6)),
        (
            ("1+exp(-1e10*(x-0.3)^2)", 1, mq.DiscreteMeasure([f"{k}/200" for k in range(200)]).normalized()),
            DOUBLES,
            0,
            lambda: mpf(200) / 401,
        ),
        (("-35*step(y-x)", 1, UNIT), DOUBLES, "0.1", lambda: exp(3.5)),
        (("-25*step(y-x)", 1, UNIT), {"dps": 20}, "0.01", lambda: exp(0.25)),
    ],
)
def test_hidden_features_are_resolved(equation, options, y, exact):
    value = mq.Fredholm(*equation).solve(**options)(y)
    with mpmath.workdps(40):
        assert error(value, exact()) < (1e-11 if options is DOUBLES else 1e-19)


@pytest.mark.parametrize(
    ("kernel", "over"),
    [
        ("1+exp(-1e8*(x-0.3)^2)", mq.MomentMeasure("1/(k+1)", UNIT)),
        ("1000*exp(-(10^5*(x-y^2))^2)", UNIT),
        ("1000*exp(-10^10*(x^2+y^2-1/2)^2)", UNIT),
    ],
)
def test_what_cannot_be_resolved_is_refused_with_the_place(kernel, over):
    with pytest.raises(mq.ConvergenceError, match="near"):
        mq.Fredholm(kernel, 1, over).solve()


def test_a_jump_that_cuts_a_corner_is_seen():
    assert mq.Fredholm("-step(y-x-0.999)", 1, UNIT).solve(dps="float64", tol=1e-5)(1) == pytest.approx(
        1.001, abs=1e-5
    )


def test_panels_follow_a_faint_bump_of_the_weight():
    measure = mq.WeightMeasure("1+1e-3*exp(-1e18*(x-0.3)^2)", UNIT)
    with mpmath.workdps(30):  # f is 1 up to the bump, and falls there by its mass
        expected = exp(-1 - sqrt(pi) / 10**12)
    assert error(mq.Fredholm("step(y-x)", 1, measure).solve(dps=17)(1), expected) < 1e-17


@pytest.mark.parametrize(
    "kernel", ["abs(x-y)^2.5", "sqrt(x+y)", "sin(9*(x-y))/(x-y)", "(1-exp(-abs(x-y)))/abs(x-y)"]
)
def test_ordinary_kernels_with_singular_formulas_are_still_solved(kernel):
    solution = mq.Fredholm(kernel, 1, UNIT).solve(dps="float64")
    row = mq.Fredholm(kernel, 1, UNIT).kernel.replace("y", "0.25")
    function = lambda x: float(mq.gauss(mq.DiscreteMeasure([float(x)]), 1, 15)(row)) * solution(float(x))  # noqa: E731
    assert solution(0.25) + mpmath.quad(
        function, [0, 0.25, 1], method="gauss-legendre", maxdegree=5
    ) == pytest.approx(1, abs=1e-9)


@pytest.mark.slow
def test_a_solution_is_right_or_refused_and_mostly_right():
    verdicts = []

    @settings(max_examples=settings().max_examples // 2)
    @given(hidden_equations)
    def search(case):
        verdicts.append(verdict(*case))
        assert verdicts[-1] != "wrong"

    search()
    assert verdicts.count("refused") <= len(verdicts) / 2


def test_the_papers_estimate_warns_where_both_rules_miss_a_feature():
    for kernel, dps in ((BUMP, 20), (bump, "float64")):
        with pytest.warns(mq.MpquadWarning, match="far too small"):
            assert mq.Fredholm(kernel, 1, UNIT).solve(8, dps=dps).error_estimate < 1e-12
    assert all(example(number).solve(m).error_estimate > 0 for number in (1, 2, 3) for m in (2, 8, 32))


@pytest.mark.parametrize("kernel", ["y*exp(-x*y)", lambda x, y: y * np.exp(-x * y)])
def test_far_outside_the_domain_a_value_is_refused(kernel):
    solution = mq.Fredholm(kernel, "1+y/(1+y)", mq.Laguerre()).solve(dps="float64")
    assert solution(30) == pytest.approx(1, abs=1e-12)
    with pytest.raises(mq.ConvergenceError, match="domain"):
        solution(1e6)


@pytest.mark.parametrize("options", [{"dps": 15}, {"dps": 15, "tol": 1e-4}, DOUBLES])
def test_noise_is_not_printed_as_digits(options):
    solution = mq.Fredholm("step(y-x)", 1, (0, 60)).solve(**options)
    for y in range(0, 61, 2):
        value = solution(y)
        digits, _, power = str(value).partition("e")
        unit = mpf(10) ** (int(power or 0) - len(digits.partition(".")[2]))
        with mpmath.workdps(40):
            assert value == 0 or abs(mpf(str(value)) - exp(-y)) <= max(
                unit, 1e-10 * value * (options is DOUBLES)
            )
    assert solution(2) > 0
    assert mq.Fredholm("x*y", "y", (-1, 1)).solve(**options).integral() == 0


def test_a_solution_is_a_function_for_mpmath():
    solution = mq.Fredholm("x*y", "exp(y)+y", UNIT).solve()  # exp
    odd = mq.Fredholm("x*y", "sin(y) + 2*y*(sin(1)-cos(1))", (-1, 1)).solve()
    with mpmath.workdps(50):
        assert error(mpmath.diff(solution, 0.5), exp(0.5)) < 1e-48
        assert error(mpmath.diff(lambda y: solution(y) ** 2, 0.5, 2), 4 * exp(1)) < 1e-48
        assert error(mpmath.diff(odd, 0), 1) < 1e-48
        assert error(mpmath.findroot(lambda y: solution(y) - 2, 0.5, solver="newton"), mpmath.log(2)) < 1e-48
        assert error(mpmath.quad(solution, [0, 1]), exp(1) - 1) < 1e-48
    assert mq.integrate(odd, (-1, 1)).value == 0


def test_mpmath_differentiates_a_solution_that_hardly_changes_and_one_beyond_its_domain():
    flat = mq.Fredholm(1, "exp(y) + 1e6", UNIT).solve(dps=36)
    assert error(mpmath.diff(flat, 0.5), exp(0.5)) < 1e-15
    straight = mq.Fredholm("abs(x-y)", "y", UNIT).solve(dps=15)  # linear for y > 1
    assert error(mpmath.diff(lambda t: straight(t / 3), 7), (straight(3) - straight(2)) / 3) < 1e-10


def test_beyond_its_precision_a_value_still_prints_its_right_digits_alone():
    solution = mq.Fredholm("x*y", "sin(y) + 2*y*(sin(1)-cos(1))", (-1, 1)).solve(dps=20)
    with mpmath.workdps(80):
        for y in ("0", "0.3"):
            value = solution(mpf(y))
            assert (str(value), repr(value), f"{value:.5f}") == (
                str(solution(y)),
                repr(solution(y)),
                f"{solution(y):.5f}",
            )
        assert error(mpmath.taylor(solution, 0, 3)[3], mpf(-1) / 6) < 1e-20


@pytest.mark.parametrize("dps", [15, 50])
@pytest.mark.parametrize("kind", ["float64", "kink", "loaded"])
def test_mpmaths_steps_on_a_rough_solution_are_refused_or_followed(kind, dps, tmp_path):
    rough = mq.Fredholm("abs(x-y)", 1, UNIT).solve(dps="float64" if kind == "float64" else 15)
    if kind == "loaded":
        mq.save(rough, tmp_path / "f.json")
        rough = mq.load(tmp_path / "f.json")
    with mpmath.workdps(dps):
        for y, order in product((0.01, 0.5, mpf(1) / 3), (1, 2, 3)):
            with pytest.raises(mq.PrecisionError, match="step.*derivative"):
                mpmath.diff(lambda t: mpmath.exp(rough(t)), y, order)
        # Where a step cannot be recognised, it is followed.
        slope = rough.derivative
        for function, y, order, expected in (
            (lambda t: rough(t / 3), 1.5, 1, slope(0.5) / 3),
            (lambda t: rough(t / 3), 1, 1, slope("1/3") / 3),
            (lambda t: rough(1 - t / 3), 0.6, 2, slope("0.8", 2) / 9),
            (lambda t: rough([t / 3])[0], 1, 1, slope("1/3") / 3),
            (slope, 0.25, 1, slope(0.25, 2)),
        ):
            assert abs(mpmath.diff(function, y, order) - expected) < 1e-9
        assert (
            error(
                mpmath.quad(rough, UNIT, maxdegree=3), mpmath.quad(lambda y: rough(str(y)), UNIT, maxdegree=3)
            )
            < 1e-12
        )
    assert error(mpmath.diff(lambda y: rough(str(y)), 0.25, h=1e-5), rough.derivative(0.25)) < 1e-7


@pytest.mark.parametrize(
    "use", [lambda v: 2 * v, lambda v: mpmath.fsum([v, v]), lambda v: mpmath.sqrt(4 * v**2)]
)
@pytest.mark.parametrize("factor", ["1", "i"])
def test_a_profiler_does_not_hide_the_error_of_a_solution(use, factor):
    rough = mq.Fredholm("-1/(pi*(1+(x-y)^2))", factor, (-1, 1)).solve(dps=50, tol=1e-10)
    plain = mq.integrate(lambda y: use(rough(y)), (0, 1))
    profiled = cProfile.Profile().runcall(mq.integrate, lambda y: use(rough(y)), (0, 1))
    assert str(profiled.value) == str(plain.value) and 1e-13 < profiled.error < 1e-8
    assert pickle.loads(pickle.dumps(rough(0))) == rough(0)


def test_an_integral_of_a_solution_claims_no_more_digits_than_that_has():
    rough, fine = LOVE.solve(dps=50, tol=1e-10), LOVE.solve().integral()
    for value in (
        mq.integrate(rough, (-1, 1)).value,
        mq.integrate(lambda y: 2 * rough(y), (0, 1)).value,
        mq.gauss((-1, 1), 60)(rough),
    ):
        assert 8 < len(str(value)) < 16 and error(str(value), fine) < 10.0 ** (2 - len(str(value)))


@pytest.mark.parametrize(
    ("equation", "y", "exact"),
    [
        (example(1), "1/3", lambda: mpmath.cos(1)),
        (example(3), "3/4", lambda: EXAMPLE_3["3/4"]),
        (mq.Fredholm("exp(-x-y)", 1, (0, 200)), 0, lambda: mpf(1) / 3),
        (mq.Fredholm("-3*(1-1e-20)*x*y", "1e-20*y", UNIT), 7, lambda: 7),
        (mq.Fredholm("exp(i*x*y)", "i + i*pi*besselj(0, y)", mq.Chebyshev(1)), "0.25", lambda: mpmath.j),
        (mq.Fredholm("x*y", "1 + y/3", mq.Jacobi(1, 0, (0, 1)).normalized()), 0.5, lambda: 1),
    ],
)
def test_certified_solutions(equation, y, exact):
    solution = equation.solve(certify=True)
    ball = solution.enclosure(y)
    with mpmath.workdps(90):
        assert solution.certified and encloses(
            ball, exact(), slack=1e-51 if isinstance(exact(), str) else 1e-80
        )
        assert ball.rad() < 1e-40 and error(solution(y), exact()) < 1e-40


def test_a_certificate_agrees_with_the_estimated_solution_and_is_pickled():
    plain, proved = LOVE.solve(certify=False), pickle.loads(pickle.dumps(LOVE.solve(certify=True, dps=20)))
    assert not plain.certified and "proved" in str(proved)
    assert all(encloses(proved.enclosure(y), plain(y)) for y in (-1, 0, "0.3", 1, 2))
    assert LOVE.solve(certify=True, dps="float64")(0) == float(plain(0))


@pytest.mark.parametrize(
    ("equation", "options", "message"),
    [
        (mq.Fredholm("log(abs(x-y))", 1, UNIT), {"dps": 8}, "singular, or varies too fast"),
        (mq.Fredholm(lambda x, y: x * y, 1, UNIT), {}, "callable"),
        (mq.Fredholm("1/(1+x^2)^4", 1, (0, "inf")), {"dps": 8}, "decay exponentially"),
        (LOVE, {"m": 4}, "not both"),
        (mq.Fredholm("-3*x*y", 1, UNIT), {}, "singular"),
    ],
)
def test_what_stands_in_the_way_of_a_proof_is_named(equation, options, message):
    with pytest.raises(mq.MpquadError, match=message):
        equation.solve(certify=True, **options)


def test_mpmath_differentiates_a_smooth_solution_to_all_digits():
    solution = mq.Fredholm("x*y", "exp(y)+y", (0, 1)).solve(certify=False)  # e^y
    with mpmath.workdps(50):
        assert abs(mpmath.diff(solution, mpmath.mpf(0.5)) - mpmath.exp(0.5)) < 1e-45
