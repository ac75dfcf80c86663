"""Whether a mesh that resolves the solution would also show a null vector of I + K.

The right side need not excite one, and then no estimate of the solution's error sees it. So the functions
that could be one have to be resolved too, if only to a digit. Use it inside ``system.active()``.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitudes, two_to
from mpquad.arithmetic.parts import PARTS
from mpquad.arithmetic.scalars import as_doubles
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import ball_of
from mpquad.kernels.support import Window
from mpquad.meshes.maps import is_cap
from mpquad.operators.discretisations.base import Discretisation
from mpquad.solvers.blocks import BlockSystem
from mpquad.solvers.direct import direct
from mpquad.tuning import GUARD_BITS, Integration, Solving, Spectra

_DIGIT = two_to(Integration.RESOLVED_BITS / 2)


def local_inverse(discrete: Discretisation, blocks: BlockSystem, window: Window) -> Magnitude:
    """What the inverse makes of a source at the window. This has a limit under a conservative kernel."""
    system, (left, right) = discrete.system, map(ball_of, window)

    def source(part: int) -> Array:
        t = (discrete.mesh.nodes(part) - system.number(left)) / system.number(right - left)
        return np.concatenate([1 / (k + 1 + t * t) ** 2 for k in range(discrete.columns.count)])

    return max(
        map(_size, direct(blocks, source, PARTS, is_rough=True).values.values()), default=Magnitude.INFINITE
    )


def coarse_panels(discrete: Discretisation, blocks: BlockSystem, is_conservative: bool) -> list[bool]:
    """For each panel, whether it could hide one."""
    search = _Search(discrete, blocks)
    modes = search.modes() if discrete.lines else []
    if any(own.any() and is_cap(rules.panel) for own, rules in zip(modes, discrete.mesh.panels)):
        return []  # that is continuous spectrum, which no mesh exhausts
    if any(own.any() for own in modes) and (coarse := search.beyond_minus_one(modes)).any():
        return list(coarse)
    return [] if is_conservative else list(search.near_minus_one())


class _Search:
    """Vectors are scaled as the unknowns are."""

    def __init__(self, discrete: Discretisation, blocks: BlockSystem) -> None:
        self._discrete, self._blocks, self._system = discrete, blocks, discrete.system
        self._scale = np.concatenate([blocks.scale(part) for part in PARTS])
        self._random = np.random.default_rng(0)

    def near_minus_one(self) -> Array:
        """A null vector v has v = -(I + K)^-1 defect(v), so that map must shrink whatever could be one."""
        vector, none = self._suspect(), np.zeros(len(self._discrete.columns.places), bool)
        if vector is None:
            return none
        if _size(self._solve(self._defect(vector))[self._counted()]) * _DIGIT <= _size(vector):
            return none
        shares = self._shares(vector)
        return shares * _DIGIT > shares.largest()

    def _counted(self) -> Array:
        """A kernel may make up for a decaying weight, as exp(x y) does. No rule resolves its last nodes."""
        operator, mesh, count = self._discrete.operator, self._discrete.mesh, self._discrete.columns.count
        if operator.measure.is_bounded or not operator.support.has_finite_mass:
            return np.ones(len(self._scale), bool)
        left, right = (self._system.number(ball_of(end)) for end in operator.support.window())
        nodes = np.concatenate([np.tile(mesh.nodes(part), count) for part in PARTS])
        return np.asarray((nodes >= left) & (nodes <= right), bool)

    def _suspect(self) -> Array | None:
        noise = self._random.standard_normal(len(self._scale))
        if not self._discrete.lines:  # a defect is as smooth as the kernel, so the map can be iterated
            vector, growth = self._iterated(lambda v: self._solve(self._defect(v)), noise, 2)
            rounding = self._blocks.factors(PARTS, True).amplification >> self._system.bits
            return (
                vector if growth > min(rounding << GUARD_BITS / 2, _DIGIT**-1) else None
            )  # rounding is rough
        rough, growth = self._iterated(self._solve, noise, Solving.INVERSE_ITERATIONS)
        # The wide panels of a tail have rough modes of their own, which no refinement removes.
        if growth < (two_to(Solving.LARGE_INVERSE_BITS) if self._discrete.mesh.has_endless_mass else _DIGIT):
            return None
        # A narrow kernel multiplies all that the mesh holds by one number. Then a smooth vector serves.
        columns = self._discrete.columns
        levels = 1 + self._random.random(columns.count)
        flat = np.concatenate([np.repeat(levels, len(columns.mesh.nodes(part))) for part in PARTS])
        smooth, own = self._iterated(self._solve, flat * as_doubles(self._scale), Solving.INVERSE_ITERATIONS)
        return smooth if own << 1 > growth else rough

    def _iterated(self, step: Callable[[Array], Array], start: Array, count: int) -> tuple[Array, Magnitude]:
        """The power method: its last vector, and by how much that has grown."""
        vector = self._system.vector(start.tolist())
        for _ in range(count):
            if not (size := _size(vector)).is_zero:
                vector = step(vector * self._system.number((size**-1).ball()))
        return vector, _size(vector)

    def beyond_minus_one(self, modes: list[Array]) -> Array:
        """Under a line, eigenvalues fall slowly. If those left of -1 use up a panel, more of them follow."""
        places = self._discrete.columns.places
        vector = np.concatenate(modes)[np.argsort(np.concatenate(places))]
        return self._shares(self._system.vector(vector.tolist())) * _DIGIT > Magnitude.ONE

    def modes(self) -> list[Array]:
        blocks, places = self._discrete.own_blocks(), self._discrete.columns.places
        distinct = {id(block): (block, own) for block, own in zip(blocks, places)}
        found = {key: self._mixture(*each) for key, each in distinct.items()}
        return [found[id(block)] for block in blocks]

    def _mixture(self, block: Array, places: Array) -> Array:
        """Of a panel's own eigenvectors left of -1, each of which K takes to the size 1."""
        norm, edge = np.abs(block).sum(axis=1).max(initial=0), 1 + 2.0**-Integration.RESOLVED_BITS
        if not edge < norm < np.inf:
            return np.zeros(len(places))
        values, vectors = np.linalg.eig(block)
        noise = np.abs(values).max() * np.finfo(float).eps * 2**Spectra.FLOAT_NOISE_BITS
        chosen = values.real < -edge - noise
        vectors = vectors[:, chosen] * as_doubles(self._scale[places])[:, None]
        sizes = np.abs(vectors).max(axis=0) * values[chosen]
        mixture = vectors @ np.divide(
            self._random.choice((-1, 1), len(sizes)), sizes, where=sizes != 0, out=sizes
        )
        return np.asarray(mixture if np.iscomplexobj(block) else mixture.real + mixture.imag)

    def _solve(self, vector: Array) -> Array:
        return self._blocks.factors(PARTS, True).solve(self._system.settled(vector), is_rough=True)

    def _defect(self, vector: Array) -> Array:
        values = self._discrete.columns.split(vector / self._scale)
        defects = [self._discrete.rows_at_nodes(part).defect(values) for part in PARTS]
        return np.asarray(np.concatenate(defects) * self._scale)

    def _shares(self, vector: Array) -> Magnitudes:
        """Each panel's, of the defect."""
        values, rows = self._discrete.columns.split(vector / self._scale), self._discrete.rows_at_nodes
        by_part = (rows(part).largest_defects(values, self._blocks.scale_sizes(part)) for part in PARTS)
        return reduce(Magnitudes.at_least, by_part)


def _size(vector: Array) -> Magnitude:
    return magnitudes(vector).largest()
