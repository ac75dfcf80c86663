"""An operator as a matrix and a small rest, and from them a bound of the inverse.

Each weight is a smooth h times ν = (1 + s)^α (1 - s)^β ds, in its stretch's coordinate. The operator acts on
L²(ν), with h in its kernel, and the basis is that of Jacobi's polynomials on each stretch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

from flint import acb, acb_mat, acb_poly, arb

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import working
from mpquad.formulas.bounds.boxes import disc
from mpquad.formulas.tree import ONE, Node, X, call
from mpquad.formulas.values.constants import Constant, Finite, as_node, ball_of, compare
from mpquad.formulas.values.evaluation import is_real
from mpquad.verifier.densities import Expansion, Exponents, Term, as_power, weighted
from mpquad.verifier.heights import Y
from mpquad.verifier.operators import Image, Operator, curve_of, moments_in
from mpquad.verifier.polynomials import (
    columns_of,
    greatest,
    jacobi_moments,
    largest,
    orthonormal,
    row_sums,
    total,
)
from mpquad.verifier.statement import Budget, Curve, NoProof, Stretch

Kernel = Callable[[Stretch, Stretch], Node]
T = TypeVar("T")
_FIRST_COUNT, _LARGEST_MATRIX, _MOST_BITS = 4, 512, 1200
_SPARE_BITS = 12
ROUGH_BITS = 192


def split_weight(stretch: Stretch) -> tuple[Exponents, Node]:
    """The weight is (x - left)^α (right - x)^β h(x)."""
    exponents, smooth = as_power(stretch.weight, stretch.interval)
    if min(compare(exponent, -1) for exponent in exponents) <= 0:
        raise NoProof(f"the weight is not seen to be integrable on {stretch.interval}")
    return exponents, smooth


def jacobi_weight(stretch: Stretch) -> Node:
    """That of ν, as a tree in x."""
    weight = ONE
    for sign, exponent, end in zip((1, -1), split_weight(stretch)[0], stretch.interval):
        if exponent:
            assert isinstance(end, Fraction | Constant)
            weight *= (sign * (X - as_node(end))) ** as_node(exponent)
    return weight


def jacobi_form(stretch: Stretch) -> tuple[arb, arb, arb]:
    """α, β, and the factor of ν in the stretch's coordinate."""
    alpha, beta = map(ball_of, split_weight(stretch)[0])
    return alpha, beta, stretch.interval.half ** (alpha + beta + 1)


def mass_of(stretches: Sequence[Stretch]) -> arb:
    """That of ν."""
    return sum((jacobi_moments(a, b, 1)[0] * scale for a, b, scale in map(jacobi_form, stretches)), arb(0))


def weights_of(stretches: Sequence[Stretch], budget: Budget) -> arb:
    """At least the integral of |w| over all of them."""
    rough = Expansion(arb(2) ** -20, budget)
    return total([term.size for own in stretches for term in rough.of(own.weight, own.interval)])


def with_weight(kernel: Kernel) -> Kernel:
    return lambda target, source: kernel(target, source) * split_weight(source)[1]


def root_of_weight(stretch: Stretch) -> Node:
    return _root(split_weight(stretch)[1])


def _root(node: Node) -> Node:
    """A box around an exponential soon meets the cut, so its root is taken in the exponent."""
    if node.op == "exp" and is_real(node):
        return call("exp", node.args[0] / 2)
    if node.op == "mul" and any(arg.op == "exp" and is_real(arg) for arg in node.args):
        return _root(node.args[0]) * _root(node.args[1])
    return node if node.equals(1) else call("sqrt", node)


def balanced(kernel: Kernel) -> Kernel:
    """With √h(x) √h(y), the operator on L²(ν) is the same as that on L² of the measure."""
    return lambda target, source: (
        kernel(target, source) * root_of_weight(source) * root_of_weight(target).substitute({"x": Y})
    )


@dataclass(frozen=True)
class Projection:
    """P K P, for the orthogonal projection P on ``count`` polynomials on each stretch, or one on an atom."""

    stretches: Sequence[Stretch]
    operator: Operator
    accuracy: arb
    """Of the terms, beside the mass."""
    count: int

    @cached_property
    def bases(self) -> list[list[acb_poly]]:
        return [
            [
                phi * acb(scale.rsqrt())
                for phi in orthonormal(alpha, beta, self.count if own.atom is None else 1)
            ]
            for own in self.stretches
            for alpha, beta, scale in [jacobi_form(own)]
        ]

    @cached_property
    def _terms(self) -> list[list[Term]]:
        """Of ν."""
        # A line meets a singular end for few y, so the error there is of second order.
        expansion = self._expansion._replace(
            at_ends=self._expansion.tolerance / self.accuracy.sqrt() if self.operator.has_lines else None
        )
        return [
            expansion.of(jacobi_weight(own), own.interval, self.operator.edges(k))
            for k, own in enumerate(self.stretches)
        ]

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(self.accuracy * mass_of(self.stretches), self.operator.budget)

    @cached_property
    def matrix(self) -> acb_mat:
        size = sum(map(len, self.bases))
        self.operator.budget.spend(size**3 + size * len(self.bases) * 500)
        terms, columns = self._terms, []
        for source, basis in enumerate(self.bases):
            alone = [own if k == source else [] for k, own in enumerate(terms)]
            edges = [self.operator.image_edges(k, alone) for k in range(len(terms))]
            tests = [self.test(k, jacobi_weight(self.stretches[k]), own) for k, own in enumerate(edges)]
            edges = [[term.interval.left for term in test.terms] for test in tests]
            for phi in basis:
                alone[source] = weighted(terms[source], Curve(self.stretches[source].interval, [phi]))
                images = [self.operator.images(k, alone, own) for k, own in enumerate(edges)]
                columns.append([c for test, own in zip(tests, images) for c in test.coefficients(own)])
        return acb_mat(columns).transpose()

    def test(self, index: int, weight: Node, edges: Sequence[Finite]) -> "Test":
        stretch = self.stretches[index]
        terms = self._expansion.of(weight, stretch.interval, edges)
        return Test(stretch, self.bases[index], terms, self.operator.budget)

    @cached_property
    def whole(self) -> arb:
        """At least the squared Hilbert-Schmidt norm of K."""
        whole, squared = arb(0), self.operator.squared()
        for k, stretch in enumerate(self.stretches):
            images = squared.images(k, self._terms)
            terms = self._expansion.of(jacobi_weight(stretch), stretch.interval, curve_of(images).edges)
            test = Test(stretch, [acb_poly([1])], terms, self.operator.budget)
            whole += test.coefficients(images)[0].real
        return greatest(whole)

    @cached_property
    def rest(self) -> arb:
        """At least the Hilbert-Schmidt norm of K - P K P, by Pythagoras."""
        return (
            greatest(self.whole - sum(entry.abs_lower() ** 2 for entry in self.matrix.entries()))
            .sqrt()
            .upper()
        )


