"""The solver finds a candidate and the verifier judges it. If the bound is too wide, the solver goes on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, two_to
from mpquad.arithmetic.precision import BITS_PER_DIGIT, ROUGH_BITS, Precision, working
from mpquad.arithmetic.types import Array
from mpquad.equations.answers.answer import Answer
from mpquad.equations.answers.certificate import Certificate, as_candidate
from mpquad.equations.answers.fitting import Fit
from mpquad.equations.answers.judge import refutation_by_residual
from mpquad.equations.answers.octaves import in_octaves
from mpquad.equations.answers.statement import stated, windowed
from mpquad.equations.problem import Problem, Settings
from mpquad.errors import ConvergenceError, EvaluationError, InputError, PrecisionError
from mpquad.formulas.bivariate.products import factored
from mpquad.formulas.tree import ONE, Node
from mpquad.formulas.values.constants import ORDERED, Finite, ball_of, compare, written
from mpquad.formulas.values.evaluation import ball_at
from mpquad.kernels.support import Window
from mpquad.limits import DEFAULT_NODES
from mpquad.meshes.atoms import atom_count
from mpquad.meshes.mesh import entry_count, has_slots, node_count
from mpquad.meshes.piecewise import Piecewise
from mpquad.operators.discretisations.rows import Rows
from mpquad.operators.refinement.goal import Goal
from mpquad.recent import keep, recalled
from mpquad.tuning import GUARD_BITS, Proving, Sweeping
from mpquad.verifier.solutions import Candidate, Gain, Proof, gain_of, prove, refutation
from mpquad.verifier.statement import Aim, Budget, Equation, NoProof

Solve = Callable[[Settings], tuple[list[Answer], str]]
FAILURES = NoProof, ConvergenceError, PrecisionError, EvaluationError
"""Of a proof, or of the work for a better candidate."""


def why_not_tried(certify: bool | None, goal: Goal, state: Callable[[], object]) -> str:
    """Nothing, if a proof is to be tried. One that is insisted on and cannot be had is an error."""
    if certify is False:
        return "certify=False"
    try:
        state()
    except NoProof as obstacle:
        if certify:
            raise InputError(f"no proof is possible: {obstacle}") from None
        return str(obstacle)
    return "in float64 a proof takes certify=True" if goal.precision.is_float and not certify else ""


def no_proof(reason: object) -> ConvergenceError:
    return ConvergenceError(f"there is no proof: {reason}; without certify, the error is estimated")


def wrong_estimate(evidence: object) -> ConvergenceError:
    return ConvergenceError(f"the solver's estimate is wrong: {evidence}, and more digits do not mend it")


def budget_for(certify: bool | None, nodes: int) -> Budget:
    """By default, about the work of the solve."""
    usual = Proving.LEAST_WORK + Proving.WORK_AN_ENTRY * nodes**2
    return Budget(Proving.MOST_WORK if certify else min(usual, Proving.MOST_WORK))


def proved_tolerance(goal: Goal) -> Magnitude:
    """All digits, without the solver's spare ones."""
    return goal.tol or two_to(-goal.precision.bits - 1)


def finer(goal: Goal, bits: float) -> Goal:
    digits = goal.precision.digits + math.ceil(bits / BITS_PER_DIGIT)
    return replace(goal, precision=Precision.of(digits), tol=goal.tol and goal.tol >> bits)


def with_proofs(problem: Problem, settings: Settings, solve: Solve) -> tuple[list[Answer], str]:
    """The answers of ``solve``, each with a certificate or the reason why it has none."""
    if settings.m is not None and settings.certify:
        raise InputError("certify chooses the size of its rule; give m or certify, not both")
    reason = why_not_tried(settings.certify, settings.goal, lambda: stated(problem, problem.sides))
    reason = reason if settings.m is None else "m is given"
    is_raised = not reason and settings.precision.is_float
    made, trouble = solve(
        replace(settings, goal=finer(settings.goal, Proving.SPARE_BITS)) if is_raised else settings
    )
    made, count = [replace(answer, given=problem) for answer in made], len(problem.kernel.entries)
    if not (reason or settings.certify) and _is_long(made[0]):
        reason = "on so long a mesh a proof takes certify=True"
    if reason or trouble or any(answer.interpolant.solved.trouble for answer in made):
        made = [replace(each, settings=settings, no_proof=reason or "it did not converge") for each in made]
    else:
        attempts = _Attempts(problem, settings, solve, made)
        made = [each for k in range(0, len(made), count) for each in attempts.proved(slice(k, k + count))]
    if settings.certify is None and settings.m is None and not trouble:
        judge(made[:count])  # all right sides share the kernel and its mesh
    return made, trouble


