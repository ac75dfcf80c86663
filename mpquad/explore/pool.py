"""Whole calls on a user's executor."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from typing import TypeVar

from mpquad import progress
from mpquad.errors import InputError, MpquadError, quoted

A = TypeVar("A")
R = TypeVar("R")


def check_executor(executor: object) -> None:
    if executor is not None and (
        not callable(getattr(executor, "submit", None)) or isinstance(executor, type)
    ):
        raise InputError(f"executor must be one such as ProcessPoolExecutor(), not {quoted(executor)}")


def gathered(executor: Executor, task: Callable[[A], R], arguments: Iterable[A], noun: str) -> list[R]:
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
