"""Eigenpairs on one mesh. Use them inside ``system.active()``.

With the right and left vectors v and w of the averaged rule's matrix, and w v = 1, another rule moves λ by
w d to first order, where d is what the two rules differ by on v. The estimate is Σ |w| |d|, panel by panel.
A function moves by d over the gap to the next value.
"""

from dataclasses import replace
from functools import cached_property, cmp_to_key

import numpy as np

from mpquad.arithmetic.eigen import evening_factors, leading
from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, Sizes, magnitude, magnitudes, two_to
from mpquad.arithmetic.parts import GAUSS, PARTS
from mpquad.arithmetic.scalars import as_doubles, to_ball
from mpquad.arithmetic.types import Array, Ball
from mpquad.formulas.values.constants import Exact
from mpquad.operators.assessment import Assessment, agreements
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.rows import Rows
from mpquad.operators.interpolants.candidates import Interpolants
from mpquad.operators.interpolants.interpolant import Interpolant
from mpquad.solvers.balancing import balanced
from mpquad.solvers.method import Solved
from mpquad.spectra.eigenfunctions import anchors_of, eigenfunctions, orthonormal
from mpquad.tuning import Accepting, Spectra

_PARALLEL = two_to(-40)  # as far as doubles can tell


class Spectrum:
    """The ``count`` largest values on one mesh; fewer if the rest cannot be told from 0."""

    data_error = Magnitude.ZERO

    def __init__(
        self,
        discrete: Discretisation,
        count: int,
        window: tuple[Exact, Exact],
        tolerance: Magnitude,
        has_functions: bool,
        margin: Magnitude,
    ) -> None:
        """Equal values are computed ``margin`` times beyond the tolerance, to see whether they do differ."""
        self._margin, self._vectors = margin, dict[int, Array]()
        self.discrete, self._system = discrete, discrete.system
        self._count, self._window, self._tolerance = count, window, tolerance
        self._has_functions, self.blocks = has_functions, balanced(self.discrete)
        self._can_raise = not self._system.is_float or discrete.operator.takes_any_precision()
        matrix = self.blocks.phi(PARTS, PARTS)
        self._scales = np.concatenate([self.blocks.scale(part) for part in PARTS])
        found = leading(matrix, count, self._system)
        # A similar matrix may be far better conditioned. But its vectors are right in another norm.
        if len(found.values) < count and not (found.is_exhausted or has_functions):
            factors = self._system.vector(evening_factors(matrix).tolist())
            found = leading(matrix * factors[:, None] / factors, count, self._system)
            self._scales = self._scales * factors
        self.found = found
        self._right = self._system.settled(found.right / self._scales[:, None])
        self._conditions = magnitudes(np.linalg.norm(found.left, axis=1))
        self._noise = self._conditions * found.norm >> self._system.bits

    @cached_property
    def _defects(self) -> tuple[Magnitudes, Magnitudes]:
        """For each panel and value: Σ |w| |d|, and the share of w v that it holds."""
        discrete, left = self.discrete, magnitudes(self.found.left.T)
        vectors, second_order = (
            discrete.columns.split(self._right),
            magnitudes(self.found.values) / self.found.norm,
        )
        at_nodes = zip(*(discrete.rows_at_nodes(part).defects(vectors) for part in PARTS))
        defects, masses = [], []
        for own, parts in zip(discrete.columns.places, at_nodes):
            whole = np.concatenate(parts) * self._scales[:, None]
            d = magnitudes(self.found.projected(whole)).at_least(magnitudes(whole) * second_order)
            defects.append(np.logaddexp2.reduce((left * d).log2, axis=0))
            masses.append(
                np.logaddexp2.reduce(
                    (left[own] * magnitudes(self.found.right[own])).log2, axis=0, initial=-np.inf
                )
            )
        return Magnitudes(np.array(defects)), Magnitudes(np.array(masses))

    @cached_property
    def _errors(self) -> list[Magnitude]:
        if not len(self.found.values):
            return []
        sizes = magnitudes(self.found.values).at_least(self.found.norm >> 2 * self._system.bits)
        shares = self._denoised(self._defects[0] / sizes, sizes**-1 * self.found.norm)
        estimates = Magnitudes(np.logaddexp2.reduce(shares.log2, axis=0)) * sizes
        return list(estimates.at_least(self._noise << 1))

    @cached_property
    def _order(self) -> list[int]:
        """By falling modulus; equal moduli by falling real part, and then imaginary part."""
        values = [to_ball(value) for value in self.found.values]

        def compare(i: int, j: int) -> int:
            a, b = values[i], values[j]
            doubt = min(self._errors[i] + self._errors[j], magnitude(a) >> Accepting.SAFETY_BITS * 4)
            differences = abs(b) - abs(a), b.real - a.real, b.imag - a.imag
            decisive = next((each for each in differences if magnitude(each) > doubt), differences[0])
            return (decisive.mid() > 0) - (decisive.mid() < 0)

        order, sizes = sorted(range(len(values)), key=cmp_to_key(compare)), [self.found.norm]
        for position, k in enumerate(order):
            if magnitude(values[k]) < sizes[-1] >> Spectra.ABSENT_BITS:
                return order[:position]
            sizes.append(magnitude(values[k]))
        return order

    @cached_property
    def _chosen(self) -> Array:
        return np.array(self._order[: self._count], dtype=int)

    @cached_property
    def values(self) -> Array:
        return np.asarray(self.found.values[self._chosen])

    @cached_property
    def errors(self) -> Magnitudes:
        """Relative."""
        return Magnitudes.of(self._errors)[self._chosen] / magnitudes(self.values)

    @property
    def rest(self) -> Magnitude:
        """About the largest modulus of the values that are not taken."""
        left_out = np.delete(self.found.values, self._chosen)
        return max(self.found.rest, magnitudes(left_out).largest())

    @cached_property
    def _clusters(self) -> list[list[int]]:
        """Values that cannot be told apart, for those that are chosen."""
        clusters: list[list[int]] = []
        for k in self._order:
            near = [own for own in clusters if any(self._are_equal(j, k) for j in own)]
            if near:
                near[0].append(k)
            elif k in self._chosen:
                clusters.append([k])
        return clusters

    def _are_equal(self, j: int, k: int) -> bool:
        values = self.found.values
        doubt = max(
            (self._errors[j] + self._errors[k]) << 1, magnitude(values[k]) * self._tolerance / self._margin
        )
        return magnitude(values[j] - values[k]) <= doubt

    @property
    def tied(self) -> list[list[int]]:
        """The places in ``values`` of those that cannot be told from another one."""
        places = {k: place for place, k in enumerate(self._order)}
        return [[places[k] for k in own] for own in self._clusters if own[1:]]

    def _gain(self, cluster: list[int]) -> Magnitude:
        """From a relative defect to the error of a function."""
        value = self.found.values[cluster[0]]
        others = np.concatenate([np.delete(self.found.values, cluster), self.found.others])
        gap = min([magnitude(value), *magnitudes(others - value)])
        return magnitude(value) / max(gap, self.found.norm >> self._system.bits)

    @cached_property
    def _margins(self) -> Magnitudes:
        def margin(k: int) -> Magnitude:
            gaps = magnitudes(np.delete(self.found.values, k) - self.found.values[k])
            is_tied = (
                gaps < magnitude(self.found.values[k]) * self._tolerance << Accepting.LOCAL_SAFETY_BITS
            ).any()
            return (
                self._margin
                if is_tied and any(k in own for own in self._clusters if own[1:])
                else Magnitude.ONE
            )

        return Magnitudes.of(map(margin, self._chosen))

    @cached_property
    def _smallness(self) -> Magnitudes:
        """Of each value beside the matrix. Its vector has that many times the rounding errors."""
        return (magnitudes(self.values) ** -1 * self.found.norm).at_least(Magnitude.ONE)

    def _denoised(self, estimates: Magnitudes, smallness: Sizes, gain: Sizes = Magnitude.ONE) -> Magnitudes:
        """The rules differ on a vector's rounding errors, but K takes those to no more than λ times them."""
        if not self._system.is_float:  # there more bits are spent on that
            return estimates
        noise = Magnitudes.ones(1) * smallness * smallness * gain >> (
            self._system.bits - Spectra.FLOAT_NOISE_BITS
        )
        return estimates.where(estimates > noise, estimates / smallness)

    @cached_property
    def conditioning(self) -> Solved:
        lost = self._conditions[self._chosen] * self._smallness ** (1 if self._system.is_float else 2)
        amplification = max(lost.largest(), Magnitude.ONE)
        last = magnitude(self.values[-1]) if len(self.values) else self.found.norm
        if len(self.values) < self._count and self.found.is_exhausted and self._can_raise:
            needed = Spectra.ABSENT_BITS + Spectra.NOISE_BITS + self.found.norm.bits_above(last)
            if needed > self._system.bits:  # more bits have to show whether there are further values
                amplification = max(amplification, two_to(self._system.bits))
        if self._has_functions and amplification < two_to(self._system.bits):
            gain_of = {k: self._gain(cluster) for cluster in self._clusters for k in cluster}
            gains = Magnitudes.of(gain_of[k] for k in self._chosen).at_least(self._margins)
            amplification = max(amplification, (lost * gains).largest())
        return Solved({}, amplification, Magnitude.ONE)

    def defective(self, tolerance: Magnitude) -> Ball | None:
        """A multiple value whose space is not all eigenfunctions, if there is one."""
        for cluster in [own for own in self._clusters if own[1:]]:
            vectors, value = self.found.right[:, cluster], self.found.values[cluster[0]]
            doubles = as_doubles(vectors) if vectors.dtype == object else vectors
            if magnitude(float(np.linalg.svd(doubles, compute_uv=False)[-1])) < max(
                tolerance**0.25, _PARALLEL
            ):
                return to_ball(value)
        return None

    @cached_property
    def interpolants(self) -> Interpolants:
        """Component by component, for each chosen value."""
        functions = [each for position in range(len(self.values)) for each in self.functions_of(position)]
        return Interpolants(functions, self.conditioning, self._window)

    def functions_of(self, position: int) -> list[Interpolant]:
        """The components for one of the ``values``."""
        k = self._chosen[position]
        cluster = next(own for own in self._clusters if k in own)
        if k not in self._vectors:
            basis = orthonormal(
                self.discrete,
                self._anchors,
                self._right[:, cluster],
                self.found.values[cluster],
                self._is_real,
            )
            self._vectors.update(zip(cluster, basis))
        value, gain = self.found.values[k], self._gain(cluster)
        solved = replace(self.conditioning, amplification=self.found.norm / magnitude(value) * gain)
        return eigenfunctions(self.discrete, self.blocks, solved, value, self._vectors[k], gain)

    @cached_property
    def _is_real(self) -> bool:
        return not any(self._system.complex_entries(self.discrete.block(part, part)).any() for part in PARTS)

    @cached_property
    def _anchors(self) -> Rows:
        return anchors_of(self.discrete)

    @cached_property
    def _assessment(self) -> Assessment:
        count, panels = self._count, len(self.discrete.mesh.panels)
        padded = np.concatenate([self.values, self._system.vector([0] * (count - len(self.values)))])
        weights = (magnitudes(padded) ** -1).where(np.arange(count) < len(self.values))
        if not len(self.values):
            nothing = Magnitudes(np.full(panels, -np.inf))
            return Assessment(padded, weights, Magnitude.ONE, Magnitude.ZERO, nothing, np.zeros(panels))
        defects, masses = (Magnitudes(each.log2[:, self._chosen]) for each in self._defects)
        shares = self._denoised(defects / magnitudes(self.values), self._smallness) * self._margins
        bits = agreements(masses * self.found.norm, defects, self._system)
        return Assessment(
            padded,
            weights,
            Magnitude.ONE,
            Magnitudes(np.logaddexp2.reduce(shares.log2, axis=0)).largest(),
            shares.largest_along(1),
            bits[np.arange(panels), shares.log2.argmax(axis=1)],
        )

    def assess(self) -> list[Assessment]:
        if not self._has_functions or len(self.values) < self._count:
            return [self._assessment]
        assessments = [self._assessment]
        gain_of = {k: self._gain(cluster) for cluster in self._clusters for k in cluster}
        for index, each in enumerate(self.interpolants.assess()):
            position, level = index // self.discrete.columns.count, each.indicators.total()
            smallness, gain = Magnitude(self._smallness.log2[position]), gain_of[self._chosen[position]]
            estimate = self._denoised(Magnitudes.of([each.estimate]), smallness, gain).largest()
            indicators = each.indicators if level.is_zero else each.indicators * (estimate / level)
            # The phase, and the basis of a multiple value, may change from one mesh to the next.
            assessments.append(
                replace(each, values=each.values * 0, estimate=estimate, indicators=indicators)
            )
        return assessments

    def hidden_errors(self) -> list[Magnitudes]:
        """Those of the last function, which is the most sensitive one, and of the first."""
        count, worst = (
            self.discrete.columns.count,
            Magnitudes(np.full(len(self.discrete.mesh.panels), -np.inf)),
        )
        for position in {0, len(self.values) - 1} if len(self.values) else ():
            found = self.interpolants.functions[position * count :][:count]
            size = max(magnitudes(each.solved.values[GAUSS]).largest() for each in found)
            for errors in map(self.interpolants.hidden_in, found):
                worst = worst.at_least(
                    self._denoised(errors / size, Magnitude(self._smallness.log2[position]))
                )
        return [worst]
