"""Draws docs/images/chart.jpg: a made-up harbour as a chart shows it, and the bed that the plugin makes of it."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from matplotlib import cm, colors
from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from core import Contours, Grid, Layers, Values, interpolate  # noqa: E402
from core.contours import prepare  # noqa: E402


def depth(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    offshore = y - 150 - (x - 750) ** 2 / 900 + 30 * np.sin(x / 90)
    return np.asarray(offshore / 14 * (1 + 0.3 * np.sin(x / 170 + y / 130)))


def main() -> None:
    figure = Figure((10, 2.9), layout="constrained")
    chart, bed = figure.subplots(1, 2)
    x, y = np.meshgrid(np.arange(0, 1501, 10.0), np.arange(0, 901, 10.0))
    drawn = Figure().subplots().contour(x, y, depth(x, y), [0, 2, 5, 10])
    lines = []
    for level, parts in zip(drawn.levels, drawn.allsegs):
        for xy in parts:
            # The deeper contours break off along a quay.
            lines += [(level, xy)] if level < 5 else [(level, xy[xy[:, 0] < 600]), (level, xy[xy[:, 0] > 850])]
    places = np.mgrid[90:1500:165, 60:900:110].reshape(2, -1).T + np.random.default_rng(1).uniform(-25, 25, (72, 2))
    soundings = np.column_stack([places, depth(*places.T).round()])
    soundings = soundings[soundings[:, 2] > 12]
    grid, contour_map = Grid(0, 900, 5, 180, 300), prepare(Contours.from_lines(lines), values=Values.DEPTHS)
    depths = interpolate(contour_map, grid, layers=Layers.of(spots=soundings))
    relief = colors.LightSource().shade(-depths, cm.Blues_r, blend_mode="soft", vert_exag=3, dx=5, dy=5)
    relief[~contour_map.mended.footprint().inside(grid)] = colors.to_rgba("wheat")
    bed.imshow(relief, extent=(0, 1500, 0, 900))
    for level, xy in lines:
        chart.plot(*xy.T, color="tab:blue" if level else "black", linewidth=0.8)
    for east, north, value in soundings:
        chart.text(east, north, f"{value:.0f}", fontsize=7, ha="center", va="center", style="italic")
    for axes, title in ((chart, "Depth contours and soundings"), (bed, "The bed. Land is NoData")):
        axes.set(
            xlim=(0, 1500), ylim=(contour_map.contours.bounds[1] - 5, 900), xticks=[], yticks=[], aspect=1, title=title
        )
    figure.savefig(ROOT / "docs" / "images" / "chart.jpg", dpi=100)


if __name__ == "__main__":
    main()
