"""That an operator has eigenvalues near given numbers, from candidates for their eigenfunctions.

Norms are those of L² of the measure, and r = K v - λ v is a candidate's residual.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple, TypeVar

from flint import acb, acb_mat, arb

from mpquad.arithmetic.precision import current_bits, working
from mpquad.formulas.algebra.identities import NoConjugate, conjugate
from mpquad.formulas.algebra.vanishing import vanishes
from mpquad.formulas.bivariate.rectangles import transposed
from mpquad.formulas.bivariate.symmetry import is_symmetric
from mpquad.formulas.bounds.boxes import disc
from mpquad.formulas.functions.library import PIECEWISE
from mpquad.formulas.tree import ONE, Node
from mpquad.formulas.values.evaluation import is_real
from mpquad.verifier.densities import Expansion, weighted
from mpquad.verifier.galerkin import (
    Projection,
    balanced,
    identity,
    inverse_norm,
    jacobi_weight,
    mass_of,
    norm,
    projected,
    root_of_weight,
    weights_of,
    with_weight,
)
from mpquad.verifier.operators import Image, Operator, curve_of
from mpquad.verifier.polynomials import conjugated, greatest, total
from mpquad.verifier.solutions import Candidate, largest_of, refutation, residuals
from mpquad.verifier.statement import Aim, Budget, Curve, Equation, NoProof, Stretch
from mpquad.verifier.tails import Tails

_SQUARINGS = 6  # of a matrix, for its norm
_RESIDUALS_A_MODEL = 16  # in work, at most; the kernel's model has to leave theirs
T = TypeVar("T")


class Pair(NamedTuple):
    """A number, and an eigenfunction of about size 1 for each unknown."""

    value: acb
    curves: Sequence[Curve]
    error: arb = arb("inf")
    """What is promised of the curves. It serves to tell a wrong candidate from a rough one."""


class Refuted(NoProof):
    """A candidate's residual is too large for its promise."""


class TooFew(NoProof):
    """The last eigenvalue cannot be told from the next in size. More pairs may show a gap."""


class Groundwork:
    """The part of a proof that needs no candidates, and so can fail before they are made."""

    def __init__(self, equation: Equation, count: int, aim: Aim, budget: Budget) -> None:
        self._equation, self._budget, self._known = equation, budget, dict[int, Projection]()
        kept = budget.left * count / (count + _RESIDUALS_A_MODEL)
        budget.spend(kept)
        with working(aim.working_bits):
            self.mass = weights_of(equation.stretches, budget)
            self.operator = Operator.of(
                equation.stretches, equation.kernel, aim.spared(1 / self.mass), budget
            )
            self.is_self_adjoint = looks_self_adjoint(equation) and _is_off_the_cuts(equation, self.operator)
        budget.left += kept

    def reach(self, least: arb) -> None:
        """Both theorems need a projection that misses less than the least eigenvalue."""
        self.projected(lambda projection: projection.rest < least or None)

    def projected(self, use: Callable[[Projection], T | None]) -> T:
        equation = self._equation
        if not self.is_self_adjoint and Tails(equation).outside:
            raise NoProof("the kernel is not seen to be symmetric, on an infinite interval")
        kernel = (balanced if self.is_self_adjoint else with_weight)(equation.kernel)
        return projected(equation.stretches, kernel, use, self._budget, known=self._known)


def prove(
    equation: Equation, pairs: Sequence[Pair], aim: Aim, budget: Budget, ground: Groundwork | None = None
) -> list[acb]:
    """Each ball holds an eigenvalue of its own. If K is self-adjoint, all others are smaller in modulus."""
    ground = ground or Groundwork(equation, len(pairs), aim, budget)
    with working(aim.working_bits):
        operator, mass = ground.operator, ground.mass
        candidates = [Candidate(equation, pair.curves) for pair in pairs]
        errors = [
            residuals(candidate, operator, aim.spared(), -pair.value)
            for candidate, pair in zip(candidates, pairs)
        ]
        for pair, own in zip(pairs, errors):
            limit = pair.error * (abs(pair.value) + operator.size * mass)
            if evidence := refutation((image for images in own for image in images), limit):
                raise Refuted(evidence)
        found = _Found(equation, [pair.value for pair in pairs], candidates, errors, mass, budget, ground)
        return found.self_adjoint() if ground.is_self_adjoint else found.simple()


def looks_self_adjoint(equation: Equation) -> bool:
    """It is, if no argument lies on a branch cut."""
    kernels = equation.kernels
    try:
        return all(is_real(root_of_weight(stretch)) for stretch in equation.stretches) and all(
            (i == j and is_real(kernels[i][j]) and is_symmetric(kernels[i][j]))
            or vanishes(kernels[i][j] - conjugate(transposed(kernels[j][i])))
            for i, j in product(range(len(kernels)), repeat=2)
        )
    except NoConjugate:
        return False


