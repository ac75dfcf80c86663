"""A table of text that prints, shows in a notebook, and converts to CSV and LaTeX."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass

from mpquad.display import Card, Shown
from mpquad.errors import InputError, quoted
from mpquad.storage import Stored

_NUMBER = re.compile(r"([+-]?[0-9]+\.?[0-9]*)(?:e([+-]?[0-9]+))?")
_MATHEMATICS = re.compile(rf"(< )?{_NUMBER.pattern}(/[0-9]+|(?=[+-]){_NUMBER.pattern}j| \([0-9]+\))?")
"""A number, a bound, a fraction, a complex number, or an error with its iterations."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "*": "{*}",
    }
)


@dataclass(frozen=True, repr=False)
class Table(Shown, Stored):
    """A table that prints and shows in a notebook. Every cell is text, and stays text in each format.

    Parameters
    ----------
    title : str
        The line above the table.
    header : list of str
        The names of the columns.
    rows : list of lists of str
        The cells.
    facts : list of (str, str)
        Named lines between the title and the table.

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.Table("errors", ["m", "error"], [["2", "-7.93e-02"]]))
    errors
      m  error
      2  -7.93e-02
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    facts: Sequence[tuple[str, str]] = ()
    """Named lines above the table."""

    def to_csv(self) -> str:
        """The table as comma-separated values.

        Returns
        -------
        str
            The header and the rows. A cell that a spreadsheet would run gets a leading apostrophe.

        Examples
        --------
        >>> import mpquad as mq
        >>> mq.Table("", ["m", "f"], [["2", "=1+1"]]).to_csv().splitlines()
        ['m,f', "2,'=1+1"]
        """
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            map(_csv_cell, row) for row in [self.header, *self.rows]
        )
        return text.getvalue()

    def to_latex(self, header: Sequence[str] | None = None) -> str:
        """The table as LaTeX.

        Parameters
        ----------
        header : list of str, optional
            Your own LaTeX for the headings, such as ``"$h$"``. Unlike all else, it is written as it is.

        Returns
        -------
        str
            A ``tabular`` that needs no package.

        Examples
        --------
        >>> import mpquad as mq
        >>> "$2$" in mq.Table("", ["m"], [["2"]]).to_latex()
        True
        """
        cells = [list(map(_latex_cell, row)) for row in [self.header, *self.rows]]
        if header is not None:
            if not isinstance(header, list | tuple) or len(header) != len(self.header):
                raise InputError(
                    f"header must be a list of {len(self.header)} headings, not {quoted(header)}"
                )
            cells[0] = list(map(str, header))
        first, *rows = (" & ".join(row) + r" \\" for row in cells)
        opening = [f"% {comment(self.title)}", r"\begin{tabular}{" + "r" * len(self.header) + "}"]
        return "\n".join([*opening, r"\hline", first, r"\hline", *rows, r"\hline", r"\end{tabular}", ""])

    def _card(self) -> Card:
        return table_card(self)


def table_card(table: Table) -> Card:
    return Card(table.title, table.facts, table.header, table.rows)


def comment(text: str) -> str:
    """Text that cannot end or continue a comment in C, Fortran or LaTeX."""
    plain = " ".join(text.encode("ascii", "replace").decode().split())
    return re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)|\^(?=\^)", r"\g<0> ", re.sub(r"[\\\x00-\x1f]", " ", plain))


def _csv_cell(cell: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return "'" + cell if cell.startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(cell) else cell


def _latex_cell(cell: str) -> str:
    if not _MATHEMATICS.fullmatch(cell):
        return " ".join(cell.split()).translate(_LATEX)
    text = _NUMBER.sub(lambda own: own[1] + rf" \cdot 10^{{{int(own[2] or 0)}}}" * bool(own[2]), cell)
    return "$" + text.replace(r"< 1 \cdot", "<").replace("j", r"\,\mathrm{i}").replace(" (", r"\ (") + "$"
