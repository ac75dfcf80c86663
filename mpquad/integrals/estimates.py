"""The error of a Gauss rule, estimated by an averaged rule."""

from dataclasses import dataclass

from mpquad.arithmetic.precision import Dps, Precision, working
from mpquad.arithmetic.results import rounded
from mpquad.arithmetic.scalars import Scalar, as_balls, uncertainty
from mpquad.display import Card, Shown
from mpquad.inputs.functions import Function
from mpquad.inputs.reading import read_function
from mpquad.measures.measure import Measure, read_measure
from mpquad.rules.kinds import one_of
from mpquad.rules.recipe import AVERAGED_KINDS, Recipe
from mpquad.rules.sums import weighted_sum


@dataclass(frozen=True, repr=False)
class Estimate(Shown):
    value: Scalar
    """The sum of the averaged rule."""
    gauss: Scalar
    error: Scalar
    """value - gauss: it estimates the integral minus the Gauss sum, with its sign."""
    m: int
    rule: str

    @property
    def evaluations(self) -> int:
        return 2 * self.m + 1

    def __repr__(self) -> str:
        return str(self)

    def _card(self) -> Card:
        facts = [(name, str(getattr(self, name))) for name in ("value", "gauss", "error")]
        return Card(f"Gauss rule with m = {self.m} against the {self.rule} rule", facts)


def estimate(f: object, measure: Measure, m: int, dps: Dps = None, *, rule: str | None = None) -> Estimate:
    """The m-point Gauss sum of f and an estimate of its error, from 2m + 1 values.

    Without ``rule``, the weighted averaged rule serves if it is internal, else Laurie's, else the
    Gauss rule with m + 1 nodes (``"gauss_pair"``).

    >>> import mpquad as mq
    >>> print(estimate("x^4", mq.Legendre(), 2, dps=5).error)
    0.17778
    """
    precision, function = Precision.of(dps), read_function(f, "the integrand")
    measure, m = read_measure(measure), precision.size(m)
    if rule is None:
        recipe = Recipe.inside(measure, m, strictly=False)
    else:
        recipe = Recipe.of(measure, one_of(rule, AVERAGED_KINDS, "rule"), m)
    measure._check_data(recipe.needed_degree, precision)
    value, gauss = pair_sums(function, recipe, precision)
    with working(precision.working_bits):
        error = value - gauss
        value, gauss, error = (rounded(part, precision, uncertainty(part)) for part in (value, gauss, error))
    return Estimate(value, gauss, error, m, recipe.kind)


def pair_sums(function: Function, recipe: Recipe, precision: Precision) -> tuple[Scalar, Scalar]:
    """The sums of a mixture and of its Gauss rule, as balls."""
    support = recipe.measure.support
    mixed = weighted_sum(function, recipe.points, support, precision)
    gauss_recipe = Recipe.of(recipe.measure, "gauss", recipe.m)
    with working(precision.working_bits):
        values = as_balls(mixed.values[1::2])
        weights = gauss_recipe.points(precision.rule_bits).weights
        gauss = as_balls(weights).dot(values) + (mixed.total - mixed.total.mid())
        if precision.is_float or gauss.rel_accuracy_bits() >= precision.bits:
            return mixed.total, gauss
    # The Gauss sum cancels more than the other, and needs values with more digits.
    return mixed.total, weighted_sum(function, gauss_recipe.points, support, precision).total
