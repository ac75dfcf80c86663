"""Volterra equations, systems and nonlinear equations."""

import pickle

import mpmath
import numpy as np
import pytest
from cases import error, worst
from hypothesis import given, settings, strategies as st
from mpmath import cos, erfc, exp, mpf, pi, sin, sqrt

import mpquad as mq

UNIT, HALF, LINE = (0, 1), (0, "inf"), ("-inf", "inf")
BRATU = "-min(x,y)*(1-max(x,y))*exp(f)"
precise = mpmath.workdps(80)
both = pytest.mark.parametrize(("dps", "tolerance"), [(25, 1e-24), ("float64", 1e-12)])
small = st.integers(-3, 3)

VOLTERRA = {
    "decay": (1, 1, (0, 2), 2, lambda: exp(-2)),
    "wave": ("y-x", 1, (0, 5), 5, lambda: cos(5)),
    "Abel": ("1/sqrt(y-x)", 1, UNIT, 1, lambda: exp(pi) * erfc(sqrt(pi))),
    "a pole beyond the diagonal": ("1/(y-x+1/2)", "1+log(1+2*y)", (0, 2), 2, lambda: 1),
    "delay": ("step(y-x-1)", 1, (0, 4), 4, lambda: mpf(-1) / 6),
    "from minus infinity": ("exp(x-y)", "exp(y)", ("-inf", 0), 0, lambda: mpf(2) / 3),
    "half line": ("cos(y-x)", "1+sin(y)", HALF, 16, lambda: 1),
    "a measure": (1, 1, mq.Laguerre(), 1, lambda: exp(exp(-1) - 1)),
}


@both
@pytest.mark.parametrize("name", VOLTERRA)
def test_volterra(name, dps, tolerance):
    *equation, y, exact = VOLTERRA[name]
    with precise:
        assert error(mq.Volterra(*equation).solve(dps=dps)(y), exact()) < tolerance


@both
def test_a_callable_is_not_called_beyond_the_diagonal(dps, tolerance):
    beyond = []

    def kernel(x, y):
        beyond.append(np.any(x > y))
        return y - x

    solution = mq.Volterra(kernel, 1, (0, 3)).solve(dps=dps)
    with precise:
        assert error(solution(3), cos(3)) < tolerance
    assert solution.residual(1) == 0 and beyond and not any(beyond)


def test_growth_is_no_singularity_and_leaves_the_early_values_their_digits():
    solution = mq.Volterra(-1, 1, (0, 60)).solve(dps=12)
    assert worst([solution(1), solution(60)], [exp(1), exp(60)]) < 1e-11
    assert error(mq.Volterra(-1, "1-y", (0, 40)).solve(dps="float64")(40), 1) < 1e-13  # its errors do grow


def test_no_matrix_larger_than_a_panel_is_factored(monkeypatch):
    from mpquad.arithmetic.systems import Doubles

    orders, factor = [], Doubles.factor
    monkeypatch.setattr(
        Doubles, "factor", lambda self, matrix: orders.append(len(matrix)) or factor(self, matrix)
    )
    solution = mq.Volterra("cos(y-x)", "1+sin(y)", (0, 300)).solve(dps="float64", tol=1e-11)
    assert error(solution(300), 1) < 1e-11 and max(orders) < len(solution.nodes) / 4


def test_a_volterra_solution_ends_with_its_interval():
    with pytest.raises(mq.ConvergenceError, match="lies outside"):
        mq.Volterra(1, 1, (0, 2)).solve()(3)
    with pytest.raises(mq.InputError, match="density"):
        mq.Volterra(1, 1, mq.DiscreteMeasure([0, 1], [1, 1]))


def test_a_system_to_fifty_digits():
    kernels = [["exp(x*y)", "sin(x-2*y)"], ["1/(2+x+y)", "-cos(x*y)/2"]]
    solution = mq.Fredholm(kernels, [1, "y"], UNIT).solve()
    assert error(solution[1](1), "1.1065225990882700316588764691416706085589347393153") < 1e-48
    assert len(solution) == 2 and solution([0, 1]).shape == (2, 2) and solution(1)[1] == solution[1](1)
    assert list(solution.residual("1/2")) == [0, 0]


