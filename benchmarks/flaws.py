"""What flaws in the contours cost, and how many mistyped heights Check Contours finds. Prints Markdown tables.

    /usr/bin/python3 benchmarks/flaws.py DEM... [--seed N]

Contours are drawn from each DEM and then damaged at random, so the truth stays known. Each figure of the first table is
a geometric mean over the DEMs. A peer that is not installed is left out.
"""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import cases
import numpy as np
import tools
from cases import CELL, Case, Line
from numpy.random import Generator
from scipy.stats import gmean

#: Cells between the contours that are damaged.
SPACING = 10
#: The peers that get the same flawed files.
PEERS = ("SAGA B-spline", "GRASS r.surf.contour", "GMT surface T0", "GDAL fillnodata")
#: Share of the lines whose height is mistyped, and how many such maps are made of each case.
MISTYPED, ROUNDS = 1 / 30, 8
#: The least and the greatest size of a mistake, in intervals.
MISTAKES = ((3, 20), (1, 2))
#: Where the interval widens, it becomes this many times as wide.
WIDENINGS = (2, 5)


def kept(line: Line, keep: np.ndarray) -> list[Line]:
    """The stretches of `line` whose vertices are marked in `keep`."""
    level, xy = line
    runs = np.split(np.arange(len(xy)), np.flatnonzero(np.diff(keep)) + 1)
    return [(level, xy[run]) for run in runs if keep[run[0]] and len(run) > 1]


def in_pieces(case: Case, random: Generator) -> list[Line]:
    pieces = [(level, xy[start : start + 21]) for level, xy in case.lines() for start in range(0, len(xy) - 1, 20)]
    pieces += pieces[::10]
    return [pieces[k] for k in random.permutation(len(pieces))]


def with_gaps(case: Case, random: Generator) -> list[Line]:
    pieces = []
    for level, xy in case.lines():
        keep = np.ones(len(xy), bool)
        for start in range(random.integers(20, 150), len(xy) - 20, 150):
            keep[start : start + random.integers(3, 13)] = False
        pieces += kept((level, xy), keep)
    return pieces


def with_short_ends(case: Case, random: Generator) -> list[Line]:
    lines = []
    for level, xy in case.lines():
        is_long_and_open = len(xy) >= 30 and (xy[0] != xy[-1]).any()
        head, tail = random.integers(9, size=2) if is_long_and_open else (0, 0)
        lines.append((level, xy[head : len(xy) - tail]))
    return lines


def with_blank_patches(case: Case, random: Generator) -> list[Line]:
    grid = case.grid
    centres = random.uniform((grid.west, grid.south), (grid.east, grid.north), (4, 2))
    pieces = []
    for level, xy in case.lines():
        to_nearest_centre = np.linalg.norm(xy[:, None] - centres, axis=2).min(axis=1)
        pieces += kept((level, xy), to_nearest_centre > 25 * CELL)
    return pieces


def simplified(case: Case, random: Generator) -> list[Line]:
    """Each line is simplified on its own, so close neighbours cross."""
    lines = [(level, cases.line_string(xy).Simplify(5 * CELL)) for level, xy in case.lines()]
    return [(level, np.array(line.GetPoints())) for level, line in lines if line.Length()]


FLAWS = {
    "Shuffled pieces, a tenth of them twice": in_pieces,
    "A gap of 3 to 12 vertices in every 150": with_gaps,
    "Lines stop up to 8 vertices short of the frame": with_short_ends,
    "Four blank patches, 50 cells across": with_blank_patches,
    "Lines simplified by 5 cells": simplified,
}


def rmse(case: Case, names: list[str]) -> list[float]:
    """The error of each of the tools `names`."""
    with tempfile.TemporaryDirectory() as folder:
        case.save(Path(folder, "contours.gpkg"))
        return [case.score(cases.read(tools.run(name, case, Path(folder))))["rmse"] for name in names]


