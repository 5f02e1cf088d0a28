"""Draw the pictures of the README and of docs/method.md from the bundled example.

/usr/bin/python3 benchmarks/pictures.py
"""

from __future__ import annotations

import json

import cases
import checkout
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LightSource
from matplotlib.figure import Figure

from median_terrain.core import Contours, Grid, Method, interpolate
from median_terrain.core.contours.contour_map import ContourMap, prepare
from median_terrain.core.median import intermediate_levels, ter_ranks

IMAGES = checkout.ROOT / "docs" / "images"


def panels(grid: Grid, titles: list[str], inches: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((inches * len(titles), inches * grid.rows / grid.cols + 0.35), layout="constrained")
    row = list(figure.subplots(1, len(titles)))
    for axes, title in zip(row, titles):
        axes.set(title=title, xticks=[], yticks=[], xlim=(0, grid.cols), ylim=(grid.rows, 0), aspect=1)
    return figure, row


def lines(axes: Axes, contour_map: ContourMap, grid: Grid, width: float) -> None:
    parts = np.split(grid.to_cells(contour_map.contours.xy), contour_map.contours.starts[1:-1])
    axes.add_collection(LineCollection(parts, colors="saddlebrown", linewidths=width))


def relief(axes: Axes, heights: np.ndarray, grid: Grid, colours: str) -> None:
    low = heights.min() - 0.6 * np.ptp(heights)
    light = LightSource()
    axes.imshow(light.shade(heights, colormaps[colours], vmin=low, dx=grid.cell, dy=grid.cell, blend_mode="soft"))


def main() -> None:
    features = json.loads((checkout.ROOT / "examples" / "jacksboro_contours.geojson").read_text())["features"]
    contour_map = prepare(
        Contours.from_lines((f["properties"]["elev"], f["geometry"]["coordinates"]) for f in features)
    )
    west, south, east, north = contour_map.contours.bounds
    grid = Grid(west, north, 15, int((north - south) / 15), int((east - west) / 15))
    figure, (left, right) = panels(grid, ["Contours", "Median Terrain"], 5)
    lines(left, contour_map, grid, 0.4)
    relief(right, interpolate(contour_map, grid), grid, "gist_earth")
    figure.savefig(IMAGES / "contours-to-relief.jpg", dpi=100)

    grid = Grid(west + 7600, north - 300, 8, 400, 400)
    titles = ["Threshold Elevation Regions", "First medians", "Median as published", "Smoothed median"]
    figure, row = panels(grid, titles, 3.2)
    published = interpolate(contour_map, grid, Method.PUBLISHED)
    row[0].imshow(ter_ranks(contour_map, grid), cmap="YlOrBr")
    lines(row[1], contour_map, grid, 0.9)
    row[1].contour(published, intermediate_levels(contour_map.levels.values, 1)[0], colors="tab:blue", linewidths=0.6)
    for axes, heights in zip(row[2:], (published, interpolate(contour_map, grid))):
        axes.imshow(cases.shaded(heights, 2 / grid.cell), cmap="gray", vmin=0, vmax=1)
    figure.savefig(IMAGES / "method.jpg", dpi=100)


if __name__ == "__main__":
    main()