@settings(max_examples=10)
@given(small, small, small, st.sampled_from(["direct", "split", "gmres"]))
def test_a_manufactured_system(a, b, c, solver):
    """Its solution is (1, y), whatever the kinds of its entries."""
    kernels = [[f"{a}/8*abs(x-y)", f"{b}/8*exp(y)"], [lambda x, y: c * x * y / 8, 0]]
    sides = [f"1 + {a}/8*(y^2-y+1/2) + {b}/16*exp(y)", f"y + {c}/16*y"]
    assert worst(mq.Fredholm(kernels, sides, UNIT).solve(dps=20, solver=solver)("1/4"), [1, 0.25]) < 1e-19


def test_a_system_with_a_singular_entry_and_rough_sides():
    kernels = [[0, "step(y-x)/sqrt(y-x)"], [1, 0]]
    solution = mq.Fredholm(kernels, ["abs(y-1/3) + 2*sqrt(y)", "1 + 5/18"], UNIT).solve(dps="float64")
    assert solution(0.5) == pytest.approx([1 / 6, 1], abs=1e-13)


def test_a_system_of_a_given_size_is_the_papers_method():
    single = mq.Fredholm("exp(x*y)", "y", UNIT).solve(3, rule="gauss")
    system = mq.Fredholm([[1, 0], [0, "exp(x*y)"]], [1, "y"], UNIT).solve(3, rule="gauss")
    assert error(system[1](1), single(1)) < 1e-49 and error(system[1].error(1), single.error(1)) < 1e-40


def test_a_component_may_vanish_and_a_system_may_be_volterras():
    assert list(mq.Fredholm([["x*y", 0], ["x-1/2", 0]], ["1+y/2", 0], UNIT).solve()(1)) == [1, 0]
    with precise:
        assert worst(mq.Volterra([[0, 1], [-1, 0]], [1, 0], (0, 5)).solve()(5), [cos(5), sin(5)]) < 1e-49


@pytest.mark.parametrize(
    ("kernel", "rhs", "message"),
    [
        ([[1, 0], [0]], [1, 1], "square"),
        ([], [], "square"),
        ([[1]], 1, "list of 1"),
        ([["x +"]], [1], r"\[0\]\[0\]"),
    ],
)
def test_a_system_of_the_wrong_shape(kernel, rhs, message):
    with pytest.raises(mq.InputError, match=message):
        mq.Fredholm(kernel, rhs, UNIT)


def bratu(start):
    """Its largest value, from the root of θ = √2 cosh(θ/4)."""
    return 2 * mpmath.log(mpmath.cosh(mpmath.findroot(lambda t: t - sqrt(2) * mpmath.cosh(t / 4), start) / 4))


@both
@pytest.mark.parametrize(("start", "root"), [(None, 1), ("4*sin(pi*y)", 11)])
def test_the_start_picks_the_branch(start, root, dps, tolerance):
    with precise:
        assert error(mq.Urysohn(BRATU, 0, UNIT).solve(start=start, dps=dps)("1/2"), bratu(root)) < tolerance


@pytest.mark.parametrize(("library", "dps", "tolerance"), [(mpmath, 15, 1e-14), (np, "float64", 1e-13)])
def test_a_nonlinear_callable_with_a_kink(library, dps, tolerance):
    equation = mq.Urysohn(lambda x, y, f: (x * y - np.minimum(x, y)) * library.exp(f), 0, UNIT, "kink")
    with precise:
        assert error(equation.solve(dps=dps)("1/2"), bratu(1)) < tolerance


