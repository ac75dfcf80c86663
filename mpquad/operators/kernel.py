"""A kernel's values on a grid, and what it does on the diagonal."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, magnitudes, two_to
from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.arithmetic.scalars import as_balls, brief, power_of_two
from mpquad.arithmetic.systems import Balls, System
from mpquad.arithmetic.types import Array, Scalar
from mpquad.errors import EvaluationError, InputError, LimitError, one_of, quoted
from mpquad.formulas import tree
from mpquad.formulas.calculus import break_expressions
from mpquad.formulas.constants import End, Exact, compare
from mpquad.formulas.lines import with_sinc
from mpquad.formulas.sheets import may_vanish_on_diagonal, without_removable_poles
from mpquad.formulas.symmetry import is_symmetric
from mpquad.formulas.tree import Node
from mpquad.inputs.functions import Function, undefined
from mpquad.inputs.numbers import read_parameter
from mpquad.inputs.parameters import Params, with_params
from mpquad.inputs.reading import read_function
from mpquad.inputs.text import Formula
from mpquad.rules.sums import checked_values
from mpquad.tuning import GUARD_BITS, Coarse, Products


class Kernel:
    def __init__(
        self, function: Function, diagonal: str | None = None, breaks: tuple[tuple[Exact, Exact], ...] = ()
    ) -> None:
        """``diagonal`` and ``breaks``, the pairs (a, b) of lines x = a y + b, are as declared."""
        self.function, self.diagonal, self.breaks = function, diagonal, breaks

    @property
    def entries(self) -> "tuple[tuple[Kernel, ...], ...]":
        """It as a matrix of kernels."""
        return ((self,),)

    def mapped(self, change: "Callable[[Kernel], Kernel]") -> "Kernel":
        """With each entry changed."""
        return change(self)

    @cached_property
    def _breaking_on_diagonal(self) -> list[Node]:
        node = self.function.expression
        with working(ROUGH_BITS):
            return [
                part
                for part in (node.walk() if node else ())
                if any(may_vanish_on_diagonal(b) for b in break_expressions(part))
            ]

    @cached_property
    def is_symmetric(self) -> bool:
        return isinstance(self.function, Formula) and is_symmetric(self.function.node)

    @property
    def breaks_on_diagonal(self) -> bool:
        return bool(self.diagonal) or bool(self._breaking_on_diagonal)

    @property
    def has_kink(self) -> bool:
        return bool(self.diagonal) or not all(map(is_quotient, self._breaking_on_diagonal))

    def parts_in_one_variable(self, names: str = "xy") -> list[Node]:
        """The largest subformulas in x alone and in y alone, all written in x."""
        node = self.function.expression
        parts = [
            arg
            for part in (node.walk() if node else ())
            if len(part.variables) == 2
            for arg in part.args
            if len(arg.variables) == 1
        ]
        parts += [node] if node and len(node.variables) == 1 else []
        return [
            part.substitute({"y": tree.X}) for part in dict.fromkeys(parts) if part.variables <= set(names)
        ]

    def values(self, system: System, x: Array, y: Array, support: tuple[End, End] | None = None) -> Array:
        """Finite values on the broadcast grid; on the diagonal, a limit stands in for 0/0."""
        if (
            self.diagonal == "singular"
            and self.function.expression is None
            and (on := np.asarray(x == y)).any()
        ):
            raise self._infinite(np.broadcast_to(y, on.shape)[on][0])
        if any(is_quotient(part) or part.op == "log" for part in self._breaking_on_diagonal):
            values = self._around_diagonal(system, x, y)
        else:
            values = self.function.attempt(system, x, y)
            failed = undefined(values)
            if failed is None:
                return checked_values(self.function, system, support, x, y, values=values, is_finite=True)
            if (diagonal := failed & (x == y)).any() and (diagonal == failed).all():
                limits = self._limits(system, np.broadcast_to(x, values.shape)[diagonal])
                values = values.astype(np.result_type(values, limits))
                values[diagonal] = limits
        return checked_values(self.function, system, support, x, y, values=values)

    def _around_diagonal(self, system: System, x: Array, y: Array) -> Array:
        on = x == y
        if isinstance(self.function, Formula) and not system.is_float:  # parts in one variable are taken once
            values = self.function.balls(x, y)
            if on.any():
                values[on] = self._limits(system, np.broadcast_to(x, on.shape)[on])
            return self.function.sharpened(values, x, y)
        x, y = np.broadcast_arrays(x, y)
        close = ~on & (np.abs(x - y) < Coarse.CLOSE_TO_DIAGONAL) if system.is_float else np.zeros_like(on)
        far = ~on & ~close
        pieces = [(far, self.function.attempt(system, x[far], y[far]))]
        if close.any():
            pieces.append((close, Function.doubles(self.function, x[close], y[close])))
        if on.any():
            pieces.append((on, self._limits(system, x[on])))
        values = np.empty(x.shape, np.result_type(*(piece for _, piece in pieces)))
        for mask, piece in pieces:
            values[mask] = piece
        return values

    @cached_property
    def _regular(self) -> Function | None:
        """A formula without the 0/0, for the values on the diagonal."""
        if not isinstance(self.function, Formula) or self.has_kink:
            return None
        with working(ROUGH_BITS):
            regular = Kernel(replace(self.function, node=without_removable_poles(self.function.node)))
        return None if regular.breaks_on_diagonal else regular.function

    def _limits(self, system: System, y: Array) -> Array:
        """By l'Hôpital's rule, or else the mean of the limits from both sides."""
        if self._regular and undefined(limits := self._regular.attempt(system, y, y)) is None:
            return system.settled(limits)
        if system.is_float and not self.function.takes_any_precision:
            limits, unsettled = self._extrapolated(system, y)
        else:
            bits = system.bits + GUARD_BITS
            fine = Balls(5 * bits)
            with fine.active():
                points = as_balls(y)
                near = [self._beside(fine, points, power_of_two(-bits // part)) for part in (1, 2, 4)]
                limits = system.vector(near[0].sum(axis=0) / 2) if undefined(near[0]) is None else near[0][0]
                unsettled = _is_unsettled(near[0], near[1], near[2], two_to(-bits))
        if unsettled.any():
            raise self._infinite(y[unsettled][0])
        return limits

    def _extrapolated(self, system: System, y: Array) -> tuple[Array, Array]:
        """Richardson's extrapolation in doubles, from the steps at which it changes least."""
        near = np.array([self._beside(system, y, 2.0**-octaves) for octaves in range(*Coarse.LIMIT_OCTAVES)])
        means = near.mean(axis=1)
        limits = (64 * means[2:] - 20 * means[1:-1] + means[:-2]) / 45
        changes = np.nan_to_num(np.abs(np.diff(limits, axis=0)), nan=np.inf)
        best = np.maximum(changes[1:], changes[:-1]).argmin(axis=0) + 1
        # Close to the diagonal a removable 0/0 is all noise, so one scale at which values settle is enough.
        triples = (
            _is_unsettled(near[k + 8], near[k + 4], near[k], two_to(-20)) for k in range(0, len(near) - 8, 4)
        )
        return limits[best, np.arange(len(y))], np.logical_and.reduce(list(triples))

    def _infinite(self, y: Scalar) -> EvaluationError:
        advice = "an integrable singularity needs a measure with a density, and no m"
        if self.function.expression is None and self.diagonal != "singular":
            advice = f'pass diagonal="singular"; {advice}'
        return EvaluationError(
            f"the kernel {quoted(self.function.label)} is not finite on the diagonal, at "
            f"x = y = {brief(y, 12)}; {advice}"
        )

    def _beside(self, system: System, y: Array, step: Scalar) -> Array:
        return np.array(
            [self.function.attempt(system, system.settled(y + side), y) for side in (step, -step)]
        )


