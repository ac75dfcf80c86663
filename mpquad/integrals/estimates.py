"""The error of a Gauss rule, estimated by an averaged rule."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mpquad.arithmetic.magnitudes import uncertainty
from mpquad.arithmetic.precision import Dps, Precision, working
from mpquad.arithmetic.printed import Result
from mpquad.arithmetic.rounding import rounded
from mpquad.arithmetic.scalars import as_balls
from mpquad.arithmetic.types import Ball
from mpquad.display import Card, Shown
from mpquad.docstrings import documented
from mpquad.errors import InputError, one_of, quoted
from mpquad.inputs.functions import Function
from mpquad.inputs.parameters import Args, Params, with_params
from mpquad.inputs.reading import read_function, read_names, read_several
from mpquad.measures.base import Over, model_of
from mpquad.measures.classical import read_measure
from mpquad.measures.model import Model
from mpquad.rules.product import check_nodes, product_sum
from mpquad.rules.recipe import AVERAGED_KINDS, Recipe
from mpquad.rules.sums import weighted_sum
from mpquad.storage import Stored


@dataclass(frozen=True, repr=False)
class Estimate(Shown, Stored):
    """A Gauss sum with an estimate of its error, as ``estimate`` returns it.

    Parameters
    ----------
    value : number
        The sum of the averaged rule, or of Kronrod's.
    gauss : number
        The sum of the Gauss rule.
    error : number
        value - gauss: it estimates the integral minus the Gauss sum, with its sign.
    m : int, or tuple of int
        The size of the Gauss rule, for each variable if there are several.
    rule : str
        The rule that served.

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.estimate("x^4", mq.Legendre(), 2, dps=5).value)
    0.4
    """

    value: Result
    gauss: Result
    error: Result
    m: int | tuple[int, ...]
    rule: str

    @property
    def evaluations(self) -> int:
        """The number of nodes, 2m + 1; with several variables, those of the two product rules."""
        sizes = self.m if isinstance(self.m, tuple) else (self.m,)
        return math.prod(sizes) + math.prod(m + 1 for m in sizes)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def _card(self) -> Card:
        facts = [(name, str(getattr(self, name))) for name in ("value", "gauss", "error")]
        return Card(f"Gauss rule with m = {self.m} against the {self.rule} rule", facts)


@documented
def estimate(
    f: object,
    measure: Over | Mapping[str, Over],
    m: int | Sequence[int],
    dps: Dps = None,
    *,
    rule: str | None = None,
    params: Params = None,
    args: Args = (),
) -> Estimate:
    """The m-point Gauss sum of f and an estimate of its error, from 2m + 1 values.

    For several variables, ``measure`` is a dict such as ``{"x": mu, "y": nu}``, and ``m`` is one size or one
    for each. The averaged rule is then the mean of the products of the Gauss and of the anti-Gauss rules.

    Parameters
    ----------
    {f}
    {measure}
    {m}
    {dps}
    rule : {"weighted_averaged", "averaged", "kronrod"}, optional
        By default the first averaged one that is internal, else the Gauss rule with m + 1 nodes.
    {params}
    {args}

    Returns
    -------
    Estimate
        With ``value``, ``gauss`` and ``error``.

    Raises
    ------
    InputError
        If the measure has too few moments, coefficients or points, or no such Kronrod rule.
    EvaluationError
        If f has no finite value at a node.

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.estimate("x^4", mq.Legendre(), 2, dps=5).error)
    0.17778
    """
    precision = Precision.of(dps)
    if isinstance(measure, Mapping):
        function = read_several(f, "the integrand", read_names(measure, params), params, args)
        models = [model_of(read_measure(with_params(each, params))) for each in measure.values()]
        return _by_products(function, models, m, precision, rule)
    function = read_function(f, "the integrand", params=params, args=args)
    model, m = model_of(read_measure(with_params(measure, params))), precision.size(m)
    if rule is None:
        recipe = Recipe.inside(model, m, strictly=False)
    else:
        recipe = Recipe.of(model, one_of(rule, (*AVERAGED_KINDS, "kronrod"), "rule"), m)
    recipe.check_size()
    model.check_data(recipe.needed_degree, precision)
    return _estimate(*pair_sums(function, recipe, precision), m, recipe.kind, precision)


def _by_products(
    function: Function, models: Sequence[Model], m: object, precision: Precision, rule: str | None
) -> Estimate:
    """After Díaz de Alba, Fermo and Rodriguez. No other mixture has the same shares on every axis."""
    sizes = tuple(map(precision.size, m if isinstance(m, tuple | list) else [m] * len(models)))
    if len(sizes) != len(models):
        raise InputError(
            f"m must be one size, or one for each of the {len(models)} variables, not {quoted(m)}"
        )
    check_nodes([size + 1 for size in sizes])
    kind = "averaged" if rule is None else one_of(rule, ("averaged",), "with several variables, rule")
    pairs = [Recipe.of(model, kind, size) for model, size in zip(models, sizes)]
    if rule is None and not all(
        pair.measure.reaches(pair.needed_degree) and pair.is_inside() is not False for pair in pairs
    ):
        kind = "gauss_pair"
        pairs = [Recipe.of(model, kind, size) for model, size in zip(models, sizes)]
    for pair in pairs:
        pair.check_size()
        pair.measure.check_data(pair.needed_degree, precision)
    gauss, other = (
        product_sum(
            function, [replace(pair, matrices=(pair.matrices[k],)).points for pair in pairs], precision
        )
        for k in (0, 1)
    )
    with working(precision.working_bits):
        return _estimate((gauss + other) / 2 if kind == "averaged" else other, gauss, sizes, kind, precision)


def _estimate(
    value: Ball, gauss: Ball, m: int | tuple[int, ...], kind: str, precision: Precision
) -> Estimate:
    with working(precision.working_bits):
        parts = [rounded(part, precision, uncertainty(part)) for part in (value, gauss, value - gauss)]
    return Estimate(parts[0], parts[1], parts[2], m, kind)


def pair_sums(function: Function, recipe: Recipe, precision: Precision) -> tuple[Ball, Ball]:
    """The sums of a mixture and of its Gauss rule, as balls."""
    support = recipe.measure.support
    mixed = weighted_sum(function, recipe.points, support, precision)
    gauss_recipe = Recipe.of(recipe.measure, "gauss", recipe.m)
    with working(precision.working_bits):
        values = as_balls(mixed.values[1::2])
        weights = gauss_recipe.points(precision.rule_bits).weights
        gauss = as_balls(weights).dot(values) + (mixed.value - mixed.value.mid())
        if precision.is_float or gauss.rel_accuracy_bits() >= precision.bits:
            return mixed.value, gauss
    # The Gauss sum cancels more than the other, and needs values with more digits.
    return mixed.value, weighted_sum(function, gauss_recipe.points, support, precision).value
