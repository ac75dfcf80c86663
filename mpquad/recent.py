"""What the last call of a sweep has computed, for the next one. Outside a sweep nothing is kept."""

from collections.abc import Callable, Hashable
from contextvars import ContextVar, copy_context
from typing import TypeVar, cast

from mpquad.errors import MpquadError

T = TypeVar("T")


class Recent:
    def __init__(self) -> None:
        self._now: dict[Hashable, object] = {}
        self._before = self._now
        self.was_used = False
        """Whether the latest ``run`` has found anything of an earlier one."""

    def run(self, call: Callable[[], T]) -> T:
        """What fails with that help is tried afresh, so that it fails only where a single call does."""
        self._before, self._now, self.was_used = self._now or self._before, {}, False
        context = copy_context()  # so that an interrupt leaves nothing set
        context.run(_recent.set, self)
        try:
            return context.run(call)
        except MpquadError:
            if not self.was_used:
                raise
        return call()


_recent: ContextVar[Recent | None] = ContextVar("recent", default=None)


def is_sweeping() -> bool:
    return _recent.get() is not None


def recalled(key: Hashable, missing: T) -> T:
    """What is found is kept for one more call."""
    recent = _recent.get()
    if recent and key not in recent._now and key in recent._before:
        recent._now[key], recent.was_used = recent._before[key], True
    return cast(T, recent._now.get(key, missing)) if recent else missing


def keep(key: Hashable, value: object) -> None:
    if recent := _recent.get():
        recent._now[key] = value


def once(key: Callable[[], Hashable], build: Callable[[], T]) -> T:
    """The key has all that the value depends on."""
    if not is_sweeping():
        return build()
    value: T | None = recalled(own := key(), None)
    if value is None:
        keep(own, value := build())
    return value
