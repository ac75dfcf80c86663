"""Matrices in all their forms, in files, and on the command line."""

import bz2
import gzip
import json
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy
from cases import error
from graphs import hermitian, operator
from scipy import io, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import mpquad as mq
from mpquad.cli import main

ROWS = [[1, 2], [2, -3]]
BANNER = "%%MatrixMarket matrix "


def mean(matrix, u=(1, 1)):
    """u* A u / u* u, exactly."""
    return mq.SpectralMeasure(matrix, u).exact_recurrence(1)[0][0]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "a.mtx").write_bytes(text.encode(encoding))
        return tmp_path / "a.mtx"

    return save


@pytest.mark.parametrize(
    "form",
    [
        list,
        *(
            lambda rows, kind=kind: np.array(rows, kind)
            for kind in (np.int8, np.float32, np.longdouble, complex, object)
        ),
        *(sparse.csr_matrix, sparse.coo_array, sparse.dok_array, sparse.dia_array),
        *(mpmath.matrix, sympy.Matrix, sympy.ImmutableSparseMatrix),
        *(flint.fmpz_mat, flint.fmpq_mat, flint.arb_mat, flint.acb_mat),
        lambda rows: aslinearoperator(np.array(rows)),
    ],
)
def test_every_form_gives_the_same_measure(form):
    assert mq.SpectralMeasure(form(ROWS), [1, 2]) == mq.SpectralMeasure(np.array(ROWS, float), [1, 2])


@pytest.mark.parametrize(
    "u",
    [
        np.array([[1], [2]]),
        sparse.csr_array([[1, 2]]),
        mpmath.matrix([1, 2]),
        sympy.Matrix([1, 2]),
        ("1", 2.0),
    ],
)
def test_vectors(u):
    assert mean(ROWS, u) == Fraction(-3, 5)


@pytest.mark.parametrize(
    ("matrix", "entry"),
    [
        ([[0.1]], Fraction(0.1)),
        ([["0.1"]], Fraction(1, 10)),
        (np.array([[2**62 + 1]]), 2**62 + 1),
        (sparse.csr_array(np.array([[2**63 + 1]], np.uint64)), 2**63 + 1),
        (flint.fmpz_mat([[10**40 + 1]]), 10**40 + 1),
        (sympy.Matrix([[sympy.Rational(1, 3)]]), Fraction(1, 3)),
        (np.array([[5e-324]]), Fraction(1, 2**1074)),
        (np.array([[1.5 * 2.0**1023]]), 3 * 2**1022),
    ],
)
def test_entries_are_exact(matrix, entry):
    assert mean(matrix, [1]) == entry
    with mpmath.workdps(100):
        assert (
            error(mq.integrate("x", mq.SpectralMeasure(matrix, [1]), 80).value, mpmath.mpmathify(entry))
            < 1e-79
        )


def test_complex_and_rounded_sympy_entries():
    assert mean(sympy.Matrix([[0, 0.1 + sympy.I / 7], [0.1 - sympy.I / 7, 0]])) == Fraction(0.1)
    result = mq.integrate("x/pi", mq.SpectralMeasure(sympy.Matrix([[0.1 * sympy.pi]]), [sympy.I]))
    assert error(result.value, 0.1) < 1e-49


def test_odd_but_sound_input():
    buffer, points = np.zeros(2), np.array([0.3, 0.5, 1.1])
    reusing = LinearOperator((2, 2), lambda x: np.matmul(ROWS, x, out=buffer), dtype=float)
    assert mq.bilinear("x", reusing, [1, 0], [0, 1], "float64").value == pytest.approx(2, rel=1e-14)
    assert mq.diagonal("x", np.diag(points), "float64", bounds=(0.3, 1.1)).values.tolist() == points.tolist()
    unsorted = sparse.csr_array(([2, 1, -1, 2, -2], [1, 0, 1, 0, 1], [0, 2, 5]))
    assert mq.SpectralMeasure(unsorted, [1, 2]) == mq.SpectralMeasure(ROWS, [1, 2])
    with np.errstate(all="raise"):
        assert mq.bilinear("x", [[1, 1e-308], [1e-308, 2]], [1, 1e-310], [1, 0]).value == 1


def test_irrational_and_complex_entries():
    matrix = sympy.Matrix([[0, sympy.sqrt(2) * sympy.I], [-sympy.sqrt(2) * sympy.I, 0]])
    with mpmath.workdps(70):
        assert (
            error(mq.bilinear("exp(x)", matrix, [1, 0], [0, 1]).value, 1j * mpmath.sinh(mpmath.sqrt(2)))
            < 1e-49
        )


@pytest.mark.parametrize(
    ("matrix", "u", "message"),
    [
        ([[1, 2], [0, 1]], [1, 1], r"not symmetric: A\[0, 1\] and A\[1, 0\] differ by 2"),
        (sparse.csr_array([[1, 0.3], [0.1 + 0.2, 1]]), [1, 1], "differ by 5.55e-17"),
        ([[1, 1j], [1j, 1]], [1, 1], "not Hermitian"),
        ([[1j]], [1], "not Hermitian"),
        (operator(np.array([[1.0, 2], [0, 1]])), [1, 1], "not symmetric"),
        (operator(np.full((2, 2), np.nan)), [1, 1], "NaN"),
        (np.ones((2, 3)), [1, 1], "must be square"),
        ([], [], "must be square"),
        ([[1, 2], [2]], [1, 1], "differ in length"),
        (sparse.csr_array([[1, 0], [0, np.nan]]), [1, 1], r"\[1, 1\] of the matrix is nan"),
        (ROWS, [1, np.inf], "must be finite"),
        (ROWS, [0, 0], "zero vector"),
        (ROWS, [1, 2, 3], "vector of 2 numbers"),
        (flint.arb_mat([[flint.arb(1, 0.1)]]), [1], "is a ball"),
        (None, [1], "must be an array"),
        (mpmath.matrix, [1], "must be an array"),
        ([[flint.arb(2) ** 10**12]], [1], "beyond the limits"),
        ([[0, "sqrt(2)"], ["sqrt(2)+1e-300", 0]], [1, 1], "differ by 1.0e-300"),
    ],
)
def test_bad_input(matrix, u, message):
    with pytest.raises(mq.InputError, match=message):
        mq.SpectralMeasure(matrix, u)


