"""A kernel k(x, y, f) on a mesh: the integral of given values of f, and its derivative.

Text that is a sum of products k(x, y) φ(x, f) keeps one matrix for each. Any other kernel is evaluated anew
for each f, with f interpolated where the rows need it. A system has a kernel for each equation, and its f has
several components. Use them inside ``system.active()``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
from flint import acb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes
from mpquad.arithmetic.parts import PARTS, Values, unstacked
from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.arithmetic.scalars import as_balls, as_doubles, objects, to_ball, to_fraction, to_python
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array, Ball
from mpquad.formulas import tree
from mpquad.formulas.algebra.calculus import derivative
from mpquad.formulas.bivariate.lines import with_sinc
from mpquad.formulas.bivariate.products import Term, separated
from mpquad.formulas.tree import Node
from mpquad.formulas.values.constants import Finite
from mpquad.inputs.functions import Function, rounded_points
from mpquad.inputs.text import Formula
from mpquad.kernels.kernel import Kernel, KernelMatrix, ScalarKernel
from mpquad.limits import MAX_EXPONENT
from mpquad.meshes.mesh import Mesh
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.choice import Scheme
from mpquad.operators.interpolants.interpolant import Estimate, Interpolant, Smooth
from mpquad.operators.interpolants.sides import DiscreteSide
from mpquad.solvers.blocks import BlockSystem
from mpquad.solvers.direct import direct
from mpquad.solvers.method import Solved
from mpquad.solvers.newton import Iterate
from mpquad.tuning import Iterating


@dataclass(frozen=True)
class Root(Iterate):
    """An iterate, with the operator and the operand that gave its integrals."""

    operator: Discretisation
    operand: Values


class Nonlinearity(ABC):
    frozen: Kernel
    """A linear kernel with the same lines and features, for which the mesh is made."""

    @abstractmethod
    def applied(self, scheme: Scheme, discrete: Discretisation, f: Values) -> tuple[Discretisation, Values]:
        """An operator, and the operand that it takes to the integral. ``discrete`` has the frozen kernel."""

    @abstractmethod
    def derivative(self, scheme: Scheme, discrete: Discretisation, f: Values) -> Callable[[int, int], Array]:
        """The blocks of the integral's derivative."""

    @abstractmethod
    def interpolants(
        self, sides: Sequence[Function], root: Root, blocks: BlockSystem, solved: Solved
    ) -> list[Interpolant]:
        """Their estimate is the paper's to first order. ``blocks`` are those of the derivative."""

    def images(self, sides: Sequence[Function]) -> list[Function]:
        """The operands for f = g, if they are formulas."""
        return []

    @abstractmethod
    def parts_in_x(self) -> list[Node]:
        """The largest subformulas in x alone that the frozen kernel may not show."""


def holds_f(node: Node) -> bool:
    return not node.variables <= {"x", "y"}


def steep_parts(node: Node | None) -> Iterator[Node]:
    """The outermost ones that are no polynomials in f."""
    if node is None or not holds_f(node) or not node.args:
        return
    is_product = node.op == "pow" and (node.args[1].equals(2) or node.args[1].equals(3))
    if is_product or node.op in ("add", "mul", "neg") or (node.op == "when" and not holds_f(node.args[0])):
        for arg in node.args:
            yield from steep_parts(arg)
    else:
        yield node


def _beside_f(nodes: Iterable[Node]) -> list[Node]:
    parts = (arg for node in nodes for own in node.walk() if holds_f(own) for arg in own.args)
    return list(dict.fromkeys(part for part in parts if part.variables == {"x"} and part.args))


def unknowns_of(kernel: Kernel) -> Sequence[str]:
    function = kernel.scalars[0].function
    return function.names[2:] if isinstance(function, Formula) else "f"


def nonlinearity(kernel: Kernel, usual: Sequence[Ball]) -> Nonlinearity:
    """``kernel`` is one column, and ``usual`` a value of f."""
    nodes = (node for row in kernel.scalars if (node := row.function.expression))
    most = Iterating.MOST_TERMS * len(names := unknowns_of(kernel))
    terms = [own for node in nodes if (own := separated(node, most, names))]
    return _Hammerstein(kernel, terms) if len(terms) == len(kernel.scalars) else _General(kernel, usual)


