"""A channel through which long work tells a listener, such as the command line, how far it is."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET_SECONDS, _REDRAW_SECONDS, _WIDTH = 0.5, 0.1, 79
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def report(message: str) -> None:
    listener = _listener.get()
    if listener is not None:
        listener(message)


@contextmanager
def listening(listener: Callable[[str], None] | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def within(task: str) -> Iterator[None]:
    """Reports are said to be parts of this."""
    outer = _listener.get()
    report(task)
    with listening(outer and (lambda message: outer(f"{task}: {message}"))):
        yield


@contextmanager
def shown(is_wanted: bool | None = None) -> Iterator[None]:
    """On one line of stderr, once the work takes a while. By default in a terminal or a notebook."""
    started, due, width = time.monotonic(), time.monotonic() + _QUIET_SECONDS * (not is_wanted), 0

    def show(message: str) -> None:
        nonlocal due, width
        if (now := time.monotonic()) >= due:
            line = f"{now - started:.0f} s: {message}"[:_WIDTH]
            print("\r" + line.ljust(width), end="", file=sys.stderr, flush=True)
            due, width = now + _REDRAW_SECONDS, len(line)

    if is_wanted is None and (_listener.get() or not _is_watched()):
        yield
        return
    try:
        with listening(None if is_wanted is False else show):
            yield
    finally:
        if width:
            print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)


def _is_watched() -> bool:
    return bool(sys.stderr) and (sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"))
