"""The list of commands, and rule and integrate."""

import argparse
from collections.abc import Sequence

import mpquad as mq
from mpquad.cli import equations, matrices, spectra, tables
from mpquad.cli.options import (
    Parser,
    add_measure_options,
    chosen_measure,
    digits,
    family,
    names_measure,
    parameters,
    run,
)
from mpquad.cli.shared import chosen_over, draw, listed, name_of, picture_of, single_result
from mpquad.errors import InputError

_KINDS = "gauss anti_gauss star averaged weighted_averaged kronrod radau lobatto truncated_averaged"
_FAMILIES = ("legendre", "jacobi", "chebyshev", "gegenbauer", "laguerre", "hermite")
_EXAMPLES = {
    "rule": """
  mpquad rule gauss 5
  mpquad rule weighted_averaged 4 --measure jacobi -1/4 4/5 --dps 30
  mpquad rule gauss 3 --weight "-log(x)" --interval 0 1 --json""",
    "integrate": """
  mpquad integrate "log(x)^2" 0 1
  mpquad integrate "exp(-x^2)" -inf inf --dps 100
  mpquad integrate "exp(x+y)" --over x 0 1 --over y 0 1-x
  mpquad integrate "1/((x-2)^2+4)" --measure laguerre 1/2 --json""",
    "solve": """
  mpquad solve "u(x) = x + integral(abs(x-t)*u(t), t, 0, 1)"
  mpquad solve "u'(x) + 2*u(x) + 5*integral(u(t), t, 0, x) = 1" "u(0) = 0" --on 0 5 --dps 20
  mpquad solve "u'(x) = c*u(x)" "u(0) = 1" "u(1) = 2" --unknown c --start c=1 --dps 20
  mpquad solve --kernel "-abs(x-y)" --rhs y --interval 0 1
  mpquad solve --kernel "-1/(pi*(1+(x-y)^2))" --rhs 1 --dps float64 --at 0 1 --integral 1
  mpquad solve --kernel "x*exp(y)*sin(x+y)/2" --rhs "cos(3*y)" -m 8 --solver two_lu --json
  mpquad solve --kernel "y-x" --rhs 1 --interval 0 10 --volterra
  mpquad solve --kernel "[[x*y, 1/4], [x-y, 0]]" --rhs "[1, y]" --interval 0 1
  mpquad solve --kernel "exp(x*y)*sin(f)/4" --rhs "1+y" --interval 0 1 --start 1
  mpquad solve --kernel "c*x*y" --rhs y --interval 0 1 --sweep c 0:1:3 --at 1 --digits 8 --format latex""",
    "eigen": """
  mpquad eigen --kernel "min(x,y)" --interval 0 1 -n 3
  mpquad eigen --kernel "exp(-(x-y)^2)" --measure hermite --dps float64
  mpquad eigen --kernel "exp(i*x*y)" --at 0 1/2 --dps 20 --json""",
    "det": """
  mpquad det --kernel "sinc(pi*(x-y))" --interval 0 4 -z -1
  mpquad det --kernel "airyai((x+y)/2)/2" --interval 0 inf -z -1 --dps 20
  mpquad det --kernel "min(x,y)" --interval 0 1 -z 2+i --dps float64 --json
  mpquad det --kernel "sinc(pi*(x-y))" --interval 0 s -z -1 --sweep s 1 2 3 --dps float64 --format csv""",
    "matrix": """
  mpquad matrix network.mtx --top 10 --dps float64
  mpquad matrix network.mtx "1/(1-a*x)" --set a=1/100 --entry 3 7
  mpquad matrix network.mtx "exp(x/2)" --vectors ones --json""",
    "study": """
  mpquad study "sqrt(x)" --interval 0 1 --rules gauss averaged --orders
  mpquad study "exp(x)" --sizes 2 4 8 --dps 20 --digits 2 --format latex
  mpquad study --kernel "exp(x*y)/4" --rhs "cos(y)" --sizes 2 4 --rules gauss --dps 20 --format csv""",
    "verify": """
  mpquad solve --kernel "-abs(x-y)" --rhs y --interval 0 1 --output solution.json
  mpquad verify solution.json
  mpquad verify solution.json --json""",
}


def main(arguments: Sequence[str] | None = None) -> int:
    self_contained = {name: lines for name, lines in _EXAMPLES.items() if name != "matrix"}
    shown = (lines.splitlines()[1 : 2 + (name == "verify")] for name, lines in self_contained.items())
    examples = "".join("\n" + line for lines in shown for line in lines)
    parser = Parser(prog="mpquad", description=mq.__doc__, epilog="examples:" + examples)
    parser.add_argument("--version", action="version", version=f"mpquad {mq.__version__}")
    commands = parser.add_subparsers(metavar="COMMAND")
    for name, action, add_options, summary in (
        ("rule", _rule, _add_rule_options, "nodes and weights of a quadrature rule"),
        ("integrate", _integrate, _add_integrate_options, "an integral to all the digits asked for"),
        (
            "solve",
            equations.solve,
            equations.add_options,
            "solve equations as they are written, or f(y) + integral of k(x, y) f(x) dmu(x) = g(y)",
        ),
        (
            "eigen",
            spectra.eigen,
            spectra.add_eigen_options,
            "eigenvalues and eigenfunctions of an integral operator",
        ),
        ("det", spectra.det, spectra.add_det_options, "the Fredholm determinant det(I + z K)"),
        ("matrix", matrices.matrix, matrices.add_options, "entries of a function of a symmetric matrix"),
        ("study", tables.study, tables.add_study_options, "a table of errors by size and rule"),
        ("verify", equations.verify, equations.add_verify_options, "check the proof in a saved solution"),
    ):
        command = commands.add_parser(
            name, help=summary, description=summary, epilog="examples:" + _EXAMPLES[name]
        )
        add_options(command)
        command.add_argument("--json", action="store_true", help="print JSON")
        if name != "verify":
            command.add_argument("--dps", type=digits, help="a number of digits, or float64 (default 50)")
        if name not in ("verify", "matrix"):
            add_measure_options(command)
        command.set_defaults(action=action)
    return run(parser, arguments)


