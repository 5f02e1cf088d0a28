"""How to read the numbers: on which scale, and how far to trust them and the count of lines between them.

Each reading is weighed by how likely it makes the numbers, summed over all heights that the lines might have.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..errors import InputError
from ..progress import Progress
from .inference import Rooted, log_likelihood
from .numbers import SPOT, Placed, table_of
from .scales import ON_LEVEL, Scale, likely_intervals, scales_with
from .tree import Tree

#: Levels that are tried beyond those that the numbers and the count of lines call for.
SPARE = 6


@dataclass(frozen=True)
class Trust:
    """The chance that a label is `wrong`, and that a line is `missing` or surplus between two neighbours."""

    wrong: float
    missing: float


SOUND, INCOMPLETE = Trust(5e-3, 1e-6), Trust(5e-3, 2e-2)
#: How usual each kind of map is. The last two have other numbers among the labels, such as those of houses.
MAPS = {SOUND: 1.0, INCOMPLETE: 1e-3, Trust(0.3, 1e-6): 2e-3, Trust(0.9, 1e-6): 5e-4}
#: How usual it is that no number is a label, and that the interval which the user gives is wrong.
NO_LABELS, MISTAKEN = 1e-3, 1e-4
#: How usual a stray number is that another scale would explain. Two count as much as many.
STRAY = 0.03


@dataclass(frozen=True, eq=False)
class Model:
    """A `scale` and a `trust`, the numbers `placed` on that scale, and the `levels` to try. The map spans `reach`.

    `chance` is that of the scale, and `labelled` the chance that any of the numbers are labels at all. `rival` is the
    likeliest other interval.
    """

    scale: Scale
    trust: Trust
    placed: Placed
    levels: np.ndarray
    reach: int
    chance: float = 1.0
    labelled: float = 1.0
    rival: float | None = None

    @property
    def within(self) -> Placed:
        """The numbers that lie among the `levels`."""
        return self.placed.take(np.abs(self.scale.levels(self.placed.z) - self.levels.mean()) < len(self.levels) / 2)

    def log_likelihood(self, hung: Rooted) -> float:
        """How much likelier those numbers are than random ones. Only the lines between them matter."""
        placed = self.within
        if not len(placed):
            return 0.0
        spanning, row = hung.spanning(placed.piece)
        table = replace(self, placed=replace(placed, piece=row)).table(len(spanning.order) - 1)
        return log_likelihood(spanning.missing(self.trust.missing), table) + float(
            np.log(len(self.levels) / self.reach)
        )

    def table(self, count: int) -> np.ndarray:
        return table_of(self.placed, self.scale, count, self.levels, self.trust.wrong, self.reach)


def model_of(placed: Placed, tree: Tree, hung: Rooted, interval: float | None, progress: Progress) -> Model:
    """The likeliest reading. An `interval` that is given is kept, but loses its chance if the numbers deny it."""
    on_lines = placed.take(placed.kind != SPOT)
    z, piece = on_lines.z, on_lines.piece
    found = likely_intervals(z, tree.level[piece], tree.group[piece])
    if not (interval or found):
        raise InputError(
            "The contour interval cannot be found: that takes two lines with different heights or labels. Set the "
            "interval (INTERVAL), or give more lines a height (FIELD) or a label (LABELS)."
        )
    scales = {
        scale: usual for step in found[: 1 if interval else None] for scale, usual in scales_with(step, z).items()
    }
    if interval:
        own = scales_with(interval, z)
        scales = {scale: MISTAKEN for scale in scales if not np.isclose(scale.interval, interval, ON_LEVEL)}
        scales |= {scale: usual / max(own.values()) for scale, usual in own.items()}

    reach = int(np.ptp(tree.level)) + SPARE
    tried = [_on_scale(placed, scale, tree, reach) for scale in scales]
    explained = [(model.within.kind != SPOT).sum() for model in tried]
    models, odds = [], []
    for nth, (model, count) in enumerate(zip(tried, explained)):
        usual = scales[model.scale] * STRAY ** min(max(explained) - count, 2)
        for trust, share in MAPS.items():
            progress(nth / len(scales))
            models.append(replace(model, trust=trust))
            odds.append(np.log(usual * share) + models[-1].log_likelihood(hung))
    odds.append(-np.inf if interval else np.log(NO_LABELS))
    chance = special.softmax(odds)
    ranked = [models[k] for k in np.argsort(odds[:-1])[::-1]]
    best = next(model for model in ranked if model.scale.interval == (interval or model.scale.interval))
    return replace(
        best,
        chance=chance[:-1][[model.scale == best.scale for model in models]].sum(),
        labelled=1 - chance[-1],
        rival=next((model.scale.interval for model in ranked if model.scale.interval != best.scale.interval), None),
    )


def _on_scale(placed: Placed, scale: Scale, tree: Tree, reach: int) -> Model:
    on_lines = placed.take(placed.kind != SPOT)
    held = on_lines.take(scale.holds(on_lines.z)).join(placed.take(placed.kind == SPOT))
    return Model(scale, SOUND, held, _levels(scale.levels(held.z), tree.level[held.piece], reach), reach)


def _levels(numbered: np.ndarray, counted: np.ndarray, reach: int) -> np.ndarray:
    """The levels to try. A number far beyond what the count of lines could reach, such as a year, adds none."""
    low = high = 0.0
    if len(numbered):
        # Start from the number that most others agree with as first `counted`, or else that has most near it.
        agreeing = np.maximum(*(_alike(np.round(numbered) + way * counted) for way in (1, -1)))
        rising = np.sort(numbered)
        first, stop = (np.searchsorted(rising, numbered + way * 2 * reach) for way in (-1, 1))
        best = np.lexsort((stop - first, agreeing))[-1]
        low, high = rising[first[best]], rising[max(stop[best] - 1, first[best])]
    spare = max(reach - (high - low), 0) + reach // 4 + SPARE
    return np.arange(int(low - spare), int(high + spare) + 1)


def _alike(values: np.ndarray) -> np.ndarray:
    """How often each of `values` occurs."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(counts[which])
