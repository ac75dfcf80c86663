"""Statements, reduced to one system of the second kind; and the solve of that system."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

from mpquad.equations.answers.answer import Answer
from mpquad.equations.nonlinear.guesses import Guess
from mpquad.equations.nonlinear.marching import marched
from mpquad.equations.nonlinear.roots import find_root
from mpquad.equations.problem import Problem, Settings
from mpquad.equations.proving import with_proofs
from mpquad.equations.solving import answers
from mpquad.equations.written.assembly import Assembly
from mpquad.equations.written.charts import Angle, Chart
from mpquad.equations.written.components import Components, Row
from mpquad.equations.written.interval import Extent, extent_of
from mpquad.equations.written.outputs import Output
from mpquad.equations.written.posing import Posing, posed
from mpquad.equations.written.reduction import reduced
from mpquad.equations.written.starts import Starts
from mpquad.equations.written.terms import CONSTANT, Y, atoms_of, is_known, order_of, values_in
from mpquad.errors import ConvergenceError, EvaluationError, SingularError
from mpquad.formulas.algebra.calculus import break_expressions
from mpquad.formulas.functions.library import KINKS
from mpquad.formulas.tree import ONE, Node, X
from mpquad.formulas.values.constants import End, Exact
from mpquad.measures.lebesgue import read_over
from mpquad.statements.syntax import APPLY, Statement


def system_of(
    statements: Sequence[Statement],
    unknowns: Sequence[str],
    on: tuple[End, End] | None,
    domain: tuple[Exact, Exact] | None,
) -> "WrittenSystem":
    """On an infinite interval, what lies beyond the window counts unless the system is of Volterra's type."""
    extent = extent_of(posing := posed(statements, unknowns), on, domain)
    system = WrittenSystem(posing, extent)
    if extent.is_finite or system.problem.is_causal:
        return system
    return WrittenSystem(posed(statements, unknowns), replace(extent, interval=extent.whole))


class WrittenSystem:
    def __init__(self, posing: Posing, extent: Extent) -> None:
        self.names = [name for name in (*posing.functions, *posing.constants) if not name[1:].isdigit()]
        """The user's unknowns, with their marks."""
        self.variable, self.extent = posing.variable, extent
        self._written = [own.node for own in posing.equations if own.is_given]
        self.explicit = reduced(posing, self.extent)
        self._components = Components(self.explicit)
        formulas = list(map(self._components.of_unknown, self.names))
        self._components.complete()
        self.chart = (Angle if self.explicit.curve == "open" else Chart)(self.extent)
        self.outputs = [
            Output(name[1:], self.chart.formula(node).substitute({"y": X}), name.startswith(CONSTANT))
            for name, node in zip(self.names, formulas)
        ]
        rows = self._components.rows or [Row(ONE, ONE)]
        self._assembly = Assembly(rows, self.chart, self.extent.whole)
        if self.explicit.curve and not self._assembly.is_linear:
            raise posing.equations[0].statement.mistake(
                "with a Cauchy or a logarithmic kernel of the first kind, all must be linear"
            )

    @cached_property
    def problem(self) -> Problem:
        problem = self._assembly.problem()
        shown = {name for own in self.outputs for name in own.formula.variables}
        helpers = frozenset(k for k in range(len(problem.sides)) if f"f{k}" not in shown)
        # Volterra's equations are taken to have one solution. Under a kernel like 1 / y, that has to be seen.
        is_causal = problem.is_causal and (self.explicit.is_rewritten or self._assembly.starts_from_zero)
        return replace(problem, helpers=helpers, is_causal=is_causal)

    @property
    def is_confined(self) -> bool:
        """Unless the equation itself gives the solution outside its interval."""
        rows = self._assembly.rows
        return self.explicit.is_rewritten or any(
            own.variables for row in rows for pair in row.integrands for own in pair
        )

    @property
    def may_have_branches(self) -> bool:
        """Volterra's equation has one solution if it is smooth in the unknown."""
        nodes = (
            part for row in self._assembly.rows for own in row.integrands.values() for part in own.walk()
        )
        breaks = (b for part in nodes if part.op not in KINKS for b in break_expressions(part))
        return not self.problem.is_linear and not (self.problem.is_causal and all(map(is_known, breaks)))

    @property
    def kind(self) -> str:
        atoms = [atom for node in self._written for atom in atoms_of(node) if values_in(atom)]
        integrals = [atom for atom in atoms if atom.op != APPLY]
        moving = {any(limit.variables for limit in atom.args[2:]) for atom in integrals}
        family = "–".join(name for name, own in (("Volterra", True), ("Fredholm", False)) if own in moving)
        family = "Cauchy singular" if any(atom.op == "pv" for atom in atoms) else family
        order = max(order_of(atom) for node in self._written for atom in values_in(node))
        order = max(self.explicit.orders.values()) if order and not self.explicit.is_rewritten else order
        noun = "system" if self._written[1:] else "equation"
        is_linear = self.problem.is_linear and not self.explicit.is_implicit
        if order:
            text = f"{'integro-' * bool(integrals)}differential {noun} of order {order}"
        elif integrals:
            is_second = any(atom.op == APPLY and atom.args[2] == Y for atom in atoms)
            text = f"integral {noun} of the {'second' if is_second else 'first'} kind"
        else:
            text = noun
        return " ".join(filter(None, ["linear" if is_linear else "nonlinear", family, text]))

    def solved(
        self, settings: Settings, starts: Mapping[str, Node] | Guess, most_steps: int
    ) -> tuple[list[Answer], str]:
        problem = self.problem
        if problem.is_causal and not self.extent.is_finite:  # what comes later has no effect
            problem = replace(problem, measure=read_over((self.extent.ends[0], self.extent.window[1])))
        if problem.is_linear:
            try:
                return answers(problem, settings)
            except SingularError as error:
                if "-1 is at or near" not in str(error):
                    raise
                raise SingularError(
                    "there is no unique solution, but none or many: without its known terms, the problem has "
                    "a solution other than 0, or very nearly"
                ) from None
        solve = marched if problem.is_causal else find_root

        def from_start(given: Mapping[str, Node] | Guess, own: Settings) -> tuple[list[Answer], str]:
            if isinstance(given, Guess) and len(given.values) == len(problem.sides):
                start = given.functions(problem)
            else:
                start = Starts(
                    self.explicit, self._components, {} if isinstance(given, Guess) else given
                ).functions()
            return solve(problem, start, own.goal, most_steps), ""

        try:
            return with_proofs(problem, settings, partial(from_start, starts))
        except ConvergenceError as failure:
            if not (starts or problem.is_causal):  # the known terms may be a point where nothing is defined
                with suppress(ConvergenceError, EvaluationError):
                    return with_proofs(problem, settings, partial(from_start, dict.fromkeys(self.names, ONE)))
            raise failure from None
