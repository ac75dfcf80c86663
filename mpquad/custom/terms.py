"""A user's sequence: a list of numbers, or a function of k."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any
from uuid import uuid4

from mpquad.errors import EvaluationError, InputError, MpquadError, quoted
from mpquad.inputs import tree
from mpquad.inputs.numbers import ROUNDED_DIGITS, Exact, as_node, from_node, read_real, significant_digits
from mpquad.inputs.parser import check_constant, parse
from mpquad.inputs.symbolic import from_sympy, is_sympy

MOST_TERMS = 1_000_000
# Several decimals of one length, from this length on, were printed with a fixed number of digits.
_PRINTED_DIGITS = 6
_PROBED_TERMS = 4


class Terms:
    count: float = math.inf

    def __init__(self, source: Any, name: str) -> None:
        self.name = name
        self._values: tuple[Exact, ...] = ()
        self._digits: tuple[float, ...] = ()
        self._node: tree.Node | None = None
        self._function: Callable[[Any], Any] | None = None
        self.identity: Hashable
        if isinstance(source, str) or is_sympy(source):
            self._node = parse(source, ("k",), name) if isinstance(source, str) else _sympy_node(source, name)
            self.identity, self.label = self._node, repr(str(self._node))
        elif callable(source):
            # What a callable returns may change with the user's globals, so no two measures share it.
            self._function, self.identity = source, uuid4()
            self.label = str(getattr(source, "__name__", type(source).__name__))
        elif isinstance(source, Iterable):
            self._values, self._digits = read_numbers(source, name)
            self.identity, self.count = Listed(self._values), len(self._values)
            self.label = f"<{self.count} values>"
        else:
            self._node = as_node(read_real(source, name))
            self.identity, self.label = self._node, repr(str(self._node))

    def __getitem__(self, k: int) -> Exact:
        if self._function is not None:
            return read_real(self._called(k), f"{self.name}({k})")
        if self._node is not None:
            node = check_constant(self._node.substitute({"k": tree.number(k)}), f"{self.name} at k = {k}")
            return read_real(from_node(node), f"{self.name} at k = {k}")
        return self._values[k]

    def digits(self, k: int) -> float:
        """How many digits of a term can be trusted; inf for an exact one."""
        if self._function is None:
            return self._digits[k] if self._digits else math.inf
        value = self._called(k)
        digits = significant_digits(value) if isinstance(value, float) else 0
        return min(digits, 16) if digits >= ROUNDED_DIGITS else math.inf

    def is_rational(self, first: int = 0) -> bool:
        probed = range(first, first + _PROBED_TERMS)
        if self._function is not None:
            return all(isinstance(self._called(k), int | float | Fraction) for k in probed)
        return all(isinstance(value, Fraction) for value in self._values or map(self.__getitem__, probed))

    def _called(self, k: int) -> Any:
        assert self._function is not None
        try:
            return self._function(Fraction(k))  # so that k / (k + 1) is exact
        except Exception:
            try:
                return self._function(k)
            except MpquadError:
                raise
            except Exception as error:
                raise EvaluationError(
                    f"{self.name}({k}) failed with {type(error).__name__}: {quoted(str(error))}"
                ) from error


class Listed:
    """A long tuple that is hashed once."""

    def __init__(self, values: tuple[Exact, ...]) -> None:
        self.values = values
        self._hash = hash(tuple(value for value in values if isinstance(value, Fraction)))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Listed) and self.values == other.values)


def _sympy_node(expression: Any, name: str) -> tree.Node:
    node = from_sympy(expression, ("k", "n"), name)
    if node is None or len(node.variables) > 1:
        raise InputError(
            f"{name} = {quoted(expression)} is not a formula in k that mpquad knows; pass a callable"
        )
    return node.substitute({"n": tree.variable("k")})


def read_numbers(source: Any, name: str) -> tuple[tuple[Exact, ...], tuple[float, ...]]:
    """The numbers, exactly, and the digits that each can be trusted to."""
    if (
        isinstance(source, str | bytes | Mapping | set)
        or not isinstance(source, Iterable)
        or getattr(source, "ndim", 1) != 1
    ):
        raise InputError(f"{name} must be a list of numbers, not {quoted(source)}")
    items = [item for item, _ in zip(source, range(MOST_TERMS + 1))]
    if not 0 < len(items) <= MOST_TERMS:
        raise InputError(f"{name} must hold from 1 to {MOST_TERMS:,} numbers")
    values = tuple(read_real(item, f"{name}[{k}]") for k, item in enumerate(items))
    lengths = [significant_digits(item) for item in items]
    endless = Counter(
        n for n, v in zip(lengths, values) if isinstance(v, Fraction) and v.denominator % 5 == 0
    )
    printed = [n for n, times in endless.items() if times > 1 and times >= endless.total() / 2]
    least = min([ROUNDED_DIGITS, *(n - 2 for n in printed if n >= _PRINTED_DIGITS)])
    longest = max(lengths)
    # A rounded number may happen to end in zeros.
    trusted = (math.inf if n < least else longest if n >= longest - 3 else n for n in lengths)
    return values, tuple(
        min(d, 16) if isinstance(item, float) and d < math.inf else d for d, item in zip(trusted, items)
    )
