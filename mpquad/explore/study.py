"""The result of a convergence study: true and estimated errors by size and method."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.precision import BITS_PER_DIGIT, whole_number
from mpquad.arithmetic.printed import RealResult
from mpquad.arithmetic.rounding import ESTIMATE_DIGITS
from mpquad.arithmetic.scalars import to_ball
from mpquad.display import Card, Shown
from mpquad.docstrings import documented
from mpquad.errors import InputError, quoted
from mpquad.explore.figures import convergence
from mpquad.files.cells import Headings, error_cell, headed, order_cells
from mpquad.files.tables import Table, table_card
from mpquad.solvers.method import SIMPLE_RULES
from mpquad.storage import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DIGITS = 5  # errors are computed to six


@dataclass(frozen=True)
class Entry(Stored):
    """Without an error, ``note`` says why there is none."""

    m: int
    method: str
    error: RealResult | None = None
    estimate: RealResult | None = None
    iterations: int = 0
    note: str = ""
    floor: RealResult | None = field(default=None, compare=False)
    """What the reference resolves. An error below it is held as 0."""


@dataclass(frozen=True, repr=False)
class Study(Shown, Stored):
    """True and estimated errors by size and method, as ``study`` returns them. It prints as a table.

    Parameters
    ----------
    title : str
        What was studied.
    reference : str
        Where the true values came from.
    entries : tuple
        Each with ``m``, ``method``, ``error``, ``estimate``, ``iterations``, ``note``, and the ``floor``
        below which the reference shows no error.

    Examples
    --------
    >>> import mpquad as mq
    >>> mq.study("exp(x)", mq.Legendre(), sizes=[2, 4], rules=["gauss"]).sizes
    [2, 4]
    """

    title: str
    reference: str
    entries: tuple[Entry, ...]

    @property
    def methods(self) -> list[str]:
        """The names of the columns."""
        return list(dict.fromkeys(entry.method for entry in self.entries))

    @property
    def sizes(self) -> list[int]:
        """The values of m."""
        return list(dict.fromkeys(entry.m for entry in self.entries))

    def records(self) -> list[dict[str, object]]:
        """The entries as plain Python values, for ``pandas.DataFrame``.

        Returns
        -------
        list of dict
            Each also has ``log10_error``, which outlasts the range of floats.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.study("x^2", mq.Legendre(), sizes=[1], rules=["gauss"]).records()[0]["method"]
        'gauss'
        """
        return [
            {
                **{name: own for name, own in vars(entry).items() if name != "floor"},
                "error": _plain(entry.error),
                "estimate": _plain(entry.estimate),
                "log10_error": None
                if entry.error is None
                else magnitude(to_ball(entry.error)).log2 / BITS_PER_DIGIT,
            }
            for entry in self.entries
        ]

    def to_csv(self) -> str:
        """The study as comma-separated values.

        Returns
        -------
        str
            A header, and one line for each size and method.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.study("x^2", mq.Legendre(), sizes=[1], rules=["gauss"]).to_csv().splitlines()[1]
        '1,gauss,6.67e-01,6.67e-01,0,'
        """
        rows = [
            [
                str(e.m),
                e.method,
                *("" if own is None else _cell(own, e, ESTIMATE_DIGITS) for own in (e.error, e.estimate)),
                str(e.iterations),
                e.note,
            ]
            for e in self.entries
        ]
        return Table(self.title, ["m", "method", "error", "estimate", "iterations", "note"], rows).to_csv()

    def to_latex(self) -> str:
        """The usual ``table`` as LaTeX.

        Returns
        -------
        str
            A ``tabular`` that needs no package.

        Examples
        --------
        >>> import mpquad as mq
        >>> "tabular" in mq.study("x^2", mq.Legendre(), sizes=[1]).to_latex()
        True
        """
        return self.table().to_latex()

    @documented
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the errors against m, with the estimates dashed.

        Parameters
        ----------
        {axes_and_errors}
        {no_matplotlib}

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.study("exp(x)", mq.Legendre(), sizes=[2, 4]).plot().get_xlabel()
        'm'
        """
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

    @documented
    def table(
        self,
        *,
        digits: int = ESTIMATE_DIGITS,
        headings: Headings = None,
        estimates: bool = True,
        orders: bool | str = False,
    ) -> Table:
        """Sizes down and methods across, to print or to turn into CSV or LaTeX.

        Parameters
        ----------
        digits : int
            Of each error, up to 5.
        {headings}
        estimates : bool
            Whether the estimates for the simple rules have columns.
        orders : bool or "geometric"
            True adds the p of an error like m^-p after each method, as observed from the row before.
            ``"geometric"`` adds the digits gained for each unit of m.

        Returns
        -------
        Table
            An error that the reference does not resolve shows as a bound, such as ``< 1e-30``.

        Examples
        --------
        >>> import mpquad as mq
        >>> study = mq.study("sqrt(x)", (0, 1), sizes=[16, 32], rules=["gauss"])
        >>> print(study.table(digits=2, estimates=False, orders=True).to_csv(), end="")
        m,gauss,order gauss
        16,-2.3e-05,
        32,-3.0e-06,2.94
        """
        digits = whole_number(digits, "digits", most=_MOST_DIGITS)
        if orders not in (False, True, "geometric"):
            raise InputError(f'orders must be True, False or "geometric", not {quoted(orders)}')
        entries = {(entry.m, entry.method): entry for entry in self.entries}
        steps = [-m * BITS_PER_DIGIT if orders == "geometric" else -math.log2(m) for m in self.sizes]
        columns = {"m": list(map(str, self.sizes))}
        for name in self.methods:
            own = [entries[m, name] for m in self.sizes]
            columns[name] = [
                _cell(e.error, e, digits) + f" ({e.iterations})" * bool(e.iterations) for e in own
            ]
            if orders:
                errors = [magnitude(to_ball(e.error or 0)) for e in own]
                columns[f"{'rate' if orders == 'geometric' else 'order'} {name}"] = order_cells(steps, errors)
        estimated = [method for method in self.methods if method in SIMPLE_RULES] or self.methods[:1]
        for name in estimated if estimates else ():
            columns[f"est. {name}"] = [
                _cell(entries[m, name].estimate, entries[m, name], digits) for m in self.sizes
            ]
        notes = {
            entry.method: f"m = {entry.m}: {entry.note}" for entry in reversed(self.entries) if entry.note
        }
        rows = [list(row) for row in zip(*columns.values())]
        return Table(
            self.title, headed(list(columns), headings), rows, [("reference", self.reference), *notes.items()]
        )

    def _card(self) -> Card:
        return table_card(self.table())


def _plain(value: RealResult | None) -> float | None:
    return None if value is None else float(value)


def _log10(value: RealResult | None) -> float:
    return magnitude(to_ball(value)).log2 / BITS_PER_DIGIT if value else math.nan


def _cell(value: RealResult | None, entry: Entry, digits: int) -> str:
    return error_cell(value, digits, Magnitude.ZERO if value else magnitude(to_ball(entry.floor or 0)))
