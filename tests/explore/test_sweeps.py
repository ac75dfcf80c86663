"""Sweeps: each row against a closed form, and their tables."""

import math
import pickle
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from decimal import Decimal

import mpmath
import numpy as np
import pytest

import mpquad as mq
from mpquad.cli.commands import main
from mpquad.equations.solution import certificate_of
from mpquad.operators.discretisations.product.integration import ProductIntegration

D = "float64"
QUICK = {"dps": D, "certify": False}
POINT = mq.DiscreteMeasure([0], [1])
RANK_ONE = mq.Fredholm("-c*x*y", "y", (0, 1), params={"c": 0})  # f = 3 y / (3 - c)


def test_multiples_of_a_kernel_share_their_rows_and_keep_their_digits(monkeypatch):
    computed, original = set(), ProductIntegration._rows_at_nodes
    monkeypatch.setattr(ProductIntegration, "_rows_at_nodes", lambda s, p: computed.add(s) or original(s, p))
    equation = mq.Fredholm("c*min(x,y)", "y", (0, 1), params={"c": 1})
    values = ["1", "1.1", "1.2", "-1.1", "1+i/10"]
    sweep = equation.sweep("c", values, dps=20)
    assert len(computed) <= 3
    with mpmath.workdps(30):
        for f, c in zip(sweep, [*map(mpmath.mpf, values[:-1]), 1 + 1j / mpmath.mpf(10)]):
            k = mpmath.sqrt(c)
            assert f.certified and abs(f("1/2") - mpmath.sinh(k / 2) / (k * mpmath.cosh(k))) < 1e-20


def test_a_failure_stays_in_its_row_and_survives_a_pickle():
    sweep = pickle.loads(pickle.dumps(RANK_ONE.sweep("c", [2, 3, 4], **QUICK)))
    assert [f(1) for f in sweep if f] == pytest.approx([3, -3], rel=1e-12)
    assert [(value, type(error)) for value, error in sweep.failures] == [(3, mq.SingularError)]
    for use in (lambda f: f(0), lambda f: f.integral(), lambda f: f["u"]):
        with pytest.raises(mq.SingularError):
            use(sweep[1])
    assert sweep[1:].values == (3, 4) and "singular" in sweep.table().rows[1][-1]
    assert sweep.records(at=1)[1] == {"c": 3.0, "f(1)": None}
    assert [line.get_label() for line in mq.plot(sweep).get_lines()][-1] == "failed"


@pytest.mark.parametrize("peak", ["c*exp(-10^8*(x-0.3)^2)", "exp(-10^8*(x-1.3+c)^2)"])
def test_a_peak_that_one_value_alone_has_is_found(peak):
    first, _, last = mq.Fredholm(peak, 1, (0, 1), params={"c": 0}).sweep("c", [0, "1e-40", 1], **QUICK)
    assert first(0) == 1 and last(0) == pytest.approx(1 / (1 + math.sqrt(math.pi) / 1e4), rel=1e-12)


def test_the_parameter_may_be_in_the_ends_and_the_domain():
    equation = pickle.loads(pickle.dumps(mq.Volterra("a", 1, (0, "2*L"), params={"L": 1, "a": 2})))
    sweep = equation.sweep("L", [1, 0, "3/2"], domain=(0, "L"), **QUICK)
    assert [row["f(L)"] for row in sweep.records(at="L")] == pytest.approx([math.exp(-2), None, math.exp(-3)])
    assert sweep[2].domain == (0, 1.5) and "f(right)" in sweep.table().header


def test_eigenvalues_and_determinants():
    operator = mq.Operator("min(x,y)", (0, "L"), params={"L": 1})
    pairs = pickle.loads(pickle.dumps(operator.sweep("L", [1, 2], count=1, **QUICK)))
    assert [own.values[0] for own in pairs] == pytest.approx([4 / math.pi**2, 16 / math.pi**2], rel=1e-12)
    assert operator.sweep("L", [2], count=1, functions=True, **QUICK).records(at=2)[0][
        "f0(2)"
    ] == pytest.approx(1)
    by_z, by_end = operator.sweep("z", [1, 4], **QUICK), operator.sweep("L", [1, 2], z="-1/L^2", **QUICK)
    assert [own.value for own in by_z] == pytest.approx([math.cosh(1), math.cosh(2)], rel=1e-12)
    assert [own.value for own in by_end] == pytest.approx([math.cos(1)] * 2, rel=1e-12)


