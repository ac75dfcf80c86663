"""Bounds of a tree for x in a complex box, and any y in a real ball: finite only if it is analytic in x.

Any further variable is complex too. A piecewise function is continued analytically from the piece that its
argument's real part lies in.
"""

import operator
from collections.abc import Mapping
from functools import reduce

from flint import acb, arb

from mpquad.arithmetic.scalars import NAN
from mpquad.formulas.algebra.calculus import derivative, logarithmic_derivative
from mpquad.formulas.algebra.identities import NoConjugate, conjugate
from mpquad.formulas.bounds.ranges import Range, as_ball, range_of, spanned
from mpquad.formulas.functions.bessel import AIRY
from mpquad.formulas.functions.library import FUNCTIONS, JUMPS, PIECEWISE
from mpquad.formulas.tree import Node, X, call
from mpquad.formulas.values.evaluation import ball_at, constant, is_real, touches_cut

_NO_BOUND = acb(NAN, NAN)
_LARGEST_MULTIPLIED_POWER = 4  # each product turns the box, and so widens it


def on_box(node: Node, centred: bool = False, winds: bool = False, **box: acb) -> acb:
    """``centred`` costs several times more, and removes most of what terms that cancel overstate.

    With ``winds``, roots and logarithms are continued from the centre, across their cuts. That is for a box
    which is used alone, since its neighbours might be on another branch.
    """
    return _Bounds(box, centred, winds).of(node)


def is_real_for(node: Node, y: Range) -> bool:
    """``is_real`` of a kernel, whose parts in y alone may lie on a cut."""
    return is_real(node) and all(
        isinstance(range_of(part, y=y), Range) for part in _in_y(node) if is_real(part)
    )


def disc(radius: arb) -> acb:
    side = arb(0, radius.abs_upper()) if radius.is_finite() else NAN
    return acb(side, side)


