"""Broad cuts, for a grid with many cells from one contour to the next.

There the sides of a cut are too wide to be eased cell by cell. Most of it is made on a coarse grid first.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .coarse import Coarse, eased
from .ground import Ground
from .opening import lowered
from .routes import Routes

#: Cells from contour to contour beyond which cuts are broad.
BROAD_FROM = 20
#: Nodes of the coarse grid to a contour spacing.
PER_SPACING = 16
#: Half the cuts' width in each round, in contour spacings. Each round takes up what the one before has left.
WIDTHS = (0.45, 0.3, 0.18, 0.1)
#: Contour spacings over which a cut fades toward a cell that is held.
CLEARANCE = 0.3
#: Share of its height over its band's floor that a cell may lose.
MOST_LOSS = 0.95
#: A cut of less than this many intervals is left to the cells.
SLIGHT = 0.0005


def cut_broadly(ground: Ground, routes: Routes, held: np.ndarray) -> None:
    """Lower the ground around the `routes` toward beds that fall, but not at the contours or near the cells `held`."""
    coarse, lowering = Coarse.of(ground, PER_SPACING), partial(_within_band, ground)
    free, heights = eased(coarse.spacings_from(held) / CLEARANCE), coarse.sampled(ground.z)
    sunk, z, dry = np.zeros(free.shape), ground.z[routes.cells], ground.z[routes.cells] > -np.inf
    # The beds are settled once: a round that asked anew would ask for more slope each time.
    beds = lowered(ground, routes, z)[dry]
    cells, z = routes.cells[dry], z[dry]
    for width in WIDTHS:
        ground.tick()
        cuts = lowering(z, coarse.between(sunk, cells)) - beds
        deep = cuts > SLIGHT * ground.interval
        if not deep.any():
            break
        sunk += free * coarse.toward(heights - sunk, cells[deep], beds[deep], cuts[deep], width, True)
    coarse.lower(np.where(sunk > 1e-3 * SLIGHT * ground.interval, sunk, 0), lowering)


def _within_band(ground: Ground, heights: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """`heights` less `cuts`, or less as much of them as leaves the contours in place."""
    floor, ceiling = ground.band(heights)
    room = np.minimum(ceiling - heights, MOST_LOSS * (heights - floor)) + ground.rounding / 1000
    return np.asarray(heights - room * np.tanh(cuts / room))
