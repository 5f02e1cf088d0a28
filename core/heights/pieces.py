"""Lines without heights as pieces of contours: which face each other, and which go on as another across a gap.

Pieces are joined and gaps bridged by `contours.mend`, as if all lines had one height. Without heights a bridge may well
join two different contours, so the lines are cut apart again at the bridges, and each bridge is kept as evidence only.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..columns import pair_keys
from ..contours.adjacency import Adjacency, adjacency_of, widest_spacing
from ..contours.mending import Mended, mend
from ..geometry.areas import signed_areas
from ..geometry.crossings import crossings
from ..geometry.lines import Contours, Lines, lengths, offsets, ranges
from ..geometry.nearest import LineLocator
from ..geometry.stations import interpolate_at
from ..intake.strays import frame_lines
from ..progress import Progress

#: A line that cuts through this many others is no contour. On a cliff, a coarse contour may cut its two neighbours.
MIN_CUTS = 3
#: A long line must cut more: this many for each contour spacing of its length. A straight one cuts about 0.6.
MIN_CUTS_PER_SPACING = 0.08
#: The angle from which a line cuts through another. Contours that were simplified cross at a shallower one.
MIN_CUT_ANGLE = np.radians(35)
#: Rounds in which the lines that cut most are taken away.
CUT_ROUNDS = 8
#: The most vertices of a line that may be part of the sheet's frame: those of a closed box.
BOX_VERTICES = 5

#: The log odds that a bridge is right if its two ends point straight at each other,
ALIGNED_BRIDGE_ODDS = 3.0
#: and the alignment (the mean cosine between the ends and the gap) at which those log odds have fallen to 0.
UNTELLING_ALIGNMENT = 0.3


@dataclass(frozen=True, eq=False)
class ContourPieces:
    """The stretches that are drawn without a gap, and the bridges between them."""

    #: The pieces, and the length of each in units of y.
    lines: Lines
    lengths: np.ndarray
    #: For each piece, the mended line that it is part of. The pieces of one such line run the same way.
    whole_line: np.ndarray
    #: For each piece, 1 if that line is a ring with its inside on the left, -1 if on the right, and 0 if it is open.
    inside: np.ndarray
    #: Which pieces face each other. Rays pass through the bridges.
    adjacency: Adjacency
    #: For each bridge, the piece that it leads from and the one that it leads to, and the log odds that it is right.
    before: np.ndarray
    after: np.ndarray
    bridge_odds: np.ndarray
    #: For each given line, the piece that it is part of.
    of_given: np.ndarray
    #: The ground length of a unit of x, and how far apart the lines lie, both in units of y.
    stretch: float
    spacing: float
    #: Finds the nearest piece or bridge. It numbers the bridges after the pieces.
    locator: LineLocator

    def __len__(self) -> int:
        return len(self.lines)

    def owner(self, located: np.ndarray) -> np.ndarray:
        """The piece for each line that the `locator` found: that piece itself, or the one before that bridge."""
        return np.asarray(np.append(np.arange(len(self)), self.before)[located])


def non_contour_lines(contours: Contours, stretch: float, progress: Progress) -> np.ndarray:
    """Which lines without a height are no contours: the sheet's frame, and grid lines, roads and the like.

    Contours do not cross, so a line that cuts steeply through many others is something else.
    """
    count = len(contours)
    unknown = np.isnan(contours.levels)
    # `frame_lines` looks among the lines of height 0, on a map that has others.
    may_be_frame = unknown & (contours.counts <= BOX_VERTICES)
    found = frame_lines(replace(contours, levels=np.where(may_be_frame, 0.0, 1.0)))

    line, other = _lines_that_cut(contours, stretch, progress)
    spacing = widest_spacing(contours, stretch)
    too_many = np.maximum(MIN_CUTS, MIN_CUTS_PER_SPACING * lengths(contours, stretch) / spacing)
    for _ in range(CUT_ROUNDS):
        remaining = ~found[line] & ~found[other]
        line, other = line[remaining], other[remaining]
        cuts = np.bincount(line, minlength=count)
        # A grid cuts a contour many times too, but its lines cut still more. So a line must cut more than most it cuts.
        cuts_most = np.bincount(line, cuts[line] > cuts[other], count) > cuts / 2
        found |= unknown & (cuts >= too_many) & cuts_most
    return found


def _lines_that_cut(lines: Lines, stretch: float, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of different lines that cross at a steep angle, each once in either order."""
    found = crossings(lines, progress=progress)
    segments = np.stack([found.first, found.second])
    points = lines.xy @ (stretch, 1j)
    first_run, second_run = points[segments + 1] - points[segments]
    steep = np.abs(np.sin(np.angle(first_run * second_run.conj()))) > np.sin(MIN_CUT_ANGLE)
    first, second = np.searchsorted(lines.starts, segments[:, steep], "right") - 1
    one, other = np.divmod(np.unique(pair_keys(first, second, len(lines))[first != second]), len(lines))
    return np.append(one, other), np.append(other, one)


