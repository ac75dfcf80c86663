"""Evaluate a tree on scalars or arrays. Broadcasting hoists what depends on one variable alone."""

import math
import operator
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, partial
from typing import TypeAlias, cast

import mpmath
import numpy as np
from flint import acb, arb

from mpquad.arithmetic.precision import FLOAT_BITS, current_bits, working
from mpquad.arithmetic.scalars import as_doubles, real_ball, to_ball, to_python, whole_in
from mpquad.arithmetic.types import Array, Ball, RealScalar
from mpquad.formulas.functions.library import BRANCHED, FUNCTIONS, JUMPS, has_cut, power
from mpquad.formulas.functions.tables import SERIES, tabulated
from mpquad.formulas.tree import Node
from mpquad.formulas.values.separation import separated
from mpquad.formulas.values.ties import extent, measured, settled, sign_of
from mpquad.tuning import Solving, Ties

Values: TypeAlias = Ball | Array

CONSTANTS: dict[str, Callable[[], Ball]] = {
    "pi": arb.pi,
    "e": arb.const_e,
    "euler": arb.const_euler,
    "catalan": arb.const_catalan,
    "khinchin": arb.const_khinchin,
    "glaisher": arb.const_glaisher,
    "apery": lambda: arb(3).zeta(),
    "mertens": lambda: _from_mpmath(mpmath.mertens),
    "twinprime": lambda: _from_mpmath(mpmath.twinprime),
    "I": lambda: acb(0, 1),
    "inf": arb.pos_inf,
}
OPERATORS: dict[str, Callable[..., Values]] = {
    "add": operator.add,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}


def ball_at(node: Node, **point: Ball) -> Ball:
    """An enclosure of the value at one point, or of a constant; not finite where there is no value."""
    return cast(Ball, in_balls(node, point))


def constant(node: Node) -> Ball:
    """``ball_at`` of a tree without variables, remembered."""
    bits, known = current_bits(), cast("tuple[int, Ball] | None", node.memo.get("value"))
    if known is None or known[0] != bits:
        known = node.memo["value"] = bits, _constant(node, bits)
    return known[1]


@lru_cache(2048)
def _constant(node: Node, bits: int) -> Ball:
    if not node.args:
        return to_ball(node.value) if node.op == "num" else CONSTANTS[node.name]()
    args: list[Values] = list(map(constant, node.args))
    place = 0 if node.op == "pow" else -1
    z, ball = node.args[place], constant(node.args[place])
    if node.op in JUMPS and not ball.is_exact() and ball.imag.contains(0):
        whole = whole_in(ball.real) if node.op in ("floor", "ceil") else 0
        if whole is not None and ball.contains(whole) and (side := constant_sign(z - whole)) is not None:
            args[0] = arb(whole) + side / 2
    for edge, inside in _edges(node) if isinstance(ball, arb) and not ball.is_exact() else ():
        if ball.contains(edge) and (side := constant_sign(z - edge)) in (0, inside):
            args[place] = ball if side else arb(edge)
            return cast(Ball, _applied(node, args, is_inside=True))
    return cast(Ball, _applied(node, args, is_inside=False))


@lru_cache(2048)
def constant_sign(node: Node) -> int | None:
    """That of a constant's real part; None if it is unknown."""
    if node.op == "num":
        return (node.value > 0) - (node.value < 0)
    with working(Ties.ORDINARY_BITS):
        return sign_of(settled(lambda: constant(node).real, lambda: height(node)))


def height(node: Node, **point: Ball) -> float:
    """As ``ties.py`` defines it, so far as the working precision shows it."""

    def of(part: Node) -> tuple[Ball, float]:
        if not part.variables:
            return constant(part), _constant_height(part)
        if part.op == "var":
            return point[part.name], extent(point[part.name])
        args, heights = zip(*map(of, part.args))
        value = cast(Ball, _applied(part, list(args), is_inside=False))
        return value, max(extent(value), sum(heights) + hidden_bits(part.op, *args))

    return of(node)[1]