def _is_long(answer: Answer) -> bool:
    """The verifier's work is that of a dense matrix."""
    panels = answer.interpolant.discrete.mesh.panels
    return has_slots(panels) and node_count(panels) > DEFAULT_NODES


def judge(answers: Sequence[Answer]) -> None:
    """Refuses those without a proof that their residual refutes."""
    for answer in answers:
        if not answer.certificate and (evidence := refutation_by_residual(answer)):
            discrete = answer.interpolant.discrete
            cause = (
                "the measure's own rules have missed single atoms, so raise max_nodes to twice their number"
                if atom_count(discrete.operator.measure) and not discrete.mesh.has_atoms
                else "the mesh has missed a part of the kernel, so give it as text, name its breaks, or "
                "rescale it"
            )
            raise ConvergenceError(f"the solver's estimate is wrong: {evidence}; {cause}")


class _Attempts:
    def __init__(self, problem: Problem, settings: Settings, solve: Solve, made: list[Answer]) -> None:
        self._problem, self._settings, self._solve, self._made = problem, settings, solve, made
        self._gains: dict[object, Gain] = {}

    def proved(self, group: slice) -> list[Answer]:
        """Those of one right side."""
        settings, own, refuted = self._settings, self._made[group], ""
        first = own[0]
        with first.system.active():
            size = max(answer.norm for answer in own)
            usual = size if settings.goal.tol else max(answer.profile.usual_size() for answer in own)
        size, usual = (Magnitude.ONE if each.is_zero else each for each in (size, usual))
        allowed = usual * proved_tolerance(settings.goal)
        # Those of a dense matrix that is as much work.
        nodes = math.isqrt(entry_count(first.interpolant.discrete.mesh.panels)) * len(own)
        budget = budget_for(settings.certify, nodes)
        aim = Aim(power_of_two(allowed >> Proving.SPARE_BITS), power_of_two(max(size, usual)))
        try:
            equation = self._equation(group, aim)
            if (
                not (equation.is_linear or settings.certify)
                and first.interpolant.discrete.structure.is_singular
            ):
                raise NoProof("the kernel is singular")  # the verifier would see that after a costly fit
            for attempt in range(1, Proving.ATTEMPTS + 1):
                proof, curves = self._proof(equation, own, aim, budget)
                claimed = power_of_two(max(magnitude(proof.error) << 1, magnitude(aim.error)))
                if magnitude(claimed) <= allowed:
                    certificates = (
                        Certificate(proof, claimed, curves, k, bool(settings.certify))
                        for k in range(len(curves))
                    )
                    return [replace(a, settings=settings, certificate=c) for a, c in zip(own, certificates)]
                refuted = _refutation(proof, first, size * proved_tolerance(settings.goal))
                budget.left += Proving.MOST_WORK * bool(refuted)
                missing = magnitude(claimed).bits_above(allowed) + Proving.SPARE_BITS
                is_worth_it = missing <= settings.precision.bits or _is_suspect(proof, own[0])
                if attempt == Proving.ATTEMPTS or not (is_worth_it or settings.certify or refuted):
                    break
                goal = finer(own[0].settings.goal, min(missing, Proving.MOST_EXTRA_BITS))
                goal = replace(goal, domain=_hull(first, equation))  # the residual counts in all of it
                budget.spend(Proving.WORK_AN_ENTRY * nodes**2 / 2)
                better, trouble = self._solve(replace(settings, goal=goal))
                if trouble:
                    break
                self._made = [replace(answer, given=self._problem) for answer in better]
                own = self._made[group]
            raise NoProof(f"the best bound of the error is {magnitude(claimed)}")
        except FAILURES as failure:
            if refuted:
                raise wrong_estimate(refuted) from None
            if settings.certify:
                raise no_proof(failure) from None
            return [replace(answer, settings=settings, no_proof=str(failure)) for answer in own]

    def _equation(self, group: slice, aim: Aim) -> Equation:
        equation = stated(self._problem, self._problem.sides[group])
        with working(GUARD_BITS + 64):
            small = aim.error / aim.size / 2**Proving.TAIL_BITS
            return windowed(equation, lambda tails: tails.influence(tails.growth()) < small)

    def _proof(
        self, equation: Equation, own: list[Answer], aim: Aim, budget: Budget
    ) -> tuple[Proof, list[Piecewise]]:
        """A linear equation's gain needs no candidate, and fails soonest."""
        key, gain = (equation.window, equation.measure), None
        if equation.is_linear:
            gain = self._gains[key] = self._gains.get(key) or _gain(equation, budget)
        curves = list(map(Fitter(equation, budget).curve, own, equation.sides))
        with working(max(aim.working_bits, 2 * own[0].system.bits)):
            candidate = Candidate(equation, as_candidate(curves))
        return prove(candidate, aim, budget, gain), curves


