"""Discrete laws as sums, and SciPy's distributions with steps, kinks and heavy tails."""

import pickle

import mpmath
import numpy as np
import pytest
from cases import encloses, error
from mpmath import exp, log, mpf, zeta
from scipy import stats

import mpquad as mq


def exact(truth):
    with mpmath.workdps(45):
        return truth()


@pytest.mark.parametrize(
    ("f", "law", "truth"),
    [
        ("(x>0)", stats.poisson(3), lambda: 1 - exp(-3)),
        ("max(x-4,0)", stats.poisson(3), lambda: 26.5 * exp(-3) - 1),
        ("(x>1000)", stats.poisson(3), lambda: mpmath.gammainc(1001, 0, 3, regularized=True)),
        ("(-1)^x", stats.poisson(3), lambda: exp(-6)),
        ("1/x", stats.geom(0.25), lambda: log(4) / 3),
        ("(x==-1)", stats.nbinom(2.5, 0.25, loc=-1), lambda: mpf(1) / 32),
        (
            "(x>10000)",
            stats.binom(20000, 0.5),
            lambda: (1 - mpmath.binomial(20000, 10000) / mpf(2) ** 20000) / 2,
        ),
        ("x", stats.logser(0.5), lambda: 1 / log(2)),
        ("(x>=3)", stats.planck(0.5), lambda: exp(-1.5)),
        ("abs(x)", stats.dlaplace(0.5), lambda: 1 / mpmath.sinh(0.5)),
        ("x^2", stats.skellam(15, 8), lambda: 72),
        ("x", stats.zipf(2.5), lambda: zeta(1.5) / zeta(2.5)),
        ("log(x)", stats.zipf(1.5), lambda: -zeta(1.5, 1, 1) / zeta(1.5)),
        ("x", stats.yulesimon(1.5), lambda: 3),
        ("x", stats.betanbinom(5, 3.5, 2), lambda: 4),
    ],
)
def test_a_law_is_summed_with_a_proof(f, law, truth):
    result = mq.integrate(f, pickle.loads(pickle.dumps(mq.from_scipy(law))), 30, certify=True)
    assert error(result.value, exact(truth)) < 1e-29
    assert encloses(result.enclosure, exact(truth), slack=1e-40)


def test_measures_built_from_a_law_are_summed():
    law = mq.from_scipy(stats.poisson(3))
    built = (2 * law.times("x").affine(1, "-pi") + mq.Legendre()).normalized()
    result = mq.integrate("(x < 1 - pi)", built, 30, certify=True)
    assert error(result.value, exact(lambda: 6 * (1 - exp(-3)) / 8)) < 1e-29


@pytest.mark.parametrize(
    ("f", "law", "dps", "truth"),
    [
        (lambda x: x > 0, stats.poisson(3), 30, lambda: 1 - exp(-3)),
        (
            lambda x: x > 100,
            stats.poisson(3),
            "float64",
            lambda: mpmath.gammainc(101, 0, 3, regularized=True),
        ),
        (np.exp, stats.poisson(3), "float64", lambda: exp(3 * (exp(1) - 1))),
        (lambda x: x, stats.zipf(2.5), "float64", lambda: zeta(1.5) / zeta(2.5)),
        ("(x>1)", stats.zipfian(1, 3), "float64", lambda: mpf(5) / 11),
    ],
)
def test_a_sum_without_a_bound_is_estimated(f, law, dps, truth):
    result = mq.integrate(f, mq.from_scipy(law), dps)
    assert error(result.value, exact(truth)) < (1e-13 if dps == "float64" else 1e-29) and not result.certified


class TwoModes(stats.rv_discrete):
    def _pmf(self, k):
        return (stats.poisson.pmf(k, 3) + stats.poisson.pmf(k, 500)) / 2


