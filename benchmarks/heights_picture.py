"""Draw the picture of docs/heights.md: the bundled contours without their heights, and as QGIS shows the result.

/usr/bin/python3 benchmarks/heights_picture.py
"""

from __future__ import annotations

import checkout
import tools
from qgis.core import (
    QgsFeature,
    QgsLineSymbol,
    QgsMapRendererCustomPainterJob,
    QgsMapSettings,
    QgsPalLayerSettings,
    QgsProcessingFeedback,
    QgsRectangle,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor, QImage, QPainter

#: Pixels along a panel's side and between the two, and the metres that a panel shows.
SIDE, BETWEEN, SHOWN = 600, 16, 5000
#: Lines of these heights get a label, if they are longer than this many metres.
EVERY, LONG = 200, 2500


def main() -> None:
    tools.start_qgis()
    import processing

    from median_terrain.algorithms.styling import height_styles

    contours = QgsVectorLayer(str(checkout.ROOT / "examples" / "jacksboro_contours.geojson"))
    bounds, crs = contours.extent(), contours.crs().authid()
    west, north = bounds.xMinimum() + 4000, bounds.yMaximum() - 500
    window = QgsRectangle(west, north - SHOWN, west + SHOWN, north)
    clipped = {"INPUT": contours, "EXTENT": window, "CLIP": True, "OUTPUT": "memory:"}
    flat = QgsVectorLayer(f"MultiLineString?crs={crs}", "flat", "memory")
    labels = QgsVectorLayer(f"Point?crs={crs}&field=text:integer", "labels", "memory")
    for feature in processing.run("native:extractbyextent", clipped)["OUTPUT"].getFeatures():
        line, label, shape = QgsFeature(), QgsFeature(labels.fields()), feature.geometry()
        line.setGeometry(shape)
        flat.dataProvider().addFeature(line)
        if feature["elev"] % EVERY == 0 and shape.length() > LONG:
            label.setGeometry(shape.interpolate(shape.length() / 2))
            label["text"] = int(feature["elev"])
            labels.dataProvider().addFeature(label)
    parameters = {"INPUT": flat, "LABELS": labels, "OUTPUT": "memory:", "QUESTIONS": "memory:"}
    done = processing.run("medianterrain:assigncontourheights", parameters, feedback=QgsProcessingFeedback(False))
    heights = sorted(done["OUTPUT"].uniqueValues(done["OUTPUT"].fields().lookupField("elev")))
    height_styles.by_source(done["OUTPUT"], heights[1] - heights[0])
    height_styles.questions(done["QUESTIONS"])
    flat.renderer().setSymbol(QgsLineSymbol.createSimple({"line_color": "#777777", "line_width": "0.2"}))
    labels.renderer().symbol().setColor(QColor("black"))
    settings = QgsPalLayerSettings()
    settings.fieldName, look = "text", settings.format()
    look.setSize(14)
    look.buffer().setEnabled(True)
    settings.setFormat(look)
    labels.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    labels.setLabelsEnabled(True)

    picture = QImage(2 * SIDE + BETWEEN, SIDE, QImage.Format.Format_RGB32)
    picture.fill(0xFFFFFF)
    painter = QPainter(picture)
    for nth, layers in enumerate(([labels, flat], [done["QUESTIONS"], done["OUTPUT"]])):
        panel, view = QImage(SIDE, SIDE, QImage.Format.Format_ARGB32_Premultiplied), QgsMapSettings()
        view.setLayers(layers)
        view.setOutputSize(QSize(SIDE, SIDE))
        view.setOutputDpi(panel.logicalDpiX())
        view.setExtent(window)
        drawing = QPainter(panel)
        QgsMapRendererCustomPainterJob(view, drawing).renderSynchronously()
        drawing.end()
        painter.drawImage(nth * (SIDE + BETWEEN), 0, panel)
    painter.end()
    picture.save(str(checkout.ROOT / "docs" / "images" / "heights.jpg"), quality=75)
    print(f"{labels.featureCount()} labels, {done['OUTPUT'].featureCount()} lines, {done['GUESSED']:.1%} guessed")


if __name__ == "__main__":
    main()
