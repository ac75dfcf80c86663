"""Eigenvalues and determinants from the solver to the verifier."""

from collections.abc import Callable
from typing import NamedTuple

from flint import acb, arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, uncertainty
from mpquad.arithmetic.precision import working
from mpquad.arithmetic.scalars import to_ball
from mpquad.arithmetic.types import Ball
from mpquad.equations.answers.answer import Answer
from mpquad.equations.answers.certificate import as_candidate
from mpquad.equations.answers.statement import stated, windowed
from mpquad.equations.problem import Problem, Settings
from mpquad.equations.proving import (
    FAILURES,
    Fitter,
    budget_for,
    finer,
    judge,
    no_proof,
    power_of_two,
    proved_tolerance,
    why_not_tried,
    wrong_estimate,
)
from mpquad.errors import InputError
from mpquad.formulas.tree import Node
from mpquad.formulas.values.evaluation import ball_at
from mpquad.operators.interpolants.candidates import Interpolants
from mpquad.operators.refinement.goal import Goal
from mpquad.operators.refinement.loop import Refined
from mpquad.solvers.method import Method
from mpquad.spectra.determinants import MeshDeterminant
from mpquad.spectra.eigenvalues import Spectrum
from mpquad.spectra.searches import find_spectrum
from mpquad.tuning import GUARD_BITS, Proving
from mpquad.verifier import determinants, eigenvalues
from mpquad.verifier.statement import Aim, Budget, Equation, NoProof


class Enclosed(NamedTuple):
    balls: tuple[Ball, ...] = ()
    no_proof: str = ""


def not_tried(problem: Problem, goal: Goal, certify: bool | None) -> str:
    return why_not_tried(certify, goal, lambda: stated(problem))


def _attempted(certify: bool | None, prove: Callable[[], tuple[Ball, ...]]) -> Enclosed:
    try:
        return Enclosed(prove())
    except eigenvalues.Refuted as evidence:
        raise wrong_estimate(evidence) from None
    except (*FAILURES, InputError) as failure:
        if certify:
            raise no_proof(failure) from None
        return Enclosed(no_proof=str(failure))


def _windowed(problem: Problem, error: Magnitude) -> Equation:
    with working(64 + GUARD_BITS):
        small = (error >> Proving.TAIL_BITS).ball()
        return windowed(stated(problem), lambda tails: tails.hilbert_schmidt(arb(1)) < small)


def judge_by_residual(problem: Problem, refined: Refined[Spectrum], goal: Goal) -> None:
    """By the function of the last value, which is the most sensitive; unless that value is multiple."""
    spectrum, settings = refined.candidate, Settings(None, Method(), goal)
    with spectrum.discrete.system.active():
        if any(len(spectrum.values) - 1 in places for places in spectrum.tied):
            return
        functions = spectrum.functions_of(len(spectrum.values) - 1)
        found = Interpolants(functions, spectrum.conditioning, refined.step.plan.survey.window).assess()
    error = max(refined.error, *(own.estimate for own in found))
    judge([Answer(problem, settings, k, functions[k], error, own.norm) for k, own in enumerate(found)])


def enclosed_eigenvalues(
    problem: Problem, refined: Refined[Spectrum], goal: Goal, certify: bool | None
) -> Enclosed:
    """In the order of the solver's values. If a ball is too wide, or no gap follows, the solver goes on."""

    def prove() -> tuple[Ball, ...]:
        found, own, count = refined, goal, len(refined.candidate.values)
        budget = budget_for(certify, len(found.candidate.discrete.mesh.all_nodes) * len(problem.sides))
        more, attempts = iter(Proving.MORE_PAIRS), iter(range(Proving.ATTEMPTS - 1))
        if goal.precision.is_float:
            own = finer(goal, Proving.SPARE_BITS)
            found = find_spectrum(problem.operator, count, own, has_functions=False)
        while True:
            try:
                balls = _balls(problem, found, own, budget)[:count]
            except eigenvalues.TooFew:
                if (extra := next(more, None)) is None:
                    raise
                found = find_spectrum(problem.operator, count + extra, own, has_functions=False)
                continue
            except eigenvalues.Refuted:
                if next(attempts, None) is None:
                    raise
                own, budget = finer(own, Proving.SPARE_BITS), budget_for(True, 0)
                found = find_spectrum(problem.operator, len(found.candidate.values), own, has_functions=True)
                continue
            worst = max(uncertainty(ball) / magnitude(ball.mid()) for ball in balls)
            if worst <= proved_tolerance(goal):
                return tuple(balls)
            if next(attempts, None) is None:
                raise NoProof(f"the best bound of the relative error is {worst}")
            own = finer(own, worst.bits_above(proved_tolerance(goal)) + Proving.SPARE_BITS)
            found = find_spectrum(problem.operator, len(found.candidate.values), own, has_functions=False)

    return _attempted(certify, prove)


