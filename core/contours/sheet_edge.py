"""Which ends of lines lie at the edge of the mapped ground, whatever its shape."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, cKDTree

from ..geometry.lengths import lengths, mean_spacing, segment_lengths
from ..geometry.lines import Lines
from ..progress import Progress, silent, span

#: Radius, in contour spacings, of the disc that is rolled round the map to feel its edge.
PROBE = 2.0
#: Spacings from that edge within which an end has run off the sheet.
MARGIN = 1.0
#: Most cells along a side of the raster on which the disc is rolled.
MOST_CELLS = 1500
#: Most points that stand in for the lines.
MOST_SAMPLES = 2_000_000
#: Nearest ends that each end of a row is linked to.
NEIGHBOURS = 8


def samples(lines: Lines, step: float, progress: Progress = silent) -> np.ndarray:
    """Points about `step` apart along all the lines."""
    before = np.append(0, np.cumsum(lengths(lines)))
    at = np.linspace(0, before[-1], int(min(before[-1] / step, MOST_SAMPLES)) + 2)
    first = np.append(np.searchsorted(at, before[:-1]), len(at))
    xy = np.empty((len(at), 2))
    for which, _, part in lines.parts(progress):
        here = slice(first[which.start], first[which.stop])
        along = before[which.start] + np.append(0, np.cumsum(segment_lengths(part)[:-1]))
        xy[here] = np.column_stack([np.interp(at[here], along, axis) for axis in part.xy.T])
    return xy


def covered_spacing(lines: Lines, progress: Progress = silent) -> float:
    """How far apart the lines lie where there are any: empty ground between patches does not count."""
    length, spacing = lengths(lines, 1, span(progress, 0, 0.3)).sum(), mean_spacing(lines)
    xy = samples(lines, spacing / 2, span(progress, 0.3, 1)) - lines.bounds[:2]
    for _ in range(6):
        cell = 2 * PROBE * spacing
        column, row = np.floor(xy / cell).T
        finer = len(np.unique(column * (row.max() + 1) + row)) * cell**2 / length
        if finer > 0.7 * spacing:
            break
        spacing = finer
        xy = samples(lines, spacing, span(progress, 1, 1)) - lines.bounds[:2]
    return float(spacing)


def exposed(lines: Lines, xy: np.ndarray, spacing: float, progress: Progress = silent) -> np.ndarray:
    """Whether each of the points `xy` is near the empty ground that surrounds the lines."""
    west, south, east, north = lines.bounds
    cell = max(spacing / 3, max(east - west, north - south) / MOST_CELLS)
    probe = max(PROBE * spacing / cell, 2)
    border = int(probe) + 2

    def cells(points: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(((points - (west, south)) / cell).astype(int).T + border)

    empty = np.ones([int(side / cell) + 1 + 2 * border for side in (east - west, north - south)], bool)
    empty[cells(samples(lines, cell, span(progress, 0, 0.5)))] = empty[cells(xy)] = False
    rooms = ndimage.label(ndimage.distance_transform_edt(empty) > probe)[0]
    progress(0.75)
    away = ndimage.distance_transform_edt(rooms != rooms[0, 0])
    return np.asarray(away[cells(xy)] <= probe + max(MARGIN * spacing / cell, 2))


def depth_in_hull(lines: Lines, xy: np.ndarray, spacing: float, progress: Progress = silent) -> np.ndarray:
    """How far each of the points `xy` lies inside the lines' convex hull."""
    origin = lines.xy[0]
    tips = lines.xy[np.concatenate([lines.starts[:-1], lines.starts[1:] - 1])]
    points = np.concatenate([samples(lines, spacing, progress), tips]) - origin
    depth = np.full(len(xy), np.inf)
    for *normal, offset in ConvexHull(points / spacing, qhull_options="QJ").equations:
        depth = np.minimum(depth, -(xy - origin) @ normal - offset * spacing)
    return depth


def up_the_bays(xy: np.ndarray, free: np.ndarray, in_bay: np.ndarray, reach: float) -> np.ndarray:
    """Which of the `free` ends at `xy` carry on a row of those `in_bay`, where the bay is too narrow for the disc."""
    if not in_bay.any():
        return in_bay
    ends = np.flatnonzero(free)
    found = cKDTree(xy[ends]).query(xy[ends], NEIGHBOURS, distance_upper_bound=reach)[1]
    one, nth = np.nonzero(found < len(ends))
    links = ends[one], ends[found[one, nth]]
    row = connected_components(coo_matrix((np.ones(len(one), bool), links), (len(xy), len(xy))))[1]
    return np.isin(row, row[in_bay])
