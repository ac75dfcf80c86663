"""What many public docstrings say alike. A line such as ``{dps}`` in one stands for that entry."""

import re
from textwrap import indent
from typing import TypeVar

T = TypeVar("T")

_ENTRIES = {
    "args": """
args : tuple
    Further arguments of a callable.
""",
    "unreadable": """
InputError
    If a function cannot be read.
""",
    "domain": """
domain : pair, optional
    The y over which errors are measured. By default the support, cut off where it is infinite.
""",
    "certify": """
certify : bool, optional
    True insists on a proof. By default, text gets one if that costs about a solve, and a solution without one
    is checked by its residual. False skips both.
""",
    "a_rule": """
Rule
    Its nodes and weights are right to the last digit, or within 1e-13 in float64.
""",
    "rule_precision": """
PrecisionError
    If the measure's data cannot carry the digits, or the rule is beyond the range of float64.
""",
    "measure": """
measure : Measure or pair
    The measure to integrate over; an interval means dx.
""",
    "m": """
m : int
    The size of the Gauss rule.
""",
    "params": """
params : dict, optional
    Numbers for the other names in text or SymPy, such as ``{"a": "1/3"}``.
""",
    "over": """
over : Measure or pair
    μ; an interval means dx, and may be infinite.
""",
    "diagonal": """
diagonal : {"kink", "singular"}, optional
    Says that a callable kernel has a kink or a jump at x = y, or an integrable singularity.
""",
    "max_nodes": """
max_nodes : int, optional
    The most nodes of a mesh: 1,500 by default, and 6,000 in float64. For a linear equation whose kernel
    is text in x - y, on a finite interval, 25,000 and 250,000.
""",
    "dps": """
dps : int or "float64", optional
    Digits. The default is 50, or ``mpmath.mp.dps`` if that is higher.
""",
    "executor": """
executor : concurrent.futures.Executor, optional
    Spreads the kernel's values over its workers, with the same digits.
""",
    "too_few_digits": """
PrecisionError
    If a callable, the measure's data or float64 cannot carry the digits.
""",
    "no_matplotlib": """
MissingExtraError
    If Matplotlib is not installed.
""",
    "f": """
f : str, SymPy expression, callable or number
    A function of one variable; it may be complex.
""",
    "solve_options": """
m : int, optional
    The size of the Gauss rule. Without it, sizes and panels are chosen to meet ``tol``.
rule : {"gauss", "anti_gauss", "star", "averaged", "weighted_averaged"}, optional
    By default an averaged rule whose nodes lie in the support.
solver : {"direct", "split", "two_lu", "one_lu", "richardson", "gmres"}
    For an averaged rule: one LU of the whole system; the mean of the two simple interpolants;
    the paper's iterations with two, one or no LU; or GMRES.
{dps}
tol : number or str, optional
    The error beside the largest |f u| over ``domain``. By default all digits; 1e-13 in float64.
simultaneous : bool
    For the paper's iterations: update both blocks from the previous iterate.
iter_tol : number or str, optional
    With ``m``: the paper's absolute tolerance for an iteration. By default the working precision.
max_iter : int, optional
    The most sweeps or GMRES steps.
{max_nodes}
{domain}
{certify}
{executor}
""",
    "solve_errors": """
Raises
------
SingularError
    If the equation has no unique solution.
ConvergenceError, DivergenceError
    If the tolerance is not met, or an iteration fails; ``result`` is the last solution.
EvaluationError
    If the kernel, a right side or u has no value where one is needed.
{too_few_digits}
""",
    "swept": """
name : str
    A name in ``params``. It may stand in the formulas, in the interval's ends, and in ``domain``.
values : list of numbers
    In the order in which they are solved. Each starts from the meshes of the one before.
executor : concurrent.futures.Executor, optional
    Spreads the values over its workers.
""",
    "sweep_options": """
progress : bool, optional
    Whether a line on stderr shows it. By default in a terminal or a notebook.

Returns
-------
Sweep
    A sequence of the results, with a ``Failure`` for each value that has none.

Raises
------
InputError
    If nothing depends on ``name``, or a value or an option cannot be read.
""",
    "sweep_columns": """
columns : dict, optional
    Headings, each with a function that takes a result and gives a number. By default the eigenvalues, the
    determinant, or the unknowns at the ends and the middle of the domain.
at : list of numbers, optional
    Other points for the solutions or the eigenfunctions. They may use the parameter, as ``"L/2"`` does.
""",
    "headings": """
headings : list or dict, optional
    A new heading for each column, or for some by their old ones.
""",
    "as_in_solve": """
tol : number or str, optional
    As in ``solve``.
{max_nodes}
{domain}
{certify}
""",
    "on_a_branch": """
start : function, optional
    As in ``solve``. It picks the branch at the first value.
follow : bool
    Whether later values stay on that branch, and fail where it ends. If not, each begins at ``start``.
max_iter : int, optional
    The most Newton steps on one mesh; 60 by default.
""",
    "rule_arguments": """
Parameters
----------
{measure}
{m}
""",
    "rule_and_errors": """
Returns
-------
{a_rule}

Raises
------
InputError
    If the measure lacks the moments, points or ends that the rule needs, or m is beyond the limits.
{rule_precision}
""",
    "axes_and_errors": """
ax : matplotlib.axes.Axes, optional
    Where to draw; by default in a new figure.

Returns
-------
matplotlib.axes.Axes
    The axes that were drawn in.

Raises
------
""",
    "matrix": """
A : matrix
    Real symmetric or Hermitian, in any form that ``SpectralMeasure`` takes.
""",
    "matrix_options": """
bounds : pair, optional
    An interval that holds all eigenvalues of A, which a proof then assumes.
tol : number or str, optional
    A relative error to stop at.
atol : number or str, optional
    An absolute error to stop at, if that comes before the relative one.
certify : bool
    Insist on a proof. Text that is analytic near the spectrum gets one without this, unless it is far slower.
{params}
{args}
""",
    "matrix_errors": """
Raises
------
InputError
    If A is not square, or not exactly symmetric; for NaN, a zero vector, or bounds that are seen to be wrong.
EvaluationError
    If f is singular on the spectrum.
ConvergenceError
    If the digits cannot be had; ``result`` is the best value so far.
PrecisionError
    If a callable or a ``LinearOperator`` cannot carry the digits, or a value is beyond the range of float64.
""",
    "breaks": """
breaks : list of pairs, optional
    (a, b) for each line x = a y + b along which a callable kernel has a kink, a jump or a narrow peak.
""",
}


def documented(thing: T) -> T:
    """The function or class, with its docstring written out for ``help``."""
    thing.__doc__ = thing.__doc__ and _written(thing.__doc__)
    return thing


def _written(text: str) -> str:
    return re.sub(
        r"(?m)^( *)\{(\w+)\}$", lambda line: indent(_written(_ENTRIES[line[2]].strip()), line[1]), text
    )
