"""f(y) + ∫ k f dμ − g(y), with the integral from the integrator, whose points are not the mesh's."""

from dataclasses import replace

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, total, two_to
from mpquad.arithmetic.parts import COMPANION, GAUSS, PARTS, unstacked
from mpquad.arithmetic.precision import working
from mpquad.arithmetic.scalars import as_balls, objects, to_fraction
from mpquad.arithmetic.types import Array, Ball
from mpquad.equations.answers.answer import Answer
from mpquad.equations.answers.integrating import Computed, by_integrator, over_atoms
from mpquad.errors import ConvergenceError
from mpquad.formulas.values.constants import Exact, Finite, as_node, ball_of
from mpquad.inputs.derived import product_of
from mpquad.inputs.functions import Function, rounded_points
from mpquad.inputs.text import Formula
from mpquad.integrals.sampled.own_rules import by_own_rules
from mpquad.kernels.kernel import ScalarKernel
from mpquad.limits import DEFAULT_EVALUATIONS
from mpquad.measures.model import Model
from mpquad.meshes.atoms import jumps, listed_count
from mpquad.meshes.domains import Domain
from mpquad.meshes.maps import is_cap, is_curved
from mpquad.meshes.panels import Edge
from mpquad.meshes.sampling.scan import Scan
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.product.graded_mesh import GradedMesh
from mpquad.tuning import GUARD_BITS, Coarse, Integration, Proving, Refining

_QUICK_BITS = Proving.REFUTED_BITS - 4  # a residual that refutes lies far above that


def residual_at(answer: Answer, y: Exact, is_quick: bool = False) -> tuple[Ball, Magnitude]:
    """If it ``is_quick``, it has a small budget, and takes costly values of f from polynomials."""
    discrete, system = answer.interpolant.discrete, answer.system
    operator, found = discrete.operator, []
    if operator.kernel.has_principal_value:
        raise ConvergenceError("a residual is not available under a Cauchy or a logarithmic kernel")
    nodes = [f.expression for f in (*answer.problem.sides, *(k.function for k in operator.kernel.scalars))]
    # Rules suit a wide law better, if they can see all that there is.
    is_summed = discrete.mesh.has_atoms or listed_count(operator.measure) or any(map(jumps, nodes))
    rest = operator.without_atoms if is_summed else operator
    tolerance = answer.tolerance or two_to(-Coarse.RULE_BITS if system.is_float else -answer.spare_bits)
    budget = Refining.EVALUATIONS_TO_JUDGE if is_quick else Integration.SOLUTION_EVALUATIONS
    with system.active():
        values, _ = answer.inside(system.vector([ball_of(y)]), [y], has_side=False)
        found.append((as_balls(values)[0], magnitude(values[0])))
        if rest is not operator:
            found += [over_atoms(discrete, factors, tolerance) for factors in _integrands(answer, y, True)]
    for factors in _integrands(answer, y, False, is_quick) if rest else ():
        assert rest
        if (measure := rest.measure).density is None:
            precision, bits = answer.settings.precision, int(-tolerance.log2)
            outcome, _ = by_own_rules(product_of(factors, "the integrand"), measure, precision, bits, budget)
            if outcome.trouble:
                raise ConvergenceError(f"the integral of k f did not converge: {outcome.trouble}")
        else:
            domain = _domain(answer, measure, y, factors, is_quick)
            outcome = by_integrator(
                system, factors, domain, tolerance << is_quick * _QUICK_BITS, budget, "k f"
            )
        found.append((outcome.value, outcome.size))
    with working(system.bits + GUARD_BITS):
        value, size = sum((own for own, _ in found), arb(0)), total(own for _, own in found)
    return value.real if magnitude(value.imag) <= size * tolerance else value, size * tolerance


