"""The rules of a spectral measure."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from cases import encloses, error, worst
from graphs import cycle, hermitian, network, operator, unit
from hypothesis import given, strategies as st
from scipy import linalg

import mpquad as mq

KINDS = "gauss anti_gauss star averaged weighted_averaged radau lobatto truncated_averaged"


@pytest.mark.parametrize("kind", [*KINDS.split(), "kronrod"])
def test_a_long_cycle_has_chebyshevs_rules(kind):
    ours = getattr(mq, kind)(mq.SpectralMeasure(cycle(1000), unit(1000, 0)), 7)
    theirs = getattr(mq, kind)(mq.Chebyshev(1, (-2, 2)).normalized(), 7)
    assert worst(ours.nodes, theirs.nodes) < 1e-49 and worst(ours.weights, theirs.weights) < 1e-49


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_rules_are_those_of_the_eigenvalues_with_their_masses(seed, m):
    random = np.random.default_rng(seed)
    points = random.choice(30, 16, replace=False) ** 6 - 1000
    parts = [Fraction(1, 10 ** int(k)) for k in random.integers(40, size=16)]
    turn = linalg.hadamard(16).astype(object) * Fraction(1, 4)
    measure = mq.SpectralMeasure(turn @ np.diag(points).astype(object) @ turn.T, turn @ parts)
    ours, theirs = (
        mq.gauss(own, m, 30) for own in (measure, mq.DiscreteMeasure(points, [p * p for p in parts]))
    )
    assert worst(ours.nodes, theirs.nodes) < 1e-29 and worst(ours.weights, theirs.weights) < 1e-29


def test_lost_orthogonality_leaves_no_ghost_nodes():
    points = np.array([0.1 + k / 47 * 100 * 0.8 ** (47 - k) for k in range(48)])
    truth = mq.gauss(mq.DiscreteMeasure(list(map(Fraction, points))), 30)
    assert worst(mq.gauss(mq.SpectralMeasure(np.diag(points), [1] * 48), 30).nodes, truth.nodes) < 1e-49
    rough = mq.gauss(mq.SpectralMeasure(operator(np.diag(points)), [1] * 48), 12, "float64")
    assert worst(rough.nodes, mq.gauss(mq.DiscreteMeasure(list(map(Fraction, points))), 12).nodes) < 1e-13


def test_a_part_far_below_the_precision_gets_its_node():
    measure = mq.SpectralMeasure(np.diag([1, 2, 3]), [1, 1, "1e-500"])
    assert [str(weight) for weight in mq.gauss(measure, 3, 10).weights] == ["1.0", "1.0", "1.0e-1000"]


@pytest.mark.parametrize("m", [1, 3])
def test_a_node_that_is_almost_zero_is_right_relatively(m):
    points = [k + Fraction(1, 10**200) for k in range(-2, 3)]
    spectral = mq.SpectralMeasure(np.diag(points), [1] * 5)
    for measure in spectral, spectral + spectral, mq.DiscreteMeasure(points):
        assert str(mq.gauss(measure, m).nodes[m // 2]) == "1.0e-200"
    uneven = mq.SpectralMeasure(np.diag([-1, 2.0**-200, 1, 2]), [1] * 4)
    assert str(mq.gauss(uneven, 4, 5).nodes[1]) == "6.223e-61"


def test_an_eigenvector_at_an_end_of_the_support():
    assert mq.gauss(mq.SpectralMeasure([["1/3", "-1/3"], ["-1/3", "1/3"]], [1, 1]), 1).nodes == (0,)


def test_the_full_rule_has_the_eigenvalues():
    matrix = hermitian(30, is_complex=True)
    rule = mq.gauss(mq.SpectralMeasure(matrix, np.ones(30)), 30, "float64")
    np.testing.assert_allclose(rule.nodes, np.linalg.eigvalsh(matrix), atol=1e-13)


@pytest.mark.parametrize(
    "given_as", [np.asarray, operator, lambda matrix: sympy.Matrix(matrix) * sympy.sqrt(2)]
)
def test_the_process_ends_with_the_eigenspaces(given_as):
    measure = mq.SpectralMeasure(given_as(np.diag([1, 2, 3, 3, 3])), [1] * 5)
    np.testing.assert_allclose(mq.gauss(measure, 3, "float64").weights, [1, 1, 3], rtol=1e-13)
    assert mq.estimate("x^5", measure, 2, "float64").value == pytest.approx(
        mq.integrate("x^5", measure, "float64").value, rel=1e-13
    )
    with pytest.raises(mq.UnavailableError, match="parts in 3 eigenspaces"):
        mq.gauss(measure, 4, "float64")


def test_rules_of_measures_that_are_built_from_few_eigenvalues():
    one, same = mq.SpectralMeasure([[2, 1], [1, 2]], [3, 1]), mq.DiscreteMeasure([1, 3], [2, 8])
    for build, m in (
        (lambda own: own.times("x-1") + mq.Legendre(), 5),
        (lambda own: own.times("x^2+1").normalized().times("5-x"), 2),
    ):
        assert worst(mq.gauss(build(one), m).nodes, mq.gauss(build(same), m).nodes) < 1e-49
    assert mq.gauss(one + one.affine(1), 4).nodes == (1, 2, 3, 4)
    with pytest.raises(mq.PrecisionError, match="too few points"):
        mq.gauss(one + one, 3)


def test_symmetry_is_known_and_not_guessed():
    assert [mq.SpectralMeasure(cycle(n), unit(n, 0)).is_symmetric for n in (5, 6, 101, 102)] == [0, 1, 0, 1]


def test_gauss_and_radau_close_in_on_a_centrality():
    graph = network(100)
    measure, truth = mq.SpectralMeasure(graph, unit(100, 50)), linalg.expm(graph.toarray())[50, 50]
    lower = [mq.gauss(measure, m)("exp(x)") for m in (2, 5, 8, 11)]
    upper = [mq.radau(measure, m, end="right")("exp(x)") for m in (11, 8, 5, 2)]
    assert sorted([*lower, truth, *upper]) == [*lower, truth, *upper] and upper[0] / lower[-1] < 1.001


def test_exact_recurrences_and_enclosures():
    measure = mq.SpectralMeasure(cycle(100) / 2, 3 * unit(100, 0))
    assert measure.exact_recurrence(3) == ((0, 0, 0), (1, Fraction(1, 2), Fraction(1, 4)))
    assert measure.support == (-1, 1) and measure.is_symmetric and measure.recurrence(1)[1] == (9,)
    with mpmath.workdps(100):
        assert encloses(mq.gauss(measure, 7).enclosure()[0][6], mpmath.cos(mpmath.pi / 14), 1e-95)


def test_it_keeps_its_own_copy_and_pickles():
    matrix, u = cycle(50), unit(50, 0)
    measure = mq.SpectralMeasure(matrix, u, bounds=("-pi", 2))
    matrix.data[:], u[:] = 5, 1
    again = pickle.loads(pickle.dumps(measure))
    assert again == measure == mq.SpectralMeasure(cycle(50).toarray(), unit(50, 0), ("-pi", 2))
    assert measure != mq.SpectralMeasure(cycle(50), unit(50, 1), ("-pi", 2))
    assert error(mq.integrate("x^2", again).value, 2) == 0
    exact = mq.SpectralMeasure([["1/3", "sqrt(2)"], ["sqrt(2)", 0]], [1, "i"])
    assert pickle.loads(pickle.dumps(exact)) == exact
    assert b"mpquad." not in pickle.dumps([exact, measure])
