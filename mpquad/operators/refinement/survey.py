"""What is known of an operator before any mesh is tried: its window, its structure and its features."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, two_to
from mpquad.arithmetic.scalars import as_balls
from mpquad.arithmetic.systems import System
from mpquad.errors import LimitError, PrecisionError
from mpquad.formulas.bounds.ranges import as_ball, range_of, spanned
from mpquad.formulas.values.constants import ball_of, place
from mpquad.inputs.functions import Function
from mpquad.kernels.atoms import needed_atoms, traces_of_atoms
from mpquad.kernels.features import FeatureFinder
from mpquad.kernels.kernel import ScalarKernel
from mpquad.kernels.operator import IntegralOperator
from mpquad.kernels.structure import Structure, kind_on_diagonal, structure_of
from mpquad.kernels.support import Window
from mpquad.limits import MAX_MATRIX_BYTES
from mpquad.meshes.panels import Edge, Panel
from mpquad.operators.interpolants.moments import is_rough
from mpquad.operators.meshing.demands import Demands
from mpquad.operators.refinement.goal import Goal
from mpquad.recent import is_sweeping, once
from mpquad.solvers.conditioning import finer_system, first_system
from mpquad.tuning import Accepting, Integration, Refining

T = TypeVar("T")


@dataclass(frozen=True)
class Survey:
    operator: IntegralOperator
    goal: Goal
    level: Magnitude
    """The size of what is sought, beside 1. Features count down to the tolerance times this."""
    system: System
    window: Window
    structure: Structure
    atoms: int
    """How many of the measure's are nodes of the first mesh."""
    rest: IntegralOperator
    """What has that structure, and features: the operator without those atoms, times the goal's gains."""
    unit: Magnitude | None = None
    """The size at which the operator counts in full, if ``level`` lies below that for another reason."""
    repeats: bool = False
    """Whether a long mesh is made of slots."""

    @classmethod
    def of(
        cls,
        operator: IntegralOperator,
        goal: Goal,
        level: Magnitude = Magnitude.ONE,
        sides: Sequence[Function] = (),
        repeats: bool = False,
    ) -> "Survey":
        system = first_system(goal.precision)
        if not repeats and goal.max_nodes and goal.matrix_bytes(goal.max_nodes) > MAX_MATRIX_BYTES:
            raise LimitError(
                f"max_nodes = {goal.max_nodes:,} allows a matrix above the limit of "
                f"{MAX_MATRIX_BYTES / 1e9} GB"
            )
        with system.active():
            window = operator.support.window(goal.domain)
        system = _telling_apart(window, system, operator, sides, goal)
        with system.active():
            tolerance, most = goal.tolerance * level, _most_dense(goal, operator, system) // 2
            goal = replace(goal, gains=goal.gains or _first_gains(operator, window, system))
            gains = iter(goal.gains)
            weighted = replace(operator, kernel=operator.kernel.mapped(lambda own: own.times(next(gains))))
            atoms = needed_atoms(weighted, sides, window, tolerance, system, most)
            rest = (atoms and weighted.without_atoms) or weighted
            structure = _searched(structure_of, rest, window, tolerance, system)
        return cls(operator, goal, level, system, window, structure, atoms, rest, repeats=repeats)

    def most_nodes(self, system: System, has_slots: bool = False) -> int:
        return (
            self.goal.most_nodes(system, True) if has_slots else _most_dense(self.goal, self.operator, system)
        )

    @cached_property
    def finder(self) -> FeatureFinder:
        tolerance, most = self.goal.tolerance * self.level, self.most_nodes(self.system, self.repeats)
        with self.system.active():
            level = min(self.unit or self.level << Refining.USUAL_OCTAVES, Magnitude.ONE)
            return _searched(
                FeatureFinder,
                self.rest,
                self.window,
                tolerance,
                self.system,
                self.structure,
                most,
                level,
                self.repeats,
            )

    @property
    def needs_grading(self) -> bool:
        return (
            bool(self.structure.lines or self.structure.corners) or not self.operator.support.has_finite_mass
        )

    def is_rough(self, g: Function) -> bool:
        with self.system.active():
            return is_rough(g, self.rest.measure, self.window, self.system, self.finder)

    def demands(self, smooth: Sequence[Function] = (), rough: Sequence[Function] = ()) -> Demands:
        """``smooth`` functions enter by their values at the nodes, and ``rough`` ones by their moments."""
        demands = Demands([*smooth, *rough], rough=rough, is_graded=self.needs_grading)
        if self.atoms and not self.operator.without_atoms:
            return demands
        with self.system.active():
            finder, traces = self.finder, traces_of_atoms(self.operator, self.structure.lines, self.atoms)
            features = finder.of_kernel(demands.functions)
            features += [
                each
                for f in (*smooth, *traces, *filter(None, [self.operator.u]))
                for each in finder.of_function(f)
            ]
            features += finder.images_of(features)
            return replace(
                demands,
                functions=[*demands.functions, *traces],
                features=features,
                side_features=[each for g in rough for each in finder.of_function(g)],
            )

    def graded_demands(self, functions: Sequence[Function], followed: Sequence[Function]) -> Demands:
        """Where no function can enter by its moments. The nodes resolve the ``followed`` ones."""
        is_graded = self.needs_grading or any(map(self.is_rough, functions))
        demands = self.demands(followed)
        traces = demands.functions[len(followed) :]
        return replace(demands, functions=[*functions, *traces], is_graded=is_graded)

    @cached_property
    def undeclared(self) -> str:
        """What a callable does on the diagonal, if that is anything and was not said."""
        callables = [
            entry for entry in self.rest.entries if not (entry.kernel.is_text or entry.kernel.diagonal)
        ]
        with self.system.active():
            return max((kind_on_diagonal(entry, self.system) for entry in callables), default="")

    @property
    def advice(self) -> str:
        """The ways out, when refinement does not reach the tolerance."""
        advice, kernel = "", self.operator.kernel
        if self.undeclared:
            advice += f'; the kernel is not smooth at x = y, so pass diagonal="{self.undeclared}"'
        elif not (kernel.is_text or kernel.diagonal or kernel.breaks):
            advice += "; if the kernel breaks along a line, name that in breaks"
        if not self.operator.measure.is_bounded:
            advice += "; a smaller domain or a decaying u may help"
        if not self.goal.precision.is_float:
            advice += '; dps="float64" allows more nodes'
        return advice + "; else raise tol or max_nodes"


