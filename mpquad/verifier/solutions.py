"""That an equation has a solution f near a candidate v = g + p, where p is piecewise polynomial.

Norms are essential suprema over all stretches. With F(v) = v + ∫ k(x, y, v) w dx - g, a proof has three
parts: the residual r ≥ ‖F(v)‖, the gain G ≥ ‖F'(v)⁻¹‖, and for a nonlinear equation a bound of F''.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from flint import acb, arb

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import working
from mpquad.arithmetic.types import Ball
from mpquad.formulas.algebra.calculus import derivative
from mpquad.formulas.bivariate.lines import slope_of
from mpquad.formulas.bounds.boxes import disc
from mpquad.formulas.bounds.ranges import spanned
from mpquad.formulas.functions.library import JUMPS, PIECEWISE, as_products, has_cut
from mpquad.formulas.tree import ONE, Node, variable
from mpquad.formulas.values.constants import Exact, Finite, as_node, ball_of, compare, place
from mpquad.formulas.values.evaluation import ball_at, is_real
from mpquad.verifier.densities import Expansion, Term, weighted
from mpquad.verifier.galerkin import (
    ROUGH_BITS,
    Kernel,
    Projection,
    balanced,
    inverse_norm,
    projected,
    weights_of,
)
from mpquad.verifier.heights import height
from mpquad.verifier.operators import Image, Operator, curve_of
from mpquad.verifier.polynomials import greatest, largest, points, total
from mpquad.verifier.statement import Aim, Budget, Curve, Equation, NoProof, Stretch
from mpquad.verifier.tails import Tails

_WORK_A_BIT = 40_000  # of Gronwall's bound, on a look for a better one: each bit costs the solver too
_RESIDUAL_POINTS = 5
_SMALL_GAIN = 2**8  # Gronwall's bound is kept without a look for a better one


@dataclass(frozen=True)
class Candidate:
    equation: Equation
    curves: Sequence[Curve]
    """f - g, for each unknown."""

    @cached_property
    def p(self) -> list[Curve]:
        return [stretch.curve(self.curves) for stretch in self.equation.stretches]

    @property
    def is_linear(self) -> bool:
        return self.equation.is_linear

    def kernel(self, order: int) -> Kernel:
        """That derivative of k with respect to f, at f = g + p. A linear kernel stays as it is."""

        def tree(target: Stretch, source: Stretch) -> Node:
            node: Node | None = self.equation.kernel(target, source)
            for _ in range(0 if self.is_linear else order):
                node = node and derivative(node, "f")
            if node is None:
                raise NoProof("the kernel's derivative has no formula")
            return node.substitute({"f": self.equation.side(source) + variable("p")})

        return tree

    def terms(self, index: int, h: Node, expansion: Expansion, edges: Sequence[Finite]) -> list[Term]:
        """Of h v w on a stretch."""
        stretch, p = self.equation.stretches[index], self.p[index]
        weight, g, edges = h * stretch.weight, self.equation.side(stretch), [*edges, *p.edges]
        smaller = expansion._replace(
            tolerance=expansion.tolerance / (1 + greatest(*map(largest, p.polynomials)))
        )
        known = [] if g.equals(0) else expansion.of(g * weight, stretch.interval, edges)
        return known + weighted(smaller.of(weight, stretch.interval, edges), p)

    def total(self, guess: arb, budget: Budget) -> arb:
        """At least ∫ |v| w."""
        rough = Expansion(guess / 2**10, budget)
        return total([term.size for k in range(len(self.p)) for term in self.terms(k, ONE, rough, ())])


@dataclass(frozen=True)
class Gain:
    bound: arb
    size: arb
    """A bound of the kernel of F'(v)."""
    mass: arb
    """Of the weights."""

    def of_multiple(self, r: Ball) -> "Gain":
        """For r K. Since I + r K = r (I + K) + (1 - r) I, Neumann's series gives G / (|r| - |1 - r| G)."""
        room = abs(r) - abs(1 - r) * self.bound
        bound = (self.bound / room).upper() if room > 0 else arb("inf")
        return Gain(bound, (abs(r) * self.size).upper(), self.mass)


