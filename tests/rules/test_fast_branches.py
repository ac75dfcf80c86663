"""Each fast branch against the general Construction."""

import flint
import numpy as np
import pytest
from cases import worst

import mpquad as mq
from mpquad import limits
from mpquad.arithmetic.precision import EXTENDED_BITS
from mpquad.rules import construction, marching, taylor
from mpquad.tuning import Construction

MEASURES = [
    mq.Legendre(),
    mq.Jacobi("-1/4", "4/5"),
    mq.Jacobi("-0.9999", "-0.7"),
    mq.Jacobi(20000, 30000).normalized(),
    mq.Jacobi(100_000, 0).normalized(),
    mq.Laguerre("-0.9"),
    mq.Laguerre(5000).normalized(),
    mq.Hermite(),
]
SWITCHES = (Construction.MARCHING_ORDER, Construction.EXTENDED_MARCHING_ORDER, Construction.PHASE_ORDER)


@pytest.fixture(autouse=True)
def cold_caches():
    mq.clear_caches()
    yield
    mq.clear_caches()


def general(monkeypatch, kind, measure, m, dps):
    with monkeypatch.context() as patch:
        patch.setattr(Construction, "MARCHING_ORDER", 10**9)
        mq.clear_caches()
        rule = kind(measure, m, dps)
    mq.clear_caches()
    return rule


@pytest.mark.parametrize("measure", MEASURES, ids=repr)
@pytest.mark.parametrize(
    ("kind", "m"),
    [(kind, order - shift) for order in SWITCHES for kind, shift in ((mq.gauss, 0), (mq.star, 1))]
    + [(mq.anti_gauss, 45), (mq.gauss, 127)],
)
def test_marching_against_the_recurrence(monkeypatch, measure, kind, m):
    expected = general(monkeypatch, kind, measure, m, 32)
    monkeypatch.setattr(limits, "MAX_GENERAL_ORDER", m if m < Construction.EXTENDED_MARCHING_ORDER else 0)
    fast = kind(measure, m, "float64") if m > 100 else None
    monkeypatch.setattr(limits, "MAX_GENERAL_ORDER", 0)  # no falling back
    rule = kind(measure, m, 30)
    assert worst(rule.nodes + rule.weights, expected.nodes + expected.weights) < 1e-30
    if fast:
        np.testing.assert_allclose(fast.nodes, np.array(expected.nodes, dtype=float), rtol=1e-13)
        np.testing.assert_allclose(
            fast.weights, np.array(expected.weights, dtype=float), rtol=1e-13, atol=1e-320
        )


@pytest.mark.parametrize("kind", [mq.radau, mq.lobatto])
def test_marching_with_fixed_nodes(monkeypatch, kind):
    expected = general(monkeypatch, kind, MEASURES[1], 50, 60)
    monkeypatch.setattr(limits, "MAX_GENERAL_ORDER", 0)
    rule = kind(MEASURES[1], 50)
    assert worst(rule.nodes + rule.weights, expected.nodes + expected.weights) < 1e-50


@pytest.mark.parametrize("measure", [MEASURES[4], MEASURES[5], MEASURES[7]], ids=repr)
def test_large_companions_need_no_fallback(measure):
    rule = mq.anti_gauss(measure, limits.MAX_GENERAL_ORDER + 1, 10)
    assert worst([rule("x^2")], [mq.gauss(measure, 2, 10)("x^2")]) < 1e-10


def test_a_march_that_goes_wrong_is_noticed_and_replaced(monkeypatch):
    expected = general(monkeypatch, mq.gauss, MEASURES[1], 30, 50)
    monkeypatch.setattr(
        marching, "terms_needed", lambda reach, bits: np.minimum(taylor.terms_needed(reach, bits), 20)
    )
    assert mq.gauss(MEASURES[1], 30) == expected


@pytest.mark.parametrize("dps", [40, "float64"])
def test_clustered_nodes(dps):
    points = [0, "1e-30", "2e-30", 1, "1 + 1e-12"]
    rule = mq.gauss(mq.DiscreteMeasure(points, [1, 2, 3, 4, 5]), 5, dps)
    expected = [0, "1e-30", "2e-30", 1, "1.000000000001", 1, 2, 3, 4, 5]
    assert worst([*rule.nodes, *rule.weights], expected) < (1e-13 if dps == "float64" else 1e-40)


