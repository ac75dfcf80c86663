"""When the nodes stay in the support."""

from fractions import Fraction
from functools import partial

from flint import arb

import mpquad as mq
from proofs_check.algebra import COMPANIONS, ends, is_zero, matrix_of, precision_for, rigour, short
from proofs_check.enclosures import enclose
from proofs_check.verdicts import (
    Case,
    Claim,
    Finding,
    Subject,
    Verdict,
    in_general,
    over_cases,
    refuted_if,
    require,
)


def _criterion(case: Case) -> tuple[Verdict, str]:
    with precision_for(case):
        left, right = ends(case)
        lines = []
        for mixture, kind in COMPANIONS.items():
            matrix, nodes = matrix_of(kind, case), enclose(kind, case).nodes
            predicted = True
            for end, sign in ((left, (-1) ** (case.m + 1)), (right, 1)):
                if end is not None:
                    *_, before, value = matrix.values(end)
                    predicted &= (
                        is_zero(value, before * arb(matrix.beta[-1]).sqrt(), case.dps) or sign * value > 0
                    )
            found = not ((left is not None and nodes[0] < left) or (right is not None and nodes[-1] > right))
            stated = [case.rule(name).is_internal for name in (kind, mixture)]
            require(
                stated == [predicted, found] == [found, found],
                f"for {kind} the signs say {predicted}, the nodes {found}, and is_internal {stated}",
            )
            lines.append(f"{kind} is {'internal' if found else 'not internal'}")
    return rigour(case), ", ".join(lines)


def _laguerre(subject: Subject) -> Finding:
    import sympy

    m, a = sympy.symbols("m a")

    def following(ratio: sympy.Expr, square: sympy.Expr) -> sympy.Expr:
        """-p_{m+1}(0) / p_m(0) from -p_m(0) / p_{m-1}(0)."""
        return 2 * m + a + 1 - square / ratio

    beta, next_beta = m * (m + a), (m + 1) * (m + 1 + a)
    identities = (
        following(m + a, beta) - (m + 1 + a),  # the induction step; at m = 0 it gives a + 1
        following(m + a, 2 * beta) - (a + 1),
        following(m + a, beta + next_beta) - (a - 1) * (m + a + 1) / (m + a),
    )

    def agrees(case: Case) -> tuple[Verdict, str]:
        assert isinstance(case.measure, mq.Laguerre)
        flags = [case.rule(kind).is_internal for kind in ("anti_gauss", "star")]
        require(flags == [True, float(case.measure.alpha) >= 1], f"is_internal says {flags}")
        return Verdict.OBSERVED, f"the least node of G* is {float(case.rule('star').nodes[0]):.3g}"

    samples = Subject(tuple(map(mq.Laguerre, (0, 1, 2))), subject.sizes[-1:], subject.dps, subject.source)
    return in_general(
        all(sympy.simplify(identity) == 0 for identity in identities),
        "every m and every alpha > -1",
        "at 0, -q / p_m is alpha + 1 for anti-Gauss and (alpha - 1)(m + alpha + 1) / (m + alpha) for G*",
        over_cases(samples, agrees),
    )


def _jacobi(subject: Subject) -> Finding:
    case = Case(mq.Jacobi(Fraction(-1, 2), 0), 4, subject.dps)
    with precision_for(case):
        value, node = matrix_of("anti_gauss", case).values(1)[-1], enclose("anti_gauss", case).nodes[-1]
        evidence = [f"the node polynomial is {value} at 1, and the last node is 1 + {short(node - 1)}"]
    witness = 'print(mq.anti_gauss(mq.Jacobi("-1/2", 0), 4).nodes[-1])'
    return refuted_if(value < 0, "alpha = -1/2, beta = 0, m = 4", evidence, witness)


CLAIMS = (
    Claim(
        "internality",
        "With q the node polynomial of anti-Gauss or G*, all nodes lie in [a, "
        "b] exactly when q(b) >= 0 and (-1)^(m+1) q(a) >= 0.",
        "The support is known.",
        Verdict.CERTIFIED,
        partial(over_cases, check=_criterion),
    ),
    Claim(
        "internality-laguerre",
        "For Laguerre weights, anti-Gauss is always internal, and G* exactly when alpha >= 1.",
        "alpha > -1.",
        Verdict.PROVED,
        _laguerre,
    ),
    Claim(
        "internality-jacobi",
        "For Jacobi weights, alpha, beta >= -1/2 makes the averaged rule internal. (A natural guess; "
        "the paper says that it takes suitable exponents.)",
        "alpha, beta >= -1/2.",
        Verdict.REFUTED,
        _jacobi,
    ),
)
