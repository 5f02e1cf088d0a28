"""Which lines a validation tests, which levels it withholds, and which of those may go in the same run."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..contours.levels import Levels
from ..contours.mending import Mended
from ..errors import InputError
from ..geometry.lines import Contours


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


def plan(levels: Levels, skip: Skip = Skip.EVERY_LEVEL, seed: int = 0) -> tuple[tuple[Withheld, ...], ...]:
    """The levels that each run withholds, lowest first. No two of a run share a band.

    Every level in turn takes two runs. Supplementary levels get further runs: were they to take turns
    with the regular ones, two neighbours would go together wherever they are not drawn.
    """
    inner = _inner_levels(levels)
    if skip == Skip.RANDOM:
        # numpy promises that this old generator's sequence for a seed never changes.
        draw = np.random.RandomState([abs(seed) % 2**32])
        return _packed(sorted(inner, key=lambda _: draw.random_sample()))[:1]
    return _packed(sorted(inner, key=lambda one: one.supplementary))


def _inner_levels(levels: Levels) -> list[Withheld]:
    every = levels.values.tolist()
    if len(levels) < 3:
        found = " and ".join(f"{level:.10g}" for level in every)
        raise InputError(
            "Validation needs contours at three levels or more, to rebuild one from the two beside it, but these "
            f"have {len(levels)} ({found}). Check the height field, and any selection or filter on the layer."
        )
    regular = levels.values[~levels.supplementary].tolist()
    inner = [Withheld(level, below, above) for below, level, above in zip(regular, regular[1:], regular[2:])]
    extra = np.flatnonzero(levels.supplementary[1:-1]) + 1
    return inner + [Withheld(every[k], every[k - 1], every[k + 1], supplementary=True) for k in extra]


def _packed(levels: Iterable[Withheld]) -> tuple[tuple[Withheld, ...], ...]:
    """Each level in the first run where its two bands are still free."""
    runs: list[list[Withheld]] = [[]]
    for one in levels:
        next(run for run in runs if all(one.above <= it.below or it.above <= one.below for it in run)).append(one)
        if runs[-1]:
            runs.append([])
    return tuple(tuple(sorted(run)) for run in runs[:-1])