def _balls(problem: Problem, refined: Refined[Spectrum], goal: Goal, budget: Budget) -> list[Ball]:
    spectrum, size, tolerance = refined.candidate, len(problem.sides), proved_tolerance(goal)
    with spectrum.discrete.system.active():
        sizes = magnitudes(spectrum.values)
    error = min(sizes) * tolerance >> Proving.SPARE_BITS
    aim, equation = Aim(power_of_two(error), power_of_two(sizes.largest())), _windowed(problem, error)
    ground = eigenvalues.Groundwork(equation, len(sizes), aim, budget)
    ground.reach(min(sizes).ball())
    with spectrum.discrete.system.active():
        functions = spectrum.interpolants.functions
    # The error of a symmetric kernel's eigenvalue is the square of its function's.
    spread = sizes.largest() / min(sizes)
    floor = (tolerance >> Proving.SPARE_BITS) ** (
        0.625 if eigenvalues.looks_self_adjoint(equation) else 1
    ) / spread
    settings, fitter = Settings(None, Method(), finer(goal, spread.log2)), Fitter(equation, budget, floor)
    curves = [fitter.curve(Answer(problem, settings, k, f), None) for k, f in enumerate(functions)]
    with working(aim.working_bits):
        values = [acb(to_ball(value)).mid() for value in spectrum.values]
        values = [acb(z.real) if magnitude(z.imag) <= magnitude(z) * tolerance else z for z in values]
        # The solver's values have twice the digits of its functions, and nothing is promised of the tails.
        height = max(magnitudes(piece.coefficients).total() for curve in curves for piece in curve.pieces)
        promised = max(height * tolerance**0.5, floor) << Proving.REFUTED_BITS
        doubt = arb("inf") if equation.window else promised.ball()
        pairs = [
            eigenvalues.Pair(z, as_candidate(curves[k * size :][:size]), doubt) for k, z in enumerate(values)
        ]
        return [
            ball.real if ball.imag.is_zero() else ball
            for ball in eigenvalues.prove(equation, pairs, aim, budget, ground)
        ]


def enclosed_determinant(
    problem: Problem, z: Node, refined: Refined[MeshDeterminant], goal: Goal, certify: bool | None
) -> Enclosed:
    """The verifier needs no candidate. The solver's conditioning tells how long a window it will need."""

    def prove() -> tuple[Ball, ...]:
        found, wanted = refined.candidate, proved_tolerance(goal)
        budget = budget_for(certify, len(found.discrete.mesh.all_nodes) * len(problem.sides))
        with working(64):
            gain = max(magnitude(ball_at(z)), Magnitude.ONE) * max(found.sensitivity, Magnitude.ONE)
        if magnitude(found.value) <= found.size * refined.error:
            raise NoProof("the determinant cannot be told from 0")
        aim = wanted >> Proving.SPARE_BITS
        for _ in range(Proving.ATTEMPTS):
            ball = determinants.prove(_windowed(problem, aim / gain), z, power_of_two(aim), budget)
            error = uncertainty(ball) / magnitude(ball.mid())
            if error <= wanted:
                return (ball,)
            aim >>= min(error.bits_above(wanted) + Proving.SPARE_BITS, Proving.MOST_EXTRA_BITS)
        raise NoProof(f"the best bound of the relative error is {error}")

    return _attempted(certify, prove)
