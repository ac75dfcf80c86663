"""Choose an algorithm for a matrix, and raise the precision until its nodes and weights are right."""

import math
import sys
from dataclasses import dataclass
from fractions import Fraction

import gmpy2
import numpy as np
from flint import arb

from mpquad import limits
from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, two_to
from mpquad.arithmetic.precision import EXTENDED_BITS, FLOAT_BITS, ROUGH_BITS, current_bits, working
from mpquad.arithmetic.scalars import objects, to_mpfr
from mpquad.arithmetic.types import Array, RealScalar
from mpquad.cache import cached
from mpquad.errors import LimitError, PrecisionError
from mpquad.formulas.values.constants import Exact, as_node, from_node, mpfr_of
from mpquad.measures.model import IDENTITY, Model, Pearson, mass_of
from mpquad.rules import marching, newton, starts
from mpquad.rules.matrices import Matrix, position
from mpquad.rules.newton import Zeros, to_extended
from mpquad.tuning import GUARD_BITS, Coarse, Construction, Phases, Raising

_LEGENDRE = Pearson(((1, -1), (1, 1)), (Fraction(0), Fraction(-2)))
_FARTHEST = math.sqrt(sys.float_info.max) / 10_000  # LAPACK squares the entries


@dataclass(frozen=True)
class Points:
    """Nodes in the user's variable, and weights with the measure's mass."""

    nodes: Array
    weights: Array
    logs: Array | None = None
    """Of weights in doubles, where they came at no cost."""


def in_mpfr(measure: Model, matrix: Matrix, bits: int) -> Points:
    """gmpy2 floats, each right to ``bits`` relatively."""
    # Nodes crowd like 1 / n^2 at a finite end. That costs marching nothing, unless the end is at 0.
    is_centred = _marches(measure, matrix, Construction.MARCHING_ORDER) and Fraction(0) not in (
        measure.support or ()
    )
    extra = 12 + (1 if is_centred and matrix.kind == "gauss" else 2) * matrix.order.bit_length()
    while extra < Raising.MOST_NODE_BITS:
        with working(bits + extra):
            key = "zeros", measure.shape, matrix, bits + extra
            zeros = cached(key, lambda: _zeros(measure, matrix), 2 * matrix.order, bits + extra)
            missing = float(bits + extra)
            if zeros is not None:
                points, error = _placed(measure, matrix, zeros)
                if error <= two_to(-bits):
                    return points
                # An error near 1 says only that more is needed, not how much.
                if error < two_to(-GUARD_BITS / 2):
                    missing = error.log2 + bits + 8
        extra += math.ceil(missing)
    raise PrecisionError(
        f"the nodes of {measure!r} cannot be resolved with {Raising.MOST_NODE_BITS:,} extra bits"
    )


def in_float64(measure: Model, matrix: Matrix) -> Points:
    """Hardware floats, right to 1e-13 relatively; weights below their range are 0, and above it inf."""
    ways = (_by_phases, _in_extended) if matrix.order >= Phases.ORDER else (_in_extended, _by_phases)
    with working(ROUGH_BITS + 32):
        for way in ways:
            if points := way(measure, matrix):
                return points
        points = in_mpfr(measure, matrix, FLOAT_BITS + 2)
        return Points(points.nodes.astype(float), points.weights.astype(float))


def _by_phases(measure: Model, matrix: Matrix) -> Points | None:
    if not _marches(measure, matrix, Phases.LEAST_ORDER):
        return None
    from mpquad.rules import phases

    arrays = cached(
        ("phases", measure.identity(), matrix), lambda: phases.solve(measure, matrix), matrix.order, 0
    )
    return arrays and Points(*arrays)


