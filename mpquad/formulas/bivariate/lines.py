"""The straight lines x = a y + b that a kernel's tree is built along."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from mpquad.formulas import tree
from mpquad.formulas.algebra.calculus import fraction_of
from mpquad.formulas.algebra.vanishing import vanishes
from mpquad.formulas.functions.library import JUMPS
from mpquad.formulas.tree import ONE, ZERO, Node, call
from mpquad.formulas.values.constants import Exact, compare, from_node
from mpquad.formulas.values.evaluation import constant, is_real

MOST_DEGREE = 8
"""Of a polynomial in x and y that is factored or expanded."""


class Affine(NamedTuple):
    """The constants of α x + β y + γ."""

    alpha: Node
    beta: Node
    gamma: Node

    @property
    def is_oblique(self) -> bool:
        return all(is_real(part) and compare(from_node(part), 0) for part in self[:2]) and is_real(self.gamma)

    @property
    def slope(self) -> Exact:
        return from_node(-self.beta / self.alpha)

    @property
    def offset(self) -> Exact:
        return from_node(-self.gamma / self.alpha)


@lru_cache(4096)
def affine(node: Node) -> Affine | None:
    if not node.variables:
        return Affine(ZERO, ZERO, node)
    if node.op == "var":
        return Affine(ONE, ZERO, ZERO) if node.name == "x" else Affine(ZERO, ONE, ZERO)
    if node.op not in ("add", "neg", "mul", "div"):
        return None
    first, last = affine(node.args[0]), affine(node.args[-1])
    if first is None or last is None:
        return None
    if node.op in ("add", "neg"):
        return Affine(*(a + b if node.op == "add" else -a for a, b in zip(first, last)))
    if not node.args[1].variables:
        return Affine(*(ZERO if a.equals(0) else call(node.op, a, node.args[1]) for a in first))
    if node.op == "mul" and not node.args[0].variables:
        return Affine(*(ZERO if b.equals(0) else node.args[0] * b for b in last))
    return None


@lru_cache(4096)
def slope_of(node: Node) -> Exact | None:
    """The a for which the tree is a function of x - a y, if there is one."""
    if len(node.variables) < 2:
        return None
    if form := affine(node):
        return form.slope if form.is_oblique else None
    first, *others = (slope_of(arg) for arg in node.args if arg.variables)
    is_shared = first is not None and all(a is not None and not compare(a, first) for a in others)
    return first if is_shared else None


def is_difference(node: Node) -> bool:
    """Whether the tree is a function of x - y."""
    if form := affine(node):
        return not node.variables or vanishes(form.alpha + form.beta)
    return all(map(is_difference, node.args))


def across(convolution: Node) -> Node:
    """A function of x - a y as a tree in that distance, which is written x."""
    return convolution.substitute({"y": ZERO})


def with_sinc(node: Node) -> Node:
    """sin(c d) / d as c sinc(c d), for a d that is linear in x and y: the same values, with no 0/0."""
    if len(node.variables) < 2:
        return node
    node = call(node.op, *map(with_sinc, node.args))
    if node.op != "div":
        return node
    above, below = map(_factors, node.args)
    for sine, divisor in product(above, below):
        first, last = affine(sine.args[0]) if sine.op == "sin" else None, affine(divisor)
        if not (first and last and first.is_oblique and last.is_oblique):
            continue
        if not compare(first.slope, last.slope) and not compare(first.offset, last.offset):
            above.remove(sine)
            below.remove(divisor)
            sinc = first.alpha / last.alpha * call("sinc", sine.args[0])
            return with_sinc(tree.combine("mul", [*above, sinc]) / tree.combine("mul", below))
    return node


def factors_of(node: Node) -> list[Node]:
    """Those of a product, also under a power."""
    if node.op == "pow" and not node.args[1].variables:
        return factors_of(node.args[0])
    return [each for arg in node.args for each in factors_of(arg)] if node.op in ("mul", "neg") else [node]


def _factors(node: Node) -> list[Node]:
    if node.op == "neg":
        return [-ONE, *_factors(node.args[0])]
    return [each for arg in node.args for each in _factors(arg)] if node.op == "mul" else [node]


@lru_cache(1024)
def oblique_factors(node: Node) -> tuple[Affine, ...] | None:
    """If the tree is their product, with a positive constant."""
    if form := affine(node):
        return (form,) if form.is_oblique else None
    whole = _polynomial(node)
    if whole is None:
        return None
    content, factors = whole.factor()
    found = [
        Affine(*(tree.number(fraction_of(factor[powers])) for powers in ((1, 0), (0, 1), (0, 0))))
        for factor, count in factors
        for _ in range(count)
    ]
    if not found or any(factor.total_degree() > 1 for factor, _ in factors):
        return None
    if content < 0:
        found[0] = Affine(*(-part for part in found[0]))
    return tuple(found) if all(form.is_oblique for form in found) else None


def _polynomial(node: Node) -> fmpq_mpoly | None:
    context = fmpq_mpoly_ctx.get(("x", "y"), "lex")
    if node.op == "num":
        return context.constant(fmpq(*node.value.as_integer_ratio()))
    if node.op == "var":
        return context.gens()[node.name == "y"]
    if node.op not in ("add", "neg", "mul", "pow") or (first := _polynomial(node.args[0])) is None:
        return None
    if node.op == "pow":
        count = node.args[1].value if node.args[1].is_whole else Fraction(0)
        return first ** int(count) if 0 < count * max(int(first.total_degree()), 1) <= MOST_DEGREE else None
    if node.op == "neg" or (last := _polynomial(node.args[1])) is None:
        return -first if node.op == "neg" else None
    result = first + last if node.op == "add" else first * last
    return result if result.total_degree() <= MOST_DEGREE else None


def without_convolutions(node: Node) -> tuple[list[Node], Node]:
    """The factors of the tree's terms that are functions of some x - a y; and the tree with each of
    them replaced by a variable, named by its index."""
    convolutions: list[Node] = []

    def peeled(part: Node) -> Node:
        if len(part.variables) < 2:
            return part
        if slope_of(part) is not None:
            convolutions.append(part)
            return tree.variable(str(len(convolutions) - 1))
        if part.op in ("add", "neg", "mul", "when"):
            return call("mul" if part.op == "when" else part.op, *map(peeled, part.args))
        inner = part.args[-1]
        if part.op == "exp" and inner.op in ("add", "neg") and (terms := _terms(inner))[1:]:
            return tree.combine("mul", [peeled(call("exp", term)) for term in terms])
        if part.op == "div" and inner.op == "mul" and slope_of(inner) is None:
            return peeled(part.args[0] / inner.args[0] / inner.args[1])
        if part.op == "div":
            return (
                peeled(part.args[0]) * peeled(1 / inner) if slope_of(inner) else peeled(part.args[0]) / inner
            )
        return part

    return convolutions, peeled(node)


def _terms(node: Node) -> list[Node]:
    if node.op == "neg":
        return [-term for term in _terms(node.args[0])]
    if node.op == "add" and slope_of(node) is None:
        return [term for arg in node.args for term in _terms(arg)]
    return [node]


def without_branches(node: Node, stand_in: Callable[[Node], Node | None]) -> Node:
    """A modest power, a logarithm or a step has no feature but the zeros of its argument.

    Factors of that kind are replaced by what ``stand_in`` gives for the argument, if anything.
    """
    inner = node
    while inner.variables and (inner.op in ("abs", "sqrt", "log", "neg", *JUMPS) or _is_modest_power(inner)):
        inner = inner.args[0]
    if inner is not node and inner.variables and (found := stand_in(inner)):
        return found
    if node.op in ("add", "mul", "div", "neg", "when") and node.variables:
        return call(
            "mul" if node.op == "when" else node.op, *(without_branches(arg, stand_in) for arg in node.args)
        )
    return node


def _is_modest_power(node: Node) -> bool:
    return node.op == "pow" and not node.args[1].variables and abs(constant(node.args[1])) < MOST_DEGREE
