"""What spot heights and streams add to contours that are drawn from any DEMs. Prints a Markdown table.

    /usr/bin/python3 benchmarks/layers.py DEM...

The spots are the DEM's own summits and pits, and the streams its own drainage, with every second reach reversed.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import cases
import landforms
import numpy as np
from scipy import ndimage

from median_terrain.core import Layers, interpolate

#: A spot is the highest or the lowest cell within this many.
SPOT_RADIUS = 10
#: Cells that must drain through one for it to be a stream.
CATCHMENT = 300


def sinks(surface: np.ndarray, reaches: list[np.ndarray]) -> np.ndarray:
    """The cells of the streams, their lower ends aside, that are lower than all eight neighbours."""
    around = ndimage.minimum_filter(surface, footprint=np.arange(9).reshape(3, 3) != 4, mode="nearest")
    cells = np.concatenate([reach[:-1] for reach in reaches])
    return cells[(surface < around)[tuple(cells.T)]]


def measured(case: cases.Case) -> list[float]:
    """The RMSE with spots, streams and both, over that without; then the sinks without streams and with them.

    Last come those sinks that no closed contour accounts for: their water could leave without crossing one uphill.
    """
    grid, contours = case.grid, case.contours()
    cells = landforms.extremes(case.truth, SPOT_RADIUS)
    spots = np.column_stack([grid.to_map(cells[:, ::-1]), case.truth[tuple(cells.T)]])
    reaches = landforms.streams(case.truth, CATCHMENT)
    streams = [grid.to_map(reach[:: (-1) ** k, ::-1]) for k, reach in enumerate(reaches)]
    choices = (None, Layers.of(spots), Layers.of(streams=streams), Layers.of(spots, streams))
    surfaces = [interpolate(contours, grid, layers=layers, drain=False) for layers in choices]
    plain, *errors = (case.score(surface)["rmse"] for surface in surfaces)
    before, after = sinks(surfaces[0], reaches), sinks(surfaces[2], reaches)
    drains = landforms.flooded(case.truth) // case.interval == case.truth // case.interval
    return [*(error / plain for error in errors), len(before), len(after), drains[tuple(after.T)].sum()]


def row(name: str, values: list[float]) -> str:
    return f"| {name} | {' | '.join([*(f'{v:.3f}' for v in values[:3]), *(f'{v:.0f}' for v in values[3:])])} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dems", nargs="+", type=Path, metavar="DEM")
    dems = parser.parse_args().dems
    print("| Case | Spots | Streams | Both | Sinks without streams | With | Not in a depression |")
    print("|---|" + "--:|" * 6)
    rows = []
    for path in dems:
        dem = cases.square(cases.read(path), cases.SIDE)
        for case in cases.of_dem(path.stem, dem):
            rows.append(measured(case))
            print(row(case.name, rows[-1]), flush=True)
    table = np.array(rows)
    print(row("All: geometric mean, and sum", [*np.exp(np.log(table[:, :3]).mean(axis=0)), *table[:, 3:].sum(axis=0)]))


if __name__ == "__main__":
    main()
