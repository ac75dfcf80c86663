"""Difference kernels on long intervals, whose matrices are never formed; against closed forms."""

import mpmath
import numpy as np
import pytest
from cases import error
from hypothesis import given, settings, strategies as st
from mpmath import cos, exp, sin

import mpquad as mq
from mpquad.arithmetic.scalars import as_doubles
from mpquad.arithmetic.systems import Balls, Doubles
from mpquad.operators.refinement import goal
from mpquad.solvers.toeplitz import Toeplitz
from mpquad.tuning import Repeating


@pytest.fixture(autouse=True)
def low_wall(request, monkeypatch):
    """So that short intervals take the way of long ones."""
    if "full_size" not in request.node.name:
        monkeypatch.setattr(goal, "DEFAULT_NODES", 150)
        monkeypatch.setattr(goal, "DEFAULT_FLOAT_NODES", 400)
        monkeypatch.setattr(Repeating, "MOST_FACTORED_NODES", 0)
        for name, value in {"MOST_DENSE_NODES": 400, "LEAST_NODES": 100, "LEAST_FEATURES": 30}.items():
            monkeypatch.setattr(Repeating, name, (value, value))


RENEWAL = "exp(x-y)", "sin(y)"


def renewal(y):
    return (3 * sin(y) + cos(y) - exp(-2 * y)) / 5


def manufactured(kernel, side, ends):
    """f = cos(y), where ``side`` is the integral of the kernel against that, in y and the ends a and b."""
    return mq.Fredholm(kernel, f"cos(y) + {side}", ends, params=dict(zip("ab", ends)))


SECTION = "cos(y) + exp(a-y)*(-cos(a) - sin(a))/2 + exp(y-b)*(sin(b) - cos(b))/2"  # of exp(-|x - y|)
LONG = {
    "renewal": (mq.Volterra(*RENEWAL, (0, 800)), renewal),
    "a kernel that does not decay": (
        mq.Volterra("1/8", "sin(y)", (0, 1400)),
        lambda y: (64 * sin(y) + 8 * cos(y) - 8 * exp(-y / 8)) / 65,
    ),
    "a section": (manufactured("-exp(-abs(x-y))/4", f"-({SECTION})/4", (0, 1400)), cos),
    "a complex one with irrational ends": (
        manufactured("i*exp(-abs(x-y))", f"i*({SECTION})", ("-sqrt(2)", "210*pi")),
        cos,
    ),
    "a smooth kernel that oscillates": (
        manufactured("cos(x-y)/400", "((b-a)*cos(y)/2 + (sin(2*b-y) - sin(2*a-y))/4)/400", (0, 400)),
        cos,
    ),
    "a complex exponent": (
        mq.Volterra("exp(2*i*(x-y) + x - y)", "exp(i*y)*(1 + (1 - exp(-(1+3*i)*y))/(1+3*i))", (0, 400)),
        lambda y: exp(1j * y),
    ),
    "a constant kernel": (manufactured("1/100", "(sin(b) - sin(a))/100", (0, 600)), cos),
    "an integro-differential equation": (
        mq.Equation(
            "u'(t) + integral(exp(s-t)*u(s), s, 0, t) = (sin(t) + cos(t) - exp(-t))/2 - sin(t)",
            "u(0) = 1",
            on=(0, 400),
        ),
        cos,
    ),
    "Abel's": (
        mq.Volterra("exp(x-y)/sqrt(pi*(y-x))", "exp(i*y)*(1 + erf(sqrt((1+i)*y))/sqrt(1+i))", (0, 300)),
        lambda y: exp(1j * y),
    ),
}


@pytest.mark.parametrize("name", LONG)
def test_in_float64(name):
    equation, truth = LONG[name]
    solution = equation.solve(dps="float64", tol=1e-10)
    left, right = map(float, solution.domain)
    y = np.concatenate([left + np.logspace(-9, 2, 12), np.linspace(left + 1, right - 1e-9, 41)])
    assert max(abs(value - truth(mpmath.mpf(point))) for point, value in zip(y, solution(y))) < 1e-10


@pytest.mark.parametrize("name", ["renewal", "a section"])
def test_in_multiprecision(name):
    equation = {
        "renewal": mq.Volterra(*RENEWAL, (0, 120)),
        "a section": manufactured("-exp(-abs(x-y))/4", f"-({SECTION})/4", (0, 120)),
    }[name]
    solution, truth = equation.solve(dps=18, certify=False), LONG[name][1]
    assert len(solution.nodes) > 300
    with mpmath.workdps(30):
        for y in ("1/3", "60", "359/3", "120"):
            assert error(solution(y), truth(mpmath.mpmathify(y))) < 1e-17


def test_a_system_whose_components_have_other_units():
    kernels = [["-exp(-abs(x-y))/4", "exp(-abs(x-y))/1e12"], ["1e12*exp(-abs(x-y))/16", 0]]
    sides = [f"cos(y) + 3*({SECTION})/4", f"1e12*(cos(y) + ({SECTION})/16)"]
    first, second = mq.Fredholm(kernels, sides, (0, 300), params={"a": 0, "b": 300}).solve(
        dps="float64", tol=1e-11
    )
    assert abs(first(1) - cos(1)) < 1e-11 and abs(second(222) / 1e12 - cos(222)) < 1e-11 and first.panels > 7


