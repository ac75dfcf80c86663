"""The whitelist of functions: the elementary ones, the table of all, and their other names."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import cast

import numpy as np
from flint import acb, arb

from mpquad.arithmetic.precision import current_bits
from mpquad.arithmetic.scalars import NAN
from mpquad.arithmetic.types import Ball
from mpquad.formulas.functions import bessel, gammas, hypergeometric, zetas
from mpquad.formulas.functions.entries import (
    Entry,
    at_zero,
    cos,
    exp,
    gamma,
    im,
    is_natural,
    like_exponential,
    log,
    off_the_axis,
    sin,
    sqrt,
)
from mpquad.formulas.tree import IMAGINARY_UNIT as I, INFINITY, ONE, PI, ZERO, Node, call

_INFINITY = float("inf")


def _method(name: str, low: float = -_INFINITY, high: float = _INFINITY) -> Callable[[Ball], Ball]:
    """A FLINT function that is real on [low, high], and takes its principal value outside.

    A real ball that straddles an end is taken for a number inside, unless it is wide; see ``in_balls``.
    """

    def evaluate(x: Ball) -> Ball:
        value: Ball = getattr(x, name)()
        if value.is_finite() or isinstance(x, acb) or not x.is_finite():
            return value
        if x < low or x > high or x.rad() > arb((1, -current_bits() // 2)):
            return evaluate(acb(x))
        # A ball across the edge of the domain; these functions are monotone there.
        ends = arb(low).max(x.lower()), arb(high).min(x.upper())
        if not (x.contains(low) or x.contains(high)):
            return value
        return cast(arb, getattr(ends[0], name)().union(getattr(ends[1], name)()))

    return evaluate


def _beyond_i(z: acb) -> bool:
    return z.real.contains(0) and not abs(z.imag) < 1


def _branched(
    name: str, derivative: Callable[[Node], Node], low: int, high: float = _INFINITY, trend: int = 1
) -> Entry:
    """A function with branch points at the ends of its real domain."""
    ends = [low] if math.isinf(high) else [low, int(high)]
    return Entry(
        _method(name, low, high),
        getattr(np, re.sub("^a", "arc", name)),
        derivative,
        lambda x: [x - end for end in ends],
        domain=(ONE * low, None if math.isinf(high) else ONE * int(high)),
        trend=trend,
        by_slope=name in ("asin", "acos", "acosh"),
    )


def power(base: Ball, exponent: Ball) -> Ball:
    value = base**exponent
    if value.is_finite() or not base.is_finite():
        return value
    if isinstance(base, acb) or isinstance(exponent, acb):
        if not (base.contains(0) and exponent.real > 0):
            return value
        size = (base.abs_upper() ** exponent.real * (arb.pi() * abs(exponent.imag)).exp()).abs_upper()
        return acb(arb(0, size), arb(0, size))
    if base < 0:
        return acb(base) ** exponent
    if base.contains(0) and exponent > 0 and exponent.is_integer():  # python-flint 0.8 gives up on this
        return arb(0, (base.abs_upper() ** exponent).abs_upper())
    if base.contains(0) and exponent > 0:
        return arb(0).union(base.abs_upper() ** exponent if base.abs_upper() > 0 else arb(0))
    return value


def _real_only(function: Callable[..., Ball]) -> Callable[..., Ball]:
    """For one of one or two arguments."""

    def evaluate(*args: Ball) -> Ball:
        first, last = args[0], args[-1]
        if not (first.is_finite() and last.is_finite()):
            return NAN
        if type(first) is type(last) is arb:
            return function(*args)
        return function(*(arg.real for arg in args)) if all(arg.imag.contains(0) for arg in args) else NAN

    return evaluate


def _at_integers(x: Node) -> list[Node]:
    return [call("sin", PI * x)]


def _flat(x: Node) -> Node:
    return ZERO


FUNCTIONS: dict[str, Entry] = {
    "exp": Entry(lambda x: x.exp(), np.exp, exp, trend=1),
    "expm1": Entry(lambda x: x.expm1(), np.expm1, exp, trend=1, hides=like_exponential),
    "log": _branched("log", lambda x: 1 / x, 0),
    "log1p": _branched("log1p", lambda x: 1 / (1 + x), -1),
    "sqrt": _branched("sqrt", lambda x: ONE / 2 / sqrt(x), 0),
    "sin": Entry(lambda x: x.sin(), np.sin, cos),
    "cos": Entry(lambda x: x.cos(), np.cos, lambda x: -sin(x)),
    "tan": Entry(lambda x: x.tan(), np.tan, lambda x: cos(x) ** -2, lambda x: [cos(x)], hides=off_the_axis),
    "sinc": Entry(lambda x: x.sinc(), lambda x: np.sinc(x / np.pi), lambda x: (cos(x) - call("sinc", x)) / x),
    "asin": _branched("asin", lambda x: 1 / sqrt(1 - x**2), -1, 1),
    "acos": _branched("acos", lambda x: -1 / sqrt(1 - x**2), -1, 1, trend=-1),
    "atan": Entry(lambda x: x.atan(), np.arctan, lambda x: 1 / (1 + x**2), cut=_beyond_i, trend=1),
    "sinh": Entry(lambda x: x.sinh(), np.sinh, partial(call, "cosh"), trend=1),
    "cosh": Entry(lambda x: x.cosh(), np.cosh, partial(call, "sinh")),
    "tanh": Entry(
        lambda x: x.tanh(), np.tanh, lambda x: call("cosh", x) ** -2, trend=1, hides=like_exponential
    ),
    "asinh": Entry(
        lambda x: x.asinh(), np.arcsinh, lambda x: 1 / sqrt(1 + x**2), cut=_beyond_i, trend=1, by_slope=True
    ),
    "acosh": _branched("acosh", lambda x: 1 / (sqrt(x - 1) * sqrt(x + 1)), 1),
    "atanh": _branched("atanh", lambda x: 1 / (1 - x**2), -1, 1),
    "abs": Entry(abs, np.abs, partial(call, "sign"), at_zero),
    "sign": Entry(_real_only(arb.sgn), np.sign, _flat, at_zero, trend=1),
    "heaviside": Entry(
        _real_only(lambda x: (1 + x.sgn()) / 2), lambda x: np.heaviside(x, 0.5), _flat, at_zero, trend=1
    ),
    "positive": Entry(
        _real_only(lambda x: x.sgn().max(arb(0))), lambda x: np.heaviside(x, 0), _flat, at_zero, trend=1
    ),
    "floor": Entry(_real_only(arb.floor), np.floor, _flat, _at_integers, trend=1),
    "ceil": Entry(_real_only(arb.ceil), np.ceil, _flat, _at_integers, trend=1),
    "min": Entry(_real_only(arb.min), np.minimum, None, lambda a, b: [a - b], arity=2),
    "max": Entry(_real_only(arb.max), np.maximum, None, lambda a, b: [a - b], arity=2),
    "when": Entry(
        lambda holds, x: holds if holds.is_zero() else holds * x,
        lambda holds, x: np.where(holds, holds * x, 0),
        None,
        arity=2,
    ),
    "re": Entry(lambda x: x.real, np.real, None),
    "im": Entry(lambda x: x.imag, np.imag, None),
    **gammas.ENTRIES,
    **bessel.ENTRIES,
    **hypergeometric.ENTRIES,
    **zetas.ENTRIES,
}


PIECEWISE = ("abs", "sign", "heaviside", "positive", "floor", "ceil", "min", "max", "when", "re", "im")
EVEN, ODD = ("abs", "cos", "cosh", "sinc"), ("neg", "sin", "sinh", "tan", "tanh", "erf", "sign")
"""In the whole plane: none of them has a cut."""
BRANCHED = ("log", "log1p", "sqrt", "asin", "acos", "acosh", "atanh")
KINKS = ("abs", "min", "max")
JUMPS = ("sign", "heaviside", "positive", "floor", "ceil")


def _reciprocal(name: str) -> Callable[[Node], Node]:
    return lambda x: 1 / call(name, x)


def _logarithm(x: Node, base: Node) -> Node:
    return log(x) / log(base)


def _angle(z: Node) -> Node:
    return call("when", call("positive", call("abs", z)), im(log(z)))


def _if_real(z: Node) -> Node:
    """Itself, with no value where it is complex."""
    may_be_complex = any(
        part == I or has_cut(part) or (part.op == "pow" and not part.args[1].is_whole) for part in z.walk()
    )
    return call("max", z, z) if may_be_complex else z


def _gamma_between(a: Node, low: Node, high: Node) -> Node:
    if high == INFINITY:
        return call("gammainc", a, low)
    if low.equals(0):
        return high**a / a * call("hyp1f1", a, a + 1, -high)
    return call("gammainc", a, low) - call("gammainc", a, high)


def _lambert_branch(z: Node, k: Node) -> Node | None:
    if not k.is_whole:
        return None
    return call("lambertw", z) if k.equals(0) else call("lambertw_branch", k, z)


def _of_any_degree(name: str, n: Node, *args: Node) -> Node:
    return call(name, n, *args) if is_natural(n) else hypergeometric.BY_DEGREE[name](n, *args)


def _polygamma(n: Node, z: Node) -> Node | None:
    if not is_natural(n):
        return None
    return -((-ONE) ** n) * gamma(n + 1) * call("hurwitz", n + 1, z) if n.value else call("digamma", z)


# Names that stand for a combination of the functions above, with their number of arguments.
REWRITES: dict[tuple[str, int], Callable[..., Node | None]] = {
    ("sec", 1): _reciprocal("cos"),
    ("csc", 1): _reciprocal("sin"),
    ("sech", 1): _reciprocal("cosh"),
    ("csch", 1): _reciprocal("sinh"),
    ("coth", 1): _reciprocal("tanh"),
    ("cot", 1): lambda x: cos(x) / sin(x),
    ("acot", 1): lambda x: call("atan", 1 / x),
    ("log", 2): _logarithm,
    ("log2", 1): lambda x: _logarithm(x, 2 * ONE),
    ("log10", 1): lambda x: _logarithm(x, 10 * ONE),
    ("cbrt", 1): lambda x: x ** (ONE / 3),
    ("asec", 1): lambda x: call("acos", 1 / x),
    ("acsc", 1): lambda x: call("asin", 1 / x),
    ("acoth", 1): lambda x: call("atanh", 1 / x),
    ("asech", 1): lambda x: call("acosh", 1 / x),
    ("acsch", 1): lambda x: call("asinh", 1 / x),
    ("pow", 2): lambda x, y: x**y,
    ("factorial", 1): lambda x: gamma(x + 1),
    ("frac", 1): lambda x: x - call("floor", x),
    ("conj", 1): lambda z: call("re", z) - I * im(z),
    ("arg", 1): _angle,
    ("atan2", 2): lambda y, x: _angle(_if_real(x) + I * _if_real(y)),
    ("beta", 2): lambda a, b: gamma(a) * gamma(b) * call("rgamma", a + b),
    ("polygamma", 2): _polygamma,
    ("e1", 1): partial(call, "expint", ONE),
    ("gammainc", 1): gamma,
    ("gammainc", 3): _gamma_between,
    ("lowergamma", 2): lambda a, z: _gamma_between(a, ZERO, z),
    ("zeta", 2): partial(call, "hurwitz"),
    ("dilog", 1): partial(call, "polylog", 2 * ONE),
    ("lambertw", 2): _lambert_branch,
    ("productlog", 1): partial(call, "lambertw"),
    ("productlog", 2): lambda k, z: _lambert_branch(z, k),
    ("lgamma", 1): lambda x: call("re", call("loggamma", x)),
    **{(name, FUNCTIONS[name].arity): partial(_of_any_degree, name) for name in hypergeometric.BY_DEGREE},
    ("laguerre", 2): lambda n, z: _of_any_degree("laguerre", n, ZERO, z),
    **{(f"{kind}{n}", 1): partial(call, "bessel" + kind, n * ONE) for kind in "jyik" for n in (0, 1)},
}

ALIASES = {
    "ln": "log",
    "sgn": "sign",
    "step": "heaviside",
    "ceiling": "ceil",
    "elliptic_k": "ellipk",
    "elliptic_e": "ellipe",
    **{"lngamma": "loggamma", "gammaln": "lgamma"},
    **{"psi": "digamma", "uppergamma": "gammainc", "expi": "ei", "exp1": "e1", "expn": "expint"},
    **{"lambert_w": "lambertw", "hurwitzzeta": "hurwitz", "li2": "dilog"},
    **{"sinint": "si", "sinintegral": "si", "cosint": "ci", "cosintegral": "ci", "expintegralei": "ei"},
    **{"chebyshevt": "chebyt", "chebyshevu": "chebyu", "legendrep": "legendre", "hermiteh": "hermite"},
    **dict.fromkeys(("laguerrel", "genlaguerre", "assoc_laguerre"), "laguerre"),
    **{"hypergeometric1f1": "hyp1f1", "hypergeometric2f1": "hyp2f1", "hankelh1": "hankel1"},
    **{"hankelh2": "hankel2", "angle": "arg", "phase": "arg", "conjugate": "conj", "arctan2": "atan2"},
    **{"arc" + name: "a" + name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}


def comparison(symbol: str, left: Node, right: Node) -> Node:
    """1 where it holds, and 0 elsewhere."""
    above, below = call("positive", left - right), call("positive", right - left)
    return {
        ">": above,
        "<": below,
        ">=": 1 - below,
        "<=": 1 - above,
        "==": 1 - above - below,
        "!=": above + below,
    }[symbol]


def function_call(name: str, args: list[Node]) -> Node | None:
    """The tree of ``name(*args)``; None if there is no such function of such arguments."""
    name = "polygamma" if (name, len(args)) == ("psi", 2) else ALIASES.get(name, name)
    if name in ("min", "max") and len(args) > 2:
        middle = len(args) // 2
        halves = [
            function_call(name, half) if len(half) > 1 else half[0] for half in (args[:middle], args[middle:])
        ]
        args = [half for half in halves if half is not None]
    if (name, len(args)) in REWRITES:
        return REWRITES[name, len(args)](*args)
    if name in FUNCTIONS and FUNCTIONS[name].arity == len(args):
        return call(name, *args)
    return None


_CONTINUATIONS = {
    "hyp2f1_below",
    "hyp2f1_above",
    "lambertw_lower",
    "lambertw_left",
}  # they hold on a cut alone
FUNCTION_NAMES = frozenset([*FUNCTIONS, *ALIASES, *(name for name, _ in REWRITES)]) - _CONTINUATIONS


def has_cut(node: Node) -> bool:
    entry = FUNCTIONS.get(node.op)
    return bool(entry and (entry.cut or any(entry.domain)) and not entry.is_entire(*node.args[:-1]))


def as_products(node: Node) -> Node:
    """The same values, in a form that has closer bounds.

    when(condition, f) is their product, except that f need have no value where the condition fails.
    """
    if not node.args or not node.variables:
        return node
    args = tuple(map(as_products, node.args))
    if node.op == "div" and args[1].op == "exp":
        return args[0] * call("exp", -args[1].args[0])
    if node.op == "when":
        return args[0] * args[1]
    return node if args == node.args else call(node.op, *args)


def piece_of(op: str, sign: int, first: Node, last: Node) -> Node:
    """What a piecewise function is where its argument, or first - last, has this sign."""
    if op in ("min", "max"):
        return first if (sign > 0) == (op == "max") else last
    if op == "abs":
        return last if sign > 0 else -last
    return ONE * Fraction({"sign": 2 * sign, "heaviside": 1 + sign, "positive": 2 * (sign > 0)}[op], 2)
