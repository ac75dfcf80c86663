"""A nonlinear equation on one mesh, as Newton's method sees it. Use it inside ``system.active()``."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes
from mpquad.arithmetic.parts import COMPANION, GAUSS, PARTS, Values, unstacked
from mpquad.arithmetic.types import Array
from mpquad.equations.nonlinear.kernels import Nonlinearity, Root
from mpquad.errors import EvaluationError
from mpquad.inputs.functions import undefined
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.choice import Scheme
from mpquad.operators.discretisations.rows import Columns, Rows
from mpquad.operators.interpolants.sides import DiscreteSide
from mpquad.solvers.balancing import balanced
from mpquad.solvers.blocks import BlockSystem
from mpquad.solvers.newton import NoRoot


@dataclass(frozen=True)
class UrysohnSystem:
    kernel: Nonlinearity
    scheme: Scheme
    discrete: Discretisation
    sides: Sequence[DiscreteSide]

    def _g(self, part: int) -> Array:
        return np.concatenate([side(part) for side in self.sides])

    def at(self, f: Values) -> Root | None:
        system, (operator, operand) = self.discrete.system, self.kernel.applied(self.scheme, self.discrete, f)
        if any(undefined(own) is not None for own in operand.values()):
            return None
        try:
            integrals = operator.apply(operand)
        except EvaluationError:
            return None
        residual = {part: system.settled(self._g(part) - f[part] - integrals[part]) for part in PARTS}
        for part, own in residual.items():  # the rounding errors of huge values would spread to the others
            own[magnitudes(own) < magnitudes(f[part]) >> (system.bits - 1)] = system.number(0)
        if any(undefined(own) is not None for own in residual.values()):
            return None
        return Root(f, integrals, residual, operator, operand)

    def derivative(self, current: Root) -> BlockSystem:
        block = self.kernel.derivative(self.scheme, self.discrete, current.f)
        try:
            blocks = {(i, j): block(i, j) for i in PARTS for j in PARTS}
        except EvaluationError:
            blocks = {}
        if not blocks or any(undefined(own) is not None for own in blocks.values()):
            raise NoRoot("the kernel has no derivative by f at an iterate")
        count = len(self.sides)
        seeds = unstacked({GAUSS: np.abs(current.f[GAUSS]) + np.abs(current.integrals[GAUSS])}, count)
        return balanced(_Derivative(self.discrete, count, blocks), lambda k: [seeds[k][GAUSS]])

    def weights(self, start: Root, blocks: BlockSystem) -> list[Magnitudes]:
        """Where f is far above its size in the middle of the measure, errors count relatively."""
        mesh, count = self.discrete.mesh, len(self.sides)
        scales = [blocks.scale_sizes(part) for part in PARTS]
        if count > 1 and mesh.measure.is_bounded:
            return scales
        sizes = [magnitudes(start.f[part]).at_least(magnitudes(start.integrals[part])) for part in PARTS]
        nodes, central = (
            mesh.system.settled(mesh.nodes(COMPANION)),
            self.discrete.operator.support.central_nodes(mesh.system),
        )
        places = np.searchsorted(nodes, central).clip(max=len(nodes) - 1)
        usual = sizes[COMPANION][np.add.outer(np.arange(count) * len(nodes), places).ravel()].largest()
        if usual.is_zero:
            return scales
        return [scales[part].at_most(sizes[part] ** -1 * usual) for part in PARTS]


class _Derivative:
    """``Blocks`` with the given entries."""

    bordered = None

    def __init__(self, like: Discretisation, components: int, entries: dict[tuple[int, int], Array]) -> None:
        self.system, self.is_scaled, self.components = like.system, like.is_scaled, components
        self._like, self._columns = like.entries[0][0], Columns(like.mesh, components)
        self._rows = [Rows(self._columns, {j: entries[i, j] for j in PARTS}.__getitem__) for i in PARTS]
        self.stages = self._columns.places if like.operator.is_causal else None

    def block(self, row_part: int, part: int) -> Array:
        return self._rows[row_part][part]

    def times(self, row_part: int, coefficients: Values) -> Array:
        return self._rows[row_part].times(coefficients)

    def theta(self, part: int) -> Array:
        return self._columns.theta(part)

    def scale(self, part: int) -> Magnitudes:
        return Magnitudes(np.tile(self._like.scale(part).log2, self.components))

    def u(self, part: int) -> Magnitudes:
        return Magnitudes(np.tile(self._like.u(part).log2, self.components))
