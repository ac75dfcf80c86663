"""An operator whose kernel is a constant times that of another on the same mesh, and so shares its rows."""

from collections.abc import Sequence

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes
from mpquad.arithmetic.parts import Values
from mpquad.arithmetic.types import Array, Scalar
from mpquad.formulas.values.constants import Finite
from mpquad.kernels.support import Window
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.rows import Columns, Rows
from mpquad.tuning import Accepting, Proving


class SharedRows:
    """Those of one discretisation. The latest at exact points are kept: each multiple's fit asks for them."""

    def __init__(self, discrete: Discretisation) -> None:
        self.discrete, self._known = discrete, dict[tuple[Finite, ...], Rows]()

    def at(self, y: Array, exact: Sequence[Finite] | None) -> Rows:
        if exact is None:
            return self.discrete.rows_at(y)
        rows = self._known.pop(key := tuple(exact), None) or self.discrete.rows_at(y, exact)
        self._known[key] = rows
        if len(self._known) > Proving.SHARED_ROWS:
            del self._known[next(iter(self._known))]
        return rows


class Multiple(Discretisation):
    def __init__(self, own: Discretisation, shared: SharedRows, factor: Scalar) -> None:
        """It stands for ``own``, whose rows are never computed."""
        super().__init__(own.operator, own.mesh, own.structure)
        self._own, self._shared, self._factor = own, shared, factor
        self.has_simple_rules = own.has_simple_rules

    def rows_at(self, y: Array, exact: Sequence[Finite] | None = None) -> Rows:
        return self._scaled(self._shared.at(y, exact))

    def _rows_at_nodes(self, part: int) -> Rows:
        return self._scaled(self._shared.discrete.rows_at_nodes(part))

    def _rows_at_probes(self, window: Window, y: Array) -> Rows:
        if len(y) < Accepting.PROBES:  # each row may lack other ones
            return self.rows_at(y)
        return self._scaled(self._shared.discrete.rows_at_probes(window, y))

    def _scaled(self, rows: Rows) -> Rows:
        return _ScaledRows(self.columns, rows, self._factor)

    @property
    def growths(self) -> list[float]:
        return self._own.growths

    def _u(self, part: int) -> Magnitudes:
        return self._own.u(part)


class _ScaledRows(Rows):
    """Sums are scaled, and not their terms, unless the entries themselves are asked for."""

    def __init__(self, columns: Columns, rows: Rows, factor: Scalar) -> None:
        super().__init__(columns, lambda part: rows[part] * factor)
        self._rows, self._factor = rows, factor

    def times(self, coefficients: Values) -> Array:
        return np.asarray(self._rows.times(coefficients) * self._factor)

    def sums(self, values: Values, part: int) -> list[Array]:
        return [own * self._factor for own in self._rows.sums(values, part)]

    def _defects(self, values: Values) -> list[Array]:
        return [own * self._factor for own in self._rows._defects(values)]
