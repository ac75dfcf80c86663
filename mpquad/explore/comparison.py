"""Run a convergence study."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache

from flint import arb

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, magnitudes
from mpquad.arithmetic.precision import BITS_PER_DIGIT, ROUGH_BITS, Dps, Precision, working
from mpquad.arithmetic.printed import RealResult, Result
from mpquad.arithmetic.rounding import rounded_estimate
from mpquad.arithmetic.scalars import to_ball
from mpquad.arithmetic.systems import Balls
from mpquad.arithmetic.types import Array, Ball
from mpquad.docstrings import documented
from mpquad.equations.fredholm import Fredholm, problem_of
from mpquad.equations.solution import Solution
from mpquad.errors import ConvergenceError, EvaluationError, InputError, SingularError, one_of, quoted
from mpquad.explore.samples import across, size_of_u, true_values
from mpquad.explore.study import Entry, Study
from mpquad.formulas.values.evaluation import ball_at
from mpquad.inputs.numbers import number_node
from mpquad.inputs.parameters import Params, with_params
from mpquad.inputs.reading import read_function
from mpquad.inputs.spreading import takes_executor
from mpquad.integrals.integration import Integral, integrate
from mpquad.measures.base import Measure, Over, model_of
from mpquad.measures.classical import read_measure
from mpquad.rules.kinds import KINDS
from mpquad.rules.matrices import Matrix
from mpquad.solvers.method import RULES, SIMPLE_RULES, SOLVERS

# Errors are computed with this many more digits than they are shown down to.
_EXTRA_DIGITS = 6
_SAMPLES = 200
_ESTIMATING = {"anti_gauss": "averaged", "averaged": "averaged", "kronrod": "kronrod"}
_FAILURES = (EvaluationError, ConvergenceError, SingularError)


@takes_executor
@documented
def study(
    subject: object,
    measure: Over | None = None,
    *,
    sizes: Iterable[int] = (2, 4, 8, 16),
    rules: Iterable[str] | None = None,
    solvers: Iterable[str] = ("direct",),
    exact: object = None,
    dps: Dps = None,
    params: Params = None,
    executor: Executor | None = None,
) -> Study:
    """A convergence study: true and estimated errors by size and method.

    Parameters
    ----------
    subject : Fredholm, or an integrand
        An equation, whose interpolants are compared; or text, a SymPy expression or a callable.
    measure : Measure or pair, optional
        For an integrand. An equation has its own.
    sizes : list of int
        The values of m.
    rules : list of str, optional
        Names of rule kinds. The default is the paper's five, or ``"weighted_averaged"`` with ``solvers``.
    solvers : list of str
        For an equation: those of ``Fredholm.solve``.
    exact : number or function, optional
        The integral or the solution. Without it a reference is computed.
    {dps}
    params : dict, optional
        Numbers for the other names in the text of an integrand and of ``exact``.
    {executor}

    Returns
    -------
    Study
        A method that fails at some size leaves a note there.

    Raises
    ------
    InputError
        For an unknown rule or solver, or a measure beside an equation.
    ConvergenceError
        If no reference can be computed.

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.study("x^4", mq.Legendre(), sizes=[2, 3], rules=["gauss"], exact="2/5"))
    errors of the integral of x^4 over Legendre()
      reference  given
      m  gauss     est. gauss
      2  1.78e-01  1.78e-01
      3  < 1e-51   < 1e-51
    """
    precision, subject, exact = Precision.of(dps), with_params(subject, params), with_params(exact, params)
    counts = list(dict.fromkeys(map(precision.size, _listed(sizes, "sizes"))))
    methods = [one_of(solver, SOLVERS, "a solver") for solver in _listed(solvers, "solvers")]
    is_equation = isinstance(subject, Fredholm)
    default = RULES if methods == ["direct"] else ("weighted_averaged",)
    kinds = [
        one_of(rule, RULES if is_equation else tuple(KINDS), "a rule")
        for rule in _listed(default if rules is None else rules, "rules")
    ]
    finer = precision if precision.is_float else Precision(precision.digits + _EXTRA_DIGITS)
    if not isinstance(subject, Fredholm):
        if methods != ["direct"]:
            raise InputError("solvers belong to the study of an equation, not of an integral")
        return _of_integral(subject, read_measure(measure), counts, kinds, exact, precision, finer)
    if problem_of(subject).is_system:
        raise InputError("a study takes an equation in one unknown, and no system")
    if measure is not None:
        raise InputError("an equation has its own measure; give the sizes as sizes=[...]")
    pairs = [(kind, solver) for kind in kinds for solver in (["direct"] if kind in SIMPLE_RULES else methods)]
    return _of_equation(subject, counts, pairs, exact, precision, finer)


def _listed(values: object, name: str) -> list[object]:
    listed = [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not listed:
        raise InputError(f"{name} must not be empty, but is {quoted(values)}")
    return listed


def _error(difference: Ball, floor: Magnitude) -> RealResult:
    """To three digits, real (the modulus of a complex one), and 0 below what the reference resolves."""
    real = difference.real if difference.imag.contains(0) else abs(difference)
    return rounded_estimate(real if magnitude(real) > floor else arb(0), Precision(_EXTRA_DIGITS))


def _floor(size: Magnitude) -> RealResult:
    return rounded_estimate(size.ball(), Precision(_EXTRA_DIGITS))


def _lack_of_kronrod(measure: Measure, m: int) -> str:
    try:
        with working(ROUGH_BITS):
            Matrix.of("kronrod", m).entries(model_of(measure))
    except InputError as error:
        return str(error)
    return ""


def _of_integral(
    f: object,
    measure: Measure,
    sizes: list[int],
    kinds: list[str],
    exact: object,
    precision: Precision,
    finer: Precision,
) -> Study:
    function = read_function(f, "the integrand")
    with working(finer.working_bits):
        if exact is None:
            can_be_finer = precision.is_float and function.takes_any_precision
            reference = to_ball(
                integrate(
                    function, measure, precision.digits + _EXTRA_DIGITS if can_be_finer else finer.dps
                ).value
            )
        else:
            reference = ball_at(number_node(exact.value if isinstance(exact, Integral) else exact, "exact"))

    @cache
    def value(kind: str, m: int) -> Result:
        return KINDS[kind](measure, m, finer.dps)(function)

    def entries() -> Iterator[Entry]:
        for m in sizes:
            for kind in kinds:
                progress.report(f"m = {m}, {kind}")
                entry = Entry(m, kind)
                averaged = _ESTIMATING.get(kind, "weighted_averaged")
                if kind == "kronrod" and (lack := _lack_of_kronrod(measure, m)):
                    yield replace(entry, note=lack)
                    continue
                try:
                    with working(finer.working_bits):
                        own = to_ball(value(kind, m))
                        floor = max(map(magnitude, (own, reference))) >> precision.bits
                        entry = replace(entry, error=_error(reference - own, floor), floor=_floor(floor))
                        if kind == "gauss" and not KINDS[averaged](measure, m, finer.dps).is_internal:
                            averaged = "averaged"
                        simple = to_ball(value("gauss", m)) if kind == averaged else own
                        entry = replace(entry, estimate=_error(to_ball(value(averaged, m)) - simple, floor))
                except _FAILURES as error:
                    entry = replace(entry, note=str(error))
                yield entry

    title = f"errors of the integral of {function.label} over {measure!r}"
    return Study(title, "given" if exact is not None else "from integrate()", tuple(entries()))


def _of_equation(
    equation: Fredholm,
    sizes: list[int],
    pairs: list[tuple[str, str]],
    exact: object,
    precision: Precision,
    finer: Precision,
) -> Study:
    reference, digits = (exact, precision.digits) if exact is not None else _reference(equation, precision)
    system = Balls(finer.working_bits)
    samples: list[tuple[Array, Array, Magnitudes]] = []

    def true_error(solution: Solution) -> tuple[RealResult, RealResult]:
        """And what the reference resolves."""
        with system.active():
            if not samples:
                y = across(solution, _SAMPLES)
                samples.append(
                    (y, true_values(reference, y, precision), size_of_u(problem_of(equation).u, y, precision))
                )
            y, truth, u = samples[0]
            floor = (magnitudes(truth) * u).largest() >> digits * BITS_PER_DIGIT
            largest = (magnitudes(true_values(solution, y, precision) - truth) * u).largest()
            return _error(largest.ball(), floor), _floor(floor)

    def entries() -> Iterator[Entry]:
        for m in sizes:
            for kind, solver in pairs:
                progress.report(f"m = {m}, {kind}, {solver}")
                method = kind if solver == "direct" else f"{kind} {solver}"
                try:
                    solution = equation.solve(m, rule=kind, solver=solver, dps=finer.dps)
                    largest, floor = true_error(solution)
                    entry = Entry(m, method, largest, None, solution.iterations, floor=floor)
                except _FAILURES as error:
                    yield Entry(m, method, note=str(error))
                    continue
                try:
                    yield replace(entry, estimate=solution.error_estimate)
                except _FAILURES as error:
                    yield replace(entry, note=str(error))

    source = "given" if exact is not None else f"from solve(), to {digits} digits"
    return Study(
        f"largest weighted errors for the kernel {problem_of(equation).kernel.label}",
        source,
        tuple(entries()),
    )


def _reference(equation: Fredholm, precision: Precision) -> tuple[Solution, int]:
    if not precision.is_float:
        try:
            return equation.solve(dps=precision.dps), precision.digits
        except ConvergenceError:
            if not problem_of(equation).takes_any_precision:
                raise
    return equation.solve(dps="float64"), 13