@lru_cache(2048)
def _constant_height(node: Node) -> float:
    if node.op == "num":
        return max(0, *(part.bit_length() - Ties.ORDINARY_BITS for part in node.value.as_integer_ratio()))
    below = sum(map(_constant_height, node.args))
    return measured(
        lambda: max(extent(constant(node)), below + hidden_bits(node.op, *map(constant, node.args)))
    )


def values_of_parts(node: Node, **points: Array) -> dict[Node, Array]:
    """Of every subtree that varies, at these points."""
    known: dict[Node, Array] = {}
    for part in node.walk():
        if part.variables and part not in known:
            args = [known[arg] if arg.variables else constant(arg) for arg in part.args]
            known[part] = cast(Array, _applied(part, args, is_inside=False)) if args else points[part.name]
    return known


def hidden_bits(op: str, *args: Ball) -> float:
    hides = FUNCTIONS[op].hides if op in FUNCTIONS else None
    return hides(*args) if hides and all(arg.is_finite() for arg in args) else 0


def is_real(node: Node) -> bool:
    """Whether it is known to be real wherever the arguments that vary stay off the cuts."""
    if not node.variables:
        return bool(constant(node).imag.is_zero())
    if node.op in ("real", "re", "im", "abs"):
        return True
    if (node.op in FUNCTIONS and FUNCTIONS[node.op].conjugate) or rides_cut(node):
        return False
    return all(map(is_real, node.args))


def rides_cut(node: Node) -> bool:
    """Whether a constant argument may lie on a cut, while an exponent or an order varies."""
    if node.op == "pow":
        base = node.args[0]
        return not base.variables and constant(base).imag.contains(0) and not constant(base).real >= 0
    if not node.args or node.args[-1].variables or node.op not in FUNCTIONS:
        return False
    return touches_cut(node, acb(constant(node.args[-1])))


def touches_cut(node: Node, z: acb) -> bool:
    """For a call of a function, with a box for its last argument."""
    entry = FUNCTIONS[node.op]
    if not has_cut(node):
        return False
    if entry.cut:
        return entry.cut(z)
    low, high = entry.domain
    is_inside = (not low or z.real > constant(low).real) and (not high or z.real < constant(high).real)
    return z.imag.contains(0) and not (z.is_finite() and is_inside)


def in_balls(
    node: Node, values: Mapping[str, Values], tie: arb | None = None, is_inside: bool = False
) -> Values:
    """An enclosure of the value at the working precision; not finite where there is no value.

    Samples may ask for less. An argument that is within ``tie`` of a jump is then taken to be on it. With
    ``is_inside``, one that straddles the edge of a real domain, as under a root, is taken to be inside.
    """
    is_grid = len(node.variables) > 1 and _is_grid([values[name] for name in node.variables])
    tree, repeated = _for_grid(node) if is_grid else (node, frozenset[Node]())
    known: dict[Node, Values] = {}

    def of(part: Node) -> Values:
        if not part.variables:
            return constant(part)
        if part.op == "var":
            return values[part.name]
        if known and part in known:
            return known[part]
        args = list(map(of, part.args))
        if tie is not None and part.op in JUMPS:
            args = [_elementwise(partial(_on_jump, tie), args[0])]
        value = _applied(part, args, is_inside)
        if repeated and part in repeated:
            known[part] = value
        return value

    try:
        return of(tree)
    finally:
        known.clear()  # a recursive function is a cycle, which would keep the arrays


def _is_grid(axes: list[Values]) -> bool:
    """Whether there are far more points than values of the single variables."""
    arrays = [axis for axis in axes if isinstance(axis, np.ndarray)]
    return len(arrays) > 1 and np.broadcast(*arrays).size > 4 * sum(axis.size for axis in arrays)


def _for_grid(node: Node) -> tuple[Node, frozenset[Node]]:
    """With the parts that occur more than once."""
    if "grid" not in node.memo:
        tree = separated(node)
        node.memo["grid"] = tree, frozenset(part for part, count in Counter(tree.walk()).items() if count > 1)
    return cast("tuple[Node, frozenset[Node]]", node.memo["grid"])


