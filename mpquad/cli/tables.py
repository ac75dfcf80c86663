"""Tables for a paper: the option --sweep of solve, eigen and det, and the command study."""

import argparse
import json
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any

import mpquad as mq
from mpquad.cli.options import names_measure, parameters
from mpquad.cli.shared import chosen_over, name_of, picture_of
from mpquad.errors import InputError, quoted
from mpquad.limits import MAX_SWEEP

_MOST_WORKERS = 1024
_OF_A_SWEEP = "format digits headings latex_headings reference orders no_errors workers"


def _add_table_options(group: "argparse._ArgumentGroup") -> None:
    group.add_argument("--format", type=name_of, choices=("csv", "latex"))
    group.add_argument("--digits", type=int, metavar="N", help="the most significant digits of a number")
    group.add_argument("--headings", nargs="+", metavar="TEXT", help="one for each column")
    group.add_argument("--latex-headings", nargs="+", metavar="LATEX", help="the same, written as they are")


def add_sweep_options(parser: argparse.ArgumentParser, has_output: bool = False) -> None:
    group = parser.add_argument_group("a sweep")
    group.add_argument(
        "--sweep",
        nargs="+",
        metavar=("NAME", "VALUE"),
        help="a parameter and its values; A:B:N stands for N of them from A to B",
    )
    _add_table_options(group)
    group.add_argument("--reference", metavar="TEXT", help="a reference or a limit for the first column")
    group.add_argument("--orders", action="store_true", help="the observed power of the parameter")
    group.add_argument("--no-errors", action="store_true", help="leave out the column of errors")
    group.add_argument("--workers", type=int, metavar="N", help="spread the values over so many processes")
    if not has_output:
        group.add_argument("-o", "--output", metavar="FILE", help="write the table to a .csv or .tex file")


def check_no_sweep(options: argparse.Namespace, *more: str) -> None:
    for name in (*_OF_A_SWEEP.split(), *more):
        if getattr(options, name) is not None and getattr(options, name) is not False:
            raise InputError(f"--{name.replace('_', '-')} belongs to --sweep")