@pytest.mark.parametrize("bounds", [(2, 1), (0, "inf"), (1, 2, 3), 5, (100, 200)])
def test_bad_bounds(bounds):
    with pytest.raises(mq.InputError, match="bounds"):
        mq.diagonal("x", ROWS, bounds=bounds)


@pytest.mark.parametrize("as_sparse", [False, True])
@pytest.mark.parametrize("symmetry", ["general", None])
@pytest.mark.parametrize("is_complex", [False, True])
def test_files_that_scipy_writes(tmp_path, as_sparse, symmetry, is_complex):
    matrix, u = hermitian(5, 1, is_complex), hermitian(5, 2, True)[0]
    io.mmwrite(tmp_path / "a.mtx", sparse.coo_array(matrix) if as_sparse else matrix, symmetry=symmetry)
    result = mq.bilinear("x", tmp_path / "a.mtx", u, u[::-1], "float64")
    assert error(result.value, u.conj() @ matrix @ u[::-1]) < 1e-14


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n", 3),
        ("coordinate pattern general\n% comment\n\n2 2 2\n1 2\n2 1", 2),
        (
            "coordinate integer symmetric\n2 2 1\n2 1 -123456789012345678901234567890\n",
            -246913578024691357802469135780,
        ),
        ("coordinate real symmetric\r\n2 2 2\r\n 1\t1 +.1\r\n1 2 2.5D-1\r\n", Fraction(3, 5)),
        ("Array Real Symmetric\n2 2\n0.1\n1e-400\n0\n", Fraction(1, 10) + Fraction(2, 10**400)),
        ("coordinate complex hermitian\n2 2 1\n2 1 0.1 0.7\n", Fraction(1, 5)),
        ("coordinate real general\n2 2 0\n", 0),
        ("array unsigned-integer general\n2 2\n1 2\n2 4\n", 9),
        ("coordinate real general\n2 2 1\n\n  2 2 0.5-100\n\n", Fraction(5, 10**101)),
    ],
)
def test_files_are_read_exactly(saved, text, total):
    assert 2 * mean(saved(BANNER + text)) == 2 * mean(str(saved(BANNER + text, "utf-16"))) == total
    path = saved(BANNER + text)
    for packer in gzip, bz2:
        path.write_bytes(packed := packer.compress((BANNER + text).encode()))
        assert 2 * mean(path) == total
        path.write_bytes(packed[:-9])
        with pytest.raises(mq.InputError, match="damaged"):
            mean(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coordinate real\n2 2 0\n", "no Matrix Market file"),
        ("coordinate real symmetric\n2 2 2\n1 1 1\n", "announces 2 entries"),
        ("coordinate real symmetric\n2 2\n", "rows, columns and entries"),
        ("coordinate real symmetric\n2 2 1\n1 1 1,5\n", "a finite number"),
        ("coordinate real symmetric\n2 2 1\n1 1 nan\n", "a finite number"),
        ("coordinate real symmetric\n3 3 2\n1 1\n2 3 3 1\n", "the line '1 1' should hold"),
        ("coordinate real symmetric\n2 2 1\n3 1 1\n", "damaged"),
        ("coordinate real symmetric\n2 2 1\n0 1 1\n", "damaged"),
        ("coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1\n", "given twice"),
        ("coordinate real skew-symmetric\n2 2 1\n2 1 0.1\n", "not symmetric"),
        ("coordinate real general\n2 2 2\n2 1 0.1\n1 2 0.10000000000000000001\n", "differ by 1.0e-20"),
        ("coordinate real general\n999999999999 999999999999 0\n", "above the limit"),
    ],
)
def test_damaged_files(saved, text, message):
    with pytest.raises(mq.InputError, match=message):
        mean(saved(BANNER + text))


def test_the_command(saved, capsys):
    def run(*words):
        status = main(["matrix", str(path), *words])
        return status, *capsys.readouterr()

    path = saved(BANNER + "coordinate pattern symmetric\n4 4 4\n2 1\n3 1\n3 2\n4 3\n")
    top = json.loads(run("x^2", "--top", "2", "--json", "--dps", "float64")[1])
    assert (top["rows"], top["values"], top["certified"]) == ([3, 1], [3, 2], True)
    assert json.loads(run("a*x^3", "--set", "a=2", "--entry", "3", "4", "--json")[1])["value"] == "6.0"
    assert json.loads(run("--json", "x", "--vectors", "ones")[1])["value"] == "8.0"
    assert "proved" in run()[1] and len(run()[1].splitlines()) == 7
    assert run("--entry", "0")[0] == 2 and "singular on the spectrum" in run("log(x)")[2]
