"""The numbers on a map, and what each says of the level of the piece that it lies by.

A line's own height, or a label, names the level of its piece. A spot height names the band beside its piece: 103.27
lies between 100 and 105, which also tells a hill from a pit. Any number may be wrong, so none rules a level out.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ..columns import Columns
from ..contours.levels import Values
from ..geometry.lines import Contours
from ..geometry.nearest import NearestLines
from .pieces import ContourPieces

#: How far from a line its label may lie, in contour spacings,
LABEL_REACH = 1.5
#: and a spot height that tells its band.
SPOT_REACH = 10.0
#: The chance that a line's own height is wrong, and that a spot height is. That of a label depends on the map.
WRONG_GIVEN_CHANCE = 1e-4
WRONG_SPOT_CHANCE = 2e-2
#: The likelihood that a label belongs to the next line, not the nearest, when that is about as near.
NEXT_LINE_LIKELIHOOD = 0.3
#: The directions in which that next line is sought, as complex numbers.
PROBE_DIRECTIONS = np.exp(2j * np.pi * np.arange(6) / 6)
#: A number is on a level if it is within this share of an interval,
EXACTLY_ON_LEVEL = 0.001
#: or within this share if rounding to its last decimal explains the difference.
ROUGHLY_ON_LEVEL = 0.02
#: Numbers whose likelihoods are worked out at a time, which bounds the memory.
NUMBERS_PER_BATCH = 2000


@dataclass(frozen=True, eq=False)
class HeightNumbers(Columns):
    """Heights that are written on the map."""

    #: The place (x, y) of each, and its value.
    xy: np.ndarray
    z: np.ndarray

    @classmethod
    def none(cls) -> HeightNumbers:
        return cls(np.empty((0, 2)), np.empty(0))


@dataclass(frozen=True, eq=False)
class HeightEvidence:
    """All that is known of a map whose lines lack heights."""

    #: The lines, with NaN for a level that is unknown.
    contours: Contours
    #: Numbers that may name a contour: on or beside its line, or in a gap of it.
    labels: HeightNumbers = field(default_factory=HeightNumbers.none)
    #: Heights of the ground between the lines.
    spots: HeightNumbers = field(default_factory=HeightNumbers.none)
    #: The contour interval, or None to find it from the numbers.
    interval: float | None = None
    #: For each line, 1 if it is drawn as an index contour, 0 if not, and NaN if that is unknown.
    index: np.ndarray | None = None
    #: What the contours show. That decides whether a lone ring is taken for a hill or a pit.
    values: Values = Values.LAND
    #: The ground length of a unit of x, in units of y.
    stretch: float = 1.0


class NumberKind(IntEnum):
    """A line's own height, a label, or a spot height."""

    GIVEN = 0
    LABEL = 1
    SPOT = 2


@dataclass(frozen=True, eq=False)
class PlacedNumbers(Columns):
    """The numbers that lie by a piece."""

    #: The `NumberKind` of each, and its index among the given lines, the labels or the spot heights.
    kind: np.ndarray
    nth: np.ndarray
    #: Its value.
    z: np.ndarray
    #: The piece that it lies by: on the left if `hand` is 1, and on the right if -1.
    piece: np.ndarray
    hand: np.ndarray
    #: The likelihood that a label belongs to the next line on that side instead.
    next_line: np.ndarray

    @property
    def is_spot(self) -> np.ndarray:
        return np.asarray(self.kind == NumberKind.SPOT)


@dataclass(frozen=True)
class LevelSeries:
    """The heights that a map's contours may have: level k has the height `base + k * interval`."""

    base: float
    interval: float

    def levels(self, z: np.ndarray) -> np.ndarray:
        """The heights `z` as levels, which are whole numbers only for the heights of contours."""
        return (z - self.base) / self.interval

    def heights(self, levels: np.ndarray) -> np.ndarray:
        """The heights of `levels`, without the noise of binary fractions: 0.3, not 0.30000000000000004."""
        return np.round(self.base + levels * self.interval, 9 - int(np.log10(self.interval))) + 0.0

    def holds(self, z: np.ndarray) -> np.ndarray:
        """Whether each of `z` is the height of a level.

        If most of the numbers with two decimals or more are not, they are a survey's spot heights. Those of them that
        lie on a level do so by chance, and do not count.
        """
        decimals = decimals_of(z)
        tolerance = np.clip(0.5 / 10.0**decimals / self.interval, EXACTLY_ON_LEVEL, ROUGHLY_ON_LEVEL)
        on_level = np.abs((self.levels(z) + 0.5) % 1 - 0.5) <= tolerance
        precise = decimals > 1
        return np.asarray(on_level if 2 * on_level[precise].sum() >= precise.sum() else on_level & ~precise)


