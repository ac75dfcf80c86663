"""A tree with the same values, and less work on a grid: there a part in one variable costs next to nothing.

Its balls may be wider, as for sin(x - y) next to the diagonal. Points that come out blurred are taken singly.
"""

from functools import partial, reduce

from mpquad.formulas.tree import Node


def separated(node: Node) -> Node:
    if len(node.variables) < 2:
        return node
    if node.op in ("exp", "sin", "cos") and (terms := _two_terms(node.args[0])):
        return _by_addition(node.op, *terms)
    node = Node(node.op, tuple(map(separated, node.args)), node.value, node.name)
    return _regrouped(node) if node.op == "mul" else node


def _pair(op: str, left: Node, right: Node) -> Node:
    """Unlike the operators of a tree, it simplifies nothing."""
    return Node(op, (left, right))


def _two_terms(node: Node) -> tuple[Node, Node] | None:
    """f(x) and g(y), if this is their sum."""
    if node.op == "add" and all(len(arg.variables) == 1 for arg in node.args):
        return node.args[0], node.args[1]
    varying = [k for k, arg in enumerate(node.args) if arg.variables]
    is_linear = (node.op in ("mul", "neg") and len(varying) == 1) or (node.op == "div" and varying == [0])
    if not (is_linear and (terms := _two_terms(node.args[k := varying[0]]))):
        return None
    first, second = (Node(node.op, (*node.args[:k], term, *node.args[k + 1 :])) for term in terms)
    return first, second


def _by_addition(op: str, a: Node, b: Node) -> Node:
    def times(first: str, second: str) -> Node:
        return _pair("mul", Node(first, (a,)), Node(second, (b,)))

    if op == "exp":
        return times("exp", "exp")
    if op == "sin":
        return _pair("add", times("sin", "cos"), times("cos", "sin"))
    minus_sines = _pair("mul", Node("neg", (Node("sin", (a,)),)), Node("sin", (b,)))
    return _pair("add", times("cos", "cos"), minus_sines)


def _regrouped(product: Node) -> Node:
    """Factors in the same variable are multiplied first, and constants go with one of those."""
    groups: dict[frozenset[str], list[Node]] = {}
    factors = sorted(_factors(product), key=lambda factor: len(factor.variables))
    first = next(factor.variables for factor in factors if factor.variables)
    for factor in factors:
        groups.setdefault(factor.variables or first, []).append(factor)
    times = partial(_pair, "mul")
    return reduce(times, (reduce(times, group) for group in groups.values()))


def _factors(node: Node) -> list[Node]:
    is_mixed = node.op == "mul" and len(node.variables) > 1
    return [factor for arg in node.args for factor in _factors(arg)] if is_mixed else [node]
