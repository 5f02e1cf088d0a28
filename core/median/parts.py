"""The connected parts of the Threshold Elevation Regions, in the paper's three categories.

They are kept as one image of `steps`, as `surface.ter_ranks` gives it: the index of the highest level whose TER holds
each cell, and -1 below all. The TER of level k is `steps >= k`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.grid import Grid
from ..geometry.lines import Contours
from ..geometry.tracing import trace
from ..progress import Progress, silent

#: The paper's categories 2, 1a and 1b, for a part that holds no, one or several parts of the next TER.
CATEGORIES = np.array(["summit", "nested", "branching"])


@dataclass(frozen=True, eq=False)
class Parts:
    """The connected parts of all TERs, lower levels first.

    `parents` has the index of the part that holds each one a level down, or -1. `rings.features` is the part that
    each ring belongs to; a part's outer ring comes before its holes.
    """

    levels: np.ndarray
    parents: np.ndarray
    rings: Contours

    @property
    def children(self) -> np.ndarray:
        """How many parts of the next TER each part holds."""
        return np.bincount(self.parents[self.parents >= 0], minlength=len(self.levels))

    @property
    def holes(self) -> np.ndarray:
        return np.bincount(self.rings.features, minlength=len(self.levels)) - 1

    @property
    def categories(self) -> np.ndarray:
        return np.asarray(CATEGORIES[np.minimum(self.children, 2)])


def parts_of(
    steps: np.ndarray, levels: np.ndarray, grid: Grid, inside: np.ndarray | None = None, progress: Progress = silent
) -> Parts:
    """The parts of the TERs, among the cells `inside`. Cells are connected by their sides.

    >>> twin_peaks = np.array([[0, 1, 0, 1, 2]])
    >>> found = parts_of(twin_peaks, np.array([100, 110, 120]), Grid(0, 1, 1, 1, 5))
    >>> found.levels.tolist(), found.parents.tolist()
    ([100, 110, 110, 120], [-1, 0, 0, 2])
    >>> found.categories.tolist()
    ['branching', 'summit', 'nested', 'summit']
    """

    def read(start: int, stop: int) -> np.ndarray:
        return np.where(True if inside is None else inside[start:stop], steps[start:stop], np.nan)

    borders = trace(read, grid, np.arange(len(levels)), progress, stepped=True)
    rings = replace(borders.rings, levels=levels[borders.rings.levels.astype(int)])
    return Parts(levels[borders.levels.astype(int)], borders.parents, rings)


def stepped_surface(steps: np.ndarray, levels: np.ndarray, interval: float) -> np.ndarray:
    """The TERs summed into one image. Ground below them all lies one `interval` under the lowest.

    >>> stepped_surface(np.array([-1, 0, 2]), np.array([100, 110, 150]), 10).tolist()
    [90, 100, 150]
    """
    return np.asarray(np.append(levels, levels[0] - interval)[steps])


def intermediate_levels(levels: np.ndarray, halvings: int) -> tuple[np.ndarray, np.ndarray]:
    """The levels that repeated halving puts between successive `levels`, and the halving that gives each.

    >>> [values.tolist() for values in intermediate_levels(np.array([0, 4, 12]), 2)]
    [[1.0, 2.0, 3.0, 6.0, 8.0, 10.0], [2, 1, 2, 2, 1, 2]]
    """
    numerators = np.arange(1, 2**halvings)
    between = levels[:-1, None] + np.diff(levels)[:, None] * numerators / 2**halvings
    # In lowest terms, a fraction's denominator is 2 to the power of its halving.
    halving = np.log2(2**halvings // np.gcd(numerators, 2**halvings)).round().astype(int)
    return between.ravel(), np.tile(halving, len(levels) - 1)
