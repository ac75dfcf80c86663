import math
import pickle
import sys
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from cases import error, worst
from hypothesis import given, strategies as st
from reference_rules import reference_rule

import mpquad as mq
from proofs_check import strategies

FIVE = ("gauss", "anti_gauss", "star", "averaged", "weighted_averaged")
HARD = [
    mq.Jacobi("1/3", "-1/3"),
    mq.Jacobi("-1/4", "-3/4"),
    mq.Jacobi("-1 + 1e-12", 3),
    mq.Jacobi(20000, 30000).normalized(),
    mq.Jacobi("pi", "-1/2", (0, "pi")),
    mq.Chebyshev(1),
    mq.Laguerre("-0.999"),
    mq.Laguerre(1),
    mq.Hermite(),
]


def assert_float_agrees(fast, exact):
    weights = np.array(exact.weights, dtype=float)
    normal = weights >= sys.float_info.min
    np.testing.assert_allclose(fast.nodes, np.array(exact.nodes, dtype=float), rtol=1e-13, atol=0)
    np.testing.assert_allclose(fast.weights[normal], weights[normal], rtol=1e-13, atol=0)
    np.testing.assert_allclose(
        fast.log_weights, np.array(exact.log_weights, dtype=float), rtol=1e-13, atol=1e-13
    )


@pytest.mark.parametrize("measure", HARD, ids=repr)
@pytest.mark.parametrize("kind", FIVE)
@pytest.mark.parametrize("m", [1, 2, 7])
def test_against_eigenvectors(measure, kind, m):
    rule, (nodes, weights) = getattr(mq, kind)(measure, m), reference_rule(kind, measure, m)
    assert worst(rule.nodes, [0 if abs(x) < 1e-100 else x for x in nodes]) < 1e-50
    assert worst(rule.weights, weights) < 1e-50
    assert_float_agrees(getattr(mq, kind)(measure, m, "float64"), rule)


@given(strategies.classical_measures(), st.sampled_from(FIVE), strategies.sizes(200))
def test_float64_agrees_with_multiprecision(measure, kind, m):
    assert_float_agrees(getattr(mq, kind)(measure, m, "float64"), getattr(mq, kind)(measure, m, 20))


@given(
    strategies.classical_measures() | strategies.recurrence_measures(32),
    st.sampled_from((*FIVE, "truncated_averaged")),
    strategies.sizes(30),
    st.integers(1, 120),
)
def test_twice_the_digits_change_none(measure, kind, m, dps):
    rule, finer = (getattr(mq, kind)(measure, m, digits) for digits in (dps, 2 * dps))
    assert worst(rule.nodes + rule.weights, finer.nodes + finer.weights) < mpmath.mpf(10) ** -dps


@given(strategies.sizes(), st.data())
def test_polynomials_up_to_the_degree_are_exact(m, data):
    kind = data.draw(st.sampled_from((*FIVE, "radau", "lobatto", "truncated_averaged")))
    rule = getattr(mq, kind)(mq.Legendre((0, 1)), m)
    polynomial = data.draw(strategies.polynomials(rule.degree))
    integral = sum(c / (k + 1) for k, c in enumerate(polynomial.coefficients))
    assert error(rule(str(polynomial)), integral) < 1e-50
    assert error(rule(polynomial), integral) < 1e-50


