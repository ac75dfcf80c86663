"""Text, SymPy expressions, callables and numbers, read as functions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from mpquad.errors import InputError, LimitError, quoted
from mpquad.formulas import tree
from mpquad.formulas.parser import NAME, NAMED_CONSTANTS, parse
from mpquad.formulas.tree import restored_tree
from mpquad.inputs.functions import Function
from mpquad.inputs.numbers import number_node, warn_if_double
from mpquad.inputs.parameters import Args, Params, with_params
from mpquad.inputs.routines import Routine, SympyRoutine
from mpquad.inputs.symbolic import from_sympy, is_sympy
from mpquad.inputs.text import Formula
from mpquad.limits import MAX_VARIABLES

VARIABLES = tuple(f"v{k}" for k in range(MAX_VARIABLES))
"""What the variables of an integral are called in its trees."""


def read_function(
    source: Any,
    role: str,
    arity: int = 1,
    params: Params = None,
    args: Args = (),
    names: tuple[str, ...] = ("x", "y", "f"),
) -> Function:
    """A function of one variable may use any letter; it is stored as a function of x."""
    if isinstance(source, Function):
        return source
    if is_sympy(source) and getattr(source, "is_Function", False) and hasattr(source, "signature"):
        source = source(*(type(source.variables[0])(name) for name in names[: len(source.variables)]))
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    if callable(source) and not hasattr(source, "_mpf_") and not is_sympy(source):
        label = str(getattr(source, "__name__", type(source).__name__))
        return Routine(_WithArguments(source, args) if args else source, role, label)
    if args:
        raise InputError(f"args are for a callable; {role} takes params, such as {{'a': 2}}")
    source, variables = with_params(source, params), names[:arity]
    if isinstance(source, str):
        node, label = parse(source, variables, role), " ".join(source.split())
    elif is_sympy(source):
        for number in source.atoms():
            warn_if_double(number, f"a constant of {role}")
        converted, label = from_sympy(source, variables, role), str(source)
        if converted is None:
            name = min(map(str, source.free_symbols), default="x")
            return SympyRoutine(source, variables if arity > 1 else (name,), role, label)
        node = converted
    else:
        try:
            node = number_node(source, role)
        except InputError as error:
            raise type(error)(
                f"{role} must be text, a SymPy expression, a callable or a number: {error}"
            ) from None
        warn_if_double(source, role)
        label = str(node)
    if node in (tree.INFINITY, -tree.INFINITY):
        raise InputError(f"{role} must be finite")
    return Formula(node, role, label)


def read_names(given: Iterable[object], params: Params = None) -> tuple[str, ...]:
    """Those of the variables of an integral, from text or from SymPy's symbols."""
    names = tuple(map(str, given))
    if len(names) > MAX_VARIABLES:
        raise LimitError(f"{len(names)} variables are above the limit of {MAX_VARIABLES}")
    if not names or not all(map(NAME.fullmatch, names)):
        raise InputError(f'name each variable, as in {{"x": (0, 1), "y": (0, 1)}}, not {quoted(names)}')
    others = {str(name).lower() for name in params} if isinstance(params, dict) else set()
    if len({name.lower() for name in names} - others) < len(names):
        raise InputError("the variables and the parameters must differ from each other by more than case")
    return names


def read_several(
    source: Any, role: str, names: tuple[str, ...], params: Params = None, args: Args = ()
) -> Function:
    """A function of these variables. Its tree has the ``VARIABLES`` in their place."""
    spelt = tuple(name.lower() for name in names) if isinstance(source, str) else names
    if isinstance(source, str) and (taken := sorted(NAMED_CONSTANTS.keys() & spelt)):
        raise InputError(f"{taken[0]} is a constant in text; give that variable another name")
    function = read_function(source, role, len(names), params, args, spelt)
    if not isinstance(function, Formula):
        return function
    node = function.node.substitute(dict(zip(spelt, map(tree.variable, VARIABLES))))
    return Formula(node, role, function.label, names=VARIABLES)


@dataclass(frozen=True)
class _WithArguments:
    function: Callable[..., object]
    args: tuple[object, ...]

    def __call__(self, *point: object) -> object:
        return self.function(*point, *self.args)


def restored_function(stored: tuple[Any, ...]) -> Function:
    kind, role, label, *parts = stored
    if kind == "formula":
        return Formula(restored_tree(parts[0]), role, label)
    return (
        SympyRoutine(parts[0], parts[1], role, label) if kind == "sympy" else Routine(parts[0], role, label)
    )
