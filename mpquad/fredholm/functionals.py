"""The integral of h times a solution."""

from dataclasses import dataclass
from functools import partial

from mpquad.arithmetic.precision import GUARD_BITS, working
from mpquad.arithmetic.scalars import Array, Scalar, as_balls, log_sum, magnitude, to_ball, to_fraction
from mpquad.errors import ConvergenceError
from mpquad.fredholm.blocks import PARTS
from mpquad.fredholm.interpolant import Interpolant
from mpquad.inputs.functions import Function
from mpquad.integrals.adaptive import Subdivision
from mpquad.integrals.domains import Domain
from mpquad.integrals.features import Features
from mpquad.integrals.integration import EVALUATIONS_AT_50_DIGITS
from mpquad.integrals.sampling import Integrand
from mpquad.integrals.spans import Edge, Finite
from mpquad.rules.sums import checked_values

_EVALUATIONS_OF_A_SOLUTION = 30_000
_COARSE_BITS = 48


@dataclass(frozen=True, eq=False)
class _Integral(Function):
    """Kf as a function."""

    interpolant: Interpolant
    role: str = "the solution"
    label: str = "f"

    def balls(self, *points: Array) -> Array:
        blocks = self.interpolant.blocks
        with blocks.system.active():
            y = blocks.system.settled(points[0])
            return blocks.system.settled(self.interpolant.integral(lambda part: blocks.rows(part, y)))

    def doubles(self, *points: Array) -> Array:
        blocks = self.interpolant.blocks
        with blocks.system.active():
            return self.interpolant.integral(lambda part: blocks.rows(part, points[0]))


def integral(
    interpolant: Interpolant, h: Function, tolerance: float, kinks_at_nodes: bool
) -> tuple[Scalar, float]:
    """The value as a ball, and log2 of its error: 2^tolerance of the integral of |h f|."""
    blocks, side = interpolant.blocks, interpolant.side
    system, problem = blocks.system, blocks.problem
    g, has_density = problem.sides[side], problem.measure._density is not None
    with system.active():
        if not blocks.rough[side] and not (has_density and _has_features(h, Domain.of(problem.measure))):
            value, difference, size = _by_rule(interpolant, h)
            if difference <= size + tolerance:
                return value, size + tolerance
            if not has_density:
                raise ConvergenceError(
                    f"the rule does not resolve h f, and {problem.measure!r} has no density to subdivide; "
                    "solve with a larger m or a smaller tol"
                )
        parts = interpolant.solved.values if kinks_at_nodes else ()
        nodes = [to_fraction(x) for part in parts for x in as_balls(blocks.nodes(part))]
    known = _by_integrator(interpolant, [h, g], (), tolerance, EVALUATIONS_AT_50_DIGITS)
    rest = _by_integrator(
        interpolant, [h, _Integral(interpolant)], tuple(nodes), tolerance, _EVALUATIONS_OF_A_SOLUTION
    )
    with working(system.bits + GUARD_BITS):
        return known[0] - rest[0], log_sum([known[1], rest[1]])


def _has_features(h: Function, domain: Domain) -> bool:
    if h.expression is None:
        return True
    features = Features([h.expression])
    is_bounded = not isinstance(domain.left.point, float) and not isinstance(domain.right.point, float)
    return (
        len(features.spans(Edge(domain.left.point), Edge(domain.right.point))) > (1 if is_bounded else 2)
        or features.has_inner_breaks
    )


def _by_rule(interpolant: Interpolant, h: Function) -> tuple[Scalar, float, float]:
    """The averaged rule's sum, with log2 of its difference from the Gauss sum and of its size."""
    blocks = interpolant.blocks
    system, support = blocks.system, blocks.problem.measure.support
    terms = []
    for part in PARTS:
        f = blocks.right_side(interpolant.side, part) - interpolant.integral(partial(blocks.block, part))
        terms.append(blocks.weights(part) * f * checked_values(h, system, support, blocks.nodes(part)))
    value = to_ball(sum((terms[part] * blocks.shares(part)).sum() for part in PARTS))
    cells = zip(blocks.columns(0), blocks.columns(1))
    difference = log_sum([magnitude(sum(terms[1][second]) - sum(terms[0][first])) for first, second in cells])
    return value, difference, log_sum(system.magnitudes(terms[1]))


def _by_integrator(
    interpolant: Interpolant,
    factors: list[Function],
    points: tuple[Finite, ...],
    tolerance: float,
    budget: int,
) -> tuple[Scalar, float]:
    system, measure = interpolant.blocks.system, interpolant.blocks.problem.measure
    domain = Domain.of(measure)
    with working(system.ball_bits):
        plain = domain.integrand(factors)
        coarse = [
            f for f in factors if system.is_float and (isinstance(f, _Integral) or not f.takes_any_precision)
        ]
        integrand = Integrand(plain.factors, [*coarse, *plain.coarse])
        features = Features(integrand.formulas)
        wanted = min(1 - tolerance, _COARSE_BITS) if integrand.coarse else 1 - tolerance
        spans = features.spans(domain.left, domain.right, domain.points + points)
        outcome = domain.scaled(Subdivision(integrand, features, budget).run(spans, wanted, beside_size=True))
    if outcome.trouble or outcome.error > outcome.size + tolerance + GUARD_BITS / 8:
        raise ConvergenceError(
            f"the integral of h f did not converge: {outcome.trouble or 'doubles cannot resolve it'}"
        )
    return outcome.value, outcome.size + tolerance