def _applied(node: Node, args: list[Values], is_inside: bool) -> Values:
    op = node.op
    if op in OPERATORS:
        return OPERATORS[op](*args)
    if op == "real":
        return _elementwise(lambda value: value.real, args[0])
    if op == "pow" and node.args[1].equals(2):
        return OPERATORS["mul"](args[0], args[0])
    for edge, _ in () if is_inside else _edges(node):
        args = [_elementwise(partial(_complex_across, edge), args[0]), *args[1:]]
    if (
        op in SERIES
        and isinstance(args[0], arb)
        and args[0].is_finite()
        and np.asarray(args[1]).size > Solving.LEAST_STRIP[0]
    ):
        return _elementwise(tabulated(op, args[0], FUNCTIONS[op].ball), args[1])
    return _elementwise(power if op == "pow" else FUNCTIONS[op].ball, *args)


def _edges(node: Node) -> list[tuple[int, int]]:
    """Where an elementary function stops being real, each with the side on which it is."""
    if node.op == "pow":
        return [] if node.args[1].is_whole else [(0, 1)]
    ends = FUNCTIONS[node.op].domain if node.op in BRANCHED else ()
    return [(int(end.value), side) for end, side in zip(ends, (1, -1)) if end]


def _complex_across(edge: int, value: Ball) -> Ball:
    return acb(value) if value.contains(edge) and value.is_finite() and not value.is_exact() else value


def _from_mpmath(constant: Callable[..., RealScalar]) -> arb:
    return real_ball(constant(prec=current_bits() + 8)) * arb(1, (1, -current_bits()))


def _on_jump(tie: arb, value: Ball) -> Ball:
    whole = whole_in(value.real) if value.rad() < tie and value.imag.contains(0) else None
    return value if whole is None else arb(whole)


def _elementwise(function: Callable[..., Ball], *args: Values) -> Values:
    if any(isinstance(arg, np.ndarray) for arg in args):
        return np.asarray(np.frompyfunc(function, len(args), 1)(*args))
    return function(*args)


def _rounded_from_balls(function: Callable[..., Ball], args: list[Array]) -> Array:
    def value(*point: float | complex) -> float | complex:
        for bits in (2 * FLOAT_BITS, 8 * FLOAT_BITS) if np.isfinite(point).all() else ():
            with working(bits):
                ball = function(*map(to_ball, point))
                if ball.rel_accuracy_bits() > FLOAT_BITS:
                    return to_python(ball)
        return math.nan

    if any(arg.real.dtype.itemsize > 8 for arg in args):
        raise TypeError("no extended floats")  # as SciPy's functions say
    return as_doubles(np.asarray(np.frompyfunc(value, len(args), 1)(*args), dtype=object))


def in_doubles(node: Node, values: Mapping[str, Array], jitter: Iterator[float] | None = None) -> Array:
    """The value in NumPy's arithmetic; NaN where a real function leaves its domain.

    Each operation's result is multiplied by the next ``jitter``, which shows what its rounding does.
    """
    if not node.variables:
        ball = ball_at(node)
        rounded = np.asarray(to_python(ball))
        if next(iter(values.values())).dtype.itemsize > 8 and np.isfinite(rounded):  # extended floats
            return np.asarray(rounded * np.longdouble(1) + to_python(ball - to_ball(rounded.item())))
        return rounded
    if node.op == "var":
        return values[node.name]
    args = [in_doubles(arg, values, jitter) for arg in node.args]
    if node.op == "pow":
        value = args[0] * args[0] if node.args[1].equals(2) else args[0] ** args[1]
    elif (quick := OPERATORS.get(node.op) or FUNCTIONS[node.op].double) and (own := quick(*args)) is not None:
        value = np.asarray(own)
    else:
        value = _rounded_from_balls(FUNCTIONS[node.op].ball, args)
    return value * next(jitter) if jitter and node.op != "neg" else value