class _Bounds:
    def __init__(
        self, box: Mapping[str, acb], centred: bool, winds: bool = False, may_differentiate: bool = True
    ) -> None:
        self._box, self._centred, self._winds = box, centred, winds
        self._may_differentiate = may_differentiate
        self._known: dict[int, tuple[acb, Node]] = {}  # the node keeps its id from being used again

    def of(self, node: Node) -> acb:
        if node.op == "var":
            return self._box[node.name]
        if (known := self._known.get(id(node))) is None:
            known = self._known[id(node)] = self._of(node), node
        return known[0]

    def _of(self, node: Node) -> acb:
        if not node.variables:
            return acb(constant(node))
        if node.variables == {"y"}:  # y is real, and nothing need be analytic in it
            return acb(as_ball(range_of(node, y=spanned(self._box["y"].real))))
        value = self._operation(node)
        if self._centred and node.op in ("add", "mul", "div") and value.is_finite():
            repeated = node.args[0].variables & node.args[1].variables
            return _tighter(value, self._from_centre(node)) if repeated else value
        return value

    def _operation(self, node: Node) -> acb:
        op, last = node.op, self.of(node.args[-1])
        if not last.is_finite():
            return _NO_BOUND
        if op == "mul" and len(node.variables) > 1 and "y" not in node.variables:
            return _product(self.of(node.args[0]), last)
        if op in ("mul", "when"):
            return self.of(node.args[0]) * last
        if op == "add":
            return self.of(node.args[0]) + last
        if op == "div":
            return self.of(node.args[0]) * self._reciprocal(node.args[1], last)
        if op in ("neg", "real"):
            return -last if op == "neg" else last
        if op == "pow":
            return self._power(node.args[0], node.args[1], last)
        if op in PIECEWISE:
            return self._piece(node, last)
        if op in ("log", "sqrt"):
            logarithm = self._logarithm(node.args[0], last)
            return logarithm if op == "log" else _tighter(last.sqrt(analytic=True), (logarithm / 2).exp())
        if node.args[-1].variables - {"y"} and touches_cut(node, last):
            return _NO_BOUND
        entry, parameters = FUNCTIONS[op], node.args[:-1]
        args = [*map(self.of, parameters), last]
        value = _NO_BOUND if entry.is_continued else acb(entry.ball(*args))
        if any(parameter.variables for parameter in parameters):
            return _tighter(value, disc(entry.bound(*args))) if entry.bound else value
        if entry.bound and not entry.by_slope:
            return _tighter(value, _by_cauchy(node, args))
        if entry.bound:
            value = _tighter(value, disc(entry.bound(*args)))
        if op in AIRY:
            return _tighter(value, disc(_bound_of_airy(op, last)))
        if entry.equation and not value.rel_accuracy_bits() > 2:
            return _tighter(value, _by_equation(call(op, *parameters, X), args))
        if entry.by_slope and self._may_differentiate:
            slope = _Bounds({"x": last}, False, may_differentiate=False).of(
                derivative(call(op, *parameters, X)) or X
            )
            return _tighter(value, entry.ball(*args[:-1], last.mid()) + slope * (last - last.mid()))
        return value

    def _piece(self, node: Node, last: acb) -> acb:
        op, first = node.op, self.of(node.args[0]) if len(node.args) > 1 else last
        if any(is_real(part) and not self.of(part).imag.is_zero() for part in _in_y(node)):  # on a cut
            return _NO_BOUND
        if not all(map(is_real, node.args)):
            if op not in ("re", "im", "abs"):
                return _NO_BOUND
            try:
                mirrored = self.of(conjugate(node.args[0]))
            except NoConjugate:
                return _NO_BOUND
            if op == "abs":
                return (last * mirrored).sqrt(analytic=True)
            return (last + mirrored) / 2 if op == "re" else (last - mirrored) / acb(0, 2)
        if op in ("re", "im"):
            return last if op == "re" else acb(0)
        if op in ("floor", "ceil"):
            return _NO_BOUND if last.real.contains_integer() else acb(FUNCTIONS[op].ball(last.real.mid()))
        switch = (first - last if op in ("min", "max") else last).real
        if not switch.is_finite() or switch.contains(0):
            return _NO_BOUND
        if op in ("min", "max"):
            return first if (switch > 0) == (op == "max") else last
        return last * switch.sgn() if op == "abs" else acb(FUNCTIONS[op].ball(switch))

    def _power(self, base: Node, exponent: Node, power: acb) -> acb:
        z = self.of(base)
        if not exponent.is_whole:
            return (power * self._logarithm(base, z)).exp()
        count = exponent.value.numerator
        if abs(count) > _LARGEST_MULTIPLIED_POWER and not z.contains(0):
            turned = z.real < 0
            by_logarithm = (count * _logarithm(-z if turned else z)).exp() * (
                -1 if turned and count % 2 else 1
            )
        else:
            by_logarithm = _NO_BOUND
        if count < 0:
            z, count = self._reciprocal(base, z), -count
        if count > _LARGEST_MULTIPLIED_POWER:
            return _tighter(by_logarithm, disc(z.abs_upper() ** count))
        return reduce(operator.mul, [z] * count) if count != 2 else _square(z)

    def _logarithm(self, node: Node, value: acb) -> acb:
        """Without a zero in the box it is analytic, and its imaginary part changes as f' / f allows."""
        principal = _logarithm(value)
        if principal.is_finite() or not (
            self._winds
            and is_real(node)
            and value.is_finite()
            and not _jumps_in_y(node)
            and (least := self._least(node)) > 0
        ):
            return principal
        angle = _logarithm(_Bounds({name: z.mid() for name, z in self._box.items()}, False).of(node)).imag
        for name in node.variables:
            slope = derivative(node, name)
            angle += disc(
                NAN if slope is None else self.of(slope).abs_upper() / least * self._box[name].rad()
            ).real
        return acb(least.log().union(value.abs_upper().log()), angle)

    def _reciprocal(self, node: Node, value: acb) -> acb:
        inverse = 1 / value
        if inverse.is_finite() or not value.is_finite():
            return inverse
        return disc(1 / (self._least(node) if value.contains(0) else value.abs_lower()))

    def _least(self, node: Node) -> arb:
        """A lower bound of the modulus. A box around exp(z) soon holds 0, though exp(z) is far from it."""
        op, args, least = node.op, node.args, arb(0)
        if op in ("mul", "neg", "real"):
            least = reduce(operator.mul, map(self._least, args))
        elif op == "div":
            least = self._least(args[0]) / self.of(args[1]).abs_upper()
        elif op == "add":
            gaps = [(self._least(a) - self.of(b).abs_upper()).lower() for a, b in (args, args[::-1])]
            least = max(gaps)
        elif op in ("exp", "expm1"):
            least = self.of(args[0]).real.lower().exp() - int(op == "expm1")
        elif op in ("sinh", "cosh"):
            least = self.of(args[0]).real.abs_lower().sinh()
        elif op in ("sin", "cos"):
            least = self.of(args[0]).imag.abs_lower().sinh()
        elif op == "gamma":
            least = 1 / self.of(args[0]).rgamma().abs_upper()
        elif op == "pow" and args[1].op == "num" and args[1].value > 0:
            least = self._least(args[0]) ** constant(args[1]).real
        elif op == "pow":
            least = (self.of(args[1]) * _logarithm(self.of(args[0]))).real.lower().exp()
        own = self.of(node)
        return max(
            least.lower() if least.is_finite() else arb(0), own.abs_lower() if own.is_finite() else arb(0)
        )

    def _from_centre(self, node: Node) -> acb:
        """By the mean value theorem: for a sum, of itself; for a product, of its logarithm."""
        if _jumps_in_y(node):
            return _NO_BOUND
        plain, change = _Bounds(self._box, False), acb(0)
        for name in node.variables:
            slope = (derivative if node.op == "add" else logarithmic_derivative)(node, name)
            if slope is None:
                return _NO_BOUND
            change += plain.of(slope) * (self._box[name] - self._box[name].mid())
        centre = _Bounds({name: z.mid() for name, z in self._box.items()}, False).of(node)
        return centre + change if node.op == "add" else centre * change.exp()


