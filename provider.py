"""The plugin and its entry in the Processing Toolbox."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms.base import Algorithm, icon_path, version
from .algorithms.check_contours import CheckContours
from .algorithms.contours_to_ters import ContoursToTers
from .algorithms.median_elevation_interpolation import MedianElevationInterpolation
from .algorithms.raster_contours_to_lines import RasterContoursToLines
from .algorithms.skip_contour_validation import SkipContourValidation

ALGORITHMS: list[type[Algorithm]] = [
    MedianElevationInterpolation,
    ContoursToTers,
    RasterContoursToLines,
    CheckContours,
    SkipContourValidation,
]


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "medianterrain"

    def name(self) -> str:
        return "Median Terrain"

    def versionInfo(self) -> str:
        return version()

    def svgIconPath(self) -> str:
        return icon_path(self.id())

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())


class Plugin:
    """Adds the provider when the plugin is enabled, and removes it when it is disabled."""

    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider("medianterrain")
            self.provider = None
