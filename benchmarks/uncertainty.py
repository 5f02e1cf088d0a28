"""How well the uncertainty holds, on contours drawn from any DEMs. Prints a Markdown table.

    /usr/bin/python3 benchmarks/uncertainty.py DEM... [--picture PNG]

Covered is the share of cells whose error is within the bound. Loss is the bound's quantile loss over that of the best
single bound for the whole map, which only the truth can tell.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import cases
import numpy as np

from median_terrain.core import Method, surface
from median_terrain.core.contours import prepare
from median_terrain.core.progress import silent


def error_and_bound(case: cases.Case) -> tuple[np.ndarray, np.ndarray]:
    heights, bound = surface.surface_array(
        prepare(case.contours()), case.grid, Method.SMOOTHED, silent, None, True, True
    )
    return np.abs(heights - case.truth), bound


def score(case: cases.Case) -> tuple[float, float]:
    error, bound = error_and_bound(case)
    ours, flat = (np.maximum(0.9 * (error - b), 0.1 * (b - error)).mean() for b in (bound, np.quantile(error, 0.9)))
    return np.mean(error <= bound), ours / flat


def draw(case: cases.Case, path: Path) -> None:
    from matplotlib.figure import Figure

    error, bound = error_and_bound(case)
    figure = Figure((9, 4.3), layout="constrained")
    for axes, name, values in zip(figure.subplots(1, 2), ("Uncertainty", "True error"), (bound, error)):
        image = axes.imshow(values / case.interval, cmap="YlOrRd", vmin=0, vmax=0.45)
        axes.set(xticks=[], yticks=[], title=name)
    figure.colorbar(image, label="Contour intervals", shrink=0.8)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dems", type=Path, nargs="+")
    parser.add_argument("--picture", type=Path, help="draw the last DEM's middle case into this image")
    options = parser.parse_args()
    dems = {path.stem: cases.square(cases.read(path), cases.SIDE) for path in options.dems}
    print("| Lines | Covered, mean | Least | Most | Loss |\n|---|--:|--:|--:|--:|")
    for name, generalised in (("Exact", False), ("Generalised", True)):
        covered, loss = np.transpose(
            [score(c) for key, dem in dems.items() for c in cases.of_dem(key, dem, generalised)]
        )
        shares = " | ".join(f"{share:.0%}" for share in (covered.mean(), covered.min(), covered.max()))
        print(f"| {name} | {shares} | {np.exp(np.log(loss).mean()):.2f} |")
    if options.picture:
        draw(cases.of_dem("", dems[options.dems[-1].stem])[1], options.picture)


if __name__ == "__main__":
    main()
