"""From pictures with a known truth to DEMs. Prints a Markdown table.

    /usr/bin/python3 benchmarks/scans.py [DEM...] [--seed N] [--keep FOLDER]

The contours of each DEM are drawn in four styles, with numbers and clutter, and degraded. Each picture is traced, given
heights from its printed numbers, and interpolated. Without a DEM, matplotlib's sample of Jacksboro is taken.
"""

from __future__ import annotations

import argparse
import io
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import cases
import checkout
import numpy as np
from matplotlib import cbook
from PIL import Image
from scipy import ndimage
from scipy.spatial import cKDTree

from median_terrain.core import Contours, Grid, interpolate
from median_terrain.core.heights import HeightEvidence, HeightNumbers, assign_heights
from median_terrain.core.scans import TracedScan, trace_scan

sys.path.append(str(checkout.ROOT / "examples"))
from draw_scan import MAP, Lines, Style, densified, draw

#: Cells along the side of the square that is taken from each DEM.
SIDE = 160
#: Each style, the pixels in a cell of the DEM, and the mean distance between contours in cells.
STYLES = {
    "Colour map": (MAP, 6, 3),
    "Dense map, poor JPEG": (replace(MAP, width=0.9, blur=0.6, noise=5, quality=55, shadow=0.2), 5, 1.6),
    "One ink, with grid and names": (Style("#202028", (232, 224, 200), 1.6, 0.7, 5, 75, 0.2, ("grid", "names")), 7, 4),
    "Photo of a pencil sketch": (Style("#606066", (215, 208, 200), 3.5, 1.3, 5, 70, 0.45, grainy=True), 10, 7),
}
MEASURES = ("Recovered", "False", "Misjoined", "Right height", "RMSE", "RMSE from the true lines")


@dataclass(frozen=True, eq=False)
class Sheet:
    """A `picture` of the true `lines` of a `case`, with `pixels` in each of its cells, and its printed `numbers`."""

    case: cases.Case
    pixels: int
    lines: Lines
    picture: np.ndarray
    numbers: Lines
    width: float

    @classmethod
    def of(cls, dem: np.ndarray, style: Style, pixels: int, spacing: float, seed: int) -> Sheet:
        # Contours are drawn from a smooth surface, as a cartographer's are, and are numbered from 1000 by 20.
        dem = ndimage.zoom(ndimage.gaussian_filter(dem, spacing / 3), 2, mode="nearest")
        case = cases.Case.of("", dem, 2 * spacing)
        case = cases.Case("", (case.truth - case.truth.min()) * 20 / case.interval + 1005, 20)
        drawn = case.contours()
        xy = (drawn.xy - (cases.WEST, cases.NORTH)) * (1, -1) * pixels / 2 / cases.CELL
        lines = list(zip(drawn.levels, np.split(xy, drawn.starts[1:-1])))
        jpeg, numbers = draw(lines, case.interval, (len(dem) * pixels // 2,) * 2, style, seed)
        return cls(case, pixels, lines, np.asarray(Image.open(io.BytesIO(jpeg))), numbers, style.width)

    def heights(self, traced: TracedScan) -> np.ndarray:
        labels = HeightNumbers(
            np.reshape([xy for _, xy in self.numbers], (-1, 2)) - 0.5, np.array([z for z, _ in self.numbers])
        )
        return assign_heights(HeightEvidence(traced.contours, labels, interval=20, index=traced.index)).heights

    def error(self, lines: Lines) -> float:
        """The RMSE of the DEM from `lines`, in intervals."""
        contours = Contours.from_lines((z, xy * (1, -1)) for z, xy in lines if np.isfinite(z))
        return self.case.score(interpolate(contours, Grid(0, 0, self.pixels / 2, *self.case.truth.shape)))["rmse"]

    def score(self, traced: TracedScan) -> list[float]:
        """The `MEASURES`. A line is on another within a pixel and half a stroke's width.

        Recovered: the true length that is on a traced line. False: the traced length that is on no true line.
        Misjoined: the rest of the traced length that is on another level than most of its line.
        """
        heights = self.heights(traced)
        ours = list(zip(heights, np.split(traced.contours.xy + 0.5, traced.contours.starts[1:-1])))
        (true_xy, true_line), (xy, line) = _samples(self.lines), _samples(ours)
        near = 1 + self.width / 2
        off, nearest = cKDTree(true_xy).query(xy)
        level, line = np.array([z for z, _ in self.lines])[true_line[nearest[off < near]]], line[off < near]
        votes = np.zeros((len(ours), int(level.max() / 20) + 1))
        np.add.at(votes, (line, np.rint(level / 20).astype(int)), 1)
        return [
            np.mean(cKDTree(xy).query(true_xy)[0] < near),
            np.mean(off >= near),
            1 - votes.max(axis=1).sum() / len(line),
            np.mean(np.isclose(heights[line], level)),
            self.error(ours),
            self.error(self.lines),
        ]


def _samples(lines: Lines) -> tuple[np.ndarray, np.ndarray]:
    """Points half a pixel apart along `lines`, and the line of each."""
    parts = [densified(2 * xy) / 2 for _, xy in lines]
    return np.vstack(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])


def row(name: str, scores: list[float]) -> str:
    return f"| {' | '.join([name, *(f'{s:.1%}' for s in scores[:4]), *(f'{s:.2f}' for s in scores[4:])])} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dems", nargs="*", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for the pictures")
    given = parser.parse_args()
    dems = {path.stem: cases.read(path) for path in given.dems}
    if not dems:
        sample = cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)
        dems = {"jacksboro": np.load(sample)["elevation"].astype(float)}
    print(f"| Picture | {' | '.join(MEASURES)} |\n|---|" + "--:|" * len(MEASURES))
    for title, look in STYLES.items():
        scores = []
        for name, dem in dems.items():
            sheet = Sheet.of(cases.square(dem, SIDE), *look, given.seed)
            if given.keep:
                Image.fromarray(sheet.picture).save(given.keep / f"{name}, {title}.png")
            scores.append(sheet.score(trace_scan(sheet.picture)))
            print(row(f"{title}: {name}", scores[-1]), file=sys.stderr)
        print(row(title, np.mean(scores, axis=0)), flush=True)


if __name__ == "__main__":
    main()
