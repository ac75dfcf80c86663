"""A block Toeplitz matrix: (T x)[i] = Σ B[i − j] x[j]. Its vectors have a row for each block.

A sum is right beside its own terms, however small they are. Blocks whose terms vanish beside the others are
left out, and doubles go through the FFT wherever its rounding errors are no larger than those of the sums.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes
from mpquad.arithmetic.systems import Doubles, System
from mpquad.arithmetic.types import Array
from mpquad.tuning import GUARD_BITS, Repeating


class Toeplitz:
    def __init__(self, blocks: Mapping[int, Array], system: System) -> None:
        self._system, self._spectra = system, dict[tuple[int, int], Array]()
        self._matrices = {d: system.matrix(block) for d, block in blocks.items()}
        self.zero = np.full(
            blocks[0].shape, system.number(0), np.result_type(*{own.dtype for own in blocks.values()})
        )
        sizes = {d: self._size(block, d) for d, block in blocks.items()}
        self.blocks = {d: blocks[d] for d in sorted(blocks, key=lambda d: -sizes[d]) if sizes[d] > -math.inf}
        """Those that are not 0, from the largest down."""
        self._diagonals, self._sizes = (
            np.array(list(self.blocks), int),
            np.array([sizes[d] for d in self.blocks]),
        )

    def block(self, d: int) -> Array:
        return self.blocks.get(d, self.zero)

    def mapped(self, function: Callable[[Array], Array]) -> "Toeplitz":
        """To doubles, block by block."""
        return Toeplitz({d: function(self.block(d)) for d in (0, *self.blocks)}, Doubles())

    def _size(self, block: Array, d: int) -> float:
        """log2 of its norm; for balls, which have guard bits for that, of its product with some vector."""
        if self._system.is_float:
            return magnitudes(np.abs(block).sum(axis=1)).largest().log2
        vector = self._system.vector((2 + np.sin(np.arange(len(block)) ** 2)).tolist())
        return magnitudes(self._matrices[d] @ vector).largest().log2

    def times(self, x: Array, shift: int = 0, beside: Magnitudes | None = None) -> Array:
        """As many rows of T x as x has, a power of 2, from the row ``shift`` on.

        They are going to be added to terms of the sizes ``beside``.
        """
        sums = np.full(x.shape, self._system.number(0), np.result_type(x, self.zero))
        floor = np.full(len(x), -math.inf) if beside is None else beside.log2.copy()
        self._add(sums, floor, x, magnitudes(x).largest_along(1).log2, shift)
        return sums

    def size_of_terms(self, x: Array) -> Magnitudes:
        """About that of the largest block's in each row of T x."""
        levels, sizes = magnitudes(x).largest_along(1).log2, np.full(len(x), -math.inf)
        for d, size in zip(self._diagonals.tolist(), self._sizes.tolist()):
            met = np.arange(max(0, d), min(len(x), len(x) + d))
            sizes[met] = np.maximum(sizes[met], size + levels[met - d])
        return Magnitudes(sizes)

    def _add(self, sums: Array, floor: Array, x: Array, levels: Array, shift: int) -> None:
        """``floor`` is log2 of the terms so far in each row of the sums, and ``levels`` that of x."""
        count, margin = len(x), self._system.bits + GUARD_BITS
        kept = (np.abs(self._diagonals - shift) < count) & (self._sizes + levels.max() > floor.min() - margin)
        diagonals, sizes = self._diagonals[kept], self._sizes[kept]
        if self._system.is_float and len(diagonals) > Repeating.MOST_DIRECT_BLOCKS:
            if (terms := _even_terms(diagonals - shift, sizes, levels, floor)) is not None:
                sums += self.by_fft(x, shift)
                floor[:] = terms
                return
            half = count // 2
            for i, j in sorted(np.ndindex(2, 2), key=lambda at: abs(shift + (at[0] - at[1]) * half)):
                rows, own = slice(i * half, (i + 1) * half), slice(j * half, (j + 1) * half)
                self._add(sums[rows], floor[rows], x[own], levels[own], shift + (i - j) * half)
            return
        for d, size in zip(diagonals.tolist(), sizes.tolist()):
            met = np.arange(max(0, d - shift), min(count, count + d - shift))
            added = size + levels[met + shift - d]
            if len(chosen := met[added > floor[met] - margin]):
                sums[chosen] += (self._matrices[d] @ x[chosen + shift - d].T).T
                floor[met] = np.maximum(floor[met], added)

    def by_fft(self, x: Array, shift: int = 0) -> Array:
        """The same in doubles, right beside the largest of all terms."""
        if np.iscomplexobj(x) and not np.iscomplexobj(self.zero):
            return self.by_fft(x.real, shift) + 1j * self.by_fft(x.imag, shift)
        own = self._diagonals[np.abs(self._diagonals - shift) < len(x)] - shift
        length = fast_length(len(x) + int(np.abs(own).max(initial=0)))
        if (shift, len(x)) not in self._spectra:
            column = np.zeros((length, *self.zero.shape), self.zero.dtype)
            for d in own.tolist():
                column[d] = self.blocks[d + shift]
            self._spectra[shift, len(x)] = spectrum(column)
        return circulant_product(self._spectra[shift, len(x)], x, length)[: len(x)]


def _even_terms(diagonals: Array, sizes: Array, levels: Array, floor: Array) -> Array | None:
    """log2 of the terms in each row, if none are far below the FFT's noise."""
    count, unit = len(levels), sizes.max() + levels.max()
    column = np.zeros(2 * count - 1)
    column[diagonals + count - 1] = np.exp2(sizes - sizes.max())
    shares = np.exp2(levels - levels.max())
    terms = np.maximum(magnitudes(np.convolve(column, shares, "valid")).log2 + unit, floor)
    return terms if terms.min() + Repeating.UNEVEN_BITS >= math.log2(column.sum()) + unit else None


def fast_length(least: int) -> int:
    from scipy.fft import next_fast_len

    return int(next_fast_len(least, real=True))


def spectrum(column: Array) -> Array:
    """The blocks of a circulant matrix in Fourier's basis; half of them, if it is real."""
    from scipy.fft import fft, rfft

    return np.asarray((fft if np.iscomplexobj(column) else rfft)(column, axis=0))


def circulant_product(blocks: Array, x: Array, length: int) -> Array:
    """With a ``spectrum``. x is real if the matrix is, and is filled up with zeros."""
    from scipy.fft import fft, ifft, irfft, rfft

    there, back = (fft, ifft) if len(blocks) == length else (rfft, irfft)
    return np.asarray(back((blocks @ there(x, length, axis=0)[:, :, None])[:, :, 0], length, axis=0))