@dataclass(frozen=True)
class Test:
    """Inner products with a stretch's basis, for a weight that has these terms."""

    stretch: Stretch
    basis: list[acb_poly]
    terms: list[Term]
    budget: Budget

    def coefficients(self, images: Sequence[Image]) -> list[acb]:
        """What the terms and images miss is a function e, and |⟨e, φ⟩| ≤ ∫ |e| max |φ|."""
        count, errors = len(self.basis), [image.error for image in images]
        curve = curve_of(images)
        moments, lost = acb_mat(count, 1), arb(0)
        for term in self.terms:
            self.budget.spend(100 + count**2)
            product = term.times(curve.on(*term.interval))
            moments += moments_in(self.stretch.interval, product, count)
            lost += product.loss + errors[curve.index_at(term.interval.left)] * term.size
        values = (self._rows * moments).entries()
        return [value + disc(lost * size) for value, size in zip(values, self._sizes)]

    @cached_property
    def _rows(self) -> acb_mat:
        return columns_of(self.basis, len(self.basis)).transpose()

    @cached_property
    def _sizes(self) -> list[arb]:
        return list(map(largest, self.basis))


def uncut(
    stretches: Sequence[Stretch], kernel: Kernel, tolerance: arb, budget: Budget, curves: Sequence[Curve] = ()
) -> tuple[Sequence[Stretch], Operator]:
    """The stretches, split until the operator's grid cuts none."""
    while True:
        operator = Operator.of(stretches, kernel, tolerance, budget, curves)
        if all(len(mesh) == 1 for mesh in operator.meshes):
            return stretches, operator
        stretches = operator.split(stretches)


def projected(
    stretches: Sequence[Stretch],
    kernel: Kernel,
    use: Callable[[Projection], T | None],
    budget: Budget,
    curves: Sequence[Curve] = (),
    known: dict[int, Projection] | None = None,
) -> T:
    """What ``use`` makes of the coarsest projection that it can use. ``known`` keeps them for another use."""
    count, gained, known = _FIRST_COUNT, 0, {} if known is None else known
    while count * len(stretches) <= _LARGEST_MATRIX:
        aim = _SPARE_BITS + 2 * (count * len(stretches)).bit_length() + gained
        if aim > _MOST_BITS:
            break
        with working(ROUGH_BITS // 2 + 4 * aim + 3 * count):
            accuracy, mass = arb(2) ** -aim, mass_of(stretches)
            projection = known[count] = known.get(count) or Projection(
                *uncut(stretches, kernel, accuracy / mass, budget, curves), accuracy, count
            )
            if (result := use(projection)) is not None:
                return result
            # The next rest may be the square of this one, and its own square has to show above the errors.
            gained = int(min(max(-4 * magnitude(projection.rest).log2, 0), 2 * aim))
            gained += int(2 * max(magnitude(projection.operator.size * mass).log2, 0))
            stretches, count = projection.stretches, 2 * count
    raise NoProof("the operator is singular, or too far from a matrix of moderate size")


def inverse_norm(matrix: acb_mat, rest: arb) -> arb | None:
    """Of I + K on L², if P K P has this matrix A, and ‖K - P K P‖ ≤ δ.

    Write I + K in blocks [[I + A, B], [C, I + D]], and let c ≥ ‖(I + A)⁻¹‖. The Schur complement
    I + D - C (I + A)⁻¹ B is within δ + c δ² of I. If that is below 1, the formula for the inverse of a block
    matrix gives ‖(I + K)⁻¹‖ ≤ c + (1 + c² δ²) / (1 - δ - c δ²).
    """
    if not rest < 1:
        return None
    shifted = matrix + identity(matrix.nrows())
    guess = shifted.mid().solve(identity(matrix.nrows()), nonstop=True, algorithm="approx").mid()
    missed = norm(guess * shifted - identity(matrix.nrows()))
    c = norm(guess) / (1 - missed)
    margin = 1 - rest - c * rest**2
    return (c + (1 + (c * rest) ** 2) / margin).upper() if missed < 0.5 and margin > 0.25 else None


def identity(size: int) -> acb_mat:
    return acb_mat([[int(i == j) for j in range(size)] for i in range(size)])


def norm(matrix: acb_mat) -> arb:
    """A bound of the spectral norm, whose square is at most the largest row sum times that of a column."""
    rows, columns = (greatest(*row_sums(each)) for each in (matrix, matrix.transpose()))
    return (rows * columns).sqrt().upper()
