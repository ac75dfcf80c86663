import json
import pickle
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from scipy.special import roots_jacobi

import mpquad as mq
import proofs_check
from proofs_check import CLAIMS, strategies
from proofs_check.__main__ import main
from proofs_check.claims import degrees, iterations, rates, stability, weights

ABOUT_RULES = (
    "exactness",
    "weight-formula",
    "interlacing",
    "markov-stieltjes",
    "anti-gauss-identity",
    "splitting",
    "internality",
    "mixing-limit",
    "radau",
    "lobatto",
    "truncated-averaged",
    "orthogonality",
)
ITERATION_BOUNDS = [claim.id for claim in iterations.CLAIMS if claim.id.startswith("iteration")]
MEASURE = mq.Jacobi("1/2", 2)


def verdicts(*arguments, **options):
    return {claim: finding.verdict for claim, finding in proofs_check.check(*arguments, **options).items()}


def test_the_default_verdicts_are_the_documented_ones(capsys):
    assert main(["claims", "--json"]) == 0
    claims = json.loads(capsys.readouterr().out)["claims"]
    assert [claim["id"] for claim in claims][:5] == [
        "exactness",
        "weight-formula",
        "interlacing",
        "markov-stieltjes",
        "stability",
    ]
    assert [claim["verdict"] for claim in claims] == [claim.documented for claim in CLAIMS.values()]
    for claim in claims:
        assert claim["range"] and claim["evidence"]
        if claim["verdict"] == "refuted":
            exec(claim["witness"], {})
            assert capsys.readouterr().out


def test_an_unexpected_verdict_sets_the_status(monkeypatch, capsys):
    monkeypatch.setattr(mq, "star", mq.anti_gauss)
    assert main(["claims", "--only", "weight-formula", "-m", "3"]) == 1
    assert "refuted (unexpected)" in capsys.readouterr().out


@given(strategies.classical_measures() | strategies.recurrence_measures(), strategies.sizes(7))
def test_the_theory_holds_for_any_measure(measure, m):
    found = verdicts(measure, m, 30, only=ABOUT_RULES)
    assert set(found.values()) <= {"proved", "certified", "not applicable"}
    assert (found["exactness"], found["interlacing"]) == ("proved", "certified")


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        (
            mq.Jacobi("pi", 0),
            {"exactness": "observed", "interlacing": "certified", "markov-stieltjes": "certified"},
        ),
        (
            mq.WeightMeasure("-log(x)", (0, 1)),
            {"exactness": "observed", "interlacing": "observed", "markov-stieltjes": "observed"},
        ),
        (
            mq.MomentMeasure("1/(k+1)^2"),
            {"exactness": "proved", "markov-stieltjes": "not applicable", "internality": "not applicable"},
        ),
        (mq.DiscreteMeasure(range(7), range(1, 8)), {"exactness": "proved", "markov-stieltjes": "certified"}),
        (mq.DiscreteMeasure(range(3)), {"exactness": "not applicable"}),
    ],
    ids=repr,
)
def test_a_verdict_says_no_more_than_the_measure_allows(measure, expected):
    report = proofs_check.check(
        measure,
        3,
        30,
        only=[claim for claim in CLAIMS if CLAIMS[claim].documented != "refuted" and "rate" not in claim],
    )
    assert {claim: report[claim].verdict for claim in expected} == expected
    assert report.unexpected == []
    assert pickle.loads(pickle.dumps(report)) == report


def test_actual_degrees_of_chebyshev_rules():
    # The averaged rules are the Lobatto rule (4m - 1) and the Gauss rule (4m + 1) with 2m + 1 nodes.
    for kind, degree in ((1, 19), (2, 21)):
        assert (
            f"weighted_averaged {degree}"
            in proofs_check.check(mq.Chebyshev(kind), 5, only="exactness")["exactness"].evidence[0]
        )


def moved(target, field):
    def rules(kind, measure, m, dps):
        rule = getattr(mq, kind)(measure, m, dps)
        if kind != target:
            return rule
        values = list(getattr(rule, field))
        with mpmath.workdps(60):
            values[1] *= 1 + mpmath.mpf("1e-40")
        return replace(rule, **{field: tuple(values)})

    return rules


@pytest.mark.parametrize("field", ["nodes", "weights"])
@pytest.mark.parametrize(
    ("kind", "concerned"),
    [
        ("gauss", {"exactness", "interlacing", "anti-gauss-identity"}),
        ("anti_gauss", {"exactness", "interlacing", "anti-gauss-identity", "internality"}),
        ("star", {"exactness", "weight-formula", "interlacing", "markov-stieltjes", "internality"}),
        ("averaged", {"exactness", "interlacing"}),
        ("weighted_averaged", {"exactness", "interlacing", "splitting", "truncated-averaged"}),
        ("radau", {"radau"}),
        ("lobatto", {"lobatto"}),
        ("truncated_averaged", {"truncated-averaged"}),
    ],
)
def test_a_change_in_the_40th_digit_is_caught(kind, field, concerned):
    found = verdicts(MEASURE, 4, only=ABOUT_RULES, rules=moved(kind, field))
    assert {claim for claim, verdict in found.items() if verdict == "refuted"} - {"mixing-limit"} == concerned


