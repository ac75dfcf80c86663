"""The command solve."""

import argparse
import json
from typing import Any

import mpquad as mq
from mpquad.cli.options import names_measure, parameters
from mpquad.cli.shared import (
    add_kernel_options,
    chosen_over,
    draw,
    enclosure_of,
    listed,
    name_of,
    picture_of,
    plain,
    shown,
)
from mpquad.cli.tables import add_sweep_options, check_no_sweep, swept
from mpquad.errors import InputError

_OWN_OPTIONS = {
    "linear": ("u", "m", "rule", "solver", "simultaneous", "iter_tol", "max_iter"),
    "Volterra": (),
    "nonlinear": ("start", "max_iter"),
    "written": ("start", "max_iter"),
}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "statements",
        nargs="*",
        default=[],
        metavar="STATEMENT",
        help="equations and conditions; or give --kernel and --rhs",
    )
    parser.add_argument("--on", nargs=2, metavar=("A", "B"), help="the interval of the statements")
    parser.add_argument(
        "--unknown",
        action="append",
        default=[],
        metavar="NAME",
        help="an unknown constant; repeat it for several",
    )
    add_kernel_options(parser, ", and in f if the equation is nonlinear", required=False)
    parser.add_argument(
        "--rhs",
        action="append",
        metavar="TEXT",
        help="g, or [g1, g2] for a system; repeat it for several",
    )
    parser.add_argument("--u", metavar="TEXT", help="the weight of the function space")
    parser.add_argument("--volterra", action="store_true", help="integrate from the left end up to y")
    parser.add_argument(
        "--start",
        action="append",
        metavar="TEXT",
        help="for a nonlinear equation: where Newton's method starts; with statements, also NAME=TEXT",
    )
    parser.add_argument("--at", nargs="+", metavar="Y", help="where to print f (default: five points)")
    parser.add_argument(
        "--integral", nargs="?", const="1", metavar="H", help="also print the integral of h f"
    )
    parser.add_argument("--tol", help="an error relative to the largest |f u| (default: all digits)")
    parser.add_argument(
        "--domain", nargs=2, metavar=("A", "B"), help="the y over which the error is measured"
    )
    parser.add_argument("-m", "--m", type=int, help="use the paper's method with this Gauss size")
    parser.add_argument("--rule", type=name_of, help="gauss, anti_gauss, star, averaged, weighted_averaged")
    parser.add_argument(
        "--solver", type=name_of, default="direct", help="direct, split, two_lu, one_lu, richardson, gmres"
    )
    parser.add_argument("--simultaneous", action="store_true", help="the parallel form of an iteration")
    parser.add_argument("--iter-tol", metavar="TOL")
    parser.add_argument("--max-iter", type=int, metavar="N")
    parser.add_argument("--plot", metavar="FILE", help="draw the solution and its error")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="also save the solution, as JSON for mq.load; or write a sweep to a .csv or .tex file",
    )
    add_sweep_options(parser, has_output=True)


def _settings(options: argparse.Namespace, kind: str) -> dict[str, Any]:
    for name in sorted({name for names in _OWN_OPTIONS.values() for name in names} - {*_OWN_OPTIONS[kind]}):
        if getattr(options, name) not in (None, False, "direct"):
            raise InputError(f"--{name.replace('_', '-')} does not apply to a {kind} equation")
    return {
        name: getattr(options, name)
        for name in ("dps", "tol", "max_nodes", "domain", "certify", *_OWN_OPTIONS[kind])
    }


def _written(options: argparse.Namespace) -> tuple[list[Any], dict[str, Any]]:
    if names_measure(options) or any((options.kernel, options.rhs, options.volterra, options.diagonal)):
        raise InputError("statements say it all, and take no kernel, right side or measure beside them")
    settings, starts = _settings(options, "written"), [text.partition("=") for text in options.start or ()]
    if starts and all(equals for _, equals, _ in starts):
        settings["start"] = {name.strip(): guess for name, _, guess in starts}
    elif starts[1:]:
        raise InputError('name each start, as in --start "u=sin(x)" --start c=3')
    elif starts:
        settings["start"] = starts[0][0]
    unknowns = [name.strip() for word in options.unknown for name in word.split(",")]
    statements = (text.strip() for text in options.statements)
    on = options.on or options.interval
    return [mq.Equation(*statements, on=on, params=parameters(options), unknowns=unknowns)], settings


