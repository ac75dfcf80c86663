"""Cut a region along the zeros of formulas, into stacks low(earlier variables) < v < high(earlier variables).

This is a cylindrical decomposition. Each formula is solved for its last variable, and the places where its
solutions meet each other, or a limit, are formulas for the earlier ones. No proof rests on it: the stacks
add up to the region wherever the cuts are.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import combinations, pairwise
from typing import TypeAlias

from flint import arb, fmpq_mpoly

from mpquad.arithmetic.precision import current_bits
from mpquad.arithmetic.scalars import to_fraction
from mpquad.errors import InputError
from mpquad.formulas.algebra.calculus import break_expressions, times
from mpquad.formulas.algebra.identities import NoConjugate, parts
from mpquad.formulas.bounds.ranges import WHOLE, Range, range_of
from mpquad.formulas.bounds.zeros import known_zeros, zeros
from mpquad.formulas.functions.entries import sqrt
from mpquad.formulas.functions.library import PIECEWISE, piece_of
from mpquad.formulas.tree import ONE, PI, ZERO, Node, X, call, combine, variable
from mpquad.formulas.values.constants import as_node, written
from mpquad.formulas.values.evaluation import ball_at, is_real
from mpquad.inputs.reading import VARIABLES
from mpquad.integrals.cubature.quotients import Quotients, TooLong, root_of
from mpquad.integrals.cubature.region import Limit
from mpquad.tuning import Cubature

Stack: TypeAlias = tuple[tuple[Limit, Limit], ...]

GENERIC = (
    0.4142135623730951,
    0.6180339887498949,
    0.3183098861837907,
    0.5772156649015329,
    0.4342944819,
    0.693147,
)
"""Places in (0, 1) at which no formula is likely to vanish by chance."""
_LINEAR = ("add", "neg", "mul", "num", "const", "var")
_ANYWHERE = dict(zip(VARIABLES, map(arb, GENERIC)))
SWITCHES = ("abs", "sign", "heaviside", "positive", "min", "max")
_ARCSINES = {ZERO: ZERO, ONE: PI / 2, -ONE: -PI / 2}
_PAIRS = {"exp": "log", "expm1": "log1p", "sinh": "asinh", "tanh": "atanh"}
_INVERSES = {"atan": "tan", **_PAIRS, **{inverse: name for name, inverse in _PAIRS.items()}}


def breaks_in(node: Node) -> Iterator[Node]:
    for part in dict.fromkeys(node.walk()):
        if part.variables:
            yield from (each for each in break_expressions(part) if each.variables)


class Sections:
    def __init__(self, limits: Stack, node: Node, marks: Sequence[Node] = ()) -> None:
        self._limits, self._ranges = limits, dict[str, Range]()
        self._solved: list[list[tuple[Node, list[Node]]]] = [[] for _ in limits]
        self._seen: set[Node] = set()
        self._is_singular = bool(marks) or any(
            part.op not in PIECEWISE and any(each.variables for each in break_expressions(part))
            for part in node.walk()
        )
        self.is_complete = True
        """Whether every formula could be solved."""
        for name, ends in zip(VARIABLES, limits):
            spans = [self._range(end) if isinstance(end, Node) else Range(arb(end), arb(end)) for end in ends]
            self._ranges[name] = Range(min(span.low for span in spans), max(span.high for span in spans))
        for formula in (*breaks_in(node), *marks, *self._ridges(node)):
            self._add(formula)
        for k in reversed(range(1, len(limits))):
            self._project(k)

    @property
    def has_cuts(self) -> bool:
        return any(self._solved)

    @property
    def intricacy(self) -> int:
        """The length of the cuts' formulas."""
        return sum(root.size for solved in self._solved for _, roots in solved for root in roots)

    def stacks(self) -> Iterator[tuple[Stack, dict[str, arb]]]:
        """Each with a point inside."""
        return self._stacks((), {})

    def _range(self, node: Node) -> Range:
        found = range_of(node, **self._ranges)
        return found if isinstance(found, Range) else WHOLE

    def _ridges(self, node: Node) -> Iterator[Node]:
        """Planes along which it may peak sharply, as x - y in 1 / (ε + (x - y)²). Boxes suit a face."""
        for part in dict.fromkeys(node.walk()):
            for inner in part.args if part.op == "exp" else break_expressions(part) if part.variables else ():
                bases = [each.args[0] for each in inner.walk() if each.op == "pow" and each.args[1].equals(2)]
                if bases := [
                    base for base in bases if base.op == "add" and all(p.op in _LINEAR for p in base.walk())
                ]:
                    low, high = self._range(inner)
                    if high - low > Cubature.SHARP * (1 if part.op == "exp" else low.max(-high)) > 0:
                        yield from bases

    def _project(self, k: int) -> None:
        ends, name = [end for end in self._limits[k] if isinstance(end, Node)], VARIABLES[k]
        for curve in (*ends, *(root for _, roots in self._solved[k] for root in roots)):
            for formula in breaks_in(curve):
                self._add(formula)
        for end in ends:
            for formula, _ in self._solved[k]:
                self._add(formula.substitute({name: end}))
        if len(ends) == 2 and self._solved[k]:
            self._add(ends[1] - ends[0])
        for pair in combinations(self._solved[k], 2):
            (_, roots), (other, _) = sorted(pair, key=lambda solved: len(solved[1]))
            for root in roots:
                self._add(other.substitute({name: root}))

    def _add(self, formula: Node) -> None:
        if not formula.variables or formula in self._seen or self._range(formula).sign:
            return
        self._seen.add(formula)
        if len(self._seen) > Cubature.MOST_FORMULAS:
            self.is_complete = False
        elif formula.op in ("mul", "div", "neg", "abs", "sqrt"):
            for part in formula.args:
                self._add(part)
        elif formula.op == "pow":
            self._add(formula.args[0])
        elif formula.op in ("sin", "cos") and (angles := self._inverted(formula, [ZERO])) is not None:
            for angle in angles:
                self._add(formula.args[0] - angle)
        elif not is_real(formula):
            with suppress(NoConjugate):
                real, imaginary = parts(formula)
                self._add(real**2 + imaginary**2)
                self._add(imaginary)  # where it may cross a cut
        elif switch := next((p for p in formula.walk() if p.op in SWITCHES and p.variables), None):
            self._add(break_expressions(switch)[0])
            for sign in (1, -1):
                self._add(
                    replaced(formula, switch, piece_of(switch.op, sign, switch.args[0], switch.args[-1]))
                )
        else:
            try:
                algebra = Quotients()
                for polynomial in algebra.of(formula):
                    for factor, _ in algebra.factors(polynomial)[1]:
                        self._solve(algebra, factor)
            except TooLong:
                self.is_complete = False

    def _solve(self, algebra: Quotients, factor: fmpq_mpoly) -> None:
        formula = algebra.tree(factor)
        if not formula.variables or self._range(formula).sign:
            return
        name = max(formula.variables)
        k, moving = (
            VARIABLES.index(name),
            [j for j in algebra.used(factor) if name in algebra.atoms[j].variables],
        )
        if any(formula == known for known, _ in self._solved[k]):
            return
        atom, coefficients = algebra.atoms[moving[-1]], algebra.coefficients(factor, moving[-1])
        c = list(map(algebra.tree, coefficients))
        if (root := root_of(atom)) and len(c) == 2:
            self._add(root[0])
            self._add(c[1] ** root[1] * root[0] - (-c[0]) ** root[1])
            return
        values = self._roots(algebra, coefficients, atom) if len(moving) == 1 else None
        if values is not None and atom.op == "var":
            self._solved[k].append((formula, values))
        elif values is not None and (inner := self._inverted(atom, values)) is not None:
            for each in inner:
                self._add(atom.args[0] - each)
        elif len(formula.variables) == 1 and (found := self._zeros(formula, name)) is not None:
            self._solved[k].append((formula, found))
        else:
            self.is_complete = False

    def _roots(
        self, algebra: Quotients, coefficients: Sequence[fmpq_mpoly], unknown: Node
    ) -> list[Node] | None:
        """Of a polynomial of degree 1 or 2 in a power of its unknown. Some may be complex."""
        step = math.gcd(*(k for k, part in enumerate(coefficients) if not part.is_zero()))
        step = 1 if len(coefficients) == 3 else step
        c = coefficients[::step]
        if len(c) > 3:
            return None
        lead = algebra.tree(c[-1])
        self._add(lead)
        roots = [times(-algebra.tree(c[0]), 1 / lead)]
        if len(c) == 3:
            _, middle, discriminant = _completed(algebra, c)
            self._add(discriminant)
            roots = [middle + side * sqrt(discriminant) / (2 * lead) for side in (1, -1)]
            if self._range(_factored(discriminant, _ANYWHERE)).high == 0:  # isolated zeros, on the middle
                roots = [middle]
            elif self._is_singular and not self._range(discriminant).sign:  # it passes where they meet
                self._add(unknown**step - middle)
        if step == 1:
            return roots
        for root in roots:
            self._add(root)
        if step % 2 == 0 and any(self._range(root).high == 0 for root in roots):
            return [ZERO]
        turn = 1 if step % 2 == 0 else -1
        return [each for z in roots for each in (z ** Fraction(1, step), -((turn * z) ** Fraction(1, step)))]

    def _inverted(self, atom: Node, values: list[Node]) -> list[Node] | None:
        """The arguments at which a function takes these values."""
        if atom.op in _INVERSES:
            return [call(_INVERSES[atom.op], value) for value in values]
        span = self._range(atom.args[0])
        if atom.op not in ("sin", "cos") or not span.high - span.low < Cubature.MOST_FORMULAS:
            return None
        turns = range(math.floor(float(span.low) / math.pi) - 1, math.ceil(float(span.high) / math.pi) + 2)
        angles = [_ARCSINES.get(value) or call("asin", value) for value in values]
        shift = PI / 2 if atom.op == "cos" else ZERO
        return [k * PI + (-angle if k % 2 else angle) - shift for k in turns for angle in angles]

    def _zeros(self, formula: Node, name: str) -> list[Node] | None:
        """Those without a formula are rounded, far below the tolerance."""
        node, span = formula.substitute({name: X}), self._ranges[name]
        found = known_zeros(node)
        if found is None and span.ball().is_finite():
            found = zeros(node, to_fraction(span.low), to_fraction(span.high))
        return None if found is None else [as_node(written(zero, 4 * current_bits())) for zero in found]

    def _stacks(self, stack: Stack, point: dict[str, arb]) -> Iterator[tuple[Stack, dict[str, arb]]]:
        if (k := len(stack)) == len(self._limits):
            yield stack, point
            return
        ends = self._limits[k]
        first, last = (_limit_at(end, point) for end in ends)
        if ends[0] == ends[1]:
            return
        cuts: list[tuple[arb, Limit]] = []
        for root in (root for _, roots in self._solved[k] for root in roots):
            value = ball_at(root, **point)
            if value.is_finite() and value.imag.contains(0):
                is_inside = first < value.real < last or last < value.real < first
                if is_inside and not any(value.real.overlaps(known) for known, _ in cuts):
                    cuts.append((value.real, root))
        if not (cuts or first.is_finite() or last.is_finite()):
            cuts = [(arb(0), ZERO)]
        cuts.sort(key=lambda cut: cut[0].mid(), reverse=last < first)
        for (a, low), (b, high) in pairwise([(first, ends[0]), *cuts, (last, ends[1])]):
            a, b = (a, b) if a.is_finite() else (b, a)
            inside = a + GENERIC[k] * (b - a if b.is_finite() else b.sgn())
            yield from self._stacks((*stack, (low, high)), {**point, VARIABLES[k]: inside})


