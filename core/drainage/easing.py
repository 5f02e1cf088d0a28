"""Easing the sides of a lowered valley line, so that it is a valley and not a trench."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .broad import BROAD_FROM
from .ground import BANK, HELD, OUTLET, VISITED, Ground
from .routes import Routes
from .valleys import greatest_below

#: Half the width of a cut one interval deep, in contour spacings. It goes with the root of the depth.
WIDTH = 1.5
#: Half the width of a long cut as a share of its length, and the most that this gives, in contour spacings.
LONG, WIDEST = 0.25, 2.0
#: The same in cells, for what a broad cut has left.
NARROW = 10
#: Passes of a mean over each cell's neighbours, which take the line's stair steps out of the cut.
SMOOTHING = 6
#: Share of its height over the valley line that a cell may lose, so that the sides still slope toward it.
MOST_LOSS = 0.95
#: Cells that are eased at a time, which bounds the memory.
BATCH = 1 << 20

#: For some cells, how many intervals they may lose beyond what the contours allow.
Slack = Callable[[np.ndarray], np.ndarray]


def ease_sides(ground: Ground, routes: Routes, cuts: np.ndarray, slack: Slack | None) -> None:
    """Lower the ground around the `routes`, whose nodes were lowered by `cuts`.

    The cut fades with the distance and toward the contours. Each cell stays above a neighbour, so all still drain.
    """
    cut = np.flatnonzero(cuts > 0)
    # A reach is a run of lowered nodes, and is known by its last.
    reach = greatest_below(np.where((cuts > 0) & (cuts[routes.down] > 0), routes.down, np.arange(len(cuts))), cuts)[0]
    cut = cut[np.argsort(reach[cut], kind="stable")]
    line, cuts = routes.cells[cut], cuts[cut]
    _, first, lengths = np.unique(reach[cut], return_index=True, return_counts=True)
    depth = cuts / np.maximum.reduceat(cuts, first).repeat(lengths)
    long = np.minimum(LONG * lengths, WIDEST * ground.spacing).repeat(lengths) * depth**0.25
    widths = np.maximum(WIDTH * ground.spacing * np.sqrt(cuts / ground.interval), long)
    widths = np.minimum(widths, NARROW) if ground.spacing > BROAD_FROM else widths
    batch = np.cumsum(2 * widths + 2)[first] // BATCH
    for part in np.split(np.arange(len(line)), first[1:][np.diff(batch) > 0]):
        _ease(ground, line[part], cuts[part], widths[part], slack)


def _ease(ground: Ground, line: np.ndarray, cuts: np.ndarray, widths: np.ndarray, slack: Slack | None) -> None:
    rings, wanted, room = _zone(ground, line, cuts, widths, slack)
    cells, z = np.concatenate([line, *rings]), ground.z
    ground.flags[cells] &= ~VISITED
    mean = _neighbours_mean(ground, cells)
    for _ in range(SMOOTHING):
        wanted = np.minimum(mean @ wanted, room)
        wanted[: len(line)] = cuts
    for ring, cut in zip(rings, np.split(wanted, np.cumsum([len(line), *map(len, rings)]))[1:]):
        ground.tick()
        z[ring] = np.minimum(np.maximum(z[ring] - cut, ground.above(ground.lowest_beside(ring))), z[ring])


def _zone(
    ground: Ground, front: np.ndarray, cuts: np.ndarray, widths: np.ndarray, slack: Slack | None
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


def _neighbours_mean(ground: Ground, cells: np.ndarray) -> sparse.csr_matrix:
    """The matrix that takes the mean of each of `cells` and its four neighbours. Others count as 0, but outlets not."""
    order = np.argsort(cells, kind="stable")
    beside = np.append(ground.offsets[::2], 0)[:, None] + cells[order]
    found, weights = np.empty((len(cells), 5), np.int32), np.empty((len(cells), 5), np.float32)
    place = np.searchsorted(beside[-1], beside)
    found[order] = order.take(place, mode="clip").T
    weights[order] = ((beside[-1].take(place, mode="clip") == beside) / (~ground.has(beside, OUTLET)).sum(axis=0)).T
    return sparse.csr_matrix((weights.ravel(), found.ravel(), 5 * np.arange(len(cells) + 1)), (len(cells), len(cells)))
