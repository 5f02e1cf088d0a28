"""The true and the rebuilt ground, compared cell by cell for all the levels of a fold at once.

`measure_overlap` gives the Jaccard indices and the surface RMSE. No two levels of a fold share a band, so each cell
counts for one level at most, and one histogram serves them all.

`find_hills_and_pits` finds the hills and the pits (closed depressions) that one surface has and the other lacks, by
connected-component labelling. A knoll that is drawn with one ring leaves no trace when that ring is withheld: it has
*vanished*. One that only the rebuilt surface has is *invented*. Both kinds are *unmatched*.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..progress import Progress, Tick, silent
from .hausdorff import CurvePieces
from .withholding import Fold, Truth

#: Cells compared between two chances to cancel. It also bounds the temporary arrays.
STRIP_CELLS = 1_000_000
#: Every cell and its neighbour, as pairs of slices: to the north, south, west and east.
NEIGHBOUR_SLICES = (
    (np.s_[1:, :], np.s_[:-1, :]),
    (np.s_[:-1, :], np.s_[1:, :]),
    (np.s_[:, 1:], np.s_[:, :-1]),
    (np.s_[:, :-1], np.s_[:, 1:]),
)


@dataclass(frozen=True, eq=False)
class LevelZones:
    """Where each cell of one surface lies among the levels of a fold. All arrays are (rows, cols).

    With 10 and 30 withheld from the levels 0, 10, ... 50, a cell at 15 has rank 1 and is in an upper band. One at 25
    has rank 1 and is in a lower band. One at 45 has rank 2 and is in neither.
    """

    #: How many of the withheld levels are at or below the cell.
    ranks: np.ndarray
    #: Whether the cell is in the band just above a withheld level.
    in_upper_band: np.ndarray
    #: Whether it is in the band just below one.
    in_lower_band: np.ndarray


@dataclass(frozen=True, eq=False)
class FoldOverlap:
    """How well the rebuilt ground of one fold matches the true ground."""

    true: LevelZones
    rebuilt: LevelZones
    #: The measures of `Score` with these names, for each level of the fold. NaN where no cell counts towards one.
    jaccard: np.ndarray
    band_jaccard: np.ndarray
    surface_rmse: np.ndarray


def measure_overlap(fold: Fold, truth: Truth, surface: np.ndarray, progress: Progress = silent) -> FoldOverlap:
    """Compare the rebuilt `surface` with the true TERs and with the surface from all contours, in the scored cells."""
    true = _level_zones(truth.stepped, fold, np.less, progress)
    # A rebuilt summit may be capped at the very height of the next level, and is still in the band.
    rebuilt = _level_zones(surface, fold, np.less_equal, progress)

    # A cell is in both TERs of each level up to the lesser of its two ranks, and in either up to the greater.
    count = len(fold)
    by_lesser_rank, by_greater_rank = np.zeros((2, count + 1))
    # Sums over the two true bands of each level.
    band_intersection, band_union, squared_error, band_cells = np.zeros((4, count))
    for strip in _strips(surface.shape, progress):
        inside = truth.inside[strip]
        true_ranks = true.ranks[strip][inside]
        rebuilt_ranks = rebuilt.ranks[strip][inside]
        by_lesser_rank += np.bincount(np.minimum(true_ranks, rebuilt_ranks), minlength=count + 1)
        by_greater_rank += np.bincount(np.maximum(true_ranks, rebuilt_ranks), minlength=count + 1)

        in_bands = inside & (true.in_upper_band[strip] | true.in_lower_band[strip])
        truly_above = true.in_upper_band[strip][in_bands]
        level_index = true.ranks[strip][in_bands] - truly_above
        rebuilt_above = rebuilt.ranks[strip][in_bands] > level_index
        error = surface[strip][in_bands].astype(float) - truth.surface[strip][in_bands]
        band_intersection += np.bincount(level_index, truly_above & rebuilt_above, count)
        band_union += np.bincount(level_index, truly_above | rebuilt_above, count)
        squared_error += np.bincount(level_index, error**2, count)
        band_cells += np.bincount(level_index, minlength=count)

    with np.errstate(invalid="ignore"):
        return FoldOverlap(
            true,
            rebuilt,
            jaccard=_cells_from_each_level_up(by_lesser_rank) / _cells_from_each_level_up(by_greater_rank),
            band_jaccard=band_intersection / band_union,
            surface_rmse=np.sqrt(squared_error / band_cells),
        )


def _level_zones(heights: np.ndarray, fold: Fold, is_under: np.ufunc, progress: Progress) -> LevelZones:
    """The zones of a surface. `is_under(height, level)` says whether a cell is still in the band below that level."""
    levels = np.array([withheld.level for withheld in fold], heights.dtype)
    # By a cell's rank: where the upper band of the level beneath it ends, and where the next one's lower band begins.
    ceilings = np.array([-np.inf, *(withheld.above for withheld in fold)], heights.dtype)
    floors = np.array([*(withheld.below for withheld in fold), np.inf], heights.dtype)
    ranks = np.empty(heights.shape, np.int32)
    in_upper_band, in_lower_band = np.empty((2, *heights.shape), bool)
    for strip in _strips(heights.shape, progress):
        rank = np.searchsorted(levels, heights[strip], "right")
        ranks[strip] = rank
        in_upper_band[strip] = is_under(heights[strip], ceilings[rank]) & (rank > 0)
        in_lower_band[strip] = heights[strip] >= floors[rank]
    return LevelZones(ranks, in_upper_band, in_lower_band)


def _strips(shape: tuple[int, ...], progress: Progress) -> Iterator[slice]:
    rows = max(1, STRIP_CELLS // shape[1])
    for top in range(0, shape[0], rows):
        progress(top / shape[0])
        yield slice(top, top + rows)


def _cells_from_each_level_up(cells_by_rank: np.ndarray) -> np.ndarray:
    """For each level, the cells of its rank or a higher one: [7, 2, 1] gives [3, 1]."""
    return np.cumsum(cells_by_rank[:0:-1])[::-1]


@dataclass(frozen=True, eq=False)
class UnmatchedRings:
    """The lines of one level that go round a hill or a pit which the other surface lacks."""

    #: (pieces,): whether each piece of the level's contour is on such a line.
    pieces: np.ndarray
    #: (hills, 2) and (pits, 2): a place on each of them, as (column, row).
    hills: np.ndarray
    pits: np.ndarray


@dataclass(frozen=True, eq=False)
class BandParts:
    """The connected parts of the bands just above the withheld levels, on one surface."""

    #: (rows, cols): as in `LevelZones`.
    ranks: np.ndarray
    #: (rows, cols): the number of the cell's part, from 1. It is 0 in other bands, and beside a higher band.
    labels: np.ndarray
    #: For each number: whether the part is a summit of which the other surface has nothing.
    unmatched: np.ndarray


@dataclass(frozen=True, eq=False)
class HillsAndPits:
    """The hills and pits of one surface at the levels of a fold, and which of them the other surface lacks."""

    hills: BandParts
    #: The hills of the surface turned upside down, so their ranks count from the highest level.
    pits: BandParts
    #: How many levels the fold has.
    level_count: int

    def unmatched_rings(self, level_index: int, contour: CurvePieces, error: np.ndarray) -> UnmatchedRings:
        """Those of this surface's `contour`. At each piece the other surface lies `error` above the level."""
        on_hills, hills = _rings_round_unmatched_hills(self.hills, level_index + 1, contour, error)
        on_pits, pits = _rings_round_unmatched_hills(self.pits, self.level_count - level_index, contour, -error)
        return UnmatchedRings(on_hills | on_pits, hills, pits)


