"""One panel's columns in some rows, with those of its Gauss nodes first."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpquad.arithmetic.parts import GAUSS
from mpquad.arithmetic.types import Array
from mpquad.operators.discretisations.rows import Columns, JointRows, Rows


class Batch(NamedTuple):
    """Some rows, by their indices."""

    rows: Array
    entries: Array
    defects: Array | None
    """None for far rows."""


@dataclass(frozen=True)
class Strip:
    entries: Array
    is_near: Array
    """For each row, whether a line is near."""
    defects: Array
    """Of those rows."""

    @classmethod
    def of(cls, batches: Sequence[Batch], count: int, zeros: Array) -> "Strip":
        """With a row of ``zeros`` wherever there is no batch."""
        entries = np.tile(zeros.astype(np.result_type(zeros, *(own.entries for own in batches))), (count, 1))
        for own in batches:
            entries[own.rows] = own.entries
        near = [(own.rows, own.defects) for own in batches if own.defects is not None]
        rows, defects = map(np.concatenate, zip((np.arange(0), entries[:0]), *near))
        return cls(entries, np.isin(np.arange(count), rows), defects[np.argsort(rows)])

    @classmethod
    def stacked(cls, strips: Sequence["Strip"]) -> "Strip":
        return cls(*map(np.concatenate, zip(*((own.entries, own.is_near, own.defects) for own in strips))))

    def chosen(self, rows: Array | slice, columns: Array | slice = slice(None)) -> "Strip":
        near = (np.cumsum(self.is_near) - 1)[rows][self.is_near[rows]]
        return Strip(self.entries[rows][:, columns], self.is_near[rows], self.defects[near][:, columns])

    def split(self, count: int) -> list["Strip"]:
        """Into equally many rows."""
        is_near = self.is_near.reshape(count, -1)
        defects = np.split(self.defects, np.cumsum(is_near.sum(axis=1))[:-1])
        return list(map(Strip, np.split(self.entries, count), is_near, defects))

    def near_changes(self, signs: Array) -> Array:
        """What the defect of the near rows has beyond the entries times these, which is that of far ones."""
        return np.asarray(self.defects - self.entries[self.is_near] * signs)


def rows_of(strips: Sequence[Strip], columns: Columns, is_joint: bool = True) -> Rows:
    """From one for each panel."""
    counts = [own.stop - own.start for own in columns.mesh.columns(GAUSS)]
    entries = (
        np.hstack([own.entries[:, :count] for own, count in zip(strips, counts)]),
        np.hstack([own.entries[:, count:] for own, count in zip(strips, counts)]),
    )
    near = {k: (np.flatnonzero(own.is_near), own.defects) for k, own in enumerate(strips) if len(own.defects)}
    return JointRows(columns, entries.__getitem__, near) if is_joint else Rows(columns, entries.__getitem__)
