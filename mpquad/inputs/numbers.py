"""Users' numbers, kept exact until a precision is chosen."""

import math
import numbers
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import gmpy2
import mpmath
import numpy as np
from flint import acb, arb

from mpquad.arithmetic.precision import GUARD_BITS, current_bits, working
from mpquad.arithmetic.scalars import Scalar, to_ball, to_mpfr, to_mpmath
from mpquad.errors import InputError, LimitError, quoted, warn
from mpquad.inputs import tree
from mpquad.inputs.evaluation import in_balls
from mpquad.inputs.parser import MAX_EXPONENT, check_constant, exact_decimal, parse
from mpquad.inputs.symbolic import from_sympy, is_sympy
from mpquad.inputs.tree import Node

# A constant that cannot be told from zero with this many extra bits is taken to be zero.
TIE_BITS = 4096
# Nobody types this many digits: such a number is the rounded result of a computation.
ROUNDED_DIGITS = 14
_SIMPLE_DENOMINATOR = 1000
_DOUBLE_DIGITS = 17


class Irrational:
    """A real number that can be enclosed to any precision."""

    def ball(self) -> Scalar:
        raise NotImplementedError

    def __float__(self) -> float:
        with working(64):
            return float(self.ball())

    def _mpmath_(self, prec: int, rounding: str) -> Scalar:
        with working(prec + GUARD_BITS):
            return to_mpmath(self.ball())


@dataclass(frozen=True, repr=False)
class Constant(Irrational):
    """A number such as pi/2, kept as its formula."""

    node: Node

    def ball(self) -> Scalar:
        bits, extra = current_bits(), 16
        while True:
            with working(bits + extra):
                value = in_balls(self.node, {}).real
            if value.rel_accuracy_bits() >= bits:
                return value
            if extra > bits + TIE_BITS:
                return arb(0) if value.contains(0) else value
            extra *= 4

    def __repr__(self) -> str:
        return str(self.node)


Exact: TypeAlias = Fraction | Constant
End: TypeAlias = Exact | float  # the float is -inf or inf


def as_node(value: Exact) -> Node:
    return value.node if isinstance(value, Constant) else tree.number(value)


def from_node(node: Node) -> Exact:
    return node.value if node.op == "num" else Constant(node)


def plus(left: Exact, right: Exact | int, sign: int = 1) -> Exact:
    """left + sign * right, exactly."""
    if isinstance(left, Fraction) and not isinstance(right, Constant):
        return left + right if sign > 0 else left - right
    if sign < 0 and left == right:
        return Fraction(0)
    return from_node(as_node(left) + sign * as_node(Fraction(right) if isinstance(right, int) else right))


def ball_of(value: Fraction | Irrational) -> Scalar:
    return value.ball() if isinstance(value, Irrational) else to_ball(value)


def mpfr_of(value: Exact) -> Scalar:
    return to_mpfr(value.ball()) if isinstance(value, Constant) else gmpy2.mpfr(mpq_of(value))


def mpq_of(value: Exact) -> Scalar:
    assert isinstance(value, Fraction)
    return gmpy2.mpq(value.numerator, value.denominator)


def compare(left: End, right: End | int) -> int:
    """The sign of left - right."""
    if isinstance(left, float) or isinstance(right, float):
        first, second = (value if isinstance(value, float) else 0.0 for value in (left, right))
        return (first > second) - (first < second)
    if not isinstance(left, Constant) and not isinstance(right, Constant):
        return (left > right) - (left < right)
    difference = plus(left, right, -1)
    if isinstance(difference, Fraction):
        return (difference > 0) - (difference < 0)
    with working(64):
        ball = difference.ball()
    return int(ball > 0) - int(ball < 0)


def show(value: End) -> str:
    """Text that reads back as the same number."""
    return str(mpq_of(value) if isinstance(value, Fraction) else value)


def significant_digits(value: object) -> int:
    """How many digits a decimal or binary floating-point number is written with; 0 for any other."""
    if hasattr(value, "_mpf_") and not is_sympy(value) and not callable(value):
        return int(value._mpf_[3] * math.log10(2))
    if isinstance(value, float | np.floating):
        return len(Decimal(str(value)).normalize().as_tuple().digits)
    if isinstance(value, str | Decimal) or (is_sympy(value) and getattr(value, "is_Float", False)):
        text = str(value).strip().lower()
        mantissa = text.partition("e")[0].lstrip("+-")
        if "." in mantissa and mantissa.replace(".", "", 1).isdigit():
            digits = mantissa.replace(".", "").lstrip("0")
            # Zeros that pad a short number to the width of a table say that it is exact.
            return len(digits) if len(digits.rstrip("0")) > len(digits) / 2 else len(digits.rstrip("0"))
    return 0