def _gain(equation: Equation, budget: Budget) -> Gain:
    """Of a linear equation. In a sweep, that of a nearby multiple of the kernel gives one."""
    constant, kernels = ONE, equation.kernels
    if len(kernels) == 1:
        constant, shape = factored(kernels[0][0])
        kernels = ((shape,),)
    key = "gain", kernels, equation.measure, equation.window
    known: tuple[Gain, Node] | None = recalled(key, None)
    if known:
        with working(ROUGH_BITS):
            gain = known[0].of_multiple(ball_at(constant) / ball_at(known[1]))
            if gain.bound < known[0].bound * Sweeping.MOST_GAIN_GROWTH:
                # A saved proof is checked with a gain of its own, which may be larger.
                return replace(gain, bound=(gain.bound * 2).upper())
    keep(key, (gain := gain_of(Candidate(equation, ()), budget), constant))
    return gain


@dataclass(frozen=True)
class Fitter:
    """Curves of f - g, on an answer's window and all stretches. They share the kernel's values."""

    equation: Equation
    budget: Budget
    floor: Magnitude = Magnitude.ZERO
    """No smaller error is needed."""
    rows: dict[tuple[object, ...], Rows] = field(default_factory=dict)

    def curve(self, answer: Answer, g: Node | None) -> Piecewise:
        with working(answer.system.bits + GUARD_BITS):
            return in_octaves(_CountedFit(answer, g, self).completed(), answer.spare_bits)


class _CountedFit(Fit):
    def __init__(self, answer: Answer, g: Node | None, fitter: Fitter) -> None:
        super().__init__(answer, g, _hull(answer, fitter.equation))
        self._fitter = fitter

    def _rows(self, y: Array, points: list[Finite]) -> Rows:
        discrete, known = self._answer.interpolant.discrete, self._fitter.rows
        if (key := (id(discrete), *points)) not in known:
            each = Proving.WORK_A_NODE * (Proving.LINE_FACTOR if discrete.lines else 1)
            self._fitter.budget.spend(len(points) * (Proving.WORK_A_VALUE + len(self._nodes) * each))
            if len(known) >= Proving.SHARED_ROWS:
                return super()._rows(y, points)
            known[key] = super()._rows(y, points)
        return known[key]

    def _sampled(self, points: list[Finite], has_side: bool) -> tuple[Array, Magnitudes]:
        values, errors = super()._sampled(points, has_side)
        return values, errors.at_least(self._fitter.floor)


def _hull(answer: Answer, equation: Equation) -> Window:
    places = (own.interval if own.atom is None else [own.atom] for own in equation.stretches)
    ends = sorted([*answer.window, *(end for own in places for end in own)], key=ORDERED)
    return written(ends[0], answer.system.bits), written(ends[-1], answer.system.bits)


def power_of_two(size: Magnitude) -> arb:
    """The next above, which a file holds exactly."""
    return arb((1, math.ceil(size.log2)))


def _refutation(proof: Proof, answer: Answer, promised: Magnitude) -> str:
    """Where the residual is too large for the error that the solver promised, since r ≤ (1 + ‖K‖) error."""
    left, right = answer.window
    with working(proof.aim.working_bits):
        limit = (promised << Proving.REFUTED_BITS).ball() * (1 + proof.gain.size * proof.gain.mass)
        inside = (
            image
            for own in proof.residual
            for image in own
            if compare(left, image.interval.left) <= 0 <= compare(right, image.interval.right)
        )
        return refutation(inside, limit) if answer.problem.u is None else ""


def _is_suspect(proof: Proof, answer: Answer) -> bool:
    """Whether the residual is somewhere far above the error that the solver promised for that place."""
    system, images = answer.system, [image for own in proof.residual for image in own]
    with system.active():
        ends = system.vector(ball_of(end) for image in images for end in image.interval)
        errors = list(
            answer.profile.errors_at(ends, answer.tolerance or Magnitude.ZERO) << Proving.REFUTED_BITS
        )
    with working(proof.aim.working_bits):
        return any(
            abs(image.polynomial(s)) > image.error + errors[2 * k + (s > 0)].ball()
            for k, image in enumerate(images)
            for s in (-1, 1)
        )
