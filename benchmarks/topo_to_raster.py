"""This plugin on the one surface for which Topo to Raster's error has been published. Prints a Markdown table.

    /usr/bin/python3 benchmarks/topo_to_raster.py

The surface is smooth and made up. It is rebuilt here from its description in erdinckyildiz/graticula on GitHub, at
c0087787dc5f: ADR-242 and tools/pro-compare/adr242-topo.py. The errors of Topo to Raster (ArcGIS Pro 3.7) are that third
party's, and we could not check them. Their contours were traced by ArcGIS, and these are traced by GDAL.
"""

from __future__ import annotations

import cases
import numpy as np

from median_terrain.core import Contours, Grid, Layers, interpolate

#: In metres: the side of the square, the cells from which the contours are traced, and the contour interval.
SIDE, TRACED_CELL, INTERVAL = 2000, 5, 10
#: Topo to Raster's published mean absolute error at each cell size, both in metres.
PUBLISHED = {20: 0.43, 10: 0.30}


def height(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A tilted plane with two Gaussian hills, and a valley along its diagonal."""

    def bell(distance: np.ndarray, sigma: float) -> np.ndarray:
        return np.exp(-0.5 * (distance / sigma) ** 2)

    hills = 120 * bell(np.hypot(x - 600, y - 1300), 250) + 80 * bell(np.hypot(x - 1400, y - 700), 300)
    return 200 + 0.03 * x + 0.02 * y + hills - 30 * bell(x - y, 120)


def true_dem(cell: int) -> np.ndarray:
    centres = np.arange(cell / 2, SIDE, cell)
    return height(centres, SIDE - centres[:, None])


def contours() -> Contours:
    """The surface's contours, moved from the made-up grid of a `Case` to the square's own coordinates."""
    lines = cases.Case("", true_dem(TRACED_CELL), INTERVAL).lines()
    scale = TRACED_CELL / cases.CELL
    return Contours.from_lines((level, (xy - (cases.WEST, cases.NORTH)) * scale + (0, SIDE)) for level, xy in lines)


def spot_heights() -> np.ndarray:
    x, y = np.random.default_rng(242).uniform(20, SIDE - 20, (2, 120))
    return np.column_stack([x, y, height(x, y)])


def main() -> None:
    lines, spots = contours(), spot_heights()
    print(f"{len(lines)} lines, {len(spots)} spot heights\n")
    print("| Cell, m | Topo to Raster's mean absolute error as published, m | Ours |\n|--:|--:|--:|")
    for cell, published in PUBLISHED.items():
        dem = interpolate(lines, Grid(0, SIDE, cell, SIDE // cell, SIDE // cell), layers=Layers.of(spots))
        print(f"| {cell} | {published:.2f} | {np.abs(dem - true_dem(cell)).mean():.3f} |")


if __name__ == "__main__":
    main()
