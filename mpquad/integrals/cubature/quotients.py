"""Trees as quotients of polynomials, whose unknowns are their variables and their other parts."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from mpquad.formulas.algebra.calculus import fraction_of, times
from mpquad.formulas.tree import ONE, ZERO, Node, combine, number

Quotient: TypeAlias = tuple[fmpq_mpoly, fmpq_mpoly]

_MOST_ATOMS, _MOST_TERMS, _MOST_POWER = 24, 400, 24


class TooLong(Exception):
    """The polynomial is not worth writing out."""


class Quotients:
    """An *atom* is an unknown of the polynomials. A root's power is replaced by what is under the root."""

    def __init__(self) -> None:
        self._ring = fmpq_mpoly_ctx.get(("a", _MOST_ATOMS), "lex")
        self._one = self._ring.constant(1)
        self.atoms: list[Node] = []

    def of(self, node: Node) -> Quotient:
        """In lowest terms."""
        above, below = self._of(node)
        for k in reversed(range(len(self.atoms))):
            if root := root_of(self.atoms[k]):
                (a, b), (c, d) = (self._reduced(part, k, *root) for part in (above, below))
                above, below = a * d, b * c
        if below.is_zero():
            raise TooLong
        common = above.gcd(below)
        return above / common, below / common

    def _of(self, node: Node) -> Quotient:
        op, one = node.op, self._one
        if op == "num":
            return one * fmpq(*node.value.as_integer_ratio()), one
        if op == "neg":
            a, b = self._of(node.args[0])
            return -a, b
        if op in ("add", "mul", "div"):
            (a, b), (c, d) = map(self._of, node.args)
            if max(len(a), len(b)) * max(len(c), len(d)) > 10 * _MOST_TERMS:
                raise TooLong
            if op == "add":
                return (a + c, b) if b == d else (a * d + b * c, b * d)
            return (a * c, b * d) if op == "mul" else (a * d, b * c)
        if op == "pow" and node.args[1].op == "num" and abs(node.args[1].value.numerator) <= _MOST_POWER:
            count, degree = node.args[1].value.as_integer_ratio()
            a, b = self._of(node.args[0]) if degree == 1 else self._atom(node.args[0] ** Fraction(1, degree))
            if max(len(a), len(b)) ** min(abs(count), 4) > 100 * _MOST_TERMS:
                raise TooLong
            return (a**count, b**count) if count > 0 else (b**-count, a**-count)
        return self._atom(node.args[0] ** Fraction(1, 2) if op == "sqrt" else node)

    def _atom(self, node: Node) -> Quotient:
        if node not in self.atoms:
            if root := root_of(node):
                self._of(root[0])  # its atoms come first, and are reduced later
            if len(self.atoms) == _MOST_ATOMS:
                raise TooLong
            self.atoms.append(node)
        return self._ring.gen(self.atoms.index(node)), self._one

    def _reduced(self, polynomial: fmpq_mpoly, k: int, radicand: Node, degree: int) -> Quotient:
        most = int(polynomial.degrees()[k]) // degree
        if most <= 0:
            return polynomial, self._one
        (a, b), atom, total = self._of(radicand), self._ring.gen(k), self._one * 0
        for power, part in enumerate(self.coefficients(polynomial, k)):
            total += part * atom ** (power % degree) * a ** (power // degree) * b ** (most - power // degree)
        return total, b**most

    def coefficients(self, polynomial: fmpq_mpoly, k: int) -> list[fmpq_mpoly]:
        """Of the powers of one atom, from the lowest."""
        parts: list[dict[tuple[int, ...], fmpq]] = [{} for _ in range(int(polynomial.degrees()[k]) + 1)]
        for powers, coefficient in polynomial.to_dict().items():
            parts[int(powers[k])][(*powers[:k], 0, *powers[k + 1 :])] = coefficient
        return [self._ring.from_dict(part) for part in parts]

    def used(self, polynomial: fmpq_mpoly) -> Sequence[int]:
        return [k for k, degree in enumerate(polynomial.degrees()) if degree > 0]

    def factors(self, polynomial: fmpq_mpoly) -> tuple[Fraction, list[tuple[fmpq_mpoly, int]]]:
        if len(polynomial) > _MOST_TERMS:
            raise TooLong
        content, factors = polynomial.factor()
        return fraction_of(content), [(factor, int(count)) for factor, count in factors]

    def product(self, polynomial: fmpq_mpoly) -> Node:
        """As a tree, factor by factor."""
        content, factors = self.factors(polynomial)
        return combine("mul", [number(content), *(self.tree(factor) ** count for factor, count in factors)])

    def tree(self, polynomial: fmpq_mpoly) -> Node:
        """In Horner's form."""
        if not (used := self.used(polynomial)):
            return ZERO if polynomial.is_zero() else ONE * fraction_of(polynomial.coeffs()[0])
        result, last = ZERO, 0
        for power, part in reversed(list(enumerate(self.coefficients(polynomial, used[-1])))):
            if not (power and part.is_zero()):
                result, last = times(result, self.atoms[used[-1]] ** (last - power)) + self.tree(part), power
        return result


def root_of(atom: Node) -> tuple[Node, int] | None:
    """What is under it, and its degree, if it is a root."""
    if atom.op == "pow" and atom.args[1].op == "num" and atom.args[1].value.numerator == 1:
        return atom.args[0], atom.args[1].value.denominator
    return None
