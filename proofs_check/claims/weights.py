"""Theorem 1: the closed formula for the weights of G*."""

from functools import cache
from math import prod
from typing import Any

import mpmath

from proofs_check.algebra import Matrix, as_mpf, mass, matrix_of, precision_for, recurrence
from proofs_check.enclosures import LOST_DIGITS
from proofs_check.verdicts import Case, Claim, Finding, Subject, Verdict, in_general, over_cases, require

SYMBOLIC_SIZES = (1, 2, 3, 4)


@cache
def is_identity(m: int, factor: int = 1) -> bool:
    """Whether Christoffel's function and the formula agree at the zeros of p*, for symbolic coefficients.

    Any other ``factor`` makes the formula wrong, which shows that this check can fail.
    """
    from sympy import ZZ, ring

    names = ["x", *(f"a{k}" for k in range(m + 1)), *(f"b{k}" for k in range(1, m + 2))]
    _, x, *symbols = ring(names, ZZ)
    alpha, beta = symbols[: m + 1], [1, *symbols[m + 1 :]]
    last = beta[m] + beta[m + 1]
    star = Matrix(alpha, [*beta[:m], last])
    *polynomials, nodal = star.values(x)
    # Both sides of 1 / weight, times (beta_m + beta_{m+1}) / beta_m * |p_m|^2.
    christoffel = sum(p * p * prod(star.beta[k + 1 :]) for k, p in enumerate(polynomials))
    formula = (polynomials[m] * nodal).diff(x) * factor
    return bool((christoffel - formula).rem(nodal) == 0)


def _eigen(matrix: Matrix) -> tuple[list[Any], list[Any]]:
    order = len(matrix.alpha)
    dense = mpmath.zeros(order)
    for k in range(order):
        dense[k, k] = as_mpf(matrix.alpha[k])
        if k:
            dense[k, k - 1] = dense[k - 1, k] = mpmath.sqrt(as_mpf(matrix.beta[k]))
    values, vectors = mpmath.eigsy(dense)
    return list(values), [vectors[0, k] ** 2 for k in range(order)]


def _against_eigenvectors(case: Case) -> tuple[Verdict, str]:
    m, rule = case.m, case.rule("star")
    require(len(rule.nodes) == m + 1, f"the rule has {len(rule.nodes)} nodes, not {m + 1}")
    with precision_for(case):
        own, total = recurrence(case, m + 2), as_mpf(mass(case))
        factor = as_mpf((own.beta[m] + own.beta[m + 1]) / own.beta[m] * own.norms()[m])
        gauss = _eigen(matrix_of("gauss", case))[0]
        nodes, weights = _eigen(matrix_of("star", case))
        worst, spread = mpmath.mpf(0), max(map(abs, nodes))
        for k, (node, weight) in enumerate(zip(nodes, weights)):
            slope = prod(node - other for other in gauss + nodes[:k] + nodes[k + 1 :])
            errors = {
                "the formula's weight": factor / slope / weight - 1,
                "the computed weight": rule.weights[k] / (weight * total) - 1,
                "the computed node": (rule.nodes[k] - node) / (abs(rule.nodes[k]) or spread),
            }
            for name, error in errors.items():
                holds = abs(error) < mpmath.mpf(10) ** (LOST_DIGITS - case.dps)
                require(holds, f"{name} {k} differs from the eigenproblem's by {mpmath.nstr(error, 3)}")
                worst = max(worst, abs(error))
    return Verdict.OBSERVED, f"formula, computed rule and eigenvectors agree to {mpmath.nstr(worst, 2)}"


def _check(subject: Subject) -> Finding:
    return in_general(
        all(map(is_identity, SYMBOLIC_SIZES)),
        f"every measure, m <= {SYMBOLIC_SIZES[-1]}",
        "a polynomial identity modulo p* in symbolic recurrence coefficients",
        over_cases(subject, _against_eigenvectors),
    )


FORMULA = Claim(
    "weight-formula",
    "The weight of G* at a node x is (beta_m + beta_{m+1}) / beta_m * |p_m|^2 / q'(x), "
    "where q is the monic polynomial with all 2m+1 nodes as zeros.",
    "A positive measure with at least m+2 points of support.",
    Verdict.PROVED,
    _check,
)
