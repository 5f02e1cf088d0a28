"""The contours as one window of one scale sees them. Every step of the default method starts from this view."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..pyramid.bands import Bands, band_of, bands_on
from ..pyramid.cell_contours import CellContours
from ..pyramid.intersections import EdgeIntersections
from ..pyramid.window import Window
from .cliffs import Cliffs
from .equations import Equations

#: Intervals for each node beyond the map by which the ground may have run on past its band there.
RUN_ON_SLOPE = 1.0
#: Weight of a stretch that bridges a gap, which is only a guess, against one that was drawn.
BRIDGE_WEIGHT = 0.05
#: Share of the way to the next level that a summit or a pit can go. At the level itself there would be a contour.
SUMMIT_SHARE = 0.99
#: Cells by which a segment may sag without anyone seeing it in the DEM.
INVISIBLE_SAG = 0.25
#: The further sag, in contour spacings, at which a segment begins to be down-weighted, and at which it has no weight.
DOWN_WEIGHTED_SAGS = (0.015, 0.05)


@dataclass(frozen=True, eq=False)
class ContourView:
    """The contours on one window, and the facts about them that several steps need."""

    contours: CellContours
    #: The band of each node. The first of its `points` are the `intersections`, in the same order.
    bands: Bands
    #: Where the contours cut the edges between the nodes.
    intersections: EdgeIntersections
    #: For each intersection, that the surface has the contour's height there.
    equations: Equations
    #: The window of the next coarser scale, from which fields are enlarged.
    coarser: Window
    #: The least and the greatest height of each node's band.
    band: tuple[np.ndarray, np.ndarray]

    @classmethod
    def below(cls, coarser: Bands, contours: CellContours, window: Window) -> ContourView:
        """The view from `window`, given the bands of the next coarser scale."""
        bands, intersections = bands_on(contours, window, coarser)
        own = slice(len(intersections))
        weights = 1 - np.float32(1 - BRIDGE_WEIGHT) * bands.points.bridged[own]
        heights = contours.line_heights(bands.points.line[own])
        equations = Equations.at_intersections(window, intersections, heights, weights)
        return cls(contours, bands, intersections, equations, coarser.window, band_of(contours, bands, SUMMIT_SHARE))

    @property
    def window(self) -> Window:
        return self.bands.window

    def enlarged(self, field: np.ndarray) -> np.ndarray:
        """A `field` of the coarser scale, interpolated at the nodes of this window."""
        return self.coarser.refine(field, self.window)

    def enlarged_heights(self, heights: np.ndarray) -> np.ndarray:
        """The same for a surface, which must not ring beside a cliff."""
        return self.cliffs.enlarged(self.coarser, heights)

    @cached_property
    def cliffs(self) -> Cliffs:
        return Cliffs.of(self.equations, self.intersections.edges, self.band, self.beyond_map * RUN_ON_SLOPE)

    def on_nodes(self, values: np.ndarray | float) -> np.ndarray:
        """A field in which the `values` of the intersections are shared out between the nodes beside them."""
        return self.equations.spread(values).reshape(self.window.shape)

    @property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest height of all bands of the whole map."""
        own, across = self.contours.band_ranges
        heights = np.append(own, own + SUMMIT_SHARE * (across - own))
        return heights.min(), heights.max()

    @cached_property
    def on_map(self) -> np.ndarray:
        """The share of each node's cell that is surveyed ground."""
        return np.clip(0.5 - self.bands.off_map, 0, 1)

    @cached_property
    def beyond_map(self) -> np.ndarray:
        """How far each node lies beyond the surveyed ground, in nodes; 0 on it."""
        return np.maximum(self.bands.off_map, 0)

    @property
    def deviation(self) -> np.ndarray:
        """How far, in nodes, the true contour may lie from each intersection.

        A line is taken to be right at its vertices, and to cut the corner of a smooth curve between them.
        """
        along = self.intersections.along.astype(np.float32)
        sag = self.contours.vertices.sag.take(self.intersections.segment)
        return np.asarray(sag * (along * (1 - along) * np.float32(4 / self.window.step)))

    def coarseness(self, log_spacing: np.ndarray) -> np.ndarray:
        """For each intersection, 0 if its segment follows the true contour, up to 1 if it is too long to be believed.

        That happens on lines that were traced with few vertices. A bridge has 0, as it has little weight already.
        """
        found, (slight, severe) = self.intersections, DOWN_WEIGHTED_SAGS
        sag = (self.contours.vertices.sag.take(found.segment) - INVISIBLE_SAG) / np.float32(self.window.step)
        sag *= ~self.bands.points.bridged[: len(found)] / np.exp2(log_spacing.take(found.node))
        return np.clip((sag - slight) / (severe - slight), 0, 1)
