"""Panels whose points are held as offsets from an origin, so that they can come arbitrarily close to it.

A curved panel is linear in u, where the offset is

    d = R / (1 + exp(π sinh u))    on the way to a singular origin,      d = R exp(π sinh u)    on a tail.

Powers and logarithms of d are analytic in u, and a few panels reach d = 1e-100. A curved panel with
a *root* q is linear in |d|^(1/q) instead, and may end at its origin.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.arithmetic.scalars import midpoints, real_ball, to_fraction
from mpquad.arithmetic.systems import Balls, System
from mpquad.arithmetic.types import Array, Scalar
from mpquad.formulas.values.constants import Finite, ball_of, compare, distance, mapped
from mpquad.meshes.panels import Edge, Panel, dyadic_near


@dataclass(frozen=True)
class AnchoredPanel(Panel):
    origin: Finite = Fraction(0)
    reach: Fraction | None = None
    """R, with the sign of the offsets, if the panel is curved."""
    is_outward: bool = False
    is_cap: bool = False
    """The last bit at a singular end, or the rest of a tail: it is made negligible, and not resolved."""
    root: int = 1

    @property
    def is_plain(self) -> bool:
        return False

    def halves(self, cut: Edge | None = None) -> tuple[Panel, Panel]:
        if self.reach is not None:
            with working(2 * FLOAT_BITS):
                panel_map = PanelMap(self, Balls(2 * FLOAT_BITS))
                cut = self.edge_at(
                    panel_map.step(panel_map.ends[:1], np.array([arb(0.5)]))[0][0], panel_map.ends
                )
        left, right = super().halves(cut)
        assert isinstance(left, AnchoredPanel) and isinstance(right, AnchoredPanel)
        side = self.open_side if self.open_side is not None else int(self.right.point == self.origin)
        return replace(left, is_cap=self.is_cap and not side), replace(
            right, is_cap=self.is_cap and bool(side)
        )

    def edge_at(self, offset: arb, ends: Array) -> Edge:
        nearer = min(ends, key=lambda end: magnitude(end - offset))
        short = dyadic_near(to_fraction(nearer), offset - nearer)
        return Edge(mapped(short, Fraction(1), self.origin), is_given=False)

    def shares(self, x: Array) -> Array:
        shares = super().shares(x)
        if self.reach is None:
            return shares
        with working(2 * FLOAT_BITS + math.ceil(self.narrowness)):
            offsets = midpoints(x - ball_of(self.origin))
        with working(FLOAT_BITS):
            panel_map = PanelMap(self, Balls(FLOAT_BITS))
            left, right = panel_map.ends[:1], panel_map.ends[1:]
            inside = (offsets > left) & (offsets < right)
            shares[inside] = panel_map.span(left, offsets[inside], offsets[inside] - left).astype(float)
            return np.where(offsets < left, -1, np.where(offsets > right, 2, shares))


def origin_of(panel: Panel) -> Finite:
    return panel.origin if isinstance(panel, AnchoredPanel) else Fraction(0)


def is_curved(panel: Panel) -> bool:
    return isinstance(panel, AnchoredPanel) and panel.reach is not None


def is_cap(panel: Panel) -> bool:
    return isinstance(panel, AnchoredPanel) and panel.is_cap


def rooted_side(panel: Panel) -> int | None:
    """The end of a panel with a root that is its origin, if one is."""
    if not isinstance(panel, AnchoredPanel) or panel.root == 1:
        return None
    return next((side for side in (0, 1) if not compare(panel.anchor(side), panel.origin)), None)


class PanelMap:
    """The map from a panel's t to offsets, in steps that do not cancel. Use it inside ``system.active()``."""

    def __init__(self, panel: Panel, system: System) -> None:
        self._panel, self._system = panel, system
        self.ends = system.vector(
            edge.point if isinstance(edge.point, float) else distance(origin_of(panel), edge.point)
            for edge in panel.edges
        )
        self._width = system.number(panel.width())
        self.is_curved = is_curved(panel)
        self._root = panel.root if isinstance(panel, AnchoredPanel) else 1
        if self._root > 1:
            self._sign = system.vector([1 if self.ends.sum() > 0 else -1])
            self._length = np.diff(self._roots(self.ends))
        elif isinstance(panel, AnchoredPanel) and panel.reach is not None:
            self._reach, self._kappa = system.vector([real_ball(panel.reach)]), int(not panel.is_outward)
            self._pi = system.number(-arb.pi() if panel.is_outward else arb.pi())
            powers = self._state(self.ends)[3]
            self._length = np.log(powers[1:] / powers[:1])

    def _state(self, d: Array) -> tuple[Array, Array, Array, Array]:
        """v = R / d - κ, sinh u, cosh u and exp u."""
        v = self._reach / d - self._kappa
        sinh = np.log(v) / self._pi
        cosh = np.sqrt(1 + sinh * sinh)
        return v, sinh, cosh, sinh + cosh

    def _roots(self, d: Array) -> Array:
        return self._system.settled(np.abs(self._system.settled(d)) ** (self._system.number(1) / self._root))

    def _secant(self, a: Array, b: Array) -> tuple[Array, Array]:
        """(b^q - a^q) / (b - a), and b^(q - 1)."""
        total, power = a + b, b
        for _ in range(self._root - 2):
            power = power * b
            total = total * a + power
        return total, power

    def _rest(self, d: Array) -> Array:
        """On a tail, the distance in t from the infinite end."""
        return np.asarray(
            self._width / (np.abs(d - self.ends[1 - (self._panel.open_side or 0)]) + self._width)
        )

    def step(self, d: Array, tau: Array) -> tuple[Array, Array, Array]:
        """From the offset d by tau in t: the new offset, the change, and dx/dt there."""
        if self._root > 1:
            start, rise = self._roots(d), tau * self._length
            stop = start + rise
            secant, power = self._secant(start, stop)
            power = power * self._sign
            return power * stop, secant * rise * self._sign, power * (self._length * self._root)
        if self.is_curved:
            return self._curved_step(d, tau)
        if self._panel.open_side is None:
            change = tau * self._width
            return d + change, change, np.array([self._width])
        rest0 = self._rest(d)
        rest = rest0 - tau if self._panel.open_side else rest0 + tau
        change = tau / rest * (self._width / rest0)
        return d + change, change, self._width / (rest * rest)

    def _curved_step(self, d: Array, tau: Array) -> tuple[Array, Array, Array]:
        v0, _, _, power0 = self._state(d)
        one, half_pi = self._system.number(1), self._pi / 2
        grown = np.expm1(tau * self._length)
        power = power0 + power0 * grown
        inverse = one / power
        rise = grown * (power0 + inverse) * half_pi
        ratio, excess = _exponentials(rise, one)
        v = v0 * ratio
        new = self._reach / (v + one if self._kappa else v)
        slope = new * v * (power + inverse) * (self._length * half_pi / -self._reach) * new
        return new, new * excess * (d * v0 / -self._reach), slope

    def span(self, start: Array, stop: Array, change: Array) -> Array:
        """The step in t between two offsets, whose difference is ``change``."""
        if self._root > 1:
            secant = self._secant(self._roots(start), self._roots(stop))[0]
            return np.asarray(change / np.where(secant > 0, secant, self._sign) / (self._length * self._sign))
        if self.is_curved:
            (v0, sinh0, cosh0, power0), (v1, sinh1, cosh1, _) = self._state(start), self._state(stop)
            ratio = self._system.settled(-(change / stop) * (self._reach / (start * v0)))
            rise = np.where(ratio > -0.5, np.log1p(ratio), np.log(v1 / v0)) / self._pi
            return np.asarray(
                np.log1p(rise * (1 + (sinh0 + sinh1) / (cosh0 + cosh1)) / power0) / self._length
            )
        if self._panel.open_side is None:
            return np.asarray(change / self._width)
        rest, is_endless = self._rest(start), np.abs(stop) == math.inf
        to_end = rest if self._panel.open_side else -rest
        return np.where(is_endless, to_end, change * rest * self._rest(stop) / self._width)


def _exponentials(x: Array, one: Scalar) -> tuple[Array, Array]:
    """exp x and exp x - 1. For balls, either gives the other where that loses only a few bits."""
    if x.dtype != object:
        return np.exp(x), np.expm1(x)
    values = np.exp(x)
    excess, is_small = values - one, np.abs(x.astype(float)) < 1 / 16
    excess[is_small] = np.expm1(x[is_small])
    return values, excess
