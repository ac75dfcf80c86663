"""The recurrence coefficients of the classical measures, and the mixtures that they give."""

from fractions import Fraction
from itertools import product

import mpquad as mq
from proofs_check.algebra import exact, is_zero, precision_for, shares, short
from proofs_check.enclosures import LOST_DIGITS
from proofs_check.symbolic import jacobi_alpha, jacobi_beta
from proofs_check.verdicts import (
    Case,
    Claim,
    Finding,
    Inapplicable,
    Subject,
    Verdict,
    in_general,
    over_cases,
    refuted_if,
    require,
)


def _chebyshev(subject: Subject) -> Finding:
    import sympy

    k, half = sympy.Symbol("k"), sympy.Rational(1, 2)

    def coincide(case: Case) -> tuple[Verdict, str]:
        if case.m < 2:
            raise Inapplicable("m = 1")
        first, second = case.rule("averaged"), case.rule("weighted_averaged")
        with precision_for(case):
            pairs = zip((*first.nodes, *first.weights), (*second.nodes, *second.weights))
            same = all(is_zero(exact(a) - exact(b), 1, case.dps - LOST_DIGITS) for a, b in pairs)
        require(same and len(first.nodes) == len(second.nodes), "the two averaged rules differ")
        return Verdict.OBSERVED, "the two averaged rules agree"

    kinds = Subject(tuple(map(mq.Chebyshev, (1, 2, 3, 4))), subject.sizes, subject.dps, subject.source)
    return in_general(
        all(sympy.cancel(jacobi_beta(k, a, b)) == half**2 for a, b in product((-half, half), repeat=2)),
        "the four kinds, every m >= 2",
        "beta_k reduces to 1/4 for k >= 2",
        over_cases(kinds, coincide),
    )


def _mixing(subject: Subject) -> Finding:
    import sympy

    k, a, b = sympy.symbols("k a b")
    betas = jacobi_beta(k, a, b), k * (k + a), k / 2

    def limit(expression: sympy.Expr) -> sympy.Expr:
        top, bottom = (sympy.Poly(part, k) for part in sympy.fraction(sympy.together(expression)))
        return top.LC() / bottom.LC() if top.degree() == bottom.degree() else sympy.nan

    def mixed(case: Case) -> tuple[Verdict, str]:
        with precision_for(case):
            share, weights = shares("weighted_averaged", case)[0], case.rule("weighted_averaged").weights
            found = sum(map(exact, weights[1::2])) / sum(map(exact, weights))
            require(
                is_zero(found - share, 1, case.dps - LOST_DIGITS),
                f"the Gauss nodes carry {short(found)} of the mass, off by {short(found - share)}",
            )
            return Verdict.OBSERVED, f"the coefficient of the Gauss rule is {short(share)}"

    return in_general(
        all(limit(beta.subs(k, k + 1) / beta) == 1 for beta in betas)
        and limit(betas[0]) == sympy.Rational(1, 4),
        "every Jacobi, Laguerre and Hermite weight",
        "beta_{m+1} / beta_m is a rational function of m whose leading coefficients are equal",
        over_cases(subject, mixed),
    )


def _printed_formulas(subject: Subject) -> Finding:
    half, evidence, wrong = Fraction(1, 2), [], []
    for name, formula, k, a, b in (
        ("alpha", jacobi_alpha, 0, half, -half),
        ("beta", jacobi_beta, 1, -half, -half),
    ):
        recurrence = mq.Jacobi(a, b).exact_recurrence(2)
        assert recurrence
        true = recurrence[k][k]
        try:
            printed = str(formula(k, a, b))
        except ZeroDivisionError:
            printed = "0/0"
        stated = Fraction(k, 4)
        wrong.append(printed != str(true) and stated != true)
        evidence.append(
            f"exponents ({a}, {b}): {name}_{k} is {true}; the formula gives {printed}, "
            f"and the text says {stated}"
        )
    witness = 'print(mq.Jacobi("1/2", "-1/2").exact_recurrence(1)[0], mq.Chebyshev(1).exact_recurrence(2)[1])'
    return refuted_if(all(wrong), "alpha_0 and beta_1 where alpha + beta is 0 or -1", evidence, witness)


CLAIMS = (
    Claim(
        "chebyshev-coincidence",
        "For the Chebyshev weights, the weighted averaged rule is the averaged rule.",
        "m >= 2.",
        Verdict.PROVED,
        _chebyshev,
    ),
    Claim(
        "mixing-limit",
        "Both coefficients of the weighted averaged rule tend to 1/2.",
        "A Jacobi, Laguerre or Hermite weight.",
        Verdict.PROVED,
        _mixing,
    ),
    Claim(
        "jacobi-coefficients",
        "The printed Jacobi formulas hold from alpha_0 and beta_1 on; alpha_k = 0 if alpha^2 = beta^2; "
        "and beta_k = 1/4 for k >= 1 for the Chebyshev weights.",
        "alpha, beta > -1.",
        Verdict.REFUTED,
        _printed_formulas,
    ),
)
