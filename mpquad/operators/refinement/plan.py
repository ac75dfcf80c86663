"""The mesh and the arithmetic to try next, with all that stays the same from one try to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.parts import COMPANION
from mpquad.arithmetic.precision import FLOAT_BITS
from mpquad.arithmetic.scalars import brief
from mpquad.arithmetic.systems import System
from mpquad.errors import ConvergenceError, InputError, PrecisionError
from mpquad.formulas.values.constants import Point
from mpquad.inputs.text import Formula
from mpquad.limits import MAX_MATRIX_BYTES
from mpquad.meshes.features import Feature
from mpquad.meshes.mesh import Mesh, entry_count, has_slots, node_count
from mpquad.meshes.panel_rules import WholeSupport
from mpquad.operators.discretisations.choice import Scheme, mesh_of
from mpquad.operators.meshing.atoms import WithAtoms
from mpquad.operators.meshing.demands import Demands
from mpquad.operators.meshing.mesher import mesher_for
from mpquad.operators.meshing.rates import RatedPanel
from mpquad.operators.meshing.sizes import Mesher
from mpquad.operators.refinement.survey import Survey
from mpquad.recent import once
from mpquad.solvers.conditioning import finer_system
from mpquad.solvers.method import SIMPLE_RULES, Method
from mpquad.tuning import Coarse, Products, Refining

_DIRECT = Method()


@dataclass(frozen=True)
class Plan:
    """Use it inside ``system.active()``."""

    survey: Survey
    demands: Demands
    scheme: Scheme
    mesher: Mesher
    rule: str | None
    system: System
    panels: Sequence[RatedPanel]

    @property
    def tolerance(self) -> Magnitude:
        return self.survey.goal.tolerance

    @property
    def nodes(self) -> int:
        return node_count(self.panels)

    @property
    def most_nodes(self) -> int:
        return self.survey.most_nodes(self.system, has_slots(self.panels))

    @property
    def limit(self) -> str:
        return f"max_nodes = {self.most_nodes}" + " (or the memory for what does not repeat)" * has_slots(
            self.panels
        )

    @property
    def is_text(self) -> bool:
        return self.demands.is_text(self.survey.operator)

    @property
    def checks_edges(self) -> bool:
        """Whether a kink could lie between a panel's last node and its edge."""
        return self.survey.finder.has_singular_edge or not (self.is_text and self.mesher.lists_all_breaks)

    @cached_property
    def mesh(self) -> Mesh:
        operator, sized = self.survey.operator, ((each.panel, each.m) for each in self.panels)
        return once(
            lambda: ("mesh", *sized, operator.measure.identity(), self.system, self.rule),
            lambda: mesh_of(self.panels, operator, self.system, self.rule),
        )

    @cached_property
    def missed(self) -> list[Feature]:
        """The features that lack nodes."""
        return self.demands.unresolved_by(self.mesh)

    def allows(self, panels: Sequence[RatedPanel]) -> bool:
        plan = replace(self, panels=self.mesher.evened(panels))
        return list(plan.panels) != list(self.panels) and plan.fits

    @property
    def fits(self) -> bool:
        if not has_slots(self.panels):
            return self.nodes <= self.most_nodes
        goal, components = self.survey.goal, len(self.survey.operator.kernel.entries)
        others = [each for each in self.panels if not has_slots([each])]
        # The blocks are held as they are, and in the form that products take.
        is_held = 2 * entry_count(self.panels) * goal.matrix_bytes(components) <= MAX_MATRIX_BYTES
        return (
            self.nodes <= self.most_nodes
            and node_count(others) <= self.survey.most_nodes(self.system)
            and is_held
        )

    def enlarged(self) -> list[RatedPanel]:
        return list(map(self.mesher.enlarged, self.panels))

    def resolving(self) -> list[RatedPanel]:
        return self.mesher.resolving(self.panels, self.missed) if self.missed else list(self.panels)

    def finer_system(self, lost: float) -> System | None:
        """One that meets the tolerance after losing so many bits, if the functions and the size allow it."""
        return _finer(self.survey, self.demands, self.system, self.nodes, lost)

    def refined(self, panels: Sequence[RatedPanel]) -> "Plan":
        """With these panels; or with composite ones, if the measure has no rules of that size."""
        plan, measure = replace(self, panels=self.mesher.evened(panels)), self.survey.rest.measure
        if isinstance(panels[0].panel, WholeSupport):
            try:
                plan.mesh.nodes(COMPANION)
            except InputError:  # a slowly decaying weight has run out of moments
                if composite := self.mesher.composite():
                    return replace(self, panels=composite)
                raise
            degree = min(plan.mesh.panels[0].recipe.needed_degree, measure.most_degree)
            measure.check_data(int(degree), self.survey.goal.precision)
        return plan

    def with_all_atoms(self) -> "Plan | None":
        """In place of the measure's own rules, if it is no more than a list of atoms, and they fit."""
        atoms = self.survey.operator.measure.atoms
        if self.survey.atoms or not atoms or 2 * len(atoms[0]) >= self.most_nodes:
            return None
        survey = replace(self.survey, atoms=len(atoms[0]))
        mesher = WithAtoms(survey.operator.measure, survey.atoms, survey.atoms, None)
        return replace(self, survey=survey, mesher=mesher, panels=mesher.first())

    def starting_from(self, panels: Sequence[RatedPanel]) -> "Plan":
        """With the panels of an earlier solve, if they are of the same kind and have all our breaks."""

        def outline(own: Sequence[RatedPanel]) -> tuple[type, set[Point]]:
            return type(own[0].panel), {
                edge.point for each in own for edge in each.panel.edges if edge.is_given
            }

        if outline(panels) != outline(self.panels):
            return self
        return replace(self, panels=[replace(each, shallower=None) for each in panels])

    def too_narrow(self, features: Sequence[Feature]) -> str:
        narrowest = min(features, key=lambda feature: magnitude(feature.high - feature.low))
        return (
            f"the equation changes within {brief(narrowest.high - narrowest.low, 2)} near "
            f"{brief(narrowest.low)}, and resolving it would exceed {self.limit} or the "
            f"measure's data; rescale it, or raise max_nodes"
        )


