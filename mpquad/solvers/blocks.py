"""The paper's block system. Its unknowns b and c are f at the Gauss nodes and at their companions:

    [ I + Φ11       Φ12 ] [ b ]   [ g  ]
    [     Φ21   I + Φ22 ] [ c ] = [ g* ],      (Φij)[r, s] = θj λ[s] k(x[s], x[r]).

Row r is a node of rule i; column s is a node of rule j, with the weight λ[s]. θ1 and θ2 are the shares of
the two rules in the averaged one. Without its θ, a diagonal block is the matrix of that rule alone.

The paper multiplies the unknowns by u. That is a similarity, and changes no solution. So we scale them as
suits the arithmetic, and u enters the stopping test and the condition number alone.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitudes
from mpquad.arithmetic.matrices import Factors, FloatFactors, RefinedFactors
from mpquad.arithmetic.parts import PARTS, Values, slices
from mpquad.arithmetic.scalars import as_doubles
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.errors import ConvergenceError, LimitError
from mpquad.solvers.bordered import Bordered
from mpquad.solvers.causal import CausalFactors, Dense
from mpquad.solvers.circulant import CirculantFactors
from mpquad.tuning import Repeating

RightSide: TypeAlias = Callable[[int], Array]
"""g at the nodes of each part."""


class Blocks(Protocol):
    """What a discretisation gives the solvers."""

    @property
    def system(self) -> System: ...

    @property
    def is_scaled(self) -> bool: ...

    @property
    def components(self) -> int: ...

    @property
    def stages(self) -> list[Array] | None:
        """The unknowns of each panel, if no row depends on a later one."""

    @property
    def bordered(self) -> Bordered | None:
        """The whole matrix, if its blocks repeat."""

    def block(self, row_part: int, part: int) -> Array:
        """λ[s] k(x[s], x[r])."""

    def times(self, row_part: int, coefficients: Values) -> Array:
        """Those blocks times the coefficients of some parts."""

    def theta(self, part: int) -> Array:
        """For each node, since it differs from panel to panel."""

    def scale(self, part: int) -> Magnitudes:
        """The unknowns are the values of f times this."""

    def u(self, part: int) -> Magnitudes: ...


class BlockSystem:
    def __init__(self, blocks: Blocks, units: Magnitudes | None = None) -> None:
        """The components of a system are measured in the ``units``."""
        self.system, self._blocks, self.units = blocks.system, blocks, units
        self.components = blocks.components
        self._is_scaled = blocks.is_scaled or units is not None
        self._factors: dict[tuple[tuple[int, ...], bool], Factors] = {}
        self._scales: dict[int, Array] = {}
        self.is_normwise = False
        """Whether its solutions have small values to the digits of the largest one, and no further."""

    def phi(self, row_parts: Sequence[int], parts: Sequence[int], with_theta: bool = True) -> Array:
        """A new array that holds these blocks Φij, scaled."""
        blocks = {(i, j): self._blocks.block(i, j) for i in row_parts for j in parts}
        rows = slices(len(blocks[i, parts[0]]) for i in row_parts)
        columns = slices(blocks[row_parts[0], j].shape[1] for j in parts)
        phi = np.empty((rows[-1].stop, columns[-1].stop), np.result_type(*blocks.values()))
        for i, own_rows in zip(row_parts, rows):
            for j, own_columns in zip(parts, columns):
                target = phi[own_rows, own_columns]
                if with_theta or self._is_scaled:
                    theta = self._blocks.theta(j) if with_theta else 1
                    np.multiply(blocks[i, j], theta / self.scale(j), out=target)
                else:
                    target[:] = blocks[i, j]
                if self._is_scaled:
                    target *= self.scale(i)[:, None]
        return phi

    def factors(self, parts: tuple[int, ...], with_theta: bool) -> Factors:
        """Of I + Φ on these parts."""
        progress.report("factorising")
        if (parts, with_theta) not in self._factors:
            self._factors[parts, with_theta] = self._factored(parts, with_theta)
        return self._factors[parts, with_theta]

    def _factored(self, parts: tuple[int, ...], with_theta: bool) -> Factors:
        phi, stages = partial(self.phi, parts, parts, with_theta), self._blocks.stages
        bordered = self._blocks.bordered if parts == PARTS and with_theta else None
        if bordered and self._is_scaled:
            bordered = bordered.scaled(np.concatenate([self.scale(part) for part in PARTS]))
        if stages and parts == PARTS:
            return CausalFactors(bordered or Dense(phi(), stages, self.system), self.system)
        if bordered:
            coarse = self._in_doubles(bordered.in_doubles)
            return (
                coarse
                if self.system.is_float
                else RefinedFactors(bordered.theta, bordered.times, coarse, phi)
            )
        if self.system.is_float or self._is_scaled:
            return self.system.factor(phi())
        # The blocks serve as they are, here and in the interpolants.
        theta = np.concatenate([self._blocks.theta(j) for j in parts]) ** int(with_theta)
        doubles = np.block([[as_doubles(self._blocks.block(i, j)) for j in parts] for i in parts])
        times = partial(_times, self._blocks, parts)
        return RefinedFactors(theta, times, FloatFactors(doubles * as_doubles(theta)), phi)

    def _in_doubles(self, matrix: Bordered) -> Factors:
        if len(matrix.theta) > Repeating.MOST_FACTORED_NODES:
            with suppress(ConvergenceError):
                factors, self.is_normwise = CirculantFactors(matrix), True
                return factors
        return FloatFactors(matrix.entries() * matrix.theta)

    def check_dense(self) -> None:
        if (matrix := self._blocks.bordered) and not matrix.fits_dense:
            raise LimitError(
                f"this takes the whole matrix, which on {len(matrix.theta):,} nodes is never formed"
            )

    def forget_factors(self) -> None:
        self._factors.clear()

    def scale(self, part: int) -> Array:
        if part not in self._scales:
            self._scales[part] = self.system.powers(self.scale_sizes(part))
        return self._scales[part]

    def scale_sizes(self, part: int) -> Magnitudes:
        scale = self._blocks.scale(part)
        if self.units is None:
            return scale
        return scale / Magnitudes(np.repeat(self.units.log2, len(scale) // len(self.units)))

    def to_weighted(self, part: int) -> Magnitudes:
        """What turns the unknowns into the paper's f u."""
        return self._blocks.u(part) / self.scale_sizes(part)


def _times(blocks: Blocks, parts: tuple[int, ...], vector: Array) -> Array:
    coefficients = dict(zip(parts, np.split(vector, [len(blocks.theta(parts[0]))])))
    return np.concatenate([blocks.times(i, coefficients) for i in parts])
