"""Entries of functions of matrices."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

import numpy as np

from mpquad import progress
from mpquad.arithmetic.enclosures import WithEnclosures, value_rows
from mpquad.arithmetic.magnitudes import Magnitude
from mpquad.arithmetic.precision import ROUGH_BITS, Dps, Precision, working
from mpquad.arithmetic.scalars import brief, objects
from mpquad.arithmetic.types import Array, Ball
from mpquad.display import Card, Shown, counted, shortened
from mpquad.docstrings import documented
from mpquad.errors import warn
from mpquad.inputs.numbers import read_tolerance
from mpquad.inputs.parameters import Args, Params, with_params
from mpquad.inputs.reading import read_function
from mpquad.inputs.spreading import each_of, takes_executor
from mpquad.integrals.integration import Integral, default_budget, integral_from, wanted_bits, warn_of_zeros
from mpquad.integrals.methods import check_no_obstacle, obstacle_to_proof
from mpquad.integrals.spectral.attempt import Goal
from mpquad.integrals.spectral.choice import evaluated, expansion_for
from mpquad.integrals.spectral.search import Form
from mpquad.krylov.entries import Entries
from mpquad.krylov.matrix import Interval, Matrix
from mpquad.krylov.processes import Subspace
from mpquad.krylov.reading import outer, read_bounds, read_problem, term_of
from mpquad.krylov.spaces import Term
from mpquad.limits import MAX_DIAGONAL
from mpquad.tuning import Forms


@dataclass(frozen=True, repr=False, eq=False)
class Diagonal(Shown, WithEnclosures):
    """The diagonal of a function of a matrix, as ``diagonal`` returns it.

    Parameters
    ----------
    values : array
        The entries, each right relatively: mpmath's numbers, or doubles. Read-only.
    errors : array
        The absolute error of each: a bound if it is ``certified``, and else a cautious estimate.
    description : str
        The function and the matrix.
    enclosures : tuple of flint.arb or flint.acb, or None
        Balls that are proved to hold the entries.

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.diagonal("x^2", [[1, 2], [2, 0]]).values[0])
    5.0
    """

    values: Array
    errors: Array
    description: str
    enclosures: tuple[Ball, ...] | None = field(default=None)

    def __post_init__(self) -> None:
        self.values.flags.writeable = self.errors.flags.writeable = False

    @property
    def certified(self) -> bool:
        """Whether ``errors`` are proved."""
        return self.enclosures is not None

    def _card(self) -> Card:
        return diagonal_card(self, shortened(len(self.values)))


def diagonal_card(result: Diagonal, shown: list[int | None], first: int = 0) -> Card:
    """The rows count from ``first``."""
    facts = [("errors", "proved" if result.certified else "estimated")]
    return Card(result.description, facts, ["row", "value", "error"], value_rows(result, shown, first))


@documented
def bilinear(
    f: object,
    A: object,
    u: object,
    v: object,
    dps: Dps = None,
    *,
    bounds: object = None,
    tol: object = None,
    atol: object = None,
    certify: bool = False,
    params: Params = None,
    args: Args = (),
) -> Integral:
    """u* f(A) v, right relatively however small it is, or an error that says why not.

    Parameters
    ----------
    {f}
    {matrix}
    u : vector
        Not 0. If it is complex, it is conjugated.
    v : vector
        Not 0.
    {dps}
    {matrix_options}

    Returns
    -------
    Integral
        With ``value``, ``error``, ``certified`` and ``enclosure``. A value that cannot be told from 0 is 0,
        with a warning.

    {matrix_errors}

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.bilinear("exp(x)", [[0, 1], [1, 0]], [1, 0], [0, 1], dps=20).value)
    1.1752011936438014569
    """
    goal, ends = _read_goal(f, dps, tol, atol, certify, params, args), _read_interval(bounds, params)
    matrix, (left, right) = read_problem(A, u=u, v=v)
    _check_provable(goal, matrix)
    # 4 u* M v is the difference of the forms of u + v and u - v; the imaginary part is that for i u.
    sides, second = [left, _times_i(left)] if matrix.is_doubled else [left], term_of(right, 1)
    first = term_of(left, 1)
    vectors = [(first._replace(entries=own), second._replace(sign=sign)) for own in sides for sign in (1, -1)]
    shares = list(enumerate((1, -1, 1j, -1j)[: len(vectors)]))
    form = Form(shares, first.exponent + second.exponent - 2, left, right)
    with progress.shown():
        (outcome,), evaluations = evaluated(Subspace(matrix, vectors, ends), [form], goal)
    with working(goal.precision.working_bits):
        result = integral_from(
            outcome, evaluations, goal.precision, f"u* f(A) v for {_subject(goal, matrix)}"
        )
    if outcome.size.is_zero:
        warn_of_zeros(goal.function, evaluations)
    if result.value == 0 and result.error and atol is None:
        warn(f"u* f(A) v is within {brief(result.error, 2)} of 0, and has no digit that is right relatively")
    return result


@takes_executor
@documented
def diagonal(
    f: object,
    A: object,
    dps: Dps = None,
    *,
    bounds: object = None,
    tol: object = None,
    atol: object = None,
    certify: bool = False,
    params: Params = None,
    args: Args = (),
    executor: Executor | None = None,
) -> Diagonal:
    """All diagonal entries of f(A), each right relatively. The time grows like the square of the rows.

    Parameters
    ----------
    {f}
    {matrix}
    {dps}
    {matrix_options}
    executor : concurrent.futures.Executor, optional
        Spreads the rows over its processes, with the same digits.

    Returns
    -------
    Diagonal
        With ``values``, ``errors``, ``certified`` and ``enclosures``.

    {matrix_errors}

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.diagonal("1/x", [[2, 1], [1, 1]], dps="float64").values)
    [1. 2.]
    """
    goal, ends = _read_goal(f, dps, tol, atol, certify, params, args), _read_interval(bounds, params)
    matrix, _ = read_problem(A, MAX_DIAGONAL)
    _check_provable(goal, matrix)
    n = matrix.rows
    with working(ROUGH_BITS):
        has_series = expansion_for(Subspace(matrix, [], ends), goal) is not None
    width = max(Forms.ENTRIES_A_BLOCK // matrix.size, Forms.LEAST_COLUMNS) if has_series else 1
    blocks = [range(first, min(first + width, n)) for first in range(0, n, width)]
    work = _Block(matrix, ends, replace(goal, repeats=len(blocks)))
    with progress.shown():
        entries = [entry for block in each_of(work, blocks) for entry in block]
    values, errors = ([getattr(entry, name) for entry in entries] for name in ("value", "error"))
    if not any(values) and not any(errors):
        warn_of_zeros(goal.function, sum(entry.evaluations for entry in entries))
    as_array = np.array if goal.precision.is_float else objects
    balls = tuple(entry.enclosure for entry in entries if entry.enclosure is not None)
    description = f"diagonal of f(A) for {_subject(goal, matrix)}"
    return Diagonal(as_array(values), as_array(errors), description, balls if len(balls) == n else None)


@dataclass(frozen=True)
class _Block:
    """Computes some entries of the diagonal, here or in another process."""

    matrix: Matrix
    bounds: Interval | None
    goal: Goal

    def __call__(self, rows: range) -> list[Integral]:
        units = [Entries(np.eye(1, self.matrix.size, row)[0]) for row in rows]
        subspace = Subspace(self.matrix, [(Term(unit, 0),) for unit in units], self.bounds)
        forms = [Form([(k, 1)], 0, unit, unit) for k, unit in enumerate(units)]
        with progress.within(f"row {rows[0]:,} of {self.matrix.rows:,}"):
            outcomes, evaluations = evaluated(subspace, forms, self.goal)
        entries = []
        with working(self.goal.precision.working_bits):
            for row, outcome in zip(rows, outcomes):
                named = replace(outcome, trouble=outcome.trouble and f"in row {row}, {outcome.trouble}")
                entries.append(integral_from(named, evaluations, self.goal.precision, ""))
        return entries


def _read_goal(
    f: object, dps: Dps, tol: object, atol: object, certify: bool, params: Params, args: Args
) -> Goal:
    precision, function = Precision.of(dps), read_function(f, "the function", params=params, args=args)
    floor = Magnitude.ZERO if atol is None else read_tolerance(atol, "atol")
    return Goal(
        function, precision, wanted_bits(tol, precision), default_budget(precision), bool(certify), floor
    )


def _read_interval(bounds: object, params: Params) -> Interval | None:
    return outer(read_bounds(with_params(bounds, params)))


def _check_provable(goal: Goal, matrix: Matrix) -> None:
    if goal.certify:
        check_no_obstacle(obstacle_to_proof(goal.function, None) or matrix.obstacle_to_proof)


def _subject(goal: Goal, matrix: Matrix) -> str:
    return f"f = {goal.function.label} and a matrix of {counted(matrix.rows, 'row')}"


def _times_i(vector: Entries) -> Entries:
    real, imaginary = np.split(vector.values, 2)
    return Entries(np.concatenate([-imaginary, real]))
