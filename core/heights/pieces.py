"""Lines without heights as pieces of contours: which face each other, and which go on as another across a gap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..contours.adjacency import Adjacency, adjacency_of
from ..contours.mending import mend
from ..geometry.areas import signed_areas
from ..geometry.lines import Contours, Lines, lengths, offsets, ranges
from ..geometry.nearest import LineLocator
from ..geometry.stations import at
from ..progress import Progress, span

#: The log odds that a gap is bridged rightly if its banks are in line,
IN_LINE = 3.0
#: and the mean cosine between them and the gap below which the bridge tells nothing.
ASKEW = 0.3


@dataclass(frozen=True, eq=False)
class Pieces:
    """`lines` are the stretches that are drawn without a gap. Those of one `whole` line run the same way.

    bridges: a curve across each gap. It leads from piece `before` to piece `after`.
    in_line: the log odds that each bridge is right.
    of_input: the piece that each given line is part of.
    inside: 1 for a piece of a ring whose inside is on its left, -1 on its right, and 0 if it is of no ring.
    spacing: how far apart the lines lie, in units of y.
    locator: finds the nearest of `lines` followed by `bridges`.
    """

    lines: Lines
    lengths: np.ndarray
    whole: np.ndarray
    inside: np.ndarray
    adjacency: Adjacency
    bridges: Lines
    before: np.ndarray
    after: np.ndarray
    in_line: np.ndarray
    of_input: np.ndarray
    stretch: float
    spacing: float
    locator: LineLocator

    def __len__(self) -> int:
        return len(self.lines)


def pieces_of(given: Lines, stretch: float, progress: Progress) -> Pieces:
    """Mend the lines as if all had one height, and cut them apart again at the bridges, which may then be wrong."""
    count = len(given)
    mended = mend(Contours(given.xy, given.starts, np.arange(count), np.zeros(count)), stretch, span(progress, 0, 0.6))
    whole, bridged = mended.contours, mended.bridged
    segments = whole.segments
    owner = whole.owners[segments]
    # A ring with gaps is walked from its first gap on, or its first vertex would cut a piece in two.
    gap = np.minimum.reduceat(np.where(bridged, np.arange(len(bridged)), len(bridged)), whole.starts[:-1])
    segments = segments[np.argsort(2 * owner + (whole.closed[owner] & (segments < gap[owner])), kind="stable")]
    begins = np.append(True, (np.diff(owner) != 0) | (np.diff(bridged[segments]) != 0))
    first, run = segments[begins], np.cumsum(begins) - 1
    counts, owner, is_bridge = np.bincount(run) + 1, owner[begins], bridged[first]

    def runs(which: np.ndarray) -> Lines:
        starts = offsets(counts[which])
        nth = ranges(np.flatnonzero(begins)[which], counts[which])
        last = np.isin(np.arange(len(nth)), starts[1:] - 1)
        return Lines(whole.xy[segments[nth - last] + last], starts, which)

    drawn, gaps = np.flatnonzero(~is_bridge), np.flatnonzero(is_bridge)
    piece = np.cumsum(~is_bridge) - 1
    head, tail = np.searchsorted(owner, owner), np.searchsorted(owner, owner, "right") - 1
    before = np.where(gaps == head[gaps], tail[gaps], gaps - 1)
    after = np.where(gaps == tail[gaps], head[gaps], gaps + 1)
    lines = runs(drawn)
    locator = LineLocator(runs(np.append(drawn, gaps)), stretch, mended.spacing / 2, whole.bounds)

    of_input = np.full(count, -1)
    plain = ~is_bridge[run]
    of_input[mended.features[mended.pieces[segments[plain]]]] = piece[run[plain]]
    copies = of_input < 0
    of_input[copies] = np.append(piece[drawn], piece[before])[locator.nearest(middles(given)[copies]).line]
    return Pieces(
        lines,
        lengths(lines, stretch),
        owner[drawn],
        (np.sign(signed_areas(whole)) * whole.closed).astype(int)[owner[drawn]],
        adjacency_of(lines, stretch, span(progress, 0.7, 1)) if len(gaps) else mended.adjacency,
        runs(gaps),
        piece[before],
        piece[after],
        _in_line(lines, piece[before], piece[after], stretch),
        of_input,
        stretch,
        mended.spacing,
        locator,
    )


def _in_line(lines: Lines, before: np.ndarray, after: np.ndarray, stretch: float) -> np.ndarray:
    last, first = lines.starts[before + 1] - 1, lines.starts[after]
    places = lines.xy[[last - 1, last, first, first + 1]] @ (stretch, 1j)
    leaving, chord, arriving = np.diff(places, axis=0)
    ahead = np.cos(np.angle([leaving * chord.conj(), arriving * chord.conj()])).mean(axis=0)
    return np.asarray(IN_LINE * np.maximum(ahead - ASKEW, 0) / (1 - ASKEW))


def middles(lines: Lines) -> np.ndarray:
    """A point on each line, half way through its vertices."""
    return at(lines.xy, (lines.starts[:-1] + lines.starts[1:] - 1) / 2)