def gain_of(candidate: Candidate, budget: Budget) -> Gain:
    """If the kernel vanishes for x > y and is at most M, Gronwall's inequality gives G ≤ exp(M ∫ w).

    Otherwise let N bound the inverse on L² of the measure. If u + K u = r, then u = r - K u, and by
    Cauchy-Schwarz |K u| ≤ M √(∫w) ‖u‖₂ ≤ M N ∫w ‖r‖. So G ≤ 1 + M N ∫w.
    """
    stretches, curves = candidate.equation.stretches, () if candidate.is_linear else candidate.curves

    def from_matrix(projection: Projection) -> arb | None:
        return inverse_norm(projection.matrix, projection.rest)

    with working(ROUGH_BITS):
        mass = weights_of(stretches, budget)
        operator = Operator.of(stretches, candidate.kernel(1), arb(2) ** -8 / mass, budget, curves)
        bound = (operator.size * mass).exp() if _is_causal(operator) else arb("inf")
        if not bound < _SMALL_GAIN:
            share = Budget(min(budget.left / (1 + bound.is_finite()), _WORK_A_BIT * magnitude(bound).log2))
            budget.spend(share.left)
            try:
                inverse = projected(
                    operator.split(stretches), balanced(candidate.kernel(1)), from_matrix, share, curves
                )
                bound = bound.min(1 + operator.size * inverse * mass)
            except NoProof:
                if not bound.is_finite():
                    raise
            budget.left += max(share.left, 0)
        return Gain(bound.upper(), operator.size, mass)


def _is_causal(operator: Operator) -> bool:
    return all(
        compare(part.formula.x.right, part.formula.y.left) <= 0
        or (part.line and all(compare(part.line.x_at(y), y) <= 0 for y in part.formula.y))
        for part in operator.parts
    )


def residuals(
    candidate: Candidate, operator: Operator, tolerance: arb, factor: Ball | int = 1
) -> list[list[Image]]:
    """factor p + ∫ k v w dx on each stretch. A nonlinear kernel holds v already."""
    stretches = candidate.equation.stretches
    small = tolerance / (1 + operator.size)
    expansion = Expansion(small, operator.budget, 2**8 * small if operator.has_lines else None)
    terms = [
        candidate.terms(k, ONE, expansion, operator.edges(k))
        if candidate.is_linear
        else expansion.of(own.weight, own.interval, operator.edges(k))
        for k, own in enumerate(stretches)
    ]
    return [
        [
            image._replace(polynomial=image.polynomial + p.on(*image.interval) * acb(factor))
            for image in operator.images(k, terms, p.edges)
        ]
        for k, p in enumerate(candidate.p)
    ]


def largest_of(functions: Sequence[Sequence[Image]]) -> arb:
    return greatest(*(largest(image.polynomial) + image.error for own in functions for image in own))


def refutation(images: Iterable[Image], limit: arb) -> str:
    """Where a residual is seen to exceed the limit, if anywhere."""
    for image, s in product(images, points(_RESIDUAL_POINTS)):
        if (size := abs(image.polynomial(s))) > limit + image.error:
            return f"the equation is missed by {magnitude(size)} near y = {place(image.interval.middle)}"
    return ""


