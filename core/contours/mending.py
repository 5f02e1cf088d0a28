"""Contours as people have them, made into whole lines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError, Problem
from ..geometry.lines import Contours, Lines, lengths, together
from ..progress import Progress, silent, span
from .adjacency import Adjacency, adjacency_of, widest_spacing
from .bridging import VERTICES, Gaps, find_gaps
from .footprint import Footprint, footprint_of
from .joining import FREE, Joined, end_vertices, join, partners
from .levels import Values, levels_of
from .quays import Continuations, continuations
from .tidying import tidied, with_open_rings, without_duplicates
from .topology import leftward
from .wrong_heights import wrong_heights

#: Ends meet if they are this share of a contour spacing apart (or of a segment, if shorter): rounding, not a gap.
MEETING = 0.01


@dataclass(frozen=True, eq=False)
class Mended:
    """Whole lines, each with some length, and what was wrong with the given ones.

    `bridged` is true at each vertex whose following segment the user did not draw. That segment is part of, or
    continues, the feature `features[pieces[vertex]]`. `adjacency` is that of `contours`. `spacing` is how far apart
    they lie, in units of y. `footprint()` is worked out when it is first asked for.
    """

    contours: Contours
    bridged: np.ndarray
    problems: tuple[Problem, ...]
    pieces: np.ndarray
    features: np.ndarray
    adjacency: Adjacency
    spacing: float
    footprint: Callable[[], Footprint]


def mend(contours: Contours, stretch: float = 1.0, progress: Progress = silent, values: Values = Values.LAND) -> Mended:
    """Drop duplicates, join pieces, bridge gaps and leave out lines whose height is mistyped.

    The result does not depend on the order or the direction of the lines.
    """
    pieces, problems = without_duplicates(tidied(contours, span(progress, 0, 0.1)), span(progress, 0.1, 0.2))
    if not len(pieces):
        raise InputError("None of the contours has any length. Choose a layer of lines with two or more vertices.")
    pieces = with_open_rings(pieces)
    segment = float(np.median(lengths(pieces, stretch) / (pieces.counts - 1)))
    tolerance = MEETING * min(widest_spacing(pieces, stretch), segment)
    partner = partners(pieces, tolerance)
    joined = join(pieces, partner, span(progress, 0.2, 0.25))

    lines, ends, chart = joined.contours, joined.ends, values == Values.DEPTHS
    free = (partner[ends] == FREE) & np.repeat(~lines.closed, 2)
    adjacency = adjacency_of(lines, stretch, span(progress, 0.25, 0.6))
    spacing = adjacency.spacing(widest_spacing(lines, stretch))
    wrong, suggested = wrong_heights(lines.levels, adjacency, chart)
    sound = adjacency.ignoring(wrong)
    levels = levels_of(lines, sound)
    ranks = levels.ranks(lines.levels)
    plane = lines if stretch == 1 else replace(lines, xy=lines.xy * (stretch, 1))
    left = leftward(lines, ranks, sound)
    footprint = cache(partial(footprint_of, lines, stretch, spacing, values, left >= 0))
    gaps = find_gaps(plane, free, left, levels.supplementary[ranks] | chart, spacing, footprint)
    progress(0.75)
    gaps = Gaps(ends[gaps.first], ends[gaps.second], gaps.curves / (stretch, 1), ends[gaps.dangling], gaps.intended)
    del plane
    drawn = len(pieces)
    if len(gaps.first):
        curves = Lines(gaps.curves.reshape(-1, 2), np.arange(len(gaps.first) + 1) * VERTICES, gaps.first)
        pieces, partner = _with_bridges(pieces, partner, gaps.first, gaps.second, curves)
        joined = join(pieces, partner, span(progress, 0.75, 0.78))
        adjacency = adjacency_of(joined.contours, stretch, span(progress, 0.78, 0.85))
        wrong, suggested = wrong_heights(joined.contours.levels, adjacency, chart)
    if chart and (along := _along_quays(joined, partner, adjacency, wrong, stretch, spacing)).curves:
        pieces, partner = _with_bridges(pieces, partner, along.first, along.second, along.curves)
        joined = join(pieces, partner, span(progress, 0.85, 0.86))
        adjacency = adjacency_of(joined.contours, stretch, span(progress, 0.86, 0.9))
        wrong, suggested = wrong_heights(joined.contours.levels, adjacency, chart)

    lines, origin = joined.contours, joined.pieces
    mistyped = np.zeros(len(pieces), bool)
    if len(wrong):
        keep = ~np.isin(np.arange(len(lines)), wrong)
        kept = np.repeat(keep, lines.counts)
        mistyped[origin[~kept]] = True
        problems += _height_problems(pieces, drawn, joined, wrong, suggested)
        lines, origin = lines.take(keep), origin[kept]
        adjacency = adjacency_of(lines, stretch, span(progress, 0.9, 1))
    problems += _gap_problems(pieces, gaps, mistyped, tolerance)
    bridged = origin >= drawn
    bridged[lines.starts[1:] - 1] = False
    return Mended(lines, bridged, tuple(problems), origin, pieces.features, adjacency, spacing, footprint)


def _along_quays(
    joined: Joined, partner: np.ndarray, adjacency: Adjacency, wrong: np.ndarray, stretch: float, spacing: float
) -> Continuations:
    """The continuations of a chart's lines, between ends of the pieces."""
    lines, ends = joined.contours, joined.ends
    free = (partner[ends] == FREE) & np.repeat(~lines.closed & ~np.isin(np.arange(len(lines)), wrong), 2)
    left = leftward(lines, np.unique(lines.levels, return_inverse=True)[1], adjacency.ignoring(wrong))
    found = continuations(replace(lines, xy=lines.xy * (stretch, 1)), free, left >= 0, spacing)
    return Continuations(
        ends[found.first], ends[found.second], replace(found.curves, xy=found.curves.xy / (stretch, 1))
    )


