"""Integrals of text: a ball that holds the value, narrowed until it has the digits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, uncertainty
from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.arithmetic.types import Ball
from mpquad.formulas.tree import Node
from mpquad.formulas.values.constants import Point
from mpquad.inputs.text import Formula
from mpquad.integrals.proved.hard_ends import integral_cover
from mpquad.integrals.sampled.adaptive import Outcome
from mpquad.integrals.sampled.zeros import is_worth_confirming
from mpquad.meshes.covers.cover import Cover
from mpquad.meshes.covers.worklist import Stuck
from mpquad.meshes.domains import Domain
from mpquad.meshes.panels import Panel, dyadic_near
from mpquad.tuning import GUARD_BITS, Bounding, Integration, Ties


def by_bounds(
    formula: Formula,
    domain: Domain,
    wanted: int,
    budget: int,
    may_estimate: bool,
    no_poles: Sequence[Point] | None = None,
    node_on: Callable[[Panel], Node] | None = None,
    floor: Magnitude = Magnitude.ZERO,
) -> tuple[Outcome, int]:
    """``no_poles`` and ``node_on`` are as for ``integral_cover``. An error of ``floor`` is enough."""
    density = domain.density
    if density and (piece_at := density.piece_at):

        def node_on(panel: Panel) -> Node:
            return formula.node * piece_at(dyadic_near(panel.anchor(0), panel.width() / 2))

    weight = density.function.expression if density else None
    product = replace(formula, node=formula.node * weight) if weight else formula
    cover = integral_cover(product, domain.edges, budget, may_estimate, no_poles, node_on)
    if not floor.is_zero:
        with working(ROUGH_BITS):
            cover.floor = floor / magnitude(domain.factor()) >> 2
    aim = wanted + Integration.SPARE_BITS
    try:
        cancels = not node_on and domain.cancels(formula)  # then the halves just have to exist
        cover.refine(Bounding.OUTLINE_BITS if cancels else aim + Bounding.SPARE_BITS // 2)
        cover.ends.check_poles()
        if cancels:
            return Outcome.within(arb(0), cover.size, cover.is_proved), cover.evaluations
        value = _without_cancellation(
            cover, aim, partial(is_worth_confirming, None if node_on else formula, domain)
        )
    except Stuck as stuck:
        value = cover.value()
        error = Magnitude.INFINITE if stuck.diverges or stuck.point is not None else uncertainty(value)
        known = value.mid() if value.mid().is_finite() else arb(0)
        return Outcome(
            known, error, cover.size, (), stuck.reason, stuck.diverges, stuck.diverges and stuck.is_proved
        ), cover.evaluations
    with working(aim + GUARD_BITS):
        factor, measure = domain.factor(), domain.measure
        is_proved = cover.is_proved and (not measure or measure.has_proved_factor())
        return Outcome.within(value * factor, cover.size * magnitude(factor), is_proved), cover.evaluations


def _without_cancellation(cover: Cover, aim: int, goes_on: Callable[[int, int], bool]) -> Ball:
    """Aim lower by what cancels. A ball that keeps holding 0 is returned when that costs too much."""
    cancelled, budget = 0, cover.budget
    while True:
        value = cover.value()
        if value.is_zero() or uncertainty(value) <= max(magnitude(value) >> aim, cover.floor << 1):
            return value
        if not value.contains(0):
            cover.budget = budget
            cover.refine(aim + 1, magnitude(value.abs_lower()))
            continue
        if not goes_on(cancelled, cover.evaluations):
            return value
        cancelled = min(3 * cancelled + 2 * aim, Ties.SUM_BITS)
        cover.budget = min(budget, cover.spent + cover.evaluations + Ties.EVALUATIONS)
        try:
            cover.refine(aim, cover.size >> cancelled)
        except Stuck as stuck:
            if stuck.diverges:
                raise
            return value
