"""The rule kinds. In each, m is the size of the Gauss rule that it goes with."""

from collections.abc import Callable

from mpquad.arithmetic.precision import Dps, Precision, whole_number
from mpquad.errors import InputError, quoted
from mpquad.inputs.numbers import Exact
from mpquad.measures.measure import Measure, read_measure
from mpquad.rules.matrices import Matrix
from mpquad.rules.recipe import Recipe
from mpquad.rules.rule import Rule


def gauss(measure: Measure, m: int, dps: Dps = None) -> Rule:
    """The m zeros of p_m; degree 2m - 1.

    >>> import mpquad as mq
    >>> gauss(mq.Legendre(), 3, dps=5).weights
    (mpf('0.55556'), mpf('0.88889'), mpf('0.55556'))
    """
    return _rule("gauss", measure, m, dps)


def anti_gauss(measure: Measure, m: int, dps: Dps = None) -> Rule:
    """The m + 1 zeros of p_{m+1} - beta_m p_{m-1}. Up to degree 2m + 1 its error is minus that of Gauss."""
    return _rule("anti_gauss", measure, m, dps)


def star(measure: Measure, m: int, dps: Dps = None) -> Rule:
    """G*: the m + 1 zeros of p_{m+1} - beta_{m+1} p_{m-1}; degree 2m - 1."""
    return _rule("star", measure, m, dps)


def averaged(measure: Measure, m: int, dps: Dps = None) -> Rule:
    """Laurie's rule, (Gauss + anti-Gauss) / 2: 2m + 1 nodes, degree 2m + 1."""
    return _rule("averaged", measure, m, dps)


def weighted_averaged(measure: Measure, m: int, dps: Dps = None) -> Rule:
    """Spalević's rule, (beta_{m+1} Gauss + beta_m G*) / (beta_m + beta_{m+1}).

    It has 2m + 1 nodes and degree 2m + 2, or 2m + 3 for a symmetric measure.
    """
    return _rule("weighted_averaged", measure, m, dps)


def radau(measure: Measure, m: int, dps: Dps = None, *, end: str = "left") -> Rule:
    """m free nodes and the ``"left"`` or ``"right"`` end of the support; degree 2m."""
    precision, m = _read(measure, m, dps)
    if end not in ("left", "right"):
        raise InputError(f'end must be "left" or "right", not {quoted(end)}')
    matrix = Matrix("radau", m, m + 1, (_finite_end(measure, "radau", end),))
    return Rule._build(Recipe(measure, "radau", (matrix,)), precision)


def lobatto(measure: Measure, m: int, dps: Dps = None) -> Rule:
    """m free nodes and both ends of the support; degree 2m + 1."""
    precision, m = _read(measure, m, dps)
    ends = tuple(_finite_end(measure, "lobatto", end) for end in ("left", "right"))
    return Rule._build(Recipe(measure, "lobatto", (Matrix("lobatto", m, m + 2, ends),)), precision)


def truncated_averaged(measure: Measure, m: int, dps: Dps = None, *, order: int | None = None) -> Rule:
    """The leading block of the weighted averaged rule's matrix, of order m + 2 (the default) to 2m + 1.

    It keeps that rule's degree, and is often internal when that rule is not.
    """
    precision, m = _read(measure, m, dps)
    order = m + 2 if order is None else whole_number(order, "order", least=m + 2)
    if order > 2 * m + 1:
        raise InputError(f"order must be at most 2m + 1 = {2 * m + 1}, not {quoted(order)}")
    kind = "truncated_averaged"
    return Rule._build(Recipe(measure, kind, (Matrix(kind, m, order),)), precision)


KINDS: dict[str, Callable[..., Rule]] = {
    kind.__name__: kind
    for kind in (gauss, anti_gauss, star, averaged, weighted_averaged, radau, lobatto, truncated_averaged)
}


def one_of(value: object, choices: tuple[str, ...], name: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {quoted(value)}")
    return value


def _read(measure: Measure, m: int, dps: Dps) -> tuple[Precision, int]:
    read_measure(measure)
    precision = Precision.of(dps)
    return precision, precision.size(m)


def _rule(kind: str, measure: Measure, m: int, dps: Dps) -> Rule:
    precision, m = _read(measure, m, dps)
    return Rule._build(Recipe.of(measure, kind, m), precision)


def _finite_end(measure: Measure, kind: str, side: str) -> Exact:
    support = measure._standard_support
    end = None if support is None else support[side == "right"]
    if end is None or isinstance(end, float):
        lack = "is unknown; give the measure an interval" if end is None else "has none"
        raise InputError(f"{kind} needs a finite {side} end, and the support of {measure!r} {lack}")
    return end
