"""Expression trees. Rational parts are folded exactly as a tree is built."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import groupby

import gmpy2

from mpquad.tuning import Reading

_SYMBOLS = {"add": " + ", "mul": "*", "div": "/", "pow": "^"}
_BINDING = {"add": 1, "neg": 2, "mul": 2, "div": 2, "pow": 3}
_ATOM_BINDING = 4


@dataclass(frozen=True)
class Node:
    """``op`` is "num", "var", "const", an operator, or a name in the table of functions."""

    op: str
    args: tuple["Node", ...] = ()
    value: Fraction = Fraction(0)
    name: str = ""
    variables: frozenset[str] = field(init=False, compare=False, repr=False)
    depth: int = field(init=False, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)
    memo: dict[object, object] = field(default_factory=dict, init=False, compare=False, repr=False)
    """For what is costly to find again: comparing trees, as a cache must, costs more than a value."""
    _hash: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        variables, depth, size = frozenset([self.name] if self.op == "var" else []), 0, 1
        for arg in self.args:
            variables, depth, size = variables | arg.variables, max(depth, arg.depth), size + arg.size
        key = self.op, self.args or self.name or self.value.as_integer_ratio()
        vars(self).update(variables=variables, depth=depth + 1, size=size, _hash=hash(key))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[object, ...]:
        """Without the memo, whose balls do not pickle."""
        return Node, (self.op, self.args, self.value, self.name)

    def equals(self, value: int) -> bool:
        return self.op == "num" and self.value == value

    @property
    def is_whole(self) -> bool:
        return self.op == "num" and self.value.denominator == 1

    def stored(self) -> tuple[object, ...]:
        return (
            (self.op, *(arg.stored() for arg in self.args))
            if self.args
            else (self.op, self.name or self.value)
        )

    def __add__(self, other: "Operand") -> "Node":
        return combine("add", [self, _node(other)])

    def __radd__(self, other: "Operand") -> "Node":
        return _node(other) + self

    def __sub__(self, other: "Operand") -> "Node":
        return self + -_node(other)

    def __rsub__(self, other: "Operand") -> "Node":
        return _node(other) + -self

    def __mul__(self, other: "Operand") -> "Node":
        return combine("mul", [self, _node(other)])

    def __rmul__(self, other: "Operand") -> "Node":
        return self * other

    def __neg__(self) -> "Node":
        if self.op == "num":
            return number(-self.value)
        return self.args[0] if self.op == "neg" else Node("neg", (self,))

    def __truediv__(self, other: "Operand") -> "Node":
        other = _node(other)
        if other.op == "num" and other.value:
            return self * (1 / other.value)
        return Node("div", (self, other))

    def __rtruediv__(self, other: "Operand") -> "Node":
        return _node(other) / self

    def __pow__(self, other: "Operand") -> "Node":
        other = _node(other)
        if other.equals(0):
            return ONE
        if other.equals(1):
            return self
        if self == E:
            return call("exp", other)
        if self.op == other.op == "num" and other.value.denominator == 1 and self.value:
            size = self.value.numerator.bit_length() + self.value.denominator.bit_length()
            if size * abs(other.value) <= Reading.FOLDED_BITS:
                return number(self.value ** int(other.value))
        return Node("pow", (self, other))

    def walk(self) -> Iterator["Node"]:
        """Every subtree, the inner ones before the outer."""
        for arg in self.args:
            yield from arg.walk()
        yield self

    def substitute(self, replacements: Mapping[str, "Node"]) -> "Node":
        if self.op == "var":
            return replacements.get(self.name, self)
        if self.variables.isdisjoint(replacements):
            return self
        return call(self.op, *(arg.substitute(replacements) for arg in self.args))

    def __str__(self) -> str:
        if self.op == "num":
            return str(gmpy2.mpq(self.value))
        if not self.args:
            return self.name
        if self.op == "neg":
            return "-" + _bracketed(self.args[0], _BINDING["neg"])
        if self.op not in _SYMBOLS:
            return f"{self.op}({', '.join(map(str, self.args))})"
        binding = _BINDING[self.op]
        left = _bracketed(self.args[0], binding + 1 if self.op == "pow" else binding)
        right = _bracketed(self.args[1], binding if self.op == "add" else binding + 1)
        return (left + _SYMBOLS[self.op] + right).replace("+ -", "- ")


Operand = Node | Fraction | int


def number(value: Fraction | int) -> Node:
    return Node("num", value=value if type(value) is Fraction else Fraction(value))


def variable(name: str) -> Node:
    return Node("var", name=name)


def restored_tree(stored: object) -> Node:
    assert isinstance(stored, tuple)
    op, *parts = stored
    if op == "num":
        return number(parts[0])
    return Node(op, name=parts[0]) if op in ("var", "const") else Node(op, tuple(map(restored_tree, parts)))


def call(op: str, *args: Node) -> Node:
    if op in ("add", "mul"):
        return combine(op, args)
    if op == "neg":
        return -args[0]
    if op == "div":
        return args[0] / args[1]
    return args[0] ** args[1] if op == "pow" else Node(op, args)


def combine(op: str, operands: Sequence[Node]) -> Node:
    """A sum or product, grouped so that what depends on x or y alone is computed once per point."""
    if len(operands) == 1:
        return operands[0]
    neutral = constant = (ONE if op == "mul" else ZERO).value
    others = []
    for operand in operands:
        if (
            operand.op == "num"
            and constant.numerator.bit_length() + constant.denominator.bit_length() < Reading.FOLDED_BITS
        ):
            constant = constant * operand.value if op == "mul" else constant + operand.value
        else:
            others.append(operand)
    if constant != neutral or not others:
        others.insert(0, number(constant))
    others.sort(key=_dependence)
    groups = [_balanced(op, list(group)) for _, group in groupby(others, _dependence)]
    result = groups[0]
    for group in groups[1:]:
        result = Node(op, (result, group))
    return result


def _dependence(node: Node) -> tuple[int, list[str]]:
    return len(node.variables), sorted(node.variables)


def _balanced(op: str, operands: list[Node]) -> Node:
    if len(operands) == 1:
        return operands[0]
    middle = (len(operands) + 1) // 2
    return Node(op, (_balanced(op, operands[:middle]), _balanced(op, operands[middle:])))


def _node(operand: Operand) -> Node:
    return operand if isinstance(operand, Node) else number(operand)


def _bracketed(node: Node, least_binding: int) -> str:
    binding = _BINDING.get(node.op, _ATOM_BINDING)
    if node.op == "num" and (node.value < 0 or node.value.denominator > 1):
        binding = _BINDING["div"]
    return str(node) if binding >= least_binding else f"({node})"


ZERO, ONE = number(0), number(1)
X = variable("x")
PI, E, IMAGINARY_UNIT, EULER, INFINITY = (
    Node("const", name=name) for name in ("pi", "e", "I", "euler", "inf")
)