def _limit_at(end: Limit, point: Mapping[str, arb]) -> arb:
    if not isinstance(end, Node):
        return arb(end)
    value = ball_at(end, **point)
    if not (value.is_finite() and value.imag.contains(0)):
        raise InputError(
            "a limit has no real value on part of the range of the earlier variables; narrow that"
        )
    return value.real


def through_roots(node: Node, point: Mapping[str, arb]) -> Node:
    """The same function, with each quadratic at which it breaks in a form that shows its sign there."""
    if not node.args or not node.variables:
        return node
    args, formulas = [through_roots(arg, point) for arg in node.args], break_expressions(node)
    if node.op in ("min", "max"):
        excess = _factored(args[0] - args[1], point) * (1 if node.op == "max" else -1)
        return args[0] * call("heaviside", excess) + args[1] * call("heaviside", -excess)
    return call(
        node.op, *(_factored(new, point) if old in formulas else new for old, new in zip(node.args, args))
    )


def _factored(formula: Node, point: Mapping[str, arb]) -> Node:
    if formula.op in ("mul", "neg"):
        return call(formula.op, *(_factored(arg, point) for arg in formula.args))
    if formula.op != "add" or not formula.variables:
        return formula
    with suppress(TooLong):
        algebra = Quotients()
        above, below = algebra.of(formula)
        content, factors = algebra.factors(above)
        forms = [_quadratic(algebra, factor, point) for factor, _ in factors]
        if any(forms) or len(factors) > 1:
            parts = ((form or algebra.tree(factor)) ** count for form, (factor, count) in zip(forms, factors))
            return combine("mul", [ONE * content, *parts]) / algebra.product(below)
    return formula


