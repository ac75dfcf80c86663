"""A tree on the unit cube as a monomial in t0, t1, ... times a rest. Each step is an identity in it.

So t / sqrt(t² + t² u²) becomes 1 / sqrt(1 + u²), and a switch that vanishes on a face alone is resolved.
"""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

from flint import arb

from mpquad.formulas.algebra.calculus import break_expressions, derivative, summands, times
from mpquad.formulas.algebra.identities import NoConjugate, parts
from mpquad.formulas.bounds.ranges import Range, range_of
from mpquad.formulas.functions.entries import HALF, exp, log, sqrt
from mpquad.formulas.functions.library import PIECEWISE, piece_of
from mpquad.formulas.tree import IMAGINARY_UNIT, ONE, PI, ZERO, Node, call, combine, variable
from mpquad.formulas.values.evaluation import ball_at, is_real
from mpquad.integrals.cubature.quotients import Quotients, TooLong
from mpquad.integrals.cubature.sections import GENERIC, SWITCHES
from mpquad.tuning import Cubature

Powers: TypeAlias = Mapping[str, Fraction]

AXES = tuple(f"t{k}" for k in range(len(GENERIC)))
INSIDE = dict(zip(AXES, map(arb, GENERIC)))


def simplified(node: Node) -> Node:
    return joined(*split(node))


def joined(powers: Powers, rest: Node) -> Node:
    monomial = [variable(name) ** power for name, power in powers.items() if power]
    return times(combine("mul", monomial), rest) if monomial else rest


@lru_cache(8192)
def split(node: Node) -> tuple[Powers, Node]:
    op = node.op
    if not node.variables or op == "var":
        return ({node.name: Fraction(1)}, ONE) if node.variables else ({}, node)
    if op == "add":
        return _sum(summands(node))
    (powers, rest), (others, last) = split(node.args[0]), split(node.args[-1])
    if op in ("mul", "when", "div"):
        if rest.equals(0) or (last.equals(0) and op != "div"):
            return {}, ZERO
        way = -1 if op == "div" else 1
        total = {
            name: powers.get(name, 0) + way * others.get(name, Fraction(0)) for name in {**powers, **others}
        }
        return {name: p for name, p in total.items() if p}, _product(op, rest, last)
    if op == "neg":
        return powers, _product("mul", -ONE, rest)
    if op in ("sqrt", "pow"):
        return _power(powers, rest, HALF if op == "sqrt" else joined(others, last))
    if op == "log":
        turned, turns = _off_the_cut(rest)
        own = (ZERO if turned.equals(1) else log(turned)) + times(ONE * turns, IMAGINARY_UNIT * PI / 2)
        return {}, combine("add", [own, *(p * log(variable(name)) for name, p in powers.items())])
    if op in ("min", "max"):
        first, second = node.args
        if sign := _switch_sign(split(first - second)[1]):
            return split(piece_of(op, sign, first, second))
    elif op in SWITCHES:
        sign = _switch_sign(rest)
        return powers if op == "abs" else {}, piece_of(op, sign, rest, rest) if sign else call(op, rest)
    elif op in ("floor", "ceil") and (value := ball_at(node.args[0], **INSIDE)).is_finite():
        whole = math.floor(float(value.real))
        if _sign(split(node.args[0] - whole)[1]) > 0 > _sign(split(node.args[0] - (whole + 1))[1]):
            return {}, ONE * (whole + (op == "ceil"))
    elif op == "sin" and powers and min(powers.values()) > 0:
        return powers, rest * call("sinc", joined(powers, rest))
    return {}, call(op, *map(simplified, node.args))


