"""The paper's regions and levels as outputs: the connected parts of the TERs, and the levels of the MERs.

Threshold Elevation Regions (TERs) nest, so all of them fit in one image of `ranks`, as `stepped.ter_ranks` gives it:
for each cell, the index of the highest level whose TER holds it, or -1 below all. The TER of level k is `ranks >= k`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.grid import Grid
from ..geometry.lines import Contours
from ..geometry.tracing import trace
from ..progress import Progress, silent

#: The paper's categories 2, 1a and 1b, for a part that holds no, one or several parts of the next TER.
PART_CATEGORIES = np.array(["summit", "nested", "branching"])


@dataclass(frozen=True, eq=False)
class TerParts:
    """The connected parts of all TERs, lower levels first."""

    #: The level of each part.
    levels: np.ndarray
    #: For each part, the index of the part that holds it one level down, or -1.
    parents: np.ndarray
    #: The parts' outlines. A ring's feature is the index of its part, and a part's outer ring comes before its holes.
    rings: Contours

    @property
    def children(self) -> np.ndarray:
        """How many parts of the next TER each part holds."""
        return np.bincount(self.parents[self.parents >= 0], minlength=len(self.levels))

    @property
    def holes(self) -> np.ndarray:
        """How many holes each part has."""
        return np.bincount(self.rings.features, minlength=len(self.levels)) - 1

    @property
    def categories(self) -> np.ndarray:
        """The name of each part's category."""
        return np.asarray(PART_CATEGORIES[np.minimum(self.children, 2)])


def parts_of(
    ranks: np.ndarray, levels: np.ndarray, grid: Grid, inside: np.ndarray | None = None, progress: Progress = silent
) -> TerParts:
    """The parts of the TERs, among the cells of `grid` that are `inside`. Cells are connected by their sides.

    >>> twin_peaks = np.array([[0, 1, 0, 1, 2]])
    >>> found = parts_of(twin_peaks, np.array([100, 110, 120]), Grid(0, 1, 1, 1, 5))
    >>> found.levels.tolist(), found.parents.tolist()
    ([100, 110, 110, 120], [-1, 0, 0, 2])
    >>> found.categories.tolist()
    ['branching', 'summit', 'nested', 'summit']
    """

    def read_rows(start: int, stop: int) -> np.ndarray:
        return np.where(True if inside is None else inside[start:stop], ranks[start:stop], np.nan)

    borders = trace(read_rows, grid, np.arange(len(levels)), progress, stepped=True)
    rings = replace(borders.rings, levels=levels[borders.rings.levels.astype(int)])
    return TerParts(levels[borders.levels.astype(int)], borders.parents, rings)


def stepped_surface(ranks: np.ndarray, levels: np.ndarray, interval: float) -> np.ndarray:
    """The level of the highest TER at each cell. Ground below them all lies one `interval` under the lowest.

    >>> stepped_surface(np.array([-1, 0, 2]), np.array([100, 110, 150]), 10).tolist()
    [90, 100, 150]
    """
    return np.asarray(np.append(levels, levels[0] - interval)[ranks])


def intermediate_levels(levels: np.ndarray, halvings: int) -> tuple[np.ndarray, np.ndarray]:
    """The levels that repeated halving puts between successive `levels`, and the round (from 1) that gives each.

    >>> [values.tolist() for values in intermediate_levels(np.array([0, 4, 12]), 2)]
    [[1.0, 2.0, 3.0, 6.0, 8.0, 10.0], [2, 1, 2, 2, 1, 2]]
    """
    numerators = np.arange(1, 2**halvings)
    between = levels[:-1, None] + np.diff(levels)[:, None] * numerators / 2**halvings
    # In lowest terms, a fraction's denominator is 2 to the power of its halving.
    halving = np.log2(2**halvings // np.gcd(numerators, 2**halvings)).round().astype(int)
    return between.ravel(), np.tile(halving, len(levels) - 1)
