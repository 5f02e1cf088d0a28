"""What a validation settles before it starts: the levels that each fold withholds, and the truth to score against."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..contours.contour_map import ContourMap
from ..contours.levels import Levels
from ..contours.mending import Mended
from ..errors import InputError
from ..geometry.grid import Grid
from ..geometry.lines import Contours
from ..median.stepped import ter_ranks
from ..progress import Progress, silent


class Skip(IntEnum):
    """Which levels are withheld: the options of the parameter SKIP."""

    EVERY_LEVEL = 0
    RANDOM = 1


@dataclass(frozen=True, order=True)
class WithheldLevel:
    """A level, and the two that it is rebuilt from. The ground between those two is the level's two bands."""

    level: float
    #: The next lower and the next higher level, however far away. A regular level has regular ones for neighbours.
    below: float
    above: float
    #: Whether the level is drawn only in places.
    supplementary: bool = False

    def shares_band_with(self, other: WithheldLevel) -> bool:
        return self.below < other.above and other.below < self.above


#: The levels that are withheld together, lowest first.
Fold = Sequence[WithheldLevel]


def plan_folds(levels: Levels, skip: Skip = Skip.EVERY_LEVEL, seed: int = 0) -> tuple[Fold, ...]:
    """The folds of a validation. The lowest and the highest level are in none, as each lacks a neighbour.

    Every level in turn takes two folds: of the levels 0, 10, ... 50, first 10 and 30, then 20 and 40. Supplementary
    levels are dealt last, and may add folds. Were they to take turns with the regular ones, two regular neighbours
    would be withheld together wherever the level between them is not drawn.

    Random levels take one fold. The same `seed` gives the same levels.
    """
    inner = _inner_levels(levels)
    if skip == Skip.RANDOM:
        # numpy promises that this old generator's sequence for a seed never changes.
        generator = np.random.RandomState([abs(seed) % 2**32])
        shuffled = sorted(inner, key=lambda _: generator.random_sample())
        return _deal_into_folds(shuffled)[:1]
    return _deal_into_folds(sorted(inner, key=lambda withheld: withheld.supplementary))


def _inner_levels(levels: Levels) -> list[WithheldLevel]:
    """The levels that have a neighbour on both sides: the regular ones, then the supplementary ones."""
    values = levels.values.tolist()
    if len(levels) < 3:
        found = " and ".join(f"{level:.10g}" for level in values)
        raise InputError(
            "Validation needs contours at three levels or more, to rebuild one from the two beside it, but these "
            f"have {len(levels)} ({found}). Check the height field, and any selection or filter on the layer."
        )
    regular = levels.values[~levels.supplementary].tolist()
    inner = [WithheldLevel(level, below, above) for below, level, above in zip(regular, regular[1:], regular[2:])]
    for k in np.flatnonzero(levels.supplementary[1:-1]) + 1:
        inner.append(WithheldLevel(values[k], values[k - 1], values[k + 1], supplementary=True))
    return inner


def _deal_into_folds(levels: Iterable[WithheldLevel]) -> tuple[Fold, ...]:
    """First fit: each level joins the first fold in which its two bands are still free, or else starts a new one."""
    folds: list[list[WithheldLevel]] = []
    for withheld in levels:
        for fold in folds:
            if not any(withheld.shares_band_with(other) for other in fold):
                fold.append(withheld)
                break
        else:
            folds.append([withheld])
    return tuple(tuple(sorted(fold)) for fold in folds)


@dataclass(frozen=True, eq=False)
class Truth:
    """What all the contours give. None of it reaches a rebuilt surface.

    The withheld lines do count where the caller derives `grid` and `inside` from the contours. That moves the cells
    and the scored area, and nothing else.
    """

    #: The lines to score against, in the map's coordinates.
    contours: Contours
    grid: Grid
    #: (rows, cols): the surface from all the contours.
    surface: np.ndarray
    #: (rows, cols): the highest level whose TER holds the cell, and minus infinity below all levels.
    stepped: np.ndarray
    #: (rows, cols): whether the cell is scored.
    inside: np.ndarray
    #: The length of one unit of y, in the unit wanted for distances: about 111,000 to turn degrees into metres.
    unit_length: float = 1.0

    @classmethod
    def of(
        cls,
        contour_map: ContourMap,
        grid: Grid,
        surface: np.ndarray,
        inside: np.ndarray,
        unit_length: float = 1.0,
        progress: Progress = silent,
    ) -> Truth:
        """The truth of a `contour_map` of all the contours, and of the `surface` made from it."""
        # Below all levels the rank is -1, which picks the appended value.
        stepped = np.append(contour_map.levels.values, -np.inf)[ter_ranks(contour_map, grid, progress)]
        return cls(_drawn_lines(contour_map.mended), grid, surface, stepped, inside, unit_length)

    def at(self, level: float) -> Contours:
        """The true contour of one level."""
        return self.contours.take(self.contours.levels == level)

    def distance(self, cells: float) -> float:
        """A distance in cell heights, in the unit wanted for distances."""
        return float(cells * self.grid.cell * self.unit_length)


def _drawn_lines(mended: Mended) -> Contours:
    """The mended lines, cut open at each bridge over a gap.

    Only what was drawn and is used is scored. Mending has already dropped duplicates and lines with a wrong height.
    """
    lines = mended.contours
    if not mended.bridged.any():
        return lines
    starts_drawn_segment = ~mended.bridged
    starts_drawn_segment[lines.starts[1:] - 1] = False
    ends_drawn_segment = np.roll(starts_drawn_segment, 1)
    kept = starts_drawn_segment | ends_drawn_segment
    starts_line = starts_drawn_segment & ~ends_drawn_segment
    owners = lines.owners[starts_line]
    starts = np.flatnonzero(np.append(starts_line[kept], True))
    return Contours(lines.xy[kept], starts, lines.features[owners], lines.levels[owners])
