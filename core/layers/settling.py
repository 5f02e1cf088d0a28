"""From the other layers to guides: every height that needs a view of the whole map is settled here, once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..background import beside
from ..geometry.lines import Lines
from ..geometry.stations import sides_of_box
from ..grid import Grid
from ..guides import Guides, Marks
from ..problems import Problem
from ..progress import Progress, Tick, span
from ..sheet import Sheet
from .breaklines import breaklines_of, conflict, fords
from .courses import Courses, courses_of
from .given import Layers, Lines3D
from .lakes import Lakes, lake_problems, lakes_of
from .locating import AGREEING, Draft, Locator, reach, within
from .network import network_of
from .spots import Spots, crowns, overruled, with_step, with_twins, with_votes
from .streams import profiles_of

#: Cells of the draft to a contour spacing, unless that would make more than a quarter of the contours' vertices.
DRAFT_PER_SPACING = 6
#: The bounds of that limit on the draft's cells.
DRAFT_CELLS = (1 << 16, 1 << 22)

#: Makes the surface of a sheet on a grid.
Builder = Callable[[Sheet, Grid, Progress], np.ndarray]


def settled(sheet: Sheet, layers: Layers, cell: float, build: Builder, progress: Progress) -> Sheet:
    """`sheet` with the guides that `layers` give, and their conflicts, for a grid of `cell`. `build` makes a draft."""
    given = _within_reach(layers.spots, sheet)
    sheet = with_step(sheet, np.append(given.z, layers.breaklines.z if layers.breaklines else []))
    contours, rings = Locator(sheet.contours, sheet, partial(progress, 0)), np.empty(0, int)
    if len(given):
        sheet = with_votes(sheet, given, contours)
        rings = overruled(sheet, given, contours)
    if len(rings):
        sheet = with_twins(sheet, rings, partial(progress, 0.05))
        contours = Locator(sheet.contours, sheet, partial(progress, 0.05))
    spots, guides, lakes, courses = Spots(given, sheet, contours), Guides(), None, None
    problems: list[Problem] = []

    tick = partial(progress, 0.6)
    if layers.streams or layers.lakes:
        with beside(partial(courses_of, layers.streams, sheet)) as awaited:
            grid = _draft_grid(sheet, layers)
            draft = Draft(grid, build(sheet, grid, span(progress, 0.1, 0.6)))
            lakes = lakes_of(layers.lakes, sheet, contours, draft, tick) if layers.lakes else None
            courses = awaited(span(progress, 0.6, 0.6))
    if lakes:
        spots.level_lakes(lakes, tick)
        lakes.low[lakes.sea] = lakes.high[lakes.sea] = lakes.level[lakes.sea]
    spots.check()
    if layers.streams and courses:
        across = fords(layers.breaklines, layers.streams, tick) if layers.breaklines else _within_reach(None, sheet)
        streams, problems = _streams(courses, across, spots, lakes, contours, draft, cell, tick)
        guides = replace(guides, streams=streams)

    tick = partial(progress, 0.9)
    if lakes:
        shores, islands = lakes.marks()
        guides = replace(guides, shores=shores, islands=islands)
        problems += lake_problems(lakes, sheet, tick)
    if layers.breaklines:
        marks, found = breaklines_of(layers.breaklines, lakes, sheet, contours, tick)
        guides, problems = replace(guides, breaklines=marks), problems + found
    kept, bands = spots.kept, spots.bands
    wins = bands.excess(given.z) > AGREEING * sheet.interval
    guides = replace(guides, spots=Marks.of(given.xy, given.z, False, wins).take(kept), rims=bands.rim[kept])
    guides = replace(guides, crowns=crowns(sheet, guides, contours), rivals=bool(guides.breaklines or wins[kept].any()))
    progress(1)
    overturned = tuple(sheet.contours.features[rings].tolist())
    empty = not any(map(len, (guides.spots, guides.streams, guides.shores, guides.breaklines)))
    return replace(
        sheet, guides=None if empty else guides, conflicts=(*spots.problems, *problems), overruled=overturned
    )


def out_of_reach(parts: Lines, sheet: Sheet) -> np.ndarray:
    """The features that lie wholly too far from the contours to count."""
    beyond = np.bitwise_and.reduceat(sides_of_box(parts.xy[:, 0], parts.xy[:, 1], reach(sheet)), parts.starts[:-1])
    return np.setdiff1d(parts.features, parts.features[beyond == 0])


def _within_reach(spots: Lines3D | None, sheet: Sheet) -> Lines3D:
    if spots is None:
        return Lines3D(np.empty((0, 2)), np.zeros(1, int), np.empty(0, int), np.empty(0))
    near = within(spots.xy, reach(sheet))
    return Lines3D(spots.xy[near], np.arange(near.sum() + 1), spots.features[near], spots.z[near])


def _draft_grid(sheet: Sheet, layers: Layers) -> Grid:
    """A coarse grid over the contours, and over the water as far as that counts."""
    corners = np.reshape([some.bounds for some in (sheet.contours, layers.streams, layers.lakes) if some], (-1, 2))
    corners = np.clip(corners, *np.reshape(reach(sheet), (2, 2)))
    (west, _), (_, north), (width, height) = corners.min(axis=0), corners.max(axis=0), np.ptp(corners, axis=0)
    most = np.clip(len(sheet.contours.xy) / 4, *DRAFT_CELLS)
    cell = max(sheet.spacing / DRAFT_PER_SPACING, float(np.sqrt(width * height / most)))
    return Grid(west - cell, north + cell, cell, int(height / cell) + 3, int(width / cell) + 3, sheet.stretch)


def _streams(
    courses: Courses,
    across: Lines3D,
    spots: Spots,
    lakes: Lakes | None,
    contours: Locator,
    draft: Draft,
    cell: float,
    tick: Tick,
) -> tuple[Marks, list[Problem]]:
    """The streams with their heights: where they can, those of the spots on them and the breaklines `across` them."""
    sheet, kept = spots.sheet, np.flatnonzero(spots.kept)
    network = network_of(courses, np.concatenate([spots.given.xy[kept], across.xy]), lakes, sheet, draft, cell, tick)
    if network is None:
        return Marks.none(), []
    profiles = profiles_of(network, np.append(spots.given.z[kept], across.z), lakes, sheet, contours, draft, tick)
    refused = np.unique(profiles.refused)
    spots.leave_out(kept[refused[refused < len(kept)]], "the stream that it lies on would have to flow uphill")
    why = "the stream that crosses it would have to flow uphill. The stream cuts through"
    dams = [
        conflict(across.xy[k], across.z[k], across.features[k], why) for k in refused[refused >= len(kept)] - len(kept)
    ]
    return profiles.marks, profiles.problems + dams