def number_node(value: Any, role: str) -> Node:
    """Any supported number, real, complex or infinite, as a tree."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, Constant):
        return value.node
    if isinstance(value, str):
        return parse(value, (), role)
    if is_sympy(value):
        node = from_sympy(value, (), role)
        if node is None:
            raise InputError(f"{role} = {quoted(value)} is not a number that mpquad can evaluate")
        return node
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return check_constant(tree.number(Fraction(int(value.numerator), int(value.denominator))), role)
    if isinstance(value, float | np.floating | Decimal):
        decimal = Decimal(str(value))
        if decimal.is_finite():
            return tree.number(exact_decimal(decimal, role))
        if decimal.is_infinite():
            return tree.INFINITY if decimal > 0 else -tree.INFINITY
    elif hasattr(value, "_mpf_"):
        return _binary_node(value, role)
    elif isinstance(value, complex | np.complexfloating) or hasattr(value, "_mpc_"):
        return number_node(value.real, role) + number_node(value.imag, role) * tree.IMAGINARY_UNIT
    raise InputError(f'{role} must be a number, or text such as "4/5", not {quoted(value)}')


def _binary_node(value: Any, role: str) -> Node:
    for constant, node in ((mpmath.pi, tree.PI), (mpmath.e, tree.E), (mpmath.euler, tree.EULER)):
        if value is constant:
            return node
    if value == 0 or value != value or abs(value) == math.inf:
        return number_node(float(value), role)
    sign, mantissa, exponent, size = value._mpf_
    if abs(exponent + size) > MAX_EXPONENT * math.log2(10):
        raise LimitError(f"{role} is beyond the limits 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT}")
    return tree.number(int(-mantissa if sign else mantissa) * Fraction(2) ** int(exponent))


def read_end(value: object, role: str) -> End:
    """A real number or an infinity."""
    if type(value) is int and abs(value) < 2**64:
        return Fraction(value)
    if type(value) is float and math.isfinite(value):
        return Fraction(Decimal(repr(value)))
    node = number_node(value, role)
    if node.op == "num":
        return node.value
    if node in (tree.INFINITY, -tree.INFINITY):
        return math.inf if node == tree.INFINITY else -math.inf
    with working(256):
        ball = in_balls(node, {})
        if isinstance(ball, acb) and not ball.imag.contains(0):
            raise InputError(f"{role} must be real, not {quoted(value)}")
    return Constant(node)


def read_real(value: object, role: str) -> Exact:
    number = read_end(value, role)
    if isinstance(number, float):
        raise InputError(f"{role} must be finite, not {number}")
    return number


def read_parameter(value: object, role: str) -> Exact:
    _warn_if_rounded(value, role)
    return read_real(value, role)


def read_interval(interval: Any, role: str = "interval") -> tuple[End, End]:
    """Two ends, in the order given."""
    try:
        left, right = [] if isinstance(interval, str | set | dict) else interval
    except (TypeError, ValueError):
        raise InputError(f'{role} must be a pair such as (0, "pi/2"), not {quoted(interval)}') from None
    for end in (left, right):
        _warn_if_rounded(end, f"the {role}'s end")
    return read_end(left, f"the {role}'s left end"), read_end(right, f"the {role}'s right end")


def read_support(interval: object, role: str = "interval") -> tuple[End, End]:
    left, right = read_interval(interval, role)
    if compare(left, right) >= 0:
        raise InputError(f"{role} must run from a smaller to a larger end, not {quoted(interval)}")
    return left, right


def read_tolerance(value: object, role: str) -> Scalar:
    number = read_real(value, role)
    if compare(number, 0) <= 0:
        raise InputError(f"{role} must be positive, not {quoted(value)}")
    with working(64):
        return ball_of(number)


def _warn_if_rounded(number: Any, role: str) -> None:
    is_double = isinstance(number, float) and len(str(number)) >= ROUNDED_DIGITS
    if (
        not (is_double or type(number) is mpmath.mpf)
        or not ROUNDED_DIGITS <= significant_digits(number) <= _DOUBLE_DIGITS
    ):
        return
    value = float(number)
    for unit, suffix in ((1.0, ""), (math.pi, "*pi")):
        simple = Fraction(value / unit).limit_denominator(_SIMPLE_DENOMINATOR)
        if (
            simple.denominator + len(suffix) > 1
            and abs(simple) < _SIMPLE_DENOMINATOR
            and math.isclose(simple * unit, value, rel_tol=1e-15)
        ):
            meant = f"{simple}{suffix}".removeprefix("1*")
            warn(f'{role} = {value} is taken exactly as it is rounded; write "{meant}" if you mean that')
            return
