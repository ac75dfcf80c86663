"""An equation and the options of one solve, as everything behind the public classes sees them."""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from mpquad.arithmetic.magnitudes import two_to
from mpquad.arithmetic.precision import Precision
from mpquad.display import Shown
from mpquad.inputs.functions import Function
from mpquad.inputs.reading import restored_function
from mpquad.kernels.kernel import Kernel, KernelMatrix, ScalarKernel
from mpquad.kernels.operator import IntegralOperator
from mpquad.measures.base import Over
from mpquad.measures.lebesgue import model_over
from mpquad.operators.refinement.goal import Goal
from mpquad.solvers.method import Method
from mpquad.storage import Fields, Stored


class Posed(Shown, Stored):
    """An equation or an operator. It is pickled as its arguments, from which it reads its problem again."""

    def __post_init__(self) -> None:
        raise NotImplementedError

    def _stored(self) -> Fields:
        fields = {name: value for name, value in vars(self).items() if name not in ("_problem", "_written")}
        return {**fields, **vars(self)["_written"]}

    def _settle(self, problem: "Problem", **read: object) -> None:
        """Some arguments give way to what was read of them. Their text is kept, for other parameters."""
        fields, params = vars(self), vars(self).get("params")
        written = {
            name: deepcopy(fields[name]) for name in read if params and isinstance(fields[name], list | tuple)
        }
        fields.update(read, params=params and dict(params), _problem=problem, _written=written)

    def _restore(self, fields: Fields) -> None:
        vars(self).update({"breaks": (), **fields})
        self.__post_init__()


@dataclass(frozen=True)
class Problem:
    """(I + K) f = g for each of the right sides. For a system, each is a run of its components."""

    measure: Over
    kernel: Kernel
    u: Function | None
    sides: tuple[Function, ...]
    is_causal: bool = False
    is_linear: bool = True
    helpers: frozenset[int] = frozenset()
    """The components that no user sees, whose small values need no digits of their own."""

    @property
    def groups(self) -> list[tuple[Function, ...]]:
        count = len(self.kernel.entries)
        return [self.sides[k : k + count] for k in range(0, len(self.sides), count)]

    @property
    def is_system(self) -> bool:
        return self.kernel.is_system

    @cached_property
    def operator(self) -> IntegralOperator:
        return IntegralOperator(self.kernel, model_over(self.measure), self.u, self.is_causal)

    @property
    def takes_any_precision(self) -> bool:
        return self.operator.takes_any_precision(self.sides)

    def examined(self, precision: Precision) -> "Problem":
        """With callables that deliver the digits, or an error."""
        kernel, sides = self.operator.examined(precision, self.sides)
        return replace(self, kernel=kernel, sides=sides)

    def stored(self) -> Fields:
        return {
            "measure": self.measure,
            "kernel": [[k.function.stored() for k in row] for row in self.kernel.entries]
            if self.is_system
            else self.operator.scalar.function.stored(),
            "diagonal": self.kernel.diagonal,
            "breaks": self.kernel.breaks,
            "u": self.u and self.u.stored(),
            "sides": [g.stored() for g in self.sides],
        }

    @classmethod
    def restored(cls, fields: Fields) -> Self:
        def entry(stored: tuple[object, ...]) -> ScalarKernel:
            return ScalarKernel(restored_function(stored), fields["diagonal"], fields.get("breaks", ()))

        given = fields["kernel"]
        kernel = (
            KernelMatrix([list(map(entry, row)) for row in given])
            if isinstance(given, list)
            else entry(given)
        )
        u = fields["u"] and restored_function(fields["u"])
        return cls(fields["measure"], kernel, u, tuple(map(restored_function, fields["sides"])))


@dataclass(frozen=True)
class Settings:
    m: int | None
    method: Method
    goal: Goal
    certify: bool | None = False
    """None tries a proof, True insists on one, and False skips it."""

    @property
    def precision(self) -> Precision:
        return self.goal.precision

    def stored(self) -> Fields:
        method, goal = self.method, self.goal
        return {
            "m": self.m,
            "rule": method.rule,
            "solver": method.solver,
            "simultaneous": method.simultaneous,
            "log2_iter_tol": method.iter_tol and method.iter_tol.log2,
            "max_iter": method.max_iter,
            "dps": goal.precision.dps,
            "log2_tol": goal.tol and goal.tol.log2,
            "max_nodes": goal.max_nodes,
            "domain": goal.domain,
            "certify": self.certify,
        }

    @classmethod
    def restored(cls, fields: Fields) -> Self:
        tol, iter_tol = (
            None if log is None else two_to(log) for log in (fields["log2_tol"], fields["log2_iter_tol"])
        )
        method = Method(
            fields["rule"], fields["solver"], fields["simultaneous"], iter_tol, fields["max_iter"]
        )
        return cls(
            fields["m"],
            method,
            Goal(Precision.of(fields["dps"]), tol, fields["max_nodes"], fields["domain"]),
            fields.get("certify") or None,  # False was the default, which now tries a proof
        )
