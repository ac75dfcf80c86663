"""Where the bounds of a formula stall, samples estimate a piece of its integral.

Bounds also fail on a panel that hides a narrow peak, and there they must go on. The two differ at an ordinary
point: a peak is not there, and a part of the formula without a useful bound is there as everywhere. So a
panel is sampled if some parts have no bound even on a narrow stretch of it, and all else has one on the whole.
"""

import math

from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, two_to, uncertainty
from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.arithmetic.scalars import to_fraction, widened
from mpquad.arithmetic.types import Ball
from mpquad.formulas.tree import Node, call, number
from mpquad.inputs.text import Formula
from mpquad.integrals.adaptive import Subdivision
from mpquad.meshes.interiors import has_rule, ordinary_point
from mpquad.meshes.panels import Edge, Panel, dyadic_near
from mpquad.meshes.pieces import Piece
from mpquad.meshes.sampling import Integrand
from mpquad.meshes.worklist import Worklist
from mpquad.tuning import GUARD_BITS, Approach, Bounding, Integration, Stalling, Ties


def estimate_if_stalled(work: Worklist, piece: Piece, target: Magnitude) -> bool:
    """Whether samples have settled a finite panel."""
    is_due = piece.failures % Stalling.HALVINGS_A_TRY == Stalling.FIRST_HALVINGS
    if piece.is_proved and not (is_due and _has_stalled(work, piece, target)):
        return False
    value = sampled(work, piece.node, piece.panel, target, Stalling.EVALUATIONS_A_BIT * work.bits)
    if value is None:
        return False
    piece.value, piece.is_proved = value, False
    piece.size, piece.error = max(piece.size, magnitude(value.abs_lower())), uncertainty(value)
    work.add(piece)
    return True


def _has_stalled(work: Worklist, piece: Piece, target: Magnitude) -> bool:
    node, panel, point = piece.node, piece.panel, to_fraction(ordinary_point(piece.panel))
    stretch = Panel(
        *(Edge(dyadic_near(point, panel.width() * side / (2 * Stalling.PANELS))) for side in (-1, 1))
    )
    negligible, tiny = target / magnitude(panel.width()), two_to(-work.bits)

    def failing_parts(part: Node, floor: Magnitude) -> list[Node]:
        if not (part.args and part.variables) or has_rule(work, part, stretch, floor):
            return []
        return [each for arg in part.args for each in failing_parts(arg, tiny)] or [part]

    def frozen(part: Node) -> Node:
        if part in failing:
            return part.substitute({"x": number(point)})
        return call(part.op, *map(frozen, part.args)) if part.args and part.variables else part

    failing = failing_parts(node, negligible)
    return (
        bool(failing)
        and all(has_rule(work, arg, panel, tiny) for part in failing for arg in part.args)
        and has_rule(work, frozen(node), panel, negligible)
    )


def sampled(work: Worklist, node: Node, panel: Panel, target: Magnitude, budget: int) -> Ball | None:
    """A ball that is no proof; None if the samples do not settle."""
    bits, wanted, role = Integration.RESOLVED_BITS * 2, work.bits, work.formula.role
    while True:
        with working(max(bits, FLOAT_BITS) + GUARD_BITS):
            integrand = Integrand([Formula(node, role, work.formula.label)])
            outcome = Subdivision(integrand, budget).run([panel], bits, beside_size=True)
            work.evaluations += integrand.evaluations
            if Magnitude.ZERO < outcome.size < two_to(-Approach.ABSURD) and not outcome.diverges:
                return arb(0, two_to(-Approach.ABSURD).ball())
            if outcome.trouble or outcome.error > max(outcome.size >> bits // 2, target):
                return None
            error = outcome.error + (outcome.size >> bits)
            if error <= target or bits > wanted + Ties.SUM_BITS or (target.is_zero and bits > wanted):
                return widened(outcome.value, error.ball())
            bits += math.ceil(min(error.bits_above(target), max(wanted, bits))) + Bounding.SPARE_BITS
