"""What all pictures share: axes, colours, and a logarithmic axis without a range."""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from mpquad.arithmetic.types import Array
from mpquad.disk import PathLike, as_path, write_bytes
from mpquad.errors import InputError, MissingExtraError, quoted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's palette, with the look-alikes last; markers and dashes tell the series apart too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#777777", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", "-.", ":")
_SIZE = (6.4, 4.0)
_TITLE_WIDTH = 70
_MARKED_VALUES, _LOGARITHMIC_SKEW = 40, 8


def _matplotlib() -> ModuleType:
    try:
        import matplotlib.figure
        import matplotlib.ticker
    except ImportError:
        raise MissingExtraError(
            "plots need Matplotlib: run pip install matplotlib, "
            'or pip install ".[notebooks]" in the source folder of mpquad'
        ) from None
    return matplotlib


def axes(ax: "Axes | None", title: str, x_label: str, y_label: str) -> "Axes":
    _matplotlib()
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=_SIZE, layout="constrained")[1]
    elif not hasattr(ax, "set_xlabel"):
        raise InputError(f"ax must be Matplotlib axes, not {quoted(ax)}")
    ax.set_title(
        textwrap.fill(textwrap.shorten(title, 2 * _TITLE_WIDTH), _TITLE_WIDTH),
        fontsize="medium",
        parse_math=False,
    )
    ax.set_xlabel(x_label, parse_math=False)
    ax.set_ylabel(y_label, parse_math=False)
    return ax


def style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def powers_of_ten(axis: "Axis") -> None:
    """Label an axis that carries log10 of the values: doubles could not hold 1e-400 itself."""
    ticker = _matplotlib().ticker
    axis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"$10^{{{value + 0:g}}}$"))


def convergence(
    sizes: Sequence[int], logs: Mapping[tuple[str, bool], Sequence[float]], title: str, ax: "Axes | None"
) -> "Axes":
    """Series of log10 errors by (method, whether it is an estimate)."""
    ax = axes(ax, title, "m", "|error|")
    methods = list(dict.fromkeys(method for method, _ in logs))
    for (method, is_estimate), values in logs.items():
        if is_estimate:
            ax.plot(
                sizes, values, "--", color="black", marker="x", label=f"estimate for {method}", zorder=3, lw=1
            )
        else:
            # Errors often coincide, and then each marker shows around the next.
            index = methods.index(method)
            size = 6 + 3 * max(min(len(methods), 3) - 1 - index, 0)
            ax.plot(sizes, values, label=method, markerfacecolor="none", markersize=size, **style(index))
    if max(sizes) >= 8 * min(sizes) and len(sizes) <= 2 + math.log2(max(sizes) / min(sizes)):
        ax.set_xscale("log", base=2)
        ax.set_xticks(sizes, list(map(str, sizes)))
        ax.minorticks_off()
    else:
        ax.xaxis.set_major_locator(_matplotlib().ticker.MaxNLocator(integer=True))
    powers_of_ten(ax.yaxis)
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    return ax


def against_parameter(
    name: str, values: Array, curves: Mapping[str, Array], failed: Array, title: str, ax: "Axes | None"
) -> "Axes":
    """Complex curves, with NaN for a gap. A complex parameter is drawn by the part that varies more."""
    is_imaginary = np.ptp(values.imag) > np.ptp(values.real)
    x, name = (
        (values.imag, f"Im {name}") if is_imaginary else (values.real, "Re " * bool(values.imag.any()) + name)
    )
    ax, order = (
        axes(ax, title, name, next(iter(curves)) if len(curves) == 1 else ""),
        np.argsort(x, kind="stable"),
    )
    parts: dict[str, Array] = {}
    for label, curve in curves.items():
        is_complex = np.nan_to_num(curve.imag).any()
        parts |= {f"Re {label}": curve.real, f"Im {label}": curve.imag} if is_complex else {label: curve.real}
    for k, (label, part) in enumerate(parts.items()):
        size = 4 if len(x) <= _MARKED_VALUES else 0
        ax.plot(x[order], part[order], DASHES[k % len(DASHES)], label=label, markersize=size, **style(k))
    if failed.any():
        on_axis = ax.get_xaxis_transform()
        ax.plot(
            x[failed], 0 * x[failed], "x", color="black", transform=on_axis, clip_on=False, label="failed"
        )
    if x.min() > 0 and len(x) > 2 and np.median(x) < x.max() / _LOGARITHMIC_SKEW:
        ax.set_xscale("log")
    if len(parts) + failed.any() > 1:
        for text in ax.legend(fontsize="small").get_texts():
            text.set_parse_math(False)
    ax.grid(alpha=0.3)
    return ax


class Picture:
    """Axes that go to a file and need no display. It checks what it can before any long work."""

    def __init__(self, path: PathLike) -> None:
        self._path, self._format = path, as_path(path).suffix.lower().lstrip(".")
        self._figure = _matplotlib().figure.Figure(figsize=_SIZE, layout="constrained")
        if self._format not in ("png", "pdf", "svg", "eps", "jpg"):
            raise InputError(
                f"a picture's name must end in .png, .pdf, .svg, .eps or .jpg, not {quoted(str(path))}"
            )
        self.ax = self._figure.subplots()

    def save(self) -> None:
        data = io.BytesIO()
        self._figure.savefig(data, format=self._format, dpi=150)
        write_bytes(self._path, data.getvalue())
