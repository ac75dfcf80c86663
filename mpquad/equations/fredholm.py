"""Fredholm integral equations of the second kind."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from mpquad.arithmetic.precision import Dps, Precision, whole_number
from mpquad.display import Card
from mpquad.docstrings import documented
from mpquad.equations.problem import Posed, Problem, Settings
from mpquad.equations.reading import goal_options, label_of, read_certify, read_goal, read_sides
from mpquad.equations.solution import Solution
from mpquad.equations.solving import answers
from mpquad.equations.system_solution import solutions
from mpquad.errors import InputError, one_of, quoted
from mpquad.inputs.numbers import read_tolerance
from mpquad.inputs.parameters import Params, with_params
from mpquad.inputs.reading import read_function
from mpquad.inputs.spreading import takes_executor
from mpquad.kernels.reading import read_kernels
from mpquad.late import named
from mpquad.measures.base import Over
from mpquad.measures.lebesgue import read_over, shown_over
from mpquad.solvers.iterations import SWEEPS
from mpquad.solvers.method import RULES, SIMPLE_RULES, SOLVERS, Method

if TYPE_CHECKING:
    import mpquad


@dataclass(frozen=True, repr=False)
@documented
class Fredholm(Posed):
    """The equation f(y) + ∫ k(x, y) f(x) dμ(x) = g(y). Note the plus sign, and that x is integrated.

    Parameters
    ----------
    kernel : str, SymPy expression, callable or number
        k, a function of x and y; it may be complex. For a system, a square list of lists of them.
    rhs : str, SymPy expression, callable or number
        g, a function of one variable. For a system, a list of them.
    measure : Measure or pair
        μ; an interval means dx, and may be infinite.
    u : str, SymPy expression or callable, optional
        A positive weight. Errors are measured as |f u|, which allows solutions that are unbounded.
    diagonal : {"kink", "singular"}, optional
        Says that a callable kernel has a kink or a jump at x = y, or an integrable singularity; it is then
        never called there. In text that is found.
    {params}
    {breaks}

    Raises
    ------
    {unreadable}

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.Fredholm("x*y", "y", mq.Legendre((0, 1))).solve(dps=20)(1))
    0.75
    """

    kernel: object
    rhs: object
    measure: Over
    u: object = None
    diagonal: str | None = None
    params: Params = field(default=None, kw_only=True, hash=False)
    breaks: Sequence[Sequence[object]] = field(default=(), kw_only=True, hash=False)
    _problem: Problem = field(init=False, compare=False)

    def __post_init__(self) -> None:
        kernel = read_kernels(self.kernel, self.diagonal, self.breaks, self.params)
        u = None if self.u is None else read_function(self.u, "u", params=self.params)
        measure = read_over(with_params(self.measure, self.params))
        problem = Problem(measure, kernel, u, read_sides(self.rhs, kernel, self.params))
        self._settle(problem, measure=measure, breaks=kernel.breaks)

    @takes_executor
    @documented
    def solve(
        self,
        m: int | None = None,
        *,
        rule: str | None = None,
        solver: str = "direct",
        dps: Dps = None,
        tol: object = None,
        simultaneous: bool = False,
        iter_tol: object = None,
        max_iter: int | None = None,
        max_nodes: int | None = None,
        domain: object = None,
        certify: bool | None = None,
        executor: Executor | None = None,
    ) -> Solution:
        """The solution to ``tol`` or all digits; or, with ``m``, the paper's interpolant of that size.

        Parameters
        ----------
        {solve_options}

        Returns
        -------
        Solution
            A function of y, with estimates of its error.

        {solve_errors}

        Examples
        --------
        >>> import mpquad as mq
        >>> love = mq.Fredholm("-1 / (pi * (1 + (x-y)^2))", 1, mq.Legendre())
        >>> print(love.solve(dps=20)(0))
        1.9190319931269522532
        >>> love.solve(8, solver="two_lu", iter_tol=1e-30).iterations
        24
        """
        settings = _read_settings(
            m, rule, solver, dps, tol, simultaneous, iter_tol, max_iter, max_nodes, domain, certify
        )
        return solutions(*answers(self._problem, settings))[0]

    @takes_executor
    @documented
    def solve_many(
        self,
        sides: Iterable[object],
        m: int | None = None,
        *,
        rule: str | None = None,
        solver: str = "direct",
        dps: Dps = None,
        tol: object = None,
        simultaneous: bool = False,
        iter_tol: object = None,
        max_iter: int | None = None,
        max_nodes: int | None = None,
        domain: object = None,
        certify: bool | None = None,
        executor: Executor | None = None,
    ) -> list[Solution]:
        """``solve`` for several right sides in place of ``rhs``, with one factorisation for each mesh.

        Parameters
        ----------
        sides : list of functions
            The right sides, each in any form that ``rhs`` takes.
        {solve_options}

        Returns
        -------
        list of Solution
            In the order of ``sides``.

        {solve_errors}

        Examples
        --------
        >>> import mpquad as mq
        >>> equation = mq.Fredholm("x*y", 1, mq.Legendre((0, 1)))
        >>> [str(f(1)) for f in equation.solve_many(["y", "4*y"], dps=20)]
        ['0.75', '3.0']
        """
        if isinstance(sides, str) or not isinstance(sides, Iterable):
            raise InputError(f"sides must be a list of right sides, not {quoted(sides)}")
        kernel = self._problem.kernel
        functions = tuple(g for side in sides for g in read_sides(side, kernel, self.params, "a right side"))
        settings = _read_settings(
            m, rule, solver, dps, tol, simultaneous, iter_tol, max_iter, max_nodes, domain, certify
        )
        return solutions(*answers(replace(self._problem, sides=functions), settings)) if functions else []

    @documented
    def sweep(
        self,
        name: str,
        values: Iterable[object],
        executor: Executor | None = None,
        *,
        m: int | None = None,
        rule: str | None = None,
        solver: str = "direct",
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
        m : int, optional
            As in ``solve``.
        rule : str, optional
            As in ``solve``.
        solver : str
            As in ``solve``.
        {dps}
        {as_in_solve}
        {sweep_options}

        Examples
        --------
        >>> import mpquad as mq
        >>> equation = mq.Fredholm("c*x*y", "y", (0, 1), params={"c": 1})
        >>> [str(f(1)) for f in equation.sweep("c", [1, 3], dps=20)]
        ['0.75', '0.5']
        """
        options = goal_options(dps, tol, max_nodes, domain, certify, self.params)
        if (
            _read_settings(m, rule, solver, dps, tol, False, None, None, max_nodes, None, certify).m
            and certify
        ):
            raise InputError("certify chooses the size of its rule; give m or certify, not both")
        options |= {"m": m, "rule": rule, "solver": solver}
        sweep: mpquad.Sweep = named("run_sweep")(
            self, name, values, Fredholm.solve, options, executor, progress
        )
        return sweep

    def _card(self) -> Card:
        problem = self._problem
        facts = [
            ("kernel", problem.kernel.label),
            ("right side", label_of(problem)),
            ("measure", shown_over(self.measure)),
        ]
        if problem.u:
            facts.append(("u", problem.u.label))
        if self.diagonal or problem.kernel.has_kink:
            facts.append(("diagonal", self.diagonal or "not smooth"))
        return Card("f(y) + ∫ k(x, y) f(x) dμ(x) = g(y)", facts)


