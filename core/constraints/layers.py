"""The input: spot heights, streams, lakes and breaklines as the user gave them, in flat arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.lines import Lines, as_points, offsets


@dataclass(frozen=True, eq=False)
class Lines3D(Lines):
    """Lines with heights. A point is a line of one vertex."""

    #: The height of each vertex.
    z: np.ndarray

    @classmethod
    def points(cls, xy: np.ndarray, z: np.ndarray, features: np.ndarray) -> Lines3D:
        """A point for each row of `xy`."""
        return cls(xy, np.arange(len(xy) + 1), features, z)

    @classmethod
    def none(cls) -> Lines3D:
        return cls.points(np.empty((0, 2)), np.empty(0), np.empty(0, int))


@dataclass(frozen=True, eq=False)
class Polygons(Lines):
    """The rings of polygons. Each outer ring is followed by its holes."""

    #: Whether each ring is a hole.
    holes: np.ndarray


@dataclass(frozen=True, eq=False)
class Layers:
    """The layers besides the contours, in the contours' coordinates and unit of height. One that is empty is None."""

    #: Points that the surface passes through. On a map of depths they are soundings, positive down.
    spots: Lines3D | None = None
    #: Lines along which the surface never rises downstream. They may be drawn in any direction and in any pieces.
    streams: Lines | None = None
    #: Polygons in which the surface is level, the sea among them. Their holes are islands.
    lakes: Polygons | None = None
    #: Lines that the surface follows, and is not smoothed across.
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
        Its z is ignored. A lake is a list of such rings: its shore, then its islands. One without
        islands may be just its shore.
        """
        return cls(
            spots=_points(spots) or None,
            streams=_lines(streams) or None,
            lakes=_polygons(lakes) or None,
            breaklines=_lines_with_heights(breaklines) or None,
        )


def _points(rows: ArrayLike) -> Lines3D:
    xyz = _finite_rows(rows, 3)
    return Lines3D.points(xyz[:, :2], xyz[:, 2], np.arange(len(xyz)))


def _lines(lines: Iterable[ArrayLike]) -> Lines:
    xy, starts = _concatenated(lines, 2)
    return Lines(xy, starts, np.arange(len(starts) - 1))


def _lines_with_heights(lines: Iterable[ArrayLike]) -> Lines3D:
    xyz, starts = _concatenated(lines, 3)
    return Lines3D(xyz[:, :2], starts, np.arange(len(starts) - 1), xyz[:, 2])


def _polygons(polygons: Iterable[Sequence[ArrayLike]]) -> Polygons:
    rings: list[Any] = []
    features, holes = [], []
    for feature, polygon in enumerate(polygons):
        # A polygon's first item is a ring, and a bare ring's is a vertex.
        given = list(polygon)
        is_bare_ring = bool(given) and np.ndim(given[0]) == 1 and np.size(given[0]) <= 3
        for nth, ring in enumerate([given] if is_bare_ring else given):
            rings.append(ring)
            features.append(feature)
            holes.append(nth > 0)
    xy, starts = _concatenated(rings, 2)
    return Polygons(xy, starts, np.array(features), np.array(holes))


def _concatenated(lines: Iterable[ArrayLike], width: int) -> tuple[np.ndarray, np.ndarray]:
    """The vertices of all `lines` as rows of `width` numbers, and their `Lines.starts`."""
    parts = [_finite_rows(line, width) for line in lines]
    if not all(map(len, parts)):
        raise InputError("A stream, a ring of a lake or a breakline has no vertices. Leave it out.")
    return np.concatenate([np.empty((0, width)), *parts]), offsets([len(part) for part in parts])


def _finite_rows(values: ArrayLike, width: int) -> np.ndarray:
    rows = as_points(values, width)
    if not np.isfinite(rows).all():
        raise InputError("A coordinate or a height of the other layers is not a finite number. Leave that point out.")
    return rows
