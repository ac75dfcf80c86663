"""Pickles that hold a version, public names and plain data, so that no module's place is part of them."""

from typing import Any, TypeAlias, TypeVar

from mpquad import legacy
from mpquad.late import named

Fields: TypeAlias = dict[str, Any]
S = TypeVar("S", bound="Stored")

VERSION = 2  # solutions and eigenpairs are data; those of version 1 are calls, which still run


class Stored:
    """The keys of ``_stored`` are a format: a change to them needs a new VERSION and a migration."""

    __slots__ = ()

    def _stored(self) -> Fields:
        return dict(vars(self))

    def _restore(self, fields: Fields) -> None:
        vars(self).update(fields)

    def __reduce__(self) -> tuple[object, ...]:
        kind = type(self)
        return restore, (VERSION, kind.__name__ if kind is own_class(self) else kind, self._stored())

    def __setstate__(self, state: Any) -> None:
        """Unversioned pickles come this way."""
        self._restore(legacy.upgraded(own_class(self).__name__, state))


def fields_of(thing: Stored) -> Fields:
    return thing._stored()


def replaced(thing: S, **fields: object) -> S:
    """As it would be loaded, had it been stored with these."""
    other = type(thing).__new__(type(thing))
    other._restore(thing._stored() | fields)
    return other


def own_class(thing: object) -> Any:
    """Its class, or the one of ours that a user's class derives from."""
    return next(kind for kind in type(thing).__mro__ if kind.__module__.startswith("mpquad."))


def restore(version: int, kind: str | type, fields: Fields) -> object:
    """Rebuild a pickled object. ``pickle`` calls this; you need not.

    Parameters
    ----------
    version : int
        The version of the format.
    kind : str or class
        The name of one of mpquad's classes, or your subclass of one.
    fields : dict
        The data of the object.

    Returns
    -------
    object
        One that is equal to the object that was pickled.

    Raises
    ------
    InputError
        If a later mpquad wrote the pickle.

    Examples
    --------
    >>> import pickle, mpquad as mq
    >>> pickle.loads(pickle.dumps(mq.Laguerre("1/2")))
    Laguerre('1/2')
    """
    if version > VERSION:
        raise named("InputError")(
            f"this pickle has format version {version}, and this mpquad reads up to {VERSION}; upgrade mpquad"
        )
    cls: Any = named(kind) if isinstance(kind, str) else kind
    thing: Stored = cls.__new__(cls)
    thing._restore(fields)
    return thing


restore.__module__ = "mpquad"
