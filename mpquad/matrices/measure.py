"""The spectral measure of a symmetric matrix and a vector."""

import math
from collections.abc import Hashable
from contextlib import suppress
from functools import cached_property

import gmpy2
from flint import arb

from mpquad.arithmetic.magnitudes import two_to
from mpquad.arithmetic.precision import ROUGH_BITS, Precision, current_bits, digits_in, working
from mpquad.arithmetic.scalars import objects, to_mpfr
from mpquad.custom.computed import Computed, disagreement, until_settled, whole_or_unknown, without_noise
from mpquad.custom.images import normalising
from mpquad.custom.moments import modified_chebyshev
from mpquad.display import counted
from mpquad.errors import InputError, LimitError, PrecisionError, UnavailableError
from mpquad.formulas.tree import combine
from mpquad.formulas.values.constants import Exact, as_node, ball_lift, ball_of, from_node, literal, mpfr_of
from mpquad.krylov import exact
from mpquad.krylov.entries import Entries, exact as exact_number, restored_entries
from mpquad.krylov.matrix import Explicit, Matrix, restored_matrix
from mpquad.krylov.processes import Lanczos, Subspace
from mpquad.krylov.reading import outer, read_bounds, read_problem, term_of
from mpquad.krylov.spaces import InDoubles, Term
from mpquad.limits import MAX_MATRIX_BYTES, MAX_VECTOR_BITS
from mpquad.measures.base import Measure
from mpquad.measures.model import Coefficients, Lift, Spectral
from mpquad.storage import Fields
from mpquad.tuning import Coarse, Krylov, Recurrences, Ties


class SpectralMeasure(Measure):
    """The measure μ with ∫ f dμ = u* f(A) u: at each eigenvalue, the square of u's part in its eigenspace.

    Steps of Lanczos's process are taken as they are needed, and kept.

    Parameters
    ----------
    A : matrix
        Real symmetric or Hermitian: a NumPy array or nested lists, a SciPy sparse matrix, an mpmath, SymPy or
        FLINT matrix, the path of a Matrix Market file, or in float64 a ``LinearOperator``.
        Entries are exact, and a double is the binary number that it is.
    u : vector
        Not 0, in any of these forms but the last. It is not normalised: the mass is u* u.
    bounds : pair, optional
        An interval that holds all eigenvalues of A, which proofs then assume. It is the measure's
        ``support``, whose ends are the fixed nodes of ``radau``. By default that is Gershgorin's interval.

    Raises
    ------
    InputError
        If A is not square, or not exactly symmetric; for NaN, or a zero vector.
    FileError
        If the file cannot be read.

    Examples
    --------
    >>> import mpquad as mq
    >>> mu = mq.SpectralMeasure([[2, -1], [-1, 2]], [1, 0])
    >>> print(mq.integrate("1/x", mu, dps=20).value, mq.gauss(mu, 2, dps=5).nodes)
    0.66666666666666666667 (mpf('1.0'), mpf('3.0'))
    """

    _model: "_Spectrum"

    def __init__(self, A: object, u: object, bounds: object = None) -> None:
        ends = read_bounds(bounds)
        matrix, (vector,) = read_problem(A, u=u)
        self._set(_model=_Spectrum(matrix, vector, ends))

    def _data(self) -> Fields:
        model = self._model
        return {"matrix": model.matrix.stored(), "vector": model.vector.stored(), "bounds": model.bounds}

    def _load(self, data: Fields) -> None:
        matrix, vector = restored_matrix(data["matrix"]), restored_entries(data["vector"])
        self._set(_model=_Spectrum(matrix, vector, data["bounds"]))