@dataclass(frozen=True)
class Proof:
    candidate: Candidate
    aim: Aim
    error: arb
    """At least ‖f - v‖. In the window, if the interval is infinite."""
    radius: arb
    """No other solution is this close to v. It is infinite for a linear equation."""
    gain: Gain
    pieces: Sequence[Curve]
    """p on each stretch, with an edge wherever the kernel breaks in y."""
    residual: Sequence[Sequence[Image]]
    beyond: tuple[arb, arb] = (arb(0), arb(0))
    """On the tails, |f(x)| is at most the first times exp(the second times the distance from the window)."""

    def at(self, component: int, y: Exact, budget: Budget) -> acb:
        """f(y). Where p is not known to be close to f - g, it is g(y) - ∫ k f w dx."""
        equation = self.candidate.equation
        with working(self.aim.working_bits):
            side = acb(ball_at(equation.sides[component].substitute({"x": as_node(y)})))
            for stretch, p in zip(equation.stretches, self.pieces):
                is_own = stretch.component == component and stretch.atom is None
                is_inside = is_own and compare(p.edges[0], y) <= 0 <= compare(p.edges[-1], y)
                if is_inside and not (self._may_jump and any(compare(y, edge) == 0 for edge in p.edges)):
                    return side + p.on(y, y)(0) + disc(self.error)
            row = [
                as_products(kernel).substitute({"y": as_node(y)}) for kernel in equation.kernels[component]
            ]
            if self.candidate.is_linear:
                return side - sum(self.integral(index, kernel, budget) for index, kernel in enumerate(row))
            return side - self._nonlinear_integral(row[0], budget)

    def is_real(self, y: Exact) -> bool:
        """Whether f(y) is known to be. With real data, the conjugate of the one solution is one too."""
        with working(self.aim.working_bits):
            return self._is_real and self._tails.has_real_data(spanned(ball_of(y)))

    @cached_property
    def _tails(self) -> Tails:
        return Tails(self.candidate.equation)

    @cached_property
    def _is_real(self) -> bool:
        values = (c for curve in self.pieces for piece in curve.polynomials for c in piece.coeffs())
        return all(c.imag.is_zero() for c in values) and self._tails.has_real_data()

    @cached_property
    def _may_jump(self) -> bool:
        """Whether ∫ k f w dx may, as a function of y. A step along an oblique line cannot make it. A kernel
        with breaks is taken apart between them, and there a branch cut or a quotient may hide a jump too."""
        equation = self.candidate.equation
        parts = [
            part for pair in product(equation.stretches, repeat=2) for part in equation.kernel(*pair).walk()
        ]
        return any(part.op in PIECEWISE for part in parts) and any(
            (part.op in (*JUMPS, "div", "pow") or has_cut(part))
            and not (part.op == "pow" and part.args[1].is_whole and part.args[1].value > 0)
            and "y" in part.args[-1 if part.op == "div" else 0].variables | part.args[-1].variables
            and ("f" in part.variables or slope_of(part) is None)
            for part in parts
        )

    def integral(self, component: int, h: Node, budget: Budget) -> acb:
        """∫ h f w dx, for a tree h in x."""
        with working(self.aim.working_bits):
            h, value, (size, growth) = as_products(h), acb(0), self.beyond
            tails = self._tails
            expansion = Expansion(self.aim.spared(self.gain.mass), budget)
            for k, stretch in enumerate(self.candidate.equation.stretches):
                if stretch.component == component:
                    own = stretch.pinned(h, "x")
                    value += sum(term.integral() for term in self.candidate.terms(k, own, expansion, ()))
                    mass = total([term.size for term in expansion.of(own * stretch.weight, stretch.interval)])
                    value += disc(self.error * mass)
            return value + disc(size * tails.integral(h, tails.inside, growth))

    def _nonlinear_integral(self, kernel: Node, budget: Budget) -> acb:
        """By Cauchy's estimate, the kernel changes by at most M error / (radius - error) from v to f."""
        candidate = replace(self.candidate, equation=replace(self.candidate.equation, kernels=((kernel,),)))
        stretches, tolerance = candidate.equation.stretches, self.aim.spared()
        operator = Operator.of(
            stretches, candidate.kernel(0), tolerance / self.gain.mass, budget, candidate.curves
        )
        image = residuals(candidate, operator, tolerance, 0)[0][0]
        change = _largest_near(operator, self.radius) * self.error / (self.radius - self.error)
        return image.polynomial(0) + disc(image.error + change * self.gain.mass)