def _quadratic(algebra: Quotients, factor: fmpq_mpoly, point: Mapping[str, arb]) -> Node | None:
    name = max(algebra.tree(factor).variables, default="")
    moving = [k for k in algebra.used(factor) if name in algebra.atoms[k].variables]
    if [algebra.atoms[k] for k in moving] != [v := variable(name)] or factor.degrees()[moving[0]] != 2:
        return None
    lead, middle, discriminant = _completed(algebra, algebra.coefficients(factor, moving[0]))
    value, discriminant = ball_at(discriminant, **point), _factored(discriminant, point)
    if value.imag.is_zero() and value.real > 0:
        return (
            lead
            * (v - middle - sqrt(discriminant) / (2 * lead))
            * (v - middle + sqrt(discriminant) / (2 * lead))
        )
    return lead * (v - middle) ** 2 - discriminant / (4 * lead) if lead.op == "num" else None


def _completed(algebra: Quotients, c: Sequence[fmpq_mpoly]) -> tuple[Node, Node, Node]:
    """The leading coefficient, the middle of the roots, and the discriminant."""
    lead = algebra.tree(c[2])
    return lead, times(-algebra.tree(c[1]), 1 / (2 * lead)), algebra.product(c[1] * c[1] - 4 * c[0] * c[2])


def replaced(node: Node, old: Node, new: Node) -> Node:
    if node == old or not node.args:
        return new if node == old else node
    return call(node.op, *(replaced(arg, old, new) for arg in node.args))
