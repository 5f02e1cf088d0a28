"""Training samples: a map is drawn from some ground, and put through the plugin's own first guess.

The ground comes from `grounds`. Its contours are exact, or generalised, simplified or traced as people do it.
"""

from __future__ import annotations

from dataclasses import replace

import cases
import numpy as np
from grounds import Random, bent, log_uniform, made_up, window_of, with_plain
from scipy import ndimage

from median_terrain.core import Contours, InputError
from median_terrain.core.contours import prepare
from median_terrain.core.pyramid.bands import bands_on
from median_terrain.core.pyramid.cell_contours import CellContours
from median_terrain.core.pyramid.tiles import Pyramid
from median_terrain.core.smoothed.first_guess import GuessFields, first_guess
from median_terrain.core.smoothed.relief import network_inputs
from median_terrain.core.smoothed.view import ContourView

#: Nodes along a sample's side, at least, and those kept beyond the map.
LEAST_SIDE, MARGIN = 64, 6
#: Share of the maps that show made-up landforms.
MADE_UP = 0.14
#: Chance alone seldom puts a contour on a plain. So maps from the first of these seeds on have one.
#: Those from the second on show smooth ground that was traced with few clicks.
PLAINS, TRACED = 7000, 7800


def sample_of(dems: list[np.ndarray], seed: int) -> np.ndarray:
    """The network's inputs, then four channels: plate less blend, truth less blend, taper, and weight in the loss.

    Heights are in intervals. `dems` are cubic spline coefficients. The same `seed` gives the same sample.
    """
    random = np.random.default_rng(seed)
    while True:
        scale = random.choice([1, 2, 3], p=[0.36, 0.42, 0.22])
        spacing = log_uniform(random, 1.5 if PLAINS <= seed < TRACED else 2.4, 7) * 2**scale
        dem, other = (dems[k] for k in random.integers(len(dems), size=2))
        side = int(np.clip(min(dem.shape) / 2**scale, LEAST_SIDE - 2 * MARGIN + 2, {1: 100, 2: 80, 3: 56}[scale]))
        ground = window_of(dem, side << scale, random)
        if random.random() < (MADE_UP if seed < TRACED else 0.4):
            ground = made_up(len(ground), spacing, ground, random)
        else:
            small = ndimage.zoom(window_of(other, side, random), 2**scale, order=1) if scale == 3 else None
            ground = bent(ground, window_of(other, len(ground), random) if small is None else small, spacing, random)
        if seed >= TRACED:
            ground = ndimage.gaussian_filter(ground, spacing * log_uniform(random, 0.15, 1), mode="nearest")
        interval = min(cases.Case.of("", ground, spacing).interval, np.ptp(ground) / 2.5)
        ground = ground / interval + random.uniform()
        if PLAINS <= seed < TRACED:
            ground = with_plain(ground, window_of(other, len(ground), random), random)
        try:
            case = cases.Case("", ground, 1.0)
            return _sample(case, (_drawn if seed < TRACED else _traced)(case, spacing, random), scale)
        except InputError:
            continue


def _drawn(case: cases.Case, spacing: float, random: Random) -> list[tuple[float, np.ndarray]]:
    """The contours: exact for half of the maps, and else smoothed or simplified. A few maps have blank patches."""
    style = random.random()
    if style < 0.3:
        blur = spacing / 8 * log_uniform(random, 0.4, 1.4)
        case = replace(case, blur=blur, tolerance=blur / 8 * log_uniform(random, 0.3, 3))
    elif style < 0.42:
        case = replace(case, tolerance=spacing * log_uniform(random, 0.06, 0.6))
    elif style < 0.5:
        case = replace(case, tolerance=spacing * log_uniform(random, 0.002, 0.05))
    lines = case.lines()
    if random.random() < 0.07:
        side = len(case.truth) * cases.CELL
        for centre in (cases.WEST, cases.NORTH) + random.uniform(0, side, (random.integers(2, 12), 2)) * (1, -1):
            radius = spacing * cases.CELL * log_uniform(random, 0.3, 2.5)
            lines = [(level, piece) for level, xy in lines for piece in _outside(xy, centre, radius)]
    return lines


def _traced(case: cases.Case, spacing: float, random: Random) -> list[tuple[float, np.ndarray]]:
    """Each line with a vertex now and then, and more often in its bends."""
    step, lines = spacing * cases.CELL * log_uniform(random, 0.7, 6), []
    for level, xy in case.lines():
        ways = np.diff(xy @ (1, 1j))
        bends = np.abs(np.diff(np.unwrap(np.angle(ways)), prepend=np.angle(ways[0])))
        effort = np.append(0, np.cumsum(np.hypot(np.abs(ways) / step, 0.7 * bends)))
        clicks = np.cumsum(random.uniform(0.7, 1.3, max(int(effort[-1]), 4)))
        lines.append((level, xy[np.unique([0, *np.searchsorted(effort[:-1], clicks * effort[-1] / clicks[-1])])]))
    return lines


def _outside(xy: np.ndarray, centre: np.ndarray, radius: float) -> list[np.ndarray]:
    """The pieces of a line that lie outside a circle."""
    kept = np.hypot(*(xy - centre).T) > radius
    return [xy[run] for run in np.split(np.arange(len(xy)), np.flatnonzero(np.diff(kept)) + 1) if kept[run[0]]]


def _sample(case: cases.Case, lines: list[tuple[float, np.ndarray]], finest: int) -> np.ndarray:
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
    truth_channels = [guess.plate - guess.blend, known * (heights - guess.blend), guess.taper, known * weight]
    sample = np.concatenate([network_inputs(view, guess).stacked(), truth_channels], dtype=np.float16)
    down, across = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
    return sample[:, down[0] - MARGIN : down[-1] + MARGIN + 1, across[0] - MARGIN : across[-1] + MARGIN + 1].copy()
