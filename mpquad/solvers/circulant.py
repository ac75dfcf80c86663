"""GMRES on a bordered block Toeplitz matrix, in doubles, with products by the FFT.

The preconditioner is the block circulant matrix that is nearest to the Toeplitz one (T. Chan's), and the
inverse of the border's own block. Solutions are right beside their largest entry.
"""

import numpy as np

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes
from mpquad.arithmetic.matrices import FloatFactors
from mpquad.arithmetic.precision import FLOAT_BITS
from mpquad.arithmetic.types import Array
from mpquad.solvers.bordered import Bordered, stagnation
from mpquad.solvers.toeplitz import circulant_product, spectrum
from mpquad.tuning import Repeating, Solving


class CirculantFactors:
    def __init__(self, matrix: Bordered) -> None:
        self._matrix, self._length, count = matrix, int(matrix.cells[-1]) + 1, len(matrix.theta)
        self.size = magnitude(1 + matrix.moduli(np.ones(count)).max())
        theta = matrix.theta[matrix.in_slots[0]]
        column = np.zeros((self._length, len(theta), len(theta)), matrix.dtype)
        column[0] = np.eye(len(theta))
        for d, block in matrix.toeplitz.blocks.items():
            column[d] += block * (theta * (1 - abs(d) / self._length))
        try:
            self._inverses = np.linalg.inv(spectrum(column))
        except np.linalg.LinAlgError:
            raise stagnation(count) from None
        self._others = np.concatenate([np.arange(0), *(matrix.stages[k] for k in matrix.border)])
        corner = [matrix.rows(k, self._others) for k in matrix.border]
        self._corner = FloatFactors(np.concatenate(corner)) if corner else None
        self.amplification = self._norm_of_inverse() * self.size << Repeating.FFT_LOSS_BITS

    def _norm_of_inverse(self) -> Magnitude:
        """As LAPACK estimates it, from the signs of a solution."""
        first = self.solve(np.random.default_rng(0).uniform(-1, 1, len(self._matrix.theta)), is_rough=True)
        second = self.solve(np.sign(first), is_rough=True)
        return max(magnitudes(first).largest(), magnitudes(second).largest())

    def _times(self, vector: Array) -> Array:
        return np.asarray(vector + self._matrix.times(vector * self._matrix.theta, by_fft=True))

    def _preconditioned(self, vector: Array) -> Array:
        matrix, result = self._matrix, vector.copy()
        on_grid = circulant_product(self._inverses, matrix.on_grid(vector, self._length), self._length)
        result[matrix.in_slots] = on_grid[matrix.cells]
        if self._corner:
            result[self._others] = self._corner.solve(vector[self._others])
        return result

    def solve(self, rhs: Array, is_rough: bool = False) -> Array:
        from scipy.sparse.linalg import LinearOperator, gmres

        kind, order = self._matrix.dtype, len(rhs)
        if np.iscomplexobj(rhs) and kind.kind != "c":
            return self.solve(rhs.real, is_rough) + 1j * self.solve(rhs.imag, is_rough)
        operator = LinearOperator((order, order), lambda v: self._times(self._preconditioned(v)), dtype=kind)
        solution, residual, aim = np.zeros(order, kind), rhs.astype(kind), Solving.LEAST_GAIN_BITS
        steps = Repeating.FIRST_STEPS
        given = size = magnitudes(rhs).largest()
        while size > max(self._noise(solution), given >> aim if is_rough else Magnitude.ZERO):
            progress.report(f"GMRES on {order:,} unknowns: {given.bits_above(size):.0f} bits")
            unit, share = np.abs(residual).max(), 2.0 ** -(aim + 4 if is_rough else FLOAT_BITS / 2 + 1)
            step, _ = gmres(operator, residual / unit, rtol=share, restart=steps, maxiter=1)
            solution += self._preconditioned(step) * unit
            residual = rhs - self._times(solution)
            before, size = size, magnitudes(residual).largest()
            if not size < before >> 2:
                if size <= self._noise(solution) << Repeating.FFT_LOSS_BITS:
                    break
                if steps == Repeating.MOST_STEPS:
                    raise stagnation(order)
            # Beside a huge solution, the residual is noise long before GMRES is content.
            steps = min(4 * steps, Repeating.MOST_STEPS)
        return solution

    def _noise(self, solution: Array) -> Magnitude:
        return magnitudes(solution).largest() * self.size >> (FLOAT_BITS - 2)
