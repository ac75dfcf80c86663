"""Which method integrates a function over which kind of domain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude
from mpquad.arithmetic.precision import ROUGH_BITS, Precision, digits_in, working
from mpquad.errors import InputError
from mpquad.formulas.values.constants import Constant, Exact, compare
from mpquad.inputs.functions import Function
from mpquad.inputs.text import Formula
from mpquad.integrals.proved.narrowing import by_bounds
from mpquad.integrals.sampled.adaptive import Outcome
from mpquad.integrals.sampled.bits import in_best_arithmetic
from mpquad.integrals.sampled.folding import folded
from mpquad.integrals.sampled.own_rules import by_own_rules
from mpquad.integrals.sampled.parts import Part, sum_of_parts
from mpquad.integrals.sampled.periodic import without_tails
from mpquad.integrals.sums.atoms import over_atoms
from mpquad.integrals.sums.lattices import over_lattice
from mpquad.integrals.sums.sampled import by_runs, is_polynomial
from mpquad.measures.model import Lattice, Model, Spectral
from mpquad.meshes.domains import Domain
from mpquad.tuning import Summing


@dataclass(frozen=True)
class Request:
    """Each method gives the outcome to ``wanted`` bits, and the values that it took."""

    function: Function
    precision: Precision
    budget: int
    certify: bool
    is_principal: bool
    period: Exact | None
    floor: Magnitude = Magnitude.ZERO
    """An absolute error that is enough."""

    def nothing(self) -> tuple[Outcome, int]:
        return Outcome.within(arb(0), Magnitude.ZERO, bool(self.function.expression)), 0

    def over_measure(self, measure: Model, breaks: tuple[Exact, ...], wanted: int) -> tuple[Outcome, int]:
        if measure.summands:
            parts = [partial(self._over_summand, summand, breaks) for summand in measure.summands]
            is_coarse = self.precision.is_float and not self.function.takes_any_precision
            return sum_of_parts(parts, wanted, is_coarse or any(map(_is_coarse, measure.summands)))
        if measure.atoms and isinstance(self.function, Formula):
            return over_atoms(self.function, measure, wanted)
        if measure.lattice:
            return self._over_lattice(measure, measure.lattice, wanted)
        if spectral := measure.spectral:
            return self._over_spectrum(measure, spectral, wanted)
        if measure.density is None:
            return by_own_rules(self.function, measure, self.precision, wanted, self.budget)
        return self.over_domain(Domain.of(measure, breaks), wanted)

    def _over_spectrum(self, measure: Model, spectral: Spectral, wanted: int) -> tuple[Outcome, int]:
        from mpquad.integrals.spectral.attempt import Goal
        from mpquad.integrals.spectral.choice import over_spectrum  # it loads SciPy's sparse matrices

        goal = Goal(self.function, self.precision, wanted, self.budget, self.certify, self.floor)
        outcome, spent = over_spectrum(spectral, goal)
        is_exact = isinstance(spectral.factor, Fraction | Constant) or measure.has_proved_mass()
        return replace(outcome, is_proved=outcome.is_proved and is_exact), spent

    def _over_lattice(self, measure: Model, lattice: Lattice, wanted: int) -> tuple[Outcome, int]:
        function, spent = self.function, 0
        is_proved = isinstance(lattice.factor, Fraction | Constant) or measure.has_proved_mass()
        if lattice.mass.expression is None or not is_proved:
            measure.check_data(0, self.precision)
        in_doubles = self.precision.is_float and not function.takes_any_precision
        if lattice.deviation and not self.certify and self._suits_rules(lattice, in_doubles, wanted):
            return by_own_rules(function, measure, self.precision, wanted, self.budget)
        if isinstance(function, Formula) and isinstance(lattice.mass, Formula):
            outcome, spent = over_lattice(function, lattice, wanted, self.budget)
            if not outcome.trouble:
                return replace(outcome, is_proved=is_proved), spent
            if outcome.diverges or self.certify or outcome.error.is_finite or spent > self.budget:
                return outcome, spent
        part = partial(by_runs, function, lattice, in_doubles, self.budget)
        outcome, more = sum_of_parts([part], wanted, in_doubles or lattice.mass.expression is None)
        return outcome, spent + more

    def _suits_rules(self, lattice: Lattice, in_doubles: bool, wanted: int) -> bool:
        """A rule does not see the atoms at an end. Those must be negligible, or follow a polynomial."""
        room, width = min(lattice.centre - lattice.first, lattice.last - lattice.centre), lattice.deviation
        if width * Summing.DEVIATIONS > self.budget and room > width * wanted:
            return True
        return width * wanted > Summing.QUICK_TERMS and is_polynomial(
            self.function, lattice, in_doubles, wanted
        )

    def _over_summand(self, summand: Model, breaks: tuple[Exact, ...], bits: int) -> tuple[Outcome, int]:
        if self.precision.is_float and (_is_coarse(summand) or not self.function.takes_any_precision):
            return self.over_measure(summand, breaks, min(bits, self.precision.bits))
        if not summand.lattice:
            summand.check_data(0, self.precision)
        finer = self if summand.density else replace(self, precision=Precision(digits_in(bits) + 2))
        return finer.over_measure(summand, breaks, bits)

    def over_domain(self, domain: Domain, wanted: int) -> tuple[Outcome, int]:
        function, ends = self.function, (domain.left.point, domain.right.point)
        domain.check_digits(self.precision)
        if isinstance(function, Formula) and not obstacle_to_proof(function, domain.measure):
            no_poles = ends if self.is_principal else None
            with working(ROUGH_BITS):  # blocks inside a block cost less
                return by_bounds(
                    function, domain, wanted, self.budget, not self.certify, no_poles, floor=self.floor
                )
        poles = [point for point in domain.points if all(compare(point, end) for end in ends)]
        pieces = folded(function, domain, poles) if self.is_principal else [(function, domain)]
        outcome, evaluations = self.by_samples(pieces, wanted)
        if outcome.trouble and self.is_principal and not poles:
            outcome = replace(outcome, trouble=f"{outcome.trouble}; name the poles of a callable in points")
        elif outcome.trouble and not (outcome.diverges or self.period) and float in map(type, ends):
            outcome = replace(outcome, trouble=f"{outcome.trouble}; if it oscillates, give its period")
        return outcome, evaluations

    def by_samples(self, pieces: Sequence[tuple[Function, Domain]], wanted: int) -> tuple[Outcome, int]:
        """The sum of the integrals of several callables."""
        parts: list[Part] = []
        is_coarse = any(domain.is_coarse for _, domain in pieces) or (
            self.precision.is_float and not self.function.takes_any_precision
        )
        for function, domain in pieces:
            if self.period:
                domain, tails = without_tails(function, domain, self.period, is_coarse, self.budget)
                parts += tails
            parts.append(partial(self._sampled, function, domain, wanted if is_coarse else None))
        return parts[0](wanted) if len(parts) == 1 else sum_of_parts(parts, wanted, is_coarse)

    def _sampled(
        self, function: Function, domain: Domain, most: int | None, bits: int
    ) -> tuple[Outcome, int]:
        return in_best_arithmetic(function, domain, self.precision, most or bits, self.budget)


def _is_coarse(measure: Model) -> bool:
    if measure.lattice:
        return measure.lattice.mass.expression is None
    if measure.spectral:
        return bool(measure.spectral.subspace.matrix.obstacle_to_proof)
    return bool(measure.density and measure.density.is_coarse)


def check_no_obstacle(obstacle: str) -> None:
    if obstacle:
        raise InputError(f"no proof is possible: {obstacle}; or leave out certify")


def obstacle_to_proof(function: Function, measure: Model | None) -> str:
    if function.expression is None:
        return "the integrand is known by its values alone; give it as text"
    if measure is None or measure.atoms:
        return ""
    if measure.summands:
        return max(obstacle_to_proof(function, summand) for summand in measure.summands)
    if measure.lattice:
        return "" if measure.lattice.mass.expression else "the probabilities are doubles"
    if measure.spectral:
        return measure.spectral.subspace.matrix.obstacle_to_proof
    if measure.density is None:
        return f"{measure!r} has no density to bound; use a WeightMeasure"
    is_text = measure.density.function.expression or measure.density.piece_at
    return "" if is_text else "the weight is a callable; give it as text"
