"""How far a user's own arithmetic carries the errors of results: it runs again, with each one shaken."""

import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar, copy_context
from itertools import count
from typing import TypeVar

from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes
from mpquad.arithmetic.scalars import objects, to_ball, to_python
from mpquad.arithmetic.types import Array

T = TypeVar("T")
_factors: ContextVar[Iterator[float] | None] = ContextVar("factors", default=None)


def with_shaking(call: Callable[[], T]) -> T:
    context = copy_context()
    # From 2 to 4 errors, so that no rounding takes it back; of either sign, so that no difference does.
    context.run(_factors.set, (math.copysign(3 + math.sin(k * k), math.cos(2 * k * k)) for k in count()))
    return context.run(call)


def is_shaking() -> bool:
    return _factors.get() is not None


def shaken(values: Array, errors: Magnitudes, bits: int) -> Array:
    """As they are, but inside ``with_shaking``. They are going to be rounded to these bits."""
    if (factors := _factors.get()) is None:
        return values
    sizes = errors.where(errors.is_finite).at_least(magnitudes(values) >> bits)
    moved = objects(
        to_ball(value) + size.ball() * next(factors) for value, size in zip(values.tolist(), sizes)
    )
    return moved if values.dtype == object else objects(map(to_python, moved)).astype(values.dtype)
