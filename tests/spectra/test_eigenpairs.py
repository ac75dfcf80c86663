"""Eigenvalues and eigenfunctions, against closed forms and kernels that are built from known pairs."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from cases import error, worst
from hypothesis import given, settings, strategies as st
from mpmath import mpf, pi, sqrt
from scipy import special

import mpquad as mq
from mpquad.spectra import proving

UNIT, HALF, LINE = (0, 1), (0, "inf"), ("-inf", "inf")
precise = mpmath.workdps(80)
spectra = st.lists(
    st.tuples(st.integers(-9, 9).filter(bool), st.integers(0, 40)), min_size=1, max_size=5
).map(lambda pairs: [Fraction(digit, 10**power) for digit, power in pairs])


def in_order(values):
    return sorted(values, key=lambda value: (-abs(value), -value))


def number(fraction):
    return mpf(fraction.numerator) / fraction.denominator


@settings(max_examples=15)
@given(spectra)
def test_a_symmetric_kernel_has_the_pairs_that_it_is_built_from(values):
    kernel = "+".join(f"({value})*2*sin({k}*pi*x)*sin({k}*pi*y)" for k, value in enumerate(values, 1))
    pairs = mq.Operator(kernel, UNIT).eigenpairs(len(values), 20)
    with precise:
        for value, found, bound, f in zip(in_order(values), pairs.values, pairs.errors, pairs.functions):
            assert abs(found - number(value)) <= bound < 1e-19 * abs(value)
            if values.count(value) == 1:
                k = values.index(value) + 1
                assert abs(f("0.3") - (-1) ** (k + 1) * sqrt(2) * mpmath.sinpi(k * mpf("0.3"))) < 1e-19


@settings(max_examples=15)
@given(spectra, st.integers(-20, 20), st.sampled_from([30, "float64"]))
def test_similar_and_triangular_kernels_keep_their_values(values, shift, dps):
    values = list(dict.fromkeys(values))
    terms = [f"({value})*cos({k}*x)*cos({k}*y)" for k, value in enumerate(values, 1)]
    terms += [f"({min(map(abs, values))})*cos({k}*x)*cos({k + 1}*y)" for k in range(1, len(values))]
    kernel = f"exp({shift}/4*(x-y))*({'+'.join(terms)})*2/pi"
    found = mq.Operator(kernel, (0, "pi")).eigenvalues(len(values), dps)
    with precise:
        assert worst(found, map(number, in_order(values))) < (1e-29 if dps == 30 else 1e-13)


KNOWN = {
    "Brownian motion": ("min(x,y)", UNIT, lambda k: 4 / (pi * (2 * k + 1)) ** 2),
    "Mehler": ("exp(-(x-y)^2)", mq.Hermite(), lambda k: sqrt(pi) * ((3 + sqrt(5)) / 2) ** (-k - mpf(0.5))),
    "Bessel": ("min(x,y)", mq.Laguerre(), lambda k: 4 / mpmath.besseljzero(0, k + 1) ** 2),
    "dx on a half line": ("min(x,y)*exp(-x)", HALF, lambda k: 4 / mpmath.besseljzero(0, k + 1) ** 2),
    "logarithm": (
        "-log(abs(x-y))",
        mq.Chebyshev(1),
        lambda k: pi * [1, mpmath.ln2, 1 / mpf(2), 1 / mpf(3)][k],
    ),
    "double": ("exp(cos(x-y))", (0, "2*pi"), lambda k: 2 * pi * mpmath.besseli((k + 1) // 2, 1)),
    "tiny": ("1e-200*min(x,y)", UNIT, lambda k: mpf("4e-200") / (pi * (2 * k + 1)) ** 2),
    "conjugate pairs": ("step(y-x)+1", UNIT, lambda k: 1 / (mpmath.ln2 + 2j * pi * [0, -1, 1, -2][k])),
    "system": (
        [[0, "min(x,y)"], ["min(x,y)", 0]],
        UNIT,
        lambda k: (-1) ** k * 4 / (pi * (k // 2 * 2 + 1)) ** 2,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("dps", ["float64", pytest.param(25, marks=pytest.mark.slow)])
def test_closed_forms(name, dps):
    kernel, over, exact = KNOWN[name]
    found = mq.Operator(kernel, over).eigenvalues(4, dps)
    with precise:
        assert worst(found, map(exact, range(4))) < (1e-24 if dps == 25 else 1e-13)


def test_fifty_digits_of_a_prolate_value_and_of_a_function():
    prolate = mq.Operator("sin(4*(x-y))/(pi*(x-y))", (-1, 1)).eigenvalues(6)[5]
    assert error(prolate, "0.00038129172172421884223359650524156390326748730283506") < 1e-48
    f = mq.Operator("min(x,y)", UNIT).eigenpairs(2).functions[1]
    with precise:
        assert error(f("1/2"), -1) < 1e-49 and error(f.derivative(0), -3 * pi / sqrt(2)) < 1e-47
    assert f.residual("1/3") == 0


def test_many_modes_of_a_callable_have_honest_errors():
    with pytest.warns(mq.MpquadWarning, match="rounding limits"):
        pairs = mq.Operator(np.minimum, UNIT, "kink").eigenpairs(30, "float64")
    waves = np.pi * (np.arange(30) + 0.5)
    assert (np.abs(pairs.values - waves**-2) <= pairs.errors).all() and pairs.errors[0] < 1e-13
    assert [f(0.3) for f in pairs.functions] == pytest.approx(
        2**0.5 * np.sin(0.3 * waves) * np.sin(waves), abs=1e-10
    )


def test_the_functions_of_a_double_value_are_orthonormal():
    first, second = mq.Operator("cos(x-y)", (0, "2*pi")).eigenpairs(2, 20).functions
    with precise:  # then they span cos and sin, whose squares add up to 1
        assert all(error(first(y) ** 2 + second(y) ** 2, 1 / pi) < 1e-19 for y in (0, 1, 4))


def test_values_that_agree_to_all_digits_keep_their_own_functions():
    pairs = mq.Operator("2*sin(pi*x)*sin(pi*y) + (2+1e-40)*sin(2*pi*x)*sin(2*pi*y)", UNIT).eigenpairs(
        2, "float64"
    )
    assert [f(0.5) for f in pairs.functions] == pytest.approx([0, 2**0.5], abs=1e-13)
    with pytest.warns(mq.MpquadWarning, match="eigenvalues 0, 1 agree to the digits computed"):
        mq.Operator(lambda x, y: np.cos(x - y), (0, "2*pi")).eigenpairs(2, "float64")


def test_a_prolate_function_is_scipys():
    f = mq.Operator("exp(3*i*x*y)", (-1, 1)).eigenpairs(3, "float64").functions[2]
    expected = special.pro_ang1(0, 2, 3, np.array([0.2, 0.7]))[0]
    assert f(0.2) / f(0.7) == pytest.approx(expected[0] / expected[1], rel=1e-11)


@pytest.mark.slow
def test_a_feature_far_below_the_tolerance_counts_for_a_value_as_small():
    found = mq.Operator("1 + 1e-40*exp(-1e5*((x-0.3)^2+(y-0.3)^2))", UNIT).eigenvalues(2, 8)[1]
    assert error(found, 1e-40 * (sqrt(pi / 2e5) - pi / 1e5)) < 1e-7


def test_a_discrete_measure_gives_the_values_of_its_matrix():
    operator = mq.Operator("exp(x*y)", mq.DiscreteMeasure([0, 1, 2], [1, 2, 3]))
    expected = np.linalg.eigvals(np.exp(np.outer([0, 1, 2], [0, 1, 2])) * [1, 2, 3])
    assert operator.eigenvalues(3, "float64") == pytest.approx(sorted(expected, reverse=True), rel=1e-12)
    with pytest.raises(mq.InputError, match="3 points"):
        operator.eigenvalues(4)


def test_a_defective_value_has_its_digits_and_too_few_functions():
    operator = mq.Operator("1 + 3*x*y + x", (-1, 1))
    assert worst(operator.eigenvalues(2), [2, 2]) < 1e-49
    with pytest.raises(mq.InputError, match="fewer eigenfunctions"):
        operator.eigenpairs(2)


@pytest.mark.parametrize(
    ("kernel", "over", "count", "message"),
    [
        ("1 + x*y", UNIT, 3, "has 2 eigenvalues above"),
        (lambda x, y: mpmath.cos(x - y), UNIT, 3, "has 2 eigenvalues above"),
        ("x*y^2", (-1, 1), 1, "0 eigenvalues"),
        ("step(y-x)/sqrt(y-x)", UNIT, 1, "Volterra"),
        ("step(x-y-1/2)*exp(x)", (0, 3), 1, "Volterra"),
        ("exp(-abs(x-y))", HALF, 1, "not compact"),
        ("cos(x*y)", LINE, 1, "not compact"),
        ("1/(x+y)", UNIT, 1, "not compact"),
        ("step(y-x)/y", UNIT, 1, "not compact"),
        ("exp(2*x*y)", mq.Hermite(), 1, "not compact"),
        ("x*y", UNIT, 0, "count"),
        ("x*y", UNIT, 10**6, "limit"),
    ],
)
def test_what_does_not_exist_is_refused(kernel, over, count, message):
    with pytest.raises(mq.MpquadError, match=message):
        mq.Operator(kernel, over).eigenvalues(count)


def test_doubles_do_not_pass_off_noise_as_a_value():
    with pytest.raises(mq.PrecisionError, match="shows 2 eigenvalues"):
        mq.Operator(lambda x, y: np.cos(x - y), UNIT).eigenvalues(3, "float64")


def test_operators_and_their_results_pickle_and_draw():
    operator = mq.Operator("a*min(x,y)", UNIT, params={"a": 2})
    pairs = operator.eigenpairs(2, 8)
    for thing in (operator, pairs, pairs.functions[1], operator.determinant(1, 8)):
        assert str(pickle.loads(pickle.dumps(thing))) == str(thing)
    assert len(mq.plot(pairs).lines) == 2


def test_a_proof_that_is_out_of_reach_fits_no_function(monkeypatch):
    monkeypatch.setattr(proving, "budget_for", lambda certify, nodes: proving.Budget(1e5))
    monkeypatch.setattr(proving, "Fitter", lambda *args: pytest.fail("a function was fitted"))
    values = mq.Operator("min(x,y)", UNIT).eigenvalues(12, 15)
    with precise:
        assert worst(values, [4 / ((2 * k + 1) * mpmath.pi) ** 2 for k in range(12)]) < 1e-14


def test_a_kink_leaves_no_false_eigenvalue_among_the_small_ones():
    values = mq.Operator("min(x,y)", (0, 1)).eigenvalues(
        40, dps="float64", tol=1e-10, max_nodes=200, certify=False
    )
    assert abs(values[-1] * (39.5 * np.pi) ** 2 - 1) < 1e-10
