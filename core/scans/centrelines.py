"""Lines from the cells of a raster of contours: thinned, followed, and smoothed within their cells.

Only the contour cells are held, so the cost does not depend on the blank ground between them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph

from ..errors import InputError
from ..geometry.lines import Contours, offsets, ranges
from ..progress import Progress, silent, span

#: The steps (row, column) to a cell's neighbours, clockwise from north.
AROUND = ((-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1))
#: The thickest line, in cells. Anything thicker is an area.
THICKEST = 60
#: The longest path at a fork that may be dropped, in thicknesses of the lines.
LONGEST_TWIG = 6
#: A lone stroke of at most this many cells is a ring too small to show its hole,
SMALL_RING = 5
#: unless more than this share of the cells are in such strokes: then the lines are dashed, or the raster is noisy.
DASHED = 0.05
#: Passes of smoothing, which together reach about two cells along a line: enough to take out the stairs.
PASSES = 8
#: How far smoothing may move a vertex, in cells: the true line went through the cell.
LEEWAY = 0.5
#: Cells handled between two reports of progress.
BATCH = 250_000


@dataclass(frozen=True, eq=False)
class Cells:
    """The contour cells of a raster of `shape`, in the order of its rows."""

    shape: tuple[int, int]
    rows: np.ndarray
    cols: np.ndarray
    levels: np.ndarray


@dataclass(frozen=True, eq=False)
class Traced:
    """`contours` in (column, row), whole at the cells' centres, and the number of `specks` too short for a line."""

    contours: Contours
    specks: int


def trace(cells: Cells, progress: Progress = silent) -> Traced:
    """The middle lines of the cells. Lines of different levels stay apart even where they touch."""
    around, crowded = _neighbours(cells, span(progress, 0, 0.25))
    kept = _thinned(around, span(progress, 0.25, 0.45))
    xy, weight = _centres(cells, kept, span(progress, 0.45, 0.6))
    links = _links(around, kept)
    del around
    progress(0.65)
    cell, starts = _paths(links, len(kept), span(progress, 0.65, 0.7))
    degree = np.bincount(links.ravel(), minlength=len(kept))
    spare = _spare(cell, starts, degree, float(np.median(weight[kept])))
    if spare.any():
        vertex = ranges(starts[:-1][~spare], np.diff(starts)[~spare] - 1)
        cell, starts = _paths(np.array([cell[vertex], cell[vertex + 1]]), len(kept), span(progress, 0.7, 0.75))
    progress(0.75)
    specks = np.flatnonzero(kept & (degree == 0))
    cell, starts = np.append(cell, specks), np.append(starts, starts[-1] + 1 + np.arange(len(specks)))
    lines = Contours(xy[cell], starts, np.arange(len(starts) - 1), cells.levels[cell[starts[:-1]]])
    # Next to another level, a short stroke is what is left of a line that the other was drawn over.
    lone = (degree[cell[starts[:-1]]] <= 1) & (degree[cell[starts[1:] - 1]] <= 1) & (lines.counts <= SMALL_RING)
    lone &= np.bincount(lines.owners, crowded[cell], len(lines)) == 0
    lone &= lines.counts[lone].sum() <= DASHED * len(cell)
    stroke = ~lone & (lines.counts > 1)
    cell = cell[np.repeat(stroke, lines.counts)]
    smooth = _smoothed(lines.take(stroke), weight[cell], span(progress, 0.75, 1))
    smooth, rings = _to_frame(smooth, cells.shape, weight[cell], degree[cell] == 1), _rings_round(lines.take(lone))
    counts = np.append(smooth.counts, rings.counts)
    xy, levels = np.vstack([smooth.xy, rings.xy]), np.append(smooth.levels, rings.levels)
    return Traced(Contours(xy, offsets(counts), np.arange(len(counts)), levels), int((~stroke & ~lone).sum()))


def _rings_round(strokes: Contours) -> Contours:
    """A narrow ellipse from end to end of each stroke, within its cells."""
    first, last = (strokes.xy[end] @ np.array([1, 1j]) for end in (strokes.starts[:-1], strokes.starts[1:] - 1))
    turn = np.append(np.arange(12), 0) * np.pi / 6
    ellipse = np.abs(last - first)[:, None] / 2 * np.cos(turn) + 0.7 * LEEWAY * np.exp(1j * turn)
    ring = (((first + last) / 2)[:, None] + ellipse * np.exp(1j * np.angle(last - first))[:, None]).ravel()
    starts = np.arange(len(strokes) + 1) * len(turn)
    return Contours(np.column_stack([ring.real, ring.imag]), starts, strokes.features, strokes.levels)