def _in_extended(measure: Model, matrix: Matrix) -> Points | None:
    if EXTENDED_BITS <= FLOAT_BITS:
        return None
    key = "extended zeros", measure.shape, matrix
    zeros = cached(key, lambda: _extended_zeros(measure, matrix), matrix.order, 0)
    if zeros is None or not zeros.weights.min() > 0:
        return None
    points, error = _placed(measure, matrix, zeros)
    if error > two_to(-Coarse.RULE_BITS) >= zeros.weight_error:
        points, error = _polished_near_zero(measure, matrix, zeros, points)
    if not (error <= two_to(-Coarse.RULE_BITS) and np.isfinite(points.weights).all()):
        return None
    return Points(
        points.nodes.astype(float), points.weights.astype(float), np.log(points.weights).astype(float)
    )


def _polished_near_zero(
    measure: Model, matrix: Matrix, zeros: Zeros, points: Points
) -> tuple[Points, Magnitude]:
    """All nodes have about the same absolute error, which is too large for the few that are closest to 0."""
    (shift, scale), nodes = map(mpfr_of, measure.frame), points.nodes.copy()
    noise = max(zeros.node_error * magnitude(scale), magnitude(shift) >> (EXTENDED_BITS - 2))
    close = np.flatnonzero(magnitudes(nodes.astype(float)) < noise << Coarse.RULE_BITS)
    if not 0 < len(close) <= Construction.MOST_POLISHED or not nodes.all():
        return points, Magnitude.ONE
    first = objects(map(gmpy2.mpfr, zeros.nodes[close].astype(float).tolist()))
    radius, gap = magnitude(np.abs(zeros.nodes).max()), newton.least_gap(zeros.nodes)
    polished = newton.polish(*matrix.entries(measure), first, radius, gap)
    if polished is None or not gap > magnitudes(polished.nodes - first).largest() << 2:
        return points, Magnitude.ONE
    nodes[close] = [to_extended(node) for node in polished.nodes * scale + shift]
    noise = max(polished.node_error * magnitude(scale), magnitude(shift) >> (current_bits() - 2))
    return Points(nodes, points.weights), noise / magnitude(np.abs(nodes[close]).min())


def _marches(measure: Model, matrix: Matrix, least_order: int) -> bool:
    return matrix.order >= least_order and matrix.is_bordered and bool(measure.pearson)


def _march(measure: Model, matrix: Matrix, alpha: Array, beta: Array, extended: bool) -> Zeros | None:
    pearson = measure.pearson
    assert pearson is not None
    return marching.solve(alpha, beta, pearson, matrix.kind == "gauss", _is_symmetric(alpha), extended)


def _is_symmetric(alpha: Array) -> bool:
    return bool(alpha[-1] == alpha[0] and (alpha == alpha[0]).all())


def check_order(nodes: int) -> None:
    if nodes > limits.MAX_GENERAL_ORDER:
        raise LimitError(
            f"this rule has no linear-time construction, and its {nodes:,} nodes are above the "
            f"limit of {limits.MAX_GENERAL_ORDER:,} for the general one"
        )


