"""The refinement loop: discretise, solve, assess, decide. All tasks share it, and differ in their solve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeAlias, TypeVar, cast, runtime_checkable

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude
from mpquad.errors import warn
from mpquad.operators.assessment import Assessment
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.refinement.carrying import keep_route, route_for, with_shared_rows
from mpquad.operators.refinement.decisions import Accept, FallShort, GiveUp, MoreBits, Refine, Replan, decide
from mpquad.operators.refinement.goal import Goal
from mpquad.operators.refinement.plan import Plan
from mpquad.operators.refinement.steps import Setback, Singular, Step, TooFewBits
from mpquad.solvers.conditioning import is_singular, rounding
from mpquad.solvers.method import Solved
from mpquad.tuning import Coarse


class Candidate(Protocol):
    """What a task has computed on one mesh."""

    @property
    def conditioning(self) -> Solved: ...

    @property
    def data_error(self) -> Magnitude:
        """Relative, of what does not come from the nodes."""

    def assess(self) -> list[Assessment]:
        """One for each thing that is sought."""

    def hidden_errors(self) -> list[Magnitudes]:
        """For each of those and each panel, the weighted error that its edges hide from both rules."""


C = TypeVar("C", bound=Candidate)
Steps: TypeAlias = tuple[Step | Setback, ...]


class Task(Protocol[C]):
    def plan(self, goal: Goal) -> Plan:
        """The first one."""

    def solve(self, plan: Plan, discrete: Discretisation, steps: Steps, latest: C | None) -> C:
        """It may add rows and unknowns to the matrix, or just apply the operator; or raise a ``Setback``."""


@runtime_checkable
class Doubtful(Protocol):
    """A candidate that asks more of its mesh than a small error."""

    def finer_plan(self, plan: Plan) -> Plan | None:
        """It is asked once all else has passed."""


@dataclass(frozen=True)
class Refined(Generic[C]):
    candidate: C
    step: Step
    error: Magnitude
    """The relative error that it is held to be within."""
    trouble: str
    """Why that is not the tolerance, if it is not."""


def refine(task: Task[C], plan: Plan, start: C | None = None) -> Refined[C]:
    """``start`` stands for the latest candidate until there is one."""
    steps: Steps = ()
    discrete, candidate, first, route = None, start, plan, None
    while True:
        with plan.system.active():
            if not steps and (route := route_for(first := plan)):
                plan = plan.refined(route.confirming)
            progress.report(f"{plan.nodes} nodes in {len(plan.panels)} panels")
            discrete = with_shared_rows(plan, plan.scheme.on(plan.mesh, discrete))
            try:
                candidate = task.solve(plan, discrete, steps, candidate)
                steps += (_assessed(candidate, plan, steps),)
            except Setback as setback:
                steps += (replace(setback),)  # a copy holds no traceback, and so no matrix
            match decide(steps):
                case Refine(panels):
                    plan = plan.refined(route.instead_of(panels, plan.panels, discrete) if route else panels)
                case MoreBits(system):
                    plan = replace(plan, system=system)
                case Replan(plan):
                    steps, discrete, candidate = (), None, start
                case GiveUp(cause):
                    raise cause
                case FallShort(step, error, reason):
                    return Refined(cast(C, candidate), step, error, reason)
                case Accept() if isinstance(candidate, Doubtful) and (finer := candidate.finer_plan(plan)):
                    plan = finer
                case Accept(step, error, warning):
                    if warning:
                        warn(warning)
                    keep_route(first, step, route)
                    return Refined(cast(C, candidate), step, error, "")


def _assessed(candidate: Candidate, plan: Plan, steps: Sequence[Step | Setback]) -> Step:
    """Each of its three checks costs more than the one before, and waits until that has passed."""
    solved, system = candidate.conditioning, plan.system
    if is_singular(solved, plan.survey.goal.precision, system):
        raise Singular(plan, solved)
    # Doubles go on while they can, since only then does the size of the mesh show.
    bearable = max(plan.tolerance >> 1, magnitude(Coarse.FAIR_TOLERANCE if system.is_float else 0))
    # On a long interval, a mesh without a digit shows no rounding errors of the finer ones.
    errors = (each.estimate for each in reversed(steps) if isinstance(each, Step))
    is_blind = system.is_float and plan.survey.repeats and next(errors, Magnitude.ZERO) > Magnitude.ONE
    if (
        rounding(solved, system) > bearable
        and not is_blind
        and (finer := plan.finer_system(solved.amplification.log2))
    ):
        raise TooFewBits(plan, finer)
    previous = next(
        (each for each in steps[-1:] if isinstance(each, Step) and each.plan.system == system), None
    )
    is_rough = any(each.is_singular for own in (plan, *(step.plan for step in steps)) for each in own.panels)
    noise = max(rounding(solved, system), candidate.data_error * solved.amplification)
    step = Step(plan, solved, noise, candidate.assess(), previous, is_rough)
    is_final = step.has_converged and not solved.trouble and not plan.missed
    return step.audited(candidate.hidden_errors()) if is_final and plan.checks_edges else step