def print_cost_of_flaws(maps: list[Case], random: Generator) -> None:
    names = [tools.OURS[0], *filter(tools.installed, PEERS)]
    clean = np.array([rmse(case, names[:1])[0] for case in maps])
    print("| Flaw | RMSE over that of clean lines | Over the best peer's |\n|---|--:|--:|")
    for name, damaged in FLAWS.items():
        errors = np.array([rmse(replace(case, given=damaged(case, random)), names) for case in maps])
        ours, peers = errors[:, 0], errors[:, 1:]
        over_peers = gmean(ours / peers.min(axis=1)) if peers.size else np.nan
        print(f"| {name} | {gmean(ours / clean):.2f} | {over_peers:.2f} |", flush=True)


def reported(case: Case, lines: list[Line]) -> dict[int, object]:
    """The index of each of `lines` that Check Contours reports for its height, with the height that it suggests."""
    with tempfile.TemporaryDirectory() as folder:
        contours = Path(folder, "contours.gpkg")
        replace(case, given=lines).save(contours)
        problems = tools.process("checkcontours", INPUT=contours, FIELD="elev", OUTPUT="memory:")["OUTPUT"]
    return {p["feature"] - 1: p["suggested"] for p in problems.getFeatures() if p["kind"] == "wrong_height"}


def print_mistyped_heights(maps: list[Case], random: Generator) -> None:
    print("\n| Intervals out | Mistyped | Found | Of those, rightly corrected | Sound lines reported |")
    print("|---|--:|--:|--:|--:|")
    for least, greatest in MISTAKES:
        mistyped = found = corrected = blamed = 0
        for case in maps * ROUNDS:
            sound = case.lines()
            chosen = np.flatnonzero(random.random(len(sound)) < MISTYPED).tolist()
            lines = list(sound)
            for k in chosen:
                level, xy = sound[k]
                mistake = random.choice((-1, 1)) * random.integers(least, greatest + 1)
                lines[k] = (level + mistake * case.interval, xy)
            suggested = reported(case, lines)
            hits = [k for k in chosen if k in suggested]
            mistyped += len(chosen)
            found += len(hits)
            blamed += len(suggested) - len(hits)
            corrected += sum(isinstance(suggested[k], float) and np.isclose(suggested[k], sound[k][0]) for k in hits)
        shares = f"{found / mistyped:.0%} | {corrected / found:.0%}"
        print(f"| {least} to {greatest} | {mistyped} | {shares} | {blamed} |", flush=True)


def uneven_maps(case: Case, widening: int) -> list[list[Line]]:
    """Two sound maps whose interval widens: above the median height, and in the east half as on merged sheets."""
    median, seam = np.median(case.truth), (case.grid.west + case.grid.east) / 2
    by_height, by_sheet = [], []
    for level, xy in case.lines():
        is_everywhere = round(level / case.interval) % widening == 0
        if is_everywhere or level < median:
            by_height.append((level, xy))
        by_sheet += kept((level, xy), is_everywhere | (xy[:, 0] < seam))
    return [by_height, by_sheet]


def print_false_alarms(maps: list[Case]) -> None:
    sound = [(case, lines) for case in maps for widening in WIDENINGS for lines in uneven_maps(case, widening)]
    blamed = [len(reported(case, lines)) for case, lines in sound]
    print("\n| Sound maps with uneven intervals | Their lines | Lines reported | On maps |\n|--:|--:|--:|--:|")
    print(f"| {len(sound)} | {sum(len(lines) for _, lines in sound)} | {sum(blamed)} | {np.count_nonzero(blamed)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dems", type=Path, nargs="+")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    dems = {path.stem: cases.square(cases.read(path), cases.SIDE) for path in options.dems}
    maps = [Case.of(name, dem, SPACING) for name, dem in dems.items()]
    print_cost_of_flaws(maps, np.random.default_rng(options.seed))
    maps += [Case.of(name, dem, spacing) for name, dem in dems.items() for spacing in cases.SPACINGS[:2]]
    print_mistyped_heights(maps, np.random.default_rng(options.seed))
    print_false_alarms(maps)


if __name__ == "__main__":
    main()
