"""Volterra integral equations of the second kind: Fredholm's, with a kernel that is 0 for x > y."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from mpquad.arithmetic.precision import Dps
from mpquad.arithmetic.types import RealScalar
from mpquad.display import Card
from mpquad.docstrings import documented
from mpquad.equations.answers.answer import Origin
from mpquad.equations.problem import Posed, Problem, Settings
from mpquad.equations.reading import goal_options, label_of, read_certify, read_goal, read_sides
from mpquad.equations.solution import Solution
from mpquad.equations.solving import answers
from mpquad.equations.system_solution import solutions
from mpquad.errors import InputError
from mpquad.formulas import tree
from mpquad.formulas.values.constants import compare
from mpquad.inputs.parameters import Params, with_params
from mpquad.inputs.routines import Routine, SympyRoutine
from mpquad.inputs.spreading import takes_executor
from mpquad.inputs.symbolic import sympy_callable
from mpquad.inputs.text import Formula
from mpquad.kernels.kernel import ScalarKernel
from mpquad.kernels.reading import read_kernels
from mpquad.late import named
from mpquad.measures.base import Over
from mpquad.measures.lebesgue import read_over, shown_over
from mpquad.solvers.method import Method

if TYPE_CHECKING:
    import mpquad

_EQUATION = "f(y) + ∫ k(x, y) f(x) dμ(x) = g(y), over x < y"


@dataclass(frozen=True, repr=False)
@documented
class Volterra(Posed):
    """The equation f(y) + ∫ k(x, y) f(x) dx = g(y), with x from the left end up to y.

    Parameters
    ----------
    kernel : str, SymPy expression, callable or number
        k, a function of x and y, or for a system a square list of lists of them. It needs no value for x > y.
    rhs : str, SymPy expression, callable or number
        g, a function of one variable; for a system, a list of them.
    over : pair or Measure
        The interval, which may be infinite; or a measure with a density, in place of dx.
    diagonal : {"singular"}, optional
        Says that a callable kernel has an integrable singularity at x = y, as Abel's does.
    {params}
    {breaks}

    Raises
    ------
    {unreadable}

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.Volterra("y - x", 1, (0, 4)).solve(dps=20)("pi"))  # cos y
    -1.0
    """

    kernel: object
    rhs: object
    over: Over
    diagonal: str | None = None
    params: Params = field(default=None, kw_only=True, hash=False)
    breaks: Sequence[Sequence[object]] = field(default=(), kw_only=True, hash=False)
    _problem: Problem = field(init=False, compare=False)

    def __post_init__(self) -> None:
        kernel = read_kernels(self.kernel, self.diagonal, self.breaks, self.params)
        over = read_over(with_params(self.over, self.params))
        problem = Problem(
            over, kernel.mapped(_causal), None, read_sides(self.rhs, kernel, self.params), is_causal=True
        )
        if problem.operator.measure.density is None:
            raise InputError(
                f"a Volterra equation needs an interval, or a measure with a density, not {shown_over(over)}"
            )
        self._settle(problem, over=over, breaks=kernel.breaks)

    @takes_executor
    @documented
    def solve(
        self,
        *,
        dps: Dps = None,
        tol: object = None,
        max_nodes: int | None = None,
        domain: object = None,
        certify: bool | None = None,
        executor: Executor | None = None,
    ) -> Solution:
        """The solution to ``tol`` or all digits.

        Parameters
        ----------
        {dps}
        tol : number or str, optional
            The error beside the largest |f| over ``domain``. By default all digits; 1e-13 in float64.
        {max_nodes}
        domain : pair, optional
            The y at which f is wanted. By default the interval; 16 units of it for each infinite end.
        {certify}
        {executor}

        Returns
        -------
        Solution
            A function of y on ``domain``.

        Raises
        ------
        ConvergenceError
            If the tolerance is not met; ``result`` is the last solution.
        EvaluationError
            If the kernel or the right side has no value where one is needed.
        PrecisionError
            If a callable or float64 cannot carry the digits.

        Examples
        --------
        >>> import mpquad as mq
        >>> print(mq.Volterra(1, 1, (0, "inf")).solve(dps=20, domain=(0, 2))(2))
        0.13533528323661269189
        """
        goal, problem = read_goal(dps, tol, max_nodes, domain), self._problem
        left, right = problem.operator.measure.ends
        window = problem.operator.support.window(goal.domain)
        if compare(window[0], left) < 0 or compare(window[1], right) > 0:
            raise InputError("domain must lie in the interval of the equation")
        measure = problem.operator.measure
        if measure.density and measure.density.is_one and not measure.has_factor:
            # What comes later has no effect.
            problem = replace(problem, measure=read_over((left, window[1])))
        settings = Settings(None, Method(), replace(goal, domain=window), read_certify(certify))
        found, trouble = answers(problem, settings)
        arguments = {"dps": goal.precision.dps, "tol": tol, "max_nodes": max_nodes, "domain": goal.domain}
        arguments |= {"certify": settings.certify}
        origin = Origin(f"solution of {_EQUATION}", self._card().facts, self, "solve", arguments)
        return solutions([replace(each, origin=origin, is_confined=True) for each in found], trouble)[0]

    @documented
    def sweep(
        self,
        name: str,
        values: Iterable[object],
        executor: Executor | None = None,
        *,
        dps: Dps = None,
        tol: object = None,
        max_nodes: int | None = None,
        domain: object = None,
        certify: bool | None = None,
        progress: bool | None = None,
    ) -> "mpquad.Sweep":
        """``solve`` for each value of a parameter.

        Parameters
        ----------
        {swept}
        {dps}
        {as_in_solve}
        {sweep_options}

        Examples
        --------
        >>> import mpquad as mq
        >>> equation = mq.Volterra(1, 1, (0, "L"), params={"L": 1})
        >>> print(equation.sweep("L", [1, 2], dps=20)[-1](2))
        0.13533528323661269189
        """
        options = goal_options(dps, tol, max_nodes, domain, certify, self.params)
        sweep: mpquad.Sweep = named("run_sweep")(
            self, name, values, Volterra.solve, options, executor, progress
        )
        return sweep

    def _card(self) -> Card:
        kernel, side = self._problem.kernel.label, label_of(self._problem)
        return Card(_EQUATION, [("kernel", kernel), ("right side", side), ("measure", shown_over(self.over))])


def _causal(kernel: ScalarKernel) -> ScalarKernel:
    function = kernel.function
    if isinstance(function, Formula):
        step = tree.call("heaviside", tree.variable("y") - tree.X)
        node = function.node if function.node.equals(0) else tree.call("when", step, function.node)
        return kernel.with_function(replace(function, node=node))
    if isinstance(function, SympyRoutine):
        inner = sympy_callable(function.source, function.variables)
    else:
        assert isinstance(function, Routine)
        inner = function.function
    routine = Routine(_UpToDiagonal(inner), function.role, function.label)
    return ScalarKernel(routine, kernel.diagonal or "kink", kernel.breaks)


@dataclass(frozen=True)
class _UpToDiagonal:
    function: Callable[..., object]

    def __call__(self, x: RealScalar, y: RealScalar) -> object:
        if not isinstance(x, np.ndarray):
            return self.function(x, y) if x <= y else 0
        xs, ys = np.broadcast_arrays(x, np.asarray(y))
        inside = xs <= ys
        own = np.asarray(self.function(xs[inside], ys[inside]) if inside.any() else [])
        if own.ndim != 1:
            raise TypeError("it does not take arrays")
        values = np.zeros(xs.shape, np.result_type(own, float))
        values[inside] = own
        return values
