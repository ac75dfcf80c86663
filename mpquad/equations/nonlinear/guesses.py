"""A solution as a start for a nearby equation: its components at the nodes, in doubles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mpquad.arithmetic.parts import COMPANION
from mpquad.arithmetic.scalars import as_doubles
from mpquad.arithmetic.types import Array
from mpquad.equations.answers.answer import Answer
from mpquad.equations.problem import Problem
from mpquad.inputs.functions import Function
from mpquad.inputs.routines import Routine
from mpquad.storage import Stored


@dataclass(frozen=True, eq=False)
class Guess(Stored):
    shares: Array
    """The nodes, in shares of the window, so that the guess stretches with the interval."""
    values: Sequence[Array]

    @classmethod
    def of(cls, answers: Sequence[Answer]) -> "Guess":
        with answers[0].system.active():
            x = as_doubles(answers[0].interpolant.discrete.mesh.nodes(COMPANION)).real
            left, right = map(float, answers[0].problem.operator.support.window())
        order = np.argsort(x)
        values = [as_doubles(own.interpolant.solved.values[COMPANION])[order] for own in answers]
        return cls((x[order] - left) / (right - left), values)

    def beyond(self, earlier: "Guess", steps: complex) -> "Guess":
        """Along the line from the earlier one, so many of their distances further."""
        before = (np.interp(self.shares, earlier.shares, own) for own in earlier.values)
        return Guess(self.shares, [own + (own - old) * steps for own, old in zip(self.values, before)])

    def functions(self, problem: Problem) -> list[Function]:
        """Linear between the nodes, and constant beyond them."""
        left, right = map(float, problem.operator.support.window())
        x = left + (right - left) * self.shares
        return [
            Routine(partial(np.interp, xp=x, fp=own), "the start", "the last solution") for own in self.values
        ]
