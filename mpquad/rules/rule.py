"""A quadrature rule as users hold it."""

import math
import sys
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import gmpy2
import numpy as np

from mpquad.arithmetic.precision import FLOAT_BITS, Precision, working
from mpquad.arithmetic.results import rounded, rounded_reals
from mpquad.arithmetic.scalars import Scalar, magnitude, objects, to_ball, to_mpfr
from mpquad.display import Card, Shown, shortened
from mpquad.errors import PrecisionError
from mpquad.inputs.reading import read_function
from mpquad.measures.measure import Measure, read_only
from mpquad.rules.construction import Points
from mpquad.rules.recipe import Recipe
from mpquad.rules.sums import weighted_sum


@dataclass(frozen=True, eq=False, repr=False)
class Rule(Shown):
    """Ascending ``nodes`` with their ``weights``: tuples of mpf, or read-only float64 arrays.

    >>> import mpquad as mq
    >>> rule = mq.gauss(mq.Legendre(), 2, dps=20)
    >>> print(rule.nodes[1], rule("x^2"))
    0.57735026918962576451 0.66666666666666666667
    """

    kind: str
    m: int
    dps: int | str
    degree: int
    """The guaranteed degree of exactness; the actual one can be higher."""
    nodes: Any
    weights: Any
    description: str
    """The measure, as text."""
    _recipe: Recipe | None = field(default=None)
    """None for a rule from a file whose measure the file cannot hold."""

    @classmethod
    def _build(cls, recipe: Recipe, precision: Precision) -> "Rule":
        recipe.measure._check_data(recipe.needed_degree, precision)
        points = recipe.points(None if precision.is_float else precision.rule_bits)
        nodes: Any
        weights: Any
        if precision.is_float:
            nodes, weights = read_only(points.nodes), read_only(points.weights)
            if not math.isfinite(weights.max() + nodes[0] + nodes[-1]):
                raise PrecisionError(
                    f"the rule of {recipe.measure!r} overflows float64; "
                    "use the measure's normalized(), or give dps a number of digits"
                )
            if weights.max() < sys.float_info.min or (
                len(nodes) > 1 and max(-nodes[0], nodes[-1]) < sys.float_info.min
            ):
                raise PrecisionError(
                    f"the rule of {recipe.measure!r} underflows float64; give dps a number of digits"
                )
        else:
            nodes, weights = rounded_reals(points.nodes, precision), rounded_reals(points.weights, precision)
        return cls(
            recipe.kind, recipe.m, precision.dps, recipe.degree, nodes, weights, repr(recipe.measure), recipe
        )

    @property
    def measure(self) -> Measure | None:
        return self._recipe.measure if self._recipe else None

    @cached_property
    def is_internal(self) -> bool | None:
        """Whether all nodes lie in the support, ends included; None if the support is unknown."""
        return self._recipe.is_inside() if self._recipe else None

    @cached_property
    def log_weights(self) -> Any:
        """Natural logarithms of the weights; right even where a float64 weight underflows."""
        precision = Precision.of(self.dps)
        if precision.is_float and self.weights.min() >= sys.float_info.min:
            return read_only(np.log(self.weights))
        bits = FLOAT_BITS + 2 if precision.is_float else precision.rule_bits
        for raised in (bits, 3 * bits):
            with working(raised):
                logs = objects(map(gmpy2.log, self._points(raised).weights))
                # The logarithm of a weight near 1 cancels.
                lost = objects(-magnitude(value) for value in logs)
                if precision.is_float or lost.max() < raised - precision.bits - 4:
                    break
                if raised > bits:
                    logs[lost > raised - 16] = gmpy2.mpfr(0)
        return read_only(logs) if precision.is_float else rounded_reals(logs, precision)

    def __call__(self, f: object) -> Scalar:
        """The sum of weight * f(node), for text, a SymPy expression or a callable."""
        precision = Precision.of(self.dps)
        support = self.measure.support if self.measure else None
        total = weighted_sum(read_function(f, "the integrand"), self._points, support, precision).total
        with working(precision.working_bits):
            return rounded(total, precision)

    def _points(self, bits: int | None) -> Points:
        if bits is None:
            return Points(self.nodes, self.weights)
        if self._recipe:
            return self._recipe.points(bits)
        with working(bits):
            weights = [to_ball(weight) for weight in self.weights]
            if self.dps == "float64":
                logs = map(to_ball, self.log_weights)
                weights = [w if w >= sys.float_info.min else log.exp() for w, log in zip(weights, logs)]
            return Points(objects(to_mpfr(to_ball(x)) for x in self.nodes), objects(map(to_mpfr, weights)))

    def __len__(self) -> int:
        return len(self.nodes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rule) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[Any, ...]:
        return self.kind, self.m, self.dps, self.degree, tuple(self.nodes), tuple(self.weights)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({k: read_only(v) if isinstance(v, np.ndarray) else v for k, v in state.items()})

    def __repr__(self) -> str:
        return str(self)

    def _card(self, whole: bool = False) -> Card:
        internal = {True: "yes", False: "no: a node lies outside the support", None: "unknown"}
        facts = [
            ("nodes", str(len(self))),
            ("degree", str(self.degree)),
            ("internal", internal[self.is_internal]),
            ("precision", str(Precision.of(self.dps))),
        ]
        if self.measure and self.measure._formula():
            facts.insert(0, ("weight", self.measure._formula()))
        rows = [
            ["..."] * 3 if k is None else [str(k), str(self.nodes[k]), str(self.weights[k])]
            for k in (range(len(self)) if whole else shortened(len(self)))
        ]
        return Card(
            f"{self.kind} rule, m = {self.m}, for {self.description}", facts, ["k", "node", "weight"], rows
        )
