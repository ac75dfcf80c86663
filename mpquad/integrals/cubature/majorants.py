"""A bound of the integral of |f| over a box that touches singular faces.

On 0 < t < h it has the form |f| <= C ∏ (t / h)^p, which integrates to C ∏ h / (p + 1).
"""

from collections.abc import Collection, Mapping
from typing import TypeAlias

from flint import acb, arb

from mpquad.arithmetic.scalars import NAN
from mpquad.formulas.bounds.boxes import on_box
from mpquad.formulas.bounds.ranges import Range, range_of, spanned
from mpquad.formulas.tree import Node
from mpquad.integrals.cubature.monomials import joined, split

Majorant: TypeAlias = tuple[arb, dict[str, arb]]
"""C, and the powers, which are exact."""

_LOGARITHM = arb(1) / 512  # the power that stands in for one


def integral_bound(node: Node, box: Mapping[str, Range], faces: Collection[str]) -> arb:
    """Not finite if none is found. The box starts at 0 on the axes in ``faces``."""
    bound, powers = _Majorants(box, faces).of(node)
    if bound.is_zero():
        return bound
    for name, span in box.items():
        growth = powers.get(name, arb(0)) + 1
        bound *= (span.high - span.low) / growth if growth > 0 else NAN
    return bound


def height_on(node: Node, box: Mapping[str, Range]) -> arb:
    span = range_of(node, **box)
    return abs(span.low).max(abs(span.high)) if isinstance(span, Range) else span.abs_upper()


def modulus_on(node: Node, box: Mapping[str, acb], is_centred: bool = False) -> arb:
    """Finite only if it is analytic there."""
    return on_box(node, is_centred, False, **box).abs_upper()


class _Majorants:
    def __init__(self, box: Mapping[str, Range], faces: Collection[str]) -> None:
        self._box, self._faces = box, faces

    def of(self, node: Node) -> Majorant:
        if node.variables.isdisjoint(self._faces):
            return height_on(node, self._box), {}
        found = self._by_parts(node)
        return found if found and found[0].is_finite() else (height_on(node, self._box), {})

    def _by_parts(self, node: Node) -> Majorant | None:
        op, args = node.op, node.args
        if op == "var":
            return self._box[node.name].high, {node.name: arb(1)}
        if op in ("neg", "abs"):
            return self.of(args[0])
        if op in ("add", "mul", "div", "when"):
            (a, p), (b, q) = self.of(args[0]), self._inverse(args[1]) if op == "div" else self.of(args[1])
            pairs = {name: (p.get(name, arb(0)), q.get(name, arb(0))) for name in {**p, **q}}
            if op == "add":
                return a + b, {name: min(pair) for name, pair in pairs.items()}
            return a * b, {name: (x + y).lower() for name, (x, y) in pairs.items()}
        if op == "log" and args[0].op == "var":  # since log z <= z^ε / (e ε)
            return abs(self._box[args[0].name].high.log()) + 1 / (2 * _LOGARITHM), {args[0].name: -_LOGARITHM}
        if op == "pow" and args[0].op == "var" and args[0].name in self._faces:
            least = self._real_part(args[1]).low
            return self._box[args[0].name].high ** least, {args[0].name: least}
        if op == "sqrt" or (op == "pow" and args[1].op == "num"):
            exact = spanned(arb(0.5)) if op == "sqrt" else self._real_part(args[1])
            power = abs(exact.ball())
            bound, powers = self.of(args[0]) if exact.low > 0 else self._inverse(args[0])
            return bound.abs_upper() ** power, {name: (p * power).lower() for name, p in powers.items()}
        return self._decay(args[0]) if op == "exp" else None

    def _inverse(self, node: Node) -> Majorant:
        """Of 1 / node."""
        op, args, found = node.op, node.args, None
        if node.variables.isdisjoint(self._faces):
            pass
        elif op == "mul":
            return self.of((1 / args[0]) * (1 / args[1]))
        elif op == "pow" and args[1].op == "num":
            return self.of(args[0] ** -args[1])
        elif op in ("exp", "expm1", "cosh", "sinh"):  # each is at least exp|z| / 3, once that is 2
            found = self._decay(-args[0]) or (None if "exp" in op else self._decay(args[0]))
            found = (3 * found[0], found[1]) if found and found[0] < 0.5 else None
        elif op == "add":  # a term that is twice the other
            for large, small in (args, args[::-1]):
                bound, powers = self._inverse(large)
                if bound * height_on(small, self._box) < 0.5 and powers and min(powers.values()) >= 0:
                    found = 2 * bound, powers
        return found or (height_on(1 / node, self._box), {})

    def _decay(self, exponent: Node) -> Majorant | None:
        """If w >= 1, then exp(-K w) <= exp(-K) w^-K."""
        powers, rest = split(exponent)
        poles = {name: power for name, power in powers.items() if name in self._faces and power < 0}
        others = joined({name: power for name, power in powers.items() if name not in poles}, rest)
        rate = -self._real_part(others).high
        if not (poles and rate > 0):
            return None
        for name, power in poles.items():
            rate *= self._box[name].high ** (arb(power.numerator) / power.denominator)
        rate = rate.lower().min(arb((1, 40)))
        return (-rate).exp(), {n: (-rate * p.numerator / p.denominator).lower() for n, p in poles.items()}

    def _real_part(self, node: Node) -> Range:
        span = range_of(node, **self._box)
        return span if isinstance(span, Range) else spanned(span.real)
