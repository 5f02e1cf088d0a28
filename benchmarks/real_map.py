"""This plugin and its peers on a cartographer's contours, against an independent DEM. Prints a Markdown table.

    /usr/bin/python3 benchmarks/real_map.py CONTOURS FIELD INTERVAL DEM

The two files must share a projected CRS and a unit of height, which is also that of INTERVAL. The DEM must have square
cells and be north up. Every tool computes its grid, and is scored on the cells in which the DEM and all the tools have
a value. A peer that is not installed is left out.

The manual's map is Fish Camp, California: the U.S. Geological Survey's 1:24,000 contours (40 feet, stored as whole
metres, so INTERVAL is 12.192) and lidar at 2.5 m, from `fishcamp/` in T. Hengl's thengl/GEOSTAT on GitHub.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import cases
import numpy as np
import tools
from osgeo import gdal
from scipy import ndimage


def case_of(contours: Path, field: str, interval: float, dem: Path) -> cases.Case:
    """The map and the DEM, moved and scaled together onto the made-up grid that all tools are run on."""
    west, cell, _, north, _, _ = gdal.Open(str(dem)).GetGeoTransform()
    lines = [
        (level, (xy - (west, north)) * cases.CELL / cell + (cases.WEST, cases.NORTH))
        for level, xy in cases.read_lines(contours, field)
    ]
    return cases.Case(dem.stem, cases.read(dem), interval, given=lines)


def error_of_lines(case: cases.Case) -> float:
    """The map's own error: the RMS of the level less the DEM, sampled evenly along the lines, in intervals."""
    misses = []
    for level, xy in case.lines():
        along = np.append(0, np.hypot(*np.diff(xy, axis=0).T).cumsum())
        samples = np.column_stack([np.interp(np.arange(0, along[-1], cases.CELL), along, axis) for axis in xy.T])
        cols, rows = ((samples - (cases.WEST, cases.NORTH)) / (cases.CELL, -cases.CELL) - 0.5).T
        misses.append(level - ndimage.map_coordinates(case.truth, [rows, cols], order=1, cval=np.nan))
    return np.sqrt(np.nanmean(np.concatenate(misses) ** 2)) / case.interval


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("contours", type=Path)
    parser.add_argument("field")
    parser.add_argument("interval", type=float)
    parser.add_argument("dem", type=Path)
    options = parser.parse_args()
    case = case_of(options.contours, options.field, options.interval, options.dem)
    default, *others = [*tools.OURS, *filter(tools.installed, tools.PEERS)]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        case.save(folder / "contours.gpkg")
        surfaces = {default: cases.read(tools.run(default, case, folder, UNCERTAINTY=str(folder / "le90.tif")))}
        bound = cases.read(folder / "le90.tif")
        surfaces |= {name: cases.read(tools.run(name, case, folder)) for name in others}

    scored = np.isfinite([case.truth, *surfaces.values()]).all(axis=0)
    errors = {name: (surface - case.truth)[scored] for name, surface in surfaces.items()}
    rmse = {name: np.sqrt(np.mean(error**2)) / case.interval for name, error in errors.items()}
    print("| Tool | RMSE, intervals |\n|---|--:|")
    for name in sorted(rmse, key=rmse.get):
        print(f"| {name} | {rmse[name]:.3f} |")
    print(f"\nScored: {scored.mean():.1%} of the cells.")
    print(f"Within the 90% bound of the default method: {np.mean(np.abs(errors[default]) <= bound[scored]):.0%}.")
    print(f"The lines themselves miss the DEM by {error_of_lines(case):.3f} interval (RMS).")


if __name__ == "__main__":
    main()
