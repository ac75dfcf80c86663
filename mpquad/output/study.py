"""The result of a convergence study: true and estimated errors by size and method."""

import math
from dataclasses import dataclass
from typing import Any

from mpquad.arithmetic.precision import BITS_PER_DIGIT, working
from mpquad.arithmetic.scalars import Scalar, magnitude, to_ball
from mpquad.display import Card, Shown
from mpquad.fredholm.problem import SIMPLE_RULES
from mpquad.output.figures import convergence
from mpquad.output.tables import Table


@dataclass(frozen=True)
class Entry:
    """Without an error, ``note`` says why there is none."""

    m: int
    method: str
    error: Scalar = None
    estimate: Scalar = None
    iterations: int = 0
    note: str = ""


@dataclass(frozen=True, repr=False)
class Study(Shown):
    title: str
    reference: str
    entries: tuple[Entry, ...]

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(entry.method for entry in self.entries))

    @property
    def sizes(self) -> list[int]:
        return list(dict.fromkeys(entry.m for entry in self.entries))

    def records(self) -> list[dict[str, Any]]:
        """Plain Python values, for ``pandas.DataFrame``; the logarithm outlasts the range of floats."""
        return [
            {
                **vars(entry),
                "error": _plain(entry.error),
                "estimate": _plain(entry.estimate),
                "log10_error": None
                if entry.error is None
                else magnitude(to_ball(entry.error)) / BITS_PER_DIGIT,
            }
            for entry in self.entries
        ]

    def to_csv(self) -> str:
        """One line for each size and method."""
        rows = [
            [str(e.m), e.method, _cell(e.error, ""), _cell(e.estimate, ""), str(e.iterations), e.note]
            for e in self.entries
        ]
        return Table(self.title, ["m", "method", "error", "estimate", "iterations", "note"], rows).to_csv()

    def to_latex(self) -> str:
        return self._table().to_latex()

    def plot(self, ax: Any = None) -> Any:
        """Errors against m, with the estimates dashed."""
        series = {
            method: [entry for entry in self.entries if entry.method == method] for method in self.methods
        }
        logs = {
            (method, is_estimate): [
                _log10(entry.estimate if is_estimate else entry.error) for entry in entries
            ]
            for method, entries in series.items()
            for is_estimate in (False, True)
            if not is_estimate or method == self.methods[0]
        }
        return convergence(self.sizes, logs, self.title, ax)

    def _table(self) -> Table:
        entries = {(entry.m, entry.method): entry for entry in self.entries}
        estimated = [method for method in self.methods if method in SIMPLE_RULES] or self.methods[:1]
        rows = [
            [
                str(m),
                *(
                    _cell(e.error) + f" ({e.iterations})" * bool(e.iterations)
                    for e in (entries[m, name] for name in self.methods)
                ),
                *(_cell(entries[m, name].estimate) for name in estimated),
            ]
            for m in self.sizes
        ]
        notes = {
            entry.method: f"m = {entry.m}: {entry.note}" for entry in reversed(self.entries) if entry.note
        }
        return Table(
            self.title,
            ["m", *self.methods, *(f"est. {name}" for name in estimated)],
            rows,
            [("reference", self.reference), *notes.items()],
        )

    def _card(self) -> Card:
        return self._table()._card()

    def __repr__(self) -> str:
        return str(self)


def _plain(value: Scalar) -> float | None:
    return None if value is None else float(value)


def _log10(value: Scalar) -> float:
    return magnitude(to_ball(value)) / BITS_PER_DIGIT if value else math.nan


def _cell(value: Scalar, missing: str = "none") -> str:
    if not value:
        return missing if value is None else "0"
    exponent = math.floor(_log10(value))
    with working(64):
        mantissa, shift = f"{float(to_ball(value) / to_ball(10) ** exponent):.2e}".split("e")
    return f"{mantissa}e{exponent + int(shift):+03d}"