def test_slots_stay_within_max_nodes():
    solution = mq.Volterra("y-x", 1, (0, 400)).solve(dps="float64", tol=1e-7, max_nodes=1000)
    assert abs(solution(400) - cos(400)) < 1e-7


def test_beyond_the_limit_of_a_dense_matrix():
    solution = mq.Fredholm("-exp(-abs(x-y))/4", "cos(y)", (0, 5000)).solve(dps="float64", tol=1e-10)
    assert 2 * len(solution.nodes) > 6000  # the limit counts the nodes of both rules
    assert error(solution(2500), 4 * cos(2500) / 3) < 1e-10


def test_a_delay_falls_on_the_grid():
    """The renewal function of the uniform law tends to 2 t / a + 2/3."""
    solution = mq.Volterra("-step(0.7-y+x)/0.7", 1, (0, 42)).solve(dps="float64", tol=1e-10)
    assert abs(solution(42) - 120 - 2 / 3) < 1e-7 and abs(solution(0.35) - np.exp(0.5)) < 1e-10


def test_a_solution_that_grows_keeps_its_early_digits():
    solution = mq.Volterra("-1.1*exp(x-y)", "sin(y)", (0, 800)).solve(dps="float64", tol=1e-9)
    for y in (1, 30, 400, 800):
        assert (
            error(solution(y), sin(y) + (exp(y / mpmath.mpf(10)) - cos(y) - sin(y) / 10) * 110 / 101) < 1e-8
        )


def test_values_below_the_noise_of_the_fft_show_no_wrong_digit():
    rate = mpmath.mpc(-1, 10) / 5
    solution = mq.Fredholm("-exp(-abs(x-y))/4", "cos(2*y)*exp(-y/5)", (0, 600)).solve(dps="float64")
    for y in (80, 150, 250, 400):
        value, truth = solution(y), (exp(rate * y) / (1 - 1 / (2 - 2 * rate**2))).real
        digits = len(f"{value:.15e}".partition("e")[0].replace(".", "").strip("-0"))
        assert error(value, truth) <= 10 ** (1 - digits) if value else y > 100


def test_a_callable_with_a_kink_at_the_edge_of_a_slot():
    kink = 200 + 1e-4

    def side(y):  # for f = sin(y) + max(y - kink, 0)
        ramp = np.maximum(y - kink, 0)
        return np.sin(y) + (np.sin(y) - np.cos(y) + np.exp(-y)) / 2 + 2 * ramp + np.expm1(-ramp)

    solution = mq.Volterra("exp(x-y)", side, (0, 400)).solve(dps="float64", tol=1e-12)
    assert abs(solution(201) - np.sin(201) - (201 - kink)) < 2e-9


def test_a_long_solution_is_integrated_differentiated_and_saved(tmp_path):
    solution = mq.Volterra(*RENEWAL, (0, 400)).solve(dps="float64")
    assert abs(solution.integral() - (3 - 3 * cos(400) + sin(400) - 0.5) / 5) < 1e-11
    assert abs(solution.derivative(277) - (3 * cos(277) - sin(277)) / 5) < 1e-11
    mq.save(solution, tmp_path / "long.json")
    assert abs(mq.load(tmp_path / "long.json")(311) - renewal(311)) < 1e-13


def test_what_needs_the_dense_matrix_is_refused():
    solution = mq.Volterra(*RENEWAL, (0, 800)).solve(dps="float64", tol=1e-6, max_nodes=100_000)
    with pytest.raises(mq.LimitError, match="never formed"):
        _ = solution.condition
    with pytest.raises(mq.ConvergenceError, match="max_nodes = 300"):
        mq.Volterra(*RENEWAL, (0, 800)).solve(dps="float64", max_nodes=300)
    with pytest.raises(mq.LimitError, match="allows a matrix above"):
        mq.Volterra("exp(x-2*y)", 1, (0, 1)).solve(dps="float64", max_nodes=100_000)


def test_a_null_vector_on_a_long_interval_is_refused():
    with pytest.raises(mq.SingularError, match="singular"):
        mq.Fredholm("-cos(x-y)/(50*pi)", 1, (0, "100*pi")).solve(dps="float64", tol=1e-8, max_nodes=1200)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.floats(-8, 8), st.floats(-8, 8), st.booleans(), st.booleans())
def test_toeplitz_sums_are_right_beside_their_own_terms(seed, fall, growth, is_causal, in_balls):
    random, count = np.random.default_rng(seed), 16 if in_balls else 64
    diagonals = range(0 if is_causal else 1 - count, count)
    blocks = {d: random.uniform(1, 2, (2, 2)) * 2 ** (-abs(d) * max(fall, -1)) for d in diagonals}
    x = random.uniform(1, 2, (count, 2)) * 2 ** (np.arange(count)[:, None] * growth * (seed % 2))
    whole = sum(np.kron(np.eye(count, k=-d), b) for d, b in blocks.items())
    system = Balls(64) if in_balls else Doubles()
    with system.active():
        numbers = np.vectorize(system.number, [object if in_balls else float])
        sums = Toeplitz({d: numbers(block) for d, block in blocks.items()}, system).times(numbers(x))
    assert np.abs(as_doubles(sums).ravel() / (whole @ x.ravel()) - 1).max() < 2e-14
