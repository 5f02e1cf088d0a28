"""Easing the sides of a lowered valley line, so that it is a valley and not a trench."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..geometry.lines import offsets
from .ground import BANK, HELD, OUTLET, VISITED, FlaggedDem
from .routes import Routes, reaches

#: Half the width of a cut one interval deep, in contour spacings. It goes with the root of the depth.
WIDTH = 1.5
#: Half the width of a long cut, as a share of its length.
LONG = 0.25
#: The greatest half width, in contour spacings and in cells. Wider sides show streaks, and are left to `broad`.
WIDEST, MOST_CELLS = 2.0, 20
#: Passes of a mean over each cell's neighbours, which take the line's stair steps out of the cut.
SMOOTHING = 4
#: Share of its height over the valley line that a cell may lose, so that the sides still slope toward it.
MOST_LOSS = 0.95
#: Cells that are eased at a time, which bounds the memory.
BATCH = 1 << 20

#: For some cells, how many intervals they may lose beyond what the contours allow.
Slack = Callable[[np.ndarray], np.ndarray]


def ease_sides(ground: FlaggedDem, routes: Routes, cuts: np.ndarray, slack: Slack | None) -> None:
    """Lower the ground around the `routes`, whose nodes were lowered by `cuts`.

    The cut fades with the distance and toward the contours. Each cell stays above a neighbour, so all still drain.
    """
    cut, lengths = reaches(routes, cuts > 0)
    line, cuts, first = routes.cells[cut], cuts[cut], offsets(lengths)[:-1]
    widths = (LONG * lengths).repeat(lengths) * (cuts / np.maximum.reduceat(cuts, first).repeat(lengths)) ** 0.25
    widths = np.maximum(widths, WIDTH * ground.spacing * np.sqrt(cuts / ground.interval))
    widths = np.minimum(widths, np.minimum(lengths + 2, min(WIDEST * ground.spacing, MOST_CELLS)).repeat(lengths))
    batch = np.cumsum(2 * widths + 2)[first] // BATCH
    for part in np.split(np.arange(len(line)), first[1:][np.diff(batch) > 0]):
        _ease(ground, line[part], cuts[part], widths[part], slack)


def _ease(ground: FlaggedDem, line: np.ndarray, cuts: np.ndarray, widths: np.ndarray, slack: Slack | None) -> None:
    rings, wanted, room = _zone(ground, line, cuts, widths, slack)
    cells, z = np.concatenate([line, *rings]), ground.z
    ground.flags[cells] &= ~VISITED
    mean = _neighbours_mean(ground, cells)
    # What smoothing takes from the cut is smoothed and given back, or the line would be left in a groove.
    smooth = np.zeros(len(cells))
    for _ in range(2):
        lacking = wanted - smooth
        for _ in range(SMOOTHING):
            lacking = mean @ lacking
        smooth += lacking
    wanted = np.clip(smooth, 0, room)
    for ring, cut in zip(rings, np.split(wanted, np.cumsum([len(line), *map(len, rings)]))[1:]):
        ground.tick()
        z[ring] = np.minimum(np.maximum(z[ring] - cut, ground.above(ground.lowest_beside(ring))), z[ring])


def _zone(
    ground: FlaggedDem, front: np.ndarray, cuts: np.ndarray, widths: np.ndarray, slack: Slack | None
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Rings of cells outward from `front`. For it and all of them, a first cut and the greatest cut allowed."""
    z, flags = ground.z, ground.flags
    flags[front] |= VISITED
    rings, wanted, rooms = [], [cuts], [cuts]
    # Each ring takes from the one before it the mean cut, width, height and place of the line that it lies beside.
    line = np.array([cuts, widths, z[front], *np.divmod(front, ground.width)], float)
    while len(front):
        ground.tick()
        beside = ground.around(front)
        free = ~ground.has(beside, VISITED | OUTLET | HELD | BANK)
        source = np.nonzero(free)[1]
        front, target, counts = np.unique(beside[free], return_inverse=True, return_counts=True)
        line = np.array([np.bincount(target, some[source], len(front)) for some in line]) / counts
        (cut, width, bed, row, col), own, (own_row, own_col) = line, z[front], np.divmod(front, ground.width)
        squared = (own_row - row) ** 2 + ((own_col - col) * ground.grid.stretch) ** 2
        under = ground.band(bed.astype(z.dtype))[1] - own
        under = under if slack is None else np.maximum(under, 0) + ground.interval * slack(front)
        room = np.maximum(np.minimum(MOST_LOSS * (own - bed), under), 0)
        flags[front] |= VISITED
        rings.append(front)
        wanted.append(np.minimum(cut * np.maximum(1 - squared / width**2, 0) ** 2, room))
        rooms.append(room)
        front, line = front[wanted[-1] > 0], line[:, wanted[-1] > 0]
    return rings, np.concatenate(wanted), np.concatenate(rooms)


def _neighbours_mean(ground: FlaggedDem, cells: np.ndarray) -> sparse.csr_matrix:
    """The matrix that takes the mean of each of `cells` and its four neighbours. Others count as 0, but outlets not."""
    order = np.argsort(cells, kind="stable")
    beside = np.append(ground.offsets[::2], 0)[:, None] + cells[order]
    found, weights = np.empty((len(cells), 5), np.int32), np.empty((len(cells), 5), np.float32)
    place = np.searchsorted(beside[-1], beside)
    found[order] = order.take(place, mode="clip").T
    weights[order] = ((beside[-1].take(place, mode="clip") == beside) / (~ground.has(beside, OUTLET)).sum(axis=0)).T
    return sparse.csr_matrix((weights.ravel(), found.ravel(), 5 * np.arange(len(cells) + 1)), (len(cells), len(cells)))
