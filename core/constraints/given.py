"""The rest of the map, as the user gave it: spot heights, streams, lakes and breaklines."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.lines import Lines, offsets, rows_of


@dataclass(frozen=True, eq=False)
class Lines3D(Lines):
    """Lines, or points as lines of one vertex, with a height `z` at each vertex."""

    z: np.ndarray


@dataclass(frozen=True, eq=False)
class Polygons(Lines):
    """Rings. Each outer ring is followed by its `holes`."""

    holes: np.ndarray


@dataclass(frozen=True, eq=False)
class Layers:
    """Each is None or has one part or more, in the contours' coordinates and unit of height."""

    spots: Lines3D | None = None
    streams: Lines | None = None
    lakes: Polygons | None = None
    breaklines: Lines3D | None = None

    def __bool__(self) -> bool:
        return any(layer is not None for layer in (self.spots, self.streams, self.lakes, self.breaklines))

    def scaled(self, factor: float) -> Layers:
        """The same with every height multiplied by `factor`."""
        spots, breaklines = (replace(one, z=one.z * factor) if one else None for one in (self.spots, self.breaklines))
        return replace(self, spots=spots, breaklines=breaklines)

    @classmethod
    def of(
        cls,
        spots: ArrayLike = (),
        streams: Iterable[ArrayLike] = (),
        lakes: Iterable[Sequence[ArrayLike]] = (),
        breaklines: Iterable[ArrayLike] = (),
    ) -> Layers:
        """Layers from plain values. The features of each are numbered from 0.

        `spots` and each breakline are rows of (x, y, z). A stream is rows of (x, y), in either direction.
        Its z is ignored. A lake is a list of such rings: its shore, then its islands.
        """
        xyz = _finite(rows_of(spots, 3))
        points = Lines3D(xyz[:, :2], np.arange(len(xyz) + 1), np.arange(len(xyz)), xyz[:, 2])
        courses = Lines(*_joined(streams, 2))
        rings = [(lake, nth > 0, ring) for lake, own in enumerate(lakes) for nth, ring in enumerate(own)]
        xy, starts, _ = _joined((ring for _, _, ring in rings), 2)
        waters = Polygons(xy, starts, np.array([ring[0] for ring in rings]), np.array([ring[1] for ring in rings]))
        xyz, starts, features = _joined(breaklines, 3)
        edges = Lines3D(xyz[:, :2], starts, features, xyz[:, 2])
        return cls(points or None, courses or None, waters or None, edges or None)


def _finite(rows: np.ndarray) -> np.ndarray:
    if not np.isfinite(rows).all():
        raise InputError("A coordinate or a height of the other layers is not a finite number. Leave that point out.")
    return rows


def _joined(lines: Iterable[ArrayLike], width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    parts = [_finite(rows_of(line, width)) for line in lines]
    return np.concatenate([np.empty((0, width)), *parts]), offsets([len(p) for p in parts]), np.arange(len(parts))