class _Hammerstein(Nonlinearity):
    def __init__(self, kernel: Kernel, terms: list[list[Term]]) -> None:
        self._names, first = unknowns_of(kernel), kernel.scalars[0]
        role, label = first.function.role, first.function.label
        operands = list(dict.fromkeys(operand for row in terms for _, operand in row))

        def entry(row: list[Term], operand: Node) -> ScalarKernel:
            node = tree.combine("add", [own for own, other in row if other == operand])
            return first.with_function(Formula(with_sinc(node), role, label))

        with working(ROUGH_BITS):
            linear = KernelMatrix([[entry(row, operand) for operand in operands] for row in terms])
        self.frozen = linear if linear.scalars[1:] else linear.scalars[0]
        self._outer = [Formula(node, role, label, names=("x", "y", *self._names)) for node in operands]

    def _at_nodes(self, function: Function, mesh: Mesh, f: Values) -> Values:
        def values(part: int) -> Array:
            x, atoms = mesh.inner_nodes(part), objects(mesh.panels[-1].nodes(part).exact or ())
            x = x[: len(x) - len(atoms)]
            own, on_atoms = np.split(f[part].reshape(len(self._names), -1), [len(x)], axis=1)
            found = [function.attempt(mesh.system, x, x, *own)] if len(x) else []
            if len(atoms):
                found.append(function.exactly(mesh.system, atoms, atoms, *map(as_balls, on_atoms)))
            return mesh.system.settled(np.concatenate(found))

        return {part: values(part) for part in PARTS}

    def _slopes(self, mesh: Mesh, f: Values) -> dict[tuple[int, int], Values]:
        """Of each operand, by each unknown that it holds."""
        return {
            (k, j): self._at_nodes(_slope(operand, self._names, j, mesh.system, f), mesh, f)
            for k, operand in enumerate(self._outer)
            for j, name in enumerate(self._names)
            if name in operand.node.variables
        }

    def applied(self, scheme: Scheme, discrete: Discretisation, f: Values) -> tuple[Discretisation, Values]:
        operands = [self._at_nodes(each, discrete.mesh, f) for each in self._outer]
        return discrete, {part: np.concatenate([own[part] for own in operands]) for part in PARTS}

    def derivative(self, scheme: Scheme, discrete: Discretisation, f: Values) -> Callable[[int, int], Array]:
        slopes, mesh = self._slopes(discrete.mesh, f), discrete.mesh

        def block(row: Sequence[Discretisation], unknown: int, i: int, j: int) -> Array:
            terms = [
                row[k].block(i, j) * own[j]
                for (k, other), own in slopes.items()
                if other == unknown and not row[k].operator.scalar.is_zero
            ]
            shape = len(mesh.nodes(i)), len(mesh.nodes(j))
            return reduce(np.add, terms) if terms else np.full(shape, mesh.system.number(0))

        unknowns = range(len(self._names))
        return lambda i, j: np.block([[block(row, k, i, j) for k in unknowns] for row in discrete.entries])

    def interpolants(
        self, sides: Sequence[Function], root: Root, blocks: BlockSystem, solved: Solved
    ) -> list[Interpolant]:
        discrete, system = root.operator, root.operator.system
        step = direct(
            blocks, lambda part: discrete.rows_at_nodes(part).defect(root.operand), PARTS, True
        ).values
        slopes, steps = self._slopes(discrete.mesh, root.f), unstacked(step, len(sides))

        def change(index: int, part: int) -> Array:
            terms = (own[part] * steps[j][part] for (k, j), own in slopes.items() if k == index)
            return np.asarray(sum(terms, steps[0][part] * 0))

        def operand_at(x: Array, exact: Sequence[Finite] | None = None) -> list[Array]:
            f = [system.settled(each.inside(x, exact)) for each in made]
            if exact is not None:
                points = objects(exact)
                return [each.exactly(system, points, points, *map(as_balls, f)) for each in self._outer]
            return [each.attempt(system, x, x, *f) for each in self._outer]

        changes = {part: np.concatenate([change(k, part) for k in range(len(self._outer))]) for part in step}
        smooth, weighted = Smooth(root.operand, lambda x, _: operand_at(x)), discrete.columns.weighted
        estimate, coefficients = (
            Estimate(root.operand, smooth, solved, weighted(changes)),
            weighted(root.operand),
        )
        made = [
            Interpolant(
                DiscreteSide(discrete.row(k), g),
                blocks,
                replace(solved, values=f),
                coefficients,
                operand_at,
                lambda: estimate,
            )
            for k, (g, f) in enumerate(zip(sides, unstacked(root.f, len(sides))))
        ]
        return made

    def images(self, sides: Sequence[Function]) -> list[Function]:
        known = {name: g.expression for name, g in zip(self._names, sides) if g.expression}
        return [replace(each, node=each.node.substitute(known)) for each in self._outer] if known else []

    def parts_in_x(self) -> list[Node]:
        return _beside_f(each.node for each in self._outer)


