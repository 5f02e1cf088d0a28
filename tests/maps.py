"""Maps whose true surface is known. A map is a list of (height, rows of x and y), as `Contours.from_lines` takes."""

import numpy as np


def ring(radius, centre=(0, 0), vertices=180):
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    xy = np.column_stack([np.cos(angles), np.sin(angles)]) * radius + centre
    return np.vstack([xy, xy[:1]])


def cone(rings=5, spacing=20.0, interval=10.0, base=100.0, centre=(0, 0)):
    """Rings `spacing` apart. The outermost is at `base`, and the innermost has the radius `spacing`."""
    return [(base + k * interval, ring((rings - k) * spacing, centre)) for k in range(rings)]


def plane(lines=6, spacing=20.0, interval=10.0, base=100.0, length=100.0):
    """Ground that rises to the east: lines from y = 0 to `length`, the first at x = 0."""
    return [(base + k * interval, np.array([[k * spacing, 0], [k * spacing, length]])) for k in range(lines)]


def hills(size=120):
    """An array of two hills and a hollow on a gentle slope, from about 70 to 190."""
    y, x = np.mgrid[:size, :size] / size
    bumps = [(80, 0.3, 0.35, 0.17), (55, 0.68, 0.4, 0.13), (-35, 0.55, 0.78, 0.11)]
    return 97 + 14 * x + sum(h * np.exp(-((x - cx) ** 2 + (y - cy) ** 2) / r**2) for h, cx, cy, r in bumps)


def contours_of(heights, levels, cell=1.0):
    """The contours of an array whose first row is the northernmost and whose south-west corner is (0, 0)."""
    from matplotlib.figure import Figure

    rows, cols = heights.shape
    x, y = (np.arange(cols) + 0.5) * cell, (rows - 0.5 - np.arange(rows)) * cell
    drawn = Figure().subplots().contour(x, y, heights, sorted(levels))
    return [(float(level), xy) for level, lines in zip(drawn.levels, drawn.allsegs) for xy in lines if len(xy) > 1]


def layer(lines, crs="EPSG:32633", field="elev", name="contours"):
    """A map as a memory layer."""
    from qgis.core import QgsFeature, QgsGeometry, QgsLineString, QgsVectorLayer

    result = QgsVectorLayer(f"LineString?crs={crs}&field={field}:double", name, "memory")
    for level, xy in lines:
        feature = QgsFeature(result.fields())
        feature.setGeometry(QgsGeometry(QgsLineString(*np.asarray(xy, float).T.tolist())))
        feature.setAttributes([float(level)])
        assert result.dataProvider().addFeature(feature)
    result.updateExtents()
    return result


def polygons(*wkts, crs="EPSG:32633"):
    """A memory layer for a mask."""
    from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

    result = QgsVectorLayer(f"Polygon?crs={crs}", "mask", "memory")
    for wkt in wkts:
        feature = QgsFeature()
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        assert result.dataProvider().addFeature(feature)
    result.updateExtents()
    return result
