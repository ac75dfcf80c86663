"""Equations as their authors write them."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from html import escape
from typing import TYPE_CHECKING, NoReturn

from mpquad.arithmetic.precision import Dps, whole_number
from mpquad.display import Card, Shown
from mpquad.docstrings import documented
from mpquad.equations.answers.answer import Origin
from mpquad.equations.nonlinear.guesses import Guess
from mpquad.equations.problem import Settings
from mpquad.equations.reading import goal_options, newton_options, read_certify, read_goal
from mpquad.equations.solution import Solution
from mpquad.equations.system_solution import solutions
from mpquad.equations.written.outputs import Outputs
from mpquad.equations.written.solution import NamedSolution, named_solution
from mpquad.equations.written.starts import constant_guess, guess_of
from mpquad.equations.written.system import WrittenSystem, system_of
from mpquad.equations.written.terms import CONSTANT, FUNCTION
from mpquad.errors import ConvergenceError, InputError, quoted
from mpquad.formulas.tree import Node, restored_tree
from mpquad.formulas.values.constants import End, Exact, compare
from mpquad.inputs.numbers import read_support
from mpquad.inputs.parameters import Params, with_named
from mpquad.inputs.reading import read_function
from mpquad.inputs.spreading import takes_executor
from mpquad.late import named
from mpquad.solvers.method import Method
from mpquad.statements.reading import read_statements
from mpquad.statements.syntax import Statement
from mpquad.storage import Fields, Stored
from mpquad.tuning import Iterating

if TYPE_CHECKING:
    import mpquad


@documented
class Equation(Shown, Stored):
    """Integral and integro-differential equations with their conditions, as a paper writes them.

    Parameters
    ----------
    statements : str or SymPy Eq
        One with a free variable holds on the whole interval, and one without is a condition. A name that is
        applied to an argument, and is no known function, is an unknown function. ``integral(h, t, a, b)`` is
        against dt, ``pv`` is a principal value, and a prime or ``diff(u(x), x, 2)`` is a derivative.
    on : pair, optional
        The interval. By default that of the fixed limits and of the points of the conditions.
    params : dict, optional
        Values for names in the statements.
    unknowns : list of str, optional
        The names of unknown constants. Each takes one more condition.

    Raises
    ------
    InputError
        For a mistake, which it points at; and for an equation that is ill posed or not handled.

    Examples
    --------
    >>> import mpquad as mq
    >>> equation = mq.Equation("u'(x) = 1 - integral(u(t), t, 0, x)", "u(0) = 0", on=(0, 2))
    >>> print(equation.kind)
    linear Volterra integro-differential equation of order 1
    >>> print(equation.solve(dps=20)("pi/6"))
    0.5
    """

    statements: tuple[object, ...]
    on: object
    params: Params
    unknowns: tuple[str, ...]
    _statements: Sequence[Statement]
    _system: WrittenSystem

    def __init__(
        self,
        *statements: object,
        on: object = None,
        params: Params = None,
        unknowns: Sequence[object] | str | None = None,
    ) -> None:
        if len(statements) == 1 and isinstance(statements[0], list | tuple):
            statements = tuple(statements[0])
        if not statements:
            raise InputError(
                'an Equation needs a statement, such as "u(x) = x + integral(x*t*u(t), t, 0, 1)"'
            )
        names = unknowns if isinstance(unknowns, list | tuple | set) else [unknowns] * (unknowns is not None)
        self._restore(
            {
                "statements": statements,
                "on": on,
                "params": dict(params) if isinstance(params, Mapping) else params,
                "unknowns": tuple(dict.fromkeys(map(str, names))),
            }
        )

    def _restore(self, fields: Fields) -> None:
        vars(self).update(fields)
        vars(self)["_statements"] = read_statements(self.statements, self.params, self.unknowns)
        vars(self)["_system"] = self._reduced(None)

    def _stored(self) -> Fields:
        return {name: vars(self)[name] for name in ("statements", "on", "params", "unknowns")}

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("an equation is immutable")

    def _reduced(self, domain: tuple[Exact, Exact] | None) -> WrittenSystem:
        ends: tuple[End, End] | None = (
            None if self.on is None else read_support(with_named(self.on, self.params), "on")
        )
        return system_of(self._statements, self.unknowns, ends, domain)

    def _system_for(self, domain: tuple[Exact, Exact] | None) -> WrittenSystem:
        """On an infinite interval, the reduction depends on where the solution is wanted."""
        return self._system if self._system.extent.is_finite or not domain else self._reduced(domain)

    @property
    def kind(self) -> str:
        """In words, such as "linear Fredholm integral equation of the second kind"."""
        return self._system.kind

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
        """The solution; of a nonlinear equation, the one that Newton's method reaches from ``start``.

        Parameters
        ----------
        start : dict, Solution or function, optional
            Guesses for some of the unknowns, by name. For one unknown function, its guess will do.
        {dps}
        tol : number or str, optional
            The error beside the solution's largest value. By default all digits; 1e-13 in float64.
        max_iter : int, optional
            The most Newton steps on one mesh; 60 by default.
        {max_nodes}
        domain : pair, optional
            Where the solution is wanted. By default the interval; 16 units of it for each infinite end.
        {certify}
        {executor}

        Returns
        -------
        Solution
            ``solution["u"]`` is an unknown function, and ``solution["c"]`` the value of an unknown constant.
            Called itself, it gives its one function, or all of them in an array.

        Raises
        ------
        SingularError
            If a linear equation has no solution, or many.
        ConvergenceError
            If Newton's method does not converge, or the tolerance is not met.
        EvaluationError
            If a formula has no value where one is needed.

        Examples
        --------
        >>> import mpquad as mq
        >>> equation = mq.Equation("u'(x) = c*u(x)", "u(0) = 1", "u(1) = 2", unknowns=["c"])
        >>> print(equation.solve(dps=20)["c"])  # log 2
        0.69314718055994530942
        """
        domain = with_named(domain, self.params)
        wanted = read_goal(dps, tol, max_nodes, domain).domain
        system = self._system_for(wanted)
        left, right = system.extent.ends
        if wanted and system.is_confined and (compare(wanted[0], left) < 0 or compare(wanted[1], right) > 0):
            raise InputError("domain must lie in the interval of the equation")
        facts = self._card().facts
        if system.may_have_branches:
            facts = [*facts, ("branch", "the one that Newton's method has reached; there may be others")]
        is_own = system.explicit.curve != "open"
        window = wanted if wanted and is_own else system.extent.window
        outputs = Outputs(
            f"solution of a {self.kind}",
            facts,
            system.variable,
            window,
            system.outputs,
            system.chart.inward,
            system.chart.outward,
            system.problem.is_causal and not system.extent.is_finite,
        )
        starts = (
            start
            if isinstance(start, Guess)
            else {name: node.stored() for name, node in self._starts(start, system).items()}
        )
        try:
            inner = self._solve(starts, dps, tol, max_iter, max_nodes, wanted if is_own else None, certify)
        except ConvergenceError as error:
            if isinstance(error.result, Solution):
                raise type(error)(str(error), named_solution(error.result, outputs)) from None
            raise
        return named_solution(inner, outputs)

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
        """``solve`` for each value of a parameter; for a nonlinear equation, along one branch.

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
        >>> equation = mq.Equation("u'(x) = h", "u(0) = 0", on=(0, 1), params={"h": 1})
        >>> [str(u(1)) for u in equation.sweep("h", [1, 2, 3], dps=20)]
        ['1.0', '2.0', '3.0']
        """
        options = goal_options(dps, tol, max_nodes, domain, certify, self.params)
        self._starts(start, self._system)
        options |= newton_options(start, max_iter)
        sweep: mpquad.Sweep = named("run_sweep")(
            self, name, values, Equation.solve, options, executor, progress, follow
        )
        return sweep

    def _solve(
        self,
        starts: Mapping[str, object] | Guess,
        dps: Dps,
        tol: object,
        max_iter: int | None,
        max_nodes: int | None,
        domain: tuple[Exact, Exact] | None,
        certify: bool | None,
    ) -> Solution:
        """That of the reduced system. A pickle holds this call."""
        goal = read_goal(dps, tol, max_nodes, domain)
        system = self._system_for(domain)
        steps = Iterating.MOST_STEPS if max_iter is None else whole_number(max_iter, "max_iter")
        trees = (
            starts
            if isinstance(starts, Guess)
            else {name: restored_tree(own) for name, own in starts.items()}
        )
        found, trouble = system.solved(Settings(None, Method(), goal, read_certify(certify)), trees, steps)
        arguments = {"starts": starts, "dps": goal.precision.dps, "tol": tol, "max_iter": max_iter}
        arguments |= {"max_nodes": max_nodes, "domain": domain, "certify": certify}
        origin = Origin(f"solution of a {self.kind}", self._card().facts, self, "_solve", arguments)
        return solutions(
            [replace(own, origin=origin, is_confined=system.is_confined) for own in found], trouble
        )[0]

    def _starts(self, start: object, system: WrittenSystem) -> dict[str, Node]:
        marked = {name[1:]: name for name in system.names}
        functions = [name for name, own in marked.items() if own.startswith(FUNCTION)]
        if start is None:
            return {}
        if isinstance(start, NamedSolution):
            start = {name: start[name] for name in marked if name in start}
        if not isinstance(start, Mapping):
            if functions[1:]:
                raise InputError(f'start must name its unknowns, as in {{"{functions[0]}": "1"}}')
            start = {functions[0]: start}
        found = {}
        for key, guess in start.items():
            if (name := marked.get(str(key))) is None:
                raise InputError(f"start names {quoted(str(key))}, and the unknowns are {', '.join(marked)}")
            guess = with_named(guess, self.params) if isinstance(guess, str) else guess
            if name.startswith(CONSTANT):
                found[name] = constant_guess(guess, name[1:])
            else:
                found[name] = guess_of(read_function(guess, f"the start of {name[1:]}"), system.explicit)
        return found

    def _facts(self) -> list[tuple[str, str]]:
        values = ", ".join(f"{name} = {value}" for name, value in (self.params or {}).items())
        unknowns = ", ".join(name[1:] for name in self._system.names)
        facts = [("unknowns", unknowns), ("interval", f"{self._system.variable} in {self._system.extent}")]
        return facts + [("parameters", values)] * bool(values)

    def _card(self) -> Card:
        texts = [
            ("" if k else "statements", " ".join(own.text.split())) for k, own in enumerate(self._statements)
        ]
        return Card(self.kind, [*texts, *self._facts()])

    def _repr_latex_(self) -> str:
        return (
            "$$\\begin{gathered}" + " \\\\ ".join(own.latex for own in self._statements) + "\\end{gathered}$$"
        )

    def _repr_html_(self) -> str:
        return f"<div>{escape(self._repr_latex_(), quote=False)}{Card(self.kind, self._facts()).html()}</div>"


def may_have_branches(equation: Equation) -> bool:
    return equation._system.may_have_branches


def interval_of(equation: Equation) -> tuple[End, End]:
    return equation._system.extent.ends
