"""Notice a callable that silently works in doubles, such as one that calls ``math.exp``.

Its result can be a full-length ``mpf`` (``x * math.exp(x)``), so the values do not tell. What does
tell is the conversion of an ``mpf`` to a float, which is watched while the callable runs.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import mpmath

_CONVERSIONS = [
    (kind, name)
    for kind in (mpmath.mpf, mpmath.mpc)
    for name in ("__float__", "__complex__")
    if hasattr(kind.__base__, name)
]


@dataclass
class Watch:
    conversions: int = 0
    factor: float = 1.0
    """Applied to every converted value, to learn whether a result depends on them."""


@contextmanager
def watching_conversions() -> Iterator[Watch]:
    watch, thread = Watch(), threading.get_ident()

    def watched(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def conversion(number: Any) -> Any:
            caller = sys._getframe(1).f_globals.get("__name__", "")
            # The libraries convert to choose an algorithm, not to compute a result.
            if threading.get_ident() != thread or caller.partition(".")[0] in ("mpmath", "mpquad"):
                return convert(number)
            watch.conversions += 1
            return convert(number) * watch.factor

        return conversion

    saved = [vars(kind).get(name) for kind, name in _CONVERSIONS]
    for kind, name in _CONVERSIONS:
        setattr(kind, name, watched(getattr(kind.__base__, name)))
    try:
        yield watch
    finally:
        for (kind, name), own in zip(_CONVERSIONS, saved):
            if own is None:
                delattr(kind, name)
            else:
                setattr(kind, name, own)
