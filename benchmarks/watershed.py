"""Streams and catchments by GRASS's r.watershed, on the true DEM, on ours and on the peers'. Prints a Markdown table.

    /usr/bin/python3 benchmarks/watershed.py DEM... [--spacings CELLS...] [--keep FOLDER] [--picture PNG]

The peers' sinks are filled first, as their users would. Ours is taken as it is written.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import cases
import numpy as np
import tools
from scipy import ndimage

#: Cells along the side of the square that is taken from each DEM.
SIDE = 400
#: Cells that must drain through a cell for it to be a stream.
THRESHOLD = 300
#: How many of the true DEM's largest catchments are compared.
LARGEST = 5
#: Steps in one direction from which a stream counts as straight.
STRAIGHT = 12
#: r.watershed rounds heights to a thousandth, so they are handed to it with this many units to an interval.
UNITS = 10_000
TRUTH, DRAINED, UNDRAINED = "True DEM", "Median Terrain", "Median Terrain without DRAIN, filled"
PEERS = ("SAGA B-spline", "GMT surface T0", "GRASS r.surf.contour")
PICTURED = (DRAINED, *(f"{peer}, filled" for peer in PEERS[::2]))
#: The rows and columns that r.watershed's directions 1 to 8 lead to.
MOVES = np.array([(0, 0), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1), (0, 1)])


@dataclass(frozen=True, eq=False)
class Flow:
    """Whether each cell is on a stream, the `direction` of its water, and the `outlet` by which it leaves the grid."""

    streams: np.ndarray
    direction: np.ndarray
    outlet: np.ndarray

    @classmethod
    def of(cls, accumulation: np.ndarray, direction: np.ndarray) -> Flow:
        direction = np.maximum(direction, 0).astype(int)
        place = np.indices(direction.shape) + np.moveaxis(MOVES[direction], -1, 0)
        outlet = np.ravel_multi_index(tuple(place), direction.shape, mode="clip").ravel()
        for _ in range(outlet.size.bit_length()):
            outlet = outlet[outlet]
        return cls(np.abs(accumulation) >= THRESHOLD, direction, outlet)

    def straight(self) -> float:
        """The share of the streams that lies in straight runs along a row, a column or a diagonal."""
        found = 0
        for way, move in enumerate(MOVES[1:], 1):
            run = np.zeros((2 * STRAIGHT + 1,) * 2, bool)
            run[tuple((STRAIGHT + np.outer(np.arange(STRAIGHT), move)).T)] = True
            found += ndimage.binary_opening(self.streams & (self.direction == way), run).sum()
        return found / self.streams.sum()

    def against(self, truth: Flow) -> dict[str, float]:
        """distance: in cells, from each network to the other. near: the share of both within two cells of the other.

        overlap: shared over joint area of each large true catchment and its best match, weighted by its area.
        """
        pairs = ((self.streams, truth.streams), (truth.streams, self.streams))
        away = np.concatenate([ndimage.distance_transform_edt(~other)[one] for one, other in pairs])
        sizes, own = np.bincount(truth.outlet), np.bincount(self.outlet, minlength=self.outlet.size)
        largest = np.argsort(-sizes)[:LARGEST]
        shared = [np.bincount(self.outlet[truth.outlet == one], minlength=len(own)) for one in largest]
        overlaps = [(both / (sizes[one] + own - both)).max() for one, both in zip(largest, shared)]
        overlap = np.average(overlaps, weights=sizes[largest])
        return {"distance": away.mean(), "near": np.mean(away <= 2), "overlap": overlap, "straight": self.straight()}


def filled(heights: np.ndarray) -> np.ndarray:
    """Every sink filled to its spill height. A cell without a value takes that of the nearest."""
    heights = heights[tuple(ndimage.distance_transform_edt(np.isnan(heights), None, False, True))]
    water = heights.copy()
    water[1:-1, 1:-1] = np.inf
    while not np.array_equal(lower := np.maximum(heights, ndimage.minimum_filter(water, 3)), water):
        water = lower
    return water


def surfaces(case: cases.Case, keep: Path | None) -> dict[str, np.ndarray]:
    """Each tool's surface. The peers' are kept in the folder `keep` from run to run."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        case.save(folder / "contours.gpkg")
        found = {TRUTH: case.truth, DRAINED: cases.read(tools.run(tools.OURS[0], case, folder))}
        found[UNDRAINED] = filled(cases.read(tools.run(tools.OURS[0], case, folder, DRAIN=False)))
        for peer in filter(tools.installed, PEERS):
            kept = (keep or folder) / f"{case.name} {peer}.npy"
            if not kept.exists():
                np.save(kept, filled(cases.read(tools.run(peer, case, folder))))
            found[f"{peer}, filled"] = np.load(kept)
    return found


