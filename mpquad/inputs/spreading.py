"""Work on a user's executor. Each value is computed as it would be here, so no digit changes."""

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future
from contextvars import ContextVar, copy_context
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
from flint import acb, arb

from mpquad import progress
from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import NAN
from mpquad.arithmetic.types import Array, Ball
from mpquad.errors import InputError, MpquadError, quoted
from mpquad.tuning import Spreading

P = ParamSpec("P")
R = TypeVar("R")
T = TypeVar("T")
_executor: ContextVar[Executor | None] = ContextVar("executor", default=None)
_one_at_a_time = threading.RLock()  # mpmath has one precision for all threads, and its functions change it


def takes_executor(call: Callable[P, R]) -> Callable[P, R]:
    """The call's keyword ``executor`` serves all kernel values that it asks for."""

    @wraps(call)
    def with_executor(*args: P.args, **options: P.kwargs) -> R:
        executor = options.get("executor")
        if executor is None:
            return call(*args, **options)
        check_executor(executor)
        return _with(executor, lambda: call(*args, **options))

    return with_executor


def _with(executor: object, work: Callable[[], R]) -> R:
    context = copy_context()  # so that an interrupt leaves nothing set
    context.run(_executor.set, cast(Executor | None, executor))
    return context.run(work)


def has_executor() -> bool:
    return _executor.get() is not None


def is_spread(points: tuple[Array, ...], least: int) -> bool:
    return has_executor() and len(points) > 1 and np.broadcast(*points).size >= least


def spread(method: Callable[..., Array], points: tuple[Array, ...]) -> Array:
    """``method(*points)``, in slices along the longest axis."""
    executor, shape = _executor.get(), np.broadcast(*points).shape
    assert executor
    axis = int(np.argmax(shape)) - len(shape)
    count = min(shape[axis], Spreading.MOST_TASKS)
    slices = [
        np.array_split(each, count, axis) if each.ndim >= -axis and each.shape[axis] > 1 else [each] * count
        for each in map(_packed, points)
    ]
    with working(current_bits()) as turn:
        turn.lend()
        parts = gathered(executor, partial(_task, method, current_bits()), zip(*slices), "slices")
    return _unpacked(np.concatenate(parts, axis))


def each_of(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """``work`` on each item, in a few tasks if there is an executor."""
    if (executor := _executor.get()) is None:
        return list(map(work, items))
    step = -(-len(items) // Spreading.MOST_TASKS)
    shares = [items[first : first + step] for first in range(0, len(items), step)]
    return [result for share in gathered(executor, partial(_each, work), shares, "tasks") for result in share]


def _each(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    with _one_at_a_time:
        return _with(None, lambda: list(map(work, items)))


def check_executor(executor: object) -> None:
    if executor is not None and (
        not callable(getattr(executor, "submit", None)) or isinstance(executor, type)
    ):
        raise InputError(f"executor must be one such as ProcessPoolExecutor(), not {quoted(executor)}")


def gathered(executor: Executor, task: Callable[[T], R], arguments: Iterable[T], noun: str) -> list[R]:
    """The results in order."""
    futures, results = list[Future[R]](), list[R]()
    try:
        futures += (executor.submit(task, own) for own in arguments)
        for future in futures:
            progress.report(f"{len(results)} of {len(futures)} {noun} are done")
            results.append(future.result())
    except (MpquadError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"the executor failed with {type(error).__name__}: {quoted(str(error), 120)}; for processes, "
            "define each callable with def in a module"
        ) from error
    finally:
        for future in futures:
            future.cancel()
    return results


def _task(method: Callable[..., Array], bits: int, points: tuple[Array, ...]) -> Array:
    with _one_at_a_time, working(bits):
        return _packed(_with(None, lambda: method(*map(_unpacked, points))))


def _packed(values: Array) -> Array:
    """Balls do not pickle, so they travel as whole numbers."""

    def pack(ball: Ball) -> tuple[object, ...]:
        if isinstance(ball, acb):
            return pack(ball.real), pack(ball.imag)
        return tuple(map(int, (*ball.mid().man_exp(), *ball.rad().man_exp()))) if ball.is_finite() else ()

    return _mapped(pack, values)


def _unpacked(values: Array) -> Array:
    def unpack(parts: Any) -> Ball:
        if len(parts) == 2:
            return acb(*map(unpack, parts))
        return arb(parts[:2], parts[2:]) if parts else NAN

    return _mapped(unpack, values)


def _mapped(change: Callable[[Any], object], values: Array) -> Array:
    return np.asarray(np.frompyfunc(change, 1, 1)(values), dtype=object) if values.dtype == object else values