def test_a_branch_ends_at_its_fold_although_another_goes_on():
    cubic = mq.Urysohn("f^3 - 4*f", "c", POINT, params={"c": 0})  # f³ - 3 f = c
    sweep = cubic.sweep("c", [0, 18, -2], start=-2, **QUICK)
    assert [f(0) for f in sweep if f] == pytest.approx([-math.sqrt(3), -2])
    assert float(re.search(r"beyond about c = ([0-9.]+),", str(sweep[1].cause))[1]) == pytest.approx(
        2, abs=0.02
    )
    assert cubic.sweep("c", [18], start=4, follow=False, **QUICK)[0](0) == pytest.approx(3)


def test_a_long_step_does_not_land_on_the_other_root():
    sweep = mq.Urysohn("f^2", 1, (0, "L"), params={"L": 1}).sweep("L", [2, 6, 42], **QUICK)  # f + L f² = 1
    assert [f(0) for f in sweep] == pytest.approx([1 / 2, 1 / 3, 1 / 7])


def test_a_branch_goes_straight_through_a_crossing():
    equation = mq.Urysohn("f^2 - f - c*f", 0, POINT, params={"c": 0})  # f = c or f = 0
    assert [f(0) for f in equation.sweep("c", [-1, -0.5, 0.5], start=-1, **QUICK)] == pytest.approx(
        [-1, -0.5, 0.5]
    )


def test_statements_from_a_value_at_which_they_are_linear():
    equation = mq.Equation("u(x) = 1 + c*integral(u(t)^2, t, 0, 1)", params={"c": 1})
    with ThreadPoolExecutor(2) as pool:
        sweep = equation.sweep("c", [0, "4/25", "3/16"], pool, **QUICK)
    assert [u(0) for u in sweep] == pytest.approx([1, 5 / 4, 4 / 3], rel=1e-12)


def test_rows_from_other_processes_and_their_pickles_keep_the_branch():
    equation = mq.Urysohn("f^2", "c", (0, 1), params={"c": 2})
    with ProcessPoolExecutor(1) as pool:
        spread = equation.sweep("c", [6, "35/4"], pool, start=-3, **QUICK)
    again = pickle.loads(pickle.dumps(equation.sweep("c", [6, "35/4"], start=-3, **QUICK)[1]))
    assert [spread[0](0), spread[1](0), again(0)] == pytest.approx([-3, -3.5, -3.5], rel=1e-12)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: RANK_ONE.sweep("d", [1]), "no parameter"),
        (lambda: RANK_ONE.sweep("c", []), "empty"),
        (lambda: RANK_ONE.sweep("c", "123"), "list of numbers"),
        (lambda: RANK_ONE.sweep("c", [1, "x"]), "a value of c"),
        (lambda: RANK_ONE.sweep("c", iter(int, 1)), "up to 100,000"),
        (lambda: RANK_ONE.sweep("c", [1], dps="many"), "dps"),
        (lambda: RANK_ONE.sweep("c", [1], solver="guess"), "solver"),
        (lambda: RANK_ONE.sweep("c", [1], executor=4), "executor"),
        (lambda: mq.Fredholm(np.multiply, 1, (0, 1), params={"c": 1}).sweep("c", [1]), "nothing depends"),
        (lambda: mq.Operator("x*y", (0, 1)).sweep("z", [1], count=1), "no parameter"),
        (lambda: RANK_ONE.sweep("c", [1], **QUICK).table(headings=["c"]), "one for each"),
        (lambda: RANK_ONE.sweep("c", [1], **QUICK).table({"f": lambda f: f}), "one number"),
    ],
)
def test_mistakes_are_raised_and_not_kept_in_rows(call, words):
    with pytest.raises(mq.InputError, match=words):
        call()


def test_progress_names_the_value(capsys):
    RANK_ONE.sweep("c", [1], progress=True, **QUICK)
    assert "c = 1, 1 of 1" in capsys.readouterr().err


def test_a_table_has_right_digits_bounds_and_orders(tmp_path):
    sweep = RANK_ONE.sweep("c", ["1e-4", "1e-8", 0], dps=12, certify=False)
    table = sweep.table(at=1, digits=40, errors=False, exact=1, orders=True, headings={"c": "=a_b"})
    assert table.to_csv().splitlines() == [
        "'=a_b,f(1),distance,order",
        "1e-4,1.00003333444,3.33e-05,",
        "1e-8,1.00000000333,3.3e-09,",
        "0,1.00000000000,< 1e-11,",
    ]
    mq.save(table, tmp_path / "table.tex")
    assert all(part in (tmp_path / "table.tex").read_text() for part in (r"=a\_b", "$< 10^{-11}$"))


