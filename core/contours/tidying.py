"""Lines without useless vertices or repeated stretches, in an order that depends on the drawing alone."""

from __future__ import annotations

import numpy as np

from ..errors import Problem
from ..geometry.areas import signed_areas
from ..geometry.lines import Contours, Lines, gathered, lengths, offsets, ranges
from ..progress import Progress, silent, span

#: Odd 64-bit multiplier (2**64 over the golden ratio) that spreads a number's bits over a hash.
SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)
#: Leading bits of a hash that are looked up in a table, at most: 64 MB.
TABLE_BITS = 26
#: A ring has collapsed if it is on average narrower than this share of its length.
COLLAPSED = 1e-6
#: The share of each of its segments by which such a ring is opened.
OPENING = 1e-3


def tidied(contours: Contours, progress: Progress = silent) -> Contours:
    """The lines that have a height and a length, longest first, each in a direction that its shape decides."""
    lines = _keeping(contours, np.isfinite(contours.xy[:, 0]) & np.isfinite(contours.xy[:, 1]))
    progress(0.2)
    moved = np.ones(len(lines.xy), bool)
    moved[1:] = (lines.xy[1:, 0] != lines.xy[:-1, 0]) | (lines.xy[1:, 1] != lines.xy[:-1, 1])
    moved[lines.starts[:-1][lines.counts > 0]] = True
    lines = _keeping(lines, moved)
    progress(0.4)

    usable = np.flatnonzero((lines.counts > 1) & np.isfinite(lines.levels))
    first, last, counts = lines.starts[usable], lines.starts[usable + 1] - 1, lines.counts[usable]
    # As complex numbers, points compare by x and then by y.
    xy = np.ascontiguousarray(lines.xy, float)
    points = xy.view(complex)[:, 0]
    inward = (points[first] == points[last]).astype(int)
    backward = points[last - inward] < points[first + inward]
    start, step = np.where(backward, last, first), np.where(backward, -1, 1)
    shape = [points[start + step * along] for along in (counts // 2, counts - 1, 1, 0)]
    order = np.lexsort((lines.features[usable], lines.levels[usable], *shape, -counts))
    xy = gathered(xy, start[order], counts[order], backward[order], span(progress, 0.4, 1))
    xy += 0.0  # -0.0 becomes 0.0, so that equal places have equal bits
    return Contours(xy, offsets(counts[order]), lines.features[usable[order]], lines.levels[usable[order]] + 0.0)


def without_duplicates(lines: Contours, progress: Progress = silent) -> tuple[Contours, list[Problem]]:
    """`lines` less what an earlier line of the same height has drawn already.

    A copy or an overlap reaches the end of a line. Lines that share a stretch in the middle only touch, as they do
    along a ridge that lies exactly at their level, and both are needed.
    """
    repeat, original = _repeated_segments(lines, span(progress, 0, 0.8))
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
    xy = gathered(lines.xy, (lines.starts[:-1] + head)[~whole], counts, progress=span(progress, 0.8, 1))
    return Contours(xy, offsets(counts), lines.features[~whole], lines.levels[~whole]), problems


def with_open_rings(lines: Contours) -> Contours:
    """`lines`, with a little room in each ring that simplifying has collapsed to A-B-A, so that it has two sides."""
    rings = np.flatnonzero(lines.closed)
    small = rings[lines.counts[rings] < 16]
    some = lines.take(small)
    flat = small[np.abs(signed_areas(some)) <= COLLAPSED * lengths(some) ** 2]
    if not len(flat):
        return lines
    after = ranges(lines.starts[flat] + 1, lines.counts[flat] - 1)
    start, run = lines.xy[after - 1], lines.xy[after] - lines.xy[after - 1]
    xy = np.insert(lines.xy, after, start + run / 2 + OPENING * run[:, ::-1] * (1, -1), axis=0)
    return Contours(xy, lines.starts + np.searchsorted(after, lines.starts), lines.features, lines.levels)


def _keeping(lines: Contours, keep: np.ndarray) -> Contours:
    if keep.all():
        return lines
    starts = lines.starts - np.searchsorted(np.flatnonzero(~keep), lines.starts)
    return Contours(lines.xy.compress(keep, axis=0), starts, lines.features, lines.levels)


def _repeated_segments(lines: Contours, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """In rising order, segments with the height and the two ends of an earlier one; and that earlier one.

    Only a line that repeats another at one of its ends is sure to be searched. Most maps have none.
    """
    hashes = np.zeros(len(lines.xy), np.uint64)

    def fill(which: slice, vertices: slice, part: Lines) -> None:
        mixed = np.zeros(len(part.xy), np.uint64)
        for values in (np.repeat(lines.levels[which], part.counts), *part.xy.T):
            mixed ^= values.view(np.uint64)
            for _ in range(2):
                mixed ^= mixed >> np.uint64(32)
                mixed *= SCRAMBLER
        hashes[vertices][:-1] = mixed[:-1] + mixed[1:]

    lines.by_parts(fill, span(progress, 0, 0.5))
    ends = np.concatenate([lines.starts[:-1], lines.starts[1:] - 2])
    repeat, _ = _repeats(lines, hashes, ends, span(progress, 0.5, 0.75))
    suspects = np.unique(np.searchsorted(lines.starts, repeat, "right") - 1)
    return _repeats(lines, hashes, ranges(lines.starts[suspects], lines.counts[suspects] - 1), span(progress, 0.75, 1))


def _repeats(
    lines: Contours, hashes: np.ndarray, wanted: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The same among the segments whose hashes begin as those of the `wanted` ones do."""
    if not len(wanted):
        return wanted, wanted
    bits = min(len(wanted).bit_length() + 6, TABLE_BITS)
    shift = np.uint64(64 - bits)
    table = np.zeros(1 << bits, bool)
    table[hashes[wanted] >> shift] = True
    alike = np.empty(len(hashes), bool)
    for _, vertices, _ in lines.parts(span(progress, 0, 0.5)):
        alike[vertices] = table[(hashes[vertices] >> shift).view(np.int64)]
    alike[lines.starts[1:] - 1] = False
    segments = np.flatnonzero(alike)
    # Sorting a sixteenth of the hashes at a time keeps each step short enough to cancel.
    shelves = (hashes[segments] >> np.uint64(60)).astype(np.uint8)
    found = []
    for shelf in range(16):
        progress(0.5 + shelf / 32)
        here = segments[shelves == shelf]
        _, first, which = np.unique(hashes[here], return_index=True, return_inverse=True)
        pairs = np.stack([here, here[first[which]]])
        repeat, original = pairs = pairs[:, pairs[0] != pairs[1]]
        a, b, c, d = lines.xy.view(complex)[[repeat, repeat + 1, original, original + 1], 0]
        found.append(pairs[:, ((a == c) & (b == d)) | ((a == d) & (b == c))])
    pairs = np.concatenate(found, axis=1)
    repeat, original = pairs[:, np.argsort(pairs[0])]
    return repeat, original
