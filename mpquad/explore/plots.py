"""Pictures of rules, solutions and parameter maps. Each takes ``ax=`` and returns the axes."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from mpquad.arithmetic.magnitudes import magnitudes, two_to
from mpquad.arithmetic.precision import BITS_PER_DIGIT, Dps, Precision
from mpquad.arithmetic.scalars import as_balls, as_doubles, brief
from mpquad.arithmetic.systems import Balls
from mpquad.arithmetic.types import Array
from mpquad.docstrings import documented
from mpquad.equations.fredholm import Fredholm, problem_of
from mpquad.equations.solution import Solution, components_of, names_of, summary_of
from mpquad.equations.written.solution import NamedFunctions
from mpquad.errors import EvaluationError, InputError, MpquadError, one_of, quoted
from mpquad.explore.figures import COLOURS, DASHES, axes, powers_of_ten, style
from mpquad.explore.samples import across, true_values
from mpquad.explore.study import Study
from mpquad.explore.sweeps.sweep import Sweep
from mpquad.measures.base import model_of
from mpquad.measures.classical import Jacobi
from mpquad.rules.recipe import COMPANIONS, Recipe
from mpquad.rules.rule import Rule
from mpquad.solvers.method import SIMPLE_RULES
from mpquad.spectra.results import Eigenpairs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 200
_STEEP_POINTS = 16  # of those, at each end
_LINEAR_DECADES = 4
_MARKED_NODES = 80
_HATCHES = ("", "//", "..", "xx", "\\\\")


@documented
def plot(
    subject: Rule | Solution | Study | Eigenpairs | Sweep, *, exact: object = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw a rule's nodes and weights, a study's convergence, a solution with its error, eigenfunctions
    or a sweep.

    Parameters
    ----------
    subject : Rule, Study, Solution, Eigenpairs or Sweep
        What to draw.
    exact : str, callable or Solution, optional
        For a solution: the true one, so that the true error is drawn too.
    {axes_and_errors}
    InputError
        For another subject.
    {no_matplotlib}

    Examples
    --------
    >>> import mpquad as mq
    >>> mq.plot(mq.averaged(mq.Legendre(), 4)).get_xlabel()
    'node'
    """
    if type(subject) is Solution:
        return _solution(subject, exact, ax)
    if isinstance(subject, NamedFunctions):
        return _named(subject, exact, ax)
    if exact is not None:
        raise InputError("exact belongs to the plot of one solution, with its equation")
    if isinstance(subject, Solution):
        return _curves(summary_of(subject).title, {"f": subject}, ax)
    if isinstance(subject, Eigenpairs):
        pairs = enumerate(zip(subject.values, subject.functions))
        named = {f"{k}: λ = {brief(value, 4)}": function for k, (value, function) in pairs}
        return _curves(f"eigenfunctions of {subject.description}", named, ax)
    if isinstance(subject, Study | Sweep):
        return subject.plot(ax=ax)
    if not isinstance(subject, Rule):
        raise InputError(
            f"can plot a rule, a solution or a study, or eigenpairs or a sweep, not {quoted(subject)}"
        )
    return _rule(subject, ax)


def _rule(rule: Rule, ax: "Axes | None") -> "Axes":
    ax = axes(ax, f"{rule.kind} rule, m = {rule.m}, for {rule.description}", "node", "weight")
    nodes, logs = np.array(rule.nodes, dtype=float), np.array(rule.log_weights, dtype=float) / math.log(10)
    is_logarithmic = np.ptp(logs) > _LINEAR_DECADES or np.abs(logs).max() > 200
    heights, floor = (logs, logs.min() - 1) if is_logarithmic else (10**logs, 0)
    groups = {rule.kind: slice(None)}
    if rule.kind in COMPANIONS:
        groups = {"Gauss nodes": slice(1, None, 2), f"{COMPANIONS[rule.kind]} nodes": slice(None, None, 2)}
    for index, (label, own) in enumerate(groups.items()):
        ax.vlines(nodes[own], floor, heights[own], color=COLOURS[index], linewidth=0.8, alpha=0.6)
        ax.plot(
            nodes[own],
            heights[own],
            linestyle="",
            markersize=5 if len(rule) <= _MARKED_NODES else 1.5,
            label=label,
            **style(index),
        )
    _mark_support(rule, ax)
    ax.set_ylim(bottom=floor)
    if is_logarithmic:
        powers_of_ten(ax.yaxis)
    ax.legend(fontsize="small")
    return ax


