"""An approximation as users hold it."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, overload

import numpy as np

from mpquad.arithmetic.inexact import with_error
from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude
from mpquad.arithmetic.precision import Dps, Precision, whole_number, working
from mpquad.arithmetic.printed import RealResult, Result
from mpquad.arithmetic.rounding import rounded, rounded_estimate, to_right_digits
from mpquad.arithmetic.scalars import brief, objects, real_ball
from mpquad.arithmetic.types import Array, Ball
from mpquad.display import Card, Shown, counted
from mpquad.docstrings import documented
from mpquad.equations.reading import read_goal
from mpquad.errors import InputError, LimitError, MpquadError
from mpquad.explore.approximation.building import approximated, fraction_of
from mpquad.explore.approximation.curve import Curve
from mpquad.explore.approximation.pieces import Edge, Piece
from mpquad.explore.figures import against_parameter
from mpquad.formulas.values.constants import Exact, ball_of, compare, place, show
from mpquad.inputs.numbers import read_points, read_real, read_support
from mpquad.inputs.parameters import Params, with_params
from mpquad.inputs.spreading import check_executor
from mpquad.limits import DEFAULT_SAMPLES, MAX_DERIVATIVE
from mpquad.operators.refinement.goal import Goal
from mpquad.progress import shown
from mpquad.storage import Fields, Stored
from mpquad.tuning import Accepting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOTTED_POINTS = 400


@dataclass(frozen=True, repr=False, eq=False)
class Approximation(Shown, Stored):
    """A function as polynomials, which ``approximate`` returns. Call it for values. Immutable.

    Parameters
    ----------
    description : str
        The function.
    interval : pair
        Where it is known.
    dps : int or "float64"
        The digits that were asked for.
    evaluations : int
        The values of the function that it has taken.

    Examples
    --------
    >>> import mpquad as mq
    >>> F = mq.approximate("sin(s)", (0, 4), dps=20)
    >>> print(F("pi/6"), F.roots()[1])
    0.5 3.1415926535897932385
    """

    description: str
    interval: tuple[Exact, Exact]
    dps: int | str
    evaluations: int
    _curve: Curve

    @property
    def _precision(self) -> Precision:
        return Precision.of(self.dps)

    @property
    def error(self) -> RealResult:
        """A cautious estimate of the largest absolute error."""
        with working(self._precision.working_bits):
            return rounded_estimate(self._curve.error.ball(), self._precision)

    @property
    def pieces(self) -> int:
        """The number of polynomials."""
        return len(self._curve.pieces)

    def __call__(self, s: object) -> Result | Array:
        """The function's values.

        Parameters
        ----------
        s : number, str or array
            Points of the ``interval``.

        Returns
        -------
        number or array
            Of the shape of s. Each value prints the digits that are right, and is 0 if it has none.

        Raises
        ------
        InputError
            For a point outside the interval.
        EvaluationError
            At a jump.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.approximate("s^2", (0, 4), dps=20)([2, "1/2"])
        array([mpf('4.0'), mpf('0.25')], dtype=object)
        """
        given = np.asarray(s, dtype=object)
        with working(self._precision.working_bits):
            found = self._rounded([self._curve.at(self._inside(point)) for point in given.ravel()])
        return found.reshape(given.shape) if given.shape else found.tolist()[0]

    def _inside(self, given: object) -> Fraction:
        s, (left, right) = read_real(given, "a point"), self.interval
        if compare(s, left) < 0 or compare(s, right) > 0:
            with working(self._precision.bits):  # a rounded end means that end
                near = [end for end in self.interval if (ball_of(end) * 1).overlaps(ball_of(s) * 1)]
            if not near:
                raise InputError(
                    f"{place(s)} lies outside [{place(left)}, {place(right)}], "
                    "where the function was approximated"
                )
            s = near[0]
        return fraction_of(s, self._precision)

    def _rounded(self, found: list[tuple[Ball, Magnitude]]) -> Array:
        results = [rounded(value, self._precision, error) for value, error in found]
        if self._precision.is_float:
            return to_right_digits(np.array(results), Magnitudes.of(own[1] for own in found))
        return objects(with_error(result, own[1]) for result, own in zip(results, found))

    @overload
    def derivative(self, s: None = None, order: int = 1) -> "Approximation": ...
    @overload
    def derivative(self, s: object, order: int = 1) -> Result | Array: ...
    def derivative(self, s: object = None, order: int = 1) -> "Result | Array | Approximation":
        """A derivative, at some points or as a function.

        Parameters
        ----------
        s : number, str or array, optional
            Points of the ``interval``. At its ends the derivative is one-sided.
        order : int
            Up to 20. Each order costs a digit or two, and more next to an end.

        Returns
        -------
        number, array or Approximation
            The values, with the digits that are right; without s, the derivative itself.

        Raises
        ------
        EvaluationError
            If there is no such derivative at s.
        ConvergenceError
            If no digit of it is left.

        Examples
        --------
        >>> import mpquad as mq
        >>> F = mq.approximate("s^3 - 3*s", (0, 2), dps=20)
        >>> print(F.derivative(2), F.derivative().roots()[0])
        9.0 1.0
        """
        curve = self._curve.derivative(whole_number(order, "order", least=0))
        if curve.order > MAX_DERIVATIVE:
            raise LimitError(f"order = {curve.order} is above the limit of {MAX_DERIVATIVE}")
        derived = replace(self, _curve=curve)
        return derived if s is None else derived(s)

    def integral(self, h: object = 1, over: object = None) -> Result:
        """The integral of h times the function.

        Parameters
        ----------
        h : str, SymPy expression, callable or number
            A bounded function of one variable.
        over : pair, optional
            A part of the ``interval``.

        Returns
        -------
        number
            With the digits that are right; 0 if its terms cancel to within their error.

        Raises
        ------
        ConvergenceError
            If h is large where the function has no digit.

        Examples
        --------
        >>> import mpquad as mq
        >>> print(mq.approximate("s", (0, 3), dps=20).integral("s"))
        9.0
        """
        precision, ends = self._precision, self._part(over)
        if not (precision.is_float and callable(h)):
            precision = Precision(precision.digits + Accepting.SPARE_DIGITS)
        factor = approximated(h, "h", ends, Goal(precision))[0]
        with working(self._precision.working_bits):
            result: Result = self._rounded([self._curve.integral(factor, *ends)]).tolist()[0]
        return result

    def _part(self, over: object) -> tuple[Fraction, Fraction]:
        left, right = self.interval if over is None else read_support(over, "over")
        return self._inside(left), self._inside(right)

    def roots(self, value: object = 0, over: object = None) -> Array:
        """All points at which a real function takes a value: its inverse there.

        Parameters
        ----------
        value : number or str
            A real number.
        over : pair, optional
            A part of the ``interval``.

        Returns
        -------
        array
            In rising order, and perhaps empty. Each prints the digits that the error and the slope leave.

        Raises
        ------
        ConvergenceError
            If the function comes within its error of the value, and does not clearly cross it.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.approximate("s^2", (-2, 2), dps=10).roots(2)
        array([mpf('-1.414213562'), mpf('1.414213562')], dtype=object)
        """
        if not all(piece.is_real for piece in self._curve.pieces):
            raise InputError("roots are those of a real function; approximate its real or imaginary part")
        with working(self._precision.working_bits):
            zones = self._curve.roots(ball_of(read_real(value, "value")).mid(), *self._part(over))
            middles = [real_ball((zone.left + zone.right) / 2) for zone in zones]
            return self._rounded(
                [(s, magnitude((zone.right - zone.left) / 2)) for s, zone in zip(middles, zones)]
            )

    @documented
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw it.

        Parameters
        ----------
        {axes_and_errors}
        {no_matplotlib}

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.approximate("s^2", (0, 1), dps=10).plot().get_xlabel()
        's'
        """
        left, right = self._curve.ends
        points = [left + (right - left) * k / _PLOTTED_POINTS for k in range(_PLOTTED_POINTS + 1)]
        name = "F" + "'" * self._curve.order + "(s)"
        with working(self._precision.working_bits):
            curves = {name: np.array(list(map(self._drawn, points)))}
        return against_parameter(
            "s", np.array(points, float), curves, np.zeros(len(points), bool), self._title, ax
        )

    def _drawn(self, s: Fraction) -> complex:
        try:
            return complex(self._curve.at(s)[0])
        except MpquadError:
            return complex("nan")

    @property
    def _title(self) -> str:
        derivative = f"derivative of order {self._curve.order} of the " * bool(self._curve.order)
        return f"{derivative}approximation of {self.description}"

    def _card(self) -> Card:
        facts = [
            ("interval", f"[{', '.join(map(show, self.interval))}]"),
            ("method", f"{counted(self.pieces, 'polynomial')} from {self.evaluations} values"),
            ("precision", str(self._precision)),
            ("error", f"{brief(self.error, 2)}, estimated"),
        ]
        return Card(self._title, facts)

    def _stored(self) -> Fields:
        curve = self._curve
        data = list(map(tuple, curve.edges)), [piece.stored() for piece in curve.pieces], curve.order
        return {**vars(self), "_curve": data}

    def _restore(self, fields: Fields) -> None:
        edges, pieces, order = fields["_curve"]
        curve = Curve([Edge(*own) for own in edges], [Piece.restored(*own) for own in pieces], order)
        vars(self).update(fields, _curve=curve)