def prove(candidate: Candidate, aim: Aim, budget: Budget, gain: Gain | None = None) -> Proof:
    """If the equation is linear, f - v = -(I + K)⁻¹ F(v), and so ‖f - v‖ ≤ G r."""
    gain, stretches = gain or gain_of(candidate, budget), candidate.equation.stretches
    if candidate.is_linear:  # the kernel's error counts by the size of what it multiplies
        with working(aim.working_bits):
            aim = aim._replace(
                size=aim.size.max(candidate.total(aim.size * gain.mass, budget) / gain.mass).upper()
            )
    if not gain.bound < arb(2) ** (4 * aim.working_bits):
        raise NoProof("the bound of the inverse is too large")
    tight = aim.divided(gain.bound)
    with working(tight.working_bits):
        tolerance = tight.spared(1 / gain.mass / (aim.size if candidate.is_linear else 1))
        curves = () if candidate.is_linear else candidate.curves
        operator = Operator.of(stretches, candidate.kernel(0), tolerance, budget, curves)
        images = residuals(candidate, operator, tight.spared())
        pieces = [
            curve_of([image._replace(polynomial=p.on(*image.interval)) for image in own])
            for own, p in zip(images, candidate.p)
        ]
        proof = Proof(
            candidate, aim, (gain.bound * largest_of(images)).upper(), arb("inf"), gain, pieces, images
        )
        if not candidate.is_linear:
            proof = _by_contraction(proof, operator)
        if Tails(candidate.equation).outside:
            proof = _with_tails(proof, budget)
        if not proof.error.is_finite():
            raise NoProof("the residual has no bound")
        return proof


def _by_contraction(proof: Proof, operator: Operator) -> Proof:
    """Newton and Kantorovich. Let k be analytic in f, and at most M, within 2 R of v. Cauchy's estimate
    bounds its second derivative by 2 M / R² within R. On the ball of a radius ρ ≤ R for which
    G (2 M / R²) ρ ∫w ≤ 1/2, the map u -> u - F'(v)⁻¹ F(u) halves distances. If 2 G r ≤ ρ, it has one fixed
    point there, and that is within 2 G r of v.
    """
    nodes, p = [part.formula.node for part in operator.parts], proof.candidate.p
    if any(each.op in PIECEWISE and "p" in each.variables for node in nodes for each in node.walk()):
        values = (c for curve in p for piece in curve.polynomials for c in piece.coeffs())
        if not (all(map(is_real, nodes)) and all(c.imag.is_zero() for c in values)):
            raise NoProof("the kernel is not analytic in a complex f")
    radius, reach = arb(0), proof.aim.size.max(arb(1)).upper()
    while reach > radius and reach > proof.error:
        bend = 2 * _largest_near(operator, 2 * reach) / reach**2
        if bend.is_finite():
            allowed = 1 / (2 * proof.gain.bound * bend * proof.gain.mass) if bend > 0 else reach
            radius = max(radius, reach.min(allowed).lower())
        reach /= 4
    if not 2 * proof.error < radius:
        raise NoProof("Newton's method is not seen to converge from the candidate")
    return replace(proof, error=2 * proof.error, radius=radius)


def _largest_near(operator: Operator, slack: arb) -> arb:
    """A bound of the kernel for every f this close to v. It is finite only if k is analytic there."""
    formulas = ([part.formula._replace(slack=slack) for part in cell] for cell in operator.cells)
    return greatest(
        *(total([height(each, "x", arb(1), operator.budget) for each in own]) for own in formulas)
    )


def _with_tails(proof: Proof, budget: Budget) -> Proof:
    """So far f solves the equation that is cut off at the window. Let T be the norm of the true solution on
    the tails, in the sense of ``Proof.beyond``; η that of the integral over the tails; and M bound the kernel
    from the window to the tails. The tails add at most G η T to the error e, and

        T ≤ ‖g‖ + M (∫ |v| w + (e + G η T) ∫ w) + η T,      with integrals over the window.

    If η (1 + M G ∫w) < 1, the same inequalities make the equation for the tails a contraction.
    """
    candidate, gain = proof.candidate, proof.gain
    tails = Tails(candidate.equation)
    growth, zones = tails.growth(), [zone for zone, _ in tails.outside]
    eta = tails.influence(growth)
    side = greatest(
        *(tails.bound(as_products(g), x, tails.inside).size for g in candidate.equation.sides for x in zones)
    )
    kernel = greatest(*(tails.bound(k, tails.inside, y).size for k in tails.kernels for y in zones))
    inside = candidate.total(proof.aim.size * gain.mass, budget)
    margin = 1 - eta * (1 + kernel * gain.bound * gain.mass)
    if not margin > 0.5:
        raise NoProof("the tails are not small enough beyond the window")
    size = (side + kernel * (inside + proof.error * gain.mass)) / margin
    return replace(
        proof, error=(proof.error + gain.bound * eta * size).upper(), beyond=(size.upper(), growth)
    )
