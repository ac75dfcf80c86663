"""Values for the names in users' formulas."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from mpquad.errors import InputError, quoted
from mpquad.formulas.parser import NAME, substituted
from mpquad.inputs.numbers import number_node, warn_if_double
from mpquad.inputs.symbolic import is_sympy, to_sympy

Params: TypeAlias = Mapping[Any, object] | None
Args: TypeAlias = Sequence[object]


def with_params(source: Any, params: Params) -> Any:
    """Text or a SymPy expression, or a list of them, with the values in place of the names."""
    if params is None:
        return source
    if not isinstance(params, Mapping):
        raise InputError(f'params must be a dict such as {{"a": "1/3"}}, not {quoted(params)}')
    if isinstance(source, tuple | list):
        return [with_params(item, params) for item in source]
    if not (isinstance(source, str) or is_sympy(source)):
        return source
    values = {}
    for name, value in params.items():
        if not NAME.fullmatch(str(name)):
            raise InputError(f"the parameter {quoted(name)} needs a name of letters, digits and _")
        warn_if_double(value, f"the parameter {name}")
        values[str(name)] = number_node(value, f"the parameter {name}")
    if is_sympy(source):
        named = [symbol for symbol in source.free_symbols if str(symbol) in values]
        return source.subs({symbol: to_sympy(values[str(symbol)]) for symbol in named})
    if len({name.lower() for name in values}) < len(values):
        raise InputError("case does not matter in text, so parameters must differ by more than that")
    for name in values:
        if (
            name.swapcase() != name
            and name.swapcase() in NAME.findall(source)
            and name in NAME.findall(source)
        ):
            raise InputError(
                f"case does not matter in text, so it cannot use both {name} and {name.swapcase()}"
            )
    return substituted(source, {name.lower(): str(node) for name, node in values.items()})


def with_named(source: Any, params: Params) -> Any:
    """With just those that it names, so that the others may differ from them by case alone."""
    if isinstance(source, list | tuple):
        return [with_named(item, params) for item in source]
    names = NAME.findall(str(source))
    return with_params(source, {name: own for name, own in (params or {}).items() if str(name) in names})