def decimals_of(z: np.ndarray) -> np.ndarray:
    """The number of decimals that each of `z` is written with, up to three."""
    return np.asarray(np.sum([np.abs(np.round(z, digits) - z) > 1e-9 for digits in range(3)], axis=0))


def place_numbers(
    pieces: ContourPieces, given: np.ndarray, labels: HeightNumbers, spots: HeightNumbers
) -> PlacedNumbers:
    """The `given` heights of the lines (NaN for none), then the labels and the spot heights that lie by a piece."""
    nth = np.flatnonzero(np.isfinite(given))
    own = PlacedNumbers(
        kind=np.full_like(nth, NumberKind.GIVEN),
        nth=nth,
        z=given[nth],
        piece=pieces.of_given[nth],
        hand=np.ones_like(nth),
        next_line=np.zeros(len(nth)),
    )
    spacing = np.maximum(pieces.adjacency.local_spacing(len(pieces), pieces.spacing), pieces.spacing)
    return own.join(
        _within_reach(pieces, labels, NumberKind.LABEL, LABEL_REACH * spacing),
        _within_reach(pieces, spots, NumberKind.SPOT, SPOT_REACH * spacing),
    )


def _within_reach(pieces: ContourPieces, numbers: HeightNumbers, kind: NumberKind, reach: np.ndarray) -> PlacedNumbers:
    """Those of the `numbers` that lie within the `reach` of their nearest piece, or of the bridge that follows it."""
    nearest = pieces.locator.nearest(numbers.xy)
    usable = nearest.distance <= reach[pieces.owner(nearest.line)]
    if kind == NumberKind.SPOT:
        # Past the end of a line, a spot lies on neither side of it.
        usable &= ~nearest.end
    nth = np.flatnonzero(usable)
    nearest = nearest.take(nth)
    return PlacedNumbers(
        kind=np.full_like(nth, kind),
        nth=nth,
        z=numbers.z[nth],
        piece=pieces.owner(nearest.line),
        hand=2 * nearest.left - 1,
        next_line=NEXT_LINE_LIKELIHOOD * _near_another_line(pieces, numbers.xy[nth], nearest),
    )


def _near_another_line(pieces: ContourPieces, xy: np.ndarray, nearest: NearestLines) -> np.ndarray:
    """Whether a move of half its distance from the `nearest` line can bring each point nearer to another one."""
    half_steps = np.column_stack([PROBE_DIRECTIONS.real / pieces.stretch, PROBE_DIRECTIONS.imag]) / 2
    probes = xy[:, None] + nearest.distance[:, None, None] * half_steps
    probed = pieces.owner(pieces.locator.nearest(probes.reshape(-1, 2)).line).reshape(-1, len(PROBE_DIRECTIONS))
    return np.asarray((pieces.whole_line[probed] != pieces.whole_line[pieces.owner(nearest.line), None]).any(axis=1))


def fit_of(numbers: PlacedNumbers, series: LevelSeries, sign: np.ndarray, level: np.ndarray) -> np.ndarray:
    """How well each number (along the last axis) fits if its piece has this `sign` and `level`: from 0 to 1."""
    # Where the value lies in the band on the number's side of the piece: 0 at this line, and 1 at the next.
    into_band = (series.levels(numbers.z) - level) * sign * numbers.hand
    in_band = np.abs(into_band - 0.5) <= 0.5 + ROUGHLY_ON_LEVEL
    names_line = (np.abs(into_band) < 0.5) + numbers.next_line * (np.abs(into_band - 1) < 0.5)
    return np.where(numbers.is_spot, in_band, names_line)


def likelihood_table(
    numbers: PlacedNumbers, series: LevelSeries, count: int, levels: np.ndarray, wrong_label: float, level_span: int
) -> np.ndarray:
    """What the numbers say of `count` pieces, as a table of `belief_propagation`: shape (count, 2, len(levels)).

    Each number adds to the row of its piece the log of how much likelier it is than one picked at random from
    `level_span` levels. `wrong_label` is the chance that a label is such a random number.
    """
    table = np.zeros((count, 2, len(levels)), np.float32)
    wrong_by_kind = np.array([WRONG_GIVEN_CHANCE, wrong_label, WRONG_SPOT_CHANCE])
    for batch in np.array_split(np.argsort(numbers.piece), len(numbers) // NUMBERS_PER_BATCH + 1):
        some = numbers.take(batch)
        wrong = wrong_by_kind[some.kind]
        fit = fit_of(some, series, np.array([-1, 1])[:, None, None], levels[:, None])
        log_ratios = np.log(fit * (level_span * (1 - wrong)) + wrong).transpose(2, 0, 1)
        pieces, first = np.unique(some.piece, return_index=True)
        table[pieces] += np.add.reduceat(log_ratios, first)
    return table