def _is_off_the_cuts(equation: Equation, operator: Operator) -> bool:
    """A formula that has a model is. But to make formulas, a kernel with breaks may be moved off a cut."""
    has_breaks = any(part.op in PIECEWISE for row in equation.kernels for k in row for part in k.walk())
    has_atoms = bool(equation.measure.atoms)
    is_real_inside = all(is_real(part.formula.node) for part in operator.parts)
    return (is_real_inside or not (has_breaks or has_atoms)) and Tails(equation).is_off_the_cuts()


class _Group(NamedTuple):
    """Candidates V for eigenvalues near one number c, with R = (K - c) V."""

    members: list[int]
    centre: arb
    rho: arb
    tested: arb
    """At least ‖V* R‖ ‖(V* V)⁻¹‖."""

    @property
    def ball(self) -> arb:
        return self.centre + disc(arb(2).sqrt() * self.rho).real

    def sharpened(self, gap: arb) -> arb:
        """If all other eigenvalues are this far from c. For a unit v in the span of V, the part outside the
        group's eigenspace has a norm of at most ρ / gap, and adds at most ρ² / gap to ⟨(K - c) v, v⟩. Every
        eigenfunction of the group is the other part of some v.
        """
        radius = (self.tested + self.rho**2 / gap) / (1 - (self.rho / gap) ** 2)
        return self.centre + disc(radius).real if gap > 2 * self.rho and radius < self.rho else self.ball


