"""What one solve of a sweep leaves to the next: its last two meshes, and their rows.

These only say where to look. Each solve surveys its own kernel, and accepts a mesh on its own evidence.
"""

from collections.abc import Callable, Hashable, Sequence
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, replace
from typing import TypeVar

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.types import Ball
from mpquad.formulas.values.evaluation import ball_at
from mpquad.meshes.mesh import node_count
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.block import BlockOperator
from mpquad.operators.discretisations.multiple import Multiple, SharedRows, factored
from mpquad.operators.discretisations.nystrom import Nystrom
from mpquad.operators.discretisations.product.integration import ProductIntegration
from mpquad.operators.meshing.rates import RatedPanel
from mpquad.operators.refinement.plan import Plan
from mpquad.operators.refinement.steps import Step
from mpquad.tuning import Sweeping

T = TypeVar("T")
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

    def instead_of(self, tried: Panels, chosen: Panels) -> Panels:
        """The last mesh, whose rows may be known, if it is about as large as the one that was chosen."""
        excess = node_count(self.last) / node_count(chosen)
        is_near = tried == self.confirming and 1 / Sweeping.NEAR_SIZE <= excess <= Sweeping.NEAR_SIZE
        return self.last if is_near else chosen


class Carried:
    def __init__(self) -> None:
        self._routes: dict[Hashable, Route] = {}
        self._rows: dict[Hashable, tuple[SharedRows, Ball]] = {}
        self._earlier_rows = self._rows
        self.was_used = False
        """By the latest ``run``."""

    def run(self, solve: Callable[[], T]) -> T:
        self._earlier_rows, self._rows, self.was_used = self._rows or self._earlier_rows, {}, False
        context = copy_context()  # so that an interrupt leaves nothing set
        context.run(_carried.set, self)
        return context.run(solve)

    def route(self, plan: Plan) -> Route | None:
        known = self._routes.get(_purpose(plan))
        route = known and known.moved_to(plan.panels)
        self.was_used |= bool(route)
        return route

    def keep(self, first: Plan, step: Step, route: Route | None) -> None:
        """Unless a smaller mesh would have done: meshes have to shrink as the problems get easier."""
        self._routes.pop(_purpose(first), None)
        before = step.previous
        if before and not (route and before.plan.panels == route.confirming and before.error < step.aim):
            confirming, last = (
                [replace(each, shallower=None) for each in own.plan.panels] for own in (before, step)
            )
            self._routes[_purpose(first)] = Route(first.panels, confirming, last)

    def shared(self, plan: Plan, discrete: Discretisation) -> Discretisation:
        """With the rows of an earlier kernel for each entry that is a multiple of one."""
        if plan.nodes > Sweeping.MOST_SHARED_NODES:
            return discrete
        entries = [[self._entry(plan, entry) for entry in row] for row in discrete.entries]
        return BlockOperator(entries) if isinstance(discrete, BlockOperator) else entries[0][0]

    def _entry(self, plan: Plan, own: Discretisation) -> Discretisation:
        if type(own) not in (Nystrom, ProductIntegration) or not (
            node := own.operator.scalar.function.expression
        ):
            return own
        constant, shape = factored(node)
        factor = ball_at(constant)
        mesh = tuple((each.panel, each.m) for each in plan.panels), own.mesh.measure.identity(), plan.rule
        key = shape, mesh, own.system, own.lines, tuple(own.growths), own.has_simple_rules
        if factor.contains(0) or not factor.is_finite():
            return own
        if known := self._rows.get(key) or self._earlier_rows.get(key):
            ratio = factor / known[1]
            if abs(magnitude(ratio).log2) < Sweeping.MOST_FACTOR_BITS:
                self._rows[key], self.was_used = known, True
                return Multiple(own, known[0], own.system.number(ratio))
        self._rows[key] = SharedRows(own), factor
        return own


def _purpose(plan: Plan) -> Hashable:
    """One solve may refine several times, to different tolerances."""
    return plan.system, plan.tolerance


_carried: ContextVar[Carried | None] = ContextVar("carried", default=None)


def carried() -> Carried | None:
    return _carried.get()
