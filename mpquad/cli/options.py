"""What the command lines of mpquad and proofs_check share: parsing, the measure, errors and progress."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import mpquad as mq
from mpquad import progress
from mpquad.errors import InputError, MpquadError, MpquadWarning, quoted

if TYPE_CHECKING:
    from mpquad.measures.base import Measure

_FAMILIES = {
    "legendre": ((), 0),
    "jacobi": (("ALPHA", "BETA"), 2),
    "chebyshev": (("KIND",), 0),
    "gegenbauer": (("LAMBDA",), 1),
    "laguerre": (("ALPHA",), 0),
    "hermite": ((), 0),
}  # the parameters, and how many of them are required
_SHORT_OPTION = re.compile(r"-[hmnoz]|-[mn]=?[0-9]+")


class Parser(argparse.ArgumentParser):
    def __init__(
        self, prog: str, description: str | None = None, epilog: str | None = None, **settings: Any
    ) -> None:
        super().__init__(
            prog,
            None,
            description,
            epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            **settings,
        )

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Before Python 3.12, argparse loses an optional function that stands behind an option."""
        options, rest = super().parse_known_args(args, namespace)
        if rest and getattr(options, "function", "") is None and not rest[0].startswith("-"):
            options.function = rest.pop(0)
        return options, rest

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {' '.join(message.split())} (see {self.prog} --help)\n")


def digits(text: str) -> int | str:
    return text if text == "float64" else int(text)


def add_measure_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the measure")
    one = group.add_mutually_exclusive_group()
    one.add_argument(
        "--measure",
        nargs="+",
        metavar=("FAMILY", "PARAMETER"),
        help="legendre, jacobi ALPHA BETA, chebyshev [KIND], gegenbauer LAMBDA, laguerre [ALPHA] or hermite",
    )
    one.add_argument("--weight", metavar="TEXT", help="a weight function of x on --interval")
    one.add_argument("--moments", metavar="FILE", help="a table of the moments 0, 1, 2, ...")
    one.add_argument("--recurrence", metavar="FILE", help="a table of alpha and beta; beta_0 is the mass")
    one.add_argument("--discrete", metavar="FILE", help="a table of points and masses")
    one.add_argument("--table", metavar="FILE", help="a table of points and densities, linear between them")
    group.add_argument(
        "--interval", nargs=2, metavar=("A", "B"), help="the support; alone, it means dx there"
    )
    group.add_argument(
        "--columns",
        nargs="+",
        default=(),
        metavar="NAME",
        help="pick a table's columns, by name or by number from 1",
    )
    reading = group.add_mutually_exclusive_group()
    for flag, is_rounded in (("rounded", True), ("exact", False)):
        reading.add_argument(
            f"--{flag}",
            dest="rounded",
            action="store_const",
            const=is_rounded,
            help=f"the decimals of --moments are {flag}",
        )
    add_set_option(group)
    group.add_argument("--shift", metavar="A", help="move the measure by x -> A + B x")
    group.add_argument("--scale", metavar="B")
    group.add_argument("--times", metavar="TEXT", help="then multiply it by a function of x")
    group.add_argument("--normalized", action="store_true", help="scale the mass to 1")


def add_set_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter of any text, as in --set a=1/3",
    )


def names_measure(options: argparse.Namespace) -> bool:
    names = "measure weight moments recurrence discrete table shift scale times"
    return any(getattr(options, name) is not None for name in names.split()) or options.normalized


