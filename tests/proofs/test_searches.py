from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import mpquad as mq
import proofs_check
from proofs_check.strategies import counterexample, jacobi_measures, polynomials, sizes


def test_a_counterexample_is_shrunk():
    found = counterexample(lambda measure, m: mq.gauss(measure, m, 10).degree < 7, jacobi_measures(), sizes())
    assert found == (mq.Legendre(), 4)


def test_a_true_conjecture_has_none():
    def simpson_is_exact(p):
        assert abs(mq.lobatto(mq.Legendre(), 1)(p) - mq.gauss(mq.Legendre(), 3)(p)) < 1e-45

    assert counterexample(simpson_is_exact, polynomials(3), tries=20) is None
    assert counterexample(simpson_is_exact, polynomials(4))[0].degree == 4


def test_a_sweep_in_processes_keeps_the_order_and_survives_a_failure():
    steps = []
    grid = {"measure": [mq.Legendre(), mq.Hermite()], "m": [2, 0]}
    records = proofs_check.sweep(
        partial(proofs_check.check, only="interlacing"), grid, progress=lambda *step: steps.append(step)
    )
    assert [(r["measure"], r["m"]) for r in records] == [
        (measure, m) for measure in grid["measure"] for m in (2, 0)
    ]
    assert records[2]["result"]["interlacing"].verdict == "certified"
    assert records[3]["result"] is None and "InputError" in records[3]["error"]
    assert steps == [(k, 4) for k in (1, 2, 3, 4)]


def test_any_executor_serves():
    with pytest.raises(mq.InputError, match="pickle"):
        proofs_check.sweep(lambda m: m, {"m": [1]})
    with ThreadPoolExecutor() as executor:
        records = proofs_check.sweep(
            lambda m: len(mq.averaged(mq.Legendre(), m)), {"m": range(1, 4)}, executor=executor
        )
    assert [record["result"] for record in records] == [3, 5, 7]
