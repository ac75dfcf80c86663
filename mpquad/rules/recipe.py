"""Which rule is meant, apart from its precision: one matrix, or the mixture of two."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mpquad.arithmetic.precision import FLOAT_BITS, ROUGH_BITS, working
from mpquad.arithmetic.scalars import as_balls, objects, read_only
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array, RealScalar
from mpquad.cache import cached
from mpquad.formulas.values.constants import Exact, ball_of, mpfr_of
from mpquad.measures.model import Model
from mpquad.rules import construction
from mpquad.rules.construction import Points
from mpquad.rules.matrices import Matrix, position

AVERAGED_KINDS = ("weighted_averaged", "averaged")
COMPANIONS = {"averaged": "anti_gauss", "weighted_averaged": "star", "gauss_pair": "gauss"}
"""The second rule of each mixture. Two Gauss rules serve where the others leave the support."""


@dataclass(frozen=True)
class Recipe:
    measure: Model
    kind: str
    matrices: tuple[Matrix, ...]

    @classmethod
    def of(cls, measure: Model, kind: str, m: int) -> "Recipe":
        if kind not in COMPANIONS:
            return cls(measure, kind, (Matrix.of(kind, m),))
        companion = Matrix.of(COMPANIONS[kind], m + 1 if kind == "gauss_pair" else m)
        return cls(measure, kind, (Matrix.of("gauss", m), companion))

    @classmethod
    def inside(cls, measure: Model, m: int, strictly: bool = True) -> "Recipe":
        """An averaged rule whose nodes are all inside the support, or else two Gauss rules.

        Unless ``strictly``, a node may lie on an end, and an unknown support is no obstacle.
        """
        for kind in AVERAGED_KINDS:
            recipe = cls.of(measure, kind, m)
            if measure.reaches(recipe.needed_degree):
                inside = recipe.is_inside(strictly)
                if inside or (inside is None and not strictly):
                    return recipe
        return cls.of(measure, "gauss_pair", m)

    def stored_matrices(self) -> list[tuple[object, ...]]:
        return [(matrix.kind, matrix.m, matrix.order, matrix.fixed) for matrix in self.matrices]

    @property
    def m(self) -> int:
        return self.matrices[0].m

    @property
    def needed_degree(self) -> int:
        return self.matrices[-1].needed_degree

    @property
    def degree(self) -> int:
        if self.kind == "kronrod":
            return 3 * self.m + 1 + (self.m % 2 and self.measure.is_symmetric_to(3 * self.m + 2))
        if self.kind in ("weighted_averaged", "truncated_averaged"):
            return 2 * self.m + (3 if self.measure.is_symmetric_to(2 * self.m + 3) else 2)
        return 2 * self.m + {"averaged": 1, "lobatto": 1, "radau": 0}.get(self.kind, -1)

    def is_inside(self, strictly: bool = False) -> bool | None:
        """None if the support is unknown."""
        matrix, support = self.matrices[-1], self.measure.standard_support
        if matrix.kind == "gauss" or matrix.fixed:
            return not (strictly and matrix.fixed)
        if support is None:
            return None
        for end, wanted_above in zip(support, (matrix.order, 0)):
            if not isinstance(end, float):
                above, on_end = self._position(end)
                if (strictly and on_end) or above + (on_end and wanted_above > 0) != wanted_above:
                    return False
        return True

    def _position(self, end: Exact) -> tuple[int, bool]:
        def find() -> tuple[int, bool]:
            with working(ROUGH_BITS):
                return position(self.measure, self.matrices[-1], end)

        return cached(("position", self.measure.shape, self.matrices[-1], end), find, 0, 0)

    def shares(self) -> tuple[RealScalar, ...]:
        """The coefficients of the mixture, as gmpy2 floats at the working precision."""
        if self.kind == "gauss_pair":
            return mpfr_of(Fraction(0)), mpfr_of(Fraction(1))
        if self.kind != "weighted_averaged":
            return (mpfr_of(Fraction(1, len(self.matrices))),) * len(self.matrices)
        *_, lower, upper = self.measure.coefficients(self.needed_degree, mpfr_of)[1]
        return upper / (lower + upper), lower / (lower + upper)

    def check_size(self) -> None:
        if not self.measure.pearson or self.kind == "kronrod":
            construction.check_order(sum(matrix.order for matrix in self.matrices))

    def parts(self, bits: int | None) -> list[Points]:
        """The simple rules in gmpy2 floats, or in doubles if ``bits`` is None."""
        # The larger matrix comes first, so that a measure computes its coefficients once.
        return [
            construction.in_float64(self.measure, matrix)
            if bits is None
            else construction.in_mpfr(self.measure, matrix, bits)
            for matrix in reversed(self.matrices)
        ][::-1]

    def parts_in(self, system: System) -> list[Points]:
        if system.is_float:
            return self.parts(None)
        return [Points(as_balls(part.nodes), as_balls(part.weights)) for part in self.parts(system.bits)]

    def points(self, bits: int | None) -> Points:
        parts = self.parts(bits)
        if len(parts) == 1:
            return parts[0]
        with working((bits or FLOAT_BITS) + 8):
            shares = [share if bits else float(share) for share in self.shares()]
            weights = interlaced(*(part.weights * share for part, share in zip(parts, shares)))
        logs = [
            part.logs + math.log(share)
            for part, share in zip(parts, shares)
            if part.logs is not None and share
        ]
        nodes = interlaced(*(part.nodes for part in parts))
        return Points(nodes, weights, interlaced(*logs) if len(logs) == len(parts) else None)


def interlaced(inner: Array, outer: Array) -> Array:
    """Values at the m Gauss nodes and at the m + 1 others, in the order of the nodes."""
    merged = np.empty(len(inner) + len(outer), dtype=np.result_type(inner, outer))
    merged[1::2], merged[::2] = inner, outer
    return merged


def atoms(measure: Model, bits: int | None) -> Points:
    """The points of a discrete measure with their masses, in balls, or in doubles for None."""
    assert measure.atoms
    with working(bits or 2 * FLOAT_BITS):
        nodes, masses = (objects(map(ball_of, part)) for part in measure.atoms)
        masses = masses / masses.sum() if measure.is_normalized else masses
    return Points(nodes, masses) if bits else Points(read_only(nodes), read_only(masses))