def _integrands(answer: Answer, y: Exact, is_exact: bool, is_quick: bool = False) -> list[list[Function]]:
    """The kernel at this y and its operand, for each term. At atoms, they take exact points."""
    interpolant, system, mesh = answer.interpolant, answer.system, answer.interpolant.discrete.mesh
    is_smooth = mesh.measure.is_bounded and answer.problem.is_linear and not interpolant.side.is_rough
    by_polynomials = is_quick and (
        isinstance(mesh.rest, GradedMesh) or bool(is_smooth and mesh.rest.panels[1:])
    )

    def row(scalar: ScalarKernel) -> Function:
        kernel = scalar.function if by_polynomials else interpolant.off_nodes(scalar.function)
        if is_exact:
            own = scalar.with_function(kernel)
            return Computed(system, lambda x: own.exact_values(system, x, objects([y])), is_exact=True)
        if node := kernel.expression:
            return Formula(node.substitute({"y": as_node(y)}), "the kernel", kernel.label)
        return Computed(system, lambda x: kernel.attempt(system, x, system.vector([ball_of(y)])))

    def operand(index: int) -> Function:
        def at(x: Array) -> Array:
            points = (rounded_points(system, x), list(x)) if is_exact else (x, None)
            return interpolant.operand_at(*points)[index]

        if by_polynomials:
            with system.active():
                own = unstacked(interpolant.estimate().operand, interpolant.discrete.columns.count)[index]
                return Computed(system, mesh.polynomials_through(own))
        return Computed(system, at, is_exact=is_exact)

    kernels = [term.operator.scalar for term in interpolant.discrete.entries[0]]
    with system.active():
        sizes = [
            magnitudes(own).largest()
            for own in np.split(interpolant.coefficients[max(interpolant.coefficients)], len(kernels))
        ]
    return [
        [row(kernel), operand(k)]
        for k, kernel in enumerate(kernels)
        if not (kernel.is_zero or (is_quick and sizes[k].is_zero))
    ]


def _domain(answer: Answer, measure: Model, y: Exact, factors: list[Function], is_quick: bool) -> Domain:
    discrete, whole = answer.interpolant.discrete, Domain.of(measure)
    with answer.system.active():
        points: list[Finite] = [
            line.x_at(y) for line in discrete.lines if line.breaks or line.width.is_finite
        ]
        if kinks := [point for part in PARTS for point in discrete.kinks(part)]:
            points += [y, *kinks]
        formulas = [g.expression for g in answer.problem.sides if g.expression]
        edges = [*discrete.mesh.edges, *whole.breaks(formulas, answer.system.bits)]
    points += [edge.point for edge in edges if edge.is_given and not isinstance(edge.point, float)]
    cuts = [*discrete.mesh.cuts, *(() if is_quick else _known_cuts(answer))]
    if answer.system.is_float and measure.is_bounded and _are_cheap_callables(discrete):
        with answer.system.active():  # a kernel's feature may show in the product alone
            cuts += Scan([product_of(factors, "the integrand")], whole.edges, DEFAULT_EVALUATIONS).cuts
    return replace(whole, points=(*whole.points, *points), cuts=tuple(cuts))


def _known_cuts(answer: Answer) -> list[Edge]:
    """So that the integrator misses nothing of f that the solver has seen."""
    with answer.system.active():
        plain = [
            own
            for own in answer.interpolant.discrete.mesh.rest.panels
            if not (is_curved(own.panel) or is_cap(own.panel))
        ]
        places = [
            x
            for own in plain
            for x in as_balls(own.nodes(GAUSS).x)[Refining.FIRST_SIZE // 2 :: Refining.FIRST_SIZE]
        ]
        if answer.interpolant.side.is_rough:
            places += [end for own in answer.finder.of_function(answer.interpolant.side.g) for end in own[:2]]
        return [Edge(to_fraction(x), is_given=False) for x in places]


def _are_cheap_callables(discrete: Discretisation) -> bool:
    x = discrete.mesh.nodes(COMPANION)
    functions = [
        entry.function for entry in discrete.operator.kernel.scalars if not entry.function.expression
    ]
    return (
        bool(functions)
        and not discrete.lines
        and all(f.takes_arrays(x[None, :1], x[1:3, None]) for f in functions)
    )
