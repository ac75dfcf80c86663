"""Rules as files: JSON, CSV, LaTeX, C and Fortran."""

import math
import re
import sys

from mpquad.arithmetic.precision import FLOAT_BITS, Precision
from mpquad.errors import InputError, PrecisionError, quoted, warn
from mpquad.output.archive import from_json, to_json
from mpquad.output.files import PathLike, as_path, read_text, write_bytes
from mpquad.output.tables import Table, comment
from mpquad.rules.kinds import one_of
from mpquad.rules.rule import Rule

FORMATS = ("json", "csv", "latex", "c", "fortran")
_SUFFIXES = {".json": "json", ".csv": "csv", ".tex": "latex", ".c": "c", ".h": "c", ".f90": "fortran"}
# Fortran allows 255 continuation lines of 132 characters.
_VALUES_A_STATEMENT, _COMMENT_WIDTH = 200, 120


def export(rule: Rule, format: str, *, name: str = "rule") -> str:
    """The rule as "json", "csv", "latex", "c" or "fortran" text. ``name`` starts the arrays' names.

    >>> import mpquad as mq
    >>> print(export(mq.gauss(mq.Legendre(), 2, dps=5), "csv"), end="")
    node,weight
    -0.57735,1.0
    0.57735,1.0
    """
    if not isinstance(rule, Rule):
        raise InputError(f"expected a rule, not {quoted(rule)}")
    if one_of(format, FORMATS, "format") == "json":
        return to_json(rule)
    title = f"{rule.kind} rule, m = {rule.m}, degree {rule.degree}, for {rule.description}"
    if format in ("csv", "latex"):
        columns = {"node": rule.nodes, "weight": rule.weights}
        if rule.dps == "float64" and rule.weights.min() < sys.float_info.min:
            columns["log_weight"] = rule.log_weights
        table = Table(title, list(columns), [list(map(str, row)) for row in zip(*columns.values())])
        return table.to_csv() if format == "csv" else table.to_latex()
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name):
        raise InputError(
            f"name must be a letter and up to 39 letters, digits or underscores, not {quoted(name)}"
        )
    return (_c if format == "c" else _fortran)(comment(title)[:_COMMENT_WIDTH], name, _doubles(rule))


def save(rule: Rule, path: PathLike, format: str | None = None, *, name: str = "rule") -> None:
    """Write a file, by default in the format of its suffix. A failure leaves an old file as it was."""
    write_bytes(path, export(rule, format or format_of(path), name=name).encode())


def format_of(path: PathLike) -> str:
    suffix = as_path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(
            f"cannot tell the format of {quoted(str(path))}; name it, "
            f"or end the file in {', '.join(_SUFFIXES)}"
        )
    return _SUFFIXES[suffix]


def load(path: PathLike) -> Rule:
    """The rule in a JSON file, equal to the one that was saved."""
    return from_json(read_text(path), str(path))


def _doubles(rule: Rule) -> dict[str, list[float]]:
    """The doubles nearest to the true values, whatever the precision of the rule."""
    precision = Precision.of(rule.dps)
    if rule.measure is None and precision.bits < FLOAT_BITS:
        raise PrecisionError(f"this loaded rule has {precision}, too few to fill doubles")
    if rule.measure is not None and not precision.is_float:
        rule.measure._check_data(
            rule.degree if rule._recipe is None else rule._recipe.needed_degree, Precision.of("float64")
        )
    points = rule._points(3 * FLOAT_BITS)
    arrays = {"nodes": list(map(float, points.nodes)), "weights": list(map(float, points.weights))}
    if not all(math.isfinite(value) for values in arrays.values() for value in values):
        raise PrecisionError("the rule overflows doubles; export that of the measure's normalized()")
    if min(arrays["weights"]) < sys.float_info.min:
        warn(
            "some weights are below the range of doubles and are written as 0 or with fewer digits; "
            "JSON and CSV keep them"
        )
    return arrays


def _c(title: str, name: str, arrays: dict[str, list[float]]) -> str:
    lines = [f"/* {title} */", f"enum {{ {name}_size = {len(arrays['nodes'])} }};"]
    for label, values in arrays.items():
        lines += [
            f"static const double {name}_{label}[{name}_size] = {{",
            *(f"    {v:.16e}," for v in values),
            "};",
        ]
    return "\n".join([*lines, ""])


def _fortran(title: str, name: str, arrays: dict[str, list[float]]) -> str:
    size = len(arrays["nodes"])
    lines = [
        f"! {title}",
        f"module {name}",
        "  implicit none",
        f"  integer, parameter :: {name}_size = {size}",
    ]
    lines += [f"  double precision, protected :: {name}_{label}({size})" for label in arrays]
    for label, values in arrays.items():
        for start in range(0, size, _VALUES_A_STATEMENT):
            chunk = [
                f"    {value:.16e}".replace("e", "d") for value in values[start : start + _VALUES_A_STATEMENT]
            ]
            lines += [
                f"  data {name}_{label}({start + 1}:{start + len(chunk)}) / &",
                ", &\n".join(chunk) + " /",
            ]
    return "\n".join([*lines, f"end module {name}", ""])
