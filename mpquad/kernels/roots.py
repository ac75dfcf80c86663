"""Equations whose solution is a power series in a root of the distance from where it starts.

That is so under a kernel like Abel's, which is singular on one side of the diagonal alone, if all powers in
the text are rational: ∫ (y - x)^p x^r dx from 0 to y is a multiple of y^(p + r + 1), with no logarithm.
It is a guess at a good mesh, and nothing rests on it.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import permutations

from mpquad.formulas.algebra.calculus import break_expressions
from mpquad.formulas.bivariate.lines import slope_of
from mpquad.formulas.bounds.ranges import Range, as_ball, range_of, spanned
from mpquad.formulas.functions.library import PIECEWISE
from mpquad.formulas.tree import Node
from mpquad.formulas.values.constants import ball_of
from mpquad.inputs.functions import Function
from mpquad.kernels.lines import Line
from mpquad.kernels.operator import IntegralOperator
from mpquad.tuning import Products


def roots_of(operator: IntegralOperator, lines: Sequence[Line], data: Sequence[Function]) -> tuple[int, int]:
    """The order of that root at the left end of a panel, and at the right one; 1 where there is none."""
    (left, right), density = operator.measure.ends, operator.measure.density
    if isinstance(left, float) or isinstance(right, float) or len(lines) != 1 or not density:
        return 1, 1
    if not data:  # spectra tell a singular kernel by its caps
        return 1, 1
    (line,), box = lines, spanned(ball_of(left), ball_of(right))
    kernels = [entry.function.expression for entry in operator.kernel.scalars]
    others = [function.expression for function in (*data, density.function)]
    if not line.is_diagonal or line.width.is_finite or not all(kernels + others):
        return 1, 1
    # With a power of x or y alone a kernel may look the same on every scale, which takes a cap to judge.
    powers = [_power(part) if slope_of(base) == 1 else None for part, base in _singular(kernels, box)]
    # An unbounded f is not one of those series.
    powers += [p if (p := _power(part)) and p > 0 else None for part, _ in _singular(others, box)]
    root = math.lcm(*(p.denominator for p in powers if p is not None))
    if None in powers or root > Products.MOST_ROOT:
        return 1, 1
    first, last = (
        root if own and own % 1 and other is None else 1 for own, other in permutations(line.powers)
    )
    return first, last


def _singular(nodes: Sequence[Node | None], box: Range) -> Iterator[tuple[Node, Node]]:
    """The parts that may not be analytic on the square, with what vanishes there."""
    for part in (part for node in nodes if node for part in node.walk()):
        for base in break_expressions(part) if part.variables and part.op not in PIECEWISE else ():
            if as_ball(range_of(base, x=box, y=box)).contains(0):
                yield part, base


def _power(part: Node) -> Fraction | None:
    if part.op == "pow":
        return part.args[1].value if part.args[1].op == "num" else None
    return {"sqrt": Fraction(1, 2), "cbrt": Fraction(1, 3), "div": Fraction(-1)}.get(part.op)
