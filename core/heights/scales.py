"""The heights that a map's contours may have: its interval, and where the levels start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: A number is a level if it is within this share of an interval; or within that share, if rounding explains the rest.
EXACT, ON_LEVEL = 0.001, 0.02
#: The intervals that maps have, times any power of ten, and how usual each is.
USUAL = {1: 1.0, 2: 1.0, 2.5: 0.3, 4: 0.3, 5: 1.0, 10: 1.0}
#: How usual any other interval is, and levels that are no multiples of their interval.
UNUSUAL = 0.03
#: Numbers enough to find the interval from, and intervals that are then tried: so many usual ones, and so many others.
SAMPLE, TRIED = 400, 4
#: By how many lines a first count between two numbers may be out, and how much rarer each line of error is.
MISCOUNTS, RARER = np.array([0, 1, -1, 2, 3]), 0.3


@dataclass(frozen=True)
class Scale:
    """Level k has the height `base + k * interval`."""

    base: float
    interval: float

    def levels(self, z: np.ndarray) -> np.ndarray:
        return (z - self.base) / self.interval

    def holds(self, z: np.ndarray) -> np.ndarray:
        """Whether each of `z` is the height of a level.

        If most of those with two decimals or more are not, they are a survey's spot heights, and none of them is.
        """
        decimals = _decimals(z)
        rounding = np.clip(0.5 / 10.0**decimals / self.interval, EXACT, ON_LEVEL)
        held, fine = np.abs((self.levels(z) + 0.5) % 1 - 0.5) <= rounding, decimals > 1
        return np.asarray(held if 2 * held[fine].sum() >= fine.sum() else held & ~fine)

    def heights(self, levels: np.ndarray) -> np.ndarray:
        """Without the noise of binary fractions: 0.3, not 0.30000000000000004."""
        return np.round(self.base + levels * self.interval, 9 - int(np.log10(self.interval))) + 0.0


def likely_intervals(z: np.ndarray, level: np.ndarray, group: np.ndarray) -> list[float]:
    """The commonest differences in height per line between two of the numbers `z`. Near pairs count most.

    `level` and `group` are those of each number's line, as in `Tree`.
    """
    distinct = np.unique(np.column_stack([z, level, group]), axis=0, return_index=True)[1]
    distinct = np.random.default_rng(0).permutation(distinct)
    # The many spot heights of a survey must not crowd the labels out of the sample. They have more decimals.
    sample = distinct[np.argsort(_decimals(z[distinct]), kind="stable")[:SAMPLE]]
    one, other = sample[np.array(np.triu_indices(len(sample), 1))]
    lines = np.abs(level[one] - level[other]) + MISCOUNTS[:, None]
    rise = np.broadcast_to(np.abs(z[one] - z[other]), lines.shape)
    usable = (lines > 0) & (rise > 0) & (group[one] == group[other])
    steps, weight = rise[usable] / lines[usable], (RARER ** np.abs(MISCOUNTS)[:, None] / np.sqrt(lines.clip(1)))[usable]
    _, first, which = np.unique(np.round(np.log(steps), 5), return_index=True, return_inverse=True)
    support = np.bincount(which, weight)
    likely = np.argsort(-support, kind="stable")[:SAMPLE]
    intervals = [float(f"{step:.9g}") for step in steps[first[likely]]]
    usual = np.array([max(scales_with(step, z[sample]).values()) for step in intervals])
    held = np.array([Scale(0.0, step).holds(z[sample]).sum() for step in intervals])
    ranked = (
        np.argsort(-support[likely] * prior, kind="stable")[:TRIED]
        for prior in (np.sqrt(usual), (held > 1) & (usual <= UNUSUAL))
    )
    return list(dict.fromkeys(intervals[k] for k in np.concatenate([*ranked])))


def scales_with(interval: float, z: np.ndarray) -> dict[Scale, float]:
    """The multiples of `interval`, or other levels if more of the numbers `z` lie on them; and how usual each is."""
    plain = Scale(0.0, interval)
    if not len(z):
        return {plain: 1.0}
    bins = np.round(z / interval / ON_LEVEL) % round(1 / ON_LEVEL)
    _, first, counts = np.unique(bins, return_index=True, return_counts=True)
    held = plain.holds(z).sum()
    shifted = Scale(float(z[first[counts.argmax()]]) % interval, interval)
    scales = [plain] if shifted.holds(z).sum() <= held else [plain, shifted] if held else [shifted]
    digits = 10 ** (np.log10(interval) % 1)
    # Among many stray numbers, a few always fit some odd scale.
    odd = {scale: UNUSUAL / (1 + int((~scale.holds(z)).sum())) for scale in scales}
    usual = next((share for round_, share in USUAL.items() if abs(digits - round_) < 1e-6), None)
    return {scale: (usual or odd[scale]) * (1 if scale == plain else odd[scale]) for scale in scales}


def _decimals(z: np.ndarray) -> np.ndarray:
    """How many each number is written with, up to three."""
    return np.asarray(np.sum([np.abs(np.round(z, digits) - z) > 1e-9 for digits in range(3)], axis=0))
