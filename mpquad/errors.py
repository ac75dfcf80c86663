"""Every way in which a call can fail."""

import sys
import warnings
from pathlib import Path
from typing import Any


class MpquadError(Exception):
    """The base of every error that mpquad raises."""


class InputError(MpquadError, ValueError):
    """An argument, a text or a file that cannot mean what the call needs."""


class LimitError(InputError):
    """A request beyond the documented limits."""


class FileError(MpquadError, OSError):
    """A file cannot be read or written."""


class MissingExtraError(MpquadError, ImportError):
    """An optional package is not installed."""


class EvaluationError(MpquadError, ValueError, ArithmeticError):
    """A function has no finite value at a point where one is needed."""


class PrecisionError(MpquadError, ValueError, ArithmeticError):
    """The data or the number system cannot carry the digits asked for."""


class SingularError(MpquadError, ArithmeticError):
    """An equation has no unique solution."""


class ConvergenceError(MpquadError, ArithmeticError):
    """The tolerance was not met. ``result`` is the last, unconverged result, if there is one."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class DivergenceError(ConvergenceError):
    """An iteration or an integral diverges."""


class MpquadWarning(UserWarning):
    """The input is valid, but probably not what was meant."""


def warn(message: str) -> None:
    """Issue a warning that points at the user's line, however deep the call is."""
    package = str(Path(__file__).parent)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MpquadWarning, stacklevel=level)


def quoted(value: object, width: int = 60) -> str:
    """A user's value as it goes into a message: short, and on one line."""
    try:
        text = " ".join(repr(value).split())
    except ValueError:  # Python refuses to print very long integers
        return "a number with thousands of digits"
    return text if len(text) <= width else text[: width - 3] + "..."
