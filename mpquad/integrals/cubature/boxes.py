"""A box in a cell, and what bounds say about the integral of text over it.

A product of Gauss rules errs by at most the sum, over the axes, of the error of one dimension times the other
widths; that is taken with this variable complex and the others real. On an axis with a singular face the
variable is u = -log t, in which powers and logarithms of t are entire.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from flint import acb, arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.formulas.bounds.ranges import Range, range_of
from mpquad.formulas.functions.entries import exp
from mpquad.formulas.functions.library import FUNCTIONS, JUMPS, KINKS, PIECEWISE, as_products
from mpquad.formulas.tree import Node, call, combine
from mpquad.formulas.values.evaluation import ball_at, is_real
from mpquad.integrals.cubature.cells import Cell, breaks_on_faces, zeros_of
from mpquad.integrals.cubature.majorants import height_on, integral_bound, modulus_on
from mpquad.integrals.cubature.monomials import AXES, factors_of, joined, split
from mpquad.integrals.cubature.sections import GENERIC, breaks_in
from mpquad.meshes.covers.ellipses import Ellipse, Surroundings
from mpquad.tuning import Cubature

_INFINITY = arb.pos_inf()


@dataclass(eq=False)
class Chart:
    """A cell in the variables that its rules use."""

    cell: Cell
    effort: int = 0
    """The operations that its bounds have cost."""

    @cached_property
    def graded(self) -> frozenset[str]:
        return frozenset(self.cell.singular)

    @cached_property
    def hard(self) -> frozenset[str]:
        """The axes on whose face something vanishes that is no plain power. Bounds would stall there."""
        formulas = (each for each in breaks_in(self.cell.node) if each.op != "var")
        return frozenset(
            name for each in formulas for locus in zeros_of(each) for name, side in locus if not side
        )

    @cached_property
    def node(self) -> Node:
        if not self.graded:
            return as_products(self.cell.node)
        powers, rest = split(self.cell.node)
        raised = {name: powers.get(name, 0) + (name in self.graded) for name in self.cell.axes}
        return as_products(_in_logarithms(joined(raised, rest), self.graded))  # type: ignore[arg-type]

    @cached_property
    def groups(self) -> list[tuple[Node, list[int]]]:
        """Factors that share no variable, each with its axes. Their sums multiply."""
        groups = [({name}, list[Node]()) for name in self.cell.axes]
        for factor in factors_of(self.node):
            names = factor.variables or {AXES[0]}
            met = [group for group in groups if group[0] & names]
            groups = [group for group in groups if not group[0] & names]
            groups.append(
                (set().union(*(own for own, _ in met)), [factor, *(f for _, own in met for f in own)])
            )
        if len(groups) == 1:
            return [(self.node, list(range(len(self.cell.axes))))]
        return [(combine("mul", factors), sorted(map(AXES.index, names))) for names, factors in groups]

    @cached_property
    def may_be_endless(self) -> bool:
        """Whether a switch is left in it, or it oscillates without end."""
        parts, cube = list(self.cell.node.walk()), dict.fromkeys(AXES, Range(arb(0), arb(1)))
        return any(part.op in JUMPS + KINKS and part.variables for part in parts) or any(
            part.op in ("sin", "cos") and not height_on(part.args[0], cube).is_finite() for part in parts
        )

    def cost(self, sizes: Sequence[int]) -> int:
        return sum(math.prod(sizes[k] for k in axes) for _, axes in self.groups)

    def whole(self) -> "Box":
        return Box(
            self, tuple((arb(0), _INFINITY if name in self.graded else arb(1)) for name in self.cell.axes)
        )


def _in_logarithms(node: Node, names: frozenset[str]) -> Node:
    if node.variables.isdisjoint(names):
        return node
    if node.op == "var":
        return exp(-node)
    if node.op in ("log", "pow") and node.args[0].op == "var" and node.args[0].name in names:
        return -node.args[0] if node.op == "log" else exp(-node.args[0] * _in_logarithms(node.args[1], names))
    return call(node.op, *(_in_logarithms(arg, names) for arg in node.args))


@dataclass(eq=False)
class Box:
    chart: Chart
    ends: tuple[tuple[arb, arb], ...]
    """Exact. On a graded axis they are in u, and the upper one may be infinite."""
    ellipses: list[Ellipse] = field(default_factory=list)
    """One for each axis, once its rules have a bound."""

    _halves: dict[int, list["Box"]] = field(default_factory=dict, init=False)

    @property
    def faces(self) -> list[str]:
        return [name for name, (_, high) in zip(AXES, self.ends) if not high.is_finite()]

    @cached_property
    def in_cube(self) -> dict[str, Range]:
        """Its ends in t, rounded outwards."""
        spans = {}
        for name, (low, high) in zip(AXES, self.ends):
            if name in self.chart.graded:
                low, high = (-high).exp().lower() if high.is_finite() else arb(0), (-low).exp().upper()
            spans[name] = Range(low, high)
        return spans

    @property
    def volume(self) -> arb:
        return math.prod((high - low for low, high in self.ends), start=arb(1))

    @cached_property
    def bound(self) -> arb:
        """Of the integral of the modulus; infinite if none is found."""
        node, faces = self.chart.cell.node, self.faces
        self.chart.effort += Cubature.CENTRED_COST * node.size
        if faces:
            found = [integral_bound(node, self.in_cube, faces)]
        else:
            own, volume = self.chart.node, self.volume
            found = [height_on(own, {n: Range(*ends) for n, ends in zip(AXES, self.ends)}) * volume]
            if not found[0] < self.sample.ball() * 2**Cubature.LOOSE_BITS:
                found.append(modulus_on(own, self._real(), True) * volume)
        return min((each.abs_upper() for each in found if each.is_finite()), default=_INFINITY)

    @cached_property
    def sample(self) -> Magnitude:
        """What the integral of the modulus may be, from one value."""
        ends = [(low, high if high.is_finite() else low + 1) for low, high in self.ends]
        point = {
            name: (low + (high - low) * share).mid() for name, share, (low, high) in zip(AXES, GENERIC, ends)
        }
        value = ball_at(self.chart.node, **point) * math.prod(high - low for low, high in ends)
        return magnitude(value.abs_lower()) if value.is_finite() else Magnitude.ZERO

    def _real(self) -> dict[str, acb]:
        return {name: acb(low.union(high)) for name, (low, high) in zip(AXES, self.ends)}

    def is_analytic(self) -> bool:
        """Whether complex bounds show that, on the box itself. No ellipse has one otherwise."""
        self.chart.effort += self.chart.node.size
        return bool(modulus_on(self.chart.node, self._real()).is_finite())

    def surround(
        self, node: Node, error: Magnitude, most_nodes: float, axes: Sequence[int] = ()
    ) -> Iterator[Ellipse | None]:
        """For these axes, or for all, an ellipse on which so many nodes meet the error."""
        real, volume, is_symmetric = self._real(), self.volume, is_real(node)
        for k in axes or range(len(self.ends)):
            name, (low, high) = AXES[k], self.ends[k]
            if name not in node.variables:
                yield Ellipse(2.0, arb(0))  # one node makes no error
                continue
            allowed = error / magnitude(volume / (high - low))
            ample = (allowed / magnitude(high - low) << 2 * most_nodes).ball()

            def bound(z: acb, _: bool, name: str = name, ample: arb = ample) -> arb:
                height = modulus_on(node, {**real, name: z})
                self.chart.effort += node.size
                if height.is_finite() and height > ample and z.rad() < 2 * real[name].rad():
                    self.chart.effort += Cubature.CENTRED_COST * node.size
                    return min(height, modulus_on(node, {**real, name: z}, True))
                return height

            around = Surroundings((low + high) / 2, (high - low) / 2, bound, is_symmetric)
            yield around.best(allowed, most_nodes, is_cramped=False)

    def sizes(self, error: Magnitude) -> list[int]:
        """Of the Gauss rules that meet it."""
        allowed = error / magnitude(self.volume * len(self.ends))
        return [math.ceil(ellipse.nodes_for(allowed, arb(1))) for ellipse in self.ellipses]

    def error(self, sizes: list[int]) -> arb:
        return sum((ellipse.error(n, self.volume) for ellipse, n in zip(self.ellipses, sizes)), arb(0))

    def halves(self, k: int) -> list["Box"]:
        if k not in self._halves:
            self._halves[k] = self._halved(k)
        return self._halves[k]

    def _halved(self, k: int) -> list["Box"]:
        low, high = self.ends[k]
        middle = (low + high) / 2 if high.is_finite() else max(low * Cubature.GROWTH, low + 1)
        if high.is_finite() and AXES[k] in self.chart.graded and high > 4 * low > 0:
            middle = (low * high).sqrt()
        return [self.with_ends({k: half}) for half in ((low, middle.mid()), (middle.mid(), high))]

    def widest(self, among: list[int]) -> int:
        return max(among, key=self.width)

    def width(self, k: int) -> arb:
        low, high = self.ends[k]
        return ((high - low) / (1 + low * (AXES[k] in self.chart.graded))).mid()

    def culprit(self) -> int:
        """For a box whose bound is useless: the widest of the axes whose halves have clearly better ones."""
        axes = [k for k, name in enumerate(AXES) if name in self.chart.node.variables] or [0]
        own = magnitude(self.bound).log2
        best = {k: min(magnitude(half.bound).log2 for half in self.halves(k)) for k in axes}
        gains = {k: max(own - best[k], 0) if best[k] < math.inf else 0 for k in axes}
        return self.widest([k for k in axes if gains[k] >= max(gains.values()) / 4])

    def with_ends(self, changed: Mapping[int, tuple[arb, arb]]) -> "Box":
        return Box(self.chart, tuple(changed.get(k, ends) for k, ends in enumerate(self.ends)))

    def slices(self, k: int) -> list["Box"]:
        """Very thin ones, across an axis."""
        low, high = self.ends[k]
        width = (high - low) / 2**20
        return [self.with_ends({k: (at, at + width)}) for at in (low, (low + high) / 2, high - width)]

    def unquiet(self, most_nodes: float, bits: int) -> int | None:
        """None if samples can be believed, since no part can hide a peak from them; else an axis to halve.

        Parts that are analytic up to the faces must have rules of modest size. A function of any other
        part must have an argument that changes little, or is large throughout.
        """
        regular, arguments = _parts(self.chart.cell.node)
        plain = Box(
            Chart(Cell(combine("add", regular), self.chart.cell.coordinates)), tuple(self.in_cube.values())
        )
        self.chart.effort += Cubature.CENTRED_COST**2 * self.chart.node.size
        for part in regular:
            height = magnitude(height_on(part, self.in_cube) * plain.volume)
            size = max(height if height.is_finite else Magnitude.ZERO, Magnitude.ONE >> bits)
            failed = [
                k for k, each in enumerate(plain.surround(part, size >> bits, most_nodes)) if each is None
            ]
            if failed and not (height.is_finite and height < Magnitude.ONE >> 4 * bits):
                return plain.widest(failed)
        for argument in arguments:
            span, far = range_of(argument, **self.in_cube), Cubature.LARGE_ARGUMENT
            if isinstance(span, Range) and not (
                span.high - span.low < 2 * far or span.low > far or span.high < -far
            ):
                names = argument.variables
                return plain.widest([k for k, name in enumerate(AXES) if name in names])
        return None


def _parts(node: Node) -> tuple[list[Node], list[Node]]:
    """The largest parts that are analytic on the closed cube, and the arguments of functions of others."""
    regular: list[Node] = []
    arguments: list[Node] = []

    def is_regular(part: Node) -> bool:
        if not part.args or not part.variables:
            return True
        flags = list(map(is_regular, part.args))
        if all(flags) and not breaks_on_faces(part):
            return True
        regular.extend(arg for arg, flag in zip(part.args, flags) if flag and arg.args and arg.variables)
        if part.op in FUNCTIONS and part.op not in ("log", "sqrt", *PIECEWISE) and not all(flags):
            arguments.append(part.args[-1])
        return False

    if is_regular(node):
        regular.append(node)
    return list(dict.fromkeys(regular)), list(dict.fromkeys(arguments))