def _searched(search: Callable[..., T], operator: IntegralOperator, *arguments: Hashable) -> T:
    """In a sweep, a search for a somewhat larger multiple of the kernel, at finer levels, serves many."""
    if not (is_sweeping() and operator.kernel.is_text):
        return search(operator, *arguments)
    operator = replace(operator, kernel=operator.kernel.mapped(ScalarKernel.rounded_up))
    arguments = tuple(two_to(np.floor(own.log2)) if isinstance(own, Magnitude) else own for own in arguments)
    kernels = (
        (type(own), own.function.expression, own.diagonal, own.breaks) for own in operator.kernel.scalars
    )
    return once(
        lambda: (search, *kernels, operator.measure.identity(), operator.is_causal, arguments),
        lambda: search(operator, *arguments),
    )


def _most_dense(goal: Goal, operator: IntegralOperator, system: System) -> int:
    """The nodes of a matrix that fits the memory, too."""
    fitting = math.isqrt(MAX_MATRIX_BYTES // goal.matrix_bytes(len(operator.kernel.entries)))
    return min(goal.most_nodes(system), fitting)


def _telling_apart(
    window: Window, system: System, operator: IntegralOperator, sides: Sequence[Function], goal: Goal
) -> System:
    """One with enough bits, if this one would round the points of the window to a few."""
    with system.active():
        lost = Panel(Edge(window[0]), Edge(window[1])).narrowness
    if lost < system.bits - Integration.RESOLVED_BITS:
        return system
    if finer := finer_system(system, operator.takes_any_precision(sides), 0, lost, goal.precision.bits):
        return _telling_apart(window, finer, operator, sides, goal)
    raise PrecisionError(
        f"the interval is too short beside its distance from 0, {place(window[0])}; shift it there"
    )


def _first_gains(operator: IntegralOperator, window: Window, system: System) -> tuple[Magnitude, ...]:
    """A large entry may just show that its operand has other units. So may a small one off the diagonal."""
    x, gains = as_balls(operator.support.central_nodes(system)), []
    box, mass = spanned(*map(ball_of, window)), operator.support.whole_mass
    for index, entry in enumerate(operator.kernel.scalars):
        gain, slack = Magnitude.ONE, Accepting.LOCAL_SHORTFALL_BITS
        if node := entry.function.expression:
            sizes = magnitudes(entry.function.balls(x[1:], x[:-1])) * mass >> slack
            gain /= max(sizes.where(sizes.is_finite).largest(), Magnitude.ONE)
        if node and len(rows := operator.kernel.entries) == len(rows[0]) and index % (len(rows) + 1):
            bound = magnitude(as_ball(range_of(node, x=box, y=box)).abs_upper()) * mass << slack
            gain = (
                bound**-1 if Magnitude.ZERO < bound < Magnitude.ONE and operator.measure.is_bounded else gain
            )
        gains.append(gain)
    return tuple(gains)