@pytest.mark.parametrize(
    ("f", "law", "truth"),
    [
        ("1-exp(-x)", stats.geom(0.002), lambda: 1 - mpf("0.002") / (exp(1) - mpf("0.998"))),
        (lambda x: 1.0 * (x > 10), stats.geom(0.002), lambda: mpf("0.998") ** 10),
        (lambda x: x * x, stats.geom(1e-6), lambda: 2 * 10**12 - 10**6),
        ("x", stats.nbinom(0.001, 0.001), lambda: mpf("0.999")),
        ("x", TwoModes(a=0), lambda: 251.5),
        (lambda x: 1.0 * (x <= 10000), stats.zipf(2), lambda: 1 - zeta(2, 10001) / zeta(2)),
    ],
)
def test_no_atom_at_an_end_and_no_far_mode_or_cutoff_is_missed(f, law, truth):
    result = mq.integrate(f, mq.from_scipy(law), "float64")
    assert error(result.value, exact(truth), absolute=True) <= max(result.error, 1e-16 * result.value)
    assert result.error < 1e-11 * result.value


def test_an_unfinished_sum_gives_a_true_range():
    with pytest.raises(mq.ConvergenceError) as caught:
        mq.integrate("x", 3 * mq.from_scipy(stats.planck(1e-3)), 20, max_evaluations=5000)
    best = caught.value.result
    assert error(best.value, exact(lambda: 3 / mpmath.expm1(mpf("1e-3"))), absolute=True) <= best.error < 3000


@pytest.mark.parametrize(("f", "law"), [("x", stats.zipf(2)), ("2^x", stats.geom(0.5))])
def test_a_divergent_sum_is_refused(f, law):
    with pytest.raises(mq.DivergenceError):
        mq.integrate(f, mq.from_scipy(law))


@pytest.mark.parametrize("interval", [(0, "inf"), None])
def test_a_recurrence_alone_does_not_tell_the_mass_at_a_jump(interval):
    with pytest.raises(mq.ConvergenceError, match="jumps"):
        mq.integrate("(x>0)", mq.RecurrenceMeasure("k+3", "3*k", interval, mass=1), 15)


@pytest.mark.skipif(not hasattr(stats, "poisson_binom"), reason="this SciPy lacks the law")
def test_a_shape_may_be_a_list():
    measure = mq.from_scipy(stats.poisson_binom([0.1, 0.5, 0.7]))
    assert mq.gauss(measure, 1, "float64").nodes[0] == pytest.approx(1.3, rel=1e-14)


def test_a_kink_far_from_all_mass_does_no_harm():
    assert mq.integrate("abs(x+5)", mq.MomentMeasure("1/(k+1)"), 20).value == 5.5


@pytest.mark.parametrize(("f", "points"), [("(x>1)", [1, "1+1e-100", 3]), ("(erf(x)<1)", [1, 200])])
def test_a_jump_at_an_atom_is_settled(f, points):
    assert mq.integrate(f, mq.DiscreteMeasure(points), certify=True).value == 2


@pytest.mark.parametrize(("density", "thirtieths"), [(False, 70), (True, 96)])
def test_a_histogram_is_exact(density, thirtieths):
    measure = mq.from_scipy(stats.rv_histogram(([0, 1, 3, 0, 2], [-1, 0, 1, 2, 3, 6]), density=density))
    with mpmath.workdps(60):
        truth = mpf(thirtieths) / 30
        assert error(mq.gauss(measure, 1).nodes[0], truth) < 1e-49
        assert error(mq.integrate("x", measure).value, truth) < 1e-49


@pytest.mark.parametrize(
    "law",
    [
        stats.trapezoid(0.2, 0.8),
        stats.pearson3(-2),
        stats.betaprime(5, 6),
        stats.mielke(10.4, 4.6),
        stats.zipf(6.6),
    ],
)
def test_kinks_and_heavy_tails_have_rules(law):
    rule = mq.gauss(mq.from_scipy(law), 2, "float64")
    mean = rule("x")
    assert mean == pytest.approx(law.mean(), rel=1e-9, abs=1e-12)
    assert rule("x^2") - mean**2 == pytest.approx(law.var(), rel=1e-9)
