"""Balls that provably hold a rule's true nodes and weights, and the computed ones too."""

from dataclasses import dataclass
from itertools import pairwise

import flint
from flint import arb

from proofs_check.algebra import Matrix, Number, exact, is_zero, mass, matrix_of, short
from proofs_check.verdicts import Case, Failed, Undecided, require

LOST_DIGITS = 2
"""Computed numbers must be right to dps less this many digits."""


@dataclass(frozen=True)
class Enclosure:
    nodes: list[Number]
    weights: list[Number]
    """For mass 1."""


def enclose(kind: str, case: Case, matrix: Matrix | None = None) -> Enclosure:
    """n disjoint intervals on which a polynomial of degree n changes sign hold one zero each."""
    matrix, rule, digits = matrix or matrix_of(kind, case), case.rule(kind), case.dps - LOST_DIGITS
    require(
        len(rule.nodes) == len(matrix.alpha),
        f"the {kind} rule has {len(rule.nodes)} nodes, not {len(matrix.alpha)}",
    )
    spread = exact(max(map(abs, rule.nodes))) if any(rule.nodes) else arb(1)
    nodes = [
        _zero_near(matrix, exact(node), spread, digits, f"{kind} node {k}")
        for k, node in enumerate(rule.nodes)
    ]
    if not all(left < right for left, right in pairwise(nodes)):
        require(not any(left > right for left, right in pairwise(nodes)), f"the {kind} nodes do not ascend")
        raise Undecided(f"two {kind} nodes cannot be told apart; raise dps")
    weights, total = [matrix.weight(node) for node in nodes], mass(case)
    for k, (weight, computed) in enumerate(zip(weights, rule.weights)):
        if not weight.rad() < weight.mid() * arb(f"1e-{case.dps}"):
            raise Undecided(f"{kind} weight {k} cannot be enclosed; raise dps")
        error = exact(computed) / (weight * total) - 1
        require(is_zero(error, 1, digits), f"{kind} weight {k} is off by {short(error)} of its size")
    return Enclosure(nodes, weights)


def _zero_near(matrix: Matrix, guess: Number, spread: Number, digits: int, name: str) -> Number:
    def signs(centre: Number, radius: Number) -> Number:
        return matrix.values((centre - radius).mid())[-1] * matrix.values((centre + radius).mid())[-1]

    radius = (abs(guess) if guess != 0 else spread) * arb(f"1e-{digits}")
    product = signs(guess, radius)
    if product > 0:
        raise Failed(f"{name} is not within {short(radius)} of a zero of the node polynomial")
    if not product < 0:
        raise Undecided(f"{name} cannot be enclosed; raise dps")
    # Secant steps, each confirmed by a sign change, narrow the ball as far as the precision allows.
    centre, shrink = guess, arb(f"1e-{digits // 2}")
    while radius > spread * arb((1, -2 * flint.ctx.prec)):
        low, high = (matrix.values((centre + side * radius).mid())[-1] for side in (-1, 1))
        better = (centre - radius * (low + high) / (high - low)).mid()
        if not signs(better, radius * shrink) < 0:
            break
        centre, radius = better, radius * shrink
    return arb(centre, (2 * radius).abs_upper())
