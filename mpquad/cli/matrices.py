"""The command matrix."""

import argparse
import json
from typing import TYPE_CHECKING

import mpquad as mq
from mpquad.cli.options import add_set_option, parameters
from mpquad.cli.shared import enclosure_of, plain, single_result
from mpquad.errors import InputError

if TYPE_CHECKING:
    from mpquad.arithmetic.types import Array


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a symmetric or Hermitian matrix in Matrix Market format"
    )
    parser.add_argument("function", nargs="?", help="f, as text in x (default exp(x))")
    one = parser.add_argument_group(
        "what to compute (default: the whole diagonal)"
    ).add_mutually_exclusive_group()
    one.add_argument("--top", type=int, metavar="K", help="the K largest entries of the diagonal")
    one.add_argument(
        "--entry", type=int, nargs="+", metavar=("I", "J"), help="one entry, counting from 1 as the file does"
    )
    one.add_argument(
        "--vectors", nargs="+", metavar=("U", "V"), help="u* f(A) v; each is a Matrix Market file, or ones"
    )
    parser.add_argument(
        "--bounds", nargs=2, metavar=("A", "B"), help="an interval that holds all eigenvalues"
    )
    parser.add_argument("--tol", help="a relative error to stop at")
    parser.add_argument("--atol", help="an absolute error to stop at")
    parser.add_argument("--certify", action="store_true", help="fail unless the error is proved")
    add_set_option(parser)


def matrix(options: argparse.Namespace) -> tuple[str, int]:
    from mpquad.krylov.tables import read_table

    if len(options.entry or options.vectors or ()) > 2:
        raise InputError("--entry and --vectors take one or two values")
    if options.top is not None and options.top < 1:
        raise InputError(f"--top must be at least 1, not {options.top}")
    table = read_table(options.file, "the matrix")
    settings = {name: getattr(options, name) for name in ("dps", "bounds", "tol", "atol", "certify")}
    settings["params"] = parameters(options)
    f = options.function or "exp(x)"
    if not (given := options.entry or options.vectors):
        return _diagonal(mq.diagonal(f, table, **settings), options), 0
    u, v = (_vector(each, table.shape[0]) for each in (given[0], given[-1]))
    result = mq.bilinear(f, table, u, v, **settings)
    return single_result(result, options), 0


def _vector(given: int | str, rows: int) -> "Array | str":
    import numpy as np

    if isinstance(given, str):
        return np.ones(rows) if given == "ones" else given
    if not 1 <= given <= rows:
        raise InputError(f"--entry counts from 1 to {rows:,}, so {given} is no row")
    return np.asarray(np.eye(1, rows, given - 1)[0])


def _diagonal(result: "mq.Diagonal", options: argparse.Namespace) -> str:
    from mpquad.matrices.functionals import diagonal_card

    rows = list(range(len(result.values)))
    if options.top:
        rows = sorted(rows, key=lambda k: result.values[k].real, reverse=True)[: options.top]
    if not options.json:
        return diagonal_card(result, list(rows), first=1).text()
    document = {
        "rows": [k + 1 for k in rows],
        "values": plain(result.values[rows]),
        "errors": plain(result.errors[rows]),
        "certified": result.certified,
        "enclosures": result.enclosures and [enclosure_of(result.enclosures[k]) for k in rows],
    }
    return json.dumps(document, indent=1)
