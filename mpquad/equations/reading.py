"""The arguments that all equations and operators share."""

from mpquad.arithmetic.magnitudes import two_to
from mpquad.arithmetic.precision import BITS_PER_DIGIT, Dps, Precision, whole_number
from mpquad.equations.problem import Problem
from mpquad.errors import InputError, quoted
from mpquad.formulas.values.constants import Exact
from mpquad.inputs.functions import Function
from mpquad.inputs.numbers import read_breaks, read_support, read_tolerance
from mpquad.inputs.parameters import Params, with_named
from mpquad.inputs.reading import read_function
from mpquad.kernels.kernel import Kernel
from mpquad.kernels.reading import as_list
from mpquad.operators.refinement.goal import Goal
from mpquad.storage import Fields


def read_goal(dps: Dps, tol: object, max_nodes: int | None, domain: object) -> Goal:
    precision = Precision.of(dps)
    goal = Goal(
        precision,
        None if tol is None else read_tolerance(tol, "tol"),
        None if max_nodes is None else whole_number(max_nodes, "max_nodes", least=3),
        None if domain is None else _read_domain(domain),
    )
    if goal.tol and goal.tol < two_to(-precision.digits * BITS_PER_DIGIT - 1):
        raise InputError(f"tol = {quoted(tol)} is below what {precision} can hold; raise dps")
    return goal


def _read_domain(domain: object) -> tuple[Exact, Exact]:
    left, right = read_support(domain, "domain")
    if isinstance(left, float) or isinstance(right, float):
        raise InputError("domain must be finite: the error is measured at points of it")
    return left, right


def read_sides(
    rhs: object, kernel: Kernel, params: Params, role: str = "the right side"
) -> tuple[Function, ...]:
    """One for each row of the kernel."""
    if not kernel.is_system:
        return (read_function(rhs, role, params=params),)
    given, count = as_list(rhs) or [], len(kernel.entries)
    if len(given) != count:
        raise InputError(f"{role} of this system must be a list of {count} functions, not {quoted(rhs)}")
    flat = [own[0] if (own := as_list(g)) and len(own) == 1 else g for g in given]  # a column
    return tuple(read_function(g, f"{role} [{k}]", params=params) for k, g in enumerate(flat))


def label_of(problem: Problem, index: int = 0) -> str:
    """Of the right side that an unknown belongs to."""
    labels = [g.label for g in problem.groups[index // len(problem.kernel.entries)]]
    return f"[{', '.join(labels)}]" if problem.is_system else labels[0]


def read_certify(certify: object) -> bool | None:
    return None if certify is None else bool(certify)


def goal_options(
    dps: Dps, tol: object, max_nodes: int | None, domain: object, certify: bool | None, params: Params
) -> Fields:
    """For each call of a sweep. A mistake in them is refused once, and not in every row."""
    read_goal(dps, tol, max_nodes, None)
    if domain is not None:
        read_breaks(with_named(domain, params), "domain")
    return {"dps": dps, "tol": tol, "max_nodes": max_nodes, "domain": domain, "certify": certify}


def newton_options(start: object, max_iter: int | None) -> Fields:
    """Those that a sweep of a nonlinear equation adds."""
    return {"start": start, "max_iter": max_iter if max_iter is None else whole_number(max_iter, "max_iter")}
