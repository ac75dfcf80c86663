"""u* f(A) v against closed forms and dense eigendecompositions."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from cases import encloses, error, mpmath_callable
from graphs import cycle, hermitian, laplacian, network, operator, second_difference, squared, unit
from hypothesis import given, strategies as st
from mpmath import besseli, exp, mpf
from scipy import linalg
from scipy.special import expit

import mpquad as mq
from mpquad.krylov.spaces import InDigits


def precisely(compute):
    with mpmath.workdps(130):
        return compute()


def by_eigenvectors(f, matrix, u, v):
    with mpmath.workdps(130):
        values, vectors = mpmath.eigh(mpmath.matrix(matrix.tolist()))
        left, right = (vectors.H * mpmath.matrix(own.tolist()) for own in (u, v))
        return mpmath.fsum(a.conjugate() * f(x) * b for a, x, b in zip(left, values, right))


def integral(f, matrix, u, dps=None, bounds=None, **options):
    return mq.integrate(f, mq.SpectralMeasure(matrix, u, bounds), dps, **options)


def outlying(place, part):
    """A matrix, a vector, and the form of exp."""
    truth = precisely(lambda: (exp(1) - 1) / (exp(mpf(1) / 64) - 1) + exp(place) * mpf(part) ** 2)
    return np.diag([*np.arange(64) / 64, place]), [1] * 64 + [part], truth


@pytest.mark.parametrize(
    ("f", "matrix", "row", "truth"),
    [
        ("exp(x)", cycle(1000), 0, lambda: besseli(0, 2)),
        ("exp(x)", squared(cycle(101)), 0, lambda: besseli(0, 2) ** 2),
        ("exp(i*x)", cycle(1000), 7, lambda: mpmath.besselj(0, 2)),
        ("1/x", second_difference(100), 49, lambda: mpf(50 * 51) / 101),
        ("1/(3-x)", cycle(1000), 0, lambda: 1 / mpmath.sqrt(5)),
        ("log(x)", np.eye(3) / 2**900, 0, lambda: -900 * mpmath.log(2)),
        ("cos(x)", np.zeros((2, 2)), 0, lambda: 1),
    ],
)
def test_analytic_text_is_proved(f, matrix, row, truth):
    result = integral(f, matrix, unit(matrix.shape[0], row))
    assert error(result.value, precisely(truth)) < 1e-49
    assert result.certified and encloses(result.enclosure, precisely(truth), 1e-100)


def test_a_million_rows_in_float64():
    result = integral("exp(x)", squared(cycle(1000)), unit(10**6, 5), "float64")
    truth = precisely(lambda: besseli(0, 2) ** 2)
    assert error(result.value, truth) < 1e-14 and encloses(result.enclosure, truth)


@given(
    st.integers(1, 7),
    st.integers(0, 10**6),
    st.booleans(),
    st.sampled_from(["exp(x)", "sin(3*x)", "1/(x-i/4)", "1/x", "abs(x)", "sign(x)+x", "sqrt(x^2+1)", "x^5"]),
    st.sampled_from([12, 40, "float64"]),
)
def test_small_matrices_against_their_eigenvectors(n, seed, is_complex, text, dps):
    matrix, (u, v) = hermitian(n, seed, is_complex), hermitian(n + 1, seed + 1, is_complex)[:2, :n]
    f = mpmath_callable(text.replace("i/4", "I/4").replace("^", "**"))
    for result, truth in (
        (integral(text, matrix, u, dps), by_eigenvectors(f, matrix, u, u)),
        (mq.bilinear(text, matrix, u, v, dps), by_eigenvectors(f, matrix, u, v)),
    ):
        assert error(result.value, truth) < (1e-15 if dps == "float64" else 10.0 ** (1 - dps))
        assert error(result.value, truth, absolute=True) <= result.error
        assert not result.certified or encloses(result.enclosure, truth, 1e-100)


@given(
    st.integers(20, 150),
    st.integers(0, 10**6),
    st.booleans(),
    st.sampled_from(["text", "callable", "operator"]),
)
def test_larger_matrices_against_lapack(n, seed, is_complex, way):
    matrix, u = hermitian(n, seed, is_complex) / 4, hermitian(n, seed + 1)[0]
    values, vectors = np.linalg.eigh(matrix)
    f, source = np.exp if way == "callable" else "exp(x)", operator(matrix) if way == "operator" else matrix
    result = integral(f, source, u, "float64")
    assert error(result.value, np.abs(u @ vectors) ** 2 @ np.exp(values)) < 1e-13
    assert result.certified == (way == "text")


@pytest.mark.parametrize(
    ("f", "dps"), [("exp(x)", 20), (exp, 20), ("exp(x)", "float64"), (np.exp, "float64")]
)
def test_an_outlying_eigenvalue_cannot_hide(f, dps):
    matrix, u, truth = outlying(200, 2.0**-100)
    assert error(integral(f, matrix, u, dps).value, truth) < (1e-19 if dps == 20 else 1e-13)


def test_an_outlier_far_below_the_rounding_is_found_or_refused():
    matrix, u, truth = outlying(1500, 2.0**-1000)
    assert error(integral(exp, matrix, u, 20).value, truth) < 1e-19
    with pytest.raises(mq.ConvergenceError, match="doubles leaves 0 digits"):
        integral("exp(x)", operator(matrix), u, "float64", bounds=(0, 1500))


def test_a_narrow_peak_on_a_faint_eigenvalue_is_seen_beside_a_pole():
    points, u = [*range(-40, -8), 30, 64], [1] * 32 + [2.0**-60, 1]
    result = integral("1/x + 10^30*exp(-100*(x-30)^2)", np.diag(points), u, 20)
    truth = precisely(lambda: sum(mpf(w) ** 2 / x for x, w in zip(points, u)) + mpf(10) ** 30 / 2**120)
    assert error(result.value, truth) < 1e-19


@pytest.mark.parametrize(
    ("f", "points", "parts"),
    [
        ("exp(-x)*sqrt(x)", [0, 10, 999, 1000], [1e-200, 1e-100, 1, 1]),
        ("exp(x)*sqrt(200-x)", [0, 1, 190, 200], [1, 1, 2.0**-100, 0]),
        (lambda x: x * exp(-x), [0, 10, 999, 1000], [1e-200, 1e-100, 1, 1]),
        (lambda x: exp(-1500 * x), [0, 1, 2], [0, 1, 1]),
        ("sign(x)", [-1, -(2.0**-26), 2.0**-26], [1, 1, 2]),
        ("tanh(2^26*x)", [-1, -(2.0**-26), 2.0**-26], [1, 1, 2]),
        ("exp(-10^8*(x-1/2)^2)", [-3, -1, 0.5, 2], [1, 2, 3, 4]),
        ("exp(-5000*x)", [0, 1, 2], [0, 1, 1]),
        ("exp(x-2^35)", [2**35], [1]),
        ("gamma(x)", [-0.5, 2], [1, 1]),
    ],
)
def test_awkward_spectra_with_few_points(f, points, parts):
    own = mpmath_callable(f.replace("^", "**")) if isinstance(f, str) else f
    truth = precisely(lambda: mpmath.fsum(own(mpf(x)) * mpf(part) ** 2 for x, part in zip(points, parts)))
    assert error(integral(f, np.diag(points), parts, 12).value, truth) < 1e-11


@pytest.mark.parametrize(("f", "truth"), [("sign(x-0.985)", -196), ("(sign(x-0.3)-sign(x-0.4))/2", 10)])
def test_an_operators_jumps_are_seen_without_bounds(f, truth):
    result = integral(f, operator(np.diag(np.linspace(-1, 1, 200))), np.ones(200), "float64")
    assert error(result.value, truth, absolute=True) <= result.error < 1e-9


def test_doubles_may_overflow_or_have_no_value_between_the_nodes():
    result = integral(np.exp, np.diag([0, 1, 700, 720]), [1, 1, 1e-100, 0], "float64")
    assert error(result.value, precisely(lambda: exp(700) * mpf(1e-100) ** 2)) < 1e-13
    points = np.concatenate([np.linspace(-3, -2, 50), np.linspace(2, 3, 50)])
    result = integral(lambda x: np.sqrt(x * x - 1), np.diag(points), np.ones(100), "float64")
    assert error(result.value, np.sqrt(points**2 - 1).sum()) < 1e-13


def test_lost_orthogonality_costs_no_digits():
    points = [Fraction(1, 10) + Fraction(k, 47) * 100 * Fraction(4, 5) ** (47 - k) for k in range(48)]
    truth = precisely(lambda: sum(1 / mpmath.mpmathify(x) for x in points))
    matrix = np.diag(np.array(points, dtype=object))
    assert error(integral(lambda x: 1 / x, matrix, [1] * 48).value, truth) < 1e-49
    rough = integral("1/x", operator(matrix.astype(float)), [1] * 48, "float64")  # its condition is 1,000
    assert error(rough.value, truth, absolute=True) <= rough.error < 1e-11 * truth


@pytest.mark.parametrize(
    ("f", "matrix", "u", "truth"),
    [
        ("1/x", linalg.invhilbert(12, exact=True), unit(12, 11), lambda: mpf(1) / 23),
        ("1/x", [[Fraction(1, i + j + 1) for i in range(20)] for j in range(20)], [1] * 20, lambda: 400),
        ("sign(x)", laplacian(cycle(12)), unit(12, 0), lambda: mpf(11) / 12),
        ("1-sign(x)^2", cycle(60), unit(60, 0), lambda: mpf(1) / 30),
        ("sign(x)^2", cycle(12), unit(12, 0), lambda: mpf(5) / 6),
        ("sqrt(x)", laplacian(cycle(12)), unit(12, 0), lambda: mpmath.cot(mpmath.pi / 24) / 6),
        ("x*log(x)", laplacian(cycle(3)), unit(3, 0), lambda: 2 * mpmath.log(3)),
        ("1/x^2", laplacian(cycle(3)), [1, -1, 0], lambda: mpf(2) / 9),
        ("exp(x)", np.diag([-1e12, 1, 2]), [1, 1, 1], lambda: exp(1) + exp(2)),
        ("exp(x)", np.diag([-1e7, 1, 2]), [1, 1, 1], lambda: exp(1) + exp(2)),
        ("sign(x)", [["1e-300", 0], [0, 1]], [1, 1], lambda: 2),
    ],
)
def test_a_breakdown_ends_with_the_exact_answer(f, matrix, u, truth):
    assert error(integral(f, matrix, u).value, precisely(truth)) < 1e-49


def test_removable_singularities_amid_the_spectrum():
    u = unit(1000, 0)
    truth = precisely(lambda: mpmath.hyp1f2(0.5, 1, 1.5, 1))
    assert error(integral("(exp(x)-1)/x", cycle(1000), u).value, truth) < 1e-49
    wave = integral("cos(sqrt(x))", laplacian(cycle(1000)), u)
    assert error(wave.value, precisely(lambda: mpmath.besselj(0, 2))) < 1e-49


@pytest.mark.parametrize(
    ("f", "matrix", "dps"),
    [
        ("log(x)", cycle(10), 50),
        ("sqrt(x)", cycle(1000), 50),
        (mpmath.log, cycle(10), 50),
        (np.log, cycle(10), "float64"),
        ("1/x", laplacian(cycle(12)), 50),
        ("log(x)", laplacian(cycle(12)), "float64"),
        (lambda x: 1 / x, laplacian(cycle(12)), 50),
        ("1/(x^2-2)", cycle(8), 50),
        ("1/x^2", np.diag([0, 1]), 20),
        ("log(abs(x))", np.diag([0, 1]), 3),
        (lambda x: 1 / x**2, np.diag([0, 1]), 20),
    ],
)
def test_a_function_that_is_singular_on_the_spectrum_is_refused(f, matrix, dps):
    with pytest.raises(mq.EvaluationError, match="singular on the spectrum"):
        integral(f, matrix, unit(matrix.shape[0], 0), dps)


def test_a_jump_that_cannot_be_decided_is_not_taken_for_zero():
    with pytest.raises(mq.ConvergenceError, match="jump or a pole"):
        integral("1-sign(x^2-2)^2", cycle(8), unit(8, 0), 10)


def test_a_kink_amid_a_dense_spectrum_needs_a_tolerance(monkeypatch):
    monkeypatch.setattr("mpquad.integrals.spectral.gauss.MAX_LANCZOS_STEPS", 500)
    measure = mq.SpectralMeasure(cycle(5001), unit(5001, 0))
    assert error(mq.integrate("abs(x)", measure, tol="1e-2").value, 4 / mpmath.pi) < 1e-2
    with pytest.raises(mq.ConvergenceError, match="500 steps are not enough"):
        mq.integrate("abs(x)", measure)


@pytest.mark.parametrize("f", ["exp(x)", exp])
def test_wrong_bounds_are_refused(f):
    with pytest.raises(mq.InputError, match="beyond the bounds"):
        integral(f, cycle(100), unit(100, 0), bounds=(-1, "3/2"))


def test_what_cannot_be_proved_says_why():
    with pytest.raises(mq.ConvergenceError, match="not analytic"):
        integral("1/x", cycle(10), unit(10, 0), certify=True)
    with pytest.raises(mq.InputError, match="rounding is unknown"):
        mq.diagonal("exp(x)", operator(cycle(10)), "float64", certify=True)
    with pytest.raises(mq.PrecisionError, match='dps="float64"'):
        integral("exp(x)", operator(cycle(10)), unit(10, 0))


def test_steps_with_many_digits_are_kept(monkeypatch):
    calls, applied = [], InDigits.applied
    monkeypatch.setattr(InDigits, "applied", lambda *arguments: calls.append(1) or applied(*arguments))
    measure = mq.SpectralMeasure(hermitian(100) / 4, unit(100, 0))
    for first, later in (
        (lambda: mq.integrate("exp(x)", measure), lambda: mq.integrate("cos(x/2)", measure, 40)),
        (lambda: mq.gauss(measure, 20), lambda: mq.gauss(measure, 17)),
    ):
        first()
        taken = len(calls)
        later()
        assert len(calls) == taken > 0


def test_steps_of_an_operator_are_kept():
    calls = []
    measure = mq.SpectralMeasure(operator(cycle(1000), calls), unit(1000, 0))
    calls.clear()
    mq.integrate("exp(2*x)", measure, "float64")
    taken = len(calls)
    assert error(mq.integrate("exp(x)", measure, "float64").value, besseli(0, 2)) < 1e-14
    assert len(calls) == taken < 40


@pytest.mark.parametrize("f", ["exp(x)", exp])
def test_measures_built_from_it(f):
    def built(measure):
        return 2 * measure.affine(1, -2).times("x^2").normalized() + measure.normalized()

    spectral = built(mq.SpectralMeasure([[2, 1], [1, 2]], [3, 1]))
    assert (
        error(
            mq.integrate(f, spectral).value, mq.integrate(f, built(mq.DiscreteMeasure([1, 3], [2, 8]))).value
        )
        < 1e-49
    )


@pytest.mark.parametrize(("f", "truth"), [("1/x", Fraction(2, 3)), (lambda x: 1 / x**2, Fraction(5, 9))])
def test_a_factor_removes_the_eigenvalue_at_a_pole(f, truth):
    measure = mq.SpectralMeasure([[1, -1, 0], [-1, 2, -1], [0, -1, 1]], [1, 0, 0]).times("x")
    assert error(mq.integrate(f, measure, 15).value, truth) < 1e-14


@pytest.mark.parametrize("n", [8, 13, 21])
def test_a_repeated_extreme_eigenvalue(n):
    result = integral("log(x)", np.eye(n) + 1, unit(n, 0), 20)
    assert result.certified and error(result.value, precisely(lambda: mpmath.log(n + 1) / n)) < 1e-19


@pytest.mark.parametrize(
    ("f", "truth"), [(lambda x: expit(100 * (98.5 - x)), 99), (lambda x: np.minimum(x, 98.5), 5048)]
)
def test_a_callable_that_changes_at_the_edge_of_a_band(f, truth):
    assert error(integral(f, np.diag([*range(100), 1000]), np.ones(101), "float64").value, truth) < 1e-13


def test_the_error_under_a_loose_tolerance_is_honest():
    result = integral("exp(-100*abs(x-1/3))", np.diag([0, 1, 2]), [0, 1, 1], 30, tol="1e-3")
    truth = precisely(lambda: exp(-mpf(200) / 3) + exp(-mpf(500) / 3))
    assert error(result.value, truth, absolute=True) <= result.error


@pytest.mark.parametrize(("f", "dps"), [(np.expm1, "float64"), (abs, 15)])
def test_an_isolated_node(f, dps):
    assert mq.diagonal(f, [[0, 1, 0], [1, 0, 0], [0, 0, 0]], dps).values[2] == 0


def test_a_callable_that_is_zero_at_all_samples_gets_a_warning():
    matrix, u = cycle(50), unit(50, 0)
    for call in integral, lambda f, *_: mq.bilinear(f, matrix, u, u), lambda f, *_: mq.diagonal(f, cycle(4)):
        with pytest.warns(mq.MpquadWarning, match="0 at all"):
            call(lambda x: int(abs(3 * x - 1) < 1e-9), matrix, u)


def test_as_one_of_several_variables():
    region = {"x": mq.SpectralMeasure(cycle(4), unit(4, 0)), "y": (0, 1)}
    truth = precisely(lambda: (1 + mpmath.cosh(2)) / 2 * (exp(1) - 1))
    assert error(mq.integrate("exp(x+y)", region, 20).value, truth) < 1e-19


@pytest.mark.parametrize(
    ("f", "distance", "dps"),
    [("exp(x)", 30, 50), ("exp(x)", 30, "float64"), (exp, 30, 30), ("exp(x)", 280, 10)],
)
def test_tiny_entries_are_right_relatively(f, distance, dps):
    result = mq.bilinear(f, cycle(600), unit(600, 0), unit(600, distance), dps)
    assert error(result.value, precisely(lambda: besseli(distance, 2))) < 10.0 ** (
        1 - (16 if dps == "float64" else dps)
    )


@pytest.mark.parametrize(
    ("f", "link", "truth"), [("exp(x)", 2.0**-100 * 1j, 2.0**-100 * 1j), ("exp(-10^8*(x-1)^2)", 1j, 0.5j)]
)
def test_an_imaginary_link_is_a_link(f, link, truth):
    assert error(mq.bilinear(f, [[0, link], [-link, 0]], [1, 0], [0, 1], 20).value, truth) < 1e-19


def test_a_weak_link_is_not_taken_for_none():
    chain = [[0, "1e-400", 0], ["1e-400", 0, "1e-400"], [0, "1e-400", 1]]
    truth = precisely(lambda: (exp(1) - 2) * mpf(10) ** -800)
    assert error(mq.bilinear("exp(x)", chain, [1, 0, 0], [0, 0, 1], 15).value, truth) < 1e-14


@pytest.mark.parametrize(
    ("f", "matrix", "column"),
    [("exp(x)", np.diag([1, 2]), 1), ("cos(x)", cycle(100), 3), ("x^2+x", cycle(99), 3)],
)
def test_entries_that_no_walk_reaches_are_exactly_zero(f, matrix, column):
    n = matrix.shape[0]
    result = mq.bilinear(f, matrix, unit(n, 0), unit(n, column))
    assert (result.value, result.error, result.certified) == (0, 0, True)


def test_an_entry_without_a_right_digit_says_so():
    with pytest.warns(mq.MpquadWarning, match="no digit"):
        assert mq.bilinear("exp(x)", [[1, 2], [2, 1]], [1, 1], [1, -1]).error < mpf("1e-400")
    with pytest.warns(mq.MpquadWarning, match="no digit"):
        assert mq.bilinear("sign(x)", [[2, 1], [1, 2]], [1, 0], [0, 1], 15).value == 0
    u, v = unit(1000, 0), unit(1000, 30)
    with pytest.raises(mq.ConvergenceError, match="0 digits"):
        mq.bilinear("exp(x)", operator(cycle(1000)), u, v, "float64")
    assert mq.bilinear("exp(x)", operator(cycle(1000)), u, v, "float64", atol=1e-12).value == 0


@pytest.mark.parametrize("f", ["exp(x)", np.exp])
def test_the_centralities_of_a_network(f):
    graph = network(60)
    result = mq.diagonal(f, graph, "float64")
    np.testing.assert_allclose(result.values, np.diag(linalg.expm(graph.toarray())), rtol=1e-13)
    assert result.certified == isinstance(f, str) and not result.values.flags.writeable


def test_diagonals_at_50_digits():
    result = mq.diagonal("1/x", second_difference(9))
    for k, (value, ball) in enumerate(zip(result.values, result.enclosures, strict=True), 1):
        truth = precisely(lambda k=k: mpf(k * (10 - k)) / 10)
        assert error(value, truth) < 1e-49 and encloses(ball, truth, 1e-100)
    matrix = hermitian(3, is_complex=True)
    truth = by_eigenvectors(abs, matrix, unit(3, 2), unit(3, 2))
    assert error(mq.diagonal("abs(x)", matrix).values[2], truth) < 1e-49
    again = pickle.loads(pickle.dumps(result))
    assert str(again) == str(result) and again.enclosures[3].overlaps(result.enclosures[3])


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_an_executor_changes_no_digit(pool):
    graph = network(200)
    with pool(2) as executor:
        spread = mq.diagonal("exp(x/2)", graph, "float64", executor=executor)
    assert spread.certified and (spread.values == mq.diagonal("exp(x/2)", graph, "float64").values).all()