@documented
def approximate(
    f: object,
    interval: object,
    dps: Dps = None,
    *,
    tol: object = None,
    points: object = (),
    params: Params = None,
    max_evaluations: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Approximation:
    """A result as a function of its parameter, which can be differentiated, integrated and inverted.

    Parameters
    ----------
    f : callable, str or SymPy expression
        It gets an ``mpf``, or in float64 a float, and gives a number, an ``Integral`` or a ``Determinant``.
        It is not called at the ends or the ``points``.
    interval : pair
        Finite ends.
    {dps}
    tol : number or str, optional
        The error beside the largest |f|. By default all digits that f's own leave; 1e-13 in float64.
    points : list of numbers, optional
        Known kinks, jumps or narrow peaks. Those of a callable cost hundreds of values to find, and a peak
        between the first 17 may be missed.
    {params}
    max_evaluations : int, optional
        The most values of f: 50,000 by default.
    executor : concurrent.futures.Executor, optional
        Spreads the values of a callable over its workers.
    progress : bool, optional
        Whether a line on stderr shows it. By default in a terminal or a notebook.

    Returns
    -------
    Approximation
        With an estimate of its ``error``.

    Raises
    ------
    ConvergenceError
        If f is unbounded, or takes more than ``max_evaluations``.
    PrecisionError
        If f has too few digits, or is noisy.
    EvaluationError
        If f has no value at a point.

    Examples
    --------
    >>> import mpquad as mq
    >>> F = mq.approximate(lambda z: mq.Operator("x*y", (0, 1)).determinant(z, dps=20), (-4, 0), dps=15)
    >>> print(F(-1), F.derivative(-1), F.roots()[0])
    0.666666666666667 0.333333333333333 -3.0
    """
    check_executor(executor)
    goal, ends = read_goal(dps, tol, None, None), read_support(with_params(interval, params))
    left, right = ends
    if isinstance(left, float) or isinstance(right, float):
        raise InputError("the interval must be finite; cut it off, or substitute a variable that is")
    most = DEFAULT_SAMPLES if max_evaluations is None else whole_number(max_evaluations, "max_evaluations")
    breaks = [left, *read_points(with_params(points, params), ends), right]
    with shown(progress):
        curve, label, count = approximated(
            with_params(f, params), "the function", breaks, goal, most, executor
        )
    return Approximation(label, (left, right), goal.precision.dps, count, curve)