class _Spectrum(Computed):
    def __init__(self, matrix: Matrix, vector: Entries, bounds: tuple[Exact, Exact] | None) -> None:
        self.matrix, self.vector, self.bounds, self._term = matrix, vector, bounds, term_of(vector)
        self._subspace = Subspace(matrix, [(self._term,)], outer(bounds))
        discs = self._subspace.interval(0) if isinstance(matrix, Explicit) else None
        self.support, self._points = bounds or discs, 0

    @property
    def spectral(self) -> Spectral:
        return Spectral(self._subspace, factor=normalising(self))

    @property
    def is_rational(self) -> bool:
        return (
            isinstance(self.matrix, Explicit)
            and self.matrix.entries.are_rational
            and self.vector.are_rational
        )

    @property
    def shape(self) -> Hashable:
        return "spectral", self.matrix.identity(), self.vector.digest, self.bounds

    @property
    def is_symmetric(self) -> bool:
        """That is known if the process ends soon, or if no walk of odd length returns to u."""
        if points := self.points_within(Recurrences.SYMMETRY_DEGREES[-1] // 2):
            return self.is_symmetric_to(2 * points - 1)
        matrix, u = self.matrix, self.vector
        return isinstance(matrix, Explicit) and exact.shortest_walks(matrix, u, u)[1] == math.inf

    def is_symmetric_to(self, degree: int) -> bool:
        """Residues show a difference that is too small for the precision."""
        if residues := self._subspace.residues(0):
            return len(set(residues.diagonal((degree + 1) // 2))) <= 1
        return super().is_symmetric_to(degree)

    def is_even_to(self, degree: int) -> bool:
        residues = self._subspace.residues(0)
        return not any(residues.diagonal((degree + 1) // 2)) if residues else self.is_symmetric_to(degree)

    def points_within(self, count: int) -> int | None:
        with suppress(UnavailableError), working(ROUGH_BITS):
            self.coefficients(2 * count, mpfr_of)
        return self._points if self._points and self._points <= count else None

    def _ended(self, degree: int, points: int) -> UnavailableError:
        self._points = points
        return UnavailableError(
            f"too few points: this needs {degree // 2 + 1} points of support, and u has parts in "
            f"{counted(points, 'eigenspace')}; the Gauss rule with that many nodes is exact"
        )

    def compute(self, degree: int, lift: Lift) -> Coefficients:
        if 0 < self._points <= degree // 2:
            raise self._ended(degree, self._points)
        if not isinstance(self.matrix, Explicit):
            if lift is not mpfr_of:
                raise InputError("no proof is possible: a LinearOperator computes in doubles")
            return self._in_doubles(degree)
        if lift is mpfr_of:
            return self._settled(degree)
        alpha, beta = modified_chebyshev(exact.moments(self.matrix, self.vector, degree, lift), None)
        if lift is ball_lift:
            return whole_or_unknown((alpha, beta), degree)
        if not beta[-1]:
            raise self._ended(degree, len(alpha))
        return alpha, beta

    def _settled(self, degree: int) -> Coefficients:
        """Once a Gauss node has converged, errors grow quickly. More bits put that off."""

        def recurrence() -> Coefficients:
            needed = -(-(current_bits() + self._subspace.spread) // step) * step
            used.append(max(needed, used[-1] + step))  # a run would agree with itself
            return self._read(self._subspace.lanczos(used[-1], may_be_finer=False), degree)

        used, step = [0], 2 * Krylov.BITS_A_LEVEL
        most = MAX_VECTOR_BITS if self.is_rational else Ties.CONSTANT_BITS + 100 * degree
        alpha, beta = until_settled(recurrence, most)
        if not beta[-1] > 0:
            raise self._ended(degree, len(alpha))
        return alpha, beta

    def _in_doubles(self, degree: int) -> Coefficients:
        """With each vector orthogonal to all before. A second run, with other roundings, shows the error."""
        if (needed := 8 * self.matrix.size * (degree // 2 + 1)) > MAX_MATRIX_BYTES:
            raise LimitError(
                f"the basis for this rule takes {needed:,} bytes, above the limit of {MAX_MATRIX_BYTES:,}"
            )
        first, second = (self._read(process, degree) for process in self._orthogonal_runs)
        if not first[1][-1] > 0:
            raise self._ended(degree, len(first[0]))
        if not (error := disagreement(first, second)) < two_to(-Coarse.FINE_BITS):
            raise PrecisionError(
                f"the LinearOperator's doubles leave {digits_in(-error.log2)} digits of this recurrence; "
                "take fewer nodes, or give the matrix by its entries"
            )
        return without_noise(first, Coarse.RULE_BITS)

    @cached_property
    def _orthogonal_runs(self) -> list[Lanczos]:
        start = self.vector.doubles(self._term.exponent)
        spaces = (Subspace(self.matrix, [(Term(Entries(own), 0),)]) for own in (start, 0.7 * start))
        return [Lanczos(own, InDoubles(self.matrix), 0, keeps_basis=True) for own in spaces]

    def _read(self, process: Lanczos, degree: int) -> Coefficients:
        """The last beta is 0 if the process has ended in noise too soon."""
        diagonal, beside = process.steps((degree + 1) // 2)
        is_cut = process.ends_within(degree // 2)
        if is_cut and process.is_complete:
            raise self._ended(degree, len(diagonal))
        unit = mpfr_of(self.matrix.unit)
        beta = [gmpy2.mpfr(1), *((to_mpfr(each) * unit) ** 2 for each in beside[: degree // 2])]
        beta[-1] *= not is_cut
        alpha = (to_mpfr(each) * unit if abs(each) > process.noise else gmpy2.mpfr(0) for each in diagonal)
        return objects(alpha), objects(beta)

    def check_data(self, degree: int, precision: Precision) -> None:
        self.matrix.check_digits(precision, precision.bits)

    def raw_mass(self) -> arb:
        return ball_of(self.exact_mass())

    def exact_mass(self) -> Exact:
        return self._mass

    @cached_property
    def _mass(self) -> Exact:
        values = self.vector.values[self.vector.values != 0].tolist()
        if self.vector.are_rational:
            return exact_number(sum(gmpy2.mpq(value) ** 2 for value in values))
        return from_node(combine("add", [as_node(exact_number(value)) ** 2 for value in values]))

    def call(self) -> str:
        bounds = f", bounds=({', '.join(map(literal, self.bounds))})" if self.bounds else ""
        return f"SpectralMeasure(<{counted(self.matrix.rows, 'row')}>{bounds})"
