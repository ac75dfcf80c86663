"""The results of a sweep, as a sequence, a table and a plot."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NoReturn, overload

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.precision import BITS_PER_DIGIT, FLOAT_DIGITS, ROUGH_BITS, working
from mpquad.arithmetic.rounding import ESTIMATE_DIGITS, printed_error
from mpquad.arithmetic.scalars import text_of, to_ball, to_python
from mpquad.arithmetic.types import Ball
from mpquad.display import Card, Shown, shortened
from mpquad.docstrings import documented
from mpquad.errors import InputError, MpquadError
from mpquad.explore.figures import against_parameter
from mpquad.explore.sweeps.columns import Cell, Columns, cells_of, error_of
from mpquad.files.cells import NONE, Headings, error_cell, headed, order_cells, read_digits, value_cell
from mpquad.files.tables import Table, table_card
from mpquad.formulas.values.evaluation import ball_at
from mpquad.inputs.numbers import number_node
from mpquad.inputs.parameters import with_named
from mpquad.late import named
from mpquad.storage import Fields, Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOTE_WIDTH = 70


@dataclass(frozen=True, repr=False)
class Failure(Stored):
    """What a sweep holds for a value without a result. It is false, and any use of it raises its ``cause``.

    Parameters
    ----------
    cause : MpquadError
        What the single call has raised.

    Examples
    --------
    >>> import mpquad as mq
    >>> sweep = mq.Fredholm("-c", 1, (0, 1), params={"c": 0}).sweep("c", ["1/2", 1], dps=10)
    >>> [bool(f) for f in sweep], type(sweep[1].cause).__name__
    ([True, False], 'SingularError')
    """

    cause: MpquadError

    def __bool__(self) -> bool:
        return False

    def __repr__(self) -> str:
        return f"{type(self.cause).__name__}: {self.cause}"

    def __call__(self, *_: object) -> NoReturn:
        """Raises the ``cause``, in place of a solution's value.

        Returns
        -------
        None
            It never does.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.Failure(mq.SingularError("no solution"))(0)
        Traceback (most recent call last):
        mpquad.errors.SingularError: no solution
        """
        raise type(self.cause)(str(self.cause))

    def __getitem__(self, key: object) -> NoReturn:
        self()

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or name == "cause":
            raise AttributeError(name)
        self()

    def _stored(self) -> Fields:
        return {"kind": type(self.cause).__name__, "message": str(self.cause)}

    def _restore(self, fields: Fields) -> None:
        vars(self)["cause"] = named(fields["kind"])(fields["message"])


def failure_of(error: MpquadError) -> Failure:
    """Without its traceback and its last result, which hold matrices."""
    public = next(kind for kind in type(error).__mro__ if kind.__module__ == MpquadError.__module__)
    return Failure(public(str(error)))


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Shown, Stored):
    """A sequence of results, one for each value of a parameter, from ``sweep``. It prints as a table.

    Parameters
    ----------
    name : str
        The parameter.
    values : tuple
        Its values, as they were given.
    results : tuple
        For each, a ``Solution``, ``Eigenpairs``, a ``Determinant`` or a ``Failure``.

    Examples
    --------
    >>> import mpquad as mq
    >>> sweep = mq.Fredholm("c*x*y", "y", (0, 1), params={"c": 1}).sweep("c", [1, 3], dps=10)
    >>> print(len(sweep), sweep.values[-1], sweep[-1](1))
    2 3 0.5
    """

    name: str
    values: tuple[object, ...]
    results: tuple[Any, ...]
    _params: Fields = field(default_factory=dict)
    _subject: Sequence[tuple[str, str]] = ()

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.results)

    @overload
    def __getitem__(self, index: slice) -> "Sweep": ...
    @overload
    def __getitem__(self, index: int) -> Any: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return replace(self, values=self.values[index], results=self.results[index])
        return self.results[index]

    @property
    def failures(self) -> list[tuple[object, MpquadError]]:
        """The values that have no result, each with its error."""
        return [(value, own.cause) for value, own in zip(self.values, self) if isinstance(own, Failure)]

    @documented
    def table(
        self,
        columns: Columns = None,
        *,
        at: object = None,
        digits: int | None = None,
        headings: Headings = None,
        errors: bool | None = None,
        exact: object = None,
        orders: bool = False,
    ) -> Table:
        """A row for each value, to print or to turn into CSV or LaTeX.

        Parameters
        ----------
        {sweep_columns}
        digits : int, optional
            The most significant digits of a number. By default all that are right.
        {headings}
        errors : bool, optional
            Whether a column has each result's own error. By default, unless ``columns`` is given.
        exact : number or str, optional
            A reference or a limit for the first column, whose distance from it is added. It may use the
            parameter.
        orders : bool
            Adds the power of the parameter that this distance follows from row to row; without ``exact``,
            that of the first column.

        Returns
        -------
        Table
            If a value has failed, a last column says why.

        Examples
        --------
        >>> import mpquad as mq
        >>> sweep = mq.Fredholm("c*x*y", "y", (0, 1), params={"c": 1}).sweep("c", ["1/10", "1/100"], dps=20)
        >>> print(sweep.table(at=1, digits=6, errors=False, exact=1, orders=True).to_csv(), end="")
        c,f(1),distance,order
        1/10,0.967742,3.23e-02,
        1/100,0.996678,3.32e-03,0.99
        """
        digits, found = read_digits(digits), self._columns(columns, at)
        texts = {self.name: [" ".join(text_of(value).split()) for value in self.values]}
        more = [
            (name, [NONE if own.value is None else value_cell(own.value, digits, own.error) for own in cells])
            for name, cells in found.items()
        ]
        if errors or (errors is None and columns is None):
            more.append(("error", list(map(_own_error, self))))
        if found and (exact is not None or orders):
            more += self._compared(next(iter(found.values())), exact, orders)
        notes = [
            " ".join(str(own.cause).split())
            if isinstance(own, Failure)
            else next((f"{name}: {cells[k].note}" for name, cells in found.items() if cells[k].note), "")
            for k, own in enumerate(self)
        ]
        header, cells = zip(*texts.items(), *more)
        header, cells = (*headed(header, headings), "note"), (*cells, notes)
        count = len(header) - (not any(notes))
        rows = [list(row) for row in zip(*cells[:count])]
        return Table(f"sweep of {self.name}", list(header[:count]), rows, self._facts())

    def _facts(self) -> list[tuple[str, str]]:
        solved = [own for own in self if not isinstance(own, Failure)]
        proved = sum(own.certified for own in solved)
        counts = {"proved": proved, "estimated": len(solved) - proved, "failed": len(self) - len(solved)}
        return [*self._subject, ("rows", ", ".join(f"{n} {word}" for word, n in counts.items() if n))]

    def _params_at(self, value: object) -> Fields:
        return self._params | {self.name: str(number_node(value, self.name))}

    def _columns(self, columns: Columns, at: object) -> dict[str, list[Cell]]:
        places = [k for k, own in enumerate(self) if not isinstance(own, Failure)]
        rows = cells_of([(self[k], self._params_at(self.values[k])) for k in places], columns, at)
        by_place, names = dict(zip(places, rows)), dict.fromkeys(name for row in rows for name in row)
        return {name: [by_place.get(k, {}).get(name, Cell()) for k in range(len(self))] for name in names}

    def _numbers(self) -> list[Ball]:
        with working(ROUGH_BITS):
            return [ball_at(number_node(value, self.name)) for value in self.values]

    def _compared(self, cells: list[Cell], exact: object, orders: bool) -> list[tuple[str, list[str]]]:
        texts, sizes = [], []
        for value, cell in zip(self.values, cells):
            node = number_node(0 if exact is None else with_named(exact, self._params_at(value)), "exact")
            if cell.value is None:
                texts.append(NONE)
                sizes.append(Magnitude.ZERO)
                continue
            with working(ROUGH_BITS + math.ceil(BITS_PER_DIGIT * getattr(cell.value, "digits", 0))):
                floor = max(cell.error, printed_error(cell.value))
                distance = abs(to_ball(cell.value) - ball_at(node))
            spare = magnitude(distance).bits_above(floor) / BITS_PER_DIGIT
            texts.append(error_cell(distance, int(max(1, min(ESTIMATE_DIGITS, spare))), floor))
            sizes.append(magnitude(distance) if spare > ESTIMATE_DIGITS else Magnitude.ZERO)
        steps = [magnitude(value).log2 for value in self._numbers()]
        return [("distance", texts)] * (exact is not None) + [("order", order_cells(steps, sizes))] * orders

    def to_csv(self) -> str:
        """The usual ``table`` as comma-separated values.

        Returns
        -------
        str
            A header, and one line for each value.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.Operator("x*y", (0, 1)).sweep("z", [3], dps=10).to_csv().splitlines()[0]
        'z,determinant,error'
        """
        return self.table().to_csv()

    def to_latex(self) -> str:
        """The usual ``table`` as LaTeX.

        Returns
        -------
        str
            A ``tabular`` that needs no package.

        Examples
        --------
        >>> import mpquad as mq
        >>> "$3$ & $2.0$" in mq.Operator("x*y", (0, 1)).sweep("z", [3], dps=10).to_latex()
        True
        """
        return self.table().to_latex()

    @documented
    def records(self, columns: Columns = None, *, at: object = None) -> list[dict[str, object]]:
        """The rows as plain Python numbers, for ``pandas.DataFrame``.

        Parameters
        ----------
        {sweep_columns}

        Returns
        -------
        list of dict
            With None where there is no value.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.Operator("x*y", (0, 1)).sweep("z", [3], dps=20).records()
        [{'z': 3.0, 'determinant': 2.0}]
        """
        found = {self.name: list(map(Cell, self._numbers())), **self._columns(columns, at)}
        return [
            {
                name: None if own.value is None else to_python(to_ball(own.value))
                for name, own in zip(found, row)
            }
            for row in zip(*found.values())
        ]

    @documented
    def plot(self, columns: Columns = None, *, at: object = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the columns against the parameter. A value that has failed is marked.

        Parameters
        ----------
        {sweep_columns}
        {axes_and_errors}
        {no_matplotlib}

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.Operator("x*y", (0, 1)).sweep("z", [1, 2, 3], dps=10).plot().get_xlabel()
        'z'
        """
        rows = self.records(columns, at=at)
        if not rows:
            raise InputError("an empty sweep has no plot")
        curves = {name: np.array([row[name] for row in rows], complex) for name in rows[0]}
        failed = np.array([isinstance(own, Failure) for own in self])
        title = ", ".join([f"sweep of {self.name}", *(f"{key} {text}" for key, text in self._subject[:1])])
        return against_parameter(self.name, curves.pop(self.name), curves, failed, title, ax)

    def _card(self) -> Card:
        places = shortened(len(self))
        values, results = (
            tuple(own[k] for k in places if k is not None) for own in (self.values, self.results)
        )
        card = table_card(replace(self, values=values, results=results).table(digits=FLOAT_DIGITS))
        rows = ([*row[:-1], textwrap.shorten(row[-1], _NOTE_WIDTH, placeholder=" …")] for row in card.rows)
        return replace(
            card,
            facts=self._facts(),
            rows=[["…"] * len(card.header) if k is None else next(rows) for k in places],
        )


def _own_error(result: Any) -> str:
    try:
        return error_cell(error_of(result), 2) if result else NONE
    except MpquadError:
        return NONE
