"""Nonlinear integral equations of the second kind."""

import re
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from mpquad.arithmetic.precision import Dps, whole_number
from mpquad.display import Card
from mpquad.docstrings import documented
from mpquad.equations.answers.answer import Origin
from mpquad.equations.nonlinear.guesses import Guess
from mpquad.equations.nonlinear.roots import find_root
from mpquad.equations.problem import Posed, Problem, Settings
from mpquad.equations.proving import with_proofs
from mpquad.equations.reading import goal_options, newton_options, read_certify, read_goal
from mpquad.equations.solution import Solution
from mpquad.equations.system_solution import solutions
from mpquad.inputs.parameters import Params, with_params
from mpquad.inputs.reading import read_function
from mpquad.inputs.spreading import takes_executor
from mpquad.kernels.reading import read_kernel
from mpquad.late import named
from mpquad.measures.base import Over
from mpquad.measures.lebesgue import read_over, shown_over
from mpquad.solvers.method import Method
from mpquad.tuning import Iterating

if TYPE_CHECKING:
    import mpquad

_EQUATION = "f(y) + ∫ k(x, y, f(x)) dμ(x) = g(y)"
_F_OF_X = re.compile(r"\bf\s*\(\s*x\s*\)", re.IGNORECASE)


@dataclass(frozen=True, repr=False)
@documented
class Urysohn(Posed):
    """The nonlinear equation f(y) + ∫ k(x, y, f(x)) dμ(x) = g(y).

    Parameters
    ----------
    kernel : str, SymPy expression or callable
        k, a function of x, y and f. For a complex f it has to be analytic in f.
    rhs : str, SymPy expression, callable or number
        g, a function of one variable.
    {over}
    {diagonal}
    {params}
    {breaks}

    Raises
    ------
    {unreadable}

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.Urysohn("f^2", 1, (0, 1)).solve(dps=20)(0))  # f + f² = 1
    0.6180339887498948482
    """

    kernel: object
    rhs: object
    over: Over
    diagonal: str | None = None
    params: Params = field(default=None, kw_only=True, hash=False)
    breaks: Sequence[Sequence[object]] = field(default=(), kw_only=True, hash=False)
    _problem: Problem = field(init=False, compare=False)

    def __post_init__(self) -> None:
        given = _F_OF_X.sub("f", self.kernel) if isinstance(self.kernel, str) else self.kernel
        kernel = read_kernel(given, self.diagonal, self.breaks, self.params, arity=3)
        over = read_over(with_params(self.over, self.params))
        problem = Problem(
            over,
            kernel,
            None,
            (read_function(self.rhs, "the right side", params=self.params),),
            is_linear=False,
        )
        self._settle(problem, over=over, breaks=kernel.breaks)

    @takes_executor
    @documented
    def solve(
        self,
        *,
        start: object = None,
        dps: Dps = None,
        tol: object = None,
        max_iter: int | None = None,
        max_nodes: int | None = None,
        domain: object = None,
        certify: bool | None = None,
        executor: Executor | None = None,
    ) -> Solution:
        """The solution that a damped Newton's method reaches from ``start``. There may be others.

        Parameters
        ----------
        start : str, SymPy expression, callable, Solution or number, optional
            A function of one variable that picks the branch. By default the right side.
        {dps}
        tol : number or str, optional
            The error beside the largest |f| over ``domain``. By default all digits; 1e-13 in float64.
        max_iter : int, optional
            The most Newton steps on one mesh; 60 by default.
        {max_nodes}
        {domain}
        {certify}
        {executor}

        Returns
        -------
        Solution
            A function of y, with estimates of its error.

        Raises
        ------
        ConvergenceError
            If Newton's method does not converge, or the tolerance is not met. It holds no ``result``.
        EvaluationError
            If the right side or the start has no value where one is needed.
        {too_few_digits}

        Examples
        --------
        >>> import mpquad as mq
        >>> print(mq.Urysohn("f^2", 1, (0, 1)).solve(start=-2, dps=20)(0))
        -1.6180339887498948482
        """
        goal, problem = read_goal(dps, tol, max_nodes, domain), self._problem
        steps = Iterating.MOST_STEPS if max_iter is None else whole_number(max_iter, "max_iter")
        if isinstance(start, Guess):
            (first,) = start.functions(problem)
        else:
            first = problem.sides[0] if start is None else read_function(start, "start", params=self.params)
        settings = Settings(None, Method(), goal, read_certify(certify))
        (found,), _ = with_proofs(
            problem, settings, lambda own: (find_root(problem, [first], own.goal, steps), "")
        )
        arguments = {"start": start, "dps": goal.precision.dps, "tol": tol, "max_iter": max_iter}
        arguments |= {"max_nodes": max_nodes, "domain": goal.domain, "certify": settings.certify}
        origin = Origin(f"solution of {_EQUATION}", self._card().facts, self, "solve", arguments)
        return solutions([replace(found, origin=origin)])[0]

    @documented
    def sweep(
        self,
        name: str,
        values: Iterable[object],
        executor: Executor | None = None,
        *,
        start: object = None,
        follow: bool = True,
        max_iter: int | None = None,
        dps: Dps = None,
        tol: object = None,
        max_nodes: int | None = None,
        domain: object = None,
        certify: bool | None = None,
        progress: bool | None = None,
    ) -> "mpquad.Sweep":
        """``solve`` for each value of a parameter, along one branch.

        Parameters
        ----------
        {swept}
        {on_a_branch}
        {dps}
        {as_in_solve}
        {sweep_options}

        Examples
        --------
        >>> import mpquad as mq
        >>> equation = mq.Urysohn("f^2", "c", (0, 1), params={"c": 2})  # f + f² = c
        >>> [str(f(0)) for f in equation.sweep("c", [2, 6], start=-2, dps=20)]
        ['-2.0', '-3.0']
        """
        options = goal_options(dps, tol, max_nodes, domain, certify, self.params)
        if start is not None:
            read_function(start, "start", params=self.params)
        options |= newton_options(start, max_iter)
        sweep: mpquad.Sweep = named("run_sweep")(
            self, name, values, Urysohn.solve, options, executor, progress, follow
        )
        return sweep

    def _card(self) -> Card:
        kernel, side = self._problem.kernel.label, self._problem.sides[0].label
        return Card(_EQUATION, [("kernel", kernel), ("right side", side), ("measure", shown_over(self.over))])
