"""Choose an algorithm for a matrix, and raise the precision until its nodes and weights are right."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mpquad.arithmetic.precision import FLOAT_BITS, GUARD_BITS, current_bits, working
from mpquad.arithmetic.scalars import Array, magnitude, to_mpfr
from mpquad.cache import cached
from mpquad.errors import LimitError, PrecisionError
from mpquad.inputs.numbers import Exact, as_node, from_node, mpfr_of
from mpquad.measures.measure import IDENTITY, Measure
from mpquad.rules import marching, newton, starts
from mpquad.rules.matrices import Matrix, position
from mpquad.rules.newton import EXTENDED_BITS, Zeros, to_extended

# The orders from which marching beats the recurrence.
MARCHING_ORDER = 20
EXTENDED_MARCHING_ORDER = 128
_BITS_A_MARCHED_NODE = 20  # with more digits the series grow longer, and marching pays later
MAX_GENERAL_ORDER = 5000
# float64 rules promise 1e-13; these bits are 1.4e-14, and the error bounds are cautious.
_FLOAT_RULE_BITS = 46
_MOST_EXTRA_BITS = 1_000_000
_FARTHEST = 1e150


@dataclass(frozen=True)
class Points:
    """Nodes in the user's variable, and weights with the measure's mass."""

    nodes: Array
    weights: Array


def in_mpfr(measure: Measure, matrix: Matrix, bits: int) -> Points:
    """gmpy2 floats, each right to ``bits`` relatively."""
    # Nodes crowd like 1 / n^2 at a finite end. That costs marching nothing, unless the end is at 0.
    is_centred = _marches(measure, matrix, MARCHING_ORDER) and Fraction(0) not in (measure.support or ())
    extra = 12 + (1 if is_centred and matrix.kind == "gauss" else 2) * matrix.order.bit_length()
    while extra < _MOST_EXTRA_BITS:
        with working(bits + extra), np.errstate(all="ignore"):
            key = "zeros", measure._shape, matrix, bits + extra
            zeros = cached(key, lambda: _zeros(measure, matrix), 2 * matrix.order, bits + extra)
            missing = float(bits + extra)
            if zeros is not None:
                points, error = _placed(measure, matrix, zeros)
                if error <= -bits:
                    return points
                # An error near 1 says only that more is needed, not how much.
                missing = error + bits + 8 if error < -GUARD_BITS / 2 else missing
        extra += math.ceil(missing)
    raise PrecisionError(f"the nodes of {measure!r} cannot be resolved with {_MOST_EXTRA_BITS:,} extra bits")


def in_doubles(measure: Measure, matrix: Matrix) -> Points:
    """Hardware floats, right to 1e-13 relatively; weights below their range are 0, and above it inf."""
    with working(FLOAT_BITS + GUARD_BITS + 32), np.errstate(all="ignore"):
        if EXTENDED_BITS > FLOAT_BITS:
            key = "extended zeros", measure._shape, matrix
            zeros = cached(key, lambda: _extended_zeros(measure, matrix), matrix.order, 0)
            if zeros is not None:
                points, error = _placed(measure, matrix, zeros)
                if (
                    error <= -_FLOAT_RULE_BITS
                    and zeros.weights.min() > 0
                    and np.isfinite(points.weights).all()
                ):
                    return Points(points.nodes.astype(float), points.weights.astype(float))
        points = in_mpfr(measure, matrix, FLOAT_BITS + 2)
        return Points(points.nodes.astype(float), points.weights.astype(float))


def _marches(measure: Measure, matrix: Matrix, least_order: int) -> bool:
    return matrix.order >= least_order and matrix.kind != "truncated_averaged" and bool(measure._pearson)


def _march(measure: Measure, matrix: Matrix, alpha: Array, beta: Array, extended: bool) -> Zeros | None:
    pearson = measure._pearson
    assert pearson is not None
    return marching.solve(alpha, beta, pearson, matrix.kind == "gauss", _is_symmetric(alpha), extended)


def _is_symmetric(alpha: Array) -> bool:
    return bool(alpha[-1] == alpha[0] and (alpha == alpha[0]).all())


def _check_order(matrix: Matrix) -> None:
    if matrix.order > MAX_GENERAL_ORDER:
        raise LimitError(
            f"this rule has no linear-time construction, and its {matrix.order:,} nodes are above the "
            f"limit of {MAX_GENERAL_ORDER:,} for the general one"
        )


def _zeros(measure: Measure, matrix: Matrix) -> Zeros | None:
    marches = _marches(
        measure, matrix, max(MARCHING_ORDER, min(current_bits() // _BITS_A_MARCHED_NODE, MAX_GENERAL_ORDER))
    )
    if not marches:
        _check_order(matrix)
    alpha, beta = matrix.entries(measure)
    if marches and (zeros := _march(measure, matrix, alpha, beta, extended=False)):
        return zeros
    _check_order(matrix)
    symmetric = _is_symmetric(alpha)
    if zeros := newton.solve(alpha, beta, starts.rescaled_eigenvalues(alpha, beta), symmetric):
        return zeros
    separated = starts.by_bisection(alpha, beta)
    return None if separated is None else newton.solve(alpha, beta, separated, symmetric)


def _extended_zeros(measure: Measure, matrix: Matrix) -> Zeros | None:
    if _marches(measure, matrix, EXTENDED_MARCHING_ORDER):
        return _march(measure, matrix, *matrix.entries(measure), extended=True)
    _check_order(matrix)
    alpha, beta = to_extended(np.array(matrix.entries(measure)))
    if not (beta.min() > 1 / _FARTHEST and max(beta.max(), np.abs(alpha).max()) < _FARTHEST):
        return None
    values = starts.eigenvalues(alpha.astype(float), beta.astype(float))
    return newton.solve(alpha, beta, values.astype(np.longdouble), _is_symmetric(alpha))


def _placed(measure: Measure, matrix: Matrix, zeros: Zeros) -> tuple[Points, float]:
    """The points in the user's variable, exact on an end or at 0, and log2 of their relative error."""
    is_extended = zeros.nodes.dtype != object
    convert = to_extended if is_extended else lambda value: value
    frame = measure._frame
    shift, scale = (0, 1) if frame is IDENTITY else (convert(mpfr_of(part)) for part in frame)
    nodes = zeros.nodes * scale + shift if shift or scale != 1 else zeros.nodes.copy()
    noise = max(zeros.node_error + magnitude(scale), magnitude(shift) + 2 - newton.bits_of(nodes))

    def settle(index: int, point: Exact, standard: Exact) -> bool:
        value = convert(mpfr_of(point))
        near = magnitude(nodes[index] - value) <= max(noise, magnitude(value) - newton.bits_of(nodes)) + 8
        if on_point := near and position(measure, matrix, standard)[1]:
            nodes[index] = value
        return on_point

    settled = set()
    if measure.support and measure._standard_support and matrix.kind != "gauss":
        for index, end, standard in zip((0, len(nodes) - 1), measure.support, measure._standard_support):
            if (
                not isinstance(end, float)
                and not isinstance(standard, float)
                and settle(index, end, standard)
            ):
                settled.add(index)
    sizes = np.abs(nodes)
    least = int(sizes.argmin())
    if magnitude(sizes[least]) <= noise + 8:
        origin = from_node(-as_node(measure._frame[0]) / as_node(measure._frame[1]))
        centred = not shift and not nodes[least] and measure._is_symmetric_to(matrix.needed_degree)
        if centred or (least in settled and not nodes[least]) or settle(least, Fraction(0), origin):
            sizes = np.delete(sizes, least)
    node_error = noise - magnitude(sizes.min()) if len(sizes) and noise > -math.inf else -math.inf
    weights = zeros.weights * convert(to_mpfr(measure._mass()))
    return Points(nodes, weights), max(node_error, zeros.weight_error)
