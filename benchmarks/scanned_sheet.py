"""A real scanned sheet: traced whole, and two parts of it taken to a DEM and checked at their printed spot heights.

    /usr/bin/python3 benchmarks/scanned_sheet.py MountStickney.jpg [--parts-only]

The sheet is the U.S. Geological Survey's Mount Stickney, Washington (1:24,000, 1989), 3326 by 4055 pixels, from
maps/MountStickney.jpg in the repository calinwolf08/Topographic-Map-Path-Finding. The numbers below are model-labelled.
"""

from __future__ import annotations

import argparse
import resource
import time

import checkout  # noqa: F401
import numpy as np
from PIL import Image

from median_terrain.core import Contours, Grid, interpolate
from median_terrain.core.heights import HeightEvidence, HeightNumbers, assign_heights
from median_terrain.core.scans import trace_scan

#: The side of a part and of a cell of its DEM in pixels, and the interval in feet.
SIDE, CELL, INTERVAL = 1000, 2, 40
#: Each part's top left pixel. From there, the column, row and feet of its index numbers, and of its spot heights.
PARTS = {
    "Prospect Peak": (
        (480, 1640),
        "109 154 2000, 195 360 3000, 610 80 4000, 639 268 3000, 549 376 2000, 165 858 4000, 361 866 3000, "
        "644 546 3000, 659 694 4000",
        "195 227 2172, 327 413 2321, 766 471 2044, 170 933 4107, 468 870 2428",
    ),
    "Ragged Ridge": (
        (1750, 2600),
        "362 164 4000, 223 276 3000, 856 135 4000, 972 225 3000, 586 444 4000, 986 467 3000, 418 728 4000, "
        "730 619 4400, 981 635 4000, 548 751 4000, 799 781 4000, 649 871 3000, 699 926 2600",
        "447 217 4988, 810 278 2536, 83 640 2661, 484 944 2594, 564 664 4272, 879 749 4063",
    ),
}


def numbers(text: str) -> HeightNumbers:
    rows = np.array([row.split() for row in text.split(",")], float)
    return HeightNumbers(rows[:, :2], rows[:, 2])


def check(name: str, picture: np.ndarray, labels: HeightNumbers, spots: HeightNumbers) -> None:
    traced = trace_scan(picture)
    found = assign_heights(HeightEvidence(traced.contours, labels, interval=INTERVAL, index=traced.index))
    lines = zip(found.heights, np.split(traced.contours.xy * (1, -1), traced.contours.starts[1:-1]))
    grid = Grid(-0.5, 0.5, CELL, SIDE // CELL, SIDE // CELL)
    dem = interpolate(Contours.from_lines((z, xy) for z, xy in lines if np.isfinite(z)), grid)
    cols, rows = (spots.xy // CELL).astype(int).T
    misses = ", ".join(f"{miss:+.0f} at {z:g}" for z, miss in zip(spots.z, dem[rows, cols] - spots.z))
    print(f"{name}: {found.labels.used} of {len(labels)} numbers used, {found.guessed:.0%} guessed; misses {misses}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sheet")
    parser.add_argument("--parts-only", action="store_true")
    given = parser.parse_args()
    sheet = np.asarray(Image.open(given.sheet).convert("RGB"))
    for name, ((col, row), labels, spots) in PARTS.items():
        check(name, sheet[row : row + SIDE, col : col + SIDE], numbers(labels), numbers(spots))
    if not given.parts_only:
        wall, cpu = time.perf_counter(), time.process_time()
        lines = len(trace_scan(sheet).contours)
        print(f"Whole: {lines} lines in {time.perf_counter() - wall:.0f} s, {time.process_time() - cpu:.0f} s of CPU")
        print(f"Peak memory, on Linux: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f} GiB")


if __name__ == "__main__":
    main()
