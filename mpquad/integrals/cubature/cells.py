"""Map a stack to the unit cube, and change its variables until all trouble lies on faces t = 0.

A formula that vanishes at a corner or along an edge is taken there by Duffy's map, again and again if need
be: physicists call that sector decomposition. Values at points choose the maps, and no proof rests on them.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations, product, repeat
from typing import TypeAlias

from flint import arb

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import brief, objects
from mpquad.arithmetic.types import Array
from mpquad.formulas.algebra.calculus import break_expressions
from mpquad.formulas.bounds.ranges import Range, range_of
from mpquad.formulas.functions.library import FUNCTIONS, PIECEWISE, piece_of
from mpquad.formulas.tree import ONE, Node, combine, variable
from mpquad.formulas.values.evaluation import ball_at
from mpquad.inputs.reading import VARIABLES
from mpquad.integrals.cubature.monomials import AXES, INSIDE, simplified, split
from mpquad.integrals.cubature.sections import SWITCHES, Stack, breaks_in, replaced
from mpquad.tuning import Cubature

Locus: TypeAlias = frozenset[tuple[str, int]]
"""A face, an edge or a corner: some axes, each with its side, 0 or 1."""

_NEAR_BITS = 48


@dataclass(frozen=True)
class Cell:
    node: Node
    """The integrand with the Jacobian. For a callable it is what multiplies that."""
    coordinates: tuple[Node, ...]
    marks: tuple[Node, ...] = ()
    is_guessed: bool = False
    """Whether the sign of a switch was taken from samples."""

    @classmethod
    def of(cls, node: Node, stack: Stack, marks: Sequence[Node] = (), scales: Sequence[int] = ()) -> "Cell":
        """On an infinite axis, t = 1/2 lies so far from the finite end as ``scales`` says, or 1."""
        places: dict[str, Node] = {}
        slopes = []
        for name, t, ends, scale in zip(VARIABLES, map(variable, AXES), stack, scales or repeat(1)):
            low, high = (end.substitute(places) if isinstance(end, Node) else end for end in ends)
            if isinstance(low, Node) and isinstance(high, Node):
                places[name], slope = low + (high - low) * t, high - low
            else:
                start, end, way = (low, high, 1) if isinstance(low, Node) else (high, low, -1)
                assert isinstance(start, Node) and isinstance(end, float)
                side = scale if end > 0 else -scale
                places[name], slope = start + side * (1 / t - 1), way * side / t**2
            slopes.append(slope)
        whole = combine("mul", [node.substitute(places), *slopes])
        return cls(whole, tuple(places.values()), tuple(mark.substitute(places) for mark in marks))

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[: len(self.coordinates)]

    def mapped(self, changes: Mapping[str, Node], jacobian: Node) -> "Cell":
        return Cell(
            simplified(self.node.substitute(changes) * jacobian),
            tuple(each.substitute(changes) for each in self.coordinates),
            tuple(simplified(mark.substitute(changes)) for mark in self.marks),
            self.is_guessed,
        )

    @cached_property
    def loci(self) -> frozenset[Locus]:
        found = {locus for each in (*breaks_in(self.node), *self.marks) for locus in zeros_of(each)}
        for mark in self.marks:
            found.update(zeros_of(split(mark)[1]))
        return frozenset(found)

    @property
    def singular(self) -> set[str]:
        """The axes with trouble at 0."""
        return {name for locus in self.loci for name, side in locus if not side}

    def place(self, point: Sequence[arb], names: Sequence[str]) -> str:
        with working(4 * _NEAR_BITS):
            values = [float(ball_at(each, **dict(zip(AXES, point))).real) for each in self.coordinates]
        shown = (
            math.copysign(math.inf, x) if abs(x) > 1e15 else x if abs(x) > 1e-15 else 0.0 for x in values
        )
        return ", ".join(f"{name} = {brief(x)}" for name, x in zip(names, shown))


Sizes: TypeAlias = Callable[[Cell, Sequence[Array]], list[float]]
"""The base-2 logarithms of the integrand at points of a cell."""


def cells_of(node: Node, stack: Stack, marks: Sequence[Node], sizes: Sizes | None) -> Iterator[Cell]:
    """An infinite axis along which the ``sizes`` fall faster than any power gets a finite part."""
    whole = Cell.of(node, stack, marks)
    choices, scales = [], []
    for name, (low, high) in zip(AXES, stack):
        is_infinite = isinstance(low, float) or isinstance(high, float)
        scales.append(reach := _reach(whole, name, sizes) if sizes and is_infinite else 1)
        if reach == 1:
            choices.append([(low, high)])
        else:
            start, end = (low, high) if isinstance(low, Node) else (high, low)
            assert isinstance(start, Node) and isinstance(end, float)
            cut = start + (reach if end > 0 else -reach)
            choices.append([(low, cut), (cut, high)])
    for own in product(*choices):
        yield whole if own == stack else Cell.of(node, own, marks, scales)


def _reach(cell: Cell, name: str, sizes_at: Sizes) -> int:
    """The distance beyond which samples along an infinite axis are negligible; 1 if they fall slowly."""
    line = objects(arb((1, -k)) for k in range(1, _NEAR_BITS + 16))
    sizes = sizes_at(cell, [line if axis == name else objects([INSIDE[axis]]) for axis in cell.axes])
    counts = [k for k, size in enumerate(sizes) if size > max(sizes) - current_bits() and size > -math.inf]
    is_quick = counts and sizes[-1] < sizes[-2] - current_bits() and counts[-1] < len(sizes) - 8
    return 2 ** (counts[-1] + 1 + Cubature.CORE_BITS) if is_quick else 1


def _is_on_cut(node: Node) -> bool:
    """Then simplifying takes the phase out."""
    has_cut = node.op in ("sqrt", "log") or (node.op == "pow" and not node.args[1].is_whole)
    return has_cut and bool(ball_at(node.args[0], **INSIDE).real < 0)


def with_switches_set(cell: Cell, may_guess: bool) -> Cell:
    """In a stack of a complete decomposition each switch keeps its sign, though bounds may not show it."""
    if not (cell.loci or any(part.op in PIECEWISE or _is_on_cut(part) for part in cell.node.walk())):
        return cell
    cell = cell.mapped({}, ONE)
    shares = [[share / 1024, share, 1 - share / 1024] for share in INSIDE.values()]
    for part in dict.fromkeys(cell.node.walk()) if may_guess else ():
        if part.op in SWITCHES and part.variables:
            probes = product(*shares[: len(cell.axes)])
            values = [ball_at(break_expressions(part)[0], **dict(zip(AXES, probe))) for probe in probes]
            signs = {(value > 0) - (value < 0) if isinstance(value, arb) else 0 for value in values}
            if signs in ({1}, {-1}):
                node = replaced(cell.node, part, piece_of(part.op, signs.pop(), part.args[0], part.args[-1]))
                return with_switches_set(replace(cell, node=node, is_guessed=True).mapped({}, ONE), may_guess)
    return cell


def resolved(cell: Cell, depth: int = 0) -> Iterator[Cell]:
    """Cells whose integrals add up to that of this one."""
    if cell.node.equals(0):
        yield from [cell] * cell.is_guessed  # which is then no proof
        return
    loci = cell.loci | set(_crossings(cell.node) if cell.loci else ())
    sides = {pair for locus in loci for pair in locus}
    corners = sorted((sorted(name for name, _ in locus) for locus in loci if len(locus) > 1), key=_order)
    if depth > Cubature.MOST_MAPS or not sides:
        yield cell
        return
    if far := sorted(name for name, side in sides if side):
        t = variable(name := far[0])
        maps = [(t / 2, ONE / 2), (1 - t / 2, ONE / 2)] if (name, 0) in sides else [(1 - t, ONE)]
        parts = [cell.mapped({name: image}, slope) for image, slope in maps]
    elif corners:
        names = corners[depth % len(corners) if depth > Cubature.MOST_MAPS // 2 else 0]
        parts = [
            cell.mapped({n: variable(n) * r for n in names if n != r.name}, r ** (len(names) - 1))
            for r in map(variable, names)
        ]
    else:
        parts = [_without_roots(cell)]
        if parts[0] is cell:
            yield cell
            return
    for part in parts:
        yield from resolved(part, depth + 1)


def _order(names: list[str]) -> tuple[int, list[str]]:
    return len(names), names


def _without_roots(cell: Cell) -> Cell:
    """t = u^q makes an analytic function of t^(p/q)."""
    degrees = dict.fromkeys(cell.axes, 1)
    for part in cell.node.walk():
        if part.op == "pow" and part.args[0].op == "var" and part.args[1].op == "num":
            name = part.args[0].name
            degrees[name] = math.lcm(degrees[name], part.args[1].value.denominator)
    chosen = {name: q for name, q in degrees.items() if 1 < q <= Cubature.MOST_ROOT}
    slopes = [q * variable(name) ** (q - 1) for name, q in chosen.items()]
    return (
        cell.mapped({n: variable(n) ** q for n, q in chosen.items()}, combine("mul", slopes))
        if chosen
        else cell
    )


def _crossings(node: Node) -> Iterator[Locus]:
    """Where an argument of a function is 0 / 0, as in atan(t / u) and exp(-(t + u) / (t u))."""
    for part in dict.fromkeys(node.walk()):
        if part.op in FUNCTIONS and len(part.variables) > 1:
            powers, rest = split(part.args[-1])
            poles = {(name, 0) for name, power in powers.items() if power < 0}
            yield from (frozenset([pole, (n, 0)]) for pole in poles for n, p in powers.items() if p > 0)
            if poles and part.op not in ("sin", "cos"):
                yield from (locus for locus in zeros_of(rest) if len(locus) > 1 and locus <= poles)


@lru_cache(4096)
def zeros_of(node: Node) -> tuple[Locus, ...]:
    """The largest faces, edges and corners of the cube on which it tends to 0."""
    names = sorted(node.variables)
    if node.op == "var":
        return (frozenset([(node.name, 0)]),)
    span = range_of(node, **dict.fromkeys(names, Range(arb(0), arb(1))))
    if isinstance(span, Range) and span.sign:
        return ()

    def tends_to_zero(locus: Locus) -> bool:
        sizes = []
        for bits in (4 * _NEAR_BITS, 5 * _NEAR_BITS):
            near = {name: abs(side - INSIDE[name] * arb((1, -bits))) for name, side in locus}
            value = ball_at(node, **{**INSIDE, **near})
            sizes.append(magnitude(value.abs_upper()))
        return bool(value.is_finite() and (value.contains(0) or sizes[1] < sizes[0] >> 2))

    found: list[Locus] = []
    with working(24 * _NEAR_BITS):
        for count in range(1, len(names) + 1):
            for chosen, sides in product(combinations(names, count), product((0, 1), repeat=count)):
                locus = frozenset(zip(chosen, sides))
                if not any(known <= locus for known in found) and tends_to_zero(locus):
                    found.append(locus)
    return tuple(found)


def breaks_on_faces(node: Node) -> set[str]:
    """The axes on whose faces the outermost operation of a tree is not analytic."""
    return {name for each in break_expressions(node) for locus in zeros_of(each) for name, _ in locus}


def divergent_face(cell: Cell) -> list[arb] | None:
    """A point of a face near which |f| is proved to be at least c / t."""
    powers, rest = split(cell.node) if cell.loci else ({}, ONE)
    for name in (name for name, power in powers.items() if power <= -1):
        point = {**INSIDE, name: arb((1, -4 * _NEAR_BITS))}
        near = {
            axis: Range(arb(0) if axis == name else t, t + arb((1, -_NEAR_BITS))) for axis, t in point.items()
        }
        span = range_of(rest, **near)
        if span.sign if isinstance(span, Range) else span.is_finite() and not span.contains(0):
            return list(point.values())
    return None
