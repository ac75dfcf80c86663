"""An integral operator, as users hold it."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, magnitudes, uncertainty
from mpquad.arithmetic.precision import Dps, whole_number, working
from mpquad.arithmetic.rounding import rounded_estimate, rounded_strictly
from mpquad.arithmetic.scalars import objects, to_ball
from mpquad.arithmetic.types import Array, Ball
from mpquad.display import Card
from mpquad.docstrings import documented
from mpquad.equations.answers.answer import Answer, Origin
from mpquad.equations.problem import Posed, Problem, Settings
from mpquad.equations.reading import goal_options, read_certify, read_goal
from mpquad.equations.system_solution import solutions
from mpquad.errors import InputError, LimitError
from mpquad.inputs.numbers import number_node, warn_if_double
from mpquad.inputs.parameters import Params, with_params
from mpquad.inputs.spreading import takes_executor
from mpquad.kernels.reading import read_kernels
from mpquad.late import named
from mpquad.limits import MAX_EIGENVALUES
from mpquad.measures.base import Over
from mpquad.measures.lebesgue import read_over, shown_over
from mpquad.operators.refinement.goal import Goal
from mpquad.operators.refinement.loop import Refined
from mpquad.solvers.method import Method
from mpquad.spectra.eigenfunctions import ZERO_SIDE
from mpquad.spectra.eigenvalues import Spectrum
from mpquad.spectra.proving import enclosed_determinant, enclosed_eigenvalues, judge_by_residual, not_tried
from mpquad.spectra.results import Determinant, Eigenpairs
from mpquad.spectra.searches import find_determinant, find_spectrum

if TYPE_CHECKING:
    import mpquad


@dataclass(frozen=True, repr=False)
@documented
class Operator(Posed):
    """The operator (K f)(y) = ∫ k(x, y) f(x) dμ(x).

    Parameters
    ----------
    kernel : str, SymPy expression, callable or number
        k, a function of x and y that need not be real or symmetric; or a square list of lists of them.
    {over}
    {diagonal}
    {params}
    {breaks}

    Raises
    ------
    InputError
        If the kernel cannot be read.

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.Operator("min(x, y)", (0, 1)).eigenvalues(1, dps=20)[0])  # 4 / π²
    0.40528473456935108578
    """

    kernel: object
    over: Over
    diagonal: str | None = None
    params: Params = field(default=None, hash=False)
    breaks: Sequence[Sequence[object]] = field(default=(), kw_only=True, hash=False)
    _problem: Problem = field(init=False, compare=False)

    def __post_init__(self) -> None:
        kernel = read_kernels(self.kernel, self.diagonal, self.breaks, self.params)
        over = read_over(with_params(self.over, self.params))
        problem = Problem(over, kernel, None, (ZERO_SIDE,) * len(kernel.entries))
        self._settle(problem, over=over, breaks=kernel.breaks)

    @takes_executor
    @documented
    def eigenvalues(
        self,
        count: int,
        dps: Dps = None,
        *,
        tol: object = None,
        max_nodes: int | None = None,
        certify: bool | None = None,
        executor: Executor | None = None,
    ) -> Array:
        """Those of the largest modulus, repeated by multiplicity; each is right relatively.

        Parameters
        ----------
        count : int
            How many.
        {dps}
        tol : number or str, optional
            The relative error of each value. By default all digits; 1e-13 in float64.
        max_nodes : int, optional
            The most nodes of a mesh: 1,500 by default, and 2,500 in float64.
        {certify}
        {executor}

        Returns
        -------
        array
            By falling modulus; those of one modulus by falling real part, and then imaginary part.

        Raises
        ------
        InputError
            If the operator is not compact, or has fewer eigenvalues other than 0.
        ConvergenceError
            If the tolerance is not met.
        {too_few_digits}

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.Operator("cos(x - y)", (0, "2*pi")).eigenvalues(2, dps=10)
        array([mpf('3.141592654'), mpf('3.141592654')], dtype=object)
        """
        return eigenvalues_of(self, count, read_goal(dps, tol, max_nodes, None), certify).values

    @takes_executor
    @documented
    def eigenpairs(
        self,
        count: int,
        dps: Dps = None,
        *,
        tol: object = None,
        max_nodes: int | None = None,
        domain: object = None,
        certify: bool | None = None,
        executor: Executor | None = None,
    ) -> Eigenpairs:
        """The ``eigenvalues``, their errors and their functions.

        Parameters
        ----------
        count : int
            How many.
        {dps}
        tol : number or str, optional
            The relative error of each value, and that of each function beside its largest modulus.
        max_nodes : int, optional
            The most nodes of a mesh: 1,500 by default, and 2,500 in float64.
        domain : pair, optional
            The y over which the functions' errors are measured. By default the support, cut off where it is
            infinite.
        {certify}
        {executor}

        Returns
        -------
        Eigenpairs
            With ``values``, ``errors`` and ``functions``.

        Raises
        ------
        InputError
            If the operator is not compact, or has fewer eigenvalues other than 0, or fewer functions.
        ConvergenceError
            If the tolerance is not met.
        {too_few_digits}

        Examples
        --------
        >>> import mpquad as mq
        >>> print(mq.Operator("min(x, y)", (0, 1)).eigenpairs(1, dps=20).functions[0](1))
        1.4142135623730950488
        """
        goal = read_goal(dps, tol, max_nodes, domain)
        problem, refined, pairs = _spectrum(self, count, goal, read_certify(certify), has_functions=True)
        arguments = {
            "count": count,
            "dps": goal.precision.dps,
            "tol": tol,
            "max_nodes": max_nodes,
            "domain": goal.domain,
            "certify": read_certify(certify),
        }
        found, size = [], len(problem.sides)
        for k, own in enumerate(zip(refined.candidate.interpolants.functions, refined.step.assessments[1:])):
            facts = [*self._card().facts, ("eigenvalue", str(pairs.values[k // size]))]
            origin = Origin(f"eigenfunction {k // size}", facts, self, "eigenpairs", arguments)
            settings = Settings(None, Method(), goal)
            answer = Answer(problem, settings, k, own[0], refined.error, own[1].norm, origin=origin)
            found.append(replace(answer, no_proof="proofs are of eigenvalues, and not of their functions"))
        return replace(pairs, functions=tuple(solutions(found)))

    @takes_executor
    @documented
    def determinant(
        self,
        z: object = 1,
        dps: Dps = None,
        *,
        tol: object = None,
        max_nodes: int | None = None,
        certify: bool | None = None,
        executor: Executor | None = None,
    ) -> Determinant:
        """Fredholm's determinant det(I + z K), right relatively. Note the plus sign.

        Parameters
        ----------
        z : number or str
            It may be complex.
        {dps}
        tol : number or str, optional
            The relative error. By default all digits; 1e-13 in float64.
        {max_nodes}
        {certify}
        {executor}

        Returns
        -------
        Determinant
            With ``value`` and ``error``.

        Raises
        ------
        InputError
            If the operator is not compact, or its kernel has no trace.
        ConvergenceError
            If the tolerance is not met, or the kernel breaks other than by a kink on the diagonal.
        {too_few_digits}

        Examples
        --------
        >>> import mpquad as mq
        >>> print(mq.Operator("min(x, y)", (0, 1)).determinant(-1, dps=20).value)  # cos 1
        0.5403023058681397174
        """
        goal, node = read_goal(dps, tol, max_nodes, None), number_node(with_params(z, self.params), "z")
        warn_if_double(z, "z")
        reason = not_tried(self._problem, goal, read_certify(certify))
        refined = find_determinant(self._problem.examined(goal.precision).operator, node, goal)
        balls, reason = (
            ((), reason) if reason else enclosed_determinant(self._problem, node, refined, goal, certify)
        )
        found, precision = refined.candidate, goal.precision
        with working(max(found.discrete.system.ball_bits, precision.working_bits)):
            value, error = (
                (balls[0].mid(), uncertainty(balls[0]))
                if balls
                else (found.value, found.size * refined.error)
            )
            least = magnitude(math.ulp(0)) if precision.is_float else Magnitude.ZERO
            value = _real_if_so(value, error) if magnitude(value) > error else 0 * value.real
            return Determinant(
                rounded_strictly(value, precision, error),
                rounded_estimate(max(error, magnitude(value) >> precision.bits, least).ball(), precision),
                f"det(I + z K) at z = {' '.join(str(z).split())} for {description_of(self)}",
                balls[0] if balls else None,
                reason,
            )

    @documented
    def sweep(
        self,
        name: str,
        values: Iterable[object],
        executor: Executor | None = None,
        *,
        count: int | None = None,
        functions: bool = False,
        z: object = None,
        dps: Dps = None,
        tol: object = None,
        max_nodes: int | None = None,
        domain: object = None,
        certify: bool | None = None,
        progress: bool | None = None,
    ) -> "mpquad.Sweep":
        """The eigenvalues or the determinant for each value of a parameter.

        Parameters
        ----------
        {swept}
        count : int, optional
            Asks for so many eigenvalues, as ``Eigenpairs``.
        functions : bool
            Whether those have their ``functions``.
        z : number or str, optional
            Without ``count``, each result is the ``Determinant`` at this z: 1 by default. It may use the
            parameter, and ``name`` may be ``"z"`` itself.
        {dps}
        tol : number or str, optional
            The relative error of each value. By default all digits; 1e-13 in float64.
        {max_nodes}
        domain : pair, optional
            The y over which the errors of the functions are measured.
        {certify}
        {sweep_options}

        Examples
        --------
        >>> import mpquad as mq
        >>> operator = mq.Operator("x*y", (0, "L"), params={"L": 1})
        >>> [str(pairs.values[0]) for pairs in operator.sweep("L", [3, 6], count=1, dps=10)]
        ['9.0', '72.0']
        >>> [str(determinant.value) for determinant in operator.sweep("z", [3, 6], dps=10)]
        ['2.0', '3.0']
        """
        options = goal_options(dps, tol, max_nodes, domain, certify, self.params)
        if count is not None and z is not None:
            raise InputError("give count for eigenvalues or z for determinants, not both")
        if (functions and count is None) or (domain is not None and not functions):
            raise InputError("functions=True needs a count, and domain belongs to those functions")
        if not functions:
            del options["domain"]
        call: Callable[..., object] = Operator.eigenpairs if functions else _eigenvalues
        if count is None:
            call, is_own = Operator.determinant, str(name) == "z" and "z" not in map(str, self.params or ())
            if is_own and z is not None:
                raise InputError("z is swept, and takes no value of its own")
            options["z"] = 1 if z is None else z
            number_node(with_params(options["z"], self.params), "z")
        else:
            options["count"] = _read_count(count)
        sweep: mpquad.Sweep = named("run_sweep")(self, name, values, call, options, executor, progress)
        return sweep

    def _card(self) -> Card:
        facts = [("kernel", self._problem.kernel.label), ("measure", shown_over(self.over))]
        return Card("(K f)(y) = ∫ k(x, y) f(x) dμ(x)", facts)


def description_of(operator: Operator) -> str:
    return f"the kernel {operator._problem.kernel.label} over {shown_over(operator.over)}"


def eigenvalues_of(operator: Operator, count: int, goal: Goal, certify: bool | None) -> Eigenpairs:
    """Without the functions."""
    return _spectrum(operator, count, goal, read_certify(certify), has_functions=False)[2]


def _eigenvalues(
    operator: Operator, count: int, dps: Dps, tol: object, max_nodes: int | None, certify: bool | None
) -> Eigenpairs:
    return eigenvalues_of(operator, count, read_goal(dps, tol, max_nodes, None), certify)


def _spectrum(
    operator: Operator, count: int, goal: Goal, certify: bool | None, has_functions: bool
) -> tuple[Problem, Refined[Spectrum], Eigenpairs]:
    reason, problem = not_tried(operator._problem, goal, certify), operator._problem.examined(goal.precision)
    refined = find_spectrum(problem.operator, _read_count(count), goal, has_functions)
    balls, reason = ((), reason) if reason else enclosed_eigenvalues(problem, refined, goal, certify)
    if certify is None and not balls:
        judge_by_residual(problem, refined, goal)
    values, errors = _rounded(refined, goal, balls)
    return problem, refined, Eigenpairs(values, errors, (), description_of(operator), balls or None, reason)


def _read_count(count: int) -> int:
    if whole_number(count, "count") > MAX_EIGENVALUES:
        raise LimitError(f"count = {count} is above the limit of {MAX_EIGENVALUES:,}")
    return whole_number(count, "count")


def _real_if_so(value: Ball, error: Magnitude) -> Ball:
    return value.real if magnitude(value.imag) <= error else value


def _rounded(refined: Refined[Spectrum], goal: Goal, balls: Sequence[Ball]) -> tuple[Array, Array]:
    spectrum, precision = refined.candidate, goal.precision
    with working(max(spectrum.discrete.system.ball_bits, precision.working_bits)):
        if balls:
            found, errors = objects(ball.mid() for ball in balls), Magnitudes.of(map(uncertainty, balls))
        else:
            errors = (spectrum.errors << 1).at_least(goal.tolerance).at_most(refined.error)
            found, errors = spectrum.values, errors * magnitudes(spectrum.values)
        values = [
            rounded_strictly(_real_if_so(to_ball(value), error), precision, error)
            for value, error in zip(found, errors)
        ]
        shown = errors.at_least(magnitudes(found) >> precision.bits)
        estimates = [rounded_estimate(error.ball(), precision) for error in shown]
    arrays = [np.array(own) if precision.is_float else objects(own) for own in (values, estimates)]
    for array in arrays:
        array.flags.writeable = False
    return arrays[0], arrays[1]
