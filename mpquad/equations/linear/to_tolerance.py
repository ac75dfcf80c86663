"""A linear equation as a task for the refinement loop."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, two_to
from mpquad.arithmetic.parts import PARTS
from mpquad.equations.linear.uniqueness import coarse_panels, local_inverse
from mpquad.equations.linear.wiener_hopf import check_index
from mpquad.equations.problem import Problem
from mpquad.errors import ConvergenceError, SingularError
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.interpolants.candidates import Interpolants
from mpquad.operators.interpolants.interpolant import Interpolant
from mpquad.operators.interpolants.linear import interpolants
from mpquad.operators.meshing.rates import Need
from mpquad.operators.refinement.goal import Goal
from mpquad.operators.refinement.loop import Steps
from mpquad.operators.refinement.plan import Plan, first_plan
from mpquad.operators.refinement.steps import TooWide
from mpquad.operators.refinement.survey import Survey
from mpquad.solvers import conditioning
from mpquad.solvers.causal import CausalFactors
from mpquad.solvers.method import Method, Solved
from mpquad.tuning import Integration, Repeating, Solving


class _Solutions(Interpolants):
    """They keep their factors until it is known that there is no other solution."""

    def __init__(
        self, discrete: Discretisation, found: Sequence[Interpolant], worst: Solved, plan: Plan
    ) -> None:
        super().__init__(found, worst, plan.survey.window)
        self._discrete = discrete

    def finer_plan(self, plan: Plan) -> Plan | None:
        # Well below the norm 1, Neumann's series leaves no null vector.
        is_plain = plan.survey.operator.is_causal or self.conditioning.size < magnitude(1.5)
        coarse = (
            []
            if is_plain
            else coarse_panels(self._discrete, self.functions[0].blocks, plan.demands.is_conservative)
        )
        self.functions[0].blocks.forget_factors()
        needs = (Need(replace(own, earlier=(0, 0.0)), 0, Integration.RESOLVED_BITS) for own in plan.panels)
        if not any(coarse):
            return None
        finer = (plan.mesher.refined(need) if own else [need.rated] for need, own in zip(needs, coarse))
        if plan.allows(panels := [each for own in finer for each in own]):
            return plan.refined(panels)
        raise ConvergenceError(
            f"the solution may not be unique: {plan.nodes} nodes resolve it, but not the eigenfunctions "
            f"whose eigenvalues may be -1, and a finer mesh would exceed max_nodes = {plan.most_nodes} or "
            "the measure's data"
        )


@dataclass(frozen=True)
class LinearTask:
    problem: Problem
    method: Method

    def plan(self, goal: Goal) -> Plan:
        sides, operator = self.problem.sides, self.problem.operator
        is_direct = self.method.rule is None and self.method.solver == "direct"
        survey = Survey.of(operator, goal, sides=sides, repeats=is_direct and operator.is_convolution)
        if self.problem.is_system or survey.needs_grading:
            is_conservative, demands = check_index(survey), survey.graded_demands(sides, sides)
            return first_plan(survey, replace(demands, is_conservative=is_conservative), self.method)
        rough = list(filter(survey.is_rough, sides))
        demands = survey.demands([g for g in sides if g not in rough], rough)
        if survey.repeats and len(demands.features) >= Repeating.LEAST_FEATURES[survey.system.is_float]:
            # Slots are among the panels of product integration.
            demands = replace(survey.graded_demands(sides, sides), is_graded=True)
        return first_plan(survey, demands, self.method)

    def solve(
        self, plan: Plan, discrete: Discretisation, steps: Steps, latest: Interpolants | None
    ) -> Interpolants:
        if latest:
            latest.functions[0].blocks.forget_factors()
        method = replace(self.method, iter_tol=None)
        found = interpolants(discrete, self.problem.groups, method, plan.demands.rough)
        if self.problem.is_causal and isinstance(
            factors := found[0].blocks.factors(PARTS, True), CausalFactors
        ):
            is_wide = [
                growth > two_to(plan.system.bits / Solving.GROWTH_SHARE) for growth in factors.growths()
            ]
            if any(is_wide):
                raise TooWide(plan, is_wide)
        worst = self._conditioning(found)
        if plan.demands.is_conservative and worst.values:
            worst = replace(worst, inverse=local_inverse(discrete, found[0].blocks, plan.survey.window))
        return _Solutions(discrete, found, replace(worst, trouble=max(f.solved.trouble for f in found)), plan)

    def _conditioning(self, found: Sequence[Interpolant]) -> Solved:
        worst = conditioning.worst_of([f.solved for f in found])
        try:
            others = [f.estimate().solved for f in found if worst.values]
        except SingularError:
            return Solved({}, Magnitude.INFINITE, Magnitude.INFINITE)
        # GMRES can solve a singular system without noticing, if the right side allows a solution.
        return conditioning.worst_of(others) if others and self.method.solver == "gmres" else worst
