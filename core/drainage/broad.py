"""Broad cuts, for a grid with many cells from one contour to the next.

There the sides of a cut are too wide to be eased cell by cell. Most of it is made on a coarse grid first.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from .coarse import Coarse, eased
from .ground import FlaggedDem
from .opening import lowered
from .routes import Routes, reaches

#: Cells from contour to contour beyond which cuts are broad.
BROAD_FROM = 20
#: Nodes of the coarse grid to a contour spacing.
PER_SPACING = 16
#: Half the cuts' width in each round, in contour spacings. Each round takes up what the one before has left.
WIDTHS = (0.45, 0.3, 0.18, 0.1)
#: A round takes the cuts that are this many times as long as its width, and at least this many cells.
SLENDER, SHORTEST = 3, 40
#: Contour spacings over which a cut fades toward a cell that is held.
CLEARANCE = 0.3
#: Share of its height over its band's floor that a cell may lose.
MOST_LOSS = 0.95
#: A cut of less than this many intervals is left to the cells.
SLIGHT = 0.0005


def cut_broadly(ground: FlaggedDem, routes: Routes, held: np.ndarray) -> Callable[[np.ndarray], np.ndarray] | None:
    """Lower the ground around the long cuts that the `routes` need, but not at the contours or near the cells `held`.

    The result tells which of some cells were lowered. It is None if no cut is long.
    """
    beds = lowered(ground, routes, ground.z[routes.cells])
    nodes, lengths = reaches(routes, beds < ground.z[routes.cells])
    if lengths.max(initial=0) < SHORTEST:
        return None
    cells, beds, lengths = routes.cells[nodes], beds[nodes], lengths.repeat(lengths)
    coarse, lowering = Coarse.of(ground, PER_SPACING), partial(_within_band, ground)
    free, heights = eased(coarse.spacings_from(held) / CLEARANCE), coarse.sampled(ground.z)
    sunk = np.zeros(free.shape)
    for width in WIDTHS:
        ground.tick()
        cuts = lowering(ground.z[cells], coarse.between(sunk, cells)) - beds
        due = (cuts > SLIGHT * ground.interval) & (lengths >= max(SLENDER * width * ground.spacing, SHORTEST))
        if due.any():
            sunk += free * coarse.toward(heights - sunk, cells[due], beds[due], cuts[due], width, True)
    coarse.lower(np.where(sunk > SLIGHT * ground.interval / 100, sunk, 0), lowering)
    return lambda cells: coarse.between(sunk, cells) > SLIGHT * ground.interval


def _within_band(ground: FlaggedDem, heights: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """`heights` less `cuts`, or less as much of them as leaves the contours in place."""
    floor, ceiling = ground.band(heights)
    room = np.minimum(ceiling - heights, MOST_LOSS * (heights - floor)) + ground.rounding / 1000
    return np.asarray(heights - room * np.tanh(cuts / room))
