"""A mesh: panels, each with a pair of rules. Together they make one Gauss rule and one companion.

A part's nodes are listed panel by panel. Everything is computed when it is needed, and once. Use it inside
``system.active()``.
"""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitudes
from mpquad.arithmetic.parts import GAUSS, PARTS, Values, joined, slices
from mpquad.arithmetic.scalars import as_balls, objects
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite, Point, distance
from mpquad.inputs.functions import Function
from mpquad.measures.model import Model
from mpquad.meshes.atoms import AtomPanel
from mpquad.meshes.interpolation import Lagrange
from mpquad.meshes.maps import PanelMap, is_cap, is_curved, origin_of
from mpquad.meshes.panel_rules import PanelRules, SizedPanel, rules_on
from mpquad.meshes.panels import Edge
from mpquad.meshes.slots import Slot
from mpquad.rules.sums import checked_values
from mpquad.tuning import Solving


def node_count(panels: Iterable[SizedPanel | PanelRules]) -> int:
    return sum(2 * sized.m + 1 for sized in panels)


def has_slots(panels: Sequence[SizedPanel | PanelRules]) -> bool:
    return any(isinstance(each.panel, Slot) for each in panels)


def entry_count(panels: Sequence[SizedPanel | PanelRules]) -> int:
    """Of the matrix, without those that repeat."""
    slots, nodes = [each for each in panels if isinstance(each.panel, Slot)], node_count(panels)
    return 2 * nodes * (nodes - node_count(slots[1:])) if slots else nodes**2