class _General(Nonlinearity):
    """f is hidden in the kernel, whose operand is 1."""

    def __init__(self, kernel: Kernel, usual: Sequence[Ball]) -> None:
        self._kernel, self._names = kernel, unknowns_of(kernel)

        def frozen(row: ScalarKernel) -> ScalarKernel:
            if (node := row.function.expression) is None:
                return row.with_function(_composed(row.function, [partial(_constant, v) for v in usual]))
            node = node.substitute(dict(zip(self._names, map(exact_tree, usual))))
            return row.with_function(Formula(node, row.function.role, row.function.label))

        self.frozen = kernel.mapped(frozen)

    def parts_in_x(self) -> list[Node]:
        return _beside_f(
            part for row in self._kernel.scalars for part in steep_parts(row.function.expression)
        )

    def _with(self, kernel: Kernel, scheme: Scheme, mesh: Mesh, f: Values) -> Discretisation:
        known = [_in_system(mesh.function_of(own), mesh.system) for own in unstacked(f, len(self._names))]
        composed = kernel.mapped(
            lambda row: row if row.is_zero else row.with_function(_composed(row.function, known))
        )
        return scheme.with_kernel(composed).on(mesh)

    def applied(self, scheme: Scheme, discrete: Discretisation, f: Values) -> tuple[Discretisation, Values]:
        ones = {part: discrete.system.vector([1] * len(discrete.mesh.nodes(part))) for part in PARTS}
        return self._with(self._kernel, scheme, discrete.mesh, f), ones

    def derivative(self, scheme: Scheme, discrete: Discretisation, f: Values) -> Callable[[int, int], Array]:
        def slope(unknown: int, row: ScalarKernel) -> ScalarKernel:
            return row.with_function(_slope(row.function, self._names, unknown, discrete.system, f))

        kernels = (self._kernel.mapped(partial(slope, k)) for k in range(len(self._names)))
        columns = [self._with(kernel, scheme, discrete.mesh, f) for kernel in kernels]
        return lambda i, j: np.hstack([column.block(i, j) for column in columns])

    def interpolants(
        self, sides: Sequence[Function], root: Root, blocks: BlockSystem, solved: Solved
    ) -> list[Interpolant]:
        discrete, system = root.operator, root.operator.system
        gain = system.number(max(solved.inverse, Magnitude.ONE).ball())
        coefficients = discrete.columns.weighted(root.operand)

        def anywhere(index: int, x: Array) -> Array:
            return system.settled(made[index].inside(x))

        known = [_in_system(partial(anywhere, k), system) for k in range(len(sides))]

        def component(index: int, f: Values) -> Interpolant:
            exact = _composed(self._kernel.scalars[index].function, known)
            smooth = Smooth(f, lambda x, _: [made[index].inside(x)])
            estimate = Estimate(root.operand, smooth, solved, gain=gain, others=[f])
            return Interpolant(
                DiscreteSide(discrete.row(index), sides[index]),
                blocks,
                replace(solved, values=f),
                coefficients,
                lambda x, _: [0 * x + 1],
                lambda: estimate,
                lambda _: exact,
            )

        made: list[Interpolant] = [component(*each) for each in enumerate(unstacked(root.f, len(sides)))]
        return made