def first_plan(survey: Survey, demands: Demands, method: Method = _DIRECT) -> Plan:
    """What cannot be reached within the limits is refused here, before any matrix is made."""
    operator, goal, system = survey.operator, survey.goal, _first_system(survey, demands)
    in_y = [Formula(part, "the kernel", str(part)) for part in operator.kernel.parts_in_one_variable("y")]
    scheme = Scheme(
        operator,
        survey.structure,
        [*demands.functions, *in_y],
        method.rule in SIMPLE_RULES or method.solver == "split",
    )
    wanted = max(-survey.level.log2 - Refining.USUAL_OCTAVES, 0) - goal.tolerance.log2
    with system.active():
        mesher = _mesher(survey, demands, wanted, system)
        plan = Plan(survey, demands, scheme, mesher, method.rule, system, mesher.evened(mesher.first()))
        plan = (plan.nodes > plan.most_nodes and plan.with_all_atoms()) or plan
        _check_size(plan)
        underflows = system.is_float and survey.finder.least_mass(demands.features) < magnitude(
            Coarse.SMALLEST
        )
    if underflows:
        if (finer := plan.finer_system(0)) is None:
            raise PrecisionError(
                "the equation has a feature where the weights underflow float64; give dps a number of digits"
            )
        plan = replace(plan, system=finer)
    with plan.system.active():
        while plan.nodes < demands.least_nodes and plan.allows(panels := plan.enlarged()):
            plan = replace(plan, panels=panels)
        plan = plan.refined(plan.panels)
        while demands.least_nodes and plan.allows(panels := plan.resolving()):
            plan = plan.refined(panels)
    return plan


def _mesher(survey: Survey, demands: Demands, wanted: float, system: System) -> Mesher:
    measure, most, rest = survey.operator.measure, survey.most_nodes(system), None
    if survey.operator.without_atoms or not survey.atoms:
        in_slots = survey.most_nodes(system, has_slots=True) if survey.repeats else 0
        rest = mesher_for(survey.rest, survey.structure, demands, wanted, most, system, in_slots)
        if not survey.atoms:
            return rest
    measure.check_data(0, survey.goal.precision)
    return WithAtoms(measure, survey.atoms, most // 2, rest)


def _finer(survey: Survey, demands: Demands, system: System, nodes: int, lost: float) -> System | None:
    wanted = max(-survey.goal.tolerance.log2, survey.goal.precision.bits)
    return finer_system(system, survey.operator.takes_any_precision(demands.functions), nodes, lost, wanted)


def _first_system(survey: Survey, demands: Demands) -> System:
    """The mesh and the auxiliary rules both follow a singularity down, the further the stronger it is."""
    power = survey.structure.least_power
    octaves = (FLOAT_BITS + Products.SPARE_BITS - survey.goal.tolerance.log2) / (1 + power)
    if not survey.system.is_float or octaves <= 2 * Products.MOST_FLOAT_OCTAVES:
        return survey.system
    if finer := _finer(survey, demands, survey.system, 0, 0):
        return finer
    raise PrecisionError(
        f"a singularity of power {power:.3g} reaches beyond the range of float64; give the kernel as text, "
        "or give dps a number of digits"
    )


def _check_size(plan: Plan) -> None:
    first, features = plan.panels[0], plan.demands.features
    if isinstance(first.panel, WholeSupport):
        needed = 2.0 * first.m
    else:  # nodes that just see a feature give about as many bits as doubles hold, at the very most
        seeded = node_count(each for each in plan.panels if each.m > Refining.FIRST_SIZE)
        needed = seeded * max(1, -plan.tolerance.log2 / FLOAT_BITS)
    if features and needed > plan.most_nodes:
        raise ConvergenceError(plan.too_narrow(features))
    if plan.demands.is_graded and not plan.fits:
        raise ConvergenceError(
            f"the solution has kinks or layers that take {len(plan.panels)} panels, and {plan.nodes} nodes "
            f"to begin with, above {plan.limit}{plan.survey.advice}"
        )
