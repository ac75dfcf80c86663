"""The commands eigen and det."""

import argparse
import json
from typing import TYPE_CHECKING

import mpquad as mq
from mpquad.cli.options import parameters
from mpquad.cli.shared import (
    add_kernel_options,
    chosen_over,
    draw,
    enclosure_of,
    listed,
    picture_of,
    plain,
    shown,
    single_result,
)
from mpquad.cli.tables import add_sweep_options, check_no_sweep, swept

if TYPE_CHECKING:
    from mpquad.explore.figures import Picture

_PLOTTED_POINTS, _PLOTTED_DIGITS = 24, 6


def _operator(options: argparse.Namespace) -> "mq.Operator":
    return mq.Operator(listed(options.kernel, 2), chosen_over(options), options.diagonal, parameters(options))


def _settings(options: argparse.Namespace) -> dict[str, object]:
    return {name: getattr(options, name) for name in ("dps", "tol", "max_nodes", "certify")}


def add_eigen_options(parser: argparse.ArgumentParser) -> None:
    add_kernel_options(parser)
    parser.add_argument("-n", "--count", type=int, default=5, metavar="N", help="how many values (default 5)")
    parser.add_argument("--at", nargs="+", default=(), metavar="Y", help="also print the functions there")
    parser.add_argument("--tol", help="the relative error of each value (default: all digits)")
    parser.add_argument("--plot", metavar="FILE", help="draw the functions")
    add_sweep_options(parser)


def eigen(options: argparse.Namespace) -> tuple[str, int]:
    from dataclasses import replace

    from mpquad.equations.reading import read_goal
    from mpquad.inputs.numbers import read_real
    from mpquad.inputs.parameters import with_params
    from mpquad.spectra.operator import eigenvalues_of
    from mpquad.spectra.results import eigenvalue_card

    if options.sweep:
        settings = _settings(options) | {"count": options.count, "functions": bool(options.at)}
        return swept(options, lambda: (_operator(options), settings))
    check_no_sweep(options, "output")
    operator, picture = _operator(options), picture_of(options)
    points = [with_params(y.strip(), operator.params) for y in options.at]
    for y in points:
        read_real(y, "--at")
    if points or picture:
        pairs = operator.eigenpairs(
            options.count, options.dps, tol=options.tol, max_nodes=options.max_nodes, certify=options.certify
        )
        functions = [[plain(f(y)) if options.json else f(y) for y in points] for f in pairs.functions]
        draw(picture, pairs)
    else:
        goal = read_goal(options.dps, options.tol, options.max_nodes, None)
        pairs = eigenvalues_of(operator, options.count, goal, options.certify)
    if options.json:
        document = {
            "values": plain(pairs.values),
            "errors": plain(pairs.errors),
            "certified": pairs.certified,
            "enclosures": pairs.enclosures and list(map(enclosure_of, pairs.enclosures)),
        }
        return json.dumps(document | ({"y": points, "functions": functions} if points else {}), indent=1), 0
    card = eigenvalue_card(pairs, list(range(len(pairs.values))))
    if points:
        rows = [[*row, *map(shown, own)] for row, own in zip(card.rows, functions)]
        card = replace(card, header=[*card.header, *(f"f({y})" for y in points)], rows=rows)
    return card.text(), 0


def add_det_options(parser: argparse.ArgumentParser) -> None:
    add_kernel_options(parser)
    parser.add_argument(
        "-z", "--z", default="1", metavar="Z", help="a number, which may be complex (default 1)"
    )
    parser.add_argument("--tol", help="the relative error (default: all digits)")
    parser.add_argument("--plot", metavar="FILE", help="draw the determinant on the way from 0 to z")
    add_sweep_options(parser)


def det(options: argparse.Namespace) -> tuple[str, int]:
    if options.sweep:
        is_z = options.sweep[0].strip() == "z" and options.z == "1"
        settings = _settings(options) | ({} if is_z else {"z": options.z})
        return swept(options, lambda: (_operator(options), settings), "z" * is_z)
    check_no_sweep(options, "output")
    operator, picture = _operator(options), picture_of(options)
    result = operator.determinant(
        options.z, options.dps, tol=options.tol, max_nodes=options.max_nodes, certify=options.certify
    )
    if picture:
        _draw_path(picture, operator, options.z.strip(), options.max_nodes)
    return single_result(result, options), 0


def _draw_path(picture: "Picture", operator: "mq.Operator", z: str, max_nodes: int | None) -> None:
    from mpquad.explore.figures import DASHES, axes

    steps = range(_PLOTTED_POINTS + 1)
    path = (f"({z}) * {k}/{_PLOTTED_POINTS}" for k in steps)
    values = [
        complex(operator.determinant(each, _PLOTTED_DIGITS, max_nodes=max_nodes, certify=False).value)
        for each in path
    ]
    ax = axes(picture.ax, f"det(I + t z K) for z = {z}", "t", "determinant")
    ax.plot([k / _PLOTTED_POINTS for k in steps], [value.real for value in values], label="real part")
    if any(value.imag for value in values):
        ax.plot(
            [k / _PLOTTED_POINTS for k in steps],
            [value.imag for value in values],
            DASHES[1],
            label="imaginary part",
        )
        ax.legend(fontsize="small")
    picture.save()
