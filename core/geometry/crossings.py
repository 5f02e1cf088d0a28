"""Where lines pass through one another. Lines that only touch do not cross."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..progress import Progress, silent, span
from .lines import Lines, lengths, offsets, ranges, segment_lengths

#: Segments searched at a time: few enough that their lengths are alike, and that all their pairs would fit in memory.
BLOCK = 6000
#: Most parts that the average segment is cut into for the search.
MOST_PARTS = 16
#: Most squares along a side of the mesh that tells where new segments lie.
MESH = 1500
#: Share of a segment's length within which a contact counts as at its vertex.
SNAP = 1e-5
#: Radians within which two lines run along each other; well above what rounding the coordinates does.
PARALLEL = 1e-5


@dataclass(frozen=True, eq=False)
class Crossings:
    """The segments that start at the vertices `first` and `second` cross at `xy`; `first < second`."""

    first: np.ndarray
    second: np.ndarray
    xy: np.ndarray


def crossings(lines: Lines, since: int = 0, progress: Progress = silent, among: bool = True) -> Crossings:
    """All crossings that involve a segment from vertex `since` on. Unless `among`, the other one is an earlier one."""
    points = np.ascontiguousarray(lines.xy, float).view(complex)[:, 0]
    following = np.arange(1, len(points) + 1, dtype=np.int32)
    following[lines.starts[1:] - 1] = np.where(lines.closed, lines.starts[:-1] + 1, -1)
    found = [(np.empty(0, np.int64), np.empty(0, complex))]
    segments = _searched(lines, since, span(progress, 0, 0.1))
    for block in _blocks(points, segments, since, span(progress, 0.1, 1)):
        if not among and block[0] >= since:
            continue
        one, other = _close_pairs(points, block, since, among)
        crossed, place = _crossing(points, following, one, other)
        found.append((one[crossed].astype(np.int64) * len(points) + other[crossed], place))
    keys, places = map(np.concatenate, zip(*found))
    keys, once = np.unique(keys, return_index=True)
    return Crossings(keys // max(len(points), 1), keys % max(len(points), 1), places[once].view(float).reshape(-1, 2))


def between(one: Lines, other: Lines, progress: Progress = silent) -> Crossings:
    """Where a segment of `one`, the `first`, crosses a segment of `other`, the `second`."""
    if len(one.xy) < len(other.xy):
        found = between(other, one, progress)
        return Crossings(found.second, found.first, found.xy)
    # The search looks only where the later lines are, so those are the fewer.
    starts = offsets(np.append(one.counts, other.counts))
    found = crossings(Lines(np.concatenate([one.xy, other.xy]), starts, starts[1:]), len(one.xy), progress, False)
    return Crossings(found.first, found.second - len(one.xy), found.xy)


def visible_crossings(lines: Lines, progress: Progress = silent) -> Crossings:
    """The crossings that remain when specks of segments are ignored.

    Contouring a DEM of whole numbers ties tiny knots where a cell lies exactly on a level.
    """
    speck = SNAP * lengths(lines).sum() / max(len(lines.xy) - len(lines), 1)
    keep = np.empty(len(lines.xy), bool)
    for _, vertices, part in lines.parts(span(progress, 0, 0.05)):
        keep[vertices] = segment_lengths(part) > speck
    progress = span(progress, 0.05, 1)
    keep[lines.starts[:-1]] = keep[lines.starts[1:] - 1] = True
    if keep.all():
        return crossings(lines, 0, progress)
    kept = np.flatnonzero(keep)
    found = crossings(
        Lines(lines.xy.take(kept, axis=0), np.searchsorted(kept, lines.starts), lines.features), 0, progress
    )
    return Crossings(kept[found.first], kept[found.second], found.xy)


def _searched(lines: Lines, since: int, progress: Progress) -> np.ndarray:
    """The segments from vertex `since` on, and the others whose box shares a square of a coarse mesh with theirs."""
    near = _near_test(lines, since) if 0 < since < len(lines.xy) else None
    found = [np.empty(0, np.int32)]
    for _, vertices, part in lines.parts(progress):
        segments = part.segments
        if near:
            segments = segments[near(part.xy)[segments]]
        found.append((segments + vertices.start).astype(np.int32))
    return np.concatenate(found)


def _near_test(lines: Lines, since: int) -> Callable[[np.ndarray], np.ndarray]:
    """A test of whether the step from each of some points to the next may meet a segment from vertex `since` on."""
    west, south, east, north = lines.bounds
    side = min(int(len(lines.xy) ** 0.5) // 2 + 1, MESH)
    size = max(east - west, north - south) / side or 1

    def boxes(xy: np.ndarray, slack: int) -> list[np.ndarray]:
        """The first square and the one after the last, in x and then in y."""
        squares = [((xy[:, axis] - low) / size).astype(np.int32) + 1 for axis, low in enumerate((west, south))]
        return [
            edge for v in squares for edge in (np.minimum(v[:-1], v[1:]) - slack, np.maximum(v[:-1], v[1:]) + slack + 1)
        ]

    late = np.ones(len(lines.xy) - since, bool)
    late[lines.starts[lines.starts > since] - 1 - since] = False
    # A square to spare, for contacts within SNAP. Sums of the boxes' corners count the boxes over each square.
    left, right, bottom, top = (edge[late[:-1]] for edge in boxes(lines.xy[since:], 1))
    corners = np.zeros((side + 4, side + 4), np.int32)
    for x, y, sign in ((left, bottom, 1), (right, top, 1), (left, top, -1), (right, bottom, -1)):
        np.add.at(corners, (x, y), sign)
    before = np.pad((corners.cumsum(0).cumsum(1) > 0).cumsum(0).cumsum(1), (1, 0)).astype(np.int32)

    def near(xy: np.ndarray) -> np.ndarray:
        left, right, bottom, top = boxes(xy, 0)
        return np.asarray(before[right, top] - before[left, top] > before[right, bottom] - before[left, bottom])

    return near


def _blocks(points: np.ndarray, segments: np.ndarray, since: int, progress: Progress) -> Iterator[np.ndarray]:
    """Halve the map again and again. A segment that spans a cut goes to both halves."""
    stack, done = [(segments, 1.0)], 0.0
    while stack:
        progress(done)
        block, share = stack.pop()
        if len(block) > BLOCK and block[-1] >= since:
            sample = points[block[:: len(block) // 500]]
            axis, along = max((points.real, sample.real), (points.imag, sample.imag), key=lambda pair: np.ptp(pair[1]))
            cut = np.median(along)
            start, end = axis[block] < cut, axis[block + 1] < cut
            halves = block[start | end], block[~(start & end)]
            if max(map(len, halves)) < 0.9 * len(block):
                stack += [(half, share / 2) for half in halves]
                continue
        done += share
        if len(block) > 1 and block[-1] >= since:
            yield block


def _close_pairs(points: np.ndarray, block: np.ndarray, since: int, among: bool) -> tuple[np.ndarray, np.ndarray]:
    """Cut the segments into parts of at most one length: parts that meet have their middles within that length."""
    start, run = points[block], points[block + 1] - points[block]
    length = np.abs(run)
    room = np.ptp((start + run / 2).real) * np.ptp((start + run / 2).imag) / length.sum()
    reach = np.clip(room, length.mean() / MOST_PARTS, 1.5 * length.mean())
    parts = np.maximum(np.ceil(length / reach), 1).astype(int)
    owner = np.repeat(np.arange(len(block)), parts)
    middles = start[owner] + run[owner] * (ranges(np.zeros_like(parts), parts) + 0.5) / parts[owner]
    xy, segment = ((middles - middles[0]) / (1.001 * reach)).view(float).reshape(-1, 2), block[owner]
    late = np.searchsorted(segment, since)
    tree = cKDTree(xy if among else xy[:late], balanced_tree=False, compact_nodes=False)
    if since:
        newer = cKDTree(xy[late:], balanced_tree=False, compact_nodes=False)
        pairs = tree.sparse_distance_matrix(newer, 1, output_type="ndarray")
        one, other = segment[pairs["i"]], segment[pairs["j"] + late]
    else:
        one, other = segment[tree.query_pairs(1, output_type="ndarray").T]
    apart = other > one + 1
    return one[apart], other[apart]


def _crossing(
    points: np.ndarray, following: np.ndarray, one: np.ndarray, other: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which of the pairs of segments cross, and where. A contact at a vertex belongs to the segment that ends there."""
    a, b = points[one], points[other]
    run_a, run_b = points[one + 1] - a, points[other + 1] - b
    with np.errstate(all="ignore"):
        area = _cross_product(run_a, run_b)
        t, u = _cross_product(b - a, run_b) / area, _cross_product(b - a, run_a) / area
    met = np.flatnonzero((t > SNAP) & (t <= 1 + SNAP) & (u > SNAP) & (u <= 1 + SNAP))
    place = a[met] + t[met] * run_a[met]

    # Lines cross where the two arms of one lie on either side of the two arms of the other.
    arms, through = [], np.ones(len(met), bool)
    for segment, run, share in ((one[met], run_a[met], t[met]), (other[met], run_b[met], u[met])):
        at_vertex, beyond = share >= 1 - SNAP, following[segment + 1]
        through &= ~at_vertex | (beyond >= 0)
        arms += [np.angle(-run), np.angle(np.where(at_vertex, points[beyond] - points[segment + 1], run))]
    ahead, left, right = ((arm - arms[0]) % (2 * np.pi) for arm in arms[1:])
    low, high = np.minimum(left, right), np.maximum(left, right)
    through &= np.minimum.reduce([low, ahead - low, high - ahead, 2 * np.pi - high]) > PARALLEL
    return met[through], place[through]


def _cross_product(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Of vectors held as complex numbers.

    It is spelt out because numpy's complex product rounds differently, on some processors, by the array's size.
    """
    return np.asarray(one.real * other.imag - one.imag * other.real)
