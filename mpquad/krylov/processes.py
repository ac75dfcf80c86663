"""Two recurrences v[k+1] = (A v[k] - a v[k] - b v[k-1]) / c, which keep their steps and three vectors.

Each step replaces the whole state at once, so that an interrupt does no harm.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar, cast

import numpy as np
from flint import arb

from mpquad import progress
from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.arithmetic.scalars import brief, real_ball
from mpquad.arithmetic.types import Array
from mpquad.errors import InputError
from mpquad.krylov.exact import Residues
from mpquad.krylov.matrix import Explicit, Interval, Matrix
from mpquad.krylov.spaces import Space, Vector, space_for
from mpquad.tuning import Krylov

T = TypeVar("T")


class Chebyshev:
    """Balls that hold the moments u* T_k(B) u, where B is the matrix with the interval mapped to [-1, 1].

    The computed t[k] = T_k(B) u has taken up an error of at most d in each step. That of step j reaches step
    k through U_(k-j)(B), whose norm is at most k - j + 1. So t[k] errs by at most e + d k (k + 1) / 2, where
    e is the error of t[0]. Two moments come from each step, as T_(j+k) = 2 T_j T_k - T_(k-j).
    """

    def __init__(self, source: "Subspace", space: Space, interval: Interval) -> None:
        self._source, self._space, (low, high) = source, space, interval
        with working(space.ball_bits + math.ceil(source.matrix.unit / (high - low)).bit_length()):
            self._centre, self._half = (
                real_ball(own / 2 / source.matrix.unit) for own in (high + low, high - low)
            )
            self._factor = 1 / self._half
        with working(space.ball_bits):
            start = space.block(source.vectors)
            self._first_error = space.own_noise(arb(1))
            squares = space.dots(start, start, arb(1.01))
            self._norm = (max(map(arb.upper, squares)).sqrt() + self._first_error).upper()
            self._reach = self._norm * 1.01
            self._step_error = 2 * self._factor * space.noise(self._reach) + space.own_noise(self._reach)
            self._state = [squares + self._spread(0, 0)], start, start

    def moments(self, degree: int) -> list[Array] | None:
        """At least up to the degree, each for all the vectors. None if rounding would swamp them."""
        space, (moments, previous, current) = self._space, self._state
        with working(space.ball_bits):
            if not self._error((degree + 1) // 2) < self._norm / 1000:
                return None
            while len(moments) <= degree:
                k, size = len(moments) // 2, self._reach**2
                progress.report(f"step {k + 1:,} of {(degree + 1) // 2:,}")
                terms = [(self._centre, current), (self._half / 2 * min(k, 1), previous)]
                following = space.scaled(space.applied(current, *terms), self._factor * (2 if k else 1))
                even = space.dots(following, following, size)
                if not max(map(arb.lower, even)) <= (self._norm + self._error(k + 1)) ** 2:
                    raise self._source.beyond_bounds()
                odd = space.dots(current, following, size) + self._spread(k, k + 1)
                even = 2 * (even + self._spread(k + 1, k + 1)) - moments[0]
                moments = [*moments, 2 * odd - moments[1] if k else odd, even]
                self._state = _, previous, current = moments, current, following
        return moments

    def _error(self, k: int) -> arb:
        return self._first_error + self._step_error * (k * (k + 1) // 2)

    def _spread(self, j: int, k: int) -> arb:
        """What the errors of t[j] and t[k] do to their product."""
        return arb(0, ((self._error(j) + self._error(k)) * (self._norm + self._error(k))).upper())


class Lanczos:
    """The tridiagonal matrix of one vector, for the matrix over its unit.

    As orthogonality is lost, it becomes that of a measure with clusters in place of the eigenvalues, which
    are about as wide as the noise (Greenbaum). That delays its Gauss rules, and does not change their limit.
    """

    def __init__(self, source: "Subspace", space: Space, column: int, keeps_basis: bool = False) -> None:
        self._source, self._space, self._column = source, space, column
        self._basis: list[Array] | None = [] if keeps_basis else None
        with working(space.ball_bits):
            self.noise = space.usual_noise()
            start = space.block(source.vectors[column : column + 1])
            self.mass: arb = self._dot(start, start)
            start = space.scaled(start, self.mass.rsqrt()) if self.mass > 0 else start
        self._state: tuple[list[arb], list[arb], Array, Array] = [], [arb(0)], start, start
        self._has_ended = not self.mass > 0
        """What is left of the last vector is noise."""
        self.is_complete = False
        """Exact arithmetic would have ended here too."""

    def steps(self, count: int) -> tuple[list[arb], list[arb]]:
        """So many entries of the diagonal and as many beside it, unless the process ends before."""
        space, (alpha, beta, previous, current) = self._space, self._state
        with working(space.ball_bits):
            while len(alpha) < count and not self._has_ended:
                progress.report(f"step {len(alpha) + 1:,} of {count:,}")
                rest = space.applied(current, (beta[-1], previous))
                diagonal = self._dot(rest, current)
                rest = self._orthogonal(space.less(rest, diagonal, current), current)
                length = self._dot(rest, rest).sqrt().mid()
                is_complete = length**2 < self.noise and self._source.ends_at(self._column, len(alpha) + 1)
                has_ended = is_complete or length < 4 * self.noise
                previous, current = current, rest if has_ended else space.scaled(rest, 1 / length)
                alpha, beta = [*alpha, diagonal], [*beta, length]
                state = alpha, beta, previous, current
                self._state, self._has_ended, self.is_complete = state, has_ended, is_complete
        return alpha[:count], beta[1 : count + 1]

    def ends_within(self, count: int) -> bool:
        """Among the steps that have been taken."""
        return self._has_ended and len(self._state[0]) <= count

    def _dot(self, x: Array, y: Array) -> arb:
        return cast(arb, self._space.dots(x, y, arb(0))[0].mid())

    def _orthogonal(self, rest: Array, current: Array) -> Array:
        """To all earlier vectors, if those are kept. That is for doubles, where no more bits can be had."""
        if self._basis is not None:
            self._basis[len(self._state[0]) :] = [current]
            for vector in self._basis * 2:
                rest -= np.vdot(vector, rest) * vector
        return rest


class Subspace:
    """A matrix with the vectors that it starts from, and the latest processes on those."""

    def __init__(self, matrix: Matrix, vectors: Sequence[Vector], bounds: Interval | None = None) -> None:
        self.matrix, self.vectors, self.bounds = matrix, vectors, bounds
        self._kept: dict[tuple[Hashable, int], object] = {}
        self._residues: dict[int, Residues] = {}

    def chebyshev(self, bits: int, interval: Interval) -> Chebyshev:
        def start(own: int) -> Chebyshev:
            return Chebyshev(self, space_for(self.matrix, own, len(self.vectors)), interval)

        return self._keep(interval, bits, 2 * bits, start)

    def lanczos(self, bits: int, column: int = 0, may_be_finer: bool = True) -> Lanczos:
        def start(own: int) -> Lanczos:
            return Lanczos(self, space_for(self.matrix, own), column)

        return self._keep(column, bits, 2 * bits if may_be_finer else bits, start)

    def _keep(self, kind: Hashable, bits: int, most: int, start: Callable[[int], T]) -> T:
        """A process with at least these bits. A new one for many digits has some to spare."""
        level = -(-bits // Krylov.BITS_A_LEVEL) * Krylov.BITS_A_LEVEL
        bits, most = (FLOAT_BITS, FLOAT_BITS) if bits <= FLOAT_BITS else (bits, max(most, level))
        known = (own for other, own in self._kept if other == kind and bits <= own <= most)
        key = kind, min(known, default=level if bits > 2 * FLOAT_BITS else bits)
        process = self._kept.pop(key, None) or start(key[1])
        self._kept = dict([*self._kept.items(), (key, process)][-Krylov.KEPT_PROCESSES :])
        return cast(T, process)

    def interval(self, effort: int) -> Interval:
        """The matrix's, within the bounds."""
        own = self.matrix.interval(effort)
        if self.bounds is None or self.matrix.obstacle_to_proof:
            return self.bounds or own
        low, high = max(self.bounds[0], own[0]), min(self.bounds[1], own[1])
        if low > high:
            raise self.beyond_bounds()
        return low, high

    def beyond_bounds(self, eigenvalue: arb | None = None) -> InputError:
        assert self.bounds
        place = "" if eigenvalue is None else f", as far as {brief(eigenvalue)} at least"
        return InputError(
            f"the spectrum reaches beyond the bounds [{', '.join(map(brief, self.bounds))}]{place}; "
            "widen them, or leave them out"
        )

    def residues(self, column: int) -> Residues | None:
        """None unless all entries are known fractions."""
        matrix, vector = self.matrix, self.vectors[column]
        if not isinstance(matrix, Explicit) or not matrix.entries.are_rational:
            return None
        if column not in self._residues and all(term.entries.are_rational for term in vector):
            self._residues[column] = Residues(matrix, vector)
        return self._residues.get(column)

    def ends_at(self, column: int, steps: int) -> bool:
        residues = self.residues(column)
        return residues.ends_at(steps) if residues else False

    @property
    def spread(self) -> int:
        """The bits that it takes to see every entry."""
        own = self.matrix.entries.spread if isinstance(self.matrix, Explicit) else 0
        return own + max(term.entries.spread for vector in self.vectors for term in vector)
