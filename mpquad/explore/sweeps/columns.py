"""The numbers that a table or a plot takes from each result of a sweep."""

import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import mpmath
import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes
from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.arithmetic.printed import knows_its_digits
from mpquad.arithmetic.scalars import as_balls, objects, to_ball, to_mpmath
from mpquad.arithmetic.shaking import is_shaking, shaken, with_shaking
from mpquad.arithmetic.types import Array
from mpquad.equations.solution import Solution, components_of, names_of
from mpquad.equations.written.solution import NamedSolution
from mpquad.errors import EvaluationError, InputError, MpquadError, quoted
from mpquad.formulas.values.constants import as_node, from_node, show
from mpquad.inputs.numbers import read_real
from mpquad.inputs.parameters import with_named
from mpquad.spectra.results import Determinant, Eigenpairs
from mpquad.storage import Fields

Columns: TypeAlias = Mapping[str, Callable[[Any], object]] | None
Row: TypeAlias = tuple[Any, Fields]
"""A result, and the parameters that gave it."""


@dataclass(frozen=True)
class Cell:
    value: Any = None
    error: Magnitude = Magnitude.ZERO
    note: str = ""
    """Why there is no value."""


class _NoNumber(Exception):
    """A mistake in a column, and no failure of one row."""


def cells_of(rows: Sequence[Row], columns: Columns, at: object) -> list[dict[str, Cell]]:
    """For each row, by heading."""
    if columns is not None and not (isinstance(columns, Mapping) and all(map(callable, columns.values()))):
        raise InputError(
            f'columns must map headings to functions of a result, as in {{"mass": lambda f: f.integral()}}, '
            f"not {quoted(columns)}"
        )
    points = None if at is None else list(at) if isinstance(at, list | tuple | np.ndarray) else [at]
    is_moving = len({result.domain for result, _ in rows if isinstance(result, Solution)}) > 1
    found = []
    for result, params in rows:
        own = {}
        if columns is None or points is not None:
            own = dict(_usual(result, _points(result, points, params, is_moving)))
        for heading, column in (columns or {}).items():
            own[str(heading)] = _cell(partial(_own_number, column, result, heading))
        found.append(own)
    return found


def error_of(result: Any) -> Any:
    if isinstance(result, Solution):
        return result.error_bound or result.error_estimate
    return max(result.errors) if isinstance(result, Eigenpairs) else result.error


def _points(result: Any, points: list[object] | None, params: Fields, is_moving: bool) -> dict[str, object]:
    """By default the ends and the middle of a solution's domain."""
    if points is not None:
        if not (isinstance(result, Solution) or (isinstance(result, Eigenpairs) and result.functions)):
            raise InputError("at takes points of solutions or eigenfunctions, and this sweep has none")
        return {str(y).strip(): read_real(with_named(y, params), "at") for y in points}
    if not isinstance(result, Solution):
        return {}
    left, right = result.domain
    usual = {"left": left, "middle": from_node((as_node(left) + as_node(right)) / 2), "right": right}
    return {name if is_moving else show(y): y for name, y in usual.items()}


def _usual(result: Any, points: Mapping[str, object]) -> Iterator[tuple[str, Cell]]:
    if isinstance(result, Determinant):
        yield "determinant", Cell(result.value, magnitude(to_ball(result.error)))
        return
    functions: list[tuple[str, Solution]] = []
    if isinstance(result, Eigenpairs):
        for k, (value, error) in enumerate(zip(result.values.tolist(), result.errors.tolist())):
            yield f"eigenvalue {k}", Cell(value, magnitude(to_ball(error)))
        for k, function in enumerate(result.functions):
            parts = components_of(function)
            functions += [(f"f{k}" + f"[{j}]" * bool(parts[1:]), own) for j, own in enumerate(parts)]
    else:
        functions += zip(names_of(result)[1], components_of(result))
    for name, function in functions:
        for label, y in points.items():
            yield f"{name}({label})", _cell(partial(function, y))
    if isinstance(result, NamedSolution):
        for own in result.outputs.unknowns:
            if own.is_constant:
                yield own.name, _cell(partial(result.__getitem__, own.name))


def _cell(evaluate: Callable[[], Any]) -> Cell:
    """A double, or what the user has computed from results, does not know its digits."""
    try:
        found = evaluate()
        value = getattr(found, "value", found)
        if value is not found:  # an Integral or a Determinant
            return Cell(value, magnitude(to_ball(found.error)))
        if isinstance(value, int) or knows_its_digits(value):
            return Cell(value)
        other, bits = (
            with_shaking(evaluate),
            FLOAT_BITS if isinstance(value, float | complex) else mpmath.mp.prec,
        )
    except _NoNumber as mistake:
        raise InputError(str(mistake)) from None
    except MpquadError as failure:
        return Cell(note=str(failure))
    with working(bits):
        return Cell(value, max(magnitude(to_ball(other) - to_ball(value)), magnitude(to_ball(value)) >> bits))


def _own_number(column: Callable[[Any], Any], result: Any, heading: str) -> Any:
    if is_shaking() and isinstance(result, Determinant):
        result = replace(result, value=_shaken(np.array([result.value]), np.array([result.error]))[0])
    elif is_shaking() and isinstance(result, Eigenpairs):
        result = replace(result, values=_shaken(result.values, result.errors))
    found = column(result)
    found = found.item() if isinstance(found, np.generic) else found
    if not isinstance(value := getattr(found, "value", found), numbers.Number):
        raise _NoNumber(f"the column {quoted(heading)} must give one number, not {quoted(value)}")
    if not to_ball(value).is_finite():
        raise EvaluationError("it is not finite")
    return found


def _shaken(values: Array, errors: Array) -> Array:
    bits = max(FLOAT_BITS, *(to_ball(value).bits() for value in values.tolist()))
    with working(2 * bits):
        moved = shaken(values, magnitudes(as_balls(errors)), bits)
    return objects(map(to_mpmath, moved)) if moved.dtype == object else moved