def _neighbours(cells: Cells, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """For each direction and cell the neighbour of the same level, or -1; and which cells touch another level."""
    width = cells.shape[1] + 1
    keys = cells.rows.astype(np.int64) * width + cells.cols
    around, crowded = np.empty((8, len(keys)), np.int32), np.zeros(len(keys), bool)
    for direction, (down, across) in enumerate(AROUND):
        progress(direction / 8)
        wanted = keys + (down * width + across)
        found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        there, same = keys[found] == wanted, cells.levels[found] == cells.levels
        around[direction] = np.where(there & same, found, -1)
        crowded |= there & ~same
    return around, crowded


def _removable() -> np.ndarray:
    """Guo and Hall's (1989) two thinning rules, as tables over the 256 neighbourhoods."""
    n, ne, e, se, s, sw, w, nw = (np.arange(256) >> np.arange(8)[:, None]) & 1 == 1
    pieces = np.sum([~n & (ne | e), ~e & (se | s), ~s & (sw | w), ~w & (nw | n)], axis=0)
    sides = np.minimum(
        np.sum([nw | n, ne | e, se | s, sw | w], axis=0), np.sum([n | ne, e | se, s | sw, w | nw], axis=0)
    )
    spare = (pieces == 1) & (sides >= 2) & (sides <= 3)
    return np.array([spare & ~((s | sw | ~nw) & w), spare & ~((n | ne | ~se) & e)])


def _thinned(around: np.ndarray, progress: Progress) -> np.ndarray:
    """Which cells are left when every line is one cell thick."""
    # The extra entry is the missing neighbour, -1.
    kept = np.append(np.ones(around.shape[1], np.uint8), np.uint8(0))
    rules = _removable()
    for peeled in range(THICKEST // 2 + 2):
        before = np.count_nonzero(kept)
        for rule in rules:
            code = np.zeros(around.shape[1], np.uint8)
            for direction in range(8):
                progress(peeled / (peeled + 2))
                code |= kept[around[direction]] << np.uint8(direction)
            kept[:-1][rule[code]] = 0
        if np.count_nonzero(kept) == before:
            return kept[:-1].astype(bool)
    raise InputError(
        f"The raster holds areas of one value more than {THICKEST} cells wide, which are not lines. If that value is "
        "the background, give it as BACKGROUND. If they are filled bands, use “Polygonize” and give the polygons as "
        "the contours."
    )


def _centres(cells: Cells, kept: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """For each kept cell, the centre and the number of the cells that were thinned down to it."""
    rank = np.unique(cells.levels, return_inverse=True)[1]
    places = np.column_stack([cells.cols, cells.rows, rank * 4.0 * THICKEST])
    stay, gone = np.flatnonzero(kept), np.flatnonzero(~kept)
    home = np.arange(len(kept))
    progress(0.1)
    if len(gone):
        tree = spatial.cKDTree(places[stay], balanced_tree=False, compact_nodes=False)
        for start in range(0, len(gone), BATCH):
            progress(0.3 + 0.7 * start / len(gone))
            batch = gone[start : start + BATCH]
            home[batch] = stay[tree.query(places[batch])[1]]
    progress(1)
    weight = np.bincount(home, minlength=len(kept))
    sums = np.column_stack([np.bincount(home, places[:, axis], len(kept)) for axis in (0, 1)])
    return sums / np.maximum(weight, 1)[:, None], weight


def _links(around: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Pairs of neighbouring kept cells, without the diagonals that only cut a corner."""
    there = np.append(kept, False)[around] & kept
    _, _, e, se, s, sw, w, _ = there
    steps = {2: e, 4: s, 3: se & ~e & ~s, 5: sw & ~w & ~s}
    return np.hstack([[np.flatnonzero(linked), around[direction][linked]] for direction, linked in steps.items()])


def _paths(links: np.ndarray, count: int, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The cells of each line in order, and where each line starts. Lines end at forks; rings end where they start."""
    if links.size == 0:
        return np.empty(0, int), offsets([])
    # Each link into a fork gets a node of its own there, which leaves only chains and rings.
    forked = np.bincount(links.ravel(), minlength=count)[links] > 2
    cell = np.append(np.arange(count), links[forked])
    links = links.copy()
    links[forked] = np.arange(count, len(cell))
    progress(0.1)
    lines, line = csgraph.connected_components(_graph(links, len(cell)), directed=False)
    progress(0.3)
    is_chain = np.bincount(line, np.bincount(links.ravel(), minlength=len(cell)) == 1, lines) > 0
    found, first = np.unique(line[links[0]], return_index=True)
    progress(0.5)
    cut = first[~is_chain[found]]
    cell, line = np.append(cell, cell[links[0, cut]]), np.append(line, line[links[0, cut]])
    links[0, cut] = np.arange(len(cell) - len(cut), len(cell))
    # One search from a root that is joined to one end of every chain visits each in order.
    ends = np.flatnonzero(np.bincount(links.ravel(), minlength=len(cell)) == 1)
    heads = ends[np.unique(line[ends], return_index=True)[1]]
    rooted = _graph(np.hstack([links, [np.full(len(heads), len(cell)), heads]]), len(cell) + 1)
    progress(0.7)
    order = csgraph.breadth_first_order(rooted, len(cell), directed=False, return_predecessors=False)[1:]
    progress(0.9)
    order = order[np.argsort(line[order], kind="stable")]
    return cell[order], offsets(np.unique(line[order], return_counts=True)[1])


def _spare(cell: np.ndarray, starts: np.ndarray, degree: np.ndarray, thickness: float) -> np.ndarray:
    """Which paths to drop so that lines do not fork, as contours never do.

    Where two stretches of a level share cells, they leave a twig or a bridge. It is the shortest path at its fork.
    """
    ends, counts = np.array([cell[starts[:-1]], cell[starts[1:] - 1]]), np.diff(starts)
    short = (degree[ends] % 2 == 1).all(axis=0) & (degree[ends] > 2).any(axis=0) & (ends[0] != ends[1])
    short &= counts <= LONGEST_TWIG * thickness
    spare, settled = np.zeros(len(counts), bool), set[int]()
    for path in np.flatnonzero(short)[np.argsort(counts[short], kind="stable")]:
        if settled.isdisjoint(pair := ends[:, path].tolist()):
            spare[path] = True
            settled.update(pair)
    return spare


def _graph(links: np.ndarray, nodes: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(links.shape[1]), (links[0], links[1])), shape=(nodes, nodes))


def _smoothed(lines: Contours, weight: np.ndarray, progress: Progress) -> Contours:
    """Taubin's smoothing, which does not shrink bends. The ends of open lines stay."""
    first, last, closed = lines.starts[:-1], lines.starts[1:] - 1, lines.closed
    before, after = np.arange(len(lines.xy)) - 1, np.arange(len(lines.xy)) + 1
    before[first] = before[last] = last - 1
    after[first] = after[last] = first + 1
    before[first[~closed]] = after[first[~closed]] = first[~closed]
    before[last[~closed]] = after[last[~closed]] = last[~closed]
    progress(0)
    # A vertex of a thick line stands for cells that lie mostly to one side, so it is first pooled with the next ones.
    sums = np.vstack([lines.xy.T * weight, weight])
    for _ in range(int(min(np.median(weight) - 1, PASSES)) if len(weight) else 0):
        progress(0)
        sums = (sums[:, before] + 2 * sums + sums[:, after]) / 4
    xy = sums[:2] / sums[2]
    for axis, given in enumerate(xy.copy()):
        for turn in range(PASSES):
            progress((axis + turn / PASSES) / 2)
            for pull in (0.55, -0.55):
                xy[axis] += pull * ((xy[axis, before] + xy[axis, after]) / 2 - xy[axis])
        xy[axis] = np.clip(xy[axis], given - LEEWAY, given + LEEWAY)
    return Contours(np.ascontiguousarray(xy.T), lines.starts, lines.features, lines.levels)


def _to_frame(lines: Contours, shape: tuple[int, int], weight: np.ndarray, loose: np.ndarray) -> Contours:
    """Loose ends whose cells reached the raster's edge, carried on to it. Thinning has drawn them back."""
    ends = np.append(lines.starts[:-1], lines.starts[1:] - 1)
    ends = ends[loose[ends]]
    frame = np.array([-0.5, -0.5, shape[1] - 0.5, shape[0] - 0.5])
    gaps = np.abs(np.tile(lines.xy[ends], 2) - frame)
    near = gaps.min(axis=1) <= np.sqrt(weight[ends]) / 2 + 0.1
    side = gaps[near].argmin(axis=1)
    xy = lines.xy.copy()
    xy[ends[near], side % 2] = frame[side]
    return Contours(xy, lines.starts, lines.features, lines.levels)
