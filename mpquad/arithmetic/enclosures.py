"""Results that may hold FLINT balls, which do not pickle as they are."""

from mpquad.arithmetic.scalars import brief, restored_ball, stored_ball, text_of
from mpquad.arithmetic.types import Array, Ball
from mpquad.storage import Fields, Stored


class WithEnclosure(Stored):
    enclosure: Ball | None

    def _stored(self) -> Fields:
        return {**vars(self), "enclosure": None if self.enclosure is None else stored_ball(self.enclosure)}

    def _restore(self, fields: Fields) -> None:
        stored = fields.get("enclosure")
        vars(self).update(fields, enclosure=stored and restored_ball(stored))


class WithEnclosures(Stored):
    """For arrays of values and errors, which are read-only."""

    values: Array
    errors: Array
    enclosures: tuple[Ball, ...] | None

    def _stored(self) -> Fields:
        return {**vars(self), "enclosures": self.enclosures and tuple(map(stored_ball, self.enclosures))}

    def _restore(self, fields: Fields) -> None:
        stored = fields["enclosures"]
        vars(self).update(fields, enclosures=stored and tuple(map(restored_ball, stored)))
        self.values.flags.writeable = self.errors.flags.writeable = False


def value_rows(result: WithEnclosures, shown: list[int | None], first: int = 0) -> list[list[str]]:
    """For its card, numbered from ``first``. None stands for rows that are left out."""
    return [
        ["…"] * 3 if k is None else [str(k + first), text_of(result.values[k]), brief(result.errors[k], 2)]
        for k in shown
    ]