def _add_rule_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind", type=name_of, choices=_KINDS.split(), metavar="KIND", help=", ".join(_KINDS.split())
    )
    parser.add_argument("m", type=int, metavar="M", help="the size of the Gauss rule")
    parser.add_argument("--end", choices=("left", "right"), help="the fixed node of radau")
    parser.add_argument("--order", type=int, help="the number of nodes of truncated_averaged")
    parser.add_argument("--format", type=name_of, choices=("json", "csv", "latex", "c", "fortran"))
    parser.add_argument("--real", default="double", help="for C and Fortran: double, long-double or quad")
    parser.add_argument("-o", "--output", metavar="FILE", help="write a file; its suffix implies the format")
    parser.add_argument("--plot", metavar="FILE", help="draw the nodes and weights")


def _rule(options: argparse.Namespace) -> tuple[str, int]:
    from mpquad.files.export import format_of
    from mpquad.rules.rule import rule_card

    extras = {}
    for name, owner in (("end", "radau"), ("order", "truncated_averaged")):
        if getattr(options, name) is not None:
            if options.kind != owner:
                raise InputError(f"--{name} belongs to {owner}")
            extras[name] = getattr(options, name)
    if options.json and options.format not in (None, "json"):
        raise InputError("give --json or --format, not both")
    chosen = "json" if options.json else options.format or (options.output and format_of(options.output))
    if options.real != "double" and chosen not in ("c", "fortran"):
        raise InputError("--real belongs to the formats c and fortran")
    picture = picture_of(options)
    rule = getattr(mq, options.kind)(chosen_measure(options), options.m, options.dps, **extras)
    draw(picture, rule)
    if options.output is not None:
        mq.save(rule, options.output, chosen, real=options.real)
        return "", 0
    return mq.export(rule, chosen, real=options.real) if chosen else rule_card(
        rule, range(len(rule))
    ).text(), 0


def _add_integrate_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("integrand", metavar="INTEGRAND", help="text in x, or in the variables of --over")
    parser.add_argument(
        "ends",
        nargs="*",
        metavar="A B",
        help="the ends, with any breaks or complex corners between, unless options name a measure",
    )
    parser.add_argument(
        "--over",
        nargs="+",
        action="append",
        metavar=("NAME", "A B"),
        help="one of several variables, the outermost first, with its limits or a family as for --measure",
    )
    parser.add_argument("--points", nargs="+", default=(), metavar="X", help="known kinks, jumps or peaks")
    parser.add_argument("--tol", help="a relative error to stop at")
    parser.add_argument("--atol", help="an absolute error to stop at")
    parser.add_argument("--certify", action="store_true", help="fail unless the error is proved")
    parser.add_argument("--principal-value", action="store_true", help="take Cauchy's at the poles inside")
    parser.add_argument("--max-evaluations", type=int, metavar="N")


def _over(options: argparse.Namespace) -> object:
    if options.over:
        if options.ends or options.interval or names_measure(options):
            raise InputError(
                "with --over, give each variable its own limits or family, as in --over y hermite"
            )
        region = {name.strip(): _range(name, words, options) for name, *words in options.over}
        if len(region) < len(options.over):
            raise InputError("give --over once for each variable")
        return region
    if len(options.ends) == 1 or (options.ends and options.interval):
        raise InputError("give the two ends once, as in: mpquad integrate x^2 0 1")
    options.interval = options.interval or options.ends or None
    if not (options.interval or names_measure(options)):
        raise InputError("give the two ends or a measure, as in: mpquad integrate x^2 0 1")
    return chosen_over(options)


def _range(name: str, words: list[str], options: argparse.Namespace) -> object:
    if not words:
        raise InputError(f"--over {name} needs two limits or a family, as in --over {name} 0 1")
    is_family = words[0].strip().lower().partition("(")[0] in _FAMILIES
    return family(words, None, parameters(options)) if is_family else [word.strip() for word in words]


def _integrate(options: argparse.Namespace) -> tuple[str, int]:
    result = mq.integrate(
        options.integrand,
        _over(options),
        options.dps,
        points=[listed(point, 1) for point in options.points],
        tol=options.tol,
        atol=options.atol,
        max_evaluations=options.max_evaluations,
        params=parameters(options),
        certify=options.certify,
        principal_value=options.principal_value,
    )
    return single_result(result, options, evaluations=result.evaluations), 0
