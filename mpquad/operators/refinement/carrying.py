"""What one solve of a sweep leaves to the next: its last two meshes, and their rows.

A mesh only says where to look.
Each solve has the features of its own kernel, and accepts a mesh on its own evidence.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.types import Ball
from mpquad.formulas.bivariate.products import factored
from mpquad.formulas.values.evaluation import ball_at
from mpquad.meshes.mesh import node_count
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.block import BlockOperator
from mpquad.operators.discretisations.multiple import Multiple, SharedRows
from mpquad.operators.discretisations.nystrom import Nystrom
from mpquad.operators.discretisations.product.integration import ProductIntegration
from mpquad.operators.meshing.rates import RatedPanel
from mpquad.operators.refinement.plan import Plan
from mpquad.operators.refinement.steps import Step
from mpquad.recent import is_sweeping, keep, recalled
from mpquad.tuning import Sweeping

Panels = Sequence[RatedPanel]


@dataclass(frozen=True)
class Route:
    """From a first plan's panels to the two meshes that met the tolerance."""

    first: Panels
    confirming: Panels
    last: Panels

    def moved_to(self, first: Panels) -> "Route | None":
        """For a plan that has drawn the same conclusions from its survey. Unrefined panels may have moved."""
        if list(first) == list(self.first):
            return self
        shapes = [
            [each.panel for each in panels] for panels in (self.first, self.confirming, self.last, first)
        ]
        is_alike = list(map(type, shapes[0])) == list(map(type, shapes[3]))
        if not (is_alike and shapes[0] == shapes[1] == shapes[2]):
            return None
        confirming, last = (
            [replace(each, panel=panel) for each, panel in zip(panels, shapes[3])]
            for panels in (self.confirming, self.last)
        )
        return Route(first, confirming, last)

    def instead_of(self, chosen: Panels, tried: Panels, discrete: Discretisation) -> Panels:
        """The last mesh, if its rows are known and it is about as large as the one that was chosen."""
        if not any(isinstance(entry, Multiple) for row in discrete.entries for entry in row):
            return chosen
        excess = node_count(self.last) / node_count(chosen)
        is_near = tried == self.confirming and 1 / Sweeping.NEAR_SIZE <= excess <= Sweeping.NEAR_SIZE
        return self.last if is_near else chosen


def route_for(plan: Plan) -> Route | None:
    known: Route | None = recalled(_purpose(plan), None)
    return known and known.moved_to(plan.panels)


def keep_route(first: Plan, step: Step, route: Route | None) -> None:
    """It is learnt from a fresh start, and lasts while it is just right. So meshes cannot creep upwards."""
    before, found = step.previous, None
    if before and step.plan.system == first.system:
        confirming, last = (
            [replace(each, shallower=None) for each in own.plan.panels] for own in (before, step)
        )
        if route is None:
            found = Route(first.panels, confirming, last)
        elif before.plan.panels == route.confirming and before.error > step.aim:
            found = replace(route, last=last)
    keep(_purpose(first), found)


def _purpose(plan: Plan) -> Hashable:
    """One solve may refine several times, to different tolerances."""
    return "route", plan.system, plan.tolerance


def with_shared_rows(plan: Plan, discrete: Discretisation) -> Discretisation:
    """Those of an earlier kernel, for each entry that is a multiple of one."""
    if not is_sweeping() or plan.nodes > Sweeping.MOST_SHARED_NODES:
        return discrete
    entries = [list(map(_shared, row)) for row in discrete.entries]
    return BlockOperator(entries) if isinstance(discrete, BlockOperator) else entries[0][0]


def _shared(own: Discretisation) -> Discretisation:
    node = own.operator.scalar.function.expression
    if node is None or type(own) not in (Nystrom, ProductIntegration):
        return own
    constant, shape = factored(node)
    if (factor := ball_at(constant)).contains(0) or not factor.is_finite():
        return own
    key = "rows", shape, own.mesh, own.lines, tuple(own.growths), own.has_simple_rules
    known: tuple[SharedRows, Ball] | None = recalled(key, None)
    if known and abs(magnitude(factor / known[1]).log2) < Sweeping.MOST_FACTOR_BITS:
        return Multiple(own, known[0], own.system.number(factor / known[1]))
    keep(key, (SharedRows(own), factor))
    return own