@pytest.mark.parametrize(("m", "dps"), [(1501, 50), (230, 1200)])
def test_legendre_against_flint(m, dps):
    rule = mq.gauss(mq.Legendre(), m, dps)
    with flint.ctx.workdps(dps + 10):
        for k in (0, 1, 2, m // 5, m // 2 - 1):
            node, weight = flint.arb.legendre_p_root(m, k, weight=True)
            assert abs(flint.arb(rule.nodes[-1 - k]) / node - 1) < flint.arb(10) ** -dps
            assert abs(flint.arb(rule.weights[-1 - k]) / weight - 1) < flint.arb(10) ** -dps


@pytest.mark.parametrize("measure", [mq.Laguerre(), mq.Hermite()], ids=repr)
@pytest.mark.parametrize("kind", ["gauss", "weighted_averaged"])
def test_weights_that_underflow(measure, kind):
    rule = getattr(mq, kind)(measure, 2000, "float64")
    assert rule.weights[-1] == 0
    assert_float_agrees(rule, getattr(mq, kind)(measure, 2000, 18))
    expected = 2 if isinstance(measure, mq.Laguerre) else math.sqrt(math.pi) * math.exp(1 / 16)
    for f in ("exp(x/2)", lambda x: np.exp(x / 2), lambda x: math.exp(x / 2)):
        assert rule(f) == pytest.approx(expected, rel=1e-13)


def test_the_smallest_laguerre_weight_against_its_closed_form():
    m, rule = 600, mq.gauss(mq.Laguerre(), 600)
    with mpmath.workdps(80):
        x = mpmath.findroot(
            lambda x: mpmath.laguerre(m, 0, x) / mpmath.laguerre(m - 1, 0, x),
            (rule.nodes[-1], rule.nodes[-1] + 1e-30),
        )
        assert error(rule.weights[-1], x / (m * mpmath.laguerre(m - 1, 0, x)) ** 2) < 1e-50


@pytest.mark.parametrize("m", [3, 40, 500])
@pytest.mark.parametrize("dps", [30, "float64"])
def test_nodes_on_zero_and_on_ends_are_exact(m, dps):
    assert mq.star(mq.Laguerre(1), m, dps).nodes[0] == 0
    assert mq.gauss(mq.Hermite(), m | 1, dps).nodes[m // 2] == 0
    nodes = mq.anti_gauss(mq.Chebyshev(1, (0, 3)), m, dps).nodes
    assert (nodes[0], nodes[-1]) == (0, 3)
    assert mq.gauss(mq.Legendre((-1, 3)), 1, dps).nodes[0] == 1


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (lambda: mq.anti_gauss(mq.Laguerre("-0.99"), 9), True),
        (lambda: mq.star(mq.Laguerre(1), 9), True),
        (lambda: mq.star(mq.Laguerre(1 - Fraction(1, 10**80)), 9, 5), False),
        (lambda: mq.averaged(mq.Jacobi("-1/2", 0), 2000, "float64"), False),
        (lambda: mq.averaged(mq.Chebyshev(1), 5), True),
        (lambda: mq.weighted_averaged(mq.MomentMeasure("1/(k+1)"), 3), None),
    ],
)
def test_internality_is_exact(rule, expected):
    assert rule().is_internal is expected


def test_radau_and_lobatto_against_closed_forms():
    with mpmath.workdps(60):
        root, rule = mpmath.sqrt(6), mq.radau(mq.Legendre(), 2, 50)
        assert (
            worst(
                rule.nodes + rule.weights,
                [-1, (1 - root) / 5, (1 + root) / 5, "2/9", (16 + root) / 18, (16 - root) / 18],
            )
            < 1e-50
        )
        assert (
            worst(mq.radau(mq.Legendre(), 2, 50, end="right").nodes, [-x for x in rule.nodes[::-1]]) < 1e-50
        )
        root, rule = mpmath.sqrt(21) / 7, mq.lobatto(mq.Legendre(), 3, 50)
        assert (
            worst(
                rule.nodes + rule.weights, [-1, -root, 0, root, 1, "1/10", "49/90", "32/45", "49/90", "1/10"]
            )
            < 1e-50
        )


def test_the_full_truncation_is_the_weighted_averaged_rule():
    whole, mixed = mq.truncated_averaged(mq.Laguerre(), 6, order=13), mq.weighted_averaged(mq.Laguerre(), 6)
    assert worst(whole.nodes + whole.weights, mixed.nodes + mixed.weights) < 1e-50


@pytest.mark.parametrize("dps", [30, "float64"])
@pytest.mark.parametrize("f", ["sqrt(x)", "log(x)", mpmath.sqrt])
def test_an_integrand_that_fails_outside_the_support_is_told_why(f, dps):
    with pytest.raises(mq.EvaluationError, match="outside the support"):
        mq.star(mq.Laguerre(), 5, dps)(f)


def test_sums_that_cancel_or_overflow():
    assert error(mq.gauss(mq.Legendre(), 5)("x + 1e-80"), "2e-80") < 1e-50
    assert mq.gauss(mq.Legendre(), 4)("sin(x)") == 0
    with pytest.raises(mq.PrecisionError, match="normalized"):
        mq.gauss(mq.Laguerre(1000), 5, "float64")
    with pytest.raises(mq.PrecisionError, match="underflows"):
        mq.gauss(mq.Legendre((0, "1e-400")), 3, "float64")
    with pytest.raises(mq.EvaluationError, match="not finite at x = 0"):
        mq.gauss(mq.Legendre(), 3)("1/x")


@pytest.mark.parametrize("dps", [30, "float64"])
def test_rules_are_immutable_and_pickle(dps):
    rule = mq.weighted_averaged(mq.Laguerre(), 4, dps)
    copy = pickle.loads(pickle.dumps(rule))
    assert copy == rule and copy("x^2") == rule("x^2") and copy.is_internal is False
    with pytest.raises((TypeError, ValueError)):
        copy.nodes[0] = 1
    with pytest.raises(AttributeError):
        rule.m = 5
