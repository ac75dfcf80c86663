import pickle
from fractions import Fraction

import mpmath
import pytest
import sympy
from cases import error
from scipy.special import betainc, gammainc

import mpquad as mq

HALF = sympy.Rational(1, 2)
X = sympy.Symbol("x")


@pytest.mark.parametrize(
    ("measure", "polynomial"),
    [
        (mq.Jacobi("-1/4", "4/5"), lambda n: sympy.jacobi(n, -HALF / 2, sympy.Rational(4, 5), X)),
        (
            mq.Jacobi("1/3", "-1/3"),
            lambda n: sympy.jacobi_poly(n, sympy.Rational(1, 3), sympy.Rational(-1, 3), X),
        ),
        (mq.Chebyshev(1), lambda n: sympy.chebyshevt(n, X)),
        (mq.Chebyshev(2), lambda n: sympy.chebyshevu(n, X)),
        (mq.Chebyshev(3), lambda n: sympy.chebyshevu(n, X) - sympy.chebyshevu(n - 1, X)),
        (mq.Chebyshev(4), lambda n: sympy.chebyshevu(n, X) + sympy.chebyshevu(n - 1, X)),
        (mq.Gegenbauer(3), lambda n: sympy.gegenbauer(n, 3, X)),
        (mq.Legendre((2, 5)), lambda n: sympy.legendre(n, (2 * X - 7) / 3)),
        (mq.Laguerre("1/2"), lambda n: sympy.assoc_laguerre(n, HALF, X)),
        (mq.Hermite(), lambda n: sympy.hermite(n, X)),
    ],
)
def test_the_recurrence_gives_sympys_polynomials(measure, polynomial):
    previous, current = 0, sympy.Integer(1)
    for n, (alpha, beta) in enumerate(zip(*measure.exact_recurrence(6)), 1):
        previous, current = current, sympy.expand((X - alpha) * current - beta * previous)
        assert sympy.Poly(polynomial(n), X).monic().as_expr() == current


def test_masses_and_distribution_functions():
    with mpmath.workdps(70):
        third = mpmath.mpf(1) / 3
        for measure, mass, below_1 in [
            (
                mq.Jacobi("1/3", 2, (0, 3)),
                3 ** (3 + third) * mpmath.beta(1 + third, 3),
                mpmath.quad(lambda x: (3 - x) ** third * x**2, [0, 1]),
            ),
            (mq.Laguerre("1/3"), mpmath.gamma(1 + third), mpmath.gammainc(1 + third, 0, 1)),
            (mq.Hermite(), mpmath.sqrt(mpmath.pi), mpmath.sqrt(mpmath.pi) * mpmath.erfc(-1) / 2),
        ]:
            assert error(measure.recurrence(1, 50)[1][0], mass) < 1e-50
            assert error(measure.cdf(1, 50), below_1) < 1e-50
            assert error(measure.normalized().cdf(1, 50), below_1 / mass) < 1e-50
            assert measure.normalized().recurrence(1)[1] == (1,)


def test_measures_are_immutable_values():
    measure = mq.Jacobi("pi", 0.5, (0, "e")).normalized()
    assert pickle.loads(pickle.dumps(measure)) == measure != mq.Jacobi("pi", 0.5, (0, "e"))
    assert len({mq.Legendre(), mq.Jacobi(0, 0), mq.Gegenbauer(Fraction(1, 2))}) == 1
    with pytest.raises(AttributeError):
        measure.alpha = 1


def test_distribution_functions_with_large_exponents():
    assert error(mq.Jacobi(20000, 30000).normalized().cdf(0.19), betainc(30001, 20001, 0.595)) < 1e-12
    assert error(mq.Laguerre(10**5).normalized().cdf(10**5), gammainc(10**5 + 1, 10**5)) < 1e-12
    assert (
        error(mq.Chebyshev(3).normalized().cdf("1 - 2e-60"), 1 - Fraction(1273239544735162686151, 10**51))
        < 1e-50
    )