def _with_bridges(
    pieces: Contours, partner: np.ndarray, first: np.ndarray, second: np.ndarray, curves: Lines
) -> tuple[Contours, np.ndarray]:
    """The `curves` as further pieces, each the partner of the two ends it joins."""
    banks, xy = np.column_stack([first, second]).ravel(), curves.xy.copy()
    xy[end_vertices(curves)] = pieces.xy[end_vertices(pieces)[banks]]
    partner = np.concatenate([partner, banks])
    partner[banks] = 2 * len(pieces) + np.arange(banks.size)
    return together(
        pieces, Contours(xy, curves.starts, pieces.features[first // 2], pieces.levels[first // 2])
    ), partner


def _height_problems(
    pieces: Contours, drawn: int, joined: Joined, wrong: np.ndarray, suggested: np.ndarray
) -> list[Problem]:
    """One problem for each feature of each mistyped line, since each has its own height to correct."""
    problems = []
    for line, likely in zip(wrong, suggested.tolist()):
        members = np.unique(joined.pieces[joined.contours.starts[line] : joined.contours.starts[line + 1]])
        members = members[members < drawn]
        for piece in members[np.unique(pieces.features[members], return_index=True)[1]]:
            first, stop = pieces.starts[piece : piece + 2]
            x, y = pieces.xy[[(first + stop - 1) // 2, (first + stop) // 2]].mean(axis=0).tolist()
            level, guess = float(pieces.levels[piece]), float(f"{likely:.12g}")
            message = (
                f"The height {level:.10g} does not fit the lines beside it, so this line is left out of the surface. "
                f"Correct the height: it is probably {guess:.10g}."
            )
            problems.append(Problem("wrong_height", x, y, int(pieces.features[piece]), message, level, guess))
    return problems


def _gap_problems(pieces: Contours, gaps: Gaps, mistyped: np.ndarray, tolerance: float) -> list[Problem]:
    """A problem in the middle of each bridge and at each dangling end, unless a mistyped piece explains it."""
    places = pieces.xy[end_vertices(pieces)]
    explained = np.repeat(mistyped, 2)
    if mistyped.any():
        ends = np.concatenate([gaps.first, gaps.dangling])
        explained[ends] |= cKDTree(places[explained]).query(places[ends])[0] <= tolerance

    def problem(end: int, place: np.ndarray, message: str) -> Problem:
        feature, level = int(pieces.features[end // 2]), float(pieces.levels[end // 2])
        return Problem("gap", float(place[0]), float(place[1]), feature, message, level)

    bridged = (
        "The line breaks off here and goes on as feature {}. The gap is bridged by a curve; draw it if that is wrong."
    )
    dangling = "The line stops inside the map. Continue it, unless it ends at a cliff or at unmapped ground."
    return [
        problem(end, curve[VERTICES // 2], bridged.format(pieces.features[other // 2]))
        for end, other, curve, intended in zip(gaps.first, gaps.second, gaps.curves, gaps.intended)
        if not (explained[end] or intended)
    ] + [problem(end, places[end], dangling) for end in gaps.dangling if not explained[end]]
