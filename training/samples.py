"""Training samples: a map is drawn from some ground, and put through the plugin's own first guess.

The ground comes from `grounds`. Its contours are exact, or generalised, simplified or traced as people do it.
"""

from __future__ import annotations

from dataclasses import replace

import cases
import numpy as np
from grounds import Random, bent, beside_hills, log_uniform, made_up, surveyed_part, window_of, with_plain, with_walls
from scipy import ndimage

from median_terrain.core import Contours, InputError
from median_terrain.core.contours import prepare
from median_terrain.core.pyramid.bands import bands_on
from median_terrain.core.pyramid.cell_contours import CellContours
from median_terrain.core.pyramid.tiles import Pyramid
from median_terrain.core.smoothed.first_guess import GuessFields, first_guess
from median_terrain.core.smoothed.relief import network_inputs, network_weight
from median_terrain.core.smoothed.view import ContourView

#: Nodes along a sample's side, at least, and those kept beyond the map.
LEAST_SIDE, MARGIN = 64, 6
#: Shares of the maps that show made-up landforms, a contour on a plain, a plain beside hills, and walls.
MADE_UP, PLAIN, BESIDE_HILLS, WALLS = 0.12, 0.08, 0.06, 0.07
#: Intervals by which all ground is raised.
ABOVE_SEA = 100
#: Shares that are traced with few clicks from smooth ground, and that end at an odd outline.
TRACED, ODD_OUTLINE = 0.04, 0.15


def sample_of(dems: list[np.ndarray], seed: int) -> np.ndarray:
    """The network's inputs, then four channels: plate less blend, truth less blend, taper, and weight in the loss.

    Heights are in intervals. `dems` are cubic spline coefficients. The same `seed` gives the same sample.
    """
    random = np.random.default_rng(seed)
    while True:
        scale = random.choice([1, 2, 3], p=[0.36, 0.42, 0.22])
        plain, traced = random.random(2) < (PLAIN, TRACED)
        spacing = log_uniform(random, 1.5 if plain else 2.4, 7) * 2**scale
        dem, other = (dems[k] for k in random.integers(len(dems), size=2))
        side = int(np.clip(min(dem.shape) / 2**scale, LEAST_SIDE - 2 * MARGIN + 2, {1: 100, 2: 80, 3: 56}[scale]))
        ground, other = window_of(dem, side << scale, random), window_of(other, side << scale, random)

        if random.random() < (0.4 if traced else MADE_UP):
            ground = made_up(len(ground), spacing, ground, random)
        else:
            ground = bent(ground, other, spacing, random)
        if traced:
            ground = ndimage.gaussian_filter(ground, spacing * log_uniform(random, 0.15, 1), mode="nearest")
        interval = min(cases.Case.of("", ground, spacing).interval, np.ptp(ground) / 2.5)
        ground = ground / interval + random.uniform()
        if plain:
            ground = with_plain(ground, other, random)
        if random.random() < BESIDE_HILLS:
            ground = beside_hills(ground, other, random)
        if random.random() < WALLS:
            ground = with_walls(ground, spacing, random)

        # Raised, so that no lowest contour is taken for a coast.
        case = cases.Case("", ground + ABOVE_SEA, 1.0)
        lines = _within(_surveyed(len(ground), spacing, random), (_traced if traced else _drawn)(case, spacing, random))
        try:
            return _sample(case, lines, scale)
        except InputError:
            continue


def _drawn(case: cases.Case, spacing: float, random: Random) -> list[cases.Line]:
    """The contours: exact for half of the maps, and else smoothed or simplified."""
    style = random.random()
    if style < 0.3:
        blur = spacing / 8 * log_uniform(random, 0.65, 1.5)
        case = replace(case, blur=blur, tolerance=blur / 8 * log_uniform(random, 0.3, 3))
    elif style < 0.42:
        case = replace(case, tolerance=spacing * log_uniform(random, 0.06, 0.6))
    elif style < 0.5:
        case = replace(case, tolerance=spacing * log_uniform(random, 0.002, 0.05))
    return case.lines()