def _with_kernel(options: argparse.Namespace) -> tuple[list[Any], dict[str, Any]]:
    from mpquad.formulas.parser import NAME
    from mpquad.inputs.parameters import with_params

    if options.kernel is None or options.rhs is None:
        raise InputError(
            'give --kernel and --rhs, or statements such as "u(x) = x + integral(u(t), t, 0, x)"'
        )
    if options.on or options.unknown:
        raise InputError("--on and --unknown belong to statements; a kernel takes --interval")
    kernel, sides = listed(options.kernel, 2), [listed(side, 1) for side in options.rhs]
    over, params = chosen_over(options), parameters(options)
    is_nonlinear = "f" in NAME.findall(with_params(options.kernel, params).lower())
    kind = "nonlinear" if is_nonlinear else "Volterra" if options.volterra else "linear"
    settings = _settings(options, kind)
    if kind == "linear":
        u = settings.pop("u")
        return [mq.Fredholm(kernel, g, over, u, options.diagonal, params=params) for g in sides], settings
    if is_nonlinear and not isinstance(kernel, str):
        raise InputError("a nonlinear equation has one unknown; write a nonlinear system as statements")
    if is_nonlinear:
        settings["start"] = options.start and options.start[-1]
        kernel = f"step(y-x) * ({kernel})" if options.volterra else kernel
    posed = mq.Urysohn if is_nonlinear else mq.Volterra
    return [posed(kernel, g, over, options.diagonal, params=params) for g in sides], settings


def _solutions(options: argparse.Namespace) -> "list[mq.Solution]":
    equations, settings = _posed(options)
    if isinstance(equations[0], mq.Fredholm):
        return equations[0].solve_many([own.rhs for own in equations], **settings)
    return [own.solve(**settings) for own in equations]


def _posed(options: argparse.Namespace) -> tuple[list[Any], dict[str, Any]]:
    """An equation for each right side, and the options of their solves."""
    return _written(options) if options.statements else _with_kernel(options)


def _for_sweep(options: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    equations, settings = _posed(options)
    if equations[1:]:
        raise InputError("--sweep takes one --rhs")
    for name in ("simultaneous", "iter_tol", "max_iter") if isinstance(equations[0], mq.Fredholm) else ():
        if settings.pop(name) not in (None, False):
            raise InputError(f"--{name.replace('_', '-')} does not apply to a sweep")
    return equations[0], settings


def solve(options: argparse.Namespace) -> tuple[str, int]:
    from dataclasses import replace

    from mpquad.equations.solution import NO_VALUE, names_of, solution_card
    from mpquad.equations.written.solution import NamedSolution
    from mpquad.inputs.numbers import read_real
    from mpquad.inputs.parameters import with_params
    from mpquad.inputs.reading import read_function

    if options.sweep:
        return swept(options, lambda: _for_sweep(options))
    check_no_sweep(options)
    params = parameters(options)
    points = [with_params(y.strip(), params) for y in options.at or ()]
    options.domain = with_params(options.domain, params)
    for y in points:
        read_real(y, "--at")
    h = None if options.integral is None else read_function(options.integral, "--integral", params=params)
    if len(options.rhs or ()) > 1 and (options.plot, options.output) != (None, None):
        verb = "--plot draws" if options.plot is not None else "--output saves"
        raise InputError(f"{verb} one solution; give one --rhs")
    if options.output is not None and not options.output.lower().endswith(".json"):
        raise InputError("a solution is saved as JSON; end the file in .json")
    picture = picture_of(options)
    solutions = _solutions(options)
    if options.output is not None:
        mq.save(solutions[0], options.output)
    draw(picture, solutions[0])
    documents, texts = [], []
    for solution in solutions:
        card = solution_card(solution, points)
        integral = None if h is None else solution.integral(h)
        if h:
            name = ", ".join(names_of(solution)[1]) if options.statements else "f"
            card = replace(card, facts=[*card.facts, (f"integral of {h.label} {name}", shown(integral))])
        texts.append(card.text())
        valid = [y for y, *values in card.rows if NO_VALUE not in values]
        document = {
            name: getattr(solution, name) for name in ("m", "panels", "rule", "solver", "dps", "iterations")
        }
        if options.json:
            document |= {
                "error_estimate": plain(solution.error_estimate),
                "y": valid,
                "values": [plain(solution(y)) for y in valid],
                "certified": solution.certified,
                "enclosures": [enclosure_of(solution.enclosure(y)) for y in valid]
                if solution.certified
                else None,
            }
            if isinstance(solution, NamedSolution):
                unknowns = solution.outputs.unknowns
                document["functions"] = [own.name for own in unknowns if not own.is_constant]
                document["constants"] = {
                    own.name: plain(solution[own.name]) for own in unknowns if own.is_constant
                }
        documents.append(document | ({"integral": plain(integral)} if h else {}))
    if options.json:
        return json.dumps(documents[0] if len(documents) == 1 else {"solutions": documents}, indent=1), 0
    return "\n\n".join(texts), 0


def add_verify_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a solution that solve --output or save wrote")


def verify(options: argparse.Namespace) -> tuple[str, int]:
    result = mq.verify(options.file)
    document = {
        "certified": result.certified,
        "error": plain(result.error),
        "statement": dict(result.statement),
    }
    return json.dumps(document, indent=1) if options.json else str(result), 0
