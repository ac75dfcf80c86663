"""Solve to a tolerance: refine the cells until the paper's estimate, made cautious, meets it."""

import math
from dataclasses import dataclass

import numpy as np

from mpquad import progress
from mpquad.arithmetic.precision import BITS_PER_DIGIT, GUARD_BITS
from mpquad.arithmetic.scalars import Array, brief, log_sum, power_of_two
from mpquad.arithmetic.systems import System
from mpquad.errors import ConvergenceError, InputError, PrecisionError, SingularError, warn
from mpquad.fredholm import conditioning, solvers
from mpquad.fredholm.assessment import Assessment, assess, relative
from mpquad.fredholm.blocks import Blocks
from mpquad.fredholm.interpolant import Interpolant, checkpoints, probes, weighted_largest, window
from mpquad.fredholm.meshes import Mesher, Tracked
from mpquad.fredholm.outlook import Outlook
from mpquad.fredholm.problem import Problem, Settings
from mpquad.fredholm.solvers import Solved
from mpquad.fredholm.sources import is_rough
from mpquad.integrals.panels import RESOLVED_BITS

FLOAT_TOLERANCE = 1e-13
MOST_NODES, MOST_FLOAT_NODES = 1500, 6000
# Without a tol, float64 settles for this, with a warning, where rounding allows no better.
_FAIR_FLOAT_TOLERANCE = 1e-10
# Aiming this far below the last digit gives all digits to values well below the largest one too.
_SPARE_DIGITS = 3
_SAFETY_BITS = 2
_NOISE_BAND_BITS = 7
_MOST_ROUNDS = 150


@dataclass(frozen=True)
class Round:
    """One mesh, solved. The figures are log2, relative, and the worst over the right sides."""

    interpolants: list[Interpolant]
    assessments: list[Assessment]
    nodes: int
    inverse: float
    estimate: float
    indicators: Array
    rounding: float


