"""A SymPy expression has the values that SymPy gives it, whether it becomes a tree or not."""

import mpmath
import pytest
import sympy
from cases import error
from sympy.codegen import cfunctions

import mpquad as mq
from mpquad.inputs import symbolic

X = sympy.Symbol("x")
ORDERS = [(0,), (3,), (-2,), ("1/4",), ("-3/2",)]
PARAMETERS = {
    **dict.fromkeys(("besselj", "bessely", "besseli", "besselk", "hankel1", "hankel2", "expint"), ORDERS),
    **dict.fromkeys(("uppergamma", "lowergamma", "polylog", "polygamma", "zeta"), ORDERS),
    **dict.fromkeys(("legendre", "chebyshevt", "hermite"), ORDERS),
    **dict.fromkeys(("chebyshevu", "laguerre"), ORDERS[:2]),  # SymPy has no values of other degrees
    **dict.fromkeys(("Add", "Mul", "Pow", "Min", "Max", "atan2", "beta"), (("1/3",), ("-3/2",))),
    "assoc_laguerre": [(3, "1/2"), (2, -3)],
    **dict.fromkeys(("hyp0f1", "hyp1f1", "hyp2f1", "hyp2f2", "hyp2f3"), ()),
}
TRANSLATED = [
    (getattr(sympy, name, None) or getattr(cfunctions, name))(*map(sympy.S, order), X, evaluate=False)
    for name in sorted(symbolic._SAME_IN_TEXT)
    for order in PARAMETERS.get(name, [()])
]
THIRD = sympy.Rational(1, 3)
TRANSLATED += [
    sympy.hyper([THIRD, 2][:p], [1 + THIRD, 3, 4][:q], X) for p, q in ((0, 1), (1, 1), (2, 1), (2, 3))
]
TRANSLATED += [sympy.LambertW(X, -1), sympy.LambertW(X, 2), sympy.zeta(X), sympy.Heaviside(X, 1)]


def value_at(expression, point):
    return mq.gauss(mq.DiscreteMeasure([point]), 1, dps=20)(expression)


@pytest.mark.parametrize("expression", TRANSLATED, ids=lambda expression: type(expression).__name__)
def test_a_translation_has_sympys_values_or_none(expression):
    compared = 0
    for point in map(sympy.Rational, ("-19/7", "-2/7", "3/7", "16/7")):
        try:
            ours = value_at(expression, point)
            theirs = (
                expression.xreplace({X: sympy.Float(point, 40)})
                .doit()
                .expand(func=expression.func in (cfunctions.Sqrt, cfunctions.Cbrt))
                .evalf(30)
            )
            parts = [sympy.Float(part, 30) for part in theirs.as_real_imag()]
        except (mq.MpquadError, TypeError, ValueError):
            continue
        with mpmath.workdps(30):
            assert error(ours, mpmath.mpc(*parts)) < 1e-18, point
        compared += 1
    assert compared or expression.func in (sympy.lowergamma, sympy.hermite, sympy.polygamma)


def fractional_polygamma(x):
    """Espinosa and Moll's, of order 3/2."""
    slope = mpmath.zeta(2.5, x, 1) + (mpmath.euler + mpmath.psi(0, -1.5)) * mpmath.zeta(2.5, x)
    return slope / mpmath.gamma(-1.5)


@pytest.mark.parametrize(
    ("expression", "point", "truth"),
    [
        (sympy.betainc_regularized(2, 3, 0, X), "1/4", lambda x: 6 * x**2 - 8 * x**3 + 3 * x**4),
        (sympy.betainc(2, 1, 0, X), "1/4", lambda x: x**2 / 2),
        (sympy.polygamma(sympy.S(3) / 2, X), "5/4", fractional_polygamma),
        (sympy.euler(3, X, evaluate=False), "1/4", lambda x: x**3 - 1.5 * x**2 + 0.25),
        (sympy.bernoulli(X), "5/2", lambda x: -x * mpmath.zeta(1 - x)),
        (sympy.bernoulli(sympy.S(5) / 2, X), "1/4", lambda x: -2.5 * mpmath.zeta(-1.5, x)),
        (sympy.rf(X, sympy.S.Half), "-1/4", lambda x: mpmath.gamma(x + 0.5) / mpmath.gamma(x)),
        (sympy.ff(X, sympy.S.Half), "-1/4", lambda x: mpmath.gamma(x + 1) / mpmath.gamma(x + 0.5)),
        (sympy.Mod(X, 2) + sympy.fresnels(X), "-1/4", lambda x: x + 2 + mpmath.fresnels(x)),
    ],
)
def test_other_functions_are_evaluated_by_sympy(expression, point, truth):
    with mpmath.workdps(30):
        assert error(value_at(expression, point), truth(mpmath.mpf(sympy.Rational(point)))) < 1e-18


@pytest.mark.parametrize("name", ["f", "sin", "Abs"])
def test_a_function_without_a_definition_is_refused(name):
    with pytest.raises(mq.InputError, match="no definition"):
        mq.integrate(sympy.Function(name)(X), (0, 1))


@pytest.mark.parametrize(
    "f",
    [1 + sympy.DiracDelta(X), sympy.Derivative(sympy.Heaviside(X), X), sympy.SingularityFunction(X, 0, -1)],
)
def test_a_delta_function_is_refused(f):
    with pytest.raises(mq.InputError, match="delta"):
        mq.integrate(f, (-1, 2))


def test_a_users_function_is_not_taken_for_ours():
    class sin(sympy.Function):
        def _eval_evalf(self, prec):
            return 3 * self.args[0] if self.args[0].is_number else None

    assert mq.integrate(sin(X), (0, 1), 15).value == 1.5
