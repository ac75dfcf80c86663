"""The call that a sweep makes for each value."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from mpquad.equations.equation import Equation, interval_of
from mpquad.errors import InputError
from mpquad.formulas.tree import Node
from mpquad.inputs.numbers import number_node
from mpquad.inputs.parameters import with_named
from mpquad.recent import Recent
from mpquad.storage import Fields, replaced

_STEPS = Fraction(1, 1024), Fraction(1, 512)


class Value(NamedTuple):
    given: object
    name: str

    @property
    def node(self) -> Node:
        """A tree does not pickle."""
        return number_node(self.given, f"a value of {self.name}")


@dataclass(frozen=True)
class Job:
    subject: Any
    """An equation or an operator."""
    name: str
    call: Callable[..., Any]
    """Of the subject and the options."""
    options: Mapping[str, object]

    @property
    def is_option(self) -> bool:
        """As a determinant's z is."""
        return self.name not in map(str, self.subject.params or ())

    def params_at(self, value: Node) -> Fields:
        params = self.subject.params or {}
        return {key: str(value) if str(key) == self.name else own for key, own in params.items()}

    def subject_at(self, value: Node) -> Any:
        if self.is_option:
            return self.subject
        try:
            return replaced(self.subject, params=self.params_at(value))
        except InputError:
            if on := self._interval_around(value):
                return replaced(self.subject, params=self.params_at(value), on=on)
            raise

    def _interval_around(self, value: Node) -> object:
        """A value such as 0 may remove the integral that tells a statement's interval."""
        if isinstance(self.subject, Equation) and self.subject.on is None:
            with suppress(InputError):
                near = (replaced(self.subject, params=self.params_at(value + step)) for step in _STEPS)
                one, other = map(interval_of, near)
                return one if one == other else None
        return None

    def solved(self, value: Node, recent: Recent, **changes: object) -> Any:
        options = {**self.options, **changes, **({self.name: str(value)} if self.is_option else {})}
        if options.get("domain") is not None:
            options["domain"] = with_named(options["domain"], self.params_at(value))
        return recent.run(partial(self.call, self.subject_at(value), **options))
