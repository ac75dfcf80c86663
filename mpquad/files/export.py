"""Rules as files: JSON, CSV, LaTeX, C and Fortran. Solutions as JSON."""

import re
import sys
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from mpquad.arithmetic.scalars import text_of
from mpquad.disk import PathLike, as_path, read_text, write_bytes
from mpquad.errors import InputError, one_of, quoted
from mpquad.files.archive import from_json, read_document, to_json
from mpquad.files.sources import source_of
from mpquad.files.tables import Table, comment
from mpquad.rules.rule import Rule

if TYPE_CHECKING:
    import mpquad
    from mpquad.equations.solution import Solution
    from mpquad.files.proofs import Verification

FORMATS = ("json", "csv", "latex", "c", "fortran")
_SUFFIXES = {".json": "json", ".csv": "csv", ".tex": "latex", ".c": "c", ".h": "c", ".f90": "fortran"}


@runtime_checkable
class _Tabular(Protocol):
    def to_csv(self) -> str: ...

    def to_latex(self) -> str: ...


def export(rule: Rule, format: str, *, name: str = "rule", real: str = "double") -> str:
    """A rule as text.

    Parameters
    ----------
    rule : Rule
        The rule to write.
    format : {"json", "csv", "latex", "c", "fortran"}
        JSON loads back exactly. C and Fortran get the true values, whatever the rule's precision.
    name : str
        The start of the arrays' names in C and Fortran.
    real : {"double", "long double", "quad"}
        Their type.

    Returns
    -------
    str
        The content of a file in that format.

    Raises
    ------
    InputError
        For an unknown format, or a name that is no identifier.
    PrecisionError
        If that type cannot hold the rule, or the rule's data cannot fill it.

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.export(mq.gauss(mq.Legendre(), 2, dps=5), "csv"), end="")
    node,weight
    -0.57735,1.0
    0.57735,1.0
    """
    if not isinstance(rule, Rule):
        raise InputError(f"expected a rule, not {quoted(rule)}")
    if one_of(format, FORMATS, "format") not in ("c", "fortran") and real != "double":
        raise InputError("real is the type of C and Fortran arrays; the other formats keep all digits")
    if format == "json":
        return to_json(rule)
    title = f"{rule.kind} rule, m = {rule.m}, degree {rule.degree}, for {rule.description}"
    if format in ("csv", "latex"):
        columns = {"node": rule.nodes, "weight": rule.weights}
        if rule.dps == "float64" and np.min(rule.weights) < sys.float_info.min:
            columns["log_weight"] = rule.log_weights
        table = Table(title, list(columns), [list(map(text_of, row)) for row in zip(*columns.values())])
        return table.to_csv() if format == "csv" else table.to_latex()
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name):
        raise InputError(
            f"name must be a letter and up to 39 letters, digits or underscores, not {quoted(name)}"
        )
    return source_of(rule, format, comment(title), name, real)


def save(
    rule: "Rule | Solution | Table | mpquad.Study | mpquad.Sweep",
    path: PathLike,
    format: str | None = None,
    *,
    name: str = "rule",
    real: str = "double",
) -> None:
    """Write a rule, a solution or a table to a file. A failure leaves an old file as it was.

    Parameters
    ----------
    rule : Rule, Solution, Table, Study or Sweep
        What to write. A solution goes to JSON, as polynomials, with its equation if that is text. The last
        three go to CSV or LaTeX.
    path : str or Path
        The file.
    format : str, optional
        As for ``export``. The default follows the suffix: .json, .csv, .tex, .c, .h or .f90.
    name : str
        The start of the arrays' names in C and Fortran.
    real : {"double", "long double", "quad"}
        Their type.

    Raises
    ------
    FileError
        If the file cannot be written.
    InputError, PrecisionError
        As for ``export``.
    ConvergenceError
        If no polynomials follow a solution to its digits.

    Examples
    --------
    >>> import mpquad as mq
    >>> mq.save(mq.gauss(mq.Hermite(), 4), "hermite.csv")
    """
    if isinstance(rule, Rule):
        text = export(rule, format or format_of(path), name=name, real=real)
    elif isinstance(rule, _Tabular):
        chosen = one_of(format or format_of(path), ("csv", "latex"), "the format of a table")
        text = rule.to_csv() if chosen == "csv" else rule.to_latex()
    else:
        from mpquad.equations.solution import Solution  # rules do without the solvers
        from mpquad.files import solutions

        if not isinstance(rule, Solution):
            raise InputError(f"expected a rule or a solution, or a table, not {quoted(rule)}")
        if (format or format_of(path)) != "json":
            raise InputError("a solution is saved as JSON; end the file in .json")
        text = solutions.to_json(rule)
    write_bytes(path, text.encode())


def format_of(path: PathLike) -> str:
    suffix = as_path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(
            f"cannot tell the format of {quoted(str(path))}; name it, "
            f"or end the file in {', '.join(_SUFFIXES)}"
        )
    return _SUFFIXES[suffix]


def load(path: PathLike) -> "Rule | Solution":
    """Read a rule or a solution from a JSON file.

    Parameters
    ----------
    path : str or Path
        A file that ``save`` wrote.

    Returns
    -------
    Rule or Solution
        A rule equals the one that was saved, and has a ``measure`` if that was a classical one. A
        solution needs no new solve; a proof that it claims is checked when it is first used.

    Raises
    ------
    FileError
        If the file cannot be read.
    InputError
        If it is damaged, was edited, or comes from a later mpquad.

    Examples
    --------
    >>> import mpquad as mq
    >>> mq.save(mq.gauss(mq.Hermite(), 4), "hermite.json")
    >>> mq.load("hermite.json").measure
    Hermite()
    """
    document = read_document(read_text(path), str(path))
    if document.get("format") == "mpquad-solution":
        from mpquad.files import solutions

        return solutions.from_json(document, str(path))
    return from_json(document, str(path))


def verify(path: PathLike) -> "Verification":
    """Check the proof of a saved solution again. No solver runs, and nothing in the file is trusted.

    Parameters
    ----------
    path : str or Path
        A file that ``save`` wrote for a ``certified`` solution.

    Returns
    -------
    Verification
        The equation as the file states it, and the ``error`` that is proved.

    Raises
    ------
    FileError
        If the file cannot be read.
    InputError
        If it is damaged, was edited, or claims no proof.
    ConvergenceError
        If its polynomials are not proved to solve its equation to the error that it claims.

    Examples
    --------
    >>> import mpquad as mq
    >>> mq.save(mq.Fredholm("-abs(x-y)", "y", (0, 1)).solve(), "solution.json")
    >>> mq.verify("solution.json").certified
    True
    """
    from mpquad.files.proofs import verified

    return verified(read_document(read_text(path), str(path)), str(path))
