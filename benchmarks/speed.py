"""Seconds from contour file to raster, beside the two fastest peers, and with 20 against 200 levels.

    /usr/bin/python3 benchmarks/speed.py DEM [--side 2000] [--runs 3]

The DEM is mirrored to reach the size, and for the levels also enlarged.
The tools take turns, and each figure is the median of the runs.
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
from scipy import ndimage

FASTEST = ("GDAL fillnodata", "SAGA B-spline")


def seconds(jobs: list[tuple[str, cases.Case]], runs: int) -> np.ndarray:
    with tempfile.TemporaryDirectory() as scratch:
        folders = {case: Path(tempfile.mkdtemp(dir=scratch)) for _, case in jobs}
        for case, folder in folders.items():
            case.save(folder / "contours.gpkg")
        times = []
        for tool, case in jobs * runs:
            start = time.perf_counter()
            tools.run(tool, case, folders[case])
            times.append(time.perf_counter() - start)
    return np.median(np.reshape(times, (runs, -1)), axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dem", type=Path)
    parser.add_argument("--side", type=int, default=2000, help="cells along the grid's side")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    tools.start_qgis()
    dem = cases.square(cases.read(options.dem), 1024)
    case = cases.Case.of("speed", dem, 16)
    case = replace(case, truth=np.pad(case.truth, (0, options.side), "reflect")[: options.side, : options.side])

    names = [*tools.OURS, *filter(tools.installed, FASTEST)]
    times = seconds([(name, case) for name in names], options.runs)
    print(f"| Tool | Seconds | Over {names[-1]} |\n|---|--:|--:|")
    for name, took in zip(names, times):
        print(f"| {name} | {took:.1f} | {took / times[-1]:.2f} |")

    print("\n| Terrain | Method | 20 levels, s | 200 levels, s | Ratio | Vertices at 200 |\n|---|---|--:|--:|--:|--:|")
    for terrain, truth in (("Enlarged", ndimage.zoom(dem, options.side / len(dem))), ("Mirrored", case.truth)):
        maps = [cases.Case(terrain, truth, np.ptp(truth) / levels) for levels in (20, 200)]
        times = seconds([(name, each) for name in tools.OURS for each in maps], options.runs).reshape(2, 2)
        vertices = len(maps[1].contours().xy)
        for name, (few, many) in zip(tools.OURS, times):
            print(f"| {terrain} | {name} | {few:.1f} | {many:.1f} | {many / few:.2f} | {vertices:,} |")


if __name__ == "__main__":
    main()
