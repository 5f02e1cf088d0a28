"""Contours to TERs: for each level, all ground at or above it."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterRasterDestination,
)

from .about import credit, tr
from .base import Algorithm
from .parameters import add_contour_parameters
from .run import Run

#: Most cells: the TERs are held as one image, and with their outlines stay within 3 GiB.
MAX_TER_CELLS = 100_000_000


class ContoursToTers(Algorithm):
    def name(self) -> str:
        return "contourstoters"

    def displayName(self) -> str:
        return tr("Contours to TERs")

    def own_tags(self) -> str:
        return tr("threshold elevation regions,polygons,filled contours,nesting,summits,stepped,hypsometry")

    def shortHelpString(self) -> str:
        about = tr(
            "Turns contour lines into polygons: for each level, all ground at or above it. These are the Threshold "
            "Elevation Regions (TERs).\n"
            "Each connected area is one polygon. Its fields give the polygon one level down that holds it (parent), "
            "how many polygons it holds one level up (children), and its category: summit for none, nested for one, "
            "branching for several.\n"
            "TERs are found on a grid, so their outlines follow the contours to within a cell. The edge of the map "
            "closes a contour that runs off it. The limit is {cells:,} cells."
        ).format(cells=MAX_TER_CELLS)
        return f"{about}\n{credit()}"

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_contour_parameters(self)
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("TERs"), QgsProcessing.SourceType.TypeVectorPolygon),
            tr("One polygon for each connected part of each TER."),
        )
        self.add(
            QgsProcessingParameterRasterDestination(
                "LEVELS", tr("Stepped surface"), optional=True, createByDefault=False
            ),
            tr(
                "A raster in which each cell has the level of the contour below it, like terraces. Below the lowest "
                "contour it is one interval less."
            ),
        )
        self.add(
            QgsProcessingParameterRasterDestination("STACK", tr("TER stack"), optional=True, createByDefault=False),
            tr("One band for each level, named after it: 1 in the TER and 0 outside."),
            advanced=True,
        )

    def execute(self, run: Run) -> dict[str, Any]:
        from .workflows import contours_to_ters

        return contours_to_ters.execute(run)
