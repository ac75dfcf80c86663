"""Eigenvalues and determinants as tasks for the refinement loop, and why they fail if they do."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, two_to
from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.arithmetic.scalars import brief
from mpquad.arithmetic.types import Array
from mpquad.display import counted
from mpquad.errors import ConvergenceError, InputError, PrecisionError, warn
from mpquad.formulas.tree import Node
from mpquad.formulas.values.evaluation import ball_at
from mpquad.kernels.lines import DIAGONAL
from mpquad.kernels.operator import IntegralOperator
from mpquad.kernels.structure import Structure
from mpquad.meshes.maps import is_cap
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.refinement.goal import Goal
from mpquad.operators.refinement.loop import Refined, Steps, refine
from mpquad.operators.refinement.plan import Plan, first_plan
from mpquad.operators.refinement.steps import StartOver, Step, TooFewBits
from mpquad.operators.refinement.survey import Survey
from mpquad.solvers.blocks import BlockSystem
from mpquad.solvers.conditioning import first_system, rounding
from mpquad.solvers.method import Solved
from mpquad.spectra.conditions import check_compact, check_trace, is_one_sided
from mpquad.spectra.determinants import MeshDeterminant
from mpquad.spectra.eigenvalues import Spectrum
from mpquad.spectra.tails import cut_off
from mpquad.tuning import Coarse, Refining, Spectra


def find_spectrum(
    operator: IntegralOperator, count: int, goal: Goal, has_functions: bool
) -> Refined[Spectrum]:
    size, atoms = len(operator.kernel.entries), operator.measure.atoms
    if atoms and count > size * len(atoms[0]):
        raise InputError(
            f"under a measure of {counted(len(atoms[0]), 'point')} there are not {count} eigenvalues"
        )
    if goal.precision.is_float and goal.max_nodes is None:
        goal = replace(goal, max_nodes=Spectra.FLOAT_NODES // size)
    system = first_system(goal.precision)
    with system.active():
        check_compact(operator.without_atoms or operator, system)
        if is_one_sided(operator, system):
            sampled = "" if operator.kernel.is_text else ", wherever it was sampled"
            raise InputError(
                f"the operator has no eigenvalue but 0: as in Volterra's equation, its kernel is 0 on one "
                f"side of the diagonal{sampled}"
            )
    if count * Spectra.NODES_A_VALUE > size * goal.most_nodes(system):
        raise InputError(f"{count} eigenvalues take more than max_nodes = {goal.most_nodes(system)}")
    task = _SpectrumTask(operator, count, has_functions)
    refined = task.run(goal)
    if has_functions and refined.candidate.tied:
        refined = _told_apart(task, goal, refined)
    return refined


def _level_below(size: Magnitude) -> Magnitude:
    """What is sought may be so small that finer features of the kernel count. A plan allows for that."""
    return size >> Refining.USUAL_OCTAVES


def _with_bits_for(plan: Plan, expected: Solved) -> Plan:
    """Saves the try that would show the need. Doubles go on while they can."""
    if plan.system.is_float or rounding(expected, plan.system) <= plan.tolerance >> 1:
        return plan
    return replace(plan, system=plan.finer_system(expected.amplification.log2) or plan.system)


def _in_units(goal: Goal, blocks: BlockSystem) -> Goal | None:
    """Another one, if the entries of a system count for more than it allows for."""
    if blocks.units is None:
        return goal.raised_to([Magnitude.ONE] * len(goal.gains))
    return goal.raised_to([operand / result for result in blocks.units for operand in blocks.units])


@dataclass(frozen=True)
class _SpectrumTask:
    operator: IntegralOperator
    count: int
    has_functions: bool
    margin: Magnitude = Magnitude.ONE
    """Equal values are computed this many times beyond the tolerance."""

    def run(self, goal: Goal) -> Refined[Spectrum]:
        refined = refine(self, self.plan(goal))
        if refined.trouble:
            raise ConvergenceError(f"the eigenvalues do not converge: {refined.trouble}")
        if len(refined.candidate.values) < self.count:
            raise _too_few(refined.candidate, self.count)
        return refined

    def plan(self, goal: Goal, size: Magnitude = Magnitude.ONE) -> Plan:
        survey = Survey.of(self.operator, goal, _level_below(size) / self.margin)
        least = self.count * Spectra.NODES_A_VALUE // len(self.operator.kernel.entries)
        plan = first_plan(survey, replace(survey.demands(), least_nodes=least))
        # A value that is s times smaller than the first loses s² to rounding. Under a kink, s is about 4 k².
        return _with_bits_for(plan, Solved({}, magnitude(2 * self.count) ** 4, Magnitude.ONE))

    def solve(self, plan: Plan, discrete: Discretisation, steps: Steps, latest: Spectrum | None) -> Spectrum:
        survey = plan.survey
        found = Spectrum(discrete, self.count, survey.window, plan.tolerance, self.has_functions, self.margin)
        if goal := _in_units(survey.goal, found.blocks):
            raise StartOver(self.plan(goal))
        if found.conditioning.amplification < two_to(plan.system.bits):
            size = min(magnitudes(found.values), default=Magnitude.ONE)
            if len(found.values) < self.count:
                size = min(size, Magnitude.ONE) >> Spectra.ABSENT_BITS
            if size / self.margin < survey.level and self.operator.kernel.is_text:
                raise StartOver(_with_bits_for(self.plan(survey.goal, size), found.conditioning))
            if any(line.breaks for line in discrete.lines):
                earlier = [
                    (step.plan.nodes, step.assessments[0].values) for step in steps if isinstance(step, Step)
                ]
                self._check_settling([*earlier, (plan.nodes, found.values)])
        return found

    def _check_settling(self, history: list[tuple[int, Array]]) -> None:
        """A break gives the mesh values of its own, which fall as it is refined."""
        nodes, latest = 0, list[Array]()
        for count, values in history:
            if count > Spectra.FALL_STEP * nodes:
                sizes = magnitudes(values)
                nodes, latest = count, [*latest[1 - Spectra.FALLS :], sizes[~sizes.is_zero].log2]
        if (
            len(latest) < Spectra.FALLS
            or nodes < Spectra.PATIENT_NODES + Spectra.PATIENT_NODES_A_VALUE * self.count
        ):
            return
        logs = np.array([each[: min(map(len, latest))] for each in latest])
        steps = -np.diff(logs, axis=0)
        falls = (steps > Spectra.FALL_BITS).all(axis=0) & (steps[-1] > steps[0] / 4)
        if falls.any():
            index = int(falls.argmax())
            raise ConvergenceError(
                f"{counted(index, 'eigenvalue')} settled; the next is below {two_to(logs[-1, index])} at "
                f"{nodes} nodes, and keeps falling on finer meshes, so the operator may have no more but 0"
            )


def _told_apart(task: _SpectrumTask, goal: Goal, refined: Refined[Spectrum]) -> Refined[Spectrum]:
    """If values that agree to all digits differ after all, each has its own function."""
    spectrum = refined.candidate
    is_singular = any(is_cap(rules.panel) for rules in spectrum.discrete.mesh.panels)
    finer = None
    if (task.operator.takes_any_precision() or not goal.precision.is_float) and not is_singular:
        with suppress(ConvergenceError, PrecisionError):
            finer = replace(task, margin=two_to(Spectra.SPLIT_BITS)).run(goal)
    with (finer or refined).step.plan.system.active():
        if (value := (finer or refined).candidate.defective(refined.error)) is not None:
            raise InputError(
                f"the eigenvalue of modulus {brief(abs(value))} has fewer eigenfunctions than its "
                "multiplicity; eigenvalues gives the values alone"
            )
    if finer is None:
        warn(
            f"the eigenvalues {', '.join(map(str, spectrum.tied[0]))} agree to the digits computed, so their "
            "functions are a basis of the space that they span; if the values differ beyond, raise dps"
        )
    return finer or refined


def _too_few(spectrum: Spectrum, count: int) -> Exception:
    found, rest = counted(len(spectrum.values), "eigenvalue"), spectrum.rest
    last = min(magnitudes(spectrum.values), default=spectrum.found.norm)
    if rest <= last >> Spectra.ABSENT_BITS:
        bound = "" if rest.is_zero else f" above {rest}"
        return InputError(
            f"the operator has {found}{bound}, not {count}; the rest of its spectrum is 0, or as good as that"
        )
    if spectrum.found.is_exhausted:
        return PrecisionError(
            f"float64 shows {found} above {rest}, not {count}; if there are more, give the kernel as text, "
            "or dps a number of digits"
        )
    return ConvergenceError(
        f"{found} can be found, not {count}; any further one is below about {rest}, and is 0 or too ill "
        "conditioned to be computed"
    )


def find_determinant(operator: IntegralOperator, z: Node, goal: Goal) -> Refined[MeshDeterminant]:
    system, task = first_system(goal.precision), _DeterminantTask(operator, z)
    with system.active():
        check_compact(operator.without_atoms or operator, system)
    refined = refine(task, task.plan(goal))
    if refined.trouble:
        raise ConvergenceError(f"the determinant does not converge: {refined.trouble}")
    return refined


@dataclass(frozen=True)
class _DeterminantTask:
    operator: IntegralOperator
    z: Node

    @cached_property
    def _gain(self) -> Magnitude:
        with working(ROUGH_BITS):
            return max(magnitude(ball_at(self.z)), Magnitude.ONE)

    def plan(self, goal: Goal, size: Magnitude = Magnitude.ONE) -> Plan:
        level = _level_below(size) / self._gain
        with first_system(goal.precision).active():
            survey = Survey.of(cut_off(self.operator, goal.tolerance * level / self._gain), goal, level)
            survey = replace(survey, unit=self._gain**-1)
            check_trace(survey.rest, survey.structure, survey.system)
        for line in survey.structure.lines:
            if line.is_singular or (line.breaks and not line.is_diagonal):
                raise ConvergenceError(
                    f"the kernel has {'a branch point' if line.is_singular else 'a kink or a jump'} on the "
                    f"line {line}; of all such breaks, determinants follow a kink on the diagonal alone"
                )
        survey = replace(survey, structure=_kinks(survey.structure))
        return first_plan(survey, survey.demands())

    def solve(
        self, plan: Plan, discrete: Discretisation, steps: Steps, latest: MeshDeterminant | None
    ) -> MeshDeterminant:
        plain = discrete
        if discrete.lines:
            scheme = replace(plan.scheme, structure=Structure(mirror=discrete.structure.mirror))
            plain = scheme.on(plan.mesh, latest.plain if latest else None)
        with working(plan.system.ball_bits):
            z = ball_at(self.z)
        if plan.system.is_float and magnitude(z) * magnitude(Coarse.SMALLEST) > Magnitude.ONE:
            if finer := plan.finer_system(0):
                raise TooFewBits(plan, finer)
            raise PrecisionError(f"z = {brief(z)} overflows float64; give dps a number of digits")
        found = MeshDeterminant(plan, discrete, plain, z)
        if goal := _in_units(plan.survey.goal, found.blocks):
            raise StartOver(self.plan(goal))
        if found.sensitivity**-1 / self._gain < plan.survey.level and self.operator.kernel.is_text:
            raise StartOver(self.plan(plan.survey.goal, found.sensitivity**-2))
        return found


def _kinks(structure: Structure) -> Structure:
    """All else, and so every narrow peak, is left to the mesh: the trace counts all that the kernel does."""
    lines = (DIAGONAL,) if structure.breaks_on_diagonal else ()
    return replace(structure, lines=lines, rest=None, entries=tuple(map(_kinks, structure.entries)))
