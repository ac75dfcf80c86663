"""A solution as users hold it."""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any, NoReturn

import numpy as np

from mpquad.arithmetic.precision import BITS_PER_DIGIT, current_bits, working
from mpquad.arithmetic.results import rounded, rounded_estimate
from mpquad.arithmetic.scalars import Array, Scalar, brief, magnitude, objects, power_of_two
from mpquad.display import Card, Shown
from mpquad.errors import ConvergenceError, InputError, MpquadError, PrecisionError, quoted
from mpquad.fredholm import conditioning, functionals
from mpquad.fredholm.interpolant import (
    Interpolant,
    checkpoints,
    largest_error,
    probes,
    weighted_largest,
    window,
)
from mpquad.fredholm.problem import Problem, Settings
from mpquad.inputs.functions import undefined
from mpquad.inputs.numbers import Exact, ball_of, read_real
from mpquad.inputs.reading import read_function

_POINTS_AT_A_TIME = 200
# g may have a branch point exactly at a y that binary numbers cannot hold.
_SIDE_PRECISION_FACTOR = 4
_FLOAT_INTEGRAL_TOLERANCE = 2.0**-46
_SHOWN_POINTS = 5


class Solution(Shown):
    """A Nyström interpolant. ``sol(y)`` is f, for a number or an array. Immutable."""

    _NO_VALUE = "no value"

    _interpolant: Interpolant
    _settings: Settings
    _tolerance: float | None
    """log2 of the relative error, if ``solve`` chose the size; ``_norm`` is log2 of the largest |f u|."""
    _norm: float
    _rebuild: tuple[Callable[..., Any], tuple[Any, ...]]

    def __init__(
        self,
        interpolant: Interpolant,
        settings: Settings,
        rebuild: tuple[Callable[..., Any], tuple[Any, ...]],
        tolerance: float | None = None,
        norm: float = -math.inf,
    ) -> None:
        vars(self).update(
            _interpolant=interpolant, _settings=settings, _rebuild=rebuild, _tolerance=tolerance, _norm=norm
        )

    @property
    def m(self) -> int:
        """The number of Gauss nodes, over all panels."""
        return sum(patch.cell.m for patch in self._interpolant.blocks.patches)

    @property
    def panels(self) -> int:
        return len(self._interpolant.blocks.patches)

    @property
    def rule(self) -> str:
        patches = self._interpolant.blocks.patches
        with self._interpolant.blocks.system.active():
            return self._settings.rule or patches[len(patches) // 2].recipe.kind

    @property
    def solver(self) -> str:
        return self._settings.solver

    @property
    def dps(self) -> int | str:
        return self._settings.precision.dps

    @property
    def iterations(self) -> int:
        """0 for a direct solver."""
        return self._interpolant.solved.iterations

    @cached_property
    def domain(self) -> tuple[Exact, Exact]:
        """The y over which ``tol`` and ``error_estimate`` hold."""
        with self._interpolant.blocks.system.active():
            return window(self._problem, self._settings.domain)

    @property
    def _problem(self) -> Problem:
        return self._interpolant.blocks.problem

    def __call__(self, y: object) -> Any:
        return self._mapped(y, self._values)

    def error(self, y: object) -> Any:
        """The paper's estimate: the averaged interpolant minus the simple one."""
        return self._mapped(y, self._errors)

    @cached_property
    def error_estimate(self) -> Scalar:
        """The largest |error u| over ``domain``; never less than rounding leaves."""
        interpolant, precision = self._interpolant, self._settings.precision
        blocks = interpolant.blocks
        with blocks.system.active():
            groups = checkpoints(blocks, self.domain, probes(self._problem, self.domain, blocks.system))
            norm = weighted_largest(blocks.system, interpolant.at(groups[0]), groups[0].log_u)
            floor = norm + max(-precision.bits, conditioning.rounding(interpolant.solved, blocks.system))
            # With split rows, averaging removes half of the Gauss error and leaves the other half.
            largest = largest_error(interpolant, groups) + blocks.splits_diagonal
            return rounded_estimate(power_of_two(max(largest, floor)), precision)

    @cached_property
    def condition(self) -> Scalar:
        """Of the weighted system, in the infinity norm; for ``split``, the larger of the two."""
        blocks, used = self._interpolant.blocks, tuple(self._interpolant.solved.values)
        systems = [(part,) for part in used] if self.solver == "split" else [tuple(sorted(used))]
        with blocks.system.active():
            numbers = [conditioning.condition_number(blocks, parts) for parts in systems]
            return rounded_estimate(max(numbers, key=magnitude), self._settings.precision)

    def integral(self, h: object = 1) -> Scalar:
        """The integral of h f over the measure."""
        precision = self._settings.precision
        default = math.log2(_FLOAT_INTEGRAL_TOLERANCE) if precision.is_float else -precision.bits - 2
        tolerance = default if self._tolerance is None else self._tolerance
        kinks_at_nodes = self._tolerance is None and self._problem.kernel.has_kink
        value, error = functionals.integral(
            self._interpolant, read_function(h, "h"), tolerance, kinks_at_nodes
        )
        with working(precision.working_bits):
            return rounded(value, precision, error)

    def _mapped(self, y: Any, evaluate: Callable[[Array, list[Exact] | None], tuple[Array, Array]]) -> Any:
        system, is_float = self._interpolant.blocks.system, self._settings.precision.is_float
        try:
            given = np.asarray(y, dtype=None if isinstance(y, np.ndarray | float) else object)
        except ValueError:
            raise InputError(f"y must be a number or an array of numbers, not {quoted(y)}") from None
        # Inside an integrand the guard digits stay on, or their loss would look like roughness.
        bits = min(current_bits(), system.bits)
        results: list[Scalar] = []
        with system.active():
            for start in range(0, given.size, _POINTS_AT_A_TIME):
                batch = given.ravel()[start : start + _POINTS_AT_A_TIME]
                if system.is_float and batch.dtype.kind in "fiu" and np.isfinite(batch).all():
                    results += self._rounded(*evaluate(batch.astype(float), None), bits)
                else:
                    exact = [read_real(point, "y") for point in batch]
                    results += self._rounded(*evaluate(system.vector(map(ball_of, exact)), exact), bits)
        if given.ndim == 0:
            return results[0]
        return (np.array(results) if is_float else objects(results)).reshape(given.shape)

    def _values(self, y: Array, exact: list[Exact] | None) -> tuple[Array, Array]:
        interpolant, blocks = self._interpolant, self._interpolant.blocks
        system, g = blocks.system, self._problem.sides[interpolant.side]
        rows = cache(lambda part: blocks.rows(part, y))
        if system.is_float or exact is None:
            side = g.values(system, y)
        else:
            with working(_SIDE_PRECISION_FACTOR * system.bits):
                side = g.values(system, objects(map(ball_of, exact)))
        integral = interpolant.integral(rows)
        values = side - integral
        errors = np.maximum(system.magnitudes(side), system.magnitudes(integral)) + conditioning.rounding(
            interpolant.solved, system
        )
        if self._tolerance is not None:
            errors = np.maximum(errors, self._promised(y, values, rows))
        return values, errors

    def _promised(self, y: Array, values: Array, rows: Callable[[int], Array]) -> Array:
        """log2 of the error at each y. Outside the domain it has to be checked here."""
        assert self._tolerance is not None
        system = self._interpolant.blocks.system
        log_u = self._problem.log_u(system, y)
        left, right = (system.number(ball_of(end)) for end in self.domain)
        outside = np.asarray((y < left) | (y > right), dtype=bool)
        promised = np.where(np.isfinite(log_u), self._norm - log_u, math.inf) + self._tolerance
        if not outside.any() and self._problem.u is None:
            return promised
        estimates = system.magnitudes(self._interpolant.error(rows))
        allowed = np.maximum(promised, system.magnitudes(values) + self._tolerance) + BITS_PER_DIGIT * 3 * (
            self._settings.tol is None
        )
        failed = outside & (estimates > allowed)
        if failed.any():
            raise ConvergenceError(
                f"y = {brief(y[failed][0])} lies outside [{brief(left)}, {brief(right)}], "
                "where the tolerance holds, and the "
                f"error there is about {brief(power_of_two(estimates[failed][0]), 2)}; "
                "solve with a domain that includes it",
                self,
            )
        # Where u is small the promise is weak, and the estimate at the point says more.
        return np.where(
            outside,
            estimates + 2,
            np.minimum(promised, np.maximum(estimates + 4, self._norm + self._tolerance)),
        )

    def _errors(self, y: Array, exact: list[Exact] | None) -> tuple[Array, Array]:
        interpolant, blocks = self._interpolant, self._interpolant.blocks
        rows = cache(lambda part: blocks.rows(part, y))
        noise = blocks.system.magnitudes(interpolant.integral(rows)) + conditioning.rounding(
            interpolant.solved, blocks.system
        )
        return interpolant.error(rows), noise

    def _rounded(self, values: Array, errors: Array, bits: int) -> list[Scalar]:
        if undefined(values) is not None:
            raise PrecisionError("the solution overflows float64 there; give dps a number of digits")
        if values.dtype != object:
            return list(values.tolist())
        return [
            rounded(value, self._settings.precision, error, bits)
            for value, error in zip(values, errors.tolist())
        ]

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("a solution is immutable")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        return self._rebuild  # FLINT's numbers do not pickle, and solving again gives the same result

    def __repr__(self) -> str:
        return str(self)

    def _card(self, points: Sequence[str] = ()) -> Card:
        size = f"m = {self.m}" + f" in {self.panels} panels" * (self.panels > 1)
        sweeps = f", {self.iterations} iterations" * bool(self.iterations)
        facts = [
            ("kernel", self._problem.kernel.function.label),
            ("right side", self._problem.sides[self._interpolant.side].label),
            ("measure", repr(self._problem.measure)),
            ("method", f"{self.rule}, {size}, {self.solver}{sweeps}"),
            ("precision", str(self._settings.precision)),
        ]
        try:
            facts.append(("error estimate", brief(self.error_estimate, 2)))
        except MpquadError as error:
            facts.append(("error estimate", f"none: {error}"))
        rows = [[y, str(self(y))] for y in points] or [[y, self._shown_at(y)] for y in self._shown_points()]
        return Card("solution of f(y) + ∫ k(x, y) f(x) dμ(x) = g(y)", facts, ["y", "f(y)"], rows)

    def _shown_points(self) -> list[str]:
        """Short decimals across the domain."""
        left, right = map(float, self.domain)
        places = max(0, 2 - math.floor(math.log10(right - left))) if right > left else 15
        inner = np.linspace(left, right, _SHOWN_POINTS).tolist()
        unit = 10**places
        points = [
            math.ceil(left * unit) / unit,
            *(round(y, places) for y in inner[1:-1]),
            math.floor(right * unit) / unit,
        ]
        return list(dict.fromkeys(f"{y + 0.0:.15g}" for y in points))

    def _shown_at(self, y: str) -> str:
        try:
            return str(self(y))
        except MpquadError:
            return self._NO_VALUE