def arrays(rule):
    return [np.array(part, dtype=float) for part in (rule.nodes, rule.weights, rule.log_weights)]


def assert_close(fast, reference):
    for own, true, floor in zip(arrays(fast), reference, (0, 1e-320, 3e-14)):
        np.testing.assert_allclose(own, true, rtol=3e-14, atol=floor)


def without(monkeypatch, *ways):
    for way in ways:
        monkeypatch.setattr(construction, way, lambda *args: None)


EVERY_END = [
    mq.Legendre((0, "1/3")),
    mq.Chebyshev(1),
    mq.Jacobi("-0.9999", "pi", (-3, 1)),
    mq.Jacobi(150, 20),
    mq.Laguerre("-0.9"),
    mq.Laguerre(100).affine(7, -1),
    mq.Hermite(),
    10**300 * mq.Hermite().affine("1/3", 2),
]


@pytest.mark.parametrize("measure", EVERY_END, ids=lambda measure: repr(measure)[-40:])
@pytest.mark.parametrize("kind", [mq.gauss, mq.anti_gauss, mq.weighted_averaged, mq.radau, mq.lobatto])
def test_phases_against_multiprecision(monkeypatch, measure, kind):
    try:
        reference = arrays(kind(measure, 555, 20))
    except mq.UnavailableError:
        pytest.skip("it needs a finite end")
    without(monkeypatch, "_in_extended", "in_mpfr")
    assert_close(kind(measure, 555, "float64"), reference)


@pytest.mark.skipif(EXTENDED_BITS == 53, reason="needs extended floats")
@pytest.mark.parametrize(
    "measure", [mq.Legendre((0, 1)), mq.Jacobi(2, "-1/2", (-3, 0)), mq.Laguerre("1/2")], ids=repr
)
@pytest.mark.parametrize("kind, m", [(mq.gauss, 100), (mq.gauss, 1000), (mq.star, 300), (mq.radau, 301)])
def test_extended_floats_serve_an_end_at_0(monkeypatch, measure, kind, m):
    reference = arrays(kind(measure, m, 20))
    with monkeypatch.context() as patch:
        without(patch, "_by_phases", "in_mpfr")
        fast = kind(measure, m, "float64")
    assert_close(fast, reference)


def test_a_million_legendre_nodes_against_flint():
    m = 10**6
    rule = mq.gauss(mq.Legendre((0, 2)), m, "float64")
    with flint.ctx.workdps(40):
        for k in (0, 1, 20, 21, 22, 777, 333_333, 500_000, m - 22, m - 1):
            node, weight = flint.arb.legendre_p_root(m, k, weight=True)
            assert (rule.nodes[k], rule.weights[k]) == pytest.approx(
                (float(1 - node), float(weight)), rel=1e-14, abs=0
            )


@pytest.mark.parametrize("measure, value", [(mq.Laguerre(), 0.5), (mq.Hermite().normalized(), np.exp(-0.25))])
def test_a_million_nodes_on_the_line_and_the_half_line(measure, value):
    assert mq.gauss(measure, 10**6, "float64")("cos(x)") == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize("distance", ["1e-9", "1e-30"])
def test_a_node_next_to_0_keeps_its_digits(monkeypatch, distance):
    without(monkeypatch, "_in_extended")
    measure = mq.Chebyshev(1).affine(f"{distance} - cos(401*pi/1200)")
    assert mq.gauss(measure, 600, "float64").nodes[399] == pytest.approx(float(distance), rel=1e-13, abs=0)


@pytest.mark.skipif(EXTENDED_BITS == 53, reason="needs extended floats")
def test_extended_floats_serve_a_node_next_to_0(monkeypatch):
    reference = arrays(mq.gauss(mq.Jacobi(2, 0), 1000, 20))
    without(monkeypatch, "_by_phases", "in_mpfr")
    assert_close(mq.gauss(mq.Jacobi(2, 0), 1000, "float64"), reference)


@pytest.mark.parametrize("m", [1, 2, 33, 80])
def test_flints_legendre_rule_against_the_recurrence(monkeypatch, m):
    measure = mq.Legendre((0, "pi"))
    rule = mq.gauss(measure, m, 200)
    monkeypatch.setattr(Construction, "FLINT_NODES_A_BIT", 0)
    assert general(monkeypatch, mq.gauss, measure, m, 200) == rule