def _traced(case: cases.Case, spacing: float, random: Random) -> list[cases.Line]:
    """Each line with a vertex now and then, and more often in its bends."""
    step, lines = spacing * cases.CELL * log_uniform(random, 0.7, 6), []
    for level, xy in case.lines():
        ways = np.diff(xy @ (1, 1j))
        bends = np.abs(np.diff(np.unwrap(np.angle(ways)), prepend=np.angle(ways[0])))
        effort = np.append(0, np.cumsum(np.hypot(np.abs(ways) / step, 0.7 * bends)))
        clicks = np.cumsum(random.uniform(0.7, 1.3, max(int(effort[-1]), 4)))
        lines.append((level, xy[np.unique([0, *np.searchsorted(effort[:-1], clicks * effort[-1] / clicks[-1])])]))
    return lines


def _surveyed(side: int, spacing: float, random: Random) -> np.ndarray:
    """The cells on which lines are drawn. Some maps have an odd outline, and a few have blank patches."""
    surveyed = surveyed_part(side, spacing, random) if random.random() < ODD_OUTLINE else np.ones((side, side), bool)
    for _ in range(random.integers(2, 12) * (random.random() < 0.07)):
        y, x = np.indices(surveyed.shape) - random.uniform(0, side, (2, 1, 1))
        surveyed &= np.hypot(x, y) > spacing * log_uniform(random, 0.3, 2.5)
    return surveyed


def _within(surveyed: np.ndarray, lines: list[cases.Line]) -> list[cases.Line]:
    """The pieces of the `lines` that lie on the `surveyed` cells."""
    pieces = []
    for level, xy in lines:
        col, row = np.clip(np.abs(xy - (cases.WEST, cases.NORTH)) // cases.CELL, 0, len(surveyed) - 1).astype(int).T
        kept = surveyed[row, col]
        runs = np.split(np.arange(len(xy)), np.flatnonzero(np.diff(kept)) + 1)
        pieces += [(level, xy[run]) for run in runs if kept[run[0]]]
    return pieces


def _sample(case: cases.Case, lines: list[cases.Line], finest: int) -> np.ndarray:
    """The sample that the `lines` give on the scale `finest`, with the truth of `case`."""
    truth, contour_map = case.truth, prepare(Contours.from_lines(lines))
    if contour_map.levels.interval != 1:
        raise InputError("Too few levels are left.")
    contours = CellContours.of(contour_map, case.grid)
    apex, *windows = Pyramid(contours, Pyramid.of(contours).box, finest).top_down()
    bands, _ = bands_on(contours, apex, None)
    fields = GuessFields.at_apex(contours, bands)
    for window in windows:
        view = ContourView.below(bands, contours, window)
        guess = first_guess(view, fields, lambda: None)
        bands, fields = view.bands, guess.fields

    west, north = contours.origin
    rows, cols = np.indices(window.shape)
    rows, cols = (rows + window.row) * window.step + north, (cols + window.col) * window.step + west
    known = (np.minimum(rows, cols) >= 0) & (np.maximum(rows, cols) < len(truth))
    heights = contours.height_scale.to_plain(truth[rows * known, cols * known])
    # A node counts only at the contour spacings, of about 2 to 10 nodes, at which the plugin uses a scale's answers.
    log_spacing = guess.spacing.around.log_spacing
    weight = np.clip(log_spacing - 0.4, 0, 1) * np.clip((3.6 - log_spacing) / 0.8, 0, 1)
    weight *= network_weight(view, guess) ** 2
    truth_channels = [guess.plate - guess.blend, known * (heights - guess.blend), guess.taper, known * weight]
    sample = np.concatenate([network_inputs(view, guess).stacked(), truth_channels], dtype=np.float16)
    down, across = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
    return sample[:, down[0] - MARGIN : down[-1] + MARGIN + 1, across[0] - MARGIN : across[-1] + MARGIN + 1].copy()