def test_a_study_shows_orders_and_no_error_of_zero():
    study = mq.study("sqrt(x)", (0, 1), sizes=[32, 64], rules=["gauss"], exact="2/3", dps=20)
    assert float(study.table(orders=True).rows[1][2]) == pytest.approx(3, abs=0.05)  # m^-2(1 + 1/2)
    exact = mq.study("x^2", (0, 1), sizes=[1, 2], rules=["gauss"], exact="1/3", dps=30)
    table = exact.table(digits=2, estimates=False, orders="geometric", headings=["n", "error", "rate"])
    assert table.rows == [["1", "8.3e-02", ""], ["2", "< 1e-31", ""]] and "< 1e-31" in exact.to_csv()


def test_the_command_line(capsys, tmp_path):
    words = "solve --kernel -c*x*y --rhs y --interval 0 1 --sweep c 1:3:3 --at 1 --digits 3 --dps float64"
    assert main([*words.split(), "--no-errors", "--headings", "c", "end", "-o", str(tmp_path / "f.csv")]) == 0
    assert (tmp_path / "f.csv").read_text().splitlines()[:3] == ["c,end,note", "1,1.50,", "2,3.00,"]
    for words in (
        "det --kernel x*y --sweep z 3 --format latex",
        "study x^2 --sizes 1 --rules gauss --format csv",
    ):
        assert main([*words.split(), "--interval", "0", "1", "--dps", "5"]) == 0
    printed = capsys.readouterr().out
    assert "$3$ & $2.0$" in printed and "1,8.33e-02,8.33e-02" in printed
    for bad in ("--digits 3", "--sweep c 0:1", "--sweep c 1 --weight c", "--sweep c 1 -o f.json"):
        assert main(["solve", "--kernel", "c*x", "--rhs", "1", *bad.split()]) == 2


def test_a_carried_bound_of_the_inverse_holds_next_to_a_pole(tmp_path):
    sweep = RANK_ONE.sweep("c", ["2.9", "2.9001", "2.999999", "3.1", "3.1+i/10^4"], dps=15, certify=True)
    for f, c in zip(sweep, (2.9, 2.9001, 2.999999, 3.1, 3.1 + 1e-4j)):
        assert float(certificate_of(f).proof.gain.bound) > abs(3 / (3 - c))  # f over g
    mq.save(sweep[1], tmp_path / "f.json")
    assert mq.verify(tmp_path / "f.json").certified


def test_meshes_do_not_creep_upwards_where_rounding_calls_for_more_bits():
    equation = mq.Fredholm("-c*exp(x*y/9)", 1, (0, 1), params={"c": 0})
    sweep = equation.sweep("c", [f"0.9720{k}" for k in range(6)], **QUICK)
    assert max(f.m for f in sweep) == sweep[0].m


@pytest.mark.parametrize(
    ("options", "column", "right", "least"),
    [
        ({"dps": 8}, lambda f: f(1) - 1, 1 / 29, 5),
        ({"dps": 8}, lambda f: f.integral() * 1e-9, 15e-9 / 29, 6),
        ({"dps": "float64"}, lambda f: f(1) - f(0.999999), 30e-6 / 29, 4),
        ({"dps": "float64", "tol": 1e-4}, lambda f: f.integral() * 1e6, 15e6 / 29, 2),
    ],
)
def test_a_column_of_the_users_own_shows_right_digits(options, column, right, least):
    sweep = RANK_ONE.sweep("c", ["1/10"], certify=False, **options)
    shown = Decimal(sweep.table({"own": column}).rows[0][1])
    assert abs(float(shown) - right) <= 10.0 ** shown.as_tuple().exponent
    assert least <= len(shown.as_tuple().digits) <= least + 4


def test_each_part_of_a_complex_cell_has_its_own_digits():
    (_, cell), *_ = RANK_ONE.sweep("c", ["1e-9*i"], dps="float64").table(at=1, errors=False).rows
    assert re.fullmatch(r"1\.0{9,}\+3\.3+e-10j", cell)


def test_a_jump_whose_middle_lies_on_its_chord_is_noticed():
    periodic = mq.Urysohn("3*sin(f)", "c", (0, 1), params={"c": 0})
    ((_, failure),) = periodic.sweep("c", [0, "4*pi"], dps="float64", start=0).failures
    assert "beyond about c = 4.7" in str(failure)


def test_a_column_from_a_determinant_or_from_eigenvalues_shows_right_digits():
    operator = mq.Operator("c*x*y", (0, 1), params={"c": 1})
    sweeps = operator.sweep("z", ["1/1000"], dps=8), operator.sweep("c", ["3001/1000"], count=1, dps=8)
    for sweep, column in zip(sweeps, (lambda det: det.value - 1, lambda pairs: pairs.values[0] - 1)):
        assert re.fullmatch(r"0\.0003{3,7}", sweep.table({"own": column}).rows[0][1])
