"""Which columns of a table of points are x, y and the height, going by the contours that they belong to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..contours.adjacency import widest_spacing
from ..contours.contour_map import LAYER_REACH
from ..geometry.lines import Contours
from ..geometry.stations import densify

#: Rows, and vertices of the contours, that are enough to judge by.
ROWS, VERTICES = 2000, 200_000
#: A reading stays in question if it has at least this share of the points that the best one has on the map,
ON_MAP = 0.5
#: and of those that the best one has within a step of the nearest contour's level.
FITTING = 0.8


class Placement(NamedTuple):
    """The numbers of three columns."""

    x: int
    y: int
    z: int


def likely_placements(
    options: list[Placement], columns: dict[int, np.ndarray], contours: Contours, turn: float = 0
) -> list[Placement]:
    """Those `options` that put the points on the map, at its heights. An x counts in any `turn` round the Earth."""
    columns = {k: values[:: len(values) // ROWS + 1] for k, values in columns.items()}
    corners = np.reshape(contours.bounds, (2, 2))
    middle, half = corners.mean(axis=0), np.ptp(corners, axis=0) / 2 + LAYER_REACH * np.ptp(corners, axis=0).max()
    points: dict[Placement, np.ndarray] = {}
    for option in options:
        xyz = np.column_stack([columns[k] for k in option])
        if turn:
            xyz[:, 0] += turn * np.round((middle[0] - xyz[:, 0]) / turn).clip(-1, 1)
        xyz = xyz[(np.abs(xyz[:, :2] - middle) <= half).all(axis=1)]
        # A copy of a column is no other reading.
        if len(xyz) and not any(np.array_equal(xyz, other, equal_nan=True) for other in points.values()):
            points[option] = xyz
    most = max(map(len, points.values()), default=0)
    points = {option: xyz for option, xyz in points.items() if len(xyz) >= ON_MAP * most}
    known = contours.take(np.isfinite(contours.levels))
    levels = np.unique(known.levels)
    if len(points) < 2 or len(levels) < 2:
        return list(points)
    known = densify(known, widest_spacing(known) / 2)
    some = np.s_[:: len(known.xy) // VERTICES + 1]
    tree, rank = cKDTree(known.xy[some]), np.searchsorted(levels, known.levels)[known.owners[some]]
    padded = np.pad(levels, 1, "reflect", reflect_type="odd")
    fitting = {}
    for option, xyz in points.items():
        near = rank[tree.query(xyz[:, :2])[1]]
        fitting[option] = np.count_nonzero((padded[near] <= xyz[:, 2]) & (xyz[:, 2] <= padded[near + 2]))
    return [option for option in points if fitting[option] >= FITTING * max(fitting.values())]
