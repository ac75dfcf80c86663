"""Rules of the classical measures in O(n), after Glaser, Liu and Rokhlin.

Taylor series carry (p_m, p_m') outwards from the middle, from one starting value (an anchor) to the
next. The structure relation writes p_{m-1} in those two, so any rule whose node polynomial is
(x - a) p_m - c p_{m-1} comes from the same series. The result is checked against the matrix.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import gmpy2
import numpy as np

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, magnitude, two_to
from mpquad.arithmetic.precision import FLOAT_BITS
from mpquad.arithmetic.scalars import objects
from mpquad.arithmetic.types import Array, RealScalar
from mpquad.formulas.values.constants import mpfr_of
from mpquad.measures.model import Pearson
from mpquad.rules import newton, starts
from mpquad.rules.newton import Zeros, bits_of, to_extended
from mpquad.rules.taylor import Equation, Target, terms_needed
from mpquad.tuning import Coarse, Construction

_CHUNK = 1024  # anchors that are handled as one array


@dataclass(frozen=True)
class _Problem:
    equation: Equation[RealScalar]
    target: Target[RealScalar] | None
    """None for a Gauss rule."""

    def converted(self, convert: Callable[[RealScalar], RealScalar]) -> "_Problem":
        target = self.target and Target(*map(convert, vars(self.target).values()))
        return _Problem(self.equation.converted(convert), target)


def solve(
    alpha: Array, beta: Array, pearson: Pearson, is_gauss: bool, symmetric: bool, extended: bool
) -> Zeros | None:
    """The rule of a matrix that is a classical one but for its last row; None if the checks fail."""
    order = len(alpha)
    problem, weight_scale = _set_up(alpha, beta, pearson, is_gauss)
    coarse = problem.converted(float)
    doubles = alpha.astype(float), beta.astype(float)
    by_phase = order >= Construction.PHASE_ORDER
    every = starts.by_phase(*doubles, coarse.equation) if by_phase else starts.eigenvalues(*doubles)
    if symmetric and order % 2:
        every[order // 2] = 0
    low, high = _marched_range(every, coarse)
    anchors = every[order // 2 if symmetric else low : high]
    first = 0 if symmetric else order // 2 - low
    if not (np.diff(anchors) * coarse.equation.rates(anchors[1:]) < Construction.MOST_REACH).all():
        return None

    def start() -> tuple[RealScalar, RealScalar]:
        m = problem.equation.m
        y, slope, _, _ = newton.evaluate(alpha[:m], beta[:m], gmpy2.mpfr(anchors[first]))
        return y * weight_scale, slope * weight_scale

    if extended:
        state = tuple(map(to_extended, start()))
        inner = _march(problem.converted(to_extended), coarse, anchors.astype(np.longdouble), first, state)
    else:
        if by_phase:  # a march in doubles sharpens the anchors
            y, slope = start()
            state = tuple(float(value / (abs(y) + abs(slope))) for value in (y, slope))
            rough = _march(coarse, coarse, anchors, first, state, rescale=True)
            anchors = anchors if rough is None else rough.nodes
        inner = _march(problem, coarse, objects(map(gmpy2.mpfr, anchors.tolist())), first, start())
    zeros = inner and _with_outer_nodes(inner, alpha, beta, every, low > 0 and not symmetric, high < order)
    if zeros is None:
        return None
    return _checked(zeros.mirrored(0, order) if symmetric else zeros, alpha, beta)


def _set_up(alpha: Array, beta: Array, pearson: Pearson, is_gauss: bool) -> tuple[_Problem, RealScalar]:
    """The problem, and the factor of p_m that makes a weight 1 / (sigma y'^2), or 1 / (y target')."""
    m = len(alpha) - (not is_gauss)
    factors = (gmpy2.mpfr(value) for factor in pearson.sigma for value in factor)
    equation = Equation(m, *factors, *map(mpfr_of, pearson.tau))
    norm = np.prod(beta[:m])
    if is_gauss:
        return _Problem(equation, None), 1 / gmpy2.sqrt(norm * equation.coupling())
    return _Problem(equation, equation.target(alpha[m], beta[m])), 1 / gmpy2.sqrt(norm * beta[m])


def _marched_range(anchors: Array, coarse: _Problem) -> tuple[int, int]:
    """The outermost nodes of a bordered matrix may lie on or beyond a singular point."""
    sigma = coarse.equation.at(anchors[[0, 1, -1, -2]])[0]
    low, high = (
        coarse.target is not None or end < Construction.CROWDED * inner for end, inner in sigma.reshape(2, 2)
    )
    return int(low), len(anchors) - int(high)


def _march(
    problem: _Problem,
    coarse: _Problem,
    anchors: Array,
    first: int,
    state: tuple[RealScalar, ...],
    rescale: bool = False,
) -> Zeros | None:
    doubles = anchors.astype(float)
    rates = coarse.equation.rates(doubles)
    sides = []
    for side in (slice(first, None, -1), slice(first, None)):
        reach = np.abs(np.diff(doubles[side])) * rates[side][:-1]
        sides.append(_carry(problem.equation, anchors[side], reach, state, rescale))
    y, slope = np.array(sides[0][:0:-1] + sides[1], dtype=anchors.dtype).T
    pieces = []
    for chunk in _chunks(len(anchors)):
        piece = _locate(problem, anchors[chunk], rates[chunk], y[chunk], slope[chunk])
        if piece is None:
            return None
        pieces.append(piece)
    moves, weights, last_steps = zip(*pieces)
    nodes = anchors + (offsets := np.concatenate(moves))
    drift = max(magnitude(problem.equation.m) ** 0.5 >> (bits_of(anchors) - 6), *last_steps)
    details = None if nodes.dtype == object else np.array([anchors - nodes + offsets, 2**drift.log2 / rates])
    return Zeros(nodes, np.concatenate(weights), drift / magnitude(rates.min()), drift << 2, details)


def _chunks(count: int) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)]


def _carry(
    equation: Equation[RealScalar], anchors: Array, reach: Array, state: tuple[RealScalar, ...], rescale: bool
) -> list[tuple[RealScalar, ...]]:
    """(y, y') at each anchor. ``rescale`` keeps only their ratio, and so avoids overflow."""
    states, (y, slope) = [state], state
    origins, steps = anchors[:-1], np.diff(anchors)
    for chunk in _chunks(len(steps)):
        progress.report(f"{equation.m} nodes: {chunk.start / len(steps):.0%} of this half")
        local, terms = (
            equation.at(origins[chunk]),
            terms_needed(reach[chunk], bits_of(anchors)),
        )
        if anchors.dtype == object:
            for *point, step, count in zip(*local, steps[chunk], terms.tolist()):
                y, slope = equation.advance(tuple(point), y, slope, step, count)
                states.append((y, slope))
            continue
        # Hardware floats are quick in arrays alone: advance two solutions from all anchors at once.
        basis = np.eye(2, dtype=anchors.dtype)[:, :, None]
        values, slopes = equation.advance(local, basis[0], basis[1], steps[chunk], int(terms.max()))
        for a, b, c, d in zip(*values, *slopes):
            y, slope = a * y + b * slope, c * y + d * slope
            if rescale:
                size = abs(y) + abs(slope)
                y, slope = y / size, slope / size
            states.append((y, slope))
    return states


def _locate(
    problem: _Problem, anchors: Array, rates: Array, y: Array, slope: Array
) -> tuple[Array, Array, Magnitude] | None:
    """Newton's method from the anchors, by further Taylor steps.

    It gives the ways to the nodes, their weights, and the error left, as a share of the local gap.
    """
    equation, target, bits = problem.equation, problem.target, bits_of(anchors)
    offsets, previous = equation.u0 * 0, Magnitude.INFINITE
    for _ in range(Construction.MOST_NEWTON_STEPS):
        local = sigma, sigma_slope, tau = equation.at(anchors, offsets if previous.is_finite else None)
        if target is None:
            step = -y / slope
            step = step / (1 - step * tau / (sigma + sigma))  # Halley's: at a zero, y'' / y' = -tau / sigma
        else:
            linear = (anchors + offsets) * target.slope + target.constant
            derivative = y * (target.slope - target.mixing * equation.eigenvalue) + slope * (
                linear + (sigma_slope - tau) * target.mixing
            )
            step = -(linear * y + sigma * slope * target.mixing) / derivative
        reach = _reach(step, rates)
        if target is None and reach**2 <= two_to(-bits):
            # The last step is so short that the weight's denominator follows it linearly.
            denominator = (sigma + (sigma_slope - tau - tau) * step) * slope * slope
            return offsets + step, 1 / denominator, reach**2
        has_stalled = previous >> 1 < reach < two_to(-bits / 2)  # what is left is rounding noise
        if target is not None and (reach <= two_to(6 - bits) or has_stalled):
            return offsets + step, 1 / (y * derivative), reach
        if reach > Magnitude.ONE:
            return None
        if reach < two_to(-FLOAT_BITS / 2):  # the factorial no longer helps to bound the terms
            terms = math.ceil(bits / -reach.log2)
        else:
            terms = int(terms_needed(np.exp2(reach.log2), bits))
        y, slope = equation.advance(local, y, slope, step, terms)
        offsets, previous = offsets + step, reach
    return None


def _reach(steps: Array, rates: Array) -> Magnitude:
    reach = (np.abs(steps.astype(float)) * rates).max()
    # Doubles underflow long before thousands of digits have converged.
    return (
        magnitude(reach)
        if reach > Coarse.SMALLEST
        else magnitude(np.abs(steps).max()) * magnitude(rates.max())
    )


def _with_outer_nodes(
    inner: Zeros, alpha: Array, beta: Array, anchors: Array, left: bool, right: bool
) -> Zeros | None:
    if not (left or right):
        return inner
    points = objects(gmpy2.mpfr(anchors[end]) for end, is_outer in ((0, left), (-1, right)) if is_outer)
    outer = newton.polish(alpha, beta, points, magnitude(np.abs(anchors).max()), newton.least_gap(anchors))
    if outer is None:
        return None
    nodes, weights, details = outer.nodes, outer.weights, inner.details
    if details is not None:
        nodes, weights = (np.array(list(map(to_extended, part))) for part in (nodes, weights))
        leading = nodes.astype(float)
        rests = to_extended(outer.nodes - leading.astype(object)) - (nodes - leading)
        own = np.array([rests, np.abs(nodes - leading) * 2.0 ** -bits_of(nodes) + 2**outer.node_error.log2])
        details = np.concatenate([own[:, :left], details, own[:, left:]], axis=1)
    return Zeros(
        np.concatenate([nodes[:left], inner.nodes, nodes[left:]]),
        np.concatenate([weights[:left], inner.weights, weights[left:]]),
        max(inner.node_error, outer.node_error),
        max(inner.weight_error, outer.weight_error),
        details,
    )


def _checked(zeros: Zeros, alpha: Array, beta: Array) -> Zeros | None:
    """The nodes must ascend and have the trace of the squared matrix; the weights must sum to 1."""
    if newton.least_gap(zeros.nodes).is_zero:
        return None
    trace = alpha.dot(alpha) + 2 * beta[1:].sum()
    trace = trace if zeros.nodes.dtype == object else to_extended(trace)
    defect = max(magnitude(zeros.weights.sum() - 1), magnitude((zeros.nodes * zeros.nodes).sum() / trace - 1))
    if defect > two_to(-bits_of(zeros.nodes) / 2):
        return None
    excess = max((defect << 2) / zeros.weight_error, Magnitude.ONE)
    details = None if zeros.details is None else zeros.details * [[1], [2**excess.log2]]
    return Zeros(zeros.nodes, zeros.weights, zeros.node_error * excess, zeros.weight_error * excess, details)
