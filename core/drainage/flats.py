"""Tilting flats toward their way out, by the least steps that the heights' type can hold."""

from __future__ import annotations

from functools import partial

import numpy as np

from .ground import GENTLE, OUTLET, TILTED, Ground

#: Ground that falls by at most this many steps to a cell is tilted together with the flats. Rounding turns such
#: ground into a stair of narrow flats, and tilting them one by one would push each over the next.
GENTLE_STEPS = 2
#: Tries at keeping the tilted flats below the greatest height allowed. The second succeeds as a rule.
CAPPINGS = 5


def tilt_flats(ground: Ground) -> None:
    """Raise each flat's cells by their distance from where it drains, or from its first cell if it does not.

    A flat that this would take above the greatest height allowed is lowered first.
    """

    def cap(top: float, run: slice) -> None:
        ground.flags[run] &= ~(GENTLE | TILTED)
        np.minimum(ground.z[run], top, out=ground.z[run], where=ground.flags[run] & OUTLET == 0)

    top = ground.highest
    for _ in range(CAPPINGS):
        over = _tilt(ground) - ground.highest
        if over <= 0:
            break
        top -= 1.25 * over
        ground.scan(partial(cap, top))


def _tilt(ground: Ground) -> float:
    """The result is the greatest height of a tilted cell."""
    z, flags = ground.z, ground.flags

    def mark(run: slice) -> slice | None:
        with np.errstate(invalid="ignore"):
            fall = z[run] - ground.lowest_around(run)
        cells = run.start + np.flatnonzero((fall >= 0) & (fall <= GENTLE_STEPS * coarsest))
        cells = cells[(fall[cells - run.start] <= GENTLE_STEPS * ground.step(z[cells])) & ~ground.has(cells, OUTLET)]
        flags[cells] |= GENTLE
        return run if len(cells) else None

    def waiting(run: slice) -> np.ndarray:
        return np.asarray(run.start + np.flatnonzero(flags[run] & (GENTLE | TILTED) == GENTLE))

    def ways_out(run: slice) -> np.ndarray:
        cells = waiting(run)
        beside = ground.around(cells)
        return np.unique(beside[~ground.has(beside, GENTLE) & (z.take(beside) <= z[cells])])

    def first_cells(run: slice) -> np.ndarray:
        cells = waiting(run)
        beside = z.take(ground.around(cells))
        return np.asarray(cells[(beside[:4] > z[cells]).all(axis=0) & (beside[4:] >= z[cells]).all(axis=0)])

    coarsest = 2 * ground.step(ground.levels).max()
    runs = [run for run in ground.scan(mark) if run]
    top = -np.inf
    for starts in (ways_out, first_cells) if runs else ():
        top = max(top, _spread(ground, np.unique(np.concatenate([starts(run) for run in runs]))))
    return top


def _spread(ground: Ground, front: np.ndarray) -> float:
    """Go from `front` up the gentle ground, and over any that the tilt overtakes. Put each cell above one behind it."""
    z, flags = ground.z, ground.flags
    flags[front] |= TILTED
    before, top = z[front], -np.inf
    while len(front):
        ground.tick()
        beside = ground.around(front)
        heights, state = z.take(beside), flags.take(beside)
        onward = (
            (state & (TILTED | OUTLET) == 0) & (heights >= before) & ((state & GENTLE != 0) | (heights <= z[front]))
        )
        front = np.unique(beside[onward])
        beside, before = ground.around(front), z[front]
        behind = np.where(flags.take(beside) & (GENTLE | TILTED) == GENTLE, np.inf, z.take(beside)).min(axis=0)
        z[front] = np.maximum(before, ground.above(behind))
        flags[front] |= TILTED
        top = max(top, float(z[front].max(initial=-np.inf)))
    return top
