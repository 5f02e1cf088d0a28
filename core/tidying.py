"""Lines without useless vertices or repeated stretches, in an order that depends on the drawing alone."""

from __future__ import annotations

import numpy as np

from .lines import Contours, offsets, ranges
from .problems import Problem
from .progress import Progress, silent

#: Odd 64-bit multiplier (2**64 over the golden ratio) that spreads a number's bits over a hash.
SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)


def vertex_order(starts: np.ndarray, counts: np.ndarray, backward: np.ndarray) -> np.ndarray:
    """The vertices of runs that begin at `starts`, end to end; a `backward` run counts down from its start."""
    return np.asarray(np.abs(ranges(np.where(backward, -starts, starts), counts)))


def tidied(contours: Contours, progress: Progress = silent) -> Contours:
    """The lines that have a height and a length, longest first, each in a direction that its shape decides."""
    lines = _keeping(contours, np.isfinite(contours.xy[:, 0]) & np.isfinite(contours.xy[:, 1]))
    moved = np.ones(len(lines.xy), bool)
    moved[1:] = (lines.xy[1:, 0] != lines.xy[:-1, 0]) | (lines.xy[1:, 1] != lines.xy[:-1, 1])
    moved[lines.starts[:-1][lines.counts > 0]] = True
    lines = _keeping(lines, moved)
    progress(0.5)

    usable = np.flatnonzero((lines.counts > 1) & np.isfinite(lines.levels))
    first, last, counts = lines.starts[usable], lines.starts[usable + 1] - 1, lines.counts[usable]
    # As complex numbers, points compare by x and then by y.
    points = np.ascontiguousarray(lines.xy, float).view(complex)[:, 0]
    inward = (points[first] == points[last]).astype(int)
    backward = points[last - inward] < points[first + inward]
    start, step = np.where(backward, last, first), np.where(backward, -1, 1)
    shape = [points[start + step * along] for along in (counts // 2, counts - 1, 1, 0)]
    order = np.lexsort((lines.features[usable], lines.levels[usable], *shape, -counts))
    xy = points[vertex_order(start[order], counts[order], backward[order])].view(float).reshape(-1, 2)
    xy += 0.0  # -0.0 becomes 0.0, so that equal places have equal bits
    return Contours(xy, offsets(counts[order]), lines.features[usable[order]], lines.levels[usable[order]] + 0.0)


def without_duplicates(lines: Contours, progress: Progress = silent) -> tuple[Contours, list[Problem]]:
    """`lines` less what an earlier line of the same height has drawn already.

    A copy or an overlap reaches the end of a line. Lines that share a stretch in the middle only touch, as they do
    along a ridge that lies exactly at their level, and both are needed.
    """
    repeat, original = _repeated_segments(lines, progress)
    if not len(repeat):
        return lines, []
    line = np.searchsorted(lines.starts, repeat, "right") - 1
    nth = np.arange(len(repeat)) - np.searchsorted(line, line)
    segments = lines.counts - 1
    total = np.bincount(line, minlength=len(lines))
    whole = total == segments
    loose = (whole | ~lines.closed)[line]
    leading = loose & (repeat == lines.starts[line] + nth)
    trailing = loose & ~leading & (repeat == lines.starts[line + 1] - 1 - (total[line] - nth))
    head, tail = (np.bincount(line[part], minlength=len(lines)) for part in (leading, trailing))

    dropped = np.flatnonzero(leading | trailing)
    problems = []
    for k, at in zip(*np.unique(line[dropped], return_index=True)):
        segment = dropped[at + (head[k] or tail[k]) // 2]
        other = lines.features[np.searchsorted(lines.starts, original[segment], "right") - 1]
        x, y = lines.xy[repeat[segment] : repeat[segment] + 2].mean(axis=0).tolist()
        message = (
            f"This line repeats feature {other} and was used once. Delete the copy."
            if whole[k]
            else f"Part of this line repeats feature {other} and was used once. Trim the overlap."
        )
        problems.append(Problem("duplicate", x, y, int(lines.features[k]), message, float(lines.levels[k])))
    counts = (lines.counts - head - tail)[~whole]
    xy = lines.xy[ranges((lines.starts[:-1] + head)[~whole], counts)]
    return Contours(xy, offsets(counts), lines.features[~whole], lines.levels[~whole]), problems


def _keeping(lines: Contours, keep: np.ndarray) -> Contours:
    if keep.all():
        return lines
    starts = lines.starts - np.searchsorted(np.flatnonzero(~keep), lines.starts)
    return Contours(lines.xy[keep], starts, lines.features, lines.levels)


def _repeated_segments(lines: Contours, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """In rising order, the segments with the height and the two ends of an earlier one; and that earlier one."""
    progress(0)
    hashes = np.zeros(len(lines.xy), np.uint64)
    for values in (np.repeat(lines.levels, lines.counts), *lines.xy.T):
        hashes ^= values.view(np.uint64)
        for _ in range(2):
            hashes ^= hashes >> np.uint64(32)
            hashes *= SCRAMBLER
        progress(0.2)
    segments = lines.segments
    hashes = (hashes[:-1] + hashes[1:])[segments]
    # Sorting a sixteenth of the hashes at a time keeps each step short enough to cancel.
    shelves = (hashes >> np.uint64(60)).astype(np.uint8)
    found = [np.empty((2, 0), np.int64)]
    for shelf in range(16):
        progress(0.2 + shelf / 20)
        here = np.flatnonzero(shelves == shelf)
        if np.diff(np.sort(hashes[here])).all():
            continue
        _, first, which = np.unique(hashes[here], return_index=True, return_inverse=True)
        found.append(
            segments[here[np.stack([np.arange(len(here)), first[which]])]][:, first[which] != np.arange(len(here))]
        )
    pairs = np.concatenate(found, axis=1)
    repeat, original = pairs[:, np.argsort(pairs[0])]
    points = lines.xy.view(complex)[:, 0]
    a, b, c, d = points[repeat], points[repeat + 1], points[original], points[original + 1]
    same = ((a == c) & (b == d)) | ((a == d) & (b == c))
    return repeat[same], original[same]