def test_a_wrong_mixing_coefficient_is_caught():
    def rules(kind, measure, m, dps):
        rule = getattr(mq, kind)(measure, m, dps)
        if kind != "weighted_averaged":
            return rule
        mixed = [None] * len(rule)
        with mpmath.workdps(60):
            mixed[1::2], mixed[::2] = (
                [w / 2 for w in part(measure, m, dps).weights] for part in (mq.gauss, mq.star)
            )
        return replace(rule, weights=tuple(mixed))

    assert set(
        verdicts(MEASURE, 4, only=["exactness", "splitting", "mixing-limit"], rules=rules).values()
    ) == {"refuted"}


@pytest.mark.parametrize(
    ("swap", "claims"),
    [
        (
            {"star": "anti_gauss"},
            ["weight-formula", "interlacing", "markov-stieltjes", "internality-laguerre"],
        ),
        ({"anti_gauss": "star"}, ["anti-gauss-identity", "averaged-cubature"]),
        ({"weighted_averaged": "averaged"}, ["exactness", "splitting"]),
        ({"averaged": "lobatto"}, ["chebyshev-coincidence"]),
    ],
)
def test_a_swapped_rule_is_caught(swap, claims):
    found = verdicts(
        MEASURE, 4, only=claims, rules=lambda kind, *rest: getattr(mq, swap.get(kind, kind))(*rest)
    )
    assert set(found.values()) == {"refuted"}


def test_false_statements_fail_the_same_checks(monkeypatch):
    assert weights.is_identity(2) and not weights.is_identity(2, factor=2)
    too_fast = rates.scaled_errors(mq.Legendre(), "abs(x - 1/3)", 3)
    assert too_fast[-1] > max(too_fast[:2])
    monkeypatch.setattr(iterations, "_NEAR_BOUND", 1.05)
    assert set(verdicts(MEASURE, 4, only=ITERATION_BOUNDS).values()) == {"refuted"}
    monkeypatch.setattr(degrees, "_claimed_degree", lambda kind, m, *rest: 2 * m)
    assert verdicts(MEASURE, 4, only="exactness") == {"exactness": "refuted"}


def test_the_counterexample_to_stability_and_its_map():
    # From an independent recomputation at 30 to 60 digits.
    sums = [stability.weighted_sum("star", Fraction(-1, 2), Fraction(9, 20), m) for m in (8, 32, 128, 512)]
    assert sums == pytest.approx([51.43, 147.96, 435.84, 1304.8], rel=1e-4)
    for alpha, gamma, power in (
        ("-1/2", "1/5", -0.2),
        ("-1/2", "3/10", 0.2),
        ("0", "9/10", -0.2),
        ("1", "1", -2),
    ):
        assert stability.growth(Fraction(alpha), Fraction(gamma)) == pytest.approx(power, abs=0.03)


def test_the_spectral_radius_is_the_rate_of_the_solver():
    radius = iterations.spectral_radii(*iterations.EXAMPLES[2], 8)
    for solver in iterations.SOLVERS:
        early, late = (
            proofs_check.example(2).solve(8, solver=solver, iter_tol=tol).iterations for tol in (1e-15, 1e-45)
        )
        assert 10 ** (-30 / (late - early)) == pytest.approx(radius[solver], rel=0.05)


def test_errors_of_the_same_sign_in_example_2_with_numpy_alone():
    kernel, y = iterations.EXAMPLES[2][0], np.array([0.8])

    def interpolant(x, w):
        values = np.linalg.solve(np.eye(len(x)) + kernel(x, x[:, None]) * w, (x + 1) ** 1.5)
        return ((y + 1) ** 1.5 - (kernel(x, y[:, None]) * w) @ values)[0]

    x, w = roots_jacobi(2, 0.25, 0.25)
    true = interpolant(*roots_jacobi(200, 0.25, 0.25))
    # beta_1 = 2/7 and beta_2 = 20/77; the anti-Gauss nodes are 0 and the roots of beta_1 + 2 beta_2.
    square = 2 / 7 + 40 / 77
    outer = 1 / 7 / square
    anti = interpolant(
        np.sqrt(square) * np.array([-1, 0, 1]), w.sum() * np.array([outer, 1 - 2 * outer, outer])
    )
    assert (true - interpolant(x, w)) * (true - anti) > 0
