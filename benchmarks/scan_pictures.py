"""Draws docs/images/scan_steps.png, the bundled scan on its way to a DEM."""

from __future__ import annotations

import json
import sys

import cases
import checkout
import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

from median_terrain.core import Contours, Grid, interpolate
from median_terrain.core.heights import HeightEvidence, HeightNumbers, assign_heights
from median_terrain.core.scans import trace_scan

sys.path.append(str(checkout.ROOT / "examples"))
from draw_scan import HERE, INTERVAL, NORTH, PIXEL, SIZE, WEST

TITLES = ("The scan", "1. Traced lines", "2. Heights from the printed numbers", "3. The DEM")


def main() -> None:
    scan = np.asarray(Image.open(HERE / "jacksboro_scan.jpg"))
    points = json.loads((HERE / "jacksboro_scan_numbers.geojson").read_text())["features"]
    places = (np.array([p["geometry"]["coordinates"] for p in points]) - (WEST, NORTH)) / (PIXEL, -PIXEL)
    labels = HeightNumbers(places, np.array([p["properties"]["height"] for p in points], float))
    traced = trace_scan(scan)
    heights = assign_heights(HeightEvidence(traced.contours, labels, interval=INTERVAL, index=traced.index)).heights
    lines = np.split(traced.contours.xy, traced.contours.starts[1:-1])
    known = Contours.from_lines((z, xy * (1, -1)) for z, xy in zip(heights, lines) if np.isfinite(z))
    dem = interpolate(known, Grid(0, 0, 2, SIZE[1] // 2, SIZE[0] // 2))

    figure = Figure((10, 8.1), layout="tight")
    panels = figure.subplots(2, 2).ravel()

    def tint(z: np.ndarray) -> np.ndarray:
        return colormaps["gist_earth"](0.25 + 0.65 * (z - np.nanmin(dem)) / (np.nanmax(dem) - np.nanmin(dem)))

    panels[0].imshow(scan)
    for xy, heavy, z in zip(lines, traced.index == 1, heights):
        panels[1].plot(*xy.T, color="#8a5a2b", lw=1.3 if heavy else 0.6)
        panels[2].plot(*xy.T, color=tint(z), lw=1.1)
    for xy, z in zip(labels.xy, labels.z):
        panels[2].text(*xy, f"{z:g}", ha="center", va="center", size=8, bbox={"fc": "white", "lw": 0.5, "pad": 1})
    light = 0.35 + 0.85 * cases.shaded(dem, 1 / (2 * PIXEL))[..., None]
    panels[3].imshow((tint(dem)[..., :3] * light).clip(0, 1), extent=(0, *SIZE, 0))
    for panel, title in zip(panels, TITLES):
        panel.set(title=title, xlim=(0, SIZE[0]), ylim=(SIZE[1], 0), xticks=[], yticks=[], aspect=1)
    figure.savefig(checkout.ROOT / "docs" / "images" / "scan_steps.png", dpi=100)


if __name__ == "__main__":
    main()
