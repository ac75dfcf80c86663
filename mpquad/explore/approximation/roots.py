"""Where polynomials are within their error of a value. Use it at a working precision.

An interval is halved until its Taylor coefficients show that the polynomial keeps away from the value there,
or is monotone, or is level within the error. So no root is missed.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_poly

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import to_fraction
from mpquad.explore.approximation.pieces import Piece


class Zone(NamedTuple):
    left: Fraction
    right: Fraction
    direction: int
    """Of the function across it; 0 if that is not known."""


def zones_of(piece: Piece, order: int, value: arb, left: Fraction, right: Fraction) -> list[Zone]:
    bits = current_bits()
    with working(bits + piece.extra_bits):
        whole = piece.between(left, right, order)
        assert isinstance(whole, arb_poly)
        return list(_zones(piece, order, whole - value, left, right, bits))


def _zones(
    piece: Piece, order: int, whole: arb_poly, start: Fraction, end: Fraction, bits: int
) -> Iterator[Zone]:
    waiting = [(whole, start, end)]
    while waiting:
        polynomial, left, right = waiting.pop()
        terms = [*(own.mid() for own in polynomial.coeffs()), arb(0), arb(0)]
        polynomial, middle = arb_poly(terms), (left + right) / 2
        error = max(piece.error_at(s, order) for s in (left, right)).ball()
        swing = sum(map(abs, terms[1:]))
        if abs(terms[0]) > swing + error:
            continue
        if abs(terms[1]) > 4 * sum(k * abs(own) for k, own in enumerate(terms) if k > 1):
            t = _nearest(polynomial, bits)
            if not (miss := abs(polynomial(t))) > error:
                root = middle + (right - middle) * to_fraction(t)
                reach = (right - middle) * to_fraction((error + miss) / abs(terms[1]) * 4 / 3)
                if reach < right - left:
                    yield Zone(root - reach, root + reach, 1 if terms[1] > 0 else -1)
                else:
                    yield Zone(left, right, 0)
        elif not swing > error:
            yield Zone(left, right, 0)
        else:
            waiting.append((polynomial(arb_poly([0.5, 0.5])), middle, right))
            waiting.append((polynomial(arb_poly([-0.5, 0.5])), left, middle))


def _nearest(polynomial: arb_poly, bits: int) -> arb:
    """Its zero from -1 to 1, or the end next to it. The slope varies so little that Newton's steps shrink."""
    t, slope = arb(0), polynomial.derivative()
    for _ in range(bits):
        t, before = max(min((t - polynomial(t) / slope(t)).mid(), arb(1)), arb(-1)), t
        if magnitude(t - before).log2 < -bits:
            break
    return t


def merged(zones: Iterable[Zone]) -> list[Zone]:
    found: list[Zone] = []
    for zone in sorted(zones):
        if found and zone.left <= found[-1].right:
            last = found.pop()
            zone = Zone(
                last.left, max(last.right, zone.right), zone.direction * (zone.direction == last.direction)
            )
        found.append(zone)
    return found