@dataclass(frozen=True)
class Refined:
    interpolants: list[Interpolant]
    norms: list[float]
    tolerance: float
    """log2 of the relative error that the solutions are held to be within."""
    trouble: str = ""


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
        self._singular: Solved | None = None

    def run(self) -> Refined:
        previous = None
        for _ in range(_MOST_ROUNDS):
            with self._system.active():
                current = self._solved()
                if current is None:
                    previous = None
                    continue
                if current.interpolants[0].solved.trouble:
                    return self._finished(current, current.estimate, current.interpolants[0].solved.trouble)
                bound, caution = self._bound(current, previous)
                if log_sum([bound, current.rounding]) <= self._tolerance:
                    return self._finished(current, self._tolerance)
                if self._is_limited_by_rounding(current, previous):
                    if self._raise_precision(
                        current.nodes, max(current.rounding, current.estimate) + self._system.bits
                    ):
                        previous = None
                        continue
                    return self._at_rounding_level(current)
                trouble = self._refine(current, caution)
                if trouble:
                    if (
                        previous
                        and current.inverse > max(previous.inverse + 1, RESOLVED_BITS)
                        and log_sum(current.indicators) < -RESOLVED_BITS
                        and current.estimate > -RESOLVED_BITS
                    ):
                        raise conditioning.singular_error(current.interpolants[0].solved, "the equation")
                    return self._finished(
                        current,
                        max(bound, current.estimate) if bound < math.inf else current.estimate,
                        trouble + self._advice(),
                    )
            previous = current
        if previous is None:
            raise ConvergenceError(f"no usable system was found in {_MOST_ROUNDS} rounds")
        return self._finished(
            previous, previous.estimate, f"the tolerance was not met in {_MOST_ROUNDS} rounds{self._advice()}"
        )

    def _solved(self) -> Round | None:
        """None if the mesh or the precision had to change."""
        problem, settings, system = self._problem, self._settings, self._system
        cells, nodes = [tracked.cell for tracked in self._mesh], _node_count(self._mesh)
        progress.report(f"{nodes} nodes in {len(cells)} panels")
        blocks = Blocks(
            problem,
            cells,
            system,
            settings.rule,
            splits_diagonal=self._mesher.splits_diagonal,
            rough=self._rough,
        )
        if cells[0].span is None:
            try:
                blocks.nodes(1)
            except InputError:  # a slowly decaying weight has run out of moments
                if problem.measure._density is None:
                    raise
                self._mesh = self._mesher.composite()
                return None
            problem.measure._check_data(
                int(min(blocks.patches[0].recipe.needed_degree, problem.measure._most_degree)),
                settings.precision,
            )
        interpolants = [
            Interpolant(blocks, side, solvers.solve(blocks, side, settings))
            for side in range(len(problem.sides))
        ]
        worst = max(
            (interpolant.solved for interpolant in interpolants), key=lambda solved: solved.amplification
        )
        if worst.trouble and not worst.values:
            raise ConvergenceError(worst.trouble)
        try:
            # GMRES can solve a singular system without noticing, if the right side allows a solution.
            partners = [interpolant.partner.solved for interpolant in interpolants] if worst.values else []
        except SingularError:
            partners = [Solved({}, math.inf, math.inf)]
        if settings.solver == "gmres" or any(not partner.values for partner in partners):
            worst = max(partners or [worst], key=lambda solved: solved.amplification)
        rounding = conditioning.rounding(worst, system)
        if conditioning.is_singular(worst, settings.precision, system):
            if self._singular or not self._grow_everywhere():
                raise conditioning.singular_error(worst, "the equation")
            self._singular = worst  # it may be an accident of this mesh
            return None
        self._singular = None
        # Doubles go on while they can, since only then does it show how large the mesh has to be.
        bearable = max(
            self._tolerance - 1, math.log2(_FAIR_FLOAT_TOLERANCE) if system.is_float else -math.inf
        )
        if rounding > bearable and self._raise_precision(nodes, worst.amplification):
            return None
        groups = checkpoints(blocks, self._window, probes(problem, self._window, system))
        assessments = [assess(interpolant, groups) for interpolant in interpolants]
        blocks.forget_factors()
        errors = [
            s.error + worst.amplification
            for side in range(len(interpolants))
            for s in blocks.sources(side)
            if s
        ]
        indicators = np.max([assessment.indicators for assessment in assessments], axis=0)
        estimate = max(assessment.estimate for assessment in assessments)
        interpolants.sort(key=lambda interpolant: not interpolant.solved.trouble)
        return Round(
            interpolants, assessments, nodes, worst.inverse, estimate, indicators, max([rounding, *errors])
        )

    def _raise_precision(self, nodes: int, lost: float) -> bool:
        finer = conditioning.finer_system(
            self._problem, self._system, nodes, lost, max(-self._tolerance, self._settings.precision.bits)
        )
        if finer is not None and self._system.is_float and not self._settings.max_nodes:
            self._most_nodes = MOST_NODES
            self._outlook = Outlook(MOST_NODES)
        self._system = finer or self._system
        return finer is not None

    def _bound(self, current: Round, previous: Round | None) -> tuple[float, float]:
        """A cautious error, and the bits by which it exceeds the estimate.

        The change from the previous mesh shows that mesh's true error, and so by how much the
        estimate falls short, as it does where convergence is slow.
        """
        if previous is None:
            return math.inf, _SAFETY_BITS
        y = probes(self._problem, self._window, self._system)
        log_u = self._problem.log_u(self._system, y)
        change = max(
            float(
                relative(np.array(weighted_largest(self._system, now.values - then.values, log_u)), now.norm)
            )
            for now, then in zip(current.assessments, previous.assessments)
        )
        bound, caution = max(change, current.estimate) + _SAFETY_BITS + 1, float(_SAFETY_BITS)
        ratio = 2 ** min(current.estimate - previous.estimate, 0) if previous.estimate > -math.inf else 1
        if ratio < 0.8 and previous.estimate > previous.rounding:
            caution += max(change - previous.estimate - math.log2(1 - ratio), 0)
            bound = min(bound, current.estimate + caution)
        elif change > current.rounding + _NOISE_BAND_BITS:
            bound += math.log2(current.nodes / max(current.nodes - previous.nodes, 1))
        # At an eigenvalue the inverse grows without end, even if the solutions look settled.
        is_stable = abs(current.inverse - previous.inverse) < 1
        return bound if is_stable else math.inf, caution

    def _is_limited_by_rounding(self, current: Round, previous: Round | None) -> bool:
        if previous is None or abs(current.inverse - previous.inverse) >= 1:
            return False
        if current.estimate < current.rounding + 1 and current.rounding > self._tolerance - 1:
            return True
        return (
            self._tolerance - _SAFETY_BITS - 2 < current.estimate < current.rounding + _NOISE_BAND_BITS
            and current.estimate > previous.estimate - 1
        )

    def _at_rounding_level(self, current: Round) -> Refined:
        reached = max(current.rounding, current.estimate + 1)
        if reached <= self._tolerance:
            return self._finished(current, self._tolerance)
        message = f"rounding limits this equation to a relative error of {_shown(reached)} in float64"
        if self._settings.tol is not None or reached > math.log2(_FAIR_FLOAT_TOLERANCE):
            raise PrecisionError(f"{message}; raise tol, or give dps a number of digits")
        warn(f"{message}; pass tol to accept that")
        return self._finished(current, reached)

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
        kink = '; if the kernel has a kink or jump at x = y, pass diagonal="kink"' * (
            not self._problem.kernel.has_kink
        )
        far = "; a smaller domain or a decaying u may help" * (not self._problem.is_bounded)
        fast = '; dps="float64" allows more nodes' * (not self._settings.precision.is_float)
        return f"{kink}{far}{fast}; else raise tol or max_nodes"

    @staticmethod
    def _finished(current: Round, tolerance: float, trouble: str = "") -> Refined:
        interpolants = sorted(current.interpolants, key=lambda interpolant: interpolant.side)
        return Refined(
            interpolants, [assessment.norm for assessment in current.assessments], tolerance, trouble
        )


def _node_count(mesh: list[Tracked]) -> int:
    return sum(2 * tracked.cell.m + 1 for tracked in mesh)


def _shown(log: float) -> str:
    return brief(power_of_two(log), 2) if log < math.inf else "inf"
