"""Contours as people have them, made into whole lines: steps 1 to 7 of the package's list.

The given lines become *pieces*, and each bridge becomes one more. Whenever pieces are added, all are joined and judged
anew (`_assemble`), because a bridge changes which lines face each other. A sound map is assembled once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, Problem
from ..geometry.lines import Contours, lengths, on_plane
from ..progress import Progress, Steps, silent
from .adjacency import Adjacency, adjacency_of, widest_spacing
from .bridging import Gaps, find_gaps
from .charts import bridges_along_quays, land_and_water
from .footprint import Footprint, footprint_of
from .joining import FREE, Bridges, Joined, LinkedPieces, join, linked
from .levels import Values
from .problems import crossing_problems, duplicate_problems, gap_problems, wrong_height_problems
from .spacing import Spacing
from .tidying import Duplicates, tidied
from .topology import ContourTopology
from .wrong_heights import suggested_heights

#: Ends meet if they are this share of a contour spacing apart (or of a segment, if shorter): rounding, not a gap.
MEETING_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Mended:
    """Whole lines, what is known of them, and what was wrong with the given ones."""

    #: The lines, each with some length. Those whose height is mistyped are left out.
    contours: Contours
    #: Which of them face each other.
    adjacency: Adjacency
    #: Their levels and high sides, as the lines alone tell them.
    topology: ContourTopology
    #: How far apart they lie, and where the map ends. Both are of the lines as drawn: without the bridges, and with
    #: the mistyped ones.
    spacing: Spacing
    footprint: Footprint

    #: For each vertex, whether the segment after it is a bridge, which the user did not draw.
    bridged: np.ndarray
    #: For each vertex, the piece that the segment after it is part of.
    pieces: np.ndarray
    #: For each piece, its feature's id and its index among the given lines. A bridge has those of the piece before it.
    features: np.ndarray
    given_lines: np.ndarray

    #: The duplicates, mistyped heights and gaps, for the user. `find_problems` adds the crossings.
    problems: tuple[Problem, ...]
    #: The given lines that were dropped or trimmed for repeating another.
    duplicates: Duplicates
    #: For each given line, the likely height if it was left out as mistyped, and else NaN.
    suggested: np.ndarray


@dataclass(frozen=True, eq=False)
class _Assembly:
    """The whole lines that some pieces make, and what those lines tell of each other."""

    joined: Joined
    #: For each end of a whole line, whether it meets no other.
    free: np.ndarray
    adjacency: Adjacency
    #: For each line, the likely height if its own is mistyped, and else NaN.
    suggested: np.ndarray
    #: The levels and high sides, found without the mistyped lines' votes.
    topology: ContourTopology

    @property
    def lines(self) -> Contours:
        return self.joined.contours

    @property
    def mistyped(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.suggested))


def mend(contours: Contours, stretch: float = 1.0, progress: Progress = silent, values: Values = Values.LAND) -> Mended:
    """Drop duplicates, join pieces, bridge gaps and leave out lines whose height is mistyped.

    The result does not depend on the order or the direction of the lines.
    """
    chart = values == Values.DEPTHS
    steps = Steps(progress, tidying=4, joining=8, footprint=6, finding_gaps=3, bridging=2, quays=1, leaving_out=2)

    # Step 1: tidy. Only `pieces` may hold the vertices, so that their memory is freed when bridges are added.
    tidy = tidied(contours, steps.tidying)
    if not len(tidy.contours):
        raise InputError("None of the contours has any length. Choose a layer of lines with two or more vertices.")
    drawn_lines, duplicates = tidy.given_lines, tidy.duplicates
    tolerance = _meeting_tolerance(tidy.contours, stretch)
    pieces = linked(tidy.contours, tolerance)
    del tidy

    # Steps 2 and 3: join the pieces, and find which lines face each other.
    whole = _assemble(pieces, stretch, chart, steps.joining)
    spacing = Spacing(whole.lines, stretch, whole.adjacency.spacing(widest_spacing(whole.lines, stretch)))

    # Step 4: find where the map ends.
    high_on_left, levels = whole.topology.leftward >= 0, whole.topology.levels
    ground = land_and_water(on_plane(whole.lines, stretch), high_on_left, spacing.mean) if chart else None
    footprint = footprint_of(spacing, high_on_left, levels.regular, values == Values.LAND, ground)
    steps.footprint(1)

    # Step 5: bridge the gaps.
    gaps = _gaps_between_pieces(whole, chart, spacing, footprint)
    steps.finding_gaps(1)
    if len(gaps.bridges):
        pieces = pieces.with_bridges(gaps.bridges)
        whole = _assemble(pieces, stretch, chart, steps.bridging)

    # Step 6: carry a chart's lines on along its quays.
    if chart and len(along_quays := _quays_between_pieces(whole, stretch, spacing.mean)):
        pieces = pieces.with_bridges(along_quays)
        whole = _assemble(pieces, stretch, chart, steps.quays)

    # Step 7: leave out the mistyped lines.
    topology, piece_of_vertex = _without_mistyped(whole, stretch, steps.leaving_out)

    # Record what was wrong, and where each piece came from. The drawn pieces come first, and then the bridges.
    drawn_count = len(drawn_lines)
    piece_heights = _suggested_for_pieces(whole, len(pieces.contours))
    suggested = np.full(len(contours), np.nan)
    suggested[drawn_lines] = piece_heights[:drawn_count]
    problems = (
        *duplicate_problems(contours, duplicates),
        *wrong_height_problems(pieces.contours, drawn_count, whole.joined, whole.suggested),
        *gap_problems(pieces.contours, gaps, np.isfinite(piece_heights), tolerance),
    )
    bridged = piece_of_vertex >= drawn_count
    bridged[topology.lines.starts[1:] - 1] = False
    before_bridges = pieces.partner[2 * drawn_count :: 2] // 2
    return Mended(
        contours=topology.lines,
        adjacency=topology.adjacency,
        topology=topology,
        spacing=spacing,
        footprint=footprint,
        bridged=bridged,
        pieces=piece_of_vertex,
        features=pieces.contours.features,
        given_lines=np.append(drawn_lines, drawn_lines[before_bridges]),
        problems=problems,
        duplicates=duplicates,
        suggested=suggested,
    )


def find_problems(mended: Mended, progress: Progress = silent) -> tuple[Problem, ...]:
    """All the flaws of a map: those that mending found, then the crossings, which it leaves as they are."""
    return (*mended.problems, *crossing_problems(mended.contours, mended.pieces, mended.features, progress))


def _meeting_tolerance(pieces: Contours, stretch: float) -> float:
    """The distance within which two ends meet."""
    usual_segment = float(np.median(lengths(pieces, stretch) / (pieces.counts - 1)))
    return MEETING_TOLERANCE * min(widest_spacing(pieces, stretch), usual_segment)


def _assemble(pieces: LinkedPieces, stretch: float, chart: bool, progress: Progress) -> _Assembly:
    """Join the pieces, find which of the whole lines face each other, and judge their heights by that."""
    joined = join(pieces.contours, pieces.partner, progress)
    lines = joined.contours
    free = (pieces.partner[joined.ends] == FREE) & np.repeat(~lines.closed, 2)
    adjacency = adjacency_of(lines, stretch, progress)
    suggested = suggested_heights(lines.levels, adjacency, chart)
    mistyped = np.isfinite(suggested)
    # Without the noise of binary fractions: 0.3, not 0.30000000000000004.
    suggested[mistyped] = [float(f"{height:.12g}") for height in suggested[mistyped]]
    return _Assembly(joined, free, adjacency, suggested, ContourTopology(lines, adjacency.ignoring(mistyped)))


def _gaps_between_pieces(whole: _Assembly, chart: bool, spacing: Spacing, footprint: Footprint) -> Gaps:
    """The gaps in the `whole` lines, in the map's coordinates and between ends of the pieces."""
    levels, stretch = whole.topology.levels, spacing.stretch
    may_stop = levels.supplementary[levels.ranks(whole.lines.levels)] | chart
    gaps = find_gaps(whole.lines, whole.free, whole.topology.leftward, may_stop, spacing, footprint)
    return Gaps(_between_pieces(gaps.bridges, whole, stretch), gaps.intended, whole.joined.ends[gaps.dangling])