def swept(
    options: argparse.Namespace,
    posed: Callable[[], tuple[Any, Mapping[str, Any]]],
    own_name: str = "",
) -> tuple[str, int]:
    """``posed`` gives the subject and the options of its sweep. The status is 1 if no value has a result."""
    from concurrent.futures import ProcessPoolExecutor

    from mpquad.arithmetic.precision import whole_number
    from mpquad.files.cells import read_digits
    from mpquad.formulas.parser import NAME

    name, *words = (word.strip() for word in options.sweep)
    values = [value for word in words for value in _values(word)]
    if not values:
        raise InputError("write --sweep NAME VALUE ..., as in --sweep c 1 2 3 or --sweep c 0:1:11")
    chosen, picture, digits = _format(options), picture_of(options), read_digits(options.digits)
    of_measure = [
        getattr(options, key) for key in ("measure", "weight", "interval", "shift", "scale", "times")
    ]
    if names_measure(options) and name.lower() in NAME.findall(str(list(filter(None, of_measure))).lower()):
        raise InputError(
            f"a measure cannot depend on {name}; move its weight into the kernel, with --interval"
        )
    given, failure = list(options.set), None
    if name in (parameters(options) or {}):
        raise InputError(f"{name} is swept, and takes no --set")
    for value in dict.fromkeys((values[0], values[len(values) // 2], values[-1])):  # one may be singular
        options.set = given if name == own_name else [*given, f"{name}={value}"]
        try:
            subject, settings = posed()
            break
        except InputError as error:
            failure = failure or error
    else:
        raise failure or InputError
    workers = options.workers is not None and whole_number(options.workers, "--workers", most=_MOST_WORKERS)
    with ProcessPoolExecutor(workers) if workers else nullcontext() as pool:
        sweep = subject.sweep(name, values, pool, **settings)
    h = getattr(options, "integral", None)
    at = getattr(options, "at", None) or None
    columns = (
        None if h is None else {f"integral of {h.strip()} f": _integral(h, parameters(options), name, sweep)}
    )
    if picture:
        sweep.plot(columns, at=at, ax=picture.ax)
        picture.save()
    table = sweep.table(
        columns,
        at=at,
        digits=digits,
        errors=not options.no_errors,
        exact=options.reference,
        orders=options.orders,
    )
    return _written(table, options, chosen), int(not any(map(bool, sweep)))


def _integral(h: str, params: dict[str, str] | None, name: str, sweep: "mq.Sweep") -> Callable[[Any], object]:
    from mpquad.inputs.parameters import with_params

    values = {id(result): value for value, result in zip(sweep.values, sweep)}
    return lambda f: f.integral(with_params(h, {**(params or {}), name: values[id(f)]}))


def _values(word: str) -> list[str]:
    from decimal import Decimal

    from mpquad.inputs.numbers import number_node

    if ":" not in word:
        return [word]
    *ends, count = word.split(":")
    if len(ends) != 2 or not (count.isdecimal() and len(count) < 10 and 2 <= int(count) <= MAX_SWEEP):
        raise InputError(f"write A:B:N with N from 2 to {MAX_SWEEP:,}, as in 0:1:11, not {quoted(word)}")
    (first, last), steps = (number_node(end, "an end of --sweep") for end in ends), int(count) - 1
    nodes = [first + (last - first) * k / steps for k in range(steps + 1)]
    if all(
        node.op == "num" and 10**6 % node.value.denominator == 0 and abs(node.value) < 10**15
        for node in nodes
    ):
        return [f"{Decimal(node.value.numerator) / node.value.denominator:f}" for node in nodes]
    return list(map(str, nodes))


def _format(options: argparse.Namespace) -> str | None:
    from mpquad.files.export import format_of

    chosen: str | None = options.format or (options.output and format_of(options.output))
    if options.json and chosen:
        raise InputError("give --json or a format, not both")
    if chosen not in (None, "csv", "latex"):
        raise InputError("a table goes to a .csv or a .tex file")
    if options.latex_headings and chosen != "latex":
        raise InputError("--latex-headings belongs to the format latex")
    return chosen


def _written(table: "mq.Table", options: argparse.Namespace, chosen: str | None) -> str:
    """Headings that do not fit cost no results: the table then keeps its own."""
    from dataclasses import replace

    from mpquad.disk import write_bytes
    from mpquad.errors import warn

    def fitting(headings: list[str] | None) -> list[str] | None:
        has_note = table.header[-1] == "note" and len(headings or ()) == len(table.header) - 1
        if headings and len(headings) + has_note != len(table.header):
            warn(f"the headings are left out, since the columns are {', '.join(table.header)}")
            return None
        return headings and [text.strip() for text in headings] + ["note"] * has_note

    header = fitting(options.latex_headings)
    table = replace(table, header=fitting(options.headings) or table.header)
    if options.json:
        return json.dumps({"header": table.header, "rows": table.rows}, indent=1)
    text = table.to_csv() if chosen == "csv" else table.to_latex(header) if chosen else str(table)
    if options.output is None:
        return text
    write_bytes(options.output, text.encode())
    return ""


def add_study_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "integrand", nargs="?", metavar="INTEGRAND", help="text in x; or give --kernel and --rhs"
    )
    parser.add_argument("--kernel", metavar="TEXT", help="k of f(y) + integral of k(x, y) f(x) dmu(x) = g(y)")
    parser.add_argument("--rhs", metavar="TEXT", help="g")
    parser.add_argument("--u", metavar="TEXT", help="the weight of the function space")
    parser.add_argument("--sizes", nargs="+", type=int, default=(2, 4, 8, 16), metavar="M")
    parser.add_argument("--rules", nargs="+", type=name_of, metavar="RULE", help="default: the paper's five")
    parser.add_argument("--solvers", nargs="+", type=name_of, default=("direct",), metavar="SOLVER")
    parser.add_argument(
        "--reference", metavar="TEXT", help="the integral or the solution (default: computed)"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the errors")
    group = parser.add_argument_group("the table")
    _add_table_options(group)
    group.add_argument(
        "--orders",
        nargs="?",
        const=True,
        default=False,
        choices=("geometric",),
        help="the observed p of m^-p; or if geometric, the digits gained for each m",
    )
    group.add_argument("--no-estimates", action="store_true", help="leave out the estimated errors")
    group.add_argument("-o", "--output", metavar="FILE", help="write the table to a .csv or .tex file")


def study(options: argparse.Namespace) -> tuple[str, int]:
    chosen, picture, params = _format(options), picture_of(options), parameters(options)
    digits = 3 if options.digits is None else options.digits
    mq.Study("", "", ()).table(digits=digits)  # before the work
    subject, over = options.integrand, chosen_over(options)
    is_equation = any(own is not None for own in (options.kernel, options.rhs, options.u))
    if is_equation == (subject is not None) or (is_equation and None in (options.kernel, options.rhs)):
        raise InputError("give an integrand, or --kernel and --rhs")
    found = mq.study(
        mq.Fredholm(options.kernel, options.rhs, over, options.u, params=params) if is_equation else subject,
        None if is_equation else over,
        **{name: getattr(options, name) for name in ("sizes", "rules", "solvers", "dps")},
        exact=options.reference,
        params=params,
    )
    if picture:
        found.plot(picture.ax)
        picture.save()
    table = found.table(digits=digits, estimates=not options.no_estimates, orders=options.orders)
    return _written(table, options, chosen), 0
