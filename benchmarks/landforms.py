"""The summits, pits and streams of a DEM, as a surveyor would add them to its contour map."""

from __future__ import annotations

import heapq

import numpy as np
from scipy import ndimage

NEIGHBOURS = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]


def extremes(dem: np.ndarray, radius: int) -> np.ndarray:
    """Row and column of each cell, off the edge, that is the highest or the lowest within `radius` cells."""
    found = []
    for ground in (dem, -dem):
        top = ground == ndimage.maximum_filter(ground, 2 * radius + 1)
        top[[0, -1]] = top[:, [0, -1]] = False
        labels = ndimage.label(top, np.ones((3, 3)))[0]
        found.append(np.argwhere(top)[np.unique(labels[top], return_index=True)[1]])
    return np.concatenate(found)


def drainage(dem: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """By a priority flood from the edge: the cell that each drains to (-1 off the edge), and the order of flooding."""
    rows, cols = dem.shape
    heights, receiver = dem.ravel().tolist(), [-1] * dem.size
    edge = np.pad(np.zeros((rows - 2, cols - 2), bool), 1, constant_values=True)
    queue = sorted((heights[cell], 0, cell) for cell in np.flatnonzero(edge).tolist())
    reached, order = edge.ravel().tolist(), []
    while queue:
        cell = heapq.heappop(queue)[2]
        order.append(cell)
        row, col = divmod(cell, cols)
        for down, across in NEIGHBOURS:
            other = cell + down * cols + across
            if 0 <= row + down < rows and 0 <= col + across < cols and not reached[other]:
                reached[other], receiver[other] = True, cell
                heapq.heappush(queue, (heights[other], len(order), other))
    return np.array(receiver), order


def flooded(dem: np.ndarray) -> np.ndarray:
    """`dem` with each depression filled to its spill height."""
    (receiver, order), heights = drainage(dem), [*dem.ravel().tolist(), -np.inf]
    for cell in order:
        heights[cell] = max(heights[cell], heights[receiver[cell]])
    return np.reshape(heights[:-1], dem.shape)


def streams(dem: np.ndarray, catchment: float) -> list[np.ndarray]:
    """Rows and columns, downstream, of the reaches that drain `catchment` cells or more. They climb out of sinks."""
    receiver, order = drainage(dem)
    area = np.ones(dem.size + 1)
    for cell in reversed(order):
        area[receiver[cell]] += area[cell]
    flowing = (area[:-1] >= catchment) & (receiver >= 0)
    inflows = np.bincount(receiver[flowing], minlength=dem.size)
    reaches = []
    for cell in np.flatnonzero(flowing & (inflows != 1)):
        reach = [cell, receiver[cell]]
        while flowing[reach[-1]] and inflows[reach[-1]] == 1:
            reach.append(receiver[reach[-1]])
        reaches.append(np.column_stack(np.divmod(reach, dem.shape[1])))
    return reaches
