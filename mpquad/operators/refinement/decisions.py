"""What to do after a step. ``decide`` reads the steps so far, and changes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.systems import System
from mpquad.errors import ConvergenceError, MpquadError, PrecisionError
from mpquad.formulas.values.constants import place
from mpquad.meshes.atoms import ATOMS, atom_count
from mpquad.meshes.maps import is_cap, origin_of
from mpquad.operators.meshing.rates import RatedPanel
from mpquad.operators.refinement.plan import Plan
from mpquad.operators.refinement.stalling import gives_no_digit, is_too_slow, latest_run
from mpquad.operators.refinement.steps import Setback, Singular, StartOver, Step, TooFewBits, TooWide
from mpquad.solvers.conditioning import singular_error
from mpquad.tuning import Coarse, Refining

_NO_DECAY = (
    "the solution does not settle far out: k f decays too slowly to be integrated, or -1 lies in the "
    "continuous spectrum of the operator"
)


@dataclass(frozen=True)
class Accept:
    """The last step is the result, within this relative error."""

    step: Step
    error: Magnitude
    warning: str = ""


@dataclass(frozen=True)
class FallShort:
    """The last step is the best that can be had, and misses the tolerance for this reason."""

    step: Step
    error: Magnitude
    reason: str


@dataclass(frozen=True)
class Refine:
    panels: Sequence[RatedPanel]


@dataclass(frozen=True)
class MoreBits:
    system: System


@dataclass(frozen=True)
class Replan:
    plan: Plan


@dataclass(frozen=True)
class GiveUp:
    cause: MpquadError


Decision: TypeAlias = Accept | FallShort | Refine | MoreBits | Replan | GiveUp


def decide(steps: Sequence[Step | Setback]) -> Decision:
    step = steps[-1]
    if isinstance(step, Setback):
        decision = _after_setback(step, steps[:-1])
    elif step.conditioning.trouble:  # an iteration has given up, which no finer mesh mends
        decision = FallShort(step, step.estimate, step.conditioning.trouble)
    elif step.has_converged and not step.with_hidden:
        decision = _after_convergence(step)
    elif step.is_stalled_by_doubles and not step.with_hidden and (more := _more_bits(step, step.estimate)):
        decision = more
    else:
        decision = _next_mesh(step, latest_run(steps))
    if len(steps) < Refining.MOST_ROUNDS or isinstance(decision, Accept | FallShort | GiveUp):
        return decision
    trouble = f"the tolerance was not met in {Refining.MOST_ROUNDS} rounds{step.plan.survey.advice}"
    return (
        FallShort(step, step.estimate, trouble)
        if isinstance(step, Step)
        else GiveUp(ConvergenceError(trouble))
    )


def _after_setback(setback: Setback, earlier: Sequence[Step | Setback]) -> Decision:
    plan = setback.plan
    match setback:
        case TooFewBits(_, system):
            return MoreBits(system)
        case TooWide(_, chosen):
            halves = (
                plan.mesher.halved(own) if is_wide else [own] for own, is_wide in zip(plan.panels, chosen)
            )
            if plan.allows(panels := [each for own in halves for each in own]):
                return Refine(panels)
            return GiveUp(
                ConvergenceError(
                    f"this takes more panels than max_nodes = {plan.most_nodes} allows; raise that"
                )
            )
        case Singular(_, conditioning):
            if plan.allows(panels := plan.resolving()):
                return Refine(panels)
            # Once, it may be an accident of the mesh.
            is_twice = any(
                isinstance(each, Singular) and each.plan.enlarged() == list(plan.panels)
                for each in earlier[-1:]
            )
            if not is_twice and plan.allows(panels := plan.enlarged()):
                return Refine(panels)
            return GiveUp(singular_error(conditioning, "the equation"))
    assert isinstance(setback, StartOver)
    return Replan(plan)


def _after_convergence(step: Step) -> Decision:
    plan = step.plan
    if plan.missed:  # both rules may have missed the same thing
        if plan.allows(panels := plan.resolving()):
            return Refine(panels)
        listed = plan.with_all_atoms()
        return Replan(listed) if listed else FallShort(step, Magnitude.ONE, plan.too_narrow(plan.missed))
    if step.meets_tolerance:
        return Accept(step, plan.tolerance)
    if more := _more_bits(step, max(step.rounding, step.estimate)):
        return more
    reached = max(step.rounding, step.estimate << 1)
    if reached <= plan.tolerance:
        return Accept(step, plan.tolerance)
    message = f"rounding limits this equation to a relative error of {reached} in float64"
    if plan.survey.goal.tol is not None or reached > magnitude(Coarse.FAIR_TOLERANCE):
        refusal = PrecisionError(f"{message}; raise tol, or give dps a number of digits")
        return _back_to_smaller_mesh(step, reached) or GiveUp(refusal)
    return Accept(step, reached, warning=f"{message}; pass tol to accept that")


def _back_to_smaller_mesh(step: Step, noise: Magnitude) -> Replan | None:
    """Refining after noise may have grown the mesh beyond the size at which more bits are affordable."""
    earlier = step.previous
    while earlier and earlier.estimate <= noise << Refining.NOISE_SPREAD_BITS:
        if more := _more_bits(earlier, noise):
            return Replan(replace(earlier.plan, system=more.system))
        earlier = earlier.previous
    return None


def _more_bits(step: Step, noise: Magnitude) -> MoreBits | None:
    system = step.plan.finer_system(noise.log2 + step.plan.system.bits)
    return MoreBits(system) if system else None


def _next_mesh(step: Step, run: Sequence[Step]) -> Decision:
    plan = step.plan
    atoms = atom_count(plan.survey.operator.measure)
    is_whole_sum = step.worst.rated.panel == ATOMS and step.worst.rated.m >= atoms  # its defect is rounding
    needs = step.needs[:-1] if is_whole_sum else step.needs
    if any(need.missing > 0 for need in needs):
        refined = (plan.mesher.refined(need) if need.missing > 0 else [need.rated] for need in step.needs)
        panels = [each for own in refined for each in own]
        trouble = _why_hopeless(step, run, panels)
    elif not needs:
        return Refine(plan.panels)
    else:  # the estimate is small enough, and has to be confirmed
        panels, trouble = plan.enlarged(), ""
    if not trouble and plan.allows(panels):
        return Refine(panels)
    if listed := plan.with_all_atoms():
        return Replan(listed)
    if step.nears_eigenvalue:
        return GiveUp(singular_error(step.conditioning, "the equation"))
    verdict = f"not {plan.tolerance}" if step.error > plan.tolerance else "which no other mesh has confirmed"
    trouble = trouble or (
        f"at {plan.nodes} nodes the error is about {step.error}, {verdict}, and a finer mesh would "
        f"exceed {plan.limit} or the measure's data{plan.survey.advice}"
    )
    return FallShort(step, step.bound if step.bound.is_finite else step.error, trouble)


def _why_hopeless(step: Step, run: Sequence[Step], panels: Sequence[RatedPanel]) -> str:
    """Empty, if there is hope for these panels."""
    plan, worst = step.plan, step.worst.rated
    if plan.mesh.has_endless_mass and gives_no_digit(run):
        return _NO_DECAY
    if is_too_slow(run):
        return (
            f"convergence is too slow: at {plan.nodes} nodes the error is about {step.error}, and at this "
            f"rate max_nodes = {plan.most_nodes} cannot reach {plan.tolerance}{plan.survey.advice}"
        )
    if not (is_cap(worst.panel) and worst in panels):
        return ""
    return (
        _NO_DECAY
        if worst.panel.is_tail
        else (
            f"the error stays about {step.error} however closely the panels approach x = "
            f"{place(origin_of(worst.panel))}: k f is not integrable there under the measure, or barely so"
        )
    )
