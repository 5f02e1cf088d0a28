"""The contours as one window of one scale sees them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..pyramid.bands import Bands, bands_on
from ..pyramid.cell_contours import CellContours
from ..pyramid.intersections import EdgeIntersections
from ..pyramid.window import Window
from .equations import Equations
from .neighbourhood import Neighbourhood

#: Weight of a stretch that bridges a gap, which is only a guess, against one that was drawn.
BRIDGE_WEIGHT = 0.05


@dataclass(frozen=True, eq=False)
class Scale:
    """Where the `contours` have `crossed` the window's edges, the same as equations, and the first guess's fields."""

    contours: CellContours
    bands: Bands
    crossed: EdgeIntersections
    lines: Equations
    around: Neighbourhood

    @classmethod
    def below(cls, coarse: Bands, fields: dict[str, np.ndarray], contours: CellContours, window: Window) -> Scale:
        """`window`, from the bands and `fields` of the next coarser scale."""
        bands, crossed = bands_on(contours, window, coarse)
        own = slice(len(crossed))
        weight = 1 - np.float32(1 - BRIDGE_WEIGHT) * bands.points.bridged[own]
        lines = Equations.at_intersections(window, crossed, contours.line_heights(bands.points.line[own]), weight)
        return cls(contours, bands, crossed, lines, Neighbourhood(window, coarse.window, fields))

    @property
    def window(self) -> Window:
        return self.bands.window

    @cached_property
    def stray(self) -> np.ndarray:
        """How far, in nodes, the true contour may lie from each intersection. A vertex is sure."""
        along = self.crossed.along.astype(np.float32)
        sag = self.contours.vertices.sag.take(self.crossed.segment)
        return np.asarray(sag * (along * (1 - along) * np.float32(4 / self.window.step)))


def apex(contours: CellContours, window: Window) -> tuple[Bands, dict[str, np.ndarray]]:
    """The bands and fields at the top of the pyramid, where the surface is the plane that fits the contours best."""
    bands = bands_on(contours, window, None)[0]
    points = bands.points
    heights = contours.line_heights(points.line)
    x, y = window.local(points.x, points.y)
    east, south = np.linalg.lstsq(np.column_stack([x - x.mean(), y - y.mean()]), heights - heights.mean(), 1e-3)[0]
    row, col = np.indices(window.shape)
    plane = (heights.mean() + east * (col - x.mean()) + south * (row - y.mean())).astype(np.float32)
    guesses = {"log_spacing": -1, "variance": 0.01, "steepness": -np.log(window.step)}
    fields = {name: np.full_like(plane, guess) for name, guess in guesses.items()}
    return bands, fields | {"plate": plane}
