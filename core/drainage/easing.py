"""Easing the sides of a lowered valley line, so that it is a valley and not a trench."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .ground import BANK, HELD, OUTLET, RAISED, Ground

#: Half the width of a cut one interval deep, in contour spacings. It goes with the root of the depth.
WIDTH = 1.5
#: Passes of a mean over each cell's neighbours, which take the line's stair steps out of the cut.
SMOOTHING = 6
#: Share of its height over the valley line that a cell may lose, so that the sides still slope toward it.
MOST_LOSS = 0.95
#: The flag of the cells that are dealt with. Its first use is over by now.
EASED = RAISED


def ease_sides(ground: Ground, line: np.ndarray, cuts: np.ndarray) -> None:
    """Lower the ground around the cells `line`, which were lowered by `cuts`.

    The cut fades with the distance and toward the contours. Each cell stays above a neighbour, so all still drain.
    """
    rings, wanted, room = _zone(ground, line, cuts)
    cells, z = np.concatenate([line, *rings]), ground.z
    wanted, room = np.append(cuts, wanted), np.append(cuts, room)
    mean = _neighbours_mean(ground, cells)
    for _ in range(SMOOTHING):
        wanted = np.minimum(mean @ wanted, room)
        wanted[: len(line)] = cuts
    for ring, cut in zip(rings, np.split(wanted, np.cumsum([len(line), *map(len, rings)]))[1:]):
        ground.tick()
        z[ring] = np.minimum(np.maximum(z[ring] - cut, ground.above(ground.lowest_beside(ring))), z[ring])


def _zone(ground: Ground, front: np.ndarray, cuts: np.ndarray) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Rings of cells outward from `front`, and for all their cells a first cut and the greatest cut allowed."""
    z, flags = ground.z, ground.flags
    ground.forget(EASED)
    flags[front] |= EASED
    rings, wanted, rooms = [], [cuts[:0]], [cuts[:0]]
    # Each ring takes from the one before it the mean cut, height and place of the line that it lies beside.
    line = np.array([cuts, z[front], *np.divmod(front, ground.width)], float)
    while len(front):
        ground.tick()
        beside = ground.around(front)
        free = ~ground.has(beside, EASED | OUTLET | HELD | BANK)
        source = np.nonzero(free)[1]
        front, target, counts = np.unique(beside[free], return_inverse=True, return_counts=True)
        cut, bed, row, col = line = np.array([np.bincount(target, some[source], len(front)) for some in line]) / counts
        own, (own_row, own_col) = z[front], np.divmod(front, ground.width)
        squared = (own_row - row) ** 2 + ((own_col - col) * ground.grid.stretch) ** 2
        fading = np.maximum(1 - squared / ((WIDTH * ground.spacing) ** 2 * cut / ground.interval), 0) ** 2
        room = np.maximum(np.minimum(MOST_LOSS * (own - bed), ground.band(bed.astype(z.dtype))[1] - own), 0)
        flags[front] |= EASED
        rings.append(front)
        wanted.append(np.minimum(cut * fading, room))
        rooms.append(room)
        front, line = front[wanted[-1] > 0], line[:, wanted[-1] > 0]
    return rings, np.concatenate(wanted), np.concatenate(rooms)


def _neighbours_mean(ground: Ground, cells: np.ndarray) -> sparse.csr_matrix:
    """The matrix that takes the mean of each of `cells` and its four neighbours. Others count as 0, but outlets not."""
    order = np.argsort(cells)
    beside = np.append(ground.offsets[::2], 0)[:, None] + cells[order]
    found = order.take(np.searchsorted(beside[-1], beside), mode="clip")
    weights = (cells[found] == beside) / (~ground.has(beside, OUTLET)).sum(axis=0)
    rows = np.broadcast_to(order, beside.shape)
    return sparse.csr_matrix((weights.ravel(), (rows.ravel(), found.ravel())), (len(cells), len(cells)))
