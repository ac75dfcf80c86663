"""The sum of a tree over a product of Gauss-Legendre rules."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import TypeAlias, TypeVar

import numpy as np
from flint import arb

from mpquad.arithmetic.precision import EXTENDED_BITS, FLOAT_BITS
from mpquad.arithmetic.scalars import as_doubles, to_ball, widened
from mpquad.arithmetic.types import Array, Ball
from mpquad.cache import cached
from mpquad.formulas.tree import Node
from mpquad.formulas.values.evaluation import ball_at, in_doubles
from mpquad.inputs.text import Formula
from mpquad.integrals.cubature.sections import GENERIC
from mpquad.meshes.covers.ellipses import legendre_rule
from mpquad.rules.grids import contracted, on_grid, slabs

End = TypeVar("End", arb, np.longdouble)
Sides: TypeAlias = Mapping[str, tuple[int, arb, arb]]
"""For each variable, the number of nodes and the two ends."""


def in_balls(node: Node, sides: Sides) -> Ball:
    formula = Formula(node, "the integrand", "", names=tuple(sides))
    rules = [_scaled(legendre_rule(n), low, high) for n, low, high in sides.values()]
    return sum(
        (contracted(formula.balls(*on_grid(nodes)), weights) for nodes, weights in slabs(rules)), arb(0)
    )


def in_extended(node: Node, sides: Sides) -> Ball | None:
    """In the hardware's extended floats. Its radius is an estimate, from a comparison with doubles."""
    rules = [_scaled(_extended_rule(n), _extended(low), _extended(high)) for n, low, high in sides.values()]
    exact, node, value, doubt = node, _by_squares(node), np.longdouble(0), 0.0
    with np.errstate(all="ignore"), suppress(TypeError):  # SciPy's functions have no extended floats
        for nodes, weights in slabs(rules):
            fine = np.broadcast_to(in_doubles(node, dict(zip(sides, on_grid(nodes)))), tuple(map(len, nodes)))
            if not _agrees(exact, dict(zip(sides, nodes)), fine):
                return None
            coarse = in_doubles(node, dict(zip(sides, on_grid([each.astype(float) for each in nodes]))))
            value += np.asarray(contracted(fine, weights))[()]
            doubt += float(contracted(np.abs(fine - coarse), weights).real)
        if 1e-280 < abs(value) < 1e300 and math.isfinite(doubt):
            high = complex(value) if np.iscomplexobj(value) else float(value)
            error = (doubt + abs(high) / 2**FLOAT_BITS) / 2 ** (EXTENDED_BITS - FLOAT_BITS - 1)
            return widened(to_ball(high) + to_ball(type(high)(value - high)), arb(error))
    return None


def _agrees(node: Node, nodes: Mapping[str, Array], values: Array) -> bool:
    """With balls, at a few points: both kinds of floats may lose the same term, as in 1 + 1e-20 x."""
    allowed = float(np.abs(values).max()) * 2.0 ** (4 - FLOAT_BITS)
    for shares in (GENERIC, GENERIC[::-1]):
        at = tuple(int(share * count) for share, count in zip(shares, values.shape))
        ball = ball_at(
            node,
            **{name: arb(float(x[k])) + float(x[k] - float(x[k])) for (name, x), k in zip(nodes.items(), at)},
        )
        if not abs(ball - to_ball(complex(values[at]))) <= allowed:
            return False
    return True


def _by_squares(node: Node) -> Node:
    """In extended floats a power costs as much as fifty products."""
    if not (node.args and node.variables):
        return node
    args = tuple(map(_by_squares, node.args))
    if node.op != "pow" or not args[1].is_whole or args[1].equals(2) or abs(args[1].value) > 64:
        return node if args == node.args else Node(node.op, args)
    base, count = args[0], int(args[1].value)
    if count < 0:
        return 1 / _by_squares(base**-count)
    square = _by_squares(base ** (count // 2)) ** 2
    return square * base if count % 2 else square


def _scaled(rule: tuple[Array, Array], low: End, high: End) -> tuple[Array, Array]:
    nodes, weights = rule
    return ((1 - nodes) * low + (1 + nodes) * high) / 2, weights * (high - low) / 2


def _extended(ball: arb) -> np.longdouble:
    return np.longdouble(float(ball)) + float(ball - float(ball))


def _extended_rule(n: int) -> tuple[Array, Array]:
    def build() -> tuple[Array, Array]:
        nodes, weights = (
            as_doubles(part).astype(np.longdouble) + as_doubles(part - as_doubles(part))
            for part in legendre_rule(n)
        )
        return nodes, weights

    return cached(("extended legendre", n), build, n, EXTENDED_BITS)
