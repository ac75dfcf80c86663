"""The differential equation of a classical p_m, and Taylor steps along it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np
from flint import arb

from mpquad.arithmetic.types import Array, Numbers, RealScalar

Real = TypeVar("Real", RealScalar, arb)


@dataclass(frozen=True)
class Target(Generic[Real]):
    """The node polynomial (constant + slope x) y + mixing sigma y' of a bordered matrix."""

    constant: Real
    slope: Real
    mixing: Real


@dataclass
class Equation(Generic[Real]):
    """sigma y'' + tau y' + eigenvalue y = 0, with sigma = (u0 + u1 x)(v0 + v1 x), in one type of number."""

    m: int
    u0: Real
    u1: Real
    v0: Real
    v1: Real
    tau0: Real
    tau1: Real
    _series: list[tuple[Real, Real]] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self.sigma1: Real = self.u0 * self.v1 + self.u1 * self.v0
        self.sigma2: Real = self.u1 * self.v1
        self.eigenvalue: Real = -self.m * (self.tau1 + (self.m - 1) * self.sigma2)

    def converted(self, convert: Callable[[Real], RealScalar]) -> "Equation[RealScalar]":
        return Equation(self.m, *map(convert, (self.u0, self.u1, self.v0, self.v1, self.tau0, self.tau1)))

    def at(
        self, anchor: Numbers, offset: Numbers | RealScalar | None = None
    ) -> tuple[Numbers, Numbers, Numbers]:
        """sigma, sigma' and tau at anchor + offset. Kept apart, the two hold sigma's digits near an end."""
        u, v = anchor * self.u1 + self.u0, anchor * self.v1 + self.v0
        if offset is not None:
            u, v, anchor = u + offset * self.u1, v + offset * self.v1, anchor + offset
        return u * v, u * self.v1 + v * self.u1, anchor * self.tau1 + self.tau0

    def mean_node(self) -> Real:
        return -((self.m - 1) * self.sigma1 + self.tau0) / (self.tau1 + 2 * (self.m - 1) * self.sigma2)

    def coupling(self) -> Real:
        """The factor of p_{m-1} in the structure relation, which writes sigma p_m' in p_m and p_{m-1}."""
        m, sigma2, tau1, x = self.m, self.sigma2, self.tau1, self.mean_node()
        sigma = (x * self.u1 + self.u0) * (x * self.v1 + self.v0)
        return m * (tau1 + (m - 2) * sigma2) / (tau1 + (2 * m - 3) * sigma2) * sigma

    def beta(self) -> Real:
        return -self.coupling() / (self.tau1 + (2 * self.m - 1) * self.sigma2)

    def target(self, alpha: Real, beta: Real) -> Target[Real]:
        """For (x - alpha) p_m - beta p_{m-1}."""
        mixing, offset = -beta / self.coupling(), self.m * (self.sigma1 + self.sigma2 * self.mean_node())
        return Target(-alpha - mixing * offset, 1 - mixing * self.m * self.sigma2, mixing)

    def turning_points(self) -> tuple[float, float]:
        """Where p_m begins and ends to oscillate, with Langer's correction. In doubles."""
        sigma = np.array([self.sigma2, self.sigma1, self.u0 * self.v0])
        drift = np.array([self.tau1 - 2 * self.sigma2, self.tau0 - self.sigma1])
        level = self.eigenvalue - self.tau1 / 2 + 3 * self.sigma2 / 4
        left, right = np.sort(np.roots(level * sigma - np.convolve(drift, drift) / 4).real)
        return left, right

    def rates(self, x: Array) -> Array:
        """How fast solutions change at x: Taylor terms fall like (rate * step)^k / k!. In doubles."""
        sigma, _, tau = self.at(x)
        drift, square = np.abs(tau / (2 * sigma)), np.asarray(self.eigenvalue / sigma)
        return np.asarray(np.maximum(np.sqrt(square), drift + np.sqrt(np.maximum(drift**2 - square, 0))))

    def advance(
        self, local: tuple[Numbers, ...], y: Numbers, slope: Numbers, step: Numbers, terms: int
    ) -> tuple[Numbers, Numbers]:
        """(y, y') one step further, from their values at the point whose ``at`` is ``local``.

        The k-th derivative of the equation gives each Taylor term from the two before it.
        """
        sigma, sigma_slope, tau = local
        for k in range(len(self._series), terms):
            remaining = (k - self.m) * (self.tau1 + (k + self.m - 1) * self.sigma2)
            self._series.append((remaining / (k + 1), (self.u0 * 0 + 1) / (k + 2)))
        ratio = -step / sigma
        drift, growth, pull = tau * ratio, sigma_slope * ratio, step * ratio
        # The terms are divided by the step, so that a step of zero needs no special case.
        older: Numbers = y * ratio
        term = slope
        value = total_slope = slope
        for remaining, reciprocal in self._series[:terms]:
            derivative_term = drift * term + older * remaining
            older, term = term * pull, derivative_term * reciprocal
            value, total_slope, drift = value + term, total_slope + derivative_term, drift + growth
        return y + value * step, total_slope


def terms_needed(reach: Array, bits: int) -> Array:
    """The least k with reach^k / k! below 2^-bits, from there on."""
    size = 1 << math.ceil(math.log2(bits + 4 * float(np.max(reach)) + 2))
    return np.searchsorted(_reaches(bits, size), reach) + 1


@lru_cache(maxsize=64)
def _reaches(bits: int, size: int) -> Array:
    k = np.arange(1, size + 1)
    return np.asarray(np.exp2((np.cumsum(np.log2(k)) - bits) / k))
