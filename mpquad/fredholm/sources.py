"""A rough right side g under a smooth kernel.

f - g solves the same equation with the smooth right side -Kg. With the kernel interpolated at a
cell's nodes, Kg needs the integrals of g times the Lagrange polynomials, and those come from the
points at which the integrator resolves g times a polynomial of the same degree.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from mpquad.arithmetic.precision import GUARD_BITS, current_bits, working
from mpquad.arithmetic.scalars import Array, to_fraction
from mpquad.arithmetic.systems import System
from mpquad.errors import ConvergenceError
from mpquad.fredholm.cells import Patch
from mpquad.fredholm.interpolation import Lagrange
from mpquad.inputs.formulas import Formula
from mpquad.inputs.functions import Function
from mpquad.inputs.numbers import Exact, ball_of
from mpquad.inputs.tree import X, call
from mpquad.integrals.adaptive import Subdivision
from mpquad.integrals.domains import Domain
from mpquad.integrals.features import breaks_inside
from mpquad.integrals.integration import EVALUATIONS_AT_50_DIGITS
from mpquad.integrals.panels import PairPanel
from mpquad.integrals.spans import Span
from mpquad.measures.measure import Measure

_EVALUATIONS_TO_JUDGE = 5000
_PANELS_OF_A_SMOOTH_SIDE = 3, 12  # on a bounded and on an unbounded support
_COARSE_BITS = 50
_ROW = 64


@dataclass(frozen=True)
class Source:
    """The integrals for the two parts of a cell, and log2 of their relative error."""

    moments: tuple[Array, Array]
    error: float


def _bits(system: System) -> tuple[int, int]:
    """The integrator's working precision and the bits to ask of it."""
    return system.ball_bits, system.bits if system.is_float else system.bits - GUARD_BITS * 5 // 8


def is_rough(
    g: Function, measure: Measure, window: tuple[Exact, Exact], system: System, is_bounded: bool
) -> bool:
    """Whether g takes the integrator more than a few plain panels."""
    if measure._density is None or measure.support is None:
        return False
    bits, wanted = _bits(system)
    in_doubles = system.is_float and not g.takes_any_precision
    with working(bits):
        if breaks_inside(g, measure.support):
            return True
        integrand, features, spans = Domain.between(*window).prepare([g], in_doubles)
        outcome = Subdivision(integrand, features, _EVALUATIONS_TO_JUDGE).run(
            spans, min(wanted, _COARSE_BITS) if in_doubles else wanted, beside_size=True
        )
    is_plain = not outcome.trouble and all(isinstance(panel, PairPanel) for panel in outcome.panels)
    return not is_plain or len(outcome.panels) > _PANELS_OF_A_SMOOTH_SIDE[not is_bounded]


def source(g: Function, measure: Measure, patch: Patch, system: System) -> Source:
    domain = Domain.of(measure)
    span = patch.cell.span or Span(domain.left, domain.right)
    domain = replace(domain, left=replace(span.left, is_given=True), right=replace(span.right, is_given=True))
    bits, wanted = _bits(system)
    in_doubles = system.is_float and not g.takes_any_precision
    with working(bits):
        wave = _wave(span, 2 * patch.cell.m)
        integrand, features, spans = domain.prepare([g, wave], in_doubles)
        budget = EVALUATIONS_AT_50_DIGITS * max(1, bits // 200)
        outcome = Subdivision(integrand, features, budget, keep=True).run(
            spans, min(wanted, _COARSE_BITS) if integrand.coarse else wanted, beside_size=True
        )
        if outcome.trouble:
            raise ConvergenceError(f"the right side cannot be integrated: {outcome.trouble}")
        x, terms = map(np.concatenate, zip(*(batch for panel in outcome.panels for batch in panel.kept())))
        left, width = ball_of(span.anchor(0)), span.width()
        t, terms = system.vector((x - left) / width), system.vector(terms * domain.factor() / wave.balls(x))
        if patch.cell.span is None:
            parts = [
                system.settled((patch.nodes(p).x - system.number(left)) / system.number(width))
                for p in (0, 1)
            ]
        else:
            parts = [system.vector(patch.standard(p)[0])[patch.nodes(p).kept] for p in (0, 1)]
    padding = -len(t) % _ROW
    t, terms = (
        np.concatenate([part, part[:1].repeat(padding) * keep]).reshape(-1, _ROW)
        for part, keep in ((t, 1), (terms, 0))
    )
    moments = Lagrange(system, np.concatenate(parts)).sums(t, terms).sum(axis=0)
    first, second = np.split(system.settled(moments), [len(parts[0])])
    return Source((first, second), outcome.error - outcome.size if outcome.size > -math.inf else -math.inf)


def _wave(span: Span, degree: int) -> Formula:
    """2 + a Chebyshev polynomial of a slightly wider span, whose formula then has no break in this one."""
    with working(current_bits() + math.ceil(span.narrowness)):
        half = to_fraction(span.width()) / 2
        centre = to_fraction(ball_of(span.anchor(0))) + half
    return Formula(
        2 + call("cos", degree * call("acos", (X - centre) / (half * (1 + Fraction(1, 2**30))))),
        "a test polynomial",
        "T",
    )