def exact_tree(value: Ball) -> Node:
    """Of its midpoint; without a part so small that no fraction holds it."""
    real, imag = (
        to_fraction(part) if magnitude(part).log2 > -MAX_EXPONENT else 0 for part in (value.real, value.imag)
    )
    return tree.number(real) + tree.IMAGINARY_UNIT * imag if imag else tree.number(real)


def _constant(value: Ball, x: Array) -> Array:
    return (
        objects([value] * x.size).reshape(x.shape)
        if x.dtype == object
        else np.full(x.shape, to_python(value))
    )


def _in_system(f: Callable[[Array], Array], system: System) -> Callable[[Array], Array]:
    """For points of any shape; and for balls, where a formula has to leave doubles."""

    def at(x: Array) -> Array:
        if system.is_float and x.dtype == object:
            return objects(map(to_ball, f(as_doubles(x).ravel()).tolist())).reshape(x.shape)
        return f(system.settled(x.ravel())).reshape(x.shape)

    return at


def _composed(kernel: Function, f: Sequence[Callable[[Array], Array]]) -> Function:
    return _Composed(kernel, f, kernel.role, kernel.label, kernel.expression is not None)


@dataclass(frozen=True, eq=False)
class _Composed(Function):
    """k(x, y, f(x))."""

    kernel: Function
    f: Sequence[Callable[[Array], Array]]
    role: str
    label: str
    may_break: bool

    def _arguments(self, points: Sequence[Array]) -> list[Array]:
        return [*points, *(f(points[0]) for f in self.f)]

    def exactly(self, system: System, *points: Array) -> Array:
        x = rounded_points(system, points[0].ravel())
        values = (as_balls(f(x)).reshape(points[0].shape) for f in self.f)
        return _real_if_so(self.kernel.exactly(system, *points, *values))

    @property
    def takes_any_precision(self) -> bool:
        return self.kernel.takes_any_precision

    def balls(self, *points: Array) -> Array:
        return _real_if_so(self.kernel.balls(*self._arguments(points)))

    def accurate_balls(self, *points: Array) -> Array:
        return _real_if_so(self.kernel.accurate_balls(*self._arguments(points)))

    def doubles(self, *points: Array) -> Array:
        return _real_if_so(self.kernel.doubles(*self._arguments(points)))

    def takes_arrays(self, *points: Array) -> bool:
        return self.kernel.takes_arrays(*self._arguments(points))


def _real_if_so(values: Array) -> Array:
    """A root of y - x, times a step that is 0 there, has a complex type."""
    if values.dtype != object:
        return values if values.imag.any() else values.real
    if acb in set(map(type, values.flat)) and all(value.imag.is_zero() for value in values.flat):
        return objects(value.real for value in values.flat).reshape(values.shape)
    return values


def _slope(function: Function, names: Sequence[str], unknown: int, system: System, f: Values) -> Function:
    if slope := function.expression and derivative(function.expression, names[unknown]):
        return replace(function, node=slope) if isinstance(function, Formula) else function
    size = max(magnitudes(own).largest() for own in unstacked(f, len(names))[unknown].values())
    return _Differenced(function, 2 + unknown, (Magnitude.ONE if size.is_zero else size) >> system.bits // 3)


@dataclass(frozen=True, eq=False)
class _Differenced(Function):
    """Central differences in one argument, which leave two thirds of the digits."""

    function: Function
    argument: int
    step: Magnitude
    role: str = "the derivative of the kernel"
    label: str = "dk/df"

    @property
    def takes_any_precision(self) -> bool:
        return self.function.takes_any_precision

    def _quotient(self, values: Callable[..., Array], points: Sequence[Array], h: Ball | float) -> Array:
        def moved(step: Ball | float) -> Array:
            return values(*(axis + step if k == self.argument else axis for k, axis in enumerate(points)))

        return np.asarray((moved(h) - moved(-h)) / (2 * h))

    def balls(self, *points: Array) -> Array:
        return self._quotient(self.function.balls, points, self.step.ball())

    def doubles(self, *points: Array) -> Array:
        return self._quotient(self.function.doubles, points, float(self.step.ball()))
