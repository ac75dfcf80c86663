"""A solution as users hold it."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, NoReturn, overload

import numpy as np

from mpquad.arithmetic.inexact import with_error
from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, two_to, uncertainty
from mpquad.arithmetic.precision import Precision, current_bits, whole_number, working
from mpquad.arithmetic.printed import RealResult, Result
from mpquad.arithmetic.rounding import rounded, rounded_estimate, to_right_digits
from mpquad.arithmetic.scalars import as_doubles, brief, objects, to_ball
from mpquad.arithmetic.shaking import shaken
from mpquad.arithmetic.types import Array, Ball
from mpquad.display import Card, Shown
from mpquad.docstrings import documented
from mpquad.equations.answers.answer import Answer, BeyondWindow, outside
from mpquad.equations.answers.certificate import Certificate, bound_of, radius_of
from mpquad.equations.answers.differences import AnswerSmoother, Smoother
from mpquad.equations.answers.fitting import Fit, as_text
from mpquad.equations.answers.functionals import check_integral, integral_of
from mpquad.equations.answers.residuals import residual_at
from mpquad.equations.answers.summary import Summary
from mpquad.equations.problem import Problem, Settings
from mpquad.equations.solving import answers
from mpquad.errors import (
    ConvergenceError,
    EvaluationError,
    InputError,
    LimitError,
    MpquadError,
    PrecisionError,
    quoted,
    warn,
)
from mpquad.formulas.values.constants import Exact, ball_of, compare, place
from mpquad.inputs.functions import Function, undefined
from mpquad.inputs.numbers import read_real
from mpquad.inputs.reading import read_function
from mpquad.late import named
from mpquad.limits import MAX_DERIVATIVE
from mpquad.meshes.piecewise import Piecewise
from mpquad.solvers import conditioning
from mpquad.storage import Fields, Stored
from mpquad.tuning import GUARD_BITS, Coarse

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_VALUE = "no value"
_POINTS_AT_A_TIME = 200


class Solution(Shown, Stored):
    """A Nyström interpolant, which ``solve`` returns. Call it to get f. Immutable.

    That of a system has its components as ``solution[k]``, and gives arrays that hold all of them. ``save``
    and pickle store a solution as data, with its equation and what its proof claims.

    Examples
    --------
    >>> import mpquad as mq
    >>> solution = mq.Fredholm("x*y", "y", mq.Legendre((0, 1))).solve(dps=20)
    >>> print(solution(1), solution.integral(), solution.solver)
    0.75 0.375 direct
    """

    _answer: Answer
    _components: tuple["Solution", ...] = ()

    @cached_property
    def _summary(self) -> Summary:
        return Summary.of(self._answer)

    @cached_property
    def _curve(self) -> Piecewise:
        if self._certificate:
            return self._certificate.curves[self._certificate.component]
        with working(self._bits + GUARD_BITS):
            return Fit(self._answer, as_text(self._answer.interpolant.side.g.expression), self._answer.window)

    @property
    def _bits(self) -> int:
        return self._answer.system.bits

    @property
    def m(self) -> int:
        """The number of Gauss nodes, over all panels."""
        return self._summary.m

    @property
    def panels(self) -> int:
        """The number of panels; 1 for the paper's method."""
        return self._summary.panels

    @property
    def rule(self) -> str:
        """The rule that was asked for, or else the one that the middle panel has."""
        return self._summary.rule

    @property
    def solver(self) -> str:
        """As given to ``solve``."""
        return self._summary.solver

    @property
    def dps(self) -> int | str:
        """The number of digits, or ``"float64"``."""
        return self._summary.dps

    @property
    def iterations(self) -> int:
        """The number of sweeps, GMRES steps or Newton steps on the last mesh; 0 for a direct solver."""
        return self._summary.iterations

    @property
    def domain(self) -> tuple[Exact, Exact]:
        """The y over which ``tol`` and ``error_estimate`` hold."""
        return self._summary.domain

    @cached_property
    def nodes(self) -> Array:
        """Those of the mesh, in rising order."""
        return self._on_mesh(False)

    @cached_property
    def values(self) -> Array:
        """f at the ``nodes``. Those outside ``domain`` may have fewer right digits, and print as many."""
        return self._on_mesh(True)

    @cached_property
    def _at_nodes(self) -> tuple[Array, Array, Magnitudes]:
        with self._answer.system.active():
            return self._answer.at_nodes()

    def _on_mesh(self, is_value: bool) -> Array:
        nodes, values, errors = self._at_nodes
        with working(self._bits):
            found = (
                self._rounded(values, errors, 0) if is_value else self._rounded(nodes, errors >> math.inf, 0)
            )
        array = np.array(found) if self.dps == "float64" else objects(found)
        array.flags.writeable = False
        return array

    @property
    def _certificate(self) -> Certificate | None:
        return self._answer.certificate

    @property
    def certified(self) -> bool:
        """Whether it is proved that a solution exists, and that ``enclosure`` holds it.

        A linear equation has no other, and a nonlinear one has none within ``uniqueness_radius``.
        """
        return self._certificate is not None

    @property
    def why_not_certified(self) -> str:
        """One line; empty if it is ``certified``."""
        return self._answer.no_proof

    @property
    def error_bound(self) -> RealResult | None:
        """A proved bound of the error over the support, or None."""
        certificate = self._certificate
        return bound_of(certificate.error) if certificate else None

    @property
    def uniqueness_radius(self) -> RealResult | None:
        """No other solution stays this close; infinite for a linear equation, and None without a proof."""
        certificate = self._certificate
        return radius_of(certificate.proof) if certificate else None

    def enclosure(self, y: object) -> Ball:
        """A ball that is proved to hold f(y).

        Parameters
        ----------
        y : number or str
            A real point, also outside the support.

        Returns
        -------
        flint.arb or flint.acb
            Its radius is below the tolerance.

        Raises
        ------
        InputError
            If the solution is not ``certified``.
        ConvergenceError
            For a y outside the support at which the kernel is not analytic.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.Fredholm("x*y", "y", (0, 1)).solve(certify=True).enclosure(1).contains(0.75)
        True
        """
        certificate, point = self._certificate, read_real(y, "y")
        if certificate is None:
            raise InputError(f"this solution has no proof: {self.why_not_certified}")
        return self._ball(certificate, point)

    def _ball(self, certificate: Certificate, y: Exact) -> Ball:
        left, right = self.domain
        if self._summary.is_confined and (compare(y, left) < 0 or compare(y, right) > 0):
            raise ConvergenceError(outside(y, left, right), self)
        if not (ball := certificate.at(y)).is_finite():
            raise EvaluationError(f"the right side is not finite at y = {place(y)}")
        return ball

    @overload
    def __call__(self, y: Array | list[object]) -> Array: ...
    @overload
    def __call__(self, y: float | str | Fraction) -> Result: ...
    @overload
    def __call__(self, y: object) -> Result | Array: ...
    def __call__(self, y: object) -> Result | Array:
        """The solution f, not multiplied by u.

        Parameters
        ----------
        y : number, str or array
            Real points.

        Returns
        -------
        number or array
            Of the shape of y. Each value prints the digits that are right.

        Raises
        ------
        ConvergenceError
            For a y outside ``domain`` at which the tolerance is missed.
        EvaluationError
            If the kernel or the right side has no value at y.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.Fredholm("x*y", "y", mq.Legendre((0, 1))).solve(dps=20)([0, "2/3"])
        array([mpf('0.0'), mpf('0.5')], dtype=object)
        """
        try:
            given, found = _as_array(y), self._values(y)
            return self._smoother.followed(given, found, 0) if given.dtype == object else found
        except BeyondWindow as error:
            raise ConvergenceError(str(error), self) from None

    def _values(self, y: object) -> Result | Array:
        return self._each(y, self._value) if self._certificate else self._estimated(y)

    def _value(self, y: Exact) -> tuple[Ball, Magnitude]:
        certificate = self._certificate
        return self._proved(certificate, y) if certificate else self._estimate(y)

    def _estimated(self, y: object) -> Result | Array:
        return self._mapped(y, self._answer.values)

    def _estimate(self, y: Exact) -> tuple[Ball, Magnitude]:
        return Solution._estimates(self, [y])[0]

    def _estimates(self, points: list[Exact]) -> list[tuple[Ball, Magnitude]]:
        answer, found = self._answer, list[tuple[Ball, Magnitude]]()
        with answer.system.active():
            for start in range(0, len(points), _POINTS_AT_A_TIME):
                batch = points[start : start + _POINTS_AT_A_TIME]
                values, errors = answer.values(answer.system.vector(map(ball_of, batch)), batch)
                found += zip(map(to_ball, values), errors)
        return found

    def _proved(self, certificate: Certificate, y: Exact) -> tuple[Ball, Magnitude]:
        if not (certificate.is_insisted_on or compare(self.domain[0], y) <= 0 <= compare(self.domain[1], y)):
            return self._estimate(y)
        try:
            ball = self._ball(certificate, y)
        except EvaluationError:  # the limit of a 0/0 is not proved
            if certificate.is_insisted_on:
                raise
            return self._estimate(y)
        return self._sharpest(certificate, ball, magnitude(certificate.error), partial(self._estimate, y))

    def _sharpest(
        self,
        certificate: Certificate,
        ball: Ball,
        least: Magnitude,
        estimate: Callable[[], tuple[Ball, Magnitude]],
    ) -> tuple[Ball, Magnitude]:
        """What is small beside its proved error keeps the estimate's digits, if they are in the ball."""
        error = max(uncertainty(ball), least)
        is_short = error > magnitude(ball) >> Precision.of(self.dps).bits
        if is_short and not (certificate.is_insisted_on or self._summary.has_tol):
            with suppress(MpquadError):
                value, own = estimate()
                if own < error and magnitude(value - ball.mid()) <= error:
                    return value, own
        return (ball.real if ball.imag.mid().is_zero() else ball).mid(), error

    @cached_property
    def _smoother(self) -> Smoother:
        return AnswerSmoother(self._answer, self._curve)

    def derivative(self, y: object, order: int = 1) -> Result | Array:
        """A derivative of f, from polynomials that follow it to its error.

        Parameters
        ----------
        y : number, str or array
            Points of ``domain``. At its ends the derivative is one-sided.
        order : int
            Up to 20. Each order costs a digit or two, and more next to an end.

        Returns
        -------
        number or array
            Of the shape of y. Each value prints the digits that are right.

        Raises
        ------
        EvaluationError
            If f has no such derivative at y.
        ConvergenceError
            For a y outside ``domain``, or at which no digit is left.

        Examples
        --------
        >>> import mpquad as mq
        >>> print(mq.Fredholm("x*y", "y", (0, 1)).solve(dps=20).derivative("1/2"))
        0.75
        """
        if whole_number(order, "order", least=0) > MAX_DERIVATIVE:
            raise LimitError(f"order = {order} is above the limit of {MAX_DERIVATIVE}")
        if not order:
            return self(y)
        return self._smoother.followed(
            _as_array(y), self._each(y, lambda point: self._curve.derivative(point, order)), order
        )

    def residual(self, y: object) -> Result | Array:
        """The left side of the equation minus the right one, by an integral that does not use the mesh.

        Parameters
        ----------
        y : number, str or array
            Real points.

        Returns
        -------
        number or array
            Of the shape of y; 0 where it is below the solution's tolerance.

        Raises
        ------
        ConvergenceError
            If the integral does not reach that tolerance.

        Examples
        --------
        >>> import mpquad as mq
        >>> equation = mq.Fredholm("x*y", "y", (0, 1))
        >>> print(equation.solve(1, rule="gauss", dps=10).residual(1), equation.solve().residual(1))
        0.06666666667 0.0
        """
        return self._each(y, partial(residual_at, self._answer))

    @documented
    def plot(self, *, exact: object = None, ax: "Axes | None" = None) -> "Axes":
        """Draw f and its error, as ``mpquad.plot`` does.

        Parameters
        ----------
        exact : str, callable or Solution, optional
            The true solution, so that the true error is drawn too.
        {axes_and_errors}
        {no_matplotlib}

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.Fredholm("x*y", "y", (0, 1)).solve(dps=20).plot().get_ylabel()
        'f(y)'
        """
        axes: Axes = named("plot")(self, exact=exact, ax=ax)
        return axes

    def error(self, y: object) -> Result | Array:
        """The paper's estimate: the averaged interpolant minus the simple one.

        Parameters
        ----------
        y : number, str or array
            Real points.

        Returns
        -------
        number or array
            Of the shape of y. For a simple rule it estimates f minus this interpolant, with its sign.

        Raises
        ------
        SingularError
            If the system of the other rule is singular.

        Examples
        --------
        >>> import mpquad as mq
        >>> solution = mq.Fredholm("x*y", "y", mq.Legendre((0, 1))).solve(1, rule="gauss", dps=10)
        >>> print(solution(1), solution.error(1))
        0.8 -0.05
        """
        return self._mapped(y, self._answer.estimates)

    @cached_property
    def error_estimate(self) -> RealResult:
        """The largest |error u| over ``domain``; never less than rounding leaves."""
        answer = self._answer
        with answer.system.active():
            error = answer.largest_error()
            if answer.tolerance is None and (missed := answer.missed_place(error)):
                warn(f"the estimate may be far too small: {missed}; raise m, or leave it to solve()")
            return rounded_estimate(error.ball(), answer.settings.precision)

    @cached_property
    def condition(self) -> RealResult:
        """The condition number of the weighted system, in the infinity norm; for ``split``, the larger."""
        interpolant = self._answer.interpolant
        used = tuple(sorted(interpolant.solved.values))
        systems = [(part,) for part in used] if self.solver == "split" else [used]
        with self._answer.system.active():
            numbers = [conditioning.condition_number(interpolant.blocks, parts) for parts in systems]
            return rounded_estimate(max(numbers, key=magnitude).real, self._answer.settings.precision)

    def integral(self, h: object = 1) -> Result:
        """The integral of h f over the measure.

        Parameters
        ----------
        h : str, SymPy expression, callable or number
            A function of one variable.

        Returns
        -------
        number
            With the digits that the error of f leaves; 0 if its terms cancel to within that.

        Raises
        ------
        ConvergenceError
            If the integral does not converge, or h is large where f has lost its digits.

        Examples
        --------
        >>> import mpquad as mq
        >>> print(mq.Fredholm("x*y", "y", mq.Legendre((0, 1))).solve(dps=20).integral("x"))
        0.25
        """
        function = read_function(h, "h")
        with working(self._bits + GUARD_BITS):
            value, error = self._best_integral(function)
            precision, errors = Precision.of(self.dps), Magnitudes.of([error])
            if precision.is_float:
                return self._rounded(np.array([rounded(value, precision, error)]), errors, 0)[0]
            return rounded(shaken(objects([value]), errors, precision.bits)[0], precision, error)

    def _best_integral(self, h: Function) -> tuple[Ball, Magnitude]:
        certificate, found = self._certificate, None
        if certificate and h.expression and (ball := certificate.integral(h.expression)) is not None:
            found = self._sharpest(certificate, ball, Magnitude.ZERO, partial(self._integral, h))
            if certificate.is_insisted_on and _is_zero(*found) and not _is_zero(*self._integral(h)):
                raise ConvergenceError("no digit of that integral is proved; solve with a larger dps")
        value, error = found or self._integral(h)
        check_integral(value, error, h, self._at_nodes, self._integral)
        return value, error

    @property
    def _covers_support(self) -> bool:
        """Whether ``domain`` is all that ``integral`` runs over."""
        support = self._answer.problem.operator.measure.support
        return bool(support and not any(map(compare, support, self.domain)))

    def _integral(self, h: Function) -> tuple[Ball, Magnitude]:
        answer, precision = self._answer, self._answer.settings.precision
        all_digits = two_to(-Coarse.RULE_BITS if precision.is_float else -precision.bits - 2)
        with answer.system.active():
            finder = answer.finder
        value, size = integral_of(answer.interpolant, h, answer.tolerance or all_digits, finder)
        return value, max(size * (answer.tolerance or all_digits), answer.carried_error(h))

    def _mapped(
        self, y: object, evaluate: Callable[[Array, list[Exact] | None], tuple[Array, Magnitudes]]
    ) -> Result | Array:
        system, given = self._answer.system, _as_array(y)
        # Inside an integrand the guard digits stay on, or their loss would look like roughness.
        bits = min(current_bits(), system.bits)
        results: list[Result] = []
        with system.active():
            for start in range(0, given.size, _POINTS_AT_A_TIME):
                batch = given.ravel()[start : start + _POINTS_AT_A_TIME]
                if system.is_float and batch.dtype.kind in "fiu" and np.isfinite(batch).all():
                    results += self._rounded(*evaluate(batch.astype(float), None), bits)
                else:
                    exact = [read_real(point, "y") for point in batch]
                    results += self._rounded(*evaluate(system.vector(map(ball_of, exact)), exact), bits)
        return self._shaped(results, given.shape)

    def _each(self, y: object, evaluate: Callable[[Exact], tuple[Ball, Magnitude]]) -> Result | Array:
        given, bits = _as_array(y), min(current_bits(), self._bits)
        with working(self._bits + GUARD_BITS):
            is_double = self.dps == "float64" and given.dtype.kind == "f" and np.isfinite(given).all()
            points = [self._from_double(p) if is_double else read_real(p, "y") for p in given.ravel()]
            found = list(map(evaluate, points))
            values, errors = objects(pair[0] for pair in found), Magnitudes.of(pair[1] for pair in found)
            return self._shaped(self._rounded(values, errors, bits), given.shape)

    def _from_double(self, y: float) -> Exact:
        """The double nearest to an end means that end."""
        return next((end for end in self.domain if float(end) == y), Fraction(float(y)))

    def _shaped(self, results: list[Result], shape: tuple[int, ...]) -> Result | Array:
        if not shape:
            return results[0]
        return (np.array(results) if self.dps == "float64" else objects(results)).reshape(shape)

    def _rounded(self, values: Array, errors: Magnitudes, bits: int) -> list[Result]:
        precision = Precision.of(self.dps)
        if undefined(values) is not None:
            raise PrecisionError("the solution overflows float64 there; give dps a number of digits")
        values = shaken(values, errors, precision.bits)
        if precision.is_float:
            doubles = values if values.dtype != object else as_doubles(values)
            if undefined(doubles) is not None:
                raise PrecisionError("the solution overflows float64 there; give dps a number of digits")
            # With a tol, rounding would add to the error that it allows.
            return list((doubles if self._summary.has_tol else to_right_digits(doubles, errors)).tolist())
        return [
            with_error(rounded(value, precision, error, bits), error) for value, error in zip(values, errors)
        ]

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("a solution is immutable")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[object, ...]:
        """As its data, with its call for what they lack. In float64, the call alone gives the same bits."""
        if self.dps != "float64":
            with suppress(MpquadError):
                return Stored.__reduce__(named("with_call")(self))
        return super().__reduce__()

    def _stored(self) -> Fields:
        answer = self._answer
        if answer.origin:
            call = {name: getattr(answer.origin, name) for name in ("subject", "method", "arguments")}
            return {**call, "side": answer.index}
        return {**answer.problem.stored(), "side": answer.index, "options": answer.settings.stored()}

    def _restore(self, fields: Fields) -> None:
        vars(self)["_answer"] = self._solved_again(fields)[fields["side"]]

    @staticmethod
    def _solved_again(fields: Fields) -> list[Answer]:
        if "subject" not in fields:
            return answers(Problem.restored(fields), Settings.restored(fields["options"]))[0]
        result = getattr(fields["subject"], fields["method"])(**fields["arguments"])
        return [each._answer for own in getattr(result, "functions", [result]) for each in components_of(own)]

    @property
    def _names(self) -> tuple[str, list[str]]:
        """Of the variable, and of each component."""
        return "y", [f"f[{k}]" for k in range(len(self._components))] or ["f"]

    def _facts(self) -> list[tuple[str, str]]:
        try:
            size = self.error_bound or self.error_estimate
        except MpquadError as failure:
            return [*self._summary.lines(), ("error", f"no estimate: {failure}")]
        if self.certified and self.error_bound is None:
            status = "estimated; each value is proved"
        else:
            status = standing(self.certified, self.why_not_certified)
        return [*self._summary.lines(), ("error", f"{brief(size, 2)}, {status}")]

    def _card(self) -> Card:
        return solution_card(self)