@settings(max_examples=10)
@given(small, small.filter(bool), st.booleans())
def test_a_manufactured_nonlinear_equation(a, b, is_product):
    """Its solution is y."""
    kernel, integral = (
        ("y*f^3", "y/4") if is_product else (f"exp({b}*f*(y+1)/4)", f"4*expm1({b}*(y+1)/4)/({b}*(y+1))")
    )
    solution = mq.Urysohn(f"{a}/16*{kernel}", f"y + {a}/16*{integral}", UNIT).solve(dps=30)
    assert error(solution("3/4"), 0.75) < 1e-29


def test_fifty_digits_and_chandrasekhars_function():
    smooth = mq.Urysohn("exp(x*y)*sin(f(x))/4", "1+y", UNIT).solve()
    assert error(smooth(1), "1.6011668409940617020201144573463708654502346858100") < 1e-48
    inverse = mq.Urysohn("0.45*y/((x+y)*f)", 1, UNIT).solve(dps="float64")
    assert error(1 / inverse(1), "1.8500985167698123255726337331595274") < 1e-13


def test_newton_does_not_stop_because_f_is_huge_far_out():
    equation = mq.Urysohn("exp(-f)", "y^2 + 1 + sqrt(pi)/e", LINE)
    assert error(equation.solve(dps="float64", tol=1e-12)(0), 1) < 1e-11


@pytest.mark.slow
def test_a_peak_in_f_is_found():
    found = mq.Urysohn("exp(-1e8*(f-0.3)^2)", "y", UNIT).solve(dps="float64")(0)
    assert abs(found + 1e-4 * np.sqrt(np.pi)) < 1e-13


def test_newton_does_not_stop_because_the_integral_is_huge():
    found = mq.Urysohn("exp(f)", 2, UNIT).solve(start=lambda y: 100 + np.cos(y), max_iter=200)(0)
    with precise:
        assert error(found, 2 - mpmath.lambertw(exp(2))) < 1e-49


@pytest.mark.slow
def test_the_upper_branch_to_fifty_digits():
    with precise:
        assert error(mq.Urysohn(BRATU, 0, UNIT).solve(start="4*sin(pi*y)")("1/2"), bratu(11)) < 1e-49


def test_a_nonlinear_solution_extends_beyond_its_interval():
    solution = mq.Urysohn("exp(f*y)/4", "y + expm1(y)/(4*y)", (0, 1)).solve(dps=20)
    assert error(solution("1.25"), 1.25) < 1e-19


def test_complex_and_trivial_solutions():
    assert error(mq.Urysohn("f^2", -1, UNIT).solve(start="i", dps=14)(0), mpmath.expjpi(2 / 3)) < 1e-13
    assert mq.Urysohn("f^3", 0, UNIT).solve(start=3)(0) == 0


@pytest.mark.parametrize(
    ("kernel", "rhs", "options"),
    [(f"4*({BRATU})", 0, {}), ("f^2", -1, {}), ("f^2", "-1/4", {"start": 1}), ("exp(f)", 9, {"max_iter": 2})],
)
def test_no_convergence_is_an_error_without_a_result(kernel, rhs, options):
    with pytest.raises(mq.ConvergenceError, match="Newton's method finds no solution") as caught:
        mq.Urysohn(kernel, rhs, UNIT).solve(**options)
    assert caught.value.result is None


def test_equations_and_solutions_pickle():
    system = mq.Fredholm([["x*y", 1], ["x", 0]], [1, "y"], UNIT)
    for equation in (system, mq.Volterra("a", 1, HALF, params={"a": 2}), mq.Urysohn("f^2", 1, UNIT)):
        solution = equation.solve(dps=8)
        for thing in (equation, solution, solution[1] if equation is system else solution):
            assert str(pickle.loads(pickle.dumps(thing))) == str(thing)


def test_newton_is_damped_where_full_steps_would_swing_for_ever():
    solution = mq.Urysohn("100*atan(f)", "1 + 25*pi", UNIT).solve(start=50, dps=20)
    assert error(solution("1/3"), 1) < 1e-19