def chosen_measure(options: argparse.Namespace) -> "Measure":
    """Legendre's, if the options name none."""
    from mpquad.inputs.parameters import with_params

    params = parameters(options)
    interval = with_params(options.interval, params)
    measure: Measure | None = None
    if options.weight is not None:
        if interval is None:
            raise InputError("--weight needs --interval A B")
        measure = mq.WeightMeasure(options.weight, interval, params=params)
    elif options.moments is not None:
        measure = mq.MomentMeasure(
            _table(options.moments, ("moment",), options)[0], interval, rounded=options.rounded
        )
    elif options.recurrence is not None:
        alpha, beta = _table(options.recurrence, ("alpha", "beta"), options)
        measure = mq.RecurrenceMeasure(alpha, beta, interval)
    elif interval is not None and (options.discrete or options.table):
        raise InputError(
            f"--{'table' if options.table else 'discrete'} has its own support; leave out --interval"
        )
    elif options.table is not None:
        measure = mq.TableMeasure(*_table(options.table, ("point", "density"), options))
    elif options.discrete is not None:
        measure = mq.DiscreteMeasure(*_table(options.discrete, ("point", "mass"), options))
    chosen: Measure = measure or family(
        [word.strip() for word in options.measure or ["legendre"]], interval, params
    )
    if options.shift or options.scale:
        chosen = chosen.affine(*with_params([options.shift or 0, options.scale or 1], params))
    if options.times is not None:
        chosen = chosen.times(options.times, params=params)
    return chosen.normalized() if options.normalized else chosen


def parameters(options: argparse.Namespace) -> dict[str, str] | None:
    params = {}
    for setting in options.set:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or name in params:
            raise InputError(
                f"write --set NAME=VALUE once for each name, as in --set a=1/3, not {quoted(setting)}"
            )
        params[name] = value
    return params or None


def _table(path: str, names: tuple[str, ...], options: argparse.Namespace) -> list[list[str]]:
    from mpquad.inputs.tables.columns import read_columns

    chosen = [name.strip() for word in options.columns for name in word.split(",") if name.strip()]
    numbers, reading = read_columns(path, names, chosen)
    if sys.stderr.isatty():
        print(f"read {reading}", file=sys.stderr)
    return numbers


def family(words: list[str], interval: Sequence[str] | None, params: dict[str, str] | None) -> "Measure":
    from mpquad.inputs.parameters import with_params

    if call := re.fullmatch(r"(\w+)\s*\((.*)\)", " ".join(words)):  # as in Python: Jacobi(-1/4, 4/5)
        words = [call[1], *(part.strip(" '\"") for part in call[2].split(",") if part.strip())]
    name, values = words[0].lower(), words[1:]
    if name not in _FAMILIES:
        raise InputError(f"unknown measure {quoted(words[0])}; the families are {', '.join(_FAMILIES)}")
    names, required = _FAMILIES[name]
    if not required <= len(values) <= len(names):
        raise InputError(f"write --measure {' '.join([name, *names])}, not {quoted(' '.join(words))}")
    if interval is not None and name in ("laguerre", "hermite"):
        raise InputError(f"{name} has its own support; leave out --interval, or use --weight")
    arguments = [
        int(value) if name == "chebyshev" and value in ("1", "2", "3", "4") else value for value in values
    ]
    family: Callable[..., Measure] = getattr(mq, name.capitalize())
    return family(*with_params(arguments, params), *([interval] if interval else []))


def run(parser: Parser, arguments: Sequence[str] | None) -> int:
    """Call the chosen command's ``action``. A failure is one line and a status that is not 0."""
    # A leading space tells argparse that -1/4 or -abs(x) is a value.
    words = [
        " " + word if re.match(r"-[^-]|--[^a-z]", word) and not _SHORT_OPTION.fullmatch(word) else word
        for word in (sys.argv[1:] if arguments is None else arguments)
    ]
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    options = parser.parse_args(words)
    if getattr(options, "columns", ()) and not (
        options.moments or options.recurrence or options.discrete or options.table
    ):
        parser.error("--columns belongs to a table")
    if getattr(options, "rounded", None) is not None and not options.moments:
        parser.error("--rounded and --exact belong to --moments")
    if not hasattr(options, "action"):
        parser.print_help()
        return 2
    try:
        with progress.shown(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MpquadWarning)
            text, status = options.action(options)
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            print(f"{parser.prog}: warning: {message}", file=sys.stderr)
        if text:
            print(text.rstrip("\n"), flush=True)
        return int(status)
    except (MpquadError, MemoryError) as error:
        reason, lines, place = str(error).partition("\n    ")  # a mistake in a statement shows its place
        print(
            f"{parser.prog}: error: {' '.join(reason.split()) or 'out of memory'}{lines}{place}",
            file=sys.stderr,
        )
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains on its way out
        return 1
    except KeyboardInterrupt:
        print(f"{parser.prog}: interrupted", file=sys.stderr)
        return 130
