"""This plugin against today's tools, on contours drawn from any DEMs. Prints a Markdown table.

    /usr/bin/python3 benchmarks/accuracy.py DEM... [--generalised] [--peers FILE] [--picture PNG]

The peers are Debian's grass-core, gmt, saga and gdal-bin, and QGIS's TIN. One that is not installed is left out.

The manual's five DEMs, each with its repository on GitHub and its path there:

    bigtujunga_30m  TopoToolbox/DEMs, bigtujunga.tif, the western 1,024 columns.
                    Dissected mountains, California. SRTM, courtesy of the U.S. Geological Survey.
    gabilan_1m      LSDtopotools/ExampleTopoDatasets, gabilan.bil.
                    Rounded hills, California. NCALM lidar through OpenTopography.
    minnesota_1m    opengeos/lidar, by Qiusheng Wu, examples/lidar-dem/dem.tif.
                    Hummocks and closed depressions. Lidar.
    oetztal_3s      OGGM/oggm-sample-data, test-workflow/srtm_oetztal.tif.
                    Glacial troughs, the Alps. SRTM.
    sthelens_30m    pyvista/vtk-data, Data/SainteHelens.dem, less its ragged border.
                    Mount St Helens. U.S. Geological Survey.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from pathlib import Path

import cases
import numpy as np
import tools

PICTURED = (tools.OURS[0], "SAGA B-spline", "GRASS r.surf.contour", "QGIS TIN")

Scores = dict[str, dict[str, dict[str, float]]]


def surfaces(case: cases.Case, names: list[str]) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        case.save(Path(folder, "contours.gpkg"))
        return {name: cases.read(tools.run(name, case, Path(folder))) for name in names}


def table(scores: Scores) -> str:
    """Each tool's errors over the best peer's in each case: their geometric mean, and the worst."""
    lines = ["| Tool | RMSE | Worst | Slope | Worst | Off band, worst | Terracing |", "|---|" + "--:|" * 6]
    rows = []
    for tool in next(iter(scores.values())):
        row = []
        for measure in ("rmse", "slope"):
            best = [min(case[peer][measure] for peer in case if peer in tools.PEERS) for case in scores.values()]
            ratios = np.array([case[tool][measure] for case in scores.values()]) / best
            row += [f"{np.exp(np.log(ratios).mean()):.2f}", f"{ratios.max():.2f}"]
        row.append(f"{max(case[tool]['off_band'] for case in scores.values()):.2%}")
        row.append(f"{np.mean([case[tool]['terracing'] for case in scores.values()]):.3f}")
        rows.append([tool, *row])
    return "\n".join(lines + [f"| {' | '.join(row)} |" for row in sorted(rows, key=lambda row: float(row[1]))])


def draw(shown: list[cases.Case], path: Path) -> None:
    """A row of shaded reliefs for each case: the truth, ours and three peers."""
    from matplotlib.figure import Figure

    names = [name for name in PICTURED if tools.installed(name)]
    figure = Figure((2.6 * (len(names) + 1), 2.6 * len(shown) + 0.3), layout="constrained")
    for case, row in zip(shown, figure.subplots(len(shown), len(names) + 1, squeeze=False)):
        steepness = np.hypot(*np.gradient(case.truth)).mean()
        for axes, (name, heights) in zip(row, {"Truth": case.truth, **surfaces(case, names)}.items()):
            axes.imshow(cases.shaded(heights, 0.6 / steepness), cmap="gray", vmin=0, vmax=1)
            axes.set(xticks=[], yticks=[], title=name if case is shown[0] else "")
        row[0].set_ylabel(case.name)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dems", type=Path, nargs="+")
    parser.add_argument("--generalised", action="store_true", help="draw the lines as a cartographer would")
    parser.add_argument("--peers", type=Path, help="a JSON file that keeps the peers' scores from run to run")
    parser.add_argument("--picture", type=Path, help="draw each DEM's middle case into this image")
    options = parser.parse_args()
    known = json.loads(options.peers.read_text()) if options.peers and options.peers.exists() else {}
    peers = [name for name in tools.PEERS if tools.installed(name)]
    print("Not installed:", ", ".join(set(tools.PEERS) - set(peers)) or "none", file=sys.stderr)

    scores: Scores = {}
    shown = []
    for path in options.dems:
        dem = cases.square(cases.read(path), cases.SIDE)
        for case in cases.of_dem(path.stem, dem, options.generalised):
            scores[case.name] = found = dict(known.get(case.name, {}))
            made = surfaces(case, [*tools.OURS, *(name for name in peers if name not in found)])
            found |= {name: case.score(surface) for name, surface in made.items()}
            print(case.name, *(f"{name} {found[name]['rmse']:.3f}" for name in found), sep="; ", file=sys.stderr)
        shown.append(cases.Case.of(path.stem, dem, cases.SPACINGS[1]))
    print(table(scores))
    if options.peers:
        theirs = {name: {tool: case[tool] for tool in case if tool in tools.PEERS} for name, case in scores.items()}
        options.peers.write_text(json.dumps(known | theirs, indent=1))
    if options.picture:
        draw(shown, options.picture)


if __name__ == "__main__":
    main()
