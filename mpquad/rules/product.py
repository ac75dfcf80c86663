"""Products of rules, for several variables."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
from flint import arb

from mpquad import progress
from mpquad.arithmetic.magnitudes import magnitude, uncertainty
from mpquad.arithmetic.precision import FLOAT_BITS, Precision, working
from mpquad.arithmetic.printed import RealResult, RealResults, Result
from mpquad.arithmetic.rounding import rounded, rounded_reals
from mpquad.arithmetic.scalars import as_balls, brief, objects, read_only, to_ball
from mpquad.arithmetic.types import Array, Ball
from mpquad.display import Card, Shown
from mpquad.errors import EvaluationError, InputError, LimitError, quoted
from mpquad.inputs.functions import Function, undefined
from mpquad.inputs.parameters import Args, Params
from mpquad.inputs.reading import read_names, read_several
from mpquad.limits import MAX_PRODUCT_NODES, MAX_VARIABLES
from mpquad.rules.construction import Points
from mpquad.rules.grids import contracted, on_grid, slabs, term_sizes
from mpquad.rules.rule import Rule, points_of
from mpquad.rules.sums import blurred
from mpquad.storage import Stored
from mpquad.tuning import GUARD_BITS, Raising, Ties

PointsAt = Callable[[int | None], Points]


@dataclass(frozen=True, repr=False)
class ProductRule(Shown, Stored):
    """A rule for several variables, as ``product`` returns it. Call it to sum a function. Immutable.

    Parameters
    ----------
    rules : tuple of Rule
        One for each variable.

    Examples
    --------
    >>> import mpquad as mq
    >>> rule = mq.product(mq.gauss(mq.Legendre(), 2), mq.gauss(mq.Hermite(), 3))
    >>> len(rule), rule.degrees
    (6, (3, 5))
    """

    rules: tuple[Rule, ...]

    def __post_init__(self) -> None:
        if not (
            isinstance(self.rules, tuple) and self.rules and all(isinstance(r, Rule) for r in self.rules)
        ):
            raise InputError("a ProductRule needs a tuple of rules; use product(rule, rule, ...)")

    @property
    def dps(self) -> int | str:
        """That of its rules."""
        return self.rules[0].dps

    @property
    def degrees(self) -> tuple[int, ...]:
        """It is exact for polynomials with at most these degrees in the single variables."""
        return tuple(rule.degree for rule in self.rules)

    @property
    def nodes(self) -> Sequence[Sequence[RealResult]]:
        """The points, with the last variable running fastest; in float64, the rows of an array."""
        points = tuple(itertools.product(*(rule.nodes for rule in self.rules)))
        return read_only(points) if self.dps == "float64" else points  # type: ignore[return-value]

    @property
    def weights(self) -> RealResults:
        """In the order of ``nodes``."""
        precision = Precision.of(self.dps)
        parts = [points_of(rule, None if precision.is_float else precision.rule_bits) for rule in self.rules]
        with working(precision.rule_bits):
            weights = reduce(np.multiply.outer, (part.weights for part in parts)).ravel()
            return read_only(weights) if precision.is_float else rounded_reals(weights, precision)

    def __call__(
        self, f: object, variables: Sequence[object] = "xyzuvw", *, params: Params = None, args: Args = ()
    ) -> Result:
        """The sum of weight * f(node).

        Parameters
        ----------
        f : str, SymPy expression or callable
            With one variable for each rule.
        variables : sequence of names, optional
            Those of text or SymPy, in the order of the rules. By default x, y, z, u, v, w.
        params : dict, optional
            Numbers for the other names in text or SymPy.
        args : tuple, optional
            Further arguments of a callable.

        Returns
        -------
        number
            Right to the last digit: the precision rises if the sum cancels.

        Raises
        ------
        EvaluationError
            If f has no finite value at a node.

        Examples
        --------
        >>> import mpquad as mq
        >>> rule = mq.gauss(mq.Legendre((0, 1)), 2, dps=20)
        >>> print(mq.product(rule, rule)("x^3 * y"))
        0.125
        """
        count, precision = len(self.rules), Precision.of(self.dps)
        if not isinstance(variables, Sequence) or (len(variables) != count and variables != "xyzuvw"):
            raise InputError(f"variables must be {count} names, one for each rule, not {quoted(variables)}")
        function = read_several(f, "the integrand", read_names(variables[:count], params), params, args)
        value = product_sum(function, [partial(points_of, rule) for rule in self.rules], precision)
        with working(precision.working_bits):
            return rounded(value, precision, uncertainty(value))

    def __len__(self) -> int:
        return math.prod(map(len, self.rules))

    def _card(self) -> Card:
        rows = [[rule.kind, str(len(rule)), str(rule.degree), rule.description] for rule in self.rules]
        facts = [("nodes", str(len(self))), ("precision", str(Precision.of(self.dps)))]
        return Card("product rule", facts, ["kind", "nodes", "degree", "measure"], rows)


def product(*rules: Rule) -> ProductRule:
    """The product of rules, with one variable for each.

    Parameters
    ----------
    rules : Rule
        Two to six, of any kinds and measures, and with the same ``dps``.

    Returns
    -------
    ProductRule
        With ``nodes``, ``weights`` and ``degrees``. Call it to sum a function.

    Raises
    ------
    InputError
        If the rules differ in precision, or have over 10 million nodes together.

    Examples
    --------
    >>> import mpquad as mq
    >>> rule = mq.product(mq.gauss(mq.Legendre(), 2, dps=20), mq.gauss(mq.Laguerre(), 3, dps=20))
    >>> print(rule("x^2 * y^5"))
    80.0
    """
    if not (2 <= len(rules) <= MAX_VARIABLES and all(isinstance(rule, Rule) for rule in rules)):
        raise InputError(
            f"product takes 2 to {MAX_VARIABLES} rules, as in product(gauss(mu, 5), gauss(nu, 5))"
        )
    if len({rule.dps for rule in rules}) > 1:
        raise InputError(f"the rules must have the same dps, not {quoted([rule.dps for rule in rules])}")
    check_nodes(list(map(len, rules)))
    return ProductRule(rules)


def check_nodes(sizes: Sequence[int]) -> None:
    if (count := math.prod(sizes)) > MAX_PRODUCT_NODES:
        raise LimitError(f"a product of {count:,} nodes is above the limit of {MAX_PRODUCT_NODES:,}")


def product_sum(function: Function, axes: Sequence[PointsAt], precision: Precision) -> Ball:
    """Right to the last digit whatever cancels, or else a ball around 0."""
    if precision.is_float and not function.takes_any_precision:
        return _double_sum(function, [axis(None) for axis in axes])
    bits = precision.rule_bits + GUARD_BITS // 2
    while True:
        is_last, parts = bits >= precision.working_bits + Ties.SUM_BITS, [axis(bits) for axis in axes]
        with working(bits):
            rules = [
                (objects(blurred(x, bits) for x in part.nodes), as_balls(part.weights)) for part in parts
            ]
            function = function.examined(precision.bits, *(np.resize(nodes, 8) for nodes, _ in rules))
            value: Ball = arb(0)
            for k, (nodes, weights) in enumerate(slabs(rules)):
                progress.report(f"part {k + 1} of a sum with {bits} bits")
                values = function.tied_balls(
                    arb((1, -Ties.SUM_BITS if is_last else -2 * bits)), *on_grid(nodes)
                )
                if is_last or function.expression is None:
                    _checked(function, values, on_grid(nodes))
                size = term_sizes(values, weights).total()
                value += contracted(values, weights) + arb(0, (size >> bits - Raising.SUM_LOSS_BITS).ball())
            if is_last or uncertainty(value) < magnitude(value) >> precision.bits + 2 or value.is_zero():
                return value
        bits = min(3 * bits, precision.working_bits + Ties.SUM_BITS)


def _checked(function: Function, values: Array, grid: Sequence[Array]) -> Array:
    if (failed := undefined(values)) is not None:
        node = ", ".join(brief(axis[failed][0], 12) for axis in np.broadcast_arrays(*grid))
        raise EvaluationError(f"{function.role} {quoted(function.label)} is not finite at the node ({node})")
    return values


def _double_sum(function: Function, parts: Sequence[Points]) -> Ball:
    value: Ball = arb(0)
    for nodes, weights in slabs([(part.nodes, part.weights) for part in parts]):
        grid = np.broadcast_arrays(*on_grid(nodes))
        with np.errstate(all="ignore"):
            values = _checked(function, function.doubles(*grid), grid)
        with working(2 * FLOAT_BITS):
            size = to_ball(contracted(np.abs(values), weights)).real
            value += to_ball(contracted(values, weights)) + arb(0, size * 2.0 ** (1 - FLOAT_BITS))
    return value