def _in_y(node: Node) -> list[Node]:
    """The parts that depend on y alone, and so need not be analytic."""
    return [part for part in node.walk() if part.variables == {"y"}] if "y" in node.variables else []


def _jumps_in_y(node: Node) -> bool:
    return any(part.op in JUMPS for part in _in_y(node))


def _product(first: acb, second: acb) -> acb:
    """By the ends of a factor that is real and wide: as balls, [1, 4] [1, 2] would hold 0."""
    for z, real in ((first, second), (second, first)):
        if real.imag.is_zero() and real.is_finite() and real.rel_accuracy_bits() < 3:
            return (z * real.real.lower()).union(z * real.real.upper())
    return first * second


def _square(z: acb) -> acb:
    """Unlike a product, it knows that the squares of the parts are not negative."""
    a, b = z.real, z.imag
    if z.rel_accuracy_bits() > 4:
        return z * z
    return acb(_real_square(a) - _real_square(b), (a + a) * b)


def _real_square(x: arb) -> arb:
    low, high = x.abs_lower(), x.abs_upper()
    return (low * low).union(high * high)


def _bound_of_airy(op: str, z: acb) -> arb:
    """By y'' = z y, the sum s |y| + |y'| grows at most like exp(s h) away from the real axis, if s² ≥ |z|."""
    start, s = AIRY.index(op) // 2 * 2, z.abs_upper().max(arb(1)).sqrt()
    value, slope = (
        as_ball(range_of(call(name, X), x=spanned(z.real))).abs_upper() for name in AIRY[start : start + 2]
    )
    return (s * value + slope) * (s * z.imag.abs_upper()).exp() / (1 if op.endswith("prime") else s)


def _by_equation(function: Node, args: list[acb]) -> acb:
    """If y'' = p y' + q y and s² >= |q|, then s |y| + |y'| grows at most like exp((s + |p|) distance)."""
    entry, z = FUNCTIONS[function.op], args[-1]
    assert entry.equation
    start = acb(z.real.mid()) if entry.is_continued else z.mid()
    way = z.union(start)
    if touches_cut(function, way):
        return _NO_BOUND
    (p, q), distance = entry.equation(*args[:-1], way), (z - start).abs_upper()
    value, slope = (acb(ball_at(each, x=start)) for each in (function, derivative(function) or X))
    s = q.abs_upper().sqrt()
    return value + disc(distance * (s * abs(value) + abs(slope)) * ((s + p.abs_upper()) * distance).exp())


def _by_cauchy(node: Node, args: list[acb]) -> acb:
    """From a bound on a larger disc: the Taylor series at the centre falls geometrically."""
    entry, (*orders, z) = FUNCTIONS[node.op], args
    assert entry.bound
    plain, centre, radius = disc(entry.bound(*args)), z.mid(), arb(2)
    while radius > 4 * z.rad() > 0:
        around = centre + disc(radius)
        if not touches_cut(node, around):
            change = disc(entry.bound(*orders, around) * z.rad() / (radius - z.rad()))
            return _tighter(plain, entry.ball(*orders, centre) + change)
        radius = (radius * radius.min(arb(0.25)).max((z.rad() / radius).sqrt())).mid()
    return plain


def _logarithm(z: acb) -> acb:
    """FLINT's own gives up on wide boxes."""
    value = z.log(analytic=True)
    if value.is_finite() or not z.is_finite() or (z.imag.contains(0) and not z.real > 0):
        return value
    return acb(z.abs_lower().log().union(z.abs_upper().log()), arb(0, 3.1416))


def _tighter(first: acb, second: acb) -> acb:
    return second if not first.is_finite() or (second.is_finite() and second.rad() < first.rad()) else first