def _mark_support(rule: Rule, ax: "Axes") -> None:
    ends = [float(end) for end in (rule.measure and rule.measure.support) or () if not isinstance(end, float)]
    for index, end in enumerate(ends):
        ax.axvline(end, color="grey", linestyle=":", label=None if index else "end of the support")


@documented
def plot_staircase(rule: Rule, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the partial sums of the weights around the distribution function: the Markov-Stieltjes bounds.

    Parameters
    ----------
    rule : Rule
        Of a measure that has a ``cdf``.
    {axes_and_errors}
    InputError
        If the distribution function is not known.
    {no_matplotlib}

    Examples
    --------
    >>> import mpquad as mq
    >>> mq.plot_staircase(mq.gauss(mq.Hermite(), 4)).get_ylabel()
    'mass up to x'
    """
    if not isinstance(rule, Rule) or rule.measure is None:
        raise InputError(f"expected a rule that knows its measure, not {quoted(rule)}")
    measure = rule.measure
    nodes, sums = np.array(rule.nodes, dtype=float), np.cumsum([0.0, *map(float, rule.weights)])
    margin = (np.ptp(nodes) or 1) * 0.15
    x = np.linspace(nodes[0] - margin, nodes[-1] + margin, _CURVE_POINTS // 2)
    curve = np.array([measure.cdf(point, dps=6) for point in x], dtype=float)
    ax = axes(ax, f"{rule.kind} rule, m = {rule.m}, for {rule.description}", "x", "mass up to x")
    ax.step(
        [x[0], *nodes, x[-1]],
        [*sums, sums[-1]],
        where="post",
        color=COLOURS[1],
        label="partial sums of the weights",
    )
    ax.plot(x, curve, "--", color=COLOURS[0], label="distribution function")
    _mark_support(rule, ax)
    ax.legend(fontsize="small")
    return ax


def _named(solution: NamedFunctions, exact: object, ax: "Axes | None") -> "Axes":
    (variable, names), parts = names_of(solution), components_of(solution)
    is_loaded = type(components_of(solution.inner)[0]) is not Solution
    if len(parts) == 1 and (exact is not None or not is_loaded):
        ax = _solution(solution, exact, ax)
    elif exact is not None:
        raise InputError(f'exact belongs to one function; plot solution["{names[0]}"] with it')
    else:
        labels = variable, ", ".join(f"{name}({variable})" for name in names)
        ax = _curves(summary_of(solution).title, dict(zip(names, parts)), ax, labels)
    try:
        solution(list(solution.domain))
    except EvaluationError:  # an unbounded end would flatten the rest
        inside = [h for line in ax.lines for h in np.asarray(line.get_ydata())[_STEEP_POINTS:-_STEEP_POINTS]]
        margin, (bottom, top) = (max(inside) - min(inside)) / 4, ax.get_ylim()
        ax.set_ylim(max(bottom, min(inside) - margin), min(top, max(inside) + margin))
    except MpquadError:
        pass
    return ax


def _curves(
    title: str, functions: dict[str, Solution], ax: "Axes | None", labels: tuple[str, str] = ("y", "f(y)")
) -> "Axes":
    curves: dict[str, Array] = {}
    for name, function in functions.items():
        y, parts = across(function, _CURVE_POINTS), components_of(function)
        for k, part in enumerate(parts):
            values, label = np.array(part(y), dtype=complex), name if len(parts) == 1 else f"{name} [{k}]"
            curves |= (
                {f"Re {label}": values.real, f"Im {label}": values.imag}
                if values.imag.any()
                else {label: values.real}
            )
    ax = axes(ax, title, *labels)
    for k, (label, curve) in enumerate(curves.items()):
        ax.plot(y, curve, DASHES[k % len(DASHES)], color=COLOURS[k % len(COLOURS)], label=label)
    if len(curves) <= len(COLOURS):
        ax.legend(fontsize="small")
    return ax


def _solution(solution: Solution, exact: object, ax: "Axes | None") -> "Axes":
    precision, y = Precision.of(solution.dps), across(solution, _CURVE_POINTS)
    system = Balls(precision.working_bits)
    with system.active():
        values = true_values(solution, y, precision)
        errors = {"estimated error": as_balls(np.asarray(solution.error(y)))}
        if exact is not None:
            errors["true error"] = true_values(exact, y, precision) - values
        last_digit = max(magnitudes(values).largest(), two_to(-1e6)) >> precision.bits
        floor = last_digit.log2 / BITS_PER_DIGIT
        logs = {label: magnitudes(error).log2 / BITS_PER_DIGIT for label, error in errors.items()}
    variable, (f,) = names_of(solution)
    title = f"{solution.rule} interpolant, m = {solution.m}"
    title = summary_of(solution).title if isinstance(solution, NamedFunctions) else title
    ax = axes(ax, title, variable, f"{f}({variable})")
    curve = as_doubles(values)
    parts = {f"Re {f}": curve.real, f"Im {f}": curve.imag} if np.iscomplexobj(curve) else {f: curve}
    lines = [
        ax.plot(y, part, DASHES[2 * k], color=COLOURS[2 * k], label=label, lw=2)[0]
        for k, (label, part) in enumerate(parts.items())
    ]
    right = ax.twinx()
    right.set_ylabel("|error|")
    for k, (label, log) in enumerate(logs.items()):
        # Below the last digit an error is rounding, and is left out.
        name = f"{label} (right)" if log.max() > floor else f"{label} is below the last digit"
        shown = np.where(log > floor, log, np.nan)
        lines += right.plot(
            y, shown, DASHES[1 + 2 * k], color=(COLOURS[1], "black")[k], label=name, lw=1.2 + k
        )
    every = np.concatenate([log[log > floor] for log in logs.values()])
    if not len(every) or every.min() < floor + 1:
        lines.append(right.axhline(floor, color="grey", lw=0.8, label="last digit (right)"))
        every = np.append(every, floor)
    right.set_ylim(math.floor(every.min() - 0.1), math.ceil(every.max() + 0.1))
    powers_of_ten(right.yaxis)
    right.legend(
        handles=lines,
        fontsize="small",
        ncols=3 if len(lines) == 3 else 2,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.15),
        frameon=False,
    )
    return ax


@documented
def plot_errors(
    equation: Fredholm,
    m: int,
    *,
    rules: Iterable[str] = SIMPLE_RULES,
    exact: object = None,
    dps: Dps = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the signed errors of some interpolants: those of Gauss and of its companions are opposite.

    Parameters
    ----------
    equation : Fredholm
        The equation to solve.
    {m}
    rules : list of str
        Those of ``Fredholm.solve``.
    exact : str, callable or Solution, optional
        The true solution. Without it one is computed.
    {dps}
    {axes_and_errors}
    MpquadError
        Whatever ``Fredholm.solve`` raises.
    {no_matplotlib}

    Examples
    --------
    >>> import mpquad as mq
    >>> len(mq.plot_errors(mq.Fredholm("exp(x*y)", 1, mq.Legendre()), 2, dps=10).get_legend().texts)
    3
    """
    if not isinstance(equation, Fredholm) or problem_of(equation).is_system:
        raise InputError(f"expected a Fredholm equation in one unknown, not {quoted(equation)}")
    precision = Precision.of(dps)
    solutions = [equation.solve(m, rule=rule, dps=dps) for rule in rules]
    reference = equation.solve(dps=dps) if exact is None else exact
    ax = axes(ax, f"errors of the Nyström interpolants, m = {m}", "y", "f(y) - interpolant")
    for index, solution in enumerate(solutions):
        y = across(solution, _CURVE_POINTS)
        with Balls(precision.working_bits).active():
            error = as_doubles(true_values(reference, y, precision) - true_values(solution, y, precision))
        ax.plot(
            y,
            error.real,
            DASHES[index % len(DASHES)],
            color=COLOURS[index % len(COLOURS)],
            label=solution.rule,
        )
    ax.axhline(0, color="grey", linewidth=0.6)
    ax.legend(fontsize="small")
    return ax


@documented
def plot_map(
    classify: Callable[[Any, Any], str],
    xs: Sequence[Any],
    ys: Sequence[Any],
    *,
    title: str = "",
    labels: tuple[str, str] = ("x", "y"),
    colours: Mapping[str, str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a grid of two parameters, coloured and hatched by class.

    Parameters
    ----------
    classify : callable
        From (x, y) to the name of a class.
    xs : list of numbers
        At least two, ascending.
    ys : list of numbers
        Likewise.
    title : str
        Shown above the map.
    labels : pair of str
        Of the two axes.
    colours : dict, optional
        Matplotlib's colours for some or all of the classes.
    {axes_and_errors}
    InputError
        For an axis with fewer than two values.
    {no_matplotlib}

    Examples
    --------
    >>> import mpquad as mq
    >>> ax = mq.plot_map(lambda a, b: "above" if b > a else "below", [0, 1, 2], [0, 1, 2])
    """
    if len(xs) < 2 or len(ys) < 2:
        raise InputError("a map needs at least two values on each axis")
    classes = np.array([[str(classify(x, y)) for x in xs] for y in ys])
    ax = axes(ax, title, *labels)
    x_edges, y_edges = _edges(xs), _edges(ys)
    names, cells = sorted(set(classes.flat)), []
    for index, name in enumerate(names):
        rows, columns = np.nonzero(classes == name)
        bars = ax.bar(
            x_edges[columns],
            np.diff(y_edges)[rows],
            np.diff(x_edges)[columns],
            y_edges[rows],
            align="edge",
            color=(colours or {}).get(name, COLOURS[index % len(COLOURS)]),
            hatch=_HATCHES[index % len(_HATCHES)],
            edgecolor="white",
            linewidth=0,
            label=name,
        )
        cells.append(bars)
    ax.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    # Matplotlib would drop a label that starts with _, and typeset one with $.
    legend = ax.legend(
        cells,
        ["label"] * len(names),
        fontsize="small",
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
    )
    for text, name in zip(legend.get_texts(), names):
        text.set(text=name, parse_math=False, usetex=False)
    return ax


def _edges(values: Sequence[Any]) -> Array:
    centres = np.array([float(Fraction(value) if isinstance(value, str) else value) for value in values])
    inner = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - inner[0]], inner, [2 * centres[-1] - inner[-1]]])


@documented
def plot_internality(
    rule: str = "weighted_averaged",
    m: int = 8,
    *,
    exponents: Sequence[Any] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw for which Jacobi weights a rule has all its nodes in [-1, 1].

    Parameters
    ----------
    rule : {"anti_gauss", "star", "averaged", "weighted_averaged"}
        The kind of rule.
    {m}
    exponents : list of numbers, optional
        The grid of alpha and of beta; by default -0.95 to 1.5 in steps of 0.05.
    {axes_and_errors}
    InputError
        For another rule, or an exponent of -1 or less.
    {no_matplotlib}

    Examples
    --------
    >>> import mpquad as mq
    >>> ax = mq.plot_internality("star", 4, exponents=["-3/4", 0, 1])
    """
    kind, size = (
        one_of(rule, ("anti_gauss", "star", "averaged", "weighted_averaged"), "rule"),
        Precision(1).size(m),
    )
    grid = [Fraction(k, 20) for k in range(-19, 31)] if exponents is None else exponents

    def classify(alpha: object, beta: object) -> str:
        return (
            "internal"
            if Recipe.of(model_of(Jacobi(alpha, beta)), kind, size).is_inside()
            else "a node outside"
        )

    title = f"{kind} rule, m = {size}, for Jacobi(α, β)"
    colours = {"internal": COLOURS[0], "a node outside": COLOURS[1]}
    return plot_map(classify, grid, grid, title=title, labels=("α", "β"), colours=colours, ax=ax)