def find_hills_and_pits(own: LevelZones, other: LevelZones, level_count: int, tick: Tick) -> HillsAndPits:
    """The hills and pits of the surface with the zones `own`, matched against the `other` surface."""
    hills = _band_parts(own.ranks, other.ranks, own.in_upper_band, tick)
    pits = _band_parts(level_count - own.ranks, level_count - other.ranks, own.in_lower_band, tick)
    return HillsAndPits(hills, pits, level_count)


def _band_parts(ranks: np.ndarray, other_ranks: np.ndarray, in_band: np.ndarray, tick: Tick) -> BandParts:
    """Label the cells `in_band`, which are those just above a withheld level, and match the parts."""
    tick()
    # Terraces number the bands upwards: 2r - 1 lies just above withheld level r, and 2r above the next kept level.
    terraces = 2 * ranks - in_band
    beside_higher = np.zeros_like(in_band)
    for here, there in NEIGHBOUR_SLICES:
        tick()
        beside_higher[here] |= terraces[there] > terraces[here]
    # Without the cells beside a higher terrace, two bands cannot touch, however steep the ground.
    labels, count = ndimage.label(in_band & ~beside_higher)

    # One cell clears its whole part: if the other surface reaches the level there too, or if the part goes on to a
    # higher terrace there, and so is a slope and no summit.
    clears_part = other_ranks >= ranks
    for here, there in NEIGHBOUR_SLICES:
        tick()
        clears_part[here] |= beside_higher[there] & (terraces[there] == terraces[here])
    unmatched = np.arange(count + 1) > 0
    unmatched[labels[clears_part & in_band]] = False
    return BandParts(ranks, labels, unmatched)


def _rings_round_unmatched_hills(
    parts: BandParts, rank: int, contour: CurvePieces, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which pieces of the `contour` of that `rank` lie round an unmatched hill, and the centre of each such hill.

    A line does if the other surface is too low all along it, and it borders only unmatched parts. It may border
    none: a hill can be so small that it holds no cell's centre.
    """
    # The candidates are the pieces of the lines along which the other surface never reaches the level.
    pieces_reached = np.bincount(contour.line, error >= 0)
    candidates = np.flatnonzero(pieces_reached[contour.line] == 0)
    lines = contour.line[candidates]
    places = contour.middle[candidates]

    # Of the four cells around each candidate, those at or above the level tell which part it borders.
    row, col = square_of(places, parts.ranks.shape)
    corners = row[:, None] + (0, 0, 1, 1), col[:, None] + (0, 1, 0, 1)
    uphill = parts.ranks[corners] >= rank
    labels = parts.labels[corners]
    line_count = contour.line.max(initial=0) + 1
    line_is_matched = np.zeros(line_count, bool)
    line_is_matched[lines[(uphill & ~parts.unmatched[labels]).any(axis=1)]] = True
    unmatched = ~line_is_matched[lines]

    # Lines round the same part are one hill. A line round no part is a hill of its own, with a negative number.
    hill_of_line = -1 - np.arange(line_count)
    part = (labels * uphill).max(axis=1)
    hill_of_line[lines[part > 0]] = part[part > 0]
    hills, hill = np.unique(hill_of_line[lines[unmatched]], return_inverse=True)
    centres = [np.bincount(hill, coordinate, len(hills)) / np.bincount(hill) for coordinate in places[unmatched].T]

    on_hill = np.zeros(len(contour), bool)
    on_hill[candidates[unmatched]] = True
    return on_hill, np.column_stack(centres)


def square_of(places: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of the square that holds each of the `places`, (column, row), on a grid of that `shape`.

    A square has four cells' centres for corners, and is numbered by the north-west one.
    """
    row = places[:, 1].astype(np.int64).clip(0, shape[0] - 2)
    col = places[:, 0].astype(np.int64).clip(0, shape[1] - 2)
    return row, col
