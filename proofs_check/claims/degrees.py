"""Degrees of exactness."""

from dataclasses import replace
from functools import partial
from itertools import product

from flint import arb

import mpquad as mq
from proofs_check.algebra import (
    COMPANIONS,
    Matrix,
    Number,
    ends,
    exact,
    is_zero,
    mass,
    matrix_of,
    precision_for,
    recurrence,
    shares,
    short,
)
from proofs_check.enclosures import LOST_DIGITS, enclose
from proofs_check.verdicts import Case, Claim, Inapplicable, Verdict, over_cases, own_rules, require

_FIVE = ("gauss", "anti_gauss", "star", "averaged", "weighted_averaged")


def _errors(kind: str, case: Case, measure: Matrix) -> list[Number]:
    """Integral minus rule, on one polynomial of each degree."""
    if kind in COMPANIONS:
        parts = [_errors(part, case, measure) for part in ("gauss", COMPANIONS[kind])]
        first, second = shares(kind, case)
        return [first * a + second * b for a, b in zip(*parts)]
    return [a - b for a, b in zip(measure.test_integrals(), matrix_of(kind, case).test_sums(measure))]


def _sizes(measure: Matrix) -> list[Number]:
    """The product of the norms of the two factors of each polynomial."""
    roots = [arb(norm).sqrt() for norm in measure.norms()]
    return [roots[k // 2] * roots[min((k + 1) // 2, len(roots) - 1)] for k in range(2 * len(roots))]


def _computed_errors(kind: str, case: Case, measure: Matrix, degree: int) -> list[tuple[Number, Number]]:
    """The same for the computed rule, each with what its rounding may cause."""
    rule, total, nudge = case.rule(kind), mass(case), arb(f"1e-{case.dps}")
    sums, slack = [arb(0)] * (degree + 1), [arb(0)] * (degree + 1)
    for node, weight in zip(map(exact, rule.nodes), (exact(weight) / total for weight in rule.weights)):
        values, moved = measure.values(node), measure.values(node * (1 + nudge))
        for k in range(degree + 1):
            term, other = (weight * p[k // 2] * p[(k + 1) // 2] for p in (values, moved))
            sums[k] += term
            slack[k] += abs(term) + abs(other - term) / nudge
    return [
        (value - found, size + floor)
        for value, found, size, floor in zip(measure.test_integrals(), sums, slack, _sizes(measure))
    ]


def _claimed_degree(kind: str, m: int, measure: Matrix, digits: int) -> int:
    if kind in ("weighted_averaged", "truncated_averaged"):
        spread = arb(measure.beta[1]).sqrt()
        return (
            2 * m
            + 2
            + all(is_zero(value - measure.alpha[0], spread, digits) for value in measure.alpha[: m + 2])
        )
    return 2 * m + {"averaged": 1, "lobatto": 1, "radau": 0}.get(kind, -1)


def _exactness(kinds: tuple[str, ...], case: Case) -> tuple[Verdict, str]:
    with precision_for(case):
        m, degrees = case.m, []
        measure = recurrence(case, 2 * m + 2, least=m + 1 + kinds[-1].endswith("_averaged"))
        is_exact = measure.is_exact and all(matrix_of(kind, case).is_exact for kind in kinds)
        for kind in kinds:
            claimed, errors = _claimed_degree(kind, m, measure, case.dps), _errors(kind, case, measure)
            wrong = [
                k
                for k, (error, size) in enumerate(zip(errors, _sizes(measure)))
                if not is_zero(error, size, case.dps)
            ]
            actual = wrong[0] - 1 if wrong else len(errors) - 1
            require(actual >= claimed, f"the {kind} rule has degree {actual}, not {claimed}")
            stated = case.rule(kind).degree
            require(stated <= actual, f"the {kind} rule states degree {stated} but has {actual}")
            for k, (error, slack) in enumerate(_computed_errors(kind, case, measure, claimed)):
                require(
                    is_zero(error, slack, case.dps - LOST_DIGITS),
                    f"the computed {kind} rule is off by {short(error / slack)} at degree {k}",
                )
            degrees.append(f"{kind} {'' if wrong else 'at least '}{actual}")
    return Verdict.PROVED if is_exact else Verdict.OBSERVED, "actual degrees: " + ", ".join(degrees)


def _anti_gauss(case: Case) -> tuple[Verdict, str]:
    with precision_for(case):
        measure, degree = recurrence(case, case.m + 1), 2 * case.m + 1
        gauss, anti = (_errors(kind, case, measure) for kind in _FIVE[:2])
        computed = zip(*(_computed_errors(kind, case, measure, degree) for kind in _FIVE[:2]))
        for k, (size, (first, second)) in enumerate(zip(_sizes(measure), computed)):
            require(is_zero(gauss[k] + anti[k], size, case.dps), f"the errors are not opposite at degree {k}")
            opposite = is_zero(first[0] + second[0], first[1] + second[1], case.dps - LOST_DIGITS)
            require(opposite, f"the computed rules' errors are not opposite at degree {k}")
        line = f"on p_m^2 the errors are {short(gauss[-2])} and {short(anti[-2])}"
    return Verdict.PROVED if measure.is_exact else Verdict.OBSERVED, line


def _cubature(case: Case) -> tuple[Verdict, str]:
    """On the square of the measure, with m nodes in x and m + 1 in y, for products of polynomials."""
    with precision_for(case):
        cases = (case, replace(case, m=case.m + 1))
        measure = recurrence(case, case.m + 2)
        integrals, sizes = measure.test_integrals(), _sizes(measure)
        gauss, anti = ([matrix_of(kind, each).test_sums(measure) for each in cases] for kind in _FIVE[:2])
        top_x, top_y = (2 * each.m + 1 for each in cases)

        def is_exact(j: int, k: int, share: Number) -> bool:
            found = share * gauss[0][j] * gauss[1][k] + (1 - share) * anti[0][j] * anti[1][k]
            return is_zero(found - integrals[j] * integrals[k], sizes[j] * sizes[k], case.dps)

        one = exact(1)
        for j, k in product(range(top_x + 1), range(top_y + 1)):
            beyond = (j > top_x - 2) + (k > top_y - 2)
            for name, share in (("Gauss", one), ("anti-Gauss", one - 1), ("averaged", one / 2))[2 * beyond :]:
                require(is_exact(j, k, share), f"the {name} cubature fails at the degrees ({j}, {k})")
        corner = top_x - 1, top_y - 1
        require(not is_exact(*corner, one / 2), f"the averaged cubature is exact at the degrees {corner}")
        _computed_cubature(cases, measure)
    line = f"exact up to the degrees ({top_x}, {top_y - 2}) and ({top_x - 2}, {top_y}), and not at {corner}"
    return Verdict.PROVED if measure.is_exact else Verdict.OBSERVED, line


def _computed_cubature(cases: tuple[Case, Case], measure: Matrix) -> None:
    """The computed products on p_m(x)^2, where their errors are opposite and not 0."""
    m, total = cases[0].m, mass(cases[0]) ** 2
    rules = (mq.product(*(each.rule(kind) for each in cases)) for kind in _FIVE[:2])
    terms = [
        exact(weight) * measure.values(exact(x))[m] ** 2 / total
        for rule in rules
        for (x, _), weight in zip(rule.nodes, rule.weights)
    ]
    norm = measure.norms()[m]
    slack = sum(
        slack for kind in _FIVE[:2] for _, slack in _computed_errors(kind, cases[0], measure, 2 * m)[-1:]
    )
    is_right = is_zero(sum(terms) / 2 - norm, slack, cases[0].dps - LOST_DIGITS)
    require(is_right, f"the computed averaged cubature is off at the degrees ({2 * m}, 0)")


def _with_fixed_ends(kind: str, case: Case) -> tuple[Verdict, str]:
    verdict, line = _exactness((kind,), case)
    with precision_for(case):
        nodes, (left, right) = enclose(kind, case).nodes, ends(case)
        require(nodes[0].overlaps(arb(left)), "no node lies on the left end")
        require(kind == "radau" or nodes[-1].overlaps(arb(right)), "no node lies on the right end")
    return verdict, line


def _truncated(case: Case) -> tuple[Verdict, str]:
    verdict, line = _exactness(("truncated_averaged",), case)
    with precision_for(case):
        inner, outer = (enclose(kind, case).nodes for kind in ("truncated_averaged", "weighted_averaged"))
        require(
            not (inner[0] < outer[0] or inner[-1] > outer[-1]), "a node lies beyond those of the full rule"
        )
    inside = [case.rule(kind).is_internal for kind in ("truncated_averaged", "weighted_averaged")]
    return verdict, f"{line}; internal where the full rule is not" if inside == [True, False] else line


def _kronrod(case: Case) -> tuple[Verdict, str]:
    try:
        rule, m = case.rule("kronrod"), case.m
    except (LookupError, AttributeError):
        if case.source is own_rules:
            raise
        raise Inapplicable("these rules have no such kind") from None
    with precision_for(case):
        degree, digits = max(rule.degree, 3 * m + 1), case.dps - LOST_DIGITS
        require(len(rule.nodes) == 2 * m + 1, f"the rule has {len(rule.nodes)} nodes, not {2 * m + 1}")
        require(min(rule.weights) > 0, "a weight is not positive")
        spread = exact(max(map(abs, rule.nodes)))
        for k, (node, own) in enumerate(zip(enclose("gauss", case).nodes, rule.nodes[1::2])):
            require(is_zero(node - exact(own), spread, digits), f"Gauss node {k} is not among its nodes")
        measure = recurrence(case, degree // 2 + 1)
        for k, (error, slack) in enumerate(_computed_errors("kronrod", case, measure, degree)):
            require(is_zero(error, slack, digits), f"the rule is off by {short(error / slack)} at degree {k}")
    return Verdict.OBSERVED, f"exact to {digits} digits up to degree {degree}"


_ANY_MEASURE = "A positive measure with enough moments and points of support."

EXACTNESS = Claim(
    "exactness",
    "Gauss, anti-Gauss and G* have degree at least 2m-1, the averaged rule 2m+1, "
    "and the weighted averaged rule 2m+2, or 2m+3 for a symmetric measure.",
    _ANY_MEASURE,
    Verdict.PROVED,
    partial(over_cases, check=partial(_exactness, _FIVE)),
)
ANTI_GAUSS = Claim(
    "anti-gauss-identity",
    "Up to degree 2m+1, the error of the anti-Gauss rule is minus that of the Gauss rule.",
    _ANY_MEASURE,
    Verdict.PROVED,
    partial(over_cases, check=_anti_gauss),
)
CUBATURE = Claim(
    "averaged-cubature",
    "Products of Gauss or of anti-Gauss rules of sizes m, n are exact up to the degrees (2m-1, 2n-1). Their "
    "errors are opposite, so their mean is exact, up to (2m+1, 2n-1) and (2m-1, 2n+1), and not at (2m, 2n).",
    _ANY_MEASURE,
    Verdict.PROVED,
    partial(over_cases, check=_cubature),
)
KRONROD = Claim(
    "kronrod",
    "The Kronrod rule keeps the Gauss nodes, and has positive weights and degree at least 3m+1.",
    "The rule exists with real nodes and positive weights.",
    Verdict.OBSERVED,
    partial(over_cases, check=_kronrod),
)
RADAU = Claim(
    "radau",
    "The Radau rule has a node on the left end, positive weights and degree at least 2m.",
    "The support has a finite left end.",
    Verdict.PROVED,
    partial(over_cases, check=partial(_with_fixed_ends, "radau")),
)
LOBATTO = Claim(
    "lobatto",
    "The Lobatto rule has a node on each end, positive weights and degree at least 2m+1.",
    "The support is bounded.",
    Verdict.PROVED,
    partial(over_cases, check=partial(_with_fixed_ends, "lobatto")),
)
TRUNCATED = Claim(
    "truncated-averaged",
    "The leading block of order m+2 keeps the degree of the weighted averaged rule, "
    "and its nodes lie between that rule's outermost ones.",
    _ANY_MEASURE,
    Verdict.PROVED,
    partial(over_cases, check=_truncated),
)
