"""Solve to a tolerance: refine the cells until the paper's estimate, made cautious, meets it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mpquad import progress
from mpquad.arithmetic.precision import BITS_PER_DIGIT, GUARD_BITS
from mpquad.arithmetic.scalars import brief, log_sum, power_of_two
from mpquad.arithmetic.systems import System
from mpquad.errors import ConvergenceError, InputError, PrecisionError, SingularError, warn
from mpquad.fredholm import conditioning, solvers
from mpquad.fredholm.blocks import Blocks
from mpquad.fredholm.interpolant import Interpolant, probes, window
from mpquad.fredholm.meshes import Mesher, Tracked
from mpquad.fredholm.outlook import Outlook
from mpquad.fredholm.problem import Problem, Settings
from mpquad.fredholm.rounds import Round
from mpquad.fredholm.solvers import Solved
from mpquad.fredholm.sources import is_rough

FLOAT_TOLERANCE = 1e-13
MOST_NODES, MOST_FLOAT_NODES = 1500, 6000
# Without a tol, float64 settles for this, with a warning, where rounding allows no better.
_FAIR_FLOAT_TOLERANCE = 1e-10
# Aiming this far below the last digit gives all digits to values well below the largest one too.
_SPARE_DIGITS = 3
_MOST_ROUNDS = 150
# On a kink inside a cell, the two rules can agree by chance.
_ROUGH_MARGIN_BITS = 3


@dataclass(frozen=True)
class Refined:
    interpolants: list[Interpolant]
    norms: list[float]
    tolerance: float
    """log2 of the relative error that the solutions are held to be within."""
    trouble: str

    @classmethod
    def of(cls, last: Round, tolerance: float, trouble: str = "") -> "Refined":
        return cls(
            last.interpolants, [assessment.norm for assessment in last.assessments], tolerance, trouble
        )


class Refinement:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        precision = settings.precision
        default = (
            math.log2(FLOAT_TOLERANCE)
            if precision.is_float
            else -(precision.digits + _SPARE_DIGITS) * BITS_PER_DIGIT
        )
        self._tolerance = default if settings.tol is None else settings.tol
        self._most_nodes = settings.max_nodes or (MOST_FLOAT_NODES if precision.is_float else MOST_NODES)
        self._system: System = conditioning.first_system(precision)
        with self._system.active():
            self._window = window(problem, settings.domain)
            self._mesher = Mesher(problem, -self._tolerance, self._most_nodes, precision.is_float)
            if self._mesher.splits_diagonal:  # refuse a kernel that is infinite there
                y = probes(problem, self._window, self._system)[1:-1:7]
                problem.kernel.values(self._system, y, y)
            self._rough = [
                not self._mesher.splits_diagonal
                and is_rough(g, problem.measure, self._window, self._system, problem.is_bounded)
                for g in problem.sides
            ]
            self._mesh = self._mesher.first(any(self._rough))
        self._outlook = Outlook(self._most_nodes)
        self._was_singular = self._has_been_rough = False

    def run(self) -> Refined:
        previous = None
        for _ in range(_MOST_ROUNDS):
            with self._system.active():
                current = self._solved()
                if current and (refined := self._verdict(current, previous)):
                    return refined
            previous = current if current and current.interpolants[0].blocks.system is self._system else None
        trouble = f"the tolerance was not met in {_MOST_ROUNDS} rounds{self._advice()}"
        if previous is None:
            raise ConvergenceError(trouble)
        return Refined.of(previous, previous.estimate, trouble)

    def _verdict(self, current: Round, previous: Round | None) -> Refined | None:
        """The result, or None after choosing the next mesh or precision."""
        if any(interpolant.solved.trouble for interpolant in current.interpolants):
            return Refined.of(current, current.estimate)  # the solver's own error is raised
        self._has_been_rough |= any(tracked.is_graded for tracked in self._mesh)
        margin = _ROUGH_MARGIN_BITS * (self._has_been_rough and not self._problem.is_text)
        bound, caution = (bits + margin for bits in current.bound(previous))
        is_met = log_sum([bound, current.rounding]) <= self._tolerance
        if is_met or current.is_limited_by_rounding(previous, self._tolerance):
            audited = current.audited(
                self._tolerance if is_met else max(self._tolerance, current.rounding + 1)
            )
            if audited is None and is_met:
                return Refined.of(current, self._tolerance)
            if audited is None:
                lost = max(current.rounding, current.estimate) + self._system.bits
                return (
                    None if self._raise_precision(current.nodes, lost) else self._at_rounding_level(current)
                )
            found = audited.indicators > current.indicators
            self._mesh = [replace(t, is_graded=True) if hides else t for t, hides in zip(self._mesh, found)]
            self._outlook = Outlook(self._most_nodes)  # the rate so far was that of the rest
            current, bound = audited, math.inf
        trouble = self._refine(current, caution)
        if not trouble:
            return None
        if current.nears_eigenvalue(previous):
            raise conditioning.singular_error(current.worst, "the equation")
        return Refined.of(current, bound if bound < math.inf else current.estimate, trouble + self._advice())

    def _solved(self) -> Round | None:
        """None if the mesh or the precision had to change."""
        settings, system, nodes = self._settings, self._system, _node_count(self._mesh)
        progress.report(f"{nodes} nodes in {len(self._mesh)} panels")
        blocks = self._blocks()
        if blocks is None:
            return None
        sides = range(len(self._problem.sides))
        interpolants = [Interpolant(blocks, side, solvers.solve(blocks, side, settings)) for side in sides]
        worst = self._worst(interpolants)
        if conditioning.is_singular(worst, settings.precision, system):
            if self._was_singular or not self._grow_everywhere():
                raise conditioning.singular_error(worst, "the equation")
            self._was_singular = True  # it may be an accident of this mesh
            return None
        self._was_singular = False
        # Doubles go on while they can, since only then does it show how large the mesh has to be.
        bearable = max(
            self._tolerance - 1, math.log2(_FAIR_FLOAT_TOLERANCE) if system.is_float else -math.inf
        )
        if conditioning.rounding(worst, system) > bearable and self._raise_precision(
            nodes, worst.amplification
        ):
            return None
        return Round.of(interpolants, worst, self._window, nodes)

    def _blocks(self) -> Blocks | None:
        cells, measure, splits = (
            [t.cell for t in self._mesh],
            self._problem.measure,
            self._mesher.splits_diagonal,
        )
        blocks = Blocks(
            self._problem, cells, self._system, self._settings.rule, splits_diagonal=splits, rough=self._rough
        )
        if cells[0].span is None:
            try:
                blocks.nodes(1)
            except InputError:  # a slowly decaying weight has run out of moments
                if measure._density is None:
                    raise
                self._mesh = self._mesher.composite()
                return None
            degree = min(blocks.patches[0].recipe.needed_degree, measure._most_degree)
            measure._check_data(int(degree), self._settings.precision)
        return blocks

    def _worst(self, interpolants: list[Interpolant]) -> Solved:
        """The solve that says most about the conditioning."""
        worst = conditioning.worst_of([interpolant.solved for interpolant in interpolants])
        try:
            partners = [interpolant.partner.solved for interpolant in interpolants if worst.values]
        except SingularError:
            return Solved({}, math.inf, math.inf)
        # GMRES can solve a singular system without noticing, if the right side allows a solution.
        return conditioning.worst_of(partners) if partners and self._settings.solver == "gmres" else worst

    def _raise_precision(self, nodes: int, lost: float) -> bool:
        finer = conditioning.finer_system(
            self._problem, self._system, nodes, lost, max(-self._tolerance, self._settings.precision.bits)
        )
        if finer is not None and self._system.is_float and not self._settings.max_nodes:
            self._most_nodes = MOST_NODES
            self._outlook = Outlook(MOST_NODES)
        self._system = finer or self._system
        return finer is not None

    def _at_rounding_level(self, current: Round) -> Refined:
        reached = max(current.rounding, current.estimate + 1)
        if reached <= self._tolerance:
            return Refined.of(current, self._tolerance)
        message = f"rounding limits this equation to a relative error of {_shown(reached)} in float64"
        if self._settings.tol is not None or reached > math.log2(_FAIR_FLOAT_TOLERANCE):
            raise PrecisionError(f"{message}; raise tol, or give dps a number of digits")
        warn(f"{message}; pass tol to accept that")
        return Refined.of(current, reached)

    def _refine(self, current: Round, caution: float) -> str:
        """Choose the next mesh, or say why there is no point in one."""
        indicators = current.indicators
        gain = max(current.estimate - log_sum(indicators), 0) if indicators.max() > -math.inf else 0
        goal = max(
            self._tolerance - min(caution, GUARD_BITS),
            current.rounding - 1 if self._system.is_float else -math.inf,
        )
        target = goal - gain - math.log2(len(indicators)) - 1
        if indicators.max() <= target:
            return "" if self._grow_everywhere() or self._problem.measure._atoms else self._exhausted(current)
        agreements = np.min(
            [np.where(a.indicators > target, a.agreements, math.inf) for a in current.assessments], axis=0
        )
        cells = list(zip(self._mesh, agreements.tolist(), (indicators - target).tolist()))
        if self._outlook.is_hopeless(cells, current.nodes, log_sum(indicators), current.estimate - goal):
            return (
                f"convergence is too slow: at {current.nodes} nodes the error is about "
                f"{_shown(current.estimate)}, "
                f"and at this rate max_nodes = {self._most_nodes} cannot reach {_shown(self._tolerance)}"
            )
        mesh = [
            piece for cell in cells for piece in (self._mesher.refined(*cell) if cell[2] > 0 else cell[:1])
        ]
        if mesh == self._mesh or _node_count(mesh) > self._most_nodes:
            return self._exhausted(current)
        self._mesh = mesh
        return ""

    def _grow_everywhere(self) -> bool:
        mesh = list(map(self._mesher.enlarged, self._mesh))
        if mesh == self._mesh or _node_count(mesh) > self._most_nodes:
            return False
        self._mesh = mesh
        return True

    def _exhausted(self, current: Round) -> str:
        return (
            f"at {current.nodes} nodes the error is about {_shown(current.estimate)}, not "
            f"{_shown(self._tolerance)}, and a finer mesh would exceed max_nodes = {self._most_nodes} or "
            "the measure's data"
        )

    def _advice(self) -> str:
        kink = '; for a kink or jump of the kernel at x = y, pass diagonal="kink"'
        kink *= not self._problem.kernel.has_kink
        far = "; a smaller domain or a decaying u may help" * (not self._problem.is_bounded)
        fast = '; dps="float64" allows more nodes' * (not self._settings.precision.is_float)
        return f"{kink}{far}{fast}; else raise tol or max_nodes"


def _node_count(mesh: list[Tracked]) -> int:
    return sum(2 * tracked.cell.m + 1 for tracked in mesh)


def _shown(log: float) -> str:
    return brief(power_of_two(log), 2) if log < math.inf else "inf"
