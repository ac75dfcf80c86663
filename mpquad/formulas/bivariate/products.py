"""Trees as products: a sum of k(x, y) φ(x, f), which is Hammerstein's form; b(y) k(x, y); c k(x, y)."""

from collections.abc import Iterable
from typing import TypeAlias

from mpquad.formulas.algebra.calculus import summands
from mpquad.formulas.tree import ONE, Node, call, combine

Term: TypeAlias = tuple[Node, Node]


def separated(node: Node, most: int, inner: Iterable[str], outer: Iterable[str] = "y") -> list[Term] | None:
    """Pairs of a factor without the ``inner`` variables and one without the ``outer`` ones.

    None if no such sum with up to ``most`` terms is found.
    """
    terms = _terms(node, most, frozenset(inner), frozenset(outer))
    if terms is None:
        return None
    by_kernel: dict[Node, list[Node]] = {}
    for kernel, operand in terms:
        by_kernel.setdefault(kernel, []).append(operand)
    return [(kernel, combine("add", operands)) for kernel, operands in by_kernel.items()]


def split_off_y(node: Node) -> Term:
    """The factors in y alone, and the others."""
    if node.variables == {"y"}:
        return node, ONE
    if node.op not in ("mul", "div", "neg") or "y" not in node.variables:
        return ONE, node
    in_y, others = zip(*map(split_off_y, node.args))
    return in_y[0] if node.op == "neg" else call(node.op, *in_y), call(node.op, *others)


def factored(node: Node) -> tuple[Node, Node]:
    """A constant, and the rest of the product."""
    if not node.variables:
        return node, ONE
    if node.op == "when":
        constant, rest = factored(node.args[1])
        return constant, call("when", node.args[0], rest)
    if node.op not in ("mul", "div", "neg"):
        return ONE, node
    constants, rests = zip(*map(factored, node.args))
    if node.op == "neg":
        return -constants[0], rests[0]
    return call(node.op, *constants), call(node.op, *rests)


def _terms(node: Node, most: int, inner: frozenset[str], outer: frozenset[str]) -> list[Term] | None:
    op = node.op
    if inner.isdisjoint(node.variables):
        return [(node, ONE)]
    if outer.isdisjoint(node.variables) and op not in ("mul", "div", "neg"):
        return [(ONE, node)]
    if op == "exp" and len(parts := summands(node.args[0])) > 1:
        return _terms(combine("mul", [call("exp", part) for part in parts]), most, inner, outer)
    if op == "pow" and node.args[0].op == "add" and (node.args[1].equals(2) or node.args[1].equals(3)):
        return _terms(node.args[0] * node.args[0] ** (node.args[1] - 1), most, inner, outer)
    if op not in ("add", "neg", "mul", "div", "pow", "when"):
        return None
    first, last = (_terms(arg, most, inner, outer) for arg in (node.args[0], node.args[-1]))
    if first is None or last is None:
        return None
    if op == "neg":
        return [(-kernel, operand) for kernel, operand in first]
    if op == "add":
        terms = first + last
    elif op == "mul" or (op == "div" and len(last) == 1):
        terms = [(call(op, a, c), call(op, b, d)) for a, b in first for c, d in last]
    elif op == "when" and inner.isdisjoint(node.args[0].variables):
        terms = [(call(op, node.args[0], kernel), operand) for kernel, operand in last]
    elif op == "pow" and len(first) == 1 and node.args[1].is_whole:
        terms = [(first[0][0] ** node.args[1], first[0][1] ** node.args[1])]
    else:
        return None
    return terms if len(terms) <= most else None