def _zeros(measure: Model, matrix: Matrix) -> Zeros | None:
    if _suits_flint(measure, matrix):
        return _legendre_by_flint(matrix.order)
    marches = _marches(
        measure,
        matrix,
        max(
            Construction.MARCHING_ORDER,
            min(current_bits() // Construction.BITS_A_MARCHED_NODE, limits.MAX_GENERAL_ORDER),
        ),
    )
    if not marches:
        check_order(matrix.order)
    alpha, beta = matrix.entries(measure)
    if marches and (zeros := _march(measure, matrix, alpha, beta, extended=False)):
        return zeros
    check_order(matrix.order)
    symmetric = _is_symmetric(alpha)
    if zeros := newton.solve(alpha, beta, starts.rescaled_eigenvalues(alpha, beta), symmetric):
        return zeros
    separated = starts.by_bisection(alpha, beta)
    return None if separated is None else newton.solve(alpha, beta, separated, symmetric)


def _suits_flint(measure: Model, matrix: Matrix) -> bool:
    is_legendre = measure.pearson == _LEGENDRE and matrix.kind == "gauss"
    return is_legendre and matrix.order <= Construction.FLINT_NODES_A_BIT * current_bits()


def _legendre_by_flint(order: int) -> Zeros:
    pairs = [arb.legendre_p_root(order, k, weight=True) for k in reversed(range((order + 1) // 2))]
    nodes, weights = (objects(map(to_mpfr, part)) for part in zip(*pairs))
    error = two_to(1 - min(current_bits(), *(ball.rel_accuracy_bits() for pair in pairs for ball in pair)))
    return Zeros(nodes, weights / 2, error, error).mirrored(0, order)


def _extended_zeros(measure: Model, matrix: Matrix) -> Zeros | None:
    if _marches(measure, matrix, Construction.EXTENDED_MARCHING_ORDER):
        return _march(measure, matrix, *matrix.entries(measure), extended=True)
    check_order(matrix.order)
    alpha, beta = to_extended(np.array(matrix.entries(measure)))
    if not (beta.min() > 1 / _FARTHEST and max(beta.max(), np.abs(alpha).max()) < _FARTHEST):
        return None
    values = starts.eigenvalues(alpha.astype(float), beta.astype(float))
    return newton.solve(alpha, beta, values.astype(np.longdouble), _is_symmetric(alpha))


def _origin(measure: Model) -> Exact:
    return from_node(-as_node(measure.frame[0]) / as_node(measure.frame[1]))


def _placed(measure: Model, matrix: Matrix, zeros: Zeros) -> tuple[Points, Magnitude]:
    """The points in the user's variable, exact on an end or at 0, and their relative error."""
    is_extended = zeros.nodes.dtype != object

    def convert(value: RealScalar) -> RealScalar:
        return to_extended(value) if is_extended else value

    frame = measure.frame
    shift, scale = (0, 1) if frame is IDENTITY else (convert(mpfr_of(part)) for part in frame)
    nodes = zeros.nodes * scale + shift if shift or scale != 1 else zeros.nodes.copy()
    noise = max(zeros.node_error * magnitude(scale), magnitude(shift) >> (newton.bits_of(nodes) - 2))
    errors = None
    if zeros.details is not None and Fraction(0) in (measure.support or ()):
        # Nodes crowd at that end, and their distances from it have kept their digits.
        zero = to_extended(-mpfr_of(frame[0]) / mpfr_of(frame[1]))
        nodes, errors = (zeros.nodes - zero + zeros.details[0]) * scale, zeros.details[1] * scale

    def settle(index: int, point: Exact, standard: Exact) -> bool:
        value = convert(mpfr_of(point))
        near = magnitude(nodes[index] - value) <= max(noise, magnitude(value) >> newton.bits_of(nodes)) << 8
        if on_point := near and (standard in matrix.fixed or position(measure, matrix, standard)[1]):
            nodes[index] = value
        return on_point

    settled = set()
    if measure.support and measure.standard_support and matrix.kind != "gauss":
        for index, end, standard in zip((0, len(nodes) - 1), measure.support, measure.standard_support):
            if (
                not isinstance(end, float)
                and not isinstance(standard, float)
                and settle(index, end, standard)
            ):
                settled.add(index)
    sizes = np.abs(nodes)
    least = int(sizes.argmin())
    if magnitude(sizes[least]) <= noise << 8:
        centred = not shift and not nodes[least] and measure.is_even_to(matrix.needed_degree)
        if centred or (least in settled and not nodes[least]) or settle(least, Fraction(0), _origin(measure)):
            sizes[least] = gmpy2.inf()
    if errors is not None:
        node_error = magnitude((errors / sizes).max())
    else:
        node_error = noise / magnitude(sizes.min()) if sizes.min() else Magnitude.INFINITE
    weights = zeros.weights * convert(mass_of(measure))
    return Points(nodes, weights), max(node_error, zeros.weight_error)