def problem_of(equation: Fredholm) -> Problem:
    return equation._problem


def _read_settings(
    m: int | None,
    rule: str | None,
    solver: str,
    dps: Dps,
    tol: object,
    simultaneous: bool,
    iter_tol: object,
    max_iter: int | None,
    max_nodes: int | None,
    domain: object,
    certify: bool | None,
) -> Settings:
    precision = Precision.of(dps)
    size = None if m is None else precision.size(m)
    method = Method(
        None if rule is None else one_of(rule, RULES, "rule"),
        one_of(solver, SOLVERS, "solver"),
        bool(simultaneous),
        None if iter_tol is None else read_tolerance(iter_tol, "iter_tol"),
        None if max_iter is None else whole_number(max_iter, "max_iter"),
    )
    if rule in SIMPLE_RULES and solver != "direct":
        raise InputError(
            f'solver="{solver}" needs rule="averaged" or "weighted_averaged"; {rule} has one block'
        )
    if simultaneous and solver not in SWEEPS:
        raise InputError(f"simultaneous=True needs one of the solvers {', '.join(SWEEPS)}")
    if m is not None and tol is not None:
        raise InputError(
            "give m or tol, not both: m fixes the size, and tol chooses it (iterations take iter_tol)"
        )
    return Settings(size, method, read_goal(dps, tol, max_nodes, domain), read_certify(certify))
