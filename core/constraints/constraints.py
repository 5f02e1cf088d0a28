"""The other layers once their heights are settled: all that a tile needs to know of them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..columns import Columns
from ..geometry.grid import Box, sides_of_box
from ..geometry.lines import Contours
from ..pyramid.cell_contours import CellContours


@dataclass(frozen=True, eq=False)
class HeightPoints(Columns):
    """Places with a height. `joined`: a segment runs on to the next. `wins`: the bands give way to it."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    joined: np.ndarray
    wins: np.ndarray

    @classmethod
    def of(
        cls, xy: np.ndarray, z: np.ndarray, joined: np.ndarray | bool, wins: np.ndarray | bool = False
    ) -> HeightPoints:
        none = np.zeros(len(z), bool)
        return cls(xy[:, 0].copy(), xy[:, 1].copy(), z, none | joined, none | wins)

    @classmethod
    def none(cls) -> HeightPoints:
        return cls.of(np.empty((0, 2)), np.empty(0), False)

    @property
    def xy(self) -> np.ndarray:
        return np.column_stack([self.x, self.y])

    def lines(self) -> Contours:
        """The runs of joined places, each with the height of its first."""
        starts = np.append(0, np.flatnonzero(~self.joined) + 1)
        return Contours(self.xy, starts, np.arange(len(starts) - 1), self.z[starts[:-1]])

    def lines_within(self, box: Box) -> HeightPoints:
        """The points and the segments that may reach into `box`."""
        beyond = sides_of_box(self.x, self.y, box)
        joined = self.joined & (beyond & np.roll(beyond, -1) == 0)
        return replace(self, joined=joined).take(joined | np.roll(joined, 1) | (beyond == 0))

    def rings_within(self, box: Box) -> HeightPoints:
        """Rings that enclose the same part of `box`, with their courses outside it cut short."""
        if not len(self):
            return self
        beyond = sides_of_box(self.x, self.y, box)
        first = np.roll(~self.joined, 1)
        starts = np.flatnonzero(first)
        near = np.repeat(np.bitwise_and.reduceat(beyond, starts) == 0, np.diff(starts, append=len(self)))
        idle = (beyond > 0) & (beyond == np.roll(beyond, 1)) & (beyond == np.roll(beyond, -1))
        return self.take(near & (~idle | first | ~self.joined))


@dataclass(frozen=True, eq=False)
class Constraints:
    """Streams run downstream. Shores are closed rings with the water on their left; `islands` repeats the holes.

    boundaries: for each spot, the boundary across its band (see `Sides`).
    summit_spots: for each boundary, the height of the spot that tops its summit or pit, or NaN.
    ruled: for each boundary, whether spots far beyond the outermost level shape all the ground that faces it.
    rivals: whether anything on the whole map may overrule the contours: a breakline, or a spot that wins.
    """

    spots: HeightPoints = field(default_factory=HeightPoints.none)
    boundaries: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    summit_spots: np.ndarray = field(default_factory=lambda: np.empty(0, np.float32))
    ruled: np.ndarray = field(default_factory=lambda: np.empty(0, bool))
    streams: HeightPoints = field(default_factory=HeightPoints.none)
    shores: HeightPoints = field(default_factory=HeightPoints.none)
    islands: HeightPoints = field(default_factory=HeightPoints.none)
    breaklines: HeightPoints = field(default_factory=HeightPoints.none)
    rivals: bool = False

    def __bool__(self) -> bool:
        return any(map(len, (self.spots, self.streams, self.shores, self.breaklines)))

    def placed(self, contours: CellContours) -> Constraints:
        """The same in the places and heights of `contours`."""

        def moved(marks: HeightPoints) -> HeightPoints:
            return HeightPoints.of(
                contours.to_cells(marks.xy), contours.height_scale.to_plain(marks.z), marks.joined, marks.wins
            )

        return replace(
            self,
            spots=moved(self.spots),
            summit_spots=contours.height_scale.to_plain(self.summit_spots),
            streams=moved(self.streams),
            shores=moved(self.shores),
            islands=moved(self.islands),
            breaklines=moved(self.breaklines),
        )

    def within(self, box: Box) -> Constraints:
        """The same, less most of what lies outside `box`."""
        near = sides_of_box(self.spots.x, self.spots.y, box) == 0
        return replace(
            self,
            spots=self.spots.take(near),
            boundaries=self.boundaries[near],
            streams=self.streams.lines_within(box),
            shores=self.shores.rings_within(box),
            islands=self.islands.rings_within(box),
            breaklines=self.breaklines.lines_within(box),
        )
