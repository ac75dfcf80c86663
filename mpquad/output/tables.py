"""A table of text that prints, shows in a notebook, and converts to CSV and LaTeX."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass

from mpquad.display import Card, Shown

_NUMBER = re.compile(r"([+-]?[0-9]+\.?[0-9]*)(?:e([+-]?[0-9]+))?")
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
class Table(Shown):
    """Every cell is text, and stays text in each format.

    >>> print(Table("", ["m", "error"], [["2", "-7.93e-02"]]).to_csv(), end="")
    m,error
    2,-7.93e-02
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    facts: Sequence[tuple[str, str]] = ()
    """Named lines above the table."""

    def to_csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            map(_csv_cell, row) for row in [self.header, *self.rows]
        )
        return text.getvalue()

    def to_latex(self) -> str:
        """A ``tabular`` that needs no package."""
        header, *rows = (" & ".join(map(_latex_cell, row)) + r" \\" for row in [self.header, *self.rows])
        opening = [f"% {comment(self.title)}", r"\begin{tabular}{" + "r" * len(self.header) + "}"]
        return "\n".join([*opening, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", ""])

    def __repr__(self) -> str:
        return str(self)

    def _card(self) -> Card:
        return Card(self.title, self.facts, self.header, self.rows)


def comment(text: str) -> str:
    """Text that cannot end or continue a comment in C, Fortran or LaTeX."""
    plain = " ".join(text.encode("ascii", "replace").decode().split())
    return re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)|\^(?=\^)", r"\g<0> ", re.sub(r"[\\\x00-\x1f]", " ", plain))


def _csv_cell(cell: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return "'" + cell if cell.startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(cell) else cell


def _latex_cell(cell: str) -> str:
    number = _NUMBER.fullmatch(cell)
    if number is None:
        return " ".join(cell.split()).translate(_LATEX)
    return f"${number[1]}$" if number[2] is None else rf"${number[1]} \cdot 10^{{{int(number[2])}}}$"