@dataclass(frozen=True, eq=False)
class _SegmentRuns:
    """The mended lines, cut into *runs* of segments that are either all drawn or all bridged."""

    #: The vertices of the mended lines.
    xy: np.ndarray
    #: The vertex at which each segment starts, run after run.
    segments: np.ndarray
    #: Run k has `segments[starts[k]:starts[k + 1]]`.
    starts: np.ndarray
    #: For each run, its mended line, and whether it is a bridge.
    line: np.ndarray
    is_bridge: np.ndarray

    def as_lines(self, runs: np.ndarray) -> Lines:
        # Each segment gives its first vertex, and the last segment of a run gives its second one too.
        counts = np.diff(self.starts)[runs] + 1
        line_starts = offsets(counts)
        nth = ranges(self.starts[runs], counts)
        is_last = np.zeros(len(nth), bool)
        is_last[line_starts[1:] - 1] = True
        return Lines(self.xy[self.segments[nth - is_last] + is_last], line_starts, runs)


def pieces_of(given: Lines, stretch: float, progress: Progress) -> ContourPieces:
    """Mend the `given` lines as if all had one height, which is no shore's, and cut them apart again at the bridges."""
    mended = mend(Contours(given.xy, given.starts, np.arange(len(given)), np.ones(len(given))), stretch, progress)
    whole = mended.contours
    runs = _runs_of(mended)
    drawn = np.flatnonzero(~runs.is_bridge)
    bridges = np.flatnonzero(runs.is_bridge)
    piece_of_run = np.cumsum(~runs.is_bridge) - 1
    lines = runs.as_lines(drawn)
    locator = LineLocator(runs.as_lines(np.append(drawn, bridges)), stretch, mended.spacing.mean / 2, whole.bounds)

    # A bridge lies between the runs before and after it. Round a ring, the first run follows the last.
    first_run = np.searchsorted(runs.line, runs.line[bridges])
    last_run = np.searchsorted(runs.line, runs.line[bridges], "right") - 1
    before = piece_of_run[np.where(bridges == first_run, last_run, bridges - 1)]
    after = piece_of_run[np.where(bridges == last_run, first_run, bridges + 1)]

    of_given = np.full(len(given), -1)
    run = np.repeat(np.arange(len(runs.line)), np.diff(runs.starts))
    is_drawn = ~runs.is_bridge[run]
    of_given[mended.given_lines[mended.pieces[runs.segments[is_drawn]]]] = piece_of_run[run[is_drawn]]
    # A duplicate was dropped, and goes with the piece that it lies on.
    dropped = of_given < 0
    of_given[dropped] = np.append(piece_of_run[drawn], before)[locator.nearest(middles(given)[dropped]).line]

    whole_line = runs.line[drawn]
    return ContourPieces(
        lines=lines,
        lengths=lengths(lines, stretch),
        whole_line=whole_line,
        inside=(np.sign(signed_areas(whole)) * whole.closed).astype(int)[whole_line],
        adjacency=adjacency_of(lines, stretch, progress) if len(bridges) else mended.adjacency,
        before=before,
        after=after,
        bridge_odds=_bridge_odds(lines, before, after, stretch),
        of_given=of_given,
        stretch=stretch,
        spacing=mended.spacing.mean,
        locator=locator,
    )


def _runs_of(mended: Mended) -> _SegmentRuns:
    whole, bridged = mended.contours, mended.bridged
    stored = whole.segments
    line = whole.owners[stored]
    # A ring with gaps is walked from its first gap on, or its first vertex would cut a piece in two.
    first_gap = np.minimum.reduceat(np.where(bridged, np.arange(len(bridged)), len(bridged)), whole.starts[:-1])
    goes_last = whole.closed[line] & (stored < first_gap[line])
    segments = stored[np.argsort(2 * line + goes_last, kind="stable")]
    begins = np.flatnonzero(np.append(True, (np.diff(line) != 0) | (np.diff(bridged[segments]) != 0)))
    return _SegmentRuns(whole.xy, segments, np.append(begins, len(segments)), line[begins], bridged[segments[begins]])


def _bridge_odds(lines: Lines, before: np.ndarray, after: np.ndarray, stretch: float) -> np.ndarray:
    """The log odds that each bridge is right, from how well the last segments on its two sides point across it.

    This is not the alignment by which `contours.bridging` chose the bridge. That one takes each heading over a share of
    the gap's width, between whole lines; this one takes a single segment of each piece. Even the formula for the cosine
    must stay as it is for the same heights to come out: on regular lines, its last bit breaks ties between merges.
    """
    last, first = lines.starts[before + 1] - 1, lines.starts[after]
    places = lines.xy[np.stack([last - 1, last, first, first + 1])] @ (stretch, 1j)
    leaving, chord, arriving = np.diff(places, axis=0)
    aligned = np.cos(np.angle([leaving * chord.conj(), arriving * chord.conj()])).mean(axis=0)
    return np.asarray(ALIGNED_BRIDGE_ODDS * np.maximum(aligned - UNTELLING_ALIGNMENT, 0) / (1 - UNTELLING_ALIGNMENT))


def middles(lines: Lines) -> np.ndarray:
    """A point on each line, half way through its vertices."""
    return interpolate_at(lines.xy, (lines.starts[:-1] + lines.starts[1:] - 1) / 2)
