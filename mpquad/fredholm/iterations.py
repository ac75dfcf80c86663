"""The paper's three block iterations, and GMRES."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpquad import progress
from mpquad.arithmetic.matrices import Factors
from mpquad.arithmetic.scalars import Array, Scalar, brief, magnitude, power_of_two
from mpquad.arithmetic.systems import System
from mpquad.fredholm.problem import Settings

_SWEEPS_A_BIT = 30
_TREND_SWEEPS = 10
# Changes this small beside the solution end an iteration; those a little larger end it once they stall.
_SETTLED_BITS, _STALLED_BITS = 3, 12
_HOPELESS_GROWTH_BITS = 600


@dataclass(frozen=True)
class BlockSystem:
    """(I + A) v = sides, in two parts. A diagonal block is given as a product or as factors of I + it."""

    system: System
    products: dict[tuple[int, int], Any]
    factors: dict[int, Factors]
    sides: list[Array]
    norm_weights: list[Array]

    def norm(self, part: int, vector: Array) -> float:
        logs = self.system.magnitudes(vector * self.norm_weights[part])
        return float(np.logaddexp2.reduce(2 * logs, initial=-math.inf)) / 2


@dataclass(frozen=True)
class Run:
    vectors: list[Array]
    count: int
    inverse: float
    """What the run shows of log2 of the norm of the inverse."""
    trouble: str = ""
    diverges: bool = False


def sweeps(blocks: BlockSystem, start: dict[int, Array], settings: Settings) -> Run:
    """Sweep until the 2-norms of the changes of both parts are below the tolerance."""
    system, vectors = blocks.system, dict(start)
    most = settings.max_iter or _SWEEPS_A_BIT * system.bits
    changes: list[float] = []
    for count in range(1, most + 1):
        old, change = dict(vectors), -math.inf
        for part in (0, 1):
            known = old if settings.simultaneous else vectors
            side = blocks.sides[part] - blocks.products[part, 1 - part] @ known[1 - part]
            new = (
                blocks.factors[part].solve(side)
                if part in blocks.factors
                else side - blocks.products[part, part] @ old[part]
            )
            vectors[part] = system.settled(new)
            change = max(change, blocks.norm(part, vectors[part] - old[part]) if part in old else math.inf)
        result = [vectors[0], vectors[1]]
        if settings.iter_tol is not None:
            has_settled = change < settings.iter_tol
        else:
            rounding = max(blocks.norm(1, vectors[1]), blocks.norm(1, blocks.sides[1])) - system.bits
            has_stalled = len(changes) > 1 and change >= changes[-2]
            has_settled = change <= rounding + (_STALLED_BITS if has_stalled else _SETTLED_BITS)
        if has_settled:
            return Run(result, count, math.log2(1 + count / system.bits))
        changes += [change] * (change < math.inf or count > 1)
        progress.report(f"sweep {count}")
        trend = _trend(changes)
        has_grown = len(changes) > _TREND_SWEEPS and trend > 0 and change > changes[0] + _STALLED_BITS
        if (has_grown and settings.max_iter is None) or (
            changes and change > changes[0] + _HOPELESS_GROWTH_BITS
        ):
            break
    diverges = trend > 0 and len(changes) > 1 and change > changes[0] + 1
    last = (
        f"the last change was {brief(power_of_two(change), 2)}"
        if math.isfinite(change)
        else "no change could be measured"
    )
    if diverges:
        trouble = (
            f"{settings.solver} diverges: its changes grow about {2 ** min(trend, 1000):.2g}-fold a sweep;"
        )
    else:
        trouble = (
            f"{settings.solver} did not converge in {count} sweeps ({last}); raise max_iter or iter_tol, or"
        )
    return Run(result, count, 0, trouble + ' use solver="gmres" or "direct"', diverges)


def _trend(changes: list[float]) -> float:
    """log2 of the factor by which the changes have lately grown in a sweep."""
    recent = changes[-_TREND_SWEEPS - 1 :]
    return (recent[-1] - recent[0]) / (len(recent) - 1) if len(recent) > 1 else 0.0


def gmres(blocks: BlockSystem, settings: Settings) -> Run:
    """Preconditioned from the right by the diagonal blocks; it stops on the 2-norm of the residual."""
    system, weights = blocks.system, np.concatenate(blocks.norm_weights)
    cut = [len(blocks.sides[0])]

    def preconditioned(vector: Array) -> list[Array]:
        return [blocks.factors[part].solve(piece) for part, piece in enumerate(np.split(vector, cut))]

    def inner(left: Array, right: Array) -> Scalar:
        return system.inner(left * weights, right * weights)

    def length(vector: Array) -> Scalar:
        return system.number(abs(inner(vector, vector)) ** 0.5)

    side = np.concatenate(blocks.sides)
    residuals = [length(side)]
    tolerance = (
        magnitude(residuals[0]) + _SETTLED_BITS - system.bits
        if settings.iter_tol is None
        else settings.iter_tol
    )
    basis: list[Array] = []
    columns: list[list[Scalar]] = []
    rotations: list[tuple[Scalar, Scalar]] = []
    vector, size, most = side, residuals[0], min(settings.max_iter or len(side), len(side))
    while magnitude(residuals[-1]) > tolerance and len(basis) < most:
        progress.report(f"GMRES step {len(basis) + 1}")
        basis.append(system.settled(vector / size))
        first, second = preconditioned(basis[-1])
        vector = basis[-1] + np.concatenate([blocks.products[0, 1] @ second, blocks.products[1, 0] @ first])
        column = [system.number(0)] * len(basis)
        for _pass in range(2):  # once leaves too little orthogonality for the last digits
            for k, direction in enumerate(basis):
                overlap = inner(direction, vector)
                column[k], vector = column[k] + overlap, vector - direction * overlap
        size = length(vector := system.settled(vector))
        for k, (cosine, sine) in enumerate(rotations):
            column[k], column[k + 1] = (
                _conjugate(cosine) * column[k] + sine * column[k + 1],
                cosine * column[k + 1] - sine * column[k],
            )
        diagonal = system.number((abs(column[-1]) ** 2 + size**2) ** 0.5)
        if magnitude(diagonal) == -math.inf:
            return Run(np.split(side * 0, cut), len(basis), math.inf)
        rotations.append((system.number(column[-1] / diagonal), system.number(size / diagonal)))
        columns.append([*map(system.number, column[:-1]), diagonal])
        residuals[-1:] = (
            _conjugate(rotations[-1][0]) * residuals[-1],
            system.number(-rotations[-1][1] * residuals[-1]),
        )
    combination, remaining = side * 0, residuals[:-1]
    for column, direction in zip(columns[::-1], basis[::-1]):
        coefficient = system.number(remaining.pop() / column[-1])
        remaining = [value - entry * coefficient for value, entry in zip(remaining, column)]
        combination = combination + direction * coefficient
    inverse = max((-magnitude(column[-1]) for column in columns), default=0.0)
    is_solved = magnitude(residuals[-1]) <= tolerance or len(basis) == len(side)
    trouble = (
        f"gmres did not converge in {len(basis)} steps (the residual is {brief(abs(residuals[-1]), 2)}); "
        'raise max_iter or iter_tol, or use solver="direct"'
    )
    return Run(preconditioned(system.settled(combination)), len(basis), inverse, "" if is_solved else trouble)


def _conjugate(value: Scalar) -> Scalar:
    return value.conjugate() if hasattr(value, "conjugate") else value
