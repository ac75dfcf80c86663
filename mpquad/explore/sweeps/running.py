"""Runs a sweep, here or on an executor."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from mpquad import progress
from mpquad.arithmetic.precision import Precision
from mpquad.equations.equation import Equation, may_have_branches
from mpquad.equations.solution import Solution
from mpquad.equations.urysohn import Urysohn
from mpquad.equations.written.solution import NamedSolution, named_solution
from mpquad.errors import InputError, LimitError, MpquadError, quoted
from mpquad.explore.sweeps.branch import Branch, Station
from mpquad.explore.sweeps.job import Job, Value
from mpquad.explore.sweeps.sweep import Failure, Sweep, failure_of
from mpquad.files.solutions import with_call
from mpquad.formulas.parser import NAME, without_unicode
from mpquad.inputs.numbers import number_node, warn_if_double
from mpquad.inputs.spreading import check_executor, gathered
from mpquad.kernels.reading import as_list
from mpquad.limits import MAX_SWEEP
from mpquad.recent import Recent
from mpquad.storage import Fields, fields_of
from mpquad.tuning import Reading, Sweeping

Row = tuple[Value, Fields]
"""With the options that are its own."""


def run_sweep(
    subject: Any,
    name: object,
    values: object,
    call: Callable[..., Any],
    options: Mapping[str, Any],
    executor: Executor | None,
    shows_progress: bool | None,
    follows: bool = False,
) -> Sweep:
    """The caller has checked the options. ``call`` takes the subject and them."""
    check_executor(executor)
    precision = Precision.of(options["dps"])  # here, since a worker has its own mpmath
    job = Job(subject, str(name), call, {**options, "dps": precision.dps})
    _check_name(job)
    listed = _read_values(values, job.name, precision)
    with progress.shown(shows_progress):
        branch = Branch(job) if follows and _has_branches(job, listed) else None
        if executor:
            results = _spread(job, listed, branch, executor)
        elif branch:
            results = _each(job, listed, partial(_on_branch, branch, Recent()))
        else:
            results = _solved(job, [(value, {}) for value in listed])
    params = {str(key): own for key, own in (subject.params or {}).items()}
    return Sweep(job.name, tuple(value.given for value in listed), tuple(results), params, _facts(job))


def _facts(job: Job) -> list[tuple[str, str]]:
    """The arguments as they were written, with the parameter's name in them."""
    fields = fields_of(job.subject)
    facts = [("" if k else "statements", _shown(own)) for k, own in enumerate(fields.get("statements", ()))]
    names = {
        "kernel": "kernel",
        "rhs": "right side",
        "measure": "measure",
        "over": "measure",
        "on": "interval",
    }
    facts += [(name, _shown(fields[key])) for key, name in names.items() if fields.get(key) is not None]
    others = [f"{key} = {own}" for key, own in (job.subject.params or {}).items() if str(key) != job.name]
    others += [f"z = {job.options['z']}"] if "z" in job.options and not job.is_option else []
    return facts + [("parameters", ", ".join(others))] * bool(others)


def _shown(given: object) -> str:
    if isinstance(given, list | tuple):
        return ("[{}]" if isinstance(given, list) else "({})").format(", ".join(map(_shown, given)))
    return " ".join(str(getattr(given, "__name__", given)).split())


def _check_name(job: Job) -> None:
    if job.is_option:
        if job.name == "z" and "z" in job.options:
            return
        names = ", ".join(map(str, job.subject.params or ())) or "none"
        raise InputError(
            f"{quoted(job.name)} is no parameter; give it any value in params, which has {names}"
        )
    texts = [own for key, own in fields_of(job.subject).items() if key != "params"]
    words = NAME.findall(without_unicode(_text_in([*texts, *job.options.values()])).lower())
    if job.name.lower() not in words:
        raise InputError(
            f"nothing depends on {job.name}: a parameter counts in text or SymPy, and in the ends of an "
            "interval, but not in a callable or a Measure"
        )


