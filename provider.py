"""The plugin, and the provider that lists its entries in the Processing Toolbox. `algorithms/` has the entries."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms.about import icon_path, version
from .algorithms.assign_contour_heights import AssignContourHeights
from .algorithms.base import Algorithm
from .algorithms.check_contours import CheckContours
from .algorithms.contours_to_checked_dem import ContoursToCheckedDem
from .algorithms.contours_to_ters import ContoursToTers
from .algorithms.median_elevation_interpolation import MedianElevationInterpolation
from .algorithms.raster_contours_to_lines import RasterContoursToLines
from .algorithms.skip_contour_validation import SkipContourValidation

#: All the entries but the model, which can be added only once its steps are there.
ALGORITHMS: list[type[Algorithm]] = [
    MedianElevationInterpolation,
    ContoursToTers,
    RasterContoursToLines,
    AssignContourHeights,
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
        model = ContoursToCheckedDem()
        if model.has_steps:
            self.addAlgorithm(model)


class Plugin:
    """Adds the provider when the plugin is enabled, and removes it when it is disabled."""

    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().providerAdded.connect(self._on_provider_added)
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().providerAdded.disconnect(self._on_provider_added)
            QgsApplication.processingRegistry().removeProvider("medianterrain")
            self.provider = None

    def _on_provider_added(self, added: str) -> None:
        """Load the entries again when a provider of the model's steps is added. They may come in either order."""
        if self.provider is not None and added in (self.provider.id(), "native"):
            self.provider.refreshAlgorithms()
