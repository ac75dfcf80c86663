"""A user's dict of variables, read as limits, weights and marks in the variables v0, v1, ..."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from mpquad.errors import InputError, quoted
from mpquad.formulas.parser import NAME
from mpquad.formulas.tree import Node, combine, variable
from mpquad.formulas.values.constants import End, as_node, show
from mpquad.formulas.values.evaluation import is_real
from mpquad.inputs.numbers import read_breaks, read_real
from mpquad.inputs.parameters import Params, with_params
from mpquad.inputs.reading import VARIABLES, read_names, read_several
from mpquad.inputs.symbolic import is_sympy
from mpquad.measures.base import Measure, model_of
from mpquad.measures.model import Model

Limit: TypeAlias = Node | float
"""A formula in the earlier variables, or an infinity."""


@dataclass(frozen=True)
class Region:
    names: tuple[str, ...]
    """The user's."""
    limits: tuple[tuple[Limit, Limit], ...]
    measures: tuple[Model | None, ...]
    marks: tuple[Node, ...]
    """The integrand may break where one of these is 0."""
    label: str

    @property
    def weight(self) -> Node | None:
        """The product of the densities, up to the measures' factors; None if one has no formula."""
        parts = []
        for name, measure in zip(VARIABLES, self.measures):
            if measure:
                if (node := density_of(measure)) is None:
                    return None
                parts.append(node.substitute({"x": variable(name)}))
        return combine("mul", parts)

    def marked(self, marks: Iterable[Node]) -> "Region":
        return replace(self, marks=(*self.marks, *marks))


def density_of(measure: Model) -> Node | None:
    density = measure.density
    return density.function.expression if density and not (measure.summands or density.piece_at) else None


def read_region(over: Mapping[object, object], points: Iterable[object], params: Params) -> Region:
    names = read_names(over, params)
    limits, measures, marks, labels = [], [], list[Node](), []
    for k, (name, given) in enumerate(zip(names, over.values())):
        measure = model_of(given) if isinstance(given, Measure) else None
        if measure:
            inner = measure.density.points if measure.density else ()
            ends = [_limit(end) for end in (measure.ends[0], *inner, measure.ends[1])]
            labels.append(f"{name} in {given!r}")
        else:
            ends, shown = _read_limits(with_params(given, params), names, k)
            labels.append(f"{name} in ({shown[0]}, {shown[-1]})")
        limits.append((ends[0], ends[-1]))
        measures.append(measure)
        marks += [variable(VARIABLES[k]) - end for end in ends[1:-1] if isinstance(end, Node)]
    if isinstance(points, str) or not isinstance(points, Iterable):
        raise InputError(f'points must be a list such as [(0, 0), "x - y"], not {quoted(points)}')
    marks += [_read_mark(with_params(point, params), names) for point in points]
    return Region(names, tuple(limits), tuple(measures), tuple(marks), ", ".join(labels))


def _limit(end: End) -> Limit:
    return end if isinstance(end, float) else as_node(end)


def _read_limits(given: object, names: tuple[str, ...], k: int) -> tuple[list[Limit], list[str]]:
    role = f"interval of {names[k]}"
    if not (isinstance(given, tuple | list) and any(_varies(end, names) for end in given)):
        if isinstance(given, tuple | list) and any(map(callable, given)) and not any(map(is_sympy, given)):
            raise InputError(f'give the limits of {names[k]} as numbers or as text, such as (0, "1-x")')
        ends = read_breaks(given, role)
        return list(map(_limit, ends)), list(map(show, ends))
    if len(given) < 2:
        raise InputError(f'the {role} must be a pair such as (0, "1-x"), not {quoted(given)}')
    limits: list[Limit] = []
    for end in given:
        if not _varies(end, names):
            limits.append(_limit(read_breaks((end, math.inf), role)[0]))
            continue
        node = _formula(end, names, f"a limit of {names[k]}")
        if later := sorted(node.variables - set(VARIABLES[:k])):
            raise InputError(
                f"a limit of {names[k]} uses {names[VARIABLES.index(later[0])]}, but may use earlier "
                "variables alone; the first one is the outermost"
            )
        limits.append(node)
    return limits, [" ".join(str(end).split()) for end in given]


def _varies(end: object, names: Sequence[str]) -> bool:
    words = NAME.findall(str(end).lower()) if isinstance(end, str) or is_sympy(end) else []
    return any(name.lower() in words for name in names)


def _formula(source: object, names: tuple[str, ...], role: str) -> Node:
    node = read_several(source, role, names).expression
    if node is None or not is_real(node):
        raise InputError(f"{role} must be a real formula in the functions of text, not {quoted(source)}")
    return node


def _read_mark(point: object, names: tuple[str, ...]) -> Node:
    if _varies(point, names):
        return _formula(point, names, "a curve in points")
    if not isinstance(point, tuple | list) or len(point) != len(names):
        raise InputError(
            f"each of points must be {len(names)} coordinates, or a formula that is 0 along a break, "
            f'such as "{names[0]} - {names[1]}"; not {quoted(point)}'
        )
    return point_mark([as_node(read_real(each, "a coordinate in points")) for each in point])


def point_mark(point: Sequence[Node]) -> Node:
    return combine("add", [(variable(name) - each) ** 2 for name, each in zip(VARIABLES, point)])
