"""What several commands share: the interval, matrices of kernels, JSON and pictures."""

import argparse
import json
import numbers
from typing import TYPE_CHECKING

import mpquad as mq
from mpquad.cli.options import chosen_measure, names_measure
from mpquad.errors import InputError, quoted

if TYPE_CHECKING:
    from mpquad.arithmetic.types import Ball
    from mpquad.explore.figures import Picture


def add_kernel_options(parser: argparse.ArgumentParser, more: str = "", required: bool = True) -> None:
    parser.add_argument(
        "--kernel",
        required=required,
        metavar="TEXT",
        help=f"k, in x (integrated) and y{more}; or [[k11, k12], [k21, k22]]",
    )
    parser.add_argument(
        "--diagonal", choices=("kink", "singular"), help="what the kernel has at x = y; in text that is found"
    )
    parser.add_argument("--max-nodes", type=int, metavar="N")
    parser.add_argument(
        "--certify",
        action=argparse.BooleanOptionalAction,
        help="insist on a proof, or skip it (default: try, for about as long as the solve takes)",
    )


def listed(text: str, levels: int) -> object:
    """Text, or the items of [a, b, ...], which are lists again down to so many levels."""
    inner = text.strip()
    if not (levels and inner.startswith("[")):
        return text
    items, depth = [""], 0
    for letter in inner[1:-1]:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and not depth:
            items.append("")
        else:
            items[-1] += letter
    if depth or not inner.endswith("]"):
        raise InputError(f"the brackets of {quoted(inner)} do not match")
    return [listed(item, levels - 1) for item in items]


def name_of(text: str) -> str:
    return text.lower().replace("-", "_")


def chosen_over(options: argparse.Namespace) -> "mq.Measure | tuple[str, ...]":
    """An interval alone means dx, and may be infinite."""
    return (
        tuple(options.interval)
        if options.interval and not names_measure(options)
        else chosen_measure(options)
    )


def plain(value: object) -> object:
    """For JSON: more digits than a double holds go as text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list):
        return list(map(plain, value))
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        return {"real": plain(value.real), "imag": plain(value.imag)}
    return value if isinstance(value, float) else str(value)


def enclosure_of(ball: "Ball | None") -> object:
    """As text that ``flint.arb`` reads."""
    from flint import acb

    if isinstance(ball, acb):
        return {"real": enclosure_of(ball.real), "imag": enclosure_of(ball.imag)}
    return None if ball is None else ball.str(max(ball.bits() // 3, 20))


def single_result(result: "mq.Integral | mq.Determinant", options: argparse.Namespace, **more: int) -> str:
    document = {
        "value": plain(result.value),
        "error": plain(result.error),
        **more,
        "certified": result.certified,
        "enclosure": enclosure_of(result.enclosure),
    }
    return json.dumps(document, indent=1) if options.json else str(result)


def picture_of(options: argparse.Namespace) -> "Picture | None":
    from mpquad.explore.figures import Picture

    return None if options.plot is None else Picture(options.plot)


def draw(picture: "Picture | None", subject: "mq.Rule | mq.Solution | mq.Eigenpairs") -> None:
    if picture:
        mq.plot(subject, ax=picture.ax)
        picture.save()


def shown(value: object) -> str:
    return ", ".join(map(str, value.tolist())) if hasattr(value, "tolist") else str(value)
