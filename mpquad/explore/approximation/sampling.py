"""The values of a user's function, each with the error that it admits to. Use it at a working precision."""

import math
import numbers
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from fractions import Fraction
from functools import partial

import numpy as np

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, two_to
from mpquad.arithmetic.precision import Precision, working
from mpquad.arithmetic.rounding import printed_error
from mpquad.arithmetic.scalars import (
    brief,
    objects,
    real_ball,
    restored_ball,
    stored_ball,
    to_ball,
    to_mpmath,
)
from mpquad.arithmetic.systems import Balls
from mpquad.arithmetic.types import Array, Ball
from mpquad.errors import ConvergenceError, EvaluationError, InputError, LimitError, MpquadError, quoted
from mpquad.inputs.functions import Function
from mpquad.inputs.spreading import gathered
from mpquad.recent import Recent

Sample = tuple[tuple[tuple[int, ...], ...], float]
"""A ball and the logarithm of its error, as they travel between processes."""


class Sampler:
    def __init__(
        self,
        f: Function | Callable[..., object],
        precision: Precision,
        edges: Sequence[Fraction],
        most: int,
        executor: Executor | None,
    ) -> None:
        self._f, self._precision, self._edges, self._most = f, precision, edges, most
        self._executor = None if isinstance(f, Function) else executor
        self._recent = Recent()
        self._known: dict[Fraction, tuple[Ball, Magnitude]] = {}

    @property
    def count(self) -> int:
        return len(self._known)

    def resolution(self, s: Fraction) -> Fraction:
        """Points that are closer than this are the same to the function."""
        return Fraction(math.ulp(s)) if self.takes_doubles else Fraction(0)

    @property
    def takes_doubles(self) -> bool:
        return self._precision.is_float and not isinstance(self._f, Function)

    def __call__(self, points: Sequence[Fraction]) -> tuple[Array, Magnitudes]:
        new = [s for s in dict.fromkeys(points) if s not in self._known]
        if self.count + len(new) > self._most:
            raise ConvergenceError(
                f"max_evaluations = {self._most:,} do not suffice, and the function is not yet resolved near "
                f"{brief(new[0])}; name its kinks and jumps in points, raise tol, or shorten the interval"
            )
        task, work = partial(_sample, self._f, self.takes_doubles), [(s, self._bits(s)) for s in new]
        if self._executor:
            with working(self._precision.working_bits) as turn:
                turn.lend()
                samples = gathered(self._executor, task, work, "values")
        else:
            samples = []
            for own in work:
                with progress.within(f"value {self.count + len(samples) + 1}, at {brief(own[0])}"):
                    samples.append(self._recent.run(partial(task, own)))
        self._known |= {s: (restored_ball(ball), two_to(error)) for s, (ball, error) in zip(new, samples)}
        found = [self._known[s] for s in points]
        return objects(own[0] for own in found), Magnitudes.of(own[1] for own in found)

    def _bits(self, s: Fraction) -> int:
        """More next to an end or a break, where a formula such as sin(s - 1) / (s - 1) cancels."""
        nearest = min(abs(s - edge) for edge in self._edges) or Fraction(1)
        reach = max(abs(s), self._edges[-1] - self._edges[0])
        bits = self._precision.working_bits + math.ceil(max(magnitude(reach / nearest).log2, 0))
        return max(bits, s.numerator.bit_length() if s.denominator > 1 else 0)


def _sample(f: Function | Callable[..., object], in_doubles: bool, work: tuple[Fraction, int]) -> Sample:
    s, bits = work
    with working(bits):
        if isinstance(f, Function):
            value = f.checked(f.exactly(Balls(bits), objects([s])), objects([real_ball(s)]))[0]
            return stored_ball(value.mid()), Magnitude.ZERO.log2
        point = float(s) if in_doubles else to_mpmath(real_ball(s))
        try:
            with working(bits) as turn:
                turn.lend()
                result = f(point)
        except (InputError, LimitError) as error:
            raise type(error)(f"at {brief(s)}, {error}") from error
        except (MpquadError, ArithmeticError, ValueError) as error:
            raise EvaluationError(f"the function has no value at {brief(s)}: {error}") from error
        except TypeError as error:
            raise InputError(
                f"the function failed on the {type(point).__name__} {brief(s)}: {error}; it takes one number"
                + ', which with dps="float64" is a float' * (not in_doubles)
            ) from error
        ball, error_size = _read(result)
        if not ball.is_finite():
            raise EvaluationError(f"the function is not finite at {brief(s)}")
        return stored_ball(ball.mid()), error_size.log2


def _read(result: object) -> tuple[Ball, Magnitude]:
    """A number; or an Integral or a Determinant, which states its error."""
    value = getattr(result, "value", result)
    value = value.item() if isinstance(value, np.generic | np.ndarray) and value.size == 1 else value
    if not isinstance(value, numbers.Complex):
        raise InputError(f"the function must give one number, not {quoted(result)}")
    if value != value or abs(value) == math.inf:
        return to_ball(math.nan), Magnitude.ZERO
    stated = magnitude(to_ball(getattr(result, "error", 0)))
    inherited = getattr(value, "inherited_error", None) or Magnitude.ZERO
    return to_ball(value), max(stated, inherited, printed_error(value))
