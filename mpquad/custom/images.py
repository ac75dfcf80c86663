"""A measure moved, stretched or multiplied by a constant. It keeps the recurrence, and the cost of rules."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

from flint import arb

from mpquad.arithmetic.precision import Precision
from mpquad.formulas.tree import ONE, Node, X
from mpquad.formulas.values.constants import (
    Constant,
    End,
    Exact,
    Finite,
    Irrational,
    as_node,
    ball_of,
    compare,
    from_node,
    mapped,
    minus,
)
from mpquad.inputs.derived import pulled_back
from mpquad.measures.model import IDENTITY, Coefficients, Density, Lattice, Lift, Model, Pearson, Spectral

Placed = TypeVar("Placed", Lattice, Spectral)


@dataclass(frozen=True, eq=False)
class _Unwritten(Irrational):
    """The factor of a model, or the inverse of its mass, where that has no formula."""

    model: Model
    is_factor: bool

    def ball(self) -> arb:
        return self.model.factor() if self.is_factor else 1 / self.model.raw_mass()


def product(left: Finite, right: Finite) -> Finite:
    if isinstance(left, Fraction | Constant) and isinstance(right, Fraction | Constant):
        return from_node(as_node(left) * as_node(right))
    return mapped(left, right, Fraction(0))


def factor_of(model: Model) -> Finite:
    """``model.factor()`` at any precision, and as a formula where it has one."""
    return model.exact_factor() or _Unwritten(model, True)


def normalising(model: Model) -> Finite:
    """What normalisation has multiplied it by."""
    if not model.is_normalized:
        return Fraction(1)
    mass = model.exact_mass()
    return _Unwritten(model, False) if mass is None else from_node(1 / as_node(mass))


class Image(Model):
    """``multiple`` times the image of ``base`` under x -> shift + scale x.

    ``source`` is the measure from whose mass the multiple comes, if it does.
    """

    def __init__(
        self,
        base: Model,
        shift: Exact = Fraction(0),
        scale: Exact = Fraction(1),
        multiple: Finite = Fraction(1),
        source: Model | None = None,
    ) -> None:
        self._base, self._shift, self._scale, self._multiple = base, shift, scale, multiple
        self._source, self._sign = source, compare(scale, 0)
        self.support = self._ordered(base.support, as_node(shift), as_node(scale))

    def _ordered(self, ends: tuple[End, End] | None, shift: Node, scale: Node) -> tuple[End, End] | None:
        if ends is None:
            return None
        moved = [self._sign * end if isinstance(end, float) else _moved(end, shift, scale) for end in ends]
        return (moved[0], moved[1]) if self._sign > 0 else (moved[1], moved[0])

    @property
    def is_symmetric(self) -> bool:
        return self._base.is_symmetric

    def is_symmetric_to(self, degree: int) -> bool:
        return self._base.is_symmetric_to(degree)

    def is_even_to(self, degree: int) -> bool:
        return self._base.is_even_to(degree)

    @property
    def is_rational(self) -> bool:
        return self._base.is_rational

    @property
    def shape(self) -> Hashable:
        return self._base.shape if self._sign > 0 else ("mirrored", self._base.shape)

    def identity(self) -> Hashable:
        multiple = self._source.identity() if self._source else self._multiple
        return self._base.identity(), self._shift, self._scale, multiple, self.is_normalized

    def coefficients(self, degree: int, lift: Lift) -> Coefficients:
        alpha, beta = self._base.coefficients(degree, lift)
        return alpha if self._sign > 0 else 0 - alpha, beta

    @cached_property
    def frame(self) -> tuple[Exact, Exact]:
        """A negative scale mirrors t, so that nodes still ascend."""
        shift, scale = self._base.frame
        own = as_node(self._scale)
        return _moved(shift, as_node(self._shift), own), from_node(self._sign * own * as_node(scale))

    @property
    def standard_support(self) -> tuple[End, End] | None:
        return self._ordered(self._base.standard_support, 0 * ONE, self._sign * ONE)

    @property
    def most_degree(self) -> float:
        return self._base.most_degree

    def points_within(self, count: int) -> int | None:
        return self._base.points_within(count)

    @property
    def pearson(self) -> Pearson | None:
        pearson = self._base.pearson
        if pearson is None or self._sign > 0:
            return pearson
        (a, b), (c, d) = pearson.sigma
        return Pearson(((a, -b), (c, -d)), (minus(Fraction(0), pearson.tau[0]), pearson.tau[1]))

    @cached_property
    def density(self) -> Density | None:
        base, shift, scale = self._base.density, as_node(self._shift), as_node(self._scale)
        if base is None or (self._shift, self._scale) == IDENTITY:
            return base
        return replace(
            base,
            function=pulled_back(base.function, -shift / scale, 1 / scale, ONE, (X - shift) / scale),
            exponents=base.exponents if self._sign > 0 else (base.exponents[1], base.exponents[0]),
            points=tuple(_moved(point, shift, scale) for point in base.points),
            cuts=tuple(mapped(cut, self._scale, self._shift) for cut in base.cuts),
            piece_at=base.piece_at and self._piece_at,
        )

    def _piece_at(self, x: Finite) -> Node:
        density, shift, scale = self._base.density, as_node(self._shift), as_node(self._scale)
        assert density and density.piece_at
        before = mapped(x, from_node(1 / scale), from_node(-shift / scale))
        return density.piece_at(before).substitute({"x": (X - shift) / scale})

    @cached_property
    def _over_density(self) -> Finite:
        stretch = from_node(self._sign / as_node(self._scale))
        return product(product(self._multiple, factor_of(self._base)), stretch)

    @property
    def has_factor(self) -> bool:
        return True

    def factor(self) -> arb:
        return ball_of(self._over_density) * super().factor()

    def exact_factor(self) -> Exact | None:
        factor = product(self._over_density, normalising(self))
        return factor if isinstance(factor, Fraction | Constant) else None

    def has_proved_factor(self) -> bool:
        is_proved = self._base.has_proved_factor() and (not self._source or self._source.has_proved_factor())
        return is_proved and (not self.is_normalized or self.has_proved_mass())

    def has_proved_mass(self) -> bool:
        return self._base.has_proved_mass() and (not self._source or self._source.has_proved_factor())

    def raw_mass(self) -> arb:
        return self._base.mass() * ball_of(self._multiple)

    def exact_mass(self) -> Exact | None:
        base = Fraction(1) if self._base.is_normalized else self._base.exact_mass()
        mass = base and product(base, self._multiple)
        return mass if isinstance(mass, Fraction | Constant) else None

    @property
    def summands(self) -> tuple[Model, ...]:
        multiple = product(self._multiple, normalising(self)) if self._base.summands else Fraction(1)
        return tuple(Image(part, self._shift, self._scale, multiple, self) for part in self._base.summands)

    @property
    def atoms(self) -> tuple[tuple[Exact, ...], tuple[Exact, ...]] | None:
        multiple = product(self._multiple, normalising(self._base)) if self._base.atoms else None
        if not (self._base.atoms and isinstance(multiple, Fraction | Constant)):
            return None
        (points, masses), shift, scale = self._base.atoms, as_node(self._shift), as_node(self._scale)
        return (
            tuple(_moved(point, shift, scale) for point in points[:: self._sign]),
            tuple(from_node(as_node(mass) * as_node(multiple)) for mass in masses[:: self._sign]),
        )

    @property
    def lattice(self) -> Lattice | None:
        return self._placed(self._base.lattice)

    @property
    def spectral(self) -> Spectral | None:
        return self._placed(self._base.spectral)

    def _placed(self, base: Placed | None) -> Placed | None:
        shift, scale = as_node(self._shift), as_node(self._scale)
        return base and replace(
            base,
            shift=_moved(base.shift, shift, scale),
            scale=from_node(as_node(base.scale) * scale),
            factor=product(product(base.factor, self._multiple), normalising(self)),
        )

    def check_data(self, degree: int, precision: Precision) -> None:
        self._base.check_data(degree, precision)

    def share_below(self, x: Exact) -> arb:
        before = from_node((as_node(x) - as_node(self._shift)) / as_node(self._scale))
        if self._sign > 0:
            return share_of(self._base, before)
        if summands := self.summands:
            return sum((part.mass() * share_of(part, x) for part in summands), arb(0)) / self.mass()
        if atoms := self.atoms:
            return sum((ball_of(m) for p, m in zip(*atoms) if compare(p, x) <= 0), arb(0)) / self.raw_mass()
        return arb(0) if compare(before, self._base.ends[1]) >= 0 else 1 - share_of(self._base, before)

    def formula(self) -> str:
        factor, density = self._over_density, self._base.formula() and self.density
        if not (density and density.function.expression and isinstance(factor, Fraction | Constant)):
            return ""
        return str(as_node(factor) * density.function.expression)

    def call(self) -> str:
        return f"a part of {self._source!r}" if self._source else f"an image of {self._base!r}"


def _moved(point: Exact, shift: Node, scale: Node) -> Exact:
    return from_node(shift if point == 0 else as_node(point) * scale + shift)


def share_of(model: Model, x: Exact) -> arb:
    """``share_below`` at any point."""
    if compare(x, model.ends[1]) >= 0:
        return arb(1)
    return arb(0) if model.ends[0] != -math.inf and compare(x, model.ends[0]) < 0 else model.share_below(x)
