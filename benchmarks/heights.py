"""Assign Contour Heights on contours drawn from DEMs: how much is right, and its time beside the interpolation's.

    /usr/bin/python3 benchmarks/heights.py DEM... [--lines 20000]

Without --lines, it prints the shares of the lines' length that are right, that are sure (not guessed), and that are
right among the sure. With it, the first DEM is mirrored until it has that many lines, and both algorithms are timed.
"""

from __future__ import annotations

import argparse
import json
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import cases
import numpy as np
import tools

from median_terrain.core import Contours
from median_terrain.core.geometry import lengths
from median_terrain.core.heights import HeightEvidence, HeightNumbers, Provenance, assign_heights

#: In cells: the distance between contours, the side of a map, and the shortest index contour that has a number.
SPACING, SIDE, NUMBERED = 4, 400, 60


def index_numbers(lines: Contours, interval: float) -> HeightNumbers:
    """One on each long line of every fifth level, a fifth of a cell beside it."""
    numbered = (np.round(lines.levels / interval) % 5 == 0) & (lengths(lines) > NUMBERED * cases.CELL)
    middles = lines.xy[lines.starts[:-1] + lines.counts // 2]
    return HeightNumbers(middles + 0.14 * cases.CELL, lines.levels).take(numbered)


def with_gaps(lines: Contours) -> Contours:
    """A gap of 3 to 12 vertices in every 150."""
    random, pieces = np.random.default_rng(0), []
    for level, xy in zip(lines.levels, np.split(lines.xy, lines.starts[1:-1])):
        gaps = np.arange(random.integers(20, 150), len(xy) - 20, 150)
        cuts = np.column_stack([gaps, gaps + random.integers(3, 13, len(gaps))]).ravel()
        pieces += [(level, piece) for piece in np.split(xy, cuts)[::2]]
    return Contours.from_lines(pieces)


def shares(lines: Contours, labels: HeightNumbers, interval: float) -> list[float]:
    assigned = assign_heights(HeightEvidence(replace(lines, levels=lines.levels * np.nan), labels, interval=interval))
    right, sure = np.abs(assigned.heights - lines.levels) < 0.01 * interval, assigned.sources <= Provenance.DEDUCED
    length = lengths(lines)
    return [length[right].sum() / length.sum(), length[sure].sum() / length.sum(), np.average(right, 0, length * sure)]


def accuracy(dems: list[Path]) -> None:
    rows = []
    for path in dems:
        case = cases.Case.of(path.stem, cases.square(cases.read(path), SIDE), SPACING)
        lines = case.contours()
        labels = index_numbers(lines, case.interval)
        if len(np.unique(labels.z)) > 1:
            rows.append([shares(some, labels, case.interval) for some in (lines, with_gaps(lines))])
    print(f"| Mean of {len(rows)} maps | Right | Sure | Right among the sure |\n|---|--:|--:|--:|")
    for name, row in zip(("Whole lines", "With gaps"), np.mean(rows, axis=0)):
        print(f"| {name} | " + " | ".join(f"{share:.2%}" for share in row) + " |")


def speed(dem: Path, count: int) -> None:
    tools.start_qgis()
    import processing

    case = cases.Case.of("speed", cases.square(cases.read(dem), 1024), SPACING)
    tile, lines = case.truth, case.contours()
    while len(lines) < count:
        side = int(len(case.truth) * np.sqrt(1.02 * count / len(lines)))
        case = replace(case, truth=np.pad(tile, (0, side - len(tile)), "reflect"))
        lines = case.contours()
    labels = index_numbers(lines, case.interval)
    print(f"{len(lines):,} lines, {len(lines.xy):,} vertices, {len(labels):,} labels, {len(case.truth):,} cells a side")
    with tempfile.TemporaryDirectory() as scratch:
        known, flat, numbers = (f"{scratch}/{name}" for name in ("known.gpkg", "flat.gpkg", "labels.geojson"))
        case.save(Path(known))
        cases.gdal.VectorTranslate(flat, known, SQLStatement="SELECT geom FROM contours")
        points = [
            {"type": "Feature", "properties": {"text": f"{z:.10g}"}, "geometry": {"type": "Point", "coordinates": xy}}
            for xy, z in zip(labels.xy.tolist(), labels.z)
        ]
        crs = {"type": "name", "properties": {"name": f"EPSG:{cases.EPSG}"}}
        Path(numbers).write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": points}))
        jobs = {
            "medianelevationinterpolation": {"INPUT": known, "OUTPUT": f"{scratch}/dem.tif"},
            "assigncontourheights": {"INPUT": flat, "LABELS": numbers, "OUTPUT": f"{scratch}/heights.gpkg"},
        }
        times = []
        for name, parameters in jobs.items():
            start = np.array([time.perf_counter(), time.process_time()])
            processing.run(f"medianterrain:{name}", parameters)
            times.append([time.perf_counter(), time.process_time()] - start)
    print("| | Seconds | CPU seconds |\n|---|--:|--:|")
    for name, (wall, cpu) in zip((*jobs, "Ratio"), (*times, times[1] / times[0])):
        print(f"| {name} | {wall:.2f} | {cpu:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dems", type=Path, nargs="+")
    parser.add_argument("--lines", type=int, help="time a map of this many lines")
    options = parser.parse_args()
    if options.lines:
        speed(options.dems[0], options.lines)
    else:
        accuracy(options.dems)


if __name__ == "__main__":
    main()