@dataclass(frozen=True)
class _Found:
    equation: Equation
    values: list[acb]
    candidates: list[Candidate]
    residuals: list[list[list[Image]]]
    mass: arb
    budget: Budget
    ground: Groundwork

    def self_adjoint(self) -> list[acb]:
        """Kahan's theorem: if the columns of V are independent and R = K V - V Λ, then K has as many
        eigenvalues, each within √2 ρ of its own λ, where ρ² = ‖R‖² ‖(V* V)⁻¹‖. It is used on groups of close
        numbers, whose balls are apart. If the balls lie outside a bound of the next singular value, no
        eigenvalue is missing. Lastly, the tails move each eigenvalue by at most their norm (Weyl).
        """
        if not all(value.imag.is_zero() for value in self.values):
            raise NoProof("a candidate for a real eigenvalue is complex")
        groups = [self._group([k]) for k in range(len(self.values))]
        while close := [(a, b) for a, b in combinations(groups, 2) if a.ball.overlaps(b.ball)]:
            first, second = close[0]
            merged = self._group(first.members + second.members)
            groups = [merged, *(each for each in groups if each is not first and each is not second)]
        shift = Tails(self.equation).hilbert_schmidt(self.mass)
        rest = self._bound_of_rest(min(group.ball.abs_lower() for group in groups) - 2 * shift)
        balls = dict[int, acb]()
        for group in groups:
            gaps = [abs(other.ball - group.centre) for other in groups if other is not group]
            gap = min(each.lower() for each in (*gaps, abs(group.centre) - rest))
            balls |= dict.fromkeys(group.members, acb(group.sharpened(gap) + disc(shift).real))
        return [balls[k] for k in range(len(self.values))]

    def _group(self, members: list[int]) -> "_Group":
        """All members take the number of the first, which changes the residual of v by a multiple of v."""
        centre = self.values[members[0]].real
        moves = [self.values[k].real - centre for k in members]
        gram = [[self._inner(self.candidates[i].p, self.candidates[j].p) for j in members] for i in members]
        inverse = norm(acb_mat(gram).solve(identity(len(members)), nonstop=True))
        lengths = [abs(row[k]).sqrt() for k, row in enumerate(gram)]
        errors = [greatest(*(each.error for own in self.residuals[k] for each in own)) for k in members]
        curves = [list(map(curve_of, self.residuals[k])) for k in members]
        tested = [
            [
                self._inner(self.candidates[i].p, curves[b])
                + moves[b] * gram[a][b]
                + disc(lengths[a] * errors[b] * self.mass.sqrt())
                for b in range(len(members))
            ]
            for a, i in enumerate(members)
        ]
        sizes = [
            largest_of(self.residuals[k]) * self.mass.sqrt() + abs(move) * length
            for k, move, length in zip(members, moves, lengths)
        ]
        rho = (total([size * size for size in sizes]) * inverse).sqrt()
        if not rho.is_finite():
            raise NoProof("the candidates for eigenfunctions are not seen to be independent")
        return _Group(members, centre, rho.upper(), norm(acb_mat(tested)) * inverse)

    def _inner(self, first: Sequence[Curve], second: Sequence[Curve]) -> acb:
        return _inner(self.equation.stretches, first, second, self.mass, self.budget)

    def _bound_of_rest(self, least: arb) -> arb:
        """Of the singular value after the n that are found; it has to be below ``least``.

        For any matrix B of rank n, it is at most ‖A - B‖ + ‖K - P K P‖, where A is the matrix of P K P.
        """

        def bound(projection: Projection) -> arb | None:
            if sum(map(len, projection.bases)) < len(self.values) or not projection.rest < least:
                return None
            rows = acb_mat(
                [self._coefficients(projection, k, root_of_weight) for k in range(len(self.values))]
            )
            matrix, span, adjoint = projection.matrix, rows.transpose().mid(), rows.conjugate().mid()
            factor = (adjoint * span).solve(adjoint * matrix, nonstop=True, algorithm="approx").mid()
            left = _sharp_norm(matrix - span * factor)
            if left + projection.rest < least:
                return (left + projection.rest).upper()
            if left > least - projection.rest**2 / least and projection.rest < least / 4:
                raise TooFew("the next eigenvalue is not seen to be smaller")
            return None

        if not least > 0:
            raise NoProof("an eigenvalue cannot be told from 0")
        return self.ground.projected(bound)

    def _coefficients(
        self, projection: Projection, index: int, factor: Callable[[Stretch], Node]
    ) -> list[acb]:
        """Of a candidate times the factor, in the basis."""
        found = []
        for k, stretch in enumerate(projection.stretches):
            p = stretch.curve(self.candidates[index].curves)
            images = [Image(part, p.on(*part), arb(0)) for part in stretch.interval.cut_at(p.edges)]
            found += projection.test(k, jacobi_weight(stretch) * factor(stretch), p.edges).coefficients(
                images
            )
        return found

    def simple(self) -> list[acb]:
        """Here norms are those of L²(ν). Let l(e) = ⟨e, c⟩ / ‖c‖², for any c near v. Then v + e is an
        eigenfunction for λ (1 + l(e)) if

            B e = r / λ - l(e) e,      where B e = e - K e / λ + l(e) v.

        With N ≥ ‖B⁻¹‖ and t = N ‖r‖ / (|λ| ‖c‖), that is a contraction on ‖l‖ ‖e‖ ≤ 2 t if 8 N t < 1. So an
        eigenvalue lies within 2 t |λ| of λ. It is simple, since that equation's derivative is invertible.
        """
        radii = dict[int, arb]()

        def are_all_found(projection: Projection) -> bool | None:
            for k, value in enumerate(self.values):
                is_due = k not in radii and projection.rest < abs(value)
                if is_due and (radius := self._radius(projection, k)) is not None:
                    radii[k] = radius
            return len(radii) == len(self.values) or None

        self.ground.projected(are_all_found)
        balls = [value + disc(radii[k]) for k, value in enumerate(self.values)]
        if any(a.overlaps(b) for a, b in combinations(balls, 2)):
            raise NoProof("an eigenvalue is multiple, or too close to another")
        return balls

    def _radius(self, projection: Projection, index: int) -> arb | None:
        """c is P v, rounded. The part of v that P misses adds to the rest of B."""
        value, mass = self.values[index], mass_of(projection.stretches)
        jacobi = [stretch._replace(weight=jacobi_weight(stretch)) for stretch in projection.stretches]
        v = [stretch.curve(self.candidates[index].curves) for stretch in jacobi]
        own = acb_mat([self._coefficients(projection, index, lambda _: ONE)]).transpose()
        c, captured = own.mid(), sum((entry.abs_lower() ** 2 for entry in own.entries()), arb(0))
        length = (c.conjugate().transpose() * c)[0, 0].real.sqrt()
        missed = greatest(_inner(jacobi, v, v, mass, self.budget).real - captured).sqrt()
        matrix = own * c.conjugate().transpose() / length**2 - projection.matrix / value
        if (inverse := inverse_norm(matrix, projection.rest / abs(value) + missed / length)) is None:
            return None
        t = inverse * largest_of(self.residuals[index]) * mass.sqrt() / abs(value) / length
        if not 8 * inverse * t < 1:
            raise NoProof("an eigenvalue is multiple, or too close to another")
        return 2 * t * abs(value)


def _inner(
    stretches: Sequence[Stretch], first: Sequence[Curve], second: Sequence[Curve], mass: arb, budget: Budget
) -> acb:
    value, expansion = acb(0), Expansion(mass * arb(2) ** (-current_bits() // 4), budget)
    for stretch, u, v in zip(stretches, first, second):
        terms = expansion.of(stretch.weight, stretch.interval, [*u.edges, *v.edges])
        mirrored = Curve(u.edges, list(map(conjugated, u.polynomials)))
        value += sum(term.integral() for term in weighted(weighted(terms, v), mirrored))
    return value


def _sharp_norm(matrix: acb_mat) -> arb:
    """‖B‖² = ‖B* B‖, so each squaring takes the root of what ``norm`` overstates."""
    power, radii = matrix.mid(), norm(matrix - matrix.mid())
    for _ in range(_SQUARINGS):
        power = power.conjugate().transpose() * power
    size = norm(power)
    return radii + (size if size.is_zero() else size.root(2**_SQUARINGS))