def _product(op: str, left: Node, right: Node) -> Node:
    """With its numbers gathered."""
    if op == "mul" or (op == "when" and not left.variables):
        factors = [*_plain_factors(left), *_plain_factors(right)]
        roots = Counter(factor for factor in factors if factor.op == "sqrt")
        factors = [factor for factor in factors if factor.op != "sqrt"]
        for root, count in roots.items():
            factors += _plain_factors(root.args[0]) * (count // 2) + [root] * (count % 2)
        return combine("mul", factors)
    return call(op, left, right)


def _plain_factors(node: Node) -> list[Node]:
    return [part for arg in node.args for part in _plain_factors(arg)] if node.op == "mul" else [node]


def _power(powers: Powers, rest: Node, exponent: Node) -> tuple[Powers, Node]:
    if rest.equals(0) and exponent.op == "num" and exponent.value > 0:
        return {}, ZERO
    if rest.equals(1):
        own = ONE
    elif exponent.op == "num" and exponent.value.denominator == 2:
        own = _square_root(rest) ** exponent.value.numerator
    elif not exponent.is_whole:
        turned, turns = _off_the_cut(rest)
        own = turned**exponent * (exp(IMAGINARY_UNIT * PI * turns / 2 * exponent) if turns else ONE)
    else:
        own = rest**exponent
    if exponent.op == "num":
        return {name: p * exponent.value for name, p in powers.items()}, own
    return {}, combine("mul", [own, *(variable(name) ** (p * exponent) for name, p in powers.items())])


def _off_the_cut(node: Node) -> tuple[Node, int]:
    """w and k, where it is i^k w with principal angles that add up, and w is clear of the negative axis."""
    if is_real(node):
        return (-node, 2) if _sign(node) < 0 else (node, 0)
    with suppress(NoConjugate):
        real, imaginary = parts(node)
        if _sign(real) <= 0 and (side := _sign(imaginary)):
            return -side * IMAGINARY_UNIT * node, side
    return node, 0


def _square_root(node: Node) -> Node:
    """With the squares of real factors taken out."""
    counts, content = Counter[Node](), Fraction(1)
    for factor in _plain_factors(node):
        base, power = factor.args if factor.op == "pow" and factor.args[1].is_whole else (factor, ONE)
        if factor.op == "num":
            content *= factor.value
        else:
            counts[base] += int(power.value)
    size = Fraction(math.isqrt(abs(content.numerator)), math.isqrt(content.denominator))
    size = size if size and size**2 == abs(content) else Fraction(1)
    outside, inside = [ONE * size], [ONE * content / size**2]
    for base, count in counts.items():
        sign = _sign(base) if abs(count) > 1 else 0
        outside.append((sign * base) ** (count // 2) if sign else ONE)
        inside.append(base ** (count % 2 if sign else count))
    left = combine("mul", inside)
    turned, turns = _off_the_cut(left)
    phase = IMAGINARY_UNIT if turns == 2 else exp(IMAGINARY_UNIT * PI * turns / 4) if turns else ONE
    root = phase * (ONE if turned.equals(1) else sqrt(turned))
    return combine("mul", [*outside, root])


def _sum(terms: list[Node]) -> tuple[Powers, Node]:
    """It keeps its form, which has the closer bounds, unless something cancels in it."""
    addends = [part for part in map(split, terms) if not part[1].equals(0)]
    names = {name for powers, _ in addends for name in powers}
    least = {name: min(powers.get(name, Fraction(0)) for powers, _ in addends) for name in sorted(names)}
    rest = combine("add", [joined({n: p.get(n, 0) - least[n] for n in least}, own) for p, own in addends])
    with suppress(TooLong):
        algebra = Quotients()
        above, below = algebra.of(rest)
        if above.is_zero():
            return {}, ZERO
        factors = algebra.factors(above)[1]
        has_powers = any(part.op == "pow" and part.args[0].args for part in rest.walk())
        is_shorter = all(len(factor) <= 2 for factor, _ in factors) or (
            not has_powers and sum(algebra.tree(factor).size for factor, _ in factors) < rest.size
        )
        if is_shorter or any(len(factor) == 1 for factor, _ in factors):
            rest = ONE
            for polynomial, way in ((above, 1), (below, -1)):
                content, factors = algebra.factors(polynomial)
                rest *= content**way
                for factor, count in factors:
                    own = algebra.tree(factor)
                    powers, own = split(own) if len(factor) == 1 else ({}, own)
                    least.update({n: least.get(n, 0) + way * count * p for n, p in powers.items()})
                    rest = _product("mul" if way > 0 else "div", rest, own**count)
    return {name: p for name, p in least.items() if p}, rest


def _switch_sign(node: Node) -> int:
    """``_sign``, with more effort. What is linear in a variable has the sign that it has on both faces."""
    if node.op in ("mul", "div"):
        return _switch_sign(node.args[0]) * _switch_sign(node.args[1])
    if sign := _sign(node):
        return sign
    for name in sorted(node.variables, reverse=True):
        slope = derivative(node, name)
        if slope and name not in slope.variables and not any(p.op in PIECEWISE for p in node.walk()):
            ends = [split(node.substitute({name: end}))[1] for end in (ZERO, ONE)]
            signs = {_switch_sign(end) for end in ends if not end.equals(0)}
            return signs.pop() if len(signs) == 1 else 0
    return _sign(node, Cubature.SIGN_BOXES)


def _sign(node: Node, boxes: int = 1) -> int:
    """That which it has almost everywhere in the cube; 0 if none is known."""
    if node.op in ("mul", "div"):
        return _sign(node.args[0], boxes) * _sign(node.args[1], boxes)
    value, names = ball_at(node, **INSIDE), sorted(node.variables)
    sign = (value > 0) - (value < 0) if isinstance(value, arb) else 0
    may_rest_at_zero = not _is_analytic_inside(node)
    waiting = [(0, dict.fromkeys(names, Range(arb(0), arb(1))))]
    for _ in range(boxes if sign and names else 0):
        depth, box = waiting.pop()
        span = range_of(node, **box)
        if not (isinstance(span, Range) and sign == (span.sign if may_rest_at_zero else span.weak_sign)):
            low, high = box[name := names[depth % len(names)]]
            middle = (low + high) / 2
            waiting += [
                (depth + 1, {**box, name: half}) for half in (Range(low, middle), Range(middle, high))
            ]
        if not waiting:
            return sign
    return 0 if names else sign


def _is_analytic_inside(node: Node) -> bool:
    """Then it is 0 on no open part of the cube, unless on all of it."""
    parts = (part for part in node.walk() if part.variables)
    return all(
        part.op not in PIECEWISE and all(map(_has_no_zero_inside, break_expressions(part))) for part in parts
    )


def _has_no_zero_inside(node: Node, depth: int = 2) -> bool:
    """What keeps a weak sign would have a zero of all its derivatives at a zero inside."""
    if node.op in ("var", "mul", "div", "neg", "sqrt", "pow"):
        return all(_has_no_zero_inside(arg, depth) for arg in node.args[: 1 if node.op == "pow" else 2])
    span = range_of(node, **dict.fromkeys(node.variables, Range(arb(0), arb(1))))
    if not isinstance(span, Range) or span.sign or not (span.weak_sign and depth):
        return bool(span.sign) if isinstance(span, Range) else not span.contains(0)
    slopes = (derivative(node, name) for name in node.variables)
    return any(slope and _has_no_zero_inside(slope, depth - 1) for slope in slopes)


def factors_of(node: Node) -> list[Node]:
    if node.op == "neg":
        return [-ONE, *factors_of(node.args[0])]
    if node.op == "div":
        return [*factors_of(node.args[0]), *(_inverse(part) for part in factors_of(node.args[1]))]
    return [factor for arg in node.args for factor in factors_of(arg)] if node.op == "mul" else [node]


def _inverse(node: Node) -> Node:
    return exp(-node.args[0]) if node.op == "exp" else 1 / node


def with_one_exponential(node: Node) -> Node:
    """A product with its exponentials joined, so that one may outweigh another; apart where variables are."""
    factors = factors_of(node)
    terms = [term for factor in factors if factor.op == "exp" for term in _terms(factor.args[0])]
    if not terms:
        return node
    is_separable, groups = all(len(term.variables) < 2 for term in terms), dict[object, list[Node]]()
    for term in terms:
        groups.setdefault(is_separable and term.variables, []).append(term)
    exponentials = [exp(combine("add", group)) for group in groups.values()]
    return combine("mul", [*(factor for factor in factors if factor.op != "exp"), *exponentials])


def _terms(node: Node) -> list[Node]:
    if node.op == "neg":
        return [-term for term in _terms(node.args[0])]
    if node.op == "mul" and not node.args[0].variables:
        return [node.args[0] * term for term in _terms(node.args[1])]
    return [term for arg in node.args for term in _terms(arg)] if node.op == "add" else [node]
