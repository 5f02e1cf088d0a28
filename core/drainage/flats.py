"""Tilting flats toward their way out, by the least steps that the heights' type can hold."""

from __future__ import annotations

from functools import partial

import numpy as np

from .ground import GENTLE, OUTLET, TILTED, FlaggedDem

#: FlaggedDem that falls by at most this many steps to a cell is tilted together with the flats. Rounding turns such
#: ground into a stair of narrow flats, and tilting them one by one would push each over the next.
GENTLE_STEPS = 2
#: Tries at keeping the tilted flats below the greatest height allowed. The second succeeds as a rule.
CAPPINGS = 5


def tilt_flats(ground: FlaggedDem) -> None:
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


def _tilt(ground: FlaggedDem) -> float:
    """The result is the greatest height of a tilted cell."""
    z, flags = ground.z, ground.flags

    def mark(run: slice) -> slice | None:
        with np.errstate(invalid="ignore"):
            fall = z[run] - ground.lowest_around(run)
        own, state = z[run], flags[run]
        cells = np.flatnonzero((fall >= 0) & (fall <= GENTLE_STEPS * coarsest) & (state & OUTLET == 0))
        cells = cells[fall.take(cells) <= GENTLE_STEPS * ground.step(own.take(cells))]
        state[cells] |= GENTLE
        return run if len(cells) else None

    def waiting(run: slice) -> np.ndarray:
        return np.asarray(run.start + np.flatnonzero(flags[run] & (GENTLE | TILTED) == GENTLE))

    def ways_out(run: slice) -> np.ndarray:
        cells = waiting(run)
        if len(cells) > (run.stop - run.start) // 50:
            within = np.bitwise_and.reduce([flags[run.start + step : run.stop + step] for step in ground.offsets])
            cells = cells[within[cells - run.start] & GENTLE == 0]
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


def _spread(ground: FlaggedDem, front: np.ndarray) -> float:
    """Go from `front` up the gentle ground, and over any that the tilt overtakes. Put each cell above one behind it."""
    z, flags = ground.z, ground.flags
    flags[front] |= TILTED
    before, top = z[front], -np.inf
    while len(front):
        ground.tick()
        now, rings, heights = z.take(front), [], []
        wanted = ground.above(now)
        # One direction at a time, so that no cell is reached twice.
        for offset in (*ground.offsets[::2], *ground.offsets[1::2]):
            state = flags.take(front + offset)
            source = np.flatnonzero(state & (TILTED | OUTLET) == 0)
            cells = front.take(source) + offset
            own = z.take(cells)
            onward = (own >= before.take(source)) & ((state.take(source) & GENTLE != 0) | (own <= now.take(source)))
            if not onward.all():
                source, cells, own = source[onward], cells[onward], own[onward]
            z[cells], flags[cells] = np.maximum(own, wanted.take(source)), state.take(source) | TILTED
            rings.append(cells)
            heights.append(own)
        front, before = np.concatenate(rings), np.concatenate(heights)
        top = max(top, float(z.take(front).max(initial=-np.inf)))
    return top