def _quays_between_pieces(whole: _Assembly, stretch: float, spacing: float) -> Bridges:
    """The bridges along a chart's quays, in the map's coordinates and between ends of the pieces."""
    free = whole.free & np.repeat(~whole.mistyped, 2)
    bridges = bridges_along_quays(on_plane(whole.lines, stretch), free, whole.topology.leftward >= 0, spacing)
    return _between_pieces(bridges, whole, stretch)


def _between_pieces(bridges: Bridges, whole: _Assembly, stretch: float) -> Bridges:
    """`bridges` on a plane between ends of the `whole` lines, as bridges on the map between ends of the pieces."""
    ends = whole.joined.ends
    curves = replace(bridges.curves, xy=bridges.curves.xy / (stretch, 1))
    return Bridges(ends[bridges.first], ends[bridges.second], curves)


def _without_mistyped(whole: _Assembly, stretch: float, progress: Progress) -> tuple[ContourTopology, np.ndarray]:
    """The topology of the lines whose height is sound, and the piece of each of their vertices."""
    if not whole.mistyped.any():
        return whole.topology, whole.joined.pieces
    sound = ~whole.mistyped
    lines = whole.lines.take(sound)
    pieces = whole.joined.pieces[np.repeat(sound, whole.lines.counts)]
    return ContourTopology(lines, adjacency_of(lines, stretch, progress)), pieces


def _suggested_for_pieces(whole: _Assembly, count: int) -> np.ndarray:
    """For each of `count` pieces, the likely height if it is part of a mistyped line, and else NaN."""
    heights = np.full(count, np.nan)
    for line in np.flatnonzero(whole.mistyped):
        begin, end = whole.lines.starts[line : line + 2]
        heights[whole.joined.pieces[begin:end]] = whole.suggested[line]
    return heights