def _is_zero(value: Ball, error: Magnitude) -> bool:
    return magnitude(value) <= error


def _as_array(y: object) -> Array:
    try:
        return np.asarray(y, dtype=None if isinstance(y, np.ndarray | float) else object)
    except ValueError:
        raise InputError(f"y must be a number or an array of numbers, not {quoted(y)}") from None


def solution_of(answer: Answer) -> Solution:
    solution = Solution()
    vars(solution)["_answer"] = answer
    return solution


def components_of(solution: Solution) -> list[Solution]:
    return list(solution._components) or [solution]


def call_of(solution: Solution) -> Fields:
    return components_of(solution)[0]._stored()


def answer_of(solution: Solution) -> Answer:
    return solution._answer


def certificate_of(solution: Solution) -> Certificate | None:
    return solution._certificate


def summary_of(solution: Solution) -> Summary:
    return solution._summary


def names_of(solution: Solution) -> tuple[str, list[str]]:
    return solution._names


def covers_support(solution: Solution) -> bool:
    return solution._covers_support


def integral_with_error(solution: Solution, h: Function) -> tuple[Ball, Magnitude]:
    return solution._best_integral(h)


def curve_of(solution: Solution) -> Piecewise:
    """On all of its domain."""
    with working(solution._bits + GUARD_BITS):
        return solution._curve.completed()


def standing(is_certified: bool, reason: str) -> str:
    return "proved" if is_certified else "estimated" + f" ({reason})" * bool(reason)


def solution_card(solution: Solution, points: Sequence[str] = ()) -> Card:
    parts, facts, (variable, names) = components_of(solution), solution._facts(), solution._names
    rows = [[y, *(str(each(y)) for each in parts)] for y in points] or [
        [y, *(_shown_at(each, y) for each in parts)] for y in solution._summary.shown_points()
    ]
    header = [variable, *(f"{name}({variable})" for name in names)]
    return Card(solution._summary.title, facts, header, rows)


def _shown_at(solution: Solution, y: str) -> str:
    try:
        return str(solution(y))
    except MpquadError:
        return NO_VALUE