def _is_unsettled(near: Array, middle: Array, far: Array, noise: Magnitude) -> Array:
    last, before = magnitudes(near - middle), magnitudes(middle - far)
    return np.asarray(
        (((last > before >> 3) & (last > magnitudes(near) * noise)) | ~last.is_finite).any(axis=0)
    )


def is_quotient(node: Node) -> bool:
    exponent = node.args[-1] if node.args else node
    return node.op == "div" or (node.op == "pow" and exponent.is_whole)


def read_kernel(
    kernel: object,
    diagonal: str | None,
    breaks: object,
    params: Params,
    role: str = "the kernel",
    arity: int = 2,
) -> Kernel:
    if diagonal is not None:
        one_of(diagonal, ("kink", "singular"), "diagonal")
    if isinstance(params, Mapping) and {*"xyf"[:arity]} & {str(name).lower() for name in params}:
        names = "x and y" if arity == 2 else "x, y and f"
        raise InputError(f"{names} are the variables of a kernel, and cannot be parameters")
    lines = []
    for pair in breaks if isinstance(breaks, list | tuple | np.ndarray) else [breaks]:
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            raise InputError(
                f"breaks must be a list of pairs (a, b), for lines x = a y + b, not {quoted(breaks)}"
            )
        slope, offset = (read_parameter(with_params(number, params), "a line in breaks") for number in pair)
        if not compare(slope, 0):
            raise InputError(
                "a line in breaks needs a slope other than 0; name a break at a fixed x in a "
                "WeightMeasure's points"
            )
        lines.append((slope, offset))
    if len(lines) >= Products.MOST_LINES:
        raise LimitError(f"breaks may name up to {Products.MOST_LINES - 1} lines")
    function = read_function(kernel, role, arity, params)
    if isinstance(function, Formula) and arity == 2:
        with working(ROUGH_BITS):
            function = replace(function, node=with_sinc(function.node))
    return Kernel(function, diagonal, tuple(lines))
