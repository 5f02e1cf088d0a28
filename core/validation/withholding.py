"""Which lines a validation tests, which levels it withholds, and which of those may go in the same run."""

from __future__ import annotations

import random
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..contours.levels import usual_step
from ..contours.mending import Mended
from ..errors import InputError
from ..geometry.lengths import lengths
from ..geometry.lines import Contours

#: A supplementary level has less than this share of the length of the levels on either side of it.
SPARSE = 0.5
#: Levels looked at on either side: up to three supplementary ones may lie between two regular ones.
REACH = 3


class Skip(IntEnum):
    EVERY_LEVEL = 0
    RANDOM = 1


@dataclass(frozen=True, order=True)
class Withheld:
    """A level, and the two that it is rebuilt from."""

    level: float
    below: float
    above: float
    supplementary: bool = False


def testable(mended: Mended) -> Contours:
    """The lines that were drawn and are used: no mistyped line, no second copy, and no bridge over a gap."""
    lines = mended.contours
    if not mended.bridged.any():
        return lines
    leaving = ~mended.bridged
    leaving[lines.starts[1:] - 1] = False
    arriving = np.roll(leaving, 1)
    kept, first = leaving | arriving, leaving & ~arriving
    owners = lines.owners[first]
    starts = np.flatnonzero(np.append(first[kept], True))
    return Contours(lines.xy[kept], starts, lines.features[owners], lines.levels[owners])


def plan(
    contours: Contours, skip: Skip = Skip.EVERY_LEVEL, seed: int = 0, stretch: float = 1.0
) -> tuple[tuple[Withheld, ...], ...]:
    """The levels that each run withholds, lowest first. No two of a run share a band.

    `contours` are the `testable` ones, or a mistyped height would make a level of its own.
    Every level in turn takes two runs. Supplementary levels get further runs: were they to take turns
    with the regular ones, two neighbours would go together wherever they are not drawn.
    """
    inner = _inner_levels(contours, stretch)
    if skip == Skip.RANDOM:
        # Python promises the sequence of random() for a seed; numpy and shuffle() promise none.
        draw = random.Random(seed)
        return _packed(sorted(inner, key=lambda _: draw.random()))[:1]
    return _packed(sorted(inner, key=lambda one: one.supplementary))


def _inner_levels(contours: Contours, stretch: float) -> list[Withheld]:
    contours = contours.take(contours.counts > 1)
    length = lengths(contours, stretch) if len(contours) else np.empty(0)
    levels, which = np.unique(contours.levels[length > 0], return_inverse=True)
    if len(levels) < 3:
        found = " and ".join(f"{level:.10g}" for level in levels) or "none"
        raise InputError(
            "Validation needs contours at three levels or more, to rebuild one from the two beside it, but these "
            f"have {len(levels)} ({found}). Check the height field, and any selection or filter on the layer."
        )
    extra = _supplementary(levels, np.bincount(which, length[length > 0]))
    regular = levels[~extra].tolist()
    inner = [Withheld(level, below, above) for below, level, above in zip(regular, regular[1:], regular[2:])]
    every = levels.tolist()
    return inner + [Withheld(every[k], every[k - 1], every[k + 1], supplementary=True) for k in np.flatnonzero(extra)]


def _supplementary(levels: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Which levels are little drawn, and lie between two that are just one usual interval apart."""
    around = np.lib.stride_tricks.sliding_window_view(np.pad(length, REACH), 2 * REACH + 1)
    sparse = length < SPARSE * np.minimum(around[:, :REACH].max(axis=1), around[:, -REACH:].max(axis=1))
    steps = np.diff(levels[~sparse])
    if len(steps) < 2:
        return np.zeros(len(levels), bool)
    usual = usual_step(levels[~sparse])
    sparse[sparse] = steps[np.cumsum(~sparse)[sparse] - 1] <= usual * (1 + 1e-6)
    return np.asarray(sparse)


def _packed(levels: Iterable[Withheld]) -> tuple[tuple[Withheld, ...], ...]:
    """Each level in the first run where its two bands are still free."""
    runs: list[list[Withheld]] = [[]]
    for one in levels:
        next(run for run in runs if all(one.above <= it.below or it.above <= one.below for it in run)).append(one)
        if runs[-1]:
            runs.append([])
    return tuple(tuple(sorted(run)) for run in runs[:-1])
