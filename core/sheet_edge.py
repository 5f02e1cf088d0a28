"""Which ends of lines lie at the edge of the mapped ground, whatever its shape."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from .lines import Lines
from .scanlines import lengths, mean_spacing

#: Radius, in contour spacings, of the disc that is rolled round the map to feel its edge.
PROBE = 2.0
#: Spacings from that edge within which an end has run off the sheet.
MARGIN = 1.0
#: Most cells along a side of the raster on which the disc is rolled.
MOST_CELLS = 1500
#: Most points that stand in for the lines.
MOST_SAMPLES = 2_000_000


def samples(lines: Lines, step: float) -> np.ndarray:
    """Points about `step` apart along all the lines."""
    run = np.append(0, np.hypot(np.diff(lines.xy[:, 0]), np.diff(lines.xy[:, 1])))
    run[lines.starts[:-1]] = 0
    along = np.cumsum(run)
    at = np.linspace(0, along[-1], int(min(along[-1] / step, MOST_SAMPLES)) + 2)
    return np.column_stack([np.interp(at, along, axis) for axis in lines.xy.T])


def covered_spacing(lines: Lines) -> float:
    """How far apart the lines lie where there are any: empty ground between patches does not count."""
    spacing, length = mean_spacing(lines), lengths(lines).sum()
    xy = samples(lines, spacing / 2) - lines.bounds[:2]
    for _ in range(6):
        cell = 2 * PROBE * spacing
        column, row = np.floor(xy / cell).T
        finer = len(np.unique(column * (row.max() + 1) + row)) * cell**2 / length
        if finer > 0.7 * spacing:
            break
        spacing = finer
        xy = samples(lines, spacing) - lines.bounds[:2]
    return float(spacing)


def exposed(lines: Lines, xy: np.ndarray, spacing: float) -> np.ndarray:
    """Whether each of the points `xy` is near the empty ground that surrounds the lines."""
    west, south, east, north = lines.bounds
    cell = max(spacing / 3, max(east - west, north - south) / MOST_CELLS)
    probe = max(PROBE * spacing / cell, 2)
    border = int(probe) + 2

    def cells(points: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(((points - (west, south)) / cell).astype(int).T + border)

    empty = np.ones([int(side / cell) + 1 + 2 * border for side in (east - west, north - south)], bool)
    empty[cells(samples(lines, cell))] = empty[cells(xy)] = False
    rooms = ndimage.label(ndimage.distance_transform_edt(empty) > probe)[0]
    away = ndimage.distance_transform_edt(rooms != rooms[0, 0])
    return np.asarray(away[cells(xy)] <= probe + max(MARGIN * spacing / cell, 2))


def depth_in_hull(lines: Lines, xy: np.ndarray, spacing: float) -> np.ndarray:
    """How far each of the points `xy` lies inside the lines' convex hull."""
    origin = lines.xy[0]
    tips = lines.xy[np.concatenate([lines.starts[:-1], lines.starts[1:] - 1])]
    points = np.concatenate([samples(lines, spacing), tips]) - origin
    depth = np.full(len(xy), np.inf)
    for *normal, offset in ConvexHull(points / spacing, qhull_options="QJ").equations:
        depth = np.minimum(depth, -(xy - origin) @ normal - offset * spacing)
    return depth
