"""What a small extent costs in a large layer, over what it costs from its own contours, and how far the DEM differs.

    /usr/bin/python3 benchmarks/extent.py DEM [--side 4000] [--extents 250 500 1000] [--runs 3]

The DEM is mirrored to reach the size. Its own contours are the layer clipped to the extent. The runs take turns, and
each figure is the median. The difference, in intervals, is from the surface that all the layer's contours give.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import cases
import numpy as np
import tools
from osgeo import gdal

from median_terrain.core import Grid, interpolate
from median_terrain.core.contours import prepare


def seconds(source: Path, grid: Grid, output: Path) -> tuple[float, float]:
    """On the clock, and of the processor."""
    import processing

    extent = f"{grid.west},{grid.east},{grid.south},{grid.north}"
    parameters = {"INPUT": str(source), "CELL_SIZE": grid.cell, "EXTENT": extent, "OUTPUT": str(output)}
    clock, processor = time.perf_counter(), time.process_time()
    processing.run("medianterrain:medianelevationinterpolation", parameters)
    return time.perf_counter() - clock, time.process_time() - processor


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dem", type=Path)
    parser.add_argument("--side", type=int, default=4000, help="cells along the side of the large layer")
    parser.add_argument("--extents", type=int, nargs="+", default=[250, 500, 1000], help="the same of each extent")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    tools.start_qgis()
    case = cases.Case.of("extent", cases.square(cases.read(options.dem), 1024), 16)
    case = replace(case, truth=np.pad(case.truth, (0, options.side), "reflect")[: options.side, : options.side])
    whole = prepare(case.contours())
    print("| Extent, cells | Large layer, s | Own contours, s | Ratio | Ratio of CPU time | RMS difference | Largest |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        large, output = Path(scratch) / "large.gpkg", Path(scratch) / "dem.tif"
        case.save(large)
        for side in options.extents:
            grid, own = (
                case.grid.window(*[(options.side - side) * 2 // 5] * 2, side, side),
                Path(scratch) / f"{side}.gpkg",
            )
            box = [str(edge) for edge in (grid.west, grid.south, grid.east, grid.north)]
            gdal.VectorTranslate(
                str(own), str(large), options=["-spat", *box, "-clipsrc", *box, "-nlt", "MULTILINESTRING"]
            )
            times = [[seconds(source, grid, output) for source in (own, large)] for _ in range(options.runs + 1)]
            small, big = np.median(times[1:], axis=0)
            off = np.abs(cases.read(output) - interpolate(whole, grid)) / case.interval
            ratios = " | ".join(f"{ratio:.2f}" for ratio in big / small)
            differences = f"{np.sqrt(np.mean(off**2)):.4f} | {off.max():.3f}"
            print(f"| {side} | {big[0]:.2f} | {small[0]:.2f} | {ratios} | {differences} |", flush=True)


if __name__ == "__main__":
    main()
