"""Tables kept as a frozen dataclass of equally long arrays, so that no record is a Python object."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TypeVar

import numpy as np

Self = TypeVar("Self", bound="Columns")


@dataclass(frozen=True, eq=False)
class Columns:
    """Each field of a subclass is an array with one entry per record."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self: Self, which: np.ndarray) -> Self:
        """The records chosen by a mask or by their indices."""
        which = np.flatnonzero(which) if which.dtype == bool else which
        return type(self)(*(getattr(self, field.name).take(which, axis=0) for field in fields(self)))

    def join(self: Self, *others: Self) -> Self:
        """These records, then those of the others."""
        parts = (self, *others)
        return type(self)(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(self)))

    def replaced(self: Self, which: np.ndarray, other: Self) -> Self:
        """These records, but with those of `other` at the indices `which`."""
        columns = [getattr(self, field.name).copy() for field in fields(self)]
        for column, field in zip(columns, fields(self)):
            column[which] = getattr(other, field.name)
        return type(self)(*columns)

    def where(self: Self, chosen: np.ndarray, other: Self) -> Self:
        """These records where `chosen`, and elsewhere those of `other`."""
        return type(self)(*(np.where(chosen, getattr(self, f.name), getattr(other, f.name)) for f in fields(self)))


def argmax_by_group(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each group number, the index of its greatest value (the last of equal ones); -1 if it has none."""
    rising = np.argsort(values, kind="stable")
    result = np.full(groups.max(initial=-1) + 1, -1)
    # Of several assignments to one place, the last stands.
    result[groups[rising]] = rising
    return result
