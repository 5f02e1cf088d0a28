"""Where the map ends: the surveyed ground, and the distance from it.

The lines are triangulated (see `mesh`), and the triangles are peeled from the outside, as for a concave hull (Duckham
and others, 2008). But it is not a triangle's size that decides, as a band may have any width. It is what the triangle
touches: surveyed ground lies beside the lines of one band, and blank ground beyond the cut ends of many.

1. Find the triangles that are surely surveyed (`_between_lines`), and those beyond a shore at 0 (`_beyond_shore`).
2. Group the others into pieces that are open to the frame. A blank patch within the map is none.
3. Peel off the sea, and each piece at which the lines stop (`_unsurveyed`). A flat in a sheet's corner stays.
4. Take the edge of what is left (`_edge_of`), and the ends of the lines that run off there (`_at_edge`).

Each triangle depends only on the lines in its circumcircle, so a part of a map has the outline of the whole.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..columns import pair_keys
from ..geometry.grid import Box, Grid
from ..geometry.lines import Contours, Lines
from ..geometry.nearest import LineLocator
from ..geometry.outline import Outline
from ..geometry.stations import even_stations, interpolate_at
from .charts import LandAndWater
from .joining import end_vertices
from .mesh import WIDE, Mesh, any_in_piece, components
from .spacing import Spacing

#: Spacings by which a line may stop short of the map's edge, as in tracing by hand, and still count as running off it.
SHORT_END = 1.0
#: So many such lengths in, a row of ends has left the edge, as the gaps of dashed lines do.
DEEPEST_NOTCH = 4.0
#: Local spacings that the surface goes on for beyond the edge.
MARGIN = 0.4
#: The survey stops at a piece with so many cut ends, more than one gap has; or from which so many levels are missing.
CUT_ENDS, MISSING_LEVELS = 3, 2
#: Cells of the result kept beyond the margin, so that it can be sampled at every vertex.
SPARE_CELLS = 1.5
#: Cells along the side of the blocks that `Footprint.inside` judges whole, where they lie clear of the edge.
BLOCK = 8


@dataclass(frozen=True, eq=False)
class Footprint:
    """The ground that a map covers."""

    #: The lines' bounds.
    frame: Box
    #: The surveyed ground. The sea is part of it, as the map tells its band.
    surveyed: Outline
    #: The same without the sea. It is the ground that gets values.
    outline: Outline
    #: For each segment of that, the margin at its start and at its end, in units of y. A shore has none.
    margins: np.ndarray
    #: The places, as x + iy, of the lines' ends that run off the map.
    edge_ends: np.ndarray
    #: Those, and the ones that may do so.
    near_edge_ends: np.ndarray
    #: On a chart, its land and its open water. Its lines break off too often for the outline to tell those.
    chart: LandAndWater | None
    #: Whether any of the frame's ground lies beyond a shore at 0, and whether any lies where the lines stop.
    has_sea: bool
    has_blank: bool

    @property
    def fills_frame(self) -> bool:
        return not (self.has_sea or self.has_blank)

    def runs_off(self, xy: np.ndarray) -> np.ndarray:
        """Whether the lines that end at the rows of `xy` run off the map there, and do not stop inside it."""
        return np.isin(xy @ (1, 1j), self.edge_ends)

    def may_run_off(self, xy: np.ndarray) -> np.ndarray:
        """The same, but also where that is only likely. Such an end is no flaw to tell the user of."""
        return np.isin(xy @ (1, 1j), self.near_edge_ends)

    def inside(self, window: Grid) -> np.ndarray:
        """Whether each cell of `window` gets a value: it is surveyed, or within the margin.

        Where the map meets its frame it is a sheet of a larger one, and runs on without end.
        """
        inside = np.ones(window.shape, bool) if self.fills_frame else self._within_margin(window)
        if self.chart:
            inside |= self.chart.on(window, self.chart.open_water) > 0
            inside &= self.chart.on(window, self.chart.inland) < SPARE_CELLS * window.cell
        return inside

    def _within_margin(self, window: Grid) -> np.ndarray:
        def on_frame(cells: np.ndarray) -> np.ndarray:
            return np.asarray(np.clip(window.to_map(cells), self.frame[:2], self.frame[2:]))

        row, col = np.meshgrid(*(np.arange(0, count, BLOCK) for count in window.shape), indexing="ij")
        beyond = self.outline.beyond(on_frame(np.column_stack([col.ravel(), row.ravel()]) + (BLOCK - 1) / 2))
        play = (BLOCK + SPARE_CELLS) * window.cell * max(window.stretch, 1)

        def on_cells(blocks: np.ndarray) -> np.ndarray:
            return blocks.reshape(row.shape).repeat(BLOCK, axis=0).repeat(BLOCK, axis=1)[: window.rows, : window.cols]

        inside = on_cells(beyond < -play)
        unsure = on_cells((beyond >= -play) & (beyond < self.margins.max() + play))
        inside[unsure] = self.past_margin(on_frame(np.argwhere(unsure)[:, ::-1])) < SPARE_CELLS * window.cell
        return inside

    def past_margin(self, xy: np.ndarray) -> np.ndarray:
        """How far each row of (x, y) lies beyond the surveyed ground and its margin; 0 within them."""
        result = np.zeros(len(xy))
        outside = ~self.outline.holds(xy)
        place, distance = self.outline.nearest(xy[outside])
        segment, share = np.divmod(place, 1)
        at_start, at_end = self.margins[segment.astype(int)].T
        result[outside] = np.maximum(distance - at_start - share * (at_end - at_start), 0)
        return result


@dataclass(frozen=True, eq=False)
class _BandFinder:
    """Tells the band of any point, from the side of the nearest line. Bands are numbered upward from 0."""

    locator: LineLocator
    high_on_left: np.ndarray
    #: For each line, the band on its low side and on its high side. They are the same if its level is supplementary.
    below: np.ndarray
    above: np.ndarray

    @classmethod
    def of(cls, lines: Contours, high_on_left: np.ndarray, levels: np.ndarray, step: float) -> _BandFinder:
        # Levels that no line has count too: from 10, 20, 60, 70, three are missing.
        steps = np.diff(levels)
        beside = np.maximum(np.append(steps[:1], steps[:-1]), np.append(steps[1:], steps[-1:]))
        numbers = np.cumsum(np.append(0, np.maximum(np.rint(steps / beside), 1))).astype(int)
        rank = np.minimum(np.searchsorted(levels, lines.levels), len(levels) - 1)
        below = numbers[rank] + (lines.levels > levels[-1])
        above = below + (lines.levels == levels[rank])
        return cls(LineLocator(lines, 1, step, lines.bounds), high_on_left, below, above)

    def at(self, xy: np.ndarray) -> np.ndarray:
        near = self.locator.nearest(xy)
        return np.where(near.left == self.high_on_left[near.line], self.above[near.line], self.below[near.line])


def footprint_of(
    spacing: Spacing, high_on_left: np.ndarray, levels: np.ndarray, shores: bool, chart: LandAndWater | None = None
) -> Footprint:
    """The footprint of the lines of `spacing`. `levels` are their regular ones, without the supplementary.

    With `shores`, an outermost level of 0 is the sea's. A plain below the 5 m contour looks just the same, and is land.
    """
    stretch, given = spacing.stretch, spacing.lines
    origin = np.array(given.bounds[:2]) * (stretch, 1)
    is_shore = (given.levels == 0) & (shores and 0 in levels[[0, -1]])

    mesh = Mesh.of(spacing, in_full=is_shore)
    bands = _BandFinder.of(mesh.lines, high_on_left, levels, mesh.step)
    surveyed, skips_levels = _between_lines(mesh, bands)
    if chart:
        surveyed |= chart.is_open_water(mesh.probes(np.arange(len(surveyed))) + origin)
    offshore = _beyond_shore(mesh, bands, is_shore)
    exposed = mesh.pieces(~surveyed | offshore) >= 0
    sea = any_in_piece(mesh.pieces(exposed & offshore, exposed), mesh.wide)
    blank = _unsurveyed(mesh, bands, mesh.pieces(exposed & ~sea, sea), skips_levels)

    def outline_without(unvalued: np.ndarray) -> tuple[Outline, np.ndarray]:
        segments, margins = _edge_of(mesh, blank, unvalued)
        start, end = (segments + origin) / (stretch, 1)
        return Outline(start, end, stretch), margins

    outline, margins = outline_without(sea)
    ends = given.xy[end_vertices(given)[np.repeat(~given.closed, 2)]]
    surveyed_outline = outline_without(np.zeros_like(sea))[0] if sea.any() else outline
    at_edge, near_edge = _at_edge(mesh, blank, -surveyed_outline.beyond(ends))
    return Footprint(
        frame=given.bounds,
        surveyed=surveyed_outline,
        outline=outline,
        margins=margins,
        edge_ends=ends[at_edge] @ (1, 1j),
        near_edge_ends=ends[near_edge] @ (1, 1j),
        chart=chart,
        has_sea=bool(sea.any() or (chart and (chart.inland > 0).any())),
        has_blank=bool(blank.any()),
    )


def _between_lines(mesh: Mesh, bands: _BandFinder) -> tuple[np.ndarray, np.ndarray]:
    """Which triangles lie beside a line, and are narrow or within one band; and from which levels are missing."""
    line, is_end = mesh.line[mesh.corners], mesh.is_end[mesh.corners]
    beside_line = ~mesh.on_frame & ~is_end.all(axis=1)
    # Past a cut end, blank ground that reaches out of the frame is a corner that the lines have left out.
    past_end = np.flatnonzero(_cut_ends(mesh, bands)[mesh.corners].any(axis=1))
    centres, radii = mesh.circumcircles(past_end)
    beside_line[past_end] &= mesh.to_frame(centres) > radii - mesh.spacing[mesh.corners[past_end]].max(axis=1)
    # An end shows how far its own band is wide, and no farther: one across a bay may fit a line by chance.
    in_reach = ~is_end.any(axis=1) | (mesh.edge_lengths.max(axis=1) <= WIDE * mesh.spacing[mesh.corners].max(axis=1))
    # The survey may have stopped at a ring, so rings of one level are no sign that the ground between them was seen.
    among_islands = mesh.lines.closed[line].all(axis=1) & (np.ptp(mesh.lines.levels[line], axis=1) == 0)
    doubtful = np.flatnonzero(beside_line & mesh.wide & in_reach & ~among_islands & ~mesh.deep)

    # The corners themselves tell little, as a cliff has many lines between two points. So look halfway in from each.
    corners = mesh.xy[mesh.corners[doubtful]]
    band = bands.at(((corners + corners.mean(axis=1, keepdims=True)) / 2).reshape(-1, 2))
    missing_levels = np.ptp(band.reshape(-1, 3), axis=1)
    surveyed, skips_levels = (beside_line & ~mesh.wide) | mesh.deep, np.zeros(len(line), bool)
    surveyed[doubtful] = missing_levels == 0
    skips_levels[doubtful] = (missing_levels >= MISSING_LEVELS) & ~is_end[doubtful].any(axis=1)
    return np.asarray(surveyed), skips_levels


def _beyond_shore(mesh: Mesh, bands: _BandFinder, is_shore: np.ndarray) -> np.ndarray:
    """Which triangles touch a shore, and lie in an outermost band beyond it."""
    line, offshore = mesh.line[mesh.corners], np.zeros(len(mesh.corners), bool)
    if is_shore.any():
        sea_bands = np.intersect1d([bands.below[is_shore], bands.above[is_shore]], [0, bands.above.max()])
        coastal = np.flatnonzero((is_shore[line] & (line >= 0)).any(axis=1))
        offshore[coastal] = np.isin(bands.at(mesh.probes(coastal)), sea_bands)
    return offshore


def _unsurveyed(mesh: Mesh, bands: _BandFinder, piece: np.ndarray, skips_levels: np.ndarray) -> np.ndarray:
    """The triangles of the pieces that lie off the map. Any of three signs shows that."""
    # Several lines are cut off there.
    is_cut = _cut_ends(mesh, bands)
    triangle, corner = np.nonzero(is_cut[mesh.corners] & (piece >= 0)[:, None])
    cut_ends = np.unique(pair_keys(piece[triangle], mesh.corners[triangle, corner], len(mesh.xy)))
    has_cut_ends = np.bincount(cut_ends // len(mesh.xy), minlength=len(piece))[piece] >= CUT_ENDS

    # It reaches no sheet's edge, and is more than a narrow corner beside a ring.
    on_sheet = any_in_piece(piece, mesh.in_row[mesh.corners].any(axis=1))
    off_sheet = ~on_sheet & any_in_piece(piece, mesh.wide | mesh.is_end[mesh.corners].any(axis=1))
    return np.asarray((piece >= 0) & (has_cut_ends | off_sheet | any_in_piece(piece, skips_levels)))


def _cut_ends(mesh: Mesh, bands: _BandFinder) -> np.ndarray:
    """The points at which a line stops well short of the frame. A supplementary one may stop anywhere."""
    is_regular = (bands.below < bands.above)[mesh.line]
    return np.asarray(mesh.is_end & is_regular & (mesh.to_frame(mesh.xy) > _short_end(mesh)))


def _short_end(mesh: Mesh) -> np.ndarray:
    """For each point, `SHORT_END` as a length. A hand is no steadier where the ground is steep."""
    return np.asarray(SHORT_END * np.maximum(mesh.spacing, mesh.mean_spacing))


def _at_edge(mesh: Mesh, off_map: np.ndarray, inset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of the ends, that lie `inset` within the map's edge, surely run off the map; and which may.

    The former stop just short of the edge, or lie in a row of ends that comes within a triangle of those `off_map`.
    Such a row goes on into notches that are too narrow to be peeled. From the latter, blank ground reaches the edge.
    """
    near_blank = np.zeros(len(mesh.xy), bool)
    near_blank[mesh.corners[off_map]] = True
    near_blank[mesh.corners[near_blank[mesh.corners].any(axis=1)]] = True
    one, other = mesh.edges
    in_row = mesh.is_end[one] & mesh.is_end[other]
    surely = any_in_piece(components(one[in_row], other[in_row], len(mesh.xy)), near_blank)[mesh.is_end]
    depth = inset / _short_end(mesh)[mesh.is_end]
    surely = (depth < 1) | (surely & (depth < DEEPEST_NOTCH))

    sight = np.zeros(len(mesh.xy))
    triangle, corner = np.nonzero(mesh.is_end[mesh.corners])
    np.maximum.at(sight, mesh.corners[triangle, corner], 2 * mesh.circumcircles(triangle)[1])
    maybe = surely | (inset < sight[mesh.is_end])
    # The ends of a wall lie closer together than the mesh can tell, so they go with each other.
    ends = mesh.xy[mesh.is_end]
    return surely, np.asarray(cKDTree(ends[maybe]).query(ends)[0] < 2 * mesh.step)