def flows(case: cases.Case, heights: dict[str, np.ndarray]) -> dict[str, Flow]:
    """r.watershed with single flow directions (D8) on each of `heights`."""
    rows, cols = case.truth.shape
    steps = []
    with tempfile.TemporaryDirectory() as folder:
        for k, surface in enumerate(heights.values()):
            # It holds them as 32-bit whole numbers.
            units = min(UNITS / case.interval, 1e6 / np.ptp(surface))
            ((surface - surface.min()) * units).astype(np.float64).tofile(Path(folder, f"{k}.bin"))
            steps += [
                f"r.in.bin -d bytes=8 input={k}.bin output=z{k} n={rows} s=0 e={cols} w=0 rows={rows} cols={cols}",
                f"g.region raster=z{k}",
                f"r.watershed -s elevation=z{k} accumulation=a{k} drainage=d{k}",
                *(f"r.out.bin -f bytes=4 input={kind}{k} output={kind}{k}.bin" for kind in "ad"),
            ]
        command = ["grass", "--tmp-location", "XY", "--exec", "bash", "-ec", "; ".join(steps)]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return {
            name: Flow.of(
                *(np.fromfile(Path(folder, f"{kind}{k}.bin"), np.float32).reshape(rows, cols) for kind in "ad")
            )
            for k, name in enumerate(heights)
        }


def table(scores: list[dict[str, dict[str, float]]]) -> str:
    lines = ["| Surface | Mean distance, cells | Within 2 cells | Catchment overlap | In straight runs |"]
    lines.append("|---|" + "--:|" * 4)
    for name in scores[0]:
        means = {key: np.mean([case[name][key] for case in scores]) for key in scores[0][name]}
        lines.append("| {} | {distance:.2f} | {near:.0%} | {overlap:.2f} | {straight:.0%} |".format(name, **means))
    return "\n".join(lines)


def draw(shown: list[tuple[cases.Case, dict[str, Flow]]], path: Path) -> None:
    """A row for each case: each tool's streams in blue, over the true ones in orange."""
    from matplotlib.figure import Figure

    names = [name for name in PICTURED if name in shown[0][1]]
    figure = Figure((4.1 * len(names), 4.1 * len(shown) + 0.2), layout="constrained")
    for (case, found), row in zip(shown, figure.subplots(len(shown), len(names), squeeze=False)):
        for axes, name in zip(row, names):
            picture = np.ones((*case.truth.shape, 3))
            picture[ndimage.binary_dilation(found[TRUTH].streams)] = 1, 0.78, 0.5
            picture[found[name].streams] = 0, 0.2, 0.7
            axes.imshow(picture)
            axes.set(xticks=[], yticks=[], title=name if case is shown[0][0] else "")
        row[0].set_ylabel(case.name)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dems", type=Path, nargs="+")
    parser.add_argument("--spacings", type=int, nargs="+", default=[16], help="cells between contours")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the peers' surfaces from run to run")
    parser.add_argument("--picture", type=Path, help="draw the middle spacing of the first two DEMs into this image")
    options = parser.parse_args()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    scores, shown = [], []
    for path in options.dems:
        dem = cases.square(cases.read(path), SIDE)
        for spacing in options.spacings:
            case = cases.Case.of(path.stem, dem, spacing)
            found = flows(case, surfaces(case, options.keep))
            scores.append({name: flow.against(found[TRUTH]) for name, flow in found.items()})
            print(
                case.name,
                *(f"{name} {one['distance']:.2f}" for name, one in scores[-1].items()),
                sep="; ",
                file=sys.stderr,
            )
            if spacing == options.spacings[len(options.spacings) // 2]:
                shown.append((case, found))
    print(table(scores))
    if options.picture:
        draw(shown[:2], options.picture)


if __name__ == "__main__":
    main()
