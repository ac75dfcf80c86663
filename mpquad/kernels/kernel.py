"""A kernel k(x, y). A matrix of kernels is again one: a single mesh has to serve all of its entries."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.formulas import tree
from mpquad.formulas.algebra.calculus import break_expressions
from mpquad.formulas.bivariate.lines import factors_of
from mpquad.formulas.bivariate.products import factored
from mpquad.formulas.bivariate.symmetry import is_symmetric
from mpquad.formulas.tree import Node
from mpquad.formulas.values.constants import End, Exact
from mpquad.formulas.values.evaluation import ball_at
from mpquad.inputs.functions import Function, rounded_points, undefined
from mpquad.inputs.text import Formula
from mpquad.kernels.diagonal import Diagonal

Breaks: TypeAlias = tuple[tuple[Exact, Exact], ...]


class Kernel(ABC):
    """``diagonal`` and ``breaks``, the pairs (a, b) of lines x = a y + b, are as the user has declared."""

    entries: "tuple[tuple[ScalarKernel, ...], ...]"
    label: str
    diagonal: str | None
    breaks: Breaks
    is_system: bool

    @abstractmethod
    def mapped(self, change: "Callable[[ScalarKernel], ScalarKernel]") -> "Kernel":
        """With each entry changed."""

    @property
    def scalars(self) -> "list[ScalarKernel]":
        """The entries, row by row."""
        return [entry for row in self.entries for entry in row]

    @property
    def is_text(self) -> bool:
        return all(entry.function.expression for entry in self.scalars)

    @property
    def has_principal_value(self) -> bool:
        return any(isinstance(entry, PrincipalKernel) for entry in self.scalars)

    @property
    def has_kink(self) -> bool:
        return any(entry.on_diagonal.has_kink for entry in self.scalars)

    def parts_in_one_variable(self, names: str = "xy") -> list[Node]:
        """The largest subformulas in x alone and in y alone, all written in x."""
        nodes = [node for entry in self.scalars if (node := entry.function.expression)]
        parts = [
            arg for node in nodes for part in node.walk() if len(part.variables) == 2 for arg in part.args
        ]
        # As x does in sin(x y) / (x y), a factor in one variable may be where a part in both breaks.
        breaks = [b for node in nodes for part in node.walk() for b in break_expressions(part)]
        parts += [tree.call("abs", each) for b in breaks if len(b.variables) == 2 for each in factors_of(b)]
        chosen = (
            part for part in (*parts, *nodes) if len(part.variables) == 1 and part.variables <= set(names)
        )
        return list(dict.fromkeys(part.substitute({"y": tree.X}) for part in chosen))


class ScalarKernel(Kernel):
    is_system = False

    def __init__(self, function: Function, diagonal: str | None = None, breaks: Breaks = ()) -> None:
        self.function, self.label, self.diagonal, self.breaks = function, function.label, diagonal, breaks
        self.entries, self.on_diagonal = ((self,),), Diagonal(function, diagonal)

    def mapped(self, change: "Callable[[ScalarKernel], ScalarKernel]") -> Kernel:
        return change(self)

    def with_function(self, function: Function) -> "ScalarKernel":
        """Another one, of which the same is declared."""
        return ScalarKernel(function, self.diagonal, self.breaks)

    @property
    def is_zero(self) -> bool:
        node = self.function.expression
        return node is not None and node.equals(0)

    def times(self, factor: Magnitude) -> "ScalarKernel":
        """Text, times the next power of 2. A callable is judged by its own size in any case."""
        if not isinstance(self.function, Formula) or factor == Magnitude.ONE:
            return self
        node = self.function.node * tree.number(2) ** math.ceil(factor.log2)
        return self.with_function(replace(self.function, node=node))

    def rounded_up(self) -> "ScalarKernel":
        """Text, with the next power of 2 in place of its constant factor. It has all the same features."""
        if not isinstance(self.function, Formula):
            return self
        constant, shape = factored(self.function.node)
        size = magnitude(ball_at(constant).abs_upper())
        if size.is_zero or not size.is_finite:
            return self
        return self.with_function(replace(self.function, node=shape)).times(size)

    @cached_property
    def is_symmetric(self) -> bool:
        return isinstance(self.function, Formula) and is_symmetric(self.function.node)

    def values(self, system: System, x: Array, y: Array, support: tuple[End, End] | None = None) -> Array:
        """Finite values on the broadcast grid."""
        return self.on_diagonal.values(system, x, y, support)

    def breaks_in(self, names: str) -> bool:
        """Whether the rounding of these variables can move a point across a jump, or off a singularity."""
        node = self.function.expression
        if node is None:
            return self.function.may_break
        return any(b.variables & set(names) for part in node.walk() for b in break_expressions(part))

    def exact_values(self, system: System, x: Array, y: Array) -> Array:
        """The same at exact points. A limit stands in for a 0/0 on the diagonal."""
        values = self.function.exactly(system, x, y)
        x, y = np.broadcast_arrays(*(rounded_points(system, axis) for axis in (x, y)))
        failed, may_cancel = undefined(values), self.on_diagonal.breaks or self.function.expression is None
        if failed is not None and may_cancel and (x[failed] == y[failed]).all():
            values[failed] = self.values(system, x[failed], y[failed])
        return self.function.checked(values, x, y)


class PrincipalKernel(ScalarKernel):
    """Its function of x, times Hilbert's kernel.

    The support is one period; or if the operand ``is_odd``, its half from 0 on. With a ``point``, y is held
    there.
    """

    def __init__(self, function: Function, is_odd: bool, point: Exact | None) -> None:
        super().__init__(function)
        self.is_odd, self.point = is_odd, point

    def with_function(self, function: Function) -> ScalarKernel:
        return PrincipalKernel(function, self.is_odd, self.point)


class KernelMatrix(Kernel):
    """A row for each equation. A column stands for an unknown, or for a function of the unknowns."""

    def __init__(self, rows: Sequence[Sequence[ScalarKernel]]) -> None:
        self.entries, self.is_system = tuple(map(tuple, rows)), len(rows) > 1 or len(rows[0]) == 1
        self.label = f"[{', '.join('[' + ', '.join(entry.label for entry in row) + ']' for row in rows)}]"
        self.diagonal, self.breaks = rows[0][0].diagonal, rows[0][0].breaks

    def mapped(self, change: Callable[[ScalarKernel], ScalarKernel]) -> Kernel:
        return KernelMatrix([list(map(change, row)) for row in self.entries])
