"""What can be measured on a real contour sheet that has no DEM to compare with.

    /usr/bin/python3 benchmarks/sheet.py CONTOURS FIELD INTERVAL CELL_SIZE [--layer NAME]

First comes Skip-contour Validation, with each measure's range over the levels. Then the lines lose their heights, each
long line of every fifth level gets one label, and Assign Contour Heights is scored by the lines' length.

The manual's sheets, with their arguments:

    SK00.gml propertyValue 10 8 --layer ContourLine
        OS Terrain 50, from bjtaylor1/hdconv on GitHub. Contains OS data © Crown copyright and database right 2013.
    j5508_contours.shp ELEVATION 50 0.00125
        GEODATA TOPO 250K, Mallacoota, from mdbott/Property. © Commonwealth of Australia (Geoscience Australia) 2006.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import cases
import numpy as np
import tools
from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsVectorLayer

#: Every fifth level is an index contour, and its lines get a label if they are longer than this many cells.
INDEX_EVERY, LABELLED_LENGTH = 5, 60


def print_validation(source: str, field: str, cell: float) -> None:
    done = tools.process("skipcontourvalidation", INPUT=source, FIELD=field, CELL_SIZE=cell, OUTPUT="memory:")
    levels = list(done["OUTPUT"].getFeatures())
    print(f"Validation: {len(levels)} levels, RMSE {done['RMSE']:.1f}")
    for measure in ("rmse", "mape", "jaccard"):
        values = [level[measure] for level in levels if isinstance(level[measure], float)]
        print(f"  {measure}: {min(values):.2f} to {max(values):.2f}")


def add(layer: QgsVectorLayer, geometry: QgsGeometry, *attributes: object) -> None:
    feature = QgsFeature(layer.fields())
    feature.setGeometry(geometry)
    feature.setAttributes(list(attributes))
    layer.dataProvider().addFeature(feature)


def print_assigned_heights(lines: list[cases.Line], crs: str, interval: float, cell: float) -> None:
    bare = QgsVectorLayer(f"LineString?crs={crs}", "lines", "memory")
    labels = QgsVectorLayer(f"Point?crs={crs}&field=height:double", "labels", "memory")
    for level, xy in lines:
        line = QgsGeometry.fromPolylineXY([QgsPointXY(x, y) for x, y in xy])
        add(bare, line)
        if round(level / interval) % INDEX_EVERY == 0 and line.length() > LABELLED_LENGTH * cell:
            add(labels, line.interpolate(line.length() / 2), level)
    done = tools.process("assigncontourheights", INPUT=bare, LABELS=labels, INTERVAL=interval, OUTPUT="memory:")

    # The output has one feature for each line, in the same order.
    assigned = list(done["OUTPUT"].getFeatures())
    length = np.array([line.geometry().length() for line in assigned])
    right = np.array([line["elev"] == level for line, (level, _) in zip(assigned, lines)])
    sure = np.array([line["source"] in ("label", "deduced") for line in assigned])
    print(f"Heights: {len(lines)} lines, {labels.featureCount()} labels")
    print(f"  right: {np.average(right, weights=length):.1%}")
    print(f"  not guessed: {np.average(sure, weights=length):.1%}")
    print(f"  right among those: {np.average(right, weights=length * sure):.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("contours", type=Path)
    parser.add_argument("field")
    parser.add_argument("interval", type=float)
    parser.add_argument("cell_size", type=float, help="in the units of the sheet's CRS")
    parser.add_argument("--layer", help="the layer of contours, in a file with several")
    options = parser.parse_args()
    source = f"{options.contours}|layername={options.layer}" if options.layer else str(options.contours)
    print_validation(source, options.field, options.cell_size)
    lines = cases.read_lines(options.contours, options.field, options.layer)
    print_assigned_heights(lines, QgsVectorLayer(source).crs().authid(), options.interval, options.cell_size)


if __name__ == "__main__":
    main()
