"""What is asked of an integral over several variables, and the ways to refuse it."""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude
from mpquad.arithmetic.precision import BITS_PER_DIGIT
from mpquad.integrals.cubature.cells import Cell
from mpquad.integrals.cubature.samples import Axis, Sample
from mpquad.tuning import Cubature


@dataclass(frozen=True)
class Goal:
    names: tuple[str, ...]
    budget: int
    floor: Magnitude
    """An absolute error that is enough."""
    may_estimate: bool
    in_doubles: bool


class Refusal(Exception):
    def __init__(self, reason: str, diverges: bool = False, is_proved: bool = False) -> None:
        super().__init__(reason)
        self.reason, self.diverges, self.is_proved = reason, diverges, is_proved

    @classmethod
    def too_costly(cls, cause: str, goal: Goal, bits: float) -> "Refusal":
        digits = int(min(bits - Cubature.SPARE_BITS, 1e6) / BITS_PER_DIGIT) - 1
        way = (
            f"about {digits} digits could be had, so lower dps or give tol, or raise"
            if digits > 0
            else "raise"
        )
        hint = "" if goal.may_estimate else ", or leave out certify"
        return cls(f"{cause} max_evaluations = {goal.budget:,} is too few; {way} max_evaluations{hint}")

    @classmethod
    def divergence(cls, place: str, is_proved: bool) -> "Refusal":
        reason = (
            f"the integrand's modulus is not integrable at {place}, so it converges conditionally at best, "
            "and its value would depend on the order of integration"
        )
        return cls(reason, True, is_proved)


def refusal_of(found: Sample, axes: Sequence[Axis], cell: Cell, goal: Goal) -> Refusal:
    near = arb((1, -100))
    shares = [abs(found.side - near) if k == found.axis else arb(0.5) for k in range(len(axes))]
    place = cell.place([a.low + (a.high - a.low) * share for a, share in zip(axes, shares)], goal.names)
    bits = found.size.bits_above(found.error) if found.error.is_finite else 0
    if found.trouble == "diverges":
        return Refusal.divergence(place, False)
    if found.trouble == "costly":
        return Refusal.too_costly(f"samples settle too slowly around {place}, and", goal, bits)
    digits = int(bits / BITS_PER_DIGIT) - 2
    return Refusal(
        {
            "slow": f"the integrand is too singular, or decays too slowly, at {place}"
            + ", for doubles" * goal.in_doubles,
            "undefined": f"the integrand has no finite value near {place}; name singular places in points",
            "rough": f"the integrand oscillates or breaks around {place}; name breaks in points"
            + f"; about {digits} digits could be had" * (digits > 0),
        }[found.trouble]
    )
