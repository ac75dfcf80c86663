"""Fredholm integral equations of the second kind."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from mpquad.arithmetic.precision import BITS_PER_DIGIT, Dps, Precision, whole_number
from mpquad.arithmetic.scalars import magnitude
from mpquad.display import Card, Shown
from mpquad.errors import ConvergenceError, DivergenceError, InputError, LimitError, quoted
from mpquad.fredholm import fixed
from mpquad.fredholm.kernel import Kernel
from mpquad.fredholm.problem import SIMPLE_RULES, Problem, Settings
from mpquad.fredholm.refinement import Refinement
from mpquad.fredholm.solution import Solution
from mpquad.fredholm.solvers import SOLVERS
from mpquad.inputs.numbers import Exact, read_support, read_tolerance
from mpquad.inputs.reading import read_function
from mpquad.measures.measure import Measure, read_measure
from mpquad.rules.kinds import one_of

RULES = (*SIMPLE_RULES, "averaged", "weighted_averaged")
_SWEEPING = ("two_lu", "one_lu", "richardson")


@dataclass(frozen=True, repr=False)
class Fredholm(Shown):
    """f(y) + ∫ k(x, y) f(x) dμ(x) = g(y), in the space of the f for which f u is bounded.

    ``diagonal="kink"`` says that the kernel has a kink or a jump at x = y; in text that is found.

    >>> import mpquad as mq
    >>> print(Fredholm("x*y", "y", mq.Legendre((0, 1))).solve(dps=20)(1))
    0.75
    """

    kernel: object
    rhs: object
    measure: Measure
    u: object = None
    diagonal: str | None = None
    _problem: Problem = field(init=False, compare=False)

    def __post_init__(self) -> None:
        if self.diagonal is not None:
            one_of(self.diagonal, ("kink",), "diagonal")
        kernel = Kernel(read_function(self.kernel, "the kernel", arity=2), self.diagonal is not None)
        u = None if self.u is None else read_function(self.u, "u")
        problem = Problem(kernel, (read_function(self.rhs, "the right side"),), read_measure(self.measure), u)
        object.__setattr__(self, "_problem", problem)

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
    ) -> Solution:
        """With ``m``, the paper's interpolant of that size. Without, the solution to ``tol`` or all digits.

        ``tol`` is relative to the largest |f u| over ``domain``. ``iter_tol`` is the paper's absolute
        tolerance for the iterations; without it they run to the working precision.
        """
        settings = _read_settings(
            m, rule, solver, dps, tol, simultaneous, iter_tol, max_iter, max_nodes, domain
        )
        return _solutions(self._problem, settings)[0]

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
    ) -> list[Solution]:
        """``solve`` for each of these right sides in place of ``rhs``, with one factorisation a mesh."""
        if isinstance(sides, str) or not isinstance(sides, Iterable):
            raise InputError(f"sides must be a list of right sides, not {quoted(sides)}")
        functions = tuple(read_function(g, "a right side") for g in sides)
        settings = _read_settings(
            m, rule, solver, dps, tol, simultaneous, iter_tol, max_iter, max_nodes, domain
        )
        return _solutions(replace(self._problem, sides=functions), settings) if functions else []

    def __repr__(self) -> str:
        return str(self)

    def _card(self) -> Card:
        problem = self._problem
        facts = [
            ("kernel", problem.kernel.function.label),
            ("right side", problem.sides[0].label),
            ("measure", repr(self.measure)),
        ]
        facts += [("u", problem.u.label)] if problem.u else []
        facts += [("diagonal", "kink")] * problem.kernel.has_kink
        return Card("f(y) + ∫ k(x, y) f(x) dμ(x) = g(y)", facts)


def _solutions(problem: Problem, settings: Settings) -> list[Solution]:
    if settings.m is None:
        refined = Refinement(problem, replace(settings, iter_tol=None)).run()
        interpolants, norms, trouble = refined.interpolants, refined.norms, refined.trouble
        tolerance: float | None = refined.tolerance
    else:
        interpolants = fixed.solve(problem, settings, settings.m)
        norms, tolerance, trouble = [-math.inf] * len(interpolants), None, ""
    solutions = [
        Solution(interpolant, settings, (_solve_again, (problem, settings, side)), tolerance, norm)
        for side, (interpolant, norm) in enumerate(zip(interpolants, norms))
    ]
    for solution, solved in zip(solutions, (interpolant.solved for interpolant in interpolants)):
        if solved.trouble:
            raise (DivergenceError if solved.diverges else ConvergenceError)(solved.trouble, solution)
    if trouble:
        raise ConvergenceError(trouble, solutions[0])
    return solutions


def _solve_again(problem: Problem, settings: Settings, side: int) -> Any:
    try:
        return _solutions(problem, settings)[side]
    except ConvergenceError as error:
        return error.result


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
) -> Settings:
    precision = Precision.of(dps)
    settings = Settings(
        precision,
        None if m is None else precision.size(m),
        None if rule is None else one_of(rule, RULES, "rule"),
        one_of(solver, SOLVERS, "solver"),
        bool(simultaneous),
        None if tol is None else magnitude(read_tolerance(tol, "tol")),
        None if iter_tol is None else magnitude(read_tolerance(iter_tol, "iter_tol")),
        None if max_iter is None else whole_number(max_iter, "max_iter"),
        None if max_nodes is None else whole_number(max_nodes, "max_nodes", least=3),
        None if domain is None else _read_domain(domain),
    )
    if rule in SIMPLE_RULES and solver != "direct":
        raise InputError(
            f'solver="{solver}" needs rule="averaged" or "weighted_averaged"; {rule} has one block'
        )
    if simultaneous and solver not in _SWEEPING:
        raise InputError(f"simultaneous=True needs one of the solvers {', '.join(_SWEEPING)}")
    if m is not None and tol is not None:
        raise InputError(
            "give m or tol, not both: m fixes the size, and tol chooses it (iterations take iter_tol)"
        )
    if settings.tol is not None and settings.tol < -precision.digits * BITS_PER_DIGIT - 1:
        raise InputError(f"tol = {quoted(tol)} is below what {precision} can hold; raise dps")
    if settings.max_nodes and fixed.matrix_bytes(settings.max_nodes, settings) > fixed.MOST_MATRIX_BYTES:
        raise LimitError(
            f"max_nodes = {max_nodes:,} allows a matrix above the limit of {fixed.MOST_MATRIX_BYTES / 1e9} GB"
        )
    return settings


def _read_domain(domain: object) -> tuple[Exact, Exact]:
    left, right = read_support(domain, "domain")
    if isinstance(left, float) or isinstance(right, float):
        raise InputError("domain must be finite: the error is measured at points of it")
    return left, right