def _edge_of(mesh: Mesh, blank: np.ndarray, sea: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edge of the ground that is left: the starts and the ends of its segments, and the margins at both."""
    on_map = ~blank & ~sea
    # The neighbour -1 lies beyond the frame, and picks the entry that is appended.
    outer = on_map[:, None] & ~np.append(on_map, False)[mesh.neighbours]
    edges = np.array([ends[outer] for ends in mesh.edges])
    has_margin = np.append(blank, False)[mesh.neighbours[outer]]

    # A line that juts out into the blank has no triangle. It is a stroke of the outline, there and back.
    jutting = np.ones(len(mesh.xy), bool)
    jutting[mesh.corners[on_map]] = jutting[np.setdiff1d(np.arange(len(mesh.xy)), mesh.corners)] = False
    first = np.flatnonzero((jutting[:-1] | jutting[1:]) & (np.diff(mesh.line) == 0) & (mesh.line[1:] >= 0))
    edges = np.hstack([edges, [first, first + 1], [first + 1, first]])
    has_margin = np.pad(has_margin, (0, 2 * len(first)), constant_values=True)

    # A line strays from the chords between its points by up to half a step.
    margins = np.maximum(MARGIN * mesh.spacing[edges] * (mesh.line[edges] >= 0), mesh.step / 2) * has_margin
    # Long edges are cut up, as `Outline` finds a segment by its middle.
    ends = np.column_stack([mesh.xy[edges.T.ravel()], margins.T.ravel()])
    chords = Lines(ends[:, :2], 2 * np.arange(edges.shape[1] + 1), np.arange(edges.shape[1]))
    stations = even_stations(chords, mesh.step, 1)
    is_segment = stations[:-1] % 2 < 1
    start, end = (interpolate_at(ends, some[is_segment]) for some in (stations[:-1], stations[1:]))
    return np.array([start[:, :2], end[:, :2]]), np.column_stack([start[:, 2], end[:, 2]])