def _text_in(given: object) -> str:
    if items := list(given.values()) if isinstance(given, Mapping) else as_list(given):
        return " ".join(map(_text_in, items))
    return given if isinstance(given, str) else " ".join(map(str, getattr(given, "free_symbols", ())))


def _read_values(values: object, name: str, precision: Precision) -> list[Value]:
    if (
        isinstance(values, str | Mapping)
        or not isinstance(values, Iterable)
        or getattr(values, "ndim", 1) != 1
    ):
        raise InputError(f'values must be a list of numbers, such as [1, "3/2", 2], not {quoted(values)}')
    given = list(islice(values, MAX_SWEEP + 1))
    if not given:
        raise InputError("values must not be empty")
    if len(given) > MAX_SWEEP:
        raise LimitError(f"a sweep may have up to {MAX_SWEEP:,} values")
    listed = [Value(value, name) for value in given]
    for value in given:
        number_node(value, f"a value of {name}")
    if not precision.is_float:  # one warning stands for all
        for value in [own for own in given if len(str(own)) > Reading.ROUNDED_DIGITS][:1]:
            warn_if_double(value, f"the parameter {name}")
    return listed


def _has_branches(job: Job, values: Sequence[Value]) -> bool:
    """At single values, such as 0, a nonlinear equation may be linear."""
    if not isinstance(job.subject, Equation):
        return isinstance(job.subject, Urysohn)
    for value in (values[0], values[len(values) // 2], values[-1]):
        with suppress(MpquadError):
            if may_have_branches(job.subject_at(value.node)):
                return True
    return may_have_branches(job.subject)


def _each(job: Job, values: Sequence[Value], solve: Callable[[int, Value], Any]) -> list[Any]:
    results = []
    for index, value in enumerate(values):
        with progress.within(f"{job.name} = {_shown(value.given)}, {index + 1} of {len(values)}"):
            try:
                results.append(solve(index, value))
            except MpquadError as error:
                results.append(failure_of(error))
    return results


def _on_branch(branch: Branch, recent: Recent, index: int, value: Value) -> Solution:
    return branch.solved(value.node, recent)


def _solved(job: Job, rows: Sequence[Row]) -> list[Any]:
    recent = Recent()
    return _each(job, [row[0] for row in rows], lambda k, own: job.solved(own.node, recent, **rows[k][1]))


def _spread(job: Job, values: Sequence[Value], branch: Branch | None, executor: Executor) -> list[Any]:
    """In runs of neighbours. A branch is followed here, roughly, and gives each row its start."""
    results = _each(job, values, lambda _, own: branch and branch.scouted(own.node))
    places = [k for k, own in enumerate(results) if not isinstance(own, Failure)]
    rows = [(values[k], {"start": results[k].guess} if branch else {}) for k in places]
    length = len(rows) // (Sweeping.RUNS_A_CORE * (os.cpu_count() or 1)) + 1
    runs = (rows[k : k + length] for k in range(0, len(rows), length))
    found = gathered(executor, partial(_in_worker, job, os.getpid()), runs, "runs of values")
    for k, result in zip(places, (own for run in found for own in run)):
        try:
            is_open = branch and isinstance(results[k], Station) and not isinstance(result, Failure)
            results[k] = branch.confirmed(results[k], result) if branch and is_open else result
        except MpquadError as error:
            results[k] = failure_of(error)
    return results


def _in_worker(job: Job, home: int, rows: Sequence[Row]) -> list[Any]:
    results = _solved(job, rows)
    return results if os.getpid() == home else list(map(_as_data, results))


def _as_data(result: Any) -> Any:
    """A pickle of a solution in float64 would solve again where it is loaded."""
    if isinstance(result, NamedSolution):
        return named_solution(_as_data(result.inner), result.outputs)
    if isinstance(result, Solution) and result.dps == "float64":
        with suppress(MpquadError):
            return with_call(result)
    return result