class Mesh:
    def __init__(
        self,
        panels: Sequence[SizedPanel],
        measure: Model,
        system: System,
        rule: str | None = None,
        strictly: bool = True,
    ) -> None:
        self.measure, self.system = measure, system
        self.panels = list(rules_on(panels, measure, system, rule, strictly))
        self.nodes = self._joined(lambda rules, part: rules.nodes(part).x)
        self.weights = self._joined(lambda rules, part: rules.nodes(part).weights)
        self.theta = self._joined(lambda rules, part: np.full(len(rules.nodes(part).x), rules.shares[part]))
        """The share of a part in the averaged rule, for each node."""
        self.scale, self.columns = cache(self._scale), cache(self._columns)

    def _joined(self, of_panel: Callable[[PanelRules, int], Array]) -> Callable[[int], Array]:
        panels = self.panels
        return cache(lambda part: np.concatenate([of_panel(rules, part) for rules in panels]))

    @property
    def rest(self) -> "Mesh":
        """Without the atoms of a mixed measure."""
        return self

    @property
    def has_atoms(self) -> bool:
        """Whether the last panel holds them."""
        return isinstance(self.panels[-1].panel, AtomPanel)

    def per_node(self, of_panels: Sequence[object] | Array, part: int) -> Array:
        return np.repeat(np.array(of_panels), [len(rules.nodes(part).x) for rules in self.panels])

    def _columns(self, part: int) -> list[slice]:
        """The nodes of each panel."""
        return slices(len(rules.nodes(part).x) for rules in self.panels)

    @property
    def all_nodes(self) -> Array:
        return np.concatenate([self.nodes(part) for part in PARTS])

    def inner_nodes(self, part: int) -> Array:
        """The nodes, with none rounded onto an end."""
        return self.nodes(part)

    @property
    def edges(self) -> list[Edge]:
        return [edge for rules in self.panels for edge in rules.panel.edges]

    def on_edges(self, points: Sequence[Finite] | None) -> list[Finite]:
        """Those at which a kernel may jump."""
        return [point for point in points or () if point in self._edge_points]

    @cached_property
    def _edge_points(self) -> set[Point]:
        return {edge.point for edge in self.edges}

    @property
    def cuts(self) -> list[Edge]:
        """Those edges that help an integrator."""
        return self.edges

    @property
    def has_endless_mass(self) -> bool:
        """Whether it ends in a tail on which the weights do not fall."""
        return any(rules.panel.is_tail and is_cap(rules.panel) for rules in self.panels)

    def finest_bits(self, wanted: int) -> int:
        """As many of those as a kernel's rows on it can be evaluated with."""
        return wanted

    def values(self, function: Function, part: int) -> Array:
        return np.concatenate([self.on_panel(function, part, rules) for rules in self.panels])

    def on_panel(self, function: Function, part: int, rules: PanelRules) -> Array:
        nodes = rules.nodes(part)
        if nodes.exact is not None:
            return function.checked(function.exactly(self.system, objects(nodes.exact)), nodes.x)
        return checked_values(function, self.system, self.measure.support, nodes.x)

    def function_of(self, values: Values) -> Callable[[Array], Array]:
        """Values at the nodes as a function, wherever a kernel's rows take them: here, at the nodes alone."""
        nodes, order = np.unique(self.system.settled(self.all_nodes), return_index=True)
        middles, ordered = self.system.settled((nodes[1:] + nodes[:-1]) / 2), joined(values)[order]
        return lambda x: np.asarray(ordered[np.searchsorted(middles, x)])

    def carried_to(
        self, other: "Mesh", part: int, at_nodes: Callable[[int], Array], anywhere: Callable[[Array], Array]
    ) -> Array:
        """A function at the nodes of another mesh, from the cheaper of two ways to get it on this one."""
        return anywhere(self.system.vector(as_balls(other.nodes(part))))

    @cached_property
    def is_scaled(self) -> bool:
        octaves = magnitudes(self.weights(GAUSS)).log2
        return not self.measure.is_bounded or octaves.max() - octaves.min() > Solving.WIDE_OCTAVES

    def _scale(self, part: int) -> Magnitudes:
        """What values are multiplied by in a solve: powers of two near the roots of the weights, or ones."""
        if not self.is_scaled:
            return Magnitudes.ones(len(self.nodes(part)))
        relative = magnitudes(self.weights(part)) / magnitudes(self.weights(GAUSS)).largest()
        is_graded = self.per_node([is_curved(own.panel) or is_cap(own.panel) for own in self.panels], part)
        return Magnitudes(np.round(np.maximum(relative.log2, -1e15) / 2)).where(~is_graded, Magnitude.ONE)

    def polynomials_through(self, values: Values) -> Callable[[Array], Array]:
        """On each panel, the one through the values at all its 2m + 1 nodes."""
        return partial(self._piecewise(values), Fraction(0))

    @cached_property
    def _basis(self) -> Callable[[int], tuple[PanelMap, Lagrange]]:
        @cache
        def basis(index: int) -> tuple[PanelMap, Lagrange]:
            rules = self.panels[index]
            return PanelMap(rules.panel, self.system), rules.lagrange

        return basis

    def _piecewise(self, values: Values) -> Callable[[Finite, Array], Array]:
        """As a function of an origin and of offsets from it."""
        system, panels = self.system, [rules.panel for rules in self.panels]

        @cache
        def in_t(index: int) -> Callable[[Array], Array]:
            own = np.concatenate([values[part][self.columns(part)[index]] for part in PARTS])
            return self._basis(index)[1].through(own)

        def on_panel(index: int, x: Array) -> Array:
            if not any(len(self.panels[index].nodes(part).x) for part in PARTS):  # its weights underflow
                return np.asarray(x * 0)
            panel_map, known = self._basis(index)[0], int(panels[index].open_side == 0)
            ends = panel_map.ends
            end, x = ends[known : known + 1], np.minimum(np.maximum(x, ends[:1]), ends[1:])
            return in_t(index)(panel_map.span(end, x, x - end) + known)

        def at(origin: Finite, x: Array) -> Array:
            cuts = system.vector(distance(origin, panel.anchor(1)) for panel in panels[:-1])
            indices, found = np.searchsorted(cuts, x), np.zeros(x.shape, np.result_type(*values.values()))
            for index in np.unique(indices).tolist():
                shift = system.number(distance(origin_of(panels[index]), origin))
                found[indices == index] = on_panel(index, system.settled(x[indices == index] + shift))
            return found

        return at
