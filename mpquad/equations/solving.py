"""From a problem to its answers: at a given size, or by refinement, and then perhaps with a proof."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from mpquad.arithmetic.magnitudes import Magnitude, two_to
from mpquad.equations.answers.answer import Answer
from mpquad.equations.answers.gains import gains_of
from mpquad.equations.linear.fixed_size import solve_at_size
from mpquad.equations.linear.to_tolerance import LinearTask
from mpquad.equations.problem import Problem, Settings
from mpquad.equations.proving import with_proofs
from mpquad.errors import ConvergenceError, PrecisionError
from mpquad.meshes.maps import is_cap
from mpquad.operators.interpolants.candidates import Interpolants
from mpquad.operators.refinement.goal import Goal
from mpquad.operators.refinement.loop import Refined, Task, refine
from mpquad.operators.refinement.plan import Plan
from mpquad.tuning import Accepting, Refining, Ties


def answers(problem: Problem, settings: Settings) -> tuple[list[Answer], str]:
    """One for each right side; and why the tolerance was not met, if so."""
    return with_proofs(problem, settings, partial(_estimated, problem))


def _estimated(problem: Problem, settings: Settings) -> tuple[list[Answer], str]:
    problem = problem.examined(settings.precision)
    if settings.m is not None:
        found = solve_at_size(problem, settings, settings.m)
        return [Answer(problem, settings, index, each) for index, each in enumerate(found)], ""
    return to_all_digits(problem, settings, LinearTask(problem, settings.method))


def to_all_digits(
    problem: Problem, settings: Settings, task: Task[Interpolants], start: Interpolants | None = None
) -> tuple[list[Answer], str]:
    """The sizes of the solution may call for finer features of the kernel, and for a lower tolerance."""

    def answers_of(refined: Refined[Interpolants]) -> list[Answer]:
        has_cap = any(is_cap(each.panel) for each in refined.step.plan.panels)  # whose two rules err alike
        bound = min(refined.step.bound, refined.error) if has_cap else Magnitude.ZERO
        found = enumerate(zip(refined.candidate.functions, refined.step.assessments))
        return [Answer(problem, settings, k, f, refined.error, own.norm, bound) for k, (f, own) in found]

    refined = refine(task, task.plan(settings.goal), start)
    made, goal = answers_of(refined), settings.goal
    while not refined.trouble and (plan := _with_gains(task, refined.step.plan, made)):
        refined = refine(task, plan, refined.candidate)
        made, goal = answers_of(refined), plan.survey.goal
    if not refined.trouble and (lower := _for_small_values(made, refined.step.plan)):
        with suppress(ConvergenceError, PrecisionError):  # the values then show the digits that they have
            plan = task.plan(replace(lower, gains=goal.gains)).starting_from(refined.step.plan.panels)
            finer = refine(task, plan, refined.candidate)
            made = made if finer.trouble else answers_of(finer)
    return made, refined.trouble


def _with_gains(task: Task[Interpolants], last: Plan, made: list[Answer]) -> Plan | None:
    """A new one, if a part of the kernel that the last plan found negligible counts beside these answers."""
    operator, goal = last.survey.operator, last.survey.goal
    # On an infinite interval, a solution falls because the kernel does.
    is_local = operator.measure.is_bounded and goal.tol is None and operator.u is None
    if (raised := goal.raised_to(gains_of(made, is_local))) is None:
        return None
    plan = task.plan(raised)
    with last.system.active():
        is_known = len(plan.survey.structure.lines) == len(last.survey.structure.lines)
        is_served = plan.survey.atoms <= last.survey.atoms and not plan.demands.unresolved_by(last.mesh)
    return None if is_known and is_served else plan


def _for_small_values(made: list[Answer], last: Plan) -> Goal | None:
    first, goal = made[0], made[0].settings.goal
    if goal.tol is not None or first.problem.u is not None or first.tolerance is None:
        return None
    made = [answer for answer in made if answer.index not in first.problem.helpers] or made
    with first.system.active():
        shortfall = max(answer.profile.worst_relative_error() for answer in made) / first.tolerance
        spread = max(answer.norm / answer.profile.usual_size() for answer in made)
    if not (shortfall > two_to(Accepting.LOCAL_SHORTFALL_BITS) and spread < two_to(Ties.COEFFICIENT_BITS)):
        return None
    most = min(last.most_nodes, Refining.MOST_GROWTH * last.nodes)
    return replace(goal, tol=first.tolerance / max(spread, shortfall), max_nodes=most)
