"""The parameters for the rest of the map. `other_layers` turns their values into arrays."""

from __future__ import annotations

from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSource, QgsProcessingParameterField

from .base import Algorithm, tr


def add_layer_parameters(algorithm: Algorithm) -> None:
    """SPOTS, SPOT_FIELD, STREAMS, LAKES and BREAKLINES."""
    kinds = QgsProcessing.SourceType

    def add(name: str, label: str, kind: QgsProcessing.SourceType, help: str) -> None:
        algorithm.add(QgsProcessingParameterFeatureSource(name, label, [kind], optional=True), help, advanced=True)

    add(
        "SPOTS",
        tr("Spot heights"),
        kinds.TypeVectorPoint,
        tr(
            "Points in any CRS, with heights in the contours' unit. The surface passes through them. One that "
            "contradicts the contours around it is left out and reported."
        ),
    )
    algorithm.add(
        QgsProcessingParameterField(
            "SPOT_FIELD", tr("Height field of the spot heights"), parentLayerParameterName="SPOTS", optional=True
        ),
        tr("Leave it empty to use the Z values, or else the one field that plainly holds heights."),
        advanced=True,
    )
    add(
        "STREAMS",
        tr("Streams"),
        kinds.TypeVectorLine,
        tr("Lines in any CRS, drawn in either direction. They lie in valleys, and the surface never rises downstream."),
    )
    add(
        "LAKES",
        tr("Lakes and sea"),
        kinds.TypeVectorPolygon,
        tr("Polygons in any CRS. Each is level, at a height that fits its shore, its streams and any spot on it."),
    )
    add(
        "BREAKLINES",
        tr("Breaklines"),
        kinds.TypeVectorLine,
        tr(
            "Lines with Z in any CRS, such as road edges and the tops and feet of cliffs. The surface follows them, "
            "and its slope may break there."
        ),
    )
