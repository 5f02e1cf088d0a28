"""Which blank ground on a chart is land, and which is open water.

A chart's lines break off, so the two are seldom closed off from each other. Each place goes with the sides of the lines
that a random walk from it reaches first. Few walks slip through a gap.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from ..geometry.grid import Grid
from ..geometry.lines import Contours
from ..geometry.nearest import LineLocator

#: The walk is on every so many cells, and ends within this many cells of a line: a wall that it cannot leap.
STRIDE = 3
WALL = STRIDE + 1
#: Water is surely open where this share of the walks reach the deepest contour.
SURE = 0.8
#: The chance that a walk is lost at a step. It only keeps the equations of a closed pocket solvable.
LOST = 1e-9


def land_and_open_water(
    lines: Contours, deep_on_left: np.ndarray, grid: Grid, distance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cells beyond the shallow side of the contour at 0, and how surely each is beyond the deepest contour.

    `lines` and `grid` are on a plane, and `distance` is how many cells each lies from the lines.
    """
    wall = distance <= WALL
    near = LineLocator(lines, 1, WALL * grid.cell, lines.bounds).nearest(grid.to_map(np.argwhere(wall)[:, ::-1]))
    level, deep = lines.levels[near.line], near.left == deep_on_left[near.line]
    dry, wet = ~near.end & ~deep & (level <= 0), ~near.end & deep
    kinds = np.zeros((3, *grid.shape))
    kinds[:, wall] = dry, wet, wet & (level == lines.levels.max())
    coarse = np.s_[..., ::STRIDE, ::STRIDE]
    reached = _reached(wall[coarse], kinds[:2].any(axis=0)[coarse], kinds[coarse])
    places = np.indices(grid.shape) / STRIDE
    shore, water, deepest = (ndimage.map_coordinates(one, places, order=1, mode="nearest") for one in reached)
    land = np.where(wall, kinds[0] > 0, shore > water)
    # The walls' other cells go with the ground beside them, but a line's shallow side is wet unless it is the shore.
    land[wall] |= near.end & (shore > water)[wall]
    # The lines themselves decide the ground beside them.
    sure = np.clip((deepest - 0.5) / (SURE - 0.5), 0, 1) * np.clip(distance / WALL - 0.5, 0, 1) * ~land
    return land, sure.astype(np.float32)


def _reached(wall: np.ndarray, stopping: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """For each of `kinds`, the chance that a walk stops in it. It turns back at a `wall` that is not `stopping`."""
    cells = np.arange(wall.size).reshape(wall.shape)
    one, other = np.hstack([[cells[1:].ravel(), cells[:-1].ravel()], [cells[:, 1:].ravel(), cells[:, :-1].ravel()]])
    one, other = np.append(one, other), np.append(other, one)
    # A cell of a turning wall takes the mean of the cells beside it, but no walk passes through it.
    step = ~stopping.ravel()[one] & (~wall | stopping).ravel()[other]
    links = sparse.csr_matrix((np.ones(step.sum()), (one[step], other[step])), (wall.size, wall.size))
    diagonal = np.where(stopping.ravel(), 1, np.bincount(one[step], minlength=wall.size) + LOST)
    solved = splu((sparse.diags(diagonal) - links).tocsc(), "MMD_AT_PLUS_A").solve(kinds.reshape(len(kinds), -1).T)
    return np.asarray(solved.T.reshape(kinds.shape))
