"""One mesh, solved, and what it and the mesh before it say about the true error.

The figures are log2, relative to the largest |f u|, and the worst over the right sides.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpquad.arithmetic.scalars import log_sum
from mpquad.fredholm import conditioning
from mpquad.fredholm.assessment import Assessment, assess, relative
from mpquad.fredholm.edges import hidden_errors
from mpquad.fredholm.interpolant import Checkpoints, Interpolant, checkpoints, probes, weighted_largest
from mpquad.fredholm.solvers import Solved
from mpquad.inputs.numbers import Exact
from mpquad.integrals.panels import RESOLVED_BITS

_SAFETY_BITS = 2
_NOISE_BAND_BITS = 7
# An estimate that falls by less than this factor shows no rate.
_LEAST_FALL = 0.8


@dataclass(frozen=True)
class Round:
    interpolants: list[Interpolant]
    assessments: list[Assessment]
    probes: Checkpoints
    nodes: int
    worst: Solved
    rounding: float

    @classmethod
    def of(
        cls, interpolants: list[Interpolant], worst: Solved, window: tuple[Exact, Exact], nodes: int
    ) -> "Round":
        blocks = interpolants[0].blocks
        groups = checkpoints(blocks, window, probes(blocks.problem, window, blocks.system))
        assessments = [assess(interpolant, groups) for interpolant in interpolants]
        sources = [source for each in interpolants for source in blocks.sources(each.side) if source]
        rounding = max(
            [
                conditioning.rounding(worst, blocks.system),
                *(source.error + worst.amplification for source in sources),
            ]
        )
        blocks.forget_factors()
        return cls(interpolants, assessments, groups[0], nodes, worst, rounding)

    @property
    def estimate(self) -> float:
        return max(assessment.estimate for assessment in self.assessments)

    @property
    def indicators(self) -> Any:
        return np.max([assessment.indicators for assessment in self.assessments], axis=0)

    def bound(self, previous: "Round | None") -> tuple[float, float]:
        """A cautious error, and the bits by which it exceeds the estimate.

        The change from the previous mesh shows that mesh's true error, and so by how much the
        estimate falls short, as it does where convergence is slow.
        """
        if previous is None:
            return math.inf, _SAFETY_BITS
        system = self.interpolants[0].blocks.system
        change = max(
            float(
                relative(
                    np.array(weighted_largest(system, now.values - then.values, self.probes.log_u)), now.norm
                )
            )
            for now, then in zip(self.assessments, previous.assessments)
        )
        bound, caution = max(change, self.estimate) + _SAFETY_BITS + 1, float(_SAFETY_BITS)
        ratio = 2 ** min(self.estimate - previous.estimate, 0) if previous.estimate > -math.inf else 1
        if ratio < _LEAST_FALL and previous.estimate > previous.rounding:
            caution += max(change - previous.estimate - math.log2(1 - ratio), 0)
            bound = min(bound, self.estimate + caution)
        elif change > self.rounding + _NOISE_BAND_BITS:
            bound += math.log2(self.nodes / max(self.nodes - previous.nodes, 1))
        return bound if self._is_stable(previous) else math.inf, caution

    def audited(self, tolerance: float) -> "Round | None":
        """The round with the errors that hide at the cells' edges, if they matter. Text shows its own."""
        problem = self.interpolants[0].blocks.problem
        if problem.measure._atoms or problem.is_text:
            return None
        assessments, gain = [], max(self.worst.inverse, 0) + 1
        for interpolant, own in zip(self.interpolants, self.assessments):
            hidden = relative(hidden_errors(interpolant, self.probes.y, self.probes.log_u), own.norm)
            if log_sum(hidden) + gain > tolerance:
                own = replace(
                    own,
                    estimate=max(own.estimate, log_sum(hidden) + gain),
                    indicators=np.maximum(own.indicators, hidden),
                    agreements=np.where(hidden > own.indicators, 0, own.agreements),
                )
            assessments.append(own)
        audited = replace(self, assessments=assessments)
        return audited if audited.estimate > max(tolerance, self.estimate) else None

    def _is_stable(self, previous: "Round") -> bool:
        """At an eigenvalue the inverse grows without end, even if the solutions look settled."""
        return abs(self.worst.inverse - previous.worst.inverse) < 1

    def is_limited_by_rounding(self, previous: "Round | None", tolerance: float) -> bool:
        if previous is None or not self._is_stable(previous):
            return False
        if self.estimate < self.rounding + 1 and self.rounding > tolerance - 1:
            return True
        is_near_noise = tolerance - 2 * _SAFETY_BITS < self.estimate < self.rounding + _NOISE_BAND_BITS
        return is_near_noise and self.estimate > previous.estimate - 1

    def nears_eigenvalue(self, previous: "Round | None") -> bool:
        """The rules agree ever better, the solutions do not, and the inverse keeps growing."""
        grows = previous is not None and self.worst.inverse > max(previous.worst.inverse + 1, RESOLVED_BITS)
        return grows and log_sum(self.indicators) < -RESOLVED_BITS < self.estimate
